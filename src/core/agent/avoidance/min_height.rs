//! Keeps a vehicle to the minimum height while it is not flying a planned leg.

use super::situation::Situation;
use crate::airspace::MinHeight;
use crate::intent::Observation;

/// A vehicle that will set out within this many steps does not climb first.
const STEPS_TO_DEPARTURE: f64 = 10.0;

/// A vehicle is over its pad within this many tolerances of it.
const OVER_PAD: f64 = 2.0;

/// The vehicle must be able to stop within this share of the headroom above the minimum height.
const HEADROOM_KEPT: f64 = 0.25;

/// Whether the vehicle is in a column, which it may not leave sideways.
pub(super) fn is_in_column(situation: &Situation) -> bool {
    situation.airspace().min_height().is_some_and(|it| it.is_low(situation.position()))
}

/// Whether the vehicle would stay below the minimum height, although it has neither work nor a pad there.
pub(super) fn must_climb(situation: &Situation) -> bool {
    let Some(min_height) = situation.airspace().min_height() else { return false };
    let soon = situation.now() + STEPS_TO_DEPARTURE * situation.step();
    is_in_column(situation)
        && !may_descend(situation, min_height)
        && situation.goal.as_ref().is_none_or(|goal| goal.stop.departure() > soon)
}

/// Returns how much lower than it may the vehicle would come to rest, after a step that ends at `next`.
pub(super) fn shortfall(situation: &Situation, next: &Observation) -> f64 {
    let Some(min_height) = situation.airspace().min_height() else { return 0.0 };
    if min_height.is_above(situation.position()) || may_descend(situation, min_height) {
        return 0.0;
    }
    let rest = |it: &Observation| it.stopping_segment(0.0, situation.step())[1].z;
    let least = (min_height.height + HEADROOM_KEPT * min_height.headroom).min(rest(&situation.own));
    (least - rest(next) - min_height.rounding()).max(0.0)
}

/// Whether the vehicle is over a low stop that it is flying to, or over its pad.
fn may_descend(situation: &Situation, min_height: MinHeight) -> bool {
    let spec = situation.planner.spec;
    let pads = [spec.start.position].into_iter().chain(spec.home.map(|home| home.position));
    let stations = &situation.planner.rules.stations;
    let pads = pads.chain((0..stations.len() as u32).filter_map(|no| spec.pad(no, stations)));
    let goal =
        situation.goal.iter().map(|it| (it.destination.position, it.destination.loop_radius()));
    pads.map(|pad| (pad, 0.0)).chain(goal).any(|(place, radius)| {
        let apart = (place - situation.position()).xy().norm();
        min_height.is_low(place) && apart <= radius + OVER_PAD * min_height.tolerance
    })
}
