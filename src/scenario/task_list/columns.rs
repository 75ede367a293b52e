//! Which column holds what.

use std::collections::BTreeMap;
use std::sync::Arc;

use gcaa_core::Error;

use super::header::{Header, Naming, Terms};
use super::words::plain;
use super::{Field, Reading};
use crate::check::suggestion;

/// The first release refused these units, unless a column was mapped to take its numbers as they are.
const ONCE_REFUSED: [&str; 12] =
    ["ft", "feet", "km", "mi", "rad", "radians", "ms", "min", "minutes", "h", "hr", "hours"];

/// The user's own names for some fields.
#[derive(Default)]
pub(super) struct Columns(BTreeMap<Field, String>);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Column {
    pub field: Field,
    pub header: String,
    pub terms: Terms,
    pub is_mapped: bool,
}

/// The columns that are read, each with its place among the headers.
pub(super) type Layout = Vec<(usize, Arc<Column>)>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// Where there are both kinds, an origin decides for latitude and longitude.
    InColumns {
        has_origin: bool,
    },
    InGeometry,
}

impl Column {
    pub fn new(field: Field, header: &str) -> Self {
        Self { field, header: header.into(), terms: Terms::default(), is_mapped: false }
    }
}

impl Columns {
    pub fn new(mapped: &BTreeMap<String, String>) -> Result<Self, Error> {
        let field = |(key, header): (&String, &String)| {
            let found = Field::all().into_iter().find(|field| field.name() == key);
            found.map(|field| (field, header.clone())).ok_or_else(|| {
                let known = || Field::all().into_iter().map(Field::name);
                let all = || format!("; the fields are {}", known().collect::<Vec<_>>().join(", "));
                let hint = suggestion(key, known()).unwrap_or_else(all);
                Error::at(key, format!("unknown field {key:?}{hint}"))
            })
        };
        mapped.iter().map(field).collect::<Result<_, _>>().map(Self)
    }

    /// Whether these headers name a place, so that they are the header row.
    pub fn has_place(&self, headers: &[Header]) -> bool {
        let has = |field| !self.candidates(field, headers).is_empty();
        (has(Field::Lat) && has(Field::Lon)) || (has(Field::X) && has(Field::Y))
    }

    pub fn maps(&self, field: Field) -> bool {
        self.0.contains_key(&field)
    }

    pub fn wanted_place(&self) -> String {
        let [lat, lon, x, y] = [Field::Lat, Field::Lon, Field::X, Field::Y].map(|field| {
            self.0.get(&field).map_or(field.name().into(), |name| format!("{name:?}"))
        });
        format!("{lat} and {lon}, or {x} and {y}")
    }

    /// Refuses a mapping to a column that the file has nowhere.
    pub fn check_mapped(&self, headers: &[&str]) -> Result<(), Error> {
        let is_missing = |(_, name): &(&Field, &String)| {
            headers.iter().all(|header| plain(header) != plain(name))
        };
        self.0.iter().find(is_missing).map_or(Ok(()), |(field, missing)| {
            Err(Error::new(format!(
                "no column is named {missing:?}, for {}; they are {headers:?}",
                field.name()
            )))
        })
    }

    pub fn find(
        &self,
        headers: &[Header],
        place: Place,
        reading: &mut Reading,
    ) -> Result<Layout, Error> {
        let mut chosen = Vec::new();
        for field in
            Field::all().into_iter().filter(|field| place != Place::InGeometry || !field.is_place())
        {
            chosen.extend(
                self.choose(field, headers, reading)?.map(|(naming, at)| (field, naming, at)),
            );
        }
        // `deadline_in_min` is not also a deadline.
        let longer = chosen.iter().find(|it| it.0 == Field::Number("deadline_in")).map(|it| it.2);
        chosen.retain(|it| it.0 != Field::Number("deadline") || Some(it.2) != longer);

        let has = |wanted: [Field; 2]| {
            wanted.iter().all(|wanted| chosen.iter().any(|it| it.0 == *wanted))
        };
        let (is_local, is_global) = (has([Field::X, Field::Y]), has([Field::Lat, Field::Lon]));
        let is_plain = |field| chosen.iter().any(|it| it.0 == field && it.1.is_plain);
        let prefers_globe = match [Field::Lat, Field::X].map(is_plain) {
            [lat, x] if lat != x => lat && place == Place::InColumns { has_origin: true },
            _ => place == Place::InColumns { has_origin: true },
        };
        let is_local = is_local && (!is_global || !prefers_globe || self.0.contains_key(&Field::X));
        let unused: &[_] = match is_local {
            true => &[Field::Lat, Field::Lon, Field::LatSide, Field::LonSide],
            false => &[Field::X, Field::Y],
        };
        let column = |(field, naming, at): (Field, Naming, usize)| {
            Ok((at, Arc::new(self.column(field, &headers[at], &naming, headers, reading)?)))
        };
        chosen.into_iter().filter(|it| !unused.contains(&it.0)).map(column).collect()
    }

    fn choose(
        &self,
        field: Field,
        headers: &[Header],
        reading: &mut Reading,
    ) -> Result<Option<(Naming, usize)>, Error> {
        let candidates = self.candidates(field, headers);
        match &candidates[..] {
            // An id, a name and a title often stand together, and the first of these is meant.
            [(one, first), (other, second), ..]
                if one.is_plain == other.is_plain
                    && (field != Field::Id || one.rank == other.rank) =>
            {
                let (first, second, name) =
                    (headers[*first].text, headers[*second].text, field.name());
                let cause = format!(
                    "both {first:?} and {second:?} could be {name}; map the column, or rename one"
                );
                let is_needed = matches!(field, Field::Lat | Field::Lon | Field::X | Field::Y);
                if (one.is_plain && field != Field::AltitudeMode) || is_needed {
                    return Err(Error::new(cause));
                }
                reading.warn(format!("{cause}. Neither is read"));
                Ok(None)
            }
            _ => Ok(candidates.into_iter().next()),
        }
    }

    fn column(
        &self,
        field: Field,
        header: &Header,
        naming: &Naming,
        headers: &[Header],
        reading: &mut Reading,
    ) -> Result<Column, Error> {
        let (text, name, is_mapped) = (header.text, field.name(), self.0.contains_key(&field));
        let bracket = text.split_once(['(', '[']).map(|(_, unit)| plain(unit)).unwrap_or_default();
        let is_own_name = header.naming(field).is_some_and(|it| it.is_plain);
        if is_mapped && is_own_name && ONCE_REFUSED.contains(&&*bracket) {
            reading.warn(format!(
                "column {text:?} is mapped to its own name, so its numbers are taken as they are; to convert them, drop the mapping"
            ));
            return Ok(Column { is_mapped, ..Column::new(field, text) });
        }
        let refuse = |cause: String| Error::new(format!("column {text:?}: {cause}"));
        let part = headers
            .iter()
            .find(|other| field.is_angle() && !naming.is_plain && other.is_part_of(field));
        if let Some(Header { text: part, .. }) = part {
            return Err(refuse(format!(
                "{part:?} has more of the angle; join them in one column, as 47°18'04\"N"
            )));
        }
        let (terms, unknown) = header
            .terms(field, naming)
            .map_err(|cause| refuse(cause + "; convert it, or correct the header"))?;
        if !unknown.is_empty() && terms.unit.is_none() && !field.is_angle() {
            reading.warn(format!(
                "column {text:?} is read as {name} in metres or seconds, since {:?} is no unit that is known",
                unknown.join(" ")
            ));
        }
        if let Some(unit) = terms.unit.filter(|it| it.size != 1.0 && is_mapped && !naming.is_plain)
        {
            reading.warn(format!(
                "column {text:?} is taken to be in {}; if it is not, rename it",
                unit.name
            ));
        }
        Ok(Column { field, header: text.into(), terms, is_mapped })
    }

    /// The columns that could be `field`, the likeliest first.
    fn candidates(&self, field: Field, headers: &[Header]) -> Vec<(Naming, usize)> {
        let is_mapped =
            |header: &Header| self.0.values().any(|name| plain(name) == plain(header.text));
        let naming = |header: &Header| match self.0.get(&field) {
            Some(name) => (plain(name) == plain(header.text)).then(|| header.mapped(field)),
            None => header.naming(field).filter(|_| {
                !is_mapped(header) && !headers.iter().any(|other| header.is_least_of(other))
            }),
        };
        let mut found = Vec::from_iter(
            headers.iter().enumerate().filter_map(|(at, it)| Some((naming(it)?, at))),
        );
        found.sort_by_key(|(naming, _)| (!naming.is_plain, naming.rank));
        found
    }
}
