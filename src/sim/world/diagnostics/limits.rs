//! What conflicts with the minimum height, or with a zone that stands only for a time.

use gcaa_core::airspace::{MinHeight, Zone, ZoneKind};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Home, HomeTerms, Mission, Task, Vec3};
use gcaa_core::motion::Planner;

/// Level ground that lies this many metres below the origin's plane is worth a warning.
const NOTABLE_DROP: f64 = 10.0;

pub(super) fn limit_warnings(mission: &Mission) -> Vec<String> {
    let rules = mission.rules();
    let planners =
        Vec::from_iter(mission.agents.iter().map(|it| Planner::new(it, &rules, it.start, 0.0)));
    let mut warnings = Vec::new();
    if let Some(min_height) = mission.airspace.min_height() {
        let is_barred = |task: &Task| planners.iter().all(|it| it.is_too_low(task));
        warnings.extend(mission.tasks.iter().find(|task| is_barred(task)).map(|task| {
            format!("task {:?} cannot be done: {}; raise it", task.id, too_low(task, min_height))
        }));
        warnings.extend(mission.agents.iter().find_map(|it| cannot_climb(it, mission, min_height)));
        warnings.extend(far_ground(mission, min_height));
    }
    if mission.airspace.timetable().is_some() {
        warnings.extend(planners.iter().find_map(caught_at_start));
        warnings.extend(planners.iter().find_map(home_closes));
    }
    warnings
}

/// Says how work in motion conflicts with the minimum height.
pub(super) fn too_low(task: &Task, min_height: MinHeight) -> String {
    let (z, least) = (figure(task.position.z), figure(min_height.height));
    if !min_height.is_above(task.position) {
        return format!("at its velocity, a vehicle could not then stop above min_height {least}");
    }
    let work = if task.loiter().is_some() { "a loop" } else { "a velocity" };
    format!(
        "it has {work} at z = {z}, and below min_height {least} a vehicle only goes straight down and up"
    )
}

/// Says when a timed zone stands, as in "from 60 s until 90 s".
pub(super) fn times(zone: &Zone) -> String {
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

pub(super) fn side(zone: &Zone) -> &'static str {
    match zone.kind {
        ZoneKind::KeepOut => "inside the keep-out",
        ZoneKind::KeepIn => "outside the keep-in",
    }
}
