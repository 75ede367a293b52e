//! A vehicle reserves a holding point at its stop, which is the stop itself unless another vehicle needs that.
//!
//! Work counts only within the arrival tolerance, so vehicles work side by side only if that leaves room. Otherwise they
//! take turns. One whose home is taken for good parks beside it, which does not count as getting home.

use std::f64::consts::TAU;

use super::geometry::{Segment, directions, segment_distance};
use super::site;
use super::situation::{LANDING_SHARE, NextStop, Situation};
use super::traffic::Obstacle;
use crate::intent::{HoldingPoint, Observation};
use crate::mission::{Destination, FOR_EVER, State, StopKind, Timing, Vec3, reached};

/// A holding point is kept until another comes within this share of the spacing at which it was chosen.
const KEPT_SHARE: f64 = 0.92;

/// A vehicle works at most this share of the arrival tolerance from its task.
const WORKING_SHARE: f64 = 0.9;

/// The last stretches of two approaches, this many spacings long, should be a spacing apart too. Any shortfall is
/// weighted by `CROWDING`.
const APPROACH_SPACINGS: f64 = 3.0;
const CROWDING: f64 = 4.0;

/// The vehicle plans legs to this many points before it gives up until the next step.
const MAX_CANDIDATES: usize = 8;

/// Another vehicle's holding point, which this one must keep clear of.
struct Rival {
    centre: Vec3,
    /// This is the sum of the radii of both holding points.
    radii: f64,
    spacing: f64,
    approach: Segment,
}

pub(super) fn at_goal(situation: &Situation, goal: &NextStop) -> HoldingPoint {
    let NextStop { destination: task, stop, .. } = goal;
    let state = State { velocity: Vec3::x() * task.demands().speed, ..situation.own.state };
    let [from, tip] = Observation { state, ..situation.own }
        .stopping_segment(2.0 * situation.step(), situation.step());
    let [start, end] = if situation.awaits_news { [FOR_EVER; 2] } else { [stop.start, stop.end] };
    // The vehicle needs the start of a pass only to fly through it.
    let end = if task.kind.is_pass() { start } else { end };
    HoldingPoint {
        stop: task.kind,
        centre: task.position,
        radius: task.loop_radius().hypot((tip - from).norm()),
        from: start,
        latest: goal.latest,
        worth: task
            .kind
            .task()
            .map_or(0.0, |no| task.reward * situation.planner.spec.success.of(no)),
        until: if task.kind == StopKind::Home { FOR_EVER } else { end },
        is_beside: task.kind == StopKind::Home && situation.is_beside_home,
    }
}

/// Returns a new offset from the stop and the goal there, if the vehicle should leave the one at `offset`. A vehicle
/// that `is_stuck` on its way home no longer tries to squeeze in.
pub(super) fn review(
    situation: &Situation,
    offset: Vec3,
    fleet_size: usize,
    is_stuck: bool,
) -> Option<(Vec3, NextStop)> {
    let goal =
        situation.goal.as_ref().filter(|it| !situation.rank.is_fixed && !it.stop.kind.is_pass())?;
    let rules = situation.planner.rules;
    let loop_radius = goal.destination.loop_radius();
    let spot = goal.destination.position - offset;
    let is_exact = offset == Vec3::zeros();
    let at = |new: Vec3| {
        let destination = Destination { position: spot + new, ..goal.destination };
        let moved = NextStop { destination, stop: goal.stop.clone(), ..*goal };
        let stop = moved.leg_from(&situation.planner)?;
        Some((new, NextStop { stop, ..moved }))
    };
    let is_home = goal.destination.kind == StopKind::Home;
    let farthest = if is_home {
        rules.farthest_place(fleet_size)
    } else {
        WORKING_SHARE * rules.arrival_tolerance - situation.own.uncertainty
    };
    let own = at_goal(situation, goal);
    let is_spot_free = if is_home {
        is_pad_free(situation, spot, is_exact && !is_stuck)
    } else {
        let there = HoldingPoint { centre: spot, ..own };
        let is_in_the_way = |(other, theirs): (&Obstacle, HoldingPoint)| {
            site::overlap(&there, &theirs, situation.safe_spacing(other))
        };
        !rules.has_room_at_sites() || !rivals(situation, &own).any(is_in_the_way)
    };
    if is_spot_free && is_exact {
        return None;
    }
    let rivals = Vec::from_iter(rivals(situation, &own).map(|(other, theirs)| {
        let spacing = situation.holding_spacing(other);
        let approach = final_approach(other.observation.state.position, theirs.centre, spacing);
        Rival { centre: theirs.centre, radii: own.radius + theirs.radius, spacing, approach }
    }));
    let is_free = |offset: Vec3, share: f64| {
        rivals.iter().all(|it| (spot + offset - it.centre).norm() >= it.radii + share * it.spacing)
    };
    let is_kept = !is_exact && offset.norm() <= farthest && is_free(offset, KEPT_SHARE);
    let has_time = goal.stop.start - situation.now() > situation.horizon() / 2.0;
    if is_spot_free && (is_home || has_time || !is_kept) {
        return at(Vec3::zeros());
    }
    if is_kept && !has_time {
        return None;
    }

    let towards = situation.position() - spot;
    let pitch = rivals.iter().map(|it| 2.0 * own.radius + it.spacing).fold(0.0, f64::max) * 1.001;
    let turned = towards.y.atan2(towards.x) / TAU;
    let rings =
        (2..4 + 2 * rivals.len().isqrt() as u32).map(|half| (half, f64::from(half) * pitch / 2.0));
    let rings = rings.filter(|it| it.1 <= farthest);
    let ring =
        |(half, radius): (u32, f64)| directions(12 * half, turned).map(move |it| it * radius);
    // With time to spare, one can follow another in.
    let is_appointment = goal.destination.timing == Timing::At;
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
    let candidates = rings.flat_map(ring).filter(|it| is_free(*it, 1.0)).map(|it| (cost(&it), it));
    let mut candidates = Vec::from_iter(candidates.filter(|it| it.0 < to_beat));
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let airspace = situation.airspace();
    let is_in_sight =
        |&new: &Vec3| loop_radius > 0.0 || airspace.clearance([spot; 2]).allows(spot, spot + new);
    candidates.into_iter().map(|it| it.1).filter(is_in_sight).take(MAX_CANDIDATES).find_map(at)
}

/// Returns whether no other vehicle will stay too near the pad. The vehicle asks for less room if it `may_squeeze`, so
/// that noise does not keep changing its mind.
pub(super) fn is_pad_free(situation: &Situation, pad: Vec3, may_squeeze: bool) -> bool {
    let slack = if may_squeeze {
        -LANDING_SHARE * situation.planner.rules.arrival_tolerance
    } else {
        situation.own.uncertainty
    };
    let own = HoldingPoint::permanent(pad, 0.0);
    let mut rivals = rivals(situation, &own).filter(|(_, theirs)| !theirs.is_beside);
    !rivals.any(|(other, it)| site::overlap(&own, &it, situation.least_spacing(other) + slack))
}

/// Lists the vehicles that have the better right to their holding points, at a time when this one needs its own.
fn rivals<'a>(
    situation: &'a Situation,
    own: &'a HoldingPoint,
) -> impl Iterator<Item = (&'a Obstacle<'a>, HoldingPoint)> {
    let is_rival = move |(other, theirs): &(&Obstacle, HoldingPoint)| {
        let has_priority =
            reached(situation.now(), theirs.from) || other.rank.outranks(&situation.rank);
        if own.stop == StopKind::Home {
            // One that is only beside its own home yields to one that is on it.
            let is_own_pad = !theirs.is_beside && situation.is_beside_home;
            return theirs.until >= FOR_EVER && (has_priority || is_own_pad);
        }
        // One that has landed makes room.
        let will_leave = theirs.stop == StopKind::Home && !other.rank.is_fixed;
        let handover = site::handover(situation, other);
        let is_at_once = own.from < theirs.until + handover && theirs.from < own.until + handover;
        has_priority && is_at_once && !will_leave
    };
    let all = situation.obstacles.iter().filter_map(|other| Some((other, other.holding_point()?)));
    all.filter(is_rival)
}

fn final_approach(from: Vec3, to: Vec3, spacing: f64) -> Segment {
    [to + (from - to).cap_magnitude(APPROACH_SPACINGS * spacing), to]
}
