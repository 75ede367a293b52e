//! Task lists that were written for the first release keep their meaning.

use super::Field;
use super::header::Header;
use crate::words::normalized;

/// The first release refused these units, unless the column was mapped to take its numbers as they are.
const ONCE_REFUSED: [&str; 12] =
    ["ft", "feet", "km", "mi", "rad", "radians", "ms", "min", "minutes", "h", "hr", "hours"];

/// Returns whether mapping this column to the field asks for its numbers to be left unconverted.
pub(super) fn mapping_ignores_unit(header: &Header, field: Field) -> bool {
    let unit =
        header.text.split_once(['(', '[']).map(|(_, unit)| normalized(unit)).unwrap_or_default();
    header.name_match(field).is_some_and(|it| it.is_plain) && ONCE_REFUSED.contains(&&*unit)
}
