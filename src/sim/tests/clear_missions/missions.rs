//! Random missions of drones among zones, with a separation, noise and a lossy radio.

use std::f64::consts::TAU;

use gcaa_core::mission::Vec3;
use gcaa_scenario::Scenario;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::world::range_needed;

/// Its range is one that `check` accepts: in half of them, the least.
pub fn random_mission(seed: u64) -> Value {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let size = rng.random_range(2..=30);
    let side = rng.random_range(300.0..900.0);
    let separation = *[5.0, 10.0, 20.0].choose(rng).unwrap();
    let is_flat = rng.random_bool(0.7);
    let noise = rng.random_range(0.2..1.0);
    let mut mission = json!({
        "world": {
            "step": *[0.1, 0.25, 0.25, 0.5, 0.5, 0.5, 0.5, 1.0].choose(rng).unwrap(),
            "separation": separation,
            "reuse_agents": rng.random_bool(0.6),
            "arrival_tolerance": 3,
        },
        "auction": { "strategy": (["gcaa", "trade", "tour", "cbba"][seed as usize % 4]), "search_budget": 20_000 },
        "zones": zones(side, is_flat, rng),
        "agents": [{ "id": "stand-in", "position": [0.02 * side, 0.02 * side, 30] }],
        "faults": {
            "seed": seed,
            "loss": 0.3,
            "delay": 0.015,
            "jitter": 0.01,
            "position_noise": noise,
            "velocity_noise": noise / 10.0,
            "disturbance": rng.random_range(0.0..0.1),
        },
    });
    // Each of its auctions prices every task afresh, which is slow in a large fleet.
    if mission["auction"]["strategy"] == "gcaa" && size > 6 {
        mission["auction"]["period"] = json!(2);
    }
    let airspace = parsed(&mission).mission.airspace.clone();
    let height = |rng: &mut ChaCha8Rng| if is_flat { 30.0 } else { rng.random_range(10.0..60.0) };

    // Half of the fleets start from a tight cluster, and a third return.
    let spread = if rng.random_bool(0.5) { side } else { 0.0 };
    let returns = rng.random_bool(0.33);
    let mut starts = Vec::<Vec3>::new();
    let mut spread = spread.max(separation);
    while starts.len() < size {
        let start =
            Vec3::new(rng.random_range(0.0..spread), rng.random_range(0.0..spread), height(rng));
        let is_clear =
            airspace.forbidding(start).is_none() && airspace.within(5.0).allows(start, start);
        if is_clear && starts.iter().all(|other| (other - start).norm() > 1.5 * separation + 3.0) {
            starts.push(start);
        } else {
            spread = (spread * 1.01).min(side);
        }
    }
    mission["agents"] = Value::from_iter(starts.iter().enumerate().map(|(no, start)| {
        json!({
            "id": format!("d{no}"),
            "position": start.as_slice(),
            "max_speed": rng.random_range(8.0..20.0),
            "max_acceleration": rng.random_range(2.0..5.0),
            "success": if rng.random_bool(0.5) { 1.0 } else { rng.random_range(0.5..0.9) },
            "return_to": returns.then_some("start"),
        })
    }));
    let count = rng.random_range(1..=2 * size);
    mission["tasks"] = Value::from_iter((0..count).map(|no| {
        let position = [rng.random_range(0.0..side), rng.random_range(0.0..side), height(rng)];
        task(no, position, side, rng)
    }));
    let least = range_needed(&parsed(&mission).mission, separation).unwrap();
    mission["world"]["range"] =
        json!(least * if rng.random_bool(0.5) { 1.0 } else { rng.random_range(1.0..3.0) });
    mission
}

pub fn parsed(mission: &Value) -> Scenario {
    mission.to_string().parse().unwrap()
}

/// Stars, walls and circles, which may overlap; and perhaps a fence about it all.
fn zones(side: f64, is_flat: bool, rng: &mut impl Rng) -> Vec<Value> {
    let zone = |no: usize| {
        let [x, y] = [(); 2].map(|()| side * rng.random_range(0.25..0.9));
        let size = side * rng.random_range(0.02..0.15);
        let at = |angle: f64, radius: f64| [x + radius * angle.cos(), y + radius * angle.sin()];
        let turned = rng.random_range(0.0..TAU);
        let corners = rng.random_range(3..=14);
        let mut zone = match rng.random_range(0..8) {
            0 if no == 0 => {
                let fence = [
                    [-0.05, -0.05],
                    [1.05, -0.05],
                    [1.05, 0.7],
                    [0.7, 0.7],
                    [0.7, 1.05],
                    [-0.05, 1.05],
                ];
                return json!({ "id": "fence", "kind": "keep_in", "polygon": fence.map(|it| it.map(|it| it * side)) });
            }
            0..=1 => json!({ "circle": { "position": [x, y], "radius": size } }),
            2..=3 => {
                json!({ "polygon": ([0.0, 5.0, 314.0, 319.0].map(|centiradians| at(turned + centiradians / 100.0, 1.5 * size))) })
            }
            _ => {
                let corner = |corner| {
                    at(
                        turned + TAU * f64::from(corner) / f64::from(corners),
                        size * rng.random_range(0.4..1.0),
                    )
                };
                json!({ "polygon": Vec::from_iter((0..corners).map(corner)) })
            }
        };
        zone["id"] = json!(format!("z{no}"));
        if !is_flat && rng.random_bool(0.5) {
            zone[*["floor", "ceiling"].choose(rng).unwrap()] = json!(rng.random_range(20.0..50.0));
        }
        zone
    };
    let count = (side.to_bits() % 11) as usize;
    (0..count).map(zone).collect()
}

fn task(no: usize, position: [f64; 3], side: f64, rng: &mut impl Rng) -> Value {
    let mut task = json!({
        "id": format!("t{no}"),
        "position": position,
        "reward": rng.random_range(50.0..150.0),
        "cost_weight": *[0.01, 0.1, 0.5].choose(rng).unwrap(),
        "deadline": 20.0 + side * rng.random_range(0.12..0.22),
        "timing": if rng.random_bool(0.7) { "by" } else { "at" },
        "appears_at": if rng.random_bool(0.2) { rng.random_range(0.0..30.0) } else { 0.0 },
    });
    match rng.random_range(0..10) {
        0 => task["loiter"] = json!({ "radius": rng.random_range(8.0..20.0), "duration": 22 }),
        1..=3 => task["service_time"] = json!(rng.random_range(2.0..15.0)),
        _ => {}
    }
    task
}
