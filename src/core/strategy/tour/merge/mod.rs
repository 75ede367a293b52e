//! Making one plan of two.
//!
//! The routes that differ fall into clusters that exchange no task with each other, so each cluster
//! can take its better side. The result is no worse than either plan, and any two agents who merge
//! the same plans get the same.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use super::gossip::Tasks;
use super::plan::{Plan, PlanContext};
use crate::mission::{AgentNo, Links, TaskNo};

/// Figures that differ by less than this share are equal.
const ROUNDING: f64 = 1e-9;

/// Where the utility is the same, a plan is worth changing for routes that are this much shorter
/// for each unit of `min_gain`.
const SHORTENING: f64 = 100.0;

/// The other side's route for one agent, and what taking it would add to the cost and the length.
struct Change {
    agent: AgentNo,
    route: Tasks,
    cost: f64,
    length: f64,
    old_length: f64,
}

impl Plan {
    /// Takes what is better of `other`, if it gains `min_gain` of the richest reward that it
    /// touches. Returns the agents whose routes have changed.
    pub fn merge(
        &mut self,
        other: &[(AgentNo, Tasks)],
        min_gain: f64,
        known: PlanContext,
    ) -> Vec<AgentNo> {
        let changes: Vec<Change> =
            other.iter().filter_map(|(agent, route)| self.change(*agent, route, known)).collect();
        let moved = self.moved(&changes);
        let pairs =
            moved.values().flat_map(|movers| movers.windows(2).map(|pair| [pair[0], pair[1]]));
        let mut changed = Vec::new();
        for cluster in Links::of_pairs(changes.len(), &pairs.collect::<Vec<_>>()).groups() {
            let mut gain = 0.0;
            let mut richest = 0.0_f64;
            for (&no, movers) in
                moved.iter().filter(|(_, movers)| cluster.binary_search(&movers[0]).is_ok())
            {
                let Some(task) = known.tasks.get(no) else { continue };
                let before = self.holders(no);
                let movers = movers.iter().map(|&at| changes[at].agent);
                let stayers =
                    before.iter().copied().filter(|&holder| movers.clone().all(|it| it != holder));
                let after = stayers.chain(movers.clone().filter(|mover| !before.contains(mover)));
                gain += known.reward(task, after) - known.reward(task, before.iter().copied());
            }
            let cluster = cluster.into_iter().map(|at| &changes[at]);
            for change in cluster.clone() {
                let touched = change.route.iter().chain(self.route(change.agent));
                richest = touched
                    .filter_map(|&no| known.tasks.get(no))
                    .fold(richest, |most, it| most.max(it.reward));
                gain -= change.cost;
            }
            let sum = |figure: fn(&Change) -> f64| cluster.clone().map(figure).sum::<f64>();
            let longer = sum(|change| change.length);
            let length = sum(|change| change.old_length);
            let comes_first =
                || cluster.clone().next().is_some_and(|it| *it.route < *self.route(it.agent));
            let is_better = if gain.abs() > ROUNDING * richest {
                gain > min_gain * richest
            } else if longer.abs() > ROUNDING * length {
                -longer > SHORTENING * min_gain * length
            } else {
                min_gain == 0.0 && comes_first()
            };
            for change in cluster.filter(|_| is_better) {
                self.set(change.agent, change.route.clone());
                changed.push(change.agent);
            }
        }
        changed
    }

    fn change(&mut self, agent: AgentNo, route: &Tasks, known: PlanContext) -> Option<Change> {
        let is_change = **route != *self.route(agent) && known.group.get(agent)?.is_movable();
        let model = is_change.then(|| known.model(agent))??;
        let old = model.fit(self.route(agent).iter().copied());
        let new = model.fit(route.iter().copied());
        if !old.tasks().eq(self.route(agent).iter().copied()) {
            self.set(agent, old.tasks().collect());
        }
        (!new.tasks().eq(old.tasks())).then(|| Change {
            agent,
            route: new.tasks().collect(),
            cost: new.cost() - old.cost(),
            length: new.length() - old.length(),
            old_length: old.length(),
        })
    }

    /// For each task that changes hands, the places of the changes that take it or give it up.
    fn moved(&self, changes: &[Change]) -> BTreeMap<TaskNo, Vec<usize>> {
        let mut moved = BTreeMap::<TaskNo, Vec<usize>>::new();
        for (place, Change { agent, route, .. }) in changes.iter().enumerate() {
            let mut both = [self.route(*agent), route].concat();
            both.sort_unstable();
            for once in both.chunk_by(|a, b| a == b).filter(|same| same.len() == 1) {
                moved.entry(once[0]).or_default().push(place);
            }
        }
        moved
    }
}
