//! What to change, when tasks go undone.

use gcaa_core::allocation::{ReasonKind, and_more, figure};
use gcaa_core::motion::Planner;
use gcaa_core::strategy::Strategy;

use super::reach::is_cut_short;
use crate::world::{Vehicle, WorldState};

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
        || kinds().any(|(_, kind)| matches!(kind, ReasonKind::AgentsBusy | ReasonKind::NotTaken))
    {
        return None;
    }
    let (record, _) = kinds().find(|(_, kind)| *kind == ReasonKind::CostsMoreThanItPays)?;
    let task = &*record.task;
    let rules = world.rules();
    if let Some(end) = rules.end
        && is_cut_short(&rules, task)
    {
        return Some(format!(
            "every agent is idle, because each task costs more than it pays before the mission ends at {} s; raise [world] duration, or lower cost_weight",
            figure(end)
        ));
    }
    let break_even =
        world.mission.agents.iter().filter(|spec| spec.is_capable_of(task)).filter_map(|spec| {
            let planner = Planner::new(spec, &rules, spec.start, task.appears_at);
            let effort =
                planner.stop_at(task, planner.latest_arrival(task))?.leg.effort_from(planner.now);
            Some(task.reward * spec.success.of(task.no) / effort)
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
    Some(format!("every agent is idle, because each task costs more than it pays; {advice}"))
}
