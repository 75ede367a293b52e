//! The routes that have tied stops, timed together.

use std::collections::BTreeSet;

use super::group::Reachability;
use super::plan::{Plan, PlanContext, tasks_of};
use super::score::Score;
use crate::mission::{AgentNo, Rules, StopKind};
use crate::motion::{Appointment, Coupling, Itinerary, Stop};

/// An agent that is out of touch is counted on for this many seconds, and this many auctions, past the times that it gave.
const PATIENCE: f64 = 30.0;
const AUCTIONS_OF_PATIENCE: f64 = 20.0;

pub(super) fn patience(rules: &Rules) -> f64 {
    PATIENCE.max(AUCTIONS_OF_PATIENCE * rules.period())
}

/// What is left of some routes once their ties hold, as they would be flown.
struct Joint {
    routes: Vec<(AgentNo, Itinerary)>,
    own_appointments: Vec<Appointment>,
}

impl Plan {
    /// The agents that have a tied task.
    pub fn tied_agents(&self, known: PlanContext) -> BTreeSet<AgentNo> {
        known.tasks.ties().tasks().flat_map(|task| self.holders(task)).copied().collect()
    }

    /// Drops each tied task that lacks what it needs or has no time, and returns the appointments of agent `own`.
    pub fn keep_ties(&mut self, own: AgentNo, known: PlanContext) -> Vec<Appointment> {
        let joint =
            self.joint(&self.tied_agents(known), |agent| self.route(agent), Some(own), known);
        for (agent, route) in joint.routes {
            if !route.kinds().eq(self.route(agent).iter().copied()) {
                self.set(agent, route.kinds().collect());
                self.disturb();
            }
        }
        joint.own_appointments
    }

    /// Adds to the score these agents' routes, if they had these `stops`, with what they add to the reward.
    pub fn add_joint_score<'a>(
        &self,
        score: &mut Score,
        agents: &BTreeSet<AgentNo>,
        stops: impl Fn(AgentNo) -> &'a [StopKind],
        known: PlanContext,
    ) {
        let routes = self.joint(agents, stops, None, known).routes;
        let mut holders = Vec::new();
        for (agent, route) in &routes {
            score.add_route(route);
            score.add_priority_waits(route, known.now);
            holders.extend(route.tasks().map(|task| (task, *agent)));
        }
        holders.sort_unstable();
        for own in holders.chunk_by(|a, b| a.0 == b.0) {
            let Some(task) = known.tasks.get(own[0].0) else { continue };
            let is_outside = |agent: &AgentNo| routes.iter().all(|(other, _)| other != agent);
            let others = self.holders(task.no).iter().copied().filter(is_outside);
            let reward = known.reward(task, others.clone().chain(own.iter().map(|it| it.1)))
                - known.reward(task, others);
            score.reward += reward;
            score.add_priority_reward(task.priority, reward);
        }
    }

    /// Adds the routes of agents that are not being planned.
    pub fn add_outsiders(
        &self,
        coupling: &mut Coupling,
        agents: impl Iterator<Item = AgentNo>,
        known: PlanContext,
    ) {
        let patience = patience(known.rules);
        for member in agents.filter_map(|agent| known.group.get(agent)) {
            let route = self.route(member.stamp.agent);
            if let Some(model) = known.model(member.stamp.agent) {
                coupling.add_fixed_route(&model.start, &model.fit(route.iter().copied()));
            } else if member.reachability == Reachability::Remembered {
                let awaited = |stop: &Stop| {
                    let task =
                        stop.kind.completes().filter(|&no| tasks_of(route).any(|it| it == no))?;
                    (known.now < stop.end + patience).then_some((task, stop.start, stop.end))
                };
                coupling.add_remembered_route(
                    member.status.course.route.iter().filter_map(awaited),
                    patience,
                );
            }
        }
    }

    fn joint<'a>(
        &self,
        agents: &BTreeSet<AgentNo>,
        stops: impl Fn(AgentNo) -> &'a [StopKind],
        own: Option<AgentNo>,
        known: PlanContext,
    ) -> Joint {
        let is_movable =
            |&agent: &AgentNo| known.group.get(agent).is_some_and(|it| it.is_movable());
        let (movable, outsiders): (Vec<_>, Vec<_>) = agents.iter().copied().partition(is_movable);
        let fit = |&agent: &AgentNo| {
            let model = known.model(agent).expect("an agent that is movable is reachable");
            (model.fit(stops(agent).iter().copied()), model.start)
        };
        let (mut routes, vehicles): (Vec<_>, Vec<_>) = movable.iter().map(fit).unzip();
        let mut coupling = Coupling::new(known.tasks.ties(), known.rules, routes.len());
        self.add_outsiders(&mut coupling, outsiders.into_iter(), known);
        let timed = coupling.settle(&vehicles, &mut routes);
        let own = movable.iter().position(|&agent| Some(agent) == own);
        Joint {
            own_appointments: own
                .map(|at| coupling.appointments(at, &vehicles[at]))
                .unwrap_or_default(),
            routes: movable.into_iter().zip(timed).collect(),
        }
    }
}
