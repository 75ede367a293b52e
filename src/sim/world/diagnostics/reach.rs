//! Why no vehicle can get to a task: a zone, its limits, or the time.

use std::f64::consts::TAU;
use std::sync::Arc;

use gcaa_core::airspace::{Airspace, Zone, ZoneKind};
use gcaa_core::allocation::ReasonKind::BarredByZone;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Limits, Pickup, Rules, State, Task, Timing, Vec3};
use gcaa_core::motion::Planner;

use super::history::Finding;
use super::limits::{below_min_height, closed_for_a_time};
use super::margins::SmallerMargins;

pub(super) fn is_cut_short(rules: &Rules, task: &Task) -> bool {
    task.timing != Timing::At && rules.end.is_some_and(|end| end < task.deadline)
}

/// Why none of these vehicles has a way to the task, if a zone is why.
pub(super) fn barred(
    planners: &[Planner],
    task: &Task,
    is_whole_fleet: bool,
    margins: &SmallerMargins,
) -> Option<Finding> {
    below_min_height(planners, task)
        .or_else(|| barred_for_good(planners, task, is_whole_fleet, margins))
        .or_else(|| closed_for_a_time(planners, task))
}

fn barred_for_good(
    planners: &[Planner],
    task: &Task,
    is_whole_fleet: bool,
    margins: &SmallerMargins,
) -> Option<Finding> {
    let nearest = planners.first().filter(|it| !it.rules.airspace.lasting().is_open())?;
    let airspace = nearest.rules.airspace.lasting();
    let radius = task.loop_radius();
    let rim = |part: u32| {
        let (sin, cos) = (TAU * f64::from(part) / 64.0).sin_cos();
        task.position + Vec3::new(cos, sin, 0.0) * radius
    };
    let touched = || {
        (0..64).find_map(|part| airspace.within(0.0).in_the_way(rim(part), rim(part + 1)).next())
    };
    if let Some(Zone { id, kind, .. }) = airspace.forbidding(rim(0)).or_else(touched) {
        let what = if radius > 0.0 { "its loop" } else { "it" };
        let evidence = match kind {
            ZoneKind::KeepOut => format!("{what} is inside the keep-out zone {id:?}"),
            ZoneKind::KeepIn => format!("{what} is outside the keep-in zone {id:?}"),
        };
        return Some(Finding::new(BarredByZone, evidence).advising("move it"));
    }
    let (any, every) = if is_whole_fleet {
        ("no agent", "every agent")
    } else {
        ("none of the nearest agents", "the nearest agents")
    };
    if let Some(zone) = nearest.overrun(task)
        && planners.iter().all(|it| it.overrun(task).is_some())
    {
        let evidence =
            format!("at its velocity, {any} could then stop short of zone {:?}", zone.id);
        return Some(Finding::new(BarredByZone, evidence).advising("remove its velocity"));
    }
    let has_way = |airspace: &Airspace| {
        planners.iter().any(|it| airspace.rounded_path(it.state.position, rim(0)).is_some())
    };
    let zone =
        (!has_way(airspace)).then(|| airspace.cutting_off(nearest.state.position, rim(0)))??;
    let smaller = margins.that_opens(airspace, has_way);
    let is_under_zone =
        |foot: Vec3| airspace.lifted(foot) != foot && airspace.in_column(foot).is_some();
    let cause = match smaller {
        Some(_) => format!(", at a zone_margin of {}", figure(airspace.margin())),
        None if [rim(0), nearest.state.position].into_iter().any(is_under_zone) => {
            ", since below min_height a vehicle only goes straight down and up".into()
        }
        None if zone.has_heights() && zone.kind == ZoneKind::KeepOut => {
            ", since a path passes over or under a zone only at the heights of its ends".into()
        }
        None => String::new(),
    };
    let evidence = format!("zone {:?} cuts it off from {every}{cause}", zone.id);
    let lower = smaller.map(|margin| format!("lower zone_margin to {}", figure(margin)));
    Some(Finding::new(BarredByZone, evidence).advising_any(lower).advising("move it"))
}

/// The id of a zone on the straight line to the task.
pub(super) fn in_the_way<'a>(planner: &Planner<'a>, task: &Task) -> Option<&'a str> {
    let ends @ [from, to] = [planner.state.position, task.position];
    let zones =
        Vec::from_iter(planner.rules.airspace.lasting().clearance(ends).in_the_way(from, to));
    zones.into_iter().min_by_key(|zone| zone.no).map(|zone| &*zone.id)
}

pub(super) fn out_of_reach(planner: &Planner, task: &Task) -> String {
    let id = &planner.spec.id;
    let limits = planner.limits;
    let needs = task.demands();
    let work = if task.loiter().is_some() { "its loop" } else { "its velocity" };
    let both = [
        ("speed", needs.speed, limits.speed),
        ("acceleration", needs.acceleration, limits.acceleration),
    ];
    if let Some((what, needed, limit)) = both.into_iter().find(|(_, needed, limit)| needed > limit)
    {
        let needed = figure(needed);
        let limit = figure(limit);
        return format!(
            "{work} needs {what} {needed}, and the nearest agent, {id}, has max_{what} {limit}"
        );
    }
    if let Some(pickup) = task.pickup.filter(|_| task.awaits_pickup()) {
        let unhurried =
            Task { pickup: Some(Pickup { deadline: task.arrival(), ..pickup }), ..task.clone() };
        if planner.offer(&unhurried).is_some() {
            return format!(
                "the nearest agent, {id}, could not finish its pickup by {} s; raise the pickup's deadline",
                figure(pickup.deadline)
            );
        }
    }
    let free = AgentSpec { home: None, ..planner.spec.clone() };
    if let Some(home) = planner.spec.home
        && (Planner { spec: &free, ..*planner }).offer(task).is_some()
    {
        let airspace = planner.rules.airspace.lasting();
        let cutting = || {
            airspace
                .shortest_path(task.position, home.position)
                .map_or_else(|| airspace.cutting_off(task.position, home.position), |_| None)
        };
        let cause = match airspace.forbidding(home.position).or_else(cutting) {
            Some(zone) => format!(", since zone {:?} bars that", zone.id),
            None => home
                .by
                .or(planner.rules.end)
                .map_or(String::new(), |by| format!(" by {} s", figure(by))),
        };
        return format!("the nearest agent, {id}, could do it, but not then get home{cause}");
    }
    let latest = planner.latest_arrival(task);
    if let Some(end) = planner.rules.end
        && latest < task.earliest
    {
        let earliest = figure(task.earliest);
        let end = figure(end);
        return format!(
            "its work cannot begin before {earliest} s and be over when the mission ends, at {end} s"
        );
    }
    let until = if is_cut_short(planner.rules, task) { " of the mission" } else { "" };
    let left = figure(latest + task.dwell() - planner.now);
    let open = Rules { airspace: Arc::default(), ..planner.rules.clone() };
    if (Planner { rules: &open, ..*planner }).offer(task).is_some() {
        let min_height = planner.rules.airspace.min_height();
        let min_height =
            min_height.filter(|it| it.separates(planner.state.position, task.position));
        let detour = match (min_height, in_the_way(planner, task)) {
            (Some(it), None) => format!("keep to min_height {}", figure(it.height)),
            (Some(it), Some(_)) => {
                format!("keep to min_height {} and out of the zones", figure(it.height))
            }
            (None, Some(zone)) => format!("go around zone {zone:?}"),
            (None, None) => "go around the zones".into(),
        };
        return format!(
            "out of reach in the {left} s left{until}: the nearest agent, {id}, would have to {detour}"
        );
    }
    let climb =
        planner.spec.heights.map(|it| it.least_time(task.position.z - planner.state.position.z));
    let least = if limits == Limits::NONE { Some(0.0) } else { planner.least_time(task) };
    let needed = least
        .map(|time| time.max(climb.unwrap_or(0.0)) + task.dwell())
        .filter(|&time| time > latest + task.dwell() - planner.now);
    let at_rest = Planner { state: State::at_rest(planner.state.position), ..*planner };
    let cause = match needed {
        Some(time) => format!("would need {} s", figure(time)),
        None if at_rest.offer(task).is_some() => "is moving too fast to arrive just then".into(),
        None => "has no flight that arrives in time".into(),
    };
    format!(
        "out of reach in the {left} s left{until}: within its limits the nearest agent, {id}, {cause}"
    )
}
