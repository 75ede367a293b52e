//! The shortest path between two points, and the nearest exit from a zone.

use std::sync::Arc;

use geo::{Closest, ClosestPoint, Coord, Vector2DOps};

use super::circle::regular_polygon;
use super::roadmap::{End, Roadmap};
use super::walls::Wall;
use super::{Airspace, Bend, Clearance, Level, Vec3, Zone, ZoneKind, length_of, on_ground};

/// Where zones overlap, the nearest exit from them all may be anywhere along an edge. This many points on each edge are
/// tried.
const EXITS_ON_A_WALL: u32 = 16;

/// A vehicle that is leaving a zone goes this many margins past the edge.
const OVERSHOOT: f64 = 1.1;

/// Paths are sought to at most this many exits.
const MAX_EXITS_TRIED: usize = 200;

impl Airspace {
    /// Returns the points of the shortest path that keeps the margin, both ends included.
    ///
    /// The path goes around zones. It never climbs to clear one, and passes over or under one only at the heights of
    /// its ends.
    pub fn shortest_path(&self, from: Vec3, to: Vec3) -> Option<Vec<Vec3>> {
        if self.forbidding(from).or(self.forbidding(to)).is_some() {
            return None;
        }
        if let Some([up, over]) = self.column_tops(from, to) {
            let across = self.shortest_path(up, over)?.into_iter().map(Bend::sharp).collect();
            return Some(self.with_columns(from, across, to)?.iter().map(|it| it.corner).collect());
        }
        let clearance = self.clearance([from, to]);
        if clearance.allows(from, to) {
            return Some(vec![from, to]);
        }
        if self.lifted(from) != from || self.lifted(to) != to {
            return None;
        }
        let mut levels = self.bounded.iter().map(|&index| self.zones[index].level);
        let Some(curved) = levels.find(|level| !level.is_flat()) else {
            return self.path_over(Level::FLAT, &clearance, from, to);
        };
        // A path that keeps its height above one level may pass a limit that follows the other.
        let is_admitted = |path: &Vec<Vec3>| {
            path.windows(2).all(|line| {
                let mut fences = self.zones.iter().filter(|zone| zone.kind == ZoneKind::KeepIn);
                clearance.is_high_enough([line[0], line[0], line[1], line[1]])
                    && fences.all(|zone| self.admits_line(zone, line[0], line[1]))
            })
        };
        let over = |level| self.path_over(level, &clearance, from, to).filter(is_admitted);
        over(curved).or_else(|| over(Level::FLAT))
    }

    /// Returns the shortest path whose heights above a level are between those of its ends.
    fn path_over(
        &self,
        level: Level,
        clearance: &Clearance,
        from: Vec3,
        to: Vec3,
    ) -> Option<Vec<Vec3>> {
        let sloping = self.path_between_heights(level, from, to);
        if self.bounded.is_empty() || level.height(from) == level.height(to) {
            return sloping;
        }
        // The path may instead change height at one end, and be level elsewhere.
        let climbs_last = || {
            let step = level.point(on_ground(to), level.height(from));
            if !clearance.allows(to, step) {
                return None;
            }
            Some([self.path_between_heights(level, from, step)?, vec![to]].concat())
        };
        let climbs_first = || {
            let step = level.point(on_ground(from), level.height(to));
            if !clearance.allows(from, step) {
                return None;
            }
            Some([vec![from], self.path_between_heights(level, step, to)?].concat())
        };
        let all = [sloping, climbs_last(), climbs_first()].into_iter().flatten();
        all.min_by(|a, b| length_of(a).total_cmp(&length_of(b)))
    }

    pub(super) fn find_exit(&self, from: Vec3) -> Option<Vec3> {
        let others = self.apart_from(from);
        let from = self.lifted(from);
        let spot = on_ground(from);
        let past = OVERSHOOT * self.margin;
        let beside = self.walls.all().flat_map(|wall| exits(wall, spot, past));
        let mut exits: Vec<_> = beside.map(|exit| Vec3::new(exit.x, exit.y, from.z)).collect();
        if !self.is_flat {
            let zones = self.bounded.iter().map(|&index| &self.zones[index]);
            // There may be ground below a keep-out zone's floor, so one is never left downwards.
            let heights = zones.flat_map(|zone| match zone.kind {
                ZoneKind::KeepOut => [(zone.level, zone.ceiling + past); 2],
                ZoneKind::KeepIn => {
                    [(zone.level, zone.floor + past), (zone.level, zone.ceiling - past)]
                }
            });
            let heights: Vec<_> = heights.filter(|(_, height)| height.is_finite()).collect();
            let columns: Vec<_> = if self.is_outside_heights(from) {
                exits.iter().copied().chain([from]).collect()
            } else {
                vec![from]
            };
            exits.extend(columns.iter().flat_map(|at| {
                heights.iter().map(|&(level, height)| level.point(on_ground(*at), height))
            }));
        }
        exits.extend(self.forbidding(from).is_none().then_some(from));
        exits.sort_by(|a, b| (a - from).norm_squared().total_cmp(&(b - from).norm_squared()));
        let clearance = self.full_clearance();
        let is_clear =
            |&exit: &Vec3| self.forbidding(exit).is_none() && clearance.allows(exit, exit);
        let mut exits = exits.into_iter().filter(is_clear).take(MAX_EXITS_TRIED).peekable();
        // If other zones shut it in, it takes the nearest exit through them.
        let mut best = (f64::INFINITY, *exits.peek()?);
        for exit in exits {
            if (exit - from).norm() >= best.0 {
                break;
            }
            let length = others.shortest_path(from, exit).map(|path| length_of(&path));
            best = length.filter(|&length| length < best.0).map_or(best, |length| (length, exit));
        }
        Some(best.1)
    }

    /// Returns the zone to blame when two free points have no path: one that alone blocks it, or else the one on the
    /// straight line that is nearest to `to`.
    pub fn cutting_off(&self, from: Vec3, to: Vec3) -> Option<&Zone> {
        if let Some([up, over]) = self.column_tops(from, to) {
            return self
                .in_column(to)
                .or(self.in_column(from))
                .or_else(|| self.cutting_off(up, over));
        }
        let crossed: Vec<_> = self.clearance([from, to]).in_the_way(from, to).collect();
        let candidates = self.zones.iter().filter(|zone| crossed.iter().any(|it| it.no == zone.no));
        let alone = |zone: &&Arc<Zone>| {
            self.timeless(vec![Arc::clone(zone)]).shortest_path(from, to).is_none()
        };
        let nearest = |zone: &&Arc<Zone>| {
            let corners = zone.shape.rings().concat().into_iter();
            corners.map(|corner| (corner - on_ground(to)).magnitude().to_bits()).min()
        };
        let found = candidates.clone().find(alone).or_else(|| candidates.min_by_key(nearest));
        found.map(|zone| &**zone)
    }

    fn is_outside_heights(&self, point: Vec3) -> bool {
        self.zones
            .iter()
            .any(|zone| zone.kind == ZoneKind::KeepIn && !zone.spans(zone.level.height(point), 0.0))
    }

    /// Plans around every zone that reaches any height between those of the ends.
    fn path_between_heights(&self, level: Level, from: Vec3, to: Vec3) -> Option<Vec<Vec3>> {
        let (first, last) = (level.height(from), level.height(to));
        // These are the least and the greatest height that the path may have near a zone, as that zone measures.
        let span = |zone: &Zone| {
            let (low, high) = (first.min(last), first.max(last));
            if zone.level == level || !zone.has_heights() {
                return (low, high);
            }
            let ([least, most], [own_least, own_most]) =
                (zone.shape.depths(level), zone.shape.depths(zone.level));
            (low - most + own_least, high - least + own_most)
        };
        let both = self.clearance([from, to]);
        let is_obstacle = |(index, zone): (usize, &Arc<Zone>)| {
            let (kept, (low, high)) = (both.distance_from(index), span(zone));
            zone.kind == ZoneKind::KeepIn
                || (zone.floor - kept <= high && low <= zone.ceiling + kept)
        };
        let is_active: Vec<bool> = self.zones.iter().enumerate().map(is_obstacle).collect();
        let is_under = |&index: &usize| {
            let zone = &self.zones[index];
            let covers = |end: &Vec3| zone.shape.covers(on_ground(*end));
            is_active[index] && zone.kind == ZoneKind::KeepOut && [from, to].iter().any(covers)
        };
        if self.bounded.iter().any(is_under) {
            return None;
        }
        let roadmap = self.roadmaps.get(is_active.clone(), || {
            Arc::new(Roadmap::new(&self.zones, is_active, &self.walls, self.margin))
        });
        let [start, end] = [from, to].map(|end| self.clearance_beside(end));
        let (start, end) = (|zone| start.distance_from(zone), |zone| end.distance_from(zone));
        let corners = roadmap.corners(
            End { at: on_ground(from), distance_from: &start },
            End { at: on_ground(to), distance_from: &end },
            &self.walls,
        )?;
        // A long line sags towards the curved ground, and may use half of the room that there is below it.
        let room = |&index: &usize| {
            let zone = &self.zones[index];
            match zone.kind {
                ZoneKind::KeepIn => Some(span(zone).0 - zone.floor),
                ZoneKind::KeepOut => Some(span(zone).0 - zone.ceiling - both.distance_from(index))
                    .filter(|&it| it > 0.0),
            }
        };
        let room = self.bounded.iter().filter_map(room).fold(f64::INFINITY, f64::min);
        Some(level.followed(sloped(level, from, &corners, to), room.max(level.slack()) / 2.0))
    }
}

/// Returns the path through these corners that gains its height evenly.
fn sloped(level: Level, from: Vec3, corners: &[Coord], to: Vec3) -> Vec<Vec3> {
    let (start, rise) = (level.height(from), level.height(to) - level.height(from));
    let flat = corners.iter().map(|corner| Vec3::new(corner.x, corner.y, from.z));
    let mut path: Vec<_> =
        [from].into_iter().chain(flat).chain([Vec3::new(to.x, to.y, from.z)]).collect();
    let length = length_of(&path);
    let mut flown = 0.0;
    let mut last = from;
    for point in &mut path[1..=corners.len()] {
        flown += (*point - std::mem::replace(&mut last, *point)).norm();
        *point = level.point(on_ground(*point), start + rise * flown / length);
    }
    path[corners.len() + 1] = to;
    path
}

/// Returns points that lie `past` the edge on either side, including the nearest to `from`.
fn exits(wall: &Wall, from: Coord, past: f64) -> Vec<Coord> {
    let line = wall.line;
    let reach = if wall.is_hollow { (wall.radius - past).max(0.0) } else { wall.radius + past };
    let Some(along) = line.delta().try_normalize() else {
        let outward =
            (from - line.start).try_normalize().map(|outward| line.start + outward * reach);
        return regular_polygon(line.start, reach, 4 * EXITS_ON_A_WALL)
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
    beside.chain(regular_polygon(line.start, 1.5 * past, EXITS_ON_A_WALL)).collect()
}
