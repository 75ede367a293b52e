//! The agents near a task, and how each of them stands towards it.

use std::cell::OnceCell;

use gcaa_core::agent::planned_drain;
use gcaa_core::mission::{AgentNo, Noise, Rules, State, Stores, Task, Vec3, reached};
use gcaa_core::motion::{Offer, Planner, Stop};
use gcaa_core::strategy::Strategy;

use super::remedies::{WhatIf, Workload};
use super::robots;
use crate::world::{Vehicle, WorldState};

/// This many of the capable agents nearest to a task are asked about it.
pub(super) const AGENTS_ASKED: usize = 32;

/// This many of the other tasks are looked at, as places where an agent may end up.
const TASKS_WEIGHED: usize = 64;

/// A task outweighs other work if it gains this many times what that pays. `cbba` discounts a bid for the time
/// that it takes, and `trade` a rich task for rivals that it cannot hear.
const OUTWEIGHS: f64 = 1.5;
const OUTWEIGHS_DISCOUNTED: f64 = 30.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Working,
    /// It has done its one task.
    Finished,
    /// It is not answering the world.
    Absent,
}

/// An agent near a task.
pub(super) struct Candidate<'a> {
    pub no: AgentNo,
    pub planner: Planner<'a>,
    world: &'a WorldState,
    task: &'a Task,
    offer: OnceCell<Option<Offer>>,
}

/// The nearest agents of this standing that are capable of the task, and under no order that keeps them from it.
pub(super) fn candidates<'a>(
    world: &'a WorldState,
    rules: &'a Rules,
    task: &'a Task,
    standing: Standing,
) -> Vec<Candidate<'a>> {
    let agents = &world.mission.agents;
    let is_able = |&no: &AgentNo| {
        standing_of(world, no) == standing
            && world.vehicles[no].course.duty.takes_tasks()
            && agents[no].is_capable_of(task)
            && robots::may_take(&world.vehicles[no], task)
    };
    let candidate = |no: AgentNo| {
        let Vehicle { state, report, aboard, .. } = &world.vehicles[no];
        let limits = report.as_ref().map_or(agents[no].limits, |report| report.aircraft.limits());
        let plain = Planner::new(&agents[no], rules, *state, world.time());
        let is_disturbed = rules.separation.is_some()
            || report.is_some()
            || world.mission.faults.noise != Noise::default();
        let drain = agents[no]
            .battery
            .map_or(1.0, |battery| planned_drain(&battery, aboard.meter, is_disturbed));
        let planner = Planner {
            limits,
            stores: Stores { drain, ..world.stores(no) },
            agent: Some(no),
            ..plain
        };
        Candidate { no, planner, world, task, offer: OnceCell::new() }
    };
    // A search for what is not there would visit every vehicle.
    let searched = match standing {
        Standing::Finished if world.diagnostics.history.finished == 0 => 0,
        Standing::Absent if world.diagnostics.history.absent == 0 => 0,
        _ => usize::MAX,
    };
    let near = world.positions.nearest(task.position).take(searched);
    near.filter(is_able).take(AGENTS_ASKED).map(candidate).collect()
}

pub(super) fn standing_of(world: &WorldState, no: AgentNo) -> Standing {
    let vehicle = &world.vehicles[no];
    // The world takes a while to give up on an agent. Until then, one that has died would seem to be idle.
    let grace = if world.mission.faults.affects_radio() { world.mission.world.step } else { 0.0 };
    let is_silent = world.mission.field.is_none()
        && !reached(world.diagnostics.answered_at[no] + grace, world.time());
    if vehicle.is_lost || is_silent {
        Standing::Absent
    } else if vehicle.is_finished {
        Standing::Finished
    } else {
        Standing::Working
    }
}

impl Candidate<'_> {
    pub fn id(&self) -> &str {
        &self.planner.spec.id
    }

    pub fn offer(&self) -> Option<Offer> {
        *self.offer.get_or_init(|| self.planner.offer(self.task))
    }

    pub fn stops(&self) -> &[Stop] {
        self.world.vehicles[self.no].stops()
    }

    pub fn is_idle(&self) -> bool {
        self.stops().is_empty()
    }

    pub fn may_have_heard(&self) -> bool {
        self.world.diagnostics.coverage.may_have_heard(self.no, self.task.no)
    }

    /// The current stop, if the agent had to keep it when the task came up.
    pub fn fixed_stop(&self) -> Option<&Stop> {
        let stop = self.stops().first().filter(|_| !self.world.is_in_first_auction())?;
        let is_bound = self.world.vehicles[self.no].course.is_passive
            || self.task_of(stop).is_some_and(|task| self.planner.is_bound_to(stop, task));
        is_bound.then_some(stop)
    }

    pub fn what_if(&self) -> WhatIf {
        WhatIf::new(&self.planner, self.task, self.world.strategy.plans_routes(), self.workload())
    }

    fn workload(&self) -> Workload {
        let Self { world, planner, .. } = self;
        let end_of = |stop: &Stop| {
            let place = self.task_of(stop).map_or(planner.state.position, |task| task.position);
            (stop.end.max(planner.now), stop.leg.at(stop.end).unwrap_or(State::at_rest(place)))
        };
        if world.vehicles[self.no].is_finished {
            return Workload {
                bound_until: Some((planner.now, planner.state)),
                ..Workload::default()
            };
        }
        // Under `cbba` an agent never gives up the stop that it is flying to.
        let is_loyal = world.strategy == Strategy::Cbba && !world.is_in_first_auction();
        let fixed = self.fixed_stop().or(self.stops().first().filter(|_| is_loyal));
        let rivals = self.stops().iter().skip(usize::from(fixed.is_some()));
        // No reward outweighs a higher priority.
        let pay = |task: &Task| {
            if task.priority > self.task.priority {
                f64::INFINITY
            } else {
                task.reward * planner.spec.success_at(task)
            }
        };
        let rival_pay: f64 = rivals.filter_map(|stop| self.task_of(stop)).map(pay).sum();
        let is_discounted = world.strategy == Strategy::Cbba
            || (world.strategy == Strategy::Trade && world.header().range.is_some());
        let free_from = |(end, state): (f64, State)| {
            if world.strategy.plans_routes() {
                return (end, state);
            }
            // An agent that chooses one task at a time may prefer every other, and end up at the farthest.
            let others = world.ledger.records().filter(|it| !it.is_over()).take(TASKS_WEIGHED);
            let distance = |place: &Vec3| (place - self.task.position).norm();
            let places = others.map(|record| record.task.position).chain([state.position]);
            let farthest = places.max_by(|a, b| distance(a).total_cmp(&distance(b)));
            let last = world.ledger.last_deadline().unwrap_or(end);
            (end.max(last), farthest.map_or(state, State::at_rest))
        };
        Workload {
            bound_until: fixed.map(end_of),
            rival_gain: rival_pay * if is_discounted { OUTWEIGHS_DISCOUNTED } else { OUTWEIGHS },
            free_from: self.stops().last().map(end_of).map(free_from),
        }
    }

    fn task_of(&self, stop: &Stop) -> Option<&Task> {
        self.world.ledger.task(stop.task()?).map(|task| &**task)
    }
}

/// The agent with the best offer.
pub(super) fn best<'a, 'b>(
    candidates: impl IntoIterator<Item = &'a Candidate<'b>>,
) -> Option<(&'a Candidate<'b>, Offer)> {
    let offers = candidates.into_iter().filter_map(|it| Some((it, it.offer()?)));
    offers.max_by(|a, b| a.1.alone().total_cmp(&b.1.alone()))
}

/// The agent with the best offer, if it would gain by it.
pub(super) fn paying<'a, 'b>(
    candidates: impl IntoIterator<Item = &'a Candidate<'b>>,
) -> Option<(&'a Candidate<'b>, Offer)> {
    best(candidates).filter(|(_, offer)| offer.alone() > 0.0)
}
