//! Closes the seams between polygons that share an edge but not its corners. Rounding would open a sliver between them.

use geo::{
    Coord, CoordsIter, Distance, Euclidean, Line, LineString, MultiPolygon, Polygon, Vector2DOps,
};

/// Up to 75° of latitude, an edge that is straight on one map bows on another by less than its length squared over this.
const EARTH_DIAMETER: f64 = 12.7e6;

/// Seven decimals of a degree are rounded by this many metres. Local positions are rounded by a share of the edge.
pub(super) const SURVEYED: f64 = 0.02;
const ROUNDING: f64 = 1e-9;

/// A gap of more metres than this is meant.
const WIDEST: f64 = 0.25;

/// Each edge is led through the other polygons' corners that lie on it.
pub(super) fn closed(polygons: &MultiPolygon, is_surveyed: bool) -> MultiPolygon {
    let mut corners = Vec::new();
    for (index, polygon) in polygons.iter().enumerate() {
        corners.extend(polygon.coords_iter().map(|corner| (index, corner)));
    }
    corners.sort_by(|a, b| a.1.x.total_cmp(&b.1.x));
    let closed = |(own, polygon): (usize, &Polygon)| {
        let through = |edge: Line| {
            let along = edge.delta();
            let squared = edge.delta().magnitude_squared();
            let near = if is_surveyed {
                (SURVEYED + squared / EARTH_DIAMETER).min(WIDEST)
            } else {
                ROUNDING * squared.sqrt()
            };
            let share = |corner: &Coord| (*corner - edge.start).dot_product(along) / squared;
            let first = corners.partition_point(|it| it.1.x < edge.start.x.min(edge.end.x) - near);
            let beside = corners[first..]
                .iter()
                .take_while(|it| it.1.x <= edge.start.x.max(edge.end.x) + near);
            let others = beside.filter(|(index, _)| *index != own).map(|(_, corner)| *corner);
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
