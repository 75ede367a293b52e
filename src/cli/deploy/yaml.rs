//! Users' text as YAML, and the templates that it goes in.

/// Replaces each `@KEY@` in one pass, so that a value that looks like a key stays as it is.
/// A key alone on its line takes the line's place.
pub(super) fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let value = |key: &str| {
        let found = values.iter().find(|(name, _)| *name == key);
        found.expect("every key of a template is given").1
    };
    let mut text = String::new();
    for line in template.split_inclusive('\n') {
        match Vec::from_iter(line.split('@')).as_slice() {
            ["", key, "\n"] => text += value(key),
            parts => text.extend(
                parts
                    .iter()
                    .enumerate()
                    .map(|(at, &part)| if at % 2 == 0 { part } else { value(part) }),
            ),
        }
    }
    text
}

pub(super) fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".into(),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08X}", u32::from(c)),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// A word in which neither Docker nor Kubernetes substitutes a variable.
pub(super) fn word(text: &str) -> String {
    quoted(&text.replace('$', "$$"))
}

/// The items of a list of such words, for between its brackets.
pub(super) fn words(words: &[String]) -> String {
    Vec::from_iter(words.iter().map(|text| word(text))).join(", ")
}

/// A file's text as the value of a key that is indented once: as it stands, if YAML allows.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_never_taken_for_a_key() {
        let values = [("A", "@B@"), ("B", "b"), ("NONE", "")];
        assert_eq!(fill("x: @A@ @B@\n@NONE@\ny\n", &values), "x: @B@ b\ny\n");
    }
}
