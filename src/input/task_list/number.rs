//! Numbers as people type them: decimal commas, grouped thousands, degrees with a hemisphere.

use super::Field;

/// Which decimal marks a file has been seen to use.
#[derive(Clone, Copy, Default)]
pub(super) struct Notation {
    has_points: bool,
    has_commas: bool,
}

/// What one cell shows of its decimal mark.
enum Mark {
    None,
    Decimal(char),
    /// "1,234" or "1.234": a decimal, or a thousand and some.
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
        let decimal = match (mark(field, &digits), self.has_points, self.has_commas) {
            (Mark::Decimal(decimal), ..) => Some(decimal),
            (Mark::None, ..) => None,
            (Mark::Ambiguous('.'), _, false) | (Mark::Ambiguous(','), true, false) => Some('.'),
            (Mark::Ambiguous(_), false, true) => Some(','),
            (Mark::Ambiguous(mark), ..) => {
                let (whole, decimal) = (digits.replace(mark, ""), digits.replace(mark, ".") + "0");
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
        let hint = if is_angle(field) { "; give decimal degrees, such as -2.3064" } else { "" };
        value.map(|value| sign * value).ok_or_else(|| format!("{cell:?} is not a number{hint}"))
    }
}

fn is_angle(field: Field) -> bool {
    matches!(field, Field::Lat | Field::Lon)
}

/// The cell without its degree sign and hemisphere, and the hemisphere's sign.
fn bare(field: Field, cell: &str) -> (String, f64) {
    let text = cell.trim_start_matches('\'').replace(['−', '–'], "-");
    let (positive, negative) = match field {
        Field::Lat => (['N', 'n'], ['S', 's']),
        Field::Lon => (['E', 'e'], ['W', 'w']),
        _ => return (text, 1.0),
    };
    let without = |letters: [char; 2]| {
        let rest = text.strip_suffix(letters).or_else(|| text.strip_prefix(letters));
        rest.filter(|rest| !rest.contains('-'))
    };
    let (rest, sign) =
        without(negative).map_or((without(positive).unwrap_or(&text), 1.0), |rest| (rest, -1.0));
    (rest.trim().trim_end_matches(['°', 'º']).trim().into(), sign)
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
            if could_group && is_digits(whole) && is_digits(&digits[at + 1..]) && !is_angle(field) {
                Mark::Ambiguous(mark)
            } else {
                Mark::Decimal(mark)
            }
        }
        [(_, first), .., (_, last)] if first != last => Mark::Decimal(last),
        _ => Mark::None,
    }
}

/// The whole part without its separators, if they stand every three digits.
fn ungrouped(whole: &str) -> Option<String> {
    let mut groups =
        whole.split(|c: char| matches!(c, '.' | ',' | '\'' | '’') || c.is_whitespace());
    let first = groups.next()?.to_string();
    let may_group = (1..=3).contains(&first.trim_start_matches(['-', '+']).len());
    groups.try_fold(first, |joined, group| (may_group && group.len() == 3).then(|| joined + group))
}
