//! The extra inputs and outputs of an agent that flies a real vehicle.

use std::sync::Arc;

use super::{Agent, planner};
use crate::airspace::Airspace;
use crate::events::{EventStore, MissionEvent};
use crate::mission::{AgentNo, AgentSpec, Destination, Duty, Order, State, StopKind, Task, Vec3};
use crate::motion::TaskIndex;

impl Agent {
    /// Sets the state to plan from, in place of a fix. The autopilot corrects for wind and error.
    pub fn handle_reference(&mut self, state: State, time: f64) {
        self.estimator.set(state, time);
    }

    /// Sets the duty. From then on the agent does not act on orders by itself.
    pub fn handle_duty(&mut self, duty: Duty) {
        self.imposed = Some(duty);
    }

    pub fn handle_spec(&mut self, spec: Arc<AgentSpec>) {
        if spec.home != self.briefing.spec.home {
            self.course.place.take_if(|place| place.stop == StopKind::Home);
        }
        self.limits = spec.limits;
        self.briefing.spec = spec;
    }

    /// Sets how many mission seconds pass in a second of host time.
    pub fn handle_speed(&mut self, speed: f64) {
        self.auctions.timer.set_speed(speed);
    }

    /// Sets the distance between the vehicle and the state that the agent plans from.
    pub fn handle_tracking_error(&mut self, error: f64) {
        self.avoidance.tracking_error = error;
    }

    /// Sets the distance that paths keep from zones. The current leg is left as it is.
    pub fn handle_zone_margin(&mut self, margin: f64) {
        self.briefed_zones = Arc::new(self.briefed_zones.with_margin(margin));
        self.briefing.rules.airspace = Arc::new(self.airspace().with_margin(margin));
        self.avoidance.forget_manoeuvre();
    }

    /// The zones, as far as the agent has heard of them.
    pub fn airspace(&self) -> &Arc<Airspace> {
        &self.briefing.rules.airspace
    }

    pub fn handle_heartbeat(&mut self, peer: AgentNo) {
        self.auctions.neighbours.note_heard(peer, None);
    }

    /// Puts off the work at the current stop until `start`.
    pub fn linger(&mut self, task: &Destination, start: f64) {
        self.with_auctions(|_, own| own.course.linger(task, start, own.planner.now));
    }

    /// Says whether the vehicle itself is further than the tolerance from the state that the agent plans from.
    pub fn handle_lag(&mut self, is_off_setpoint: bool) {
        self.attendance.is_off_setpoint = is_off_setpoint;
    }

    /// The agent's own readiness, starts and attempts, until its feed has them.
    pub fn own_work(&self) -> &[MissionEvent] {
        self.attendance.unsent()
    }

    /// The newest order that the agent has heard of.
    pub fn order(&self) -> Option<Order> {
        self.order
    }

    pub fn events(&self) -> Option<&EventStore> {
        self.auctions.replicator.as_ref().map(|it| it.events())
    }

    /// The charger or the home that the vehicle would reach with most charge.
    pub fn haven(&mut self) -> Option<Vec3> {
        let (pad, _) = self.with_auctions(|_, own| own.course.haven(&own.planner, own.tasks))??;
        Some(pad)
    }

    /// The tasks that the agent believes to be live, with those that it has set aside.
    pub fn known_tasks(&self) -> &Arc<TaskIndex> {
        &self.known_tasks
    }

    /// Whether some open task would pay this agent, were its current holders to fail.
    pub fn has_profitable_task(&self) -> bool {
        let Some((tick, estimate)) = self.present else { return false };
        let spec = &self.briefing.spec;
        let stores = self.stores_watch.stores(spec);
        let planner = planner(&self.briefing, spec.limits, stores, estimate.state, tick.time);
        let known = &self.known_tasks;
        let is_to_come = |task: &&Arc<Task>| {
            task.terms.is_tied() && task.terms.needs().all(|no| known.get(no).is_some())
        };
        let open = self.tasks.all().iter().filter(|task| !task.terms.is_tied());
        let mut open = open
            .chain(known.all().iter().filter(is_to_come))
            .filter(|task| !task.is_closed(tick.time));
        !self.is_finished
            && open.any(|task| planner.offer(task).is_some_and(|offer| offer.alone() > 0.0))
    }
}
