//! Missions with batteries and cargo, under faults that strike while there are parcels aboard.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::missions::Cancellations;
use crate::tests::logistics::missions::calm_mission;

/// Faults begin before this time.
const LAST_FAULT: f64 = 200.0;

/// A vehicle drains its battery while its agent is down. Every reserve here outlasts this many seconds.
const LONGEST_OUTAGE: f64 = 4.0;

pub(super) fn laden_mission(seed: u64) -> (Value, Cancellations) {
    with_faults(calm_mission(seed), seed)
}

pub(super) fn with_faults(mut mission: Value, seed: u64) -> (Value, Cancellations) {
    let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
    let ids = |key: &str| {
        Vec::from_iter(
            mission[key]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["id"].as_str().unwrap().to_string()),
        )
    };
    let (agents, tasks) = (ids("agents"), ids("tasks"));
    let mut faults = json!({
        "seed": seed, "loss": rng.random_range(0.0..=0.3), "duplication": rng.random_range(0.0..=0.3),
        "delay": rng.random_range(0.001..0.04), "partitions": [], "crashes": [], "pauses": [],
    });
    for id in &agents {
        let from = rng.random_range(0.0..LAST_FAULT);
        let until = from + rng.random_range(0.5..LONGEST_OUTAGE);
        let (kind, fault) = match rng.random_range(0..4) {
            0 | 1 => ("crashes", json!({ "agent": id, "at": from, "restart_at": until })),
            2 => ("pauses", json!({ "agent": id, "from": from, "until": until })),
            _ => (
                "partitions",
                json!({ "agents": [id], "from": from / 4.0, "until": until + 60.0, "one_way": rng.random_bool(0.3) }),
            ),
        };
        faults[kind].as_array_mut().unwrap().push(fault);
    }
    mission["faults"] = faults;
    mission["world"]["range"] = json!([None, Some(200.0)].choose(rng));
    if rng.random_bool(0.35) {
        mission["base"] = json!({ "position": mission["agents"][0]["position"], "range": 300 });
    }
    let cancelled = tasks
        .into_iter()
        .filter_map(|id| rng.random_bool(0.15).then(|| (rng.random_range(0.0..LAST_FAULT), id)));
    (mission, cancelled.collect())
}
