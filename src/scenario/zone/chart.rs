//! A chart is the plane of longitude and latitude, scaled to metres at the origin. A zone's edges are straight there, as
//! RFC 7946 and KML have it, so that is where outlines are cut, repaired and joined.

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;
use gcaa_core::mission::Geodetic;
use geo::{
    BoundingRect, Contains, Coord, CoordsIter, Intersects, LineString, MapCoords, MultiPoint,
    Polygon, Rect,
};

use super::outline::Outlines;
use super::site::{Site, grown};

const METRES_IN_A_DEGREE: f64 = 111_320.0;

/// Nearer a pole than this latitude, a site may lie on every meridian.
pub(super) const POLAR: f64 = 88.0;

/// A window's edges bow on the chart by less than this share of its width.
const BOWING: f64 = 0.05;

/// A ring crosses the antimeridian only if it keeps within this many degrees of it, and spans no more of latitude.
const NEAR_ANTIMERIDIAN: f64 = 45.0;

#[derive(Clone, Copy)]
pub(super) struct Chart {
    origin: Coord,
    scale: Coord,
    /// Polygons are cut to this.
    window: Option<Rect>,
}

impl Chart {
    pub fn new(Geodetic { lat, lon, .. }: Geodetic) -> Self {
        let scale = Coord { x: lat.to_radians().cos().max(0.01), y: 1.0 } * METRES_IN_A_DEGREE;
        Self { origin: Coord { x: lon, y: lat }, scale, window: None }
    }

    /// Returns a chart that is cut off somewhere beyond this part of the local frame.
    pub fn around(site: &Site, area: Rect) -> Self {
        let chart = Self::new(site.origin);
        let area = grown(area, BOWING * area.width().max(area.height()));
        let mut corners = Vec::new();
        for (x, y) in [area.min().x, 0.0, area.max().x]
            .into_iter()
            .flat_map(|x| [area.min().y, area.max().y].map(|y| (x, y)))
        {
            let Geodetic { lat, lon, .. } =
                site.globalize(Coord { x: x.clamp(area.min().x, area.max().x), y });
            corners.push(Coord { x: nearest_turn(lon, chart.origin.x), y: lat });
        }
        if chart.origin.y.abs() > POLAR {
            let pole = 90_f64.copysign(chart.origin.y);
            corners.extend([-180.0, 180.0].map(|east| Coord { x: chart.origin.x + east, y: pole }));
        }
        let window =
            MultiPoint::from_iter(corners.into_iter().map(|it| chart.plotted(it))).bounding_rect();
        Self { window, ..chart }
    }

    pub fn degrees(&self, at: Coord) -> Coord {
        self.origin + Coord { x: at.x / self.scale.x, y: at.y / self.scale.y }
    }

    /// Returns whether anything within `radius` metres of these degrees may be in the window.
    pub fn shows(&self, degrees: Rect, radius: f64) -> bool {
        let north = radius / METRES_IN_A_DEGREE * (1.0 + BOWING);
        let farthest = (degrees.min().y.abs().max(degrees.max().y.abs()) + north).min(90.0);
        let by = Coord { x: north / farthest.to_radians().cos(), y: north };
        self.turns(Rect::new(degrees.min() - by, degrees.max() + by)).next().is_some()
    }

    /// Adds the part of a polygon in degrees that the chart shows.
    pub fn add(&self, polygon: &Polygon, outlines: &mut Outlines) -> Result<(), Error> {
        let polygon = across_antimeridian(polygon);
        let Some(bounds) = polygon.bounding_rect() else { return outlines.add(&polygon) };
        for turn in self.turns(bounds) {
            let plotted = polygon.map_coords(|it| self.plotted(it + turn));
            match self
                .window
                .filter(|window| !plotted.exterior_coords_iter().all(|it| window.contains(&it)))
            {
                None => outlines.add(&plotted)?,
                Some(window) => {
                    let holes = plotted.interiors().iter().map(|ring| cut(ring, window));
                    let holes = holes.filter(|ring| !ring.0.is_empty()).collect();
                    outlines.add_cut(&Polygon::new(cut(plotted.exterior(), window), holes))?;
                }
            }
        }
        Ok(())
    }

    pub fn outlines(&self, polygons: &[Polygon], kind: ZoneKind) -> Result<Outlines, Error> {
        let mut outlines = Outlines::new(kind);
        polygons.iter().try_for_each(|polygon| self.add(polygon, &mut outlines))?;
        Ok(outlines)
    }

    fn plotted(&self, degrees: Coord) -> Coord {
        let offset = degrees - self.origin;
        Coord { x: offset.x * self.scale.x, y: offset.y * self.scale.y }
    }

    /// Lists the whole turns of longitude that bring these degrees into the window or, with none, nearest the origin.
    fn turns(&self, degrees: Rect) -> impl Iterator<Item = Coord> {
        let fits = move |turn: &Coord| match self.window {
            Some(window) => window.intersects(&degrees.map_coords(|it| self.plotted(it + *turn))),
            None => (-180.0..180.0).contains(&(degrees.center().x + turn.x - self.origin.x)),
        };
        [0.0, -360.0, 360.0].map(|x| Coord { x, y: 0.0 }).into_iter().filter(fits)
    }
}

/// Returns the same meridian, within half a turn of another.
pub(super) fn nearest_turn(lon: f64, other: f64) -> f64 {
    lon - 360.0 * ((lon - other) / 360.0).round()
}

/// RFC 7946 asks for a polygon to be split at the antimeridian. One that jumps across it does not mean to go round the
/// world.
fn across_antimeridian(polygon: &Polygon) -> Polygon {
    let ring = polygon.exterior();
    let jumps = ring.lines().any(|edge| edge.dx().abs() > 180.0 && edge.dx().abs() < 360.0);
    let is_near = ring.coords().all(|it| it.x.abs() > 180.0 - NEAR_ANTIMERIDIAN)
        && ring.bounding_rect().is_some_and(|it| it.height() < NEAR_ANTIMERIDIAN);
    polygon.map_coords(|it| {
        if jumps && is_near { Coord { x: nearest_turn(it.x, 180.0), ..it } } else { it }
    })
}

/// Cuts a ring by Sutherland and Hodgman's method, which leaves it going round each point in the window as often as
/// before. So a flaw that is far away does no harm.
fn cut(ring: &LineString, window: Rect) -> LineString {
    let (low, high) = (window.min(), window.max());
    let sides: [&dyn Fn(Coord) -> f64; 4] =
        [&|it| it.x - low.x, &|it| high.x - it.x, &|it| it.y - low.y, &|it| high.y - it.y];
    let mut corners = ring.0.clone();
    for depth in sides {
        let mut kept = Vec::new();
        for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            let (first, second) = (depth(from), depth(to));
            kept.extend((first >= 0.0).then_some(from));
            if (first >= 0.0) != (second >= 0.0) {
                let crossing = from + (to - from) * (first / (first - second));
                kept.push(crossing);
            }
        }
        corners = kept;
    }
    LineString::new(corners)
}
