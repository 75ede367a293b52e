//! What can be seen to be impossible before a mission begins.

use std::sync::Arc;

use gcaa_core::allocation::{ReasonKind, figure};
use gcaa_core::mission::{AgentSpec, FOR_EVER, HomeTerms, Mission, Rules, Task};
use gcaa_core::motion::{Course, Planner, TaskIndex};

use super::history::Finding;
use super::margins::SmallerMargins;
use super::reach::{barred, out_of_reach};
use super::remedies::{WhatIf, Workload};
use super::stores::short_of_stores;

/// Each costs a look at the whole fleet, and more would not be read.
const MAX_LISTED: usize = 10;

/// A line for each return that cannot be made, and each of these tasks that no agent could do.
pub fn impossibilities<'a>(
    mission: &Mission,
    tasks: impl Iterator<Item = &'a Task>,
) -> Vec<String> {
    let rules = mission.rules();
    let returns = mission.agents.iter().filter_map(|spec| late_return(spec, &rules));
    let margins = SmallerMargins::new(mission);
    let tasks = tasks.filter_map(|task| impossible_task(task, mission, &rules, &margins));
    let mut lines: Vec<_> = returns.chain(tasks).take(MAX_LISTED + 1).collect();
    if let Some(more) = lines.get_mut(MAX_LISTED) {
        *more = "more is impossible than is listed here".into();
    }
    lines
}

fn late_return(spec: &AgentSpec, rules: &Rules) -> Option<String> {
    let home = spec.home?;
    if spec.battery.is_some() && !rules.is_open_ended && !can_get_home(spec, rules) {
        return Some(format!(
            "agent {:?} cannot get home on its battery; add a station on its way, or change its return_to",
            spec.id
        ));
    }
    let planner = Planner::new(spec, rules, spec.start, 0.0);
    let task = home.destination(HomeTerms::default());
    let way = planner.hurried(&task, 1.0, FOR_EVER)?;
    let is_there = spec.start.error(way.leg.at(way.end)?) <= rules.arrival_tolerance;
    (!is_there && planner.direct(&task).is_none()).then(|| {
        format!(
            "agent {:?} cannot return by {} s: flying straight there takes {} s",
            spec.id,
            figure(home.deadline()),
            figure(way.end)
        )
    })
}

fn can_get_home(spec: &AgentSpec, rules: &Rules) -> bool {
    let rules = Rules { airspace: Arc::new(rules.airspace.lasting().clone()), ..rules.clone() };
    let mut course = Course::default();
    course.resupply(&Planner::at_start(spec, &rules), &TaskIndex::default());
    !course.energy_plan.stays_at_station
}

/// An agent that knew of the task from the start, and had nothing else to do, has the best chance.
fn impossible_task(
    task: &Task,
    mission: &Mission,
    rules: &Rules,
    margins: &SmallerMargins,
) -> Option<String> {
    let capable = mission.agents.iter().filter(|spec| spec.is_capable_of(task));
    let planners = capable.map(|spec| Planner::at_start(spec, rules));
    let (crew, able) = (
        task.terms.min_agents as usize,
        planners.clone().take(task.terms.min_agents as usize).count(),
    );
    if crew > 1 && able < crew {
        return Some(format!(
            "task {:?} is impossible: it needs {crew} agents at the same time, and only {able} could do it",
            task.id
        ));
    }
    if planners.clone().any(|planner| planner.offer(task).is_some()) {
        return None;
    }
    let distance = |planner: &Planner| (planner.state.position - task.position).norm();
    let mut planners = Vec::from_iter(planners);
    planners.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let cause = match planners.first() {
        Some(nearest) => {
            let too_far = || {
                // It cannot set out before it knows of the task.
                let knowing = nearest.waiting_until(task.appears_at);
                let what_if = WhatIf::new(&knowing, task, false, Workload::default());
                Finding::new(ReasonKind::OutOfReach, out_of_reach(nearest, task))
                    .advising_any(what_if.changes())
            };
            let cause =
                barred(&planners, task, true, margins).or_else(|| short_of_stores(&planners, task));
            cause.unwrap_or_else(too_far).text()
        }
        None if !task.terms.agents.is_empty() => {
            format!("none of its `agents` has all that it requires: {}", task.requires.join(", "))
        }
        None => format!("no agent has all that it requires: {}", task.requires.join(", ")),
    };
    Some(format!("task {:?} is impossible: {cause}", task.id))
}
