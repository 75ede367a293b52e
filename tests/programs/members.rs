//! `gcaa fleet add` and `gcaa fleet remove`.

use serde_json::{Value, json};

use crate::field::{NO_AUTOPILOT, airfield, start, until_linked};
use crate::harness::{ANY_PORTS, GCAA, Site, agent, assert_says, named, task, wait_for};

fn holder(status: &Value) -> &Value {
    &status["tasks"][0]["agents"]
}

#[test]
fn agents_are_added_and_removed_and_that_outlives_the_world() {
    let lift = json!({ "id": "t", "position": [1, 0], "deadline": 500, "reward": 10, "requires": ["winch"] });
    let mission =
        json!({ "auction": { "strategy": "trade" }, "agents": [agent("a", 0.0)], "tasks": [lift] });
    let site = Site::beside_others(mission);
    let mut world = site.world(&["--state-dir=state"]);
    let [a] = world.agents(["a"]);
    let mut stranger = site.agent("b", &world.url, &[]);
    assert_eq!(stranger.wait().code(), Some(2));
    stranger.err.line("gcaa fleet add");

    let add = ["fleet", "add", "b", "--position=2,0", "--capabilities=winch", "--endurance=900"];
    assert_eq!(site.json(&world.call(&add)), json!({ "id": "b", "unchanged": false }));
    assert_says(site.ok(&world.call(&add)), &["already added"]);
    site.refuses(&world.call(&add[..4]), 2, &["already a different agent \"b\""]);
    for (flag, cause) in [
        ("--max-speed=-1", "max_speed"),
        ("--success-by-task=nope=0.5", "unknown task id"),
        ("--return-to=1", "two or three numbers"),
    ] {
        site.refuses(&world.call(&["fleet", "add", "c", "--position=0,0", flag]), 2, &[cause]);
    }
    site.refuses(&world.call(&["fleet", "remove", "B"]), 2, &["no agent \"B\"", "did you mean"]);
    let [b] = world.agents(["b"]);
    world.until("b to take it", |status| *holder(status) == json!(["b"]));
    assert_eq!(until_linked(&site, &a, &[])["peers"][0]["id"], "b");

    site.ok(&world.call(&["fleet", "add", "c", "--position=50,0", "--capabilities=winch"]));
    let _c = world.agents(["c"]);
    site.ok(&world.call(&["fleet", "remove", "b"]));
    b.err.line("has been removed");
    world.until("c to take it", |status| *holder(status) == json!(["c"]));

    world.process.kill();
    let world = site.world_at(world.address(), &["--state-dir=state"]);
    let status = world.until("the fleet", |status| status["phase"] == "running");
    assert_eq!(
        json!([named(&status["agents"], "b")["status"], status["missing"]]),
        json!(["removed", []])
    );
    assert_says(site.ok(&world.call(&["fleet", "remove", "b"])), &["already removed"]);
    site.ok(&world.call(&["fleet", "remove", "c"]));
    site.ok(&world.call(&["fleet", "add", "b", "--position=1,1", "--capabilities=winch"]));
    let status = world.until("b's daemon to carry on", |status| *holder(status) == json!(["b"]));
    assert_eq!(named(&status["agents"], "b")["battery"], Value::Null);
}

#[test]
fn run_starts_and_ends_the_daemons_and_records_the_change() {
    let site =
        Site::beside_others(json!({ "agents": [agent("a", 0.0)], "tasks": [task("t", 1.0, 6.0)] }));
    let mut run = site.start(
        GCAA,
        &["run", "mission.json", "--json", "--record=flight.mcap", ANY_PORTS[0], ANY_PORTS[1]],
    );
    let url = run.err.line("gRPC:").rsplit(' ').next().unwrap().to_string();
    let call = |args: &[&str]| site.json(&[args, &["--world", &url]].concat());
    wait_for("a to take it", || (*holder(&call(&["status"])) == json!(["a"])).then_some(()));
    call(&["fleet", "add", "b", "--position=1,0"]);
    call(&["fleet", "remove", "a"]);
    wait_for("a's daemon to end", || call(&["status"])["agents"][0]["url"].is_null().then_some(()));
    assert!(run.wait().success() && !run.err.whole().contains("died"));
    let result: Value = serde_json::from_str(&run.out.whole()).unwrap();
    assert_eq!(json!([result["tasks"][0]["status"], holder(&result)]), json!(["completed", ["b"]]));
    site.ok(&["report", "flight.mcap", "--out=."]);
    assert_says(site.read("map-6s.svg"), &["\nb\n"]);
}

#[test]
fn in_lockstep_agents_that_appear_late_give_the_result_of_simulate() {
    let mut agents = [agent("a", 0.0), agent("b", 0.5), agent("c", 1.0)];
    agents[1]["appears_at"] = json!(0.75);
    agents[2]["appears_at"] = json!(1.5);
    let tasks = [task("t", 0.2, 3.0), task("u", 0.6, 3.5), task("v", 1.1, 4.0)];
    let site =
        Site::beside_others(json!({ "world": { "step": 0.25 }, "agents": agents, "tasks": tasks }));
    for strategy in ["--strategy=gcaa", "--strategy=tour"] {
        let simulated = site.json(&["simulate", "mission.json", strategy]);
        assert_eq!(simulated["reward"], 30.0);
        assert_eq!(
            site.json(&["run", "mission.json", strategy, "--lockstep", ANY_PORTS[0], ANY_PORTS[1]]),
            simulated
        );
    }
}

#[test]
fn a_newcomer_carries_orders_to_a_vehicle_that_has_never_heard_of_it() {
    let site = airfield();
    let world = site.world(&["--field"]);
    let mut b = start(&site, &world, "b");
    world.until("b", |status| status["missing"] == json!(["a"]));
    wait_for("its state", || site.path("b/agent.state").exists().then_some(()));
    b.kill();
    let no_base = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let b = site.agent(
        "b",
        &no_base.local_addr().unwrap().to_string(),
        &[NO_AUTOPILOT, "--state-dir=b"],
    );

    site.refuses(
        &world.call(&["fleet", "add", "c", "--position=20,0", "--appears-at=5"]),
        2,
        &["launched"],
    );
    site.ok(&world.call(&["fleet", "add", "c", "--position=20,0"]));
    let _c = start(&site, &world, "c");
    assert_eq!(until_linked(&site, &b, &[])["peers"][0]["id"], "c");
    assert_says(site.ok(&world.call(&["fleet", "land", "b", "--wait=30"])), &["obeyed"]);

    site.ok(&world.call(&["fleet", "remove", "b"]));
    b.err.line("has been removed from the mission");
    assert_says(
        site.gcaa(&world.call(&["fleet", "launch", "b"])).1,
        &["refused: it has been removed"],
    );
    assert!(!b.err.so_far().contains("refused") && !world.process.err.so_far().contains("refused"));
}
