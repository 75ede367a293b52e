//! `gcaa survey`, and surveys flown by real processes.

use serde_json::{Value, json};

use crate::harness::{ANY_PORTS, Site, assert_says, example};

fn covered(status: &Value) -> f64 {
    status["surveys"][0]["covered"].as_f64().unwrap_or(0.0)
}

#[test]
fn a_survey_is_added_in_flight_outlasts_a_restart_and_another_is_cancelled() {
    let drone = |id: &str, x: u32| json!({ "id": id, "position": [x, 0], "max_speed": 10, "max_acceleration": 5 });
    let site = Site::beside_others(json!({
        "world": { "open_ended": true, "objective": "time", "step": 0.5 },
        "auction": { "search_budget": 20_000 },
        "agents": [drone("a", 0), drone("b", 200)],
    }));
    let flags = ["--state-dir=state", "--speed=15"];
    let mut world = site.world(&flags);
    let _agents = world.agents(["a", "b"]);
    let add = ["survey", "add", "north", "--polygon", "0,0 200,0 200,160 0,160", "--swath=20"];
    let unchanged = [(); 2].map(|()| site.json(&world.call(&add))["unchanged"].clone());
    assert_eq!(unchanged, [false, true]);
    site.refuses(
        &world.call(&[&add[..], &["--speed=3"]].concat()),
        2,
        &["already a different survey"],
    );
    site.refuses(&world.call(&["survey", "cancel", "south"]), 2, &["there is no survey \"south\""]);

    let before = covered(&world.until("a start", |status| covered(status) > 0.2));
    world.process.kill();
    let world = site.world_at(world.address(), &flags);
    assert!(covered(&world.status()) >= before - 0.15);
    world.until("the rest", |status| covered(status) == 1.0);

    site.ok(&world.call(&["survey", "add", "fence", "--line", "0,0", "9000,0", "--swath=5"]));
    site.ok(&world.call(&["survey", "cancel", "fence"]));
    assert_says(site.ok(&world.call(&["survey", "list"])), &["north", "100%", "cancelled"]);
}

#[test]
fn processes_survey_as_simulate_does_and_the_report_exports_what_they_covered() {
    let site = Site::new();
    let scenario = example("rescue.toml");
    let simulated = site.json(&["simulate", &scenario, "--record=flight.mcap"]);
    assert_eq!(site.json(&[&["run", &scenario, "--lockstep"], &ANY_PORTS[..]].concat()), simulated);

    assert_says(
        site.ok(&["report", "flight.mcap", "--out=."]),
        &["coverage.geojson", "routes.geojson"],
    );
    let coverage: Value = site.read("coverage.geojson").parse().unwrap();
    assert_says(&coverage["features"], &["moor", "Polygon", "-3.0", "54.53"]);
    assert_says(site.read("routes.csv"), &["pass", "moor"]);
}

#[test]
fn tiles_are_refused_for_a_mission_that_is_nowhere() {
    let tiles = "--tiles=http://127.0.0.1:9/{z}/{x}/{y}.png";
    let (status, _, said) = Site::shared().gcaa(&[&["world", tiles], &ANY_PORTS[..]].concat());
    assert_ne!(status, Some(0));
    assert_says(said, &["--tiles", "`origin`"]);
}
