//! The same missions and faults for a small fleet, among zones and with a separation, and flown until all are home.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::missions::{Cancellations, mission_of_up_to};

const MOST_AGENTS: f64 = 8.0;
const SEPARATION: f64 = 5.0;

/// Vehicles start at least this far from each other, and from any zone.
const START_SPACING: f64 = 7.5;
const START_CLEARANCE: f64 = 4.0;

/// Errands are given this many times as long, since these vehicles have limits and take turns.
const MORE_TIME: f64 = 3.0;

/// The far appointments are cancelled at this time, so that the mission ends soon.
const RECALL: f64 = 12.0;

pub(super) fn crowded_mission(seed: u64) -> (Value, Cancellations) {
    let (mut mission, mut cancellations) = mission_of_up_to(MOST_AGENTS, seed);
    let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
    let world = mission["world"].as_object_mut().unwrap();
    world.remove("duration");
    world.extend(
        [("separation", SEPARATION), ("zone_margin", 1.0), ("step", 0.2)]
            .map(|(key, value)| (key.into(), json!(value))),
    );

    // The witness sees a path only to within a few centimetres.
    world["arrival_tolerance"] = json!(world["arrival_tolerance"].as_f64().unwrap().max(0.25));

    let mut starts = Vec::<[f64; 2]>::new();
    for agent in mission["agents"].as_array_mut().unwrap() {
        let mut start = place(agent);
        while starts.iter().any(|it| (it[0] - start[0]).hypot(it[1] - start[1]) < START_SPACING) {
            start[0] += 1.0;
        }
        starts.push(start);
        agent["position"] = json!(start);
        agent["max_speed"] = json!(rng.random_range(8.0..15.0));
        agent["max_acceleration"] = json!(rng.random_range(3.0..6.0));
        agent["return_to"] = json!(rng.random_bool(0.5).then_some("start"));
    }
    let mut sites = Vec::new();
    for task in mission["tasks"].as_array_mut().unwrap() {
        let [appears_at, deadline] =
            ["appears_at", "deadline"].map(|key| task[key].as_f64().unwrap());
        if task["timing"].is_null() {
            cancellations.push((RECALL, task["id"].as_str().unwrap().into()));
            continue;
        }
        task["deadline"] = json!(appears_at + MORE_TIME * (deadline - appears_at));
        task["service_time"] = json!([0.0, 3.0].choose(rng));
        if let Some(site) = sites.choose(rng).filter(|_| rng.random_bool(0.5)) {
            task["position"] = json!(site);
        }
        sites.push(place(task));
    }

    let zone = |no: usize| {
        let [x, y] = starts.choose(rng)?.map(|it| it + rng.random_range(-30.0..30.0));
        let [across, up] = [(); 2].map(|()| rng.random_range(1.0..15.0));
        let is_clear = |it: &[f64; 2]| {
            (it[0] - x).abs() > across + START_CLEARANCE || (it[1] - y).abs() > up + START_CLEARANCE
        };
        let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|[a, b]| [x + a * across, y + b * up]);
        starts.iter().all(is_clear).then(|| json!({ "id": format!("z{no}"), "polygon": corners }))
    };
    mission["zones"] = Value::from_iter((0..1000).filter_map(zone).take(1 + starts.len() / 2));
    (mission, cancellations)
}

fn place(entry: &Value) -> [f64; 2] {
    [0, 1].map(|axis| entry["position"][axis].as_f64().unwrap())
}
