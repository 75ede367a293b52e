//! Splits CSV into cells, and catches the stray quotation marks that would lose rows.

use csv::{ReaderBuilder, StringRecord};
use gcaa_core::Error;

use super::Field;
use super::columns::Layout;
use super::number::is_number;

pub(super) struct Record<'a> {
    /// The record starts on this line.
    pub line: usize,
    raw: &'a str,
    cells: StringRecord,
}

/// Lists the records that are not empty.
pub(super) fn records(text: &str, separator: u8) -> impl Iterator<Item = Record<'_>> {
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let all = std::iter::from_fn(move || {
        let start = reader.position().clone();
        let mut cells = StringRecord::new();
        // Text in memory that is already UTF-8, in rows of any length, cannot fail to parse.
        reader.read_record(&mut cells).ok().filter(|&has_read| has_read)?;
        let whole =
            text.get(start.byte() as usize..reader.position().byte() as usize).unwrap_or_default();
        // A record's position is that of the blank lines before it.
        let raw = whole.trim_start_matches('\n');
        Some(Record { line: start.line() as usize + whole.len() - raw.len(), raw, cells })
    });
    all.filter(|record| record.cells.iter().any(|cell| !cell.trim().is_empty()))
}

impl Record<'_> {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn cells(&self) -> Vec<&str> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
        // A space after the separator hides a cell's quotes from the parser.
        let cell = |raw| {
            let cell = str::trim_matches(raw, is_padding);
            let quoted = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
            if raw.starts_with(' ') { quoted.unwrap_or(cell) } else { cell }
        };
        self.cells.iter().map(cell).collect()
    }

    /// A note may run over several lines, but only one line of a row may have a position in the right columns.
    pub fn check_quotes(
        &self,
        layout: &Layout,
        separator: u8,
        is_header: bool,
    ) -> Result<(), Error> {
        let raw = self.raw.trim_end();
        let has_position = |cells: &[&str]| {
            let mut place = layout.iter().filter(|(_, it)| {
                matches!(it.field, Field::Lat | Field::Lon | Field::X | Field::Y)
            });
            place.all(|(at, column)| {
                cells
                    .get(*at)
                    .is_some_and(|cell| is_number(column.field, cell.trim_matches(['"', ' '])))
            })
        };
        let is_row = |line: &&str| {
            has_position(&Vec::from_iter(line.split(char::from(separator))))
                || records(line, separator).any(|record| has_position(&record.cells()))
        };
        if !raw.contains('\n') || raw.lines().filter(is_row).nth(usize::from(!is_header)).is_none()
        {
            return Ok(());
        }
        let (first, last) = (self.line, self.line + raw.lines().count() - 1);
        let cause = format!(
            "quotation marks join lines {first} to {last} into one row, so tasks would be lost; remove the stray marks, or write each as \"\"\"\""
        );
        Err(Error::new(cause).on_line(Some(first)))
    }
}

/// The parser lets an open quote swallow the rest of the file. A row added at the end shows whether it has.
pub(super) fn check_last_quote(text: &str, separator: u8) -> Result<(), Error> {
    let extended = format!("{text}\nend\n");
    let open = records(&extended, separator).last().filter(|last| last.cells() != ["end"]);
    open.map_or(Ok(()), |last| {
        Err(Error::new("a quotation mark is never closed, so the rows after it would be lost")
            .on_line(Some(last.line)))
    })
}
