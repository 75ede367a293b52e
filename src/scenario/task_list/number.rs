//! Numbers as people type them: decimal commas and grouped thousands.

use super::field::Quantity;
use super::units::{Datum, Meaning, Unit, meaning};
use super::{Field, angle};

/// A notation records which decimal marks a file has been seen to use.
#[derive(Clone, Copy, Default)]
pub(super) struct Notation {
    has_points: bool,
    has_commas: bool,
}

/// What one cell shows of its decimal mark.
enum Mark {
    None,
    Decimal(char),
    /// "1,234" and "1.234" may each be a decimal, or a little over a thousand.
    Ambiguous(char),
}

impl Notation {
    pub fn of<'a>(cells: impl Iterator<Item = (Field, &'a str)>) -> Self {
        let mut notation = Self::default();
        for (field, cell) in cells {
            match mark(field, &bare(field, cell).0) {
                Mark::Decimal('.') => notation.has_points = true,
                Mark::Decimal(_) => notation.has_commas = true,
                Mark::None | Mark::Ambiguous(_) => {}
            }
        }
        notation
    }

    pub fn read(self, field: Field, cell: &str) -> Result<f64, String> {
        let (digits, sign) = bare(field, cell);
        let sign = sign.unwrap_or(1.0);
        if field.is_angle()
            && let Some(degrees) = angle::sexagesimal(&digits)
        {
            return Ok(sign * degrees);
        }
        let decimal = match (mark(field, &digits), self.has_points, self.has_commas) {
            (Mark::Decimal(decimal), ..) => Some(decimal),
            (Mark::None, ..) => None,
            (Mark::Ambiguous('.'), _, false) | (Mark::Ambiguous(','), true, false) => Some('.'),
            (Mark::Ambiguous(_), false, true) => Some(','),
            (Mark::Ambiguous(mark), ..) => {
                let whole = digits.replace(mark, "");
                let decimal = digits.replace(mark, ".") + "0";
                return Err(format!(
                    "{cell:?} could be {whole} or {decimal}; write it as one of those"
                ));
            }
        };
        let (whole, fraction) =
            decimal.and_then(|mark| digits.rsplit_once(mark)).unwrap_or((&digits, ""));
        let plain = ungrouped(whole)
            .map(|whole| if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") });
        let value = plain.and_then(|plain| plain.parse::<f64>().ok());
        let hint = match field.quantity() {
            Quantity::Latitude | Quantity::Longitude => {
                "; give degrees, such as -2.3064 or 2°18'23\"W"
            }
            Quantity::Time => {
                "; give seconds since the mission began, or name the column in `ignore`"
            }
            _ => "",
        };
        value.map(|value| sign * value).ok_or_else(|| format!("{cell:?} is not a number{hint}"))
    }
}

/// Returns whether the cell is a number under some notation.
pub(super) fn is_number(field: Field, cell: &str) -> bool {
    Notation { has_points: true, has_commas: false }.read(field, cell).is_ok()
}

/// `480 m` has a unit of its own, and so has `480 m Above Sea Level`.
pub(super) fn split_unit(field: Field, cell: &str) -> (&str, Option<Unit>) {
    let (number, mut meanings) = suffixes(field, cell);
    let is_harmless = |meaning| matches!(meaning, Some(Meaning::Nothing | Meaning::Above(_)));
    match meanings.next() {
        Some(Some(Meaning::Unit(unit))) if !field.is_angle() && meanings.all(is_harmless) => {
            (number, Some(unit))
        }
        _ => (cell, None),
    }
}

/// Returns what a cell such as `100 ft AGL` says that it is above.
pub(super) fn datum(field: Field, cell: &str) -> Option<Datum> {
    suffixes(field, cell).1.find_map(|meaning| match meaning {
        Some(Meaning::Above(datum)) => Some(datum),
        _ => None,
    })
}

/// Returns the cell's number, and the meanings of the words after it.
fn suffixes(field: Field, cell: &str) -> (&str, impl Iterator<Item = Option<Meaning>>) {
    let number = cell.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace());
    let words = cell[number.len()..].split_whitespace();
    (number, words.map(move |word| meaning(&word.to_lowercase(), field.quantity(), true)))
}

/// Returns the cell without its unit, degree sign or hemisphere, and the hemisphere's sign if it has one.
pub(super) fn bare(field: Field, cell: &str) -> (String, Option<f64>) {
    let text = cell.trim_start_matches('\'').replace(['−', '–'], "-");
    if !field.is_angle() {
        return (split_unit(field, &text).0.into(), None);
    }
    let text = text.replace("deg", "°").replace("min", "'").replace("sec", "\"");
    let (rest, sign) = angle::split_side(field, &text);
    (rest.into(), sign)
}

fn mark(field: Field, digits: &str) -> Mark {
    let marks: Vec<(usize, char)> =
        digits.char_indices().filter(|(_, c)| matches!(c, '.' | ',')).collect();
    match marks[..] {
        [] => Mark::None,
        [(at, mark)] => {
            let whole = digits[..at].trim_start_matches(['-', '+']);
            let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
            let could_group =
                (1..=3).contains(&whole.len()) && !whole.starts_with('0') && digits.len() - at == 4;
            // No angle is in the thousands.
            if could_group && is_digits(whole) && is_digits(&digits[at + 1..]) && !field.is_angle()
            {
                Mark::Ambiguous(mark)
            } else {
                Mark::Decimal(mark)
            }
        }
        [(_, first), .., (_, last)] if first != last => Mark::Decimal(last),
        _ => Mark::None,
    }
}

/// Returns the whole part without its separators, if they stand every three digits.
fn ungrouped(whole: &str) -> Option<String> {
    let mut groups =
        whole.split(|c: char| matches!(c, '.' | ',' | '\'' | '’') || c.is_whitespace());
    let first = groups.next()?.to_string();
    let may_group = (1..=3).contains(&first.trim_start_matches(['-', '+']).len());
    groups.try_fold(first, |joined, group| (may_group && group.len() == 3).then(|| joined + group))
}
