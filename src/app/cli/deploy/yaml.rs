//! Quotes users' text as YAML.

pub(super) fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".into(),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08X}", u32::from(c)),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// Quotes a word so that neither Docker nor Kubernetes substitutes a variable in it.
pub(super) fn word(text: &str) -> String {
    quoted(&text.replace('$', "$$"))
}

/// Quotes the items of a list, to go between its brackets.
pub(super) fn words(words: &[String]) -> String {
    Vec::from_iter(words.iter().map(|text| word(text))).join(", ")
}

/// Writes a file's text as the value of a key that is indented once. It stays a literal block if YAML allows.
pub(super) fn file(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| c.is_ascii_graphic())
        && text.chars().all(|c| matches!(c, '\n' | ' '..='~'));
    match text.strip_suffix('\n').filter(|lines| is_plain && !lines.ends_with(['\n', ' '])) {
        Some(lines) => lines.split('\n').fold("|".into(), |block, line| match line {
            "" => block + "\n",
            _ => block + "\n    " + line,
        }),
        None => quoted(text),
    }
}
