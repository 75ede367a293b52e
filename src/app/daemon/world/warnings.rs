//! Tells a new warning from one that still stands, so that each is logged once.

use std::collections::HashSet;

#[derive(Default)]
pub(super) struct StandingWarnings(HashSet<String>);

impl StandingWarnings {
    /// Returns those of the `warnings` that are new. One that goes and comes back is new again.
    pub fn replace<'a>(&mut self, warnings: &'a [String]) -> Vec<&'a String> {
        let old = std::mem::take(&mut self.0);
        let is_new = |warning: &&String| {
            let key = without_figures(warning);
            let was_standing = old.contains(&key);
            self.0.insert(key) && !was_standing
        };
        warnings.iter().filter(is_new).collect()
    }
}

/// The figures in a warning may change at every step. A number in quotes, or one that ends a word, is part of a name.
fn without_figures(warning: &str) -> String {
    let mut is_quoted = false;
    let is_figure = |word: &str| {
        word.trim_matches(['(', ')', ',', ';', ':', '%']).parse::<f64>().is_ok_and(f64::is_finite)
    };
    let is_kept = |word: &&str| {
        let is_kept = is_quoted || !is_figure(word);
        let quotes = word.replace("\\\\", "").replace("\\\"", "").matches('"').count();
        is_quoted ^= quotes % 2 == 1;
        is_kept
    };
    Vec::from_iter(warning.split(' ').filter(is_kept)).join(" ")
}

#[cfg(test)]
mod tests {
    use super::StandingWarnings;

    #[test]
    fn warnings_differ_by_any_word_or_id_and_not_by_their_figures() {
        let mut standing = StandingWarnings::default();
        let mut is_logged = |warning: &str| standing.replace(&[warning.into()]).len() == 1;
        let cases = [
            (r#"agent "survey-quadcopter-1": its battery is low, at 20%"#, true),
            (r#"agent "survey-quadcopter-1": its battery is low, at 19%"#, false),
            (r#"agent "survey-quadcopter-2": its battery is low, at 19%"#, true),
            (r#"agent "d": its autopilot would not arm"#, true),
            (r#"agent "d": its autopilot would not take off"#, true),
            (r#"agents are in range but cannot reach each other: "a" and "b""#, true),
            (r#"agents are in range but cannot reach each other: "a" and "c""#, true),
            (r#"agent "a \" 1 b" was 3.5 m off, at 1.2e-5 s"#, true),
            (r#"agent "a \" 1 b" was -12 m off, at 7 s"#, false),
            (r#"agent "a \" 2 b" was -12 m off, at 7 s"#, true),
            (r#"agent "d": its autopilot would not arm"#, true),
        ];
        for (warning, is_new) in cases {
            assert_eq!(is_logged(warning), is_new, "{warning}");
        }
    }
}
