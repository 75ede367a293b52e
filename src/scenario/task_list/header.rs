//! What one column's header says: the field that it names, and the terms in which it gives that.

use std::ops::Range;

use super::field::{Field, Quantity};
use super::units::{Datum, Meaning, Unit, any_unit, is_part_of_degree, meaning};
use super::words::{plain, words, words_and_signs};

/// The words after an angle's name that make a column its hemisphere.
const SIDE_WORDS: [&str; 9] =
    ["ref", "dir", "direction", "hemisphere", "hemi", "hem", "side", "ns", "ew"];

pub(super) struct Header<'a> {
    pub text: &'a str,
    /// In lower case: those before any bracket, and the rest.
    words: Vec<String>,
    aside: Vec<String>,
}

/// A field's name in a header.
#[derive(Clone, Debug)]
pub(super) struct Naming {
    /// Of the name among the field's.
    pub rank: usize,
    /// There is nothing else outside the brackets.
    pub is_plain: bool,
    words: Range<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Terms {
    pub unit: Option<Unit>,
    pub datum: Option<Datum>,
    /// Its numbers count westwards, or southwards.
    pub is_reversed: bool,
}

impl<'a> Header<'a> {
    /// `unit` is from a row of units under the header, or is empty.
    pub fn new(text: &'a str, unit: &str) -> Self {
        let (name, aside) = text
            .split_once(['(', '[', '°'])
            .map_or((text, ""), |(name, _)| text.split_at(name.len()));
        Self { text, words: words(name), aside: [aside, unit].map(words_and_signs).concat() }
    }

    pub fn naming(&self, field: Field) -> Option<Naming> {
        let whole = 0..self.words.len();
        if let Some(rank) = field.names().iter().position(|name| self.spells(whole.clone(), name)) {
            return Some(Naming { rank, is_plain: true, words: whole });
        }
        let angle = [Field::Lat, Field::Lon].into_iter().find(|angle| angle.side() == Some(field));
        if let Some(angle) = angle {
            let (rank, words) = self.find(angle.names())?;
            let is_side = SIDE_WORDS.contains(&&*self.words[words.end..].concat());
            return is_side.then_some(Naming { rank, is_plain: false, words });
        }
        let named = self.find(field.names());
        let (rank, words) = named
            .clone()
            .or_else(|| self.find(field.doubtful_names()).filter(|_| field == Field::Alt))?;
        let naming = Naming { rank, is_plain: false, words };
        let meanings = self.meanings(field, &naming);
        // A unit follows the name, so `min_deadline` is not in minutes.
        let fits = |&(place, meaning): &(usize, Option<Meaning>)| match meaning {
            Some(Meaning::Unit(_)) => place >= naming.words.end,
            Some(Meaning::Side(_)) => place >= naming.words.end || self.words[place].len() > 1,
            _ => meaning.is_some() || place >= self.words.len(),
        };
        // A height that is above the ground is not a mast's.
        let is_sure = named.is_some()
            || meanings
                .iter()
                .any(|it| matches!(it.1, Some(Meaning::Above(Datum::Ground | Datum::Origin))));
        let is_side = field.side().is_some_and(|side| self.naming(side).is_some());
        (is_sure && !is_side && meanings.iter().all(fits)).then_some(naming)
    }

    /// For a column that the user has mapped: its name is all but the units and the like at its end.
    pub fn mapped(&self, field: Field) -> Naming {
        let all = self.meanings(field, &Naming { rank: 0, is_plain: false, words: 0..0 });
        let last = all[..self.words.len()].iter().rposition(|(_, meaning)| meaning.is_none());
        // A letter or two is a name, even if it could be a unit.
        let is_short = self.words.first().is_some_and(|first| first.len() < 3);
        let end = last.map_or(usize::from(is_short), |last| last + 1);
        self.naming(field).unwrap_or(Naming {
            rank: 0,
            is_plain: end == self.words.len(),
            words: 0..end,
        })
    }

    /// With the words that mean nothing for this field.
    pub fn terms(&self, field: Field, naming: &Naming) -> Result<(Terms, Vec<&str>), String> {
        let (mut terms, mut unknown, mut sides, mut sign) =
            (Terms::default(), Vec::new(), Vec::new(), None);
        let has = |test: fn(&str) -> bool| self.aside.iter().any(|word| test(word));
        let is_sexagesimal = field.is_angle()
            && has(is_part_of_degree)
            && has(|word| word == "d" || any_unit(word) == Some("degrees"));
        if is_sexagesimal || matches!(field.quantity(), Quantity::Number | Quantity::Text) {
            return Ok((terms, unknown));
        }
        for (place, meaning) in self.meanings(field, naming) {
            let word =
                self.words.get(place).unwrap_or_else(|| &self.aside[place - self.words.len()]);
            match meaning {
                Some(Meaning::Unit(unit)) => {
                    if let Some(other) = terms.unit.replace(unit).filter(|other| *other != unit) {
                        return Err(format!("it names both {} and {}", other.name, unit.name));
                    }
                }
                Some(Meaning::Above(datum)) => terms.datum = Some(datum),
                Some(Meaning::Side(side)) => sides.push(side),
                Some(Meaning::Sign(given)) => sign = sign.or(Some(given)),
                Some(Meaning::Nothing) => {}
                None => unknown.push(word.as_str()),
            }
        }
        if let Some(unit) =
            unknown.iter().find_map(|word| any_unit(word)).filter(|_| terms.unit.is_none())
        {
            return Err(format!("{} cannot be in {unit}", field.name()));
        }
        // "West" counts westwards, and "west negative" does not.
        terms.is_reversed = match (sides.first(), sign) {
            (Some(side), Some(sign)) => side * sign < 0.0,
            (first, _) => first.is_some() && !sides.contains(&1.0),
        };
        Ok((terms, unknown))
    }

    /// Whether it has any of these words.
    pub fn has(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&&**word))
    }

    /// Whether it is `x_min`, and the other `x_max`.
    pub fn is_least_of(&self, other: &Self) -> bool {
        self.has(&["min"])
            && self
                .words
                .iter()
                .map(|word| if word == "min" { "max" } else { word })
                .eq(other.words.iter().map(String::as_str))
    }

    /// Whether it has one of the names in it, or is a slip of the hand from one.
    pub fn resembles(&self, names: &[&str]) -> bool {
        let is_near = |name: &&str| {
            let (name, own) = (plain(name), self.words.concat());
            name.len() > 5
                && own.len() < 2 * name.len()
                && strsim::damerau_levenshtein(&name, &own) <= name.len() / 6
        };
        self.find(names).is_some() || names.iter().any(is_near)
    }

    /// Whether it is of only the minutes or the seconds of the angle.
    pub fn is_part_of(&self, angle: Field) -> bool {
        self.find(angle.names()).is_some_and(
            |(_, name)| matches!(&self.words[name.end..], [only] if is_part_of_degree(only)),
        )
    }

    /// Whether it could head a column of N and S that follows a latitude. A direction may be the way that something faces.
    pub fn could_be_side(&self, is_repeated: bool) -> bool {
        let is_side =
            |word: &str| word.starts_with("hem") || (is_repeated && SIDE_WORDS.contains(&word));
        self.words.iter().all(|word| is_side(word) || word.parse::<u8>().is_ok())
    }

    /// The rank of the first of the names that some of its words spell, and those words.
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
        self.words[run]
            .iter()
            .flat_map(|word| word.bytes())
            .eq(name.bytes().filter(|&byte| byte != b'_'))
    }

    /// Of each word but the name's, with its place among them all.
    fn meanings(&self, field: Field, naming: &Naming) -> Vec<(usize, Option<Meaning>)> {
        let all = Vec::from_iter(self.words.iter().chain(&self.aside).map(String::as_str));
        let is_above =
            all.iter().any(|word| ["above", "over", "from", "rel", "relative"].contains(word));
        // Only a last "in" is inches.
        let meaning = |(place, &word): (usize, &&str)| match word {
            "in" if place + 1 < all.len() => (place, Some(Meaning::Nothing)),
            _ => (place, meaning(word, field.quantity(), is_above)),
        };
        // A name of the user's own may have "relative" or "west" in it.
        let counts = |&(place, meaning): &(usize, Option<Meaning>)| {
            !naming.words.contains(&place)
                || (all[place].len() > 2
                    && matches!(meaning, Some(Meaning::Above(_) | Meaning::Side(_))))
        };
        all.iter().enumerate().map(meaning).filter(counts).collect()
    }
}
