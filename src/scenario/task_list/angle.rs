//! Angles as people type them: with a hemisphere, and in degrees, minutes and seconds.

use super::Field;

const MINUTE_MARKS: [char; 6] = ['\'', '′', '’', '‘', '´', 'm'];
const SECOND_MARKS: [char; 5] = ['"', '″', '”', '“', 's'];
const OTHER_MARKS: [char; 6] = ['°', 'º', '˚', 'd', ':', '-'];

/// Returns the sign of a hemisphere of this angle, which is written as a letter or a word.
pub(super) fn side(angle: Field, text: &str) -> Option<f64> {
    match (angle, &*text.to_lowercase()) {
        (Field::Lat, "n" | "north") | (Field::Lon, "e" | "east") => Some(1.0),
        (Field::Lat, "s" | "south") | (Field::Lon, "w" | "west") => Some(-1.0),
        _ => None,
    }
}

/// Returns the text without its hemisphere or a last degree sign, and the hemisphere's sign if it has one.
pub(super) fn split_side(angle: Field, text: &str) -> (&str, Option<f64>) {
    let without_prefix = text.trim_start_matches(char::is_alphabetic);
    let without_suffix = text.trim_end_matches(char::is_alphabetic);
    let leading = &text[..text.len() - without_prefix.len()];
    let trailing = &text[without_suffix.len()..];
    // In 47d18m04s the s is for seconds.
    let trailing = if without_suffix.contains('m') {
        trailing.strip_prefix('s').unwrap_or(trailing)
    } else {
        trailing
    };
    let found = [(without_prefix, leading), (&text[..text.len() - trailing.len()], trailing)]
        .into_iter()
        .find_map(|(rest, letters)| Some((rest.trim(), side(angle, letters)?)))
        .filter(|(rest, _)| !rest.starts_with('-'));
    let (rest, sign) = found.map_or((text, None), |(rest, sign)| (rest, Some(sign)));
    (rest.trim().trim_end_matches(['°', 'º']).trim(), sign)
}

/// Reads degrees and minutes, and perhaps seconds. Only the last part may have a fraction.
pub(super) fn sexagesimal(text: &str) -> Option<f64> {
    let (sign, text) =
        text.strip_prefix('-').map_or((1.0, text.trim_start_matches('+')), |rest| (-1.0, rest));
    let is_mark = |c: char| {
        c.is_whitespace()
            || [&MINUTE_MARKS[..], &SECOND_MARKS, &OTHER_MARKS].iter().any(|it| it.contains(&c))
    };
    let parts = Vec::from_iter(text.split(is_mark).filter(|part| !part.is_empty()).take(4));
    let after_degrees = text.strip_prefix(parts.first()?)?.trim_start();
    let has_seconds = text.ends_with(SECOND_MARKS)
        || text.ends_with("''")
        || text.ends_with("´´")
        || text.contains('-');
    if !(2..=3).contains(&parts.len())
        || (has_seconds && parts.len() == 2)
        || after_degrees.starts_with(MINUTE_MARKS)
        || after_degrees.starts_with(SECOND_MARKS)
    {
        return None;
    }
    let mut degrees = 0.0;
    for (index, part) in parts.iter().enumerate() {
        let is_last = index + 1 == parts.len();
        let is_allowed = |c: char| c.is_ascii_digit() || (is_last && matches!(c, '.' | ','));
        if !part.starts_with(|c: char| c.is_ascii_digit()) || !part.chars().all(is_allowed) {
            return None;
        }
        let value: f64 = part.replace(',', ".").parse().ok()?;
        // Rounding 59.996 leaves 60.00.
        if index > 0 && (value > 60.0 || (value == 60.0 && !is_last)) {
            return None;
        }
        degrees += value / 60.0_f64.powi(index as i32);
    }
    Some(sign * degrees)
}
