//! Decides which column holds which field.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gcaa_core::Error;

use super::field::Quantity;
use super::header::{Encoding, Header, NameMatch};
use super::units::Datum;
use super::{Field, ImportReport, legacy};
use crate::ColumnNames;
use crate::check::{at_most, suggestion};
use crate::words::normalized;

/// A height is the sum of at most this many columns.
const MAX_PARTS: usize = 10;

/// The user's own names for some fields, and for the columns to leave unread.
#[derive(Default)]
pub(super) struct Columns {
    mapped: BTreeMap<Field, String>,
    ignored: Vec<String>,
    /// These mean nothing in this mission, so a column of the same name means something else.
    pub unused: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Column {
    pub field: Field,
    pub header: String,
    pub encoding: Encoding,
    pub is_mapped: bool,
}

/// A layout lists the columns that are read, each with its index among the headers.
pub(super) type Layout = Vec<(usize, Arc<Column>)>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PositionSource {
    /// If a file has both x and y, and latitude and longitude, an origin decides for the latter.
    InColumns {
        has_origin: bool,
    },
    InGeometry,
}

impl Column {
    pub fn new(field: Field, header: &str) -> Self {
        Self { field, header: header.into(), encoding: Encoding::default(), is_mapped: false }
    }
}

impl Columns {
    pub fn new(given: &BTreeMap<String, ColumnNames>, ignored: &[String]) -> Result<Self, Error> {
        let mut mapped = BTreeMap::new();
        for (key, names) in given {
            let field =
                Field::all().into_iter().find(|field| field.name() == key).ok_or_else(|| {
                    let known = || Field::all().into_iter().map(Field::name);
                    let all =
                        || format!("; the fields are {}", known().collect::<Vec<_>>().join(", "));
                    let hint = suggestion(key, known()).unwrap_or_else(all);
                    Error::at(key, format!("unknown field {key:?}{hint}"))
                })?;
            match names {
                ColumnNames::One(name) => mapped.extend([(field, name.clone())]),
                ColumnNames::Sum(_) if field != Field::Alt => {
                    bail_at!(key, "only alt can be the sum of several columns; give one name")
                }
                ColumnNames::Sum(names) => {
                    at_most(key, names.len(), MAX_PARTS)?;
                    let distinct = BTreeSet::from_iter(names.iter().map(|name| normalized(name)));
                    if names.is_empty() || distinct.len() < names.len() {
                        bail_at!(key, "name each column that is to be added, once");
                    }
                    mapped.extend((0..).map(Field::AltPart).zip(names.iter().cloned()));
                }
            }
        }
        let ignored = ignored.iter().map(|name| normalized(name)).collect();
        Ok(Self { mapped, ignored, unused: Vec::new() })
    }

    pub fn ignores(&self, header: &str) -> bool {
        !self.ignored.is_empty() && self.ignored.contains(&normalized(header))
    }

    /// Returns how many columns are added to make the height.
    pub fn height_parts(&self) -> u8 {
        self.mapped.keys().filter(|field| matches!(field, Field::AltPart(_))).count() as u8
    }

    /// Returns whether these headers name a position, and so are the header row.
    pub fn has_position(&self, headers: &[Header]) -> bool {
        let has = |field| !self.candidates(field, headers).is_empty();
        (has(Field::Lat) && has(Field::Lon)) || (has(Field::X) && has(Field::Y))
    }

    pub fn maps(&self, field: Field) -> bool {
        self.mapped.contains_key(&field) || (field == Field::Alt && self.height_parts() > 0)
    }

    pub fn wanted_position(&self) -> String {
        let [lat, lon, x, y] = [Field::Lat, Field::Lon, Field::X, Field::Y].map(|field| {
            self.mapped.get(&field).map_or(field.name().into(), |name| format!("{name:?}"))
        });
        format!("{lat} and {lon}, or {x} and {y}")
    }

    /// Refuses a mapping to a column that the file has nowhere.
    pub fn check_mapped(&self, headers: &[&str]) -> Result<(), Error> {
        let is_missing = |(_, name): &(&Field, &String)| {
            headers.iter().all(|header| normalized(header) != normalized(name))
        };
        if let Some((field, missing)) = self.mapped.iter().find(is_missing) {
            bail!("no column is named {missing:?}, for {}; they are {headers:?}", field.name());
        }
        Ok(())
    }

    pub fn find(
        &self,
        headers: &[Header],
        source: PositionSource,
        report: &mut ImportReport,
    ) -> Result<Layout, Error> {
        let mut chosen = Vec::new();
        for field in Field::all().into_iter().chain((0..self.height_parts()).map(Field::AltPart)) {
            let is_used =
                !self.unused.contains(&field) || self.maps(field) || is_implied(field, headers);
            if is_used
                && (source != PositionSource::InGeometry || !field.is_position())
                && let Some((matched, at)) = self.choose(field, headers, report)?
            {
                chosen.push((field, matched, at));
            }
        }
        // `deadline_in_min` is not also a deadline, and nor is the end of a window beside it.
        let longer = chosen.iter().find(|it| it.0 == Field::Number("deadline_in")).map(|it| it.2);
        chosen.retain(|(field, matched, at)| {
            *field != Field::Number("deadline")
                || longer.is_none_or(|it| it != *at && matched.rank == 0)
        });

        let has = |wanted: [Field; 2]| {
            wanted.iter().all(|wanted| chosen.iter().any(|it| it.0 == *wanted))
        };
        let is_local = has([Field::X, Field::Y]);
        let is_global = has([Field::Lat, Field::Lon]);
        let is_plain = |field| chosen.iter().any(|it| it.0 == field && it.1.is_plain);
        let prefers_globe = source == PositionSource::InColumns { has_origin: true }
            && (is_plain(Field::Lat) || !is_plain(Field::X));
        let is_local = is_local && (!is_global || !prefers_globe || self.maps(Field::X));
        let unused: &[_] = if is_local {
            &[Field::Lat, Field::Lon, Field::LatHemisphere, Field::LonHemisphere]
        } else {
            &[Field::X, Field::Y]
        };
        let column = |(field, matched, at): (Field, NameMatch, usize)| {
            Ok((at, Arc::new(self.column(field, &headers[at], &matched, headers, report)?)))
        };
        chosen.into_iter().filter(|it| !unused.contains(&it.0)).map(column).collect()
    }

    fn choose(
        &self,
        field: Field,
        headers: &[Header],
        report: &mut ImportReport,
    ) -> Result<Option<(NameMatch, usize)>, Error> {
        let candidates = self.candidates(field, headers);
        match &candidates[..] {
            [(own, _), (other, _), ..] if field.is_window() && own.rank == 0 && other.rank > 0 => {
                Ok(candidates.into_iter().next())
            }
            // An id, a name and a title often stand together, and the first of these is meant.
            [(one, first), (other, second), ..]
                if one.is_plain == other.is_plain
                    && (field != Field::Id || one.rank == other.rank) =>
            {
                let [first, second] = [*first, *second].map(|at| headers[at].text);
                let name = field.name();
                let cause = format!(
                    "both {first:?} and {second:?} could be {name}; map the column, or rename one"
                );
                let is_needed = matches!(field, Field::Lat | Field::Lon | Field::X | Field::Y);
                if (one.is_plain && field != Field::AltitudeMode) || is_needed {
                    return Err(Error::new(cause));
                }
                report.warn(format!("{cause}. Neither is read"));
                Ok(None)
            }
            _ => Ok(candidates.into_iter().next()),
        }
    }

    fn column(
        &self,
        field: Field,
        header: &Header,
        matched: &NameMatch,
        headers: &[Header],
        report: &mut ImportReport,
    ) -> Result<Column, Error> {
        let text = header.text;
        let name = field.name();
        let is_mapped = self.maps(field);
        if is_mapped
            && !matches!(field, Field::AltPart(_))
            && legacy::mapping_ignores_unit(header, field)
        {
            report.warn(format!(
                "column {text:?} is mapped to its own name, so its numbers are taken as they are; to convert them, drop the mapping"
            ));
            return Ok(Column { is_mapped, ..Column::new(field, text) });
        }
        let refuse = |cause: String| Error::new(format!("column {text:?}: {cause}"));
        if field.is_angle()
            && !matched.is_plain
            && let Some(Header { text: part, .. }) = headers.iter().find(|it| it.is_part_of(field))
        {
            return Err(refuse(format!(
                "{part:?} has more of the angle; join them in one column, as 47°18'04\"N"
            )));
        }
        let (mut encoding, unknown) = header
            .encoding(field.read_as(), matched)
            .map_err(|cause| refuse(cause + "; convert it, or correct the header"))?;
        if field.quantity() == Quantity::Height && header.has(&["elevation", "elev", "ele"]) {
            encoding.datum.get_or_insert(Datum::Sea);
        }
        if !unknown.is_empty()
            && encoding.unit.is_none()
            && !field.read_as().is_angle()
            && field != Field::Number("load")
        {
            report.warn(format!(
                "column {text:?} is read as {name} in metres or seconds, since {:?} is no unit that is known",
                unknown.join(" ")
            ));
        }
        if is_mapped
            && !matched.is_plain
            && let Some(unit) = encoding.unit.filter(|it| it.size != 1.0)
        {
            report.warn(format!(
                "column {text:?} is taken to be in {}; if it is not, rename it",
                unit.name
            ));
        }
        Ok(Column { field, header: text.into(), encoding, is_mapped })
    }

    /// Lists the columns that could be `field`, the likeliest first.
    fn candidates(&self, field: Field, headers: &[Header]) -> Vec<(NameMatch, usize)> {
        let is_mapped = |header: &Header| {
            self.mapped.values().any(|name| normalized(name) == normalized(header.text))
        };
        let name_match = |header: &Header| match self.mapped.get(&field) {
            Some(name) => {
                (normalized(name) == normalized(header.text)).then(|| header.mapped(field))
            }
            None if self.maps(field) => None,
            None => header.name_match(field).filter(|_| {
                !is_mapped(header)
                    && !self.ignores(header.text)
                    && !headers.iter().any(|other| header.is_least_of(other))
            }),
        };
        let mut found = Vec::from_iter(
            headers.iter().enumerate().filter_map(|(at, it)| Some((name_match(it)?, at))),
        );
        found.sort_by_key(|(matched, _)| {
            (field.is_window() && matched.rank > 0, !matched.is_plain, matched.rank)
        });
        found
    }
}

/// Whether the other columns show that one of this name means the field.
fn is_implied(field: Field, headers: &[Header]) -> bool {
    let has =
        |words: &[&str]| headers.iter().any(|header| words.iter().all(|&word| header.has(&[word])));
    match field {
        Field::Term(_) => [["max", "attempts"], ["min", "agents"], ["starts", "with"]]
            .iter()
            .any(|words| has(words)),
        Field::Priority | Field::Number("heading") => false,
        _ => has(&["pickup"]),
    }
}
