//! The objectives `time` and `distance`, and priorities.

use gcaa_core::allocation::{Allocation, TaskStatus};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, assert_says};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{courier, job, stops, timed};
use crate::tests::{ROUTE_PLANNERS, Simulation, is_all_done, reason, scenario, simulate};
use crate::{Simulate, check};

fn start_of(result: &Allocation, task: &str) -> f64 {
    result
        .agents
        .iter()
        .flat_map(|agent| &agent.route)
        .find(|stop| stop.task == task)
        .unwrap()
        .start
}

/// One of the cases of `tests/cases`, with an objective in place of its weights.
fn case_for_time(name: &str, edit: fn(&mut Value)) -> Allocation {
    let path = format!("{}/../../tests/cases/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut mission: Value =
        serde_json::from_str(&Scenario::load(path).unwrap().to_json()).unwrap();
    mission["world"]["objective"] = json!("time");
    edit(&mut mission);
    scenario(mission).simulate().unwrap()
}

#[test]
fn time_shares_the_work_and_distance_gives_it_to_one() {
    let fleet = ["a", "b"].map(|id| courier(id, 0.0, json!({ "return_to": "start" })));
    let tasks =
        [("x", 100.0), ("y", 110.0)].map(|(id, x)| job(id, x, json!({ "service_time": 50 })));
    for strategy in ROUTE_PLANNERS {
        let mut mission = timed(&fleet, json!([]), &tasks);
        let soonest = simulate(strategy, mission.clone());
        assert_near(soonest.makespan.unwrap(), 13.0 + 50.0 + 13.0, 0.1);
        assert_near(soonest.distance.unwrap(), 420.0, 0.01);
        mission["world"]["objective"] = json!("distance");
        let shortest = simulate(strategy, mission);
        assert!(is_all_done(&soonest) && is_all_done(&shortest));
        assert_near(shortest.distance.unwrap(), 220.0, 0.01);
    }
}

#[test]
fn work_that_can_be_done_now_does_not_wait_behind_a_booking() {
    let tasks = [job("booked", 100.0, json!({ "earliest": 3000 })), job("now", 50.0, json!({}))];
    let result = simulate(
        "tour",
        timed([courier("a", 0.0, json!({ "return_to": "start" }))], json!([]), tasks),
    );
    assert_eq!(stops(&result.agents[0]), "now booked");
    assert_near(start_of(&result, "now"), 7.0, 0.1);
}

#[test]
fn a_priority_goes_first_even_if_others_are_on_the_way() {
    let near = |id, x| job(id, x, json!({ "service_time": 10, "reward": 100 }));
    let tasks =
        [near("x", 100.0), near("y", 200.0), job("urgent", 300.0, json!({ "priority": 1 }))];
    let result = simulate("tour", timed([courier("a", 0.0, json!({}))], json!([]), tasks));
    assert_eq!(stops(&result.agents[0]), "urgent y x");
    assert_near(start_of(&result, "urgent"), 32.0, 0.1);
}

#[test]
fn four_drones_share_a_grid() {
    let result = case_for_time("one-does-all", |_| {});
    assert!(is_all_done(&result) && result.agents.iter().all(|agent| agent.route.len() >= 20));
    assert!(result.makespan.unwrap() < 345.0, "{:?}", result.makespan);
}

#[test]
fn an_urgent_find_is_flown_to_at_once() {
    let result = case_for_time("urgent-find", |mission| mission["tasks"][0]["priority"] = json!(1));
    assert!(is_all_done(&result));
    assert!(start_of(&result, "URGENT") < 170.0, "{}", start_of(&result, "URGENT"));
}

#[test]
fn a_dispatchers_orders_wait_little_longer_than_the_flight_to_them() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let orders = Vec::from_iter((0..26).map(|no| {
        let position = [(); 2].map(|()| rng.random_range(-500.0..500.0));
        json!({ "id": format!("t{no}"), "position": position, "appears_at": 25 * no, "service_time": 20 })
    }));
    let mut mission =
        timed(["a", "b", "c"].map(|id| courier(id, 0.0, json!({}))), json!([]), &orders);
    mission["world"]["open_ended"] = json!(true);
    let result = simulate("tour", mission);
    let waits = (0..26).map(|no| start_of(&result, &format!("t{no}")) - f64::from(25 * no));
    // Two random points of this square are 52 s apart.
    let mean = waits.sum::<f64>() / 26.0;
    assert!(mean < 60.0, "{mean}");
}

#[test]
fn a_task_that_nobody_can_do_does_not_keep_the_mission_open() {
    let tasks = [job("x", 100.0, json!({})), job("y", 100.0, json!({ "requires": ["winch"] }))];
    let result = simulate("tour", timed([courier("a", 0.0, json!({}))], json!([]), tasks));
    assert!(result.time() < 100.0 && result.tasks[1].status == TaskStatus::Expired);
    assert_says(&reason(&result.tasks[1]).text, &["add \"winch\" to the capabilities of a"]);
}

#[test]
fn a_strategy_refuses_what_it_cannot_plan_and_names_one_that_can() {
    let parcel = job("p", 100.0, json!({ "pickup": { "position": [50, 0] } }));
    let mission = scenario(timed([courier("a", 0.0, json!({}))], json!([]), [parcel]));
    for (strategy, what) in
        [(Strategy::Gcaa, "objective"), (Strategy::Trade, "objective"), (Strategy::Cbba, "pickup")]
    {
        let mission = mission.clone().with_strategy(strategy).unwrap();
        assert_says(mission.simulate().unwrap_err(), &[what, "\"tour\" can"]);
        assert_says(check(&mission).unwrap_err(), &[what]);
    }
    assert!(is_all_done(&Simulation::new(&mission).finish()));
}

#[test]
fn check_suggests_an_objective_for_real_vehicles_at_a_real_place() {
    let task = job("t", 100.0, json!({ "reward": 100, "deadline": 100 }));
    let suggests = |world: Value| {
        let mission =
            json!({ "world": world, "agents": [courier("a", 0.0, json!({}))], "tasks": [task] });
        check(&scenario(mission)).unwrap().iter().any(|it| it.contains("objective = \"time\""))
    };
    let origin = json!({ "lat": 50, "lon": 8 });
    assert!(suggests(json!({ "origin": origin })));
    assert!(!suggests(json!({ "origin": origin, "objective": "utility" })) && !suggests(json!({})));
}
