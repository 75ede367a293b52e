//! Missions in `tests/missions` whose right result is obvious, and variants of them.

use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::allocation::{Allocation, ReasonKind};
use gcaa_core::motion::Course;
use gcaa_core::protocol::Command;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, assert_says};
use serde_json::json;

use super::{STRATEGIES, Simulation, agent, is_all_done, outcome, reason, simulate, task, with};
use crate::Simulate;
use crate::world::World;

fn flown(text: &str) -> impl Iterator<Item = Allocation> {
    let scenario: Scenario = text.parse().unwrap();
    let strategies = Strategy::built_in().filter(|strategy| strategy.is_decentralized());
    strategies.map(move |it| scenario.clone().with_strategy(it).unwrap().simulate().unwrap())
}

#[test]
fn six_kilometres_are_flown_by_cruising() {
    let text = include_str!("../../../tests/missions/needs-cruising.toml");
    for result in flown(text) {
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["d1"]));
    }
    // If effort is free, or the deadline leaves no choice, they take 6000 / 15 + 15 / 3 seconds.
    let hurried =
        [format!("{text}cost_weight = 0"), text.replace("deadline = 500", "deadline = 405")];
    for result in hurried.iter().flat_map(|text| flown(text)) {
        assert_eq!((result.reward, result.time()), (1000.0, 405.0));
    }
    for result in flown(&text.replace("deadline = 500", "deadline = 404")) {
        assert_says(&reason(&result.tasks[0]).text, &["404 s left", "need 405 s"]);
    }
}

#[test]
fn the_missions_end_is_a_deadline_for_a_by_task() {
    let text = include_str!("../../../tests/missions/short-duration.json");
    for result in flown(text) {
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["a"]));
        assert_near(
            result.utility,
            100.0 - 6.0 * 600.0 * 600.0 / 1e6 - 100.0 * 50.0 / 3000.0,
            1e-6,
        );
    }
    let looping =
        text.replace("\"timing\"", r#""loiter": { "radius": 10, "duration": 30 }, "timing""#);
    assert!(flown(&looping).all(|result| result.reward == 100.0));
    for result in flown(&text.replace("\"duration\": 100", "\"duration\": 40")) {
        let reason = result.tasks[0].reason.as_ref().unwrap();
        assert_eq!(
            (result.tasks[0].status, reason.kind, result.cost),
            (Expired, ReasonKind::OutOfReach, 0.0)
        );
        assert_says(&reason.text, &["40 s left of the mission", "need 45 s"]);
    }
}

#[test]
fn a_task_that_is_done_frees_the_agents_that_could_add_nothing_to_it() {
    let text = include_str!("../../../tests/missions/task-already-done.json");
    let certain = text.replace(", \"max_agents\": 1", "");
    let full = text.replace("\"max_speed\"", "\"success\": 0.8, \"max_speed\"");
    for result in [text, &certain, &full].into_iter().flat_map(flown) {
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["near"]));
        assert_eq!(outcome(&result.tasks[1]), (Completed, vec!["far"]));
    }
}

#[test]
fn a_cruising_agent_resumes_after_an_outage() {
    let drone = super::drone("a", [0.0, 0.0]);
    for (strategy, timing) in STRATEGIES.into_iter().flat_map(|it| [(it, "at"), (it, "by")]) {
        let far =
            with(task("t", [3000.0, 0.0], 500.0), json!({ "timing": timing, "deadline": 250 }));
        let faults = json!({ "crashes": [{ "agent": "a", "at": 60, "restart_at": 70 }] });
        let mission = json!({ "world": { "step": 0.5 }, "agents": [drone], "tasks": [far], "faults": faults });
        assert_eq!(simulate(strategy, mission).reward, 500.0, "{strategy} {timing}");
    }
}

#[test]
fn a_bridge_that_knows_only_the_task_and_the_plan_can_fly_a_vehicle() {
    let windy = include_str!("../../../examples/scenarios/windy.toml");
    for text in [windy, include_str!("../../../tests/missions/needs-cruising.toml")] {
        let scenario: Scenario = text.parse().unwrap();
        let mut bridged = Simulation::new(&scenario);
        while !bridged.world.is_over() {
            bridged.decide();
            for (no, vehicle) in bridged.world.vehicles().to_vec().into_iter().enumerate() {
                let course = Course::of_plan(vehicle.course.task(), vehicle.course.plan);
                let tick = bridged.world.tick();
                bridged.world.handle_command(no, Command::new(tick, course));
            }
            bridged.world.advance();
        }
        let bridged = bridged.world.allocation();
        let direct = scenario.simulate().unwrap();
        assert!(is_all_done(&bridged));
        assert_near(bridged.cost, direct.cost, 0.01 * direct.cost);
    }
}

#[test]
fn a_moving_vehicle_flies_straight_through_whatever_the_deadline() {
    let drone = with(super::drone("a", [0.0, 0.0]), json!({ "velocity": [10, 0] }));
    for deadline in [1.6, 5.0, 12.0, 100.0] {
        let gate = with(
            task("t", [18.0, 0.0], 1000.0),
            json!({ "velocity": [14, 0], "timing": "by", "deadline": deadline }),
        );
        let result = simulate("gcaa", json!({ "agents": [drone], "tasks": [gate] }));
        assert!(result.reward == 1000.0 && result.time() < 1.65, "by {deadline}: {result:?}");
    }
}

#[test]
fn a_task_that_a_short_duration_makes_too_costly_says_so() {
    let far = with(task("t", [100.0, 0.0], 10.0), json!({ "timing": "by", "deadline": 100 }));
    let mission =
        json!({ "world": { "duration": 10 }, "agents": [agent("a", [0.0, 0.0])], "tasks": [far] });
    let result = simulate("gcaa", mission);
    assert_says(&result.warnings[0], &["ends at 10 s", "raise [world] duration"]);
    assert_says(&reason(&result.tasks[0]).text, &["[world] duration"]);
}
