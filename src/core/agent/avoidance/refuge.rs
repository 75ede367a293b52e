//! Where a vehicle could wait, off the ways of those that it must give way to.

use super::conflict::{Conflict, Outlook};
use super::geometry::{around, right_of};
use super::scene::Scene;
use crate::airspace::{distance_to_segment, length_of};
use crate::intent::{Intent, PATH_POINTS};
use crate::mission::{Vec3, draw};

/// A refuge is chosen this many rooms from the others' ways, and kept while it is one room.
const ASIDE: f64 = 1.15;

/// The rings of points about the vehicle that are looked at, in rooms.
const RINGS: [f64; 7] = [0.4, 0.8, 1.3, 2.0, 3.0, 5.0, 8.0];

/// A refuge that lies towards the other counts as this many times as far.
const UPSTREAM: f64 = 3.0;

/// Open space is this many rooms from every zone, and is sought within these.
const OPEN: f64 = 1.5;
const FAR_RINGS: [f64; 9] = [2.0, 3.0, 5.0, 8.0, 12.0, 18.0, 27.0, 40.0, 60.0];

/// The nearest by the way there. None if the vehicle is in the open already.
pub(super) fn open_space(room: f64, scene: &Scene) -> Option<Vec3> {
    let (from, airspace) = (scene.position(), &scene.planner.rules.airspace);
    let is_open = |&point: &Vec3| {
        airspace.forbidding(point).is_none() && airspace.within(OPEN * room).allows(point, point)
    };
    if is_open(&from) {
        return None;
    }
    let points = FAR_RINGS
        .into_iter()
        .flat_map(|rooms| around(16, 0.0).map(move |it| from + it * (rooms * room)));
    let ways =
        points.filter(is_open).filter_map(|to| Some((length_of(&airspace.way(from, to)?), to)));
    ways.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
}

/// With their distances, the best first. No two are close together.
pub(super) fn refuges<'a>(
    conflict: Conflict,
    scene: &'a Scene,
    outlook: &'a Outlook,
) -> impl Iterator<Item = (Vec3, f64)> + 'a {
    let (rest, airspace) =
        (scene.own.claim(2.0 * scene.step(), scene.step())[1], &scene.planner.rules.airspace);
    let mut points = vec![rest];
    for &(_, intent, room) in &outlook.moving {
        for [before, at] in lines(intent) {
            points
                .extend([1.0, -1.0].map(|side| at + right_of(at - before) * (side * ASIDE * room)));
        }
        // In a passage there is only the way ahead of it.
        let (end, before) = (intent.point(PATH_POINTS), intent.point(PATH_POINTS - 1));
        points.push(end + (end - before).try_normalize(0.0).unwrap_or_default() * (2.0 * room));
    }
    // Chance finds the way out of what no rule foresees.
    let turned = draw(scene.rank.agent as u64, &[scene.own.time.to_bits()]);
    points.extend(RINGS.into_iter().flat_map(|rooms| {
        around(12, turned * rooms).map(move |it| rest + it * (rooms * conflict.room))
    }));

    let oncoming = outlook.moving.iter().map(|it| it.0.sighting.state.position - rest);
    let oncoming =
        oncoming.min_by(|a, b| a.norm().total_cmp(&b.norm())).and_then(|it| it.try_normalize(0.0));
    let level = |point: Vec3| Vec3::new(point.x, point.y, rest.z);
    let remoteness = |way: Vec3| {
        way.norm() + (UPSTREAM - 1.0) * oncoming.map_or(0.0, |it| way.dot(&it).max(0.0))
    };
    let mut points =
        Vec::from_iter(points.into_iter().map(level).map(|it| (remoteness(it - rest), it)));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut taken = Vec::<Vec3>::new();
    let is_refuge = move |&point: &Vec3| {
        let is_good = taken.iter().all(|other| (other - point).norm() > conflict.room / 2.0)
            && is_aside(point, ASIDE - 0.05, outlook)
            && airspace.forbidding(point).is_none()
            && airspace.full_clearance().allows(point, point);
        taken.extend(is_good.then_some(point));
        is_good
    };
    points
        .into_iter()
        .map(|it| it.1)
        .filter(is_refuge)
        .map(move |point| (point, (point - rest).norm()))
}

/// Whether the point is so many rooms from the whole way of each that it must give way to, and clear of
/// each that will not make room.
pub(super) fn is_aside(point: Vec3, rooms: f64, outlook: &Outlook) -> bool {
    let is_off_way = outlook.moving.iter().all(|&(_, intent, room)| {
        lines(intent).all(|line| distance_to_segment(point, line) >= rooms * room)
    });
    is_off_way && outlook.has_room_at(point)
}

fn lines(intent: &Intent) -> impl Iterator<Item = [Vec3; 2]> {
    (0..PATH_POINTS).map(|place| [intent.point(place), intent.point(place + 1)])
}
