//! Missions whose agents appear late, are added and are removed while the radio is at its worst.

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::missions::{Cancellations, HEALED_AT, mission_of_up_to};
use crate::simulation::Simulation;
use crate::tests::with;
use crate::world::World;

/// What an operator does to the fleet, and when. An entry with no position is a removal.
pub(super) type FleetChanges = Vec<(f64, Value)>;

pub(super) fn changing_mission(seed: u64) -> (Value, Cancellations, FleetChanges) {
    let (mut mission, cancellations) = mission_of_up_to(24.0, seed);
    let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
    let mut changes = Vec::new();
    for (no, agent) in mission["agents"].as_array_mut().unwrap().iter_mut().enumerate() {
        let time = rng.random_range(0.0..HEALED_AT - 1.0);
        let removal = (time, json!({ "id": agent["id"] }));
        let capabilities = Vec::from_iter(rng.random_bool(0.5).then_some("lamp"));
        let other = with(agent.clone(), json!({ "capabilities": capabilities }));
        match rng.random_range(0..7) {
            0 => agent["appears_at"] = json!(time),
            1 => changes.push((time, with(other, json!({ "id": format!("new{no}") })))),
            2 => changes.push(removal),
            3 => changes.extend([removal, (time + rng.random_range(0.2..1.0), other)]),
            _ => {}
        }
    }
    (mission, cancellations, changes)
}

pub(super) fn change_fleet(simulation: &mut Simulation, changes: &mut FleetChanges) {
    let now = simulation.world.time();
    for (_, entry) in changes.extract_if(.., |(time, _)| *time <= now) {
        if entry["position"].is_null() {
            let no = simulation.world.agent_named(entry["id"].as_str().unwrap()).unwrap();
            simulation.world.remove_agent(no).unwrap();
        } else {
            simulation.add_agent(&entry);
        }
    }
}
