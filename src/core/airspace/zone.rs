//! A zone: an area, between two heights, that vehicles must keep out of or in.

use std::f64::consts::TAU;

use geo::{Coord, Intersects, MultiPolygon};
use serde::{Deserialize, Serialize};

use super::{Vec3, on_ground};

/// The sides of the polygon that stands for a circle where one is needed.
const CIRCLE_SIDES: u32 = 96;

/// A zone's place in the mission, from 0, never reused.
pub type ZoneNo = u32;

#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub no: ZoneNo,
    pub id: String,
    pub kind: ZoneKind,
    pub shape: Shape,
    /// Infinite where it has none.
    pub floor: f64,
    pub ceiling: f64,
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
    /// Whether a vehicle at the point breaks it. Its edge belongs to a keep-out zone, and to a keep-in zone.
    pub fn forbids(&self, point: Vec3) -> bool {
        let is_inside = self.spans(point.z, 0.0) && self.shape.covers(on_ground(point));
        is_inside == (self.kind == ZoneKind::KeepOut)
    }

    /// Whether the height is between its floor and its ceiling, or within `give` of that.
    pub fn spans(&self, height: f64, give: f64) -> bool {
        (self.floor - give..=self.ceiling + give).contains(&height)
    }

    pub fn has_heights(&self) -> bool {
        self.floor.is_finite() || self.ceiling.is_finite()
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

    /// Each ring's corners once, with the area on their left. A circle's lie on it.
    pub fn rings(&self) -> Vec<Vec<Coord>> {
        match self {
            Self::Polygons(polygons) => {
                let rings = polygons.iter().flat_map(|polygon| {
                    [polygon.exterior()].into_iter().chain(polygon.interiors())
                });
                rings.map(|ring| ring.coords().skip(1).copied().collect()).collect()
            }
            Self::Circle { centre, radius } => vec![regular(*centre, *radius, CIRCLE_SIDES)],
        }
    }

    pub fn corners(&self) -> usize {
        self.rings().iter().map(Vec::len).sum()
    }
}

/// The corners of a regular polygon, counter-clockwise.
pub(super) fn regular(centre: Coord, radius: f64, sides: u32) -> Vec<Coord> {
    let corner = |side: u32| {
        let (y, x) = (TAU * f64::from(side) / f64::from(sides)).sin_cos();
        centre + Coord { x, y } * radius
    };
    (0..sides).map(corner).collect()
}
