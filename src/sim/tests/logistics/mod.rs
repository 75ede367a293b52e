//! Objectives, batteries and cargo.
//!
//! `scripts/logistics-missions.sh FIRST COUNT` runs any seeds of the random missions, and so replays a failure.

mod batteries;
mod calls;
mod cargo;
pub(super) mod missions;
mod objectives;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gcaa_core::allocation::{AgentAllocation, TaskStatus};
use missions::{calm_mission, rough_mission};
use serde_json::{Value, json};

use super::auditor::{Loss, audit};
use super::witness::Offence;
use super::{Simulation, hold_for_seeds, scenario, with};
use crate::Solve;

/// It flies 10 m/s, and takes 2 s more for a leg than at that speed throughout.
fn courier(id: &str, x: f64, more: Value) -> Value {
    with(json!({ "id": id, "position": [x, 0], "max_speed": 10, "max_acceleration": 5 }), more)
}

fn job(id: &str, x: f64, more: Value) -> Value {
    with(json!({ "id": id, "position": [x, 0] }), more)
}

fn timed(agents: impl serde::Serialize, stations: Value, tasks: impl serde::Serialize) -> Value {
    json!({
        "world": { "objective": "time", "step": 0.5 }, "auction": { "search_budget": 20_000 },
        "agents": agents, "stations": stations, "tasks": tasks,
    })
}

/// A pickup is written `+id`, and a call at a station `@id`.
fn stops(agent: &AgentAllocation) -> String {
    let name = |stop: Value| match stop["kind"].as_str().unwrap() {
        "station" => format!("@{}", stop["station"].as_str().unwrap()),
        kind => {
            format!("{}{}", if kind == "pickup" { "+" } else { "" }, stop["task"].as_str().unwrap())
        }
    };
    Vec::from_iter(agent.route.iter().map(|stop| name(json!(stop)))).join(" ")
}

#[test]
fn no_battery_goes_flat_and_no_cargo_astray_in_rough_weather() {
    static TASKS: AtomicUsize = AtomicUsize::new(0);
    static DONE: AtomicUsize = AtomicUsize::new(0);
    hold_for_seeds("logistics-missions", 14, |seed| {
        let mission = rough_mission(seed);
        if std::env::var_os("SHOW_MISSION").is_some() {
            println!("{mission}");
        }
        let (result, offence) = Simulation::new(&scenario(mission.clone())).witnessed(&mission);
        TASKS.fetch_add(result.tasks.len(), Relaxed);
        DONE.fetch_add(
            result.tasks.iter().filter(|it| it.status == TaskStatus::Completed).count(),
            Relaxed,
        );
        offence.map(|(offence, time)| format!("{offence:?} at {time} s"))
    });
    let [done, tasks] = [&DONE, &TASKS].map(|it| it.load(Relaxed));
    println!("{done} of {tasks} tasks were done");
    assert!(2 * done > tasks || tasks < 50, "a fleet that stays at home is safe too");
}

#[test]
fn every_planned_route_has_the_charge_and_the_room_that_it_needs() {
    hold_for_seeds("logistics-missions", 100, |seed| {
        let mission = calm_mission(seed);
        let scenario = scenario(mission.clone());
        let planned = json!(scenario.solve(scenario.strategy).unwrap());
        audit(&mission, &planned, None).map(|loss| format!("{loss:?} in the plan"))
    });
}

/// Some mission must show the loss if it is flown with the bug in each agent's entry.
#[track_caller]
fn assert_caught(is_it: fn(&Loss) -> bool, bug: fn(&mut Value)) {
    let is_caught = |seed| {
        let mission = calm_mission(seed);
        let mut flown = mission.clone();
        flown["agents"].as_array_mut().unwrap().iter_mut().for_each(bug);
        let offence = Simulation::new(&scenario(flown)).witnessed(&mission).1;
        matches!(offence, Some((Offence::Stores(loss), _)) if is_it(&loss))
    };
    assert!((0..100).any(is_caught), "no seed caught the bug");
}

#[test]
fn the_auditor_catches_vehicles_that_ignore_their_limits() {
    assert_caught(|it| matches!(it, Loss::Flat(_)), |agent| agent["battery"] = Value::Null);
    assert_caught(|it| matches!(it, Loss::Overloaded(_)), |agent| agent["capacity"] = Value::Null);
    assert_caught(
        |it| matches!(it, Loss::ChargeFromNowhere(_)),
        |agent| {
            if let Some(rate) = agent["battery"]["per_second"].as_f64() {
                agent["battery"]["per_second"] = json!(0.8 * rate);
            }
        },
    );
}

#[test]
fn the_auditor_catches_cargo_that_is_doubled_or_lost_or_from_nowhere() {
    let parcel = job("p", 200.0, json!({ "load": 1, "pickup": { "position": [100, 0] } }));
    let fleet = ["a", "b"].map(|id| courier(id, 0.0, json!({ "capacity": 1 })));
    let mission = timed(fleet, json!([]), [parcel]);
    let result = json!(Simulation::new(&scenario(mission.clone())).finish());
    let route = result["agents"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["route"])
        .find(|it| !it[0].is_null())
        .unwrap();
    let with_routes = |a: Value, b: Value| {
        let mut result = result.clone();
        (result["agents"][0]["route"], result["agents"][1]["route"]) = (a, b);
        audit(&mission, &result, None)
    };
    assert_eq!(with_routes(route.clone(), json!([])), None);
    assert_eq!(with_routes(route.clone(), route.clone()), Some(Loss::CollectedTwice("p".into())));
    assert_eq!(with_routes(json!([route[0]]), json!([])), Some(Loss::Lost("p".into())));
    assert_eq!(
        with_routes(json!([route[1]]), json!([])),
        Some(Loss::CargoFromNowhere(0, "p".into()))
    );
}
