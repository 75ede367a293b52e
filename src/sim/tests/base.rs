//! With a base, events about tasks travel only by radio.

use gcaa_core::allocation::ReasonKind;
use gcaa_core::allocation::TaskStatus::{Cancelled, Completed, Expired};
use serde_json::{Value, json};

use super::{
    EVERY_STRATEGY, Simulation, agent, drone, errand, errands, every_way, outcome, reason,
    simulate, with,
};
use crate::world::World;

/// The base is at the origin, and everyone is heard at 100.
fn with_base(agents: Value, tasks: Value) -> Value {
    let mut mission = errands(agents, tasks);
    mission["world"]["range"] = json!(100);
    mission["base"] = json!({ "position": [0, 0] });
    mission["auction"]["search_budget"] = json!(5000);
    mission
}

fn relay(id: &str, x: f64) -> Value {
    with(agent(id, [x, 0.0]), json!({ "success": 0 }))
}

fn late(task: Value, appears_at: f64) -> Value {
    with(task, json!({ "appears_at": appears_at }))
}

#[test]
fn an_agent_out_of_range_knows_only_the_tasks_of_time_0() {
    let tasks =
        json!([errand("old", [520.0, 0.0], 60.0), late(errand("new", [540.0, 0.0], 60.0), 1.0)]);
    let mut mission = with_base(json!([drone("a", [500.0, 0.0])]), tasks);
    for result in every_way(&mission).map(Simulation::finish) {
        assert_eq!([0, 1].map(|no| result.tasks[no].status), [Completed, Expired]);
        assert_eq!(reason(&result.tasks[1]).kind, ReasonKind::NotHeardOf);
    }
    mission["base"]["range"] = json!(600);
    assert!(every_way(&mission).all(|it| it.finish().reward == 200.0));
}

#[test]
fn a_task_is_not_heard_of_until_an_agent_that_could_do_it_may_have() {
    let medic = with(drone("medic", [500.0, 0.0]), json!({ "capabilities": ["lamp"] }));
    let task = with(late(errand("t", [520.0, 0.0], 30.0), 1.0), json!({ "requires": ["lamp"] }));
    let result =
        simulate("trade", with_base(json!([drone("guard", [0.0, 0.0]), medic]), json!([task])));
    assert_eq!(reason(&result.tasks[0]).kind, ReasonKind::NotHeardOf);
}

#[test]
fn an_agent_that_hears_that_the_last_seat_is_taken_turns_back() {
    let agents = [("near", -20.0), ("far", 500.0)]
        .map(|(id, x)| with(drone(id, [x, 0.0]), json!({ "success": 0.9 })));
    let mut mission = with_base(
        json!(agents),
        json!([with(errand("t", [0.0, 0.0], 200.0), json!({ "max_agents": 1 }))]),
    );
    mission["base"]["range"] = json!(1000);
    mission["world"]["duration"] = json!(100);
    for result in every_way(&mission).map(Simulation::finish) {
        assert!(
            result.agents[1].position.unwrap()[0] > 200.0 && result.reward == 90.0,
            "{result:?}"
        );
    }
}

#[test]
fn a_task_is_relayed_along_a_line_of_forty() {
    let mut agents =
        Vec::from_iter((1..40).map(|no| relay(&format!("r{no}"), 80.0 * f64::from(no))));
    agents.push(drone("a", [3200.0, 0.0]));
    let mission = with_base(json!(agents), json!([late(errand("t", [3220.0, 0.0], 60.0), 1.0)]));
    for mut simulation in every_way(&mission) {
        simulation.run_until(1.0);
        while simulation.held()[39].is_none() {
            assert!(simulation.world.time() < 16.0, "{}", simulation.world.strategy());
            simulation.step();
        }
    }
}

#[test]
fn a_task_is_carried_by_whoever_passes() {
    let agents = json!([
        with(drone("carrier", [0.0, 0.0]), json!({ "capabilities": ["post"] })),
        with(drone("far", [600.0, 50.0]), json!({ "capabilities": ["lamp"] })),
    ]);
    let tasks = json!([
        with(errand("trip", [600.0, 0.0], 200.0), json!({ "requires": ["post"] })),
        with(late(errand("t", [650.0, 50.0], 200.0), 1.0), json!({ "requires": ["lamp"] })),
    ]);
    for mut simulation in every_way(&with_base(agents, tasks)) {
        simulation.run_until(30.0);
        assert_eq!(simulation.held(), [Some(0), None]);
        assert_eq!(outcome(&simulation.finish().tasks[1]), (Completed, vec!["far"]));
    }
}

#[test]
fn an_agent_flies_on_to_a_cancelled_task_until_it_hears_and_is_not_paid() {
    let tasks = json!([errand("t", [900.0, 0.0], 200.0)]);
    for (range, hears) in [(100, false), (2000, true)] {
        let mut mission = with_base(json!([drone("a", [500.0, 0.0])]), tasks.clone());
        mission["base"]["range"] = json!(range);
        mission["world"]["duration"] = json!(150);
        for mut simulation in every_way(&mission) {
            simulation.run_until(2.0);
            simulation.world.cancel_task("t").unwrap();
            let result = simulation.finish();
            assert_eq!((outcome(&result.tasks[0]), result.reward), ((Cancelled, vec![]), 0.0));
            assert_eq!(result.agents[0].position.unwrap()[0] < 899.0, hears);
        }
    }
}

#[test]
fn a_flight_that_the_end_of_the_mission_cuts_short_costs_only_what_was_flown() {
    let agents = json!([drone("near", [20.0, 0.0]), drone("far", [900.0, 0.0])]);
    for result in every_way(&with_base(agents, json!([errand("t", [0.0, 0.0], 400.0)])))
        .map(Simulation::finish)
    {
        assert!(result.agents[1].velocity.unwrap()[0] < -0.1 && result.agents[1].route.is_empty());
        assert_eq!(result.cost, result.progress.unwrap().spent);
    }
}

#[test]
fn work_is_known_to_the_base_only_when_an_agent_tells_it() {
    // The worker and the spare never meet, and the base is between them.
    let agents = json!([drone("worker", [-500.0, 0.0]), drone("spare", [500.0, 0.0])]);
    let mut mission = with_base(agents, json!([errand("t", [-520.0, 0.0], 400.0)]));
    mission["world"]["duration"] = json!(300);
    mission["base"]["position"] = json!([500, 0]);
    for (range, is_spared) in [(600, false), (1100, true)] {
        mission["base"]["range"] = json!(range);
        for mut simulation in every_way(&mission) {
            simulation.run_until(25.0);
            assert_eq!(simulation.held(), [None, (!is_spared).then_some(0)]);
            assert_eq!(outcome(&simulation.finish().tasks[0]), (Completed, vec!["worker"]));
        }
    }
}

#[test]
fn an_agent_that_restarts_out_of_range_keeps_its_route_and_repeats_no_work() {
    let tasks =
        json!([errand("done", [20.0, 0.0], 30.0), late(errand("t", [700.0, 0.0], 300.0), 1.0)]);
    let mut mission = with_base(json!([drone("a", [0.0, 0.0])]), tasks);
    mission["tasks"][0]["deadline"] = json!(300);
    mission["tasks"][0]["reward"] = json!(1000);
    mission["faults"] = json!({ "crashes": [{ "agent": "a", "at": 40, "restart_at": 40.5 }] });
    for strategy in EVERY_STRATEGY {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.run_until(42.0);
        assert!(simulation.world.vehicles()[0].state.position.x > 100.0);
        assert_eq!(
            (simulation.held(), simulation.finish().reward),
            (vec![Some(1)], 1100.0),
            "{strategy}"
        );
    }
}
