//! Reads tasks from a CSV, GeoJSON, KML or GPX file. Each format becomes rows of named cells, and rows become tasks.

mod angle;
mod columns;
mod csv;
mod features;
mod field;
mod frame;
mod geojson;
mod gpx;
mod header;
mod heights;
mod kml;
mod legacy;
mod number;
mod records;
mod report;
mod row;
mod units;
mod words;
mod xml;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use columns::Columns;
use features::DuplicateNames;
use field::Field;
use gcaa_core::Error;
use gcaa_core::mission::Geodetic;
pub(super) use geojson::check_crs;
use number::Notation;
pub use report::ImportReport;
use row::{Conventions, Row};
use units::Datum;

use super::document::Document;
use super::schema::required;
use super::task_keys::{AltReference, TaskEntry, TaskListEntry};
use super::text;
use crate::errors::Locate;
use crate::memory;

/// This limits the columns of a CSV file, and the properties of one feature.
const MAX_COLUMNS: usize = 1000;

/// Reading GeoJSON takes this many bytes of memory for each byte of the file.
const JSON_GROWTH: f64 = 25.0;

pub struct TaskList {
    pub path: PathBuf,
    /// This maps a field, such as `lat`, to its name in the file.
    pub columns: BTreeMap<String, String>,
    pub id_prefix: String,
    pub alt_reference: Option<AltReference>,
    pub defaults: TaskEntry,
}

impl TaskList {
    pub(super) fn of_scenario(entry: &TaskListEntry, folder: Option<&Path>) -> Result<Self, Error> {
        let path = required("path", entry.path.as_deref())?;
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let list = Self {
            path: folder.join(path),
            columns: entry.columns.clone().unwrap_or_default(),
            id_prefix: entry.id_prefix.clone().unwrap_or_default(),
            alt_reference: entry.alt_reference,
            defaults: entry.defaults(),
        };
        list.check().map(|()| list)
    }

    /// Refuses a mapping of a field that does not exist.
    pub fn check(&self) -> Result<(), Error> {
        self.mapped().map(drop)
    }

    /// Reads every task, and passes each to `accept`, whose errors get the file and the line.
    pub fn read(
        &self,
        origin: Option<Geodetic>,
        accept: impl FnMut(&TaskEntry) -> Result<(), Error>,
    ) -> Result<(Vec<TaskEntry>, ImportReport), Error> {
        self.parse(&text::read(&self.path)?, origin, accept)
    }

    pub fn parse(
        &self,
        text: &str,
        origin: Option<Geodetic>,
        accept: impl FnMut(&TaskEntry) -> Result<(), Error>,
    ) -> Result<(Vec<TaskEntry>, ImportReport), Error> {
        let mut report =
            ImportReport { path: self.path.display().to_string(), ..ImportReport::default() };
        let rows = self.rows(text, origin, &mut report);
        let entries = rows.and_then(|rows| self.tasks(rows, origin, &mut report, accept));
        let entries = entries.map_err(|error| {
            let error = if is_json(text) { Document::Json(text).locate(error) } else { error };
            error.in_file(self.path.display(), None)
        })?;
        report.warn_of_lookalikes(&self.defaults);
        if let Some(warning) = frame::degrees_warning(&entries) {
            report.warn(warning);
        }
        Ok((entries, report))
    }

    fn mapped(&self) -> Result<Columns, Error> {
        Columns::new(&self.columns).under("columns")
    }

    fn stem(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    fn rows(
        &self,
        text: &str,
        origin: Option<Geodetic>,
        report: &mut ImportReport,
    ) -> Result<Vec<Row>, Error> {
        let columns = self.mapped()?;
        if is_json(text) {
            memory::fit(
                JSON_GROWTH * text.len() as f64,
                || "reading it".into(),
                "split it, or leave out the properties that are not needed",
            )?;
        }
        let root = text.trim_start().starts_with('<').then(|| xml::root(text)).transpose()?;
        let (features, duplicates) = match root.as_deref() {
            _ if is_json(text) => {
                (geojson::features(&Document::Json(text).parse()?)?, DuplicateNames::Refuse)
            }
            Some("kml" | "Document" | "Folder" | "Placemark") => (
                kml::features(text, self.alt_reference.is_some() && self.defaults.alt.is_none())?,
                DuplicateNames::Number,
            ),
            Some("gpx") => (gpx::features(text, report)?, DuplicateNames::Number),
            Some(other) if text.trim_end().ends_with('>') => {
                bail!("it is XML whose root is {other:?}, and neither KML nor GPX")
            }
            // A header may begin with a bracket too.
            _ => return csv::rows(text, &columns, origin.is_some(), report),
        };
        features::rows(features, &columns, duplicates, &self.stem(), report)
    }

    fn tasks(
        &self,
        mut rows: Vec<Row>,
        origin: Option<Geodetic>,
        report: &mut ImportReport,
        mut accept: impl FnMut(&TaskEntry) -> Result<(), Error>,
    ) -> Result<Vec<TaskEntry>, Error> {
        if rows.is_empty() {
            bail!("it lists no tasks");
        }
        let conventions = self.conventions(&rows, origin, report);
        heights::review(&mut rows, &conventions, report);
        let stem = self.stem();
        let has_ids = rows.iter().any(|row| row.get(Field::Id).is_some());
        let mut task = |index: usize, row: &Row| {
            let mut entry = row.task(&self.defaults, &conventions)?;
            let id = match row.get(Field::Id) {
                Some(id) => id.into(),
                None if has_ids => bail_at!("id", "it is empty, and other tasks have one"),
                None => format!("{stem}-{}", index + 1),
            };
            entry.id = Some(format!("{}{id}", self.id_prefix));
            frame::check(&entry, origin)?;
            accept(&entry).map(|()| entry)
        };
        rows.iter()
            .enumerate()
            .map(|(index, row)| task(index, row).map_err(|error| row.locate(error)))
            .collect()
    }

    /// Works out the conventions that only the whole file shows.
    fn conventions(
        &self,
        rows: &[Row],
        origin: Option<Geodetic>,
        report: &mut ImportReport,
    ) -> Conventions {
        let notation = Notation::of(rows.iter().flat_map(Row::numbers));
        let is_negative = |&field: &Field| {
            rows.iter()
                .filter_map(|row| row.get(field))
                .all(|cell| notation.read(field, cell).is_ok_and(|angle| angle <= 0.0))
        };
        let mut signed = Vec::new();
        for field in [Field::Lat, Field::Lon].into_iter().filter(is_negative) {
            let unlettered = rows
                .iter()
                .filter_map(|row| row.cell(field))
                .find(|it| number::bare(field, it.1).1.is_none());
            if let Some((column, _)) = unlettered.filter(|(column, _)| column.encoding.is_reversed)
            {
                let side = if field == Field::Lat { "south" } else { "west" };
                report.warn(format!(
                    "column {:?} says {side}, and is also negative; it is read as {side}",
                    column.header
                ));
                signed.push(field);
            }
        }
        let datum = self.alt_reference.map(|reference| match reference {
            AltReference::Ellipsoid => Datum::Ellipsoid,
            AltReference::Origin => Datum::Origin,
        });
        Conventions { notation, datum, origin_alt: origin.map_or(0.0, |origin| origin.alt), signed }
    }
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// Panics unless the bytes are refused in one line, or mean tasks that each have an id and one kind of place.
pub fn check_bytes(bytes: &[u8]) {
    let (columns, id_prefix, defaults) = Default::default();
    let list = TaskList { path: "list".into(), columns, id_prefix, alt_reference: None, defaults };
    let origin = Geodetic { lat: 47.3, lon: 8.5, alt: 450.0 };
    match text::decode(bytes).and_then(|text| list.parse(&text, Some(origin), |_| Ok(()))) {
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
        Ok((tasks, _)) => {
            let is_placed =
                |task: &TaskEntry| task.position.is_some() != task.lat.or(task.lon).is_some();
            assert!(
                !tasks.is_empty() && tasks.iter().all(|task| task.id.is_some() && is_placed(task))
            );
        }
    }
}
