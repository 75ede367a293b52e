//! Zones from a GeoJSON file, or from the fence of a QGroundControl plan.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gcaa_core::Error;
use gcaa_core::error::Step;
use serde_json::Value;

use super::{ZoneEntry, Zones, geojson, plan};
use crate::document::Document;
use crate::errors::each_item;
use crate::place::{PlaceEntry, PointEntry};
use crate::text;

pub struct ZoneFile {
    pub path: PathBuf,
    /// The id here names the zones that the file leaves unnamed. The other keys fill in for zones that lack them.
    pub defaults: ZoneEntry,
}

/// A zone as the file has it, with its path in the document.
pub(super) struct Found {
    pub entry: ZoneEntry,
    pub place: Vec<Step>,
}

impl ZoneFile {
    pub(super) fn of_scenario(entry: &ZoneEntry, folder: Option<&Path>) -> Result<Self, Error> {
        if entry.polygon.is_some() || entry.polygons.is_some() || entry.circle.is_some() {
            bail!("give just one of polygon, polygons, circle and path");
        }
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let path = folder.join(entry.path.as_deref().unwrap_or_default());
        Ok(Self { path, defaults: ZoneEntry { path: None, ..entry.clone() } })
    }

    /// Adds every zone of the file, and returns their entries.
    pub fn read(&self, zones: &mut Zones) -> Result<Vec<ZoneEntry>, Error> {
        let text = text::read(&self.path)?;
        self.parse(&text, zones).map_err(|error| error.in_file(self.path.display(), None))
    }

    pub fn parse(&self, text: &str, zones: &mut Zones) -> Result<Vec<ZoneEntry>, Error> {
        if !text.trim_start().starts_with('{') {
            bail!("it is neither GeoJSON nor a QGroundControl plan");
        }
        let document = Document::Json(text);
        let root: Value = document.parse()?;
        let read = if root["fileType"].is_string() || root["geoFence"].is_object() {
            plan::zones
        } else {
            geojson::zones
        };
        let add = |found: Vec<Found>| {
            let mut taken = HashSet::new();
            let count = found.len();
            let add = |(index, Found { entry, place }): (usize, Found)| {
                let entry = ZoneEntry {
                    id: Some(self.id(entry.id, (index, count), &mut taken)),
                    floor: entry.floor.or(self.defaults.floor),
                    ceiling: entry.ceiling.or(self.defaults.ceiling),
                    earliest: entry.earliest.or(self.defaults.earliest),
                    until: entry.until.or(self.defaults.until),
                    ..entry
                };
                zones.add(&entry).map(|()| entry).map_err(|error| error.moved_to(place))
            };
            found.into_iter().enumerate().map(add).collect()
        };
        read(&root, &self.defaults).and_then(add).map_err(|error| document.locate(error))
    }

    /// The parts of one site often share a name, so a repeated one is numbered.
    fn id(
        &self,
        own: Option<String>,
        (index, count): (usize, usize),
        taken: &mut HashSet<String>,
    ) -> String {
        let stem = || self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = match (own, &self.defaults.id) {
            (_, Some(id)) if count == 1 => id.clone(),
            (Some(own), _) => own,
            (None, _) if count == 1 => stem(),
            (None, id) => format!("{}-{}", id.clone().unwrap_or_else(stem), index + 1),
        };
        let numbered = (2..).map(|times| format!("{name}-{times}"));
        let mut ids = std::iter::once(name.clone()).chain(numbered);
        ids.find(|id| taken.insert(id.clone())).expect("the numbers never run out")
    }
}

/// Reads the first two numbers of a list, and leaves out any height after them.
pub(super) fn pair(value: &Value, order: &str) -> Result<[f64; 2], Error> {
    let number = |index: usize| value[index].as_f64();
    let cause = || Error::new(format!("{value} is not {order}"));
    number(0).zip(number(1)).map(Into::into).ok_or_else(cause)
}

pub(super) fn corner(lat: f64, lon: f64) -> PlaceEntry {
    PlaceEntry::Point(PointEntry { lat: Some(lat), lon: Some(lon), alt: None })
}

/// Reads each item of a list.
pub(super) fn each<T>(
    list: &Value,
    read: impl Fn(&Value) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let items = list.as_array().ok_or_else(|| Error::new(format!("{list} is not a list")))?;
    each_item(items, read)
}
