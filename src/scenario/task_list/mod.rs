//! Reads tasks from a CSV, GeoJSON, KML, GPX or QGroundControl file. Each format becomes rows of named cells, and rows
//! become tasks.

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
mod plan;
mod records;
mod report;
mod row;
mod sum;
mod terms;
mod units;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use columns::Columns;
use features::DuplicateNames;
use field::Field;
pub(super) use frame::look_like_degrees;
use gcaa_core::Error;
use gcaa_core::mission::{Geodetic, Vec3};
pub(super) use geojson::check_crs;
use number::Notation;
pub(super) use plan::{is_plan, whole};
pub use report::ImportReport;
use row::{Conventions, Row};
use units::Datum;

use super::document::Document;
use super::schema::{ScenarioFile, required};
use super::task_keys::{AltReference, ColumnNames, TaskEntry, TaskListEntry};
use super::text;
use crate::errors::Locate;
use crate::geoid::Geoid;
use crate::{ZoneEntry, check, memory, placemark, xml};

/// This limits the columns of a CSV file, and the properties of one feature.
const MAX_COLUMNS: usize = 1000;

/// Reading GeoJSON takes this many bytes of memory for each byte of the file.
const JSON_GROWTH: f64 = 25.0;

#[derive(Default)]
pub struct TaskList {
    pub path: PathBuf,
    /// This maps a field, such as `lat`, to its name in the file.
    pub columns: BTreeMap<String, ColumnNames>,
    /// These columns are not read, and draw no warning.
    pub ignore: Vec<String>,
    pub id_prefix: String,
    pub alt_reference: Option<AltReference>,
    /// Each task is this far east, north and up from its point.
    pub offset: Option<Vec<f64>>,
    pub defaults: TaskEntry,
    pub uses: Uses,
}

/// What the mission can make use of. A column such as `priority`, `load` or `action` means something else in others.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    priority: bool,
    load: bool,
    terms: bool,
    /// On the globe, a heading is usually a compass's.
    heading: bool,
}

impl Uses {
    pub fn of(file: &ScenarioFile) -> Self {
        let priority =
            file.world.as_ref().and_then(|it| it.objective).is_some_and(|it| !it.is_utility());
        Self {
            priority,
            heading: priority && file.world.as_ref().is_some_and(|it| it.origin.is_none()),
            terms: priority || file.world.as_ref().is_some_and(|it| it.outcomes.is_some()),
            load: priority || file.agents.iter().flatten().any(|it| it.capacity.is_some()),
        }
    }
}

impl TaskList {
    pub(super) fn of_scenario(
        entry: &TaskListEntry,
        zones: &[ZoneEntry],
        uses: Uses,
        folder: Option<&Path>,
    ) -> Result<Self, Error> {
        let path = required("path", entry.path.as_deref())?;
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let mut ignore = entry.ignore.clone().unwrap_or_default();
        let path = folder.join(path);
        if zones.iter().filter_map(|zone| zone.path.as_ref()).any(|it| folder.join(it) == path) {
            ignore.push(plan::FENCE.into());
        }
        let list = Self {
            path,
            ignore,
            offset: entry.offset.clone(),
            columns: entry.columns.clone().unwrap_or_default(),
            id_prefix: entry.id_prefix.clone().unwrap_or_default(),
            alt_reference: entry.alt_reference,
            defaults: entry.defaults(),
            uses,
        };
        list.check().map(|()| list)
    }

    /// Refuses a mapping of a field that does not exist, and an offset that is no vector.
    pub fn check(&self) -> Result<(), Error> {
        self.mapped().and(self.offset()).map(drop)
    }

    /// Reads every task, and passes each to `accept`, whose errors get the file and the line.
    pub fn read(
        &self,
        origin: Option<Geodetic>,
        accept: impl FnMut(&TaskEntry) -> Result<(), Error>,
    ) -> Result<(Vec<TaskEntry>, ImportReport), Error> {
        self.parse(&text::read_unpacked(&self.path, text::MAX_FILE_MIB)?, origin, accept)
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
        let mut columns = self.mapped()?;
        // Off the globe, a heading that is not read is probably a robot's.
        columns.unused.retain(|&field| origin.is_some() || field != Field::Number("heading"));
        report.warn_of_lookalikes(&self.defaults, &columns);
        report.warn_of_window(&entries);
        if let Some(warning) = frame::degrees_warning(&entries) {
            report.warn(warning);
        }
        Ok((entries, report))
    }

    fn mapped(&self) -> Result<Columns, Error> {
        let mut columns = Columns::new(&self.columns, &self.ignore).under("columns")?;
        let fields = [
            (Field::Priority, self.uses.priority),
            (Field::Number("load"), self.uses.load),
            (Field::Number("heading"), self.uses.heading),
        ];
        let terms =
            ["action", "data", "agents", "after"].map(|key| (Field::Term(key), self.uses.terms));
        columns.unused = fields
            .into_iter()
            .chain(terms)
            .filter(|(_, is_used)| !is_used)
            .map(|(field, _)| field)
            .collect();
        Ok(columns)
    }

    fn offset(&self) -> Result<Option<Vec3>, Error> {
        self.offset.as_deref().map(|numbers| check::vector("offset", numbers)).transpose()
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
                let root = Document::Json(text).parse()?;
                let features = if is_plan(&root) {
                    plan::features(&root, origin, !columns.ignores(plan::FENCE), report)
                } else {
                    geojson::features(&root)
                };
                (features?, DuplicateNames::Refuse)
            }
            Some(root) if placemark::ROOTS.contains(&root) => {
                let wants_heights = self.alt_reference.is_some() && self.defaults.alt.is_none();
                (kml::features(text, wants_heights, report)?, DuplicateNames::Number)
            }
            Some("gpx") => (gpx::features(text, report)?, DuplicateNames::Number),
            Some(other) if text.trim_end().ends_with('>') => {
                bail!("it is XML whose root is {other:?}, and neither KML nor GPX")
            }
            // A header may begin with a bracket too.
            _ => return csv::rows(text, &columns, origin.is_some(), report),
        };
        // GPX gives elevations above the sea, and GeoJSON above the ellipsoid.
        let datum = (root.as_deref() == Some("gpx")).then_some(Datum::Sea);
        features::rows(features, &columns, duplicates, datum, &self.stem(), report)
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
        if conventions.datum == Some(Datum::Sea) && origin.is_none() {
            bail!(
                "heights above the sea need an origin; give [world] one, or remove alt_reference"
            );
        }
        let parts = self.mapped()?.height_parts();
        for row in &mut rows {
            sum::add_up(row, parts, &conventions).map_err(|error| row.locate(error))?;
        }
        heights::review(&mut rows, &conventions, report);
        heights::note_datums(&rows, self.defaults.alt.is_some(), &conventions, report);
        let offset = self.offset()?;
        let stem = self.stem();
        let ids = HashSet::from_iter(rows.iter().filter_map(|row| row.get(Field::Id)));
        let mut task = |index: usize, row: &Row| {
            let mut entry = row.task(&self.defaults, &conventions)?;
            let id = match row.get(Field::Id) {
                Some(id) => id.into(),
                None if !ids.is_empty() => bail_at!("id", "it is empty, and other tasks have one"),
                None => format!("{stem}-{}", index + 1),
            };
            entry.id = Some(format!("{}{id}", self.id_prefix));
            terms::prefix_ties(&mut entry, &self.id_prefix, &ids);
            frame::check(&entry, origin)?;
            if let Some(offset) = offset {
                frame::shift(&mut entry, offset, origin)?;
            }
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
            AltReference::Sea => Datum::Sea,
        });
        Conventions { notation, datum, origin, geoid: Geoid::default(), signed }
    }
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// Panics unless the bytes are refused in one line, or mean tasks that each have an id and one kind of place.
pub fn check_bytes(bytes: &[u8]) {
    let uses = Uses { priority: true, load: true, terms: true, heading: true };
    let list = TaskList { path: "list".into(), uses, ..TaskList::default() };
    let origin = Geodetic { lat: 47.3, lon: 8.5, alt: 450.0 };
    match text::decode_unpacked(bytes.into())
        .and_then(|text| list.parse(&text, Some(origin), |_| Ok(())))
    {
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
