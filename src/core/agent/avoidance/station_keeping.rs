//! A vehicle with no leg to fly is left to drift, until the wind moves it. It then holds its place.

use super::refuge::{rest_point, stand_at};
use super::situation::{Posture, Situation};
use crate::agent::tracker;
use crate::mission::Vec3;
use crate::motion::Stop;

/// It has moved if it is this many standard deviations from where it was, and this share of the arrival tolerance.
const DEVIATIONS: f64 = 5.0;
const TOLERANCE_SHARE: f64 = 0.1;

/// A vehicle that is slower than this many times what noise and wind explain has come to rest.
const SETTLED: f64 = 2.0;

#[derive(Default)]
pub(super) struct StationKeeping {
    place: Option<Vec3>,
    hold: Option<Stop>,
}

impl StationKeeping {
    /// Call it at each step in which the vehicle has nothing else to fly. Returns the leg that holds it, if it needs one.
    pub fn review(&mut self, situation: &Situation) -> Option<Stop> {
        let estimate = situation.estimate;
        let is_off = |hold: &Stop| tracker::has_deviated(hold, &situation.planner, estimate);
        if self.hold.as_ref().is_some_and(|hold| !is_off(hold)) {
            return self.hold.clone();
        }
        let position = situation.position();
        let place = *self.place.get_or_insert(position);
        // The estimate takes a while to settle once the vehicle is on the ground, and out of the wind.
        let share = if situation.posture == Posture::Landed { 1.0 } else { TOLERANCE_SHARE };
        let slack = DEVIATIONS * estimate.position_error
            + share * situation.planner.rules.arrival_tolerance;
        let moved = (position - place).norm();
        if self.hold.is_none() && (estimate.is_calm() || moved <= slack) {
            return None;
        }
        // One that was under way stops where it can, and does not go back.
        let rest = rest_point(situation);
        let is_settled = self.hold.is_some() || (rest - place).norm() <= SETTLED * slack;
        let place = *self.place.insert(if is_settled { place } else { rest });
        self.hold = stand_at(place, situation).map(|goal| goal.stop);
        self.hold.clone()
    }
}
