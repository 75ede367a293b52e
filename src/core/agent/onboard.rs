//! What an agent needs and offers besides, when it flies a real vehicle.

use std::sync::Arc;

use super::Agent;
use crate::events::EventStore;
use crate::mission::{AgentNo, AgentSpec, Duty, Order, State, Task};
use crate::motion::Planner;

impl Agent {
    /// In place of a fix: the state to plan from. The autopilot sees to wind and error.
    pub fn handle_reference(&mut self, state: State, time: f64) {
        self.estimator.set(state, time);
    }

    /// From now on the agent does not act on orders by itself.
    pub fn handle_duty(&mut self, duty: Duty) {
        self.imposed = Some(duty);
    }

    pub fn handle_spec(&mut self, spec: Arc<AgentSpec>) {
        (self.limits, self.briefing.spec) = (spec.limits, spec);
    }

    /// Mission seconds in a second of the driver's clock.
    pub fn handle_speed(&mut self, speed: f64) {
        self.auctions.timer.set_speed(speed);
    }

    /// How far the vehicle is from the state that the agent plans from.
    pub fn handle_tracking_error(&mut self, error: f64) {
        self.avoidance.tracking_error = error;
    }

    pub fn handle_heartbeat(&mut self, peer: AgentNo) {
        self.auctions.neighbours.note_heard(peer, None);
    }

    /// Puts off the work at the current stop until `start`.
    pub fn linger(&mut self, task: &Task, start: f64) {
        self.with_auctions(|_, own| own.course.linger(task, start, own.planner.now));
    }

    /// The newest that it has heard of.
    pub fn order(&self) -> Option<Order> {
        self.order
    }

    pub fn events(&self) -> Option<&EventStore> {
        self.auctions.newsroom.as_ref().map(|newsroom| newsroom.facts())
    }

    /// Whether some task would pay it, if those who hold that task were to fail.
    pub fn has_profitable_task(&self) -> bool {
        let Some((tick, estimate)) = self.present.filter(|_| !self.is_finished) else {
            return false;
        };
        let planner =
            Planner::new(&self.briefing.spec, &self.briefing.rules, estimate.state, tick.time);
        let mut open = self.tasks.all().iter().filter(|task| !task.is_closed(tick.time));
        open.any(|task| planner.offer(task).is_some_and(|offer| offer.alone() > 0.0))
    }
}
