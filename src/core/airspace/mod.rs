//! The zones, and the ways around them. It knows nothing of vehicles or of time.

mod bends;
mod clearance;
mod memo;
mod roadmap;
mod walls;
mod way;
mod zone;

#[cfg(test)]
mod tests;

use std::hash::BuildHasher;
use std::sync::Arc;

pub use bends::Bend;
pub use clearance::Clearance;
use geo::{BoundingRect, Coord, Intersects, Line, Rect};
use memo::Memo;
use roadmap::Roadmap;
use rustc_hash::FxBuildHasher;
use walls::Walls;
pub use zone::{Shape, Zone, ZoneKind, ZoneNo};

type Vec3 = nalgebra::Vector3<f64>;

pub const MAX_ZONES: usize = 1000;

/// Over all zones. A roadmap takes time in the square of this.
pub const MAX_CORNERS: usize = 10_000;

/// Within this share of the margin, a point is on a keep-in zone's edge, which belongs to the zone.
const ON_EDGE: f64 = 1e-4;

/// How many of each are remembered.
const ROADMAPS: usize = 64;
const LASTING_WAYS: usize = 100_000;
const PASSING_WAYS: usize = 10_000;
const EXITS: usize = 1000;
const REVISIONS: usize = 2;

type Ways = Memo<[[u64; 3]; 2], Option<Arc<[Bend]>>>;

pub struct Airspace {
    /// In the order of their numbers.
    zones: Vec<Arc<Zone>>,
    /// The distance that ways keep from them.
    margin: f64,
    /// Vehicles may be on the ground, and never leave a zone upwards.
    is_flat: bool,
    walls: Walls,
    boxes: Vec<Option<Rect>>,
    /// The places of the zones that have a floor or a ceiling.
    bounded: Vec<usize>,
    roadmaps: Memo<Vec<bool>, Arc<Roadmap>>,
    /// Between tasks, and from where vehicles are just now.
    lasting_ways: Ways,
    passing_ways: Ways,
    exits: Memo<[u64; 3], Option<Vec3>>,
    revisions: Memo<Vec<ZoneNo>, Arc<Self>>,
}

impl Airspace {
    pub fn new(zones: Vec<Arc<Zone>>, margin: f64, is_flat: bool) -> Self {
        let bounding = |zone: &Arc<Zone>| match &zone.shape {
            Shape::Polygons(polygons) => polygons.bounding_rect(),
            Shape::Circle { .. } => None,
        };
        Self {
            walls: Walls::of(zones.iter().map(|zone| &**zone), ON_EDGE * margin),
            boxes: zones.iter().map(bounding).collect(),
            bounded: (0..zones.len()).filter(|&place| zones[place].has_heights()).collect(),
            roadmaps: Memo::new(ROADMAPS),
            lasting_ways: Memo::new(LASTING_WAYS),
            passing_ways: Memo::new(PASSING_WAYS),
            exits: Memo::new(EXITS),
            revisions: Memo::new(REVISIONS),
            zones,
            margin,
            is_flat,
        }
    }

    /// On the same terms, with other zones.
    pub fn with(&self, zones: Vec<Arc<Zone>>) -> Self {
        Self::new(zones, self.margin, self.is_flat)
    }

    /// The same, for zones of this mission. Agents in one process then share their roadmaps.
    pub fn revised(self: &Arc<Self>, zones: Vec<Arc<Zone>>) -> Arc<Self> {
        let numbers = Vec::from_iter(zones.iter().map(|zone| zone.no));
        if self.zones.iter().map(|zone| zone.no).eq(numbers.iter().copied()) {
            return Arc::clone(self);
        }
        self.revisions.get(numbers, || Arc::new(self.with(zones)))
    }

    pub fn zones(&self) -> &[Arc<Zone>] {
        &self.zones
    }

    /// It differs for other zones of one mission, and is 0 for none.
    pub fn checksum(&self) -> u64 {
        let hash = |zone: &Arc<Zone>| FxBuildHasher.hash_one(u64::from(zone.no) + 1);
        self.zones.iter().fold(0, |sum, zone| sum.rotate_left(7) ^ hash(zone))
    }

    pub fn margin(&self) -> f64 {
        self.margin
    }

    pub fn is_flat(&self) -> bool {
        self.is_flat
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.zones.is_empty()
    }

    /// The first zone that a vehicle at the point breaks.
    pub fn forbidding(&self, point: Vec3) -> Option<&Zone> {
        self.all_forbidding(point).next()
    }

    pub fn all_forbidding(&self, point: Vec3) -> impl Iterator<Item = &Zone> {
        let (spot, reach) = (Line::new(on_ground(point), on_ground(point)), ON_EDGE * self.margin);
        let is_on_edge = move |place: usize| {
            self.walls
                .near(spot, 2.0 * reach)
                .any(|wall| wall.zone == place && wall.distance(spot) < 2.0 * reach)
        };
        let forbids = move |&(place, zone): &(usize, &Arc<Zone>)| match zone.kind {
            ZoneKind::KeepOut => {
                self.boxes[place].is_none_or(|it| it.intersects(&spot.start)) && zone.forbids(point)
            }
            ZoneKind::KeepIn => {
                !(self.admits(zone, point.z)
                    && (zone.shape.covers(spot.start) || is_on_edge(place)))
            }
        };
        self.zones.iter().enumerate().filter(forbids).map(|(_, zone)| &**zone)
    }

    /// The shortest way with its corners rounded. From inside a zone, it first leaves that.
    pub fn rounded_way(&self, from: Vec3, to: Vec3) -> Option<Vec<Bend>> {
        if self.forbidding(from).is_some() {
            let onward = self.rounded_way(self.way_out(from)?, to)?;
            return Some([Bend { corner: from, reach: 0.0 }].into_iter().chain(onward).collect());
        }
        Some(self.clearance([from, to]).bends(&self.way(from, to)?))
    }

    /// The same, for a search that asks again and again. `from` is lasting if it is a task's place.
    pub fn remembered_way(&self, from: Vec3, to: Vec3, is_lasting: bool) -> Option<Arc<[Bend]>> {
        let ways = if is_lasting { &self.lasting_ways } else { &self.passing_ways };
        ways.get([from, to].map(bits), || self.rounded_way(from, to).map(Into::into))
    }

    /// The nearest point that is well clear of every zone, from one that is not.
    pub fn way_out(&self, from: Vec3) -> Option<Vec3> {
        self.exits.get(bits(from), || self.nearest_exit(from))
    }

    /// Whether a height is within a keep-in zone's. Noise moves even a vehicle on the ground up and down, and
    /// that ground may be the floor.
    fn admits(&self, zone: &Zone, height: f64) -> bool {
        let is_on_ground = self.is_flat || (zone.floor == 0.0 && height < 0.0);
        zone.spans(height, if is_on_ground { self.margin } else { 0.0 })
    }
}

impl Default for Airspace {
    fn default() -> Self {
        Self::new(Vec::new(), 0.0, false)
    }
}

impl PartialEq for Airspace {
    fn eq(&self, other: &Self) -> bool {
        (&self.zones, self.margin, self.is_flat) == (&other.zones, other.margin, other.is_flat)
    }
}

impl std::fmt::Debug for Airspace {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:?} at a margin of {}", self.zones, self.margin)
    }
}

fn bits(point: Vec3) -> [u64; 3] {
    point.map(f64::to_bits).into()
}

pub fn on_ground(point: Vec3) -> Coord {
    Coord { x: point.x, y: point.y }
}

pub fn length_of(way: &[Vec3]) -> f64 {
    way.windows(2).map(|line| (line[1] - line[0]).norm()).sum()
}

/// `geo` measures only in the plane.
pub fn distance_to_segment(point: Vec3, [from, to]: [Vec3; 2]) -> f64 {
    let (line, offset) = (to - from, point - from);
    let share = (offset.dot(&line) / line.norm_squared()).clamp(0.0, 1.0);
    if share.is_nan() { offset.norm() } else { (offset - line * share).norm() }
}

/// The greatest share, from 0 to 1, up to which something holds. It is found to a four-thousandth.
pub fn last_share(holds: impl Fn(f64) -> bool) -> f64 {
    let further = |share: f64, power| Some(share + 0.5_f64.powi(power)).filter(|&it| holds(it));
    (1..=12).fold(0.0, |share, power| further(share, power).unwrap_or(share))
}
