//! Random missions, with random faults that are all over by `HEALED_AT`.

use gcaa_scenario::Scenario;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::tests::scenario;

pub(super) const HEALED_AT: f64 = 3.0;

/// The radio's range, and the distance between neighbours in a line.
const RANGE: f64 = 150.0;
const SPACING: f64 = 100.0;

/// The tasks that an operator cancels, and when.
pub(super) type Cancellations = Vec<(f64, String)>;

pub(super) fn random_mission(seed: u64) -> (Scenario, Cancellations) {
    let (mission, cancellations) = mission_of_up_to(60.0, seed);
    (scenario(mission), cancellations)
}

pub(super) fn mission_of_up_to(most_agents: f64, seed: u64) -> (Value, Cancellations) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let size = (2.0 * (most_agents / 2.0 + 0.5).powf(rng.random())) as usize;
    let strategy = *["gcaa", "cbba", "trade", "trade", "tour", "tour"].choose(rng).unwrap();
    let places = places(size, rng);
    // Only these two promise an outcome, which takes a long group a while.
    let settling = if matches!(strategy, "trade" | "tour") { 7.0 + 0.3 * size as f64 } else { 3.0 };
    let is_noisy = rng.random_bool(0.25);

    let agents = Vec::from_iter(places.iter().enumerate().map(|(no, position)| {
        let success = if rng.random_bool(0.5) { 1.0 } else { rng.random_range(0.4..1.0) };
        let capabilities = Vec::from_iter(rng.random_bool(0.6).then_some("lamp"));
        json!({ "id": format!("a{no}"), "position": position, "success": success, "capabilities": capabilities })
    }));
    let count = rng.random_range(1..=(size + size / 2).min(40));
    let tasks = Vec::from_iter((0..count).map(|no| task(no, &places, rng)));
    let mut cancellations = Vec::new();
    for no in 0..count {
        cancellations
            .extend(rng.random_bool(0.1).then(|| (rng.random_range(0.5..5.0), format!("t{no}"))));
    }
    let mut mission = json!({
        "world": {
            "range": (size > 12 || rng.random_bool(0.8)).then_some(RANGE),
            "duration": (HEALED_AT + settling).round(),
            "reuse_agents": rng.random_bool(0.5),
            "arrival_tolerance": if is_noisy { 1.0 } else { 0.001 },
        },
        "auction": { "strategy": strategy, "search_budget": if strategy == "trade" { 200_000 } else { 8000 } },
        "agents": agents,
        "tasks": tasks,
        "faults": faults(seed, size, rng),
    });
    if is_noisy {
        for (key, value) in
            [("position_noise", 0.2), ("velocity_noise", 0.02), ("disturbance", 0.02)]
        {
            mission["faults"][key] = json!(value);
        }
    }
    if rng.random_bool(0.35) {
        mission["base"] =
            json!({ "position": places.choose(rng), "range": rng.random_range(20.0..RANGE) });
    }
    (mission, cancellations)
}

/// A line, or clusters that are in touch through a few members or not at all.
fn places(size: usize, rng: &mut impl Rng) -> Vec<[f64; 2]> {
    let is_line = rng.random_bool(0.5);
    let members = rng.random_range(3..=8);
    let gap = RANGE * rng.random_range(0.9..1.7);
    let place = |no: usize| {
        let [x, y] = [(); 2].map(|()| rng.random_range(-1.0..1.0));
        let cluster = no / members;
        if is_line {
            [SPACING * no as f64 + 5.0 * x, 5.0 * y]
        } else {
            [gap * (cluster / 2) as f64 + 40.0 * x, gap * (cluster % 2) as f64 + 40.0 * y]
        }
    };
    (0..size).map(place).collect()
}

/// Either an errand that is soon done, or a far appointment that the whole fleet would like.
fn task(no: usize, places: &[[f64; 2]], rng: &mut impl Rng) -> Value {
    let [x, y] = *places.choose(rng).unwrap();
    let is_errand = rng.random_bool(0.5);
    let reach = if is_errand { 30.0 } else { 300.0 };
    let appears_at = if rng.random_bool(0.3) { rng.random_range(0.1..5.0) } else { 0.0 };
    let mut task = json!({
        "id": format!("t{no}"),
        "position": [x + rng.random_range(-reach..reach), y + rng.random_range(-reach..reach)],
        "reward": rng.random_range(20.0..100.0),
        "max_agents": rng.random_bool(0.6).then(|| rng.random_range(1..=2)),
        "requires": Vec::from_iter(rng.random_bool(0.2).then_some("lamp")),
        "appears_at": appears_at,
        "deadline": rng.random_range(200.0..400.0),
    });
    if is_errand {
        task["deadline"] = json!(appears_at + rng.random_range(4.0..20.0));
        task["timing"] = json!(["at", "by"].choose(rng));
        task["cost_weight"] = json!(0.05);
        task["commit_radius"] = json!(rng.random_range(0.0..30.0));
    }
    task
}

fn faults(seed: u64, size: usize, rng: &mut impl Rng) -> Value {
    let mut faults = json!({
        "seed": seed,
        "loss": rng.random_range(0.0..=0.3),
        "duplication": rng.random_range(0.0..=0.3),
        "delay": rng.random_range(0.001..0.04) * if rng.random_bool(0.1) { 10.0 } else { 1.0 },
        "jitter": rng.random_range(0.0..0.06),
        "bursts": { "share": rng.random_range(0.0..0.1), "duration": rng.random_range(0.05..0.5) },
        "partitions": [], "crashes": [], "pauses": [],
    });
    for id in (0..size).map(|no| format!("a{no}")) {
        let from = if rng.random_bool(0.2) { 0.0 } else { rng.random_range(0.0..2.5) };
        let until = rng.random_range(from + 0.1..HEALED_AT);
        let (kind, fault) = match rng.random_range(0..6.max(size / 2)) {
            0 => ("crashes", json!({ "agent": id, "at": from, "restart_at": until })),
            1 => ("pauses", json!({ "agent": id, "from": from, "until": until })),
            2 => {
                let cut = rng.random_range(0..size);
                let is_scattered = rng.random_bool(0.5);
                let side =
                    (0..size).filter(|&no| if is_scattered { rng.random() } else { no <= cut });
                let side = Vec::from_iter(side.map(|no| format!("a{no}")));
                let one_way = rng.random_bool(0.5);
                (
                    "partitions",
                    json!({ "agents": side, "from": from, "until": until, "one_way": one_way }),
                )
            }
            _ => continue,
        };
        faults[kind].as_array_mut().unwrap().push(fault);
    }
    faults
}
