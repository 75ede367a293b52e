//! Polygons that stand in for circles, in roadmaps and in pictures. A circle itself is always judged exactly.

use std::f64::consts::{PI, TAU};

use geo::{Coord, Line};

use super::{Shape, Zone, ZoneKind};

/// A polygon should stray no further than this from its circle, in lengths.
const PRECISION: f64 = 0.4;

/// A picture's circle has between these numbers of sides. The second keeps the precision to a radius of 1,300 km.
const DRAWN_SIDES: (f64, f64) = (96.0, 4096.0);

/// A path's circle has at least the first number of sides, and may always have the second.
const PATH_SIDES: (f64, f64) = (16.0, 64.0);

/// The large circles of one roadmap share this many sides, since building it takes time in the square of its corners.
const SHARED_SIDES: f64 = 2048.0;

/// A side that is near another zone is halved at most this often.
const MAX_HALVINGS: u32 = 6;

/// Returns the corners counter-clockwise.
pub(super) fn regular_polygon(centre: Coord, radius: f64, sides: u32) -> Vec<Coord> {
    (0..sides)
        .map(|side| on_circle(centre, radius, TAU * f64::from(side) / f64::from(sides)))
        .collect()
}

/// Returns a polygon for a picture, which lies just outside the circle or just inside it.
pub(super) fn drawn(centre: Coord, radius: f64, is_outside: bool) -> Vec<Coord> {
    let sides = sides_for(radius, PRECISION).clamp(DRAWN_SIDES.0, DRAWN_SIDES.1);
    let reach = if is_outside { radius / (PI / sides).cos() } else { radius };
    regular_polygon(centre, reach, sides as u32)
}

/// Returns whether the zone is a circle that paths go around, and that wants more sides than each may always have.
pub(super) fn is_large(zone: &Zone, margin: f64) -> bool {
    let Shape::Circle { radius, .. } = zone.shape else { return false };
    zone.kind == ZoneKind::KeepOut
        && sides_for(radius + margin, margin.min(PRECISION)) > PATH_SIDES.1
}

/// Returns a polygon about a circle, for paths to follow. However many `large_circles` share the roadmap, it is precise
/// wherever a line `is_near_another` zone, so that it closes no gap between the two.
pub(super) fn enclosing(
    centre: Coord,
    radius: f64,
    margin: f64,
    large_circles: usize,
    is_near_another: impl Fn(Line, f64) -> bool,
) -> Vec<Coord> {
    let precision = margin.min(PRECISION);
    let most = (SHARED_SIDES / large_circles.max(1) as f64).floor().max(PATH_SIDES.1);
    let sides = sides_for(radius, precision).clamp(PATH_SIDES.0, most);
    let half = PI / sides;
    // Each arc has one corner, where the tangents at its ends meet.
    let arcs = (0..sides as u32).rev().map(|side| (2.0 * half * f64::from(side), half, 0));
    let mut arcs = Vec::from_iter(arcs);
    let mut corners = Vec::new();
    while let Some((middle, half, halvings)) = arcs.pop() {
        let bulge = radius / half.cos() - radius;
        let [from, to] = [middle - half, middle + half].map(|it| on_circle(centre, radius, it));
        if bulge > precision
            && halvings < MAX_HALVINGS
            && is_near_another(Line::new(from, to), 2.0 * bulge + margin)
        {
            arcs.extend([0.5, -0.5].map(|side| (middle + side * half, half / 2.0, halvings + 1)));
        } else {
            corners.push(on_circle(centre, radius + bulge, middle));
        }
    }
    corners
}

/// Returns the fewest sides of a polygon that is within `precision` of a circle.
fn sides_for(radius: f64, precision: f64) -> f64 {
    (PI / (radius / (radius + precision)).acos()).ceil()
}

fn on_circle(centre: Coord, radius: f64, angle: f64) -> Coord {
    let (y, x) = angle.sin_cos();
    centre + Coord { x, y } * radius
}
