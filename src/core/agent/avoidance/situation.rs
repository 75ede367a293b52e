//! The situation of one vehicle at one step, which all the parts of avoidance read.

use super::traffic::Obstacle;
use crate::agent::estimator::Estimate;
use crate::airspace::Airspace;
use crate::intent::{Observation, Rank};
use crate::mission::{Destination, State, StopKind, Vec3};
use crate::motion::{Piece, Planner, Stop};

/// These are in separations, on top of the uncertainty of both positions. The first is never given up, paths are
/// planned at the second, and holding points are the third apart. Each leaves slack to keep the one before.
const SAFE_SPACING: f64 = 1.05;
const PATH_SPACING: f64 = 1.25;
const HOLDING_SPACING: f64 = 1.4;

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
    pub goal: Option<NextStop>,
}

/// The stop that the vehicle is flying to, which may be its home.
pub(in crate::agent) struct NextStop {
    /// Its position is the vehicle's holding point.
    pub destination: Destination,
    pub stop: Stop,
    /// Later stops depend on the time of this one.
    pub is_followed: bool,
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
        self.distance(SAFE_SPACING, other)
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
