//! Random missions with batteries, stations and cargo.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::tests::with;

type Point = [f64; 2];

/// A calm mission on open ground, in which a battery lasts for one to three trips across the site.
pub(in crate::tests) fn calm_mission(seed: u64) -> Value {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let strategy = ["tour", "tour", "cbba", "tour", "trade", "tour", "gcaa"][seed as usize % 7];
    let objective = match strategy {
        "tour" | "cbba" => *["time", "distance", "utility"].choose(rng).unwrap(),
        _ => "utility",
    };
    let breadth = rng.random_range(250.0..700.0);
    let place = |rng: &mut ChaCha8Rng| [(); 2].map(|()| breadth * rng.random::<f64>());
    let trip = breadth / 6.0 + 40.0;
    let depot = place(rng);
    let is_together = rng.random_bool(0.5);
    let agents = Vec::from_iter((0..rng.random_range(1..=4)).map(|no| {
        let (speed, seconds) = (rng.random_range(8.0..15.0), trip * rng.random_range(1.0..3.0));
        let by_distance = *[0.0, 0.0, 0.5, 1.0].choose(rng).unwrap();
        let battery = json!({
            "capacity": 100, "charge": *[100, 100, 70, 45].choose(rng).unwrap(),
            "per_second": (1.0 - by_distance) * 100.0 / seconds, "per_distance": by_distance * 100.0 / seconds / speed,
        });
        let row = [depot[0] + 25.0 * f64::from(no), depot[1]];
        json!({
            "id": format!("d{no}"), "position": if is_together { row } else { [row[0], place(rng)[1]] },
            "max_speed": speed, "max_acceleration": rng.random_range(2.0..4.0), "return_to": "start",
            "battery": rng.random_bool(0.9).then_some(battery), "capacity": rng.random_bool(0.8).then(|| rng.random_range(2..=6)),
        })
    }));
    let stations = Vec::from_iter((0..rng.random_range(0..=3)).map(|no| {
        let station = json!({
            "id": format!("s{no}"), "supplies": rng.random_bool(0.5),
            "position": if no == 0 && rng.random_bool(0.5) { depot } else { place(rng) },
        });
        let swap = json!({ "swap_time": rng.random_range(5.0..40.0) });
        with(
            station,
            if rng.random_bool(0.5) {
                swap
            } else {
                json!({ "charge_rate": rng.random_range(1.0..6.0) })
            },
        )
    }));
    let [has_parcels, has_stock] =
        [strategy == "tour" && rng.random_bool(0.7), rng.random_bool(0.5)];
    let tasks = Vec::from_iter((0..rng.random_range(2..=10)).map(|no| {
        let service = |rng: &mut ChaCha8Rng| *[0, 5, 15].choose(rng).unwrap();
        let opens = if rng.random_bool(0.25) { trip * rng.random_range(0.0..3.0) } else { 0.0 };
        let mut task = json!({
            "id": format!("t{no}"), "position": place(rng), "service_time": service(rng), "reward": 1000,
            "timing": "by", "max_agents": 1, *["earliest", "appears_at"].choose(rng).unwrap(): opens,
            "deadline": (objective == "utility" || rng.random_bool(0.3)).then(|| opens + trip * rng.random_range(2.0..6.0)),
        });
        if has_parcels && rng.random_bool(0.7) {
            task["pickup"] = json!({ "position": place(rng), "service_time": service(rng) });
        }
        if has_stock || !task["pickup"].is_null() {
            task["load"] = json!(rng.random_range(1..=3));
        }
        task
    }));
    json!({
        "world": { "objective": objective, "step": 0.5, "reuse_agents": true, "arrival_tolerance": 1.5 },
        "auction": { "strategy": strategy, "search_budget": 5000, "period": 2 },
        "agents": agents, "stations": stations, "tasks": tasks,
    })
}

/// The same mission in wind, among zones, with a separation, and with batteries that drain 15% faster than is stated.
pub(in crate::tests) fn rough_mission(seed: u64) -> Value {
    let mut mission = calm_mission(seed);
    let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
    let entries = ["agents", "stations", "tasks"]
        .into_iter()
        .flat_map(|key| mission[key].as_array().unwrap());
    let places = entries.flat_map(|entry| [&entry["position"], &entry["pickup"]["position"]]);
    let places =
        Vec::from_iter(places.filter_map(|it| serde_json::from_value::<Point>(it.clone()).ok()));
    let zone = |no: usize| {
        let ends = [(); 2].map(|()| places.choose(rng).unwrap());
        let [x, y] = [0, 1].map(|axis| ends[0][axis].midpoint(ends[1][axis]));
        let radius = rng.random_range(10.0..70.0);
        let is_clear = places.iter().all(|it| (it[0] - x).hypot(it[1] - y) > 1.5 * radius + 15.0);
        let square = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|[a, b]| [x + a * radius, y + b * radius]);
        let shape = [
            json!({ "polygon": square }),
            json!({ "circle": { "position": [x, y], "radius": radius } }),
        ];
        is_clear.then(|| with(json!({ "id": format!("z{no}") }), shape[no % 2].clone()))
    };
    mission["zones"] = Value::from_iter((0..30).filter_map(zone).take(3));
    mission["world"]["separation"] = json!(rng.random_range(3.0..10.0));
    mission["world"]["zone_margin"] = json!(2);
    let noise = *[0.0, 0.2].choose(rng).unwrap();
    mission["faults"] = json!({
        "seed": seed, "extra_drain": 0.15, "disturbance": rng.random_range(0.05..0.3),
        "position_noise": noise, "velocity_noise": noise / 4.0,
    });
    mission
}
