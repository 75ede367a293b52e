//! Adds several columns into one height, such as the elevation of the ground and the height of a mast on it.

use std::sync::Arc;

use gcaa_core::Error;

use super::Field;
use super::columns::Column;
use super::header::Encoding;
use super::row::{Conventions, Row};
use super::units::Datum;

/// Replaces the row's parts of a height, of which there should be `count`, with their sum.
pub(super) fn add_up(row: &mut Row, count: u8, conventions: &Conventions) -> Result<(), Error> {
    let parts = Vec::from_iter((0..count).map(Field::AltPart).filter(|&it| row.get(it).is_some()));
    if parts.is_empty() {
        return Ok(());
    }
    if parts.len() < count.into() {
        bail_at!("alt", "one of the columns that are added is empty; write 0 if that is meant");
    }
    let mut sum = 0.0;
    let mut datum = None;
    let has_bare_part = parts.iter().any(|&part| row.stated_datum(part).is_none());
    for part in parts {
        sum += row.number(part, conventions)?.unwrap_or_default();
        datum = match (datum, row.stated_datum(part)) {
            (None | Some(Datum::Ground), Some(stated)) => Some(stated),
            (known, None | Some(Datum::Ground)) => known,
            _ => bail_at!(
                "alt",
                "two of the columns that are added each start from a level of their own, such as the sea; map only one of those"
            ),
        };
        row.remove(part);
    }
    if datum == Some(Datum::Ground) && has_bare_part && conventions.datum.or(row.mode()).is_none() {
        bail_at!(
            "alt",
            "a height above the ground is added to one that does not say what it is above; set alt_reference = \"sea\" if that is the ground's elevation, or else \"origin\""
        );
    }
    let encoding = Encoding { datum, ..Encoding::default() };
    let column = Column { encoding, is_mapped: true, ..Column::new(Field::Alt, "") };
    // Three decimals could be read as a group of thousands.
    row.set(&Arc::new(column), format!("{sum:.6}"));
    Ok(())
}
