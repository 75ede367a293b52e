//! Stored data keeps opening. A fixture is never written again.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::harness::{Site, agent, assert_says, fixture, wait_for};

const STATE: &str = "--state-dir=state";

fn with_store(name: &str) -> Site {
    let site = Site::shared();
    std::fs::create_dir(site.path("state")).unwrap();
    site.write("mission.json", fixture(&format!("{name}.json")));
    site.write("state/world.sqlite", fixture(&format!("{name}.sqlite")));
    site
}

fn each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn a_store_of_the_first_release_resumes() {
    let site = with_store("store-v1");
    let world = site.world(&[STATE, "--lockstep"]);
    assert_eq!(
        each(&world.status()["tasks"], "status"),
        json!(["completed", "committed", "open", "open", "cancelled"])
    );
    let _agents = world.agents(["a", "b"]);
    let result = world.result();
    assert_eq!(
        (each(&result["tasks"], "status"), &result["reward"]),
        (json!(["completed", "completed", "completed", "expired", "cancelled"]), &json!(30.0))
    );
}

#[test]
fn a_store_with_routes_zones_and_an_order_resumes() {
    let site = with_store("store-v1-tours");
    let world = site.world(&[STATE, "--lockstep"]);
    assert_eq!(
        each(&site.json(&world.call(&["zone", "list"]))["zones"], "id"),
        json!(["wall", "crane"])
    );
    let (status, work) =
        (world.status(), json!([{ "kind": "task", "task": "beyond", "start": 40.0, "end": 40.0 }]));
    let held = &status["agents"][1];
    assert_eq!(
        (&status["time"], &held["order"]["kind"], &held["route"]),
        (&json!(12.5), &json!("hold"), &work)
    );
    site.gcaa(&world.call(&["fleet", "resume", "--wait=0"]));
    let _agents = world.agents(["a", "b"]);
    let result = world.result();
    assert_eq!((&result["reward"], &result["breaches"]), (&json!(2000.0), &json!([])));
}

#[test]
fn a_store_with_a_changed_fleet_resumes() {
    let site = with_store("store-v1-members");
    let world = site.world(&[STATE, "--lockstep"]);
    assert_eq!(each(&world.status()["agents"], "id"), json!(["a", "late", "spare"]));
    let _agents = world.agents(["late", "spare"]);
    let result = world.result();
    assert_eq!(each(&result["tasks"], "agents"), json!([["spare"], ["late"]]));
    assert_eq!(each(&result["tasks"], "status"), json!(["completed", "completed"]));
    let [removed, _, spare] = &result["agents"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!(json!([removed["status"], spare["battery_capacity"]]), json!(["removed", 900.0]));
}

#[test]
fn a_base_resumes_with_its_reports_a_polygon_and_a_breach() {
    let site = with_store("store-v1-field");
    let world = site.world(&[STATE, "--field"]);
    let status = world.status();
    assert_eq!(json!([status["earned"], status["spent"]]), json!([1000.0, 45.70238017380248]));
    let returning = &status["agents"][1];
    let breach = &status["breaches"][0];
    let (order, vehicle) = (&returning["order"], &returning["vehicle"]);
    assert_eq!(json!([order["kind"], order["state"]]), json!(["return", "obeyed"]));
    assert_eq!(
        json!([vehicle["mode"], vehicle["max_speed"], vehicle["peak_tracking_error"]]),
        json!(["GUIDED", { "value": 10.0, "source": "autopilot" }, 0.7068786172889303])
    );
    assert_eq!(json!([breach["zone"], breach["caught"]]), json!(["yard", true]));
    let yard = &site.json(&world.call(&["zone", "list"]))["zones"][0];
    let corners = [[15.0, 15.0], [55.0, 15.0], [55.0, 55.0], [15.0, 55.0]];
    assert_eq!(json!([yard["ceiling"], yard["polygon"]]), json!([80.0, corners]));
}

#[test]
fn an_agents_state_resumes_with_what_it_had_heard() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0)] }));
    site.ok(&["certs", "fleet", "mission.json"]);
    std::fs::create_dir(site.path("state")).unwrap();
    site.write("state/agent.state", fixture("agent-v1.state"));
    let no_base = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = [STATE, "--tls=tls/agent-a", "--vehicle=udpin://127.0.0.1:0", "--peer-listen=0"];
    let agent = site.agent("a", &no_base.local_addr().unwrap().to_string(), &flags);
    agent.err.line("carrying on with the mission");
    // Each start counts itself there.
    let rewritten = || std::fs::read(site.path("state/agent.state")).unwrap();
    wait_for("the state", || (rewritten() != fixture("agent-v1.state")).then_some(()));
    assert_says(String::from_utf8_lossy(&rewritten()), &["mast", "gate", "yard", "crane"]);
}

#[test]
fn a_newcomers_state_resumes_with_its_signed_news() {
    let site = Site::shared();
    std::fs::create_dir(site.path("state")).unwrap();
    site.write("state/agent.state", fixture("agent-v1-members.state"));
    let no_base = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = [STATE, "--vehicle=udpin://127.0.0.1:0", "--peer-listen=0", "--require-signatures"];
    let agent = site.agent("spare", &no_base.local_addr().unwrap().to_string(), &flags);
    agent.err.line("carrying on with the mission");
    let rewritten = || std::fs::read(site.path("state/agent.state")).unwrap();
    wait_for("the state", || (rewritten() != fixture("agent-v1-members.state")).then_some(()));
    assert_says(String::from_utf8_lossy(&rewritten()), &["mast", "spare"]);
}

#[test]
fn recordings_open_with_chunks_and_without() {
    let site = Site::shared();
    let earned = |name: &str| {
        site.write("flight.mcap", fixture(name));
        site.ok(&["report", "flight.mcap", "--out=."]);
        crate::reports::column(&site.read("series.csv"), "earned")
    };
    assert_eq!(earned("recording-v1.mcap"), [0.0, 0.0, 0.0, 10.0]);
    assert_eq!(earned("recording-v1-unchunked.mcap"), [[0.0; 6].as_slice(), &[1000.0; 9]].concat());
    assert_says(site.read("routes.csv"), &["a,t,5.0,6.0"]);
    assert_says(site.read("map-0s.svg"), &["yard"]);
    assert_says(site.read("paths.geojson"), &["[8.0,50.0,0.0]"]);
    assert_eq!(earned("recording-v1-zstd.mcap"), [0.0; 10]);
    assert_says(site.read("routes.csv"), &["spare,lift,22.5,22.5"]);
}
