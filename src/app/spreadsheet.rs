//! Users' text in CSV files.

/// Escapes a user's text, so that a spreadsheet does not take it for a formula.
pub(crate) fn text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text.into()
    }
}
