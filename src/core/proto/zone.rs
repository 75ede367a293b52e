//! Zones, in the local frame.

use std::sync::Arc;

use geo::orient::Direction;
use geo::{Coord, LineString, MultiPolygon, Orient, Polygon};

use crate::airspace::{
    Airspace, Level, MAX_CORNERS, MAX_ZONES, MinHeight, Shape, Zone, ZoneKind, on_ground,
};
use crate::proto::{self, Malformed, ensure, non_negative, number, positive, some_vector, vector};

/// This is about six times the Earth's.
const MAX_CURVATURE: f64 = 1e-6;

impl ZoneKind {
    pub fn to_wire(self) -> i32 {
        match self {
            Self::KeepOut => proto::ZoneKind::KeepOut.into(),
            Self::KeepIn => proto::ZoneKind::KeepIn.into(),
        }
    }

    pub fn from_wire(value: i32) -> Result<Self, Malformed> {
        match proto::ZoneKind::try_from(value) {
            Ok(proto::ZoneKind::Unspecified | proto::ZoneKind::KeepOut) => Ok(Self::KeepOut),
            Ok(proto::ZoneKind::KeepIn) => Ok(Self::KeepIn),
            Err(_) => Err(Malformed(format!("{value} is not a known ZoneKind"))),
        }
    }
}

impl From<&Zone> for proto::Zone {
    fn from(Zone { no, id, kind, shape, floor, ceiling, level, earliest, until }: &Zone) -> Self {
        let point = |Coord { x, y }: Coord| some_vector([x, y, 0.0]);
        let ring = |ring: &LineString| proto::Ring {
            corners: ring.lines().filter_map(|edge| point(edge.start)).collect(),
            geodetic: Vec::new(),
        };
        let polygon = |polygon: &Polygon| proto::Polygon {
            rings: [polygon.exterior()].into_iter().chain(polygon.interiors()).map(ring).collect(),
        };
        let (polygons, circle) = match *shape {
            Shape::Polygons(ref polygons) => (polygons.iter().map(polygon).collect(), None),
            Shape::Circle { centre, radius } => (
                Vec::new(),
                Some(proto::Circle { position: point(centre), geodetic: None, radius }),
            ),
        };
        let finite = |height: f64| Some(height).filter(|it| it.is_finite());
        let [east_curvature, north_curvature] = level.curvature;
        let curved = proto::LevelLimits {
            floor: finite(*floor),
            ceiling: finite(*ceiling),
            east_curvature,
            north_curvature,
        };
        // A release that knows only z is given the limits where they forbid most.
        let [_, deepest] = shape.depths(*level);
        let [floor, ceiling] = match kind {
            ZoneKind::KeepOut => [floor - deepest, *ceiling].map(finite),
            ZoneKind::KeepIn => [*floor, ceiling - deepest].map(finite),
        };
        Self {
            number: *no,
            id: id.clone(),
            kind: kind.to_wire(),
            polygons,
            circle,
            floor,
            ceiling,
            level: Some(curved).filter(|_| !level.is_flat()),
            earliest: Some(*earliest).filter(|&it| it > 0.0),
            until: Some(*until).filter(|it| it.is_finite()),
        }
    }
}

impl TryFrom<proto::Zone> for Zone {
    type Error = Malformed;

    fn try_from(wire: proto::Zone) -> Result<Self, Malformed> {
        let ring = |ring: &proto::Ring| {
            ensure(ring.corners.len() >= 3, || "a ring has fewer than three corners".into())?;
            ring.corners.iter().map(|&it| vector("corner", Some(it)).map(on_ground)).collect()
        };
        let polygon = |polygon: &proto::Polygon| {
            let mut rings = polygon.rings.iter().map(ring);
            let outline =
                rings.next().unwrap_or_else(|| Err(Malformed("a polygon has no ring".into())))?;
            Ok(Polygon::new(outline, rings.collect::<Result<_, _>>()?).orient(Direction::Default))
        };
        let shape = match (wire.circle, &wire.polygons[..]) {
            (Some(circle), []) => Shape::Circle {
                centre: on_ground(vector("position", circle.position)?),
                radius: positive("radius", circle.radius)?,
            },
            (None, polygons @ [_, ..]) => {
                Shape::Polygons(polygons.iter().map(polygon).collect::<Result<MultiPolygon, _>>()?)
            }
            _ => return Err(Malformed("a zone needs either polygons or a circle".into())),
        };
        ensure(shape.corners() <= MAX_CORNERS, || "a zone has too many corners".into())?;
        let earliest = non_negative("earliest", wire.earliest.unwrap_or(0.0))?;
        let until = wire.until.map_or(Ok(f64::INFINITY), |it| number("until", it))?;
        ensure(earliest < until, || "a zone ends before it begins".into())?;
        let flat =
            proto::LevelLimits { floor: wire.floor, ceiling: wire.ceiling, ..Default::default() };
        let limits = wire.level.unwrap_or(flat);
        let curvature = [limits.east_curvature, limits.north_curvature];
        ensure(curvature.iter().all(|it| (0.0..=MAX_CURVATURE).contains(it)), || {
            "its curvature is not the Earth's".into()
        })?;
        Ok(Self {
            no: wire.number,
            id: wire.id,
            kind: ZoneKind::from_wire(wire.kind)?,
            shape,
            floor: limits.floor.map_or(Ok(f64::NEG_INFINITY), |it| number("floor", it))?,
            ceiling: limits.ceiling.map_or(Ok(f64::INFINITY), |it| number("ceiling", it))?,
            level: Level { curvature },
            earliest,
            until,
        })
    }
}

impl From<&Airspace> for proto::Airspace {
    fn from(airspace: &Airspace) -> Self {
        let zones = airspace.zones().iter().map(|zone| (&**zone).into()).collect();
        let min_height = airspace.min_height().map(|MinHeight { height, headroom, tolerance }| {
            proto::MinHeight { height, headroom, tolerance }
        });
        Self { zones, margin: airspace.margin(), flat: airspace.is_flat(), min_height }
    }
}

impl TryFrom<proto::Airspace> for Airspace {
    type Error = Malformed;

    fn try_from(
        proto::Airspace { zones, margin, flat, min_height }: proto::Airspace,
    ) -> Result<Self, Malformed> {
        let is_valid = zones.len() <= MAX_ZONES && zones.is_sorted_by(|a, b| a.number < b.number);
        ensure(is_valid, || "its zones are too many, or out of order".into())?;
        let zones = zones.into_iter().map(|zone| Zone::try_from(zone).map(Arc::new));
        let min_height = min_height.map(|wire| {
            Ok(MinHeight {
                height: number("min_height", wire.height)?,
                headroom: non_negative("headroom", wire.headroom)?,
                tolerance: positive("tolerance", wire.tolerance)?,
            })
        });
        let open = Self::new(Vec::new(), non_negative("margin", margin)?, flat);
        Ok(open.with_min_height(min_height.transpose()?).with(zones.collect::<Result<_, _>>()?))
    }
}
