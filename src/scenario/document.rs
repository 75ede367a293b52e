//! Parses TOML or JSON, and finds the line that an error is about.

use std::fmt;

use gcaa_core::Error;
use gcaa_core::error::Step;
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde_path_to_error::Segment;

use super::check::suggestion;
use super::text::line_of;

#[derive(Clone, Copy)]
pub(super) enum Document<'a> {
    Toml(&'a str),
    Json(&'a str),
}

impl<'a> Document<'a> {
    /// No TOML document starts with a brace.
    pub fn detect(text: &'a str) -> Self {
        if text.trim_start().starts_with('{') { Self::Json(text) } else { Self::Toml(text) }
    }

    pub fn parse<T: DeserializeOwned>(self) -> Result<T, Error> {
        match self {
            Self::Toml(text) => {
                let line =
                    |error: &toml::de::Error| error.span().map(|span| line_of(text, span.start));
                let root = toml::Deserializer::parse(text)
                    .map_err(|error| self.syntax_error(error.message(), line(&error), 0))?;
                serde_path_to_error::deserialize(root).map_err(|error| {
                    shape_error(error.path(), error.inner().message()).on_line(line(error.inner()))
                })
            }
            Self::Json(text) => {
                serde_json::from_str(text).map_err(|it| self.json_error::<T>(text, &it))
            }
        }
    }

    /// Parses again to find the path. Tracking it the first time would slow a matrix of millions of numbers.
    fn json_error<T: DeserializeOwned>(self, text: &str, error: &serde_json::Error) -> Error {
        let whole = error.to_string();
        let message = whole.rsplit_once(" at line ").map_or(&*whole, |(message, _)| message);
        let root = &mut serde_json::Deserializer::from_str(text);
        let syntax = || self.syntax_error(message, Some(error.line()), error.column());
        match serde_path_to_error::deserialize::<_, T>(root) {
            Err(again) if error.is_data() => {
                shape_error(again.path(), message).on_line(Some(error.line()))
            }
            Err(again) => with_path(syntax(), again.path()),
            Ok(_) => syntax(),
        }
    }

    /// Adds the line of the value that the error names.
    pub fn locate(self, error: Error) -> Error {
        if error.has_file() || error.place().is_empty() {
            return error;
        }
        // Both parsers know where they are only when they fail, so this fails on purpose there.
        let seeker = Seeker(error.place());
        let line = match self {
            Self::Toml(text) => {
                (toml::Deserializer::parse(text).and_then(|root| seeker.deserialize(root)).err())
                    .and_then(|found| Some(line_of(text, found.span()?.start)))
            }
            Self::Json(text) => seeker
                .deserialize(&mut serde_json::Deserializer::from_str(text))
                .err()
                .map(|found| found.line()),
        };
        error.on_line(line)
    }

    fn syntax_error(self, message: &str, line: Option<usize>, column: usize) -> Error {
        let (Self::Toml(text) | Self::Json(text)) = self;
        let format = if matches!(self, Self::Toml(_)) { "TOML" } else { "JSON" };
        let source =
            line.and_then(|line| text.lines().nth(line.checked_sub(1)?)).unwrap_or_default();
        let from = source.floor_char_boundary(column.saturating_sub(30));
        let excerpt: String = source[from..].trim().chars().take(70).collect();
        let hint = match excerpt.chars().find(|c| "“”‘’\u{a0}\u{200b}−–".contains(*c)) {
            Some(c) => format!(
                "; replace the word processor's character U+{:04X} with a plain one",
                c as u32
            ),
            None => String::new(),
        };
        let near = if excerpt.is_empty() { String::new() } else { format!(", near `{excerpt}`") };
        let message = message.trim().replace('\n', "; ");
        Error::new(format!("not valid {format}: {message}{near}{hint}")).on_line(line)
    }
}

/// Reads JSON that a program has made from a user's values, and so has no lines to name.
pub fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    Document::Json(text).parse().map_err(|error| error.on_line(None))
}

/// Describes a well-formed document of the wrong shape, in the user's terms and not serde's.
fn shape_error(path: &serde_path_to_error::Path, message: &str) -> Error {
    // serde writes: unknown field `x`, expected one of `a`, `b`
    let unknown = message.strip_prefix("unknown field `").map(|rest| ("key", rest));
    let unknown =
        unknown.or_else(|| message.strip_prefix("unknown variant `").map(|rest| ("value", rest)));
    let cause = match unknown
        .and_then(|(kind, rest)| Some((kind, rest.rsplit_once("`, expected ")?)))
    {
        Some((kind, (name, expected))) => {
            let known: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
            let hint = suggestion(name, known.iter().copied());
            let hint = hint.unwrap_or_else(|| format!("; the choices are {}", known.join(", ")));
            format!("unknown {kind} {name:?}{hint}")
        }
        None => message
            .replace("missing field", "missing key")
            .replace("duplicate field", "duplicate key")
            .replace("expected f64", "expected a number")
            .replace("expected u32", "expected a whole number from 0")
            .replace("expected u64", "expected a whole number from 0")
            .replace("expected usize", "expected a whole number from 0")
            .replace("expected a sequence", "expected a list in [ ]"),
    };
    with_path(Error::new(cause), path)
}

fn with_path(error: Error, path: &serde_path_to_error::Path) -> Error {
    path.iter().rev().fold(error, |error, segment| match segment {
        Segment::Seq { index } => error.in_item(*index),
        Segment::Map { key } => error.under(key),
        Segment::Enum { .. } | Segment::Unknown => error,
    })
}

/// This visitor walks to a value, or as near as the document goes, and fails there.
struct Seeker<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for Seeker<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seeker<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("nothing")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        if let [Step::Key(wanted), rest @ ..] = self.0 {
            while let Some(key) = map.next_key::<String>()? {
                if key == *wanted {
                    return map.next_value_seed(Seeker(rest));
                }
                map.next_value::<IgnoredAny>()?;
            }
        }
        Err(de::Error::custom("here"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<(), A::Error> {
        if let [Step::Index(wanted), rest @ ..] = self.0 {
            for _ in 0..*wanted {
                seq.next_element::<IgnoredAny>()?;
            }
            seq.next_element_seed(Seeker(rest))?;
        }
        Err(de::Error::custom("here"))
    }
}
