//! Batteries and stations, on missions whose answer is plain.

use gcaa_core::allocation::{AgentStatus, ReasonKind};
use gcaa_core::mission::OrderKind::{Hold, Return};
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use super::{courier, job, stops, timed};
use crate::tests::{EVERY_STRATEGY, Simulation, is_all_done, reason, scenario, simulate, with};
use crate::{Simulate, check};

/// It flies 1,000 m on a charge, with no reserve.
fn by_distance() -> Value {
    json!({ "battery": { "capacity": 1000, "reserve": 0, "per_distance": 1 } })
}

fn station(id: &str, x: f64, more: Value) -> Value {
    job(id, x, more)
}

#[test]
fn a_vehicle_charges_no_longer_than_it_must() {
    let dock = station("dock", 500.0, json!({ "charge_rate": 10 }));
    let mission =
        timed([courier("a", 0.0, by_distance())], json!([dock]), [job("t", 700.0, json!({}))]);
    let result = simulate("tour", mission);
    // The trip is 1,400 m in three legs, and the 400 that it lacks take 40 s.
    assert_near(result.makespan.unwrap(), 140.0 + 3.0 * 2.0 + 40.0, 0.2);
    assert_near(result.agents[0].battery.unwrap(), 0.0, 1.0);
}

#[test]
fn a_far_task_is_reached_by_a_chain_of_swaps() {
    let stations =
        [("s1", 900.0), ("s2", 1800.0)].map(|(id, x)| station(id, x, json!({ "swap_time": 30 })));
    let mission =
        timed([courier("a", 0.0, by_distance())], json!(stations), [job("t", 2200.0, json!({}))]);
    for strategy in ["tour", "cbba"] {
        let result = simulate(strategy, mission.clone());
        assert_eq!(stops(&result.agents[0]), "@s1 @s2 t @s2 @s1");
        assert_near(result.makespan.unwrap(), 440.0 + 6.0 * 2.0 + 4.0 * 30.0, 0.2);
    }
}

#[test]
fn work_that_would_use_the_reserve_is_left_and_the_reason_says_what_would_do() {
    let tasks = [("near", 300.0), ("far", 450.0)]
        .map(|(id, x)| job(id, x, json!({ "reward": 1000, "deadline": 500, "timing": "by" })));
    for strategy in EVERY_STRATEGY {
        let mut mission =
            timed([courier("a", 0.0, json!({ "endurance": 100 }))], json!([]), &tasks);
        mission["world"] = json!({ "step": 0.5, "reuse_agents": true });
        let result = simulate(strategy, mission);
        assert_eq!(stops(&result.agents[0]), "near", "{strategy}");
        assert!(result.agents[0].battery.unwrap() >= 20.0 - 1e-3, "{strategy}");
        assert_eq!(reason(&result.tasks[1]).kind, ReasonKind::OutOfBattery, "{strategy}");
        assert_says(&reason(&result.tasks[1]).text, &["endurance", "add a station"]);
    }
}

#[test]
fn a_task_with_no_deadline_is_given_up_for_its_true_reason() {
    let result = simulate(
        "tour",
        timed([courier("a", 0.0, by_distance())], json!([]), [job("far", 600.0, json!({}))]),
    );
    assert_eq!(reason(&result.tasks[0]).kind, ReasonKind::OutOfBattery);
}

#[test]
fn a_vehicle_that_drains_faster_than_it_was_told_comes_back_sooner() {
    let van = station("van", 0.0, json!({ "swap_time": 20 }));
    let tasks =
        Vec::from_iter((0..6).map(|no| {
            job(&format!("t{no}"), 200.0 + f64::from(no), json!({ "service_time": 30 }))
        }));
    let mut mission = timed([courier("a", 0.0, json!({ "endurance": 200 }))], json!([van]), tasks);
    let swaps = |mission: &Value| {
        let result = simulate("tour", mission.clone());
        let agent = &result.agents[0];
        assert!(is_all_done(&result) && agent.battery.unwrap() >= 39.0, "{agent:?}");
        stops(agent).matches('@').count()
    };
    assert_eq!(swaps(&mission), 1);
    mission["faults"] = json!({ "extra_drain": 0.3 });
    assert_eq!(swaps(&mission), 2);
}

#[test]
fn a_flat_battery_ends_that_vehicles_mission_and_another_takes_its_work() {
    let fleet = [courier("a", 0.0, json!({ "endurance": 100 })), courier("b", -900.0, json!({}))];
    let mut mission = timed(fleet, json!([]), [job("t", 300.0, json!({ "deadline": 600 }))]);
    mission["faults"] = json!({ "crashes": [{ "agent": "a", "at": 10, "restart_at": 120 }] });
    let result = simulate("tour", mission);
    assert_eq!((result.agents[0].status, result.agents[0].battery), (AgentStatus::Flat, Some(0.0)));
    assert_eq!(result.tasks[0].agents, ["b"]);
    assert_says(result.warnings.join("\n"), &["\"a\"", "100 s"]);
}

#[test]
fn an_idle_vehicle_waits_at_a_station_and_charges() {
    let dock = station("dock", 150.0, json!({ "charge_rate": 5 }));
    let mut mission =
        timed([courier("a", 0.0, by_distance())], json!([dock]), [job("t", 200.0, json!({}))]);
    mission["world"]["open_ended"] = json!(true);
    mission["tasks"] =
        json!([mission["tasks"][0], job("later", 0.0, json!({ "appears_at": 300 }))]);
    let mut simulation = Simulation::of("tour", mission);
    simulation.run_until(200.0);
    let result = simulation.world.allocation();
    let agent = &result.agents[0];
    assert_eq!((agent.station.as_deref(), agent.battery), (Some("dock"), Some(1000.0)));
}

#[test]
fn no_order_lets_a_battery_run_flat() {
    let swap = station("s", 900.0, json!({ "swap_time": 10 }));
    let task = job("t", 1200.0, json!({ "service_time": 5 }));
    let mut mission =
        timed([courier("a", 0.0, json!({ "endurance": 130 }))], json!([swap]), [task]);
    mission["world"]["duration"] = json!(600);
    for (order, ends_at) in [(Hold, 900.0), (Return, 0.0)] {
        let mut simulation = Simulation::of("tour", mission.clone());
        simulation.run_until(125.0);
        simulation.order(order, &[]);
        let agent = &simulation.finish().agents[0];
        assert_near(agent.position.unwrap()[0], ends_at, 0.01);
        assert!(agent.battery.unwrap() >= 26.0 - 1e-3, "{agent:?}");
    }
}

fn with_zone(zone: Value, stations: Value, x: f64) -> Value {
    let mut mission = timed(
        [courier("a", 0.0, json!({ "endurance": 400 }))],
        stations,
        [job("t", x, json!({ "service_time": 60 }))],
    );
    mission["zones"] = json!([with(json!({ "id": "z" }), zone)]);
    mission
}

#[test]
fn a_zone_that_will_close_the_way_back_is_waited_out_on_the_ground() {
    let wall = json!({ "polygon": [[500, -2000], [600, -2000], [600, 2000], [500, 2000]], "earliest": 120, "until": 900 });
    let over_home =
        json!({ "circle": { "position": [0, 0], "radius": 100 }, "earliest": 100, "until": 900 });
    let refuge = station("s", -300.0, json!({ "swap_time": 10 }));
    for (zone, stations) in [(wall, json!([])), (over_home, json!([refuge]))] {
        let result = simulate("tour", with_zone(zone, stations, 1000.0));
        let agent = &result.agents[0];
        assert!(is_all_done(&result) && agent.home.unwrap().arrival > Some(900.0), "{result:?}");
        assert!(agent.battery.unwrap() >= 79.0, "{agent:?}");
    }
}

#[test]
fn a_station_is_used_long_before_a_zone_closes_it() {
    let zone = json!({ "circle": { "position": [1000, 0], "radius": 100 }, "earliest": 5000, "until": 6000 });
    let result = simulate(
        "tour",
        with_zone(zone, json!([station("s", 1000.0, json!({ "swap_time": 60 }))]), 1500.0),
    );
    assert!(is_all_done(&result) && result.makespan < Some(450.0), "{result:?}");
}

#[test]
fn a_vehicle_charges_in_the_wind_at_a_station_that_will_close() {
    let zone = json!({ "circle": { "position": [1000, 0], "radius": 100 }, "earliest": 900, "until": 2000 });
    let mut mission =
        with_zone(zone, json!([station("s", 1000.0, json!({ "charge_rate": 4 }))]), 1500.0);
    mission["world"]["arrival_tolerance"] = json!(1.5);
    mission["faults"] =
        json!({ "disturbance": 0.2, "position_noise": 0.2, "velocity_noise": 0.05 });
    let result = simulate("tour", mission);
    assert!(is_all_done(&result) && result.agents[0].battery >= Some(80.0), "{result:?}");
}

#[test]
fn a_station_in_a_zone_has_pads_and_a_warning_only_if_the_zone_never_ends() {
    for (until, warnings) in [(json!(50), 0), (Value::Null, 1)] {
        let zone = json!({ "circle": { "position": [1000, 0], "radius": 300 }, "until": until });
        let mut mission =
            with_zone(zone, json!([station("s", 1000.0, json!({ "swap_time": 60 }))]), 100.0);
        mission["world"]["separation"] = json!(5);
        mission["agents"] =
            json!([0.0, 20.0].map(|x| courier(&format!("a{x}"), x, json!({ "endurance": 400 }))));
        assert_eq!(
            scenario(mission).warnings().filter(|it| it.contains("no agent will call")).count(),
            warnings
        );
    }
}

#[test]
fn a_vehicle_does_not_take_off_for_a_home_that_it_cannot_reach() {
    let stranded = courier("a", 0.0, json!({ "endurance": 400, "return_to": [6000, 0] }));
    let mission = scenario(timed([stranded], json!([]), [job("t", 100.0, json!({}))]));
    let result = mission.simulate().unwrap();
    assert_eq!(result.distance, Some(0.0));
    assert_says(check(&mission).unwrap().join("\n"), &["cannot get home on its battery"]);
}

#[test]
fn a_reason_names_the_setting_that_is_to_blame() {
    let van = station("van", 1000.0, json!({ "swap_time": 90 }));
    let low = json!({ "battery": { "capacity": 400, "charge": 50, "per_second": 1 } });
    let late_pickup = json!({ "pickup": { "position": [900, 0], "deadline": 20 } });
    for (agent, task, says) in [
        (low, json!({}), "raise the charge of a to 400"),
        (json!({ "endurance": 400, "return_by": 400 }), json!({}), "raise the return_by of a"),
        (json!({}), late_pickup, "could not finish its pickup by 20 s"),
    ] {
        let result = simulate(
            "tour",
            timed([courier("a", 0.0, agent)], json!([van]), [job("t", 1800.0, task)]),
        );
        assert_says(&reason(&result.tasks[0]).text, &[says]);
    }
}
