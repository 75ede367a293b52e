//! One agent's plan for its whole group.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::gossip::Stops;
use super::group::{Group, Member, Reachability};
use super::score::Goal;
use crate::mission::{AgentNo, Rules, StopKind, Task, TaskNo};
use crate::motion::{Itinerary, TaskIndex};
use crate::strategy::Context;
use crate::strategy::routing::VehicleModel;

/// At most this many doubly held tasks are resolved in one round, so that two groups meeting do not hold up a step.
const MAX_PRUNED: usize = 64;

#[derive(Default)]
pub(super) struct Plan {
    routes: BTreeMap<AgentNo, Stops>,
    /// The agents that have each task on their route, sorted.
    holders: FxHashMap<TaskNo, Vec<AgentNo>>,
    /// The tasks that may have more holders than they need.
    contested: BTreeSet<TaskNo>,
    /// The tasks that each agent should have given up to a rival, and the time of the status that this was judged
    /// by.
    yielded: BTreeMap<AgentNo, (f64, Vec<TaskNo>)>,
    /// A route has lost a task that was not done, so that there may be a better plan.
    is_disturbed: bool,
    /// How many actions had failed at each task, when it was last looked at.
    failures: BTreeMap<TaskNo, usize>,
}

/// What an agent knows, by which it judges a plan.
#[derive(Clone, Copy)]
pub(super) struct PlanContext<'a> {
    pub group: &'a Group,
    pub tasks: &'a TaskIndex,
    pub rules: &'a Rules,
    pub now: f64,
}

/// What would come of one holder's letting a task go.
struct Release {
    is_movable: bool,
    utility: f64,
    /// The more of this, the more the objective gains by the holder's being spared.
    time: f64,
    length: f64,
    agent: AgentNo,
    route: Itinerary,
}

impl Release {
    /// An agent that has declined to give way comes last, since it may be waiting for its rival to do so.
    fn order(&self, other: &Self) -> Ordering {
        let by_will = self.is_movable.cmp(&other.is_movable);
        by_will
            .then(self.utility.total_cmp(&other.utility))
            .then(self.time.total_cmp(&other.time))
            .then(self.length.total_cmp(&other.length))
    }
}

impl<'a> PlanContext<'a> {
    pub fn new<'b: 'a>(group: &'a Group, context: &Context<'b>) -> Self {
        Self { group, tasks: context.tasks, rules: context.planner.rules, now: context.planner.now }
    }

    /// Returns None if the agent is unreachable.
    pub fn model(&self, agent: AgentNo) -> Option<VehicleModel<'a>> {
        let mut model = self.group.reachable(agent)?.model(self.rules, self.now, self.tasks);
        model.start.queue_behind(&self.group.bookings(agent, self.rules));
        Some(model)
    }

    pub fn chance(&self, agent: AgentNo, task: &Task) -> f64 {
        self.group.get(agent).map_or(0.0, |member| member.spec.chance_at(task))
    }

    pub fn reward(&self, task: &Task, holders: impl IntoIterator<Item = AgentNo>) -> f64 {
        task.reward_with(holders.into_iter().map(|agent| self.chance(agent, task)))
    }
}

/// Lists each task of a route once.
pub(super) fn tasks_of(route: &[StopKind]) -> impl Iterator<Item = TaskNo> + Clone {
    route.iter().filter_map(|stop| stop.completes())
}

impl Plan {
    pub fn route(&self, agent: AgentNo) -> &[StopKind] {
        self.routes.get(&agent).map_or(&[], |route| route)
    }

    pub fn holders(&self, task: TaskNo) -> &[AgentNo] {
        self.holders.get(&task).map_or(&[], Vec::as_slice)
    }

    /// The agents that these routes would give a new task.
    pub fn takers(&self, routes: &[(AgentNo, Stops)]) -> Vec<AgentNo> {
        let takes = |(agent, route): &&(AgentNo, Stops)| {
            tasks_of(route).any(|task| !self.holders(task).contains(agent))
        };
        routes.iter().filter(takes).map(|(agent, _)| *agent).collect()
    }

    /// The routes of the reachable agents.
    pub fn to_gossip(&self, group: &Group) -> Vec<(AgentNo, Stops)> {
        let reachable = self.routes.iter().filter(|(agent, _)| group.reachable(**agent).is_some());
        reachable.map(|(&agent, route)| (agent, Arc::clone(route))).collect()
    }

    /// A checksum of the member's route, or 0 if the member is unreachable.
    pub fn checksum(&self, member: &Member) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(1);
        let number =
            |stop: &StopKind| stop.task().map(|no| if stop.is_reversed() { !no } else { no });
        let numbers = self.route(member.stamp.agent).iter().filter_map(number);
        numbers.for_each(|task| hasher.update(&task.to_le_bytes()));
        if member.reachability == Reachability::Reachable { hasher.finalize() } else { 0 }
    }

    /// What the agent adds to the reward of a task that it holds.
    pub fn contribution(&self, agent: AgentNo, task: &Task, known: PlanContext) -> f64 {
        let holders = self.holders(task.no).iter().copied();
        known.reward(task, holders.clone())
            - known.reward(task, holders.filter(|&other| other != agent))
    }

    pub fn disturb(&mut self) {
        self.is_disturbed = true;
    }

    pub fn take_disturbed(&mut self) -> bool {
        std::mem::take(&mut self.is_disturbed)
    }

    pub fn set(&mut self, agent: AgentNo, route: Stops) {
        let old = self.routes.insert(agent, Arc::clone(&route)).unwrap_or_default();
        for task in tasks_of(&old) {
            let holders = self.holders.get_mut(&task).expect("every task on a route has holders");
            holders.retain(|&holder| holder != agent);
            if holders.is_empty() {
                self.holders.remove(&task);
            }
        }
        for task in tasks_of(&route) {
            let holders = self.holders.entry(task).or_default();
            holders.insert(holders.partition_point(|&holder| holder < agent), agent);
            if holders.len() > 1 {
                self.contested.insert(task);
            }
        }
    }

    /// Drops the tasks that are over, and the stops that have been made.
    pub fn follow_tasks(&mut self, known: PlanContext) {
        let mut shortened = Vec::new();
        for (&agent, route) in &self.routes {
            let is_to_make = |stop: &StopKind| known.tasks.is_stop_to_make(*stop, agent);
            if let Some(last) = route.iter().rposition(|stop| !is_to_make(stop)) {
                let left: Stops = route.iter().copied().filter(is_to_make).collect();
                // Stops are made from the front.
                self.is_disturbed |= route.len() - left.len() <= last;
                shortened.push((agent, left));
            }
        }
        shortened.into_iter().for_each(|(agent, route)| self.set(agent, route));
        let visited = known.tasks.all().iter().filter(|task| !task.done_by.is_empty());
        self.contested.extend(visited.map(|task| task.no));
    }

    /// Takes a task from an agent whose action has just failed there, so that another may be chosen.
    pub fn follow_failures(&mut self, known: PlanContext) {
        let failures = |task: &Task| task.log.failures().filter(|it| it.result.is_some()).count();
        let counts = known.tasks.all().iter().map(|task| (task.no, failures(task)));
        let counts = BTreeMap::from_iter(counts.filter(|&(_, count)| count > 0));
        let old = std::mem::replace(&mut self.failures, counts.clone());
        for (no, _) in counts.into_iter().filter(|(no, count)| old.get(no) != Some(count)) {
            let task = known.tasks.get(no).filter(|task| task.collected.is_none());
            if let Some(agent) = task.and_then(|task| Some(task.log.failures().next_back()?.agent))
            {
                let rest = self.route(agent).iter().copied().filter(|stop| stop.task() != Some(no));
                self.set(agent, rest.collect());
            }
        }
    }

    /// Drops the stops that the zones or the tasks' terms now rule out.
    pub fn refit(&mut self, known: PlanContext) {
        for agent in Vec::from_iter(self.routes.keys().copied()) {
            if let Some(model) = known.model(agent) {
                self.set(agent, model.fit(self.route(agent).iter().copied()).kinds().collect());
            }
        }
        self.is_disturbed = true;
    }

    /// Takes account of an agent's new status or reachability.
    pub fn follow_member(&mut self, agent: AgentNo, was: Reachability, known: PlanContext) {
        let member = known.group.get(agent).expect("only members change");
        let published = || member.route().filter(|&stop| known.tasks.is_stop_to_make(stop, agent));
        let route: Stops = match known.model(agent) {
            Some(model) if was == Reachability::Reachable && !member.has_declined => {
                model.fit(self.route(agent).iter().copied()).kinds().collect()
            }
            Some(model) => model.fit(published()).kinds().collect(),
            // It may have let them go, and left before it could say so.
            None if member.reachability == Reachability::Remembered => {
                let yielded = self.yielded.get(&agent).filter(|it| it.0 == member.status.time);
                let is_yielded = |task| yielded.is_some_and(|it| it.1.contains(&task));
                published().filter(|stop| !stop.task().is_some_and(is_yielded)).collect()
            }
            None => Stops::default(),
        };
        self.is_disturbed |= was != member.reachability || *route != *self.route(agent);
        self.set(agent, route);
    }

    /// Takes each task from the holders that its coalition has no room for, or that add nothing to it.
    pub fn prune(&mut self, known: PlanContext) {
        let mut pruned = 0;
        while pruned < MAX_PRUNED
            && let Some(no) = self.contested.pop_first()
        {
            let Some(task) = known.tasks.get(no) else { continue };
            let is_overfilled = self.holders(no).len() + task.done_by.len() > task.seats() as usize;
            let without = |&agent: &AgentNo| {
                let loss = Some(self.contribution(agent, task, known))
                    .filter(|&loss| is_overfilled || loss <= 0.0 && !task.terms.is_team())?;
                let is_bound =
                    |it: &VehicleModel| it.start.fixed() == Some(no) || it.start.carries(no);
                let model = known.model(agent).filter(|it| !is_bound(it))?;
                let route = self.route(agent).iter().copied();
                let with = model.fit(route.clone());
                let without = model.fit(route.filter(|it| it.task() != Some(no)));
                Some(Release {
                    is_movable: known.group.get(agent).is_some_and(Member::is_movable),
                    utility: with.cost() - without.cost() - loss,
                    time: match Goal::of(known.rules) {
                        Goal::Makespan => with.lateness() - without.lateness() + with.duration(),
                        _ => with.lateness() - without.lateness(),
                    },
                    length: with.length() - without.length(),
                    agent,
                    route: without,
                })
            };
            if let Some(Release { agent, route, .. }) =
                self.holders(no).iter().filter_map(without).max_by(Release::order)
            {
                self.set(agent, route.kinds().collect());
                self.contested.insert(no);
                let time = known.group.get(agent).map_or(0.0, |member| member.status.time);
                match self.yielded.get_mut(&agent).filter(|yielded| yielded.0 == time) {
                    Some((_, tasks)) if tasks.contains(&no) => {}
                    Some((_, tasks)) => tasks.push(no),
                    None => _ = self.yielded.insert(agent, (time, vec![no])),
                }
                pruned += 1;
                self.is_disturbed = true;
            }
        }
    }
}
