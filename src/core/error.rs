//! The one error of the library: input that cannot be used, and why.

use std::fmt;

/// Messages quote the input, and a line of it can be any length.
const MAX_CAUSE_CHARS: usize = 700;

/// Input that cannot be used. Its message names the file, the place and the cause, on one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    file: Option<String>,
    line: Option<usize>,
    place: Vec<Step>,
    cause: String,
}

/// One step of the way from a document's root to a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl Error {
    #[doc(hidden)]
    pub fn new(cause: impl Into<String>) -> Self {
        Self { file: None, line: None, place: Vec::new(), cause: cause.into() }
    }

    /// An item of a list has no key of its own, and passes an empty one.
    #[doc(hidden)]
    pub fn at(key: &str, cause: impl Into<String>) -> Self {
        if key.is_empty() { Self::new(cause) } else { Self::new(cause).under(key) }
    }

    #[doc(hidden)]
    pub fn under(mut self, key: &str) -> Self {
        self.place.insert(0, Step::Key(key.into()));
        self
    }

    #[doc(hidden)]
    pub fn in_item(mut self, index: usize) -> Self {
        self.place.insert(0, Step::Index(index));
        self
    }

    /// For an error in what was made from the value at `place`, whose own keys the file does not have.
    #[doc(hidden)]
    pub fn moved_to(self, place: Vec<Step>) -> Self {
        Self { place, ..self }
    }

    /// Says which agent or task it is about.
    #[doc(hidden)]
    pub fn about(mut self, kind: &str, id: &str) -> Self {
        self.cause =
            format!("{} ({kind} {:?})", self.cause, id.chars().take(80).collect::<String>());
        self
    }

    /// Names the file, unless the error is already about another, such as a task list.
    #[doc(hidden)]
    pub fn in_file(mut self, file: impl fmt::Display, line: Option<usize>) -> Self {
        if self.file.is_none() {
            self.file = Some(file.to_string());
            self.line = self.line.or(line);
        }
        self
    }

    #[doc(hidden)]
    pub fn on_line(self, line: Option<usize>) -> Self {
        Self { line, ..self }
    }

    #[doc(hidden)]
    pub fn has_file(&self) -> bool {
        self.file.is_some()
    }

    #[doc(hidden)]
    pub fn place(&self) -> &[Step] {
        &self.place
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{file}, line {line}: "),
            (Some(file), None) => format!("{file}: "),
            (None, Some(line)) => format!("line {line}: "),
            (None, None) => String::new(),
        };
        for (depth, step) in self.place.iter().enumerate() {
            text += &match step {
                Step::Key(key) if depth == 0 => shortened(key, 80),
                Step::Key(key) => format!(".{}", shortened(key, 80)),
                Step::Index(index) => format!("[{index}]"),
            };
        }
        text += if self.place.is_empty() { "" } else { ": " };
        formatter.write_str(&printable(&(text + &shortened(&self.cause, MAX_CAUSE_CHARS))))
    }
}

impl std::error::Error for Error {}

fn shortened(text: &str, limit: usize) -> String {
    text.char_indices()
        .nth(limit)
        .map_or_else(|| text.into(), |(cut, _)| format!("{}…", &text[..cut]))
}

/// The text with its control characters escaped, so that it is one line and drives no terminal.
pub fn printable(text: &str) -> String {
    let escaped =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escaped).collect()
}
