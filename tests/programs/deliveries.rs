//! Batteries and cargo, with real processes.

use serde_json::{Value, json};

use crate::harness::{Site, assert_says, example, named};

fn couriers(count: usize) -> Value {
    let courier = |no: usize| {
        json!({
            "id": format!("d{no}"), "position": [20 * no, 0], "max_speed": 20, "max_acceleration": 10,
            "capacity": 2, "endurance": 60,
        })
    };
    json!({
        "world": { "objective": "time", "open_ended": true, "step": 0.25 },
        "auction": { "search_budget": 20_000 },
        "agents": Vec::from_iter((0..count).map(courier)),
        "stations": [{ "id": "dock", "position": [90, 20], "swap_time": 2 }],
    })
}

fn list<'a>(status: &'a Value, key: &str) -> &'a [Value] {
    status[key].as_array().unwrap()
}

#[test]
fn ten_processes_deliver_parcels_that_arrive_by_grpc_while_one_is_killed() {
    let site = Site::with(couriers(10));
    let world = site.world(&["--speed=3"]);
    let mut agents =
        Vec::from_iter((0..10).map(|no| site.agent(&format!("d{no}"), &world.url, &[])));
    world.until_time(0.5);
    let add = |no: i32| {
        let (id, x) = (format!("p{no}"), 12 * no);
        let places = [format!("--pickup={x},40"), format!("--position={},-60", 200 - x)];
        site.ok(&world.call(&["task", "add", &id, &places[0], &places[1], "--load=1"]));
    };
    (0..8).for_each(add);
    let carrier = |status: &Value| {
        list(status, "tasks").iter().find_map(|it| Some(it["aboard"].as_str()?.to_string()))
    };
    let doomed = carrier(&world.until("a pickup", |status| carrier(status).is_some())).unwrap();
    agents[doomed[1..].parse::<usize>().unwrap()].kill();
    (8..16).for_each(add);

    let is_settled = |task: &Value| task["status"] == "completed" || task["aboard"] == *doomed;
    let status = world.until("every parcel", |status| {
        list(status, "tasks").iter().all(is_settled) && status["missing"] == json!([doomed])
    });
    let stranded =
        Vec::from_iter(list(&status, "tasks").iter().filter(|it| it["status"] != "completed"));
    assert!((1..=2).contains(&stranded.len()), "{status}");
    assert_says(&stranded[0]["reason"]["text"], &["aboard", &doomed, "last at"]);
    let stops = list(&status, "agents").iter().flat_map(|agent| list(agent, "route"));
    assert_eq!(stops.filter(|stop| stop["kind"] == "pickup").count(), 16);
    assert!(list(&status, "agents").iter().all(|it| it["status"] != "flat" || it["id"] == *doomed));
}

#[test]
fn a_parcel_and_a_charge_outlive_the_world_and_the_agent() {
    let site = Site::with(couriers(1));
    let flags = ["--speed=3", "--state-dir=state"];
    let mut world = site.world(&flags);
    let [mut agent] = world.agents(["d0"]);
    site.ok(&world.call(&["task", "add", "p", "--pickup=20,0", "--position=300,0", "--load=2"]));
    let before = world.until("the pickup", |status| status["tasks"][0]["aboard"] == "d0");
    world.until_time(before["time"].as_f64().unwrap() + 1.0);
    world.process.kill();
    agent.kill();

    let world = site.world_at(world.address(), &flags);
    let resumed = world.status();
    assert_eq!(resumed["agents"][0]["load"], 2.0);
    assert!(resumed["agents"][0]["battery"].as_f64() < Some(60.0));
    let _agent = world.agents(["d0"]);
    let status =
        world.until("the delivery", |status| named(&status["tasks"], "p")["status"] == "completed");
    let kinds = list(&status["agents"][0], "route")
        .iter()
        .filter(|stop| stop["task"] == "p")
        .map(|it| &it["kind"]);
    assert_eq!(Vec::from_iter(kinds), ["pickup", "task"]);
}

#[test]
fn a_recording_of_deliveries_gives_a_report_of_stations_batteries_and_loads() {
    let site = Site::beside_others(json!({}));
    let result = site.json(&["simulate", &example("delivery.toml"), "--record=flight.mcap"]);
    assert!(list(&result, "tasks").iter().all(|task| task["status"] == "completed"));
    assert_says(site.ok(&["report", "flight.mcap", "--out=report"]), &["batteries.svg"]);
    assert_says(
        site.read("report/routes.csv"),
        &["kind,station,battery,load", ",pickup,,", ",station,depot,"],
    );
    assert_says(site.read("report/timeline.svg"), &["pickups (+)", "depot"]);
}
