//! Vehicles that need one task or home at the same time spread out over holding points around it.

use std::f64::consts::TAU;

use super::geometry::{Segment, directions, segment_distance};
use super::situation::{NextStop, Situation};
use super::traffic::Obstacle;
use crate::intent::{HoldingPoint, Observation};
use crate::mission::{Destination, FOR_EVER, State, StopKind, Timing, Vec3, reached};

/// One vehicle can follow another onto a spot after this many seconds, plus the time to cover this many spacings.
const HANDOVER: f64 = 3.0;
const HANDOVER_SPACINGS: f64 = 2.0;

/// A holding point is kept until another comes within this share of the spacing at which it was chosen.
const KEPT_SHARE: f64 = 0.92;

/// If no better point is free, the safety filter is left to keep vehicles apart, down to this share of the spacing.
const SQUEEZED_SHARE: f64 = 0.6;

/// The last stretches of two approaches, this many spacings long, should be a spacing apart too. Any shortfall is
/// weighted by `CROWDING`.
const APPROACH_SPACINGS: f64 = 3.0;
const CROWDING: f64 = 4.0;

/// The vehicle plans legs to this many points before it gives up until the next step.
const MAX_CANDIDATES: usize = 8;

pub(super) enum Placement {
    Kept,
    /// The vehicle moves to this offset from the stop, and has a new goal there.
    Moved(Vec3, Box<NextStop>),
    /// The vehicle needs another point, and none is free.
    CrowdedOut,
}

/// Another vehicle's holding point, which this one must keep clear of.
struct Rival {
    centre: Vec3,
    /// This is the sum of the radii of both holding points.
    radii: f64,
    spacing: f64,
    safe_spacing: f64,
    approach: Segment,
}

pub(super) fn at_goal(situation: &Situation, goal: &NextStop) -> HoldingPoint {
    let NextStop { destination: task, stop, .. } = goal;
    let state = State { velocity: Vec3::x() * task.demands().speed, ..situation.own.state };
    let [from, tip] = Observation { state, ..situation.own }
        .stopping_segment(2.0 * situation.step(), situation.step());
    let radius = task.loop_radius().hypot((tip - from).norm());
    let until = if task.kind == StopKind::Home { FOR_EVER } else { stop.end };
    HoldingPoint { stop: task.kind, centre: task.position, radius, from: stop.start, until }
}

/// Seeks a better holding point than the one at `offset`, if the vehicle needs one or has time to take one.
pub(super) fn review(situation: &Situation, offset: Vec3, fleet_size: usize) -> Placement {
    let Some(goal) = situation.goal.as_ref().filter(|_| !situation.rank.is_fixed) else {
        return Placement::Kept;
    };
    let own = at_goal(situation, goal);
    let rivals = Vec::from_iter(situation.obstacles.iter().filter_map(|other| {
        let theirs = other
            .holding_point()
            .filter(|theirs| is_rival(situation, goal, &own, other, theirs))?;
        let spacing = situation.holding_spacing(other);
        Some(Rival {
            centre: theirs.centre,
            radii: own.radius + theirs.radius,
            spacing,
            safe_spacing: situation.safe_spacing(other),
            approach: final_approach(other.observation.state.position, theirs.centre, spacing),
        })
    }));
    let spot = goal.destination.position - offset;
    let is_free = |offset: Vec3, share: f64| {
        rivals.iter().all(|&Rival { centre, radii, spacing, safe_spacing, .. }| {
            // The exact position of the stop is worth a tighter spacing.
            let is_exact = offset == Vec3::zeros();
            let needed = if is_exact { safe_spacing * share / KEPT_SHARE } else { share * spacing };
            (spot + offset - centre).norm() >= radii + needed
        })
    };
    let at = |new: Vec3| {
        let destination = Destination { position: spot + new, ..goal.destination };
        let moved = NextStop { destination, stop: goal.stop.clone(), ..*goal };
        let stop = moved.leg_from(&situation.planner)?;
        Some(Placement::Moved(new, Box::new(NextStop { stop, ..moved })))
    };
    let is_kept = is_free(offset, KEPT_SHARE);
    let towards = situation.position() - spot;
    let has_time = goal.stop.start - situation.now() > situation.horizon() / 2.0;
    if is_kept && (offset == Vec3::zeros() || !has_time) {
        return Placement::Kept;
    }

    let pitch = rivals.iter().map(|it| 2.0 * own.radius + it.spacing).fold(0.0, f64::max) * 1.001;
    let loop_radius = goal.destination.loop_radius();
    let farthest = situation.planner.rules.farthest_place(loop_radius, fleet_size);
    let turned = towards.y.atan2(towards.x) / TAU;
    let rings =
        (2..4 + 2 * rivals.len().isqrt() as u32).map(|half| (half, f64::from(half) * pitch / 2.0));
    let rings = rings.filter(|it| it.1 <= farthest);
    let ring =
        |(half, radius): (u32, f64)| directions(12 * half, turned).map(move |it| it * radius);
    // With time to spare, one can follow another in.
    let is_appointment = goal.destination.timing == Timing::At && loop_radius == 0.0;
    let crowding = |point: Vec3| {
        if !is_appointment {
            return 0.0;
        }
        let shortfall = |&Rival { spacing, approach, .. }: &Rival| {
            let own = final_approach(situation.position(), spot + point, spacing);
            (spacing - segment_distance(own, approach)).max(0.0)
        };
        rivals.iter().map(shortfall).fold(0.0, f64::max)
    };
    // The best point is near the stop, on the vehicle's own side of it, and off the approaches of others.
    let cost =
        |point: &Vec3| 2.0 * point.norm() + (towards - point).norm() + CROWDING * crowding(*point);
    let to_beat = if is_kept { cost(&offset) - pitch / 2.0 } else { f64::INFINITY };
    let candidates = [Vec3::zeros()].into_iter().chain(rings.flat_map(ring));
    let candidates = candidates.filter(|it| is_free(*it, 1.0)).map(|it| (cost(&it), it));
    let mut candidates = Vec::from_iter(candidates.filter(|it| it.0 < to_beat));
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let airspace = situation.airspace();
    let is_in_sight =
        |&new: &Vec3| loop_radius > 0.0 || airspace.clearance([spot; 2]).allows(spot, spot + new);
    let moved =
        candidates.into_iter().map(|it| it.1).filter(is_in_sight).take(MAX_CANDIDATES).find_map(at);
    let can_stay = is_free(offset, SQUEEZED_SHARE);
    moved.unwrap_or(if can_stay { Placement::Kept } else { Placement::CrowdedOut })
}

fn final_approach(from: Vec3, to: Vec3, spacing: f64) -> Segment {
    [to + (from - to).cap_magnitude(APPROACH_SPACINGS * spacing), to]
}

/// Returns whether the other has the better right to its holding point, at a time when this vehicle needs its own.
fn is_rival(
    situation: &Situation,
    goal: &NextStop,
    own: &HoldingPoint,
    other: &Obstacle,
    theirs: &HoldingPoint,
) -> bool {
    let now = situation.now();
    let slowest = situation.own.deceleration.min(other.observation.deceleration);
    let handover =
        HANDOVER + 2.0 * (HANDOVER_SPACINGS * situation.holding_spacing(other) / slowest).sqrt();
    let overlaps_in_time = own.from < theirs.until + handover && theirs.from < own.until + handover;
    // Beside another task, it is better to take turns than to miss the exact position.
    let can_wait = theirs.stop != own.stop
        && goal.destination.timing != Timing::At
        && theirs.until + 4.0 * handover < situation.planner.latest_arrival(&goal.destination)
        && own.stop != StopKind::Home;
    // A home is not worth moving for one that is only passing.
    let will_leave = own.stop == StopKind::Home && theirs.until < FOR_EVER;
    let has_priority = reached(now, theirs.from) || other.rank.outranks(&situation.rank);
    has_priority && overlaps_in_time && !can_wait && !will_leave
}
