//! The warnings that a scenario earns before it is flown. `gcaa check` prints them, and every result has them.

use std::collections::HashSet;
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{Mission, Task, Timing};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;

use crate::solve::first_auction;
use crate::world::{clearance_warnings, impossibilities};

/// Everything that can be seen to be wrong without flying the mission.
pub fn check(scenario: &Scenario) -> Result<Vec<String>, Error> {
    // With no links an auction is one quick look by each agent, and still shows a wrong λ.
    let mut alone = scenario.clone().with_range(Some(0.0))?;
    Arc::make_mut(&mut alone.mission).world.reuse_agents = false;
    let mut result = first_auction(&alone, Strategy::Gcaa)?;
    // Tasks that do not pay one by one may pay as a route.
    if scenario.strategy.plans_routes() && result.agents.iter().all(|agent| agent.task.is_none()) {
        result = first_auction(scenario, scenario.strategy)?;
    }
    result.warnings.extend(scenario.strategy.advice(&scenario.mission.rules()));
    Ok(with_warnings(scenario, result).warnings)
}

/// Adds the scenario's own warnings to those of a result. What was misread in its files comes first.
pub fn with_warnings(scenario: &Scenario, mut result: Allocation) -> Allocation {
    // A task that has found an agent is not impossible, as when an operator has lifted a zone.
    let taken = result.tasks.iter().filter(|task| !task.agents.is_empty());
    let taken = HashSet::<&str>::from_iter(taken.map(|task| &*task.id));
    let own = mission_warnings(&scenario.mission, |task| !taken.contains(&*task.id));
    result.warnings.splice(..0, scenario.warnings());
    result.warnings.extend(own);
    result
}

/// The warnings that need no auction. Only the tasks that are `in_doubt` are looked into.
pub fn mission_warnings(mission: &Mission, in_doubt: impl Fn(&Task) -> bool) -> Vec<String> {
    let tasks = mission.tasks.iter().map(|task| &**task).filter(|task| in_doubt(task));
    let late = late_task_warning(mission).into_iter();
    late.chain(clearance_warnings(mission)).chain(impossibilities(mission, tasks)).collect()
}

/// Agents spend effort on such a task, and the mission ends before it pays.
fn late_task_warning(mission: &Mission) -> Option<String> {
    let end = mission.world.duration?;
    let task =
        mission.tasks.iter().find(|task| task.timing == Timing::At && task.deadline > end)?;
    Some(format!(
        "task {:?} is due at {} s, after the mission ends at {end} s; raise [world] duration",
        task.id, task.deadline
    ))
}
