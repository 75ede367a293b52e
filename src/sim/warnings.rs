//! The warnings that a scenario earns before it is flown. `gcaa check` prints them, and every result has them.

use std::collections::HashSet;
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{Mission, Task, Timing};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;

use crate::Interrupt;
use crate::solve::first_auction;
use crate::world::{clearance_warnings, impossibilities, survey_warnings};

/// Everything that can be seen to be wrong without flying the mission.
pub fn check(scenario: &Scenario) -> Result<Vec<String>, Error> {
    check_strategy(&scenario.mission, scenario.strategy)?;
    // With no links an auction is one quick look by each agent, and still shows a wrong λ.
    let mut alone = scenario.clone().with_range(Some(0.0))?;
    Arc::make_mut(&mut alone.mission).world.reuse_agents = false;
    Arc::make_mut(&mut alone.mission).tasks.retain(|task| task.pass().is_none());
    Arc::make_mut(&mut alone.mission).surveys.clear();
    let mut result = first_auction(&alone, Strategy::Gcaa, &Interrupt::default())?;
    // Tasks that do not pay one by one may pay as a route.
    let is_all_left = result.agents.iter().all(|agent| agent.task.is_none());
    if scenario.strategy.plans_routes() && is_all_left && scenario.mission.surveys.is_empty() {
        // A user's own strategy is not at hand, and could plan what `tour` does.
        let is_custom = scenario.strategy == Strategy::Custom;
        let strategy = if is_custom { Strategy::Tour } else { scenario.strategy };
        result = first_auction(scenario, strategy, &Interrupt::default())?;
    }
    result.warnings.extend(scenario.strategy.advice(&scenario.mission.rules()));
    Ok(with_warnings(scenario, result).warnings)
}

/// Refuses a mission that the strategy cannot plan.
pub fn check_strategy(mission: &Mission, strategy: Strategy) -> Result<(), Error> {
    let refusal =
        strategy.refusal(mission.world.objective, mission.tasks.iter().map(|task| &**task));
    refusal.map_or(Ok(()), |cause| Err(Error::new(cause)))
}

/// Refuses to fly a user's own strategy that has not been loaded.
pub fn check_plugin(scenario: &Scenario, strategy: Strategy) -> Result<(), Error> {
    if strategy == Strategy::Custom && scenario.plugin.is_none() {
        return Err(Error::new(
            "strategy \"custom\" stands for a class of your own; name that class, as in --strategy auction.py:Auction",
        ));
    }
    Ok(())
}

/// Real vehicles at a real place are seldom meant to trade effort against reward.
fn objective_advice(Scenario { mission, file, .. }: &Scenario) -> Option<String> {
    let is_real = mission.world.origin.is_some()
        && mission.surveys.is_empty()
        && mission.agents.iter().all(|agent| agent.limits.speed.is_finite());
    (is_real && file.world.as_ref().is_some_and(|world| world.objective.is_none())).then(|| {
        "this mission has no objective, so its vehicles will fly slowly to save effort, and leave tasks that do not pay; \
         to finish soonest, set objective = \"time\" under [world], or write objective = \"utility\" to keep it so".into()
    })
}

/// Adds the scenario's own warnings to those of a result. What was misread in its files comes first.
pub fn with_warnings(scenario: &Scenario, mut result: Allocation) -> Allocation {
    // A task that has found an agent is not impossible, as when an operator has lifted a zone.
    let taken = result.tasks.iter().filter(|task| !task.agents.is_empty());
    let taken = HashSet::<&str>::from_iter(taken.map(|task| &*task.id));
    let own = mission_warnings(&scenario.mission, |task| !taken.contains(&*task.id));
    result.warnings.splice(..0, scenario.warnings());
    result.warnings.extend(own.into_iter().chain(objective_advice(scenario)));
    result
}

/// The warnings that need no auction. Only the tasks that are `in_doubt` are looked into.
pub fn mission_warnings(mission: &Mission, in_doubt: impl Fn(&Task) -> bool) -> Vec<String> {
    let tasks = mission.listed_tasks().map(|task| &**task).filter(|task| in_doubt(task));
    let late = late_task_warning(mission).into_iter();
    let warnings = late.chain(clearance_warnings(mission)).chain(impossibilities(mission, tasks));
    warnings.chain(survey_warnings(mission)).collect()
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
