//! `gcaa zone`, and missions of real processes with zones and a separation.

use serde_json::{Value, json};

use crate::harness::{Site, agent, assert_says, example, named};

const STATE: &str = "--state-dir=state";

fn ids(listed: &Value) -> Vec<&str> {
    listed["zones"].as_array().unwrap().iter().map(|zone| zone["id"].as_str().unwrap()).collect()
}

#[test]
fn zones_are_added_obeyed_removed_and_kept_across_a_restart() {
    let site = Site::beside_others(json!({
        "world": { "open_ended": true, "reuse_agents": true, "zone_margin": 0.05, "origin": { "lat": 50, "lon": 8 } },
        "agents": [agent("a", 0.0)],
        "zones": [{ "id": "pond", "circle": { "position": [0, 5], "radius": 1 } }],
    }));
    let mut world = site.world(&[STATE, "--speed=4"]);
    let _agents = world.agents(["a"]);
    let wall = world.call(&[
        "zone",
        "add",
        "wall",
        "--polygon",
        "1,-1",
        "1.1,-1",
        "1.1,2 1,2",
        "--ceiling=30",
    ]);
    assert_eq!(site.json(&wall), json!({ "added": ["wall"], "unchanged": [] }));
    assert_eq!(site.json(&wall), json!({ "added": [], "unchanged": ["wall"] }));
    site.refuses(
        &world.call(&["zone", "add", "wall", "--circle=-5,5", "--radius=1"]),
        2,
        &["already a different zone"],
    );
    site.refuses(
        &world.call(&["zone", "add", "x", "--polygon=-1,1 1,2 1,1 -1,2"]),
        2,
        &["crosses itself"],
    );
    site.refuses(&world.call(&["zone", "remove", "nope"]), 2, &["there is no zone \"nope\""]);
    let circle = json!({ "circle": { "center": [50, 8], "radius": 90 }, "inclusion": true });
    site.write(
        "fence.plan",
        json!({ "fileType": "Plan", "geoFence": { "circles": [circle] } }).to_string(),
    );
    assert_eq!(
        site.json(&world.call(&["zone", "import", "fence.plan"]))["added"],
        json!(["fence"])
    );

    for (id, position) in [("behind", "--position=2,0"), ("wet", "--position=0,5")] {
        site.ok(&world.call(&[
            "task",
            "add",
            id,
            position,
            "--deadline-in=60",
            "--timing=by",
            "--reward=1000",
        ]));
    }
    let status = world
        .until("a detour", |status| named(&status["tasks"], "behind")["status"] == "completed");
    assert_eq!(status["breaches"], json!([]));
    assert_says(&named(&status["tasks"], "wet")["reason"], &["barred_by_zone", "pond"]);
    assert_eq!(
        [(); 2].map(|()| site.json(&world.call(&["zone", "remove", "pond"]))["unchanged"].clone()),
        [false, true]
    );
    world.until("the task that it barred", |status| {
        named(&status["tasks"], "wet")["status"] == "completed"
    });

    let listed = site.json(&world.call(&["zone", "list"]));
    assert_eq!(
        (ids(&listed), &listed["zones"][0]["ceiling"]),
        (vec!["wall", "fence"], &json!(30.0))
    );
    world.process.kill();
    let world = site.world_at(world.address(), &[STATE, "--speed=4"]);
    assert_eq!(site.json(&world.call(&["zone", "list"])), listed);
    assert_says(site.ok(&world.call(&["zone", "list"])), &["keep_in", "radius 90", "4 corners"]);
}

#[test]
fn processes_keep_apart_as_in_simulate_and_the_report_draws_the_zones() {
    let site = Site::new();
    let scenario = example("zones.toml");
    let run = |flags: &[&str]| {
        site.json(&[&["run", &scenario, "--listen=0", "--http=0"], flags].concat())
    };
    let simulated = site.json(&["simulate", &scenario, "--record=flight.mcap"]);
    assert_eq!(run(&["--lockstep"]), simulated);
    assert_eq!(
        run(&["--lockstep", "--strategy=gcaa"]),
        site.json(&["simulate", &scenario, "--strategy=gcaa"])
    );
    assert!(
        simulated["breaches"] == json!([])
            && simulated["closest_approach"].as_f64().unwrap() >= 10.0
    );
    site.ok(&["report", "flight.mcap", "--at=20", "--out=report"]);
    let maps = std::fs::read_dir(site.path("report"))
        .unwrap()
        .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
    assert_says(maps.collect::<String>(), &["hangar", "red cross: breach (0)"]);
}

#[test]
fn two_processes_that_meet_head_on_in_real_time_pass() {
    let drone = |id, x: f64| json!({ "id": id, "position": [x, 0], "max_speed": 15, "max_acceleration": 6, "capabilities": [id] });
    let task = |id, x: f64| json!({ "id": id, "position": [x, 0], "reward": 100, "deadline": 60, "timing": "by", "cost_weight": 0.01, "requires": [id] });
    let site = Site::beside_others(json!({
        "world": { "separation": 10, "arrival_tolerance": 0.5 }, "faults": { "loss": 0.3 },
        "agents": [drone("a", -50.0), drone("b", 50.0)], "tasks": [task("a", 50.0), task("b", -50.0)],
    }));
    let world = site.world(&[]);
    let _agents = world.agents(["a", "b"]);
    let result = world.result();
    assert_eq!((&result["reward"], &result["breaches"]), (&json!(200.0), &json!([])));
}

#[test]
fn processes_keep_to_a_zones_times_and_a_minimum_height_as_in_simulate() {
    let site = Site::new();
    let scenario = example("quarry.toml");
    for strategy in ["gcaa", "trade", "cbba", "tour"] {
        let strategy = format!("--strategy={strategy}");
        let simulated = site.json(&["simulate", &scenario, &strategy, "--record=flight.mcap"]);
        let run = ["run", &scenario, &strategy, "--listen=0", "--http=0", "--lockstep"];
        assert_eq!(site.json(&run), simulated);
        assert_eq!((&simulated["reward"], &simulated["breaches"]), (&json!(200.0), &json!([])));
    }
    site.ok(&["report", "flight.mcap", "--at=20", "--at=150", "--at=300", "--out=report"]);
    assert_says(site.read("report/map-20s.svg"), &["blast from 90 s"]);
    assert_says(site.read("report/map-150s.svg"), &["blast until 240 s"]);
    assert!(!site.read("report/map-300s.svg").contains("blast"));
}

#[test]
fn a_zone_that_is_added_with_times_keeps_them_in_the_store() {
    let site = Site::beside_others(json!({
        "world": { "open_ended": true, "min_height": 30 },
        "agents": [agent("a", 0.0)],
    }));
    let mut world = site.world(&[STATE]);
    let add = ["zone", "add", "blast", "--circle=0,0", "--radius=5"];
    let added = world.call(&[&add[..], &["--earliest=300", "--until=420"]].concat());
    assert_eq!([(); 2].map(|()| site.json(&added)["added"].clone()), [json!(["blast"]), json!([])]);
    for (flags, cause) in [
        (["--earliest=300", "--until=430"], "already a different zone"),
        (["--earliest=300", "--until=300"], "not after the zone begins"),
        (["--earliest=-1", "--until=300"], "is negative"),
        (["--earliest=300", "--until=1800000000"], "Unix epoch"),
    ] {
        site.refuses(&world.call(&[&add[..], &flags].concat()), 2, &[cause]);
    }
    let low =
        ["zone", "add", "low", "--circle=0,0", "--radius=5", "--kind=keep_in", "--ceiling=20"];
    site.refuses(&world.call(&low), 2, &["no room for min_height 30"]);

    world.process.kill();
    let world = site.world_at(world.address(), &[STATE]);
    let zone = &site.json(&world.call(&["zone", "list"]))["zones"][0];
    assert_eq!(json!([zone["earliest"], zone["until"]]), json!([300.0, 420.0]));
    assert_says(site.ok(&world.call(&["zone", "list"])), &["EARLIEST", "420"]);
}
