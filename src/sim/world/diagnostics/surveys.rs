//! Why some of a survey is not being covered.

use std::sync::Arc;

use gcaa_core::airspace::Zone;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentNo, AgentSpec, Duty, Mission, Rules, Survey, Task, Vec3, reached};
use gcaa_core::motion::Planner;

use crate::world::WorldState;
use crate::world::ledger::{TaskRecord, TaskStage};

/// A vehicle within this many separations of what is left of a pass is in its way.
const IN_THE_WAY: f64 = 3.0;

/// A survey's passes are looked at in this many places, before its mission begins.
const PASSES_SAMPLED: usize = 24;

/// A line for each survey of which some can be seen not to be coverable.
pub fn survey_warnings(mission: &Mission) -> Vec<String> {
    let rules = mission.rules();
    let warnings = |survey: &Arc<Survey>| {
        let is_own = |task: &&Arc<Task>| task.pass().is_some_and(|pass| pass.survey == survey.no);
        let passes = Vec::from_iter(mission.tasks.iter().filter(is_own));
        let mut sampled = passes.iter().rev().step_by(passes.len().div_ceil(PASSES_SAMPLED).max(1));
        let cause = sampled.find_map(|task| beyond_every_agent(mission, &rules, task));
        let cause = cause.map(|cause| format!("some of it cannot be flown, since {cause}"));
        let texts = survey.left_out.clone().into_iter().chain(cause);
        Vec::from_iter(texts.map(|text| format!("survey {:?}: {text}", survey.id)))
    };
    mission.surveys.iter().flat_map(warnings).collect()
}

/// Explains the passes that are not done and that no agent has, by the one that has most left.
pub(in crate::world) fn left_unflown(world: &WorldState, passes: &[&TaskRecord]) -> Option<String> {
    let left = |record: &TaskRecord| {
        record.task.pass().map_or(0.0, |it| it.share * (1.0 - record.task.flown_share()))
    };
    let worst = passes.iter().max_by(|a, b| left(a).total_cmp(&left(b)))?;
    if worst.stage == TaskStage::Scheduled {
        return Some(format!("it appears at {} s", figure(worst.task.appears_at)));
    }
    let percent = figure(100.0 * passes.iter().map(|it| left(it)).sum::<f64>());
    let state = if worst.is_over() { "was not flown" } else { "has no agent" };
    Some(format!("{percent}% of it {state}, since {}", cause(world, &worst.task, worst.is_over())))
}

fn cause(world: &WorldState, task: &Task, is_over: bool) -> String {
    let (mission, rules) = (&world.mission, world.rules());
    let able = Vec::from_iter(
        (0..mission.agents.len()).filter(|&no| mission.agents[no].is_capable_of(task)),
    );
    let is_working = |&no: &AgentNo| {
        let vehicle = &world.vehicles[no];
        !vehicle.is_lost && !vehicle.is_flat() && vehicle.course.duty == Duty::Work
    };
    let end = mission.world.duration.filter(|&end| end < task.deadline);
    if let Some(cause) =
        zone_in_the_way(&rules, task, world.time()).or_else(|| vehicle_in_the_way(world, task))
    {
        cause
    } else if let Some(cause) = beyond_every_agent(mission, &rules, task) {
        cause
    } else if !able.iter().any(is_working) {
        "no agent that could fly it is at work".into()
    } else if mission.base.is_some() && !world.diagnostics.coverage.may_any_have_heard(world, task)
    {
        "no agent that could fly it has been in range to hear of it".into()
    } else if let Some(end) = end {
        format!(
            "the agents found no way to fly it before the mission ends at {} s; raise [world] duration, or add an agent",
            figure(end)
        )
    } else if task.has_deadline() {
        format!(
            "the agents found no way to fly it by its deadline at {} s; raise that, or add an agent",
            figure(task.deadline)
        )
    } else if able.iter().all(|&no| mission.agents[no].battery.is_some())
        && mission.stations.iter().all(|it| it.recharge.is_none())
    {
        "the batteries do not last for it; add a station, or an agent".into()
    } else if able.iter().all(|&no| mission.agents[no].home.is_some_and(|home| home.by.is_some())) {
        "the agents found no way to fly it and be home in time; raise return_by, or add an agent"
            .into()
    } else if is_over {
        let silent = world.vehicles.iter().position(|it| it.is_missing());
        let near = silent.filter(|_| mission.world.separation.is_some()).map(|no| {
            format!(", and they keep clear of wherever {} may have drifted", mission.agents[no].id)
        });
        format!("no agent took it before the mission gave up{}", near.unwrap_or_default())
    } else {
        "no agent has taken it yet".into()
    }
}

/// Says why no agent could fly the pass, even from its start and with nothing else to do.
fn beyond_every_agent(mission: &Mission, rules: &Rules, task: &Task) -> Option<String> {
    let able = mission.agents.iter().filter(|spec| spec.is_capable_of(task));
    if able.clone().next().is_none() {
        return Some(format!("no agent has all that it requires: {}", task.requires.join(", ")));
    }
    if task.reward == 0.0 {
        return Some("it pays nothing; give it a reward".into());
    }
    // What a real vehicle can do is known only aboard.
    let can = |spec: &_| Planner::at_start(spec, rules).offer(task).is_some();
    if mission.field.is_some() || able.clone().any(|spec| can(spec)) {
        return None;
    }
    let from = task.pass()?.from;
    let has_way = able
        .clone()
        .any(|spec| rules.airspace.lasting().rounded_path(spec.start.position, from).is_some());
    let can_with_charge =
        able.clone().any(|spec| can(&AgentSpec { battery: None, ..(**spec).clone() }));
    Some(match (has_way, can_with_charge) {
        (false, _) => "the zones leave no way to it".into(),
        (_, true) => "no battery lasts there and back; add a station near it".into(),
        _ => {
            let zones = rules.airspace.zones().iter().filter(|zone| zone.earliest > 0.0);
            let is_over_it = |zone: &&Arc<Zone>| {
                let alone = rules.airspace.with(vec![Arc::clone(zone)]).standing_at(zone.earliest);
                points_left(task).into_iter().any(|point| alone.forbidding(point).is_some())
            };
            match zones.filter(|zone| reached(zone.until, task.deadline)).find(is_over_it) {
                Some(zone) => {
                    format!("zone {:?} bars it from {} s", zone.id, figure(zone.earliest))
                }
                None => "no agent could fly it in the time that it has".into(),
            }
        }
    })
}

/// Lists the ends and the middle of each gap.
fn points_left(task: &Task) -> Vec<Vec3> {
    let Some(pass) = task.pass() else { return Vec::new() };
    let gaps = task.gaps().into_iter().map(|gap| gap.ends);
    gaps.flat_map(|[from, to]| [from, from.midpoint(to), to]).map(|it| pass.point_at(it)).collect()
}

fn zone_in_the_way(rules: &Rules, task: &Task, now: f64) -> Option<String> {
    let airspace = rules.airspace.standing_at(now);
    let near = airspace.within(airspace.margin());
    let points = points_left(task);
    let zone = points.chunks(3).find_map(|gap| {
        airspace.forbidding(gap[1]).or_else(|| near.in_the_way(gap[0], gap[2]).next())
    })?;
    let until = if reached(zone.until, task.deadline) {
        String::new()
    } else {
        format!(" until {} s", figure(zone.until))
    };
    Some(format!("zone {:?} bars it{until}", zone.id))
}

fn vehicle_in_the_way(world: &WorldState, task: &Task) -> Option<String> {
    let reach = IN_THE_WAY * world.mission.world.separation?;
    let points = points_left(task);
    let is_there = |no: &AgentNo| {
        let vehicle = &world.vehicles[*no];
        vehicle.is_present()
            && (vehicle.is_lost || vehicle.course.duty != Duty::Work)
            && points.iter().any(|at| (at - vehicle.state.position).norm() <= reach)
    };
    let no = (0..world.vehicles.len()).find(is_there)?;
    Some(format!("{} is in the way", world.mission.agents[no].id))
}
