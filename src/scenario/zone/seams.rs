//! Closes the seams between polygons that share an edge but not its corners. In the flat frame a parallel is curved, so
//! a sliver would open between them.

use geo::{Coord, Distance, Euclidean, Line, LineString, MultiPolygon, Polygon, Vector2DOps};

/// Up to 75° of latitude, an edge bows by less than its length squared over this.
const EARTH_DIAMETER: f64 = 12.7e6;

/// Seven decimals of a degree are rounded by this many metres. Local positions are rounded by a share of the edge.
const SURVEYED: f64 = 0.02;
const ROUNDING: f64 = 1e-9;

/// Each edge is led through the other polygons' corners that lie on it.
pub(super) fn closed(polygons: &MultiPolygon, is_on_globe: bool) -> MultiPolygon {
    let rings = |polygon: &Polygon| {
        [polygon.exterior()].into_iter().chain(polygon.interiors()).cloned().collect::<Vec<_>>()
    };
    let corners =
        |(index, polygon)| rings(polygon).into_iter().flatten().map(move |corner| (index, corner));
    let corners = Vec::from_iter(polygons.iter().enumerate().flat_map(corners));
    let closed = |(own, polygon): (usize, &Polygon)| {
        let through = |edge: Line| {
            let along = edge.delta();
            let squared = edge.delta().magnitude_squared();
            let near = if is_on_globe {
                SURVEYED + squared / EARTH_DIAMETER
            } else {
                ROUNDING * squared.sqrt()
            };
            let share = |corner: &Coord| (*corner - edge.start).dot_product(along) / squared;
            let others =
                corners.iter().filter(|(index, _)| *index != own).map(|(_, corner)| *corner);
            let is_on = |corner: &Coord| {
                share(corner) > 0.0
                    && share(corner) < 1.0
                    && Euclidean.distance(*corner, &edge) <= near
            };
            let mut found = Vec::from_iter(others.filter(is_on));
            found.sort_by(|a, b| share(a).total_cmp(&share(b)));
            [edge.start].into_iter().chain(found)
        };
        let ring = |ring: &LineString| LineString::from_iter(ring.lines().flat_map(through));
        Polygon::new(ring(polygon.exterior()), polygon.interiors().iter().map(ring).collect())
    };
    polygons.iter().enumerate().map(closed).collect()
}
