//! Real processes that die, stop and come back.

use std::collections::BTreeSet;
use std::sync::mpsc;

use rand::{Rng, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{ANY_PORTS, Site, agent, assert_says, named, task, wait_for};
use crate::proto::world_service_client::WorldServiceClient;
use crate::proto::{self};

const STATE: &str = "--state-dir=state";
const STORE: &str = "state/world.sqlite";

/// The winner is passive from the first step, and would lose a fresh auction to no one.
fn winner_and_spare(deadline: f64) -> Value {
    let mut task = task("t", 0.0, deadline);
    task["commit_radius"] = json!(0.15);
    json!({ "agents": [agent("winner", 0.0), agent("spare", 2.0)], "tasks": [task] })
}

fn holders(status: &Value) -> &Value {
    &status["tasks"][0]["agents"]
}

#[test]
fn a_restarted_agent_is_found_at_its_new_address_and_resumes_its_commitment() {
    let site = Site::beside_others(winner_and_spare(7.0));
    for strategy in ["--strategy=gcaa", "--strategy=trade"] {
        let world = site.world(&[strategy]);
        let [mut winner, _spare] = world.agents(["winner", "spare"]);
        world.until("a commitment", |status| status["agents"][0]["status"] == "committed");
        winner.kill();
        let killed_at = world.status()["time"].as_f64().unwrap();
        let taken = world.until("the spare to take over", |status| {
            holders(status).as_array().unwrap().contains(&json!("spare"))
        });
        assert!(taken["time"].as_f64().unwrap() <= killed_at + 1.0, "{strategy}: {taken}");

        let _again = site.agent("winner", &world.url, &["--peer-listen=127.0.0.1:0"]);
        let back =
            world.until("the spare to give way", |status| *holders(status) == json!(["winner"]));
        assert!(
            back["time"].as_f64().unwrap() <= taken["time"].as_f64().unwrap() + 2.0
                && back["agents"][0]["status"] == "committed",
            "{strategy}: {back}"
        );
        assert_eq!(*holders(&world.result()), json!(["winner"]));
    }
}

#[test]
fn an_agent_stopped_for_ten_seconds_rejoins() {
    let site = Site::beside_others(winner_and_spare(15.0));
    let worlds = ["--strategy=gcaa", "--strategy=trade"].map(|strategy| site.world(&[strategy]));
    let fleets = worlds.each_ref().map(|world| world.agents(["winner", "spare"]));
    for (world, [winner, _]) in worlds.iter().zip(&fleets) {
        world.until_time(0.5);
        winner.signal(Signal::STOP);
    }
    for (world, [winner, _]) in worlds.iter().zip(&fleets) {
        let meanwhile = world.until_time(10.8);
        assert_eq!(
            (holders(&meanwhile), &meanwhile["missing"]),
            (&json!(["spare"]), &json!(["winner"]))
        );
        winner.signal(Signal::CONT);
    }
    for result in worlds.each_ref().map(|world| world.result()) {
        assert_eq!(
            (holders(&result), &result["reward"], &result["missing"]),
            (&json!(["winner"]), &json!(10.0), &json!([]))
        );
    }
}

#[test]
fn lockstep_never_hangs_on_a_dead_or_stopped_agent() {
    let site = Site::with(winner_and_spare(300.0));
    for signal in [Signal::KILL, Signal::STOP] {
        let world = site.world(&["--lockstep", "--strategy=trade"]);
        let [winner, _spare] = world.agents(["winner", "spare"]);
        world.process.err.line("the mission is running");
        winner.signal(signal);
        assert_eq!(*holders(&world.result()), json!(["spare"]));
    }
}

#[test]
fn forty_agents_in_lockstep_outlive_one_of_them_and_their_world() {
    let mut mission = winner_and_spare(6.0);
    let rest = (2..40).map(|no| agent(&format!("a{no}"), f64::from(no) + 1.0));
    mission["agents"].as_array_mut().unwrap().extend(rest);
    mission["world"] = json!({ "range": 2.5 });
    let site = Site::with(mission.clone());
    let flags = [STATE, "--lockstep", "--strategy=trade"];
    let mut world = site.world(&flags);
    let ids = mission["agents"].as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap());
    let mut agents = Vec::from_iter(ids.map(|id| site.agent(id, &world.url, &[])));
    world.until("a commitment", |status| status["agents"][0]["status"] == "committed");
    agents[0].kill();
    world.until("the spare to take over", |status| *holders(status) == json!(["spare"]));
    world.process.kill();
    let result = site.world_at(world.address(), &flags).result();
    assert_eq!((holders(&result), &result["missing"]), (&json!(["spare"]), &json!(["winner"])));
    assert_eq!(result["tasks"][0]["status"], "completed");
}

#[test]
fn a_killed_world_resumes_and_its_agents_come_back_by_themselves() {
    let site = Site::beside_others(winner_and_spare(4.0));
    let expected = site.json(&["simulate", "mission.json", "--strategy=trade"]);
    let flags = [STATE, "--strategy=trade", "--record=flight.mcap"];
    let mut world = site.world(&flags);
    let _agents = world.agents(["winner", "spare"]);
    let before = world.until_time(1.0);
    site.refuses(
        &[&["world", "mission.json", STATE], &ANY_PORTS[..]].concat(),
        1,
        &["another world is using"],
    );
    world.process.kill();

    let mut world = site.world_at(world.address(), &flags);
    assert!(world.status()["time"].as_f64() >= before["time"].as_f64());
    let result = world.result();
    assert_eq!(holders(&result), holders(&expected));
    assert!(
        (result["utility"].as_f64().unwrap() - expected["utility"].as_f64().unwrap()).abs() < 1e-6
    );
    world.process.kill();
    assert_eq!(site.world(&flags).result()["utility"], result["utility"]);
    assert!(!site.path("flight-3.mcap").exists());

    let (status, _, err) = site.gcaa(&["report", "flight.mcap", "flight-2.mcap", "--out=figures"]);
    assert_eq!(status, Some(0));
    assert_says(&err, &["flight.mcap is cut short"]);
}

#[test]
fn a_killed_world_and_a_killed_agent_resume_a_route() {
    let stop = |no: u8| json!({ "id": format!("t{no}"), "position": [no, 0], "reward": 10, "cost_weight": 0.01, "timing": "by", "deadline": 20, "service_time": 0.3 });
    let site = Site::beside_others(json!({
        "world": { "reuse_agents": true }, "auction": { "strategy": "tour" },
        "agents": [{ "id": "a", "position": [0, 0], "return_to": [5, 0] }], "tasks": ([1, 2, 3, 4].map(stop)),
    }));
    let mut world = site.world(&[STATE]);
    let [mut agent] = world.agents(["a"]);
    let before =
        world.until("a stop to be made", |status| status["tasks"][0]["status"] == "completed");
    world.process.kill();
    agent.kill();

    let world = site.world(&[STATE]);
    let route = |status: &Value| {
        Vec::from_iter(
            status["agents"][0]["route"].as_array().unwrap().iter().map(|it| it["task"].clone()),
        )
    };
    assert_eq!(route(&world.status()), ["t1", "t2", "t3", "t4"]);
    let _again = world.agents(["a"]);
    let result = world.result();
    assert_eq!((route(&result), &result["reward"]), (route(&before), &json!(40.0)));
    assert_eq!(result["agents"][0]["route"][0], before["agents"][0]["route"][0]);
    assert!(result["agents"][0]["home"]["arrival"].is_f64());
}

/// Adds and cancels without a break, and reports each acknowledgement, until the world is gone.
fn keep_changing(url: String, life: u32, acknowledged: mpsc::Sender<(String, bool)>) {
    let changes = async {
        let mut client = WorldServiceClient::connect(url).await.ok()?;
        for id in (0..10_000).map(|no| format!("{life}-{no}")) {
            let task = proto::NewTask {
                id: id.clone(),
                position: Some(Default::default()),
                deadline_in: Some(1e4),
                reward: Some(1.0),
                ..Default::default()
            };
            client.add_tasks(proto::AddTasksRequest { tasks: vec![task] }).await.ok()?;
            acknowledged.send((id.clone(), false)).ok()?;
            if id.ends_with(['0', '2', '4', '6', '8']) {
                client.cancel_task(proto::CancelTaskRequest { id: id.clone() }).await.ok()?;
                acknowledged.send((id, true)).ok()?;
            }
        }
        Some(())
    };
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(changes);
}

#[test]
fn no_acknowledged_change_is_lost_over_a_hundred_kills() {
    let site = Site::with(json!({ "world": { "duration": 1e5 }, "agents": [agent("a", 0.0)] }));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut acknowledged = BTreeSet::new();
    for life in 0..100 {
        let mut world = site.world(&[STATE, "--start-after=0", "--speed=50", "--log=warn"]);
        let (sender, receiver) = mpsc::channel();
        let url = world.url.clone();
        let client = std::thread::spawn(move || keep_changing(url, life, sender));
        acknowledged.extend(receiver.iter().take(rng.random_range(1..8)));
        world.process.kill();
        client.join().unwrap();
        acknowledged.extend(receiver);
    }
    let tasks = site.world(&[STATE]).status()["tasks"].clone();
    assert!(acknowledged.len() >= 300);
    for (id, is_cancelled) in acknowledged {
        let status = &named(&tasks, &id)["status"];
        assert!(
            if is_cancelled { status == "cancelled" } else { !status.is_null() },
            "{id} is {status}"
        );
    }
}

#[test]
fn a_damaged_or_foreign_store_is_refused_and_never_overwritten() {
    let site = Site::beside_others(winner_and_spare(5.0));
    let mut world = site.world(&[STATE]);
    world.process.signal(Signal::TERM);
    assert!(world.process.wait().success());
    let good = std::fs::read(site.path(STORE)).unwrap();
    let changed = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    let reward = good.windows(11).rposition(|text| text == b"\"reward\":10").unwrap();
    // The schema's version is the last of the four bytes at 60.
    let cases = [
        (good.clone(), "--range=3", "another scenario"),
        (changed(reward + 9, b'7'), "--json", "fails its checksum"),
        (good[..good.len() / 2].into(), "--json", "damaged"),
        (b"not a database".into(), "--json", "damaged"),
        (Vec::new(), "--json", "it is empty"),
        (changed(63, 2), "--json", "schema version is 2"),
    ];
    for (bytes, flag, says) in cases {
        site.write(STORE, &bytes);
        site.refuses(
            &[&["world", "mission.json", STATE, flag], &ANY_PORTS[..]].concat(),
            2,
            &[STORE, says, "left as it is"],
        );
        assert!(std::fs::read(site.path(STORE)).unwrap() == bytes, "{says}");
    }
}

/// A limit on file size fails a write as a full disk does, and needs no privilege.
#[test]
fn a_full_disk_stops_the_world_and_loses_nothing_acknowledged() {
    let site = Site::with(json!({ "world": { "open_ended": true }, "agents": [agent("a", 0.0)] }));
    let script = format!(
        "trap '' XFSZ; ulimit -f 400; exec \"$0\" world mission.json {STATE} {} --json",
        ANY_PORTS.join(" ")
    );
    let mut world = site.start("/bin/sh", &["-c", &script, crate::harness::GCAA]);
    let addresses: Value = serde_json::from_str(&world.out.line("url")).unwrap();
    let world_flag = format!("--world={}", addresses["url"].as_str().unwrap());
    let add = |no: &u32| {
        let id = no.to_string();
        site.gcaa(&[
            "task",
            "add",
            &id,
            "--position=0,0",
            "--deadline=9",
            "--reward=1",
            &world_flag,
        ])
    };
    let (added, (_, _, refusal)) =
        (0..500).map(|no| (no, add(&no))).find(|(_, (status, ..))| *status != Some(0)).unwrap();
    assert_says(&refusal, &["cannot write", "disk is full"]);
    assert_eq!(world.wait().code(), Some(1));
    let kept =
        wait_for("the restart", || site.world(&[STATE]).status()["tasks"].as_array().map(Vec::len));
    assert!(added > 3 && kept == added as usize, "{added} added, {kept} kept");
}
