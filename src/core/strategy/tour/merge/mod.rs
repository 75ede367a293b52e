//! Making one plan of two.
//!
//! The routes that differ fall into clusters that exchange no task and share no tie, so each cluster
//! can take its better side. The result is no worse than either plan, and any two agents who merge
//! the same plans get the same.

#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use super::gossip::Stops;
use super::plan::{Plan, PlanContext, tasks_of};
use super::region::is_small_group;
use super::score::{Goal, ROUNDING, Score};
use crate::mission::{AgentNo, Links, TaskNo};
use crate::motion::Itinerary;

/// Where the utility is the same, a plan is worth changing for routes that are this much shorter
/// for each unit of `min_gain`. Under the other objectives it takes less, since that is their whole aim.
const SHORTENING: f64 = 100.0;
const IMPROVEMENT: f64 = 10.0;

/// The other side's route for one agent, beside the plan's.
struct Change {
    agent: AgentNo,
    route: Stops,
    old: Itinerary,
    new: Itinerary,
}

impl Plan {
    /// Takes what is better of `other`, if it gains `min_gain` of the richest reward that it
    /// touches. Returns the agents whose routes have changed.
    pub fn merge(
        &mut self,
        other: &[(AgentNo, Stops)],
        min_gain: f64,
        known: PlanContext,
    ) -> Vec<AgentNo> {
        let changes: Vec<Change> =
            other.iter().filter_map(|(agent, route)| self.change(*agent, route, known)).collect();
        if changes.is_empty() {
            return Vec::new();
        }
        let moved = self.moved(&changes);
        let goal = Goal::of(known.rules);
        // Only the longest route sets the makespan, so the clusters of a group that is planned whole are judged as one.
        let is_one = goal == Goal::Makespan && is_small_group(known);
        let ties = known.tasks.ties();
        let is_tied = |&at: &usize| {
            let Change { old, new, .. } = &changes[at];
            !ties.is_empty() && old.tasks().chain(new.tasks()).any(|task| ties.has(task))
        };
        let tied = Vec::from_iter((0..changes.len()).filter(is_tied));
        let (clusters, longest_other) = if is_one {
            (Links::All(changes.len()), self.longest_besides(&changes, known))
        } else {
            let pairs = moved
                .values()
                .chain([&tied])
                .flat_map(|movers| movers.windows(2).map(|pair| [pair[0], pair[1]]));
            (Links::of_pairs(changes.len(), &pairs.collect::<Vec<_>>()), 0.0)
        };
        let mut changed = Vec::new();
        for cluster in clusters.groups() {
            let mut scores = [(); 2].map(|()| Score::with_makespan(longest_other));
            let is_joint = cluster.iter().any(|at| tied.contains(at));
            let is_inside = |movers: &&Vec<usize>| cluster.binary_search(&movers[0]).is_ok();
            let moved = moved.iter().filter(|(_, movers)| is_inside(movers));
            if is_joint {
                self.score_jointly(&mut scores, &changes, &cluster, known);
            } else {
                self.score_apart(&mut scores, &changes, &cluster, moved, known);
            }
            let [old, new] = scores;
            let cluster = Vec::from_iter(cluster.into_iter().map(|at| &changes[at]));
            let order = match goal {
                Goal::Utility => self.by_utility(&new, &old, &cluster, min_gain, known),
                _ => new.compare(&old, goal, IMPROVEMENT * min_gain),
            };
            let comes_first = min_gain == 0.0 && *cluster[0].route < *self.route(cluster[0].agent);
            if order.is_gt() || order.is_eq() && comes_first {
                for change in cluster {
                    self.set(change.agent, change.route.clone());
                    changed.push(change.agent);
                }
            }
        }
        changed
    }

    /// Adds a cluster's routes to the old score and the new, with the rewards of the tasks that have `moved` in it.
    fn score_apart<'a>(
        &self,
        scores: &mut [Score; 2],
        changes: &[Change],
        cluster: &[usize],
        moved: impl Iterator<Item = (&'a TaskNo, &'a Vec<usize>)>,
        known: PlanContext,
    ) {
        for (&no, movers) in moved {
            let Some(task) = known.tasks.get(no) else { continue };
            let before = self.holders(no);
            let movers = movers.iter().map(|&at| changes[at].agent);
            let stayers =
                before.iter().copied().filter(|&holder| movers.clone().all(|it| it != holder));
            let after = stayers.chain(movers.clone().filter(|mover| !before.contains(mover)));
            let rewards = [known.reward(task, before.iter().copied()), known.reward(task, after)];
            for (score, reward) in scores.iter_mut().zip(rewards) {
                score.reward += reward;
                score.add_priority_reward(task.priority, reward);
            }
        }
        for change in cluster.iter().map(|&at| &changes[at]) {
            for (score, route) in scores.iter_mut().zip([&change.old, &change.new]) {
                score.add_route(route);
                score.add_priority_waits(route, known.now);
            }
        }
    }

    /// A change to one tied route may delay any other, or leave it with a task that it cannot do.
    fn score_jointly(
        &self,
        [old, new]: &mut [Score; 2],
        changes: &[Change],
        cluster: &[usize],
        known: PlanContext,
    ) {
        let cluster = || cluster.iter().map(|&at| &changes[at]);
        let agents = BTreeSet::from_iter(
            self.tied_agents(known).into_iter().chain(cluster().map(|it| it.agent)),
        );
        let changed = |agent| {
            cluster().find(|it| it.agent == agent).map_or(self.route(agent), |it| &it.route)
        };
        self.add_joint_score(old, &agents, |agent| self.route(agent), known);
        self.add_joint_score(new, &agents, changed, known);
    }

    fn by_utility(
        &self,
        new: &Score,
        old: &Score,
        cluster: &[&Change],
        min_gain: f64,
        known: PlanContext,
    ) -> Ordering {
        let touched =
            cluster.iter().flat_map(|it| tasks_of(&it.route).chain(tasks_of(self.route(it.agent))));
        let richest =
            touched.filter_map(|no| known.tasks.get(no)).fold(0.0, |most, it| it.reward.max(most));
        let gain = new.utility() - old.utility();
        let shorter = old.length - new.length;
        let passes = |figure: f64, least: f64| {
            if figure > least { Ordering::Greater } else { Ordering::Less }
        };
        new.precedence(old, 0.0).then(if gain.abs() > ROUNDING * richest {
            passes(gain, min_gain * richest)
        } else if shorter.abs() > ROUNDING * old.length {
            passes(shorter, SHORTENING * min_gain * old.length)
        } else {
            Ordering::Equal
        })
    }

    fn change(&mut self, agent: AgentNo, route: &Stops, known: PlanContext) -> Option<Change> {
        let is_change = **route != *self.route(agent) && known.group.get(agent)?.is_movable();
        let model = is_change.then(|| known.model(agent))??;
        let old = model.fit(self.route(agent).iter().copied());
        let new = model.fit(route.iter().copied());
        if !old.kinds().eq(self.route(agent).iter().copied()) {
            self.set(agent, old.kinds().collect());
        }
        (!new.kinds().eq(old.kinds())).then(|| Change {
            agent,
            route: new.kinds().collect(),
            old,
            new,
        })
    }

    /// The duration of the longest route that could have changed, and has not.
    fn longest_besides(&self, changes: &[Change], known: PlanContext) -> f64 {
        let movable = known.group.members().filter(|it| it.is_movable()).map(|it| it.stamp.agent);
        let others = movable.filter(|&agent| changes.iter().all(|change| change.agent != agent));
        let fitted =
            others.filter_map(|it| Some(known.model(it)?.fit(self.route(it).iter().copied())));
        fitted.map(|route| route.duration()).fold(0.0, f64::max)
    }

    /// For each task that changes hands, the places of the changes that take it or give it up.
    fn moved(&self, changes: &[Change]) -> BTreeMap<TaskNo, Vec<usize>> {
        let mut moved = BTreeMap::<TaskNo, Vec<usize>>::new();
        for (place, Change { agent, route, .. }) in changes.iter().enumerate() {
            let mut both = Vec::from_iter(tasks_of(self.route(*agent)).chain(tasks_of(route)));
            both.sort_unstable();
            for once in both.chunk_by(|a, b| a == b).filter(|same| same.len() == 1) {
                moved.entry(once[0]).or_default().push(place);
            }
        }
        moved
    }
}
