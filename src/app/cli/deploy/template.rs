//! Fills in the files under `templates`.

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
            // An `@` before lower case is no key, as in systemd's own `@system-service`.
            [_, after, ..] if !after.starts_with(char::is_uppercase) => text += line,
            parts => {
                for (at, &part) in parts.iter().enumerate() {
                    text += if at % 2 == 0 { part } else { value(part) };
                }
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_keys_are_replaced_and_a_value_is_never_taken_for_one() {
        let values = [("A", "@B@"), ("B", "b"), ("NONE", "")];
        assert_eq!(fill("x: @A@ @B@\n@NONE@\ny=@a @b\n", &values), "x: @B@ b\ny=@a @b\n");
    }
}
