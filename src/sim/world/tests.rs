use std::sync::Arc;

use gcaa_core::allocation::{AgentStatus, Allocation, TaskStatus};
use gcaa_core::mission::{Task, Vec3};
use gcaa_core::motion::{Course, Plan, Planner, Visit};
use gcaa_core::protocol::{Command, Pace};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::TaskContext;
use gcaa_testing::{assert_near, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Simulator, TaskChange, TaskError, World};
use crate::tests::scenario;

fn world(json: Value) -> Simulator {
    Simulator::new(scenario(json).mission, Strategy::Gcaa, Pace::RealTime { speed: 1.0 })
}

fn steer(world: &mut Simulator, plan: Plan) {
    command(world, Course::of_plan(Some(0), Some(plan)));
}

fn right_plan(world: &Simulator) -> Plan {
    let mission = world.mission();
    let rules = mission.rules();
    let planner = Planner::new(&mission.agents[0], &rules, mission.agents[0].start, 0.0);
    Plan::for_step(&planner.stop(&mission.tasks[0]).unwrap(), Vec3::zeros(), 0.0, 0.0).unwrap()
}

/// Flies to the end, with the agent saying `plan(time)` at each step, or nothing.
fn flown(mut world: Simulator, plan: impl Fn(f64) -> Option<Plan>) -> Allocation {
    while !world.is_over() {
        if let Some(plan) = plan(world.time()) {
            steer(&mut world, plan);
        }
        world.advance();
    }
    world.allocation()
}

fn loop_mission(step: f64) -> Simulator {
    world(json!({
        "world": { "step": step },
        "agents": [{ "id": "a", "position": [0, 0, 0.2], "velocity": [0.1, 0] }],
        "tasks": [{ "id": "t", "position": [1, 1], "deadline": 9.37, "reward": 2, "cost_weight": 3, "loiter": { "radius": 0.1, "duration": 3.21 } }],
    }))
}

#[test]
fn the_result_of_a_plan_does_not_depend_on_the_step() {
    for step in [0.01, 0.1, 0.7, 20.0] {
        let plan = right_plan(&loop_mission(step));
        let result = flown(loop_mission(step), |_| Some(plan));
        assert_eq!((result.reward, result.time()), (2.0, 9.37));
        let start = loop_mission(step).vehicles()[0].state;
        assert_near(result.cost, 3.0 * plan.trajectory(start, 0.0).effort_from(0.0), 1e-8);
    }
}

#[test]
fn only_an_agent_seen_to_arrive_and_fly_the_whole_loop_is_paid() {
    let plan = right_plan(&loop_mission(0.1));
    let off_course = Plan { acceleration: plan.acceleration * 1.01, ..plan };
    let no_loop = Plan { turn: None, ..plan };
    for wrong in [off_course, no_loop] {
        let result = flown(loop_mission(0.1), |_| Some(wrong));
        assert_eq!((result.reward, result.tasks[0].status), (0.0, TaskStatus::Expired));
        assert!(result.cost > 0.0);
    }
    let died_in_the_loop = flown(loop_mission(0.1), |time| (time < 7.0).then_some(plan));
    assert_eq!(
        (died_in_the_loop.reward, died_in_the_loop.agents[0].status),
        (0.0, AgentStatus::Missing)
    );
}

#[test]
fn a_vehicle_with_no_control_slows_by_drag_at_no_cost() {
    let idle = world(
        json!({ "world": { "duration": 2.05, "idle_drag": 0.5 }, "agents": [{ "id": "a", "position": [0, 0], "velocity": [1, 0] }] }),
    );
    let result = flown(idle, |_| None);
    assert_near(result.agents[0].position.unwrap()[0], 2.0 * (1.0 - (-1.025f64).exp()), 1e-10);
    assert_eq!(result.cost, 0.0);
}

#[test]
fn agents_exactly_at_the_range_are_not_linked() {
    let agents = [[0.0, 0.0, 0.0], [0.0, 0.0, 0.5], [0.0, 0.499, 0.0]]
        .map(|at| json!({ "id": format!("{at:?}"), "position": at }));
    let world = world(json!({ "world": { "range": 0.5 }, "agents": agents }));
    assert_eq!(world.snapshot().link_pairs(), Some(vec![[0, 2]]));
}

#[test]
fn an_open_ended_world_forgets_old_tasks_and_keeps_their_reward() {
    let mut world = world(json!({
        "world": { "open_ended": true },
        "agents": [{ "id": "a", "position": [0, 0] }],
        "tasks": [{ "id": "paid", "position": [0, 0], "deadline": 0.5, "reward": 3 }],
    }));
    let plan = right_plan(&world);
    steer(&mut world, plan);
    for batch in 0..300 {
        let context = TaskContext::of_running(&Arc::clone(world.mission()), Some(world.time()));
        let task = |no: u32| {
            let entry = json!({ "id": format!("{batch}-{no}"), "position": [9, 9], "deadline_in": 1, "reward": 1 });
            (
                context
                    .task(&serde_json::from_value(entry).unwrap(), world.next_task_no() + no)
                    .unwrap(),
                String::new(),
            )
        };
        world
            .change_tasks(
                (0..10).map(task).map(|(task, request)| TaskChange::Add(task, request)).collect(),
            )
            .unwrap();
        world.advance();
    }
    let allocation = world.allocation();
    assert!(
        !world.is_over() && (1000..=1100).contains(&allocation.tasks.len()),
        "{}",
        allocation.tasks.len()
    );
    assert_eq!((allocation.reward, allocation.agents[0].task.as_deref()), (3.0, Some("paid")));
    assert_eq!(world.cancel_task("paid"), Err(TaskError::Unknown("paid".into())));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_world_enforces_the_limits_whatever_an_agent_asks(push in prop::array::uniform3(-50.0..50.0), jerk in prop::array::uniform3(-50.0..50.0)) {
        let mut world = world(json!({
            "agents": [{ "id": "a", "position": [0, 0], "max_speed": 1, "max_acceleration": 2 }],
            "tasks": [{ "id": "t", "position": [1, 1], "deadline": 3, "reward": 1 }],
        }));
        let mut fastest: f64 = 0.0;
        while !world.is_over() {
            let before = world.vehicles()[0].state;
            steer(&mut world, Plan { start: 0.0, acceleration: Vec3::from(push), jerk: Vec3::from(jerk), arrival: 3.0, turn: None });
            world.advance();
            let after = world.vehicles()[0].state;
            fastest = fastest.max(after.velocity.norm());
            prop_assert!((after.position - before.position).norm() <= 0.1 * (1.0 + 1e-6));
            prop_assert!((after.velocity - before.velocity).norm() <= 0.2 * (1.0 + 1e-6));
        }
        assert_near(fastest, 1.0, 1e-3);
    }
}

fn command(world: &mut Simulator, course: Course) {
    world.handle_command(0, Command::new(world.tick(), course));
}

#[test]
fn a_route_is_flown_leg_after_leg_within_a_step_and_past_a_missed_stop() {
    for (missed, reward) in [(0.0, 7.0), (0.5, 5.0)] {
        let mission = |offset: f64| {
            let task = |(id, x, reward, weight): (&str, f64, u8, u8)| json!({ "id": id, "position": [x, 0], "reward": reward, "cost_weight": weight, "timing": "by", "deadline": 50 });
            let tasks = [("t", 1.0, 1, 1), ("u", 2.0 + offset, 2, 2), ("v", 9.0, 4, 0)].map(task);
            let agent =
                json!({ "id": "a", "position": [0, 0], "max_speed": 1, "max_acceleration": 1 });
            world(
                json!({ "world": { "step": 100, "reuse_agents": true }, "agents": [agent], "tasks": tasks }),
            )
        };
        let meant = Arc::clone(mission(0.0).mission());
        let mut world = mission(missed);
        let rules = meant.rules();
        let mut cost = 0.0;
        let rules = gcaa_core::mission::Rules { step: 0.1, ..rules };
        let mut planner = Planner::new(&meant.agents[0], &rules, meant.agents[0].start, 0.0);
        let route = meant.tasks.iter().map(|task| {
            let stop = planner.stop(task).unwrap();
            planner = planner.after(&stop);
            cost += stop.cost_from(0.0, task);
            stop
        });
        command(&mut world, Course::new(route.collect(), 0.0));
        assert_eq!(world.allocation().reward, 7.0);
        world.advance();
        assert_eq!(world.allocation().reward, reward);
        assert_near(world.allocation().cost, cost, 1e-9);
    }
}

#[test]
fn a_vehicle_that_is_a_moment_early_or_briefly_off_its_loop_is_paid() {
    let passing = |arrival: f64| {
        let mut world = world(json!({
            "world": { "arrival_tolerance": 0.3, "idle_drag": 0 },
            "agents": [{ "id": "a", "position": [-arrival, 0], "velocity": [1, 0] }],
            "tasks": [{ "id": "t", "position": [0, 0], "velocity": [1, 0], "deadline": 10, "reward": 1 }],
        }));
        let coasting = Plan {
            start: 0.0,
            acceleration: Vec3::zeros(),
            jerk: Vec3::zeros(),
            arrival: 10.0,
            turn: None,
        };
        steer(&mut world, coasting);
        flown(world, |_| Some(coasting)).reward
    };
    assert_eq!([8.5, 9.2, 10.0, 10.5].map(passing), [0.0, 1.0, 1.0, 0.0]);

    let straying = |steps: u64| {
        let world = loop_mission(0.01);
        let plan = right_plan(&world);
        let task = Arc::clone(&world.mission().tasks[0]);
        let stop = &Course::of_plan(Some(0), Some(plan)).route[0].clone();
        let leg = plan.trajectory(world.vehicles[0].state, 0.0);
        let mut visit = Visit::default();
        (616..=937).any(|tick: u64| {
            let now = tick as f64 / 100.0;
            let mut state = leg.at(now.min(plan.end())).unwrap();
            state.position.z += f64::from((700..700 + steps).contains(&tick));
            visit.judge(&task, stop, state, now, 0.001)
        })
    };
    assert_eq!([0, 20, 40].map(straying), [true, true, false]);
}

#[test]
fn a_vehicle_in_mid_cruise_or_ordered_home_is_stored_whole() {
    let scenario: gcaa_scenario::Scenario =
        include_str!("../../../examples/scenarios/windy.toml").parse().unwrap();
    let mut simulation = crate::Simulation::new(&scenario);
    (0..48).for_each(|_| simulation.step());
    simulation.world.give_order(gcaa_core::mission::OrderKind::Return, &[0]).unwrap();
    (0..2).for_each(|_| simulation.step());
    let vehicles = simulation.world.vehicles();
    assert!(vehicles[0].course.detour.is_some());
    assert!(vehicles.iter().any(|vehicle| vehicle.course.pieces().count() > 2));
    for (vehicle, row) in vehicles.iter().zip(simulation.world.vehicle_rows()) {
        let text = serde_json::to_string(&row).unwrap();
        let (read, _) = serde_json::from_str::<super::VehicleRow>(&text).unwrap().read().unwrap();
        assert_eq!(
            (read.state, &read.course, read.cost),
            (vehicle.state, &vehicle.course, vehicle.cost)
        );
    }
}

impl Simulator {
    /// A bug for the fault simulation to catch.
    pub fn credit_twice(&mut self) {
        let once = self.ledger.records().find(|record| record.task.done_by.len() == 1);
        if let Some((no, done)) = once.map(|record| (record.task.no, record.task.done_by[0])) {
            self.state_mut().ledger.credit(no, done);
        }
    }
}

#[test]
fn only_the_request_that_added_a_cancelled_task_adds_it_again() {
    let mut world = loop_mission(1.0);
    let task = Task { no: 1, ..(*world.mission().tasks[0]).clone() };
    let taken = || Err(TaskError::IdTaken("t".into()));
    assert_eq!(world.has_added("t", "first"), taken());
    world.state_mut().ledger.cancel("t").unwrap();
    assert_eq!(world.has_added("t", "first"), Ok(false));
    world.change_tasks(vec![TaskChange::Add(task, "first".into())]).unwrap();
    assert_eq!(world.has_added("t", "first"), Ok(true));
    world.cancel_task("t").unwrap();
    assert_eq!(
        ["first", "other"].map(|request| world.has_added("t", request)),
        [Ok(false), taken()]
    );
}
