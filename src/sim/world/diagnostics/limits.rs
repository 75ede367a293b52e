//! What conflicts with the minimum height, or with a zone that stands only for a time.

use std::ops::Range;

use gcaa_core::airspace::{MinHeight, Timetable, Zone, ZoneKind};
use gcaa_core::allocation::ReasonKind::BarredByZone;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Home, HomeTerms, Mission, Rules, Task, Vec3};
use gcaa_core::motion::Planner;

use super::history::Finding;
use super::remedies::{WhatIf, Workload};

/// Level ground that lies this many metres below the origin's plane is worth a warning.
const NOTABLE_DROP: f64 = 10.0;

pub(super) fn limit_warnings(mission: &Mission) -> Vec<String> {
    let rules = mission.rules();
    let planners =
        Vec::from_iter(mission.agents.iter().map(|it| Planner::new(it, &rules, it.start, 0.0)));
    let mut warnings = Vec::new();
    if let Some(min_height) = mission.airspace.min_height() {
        warnings.extend(mission.agents.iter().find_map(|it| cannot_climb(it, mission, min_height)));
        warnings.extend(far_ground(mission, min_height));
    }
    if mission.airspace.timetable().is_some() {
        warnings.extend(planners.iter().find_map(caught_at_start));
        warnings.extend(planners.iter().find_map(home_closes));
    }
    warnings
}

/// Why the task's work conflicts with the minimum height, if it does for all these vehicles.
pub(super) fn below_min_height(planners: &[Planner], task: &Task) -> Option<Finding> {
    let min_height = planners.first()?.rules.airspace.min_height()?;
    planners.iter().all(|it| it.is_too_low(task)).then_some(())?;
    let (z, least) = (figure(task.position.z), figure(min_height.height));
    let work = if task.loiter().is_some() { "loiter" } else { "velocity" };
    let evidence = if min_height.is_above(task.position) {
        format!(
            "it has a {work} at z = {z}, and below min_height {least} a vehicle only goes straight down and up"
        )
    } else {
        format!("at its velocity, a vehicle could not then stop above min_height {least}")
    };
    Some(Finding::new(BarredByZone, evidence).advising(format!("remove its {work}")))
}

/// Why none of these vehicles can do the task, if one of them could but for the timed zones.
pub(super) fn closed_for_a_time(planners: &[Planner], task: &Task) -> Option<Finding> {
    let rules = planners.first()?.rules;
    let timetable = rules.airspace.timetable()?;
    planners.iter().all(|it| it.offer(task).is_none()).then_some(())?;
    let lasting = Rules { airspace: timetable.with(&[]), ..rules.clone() };
    let planner =
        planners.iter().find(|&&it| Planner { rules: &lasting, ..it }.offer(task).is_some())?;
    let id = &planner.spec.id;
    let free = AgentSpec { home: None, ..planner.spec.clone() };
    let home =
        planner.spec.home.filter(|_| Planner { spec: &free, ..*planner }.offer(task).is_some());
    let (from, dest) = match home {
        Some(home) => (task.position, home.destination(HomeTerms::default())),
        None => (planner.state.position, task.destination),
    };
    let closed = planner.closed_times(&dest).into_iter().filter(|it| it.1.start < dest.deadline);
    let about = closed.max_by(|a, b| a.1.end.total_cmp(&b.1.end)).map(|(zone, _)| zone);
    let named = |zone: &Zone| format!("zone {:?}, which stands {},", zone.id, times(zone));
    let on_the_way =
        || match first_met(timetable, [from, dest.position], planner.now..dest.deadline) {
            Some(zone) => named(zone),
            None => "a zone that stands for a time".into(),
        };
    let evidence = match (&about, home) {
        (Some(zone), None) => format!(
            "it is {} {} and {id} could not do it before or after that in time",
            side(zone),
            named(zone)
        ),
        (None, None) => format!("{} would keep {id} from reaching it in time", on_the_way()),
        (_, Some(_)) => format!(
            "{id} could do it, but {} would keep it from getting home in time",
            about.as_deref().map_or_else(on_the_way, named)
        ),
    };
    let what_if = WhatIf::new(planner, task, false, Workload::default());
    let finding = Finding::new(BarredByZone, evidence).advising_any(what_if.changes());
    Some(finding.advising("move it"))
}

/// Returns the first timed zone that stands during the span, on the path that would be taken if none did.
fn first_met(timetable: &Timetable, ends: [Vec3; 2], span: Range<f64>) -> Option<&Zone> {
    let path = timetable.lasting().shortest_path(ends[0], ends[1])?;
    let zones = timetable.zones().iter().enumerate();
    let standing = zones.filter(|(_, zone)| zone.earliest < span.end && span.start < zone.until);
    path.windows(2).find_map(|line| {
        let is_met =
            |index: usize| !timetable.alone(index).clearance(ends).allows(line[0], line[1]);
        standing.clone().find(|&(index, _)| is_met(index)).map(|(_, zone)| &**zone)
    })
}

/// Says when a timed zone stands, as in "from 60 s until 90 s".
fn times(zone: &Zone) -> String {
    let from = (zone.earliest > 0.0).then(|| format!("from {} s", figure(zone.earliest)));
    let until = zone.until.is_finite().then(|| format!("until {} s", figure(zone.until)));
    Vec::from_iter(from.into_iter().chain(until)).join(" ")
}

fn cannot_climb(agent: &AgentSpec, mission: &Mission, min_height: MinHeight) -> Option<String> {
    let (id, start, least) = (&agent.id, agent.start, figure(min_height.height));
    if let Some(zone) = mission.airspace.lasting().in_column(start.position) {
        return Some(format!(
            "agent {id:?} cannot climb to min_height {least}, and so takes no task: zone {:?} is in the way",
            zone.id
        ));
    }
    (min_height.is_above(start.position) && start.velocity.xy().norm() > 0.0).then(|| {
        format!("agent {id:?} starts below min_height {least} with a velocity; it will stop and climb, but that counts as a breach")
    })
}

fn far_ground(mission: &Mission, min_height: MinHeight) -> Option<String> {
    let origin = mission.world.origin?;
    let drop = |at: Vec3| origin.globalize(Vec3::new(at.x, at.y, 0.0)).alt - origin.alt;
    let distance = |task: &Task| task.position.xy().norm();
    let task = mission.tasks.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let drop = Some(drop(task.position)).filter(|&drop| drop > NOTABLE_DROP)?;
    Some(format!(
        "min_height is a z, and the earth curves away from z = 0: over task {:?}, vehicles fly at least {:.0} m above ground that is level with the origin",
        task.id,
        min_height.height + drop
    ))
}

fn caught_at_start(planner: &Planner) -> Option<String> {
    let start = Home { position: planner.state.position, by: None };
    let closures = planner.closed_times(&start.destination(HomeTerms::default()));
    let (zone, _) = closures.iter().find(|(_, closed)| closed.start < 0.0)?;
    Some(format!(
        "agent {:?} starts {} zone {:?}, which stands {}; it leaves at once, but may not be clear in time",
        planner.spec.id,
        side(zone),
        zone.id,
        times(zone)
    ))
}

fn home_closes(planner: &Planner) -> Option<String> {
    let home = planner.spec.home?.destination(HomeTerms::default());
    let closures = planner.closed_times(&home);
    let (zone, closed) = closures.iter().find(|(_, closed)| closed.end > home.deadline)?;
    let outcome = if closed.start > 0.0 {
        format!("takes only tasks that leave it home by {} s", figure(closed.start))
    } else {
        "cannot return, and so takes no task".into()
    };
    Some(format!(
        "agent {:?} {outcome}: its return_to is {} zone {:?}, which stands {}",
        planner.spec.id,
        side(zone),
        zone.id,
        times(zone)
    ))
}

fn side(zone: &Zone) -> &'static str {
    match zone.kind {
        ZoneKind::KeepOut => "inside the keep-out",
        ZoneKind::KeepIn => "outside the keep-in",
    }
}
