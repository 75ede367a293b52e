//! Reads one column's header: the field that it names, and the unit, datum and sign of its numbers.

use std::ops::Range;

use super::field::{Field, Quantity};
use super::units::{Datum, Meaning, Unit, any_unit, is_part_of_degree, meaning};
use crate::words::{normalized, words, words_and_signs};

/// After an angle's name, these words make a column its hemisphere.
const SIDE_WORDS: [&str; 9] =
    ["ref", "dir", "direction", "hemisphere", "hemi", "hem", "side", "ns", "ew"];

pub(super) struct Header<'a> {
    pub text: &'a str,
    /// These are the words before any bracket, and the rest, in lower case.
    words: Vec<String>,
    bracketed: Vec<String>,
}

/// A match says where a header names a field.
#[derive(Clone, Debug)]
pub(super) struct NameMatch {
    /// This is the index of the name among the field's names.
    pub rank: usize,
    /// There is nothing else outside the brackets.
    pub is_plain: bool,
    words: Range<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Encoding {
    pub unit: Option<Unit>,
    pub datum: Option<Datum>,
    /// Its numbers count westwards, or southwards.
    pub is_reversed: bool,
}

impl<'a> Header<'a> {
    /// `unit` is from a row of units under the header, or is empty.
    pub fn new(text: &'a str, unit: &str) -> Self {
        let (name, bracketed) = text
            .split_once(['(', '[', '°'])
            .map_or((text, ""), |(name, _)| text.split_at(name.len()));
        Self {
            text,
            words: words(name),
            bracketed: [bracketed, unit].map(words_and_signs).concat(),
        }
    }

    pub fn name_match(&self, field: Field) -> Option<NameMatch> {
        let whole = 0..self.words.len();
        if let Some(rank) = field.names().iter().position(|name| self.spells(whole.clone(), name)) {
            return Some(NameMatch { rank, is_plain: true, words: whole });
        }
        let angle = [Field::Lat, Field::Lon].into_iter().find(|angle| angle.side() == Some(field));
        if let Some(angle) = angle {
            let (rank, words) = self.find(angle.names())?;
            let is_side = SIDE_WORDS.contains(&&*self.words[words.end..].concat());
            return is_side.then_some(NameMatch { rank, is_plain: false, words });
        }
        let named = self.find(field.names());
        let (rank, words) = named
            .clone()
            .or_else(|| self.find(field.ambiguous_names()).filter(|_| field == Field::Alt))?;
        let matched = NameMatch { rank, is_plain: false, words };
        let meanings = self.meanings(field.read_as(), &matched);
        // A unit follows the name, so `min_deadline` is not in minutes.
        let fits = |&(index, meaning): &(usize, Option<Meaning>)| match meaning {
            Some(Meaning::Unit(_)) => index >= matched.words.end,
            Some(Meaning::Side(_)) => index >= matched.words.end || self.words[index].len() > 1,
            _ => meaning.is_some() || index >= self.words.len(),
        };
        // A height that is above the ground is not a mast's.
        let is_sure = named.is_some()
            || meanings
                .iter()
                .any(|it| matches!(it.1, Some(Meaning::Above(Datum::Ground | Datum::Origin))));
        let is_side = field.side().is_some_and(|side| self.name_match(side).is_some());
        (is_sure && !is_side && meanings.iter().all(fits)).then_some(matched)
    }

    /// Matches a column that the user has mapped. Its name is the whole header, but for any units and the like at the
    /// end.
    pub fn mapped(&self, field: Field) -> NameMatch {
        let all =
            self.meanings(field.read_as(), &NameMatch { rank: 0, is_plain: false, words: 0..0 });
        let last = all[..self.words.len()].iter().rposition(|(_, meaning)| meaning.is_none());
        // A letter or two is a name, even if it could be a unit.
        let is_short = self.words.first().is_some_and(|first| first.len() < 3);
        let end = last.map_or(usize::from(is_short), |last| last + 1);
        self.name_match(field).unwrap_or(NameMatch {
            rank: 0,
            is_plain: end == self.words.len(),
            words: 0..end,
        })
    }

    /// Also returns the words that mean nothing for this field.
    pub fn encoding(
        &self,
        field: Field,
        matched: &NameMatch,
    ) -> Result<(Encoding, Vec<&str>), String> {
        let mut encoding = Encoding::default();
        let mut unknown = Vec::new();
        let mut sides = Vec::new();
        let mut sign = None;
        let has = |test: fn(&str) -> bool| self.bracketed.iter().any(|word| test(word));
        let is_sexagesimal = field.is_angle()
            && has(is_part_of_degree)
            && has(|word| word == "d" || any_unit(word) == Some("degrees"));
        if is_sexagesimal || matches!(field.quantity(), Quantity::Number | Quantity::Text) {
            return Ok((encoding, unknown));
        }
        for (index, meaning) in self.meanings(field, matched) {
            let word =
                self.words.get(index).unwrap_or_else(|| &self.bracketed[index - self.words.len()]);
            match meaning {
                Some(Meaning::Unit(unit)) => {
                    if let Some(other) = encoding.unit.replace(unit).filter(|other| *other != unit)
                    {
                        return Err(format!("it names both {} and {}", other.name, unit.name));
                    }
                }
                Some(Meaning::Above(datum)) => encoding.datum = Some(datum),
                Some(Meaning::Side(side)) => sides.push(side),
                Some(Meaning::Sign(given)) => sign = sign.or(Some(given)),
                Some(Meaning::Nothing) => {}
                None => unknown.push(word.as_str()),
            }
        }
        if encoding.unit.is_none()
            && let Some(unit) = unknown.iter().find_map(|word| any_unit(word))
        {
            return Err(format!("{} cannot be in {unit}", field.name()));
        }
        // "West" counts westwards, and "west negative" does not.
        encoding.is_reversed = match (sides.first(), sign) {
            (Some(side), Some(sign)) => side * sign < 0.0,
            (first, _) => first.is_some() && !sides.contains(&1.0),
        };
        Ok((encoding, unknown))
    }

    pub fn has(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&&**word))
    }

    /// Returns whether this is like `x_min`, and the other `x_max`.
    pub fn is_least_of(&self, other: &Self) -> bool {
        let as_max = self.words.iter().map(|word| if word == "min" { "max" } else { word });
        self.has(&["min"]) && as_max.eq(other.words.iter().map(String::as_str))
    }

    /// Returns whether it contains one of the names, or is a typo for one.
    pub fn resembles(&self, names: &[&str]) -> bool {
        let is_near = |name: &&str| {
            let name = normalized(name);
            let own = self.words.concat();
            name.len() > 5
                && own.len() < 2 * name.len()
                && strsim::damerau_levenshtein(&name, &own) <= name.len() / 6
        };
        self.find(names).is_some() || names.iter().any(is_near)
    }

    /// Returns whether the column has only the minutes or the seconds of the angle.
    pub fn is_part_of(&self, angle: Field) -> bool {
        self.find(angle.names()).is_some_and(
            |(_, name)| matches!(&self.words[name.end..], [only] if is_part_of_degree(only)),
        )
    }

    /// Returns whether it could head a column of N and S after a latitude. A lone "direction" may be a heading.
    pub fn could_be_side(&self, is_repeated: bool) -> bool {
        let is_side =
            |word: &str| word.starts_with("hem") || (is_repeated && SIDE_WORDS.contains(&word));
        self.words.iter().all(|word| is_side(word) || word.parse::<u8>().is_ok())
    }

    /// Finds the first of the names that some of its words spell. Returns its rank, and those words.
    fn find(&self, names: &[&str]) -> Option<(usize, Range<usize>)> {
        let count = self.words.len();
        let runs = || {
            (0..count).flat_map(move |start| {
                (start + 1..=count.min(start + 3)).map(move |end| start..end)
            })
        };
        names.iter().enumerate().find_map(|(rank, name)| {
            Some((rank, runs().find(|run| self.spells(run.clone(), name))?))
        })
    }

    fn spells(&self, run: Range<usize>, name: &str) -> bool {
        let letters = self.words[run].iter().flat_map(|word| word.bytes());
        letters.eq(name.bytes().filter(|&byte| byte != b'_'))
    }

    /// Returns the index and the meaning of each word that is not part of the name.
    fn meanings(&self, field: Field, matched: &NameMatch) -> Vec<(usize, Option<Meaning>)> {
        let all = Vec::from_iter(self.words.iter().chain(&self.bracketed).map(String::as_str));
        let is_above =
            all.iter().any(|word| ["above", "over", "from", "rel", "relative"].contains(word));
        // Only a last "in" is inches.
        let meaning = |(index, &word): (usize, &&str)| match word {
            "in" if index + 1 < all.len() => (index, Some(Meaning::Nothing)),
            _ => (index, meaning(word, field.quantity(), is_above)),
        };
        // A name of the user's own may have "relative" or "west" in it.
        let counts = |&(index, meaning): &(usize, Option<Meaning>)| {
            !matched.words.contains(&index)
                || (all[index].len() > 2
                    && matches!(meaning, Some(Meaning::Above(_) | Meaning::Side(_))))
        };
        all.iter().enumerate().map(meaning).filter(counts).collect()
    }
}
