//! `earliest`, `service_time` and the way home, under every strategy.

use gcaa_core::allocation::{AgentStatus, Allocation};
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use super::{EVERY_STRATEGY, Simulation, drone, errand, errands, reason, route, simulate, with};
use crate::Solve;
use crate::tests::scenario;
use crate::world::World;

fn flown(mission: Value) -> impl Iterator<Item = Allocation> {
    EVERY_STRATEGY.into_iter().map(move |strategy| simulate(strategy, mission.clone()))
}

fn homing(by: f64) -> Value {
    with(drone("d", [0.0, 0.0]), json!({ "return_by": by }))
}

fn home_at(result: &Allocation) -> f64 {
    result.agents[0].home.unwrap().arrival.unwrap()
}

#[test]
fn an_early_agent_waits_for_free_and_pays_for_the_leg_and_the_work() {
    // The best cubic takes (18 · 300² / 0.2)^¼ s, and its effort is a third of the price of that time.
    let terms = json!({ "earliest": 500, "service_time": 20, "time_weight": 0.2 });
    let flight = (18.0 * 300.0 * 300.0 / 0.2f64).powf(0.25);
    for result in
        flown(errands([drone("d", [0.0, 0.0])], [with(errand("t", [300.0, 0.0], 900.0), terms)]))
    {
        let stop = &result.agents[0].route[0];
        assert_near(stop.start, 500.0, 1e-6);
        assert_near(stop.end, 520.0, 1e-6);
        assert_near(result.utility, 100.0 - 0.2 * (flight * 4.0 / 3.0 + 20.0), 1e-4);
    }
}

#[test]
fn a_service_ends_at_the_deadline_of_an_at_task_and_counts_only_if_it_is_seen_through() {
    let task =
        with(errand("t", [300.0, 0.0], 100.0), json!({ "timing": "at", "service_time": 30 }));
    let mission = errands([drone("d", [0.0, 0.0])], [task]);
    for result in flown(mission.clone()) {
        assert_near(result.agents[0].route[0].start, 70.0, 1e-6);
        assert_eq!(result.reward, 100.0);
    }
    let crash = json!({ "faults": { "crashes": [{ "agent": "d", "at": 85 }] } });
    assert!(flown(with(mission, crash)).all(|result| result.reward == 0.0));
}

#[test]
fn no_agent_takes_work_that_would_keep_it_from_getting_home() {
    // Each way takes 45 s at the least, and the work 10.
    let task =
        with(errand("t", [600.0, 0.0], 900.0), json!({ "service_time": 10, "cost_weight": 0 }));
    for reuse in [true, false] {
        let mut mission = errands([homing(100.01)], [&task]);
        mission["world"]["reuse_agents"] = json!(reuse);
        for result in flown(mission) {
            assert!(result.reward == 100.0 && home_at(&result) <= 100.01, "{result:?}");
            assert_near(result.agents[0].position.unwrap()[0], 0.0, 1e-3);
        }
    }
    let late = errands([homing(99.9)], [&task]);
    assert_says(
        &crate::mission_warnings(&scenario(late.clone()).mission, |_| true)[0],
        &["task \"t\" is impossible", "home by 99.9"],
    );
    for result in flown(late) {
        assert_eq!((result.utility, home_at(&result)), (0.0, 0.0));
        assert_says(&reason(&result.tasks[0]).text, &["not then get home by 99.9"]);
    }
}

#[test]
fn the_way_home_costs_effort_at_the_last_tasks_weight_and_no_time() {
    let task = with(errand("t", [300.0, 0.0], 100.0), json!({ "timing": "at", "cost_weight": 2 }));
    let mission = errands([homing(150.0)], [task]);
    let cost = 2.0 * 6.0 * 300.0 * 300.0 * (100f64.powi(-3) + 50f64.powi(-3));
    for strategy in EVERY_STRATEGY {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.run_until(120.0);
        let midway = simulation.world.allocation();
        assert_eq!(midway.agents[0].status, AgentStatus::Returning);
        let result = simulation.finish();
        let named = gcaa_core::strategy::Strategy::named(strategy).unwrap();
        for cost_seen in
            [midway.cost, result.cost, scenario(mission.clone()).solve(named).unwrap().cost]
        {
            assert_near(cost_seen, cost, 1e-6);
        }
        assert_near(result.time(), 150.0, 1e-6);
    }
}

#[test]
fn an_agent_with_no_work_goes_home_and_a_late_one_is_reported() {
    let far = |by: f64| with(homing(by), json!({ "return_to": [600, 0] }));
    let worthless = with(errand("t", [0.0, 0.0], 10.0), json!({ "reward": 0 }));
    for (by, is_late) in [(60.0, false), (30.0, true)] {
        let mission = errands([far(by)], [&worthless]);
        let foreseen = crate::mission_warnings(&scenario(mission.clone()).mission, |_| true);
        assert_eq!(
            foreseen
                .iter()
                .any(|line| line.contains("cannot return by 30 s") && line.contains("45 s")),
            is_late
        );
        for result in flown(mission) {
            assert_near(home_at(&result), 45.0, 0.01);
            assert_eq!(
                result.warnings.iter().any(|line| line.contains("did not get home")),
                is_late
            );
        }
    }
}

#[test]
fn a_cancelled_route_turns_for_home_at_once() {
    for strategy in EVERY_STRATEGY {
        let task = with(errand("t", [3000.0, 0.0], 2000.0), json!({ "timing": "at" }));
        let mut simulation = Simulation::of(strategy, errands([homing(4000.0)], [task]));
        simulation.run_until(200.0);
        simulation.world.cancel_task("t").unwrap();
        let result = simulation.finish();
        assert!(
            route(&result.agents[0]).is_empty() && (210.0..400.0).contains(&home_at(&result)),
            "{result:?}"
        );
    }
}

#[test]
fn an_agent_that_stops_on_its_way_home_is_waited_for_and_keeps_its_pace() {
    let agent = json!({ "id": "d", "position": [0, 0], "max_speed": 10, "return_by": 400 });
    let mission = errands([agent], [errand("t", [300.0, 0.0], 300.0)]);
    let undisturbed = flown(mission.clone()).next().unwrap().utility;
    for faults in [
        json!({ "crashes": [{ "agent": "d", "at": 90, "restart_at": 95 }] }),
        json!({ "pauses": [{ "agent": "d", "from": 90, "until": 95 }] }),
    ] {
        for result in flown(with(mission.clone(), json!({ "faults": faults }))) {
            assert!(
                result.utility > undisturbed - 1.0 && (95.0..400.0).contains(&home_at(&result)),
                "{result:?}"
            );
        }
    }
}

#[test]
fn services_and_returns_are_flown_under_noise() {
    let tasks = [[300.0, 0.0], [300.0, 300.0]]
        .map(|at| with(errand(&format!("{at:?}"), at, 300.0), json!({ "service_time": 20 })));
    for seed in 0..5 {
        let mut mission = errands([homing(400.0)], &tasks);
        mission["world"]["arrival_tolerance"] = json!(3);
        mission["faults"] =
            json!({ "seed": seed, "position_noise": 1, "velocity_noise": 0.1, "disturbance": 0.1 });
        mission["world"]["duration"] = json!(600);
        for result in flown(mission) {
            let [x, y, _] = result.agents[0].position.unwrap();
            assert!(
                result.reward == 200.0 && home_at(&result) <= 400.0 && x.hypot(y) <= 3.0,
                "{result:?}"
            );
        }
    }
}

#[test]
fn one_line_suggests_tour_and_exact_says_that_it_is_no_bound() {
    let mission = errands([drone("d", [0.0, 0.0])], [errand("t", [300.0, 0.0], 300.0)]);
    let hints = flown(mission.clone())
        .map(|result| result.warnings.join(" ").contains("\"tour\" plans whole routes"));
    assert_eq!(Vec::from_iter(hints), [true, true, false, false]);
    assert_says(
        &scenario(mission).solve(gcaa_core::strategy::Strategy::Exact).unwrap().warnings[0],
        &["no bound"],
    );
}
