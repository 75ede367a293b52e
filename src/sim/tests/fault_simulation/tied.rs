//! Missions whose tasks can fail and depend on each other, at stations with slots, under faults that include deaths.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::laden::with_faults;
use super::missions::Cancellations;

const BREADTH: f64 = 300.0;

pub(super) fn tied_mission(seed: u64) -> (Value, Cancellations) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let strategy =
        ["tour", "tour", "tour", "cbba", "tour", "trade", "tour", "gcaa"][seed as usize % 8];
    let objective = match strategy {
        "tour" | "cbba" => *["time", "distance", "utility"].choose(rng).unwrap(),
        _ => "utility",
    };
    let size = rng.random_range(2..=5);
    let has_batteries = rng.random_bool(0.35);
    let agents = Vec::from_iter((0..size).map(|no| {
        let battery = json!({ "capacity": 100, "charge": rng.random_range(30..=60), "per_second": 0.4 });
        json!({
            "id": format!("d{no}"), "position": [25 * no, 0], "max_speed": rng.random_range(8.0..15.0),
            "max_acceleration": 3, "success": *[1.0, 1.0, 0.6].choose(rng).unwrap(),
            "battery": has_batteries.then_some(battery),
        })
    }));
    let station = json!({
        "id": "pad", "position": [100, 60], "slots": rng.random_range(1..=2),
        *["charge_rate", "swap_time"].choose(rng).unwrap(): rng.random_range(4.0..12.0),
    });
    let count = rng.random_range(3..=10);
    let tasks = Vec::from_iter((0..count).map(|no| {
        let mut task = task(no, objective == "utility", rng);
        tie(&mut task, no, size, strategy == "tour", rng);
        task
    }));
    let mission = json!({
        "world": {
            "objective": objective, "step": 0.5, "reuse_agents": true, "arrival_tolerance": 1.5,
            "outcomes": *["drawn", "drawn", "expected"].choose(rng).unwrap(),
        },
        "auction": { "strategy": strategy, "search_budget": 5000, "period": 2 },
        "agents": agents, "stations": Vec::from_iter(has_batteries.then_some(station)), "tasks": tasks,
    });
    let (mut mission, cancellations) = with_faults(mission, seed);
    // A vehicle whose agent has died goes on draining its battery.
    if let Some(crash) =
        mission["faults"]["crashes"].get_mut(0).filter(|_| !has_batteries && rng.random_bool(0.4))
    {
        crash["restart_at"] = Value::Null;
    }
    (mission, cancellations)
}

fn task(no: usize, needs_deadline: bool, rng: &mut impl Rng) -> Value {
    let position = [(); 2].map(|()| BREADTH * rng.random::<f64>());
    json!({
        "id": format!("t{no}"), "position": position,
        "service_time": *[0, 5, 15].choose(rng).unwrap(), "reward": 1000, "timing": "by", "max_agents": 1,
        "max_attempts": rng.random_range(1..=3),
        "appears_at": if rng.random_bool(0.15) { rng.random_range(0.0..100.0) } else { 0.0 },
        "deadline": (needs_deadline || rng.random_bool(0.3)).then(|| rng.random_range(250.0..600.0)),
    })
}

/// Each task is tied only to the one before it or to an earlier one, and in one way, so there is no cycle.
fn tie(task: &mut Value, no: usize, fleet: usize, can_meet: bool, rng: &mut impl Rng) {
    let earlier = format!("t{}", rng.random_range(0..no.max(1)));
    match rng.random_range(0..8) {
        0 | 1 if no > 0 => task["after"] = json!([earlier]),
        2 if no > 0 => {
            let gap = rng.random_range(0.0..20.0);
            let most = rng.random_bool(0.5).then_some(gap + 60.0);
            task["after"] = json!([{ "task": earlier, "min_gap": gap, "max_gap": most }]);
        }
        3 | 4 if can_meet && no % 2 == 1 => {
            let (least, width) =
                (*[0, 0, 10, -5].choose(rng).unwrap(), *[0, 0, 30].choose(rng).unwrap());
            let partner = format!("t{}", no - 1);
            task["starts_with"] =
                json!({ "task": partner, "min_offset": least, "max_offset": least + width });
        }
        5 if can_meet => {
            let crew = rng.random_range(2..=fleet.min(3));
            (task["min_agents"], task["max_agents"]) = (json!(crew), json!(crew));
        }
        6 => task["agents"] = json!([format!("d{}", rng.random_range(0..fleet))]),
        _ => {}
    }
}
