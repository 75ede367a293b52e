//! Random missions of every kind, with each route checked against the scenario's own text by
//! arithmetic that shares nothing with the planner.

use std::collections::HashMap;

use gcaa_core::allocation::Allocation;
use gcaa_core::strategy::Strategy;
use gcaa_testing::assert_near;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::with;
use crate::tests::scenario;
use crate::{Simulate, Solve};

const SLACK: f64 = 1e-6;

/// The mission may be at any scale of length, time and reward.
fn random_mission(rng: &mut ChaCha8Rng) -> Value {
    let [metre, second, coin] = [(); 3].map(|()| 10f64.powf(rng.random_range(-1.5..1.5)));
    let speed = metre / second;
    let acceleration = metre / second / second;
    let point = |rng: &mut ChaCha8Rng, size: f64| {
        json!([(); 2].map(|()| size * rng.random_range(-1.0..1.0)))
    };
    let agents = Vec::from_iter((0..rng.random_range(1..=5)).map(|no| {
        let mut agent = json!({ "id": format!("a{no}"), "position": point(rng, 300.0 * metre) });
        let options = [
            (0.8, "max_speed", json!(speed * rng.random_range(8.0..20.0))),
            (0.8, "max_acceleration", json!(acceleration * rng.random_range(1.5..5.0))),
            (0.3, "velocity", point(rng, 5.0 * speed)),
            (0.4, "success", json!(rng.random_range(0.3..1.0))),
            (0.6, "capabilities", json!(["lamp"])),
            (0.3, "return_to", point(rng, 300.0 * metre)),
            (0.5, "return_by", json!(second * rng.random_range(150.0..400.0))),
        ];
        set_by_chance(&mut agent, options, rng);
        agent
    }));
    let tasks = Vec::from_iter((0..rng.random_range(1..=14)).map(|no| {
        let opens = second * rng.random_range(0.0..200.0);
        let window = second * rng.random_range(40.0..150.0);
        let task = json!({
            "id": format!("t{no}"), "position": point(rng, 300.0 * metre), "reward": coin * rng.random_range(10.0..100.0),
            "deadline": opens + window, "cost_weight": coin / speed / acceleration * [0.0, 0.1, 1.0][rng.random_range(0..3)],
        });
        let mut task = with(task, match rng.random_range(0..6) {
            0 => json!({ "loiter": { "radius": 20.0 * metre, "duration": 30.0 * second } }),
            1 => json!({ "velocity": point(rng, 5.0 * speed) }),
            2 | 3 => json!({ "service_time": second * rng.random_range(1.0..30.0) }),
            _ => json!({}),
        });
        let options = [
            (0.8, "timing", json!("by")),
            (0.5, "earliest", json!(opens)),
            (0.2, "requires", json!(["lamp"])),
            (0.3, "max_agents", json!(rng.random_range(1..=2))),
        ];
        set_by_chance(&mut task, options, rng);
        task
    }));
    let world = json!({ "step": 2.0 * second, "reuse_agents": rng.random_bool(0.85), "idle_drag": 0.3 / second, "arrival_tolerance": 1e-3 * metre.min(speed) });
    json!({ "world": world, "auction": { "search_budget": 20_000 }, "agents": agents, "tasks": tasks })
}

/// Each option is a probability, a key and its value.
fn set_by_chance<const N: usize>(
    item: &mut Value,
    options: [(f64, &str, Value); N],
    rng: &mut impl Rng,
) {
    for (chance, key, value) in options {
        if rng.random_bool(chance) {
            item[key] = value;
        }
    }
}

fn number(value: &Value, default: f64) -> f64 {
    value.as_f64().unwrap_or(default)
}

/// No vehicle can go from one place to the other in less. Each is an agent, a task or a bare position.
fn least_time(agent: &Value, from: &Value, to: &Value) -> f64 {
    let speed = number(&agent["max_speed"], f64::INFINITY);
    let acceleration = number(&agent["max_acceleration"], f64::INFINITY);
    let gap =
        |axis: usize| number(&from["position"][axis], 0.0) - number(&to["position"][axis], 0.0);
    let distance = gap(0).hypot(gap(1))
        - number(&from["loiter"]["radius"], 0.0)
        - number(&to["loiter"]["radius"], 0.0);
    let is_still = |end: &Value| end["velocity"].is_null() && end["loiter"].is_null();
    if !(is_still(from) && is_still(to) && acceleration.is_finite()) {
        distance / speed
    } else if distance < speed * speed / acceleration {
        2.0 * (distance / acceleration).sqrt()
    } else {
        distance / speed + speed / acceleration
    }
}

fn check(mission: &Value, result: &Allocation) {
    let tasks: HashMap<&str, &Value> = mission["tasks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["id"].as_str().unwrap(), it))
        .collect();
    let mut chances = HashMap::<&str, Vec<f64>>::new();
    for (agent, shown) in mission["agents"].as_array().unwrap().iter().zip(&result.agents) {
        assert!(shown.route.len() <= 1 || mission["world"]["reuse_agents"] == true);
        let mut at = agent;
        let mut free = 0.0;
        for (place, stop) in shown.route.iter().enumerate() {
            let task = tasks[&*stop.task];
            let deadline = number(&tasks[&*stop.task]["deadline"], 0.0);
            assert!(shown.route[..place].iter().all(|earlier| earlier.task != stop.task));
            assert!(task["requires"].is_null() || task["requires"] == agent["capabilities"]);
            assert!(
                stop.start + SLACK
                    >= number(&task["earliest"], 0.0).max(free + least_time(agent, at, task)),
                "{stop:?}"
            );
            assert!(
                stop.end <= deadline + SLACK
                    && (task["timing"] == "by" || stop.end + SLACK >= deadline),
                "{stop:?}"
            );
            assert_near(
                stop.end - stop.start,
                number(&task["service_time"], number(&task["loiter"]["duration"], 0.0)),
                SLACK,
            );
            chances.entry(&stop.task).or_default().push(number(&agent["success"], 1.0));
            at = task;
            free = stop.end;
        }
        if (!agent["return_to"].is_null() || !agent["return_by"].is_null())
            && !shown.route.is_empty()
        {
            let home = json!({ "position": agent.get("return_to").unwrap_or(&agent["position"]) });
            let arrival = shown.home.unwrap().arrival.expect("it goes home");
            // It counts as home once it is within the tolerance.
            assert!(arrival >= free + 0.99 * least_time(agent, at, &home));
            assert!(arrival <= number(&agent["return_by"], f64::INFINITY) + SLACK);
        }
    }
    let reward = chances.iter().map(|(id, chances)| {
        assert!(
            chances.len() as f64 <= number(&tasks[id]["max_agents"], f64::INFINITY),
            "{id} is overfilled"
        );
        number(&tasks[id]["reward"], 0.0)
            * (1.0 - chances.iter().map(|chance| 1.0 - chance).product::<f64>())
    });
    assert_near(result.reward, reward.sum(), 1e-9 * result.reward);
}

#[test]
fn every_planned_route_keeps_every_rule_and_is_flown_for_what_it_promised() {
    let setting =
        |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("ROUTE_FIRST_SEED", 0);
    let fly = |seed| {
        let mission = random_mission(&mut ChaCha8Rng::seed_from_u64(seed));
        for strategy in [Strategy::Tour, Strategy::Cbba] {
            let scenario = scenario(mission.clone()).with_strategy(strategy).unwrap();
            let planned = scenario.solve(strategy).unwrap();
            let flown = scenario.simulate().unwrap();
            check(&mission, &planned);
            check(&mission, &flown);
            assert!(
                flown.utility >= planned.utility - 0.02 * planned.reward,
                "{strategy}: {} of {}",
                flown.utility,
                planned.utility
            );
        }
    };
    let seeds = (first..first + setting("ROUTE_SEEDS", 150)).into_par_iter();
    let failed: Vec<u64> =
        seeds.filter(|&seed| std::panic::catch_unwind(|| fly(seed)).is_err()).collect();
    assert!(
        failed.is_empty(),
        "seeds {failed:?} failed; replay one with ROUTE_FIRST_SEED and ROUTE_SEEDS=1"
    );
}
