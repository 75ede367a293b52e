//! Checks the polygons or the circle of one zone, in lengths or in degrees.

use gcaa_core::Error;
use gcaa_core::airspace::{Shape, ZoneKind, on_ground};
use gcaa_core::mission::Geodetic;
use geo::{Area, Coord, LineString, MultiPolygon, Polygon};

use super::chart::{Chart, POLAR};
use super::outline::Outlines;
use super::site::Site;
use super::{CircleEntry, RingEntry, ZoneEntry, globe};
use crate::check;
use crate::errors::{Locate, each_item};
use crate::place::{PlaceEntry, PointEntry};
use crate::schema::required;
use crate::task_list::look_like_degrees;

const NO_HEIGHT: &str = "a zone's outline has no height; give the zone a floor and a ceiling";

/// A footprint is a zone's area at the origin's height.
pub(super) struct Footprint {
    pub shape: Shape,
    pub is_repaired: bool,
    pub written: Written,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Written {
    InLengths,
    InDegrees,
    /// This is a circle, with the longitude and the latitude of its centre.
    About(Coord),
}

impl Footprint {
    pub fn of(entry: &ZoneEntry, site: Option<&Site>) -> Result<Self, Error> {
        let kind = entry.kind.unwrap_or_default();
        let on_chart =
            site.filter(|site| site.origin.lat.abs() < POLAR && corners(entry).all(is_in_degrees));
        let mut outlines = Outlines::new(kind);
        let mut add = |polygon: Polygon| match on_chart {
            Some(site) => Chart::new(site.origin).add(&polygon, &mut outlines),
            None => outlines.add(&polygon),
        };
        let ring = |ring: &RingEntry| {
            each_item(ring, |it| corner(it, site, on_chart.is_some())).map(LineString::new)
        };
        match (&entry.polygon, &entry.polygons, &entry.circle, &entry.path) {
            (Some(outline), None, None, None) => {
                ring(outline).and_then(|it| add(Polygon::new(it, Vec::new()))).under("polygon")?;
            }
            (None, Some(polygons), None, None) if polygons.is_empty() => {
                bail_at!("polygons", "there is none")
            }
            (None, Some(polygons), None, None) => {
                let added = each_item(polygons, |rings| {
                    let mut rings = each_item(rings, ring)?.into_iter();
                    let outline = rings.next().ok_or_else(|| Error::new("it has no outline"))?;
                    add(Polygon::new(outline, rings.collect()))
                });
                added.under("polygons")?;
            }
            (None, None, Some(circle), None) => return Self::circle(circle, site).under("circle"),
            (.., Some(_)) => {
                bail_at!("path", "only a scenario can name a file; use `gcaa zone import`")
            }
            _ => bail!("give just one of polygon, polygons, circle and path"),
        }
        let is_repaired = outlines.is_repaired;
        let area = outlines.joined(site.is_some());
        let area = on_chart.map_or(area.clone(), |site| globe::projected(&area, kind, site));
        let written =
            if corners(entry).any(is_in_degrees) { Written::InDegrees } else { Written::InLengths };
        Ok(Self { shape: Shape::Polygons(area), is_repaired, written })
    }

    fn circle(entry: &CircleEntry, site: Option<&Site>) -> Result<Self, Error> {
        let position = entry.position.as_deref();
        position.map(check_level).transpose().under("position")?;
        let centre =
            check::position(position, [entry.lat, entry.lon, None], site.map(|it| it.origin))?;
        let radius = check::positive("radius", required("radius", entry.radius)?)?;
        let written =
            entry.lon.zip(entry.lat).map_or(Written::InLengths, |it| Written::About(it.into()));
        Ok(Self {
            shape: Shape::Circle { centre: on_ground(centre), radius },
            is_repaired: false,
            written,
        })
    }

    /// Returns the shape that is safe between a floor and a ceiling.
    pub fn between(self, limits: [f64; 2], kind: ZoneKind, site: &Site) -> Result<Shape, Error> {
        let heights = site.heights_beside(limits);
        let area: MultiPolygon = match (self.shape, self.written) {
            (Shape::Polygons(area), Written::InDegrees) => area,
            // A larger circle that is centred in the frame holds all of it.
            (Shape::Circle { radius, .. }, Written::About(centre))
                if radius <= globe::LARGEST_FITTED =>
            {
                if let Some(circle) = globe::circle(centre, radius, kind, heights, site) {
                    return Ok(circle);
                }
                let polygon = globe::circle_as_polygon(centre, radius, kind)?;
                globe::projected(
                    &Chart::new(site.origin).outlines(&[polygon], kind)?.joined(true),
                    kind,
                    site,
                )
            }
            (shape, _) => return Ok(shape),
        };
        Ok(Shape::Polygons(globe::upright(area, kind, heights, site)))
    }
}

/// Returns the area that a survey writes as a zone would, with what may have been misread.
pub(crate) fn area_of(
    entry: &ZoneEntry,
    origin: Option<Geodetic>,
) -> Result<(MultiPolygon, Vec<String>), Error> {
    let site = origin.map(|origin| Site::new(origin, &[]));
    let Footprint { shape, is_repaired, .. } = Footprint::of(entry, site.as_ref())?;
    let area = match shape {
        Shape::Polygons(area) => area,
        circle => {
            circle.rings().into_iter().map(|ring| Polygon::new(ring.into(), Vec::new())).collect()
        }
    };
    if !area.unsigned_area().is_normal() {
        bail!("it has no area");
    }
    let repaired = is_repaired
        .then(|| "its outline crosses itself by a little, and what is in doubt is covered".into());
    Ok((area, repaired.into_iter().chain(degrees_doubt(entry, origin)).collect()))
}

pub(crate) fn degrees_doubt(entry: &ZoneEntry, origin: Option<Geodetic>) -> Option<String> {
    degrees_warning(entry, origin.map(|origin| Site::new(origin, &[])).as_ref())
}

pub(super) fn corners(entry: &ZoneEntry) -> impl Iterator<Item = &PlaceEntry> {
    entry.polygon.iter().chain(entry.polygons.iter().flatten().flatten()).flatten()
}

/// Returns a warning of bare pairs that were probably meant as latitude and longitude.
pub(super) fn degrees_warning(entry: &ZoneEntry, site: Option<&Site>) -> Option<String> {
    let pairs = corners(entry).filter_map(|corner| match corner {
        PlaceEntry::Position(numbers) => Some(&numbers[..]),
        PlaceEntry::Point(_) => None,
    });
    let pairs =
        Vec::from_iter(pairs.chain(entry.circle.iter().filter_map(|it| it.position.as_deref())));
    look_like_degrees(&pairs, site.map(|it| it.origin)).then(|| {
        format!(
            "{:?} looks like degrees, and is read as lengths; if it is degrees, write {{ lat = …, lon = … }} under a [world] origin, or use --lat-lon",
            pairs[0]
        )
    })
}

fn is_in_degrees(corner: &PlaceEntry) -> bool {
    matches!(corner, PlaceEntry::Point(_))
}

fn corner(corner: &PlaceEntry, site: Option<&Site>, keeps_degrees: bool) -> Result<Coord, Error> {
    match corner {
        PlaceEntry::Position(numbers) => check_level(numbers)?,
        PlaceEntry::Point(point) if point.alt.is_some() => bail_at!("alt", "{NO_HEIGHT}"),
        PlaceEntry::Point(_) => {}
    }
    let local = corner.position(site.map(|it| it.origin))?;
    Ok(match *corner {
        PlaceEntry::Point(PointEntry { lat: Some(y), lon: Some(x), .. }) if keeps_degrees => {
            Coord { x, y }
        }
        _ => on_ground(local),
    })
}

fn check_level(numbers: &[f64]) -> Result<(), Error> {
    if matches!(numbers, [_, _, z] if *z != 0.0) { Err(Error::new(NO_HEIGHT)) } else { Ok(()) }
}
