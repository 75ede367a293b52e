//! The shortest way between two points, and out of a zone.

use std::sync::Arc;

use geo::{Closest, ClosestPoint, Coord, Vector2DOps};

use super::roadmap::{End, Roadmap};
use super::walls::Wall;
use super::zone::regular;
use super::{Airspace, Vec3, Zone, ZoneKind, length_of, on_ground};

/// Where zones overlap, the nearest way out of them all may be anywhere along an edge. So many
/// places on each are tried.
const EXITS_ON_A_WALL: u32 = 16;

/// A vehicle that is caught goes this many margins past the edge.
const OVERSHOOT: f64 = 1.1;

impl Airspace {
    /// The points of the shortest way that keeps the margin, both ends included.
    ///
    /// It goes around zones. It passes over or under one only at the heights of its ends.
    pub fn way(&self, from: Vec3, to: Vec3) -> Option<Vec<Vec3>> {
        if self.forbidding(from).or(self.forbidding(to)).is_some() {
            return None;
        }
        let clearance = self.clearance([from, to]);
        if clearance.allows(from, to) {
            return Some(vec![from, to]);
        }
        let sloping = self.way_between_heights(from, to);
        if self.bounded.is_empty() || from.z == to.z {
            return sloping;
        }
        // Or it changes height at one end, and flies level.
        let stepped = [Vec3::new(to.x, to.y, from.z), Vec3::new(from.x, from.y, to.z)];
        let [climbs_last, climbs_first] = [(0, to), (1, from)]
            .map(|(which, end)| Some(stepped[which]).filter(|&step| clearance.allows(end, step)));
        let last =
            climbs_last.and_then(|step| Some([self.way_between_heights(from, step)?, vec![to]]));
        let first =
            climbs_first.and_then(|step| Some([vec![from], self.way_between_heights(step, to)?]));
        let all = sloping.into_iter().chain(last.into_iter().chain(first).map(|it| it.concat()));
        all.min_by(|a, b| length_of(a).total_cmp(&length_of(b)))
    }

    pub(super) fn nearest_exit(&self, from: Vec3) -> Option<Vec3> {
        let (spot, past) = (on_ground(from), OVERSHOOT * self.margin);
        let beside = self.walls.all().flat_map(|wall| exits(wall, spot, past));
        let mut exits: Vec<_> = beside.map(|exit| Vec3::new(exit.x, exit.y, from.z)).collect();
        if !self.is_flat {
            let zones = self.bounded.iter().map(|&place| &self.zones[place]);
            // There may be ground below a keep-out zone's floor, so one is never left downwards.
            let heights = zones.flat_map(|zone| match zone.kind {
                ZoneKind::KeepOut => [zone.ceiling + past; 2],
                ZoneKind::KeepIn => [zone.floor + past, zone.ceiling - past],
            });
            let heights: Vec<_> = heights.filter(|height| height.is_finite()).collect();
            let columns: Vec<_> = match self.is_outside_heights(from) {
                true => exits.iter().copied().chain([from]).collect(),
                false => vec![from],
            };
            exits.extend(
                columns.iter().flat_map(|at| heights.iter().map(|&z| Vec3::new(at.x, at.y, z))),
            );
        }
        exits.sort_by(|a, b| (a - from).norm_squared().total_cmp(&(b - from).norm_squared()));
        let clearance = self.full_clearance();
        exits
            .into_iter()
            .find(|&exit| self.forbidding(exit).is_none() && clearance.allows(exit, exit))
    }

    /// A zone that is why there is no way between two points that are in none: one without which
    /// there would be a way, or else the first on the straight line.
    pub fn cutting_off(&self, from: Vec3, to: Vec3) -> Option<&Zone> {
        let crossed: Vec<_> = self.clearance([from, to]).in_the_way(from, to).collect();
        let candidates = self.zones.iter().filter(|zone| crossed.iter().any(|it| it.no == zone.no));
        let alone = |zone: &&Arc<Zone>| self.with(vec![Arc::clone(zone)]).way(from, to).is_none();
        let nearest = |zone: &&Arc<Zone>| {
            let corners = zone.shape.rings().concat().into_iter();
            corners.map(|corner| (corner - on_ground(to)).magnitude().to_bits()).min()
        };
        let found = candidates.clone().find(alone).or_else(|| candidates.min_by_key(nearest));
        found.map(|zone| &**zone)
    }

    fn is_outside_heights(&self, point: Vec3) -> bool {
        self.zones.iter().any(|zone| zone.kind == ZoneKind::KeepIn && !zone.spans(point.z, 0.0))
    }

    /// Around every zone that reaches any height between those of the ends.
    fn way_between_heights(&self, from: Vec3, to: Vec3) -> Option<Vec<Vec3>> {
        let (low, high, both) = (from.z.min(to.z), from.z.max(to.z), self.clearance([from, to]));
        let is_obstacle = |(place, zone): (usize, &Arc<Zone>)| {
            let kept = both.kept_from(place);
            zone.kind == ZoneKind::KeepIn
                || (zone.floor - kept <= high && low <= zone.ceiling + kept)
        };
        let counts: Vec<bool> = self.zones.iter().enumerate().map(is_obstacle).collect();
        let is_under = |&place: &usize| {
            let zone = &self.zones[place];
            let covers = |end: &Vec3| zone.shape.covers(on_ground(*end));
            counts[place] && zone.kind == ZoneKind::KeepOut && [from, to].iter().any(covers)
        };
        if self.bounded.iter().any(is_under) {
            return None;
        }
        let roadmap = self.roadmaps.get(counts.clone(), || {
            Arc::new(Roadmap::new(&self.zones, counts, &self.walls, self.margin))
        });
        let [start, end] = [from, to].map(|end| self.clearance_beside(end));
        let (start, end) = (|zone| start.kept_from(zone), |zone| end.kept_from(zone));
        let corners = roadmap.corners(
            End { at: on_ground(from), kept_from: &start },
            End { at: on_ground(to), kept_from: &end },
            &self.walls,
        )?;
        Some(sloped(from, &corners, to))
    }
}

/// The way through these corners that gains its height evenly.
fn sloped(from: Vec3, corners: &[Coord], to: Vec3) -> Vec<Vec3> {
    let level = corners.iter().map(|corner| Vec3::new(corner.x, corner.y, from.z));
    let mut way: Vec<_> =
        [from].into_iter().chain(level).chain([Vec3::new(to.x, to.y, from.z)]).collect();
    let (length, mut flown, mut last) = (length_of(&way), 0.0, from);
    for point in &mut way[1..=corners.len()] {
        flown += (*point - std::mem::replace(&mut last, *point)).norm();
        point.z += (to.z - from.z) * flown / length;
    }
    way[corners.len() + 1] = to;
    way
}

/// Points that lie `past` the wall on either side, the nearest to `from` among them.
fn exits(wall: &Wall, from: Coord, past: f64) -> Vec<Coord> {
    let (line, reach) = (wall.line, wall.radius + past);
    let Some(along) = line.delta().try_normalize() else {
        let outward =
            (from - line.start).try_normalize().map(|outward| line.start + outward * reach);
        return regular(line.start, reach, 4 * EXITS_ON_A_WALL)
            .into_iter()
            .chain(outward)
            .collect();
    };
    let nearest = match line.closest_point(&from.into()) {
        Closest::Intersection(point) | Closest::SinglePoint(point) => point.0,
        Closest::Indeterminate => line.start,
    };
    let spread = (0..=EXITS_ON_A_WALL)
        .map(|part| line.start + line.delta() * (f64::from(part) / f64::from(EXITS_ON_A_WALL)));
    let feet = spread.chain([nearest]);
    let beside = feet.flat_map(|foot| [foot + along.left() * past, foot + along.right() * past]);
    // An inner corner is left along its bisector.
    beside.chain(regular(line.start, 1.5 * past, EXITS_ON_A_WALL)).collect()
}
