//! Holding, withdrawing, returning and resuming.

use gcaa_core::allocation::AgentStatus::{Held, Withdrawn};
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::allocation::{OrderState, ReasonKind};
use gcaa_core::mission::OrderKind::{self, Hold, Launch, Resume, Return, Withdraw};
use gcaa_core::mission::{AgentNo, State, Vec3};
use serde_json::{Value, json};

use super::{Simulation, agent, drone, errand, errands, every_way, outcome, route, task, with};
use crate::world::{OrderError, World};

impl Simulation {
    pub(super) fn order(&mut self, kind: OrderKind, named: &[AgentNo]) {
        self.world.give_order(kind, named).unwrap();
    }

    fn order_state(&self, no: AgentNo) -> OrderState {
        self.world.allocation().agents[no].order.as_ref().unwrap().state
    }

    fn state(&self, no: AgentNo) -> State {
        self.world.vehicles()[no].state
    }
}

/// The one task is plainly for `near`.
fn near_and_far() -> Value {
    let task = with(errand("t", [300.0, 0.0], 200.0), json!({ "max_agents": 1 }));
    let mut mission = errands([drone("near", [0.0, 0.0]), drone("far", [-300.0, 0.0])], [task]);
    mission["auction"]["search_budget"] = json!(5000);
    mission
}

#[test]
fn a_held_vehicle_stops_keeps_its_task_and_does_it_when_resumed() {
    for mut simulation in every_way(&near_and_far()) {
        simulation.run_until(10.0);
        assert!(simulation.state(0).velocity.x > 3.0);
        simulation.order(Hold, &[]);
        simulation.run_until(17.0);
        let stopped = simulation.state(0).position;
        simulation.run_until(80.0);
        assert!(simulation.state(0).error(State::at_rest(stopped)) < 1e-6);
        assert_eq!(
            (simulation.held(), simulation.order_state(0)),
            (vec![Some(0), None], OrderState::Obeyed)
        );
        assert_eq!(simulation.world.allocation().agents[0].status, Held);
        simulation.order(Resume, &[]);
        assert_eq!(outcome(&simulation.finish().tasks[0]), (Completed, vec!["near"]));
    }
}

#[test]
fn a_tour_that_is_held_in_the_wind_stays_put_and_is_then_flown_whole() {
    let tasks = [1, 2, 3].map(|no| {
        with(
            errand(&format!("t{no}"), [100.0 * f64::from(no), 0.0], 400.0),
            json!({ "service_time": 5 }),
        )
    });
    let mut mission =
        errands([with(drone("d", [0.0, 0.0]), json!({ "return_to": "start" }))], tasks);
    mission["world"]["arrival_tolerance"] = json!(3);
    mission["faults"] = json!({ "position_noise": 0.5, "velocity_noise": 0.1, "disturbance": 0.1 });
    for (strategy, held_at) in [("tour", 8.0), ("tour", 28.0), ("cbba", 8.0)] {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.run_until(held_at);
        simulation.order(Hold, &[]);
        simulation.run_until(held_at + 8.0);
        let stopped = simulation.state(0).position;
        simulation.run_until(100.0);
        assert!((simulation.state(0).position - stopped).norm() < 3.0);
        simulation.order(Resume, &[]);
        let result = simulation.finish();
        assert_eq!(
            (result.reward, route(&result.agents[0]).len(), result.warnings),
            (300.0, 3, vec![])
        );
    }
}

#[test]
fn a_withdrawn_agent_hands_its_task_over_and_a_hold_does_not_give_it_back() {
    for mut simulation in every_way(&near_and_far()) {
        simulation.run_until(5.0);
        simulation.order(Withdraw, &[0]);
        simulation.order(Hold, &[0]);
        simulation.run_until(12.0);
        assert_eq!(simulation.held(), [None, Some(0)], "{}", simulation.world.strategy());
        let result = simulation.finish();
        assert_eq!(
            (outcome(&result.tasks[0]), result.agents[0].status),
            ((Completed, vec!["far"]), Withdrawn)
        );
    }
}

#[test]
fn a_task_waits_for_its_withdrawn_agents_and_says_so() {
    for mut simulation in every_way(&near_and_far()) {
        simulation.run_until(5.0);
        simulation.order(Withdraw, &[]);
        simulation.run_until(40.0);
        let reason = simulation.world.allocation().tasks[0].reason.clone().unwrap();
        assert!(
            reason.kind == ReasonKind::NoCapableAgent && reason.text.contains("withdrawn"),
            "{reason:?}"
        );
        simulation.order(Resume, &[1]);
        assert_eq!(outcome(&simulation.finish().tasks[0]), (Completed, vec!["far"]));
    }
}

#[test]
fn a_vehicle_returns_to_its_home_or_else_to_its_start() {
    let mut mission = near_and_far();
    for home in [None, Some([-20.0, 50.0, 0.0])] {
        mission["agents"][0]["return_to"] = json!(home);
        for mut simulation in every_way(&mission) {
            simulation.run_until(15.0);
            simulation.order(Return, &[0]);
            simulation.run_until(45.0);
            let home = State::at_rest(home.map_or(Vec3::zeros(), Vec3::from));
            assert!(simulation.state(0).error(home) < 1e-3, "{:?}", simulation.state(0));
            let result = simulation.finish();
            assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["far"]));
            assert!(result.warnings.iter().all(|warning| !warning.contains("home")));
        }
    }
}

#[test]
fn the_papers_vehicles_return_at_a_cost_in_proportion() {
    let mission = json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [task("t", [1.0, 0.0], 1.0)], "world": { "duration": 30 } });
    let mut simulation = Simulation::of("gcaa", mission);
    simulation.run_until(5.0);
    simulation.order(Return, &[]);
    let result = simulation.finish();
    assert!(
        Vec3::from(result.agents[0].position.unwrap()).norm() < 1e-3 && result.cost < 0.2,
        "{result:?}"
    );
}

#[test]
fn a_mission_waits_for_a_vehicle_that_is_held_on_its_way_home() {
    let mut mission = near_and_far();
    mission["agents"][0]["return_to"] = json!("start");
    let mut simulation = Simulation::of("tour", mission);
    while simulation.world.allocation().tasks[0].status != Completed {
        simulation.step();
    }
    simulation.order(Hold, &[0]);
    simulation.run_until(400.0);
    simulation.order(Resume, &[0]);
    assert!(Vec3::from(simulation.finish().agents[0].position.unwrap()).norm() < 1e-3);
}

#[test]
fn an_order_outlives_a_crash_of_the_agent() {
    for base in [Value::Null, json!({ "position": [0, 0], "range": 10 })] {
        let faults = json!({ "crashes": [{ "agent": "near", "at": 20, "restart_at": 25 }] });
        let mut simulation = Simulation::of(
            "trade",
            with(near_and_far(), json!({ "faults": faults, "base": base })),
        );
        simulation.order(Withdraw, &[]);
        simulation.run_until(40.0);
        assert_eq!(simulation.held(), [None, None]);
    }
}

#[test]
fn orders_are_relayed_beyond_the_base_and_go_no_further_than_the_radio() {
    let idler = |id, x| with(drone(id, [x, 0.0]), json!({ "success": 0 }));
    let agents = [idler("a", 80.0), idler("b", 160.0), idler("c", 240.0), idler("apart", 900.0)];
    let mut mission = errands(agents, [errand("t", [0.0, 0.0], 60.0)]);
    mission["world"]["range"] = json!(100);
    mission["base"] = json!({ "position": [0, 0] });
    for mut simulation in every_way(&mission) {
        for (kind, status) in [(Hold, Held), (Withdraw, Withdrawn)] {
            simulation.order(kind, &[]);
            simulation.run_until(simulation.world.time() + 5.0);
            let states = [0, 1, 2, 3].map(|no| simulation.order_state(no) == OrderState::Obeyed);
            assert_eq!(
                (states, simulation.world.allocation().agents[2].status),
                ([true, true, true, false], status)
            );
        }
    }
}

#[test]
fn a_simulated_vehicle_cannot_be_launched() {
    let mut simulation = Simulation::of("gcaa", near_and_far());
    assert_eq!(simulation.world.give_order(Launch, &[]), Err(OrderError::NotInField(Launch)));
}
