//! The situation of one vehicle at one step, which all the parts of avoidance read.

use super::geometry::right_of;
use super::min_height;
use super::traffic::Obstacle;
use crate::agent::estimator::Estimate;
use crate::airspace::{Airspace, distance_to_segment};
use crate::intent::{Observation, Rank, Way};
use crate::mission::{AgentNo, Destination, Rules, State, StopKind, Vec3};
use crate::motion::{Piece, Planner, Stop};

/// These are in separations, on top of the uncertainty of both positions. The first is never given up, paths are
/// planned at the second, and holding points are the third apart. Each leaves slack to keep the one before.
const SAFE_SPACING: f64 = 1.05;
const PATH_SPACING: f64 = 1.25;
const HOLDING_SPACING: f64 = 1.4;

/// Beside a parked vehicle, one that is coming to rest may creep in to this many separations.
const LEAST_SPACING: f64 = 1.001;

/// This is under one separation, since a path is known only roughly.
const RESTING_SPACING: f64 = 0.9;

/// A vehicle can land on its pad if it need stay no more than this share of the arrival tolerance short of it.
pub(super) const LANDING_SHARE: f64 = 0.4;

/// With no limit to its control a vehicle could dodge at any price. It spends at most this share of its reward.
const MAX_REWARD_SHARE: f64 = 0.1;

/// With no task, it spends at most what it would take to move this many separations in this many steps.
const DODGE_SEPARATIONS: f64 = 3.0;
const DODGE_STEPS: f64 = 7.0;

/// A way is outlined to within this share of the separation.
const WAY_TOLERANCE: f64 = 0.05;

/// A vehicle looks ahead for the longest of this many seconds, this many stopping times and this many steps.
const HORIZON: f64 = 15.0;
const HORIZON_STOPS: f64 = 3.0;
const HORIZON_STEPS: f64 = 20.0;

pub(super) struct Situation<'a> {
    pub planner: Planner<'a>,
    pub estimate: &'a Estimate,
    pub own: Observation,
    pub rank: Rank,
    pub obstacles: Vec<Obstacle<'a>>,
    /// While it waits its turn, this is its refuge.
    pub goal: Option<NextStop>,
    /// It waits for these, and so need not plan around them.
    pub awaited: Vec<AgentNo>,
    pub is_beside_home: bool,
    /// It may not start its stop until it hears that other work has succeeded, so it cannot say when it needs the site.
    pub awaits_news: bool,
    pub posture: Posture,
    /// One manoeuvre may take this much effort.
    pub spare_effort: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Posture {
    Flying,
    /// It has nowhere to go, and stands still.
    Resting,
    Landed,
}

/// The stop that the vehicle is flying to, which may be its home.
#[derive(Clone)]
pub(in crate::agent) struct NextStop {
    /// Its position is the vehicle's holding point.
    pub destination: Destination,
    pub stop: Stop,
    /// Later stops depend on the time of this one.
    pub is_followed: bool,
    /// It must arrive by about this time, or lose this stop, a later one or its return.
    pub latest: f64,
}

impl NextStop {
    /// Plans the leg to this stop from another state, or under other rules.
    pub fn leg_from(&self, planner: &Planner) -> Option<Stop> {
        match self.destination.kind {
            StopKind::Home => planner.homeward(&self.destination, Some(self.stop.start)),
            _ if self.is_followed => planner.stop_by(&self.destination, self.stop.start),
            _ => planner.replan(&self.destination, &self.stop),
        }
    }
}

impl Situation<'_> {
    pub fn now(&self) -> f64 {
        self.own.time
    }

    pub fn airspace(&self) -> &Airspace {
        &self.planner.rules.airspace
    }

    pub fn stopping_time(&self) -> f64 {
        self.own.stopping_time(self.step())
    }

    pub fn step(&self) -> f64 {
        self.planner.rules.step
    }

    pub fn separation(&self) -> f64 {
        self.planner.rules.separation.unwrap_or(0.0)
    }

    pub fn horizon(&self) -> f64 {
        let limits = self.planner.spec.limits;
        let speed =
            if limits.speed.is_finite() { limits.speed } else { self.own.state.velocity.norm() };
        HORIZON.max(HORIZON_STOPS * speed / limits.acceleration).max(HORIZON_STEPS * self.step())
    }

    /// Returns the distance between stopping segments that is never given up.
    pub fn safe_spacing(&self, other: &Obstacle) -> f64 {
        let nominal = self.nominal_spacing(other);
        let room = self.room_beside(other).or_else(|| self.room_in_column(other));
        room.map_or(nominal, |room| self.within_room(room, other))
    }

    /// Returns the safe spacing for a vehicle whose stop is not beside the other.
    pub fn nominal_spacing(&self, other: &Obstacle) -> f64 {
        self.distance(SAFE_SPACING, other)
    }

    /// Returns the spacing that two vehicles at rest need, which is enough for their errors and a gust.
    pub fn least_spacing(&self, other: &Obstacle) -> f64 {
        let gust = self.estimate.gustiness.sqrt() * self.step().powi(2);
        LEAST_SPACING * self.separation()
            + self.own.uncertainty
            + other.observation.uncertainty
            + gust
    }

    /// Returns whether the other means to come to rest beside this vehicle, and has room to.
    pub fn is_neighbour(&self, other: &Obstacle) -> bool {
        other.holding_point().is_some_and(|theirs| {
            let room = (theirs.centre - self.position()).norm() - theirs.radius;
            (self.resting_spacing()..self.path_spacing(other)).contains(&room)
        }) && !self.is_on_site_of(other)
    }

    /// Returns whether the other cannot do its work unless this vehicle moves.
    pub fn is_on_site_of(&self, other: &Obstacle) -> bool {
        let site = other.holding_point().filter(|it| it.stop != StopKind::Home);
        site.is_some_and(|site| {
            // Work that is done in motion cannot creep by.
            let needed = if site.radius > 0.0 {
                self.path_spacing(other)
            } else {
                self.least_spacing(other)
            };
            (site.centre - self.position()).norm() < site.radius + needed
        })
    }

    /// A vehicle that stands still leaves it to others to keep their distance, unless they would come this near.
    pub fn resting_spacing(&self) -> f64 {
        RESTING_SPACING * self.separation()
    }

    /// Returns the distance from the vehicle's stop to the other, if that is parked and leaves it room to come to rest.
    pub fn room_beside(&self, other: &Obstacle) -> Option<f64> {
        let stop = &self.goal.as_ref()?.destination;
        let room = distance_to_segment(stop.position, other.parked_on?);
        let short = match stop.kind {
            StopKind::Home => LANDING_SHARE * self.planner.rules.arrival_tolerance,
            _ => 0.0,
        };
        (stop.demands().speed == 0.0 && room + short >= self.least_spacing(other)).then_some(room)
    }

    /// Below the minimum height a vehicle only climbs or descends, so it needs no more room than on its pad.
    fn room_in_column(&self, other: &Obstacle) -> Option<f64> {
        let room = (other.observation.state.position - self.position()).xy().norm();
        (min_height::is_in_column(self) && room >= self.least_spacing(other)).then_some(room)
    }

    /// The safety filter only ever closes part of a gap, so the spacing must be less than the room.
    fn within_room(&self, room: f64, other: &Obstacle) -> f64 {
        let least = self.least_spacing(other);
        least.midpoint(room).max(least).min(self.nominal_spacing(other))
    }

    /// Returns whether zones leave no room to fly by a vehicle at this point, on either side.
    pub fn is_narrow(&self, at: Vec3, heading: Vec3, spacing: f64) -> bool {
        let right = right_of(heading) * spacing;
        let along = Vec3::z().cross(&right);
        let clearance = self.airspace().clearance([at; 2]);
        let has_room = |beside: Vec3| {
            clearance.allows(at, beside)
                && [along, -along].iter().all(|way| clearance.allows(beside, beside + way))
        };
        !has_room(at + right) && !has_room(at - right)
    }

    pub fn way_along(&self, pieces: &[Piece], until: f64) -> Way {
        self.outlined(&Way::along(self.now(), self.position(), pieces, until))
    }

    pub fn outlined(&self, way: &Way) -> Way {
        way.simplified(WAY_TOLERANCE * self.separation())
    }

    pub fn path_spacing(&self, other: &Obstacle) -> f64 {
        self.distance(PATH_SPACING, other)
    }

    pub fn holding_spacing(&self, other: &Obstacle) -> f64 {
        self.distance(HOLDING_SPACING, other)
    }

    /// Returns the vehicle's state at `time` if it flies these pieces, and drifts where there is none.
    pub fn state_on(&self, pieces: &[Piece], time: f64) -> State {
        let latest = pieces.iter().rfind(|piece| piece.start <= time);
        let from =
            latest.filter(|piece| piece.end > self.planner.now).map_or(self.planner, |piece| {
                let now = time.min(piece.end);
                Planner { state: piece.at(now), now, ..self.planner }
            });
        from.waiting_until(time).state
    }

    pub fn position(&self) -> Vec3 {
        self.own.state.position
    }

    /// Two vehicles may each have turned for two steps before they hear of it.
    fn distance(&self, separations: f64, other: &Obstacle) -> f64 {
        let unreported = |it: &Observation| {
            let is_flying = it.deceleration.is_finite() && other.intent.is_some();
            if is_flying { it.deceleration * self.step().powi(2) } else { 0.0 }
        };
        let allowance =
            |it: &Observation| it.uncertainty + unreported(it).min(self.separation() / 4.0);
        separations * self.separation() + allowance(&self.own) + allowance(&other.observation)
    }
}

/// Returns the effort that a vehicle that can brake this hard may spend on one manoeuvre.
pub(super) fn spare_effort(goal: Option<&NextStop>, deceleration: f64, rules: &Rules) -> f64 {
    match goal.map(|goal| &goal.destination).filter(|it| it.kind != StopKind::Home) {
        _ if deceleration.is_finite() => f64::INFINITY,
        Some(task) if task.cost_weight == 0.0 || task.kind.station().is_some() => f64::INFINITY,
        Some(task) => MAX_REWARD_SHARE * task.reward / task.cost_weight,
        None => {
            let distance = DODGE_SEPARATIONS * rules.separation.unwrap_or(0.0);
            6.0 * distance * distance / (DODGE_STEPS * rules.step).powi(3)
        }
    }
}
