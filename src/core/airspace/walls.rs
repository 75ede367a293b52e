//! The zones' edges are kept in an R-tree, so that a line finds those near it without looking at them all.

use geo::{Coord, Distance, Euclidean, Line, Vector2DOps};
use rstar::{AABB, RTree, RTreeObject, SelectionFunction};

use super::{Shape, Zone, ZoneKind};

/// An edge of a zone or, with a radius, a whole circle.
pub(super) struct Wall {
    pub line: Line,
    pub radius: f64,
    /// The circle is a keep-in zone's, so only its rim is a wall.
    pub is_hollow: bool,
    /// This is the index of the zone in the airspace.
    pub zone: usize,
}

pub(super) struct Walls(RTree<Wall>);

impl Wall {
    /// The distance is 0 or less if the line crosses the wall.
    pub fn distance(&self, line: Line) -> f64 {
        let between = match (self.line.start == self.line.end, line.start == line.end) {
            (true, _) => Euclidean.distance(self.line.start, &line),
            (_, true) => Euclidean.distance(line.start, &self.line),
            _ => Euclidean.distance(&self.line, &line),
        };
        if !self.is_hollow {
            return between - self.radius;
        }
        let [start, end] = [line.start, line.end].map(|it| (it - self.line.start).magnitude());
        (between - self.radius).max(self.radius - start.max(end))
    }
}

impl Walls {
    /// A keep-in zone's walls stand `offset` beyond its edge, so that a vehicle can start, work or fly on the edge.
    pub fn of<'a>(zones: impl Iterator<Item = &'a Zone>, offset: f64) -> Self {
        let mut walls = Vec::new();
        for (zone, Zone { kind, shape, .. }) in zones.enumerate() {
            if let &Shape::Circle { centre, radius } = shape {
                let is_hollow = *kind == ZoneKind::KeepIn;
                let radius = if is_hollow { radius + offset } else { radius };
                walls.push(Wall { line: Line::new(centre, centre), radius, is_hollow, zone });
                continue;
            }
            for ring in shape.rings() {
                let ring = if *kind == ZoneKind::KeepIn { widened(&ring, offset) } else { ring };
                let edges = ring.iter().zip(ring.iter().cycle().skip(1));
                walls.extend(edges.map(|(&a, &b)| Wall {
                    line: Line::new(a, b),
                    radius: 0.0,
                    is_hollow: false,
                    zone,
                }));
            }
        }
        Self(RTree::bulk_load(walls))
    }

    pub fn all(&self) -> impl Iterator<Item = &Wall> {
        self.0.iter()
    }

    /// Returns the walls within `reach` of the line, and some others.
    pub fn near(&self, line: Line, reach: f64) -> impl Iterator<Item = &Wall> {
        self.0.locate_with_selection_function(Corridor { line, reach })
    }
}

/// Each edge moves to its right. The tip of a spike moves less than it should.
fn widened(ring: &[Coord], by: f64) -> Vec<Coord> {
    let heading = |from: usize| {
        (ring[(from + 1) % ring.len()] - ring[from]).try_normalize().unwrap_or_default()
    };
    let moved = |index: usize| {
        let into = heading((index + ring.len() - 1) % ring.len());
        let out = heading(index);
        ring[index] + (into + out).right() * (by / (1.0 + into.dot_product(out)).max(0.01))
    };
    (0..ring.len()).map(moved).collect()
}

impl RTreeObject for Wall {
    type Envelope = AABB<[f64; 2]>;

    fn envelope(&self) -> Self::Envelope {
        let Line { start, end } = self.line;
        let radius = self.radius;
        AABB::from_corners(
            [start.x.min(end.x) - radius, start.y.min(end.y) - radius],
            [start.x.max(end.x) + radius, start.y.max(end.y) + radius],
        )
    }
}

/// A long slanting line has a large box, of which it crosses little.
struct Corridor {
    line: Line,
    reach: f64,
}

impl SelectionFunction<Wall> for Corridor {
    fn should_unpack_parent(&self, envelope: &AABB<[f64; 2]>) -> bool {
        let [left, bottom] = envelope.lower();
        let [right, top] = envelope.upper();
        let (width, height) =
            ((right - left) / 2.0 + self.reach, (top - bottom) / 2.0 + self.reach);
        let half = self.line.delta() / 2.0;
        let apart = self.line.start + half - Coord { x: left + right, y: bottom + top } / 2.0;
        apart.x.abs() <= width + half.x.abs()
            && apart.y.abs() <= height + half.y.abs()
            && (apart.x * half.y - apart.y * half.x).abs()
                <= width * half.y.abs() + height * half.x.abs()
    }

    fn should_unpack_leaf(&self, wall: &Wall) -> bool {
        self.should_unpack_parent(&wall.envelope())
    }
}
