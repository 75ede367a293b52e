//! CSV as spreadsheets save it: any of four separators, perhaps with a title above the header and units below it.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;

use super::columns::{Column, Layout, PositionSource};
use super::field::Quantity;
use super::header::Header;
use super::number::is_number;
use super::records::{Record, check_last_quote, records};
use super::row::Source;
use super::units::meaning;
use super::{Columns, Field, ImportReport, MAX_COLUMNS, Row, angle};
use crate::check::at_most;
use crate::words::words;

const SEPARATORS: [u8; 4] = *b",;\t|";

/// Spreadsheets give these names to a last row that adds up the others.
const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];

/// The header must be among this many rows that are not empty.
const HEADER_SEARCH_ROWS: usize = 50;

pub(super) fn rows(
    text: &str,
    columns: &Columns,
    has_origin: bool,
    report: &mut ImportReport,
) -> Result<Vec<Row>, Error> {
    let (separator, header) = find_header(text, columns)?;
    check_last_quote(text, separator)?;
    let names = header.cells();
    let source = PositionSource::InColumns { has_origin };
    let on_header = |error: Error| error.on_line(Some(header.line));
    let below = || records(text, separator).filter(|record| record.line > header.line);
    columns.check_mapped(&names).map_err(on_header)?;

    let bare = columns
        .find(&headers(&names, &[]), source, &mut ImportReport::default())
        .map_err(on_header)?;
    let units = below().next().filter(|record| are_units(&record.cells(), &bare));
    let units = units.as_ref().map(Record::cells).unwrap_or_default();
    let headers = headers(&names, &units);
    let mut layout = columns.find(&headers, source, report).map_err(on_header)?;
    header.check_quotes(&layout, separator, true)?;
    // Files that were joined end to end repeat their header.
    let body = || below().filter(|record| ![&names, &units].contains(&&record.cells()));
    // A column named N-S may be a distance.
    let first = body().next();
    let is_distance = |at: usize| {
        first
            .iter()
            .any(|record| record.cells().get(at).is_some_and(|cell| is_number(Field::X, cell)))
    };
    layout.retain(|(at, column)| {
        !matches!(column.field, Field::LatHemisphere | Field::LonHemisphere) || !is_distance(*at)
    });
    for angle in [Field::Lat, Field::Lon] {
        layout.extend(hemispheres(angle, &headers, &layout, body(), report));
    }
    report.note_layout(&headers, &layout);

    let mut rows = Vec::new();
    for record in body() {
        at_most("tasks", rows.len() + 1, MAX_TASKS)?;
        record.check_quotes(&layout, separator, false)?;
        let cells = record.cells();
        check_shape(&cells, &names, separator).map_err(|error| error.on_line(Some(record.line)))?;
        let named = layout
            .iter()
            .filter_map(|(at, column)| Some((Arc::clone(column), cells.get(*at)?.to_string())));
        // A row with nothing in any column that is read, such as a note, is as good as empty.
        rows.extend(Some(Row::new(Source::Line(record.line), named)).filter(|row| !row.is_empty()));
    }
    if let Some(last) = rows.last()
        && let Some(id) = last
            .get(Field::Id)
            .filter(|id| SUMMARIES.contains(&&*id.trim_end_matches(':').to_lowercase()))
    {
        return Err(last.locate(Error::new(format!(
            "{id:?} looks like a summary row, not a task; remove it, or rename it"
        ))));
    }
    Ok(rows)
}

fn find_header<'a>(text: &'a str, columns: &Columns) -> Result<(u8, Record<'a>), Error> {
    let is_header = |record: &Record| {
        record.width() <= MAX_COLUMNS && columns.has_position(&headers(&record.cells(), &[]))
    };
    let found = SEPARATORS.into_iter().filter_map(|separator| {
        Some((separator, records(text, separator).take(HEADER_SEARCH_ROWS).find(is_header)?))
    });
    found.min_by_key(|(_, header)| header.line).ok_or_else(|| {
        let first = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let first: String = first.chars().take(200).collect();
        let hint = if first.to_lowercase().contains("easting") {
            "a map grid is not read, so export the file as EPSG:4326"
        } else {
            "if they have other names, map them"
        };
        Error::new(format!(
            "no header row has columns named {}; {hint}. The file begins {first:?}",
            columns.wanted_position()
        ))
    })
}

fn headers<'a>(names: &[&'a str], units: &[&str]) -> Vec<Header<'a>> {
    let header = |(at, name): (usize, &&'a str)| Header::new(name, units.get(at).unwrap_or(&""));
    names.iter().enumerate().map(header).collect()
}

/// A row of units has a unit under some column, and no number where one should be.
fn are_units(cells: &[&str], layout: &Layout) -> bool {
    let under = layout.iter().filter_map(|(at, column)| Some((column.field, *cells.get(*at)?)));
    let numeric = Vec::from_iter(under.filter(|(field, _)| field.quantity() != Quantity::Text));
    let is_unit = |&(field, cell): &(Field, &str)| {
        words(cell).iter().any(|word| meaning(word, field.quantity(), false).is_some())
    };
    let has_number = |&(field, cell): &(Field, &str)| {
        let is_digit = |c: char| c.is_ascii_digit();
        // A quantity with no unit has the unit 1.
        (cell != "1" || field.is_position())
            && (is_number(field, cell) || cell.trim_start_matches(['-', '+']).starts_with(is_digit))
    };
    !numeric.iter().any(has_number) && numeric.iter().any(is_unit)
}

/// Finds the angle's hemisphere column: the next one, if it has only hemispheres and its header allows that. Any other
/// such column draws a warning, if it would change a sign.
fn hemispheres<'a>(
    angle: Field,
    headers: &[Header],
    layout: &Layout,
    body: impl Iterator<Item = Record<'a>>,
    report: &mut ImportReport,
) -> Option<(usize, Arc<Column>)> {
    let index = |field| layout.iter().find(|(_, column)| column.field == field).map(|(at, _)| *at);
    let side = angle.side().filter(|&side| index(side).is_none())?;
    let own = index(angle)?;
    // Each remaining candidate records whether it has had a south or a west beside an unsigned angle.
    let unread = (0..headers.len()).filter(|at| layout.iter().all(|it| it.0 != *at));
    let mut possible = Vec::from_iter(unread.map(|at| (at, false)));
    for record in body.take(MAX_TASKS) {
        let cells = record.cells();
        let is_unsigned =
            cells.get(own).is_some_and(|cell| cell.chars().all(|c| !c.is_alphabetic() && c != '-'));
        possible.retain_mut(|(at, matters)| {
            let Some(cell) = cells.get(*at).filter(|cell| !cell.is_empty()) else { return true };
            angle::side(angle, cell)
                .inspect(|&sign| *matters |= is_unsigned && sign < 0.0)
                .is_some()
        });
        possible.first()?;
    }
    possible.retain(|&(at, matters)| matters && (at == own + 1 || headers[at].could_be_side(true)));
    let is_repeated =
        |at: usize| headers.iter().filter(|other| other.text == headers[at].text).count() > 1;
    let sure = possible
        .iter()
        .find(|&&(at, _)| at == own + 1 && headers[at].could_be_side(is_repeated(at)));
    if let (None, Some(&(at, _))) = (sure, possible.first()) {
        let text = headers[at].text;
        let name = side.name();
        report.warn(format!(
            "column {text:?} is ignored, but looks like the hemisphere of {}; to read it, map it with columns = {{ {name} = {text:?} }} or --column",
            angle.name()
        ));
    }
    sure.map(|&(at, _)| (at, Arc::new(Column::new(side, headers[at].text))))
}

/// A row longer than its header has had a cell split in two, and every later cell is in the wrong column.
fn check_shape(cells: &[&str], header: &[&str], separator: u8) -> Result<(), Error> {
    let is_between_quotes = |cell: &&str| {
        cell.starts_with(char::from(separator)) && cell.ends_with(char::from(separator))
    };
    if cells.len() < header.len() && cells.iter().any(is_between_quotes) {
        bail!(
            "quotation marks join some of its cells into one, so the rest are in the wrong columns; remove the stray marks"
        );
    }
    let filled =
        |cells: &[&str]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    if cells.len() <= header.len() || filled(cells) <= filled(header) {
        return Ok(());
    }
    let hint = if separator == b',' {
        "; a decimal comma, or a comma in a name, needs quotes around its cell"
    } else {
        ""
    };
    bail!("it has {} cells, and the header has {}{hint}", cells.len(), header.len())
}
