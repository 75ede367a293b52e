//! Runs collision avoidance at each step, and exchanges intents with the neighbours.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::avoidance::{Avoidance, Surroundings};
use super::{Agent, OwnVehicle, planner, tracker};
use crate::HostTime;
use crate::intent::Intent;
use crate::mission::{AgentNo, TIME_TOLERANCE};
use crate::motion::Course;
use crate::protocol::Pace;

/// In lockstep a step ends only when every neighbour's intent has come, so that the next step's
/// decisions do not depend on timing.
#[derive(Default)]
pub(super) struct IntentExchange {
    /// The last tick at which this agent sent its intent.
    sent_at: Option<u64>,
    /// When the tick came, and when the agent stops waiting for intents.
    pub began: HostTime,
    pub deadline: Option<HostTime>,
    /// These missed a deadline, and are not waited for until they send an intent again.
    late: BTreeSet<AgentNo>,
}

impl Agent {
    /// The course to fly from the last tick on, even while an auction is running.
    pub fn prepared_course(&mut self) -> &Course {
        let Some((tick, estimate)) = self.present else { return &self.course };
        let is_lockstep = self.briefing.pace == Pace::Lockstep;
        // Steering is expensive, and the same course would only be steered the same way again.
        if let Some(steered) = &mut self.steered {
            steered.bid = self.course.bid;
            if *steered == self.course {
                return &self.course;
            }
        }
        self.attend();
        let briefing = &self.briefing;
        let stores = self.stores_watch.stores(&briefing.spec);
        let planner = planner(briefing, self.limits, stores, estimate.state, tick.time);
        self.course.evasion = None;
        tracker::prepare(&mut self.course, &planner, &self.tasks, &estimate);
        if Avoidance::is_needed(&briefing.rules) && briefing.spec.robot.is_none() {
            let mut own =
                OwnVehicle { briefing, planner, tasks: &self.tasks, course: &mut self.course };
            let heard_until = if is_lockstep { tick.time - TIME_TOLERANCE } else { f64::INFINITY };
            let around =
                Surroundings { estimate: &estimate, in_range: &self.peers.in_range, heard_until };
            let intent = self.avoidance.steer(&mut own, around);
            self.steered = Some(self.course.clone());
            if briefing.rules.separation.is_some()
                && self.exchange.sent_at.replace(tick.number) != Some(tick.number)
            {
                self.send_intent(intent, is_lockstep);
            }
        }
        &self.course
    }

    pub(super) fn handle_intent(&mut self, sender: AgentNo, intent: Arc<Intent>) {
        self.exchange.late.remove(&sender);
        if self.briefing.rules.separation.is_some() && self.briefing.spec.robot.is_none() {
            self.avoidance.hear(intent);
        }
    }

    pub(super) fn awaits_intents(&mut self) -> bool {
        if self.exchange.deadline.is_some() && self.awaited().next().is_none() {
            self.exchange.deadline = None;
        }
        self.exchange.deadline.is_some()
    }

    pub(super) fn stop_awaiting_intents(&mut self, now: HostTime) {
        if self.exchange.deadline.take_if(|deadline| *deadline <= now).is_some() {
            let late = Vec::from_iter(self.awaited());
            self.exchange.late.extend(late);
        }
    }

    fn awaited(&self) -> impl Iterator<Item = AgentNo> {
        let time = self.present.map_or(0.0, |(tick, _)| tick.time);
        let reachable = self.auctions.neighbours.reachable.iter().copied();
        reachable.filter(move |&no| {
            !self.exchange.late.contains(&no) && !self.avoidance.has_heard(no, time)
        })
    }

    fn send_intent(&mut self, intent: Intent, is_lockstep: bool) {
        let reachable = Arc::clone(&self.auctions.neighbours.reachable);
        if !is_lockstep {
            let audience = self.avoidance.audience(&intent, &reachable, &self.briefing.rules);
            return self.auctions.links.announce(Arc::new(intent), audience);
        }
        let timeout = Pace::unhurried_patience(self.briefing.fleet_size);
        // The auction may have used up the timeout, and the world waits only half as long again.
        self.exchange.deadline =
            Some((self.exchange.began + timeout).max(self.now + timeout / 3.0));
        let audience = reachable.iter().map(|&no| (no, true)).collect();
        self.auctions.links.announce(Arc::new(intent), audience);
    }
}
