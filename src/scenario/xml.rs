//! Reads the elements of one kind from an XML file. Nothing else is kept, and the file's own entities are not expanded.

use gcaa_core::Error;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::check::at_most;
use crate::text::line_of;

const MAX_DEPTH: usize = 128;

/// This limits the elements within one that is kept. A day's track has fewer.
const MAX_ELEMENTS: usize = 1_000_000;

/// Names have no namespace prefix.
#[derive(Default)]
pub(super) struct Element {
    pub name: String,
    pub line: usize,
    pub text: String,
    pub children: Vec<Element>,
    attributes: Vec<(String, String)>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.trim())
    }

    pub fn child_text(&self, name: &str) -> Option<&str> {
        self.children.iter().find(|child| child.name == name).map(|child| child.text.trim())
    }

    /// Lists the elements at any depth, in the file's order.
    pub fn descendants(&self) -> impl Iterator<Item = &Element> {
        let mut to_visit = Vec::from_iter(self.children.iter().rev());
        std::iter::from_fn(move || {
            to_visit.pop().inspect(|next| to_visit.extend(next.children.iter().rev()))
        })
    }
}

/// Returns the name of the outermost element.
pub(super) fn root(text: &str) -> Result<String, Error> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => return Ok(name_of(&tag)),
            Ok(Event::Eof) => bail!("not valid XML: it has no element"),
            Ok(_) => {}
            Err(error) => {
                return Err(invalid(error, line_of(text, reader.error_position() as usize)));
            }
        }
    }
}

/// Passes each outermost element with one of these names to `visit`.
pub(super) fn each(
    text: &str,
    names: &[&str],
    mut visit: impl FnMut(Element) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    // This stack holds the element being kept, and those that are open within it.
    let mut open = Vec::<Element>::new();
    let mut depth = 0;
    let mut size = 0;
    let mut line = 1;
    let mut counted = 0;
    loop {
        let position = reader.buffer_position() as usize;
        let passed = text.as_bytes().get(counted..position).unwrap_or_default();
        line += passed.iter().filter(|&&byte| byte == b'\n').count();
        counted = counted.max(position);
        let on_line = |error: Error| error.on_line(Some(line));
        let content = match reader.read_event().map_err(|error| invalid(error, line))? {
            Event::Start(tag) => {
                depth += 1;
                at_most("levels of nesting", depth, MAX_DEPTH).map_err(on_line)?;
                if !open.is_empty() || names.contains(&&*name_of(&tag)) {
                    size = if open.is_empty() { 1 } else { size + 1 };
                    at_most("elements in one", size, MAX_ELEMENTS).map_err(on_line)?;
                    open.push(element(&tag, line).map_err(|error| invalid(error, line))?);
                }
                continue;
            }
            Event::End(_) => {
                depth = usize::saturating_sub(depth, 1);
                match (open.pop(), open.last_mut()) {
                    (Some(child), Some(parent)) => parent.children.push(child),
                    (Some(whole), None) => visit(whole)?,
                    (None, _) => {}
                }
                continue;
            }
            Event::Eof if depth > 0 => return Err(invalid("it is cut short", line)),
            Event::Eof => return Ok(()),
            _ if open.is_empty() => continue,
            Event::Text(text) => String::from_utf8_lossy(&text).into_owned(),
            Event::CData(text) => String::from_utf8_lossy(&text).into_owned(),
            Event::GeneralRef(entity) => {
                let name = String::from_utf8_lossy(&entity);
                let numbered = entity.resolve_char_ref().map_err(|error| invalid(error, line))?;
                numbered
                    .map(String::from)
                    .or(resolve_xml_entity(&name).map(String::from))
                    .unwrap_or_else(|| format!("&{name};"))
            }
            _ => continue,
        };
        if let Some(element) = open.last_mut() {
            element.text += &content;
        }
    }
}

fn element(tag: &BytesStart, line: usize) -> Result<Element, quick_xml::Error> {
    let mut attributes = Vec::new();
    for attribute in tag.attributes() {
        let attribute = attribute?;
        let key = String::from_utf8_lossy(attribute.key.local_name().into_inner()).into_owned();
        attributes.push((key, attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned()));
    }
    Ok(Element { name: name_of(tag), line, attributes, ..Element::default() })
}

fn name_of(tag: &BytesStart) -> String {
    String::from_utf8_lossy(tag.local_name().into_inner()).into_owned()
}

fn invalid(cause: impl std::fmt::Display, line: usize) -> Error {
    Error::new(format!("not valid XML: {cause}")).on_line(Some(line))
}
