//! One vehicle's situation at one step, as all the parts of avoidance see it.

use super::traffic::Other;
use crate::agent::estimator::Estimate;
use crate::intent::{Rank, Sighting};
use crate::mission::{Destination, State, StopKind, Vec3};
use crate::motion::{Piece, Planner, Stop};

/// In separations, beyond the doubt about two positions: the distance that is never given up, the
/// one that ways are planned at, and the one between places. Each leaves room to keep the one before.
const GUARDED: f64 = 1.05;
const PLANNED: f64 = 1.25;
const PLACED: f64 = 1.4;

/// Seconds that a vehicle looks ahead, at least; and as many times as it takes to stop, and as many steps.
const HORIZON: f64 = 15.0;
const HORIZON_STOPS: f64 = 3.0;
const HORIZON_STEPS: f64 = 20.0;

pub(super) struct Scene<'a> {
    pub planner: Planner<'a>,
    pub estimate: &'a Estimate,
    pub own: Sighting,
    pub rank: Rank,
    pub others: Vec<Other<'a>>,
    pub goal: Option<Goal>,
}

/// The stop that the vehicle is flying to, which may be its home.
pub(in crate::agent) struct Goal {
    /// At the vehicle's place.
    pub destination: Destination,
    pub stop: Stop,
    /// Other stops count on its time.
    pub is_followed: bool,
}

impl Goal {
    /// The way there from another state, or by other rules.
    pub fn leg_from(&self, planner: &Planner) -> Option<Stop> {
        match self.destination.kind {
            StopKind::Home => planner.homeward(&self.destination, Some(self.stop.start)),
            _ if self.is_followed => planner.stop_by(&self.destination, self.stop.start),
            _ => planner.replan(&self.destination, &self.stop),
        }
    }
}

impl Scene<'_> {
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

    /// The distance between claims that it never gives up.
    pub fn guarded(&self, other: &Other) -> f64 {
        self.distance(GUARDED, other)
    }

    pub fn planned(&self, other: &Other) -> f64 {
        self.distance(PLANNED, other)
    }

    pub fn placed(&self, other: &Other) -> f64 {
        self.distance(PLACED, other)
    }

    /// Where it will be if it flies these pieces, and drifts where there is none.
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
    fn distance(&self, separations: f64, other: &Other) -> f64 {
        let unseen = |it: &Sighting| {
            let is_flying = it.braking.is_finite() && other.intent.is_some();
            if is_flying { it.braking * self.step().powi(2) } else { 0.0 }
        };
        let both = |it: &Sighting| it.doubt + unseen(it).min(self.separation() / 4.0);
        separations * self.separation() + both(&self.own) + both(&other.sighting)
    }
}
