//! Expected results from an independent implementation of the model, in `tests/vectors/`.

use gcaa_core::allocation::Allocation;
use gcaa_core::motion::{Offer, Planner, TaskIndex};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Matrix, Scenario};
use serde_json::{Value, json};

use crate::{Simulate, Solve};

fn cases(text: &str, count: usize) -> Vec<Value> {
    let cases: Vec<Value> = serde_json::from_str(text).unwrap();
    assert_eq!(cases.len(), count);
    cases
}

#[track_caller]
fn assert_near(actual: f64, expected: &Value, tolerance: f64) {
    assert!((actual - expected.as_f64().unwrap()).abs() <= tolerance, "{actual} is not {expected}");
}

fn tasks_of(allocation: &Allocation) -> Value {
    allocation.agents.iter().map(|agent| json!(agent.task)).collect()
}

#[test]
fn efforts_match() {
    for mut case in cases(include_str!("../../../tests/vectors/motion.json"), 16) {
        case["task"]["id"] = json!("t");
        case["task"]["reward"] = json!(100);
        let agent =
            json!({ "id": "a", "position": case["position"], "velocity": case["velocity"] });
        let scenario: Scenario =
            json!({ "agents": [agent], "tasks": [case["task"]] }).to_string().parse().unwrap();
        let mission = &scenario.mission;
        let rules = scenario.mission.rules();
        let planner = Planner::new(&mission.agents[0], &rules, mission.agents[0].start, 0.0);
        let from_columns =
            TaskIndex::new(mission.tasks.clone()).best_offers(&planner, 1, Offer::alone)[0];
        assert_near(from_columns.cost, &case["effort"], 1e-12);
        assert_near(planner.offer(&mission.tasks[0]).unwrap().cost, &case["effort"], 1e-12);
        let leg = planner.stop(&mission.tasks[0]).unwrap().leg;
        assert_near(leg.effort_from(0.0), &case["effort"], 1e-12);
    }
}

#[test]
fn auctions_match() {
    for case in cases(include_str!("../../../tests/vectors/auctions.json"), 20) {
        let matrix: Matrix = case["matrix"].to_string().parse().unwrap();
        let auction = matrix.solve(Strategy::Gcaa).unwrap();
        let named = |task: &Value| json!(task.as_u64().map(|no| format!("t{}", no + 1)));
        let expected: Value = case["choice"].as_array().unwrap().iter().map(named).collect();
        assert_eq!(tasks_of(&auction), expected, "{}", case["name"]);
        assert_eq!(json!(auction.rounds), case["rounds"], "{}", case["name"]);
        assert_near(auction.utility, &case["utility"], 1e-9);
        assert_near(matrix.solve(Strategy::Exact).unwrap().utility, &case["optimum"], 1e-9);
    }
}

#[test]
fn missions_match() {
    for case in cases(include_str!("../../../tests/vectors/missions.json"), 6) {
        let scenario: Scenario = case["scenario"].to_string().parse().unwrap();
        assert_near(scenario.solve(Strategy::Exact).unwrap().utility, &case["optimum"], 1e-9);

        let auction = scenario.solve(Strategy::Gcaa).unwrap();
        assert_eq!(tasks_of(&auction), case["solve"]["tasks"]);
        assert_eq!(json!(auction.rounds), case["solve"]["rounds"]);
        assert_near(auction.utility, &case["solve"]["utility"], 1e-9);

        let flown = scenario.simulate().unwrap();
        let expected = &case["simulate"];
        assert_eq!(tasks_of(&flown), expected["tasks"]);
        assert_near(flown.reward, &expected["reward"], 1e-6);
        assert_near(flown.cost, &expected["cost"], 1e-6);
        for (no, agent) in flown.agents.iter().enumerate() {
            for (axis, value) in agent.position.unwrap().into_iter().enumerate() {
                assert_near(value, &expected["positions"][no][axis], 1e-6);
            }
        }
    }
}
