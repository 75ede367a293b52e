//! Of two vehicles that need one site at the same time, one goes first. Both work out the order from what they announce.

use super::holding_point;
use super::situation::Situation;
use super::traffic::Obstacle;
use crate::intent::HoldingPoint;
use crate::mission::{FOR_EVER, StopKind, reached};

/// One vehicle can follow another onto a spot after this many seconds or steps, whichever is shorter, plus the time to
/// cover this many spacings.
const HANDOVER_SECONDS: f64 = 3.0;
const HANDOVER_STEPS: f64 = 6.0;
const HANDOVER_SPACINGS: f64 = 2.0;

/// A vehicle is near its site within the horizon, and within this many separations however slowly it flies.
const NEAR_SEPARATIONS: f64 = 3.0;

/// Returns when the vehicle may arrive at its stop, if the other is to use that site first.
pub(super) fn taken_until(situation: &Situation, other: &Obstacle) -> Option<f64> {
    let own = holding_point::at_goal(situation, situation.goal.as_ref()?);
    let theirs = other.holding_point()?;
    if !overlap(&own, &theirs, situation.safe_spacing(other)) {
        return None;
    }
    // A pass is cut short beside a vehicle that will stay, so there is no turn to wait for.
    if own.stop.is_pass() && other.rank.is_fixed && theirs.until >= FOR_EVER {
        return None;
    }
    let handover = handover(situation, other);
    // One that has landed makes room, so it needs its pad only to land on.
    let end = |it: &HoldingPoint| if it.stop == StopKind::Home { it.from } else { it.until };
    let own_end = end(&own) + handover;
    let their_end = handover + if other.rank.is_fixed { theirs.until } else { end(&theirs) };
    // The other's work may be the very work that this one waits for.
    if situation.awaits_news && theirs.stop != StopKind::Home && their_end < FOR_EVER {
        return Some(their_end);
    }
    if own.from >= their_end || theirs.from >= own_end {
        return None;
    }
    let can_wait = (their_end <= own.latest, own_end <= theirs.latest);
    let is_second = match (own.stop, theirs.stop, can_wait) {
        _ if other.rank.is_fixed && reached(situation.now(), theirs.from) => true,
        (StopKind::Home, theirs, _) if theirs != StopKind::Home => true,
        (own, StopKind::Home, _) if own != StopKind::Home => false,
        (.., (true, false)) => true,
        (.., (false, true)) => false,
        (.., (true, true)) if (own.from - theirs.from).abs() > handover => theirs.from < own.from,
        // One of the two tasks will be lost.
        (.., (false, false)) if own.worth != theirs.worth => theirs.worth > own.worth,
        _ => other.rank.outranks(&situation.rank),
    };
    is_second.then_some(their_end.min(FOR_EVER))
}

/// Returns whether the vehicle is so near its stop that it should come no nearer before its turn.
pub(super) fn is_near(situation: &Situation) -> bool {
    situation.goal.as_ref().is_some_and(|goal| {
        let way = (goal.destination.position - situation.position()).norm();
        goal.stop.start - situation.now() < situation.horizon()
            || way - goal.destination.loop_radius() < NEAR_SEPARATIONS * situation.separation()
    })
}

pub(super) fn overlap(own: &HoldingPoint, theirs: &HoldingPoint, spacing: f64) -> bool {
    (own.centre - theirs.centre).norm() < own.radius + theirs.radius + spacing
}

pub(super) fn handover(situation: &Situation, other: &Obstacle) -> f64 {
    let slowest = situation.own.deceleration.min(other.observation.deceleration);
    HANDOVER_SECONDS.min(HANDOVER_STEPS * situation.step())
        + 2.0 * (HANDOVER_SPACINGS * situation.holding_spacing(other) / slowest).sqrt()
}
