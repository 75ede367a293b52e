//! What the world knows of one vehicle, whether it is simulated or real.

use gcaa_core::mission::{Duty, Presence, State, StopKind, TaskNo, Vec3, reached};
use gcaa_core::motion::{Course, Stop, Sweep, Visit};
use gcaa_core::vehicle_report::VehicleReport;

use super::Membership;
use super::aboard::Aboard;
use super::ledger::Zones;

/// Other vehicles may bar a way home for good. A mission waits this many seconds for one that is kept from it, and
/// this many times as long as it was to take.
const HOME_PATIENCE: f64 = 600.0;
const HOME_PATIENCE_FACTOR: f64 = 5.0;

/// A vehicle that has been home for this many seconds has ended its trip.
const SETTLED_AFTER: f64 = 120.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Vehicle {
    pub membership: Membership,
    pub state: State,
    /// What its agent last asked for. It is kept while the agent is lost, for when it comes back.
    pub course: Course,
    pub(super) heard_at: f64,
    /// A simulated vehicle that is not present is lost too.
    pub is_lost: bool,
    pub(super) incarnation: u32,
    /// It has done the one task that it may do.
    pub(super) is_finished: bool,
    pub(super) last_completed: Option<String>,
    pub(super) visit: Visit,
    /// It is not stored, so a resumed world has a little flown again.
    pub(super) sweep: Sweep,
    /// What it has spent, in the reward's units.
    pub(super) cost: f64,
    /// The λ of the task that it last flew for, at which its way home is charged.
    pub(super) cost_weight: f64,
    /// When it landed at or beside its home, unless it has left since.
    pub(super) home_at: Option<f64>,
    /// When the mission stops waiting for it to get home, if it has had to evade on its way there.
    pub(super) given_up_at: Option<f64>,
    pub aboard: Aboard,
    /// Only a real vehicle sends reports, and this is its latest.
    pub report: Option<VehicleReport>,
}

impl Vehicle {
    pub(super) fn new(state: State, aboard: Aboard, membership: Membership) -> Self {
        Self {
            aboard,
            state,
            course: Course::default(),
            heard_at: 0.0,
            is_lost: membership.presence != Presence::Present,
            membership,
            incarnation: 0,
            is_finished: false,
            last_completed: None,
            visit: Visit::default(),
            sweep: Sweep::default(),
            cost: 0.0,
            cost_weight: 0.0,
            home_at: None,
            given_up_at: None,
            report: None,
        }
    }

    /// The stops that it is flying to. A vehicle whose agent is lost only drifts.
    pub fn stops(&self) -> &[Stop] {
        if self.is_lost { &[] } else { &self.course.route }
    }

    /// The task that it is flying to, perhaps by way of a station.
    pub fn held(&self) -> Option<TaskNo> {
        self.stops().iter().find_map(Stop::task)
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> {
        self.stops().iter().filter_map(|stop| stop.kind.completes())
    }

    pub fn is_flat(&self) -> bool {
        self.aboard.flat_at.is_some()
    }

    /// Ends the mission of a vehicle whose battery has run out.
    pub(super) fn ground(&mut self) {
        self.course = Course { duty: Duty::Withdraw, ..Course::default() };
        self.home_at = None;
    }

    /// Whether it is parking beside its `home`, which another vehicle has taken.
    pub(super) fn is_beside(&self, home: Vec3, tolerance: f64) -> bool {
        self.course.offset(StopKind::Home) != Vec3::zeros()
            && (self.state.position - home).norm() > tolerance
    }

    /// Whether it has had to evade on its way home, and has yet to land.
    pub(super) fn is_kept_from_home(&self) -> bool {
        let has_stopped = self.course.home.as_ref().is_some_and(|way| way.leg.is_empty());
        self.given_up_at.is_some() && self.home_at.is_none() && !has_stopped && !self.is_lost
    }

    /// The way home that it has yet to finish.
    pub(super) fn way_home(&self, now: f64) -> Option<&Stop> {
        let way = match self.course.duty {
            Duty::Work => self.course.home.as_ref(),
            Duty::Return => self.course.detour.as_ref(),
            Duty::Hold | Duty::Withdraw => None,
        };
        way.filter(|way| !self.is_lost && !reached(now, way.end))
    }

    /// A vehicle that `may_overshoot` is waited for on its way home, as one that has had to evade is.
    pub(super) fn steer(&mut self, mut course: Course, now: f64, may_overshoot: bool) {
        let first = |course: &Course| course.route.first().map(|stop| stop.kind);
        if first(&course) != first(&self.course) {
            self.visit = Visit::default();
        }
        let way = course.in_flight(now).filter(|_| course.evasion.is_some() || may_overshoot);
        let patience = way.map(|way| now + HOME_PATIENCE + HOME_PATIENCE_FACTOR * (way.end - now));
        // One that has been home for a while, and makes room, has not been struggling all that time.
        let is_settled = self.home_at.is_some_and(|landed| now > landed + SETTLED_AFTER);
        let is_same_trip =
            course.route.is_empty() && course.duty == self.course.duty && !is_settled;
        self.given_up_at = self.given_up_at.or(patience).filter(|_| is_same_trip);
        course.anchor(self.state, now);
        self.course = course;
        self.heard_at = now;
        self.is_lost = false;
        if self.is_flat() {
            self.ground();
        }
    }

    /// Whether the mission has stopped waiting for it to get home. One that is waiting for a zone to end is not stuck.
    pub(super) fn is_given_up(&self, now: f64, zones: &Zones) -> bool {
        let is_waiting = |way: &Stop| zones.any_ends_in(now - HOME_PATIENCE..way.end);
        self.given_up_at.is_some_and(|time| now > time)
            && !self.way_home(now).is_some_and(is_waiting)
    }

    pub(super) fn retain_jobs(&mut self, keep: impl Fn(TaskNo) -> bool) {
        if self.course.route.first().and_then(Stop::task).is_some_and(|task| !keep(task)) {
            self.visit = Visit::default();
        }
        self.course.retain_jobs(keep);
    }

    /// Whether taking up `duty` makes it available for tasks again.
    pub(super) fn is_back_with(&self, duty: Duty) -> bool {
        self.is_lost || (duty.takes_tasks() && !self.course.duty.takes_tasks())
    }
}
