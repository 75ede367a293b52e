//! Checks zones, whether they come from `[[zones]]`, a file or a request to a running world.

mod file;
mod geojson;
mod plan;
mod seams;
mod wire;

use std::path::Path;
use std::sync::Arc;

pub use file::ZoneFile;
use gcaa_core::Error;
use gcaa_core::airspace::{MAX_CORNERS, MAX_ZONES, Shape, Zone, ZoneKind, ZoneNo, on_ground};
use gcaa_core::mission::Geodetic;
use geo::algorithm::validation::{InvalidPolygon, RingRole, Validation};
use geo::orient::Direction;
use geo::{Area, Coord, LineString, MultiPolygon, Orient, Polygon, RemoveRepeatedPoints};

use super::check::{self, Ids, optional};
use super::place::PlaceEntry;
use super::schema::required;
use super::table::table;
use crate::errors::{Locate, each_item};

type RingEntry = Vec<PlaceEntry>;

table!(ZoneEntry {
    id: String,
    kind: ZoneKind,
    polygon: RingEntry,
    polygons: Vec<Vec<RingEntry>>,
    circle: CircleEntry,
    path: String,
    floor: f64,
    ceiling: f64,
    earliest: f64,
    until: f64,
});

table!(CircleEntry { position: Vec<f64>, lat: f64, lon: f64, radius: f64 });

/// The zones of a scenario, or of one request.
pub struct Zones {
    origin: Option<Geodetic>,
    ids: Ids,
    corners: usize,
    pub all: Vec<Zone>,
}

impl Zones {
    pub fn new(origin: Option<Geodetic>) -> Self {
        Self { origin, ids: Ids::new("zone"), corners: 0, all: Vec::new() }
    }

    /// Returns the entries too, with those that name a file replaced by what it holds.
    pub(super) fn of_scenario(
        entries: &[ZoneEntry],
        origin: Option<Geodetic>,
        folder: Option<&Path>,
    ) -> Result<(Vec<Arc<Zone>>, Vec<ZoneEntry>), Error> {
        let mut zones = Self::new(origin);
        let inlined = each_item(entries, |entry| match &entry.path {
            Some(_) => ZoneFile::of_scenario(entry, folder)?.read(&mut zones),
            None => zones.add(entry).map(|()| vec![entry.clone()]),
        });
        let inlined = inlined.under("zones")?.concat();
        Ok((zones.all.into_iter().map(Arc::new).collect(), inlined))
    }

    pub fn add(&mut self, entry: &ZoneEntry) -> Result<(), Error> {
        let id = check::identifier("id", required("id", entry.id.as_deref())?)?;
        check::at_most("", self.all.len() + 1, MAX_ZONES)?;
        let zone = self.zone(id.clone(), entry).map_err(|error| error.about("zone", &id))?;
        self.ids.add(&id)?;
        self.corners += zone.shape.corners();
        self.all.push(zone);
        self.check_corners(0).map_err(|error| error.about("zone", &id))
    }

    fn zone(&self, id: String, entry: &ZoneEntry) -> Result<Zone, Error> {
        let floor = optional("floor", entry.floor, check::finite)?.unwrap_or(f64::NEG_INFINITY);
        let ceiling = optional("ceiling", entry.ceiling, check::finite)?.unwrap_or(f64::INFINITY);
        if ceiling <= floor {
            bail_at!("ceiling", "{ceiling} is not above the floor, {floor}");
        }
        // On the globe, level ground falls away below the origin's plane, and would pass under a floor of 0.
        let floor = if floor == 0.0 && self.origin.is_some() { f64::NEG_INFINITY } else { floor };
        let earliest = optional("earliest", entry.earliest, check::time)?.unwrap_or(0.0);
        let until = optional("until", entry.until, check::time)?.unwrap_or(f64::INFINITY);
        if until <= earliest {
            bail_at!("until", "{until} s is not after the zone begins, at {earliest} s");
        }
        let shape = match (&entry.polygon, &entry.polygons, &entry.circle, &entry.path) {
            (Some(ring), None, None, None) => {
                let polygon =
                    self.ring(ring).and_then(|ring| valid(Polygon::new(ring, Vec::new())));
                Shape::Polygons(polygon.under("polygon")?.into())
            }
            (None, Some(polygons), None, None) => {
                Shape::Polygons(self.polygons(polygons).under("polygons")?)
            }
            (None, None, Some(circle), None) => self.circle(circle).under("circle")?,
            (.., Some(_)) => {
                bail_at!("path", "only a scenario can name a file; use `gcaa zone import`");
            }
            _ => bail!("give just one of polygon, polygons, circle and path"),
        };
        let kind = entry.kind.unwrap_or_default();
        Ok(Zone {
            no: self.all.len() as ZoneNo,
            id,
            kind,
            shape,
            floor,
            ceiling,
            level: Default::default(),
            earliest,
            until,
        })
    }

    fn circle(&self, entry: &CircleEntry) -> Result<Shape, Error> {
        let position = entry.position.as_deref();
        position.map(check_level).transpose().under("position")?;
        let centre = check::position(position, [entry.lat, entry.lon, None], self.origin)?;
        let radius = check::positive("radius", required("radius", entry.radius)?)?;
        Ok(Shape::Circle { centre: on_ground(centre), radius })
    }

    fn polygons(&self, entries: &[Vec<RingEntry>]) -> Result<MultiPolygon, Error> {
        self.check_corners(entries.iter().flatten().map(Vec::len).sum())?;
        let polygons = MultiPolygon::new(each_item(entries, |rings| {
            let mut rings = each_item(rings, |ring| self.ring(ring))?.into_iter();
            let outline = rings.next().ok_or_else(|| Error::new("it has no outline"))?;
            valid(Polygon::new(outline, rings.collect()))
        })?);
        match polygons.0.len() {
            0 => Err(Error::new("there is none")),
            1 => Ok(polygons),
            // An edge where two meet would be a wall.
            _ => Ok(geo::unary_union(&seams::closed(&polygons, self.origin.is_some()))
                .orient(Direction::Default)),
        }
    }

    fn ring(&self, corners: &RingEntry) -> Result<LineString, Error> {
        self.check_corners(corners.len())?;
        each_item(corners, |corner| self.corner(corner)).map(LineString::new)
    }

    fn corner(&self, corner: &PlaceEntry) -> Result<Coord, Error> {
        match corner {
            PlaceEntry::Position(numbers) => check_level(numbers)?,
            PlaceEntry::Point(point) if point.alt.is_some() => bail_at!("alt", "{NO_HEIGHT}"),
            PlaceEntry::Point(_) => {}
        }
        corner.position(self.origin).map(on_ground)
    }

    fn check_corners(&self, more: usize) -> Result<(), Error> {
        match self.corners + more {
            ..=MAX_CORNERS => Ok(()),
            count => Err(Error::new(format!(
                "with it the zones have {count} corners, and the limit is {MAX_CORNERS}; simplify them"
            ))),
        }
    }
}

const NO_HEIGHT: &str = "a zone's outline has no height; give the zone a floor and a ceiling";

fn check_level(numbers: &[f64]) -> Result<(), Error> {
    if matches!(numbers, [_, _, z] if *z != 0.0) { Err(Error::new(NO_HEIGHT)) } else { Ok(()) }
}

fn valid(polygon: Polygon) -> Result<Polygon, Error> {
    let polygon = polygon.remove_repeated_points();
    let ring = |role: RingRole| if role == RingRole::Exterior { "it" } else { "a hole in it" };
    let cause = match polygon.check_validation() {
        _ if polygon.exterior().0.len() < 4 => "it needs at least three different corners".into(),
        Ok(()) if polygon.unsigned_area() > 0.0 => return Ok(polygon.orient(Direction::Default)),
        Ok(()) => "its corners are all on one line".into(),
        Err(InvalidPolygon::SelfIntersection(role)) => {
            format!("{} crosses itself; list the corners in order around it", ring(role))
        }
        Err(InvalidPolygon::TooFewPointsInRing(role)) => {
            format!("{} needs at least three different corners", ring(role))
        }
        Err(flaw) => format!("its holes must lie apart, inside its outline: {flaw}"),
    };
    Err(Error::new(cause))
}
