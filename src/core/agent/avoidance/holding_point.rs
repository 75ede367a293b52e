//! Places about a task or a home that several vehicles need at once.

use std::f64::consts::TAU;

use super::geometry::{Segment, around, between};
use super::scene::{Goal, Scene};
use super::traffic::Other;
use crate::intent::{HoldingPoint, Sighting};
use crate::mission::{Destination, FOR_EVER, State, StopKind, Timing, Vec3, reached};

/// One vehicle can follow another onto a spot after this many seconds, and as long as it takes to cover
/// this many rooms from rest.
const HANDOVER: f64 = 3.0;
const HANDOVER_ROOMS: f64 = 2.0;

/// A place is kept until another comes within this share of the distance at which it was chosen.
const KEPT: f64 = 0.92;

/// With no better place to be had, the guard is left to make room down to this share.
const SQUEEZED: f64 = 0.6;

/// The last rooms of two approaches should be a room apart too. Each length that they are short counts as so many.
const LANE_ROOMS: f64 = 3.0;
const CROWDING: f64 = 4.0;

/// The places that are planned for, before the vehicle gives up until the next step.
const PLACES_PLANNED: usize = 8;

pub(super) enum Placing {
    Kept,
    /// To this offset, with its goal there.
    Moved(Vec3, Box<Goal>),
    /// It needs another place, and there is none.
    CrowdedOut,
}

pub(super) fn berth(scene: &Scene, Goal { destination: task, stop, .. }: &Goal) -> HoldingPoint {
    let state = State { velocity: Vec3::x() * task.demands().speed, ..scene.own.state };
    let [from, tip] = Sighting { state, ..scene.own }.claim(2.0 * scene.step(), scene.step());
    let radius = task.loop_radius().hypot((tip - from).norm());
    let until = if task.kind == StopKind::Home { FOR_EVER } else { stop.end };
    HoldingPoint { stop: task.kind, centre: task.position, radius, from: stop.start, until }
}

/// Seeks a better place than the one at `offset`, if it needs one or has time to take one.
pub(super) fn review(scene: &Scene, offset: Vec3, fleet_size: usize) -> Placing {
    let Some(goal) = scene.goal.as_ref().filter(|_| !scene.rank.is_fixed) else {
        return Placing::Kept;
    };
    let own = berth(scene, goal);
    let (rivals, lanes): (Vec<_>, Vec<_>) = (scene.others.iter())
        .filter_map(|other| {
            let theirs =
                other.berth().filter(|theirs| is_rival(scene, goal, &own, other, theirs))?;
            let (room, from) = (scene.placed(other), other.sighting.state.position);
            let rival = (theirs.centre, own.radius + theirs.radius, room, scene.guarded(other));
            Some((rival, (lane(from, theirs.centre, room), room)))
        })
        .unzip();
    let spot = goal.destination.position - offset;
    let is_free = |offset: Vec3, share: f64| {
        rivals.iter().all(|&(centre, radii, room, least)| {
            // The very spot is worth a squeeze.
            let room = if offset == Vec3::zeros() { least * share / KEPT } else { share * room };
            (spot + offset - centre).norm() >= radii + room
        })
    };
    let at = |new: Vec3| {
        let destination = Destination { position: spot + new, ..goal.destination };
        let moved = Goal { destination, stop: goal.stop.clone(), ..*goal };
        Some(Placing::Moved(new, Box::new(Goal { stop: moved.leg_from(&scene.planner)?, ..moved })))
    };
    let (is_kept, towards) = (is_free(offset, KEPT), scene.position() - spot);
    let has_time = goal.stop.start - scene.own.time > scene.horizon() / 2.0;
    if is_kept && (offset == Vec3::zeros() || !has_time) {
        return Placing::Kept;
    }

    let pitch = rivals.iter().map(|it| 2.0 * own.radius + it.2).fold(0.0, f64::max) * 1.001;
    let loop_radius = goal.destination.loop_radius();
    let farthest = scene.planner.rules.farthest_place(loop_radius, fleet_size);
    let turned = towards.y.atan2(towards.x) / TAU;
    let rings =
        (2..4 + 2 * rivals.len().isqrt() as u32).map(|half| (half, f64::from(half) * pitch / 2.0));
    let rings = rings.filter(|it| it.1 <= farthest);
    let ring = |(half, radius): (u32, f64)| around(12 * half, turned).map(move |it| it * radius);
    // With time to spare, one can follow another in.
    let is_appointment = goal.destination.timing == Timing::At && loop_radius == 0.0;
    let crowding = |place: Vec3| {
        let short = |&(theirs, room): &(Segment, f64)| {
            (room - between(lane(scene.position(), spot + place, room), theirs)).max(0.0)
        };
        lanes.iter().filter(|_| is_appointment).map(short).fold(0.0, f64::max)
    };
    // Near the spot, on the vehicle's own side of it, and beside those that come the same way.
    let remoteness =
        |place: &Vec3| 2.0 * place.norm() + (towards - place).norm() + CROWDING * crowding(*place);
    let to_beat = if is_kept { remoteness(&offset) - pitch / 2.0 } else { f64::INFINITY };
    let places = [Vec3::zeros()].into_iter().chain(rings.flat_map(ring));
    let places = places.filter(|it| is_free(*it, 1.0)).map(|it| (remoteness(&it), it));
    let mut places = Vec::from_iter(places.filter(|it| it.0 < to_beat));
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    let airspace = &scene.planner.rules.airspace;
    let is_in_sight =
        |&new: &Vec3| loop_radius > 0.0 || airspace.clearance([spot; 2]).allows(spot, spot + new);
    let moved =
        places.into_iter().map(|it| it.1).filter(is_in_sight).take(PLACES_PLANNED).find_map(at);
    moved.unwrap_or(if is_free(offset, SQUEEZED) { Placing::Kept } else { Placing::CrowdedOut })
}

fn lane(from: Vec3, to: Vec3, room: f64) -> Segment {
    [to + (from - to).cap_magnitude(LANE_ROOMS * room), to]
}

/// Whether the other has the better right to its berth, at a time when this vehicle needs its own.
fn is_rival(
    scene: &Scene,
    goal: &Goal,
    own: &HoldingPoint,
    other: &Other,
    theirs: &HoldingPoint,
) -> bool {
    let now = scene.own.time;
    let slowest = scene.own.braking.min(other.sighting.braking);
    let handover = HANDOVER + 2.0 * (HANDOVER_ROOMS * scene.placed(other) / slowest).sqrt();
    let is_at_once = own.from < theirs.until + handover && theirs.from < own.until + handover;
    // Beside another task, it is better to take turns than to miss the very spot.
    let can_wait = theirs.stop != own.stop
        && goal.destination.timing != Timing::At
        && theirs.until + 4.0 * handover < scene.planner.latest_arrival(&goal.destination)
        && own.stop != StopKind::Home;
    // A home is not worth moving for one that is only passing.
    let will_leave = own.stop == StopKind::Home && theirs.until < FOR_EVER;
    let is_there = reached(now, theirs.from);
    (is_there || other.rank.outranks(&scene.rank)) && is_at_once && !can_wait && !will_leave
}
