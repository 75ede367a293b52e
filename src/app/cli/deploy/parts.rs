//! Cuts the scenario into parts that are small enough for an orchestrator to store.

use super::SCENARIO_FILE;
use crate::net::identity::fingerprint;

/// A Swarm config holds 500 kB, and `kubectl apply` keeps an escaped copy of each object in 256 kB.
const MAX_BYTES: usize = 100_000;

pub(super) struct Part<'a> {
    /// The name changes with the text, since Swarm never changes a config.
    pub name: String,
    pub text: &'a str,
    /// The world finds the part at this path.
    pub target: String,
}

pub(super) fn cut(mut rest: &str) -> Vec<Part<'_>> {
    let mut parts = Vec::new();
    while !rest.is_empty() {
        let end = rest.floor_char_boundary(MAX_BYTES);
        let text = &rest[..end];
        let number = parts.len() + 1;
        let file = if number == 1 { SCENARIO_FILE.into() } else { format!("part-{number}") };
        parts.push(Part {
            name: format!("scenario-{number}-{}", &fingerprint(text)[..8]),
            text,
            target: format!("/scenario/{file}"),
        });
        rest = &rest[end..];
    }
    parts
}
