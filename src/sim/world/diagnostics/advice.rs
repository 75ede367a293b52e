//! What to change, when tasks go undone.

use gcaa_core::allocation::ReasonKind::{AgentsBusy, CostsMoreThanItPays, NotHeardOf, NotTaken};
use gcaa_core::allocation::{and_more, figure};
use gcaa_core::mission::{Rules, Task};
use gcaa_core::motion::Planner;
use gcaa_core::strategy::Strategy;

use super::candidates::AGENTS_ASKED;
use super::reach::is_cut_short;
use crate::world::ledger::TaskStage;
use crate::world::{Vehicle, WorldState};

/// This many of the tasks that have yet to appear are priced, since a warning is worked out at every step.
const TASKS_ASKED: usize = 8;

/// The strategy's own advice depends only on the rules, and comes first.
pub(super) fn strategy_warning(world: &WorldState) -> Option<String> {
    if let Some(advice) = world.strategy.advice(&world.mission.rules()) {
        return Some(advice);
    }
    let (count, first) = world.diagnostics.history.undone.as_ref()?;
    (world.strategy == Strategy::Gcaa && world.vehicles.len() > 1).then(|| {
        format!(
            "strategy \"gcaa\" left undone what would have paid: task {first:?}{}; --strategy trade usually earns more",
            and_more(count - 1)
        )
    })
}

/// Advises on λ, if nothing has been done or is being done because every task costs too much.
pub(super) fn cost_weight_warning(world: &WorldState) -> Option<String> {
    let is_idle = |vehicle: &Vehicle| vehicle.held().is_none() && vehicle.last_completed.is_none();
    let kinds =
        || world.ledger.records().filter_map(|record| Some((record, record.reason.as_ref()?.kind)));
    if !world.vehicles.iter().all(is_idle)
        || kinds().any(|(_, kind)| matches!(kind, AgentsBusy | NotTaken | NotHeardOf))
    {
        return None;
    }
    let (record, _) = kinds().find(|(_, kind)| *kind == CostsMoreThanItPays)?;
    let is_every_task = kinds().all(|(_, kind)| kind == CostsMoreThanItPays);
    let each = if is_every_task { "each task" } else { "each task within reach" };
    let task = &*record.task;
    let rules = world.rules();
    // The agents may only be waiting for better work.
    let to_come = world.ledger.records().filter(|record| record.stage == TaskStage::Scheduled);
    if to_come.take(TASKS_ASKED).any(|record| would_pay(world, &rules, &record.task)) {
        return None;
    }
    if let Some(end) = rules.end
        && is_cut_short(&rules, task)
        && would_pay(world, &Rules { end: None, ..rules.clone() }, task)
    {
        return Some(format!(
            "every agent is idle, because {each} costs more than it pays before the mission ends at {} s; raise [world] duration",
            figure(end)
        ));
    }
    let break_even =
        world.mission.agents.iter().filter(|spec| spec.is_capable_of(task)).filter_map(|spec| {
            let planner = Planner::new(spec, &rules, spec.start, task.appears_at);
            let effort =
                planner.stop_at(task, planner.latest_arrival(task))?.leg.effort_from(planner.now);
            Some(task.reward * spec.success_at(task) / effort)
        });
    let break_even =
        break_even.reduce(f64::max).filter(|&weight| weight > 0.0 && weight < task.cost_weight);
    let advice = break_even.map_or("check reward, success, cost_weight and time_weight".into(), |weight| {
        format!(
            "cost_weight (λ) is probably wrong for these units: it is {} for task {}, which pays only below {}",
            figure(task.cost_weight),
            task.id,
            figure(weight)
        )
    });
    Some(format!("every agent is idle, because {each} costs more than it pays; {advice}"))
}

/// Whether an agent near the task would gain by it, if it set out from its start when the task appeared.
fn would_pay(world: &WorldState, rules: &Rules, task: &Task) -> bool {
    let near = world.positions.nearest(task.position).take(AGENTS_ASKED);
    near.map(|no| &world.mission.agents[no]).any(|spec| {
        let offer = Planner::new(spec, rules, spec.start, task.appears_at).offer(task);
        offer.is_some_and(|offer| offer.alone() > 0.0)
    })
}
