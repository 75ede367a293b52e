//! CSV as spreadsheets save it: any of four separators, perhaps with a title above the header.

use csv::{ReaderBuilder, StringRecord};

use super::{Columns, Field, Row};
use crate::Error;
use crate::input::check::at_most;
use crate::mission::MAX_TASKS;

const SEPARATORS: [u8; 4] = *b",;\t|";

/// What spreadsheets call a last row that adds up the others.
const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];

/// The header must be among this many rows that are not empty.
const HEADER_SEARCH_ROWS: usize = 50;
const MAX_COLUMNS: usize = 1000;

pub(super) fn rows(text: &str, columns: &Columns, has_origin: bool) -> Result<Vec<Row>, Error> {
    let is_header = |(_, record): &(usize, StringRecord)| {
        record.len() <= MAX_COLUMNS && columns.has_place(&cells(record))
    };
    let found = SEPARATORS.into_iter().filter_map(|separator| {
        let (line, header) = records(text, separator).take(HEADER_SEARCH_ROWS).find(is_header)?;
        Some((line, separator, header))
    });
    let Some((header_line, separator, header)) = found.min_by_key(|(line, ..)| *line) else {
        let first: String = text
            .lines()
            .find(|line| !line.trim().is_empty())
            .unwrap_or_default()
            .chars()
            .take(200)
            .collect();
        return Err(Error::new(format!(
            "no header row has columns named {}; if they have other names, map them. The file begins {first:?}",
            columns.wanted_place()
        )));
    };
    let header = cells(&header);
    let fields =
        columns.find(&header, has_origin).map_err(|error| error.on_line(Some(header_line)))?;

    let mut rows = Vec::new();
    for (line, record) in records(text, separator).filter(|(line, _)| *line > header_line) {
        let cells = cells(&record);
        // Files that were joined end to end repeat their header.
        if cells == header {
            continue;
        }
        at_most("tasks", rows.len() + 1, MAX_TASKS)?;
        check_shape(&cells, &header, separator).map_err(|error| error.on_line(Some(line)))?;
        let named = fields
            .iter()
            .filter_map(|&(field, column)| Some((field, cells.get(column)?.to_string())));
        // A row with nothing in any column that is read, such as a note, is as good as empty.
        rows.extend(Some(Row::on_line(line, named)).filter(|row| !row.is_empty()));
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
    if let Some(line) = unclosed_quote(text, separator) {
        return Err(Error::new(
            "a quotation mark is never closed, so the rows after it would be lost",
        )
        .on_line(Some(line)));
    }
    Ok(rows)
}

/// The records that are not empty, each with the line that it starts on.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    // Text in memory that is already UTF-8, in rows of any length, cannot fail to parse.
    let records = reader.into_records().map_while(Result::ok);
    records.filter(|record| record.iter().any(|cell| !cell.trim().is_empty())).map(|record| {
        // A record's position is that of the blank lines before it.
        let (line, byte) =
            record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        (line + text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count(), record)
    })
}

fn cells(record: &StringRecord) -> Vec<&str> {
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    // A space after the separator hides a cell's quotes from the parser.
    let cell = |raw| {
        let cell = str::trim_matches(raw, is_padding);
        let quoted = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
        quoted.filter(|_| raw.starts_with(' ')).unwrap_or(cell)
    };
    record.iter().map(cell).collect()
}

/// A row longer than its header has had a cell split in two, and every later cell is in the wrong column.
fn check_shape(cells: &[&str], header: &[&str], separator: u8) -> Result<(), Error> {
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
    Err(Error::new(format!(
        "it has {} cells, and the header has {}{hint}",
        cells.len(),
        header.len()
    )))
}

/// The parser lets an open quote swallow the rest of the file. A row added at the end shows whether it has.
fn unclosed_quote(text: &str, separator: u8) -> Option<usize> {
    let extended = format!("{text}\nend\n");
    let (line, last) = records(&extended, separator).last()?;
    (last.len() != 1 || &last[0] != "end").then_some(line)
}
