//! Makes one valid area of a zone's polygons. An outline that crosses itself by a little is repaired.

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;
use geo::algorithm::validation::{InvalidPolygon, RingRole, Validation};
use geo::bool_ops::FillRule;
use geo::orient::Direction;
use geo::{
    Area, BooleanOps, Euclidean, Length, LineString, MultiPolygon, Orient, Polygon,
    RemoveRepeatedPoints,
};

use super::seams;

/// A flaw is small if it is at most this many lengths wide, and this share of the area.
const FLAW_WIDTH: f64 = 5.0;
const FLAW_SHARE: f64 = 0.02;

/// Cutting an outline leaves flaws along the cut that have less area than this.
const NO_AREA: f64 = 1e-3;

pub(super) struct Outlines {
    kind: ZoneKind,
    parts: Vec<Polygon>,
    pub is_repaired: bool,
}

impl Outlines {
    pub fn new(kind: ZoneKind) -> Self {
        Self { kind, parts: Vec::new(), is_repaired: false }
    }

    pub fn add(&mut self, polygon: &Polygon) -> Result<(), Error> {
        let polygon = polygon.remove_repeated_points();
        if polygon.exterior().0.len() < 4 {
            bail!("it needs at least three different corners");
        }
        match polygon.check_validation() {
            Ok(()) if polygon.unsigned_area() > 0.0 => {
                self.parts.push(polygon.orient(Direction::Default))
            }
            Ok(()) => bail!("its corners are all on one line"),
            Err(InvalidPolygon::TooFewPointsInRing(_)) => {
                bail!("a hole in it needs at least three different corners")
            }
            Err(flaw) => {
                let repaired = self.repaired(&polygon).filter(|(area, _)| !area.0.is_empty());
                self.parts.extend(repaired.ok_or_else(|| refusal(&flaw))?.0);
                self.is_repaired = true;
            }
        }
        Ok(())
    }

    /// Adds what is left of a polygon that has been cut. It may run back along the cut, or be nothing.
    pub fn add_cut(&mut self, polygon: &Polygon) -> Result<(), Error> {
        let flaw = InvalidPolygon::SelfIntersection(RingRole::Exterior);
        let (area, flawed) = self.repaired(polygon).ok_or_else(|| refusal(&flaw))?;
        self.parts.extend(area);
        self.is_repaired |= flawed > NO_AREA;
        Ok(())
    }

    /// An edge where two parts meet would be a wall, so they are joined.
    pub fn joined(self, is_surveyed: bool) -> MultiPolygon {
        let parts = MultiPolygon::new(self.parts);
        if parts.0.len() < 2 {
            return parts;
        }
        // A sliver is no way through a keep-out zone, and closing one could make the zone smaller.
        let parts = seams::closed(&parts, is_surveyed && self.kind == ZoneKind::KeepIn);
        geo::unary_union(&parts).orient(Direction::Default)
    }

    /// Returns the area, of which the doubtful parts are forbidden, and the size of those parts.
    fn repaired(&self, polygon: &Polygon) -> Option<(MultiPolygon, f64)> {
        let is_keep_out = self.kind == ZoneKind::KeepOut;
        let (mut area, mut flaws) = enclosed(polygon.exterior(), is_keep_out);
        let whole = area.unsigned_area();
        let mut holes = Vec::new();
        for ring in polygon.interiors() {
            let (hole, more) = enclosed(ring, !is_keep_out);
            flaws.extend(more.into_iter().chain(hole.difference(&area)));
            holes.extend(hole);
        }
        if !holes.is_empty() {
            area = area.difference_with_fill_rule(&MultiPolygon::new(holes), FillRule::NonZero);
        }
        // This is the diameter of the largest circle in a triangle.
        let width = |flaw: &Polygon| 4.0 * flaw.unsigned_area() / Euclidean.length(flaw.exterior());
        let flawed: f64 = flaws.iter().map(Area::unsigned_area).sum();
        let is_small =
            flawed <= FLAW_SHARE * whole && flaws.iter().all(|it| width(it) <= FLAW_WIDTH);
        is_small.then(|| (area.orient(Direction::Default), flawed))
    }
}

/// Returns what a ring encloses, and the parts that it does not go round once in its usual direction. Those that it goes
/// round backwards are enclosed only if the reading `is_generous`.
fn enclosed(ring: &LineString, is_generous: bool) -> (MultiPolygon, Vec<Polygon>) {
    let mut polygon = Polygon::new(ring.clone(), Vec::new());
    if polygon.signed_area() < 0.0 {
        polygon.exterior_mut(|ring| ring.0.reverse());
    }
    let ring = MultiPolygon::from(polygon);
    let [all, forwards, odd] =
        [FillRule::NonZero, FillRule::Positive, FillRule::EvenOdd].map(|rule| filled(&ring, rule));
    let backwards = filled(&ring, FillRule::Negative);
    let flaws = backwards.into_iter().chain(forwards.difference(&odd)).collect();
    (if is_generous { all } else { forwards }, flaws)
}

/// Returns the valid polygons that rings enclose by a rule, though they cross.
pub(super) fn filled(rings: &MultiPolygon, rule: FillRule) -> MultiPolygon {
    rings.union_with_fill_rule(&MultiPolygon::new(Vec::new()), rule).orient(Direction::Default)
}

/// Makes each ring anew.
pub(super) fn map_rings(
    area: &MultiPolygon,
    remade: impl Fn(&LineString) -> LineString,
) -> MultiPolygon {
    let polygon = |it: &Polygon| {
        Polygon::new(remade(it.exterior()), it.interiors().iter().map(&remade).collect())
    };
    area.iter().map(polygon).collect()
}

fn refusal(flaw: &InvalidPolygon) -> Error {
    Error::new(match flaw {
        InvalidPolygon::SelfIntersection(role) => {
            let ring = if *role == RingRole::Exterior { "it" } else { "a hole in it" };
            format!("{ring} crosses itself; list the corners in order around it")
        }
        flaw => format!("its holes must lie apart, inside its outline: {flaw}"),
    })
}
