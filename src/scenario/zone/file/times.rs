//! Tells seconds of the mission from dates and times of day, which would lift a zone that is meant to stand.

use super::record::Property;
use crate::lookalike::{is_among, is_time_of_day};

/// A larger number is taken for a date, such as 20260101, or for seconds since 1970.
const DAY: f64 = 86_400.0;

/// These numbers may be years, or days as a spreadsheet counts them.
const DATES: [std::ops::Range<f64>; 2] = [2001.0..2100.0, 40_000.0..60_000.0];

/// Returns `None` if the value may be anything but seconds.
pub(super) fn seconds(property: &Property) -> Option<f64> {
    let text = &*property.value;
    let number = text.parse().ok().filter(|it: &f64| *it <= DAY)?;
    let is_whole = text.bytes().all(|it| it.is_ascii_digit());
    let is_padded = is_whole && text.len() > 1 && text.starts_with('0');
    let is_date = is_whole && number % 60.0 != 0.0 && DATES.iter().any(|it| it.contains(&number));
    let is_clock = !property.is_number && is_time_of_day(text);
    (!(is_padded || is_date || is_clock)).then_some(number)
}

/// Returns whether the value is a unit of time other than the second.
pub(super) fn is_other_unit(property: &Property) -> bool {
    let units = "ms milliseconds min mins minute minutes hr hrs hour hours days";
    let value = property.value.to_lowercase();
    is_among(&value, units) || (value == "h" && property.name.to_lowercase().contains("unit"))
}
