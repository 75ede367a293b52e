//! A zone is an area, between two heights and two times, that vehicles must keep out of or stay in.

use geo::{BoundingRect, Coord, Intersects, MultiPolygon, Rect};
use serde::{Deserialize, Serialize};

use super::{Level, Vec3, circle, on_ground};

/// Towards the limit on corners, a circle counts as this many.
const CIRCLE_CORNERS: usize = 96;

/// Zones are numbered from 0 in each mission, and a number is never reused.
pub type ZoneNo = u32;

#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub no: ZoneNo,
    pub id: String,
    pub kind: ZoneKind,
    pub shape: Shape,
    /// The floor and the ceiling are infinite where the zone has none.
    pub floor: f64,
    pub ceiling: f64,
    /// The floor and the ceiling are heights above this.
    pub level: Level,
    /// The zone stands between these mission times. They are 0 and infinity where it has none.
    pub earliest: f64,
    pub until: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ZoneKind {
    #[default]
    KeepOut,
    KeepIn,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Outer rings run counter-clockwise, and holes clockwise.
    Polygons(MultiPolygon),
    Circle {
        centre: Coord,
        radius: f64,
    },
}

impl Zone {
    /// Returns whether a vehicle at the point violates the zone. The edge counts as inside, for both kinds.
    pub fn forbids(&self, point: Vec3) -> bool {
        let is_inside =
            self.spans(self.level.height(point), 0.0) && self.shape.covers(on_ground(point));
        is_inside == (self.kind == ZoneKind::KeepOut)
    }

    /// Returns whether the height is between the floor and the ceiling, or within `tolerance` of that.
    pub fn spans(&self, height: f64, tolerance: f64) -> bool {
        (self.floor - tolerance..=self.ceiling + tolerance).contains(&height)
    }

    pub fn has_heights(&self) -> bool {
        self.floor.is_finite() || self.ceiling.is_finite()
    }

    /// Returns the rings to draw. Those of a circle forbid no less than it does.
    pub fn outline(&self) -> Vec<Vec<Coord>> {
        match (self.kind, &self.shape) {
            (ZoneKind::KeepOut, &Shape::Circle { centre, radius }) => {
                vec![circle::drawn(centre, radius, true)]
            }
            (_, shape) => shape.rings(),
        }
    }

    pub fn is_timed(&self) -> bool {
        self.earliest > 0.0 || self.until.is_finite()
    }

    pub fn stands_at(&self, time: f64) -> bool {
        (self.earliest..self.until).contains(&time)
    }
}

impl Shape {
    pub fn covers(&self, point: Coord) -> bool {
        match self {
            Self::Polygons(polygons) => polygons.intersects(&point),
            Self::Circle { centre, radius } => {
                (point.x - centre.x).hypot(point.y - centre.y) <= *radius
            }
        }
    }

    /// Lists each ring's corners once, with the area on their left. A circle's corners lie on it.
    pub fn rings(&self) -> Vec<Vec<Coord>> {
        match self {
            Self::Polygons(polygons) => {
                let rings = polygons.iter().flat_map(|polygon| {
                    [polygon.exterior()].into_iter().chain(polygon.interiors())
                });
                rings.map(|ring| ring.coords().skip(1).copied().collect()).collect()
            }
            Self::Circle { centre, radius } => vec![circle::drawn(*centre, *radius, false)],
        }
    }

    pub fn bounds(&self) -> Option<Rect> {
        match *self {
            Self::Polygons(ref polygons) => polygons.bounding_rect(),
            Self::Circle { centre, radius } => {
                let corner = Coord { x: radius, y: radius };
                Some(Rect::new(centre - corner, centre + corner))
            }
        }
    }

    /// Returns bounds on how far a level lies below the origin's plane, under this shape.
    pub fn depths(&self, level: Level) -> [f64; 2] {
        let bounds = if level.is_flat() { None } else { self.bounds() };
        bounds.map_or([0.0; 2], |bounds| level.depths(bounds))
    }

    pub fn corners(&self) -> usize {
        match self {
            Self::Polygons(_) => self.rings().iter().map(Vec::len).sum(),
            Self::Circle { .. } => CIRCLE_CORNERS,
        }
    }
}
