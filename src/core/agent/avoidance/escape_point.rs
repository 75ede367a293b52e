//! An escape point is where a vehicle can wait, off the paths of those that it must give way to.

use super::conflict::{Conflict, ConflictDetector, Moving};
use super::geometry::{directions, right_of};
use crate::airspace::distance_to_segment;
use crate::intent::PATH_POINTS;
use crate::mission::{Vec3, draw};

/// An escape point is chosen this many spacings from the others' paths, and kept while it is one spacing away.
const ASIDE: f64 = 1.15;

/// Points are tried on rings about the vehicle, with these radii in spacings.
const RINGS: [f64; 7] = [0.4, 0.8, 1.3, 2.0, 3.0, 5.0, 8.0];

/// An escape point that lies towards the other counts as this many times as far.
const UPSTREAM: f64 = 3.0;

/// Lists escape points with their distances, the best first. No two are close together.
pub(super) fn escape_points<'a>(
    conflict: Conflict,
    detector: &'a ConflictDetector,
) -> impl Iterator<Item = (Vec3, f64)> + 'a {
    let situation = detector.situation;
    let rest = situation.own.stopping_segment(2.0 * situation.step(), situation.step())[1];
    let airspace = situation.airspace();
    let mut points = vec![rest];
    for &Moving { intent, spacing, .. } in &detector.moving {
        for [before, at] in intent.segments() {
            points.extend(
                [1.0, -1.0].map(|side| at + right_of(at - before) * (side * ASIDE * spacing)),
            );
        }
        // In a narrow passage, the only escape is ahead of the other vehicle.
        let end = intent.point(PATH_POINTS);
        let before = intent.point(PATH_POINTS - 1);
        points.push(end + (end - before).try_normalize(0.0).unwrap_or_default() * (2.0 * spacing));
    }
    // Randomness breaks the deadlocks that no rule foresees.
    let turned = draw(situation.rank.agent as u64, &[situation.now().to_bits()]);
    points.extend(RINGS.into_iter().flat_map(|spacings| {
        directions(12, turned * spacings).map(move |it| rest + it * (spacings * conflict.spacing))
    }));

    let oncoming = detector.moving.iter().map(|it| it.obstacle.observation.state.position - rest);
    let oncoming =
        oncoming.min_by(|a, b| a.norm().total_cmp(&b.norm())).and_then(|it| it.try_normalize(0.0));
    let level = |point: Vec3| airspace.lifted(Vec3::new(point.x, point.y, rest.z));
    let cost = |offset: Vec3| {
        offset.norm() + (UPSTREAM - 1.0) * oncoming.map_or(0.0, |it| offset.dot(&it).max(0.0))
    };
    let mut points = Vec::from_iter(points.into_iter().map(level).map(|it| (cost(it - rest), it)));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut taken = Vec::<Vec3>::new();
    let accept = move |&point: &Vec3| {
        let is_good = taken.iter().all(|other| (other - point).norm() > conflict.spacing / 2.0)
            && is_aside(point, ASIDE - 0.05, detector)
            && airspace.forbidding(point).is_none()
            && airspace.full_clearance().allows(point, point);
        if is_good {
            taken.push(point);
        }
        is_good
    };
    points
        .into_iter()
        .map(|it| it.1)
        .filter(accept)
        .map(move |point| (point, (point - rest).norm()))
}

/// Returns whether the point is `spacings` from the whole path of each vehicle with the right of way, and clear of each
/// that will not move.
pub(super) fn is_aside(point: Vec3, spacings: f64, detector: &ConflictDetector) -> bool {
    let is_off_paths = detector.moving.iter().all(|&Moving { intent, spacing, .. }| {
        intent.segments().all(|line| distance_to_segment(point, line) >= spacings * spacing)
    });
    is_off_paths && detector.is_clear_at(point)
}
