//! Checks zones, whether they come from `[[zones]]`, a file or a request to a running world.

mod chart;
mod file;
mod globe;
mod limit;
mod outline;
mod seams;
mod shape;
mod site;
mod wire;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use file::read_survey_file;
pub use file::{ZoneFile, check_bytes};
use gcaa_core::Error;
use gcaa_core::airspace::{Level, MAX_CORNERS, MAX_ZONES, Zone, ZoneKind, ZoneNo};
use gcaa_core::mission::{Geodetic, Mission};
use geo::Rect;
pub use limit::AltUnit;
use limit::{Limit, Reference, Unit};
use shape::{Footprint, Written};
pub(crate) use shape::{area_of, degrees_doubt};
use site::Site;
pub(crate) use wire::ring_entry;

use super::check::{self, Ids, optional};
use super::place::PlaceEntry;
use super::schema::required;
use super::table::table;
use crate::AltReference;
use crate::errors::Locate;
use crate::origin::OriginEntry;

const REPAIRED: &str =
    "its outline crosses itself by a little, and is repaired so that what is in doubt is forbidden";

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
    alt_reference: AltReference,
    alt_unit: AltUnit,
    properties: BTreeMap<String, String>,
    ignore: Vec<String>,
    except: Vec<String>,
    reach: f64,
});

table!(CircleEntry { position: Vec<f64>, lat: f64, lon: f64, radius: f64 });

const BURIED: &str = "its ceiling is at or below the origin, so it bars nothing above that level; check its unit, what it is above, and the origin's alt";

/// The zones of a scenario, or of one request.
pub struct Zones {
    site: Option<Site>,
    /// This is the origin as the scenario wrote it.
    origin: Option<OriginEntry>,
    ids: Ids,
    corners: usize,
    pub all: Vec<Zone>,
    /// These say what may have been misread, or was left out.
    pub warnings: Vec<String>,
}

impl Zones {
    pub fn new(origin: Option<Geodetic>) -> Self {
        let site = origin.map(|origin| Site::new(origin, &[]));
        Self {
            site,
            origin: None,
            ids: Ids::new("zone"),
            corners: 0,
            all: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Fits the zones to where the mission is flown.
    pub fn for_mission(mission: &Mission) -> Self {
        Self { site: Site::of(mission), ..Self::new(None) }
    }

    pub(super) fn with_origin(self, origin: Option<OriginEntry>) -> Self {
        Self { origin, ..self }
    }

    /// Returns the entries, with those that name a file replaced by what it holds.
    pub fn add_all(
        &mut self,
        entries: &[ZoneEntry],
        folder: Option<&Path>,
    ) -> Result<Vec<ZoneEntry>, Error> {
        let mut inlined = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            match &entry.path {
                Some(_) => {
                    let file =
                        ZoneFile::of_scenario(entry, folder).in_item(index).under("zones")?;
                    inlined.extend(file.read(self)?);
                }
                None => {
                    self.add(entry).in_item(index).under("zones")?;
                    inlined.push(entry.clone());
                }
            }
        }
        Ok(inlined)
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

    fn zone(&mut self, id: String, entry: &ZoneEntry) -> Result<Zone, Error> {
        let [floor, ceiling] = entry.limits(self.site.as_ref())?;
        if let Some((floor, ceiling)) = entry.floor.zip(entry.ceiling).filter(|it| it.1 <= it.0) {
            bail_at!("ceiling", "{ceiling} is not above the floor, {floor}");
        }
        let earliest = optional("earliest", entry.earliest, check::time)?.unwrap_or(0.0);
        let until = optional("until", entry.until, check::time)?.unwrap_or(f64::INFINITY);
        if until <= earliest {
            bail_at!("until", "{until} s is not after the zone begins, at {earliest} s");
        }
        entry.check_no_file_keys()?;
        self.check_corners(shape::corners(entry).count())?;
        let kind = entry.kind.unwrap_or_default();
        let footprint = Footprint::of(entry, self.site.as_ref())?;
        let area = footprint.shape.bounds().ok_or_else(|| Error::new("it has no area"))?;

        let doubts = [
            footprint.is_repaired.then(|| REPAIRED.into()),
            shape::degrees_warning(entry, self.site.as_ref()),
            self.origin
                .filter(|_| entry.alt_reference == Some(AltReference::Sea))
                .and_then(|it| it.doubt(true)),
        ];
        self.warnings.extend(doubts.into_iter().flatten().map(|it| format!("zone {id:?}: {it}")));

        let resolved = |limit: Limit, is_floor| {
            self.site
                .as_ref()
                .map_or(limit.metres, |site| site.resolve(limit, area, is_floor, kind))
        };
        // The ground may fall away below the origin, and would pass under a floor of 0.
        let floor = floor.filter(|it| it.metres != 0.0 || self.site.is_none());
        let floor = floor.map_or(f64::NEG_INFINITY, |it| resolved(it, true));
        let ceiling = ceiling.map_or(f64::INFINITY, |it| resolved(it, false));
        if ceiling <= floor {
            bail_at!("ceiling", "the sea is not level enough here to keep it above the floor");
        }
        if kind == ZoneKind::KeepOut
            && ceiling <= 0.0
            && entry.alt_reference.is_some_and(|it| it != AltReference::Origin)
        {
            self.warnings.push(format!("zone {id:?}: {BURIED}"));
        }
        let is_on_globe = footprint.written != Written::InLengths || entry.alt_reference.is_some();
        let (shape, level) = match self.site.as_ref().filter(|_| is_on_globe) {
            Some(site) => (
                footprint.between([floor, ceiling], kind, site)?,
                level(site, area, [floor, ceiling]),
            ),
            None => (footprint.shape, Level::FLAT),
        };
        if shape.corners() == 0 {
            bail!("it has no area");
        }
        Ok(Zone {
            no: self.all.len() as ZoneNo,
            id,
            kind,
            shape,
            floor,
            ceiling,
            level,
            earliest,
            until,
        })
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

/// Near the origin the ground is as good as flat, and a limit is a plain z.
fn level(site: &Site, area: Rect, limits: [f64; 2]) -> Level {
    let level = Level::through(site.origin);
    let matters = limits.iter().any(|it| it.is_finite()) && level.depths(area)[1] > seams::SURVEYED;
    if matters { level } else { Level::FLAT }
}

impl ZoneEntry {
    /// Returns its floor and its ceiling.
    fn limits(&self, site: Option<&Site>) -> Result<[Option<Limit>; 2], Error> {
        let reference = self.alt_reference.map_or(Reference::Origin, Reference::from);
        if reference != Reference::Origin && site.is_none() {
            bail_at!(
                "alt_reference",
                "heights above the sea or the ellipsoid need a [world] origin"
            );
        }
        let unit = self.alt_unit.map_or(Unit::METRE, Unit::from);
        let floor = optional("floor", self.floor, check::finite)?;
        let ceiling = optional("ceiling", self.ceiling, check::finite)?;
        Ok([floor, ceiling]
            .map(|number| Some(Limit { metres: number? * unit.metres(), reference })))
    }

    fn check_no_file_keys(&self) -> Result<(), Error> {
        let keys = [
            ("properties", self.properties.is_some()),
            ("ignore", self.ignore.is_some()),
            ("except", self.except.is_some()),
            ("reach", self.reach.is_some()),
        ];
        match keys.into_iter().find(|(_, is_given)| *is_given && self.path.is_none()) {
            Some((key, _)) => bail_at!(key, "this says how to read a file, so it needs a path"),
            None => Ok(()),
        }
    }
}
