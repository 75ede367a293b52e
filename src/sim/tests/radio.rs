//! What agents send, and how long groups and bad links settle.

use gcaa_core::wire::encode_packet;
use gcaa_scenario::Scenario;
use gcaa_testing::assert_says;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{Simulation, agent, drone, errand, simulate, task, with};

/// What IPv4, UDP and QUIC add to a packet, and half of a packet that only acknowledges one.
const OVERHEAD: usize = 58 + 30;

/// Agents and as many tasks, which only one may do, and which are due long after any test.
fn fleet(places: impl Iterator<Item = [f64; 2]>, range: Option<f64>, faults: Value) -> Value {
    let agents = Vec::from_iter(places.enumerate().map(|(no, at)| agent(&format!("a{no}"), at)));
    let tasks = Vec::from_iter((0..agents.len()).map(|no| {
        let [x, y, worth] = [37, 59, 71].map(|step| (no * step % 101) as f64);
        with(
            task(&format!("t{no}"), [5.0 * x, 5.0 * y], 50.0 + worth),
            json!({ "deadline": 2000, "max_agents": 1 }),
        )
    }));
    json!({ "world": { "range": range }, "auction": { "search_budget": 20_000 }, "agents": agents, "tasks": tasks, "faults": faults })
}

impl Simulation {
    fn bytes_until(&mut self, time: f64) -> usize {
        let mut bytes = 0;
        while self.world.time() < time {
            self.decide_tapped(&mut |_, to, packet| {
                bytes += to.len() * (OVERHEAD + encode_packet(packet).len())
            });
            self.world.advance();
        }
        bytes
    }

    fn is_doubled(&self) -> bool {
        self.world.allocation().tasks.iter().any(|task| task.agents.len() > 1)
    }
}

#[test]
fn a_settled_fleet_of_forty_is_nearly_silent() {
    let cases = [("trade", None), ("trade", Some(150.0)), ("tour", None), ("tour", Some(150.0))];
    cases.into_par_iter().for_each(|(strategy, range)| {
        let grid = (0..40).map(|no| [no % 8, no / 8].map(|at| 90.0 * f64::from(at)));
        let mut simulation =
            Simulation::of(strategy, fleet(grid, range, json!({ "delay": 0.001 })));
        simulation.run_until(15.0);
        let rate = simulation.bytes_until(35.0) / 40 / 20;
        assert!(rate <= 3000 && !simulation.is_doubled(), "{strategy} at {range:?}: {rate}");
    });
}

#[test]
fn a_healed_chain_settles() {
    let scenario: Scenario =
        include_str!("../../../tests/missions/healed-chain.json").parse().unwrap();
    let mut simulation = Simulation::new(&scenario);
    simulation.run_until(3.0);
    assert!(simulation.is_doubled());
    simulation.run_until(6.0);
    while !simulation.world.is_over() {
        let is_full = simulation.held().iter().all(Option::is_some);
        assert!(is_full && !simulation.is_doubled(), "at {}", simulation.world.time());
        simulation.step();
    }
}

#[test]
fn a_line_of_sixty_settles_whatever_the_horizon() {
    [("trade", 16), ("trade", 2), ("tour", 16), ("tour", 2)].into_par_iter().for_each(|(strategy, horizon)| {
        let cut = json!({ "agents": Vec::from_iter((0..30).map(|no| format!("a{no}"))), "from": 0, "until": 3 });
        let line = (0..60).map(|no| [100.0 * f64::from(no), 0.0]);
        let mut mission = fleet(line, Some(150.0), json!({ "delay": 0.005, "partitions": [cut] }));
        mission["auction"]["relay_horizon"] = json!(horizon);
        if strategy == "trade" {
            mission["auction"]["search_budget"].take();
        }
        let mut simulation = Simulation::of(strategy, mission);
        simulation.run_until(if strategy == "trade" { 15.0 } else { 40.0 });
        let held = simulation.held();
        simulation.run_until(simulation.world.time() + 5.0);
        assert!(!simulation.is_doubled() && held.iter().all(Option::is_some), "{strategy} {horizon}: {held:?}");
        assert_eq!(simulation.held(), held, "{strategy} {horizon}");
    });
}

#[test]
fn the_horizon_bounds_what_a_large_group_knows() {
    let line = (0..320).map(|no| agent(&format!("a{no}"), [f64::from(no), 0.0]));
    let mission =
        json!({ "world": { "range": 8.5, "duration": 5 }, "agents": Vec::from_iter(line) });
    let mut simulation = Simulation::of("trade", mission);
    simulation.run_until(2.0);
    assert!(simulation.belief(0, 100).is_some() && simulation.belief(0, 319).is_none());
}

#[test]
fn the_step_does_not_matter_on_a_lossy_radio() {
    let text = include_str!("../../../tests/missions/small-step-lossy.json");
    let total = |step: f64, loss: f64| -> f64 {
        let utility = |seed: u64| {
            let mut mission: Value = serde_json::from_str(text).unwrap();
            mission["world"]["step"] = json!(step);
            mission["faults"]["seed"] = json!(seed);
            mission["faults"]["loss"] = json!(loss);
            simulate("gcaa", mission).utility
        };
        (0..10).into_par_iter().map(utility).sum()
    };
    let lossless = total(0.1, 0.0);
    let coarse = total(0.1, 0.3);
    let fine = total(0.01, 0.3);
    assert!(coarse.min(fine) >= 0.97 * lossless, "{coarse} and {fine} of {lossless}");
}

#[test]
fn forty_agents_settle_on_a_lossy_radio_and_on_slow_links() {
    let grid = || (0..40).map(|no| [no % 8, no / 8].map(|at| 90.0 * f64::from(at)));
    let planned = |strategy, faults: Value, time: f64| {
        let mut mission = fleet(grid(), Some(300.0), faults);
        if strategy == "trade" {
            mission["auction"]["search_budget"].take();
        }
        let mut simulation = Simulation::of(strategy, mission);
        simulation.run_until(time);
        assert!(strategy == "gcaa" || !simulation.is_doubled(), "{strategy}");
        simulation.world.allocation()
    };
    let lossy = json!({ "loss": 0.3, "duplication": 0.1, "delay": 0.015, "jitter": 0.01 });
    let best = planned("trade", json!({}), 5.0).utility;
    let cases = [
        ("trade", lossy.clone(), 5.0),
        ("tour", lossy, 5.0),
        ("trade", json!({ "delay": 0.5 }), 30.0),
    ];
    cases.into_par_iter().for_each(|(strategy, faults, time)| {
        assert!(
            planned(strategy, faults.clone(), time).utility >= 0.99 * best,
            "{strategy} {faults}"
        );
    });
    assert_says(
        planned("gcaa", json!({ "delay": 0.5 }), 2.0).warnings.join(" "),
        &["raise [auction] period"],
    );
}

#[test]
fn forty_agents_arrive_under_noise_and_wind() {
    let agents =
        Vec::from_iter((0..40).map(|no| drone(&format!("a{no}"), [100.0 * f64::from(no), 0.0])));
    let tasks = Vec::from_iter(
        (0..40).map(|no| errand(&format!("t{no}"), [100.0 * f64::from(no), 150.0], 60.0)),
    );
    let world = json!({ "step": 0.5, "range": 250, "arrival_tolerance": 3 });
    let faults = json!({ "position_noise": 1, "velocity_noise": 0.1, "disturbance": 0.1 });
    let mission = json!({ "world": world, "agents": agents, "tasks": tasks, "faults": faults });
    assert_eq!(simulate("trade", mission).reward, 4000.0);
}
