//! Tasks from a CSV or GeoJSON file. Both become rows of named cells, and rows become tasks.

mod columns;
mod csv;
mod geojson;
mod number;
mod row;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use columns::{Columns, Field};
pub(super) use geojson::check_crs;
use number::Notation;
use row::Row;

use super::schema::required;
use super::task_keys::{TaskEntry, TaskListEntry};
use super::text;
use crate::Error;
use crate::mission::Geodetic;

pub(crate) struct TaskList {
    path: PathBuf,
    columns: Columns,
    id_prefix: String,
    defaults: TaskEntry,
}

impl TaskList {
    /// `columns` maps a field, such as `lat`, to its name in the file.
    pub fn new(
        path: PathBuf,
        columns: &BTreeMap<String, String>,
        id_prefix: String,
        defaults: TaskEntry,
    ) -> Result<Self, Error> {
        let columns = Columns::new(columns).map_err(|error| error.under("columns"))?;
        Ok(Self { path, columns, id_prefix, defaults })
    }

    pub(super) fn of_scenario(entry: &TaskListEntry, folder: Option<&Path>) -> Result<Self, Error> {
        let path = required("path", entry.path.as_deref())?;
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let (columns, id_prefix) = (entry.columns.clone(), entry.id_prefix.clone());
        Self::new(
            folder.join(path),
            &columns.unwrap_or_default(),
            id_prefix.unwrap_or_default(),
            entry.defaults(),
        )
    }

    /// Reads every task, and passes each to `accept`, whose errors get the file and the line.
    pub fn read(
        &self,
        origin: Option<Geodetic>,
        mut accept: impl FnMut(&TaskEntry) -> Result<(), Error>,
    ) -> Result<Vec<TaskEntry>, Error> {
        let in_file = |error: Error| error.in_file(self.path.display(), None);
        let text = text::read(&self.path)?;
        let read = if text.trim_start().starts_with('{') { geojson::rows } else { csv::rows };
        let rows = read(&text, &self.columns, origin.is_some()).map_err(in_file)?;
        if rows.is_empty() {
            return Err(in_file(Error::new("it lists no tasks")));
        }
        let notation = Notation::of(rows.iter().flat_map(Row::numbers));
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        let has_ids = rows.iter().any(|row| row.get(Field::Id).is_some());

        let mut task = |(index, row): (usize, &Row)| {
            let mut entry = row.task(&self.defaults, notation)?;
            let id = match row.get(Field::Id) {
                Some(id) => id.into(),
                None if has_ids => {
                    return Err(Error::at("id", "it is empty, and other tasks have one"));
                }
                None => format!("{stem}-{}", index + 1),
            };
            entry.id = Some(format!("{}{id}", self.id_prefix));
            refuse_degrees_as_metres(&entry, origin)?;
            accept(&entry).map(|()| entry)
        };
        let located = |row @ (_, cells): (usize, &Row)| {
            task(row).map_err(|error| in_file(cells.locate(error)))
        };
        rows.iter().enumerate().map(located).collect()
    }
}

/// GIS programs export longitude as X and latitude as Y.
fn refuse_degrees_as_metres(entry: &TaskEntry, origin: Option<Geodetic>) -> Result<(), Error> {
    let (Some(origin), Some([x, y, ..])) = (origin, entry.position.as_deref()) else {
        return Ok(());
    };
    let is_far_from_null_island = origin.lat.abs().max(origin.lon.abs()) > 1.0;
    let is_whole = x.fract() == 0.0 && y.fract() == 0.0;
    if is_far_from_null_island
        && !is_whole
        && (x - origin.lon).abs().max((y - origin.lat).abs()) < 0.5
    {
        return Err(Error::new(format!(
            "x = {x} and y = {y} look like degrees, not metres; if they are, map the columns as lon = \"x\" and lat = \"y\""
        )));
    }
    Ok(())
}
