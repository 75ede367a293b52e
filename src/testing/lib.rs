//! What the tests of all the crates share.

use std::fmt::Display;
use std::str::FromStr;

use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

/// The same cases on every run. `PROPTEST_CASES` asks for more.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Reads JSON as if it were the text of a file.
#[track_caller]
pub fn parsed<T: FromStr<Err: Display>>(json: Value) -> T {
    json.to_string().parse().unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// `base` with the keys of `more` added.
pub fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

#[track_caller]
pub fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{text:?} does not say {part:?}");
    }
}
