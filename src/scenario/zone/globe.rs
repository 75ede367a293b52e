//! Brings areas from the globe into the local frame. There a parallel is curved, a circle is not quite round, and a wall
//! leans outwards, by half a degree at 50 km. What a vertical prism cannot follow is added to the forbidden side.

use std::f64::consts::PI;

use gcaa_core::Error;
use gcaa_core::airspace::{Level, Shape, ZoneKind};
use geo::bool_ops::FillRule;
use geo::{
    BooleanOps, Coord, CoordsIter, Destination, Geodesic, Line, LineString, MultiPolygon, Polygon,
    Simplify, Vector2DOps,
};

use super::chart::{Chart, nearest_turn};
use super::outline::{filled, map_rings};
use super::seams::SURVEYED;
use super::site::Site;

/// A straight edge strays from the curve that it stands for by at most this many metres.
const TOLERANCE: f64 = 0.1;

/// An edge that crosses the equator bows both ways, so no piece is longer than this.
const LONGEST_PIECE: f64 = 5000.0;
const MAX_HALVINGS: u32 = 14;

/// A circle is fitted to this many points of the true one, if it is no larger than this.
const CIRCLE_SAMPLES: u32 = 24;
pub(super) const LARGEST_FITTED: f64 = 200_000.0;

/// Returns an area of the chart in the local frame, at the origin's height.
pub(super) fn projected(area: &MultiPolygon, kind: ZoneKind, site: &Site) -> MultiPolygon {
    let chart = Chart::new(site.origin);
    let local = |at| site.localize(chart.degrees(at), 0.0);
    let projected = map_rings(area, |ring| {
        let mut corners = Vec::new();
        for edge in ring.lines() {
            follow(edge, kind, &local, MAX_HALVINGS, &mut corners);
        }
        LineString::new(corners)
    });
    if projected.coords_count() == area.coords_count() {
        projected
    } else {
        filled(&projected, FillRule::Positive)
    }
}

/// Adds the corners that follow an edge, all but its last.
fn follow(
    edge: Line,
    kind: ZoneKind,
    local: &impl Fn(Coord) -> Coord,
    halvings: u32,
    corners: &mut Vec<Coord>,
) {
    let half = (edge.start + edge.end) / 2.0;
    let [start, middle, end] = [edge.start, half, edge.end].map(local);
    let outwards = towards_allowed(Line::new(start, end), kind);
    let bulge = (middle - start).dot_product(outwards);
    if halvings > 0 && (bulge.abs() > TOLERANCE || (end - start).magnitude() > LONGEST_PIECE) {
        follow(Line::new(edge.start, half), kind, local, halvings - 1, corners);
        follow(Line::new(half, edge.end), kind, local, halvings - 1, corners);
        return;
    }
    corners.push(start);
    // The chord would allow what the curve forbids, so its tangents are taken. They meet twice as far out.
    corners.extend((bulge > SURVEYED / 2.0).then_some(middle + outwards * bulge));
}

/// Returns the area that is safe at every one of these heights, from the area at the origin's height.
pub(super) fn upright(
    area: MultiPolygon,
    kind: ZoneKind,
    heights: [f64; 2],
    site: &Site,
) -> MultiPolygon {
    let [east, north] = Level::through(site.origin).curvature;
    let lean = |at: Coord, height: f64| Coord { x: at.x * east, y: at.y * north } * height;
    if area.coords_iter().all(|at| heights.iter().all(|&it| lean(at, it).magnitude() <= SURVEYED)) {
        return area;
    }
    let swept = remade_corners(&area, |corner, edges| {
        let [low, high] = heights.map(|height| corner + lean(corner, height));
        let ends = edges.map(|edge| {
            if (high - low).dot_product(towards_allowed(edge, kind)) > 0.0 { high } else { low }
        });
        ends.into()
    });
    filled(&swept, FillRule::Positive)
}

/// Returns an area with fewer corners, which forbids all that this one does, and up to `tolerance` further.
pub(super) fn coarsened(area: &MultiPolygon, kind: ZoneKind, tolerance: f64) -> MultiPolygon {
    let shift = 0.52 * tolerance;
    let shifted = remade_corners(&area.simplify(0.48 * tolerance), |corner, edges| {
        let [into, out] = edges.map(|edge| towards_allowed(edge, kind));
        let cosine = into.dot_product(out);
        if cosine > -0.5 {
            return vec![corner + (into + out) * (shift / (1.0 + cosine))];
        }
        // The mitre of a spike would be long, so it is cut off square.
        let [on, away] = edges.map(|edge| edge.delta().try_normalize().unwrap_or_default());
        vec![corner + (into + on) * shift, corner + (out - away) * shift]
    });
    let shifted = filled(&shifted, FillRule::Positive);
    // A part that is narrower than the tolerance may have been turned inside out.
    match kind {
        ZoneKind::KeepOut => shifted.union(area),
        ZoneKind::KeepIn => shifted.intersection(area),
    }
}

/// Returns a circle that is safe at every one of these heights, unless the true one is too far from round.
pub(super) fn circle(
    centre: Coord,
    radius: f64,
    kind: ZoneKind,
    heights: [f64; 2],
    site: &Site,
) -> Option<Shape> {
    if radius > LARGEST_FITTED {
        return None;
    }
    let rim = rim(centre, radius, CIRCLE_SAMPLES);
    let [low, high] =
        heights.map(|height| Vec::from_iter(rim.iter().map(|&it| site.localize(it, height))));
    let [least, most] = radii(&low, mean(&low));
    if most - least > 2.0 * TOLERANCE {
        return None;
    }
    let all = [low, high].concat();
    let plain = site.localize(centre, 0.0);
    if radii(&all, plain).iter().all(|it| (it - radius).abs() <= SURVEYED) {
        return Some(Shape::Circle { centre: plain, radius });
    }
    let [least, most] = radii(&all, mean(&all));
    Some(Shape::Circle {
        centre: mean(&all),
        radius: if kind == ZoneKind::KeepOut { most } else { least },
    })
}

/// Returns a polygon in degrees that stands for a circle on the ellipsoid.
pub(super) fn circle_as_polygon(
    centre: Coord,
    radius: f64,
    kind: ZoneKind,
) -> Result<Polygon, Error> {
    const METRES_TO_A_POLE: f64 = 1e7;
    if radius >= (1.0 - centre.y.abs() / 90.0) * METRES_TO_A_POLE {
        bail!("a radius of {radius} m reaches over the pole; give a polygon");
    }
    let sides = (PI * (radius / (2.0 * TOLERANCE)).sqrt()).ceil().max(CIRCLE_SAMPLES.into());
    let radius = if kind == ZoneKind::KeepOut { radius / (PI / sides).cos() } else { radius };
    Ok(Polygon::new(rim(centre, radius, sides as u32).into(), Vec::new()))
}

fn rim(centre: Coord, radius: f64, count: u32) -> Vec<Coord> {
    let point = |index: u32| {
        let at = Geodesic.destination(
            centre.into(),
            -360.0 * f64::from(index) / f64::from(count),
            radius,
        );
        Coord { x: nearest_turn(at.x(), centre.x), y: at.y() }
    };
    (0..count).map(point).collect()
}

fn mean(points: &[Coord]) -> Coord {
    points.iter().fold(Coord::zero(), |sum, &it| sum + it) / points.len() as f64
}

/// Returns the least and the greatest distance from the centre.
fn radii(points: &[Coord], centre: Coord) -> [f64; 2] {
    let distances = points.iter().map(|&it| (it - centre).magnitude());
    distances.fold([f64::INFINITY, 0.0], |[least, most], it| [least.min(it), most.max(it)])
}

/// Returns the unit normal on the side where vehicles may be. A ring has its area on the left.
fn towards_allowed(edge: Line, kind: ZoneKind) -> Coord {
    let along = edge.delta().try_normalize().unwrap_or_default();
    if kind == ZoneKind::KeepOut { along.right() } else { along.left() }
}

/// Replaces each corner, given the edges into it and out of it.
fn remade_corners(
    area: &MultiPolygon,
    remade: impl Fn(Coord, [Line; 2]) -> Vec<Coord>,
) -> MultiPolygon {
    map_rings(area, |ring| {
        let edges = Vec::from_iter(ring.lines());
        let pairs = edges.iter().zip(edges.iter().cycle().skip(1));
        pairs.flat_map(|(&into, &out)| remade(into.end, [into, out])).collect()
    })
}
