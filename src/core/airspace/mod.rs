//! The airspace holds the zones, and plans paths around them. It knows nothing of vehicles.
//!
//! Its paths avoid every zone that is *in force*, which at first is all of them, whenever they stand. Its timetable has
//! the zones that stand only for a time, and is for a planner that knows when it will be where.

mod bends;
mod cache;
mod circle;
mod clearance;
mod free_parts;
mod level;
mod min_height;
mod path;
mod roadmap;
mod timetable;
mod walls;
mod zone;

#[cfg(test)]
mod tests;

use std::hash::BuildHasher;
use std::sync::Arc;

pub use bends::Bend;
use cache::Cache;
pub use clearance::Clearance;
use geo::{BoundingRect, Coord, Intersects, Line, Rect};
pub use level::Level;
pub use min_height::MinHeight;
use roadmap::Roadmap;
use rustc_hash::FxBuildHasher;
pub use timetable::Timetable;
use walls::Walls;
pub use zone::{Shape, Zone, ZoneKind, ZoneNo};

type Vec3 = nalgebra::Vector3<f64>;

pub const MAX_ZONES: usize = 1000;

/// This limits the corners of all zones together, since building a roadmap takes time in the square of it.
pub const MAX_CORNERS: usize = 10_000;

/// Within this share of the margin, a point is on a keep-in zone's edge, which belongs to the zone.
const ON_EDGE: f64 = 1e-4;

/// These are the capacities of the caches.
const ROADMAPS: usize = 64;
const LASTING_PATHS: usize = 100_000;
const TRANSIENT_PATHS: usize = 10_000;
const EXITS: usize = 1000;
const REVISIONS: usize = 2;
const SUBSETS: usize = 16;

type PathCache = Cache<[[u64; 3]; 2], Option<Arc<[Bend]>>>;

/// Clones share their caches.
#[derive(Clone)]
pub struct Airspace {
    /// The zones in force are sorted by number.
    zones: Vec<Arc<Zone>>,
    /// Paths keep this distance from the zones.
    margin: f64,
    /// Vehicles may be on the ground, and never leave a zone upwards.
    is_flat: bool,
    min_height: Option<MinHeight>,
    timetable: Option<Arc<Timetable>>,
    walls: Arc<Walls>,
    boxes: Vec<Option<Rect>>,
    /// These are the indices of the zones that have a floor or a ceiling.
    bounded: Vec<usize>,
    roadmaps: Cache<Vec<bool>, Arc<Roadmap>>,
    /// Paths between tasks are cached apart from those that start at a moving vehicle, which are seldom asked for
    /// twice.
    lasting_paths: PathCache,
    transient_paths: PathCache,
    exits: Cache<[u64; 3], Option<Vec3>>,
    revisions: Cache<Vec<ZoneNo>, Arc<Self>>,
    subsets: Cache<Vec<bool>, Arc<Self>>,
}

impl Airspace {
    pub fn new(zones: Vec<Arc<Zone>>, margin: f64, is_flat: bool) -> Self {
        Self::build(Vec::new(), margin, is_flat, None).with(zones)
    }

    fn build(
        zones: Vec<Arc<Zone>>,
        margin: f64,
        is_flat: bool,
        min_height: Option<MinHeight>,
    ) -> Self {
        let bounding = |zone: &Arc<Zone>| match &zone.shape {
            Shape::Polygons(polygons) => polygons.bounding_rect(),
            Shape::Circle { .. } => None,
        };
        Self {
            walls: Arc::new(Walls::of(zones.iter().map(|zone| &**zone), ON_EDGE * margin)),
            boxes: zones.iter().map(bounding).collect(),
            bounded: (0..zones.len()).filter(|&index| zones[index].has_heights()).collect(),
            roadmaps: Cache::new(ROADMAPS),
            lasting_paths: Cache::new(LASTING_PATHS),
            transient_paths: Cache::new(TRANSIENT_PATHS),
            exits: Cache::new(EXITS),
            revisions: Cache::new(REVISIONS),
            subsets: Cache::new(SUBSETS),
            timetable: None,
            min_height,
            zones,
            margin,
            is_flat,
        }
    }

    /// Returns an airspace with the same margin and minimum height, and other zones.
    pub fn with(&self, zones: Vec<Arc<Zone>>) -> Self {
        Self { timetable: Timetable::of(&zones, self).map(Arc::new), ..self.timeless(zones) }
    }

    pub fn with_min_height(&self, min_height: Option<MinHeight>) -> Self {
        Self::build(Vec::new(), self.margin, self.is_flat, min_height).with(self.known_zones())
    }

    /// Returns the same airspace at another margin. It keeps its minimum height, and the zones that are not in force.
    pub fn with_margin(&self, margin: f64) -> Self {
        self.with_obstacles(&[], margin)
    }

    /// Returns the same airspace at another margin, and with more zones that always stand.
    pub fn with_obstacles(&self, obstacles: &[Arc<Zone>], margin: f64) -> Self {
        let in_force = [&self.zones, obstacles].concat();
        let airspace = Self::build(in_force, margin, self.is_flat, self.min_height);
        let known = [&self.known_zones(), obstacles].concat();
        Self { timetable: Timetable::of(&known, &airspace).map(Arc::new), ..airspace }
    }

    /// Returns an airspace in which these zones always stand.
    fn timeless(&self, zones: Vec<Arc<Zone>>) -> Self {
        Self::build(zones, self.margin, self.is_flat, self.min_height)
    }

    /// Returns the zones in force that do not forbid the point, as if they always stood.
    pub(crate) fn apart_from(&self, point: Vec3) -> Arc<Self> {
        let inside = Vec::from_iter(self.all_forbidding(point));
        let is_kept = |zone: &&Arc<Zone>| !inside.iter().any(|&it| std::ptr::eq(it, &***zone));
        let key = self.zones.iter().map(|zone| is_kept(&zone)).collect();
        let others = || self.zones.iter().filter(is_kept).cloned().collect();
        self.subsets.get(key, || Arc::new(self.timeless(others())))
    }

    /// This is a cached [`Self::with`] for zones of this mission, so that agents in one process share their roadmaps.
    pub(crate) fn revised(self: &Arc<Self>, zones: Vec<Arc<Zone>>) -> Arc<Self> {
        let numbers = Vec::from_iter(zones.iter().map(|zone| zone.no));
        if self.zones.iter().map(|zone| zone.no).eq(numbers.iter().copied()) {
            return Arc::clone(self);
        }
        self.revisions.get(numbers, || Arc::new(self.with(zones)))
    }

    pub fn zones(&self) -> &[Arc<Zone>] {
        &self.zones
    }

    /// The checksum differs for each set of zones in one mission, and for each set of them that is in force. It is 0 for
    /// none.
    pub fn checksum(&self) -> u64 {
        let in_force = self.timetable.as_ref().map_or(0, |_| checksum_of(&self.zones));
        self.known_checksum() ^ in_force.rotate_left(1)
    }

    /// This checksum does not depend on which zones are in force.
    pub fn known_checksum(&self) -> u64 {
        let timed = self.timetable().map_or(0, |timetable| checksum_of(timetable.zones()));
        checksum_of(&self.lasting().zones) ^ timed.rotate_left(3)
    }

    pub fn min_height(&self) -> Option<MinHeight> {
        self.min_height
    }

    pub fn margin(&self) -> f64 {
        self.margin
    }

    pub fn is_flat(&self) -> bool {
        self.is_flat
    }

    /// Returns whether a vehicle may be anywhere at any time.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.zones.is_empty() && self.min_height.is_none() && self.timetable.is_none()
    }

    /// Returns the first zone that a vehicle at the point would violate.
    pub fn forbidding(&self, point: Vec3) -> Option<&Zone> {
        self.all_forbidding(point).next()
    }

    pub fn all_forbidding(&self, point: Vec3) -> impl Iterator<Item = &Zone> {
        let spot = point_line(point);
        let reach = ON_EDGE * self.margin;
        let is_on_edge = move |index: usize| {
            self.walls
                .near(spot, 2.0 * reach)
                .any(|wall| wall.zone == index && wall.distance(spot) < 2.0 * reach)
        };
        let forbids = move |&(index, zone): &(usize, &Arc<Zone>)| match zone.kind {
            ZoneKind::KeepOut => {
                self.boxes[index].is_none_or(|it| it.intersects(&spot.start)) && zone.forbids(point)
            }
            ZoneKind::KeepIn => {
                !(self.admits(zone, zone.level.height(point))
                    && (zone.shape.covers(spot.start) || is_on_edge(index)))
            }
        };
        self.zones.iter().enumerate().filter(forbids).map(|(_, zone)| &**zone)
    }

    /// Returns the shortest path with its corners rounded. From inside a zone, the path first leaves that zone.
    pub fn rounded_path(&self, from: Vec3, to: Vec3) -> Option<Vec<Bend>> {
        if self.forbidding(from).is_some() {
            let exit = self.nearest_exit(from)?;
            let through = || Some(self.timeless(Vec::new()).rounded_path(from, exit)?.into());
            let out = self.way_out(from).or_else(through)?;
            return Some([&out[..], &self.rounded_path(exit, to)?[1..]].concat());
        }
        if let Some([up, over]) = self.column_tops(from, to) {
            return self.with_columns(from, self.rounded_path(up, over)?, to);
        }
        Some(self.clearance([from, to]).bends(&self.shortest_path(from, to)?))
    }

    /// This is a cached [`Self::rounded_path`]. `is_lasting` says that `from` is the position of a task.
    pub fn cached_path(&self, from: Vec3, to: Vec3, is_lasting: bool) -> Option<Arc<[Bend]>> {
        let paths = if is_lasting { &self.lasting_paths } else { &self.transient_paths };
        paths.get([from, to].map(bits), || self.rounded_path(from, to).map(Into::into))
    }

    /// Returns the path to the nearest exit from the zones at a point, unless it would have to cross another.
    pub fn way_out(&self, from: Vec3) -> Option<Arc<[Bend]>> {
        let exit = if self.forbidding(from).is_some() { self.nearest_exit(from)? } else { from };
        self.apart_from(from).cached_path(from, exit, false)
    }

    /// Returns the nearest point that is well clear of every zone, from one that is not.
    pub(crate) fn nearest_exit(&self, from: Vec3) -> Option<Vec3> {
        self.exits.get(bits(from), || self.find_exit(from))
    }

    /// Returns whether a height is within a keep-in zone's. Noise moves even a vehicle on the ground up and down, and
    /// that ground may be the floor.
    fn admits(&self, zone: &Zone, height: f64) -> bool {
        let is_on_ground = self.is_flat || (zone.floor == 0.0 && height < 0.0);
        zone.spans(height, if is_on_ground { self.margin } else { zone.level.slack() })
    }

    /// Returns whether all of a line is within a keep-in zone's heights.
    fn admits_line(&self, zone: &Zone, from: Vec3, to: Vec3) -> bool {
        let level = zone.level;
        [level.height(from), level.height(to), level.lowest(from, to)]
            .iter()
            .all(|&it| self.admits(zone, it))
    }
}

impl Default for Airspace {
    fn default() -> Self {
        Self::new(Vec::new(), 0.0, false)
    }
}

impl PartialEq for Airspace {
    fn eq(&self, other: &Self) -> bool {
        let terms = |it: &Self| (it.margin, it.is_flat, it.min_height);
        (&self.zones, terms(self)) == (&other.zones, terms(other))
    }
}

impl std::fmt::Debug for Airspace {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:?} at a margin of {}", self.zones, self.margin)
    }
}

fn checksum_of(zones: &[Arc<Zone>]) -> u64 {
    let hash = |zone: &Arc<Zone>| FxBuildHasher.hash_one(u64::from(zone.no) + 1);
    zones.iter().fold(0, |sum, zone| sum.rotate_left(7) ^ hash(zone))
}

/// Splits a cubic, given by its Bézier points, at its middle.
fn halves([a, b, c, d]: [Vec3; 4]) -> [[Vec3; 4]; 2] {
    let [ab, bc, cd] = [(a + b) / 2.0, (b + c) / 2.0, (c + d) / 2.0];
    let (early, late) = ((ab + bc) / 2.0, (bc + cd) / 2.0);
    let middle = (early + late) / 2.0;
    [[a, ab, early, middle], [middle, late, cd, d]]
}

fn bits(point: Vec3) -> [u64; 3] {
    point.map(f64::to_bits).into()
}

pub fn on_ground(point: Vec3) -> Coord {
    Coord { x: point.x, y: point.y }
}

/// The edge index is queried with lines, so a point becomes a line of no length.
fn point_line(point: Vec3) -> Line {
    Line::new(on_ground(point), on_ground(point))
}

pub(crate) fn length_of(path: &[Vec3]) -> f64 {
    path.windows(2).map(|line| (line[1] - line[0]).norm()).sum()
}

/// `geo` measures only in the plane.
pub fn distance_to_segment(point: Vec3, [from, to]: [Vec3; 2]) -> f64 {
    let line = to - from;
    let offset = point - from;
    let share = (offset.dot(&line) / line.norm_squared()).clamp(0.0, 1.0);
    if share.is_nan() { offset.norm() } else { (offset - line * share).norm() }
}

/// Returns the greatest share, from 0 to 1, up to which a condition holds. Bisection finds it to within 1/4096.
pub fn last_share(holds: impl Fn(f64) -> bool) -> f64 {
    let mut share = 0.0;
    for power in 1..=12 {
        let further = share + 0.5_f64.powi(power);
        if holds(further) {
            share = further;
        }
    }
    share
}
