//! What a KML placemark says beside its geometry, for task lists and zones alike.

use crate::xml::Element;

/// The outermost element of a KML file has one of these names.
pub(crate) const ROOTS: [&str; 4] = ["kml", "Document", "Folder", "Placemark"];

pub(crate) const UNFOLLOWED_LINK: &str =
    "its NetworkLink is not followed; download the file that it links to, and name that";

/// A longer text before a colon is a sentence, and not the name of a field.
const MAX_NAME_BYTES: usize = 40;

/// Returns its name, on one line.
pub(crate) fn name(placemark: &Element) -> Option<String> {
    let lines = placemark.child_text("name")?.lines();
    Some(Vec::from_iter(lines.map(str::trim)).join(" ")).filter(|name| !name.is_empty())
}

/// Lists its `ExtendedData`.
pub(crate) fn data(placemark: &Element) -> impl Iterator<Item = (&str, &str)> {
    placemark.descendants().filter_map(|it| match &*it.name {
        "Data" => it.attribute("name").zip(it.child_text("value")),
        "SimpleData" => Some((it.attribute("name")?, it.text.trim())),
        _ => None,
    })
}

/// Lists the calendar times at which it is to be shown, each under the name of its element.
pub(crate) fn times(placemark: &Element) -> impl Iterator<Item = (&str, &str)> {
    let times = placemark.children.iter().filter(|it| it.name.starts_with("Time"));
    times.filter_map(|it| Some((&*it.name, it.children.first()?.text.trim())))
}

/// Lists the fields in its description, which publishers write as `name: value` or as the rows of an HTML table.
pub(crate) fn described(placemark: &Element) -> Vec<(String, String)> {
    let text = without_tags(placemark.child_text("description").unwrap_or_default());
    let mut fields = Vec::new();
    for line in text.lines() {
        let cells = Vec::from_iter(line.split('\t').map(str::trim).filter(|it| !it.is_empty()));
        match cells[..] {
            [name, value] if !name.trim_end_matches(':').contains(':') => {
                fields.push((name.trim_end_matches(':'), value));
            }
            _ => fields.extend(cells.iter().filter_map(|cell| cell.split_once([':', '=']))),
        }
    }
    let fields = fields.into_iter().map(|(name, value)| (name.trim(), value.trim()));
    let is_field = |(name, value): &(&str, &str)| name.len() <= MAX_NAME_BYTES && !value.is_empty();
    fields.filter(is_field).map(|(name, value)| (name.into(), value.into())).collect()
}

/// Turns HTML into lines of text, with a tab between the cells of a row.
fn without_tags(html: &str) -> String {
    let html = html.replace("&nbsp;", " ");
    let html = if html.contains("</") { html.replace(['\n', '\t'], " ") } else { html };
    let mut parts = html.split('<');
    let mut text = String::from(parts.next().unwrap_or_default());
    for part in parts {
        let (tag, rest) = part.split_once('>').unwrap_or(("", part));
        match &*tag.trim_matches('/').split(' ').next().unwrap_or_default().to_lowercase() {
            "td" | "th" => text.push('\t'),
            "br" | "tr" | "p" | "div" | "li" => text.push('\n'),
            _ => {}
        }
        text += rest;
    }
    text
}
