//! Tidy CSV: a header, and a row for each observation.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;

pub(super) use crate::spreadsheet::text;

/// A row is a struct or a tuple of structs, whose fields are the columns.
pub(super) fn write(
    path: &Path,
    rows: impl IntoIterator<Item = impl Serialize>,
) -> Result<PathBuf> {
    let write = || -> Result<()> {
        let mut writer = csv::Writer::from_path(path)?;
        rows.into_iter().try_for_each(|row| writer.serialize(row))?;
        Ok(writer.flush()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path.into())
}
