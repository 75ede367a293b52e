//! Records how a file was read, for `gcaa check`, and what may have been misread.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::Field;
use super::columns::{Column, Columns, Layout};
use super::field::Quantity;
use super::header::Header;
use super::units::Datum;
use crate::TaskEntry;
use crate::lookalike::{Likeness, listed};
use crate::origin::SeaHeights;

/// Warnings past this many would only repeat themselves.
const MAX_WARNINGS: usize = 20;
const MAX_LISTED: usize = 1000;

/// With a field's name, these head a column that says how to read it.
const QUALIFIERS: [&str; 7] = ["unit", "units", "uom", "ref", "reference", "datum", "frame"];

#[derive(Clone, Debug, Default, Serialize)]
pub struct ImportReport {
    pub path: String,
    pub columns: Vec<ColumnRead>,
    pub ignored: BTreeSet<String>,
    /// Each begins with the path.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) sea_heights: Option<SeaHeights>,
    /// Some heights are taken as above the ellipsoid, since nothing says what they are above.
    #[serde(skip)]
    pub(crate) has_bare_heights: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ColumnRead {
    pub column: String,
    pub field: &'static str,
    /// An example is "in feet, above the ground".
    pub note: String,
}

impl ImportReport {
    pub(super) fn warn(&mut self, warning: String) {
        let warning = format!("{}: {}", self.path, warning.chars().take(500).collect::<String>());
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn note_layout(&mut self, headers: &[Header], layout: &Layout) {
        for (_, column) in layout {
            self.note_column(column);
        }
        for (at, header) in headers.iter().enumerate() {
            if layout.iter().all(|it| it.0 != at) {
                self.note_ignored(header.text);
            }
        }
    }

    fn note_ignored(&mut self, header: &str) {
        if !header.is_empty() && self.ignored.len() < MAX_LISTED {
            self.ignored.insert(header.into());
        }
    }

    pub(super) fn note_column(&mut self, Column { field, header, encoding, .. }: &Column) {
        let datum = encoding.datum.map(|datum| match datum {
            Datum::Ellipsoid => "above the ellipsoid",
            Datum::Sea => "above the sea",
            Datum::Origin => "above the origin",
            Datum::Ground => "above the ground",
        });
        let side =
            encoding.is_reversed.then_some(if *field == Field::Lat { "south" } else { "west" });
        let sum = matches!(field, Field::AltPart(_)).then_some("added");
        let unit = encoding.unit.map(|unit| format!("in {}", unit.name));
        let note =
            Vec::from_iter([unit.as_deref(), side, datum, sum].into_iter().flatten()).join(", ");
        let read = ColumnRead { column: header.clone(), field: field.name(), note };
        if self.columns.len() < MAX_LISTED && !self.columns.contains(&read) {
            self.columns.push(read);
        }
    }

    /// Notes the column in place of those that gave its field before.
    pub(super) fn note_instead(&mut self, column: &Column) {
        let displaced =
            Vec::from_iter(self.columns.extract_if(.., |it| it.field == column.field.name()));
        for read in displaced {
            self.note_ignored(&read.column);
        }
        self.note_column(column);
    }

    pub(super) fn note_absent(&mut self, field: Field) {
        for column in self.columns.iter_mut().filter(|column| column.field == field.name()) {
            column.note = "all zero, so taken as absent".into();
        }
    }

    pub(super) fn warn_of_two_heights(&mut self, [one, other]: [&str; 2], read: &str) {
        self.warn(format!(
            "{one:?} and {other:?} give different heights, and only {read:?} is read; map alt to the one that you want, or name the other in `ignore`"
        ));
    }

    /// Routing problems bound the start of the work with a window, and a deadline bounds its end.
    pub(super) fn warn_of_window(&mut self, entries: &[TaskEntry]) {
        let is_alias = |it: &&ColumnRead| {
            let matched = Header::new(&it.column, "").name_match(Field::Number("deadline"));
            it.field == "deadline" && matched.is_some_and(|it| it.rank > 0)
        };
        if let Some(ColumnRead { column, .. }) = self.columns.iter().find(is_alias)
            && entries.iter().any(|entry| entry.service_time.is_some_and(|it| it > 0.0))
        {
            self.warn(format!(
                "the work is to be finished by {column:?}, and not just begun; if beginning is enough, add the service time to it, and name it deadline"
            ));
        }
    }

    /// Warns of each ignored column that looks like a field that no column gave, or like any height, time or limit.
    pub(super) fn warn_of_lookalikes(&mut self, defaults: &TaskEntry, columns: &Columns) {
        let is_read = |header: &String| self.columns.iter().any(|it| it.column == *header);
        let ignored = BTreeSet::from_iter(self.ignored.iter().filter(|it| !is_read(it)).cloned());
        let is_given = |field: &Field| {
            let stand_ins: &[_] = match field.name() {
                "alt" => &["z"],
                "deadline" => &["deadline_in"],
                "deadline_in" => &["deadline"],
                _ => &[],
            };
            self.columns.iter().any(|it| it.field == field.name() || stand_ins.contains(&it.field))
        };
        let is_wanted = |field: &Field| {
            !field.is_position()
                && !matches!(field, Field::Id | Field::AltitudeMode)
                && (!columns.unused.contains(field)
                    || matches!(field, Field::Term("after" | "agents")))
        };
        let lacking =
            Vec::from_iter(Field::all().into_iter().filter(|it| is_wanted(it) && !is_given(it)));
        let has_default = |field: Field| match field {
            Field::Alt => defaults.alt.is_some(),
            Field::Number("deadline") => defaults.deadline.or(defaults.deadline_in).is_some(),
            _ => defaults
                .clone()
                .numbers()
                .any(|(key, value)| key == field.name() && value.is_some()),
        };
        let mut others = BTreeMap::<Likeness, Vec<&str>>::new();
        for text in ignored.iter().filter(|text| !columns.ignores(text)) {
            let header = Header::new(text, "");
            let is_only_z = |field: Field| field == Field::Alt && text.eq_ignore_ascii_case("z");
            let looks_like = |field: &&Field| {
                let is_doubtful =
                    header.resembles(field.ambiguous_names()) && !has_default(**field);
                (header.resembles(field.names()) || is_doubtful || is_only_z(**field))
                    && !header.has(&["name"])
            };
            let is_qualified = |field: &Field| {
                !lacking.contains(field)
                    && header.has(&QUALIFIERS)
                    && header.resembles(field.names())
            };
            let has_units = |it: &Field| it.quantity() != Quantity::Text && !it.is_angle();
            if let Some(field) = Field::all().into_iter().filter(has_units).find(is_qualified) {
                let name = field.name();
                self.warn(format!("column {text:?} is ignored; if it says what {name} is in or above, put that in the header of {name}"));
            }
            let is_warned =
                self.warnings.iter().any(|warning| warning.contains(&format!("{text:?}")));
            let has_room = self.warnings.len() < MAX_WARNINGS;
            if !is_warned
                && has_room
                && let Some(field) = lacking.iter().find(looks_like)
            {
                let name = field.name();
                self.warn(format!(
                    "column {text:?} is ignored, but looks like {name}; to read it, map it with columns = {{ {name} = {text:?} }} or --column"
                ));
            } else if !is_warned && let Some(likeness) = Likeness::of(text) {
                others.entry(likeness).or_default().push(text);
            }
        }
        for (likeness, names) in others {
            let (noun, names) = (likeness.noun(), listed(names));
            let fields = match likeness {
                Likeness::Height => "alt, which may be a list of columns to add",
                Likeness::Time => "earliest, deadline or service_time",
                Likeness::Limit => "a field",
            };
            // No flood of other warnings may crowd this one out.
            self.warnings.push(format!(
                "{}: what looks like {noun} is ignored, in {names}; map it to {fields}, or name it in `ignore`",
                self.path
            ));
        }
        self.ignored = ignored;
    }
}
