//! Splits a header into words, however it is spelt.

/// A header with more is a sentence, and names no field.
const MAX_WORDS: usize = 24;

/// Flight logs run these words together.
const GLUED: [(&str, [&str; 2]); 5] = [
    ("relalt", ["rel", "alt"]),
    ("altm", ["alt", "m"]),
    ("altft", ["alt", "ft"]),
    ("altagl", ["alt", "agl"]),
    ("altmsl", ["alt", "msl"]),
];

/// Keeps only the letters and digits, in lower case.
pub(super) fn normalized(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `GPSAltitude_m` has three words, and `m a.s.l.` has two.
pub(super) fn words(text: &str) -> Vec<String> {
    split(text, false)
}

/// Splits what is in brackets, where the signs in `+E/-W` are words too.
pub(super) fn words_and_signs(text: &str) -> Vec<String> {
    split(text, true)
}

fn split(text: &str, has_signs: bool) -> Vec<String> {
    let letters = Vec::from_iter(text.chars().take(20 * MAX_WORDS));
    let mut spaced = String::new();
    for (index, &letter) in letters.iter().enumerate() {
        let near = |offset| {
            index.checked_add_signed(offset).and_then(|it| letters.get(it)).copied().unwrap_or(' ')
        };
        let [far_before, before, after, far_after] =
            [-2, -1, 1, 2].map(|it| near(it).is_alphabetic());
        if letter.is_uppercase()
            && (near(-1).is_lowercase() || (near(-1).is_uppercase() && near(1).is_lowercase()))
        {
            spaced.push(' ');
        }
        match letter {
            '°' | 'º' => spaced.push_str(" deg "),
            '.' if before && after && !far_before && !far_after => {}
            '+' if has_signs => spaced.push_str(" plus "),
            '-' | '−' if has_signs && before != after => spaced.push_str(" minus "),
            _ => spaced.extend(letter.to_lowercase()),
        }
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let unglued = |word| GLUED.iter().find(|it| it.0 == word).map_or(vec![word], |it| it.1.into());
    words.flat_map(unglued).take(MAX_WORDS).map(String::from).collect()
}
