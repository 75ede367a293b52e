//! `gcaa task`.

use serde_json::json;

use crate::harness::{Site, agent, assert_says, named};

fn waiting_for_work() -> Site {
    let world =
        json!({ "open_ended": true, "reuse_agents": true, "origin": { "lat": 50, "lon": 8 } });
    Site::with(json!({ "world": world, "agents": [agent("a", 0.0), agent("b", 1.0)] }))
}

#[test]
fn tasks_are_added_done_and_cancelled_and_a_repeat_is_harmless() {
    let site = waiting_for_work();
    let world = site.world(&["--speed=2"]);
    let _agents = world.agents(["a", "b"]);
    world.until_time(0.2);
    let add = world.call(&[
        "task",
        "add",
        "near",
        "--position=-0.1,0",
        "--deadline-in=30",
        "--timing=by",
        "--reward=100",
    ]);
    assert_eq!(site.json(&add), json!({ "added": ["near"], "unchanged": [] }));
    assert_eq!(
        world.until("it to be done", |status| status["tasks"][0]["status"] == "completed")["tasks"]
            [0]["agents"],
        json!(["a"])
    );
    assert_eq!(site.json(&add), json!({ "added": [], "unchanged": ["near"] }));
    site.refuses(
        &world.call(&["task", "add", "near", "--position=1,1", "--deadline-in=30", "--reward=1"]),
        2,
        &["already a different task"],
    );
    site.refuses(&world.call(&["task", "cancel", "near"]), 2, &["already completed"]);

    site.ok(&world.call(&[
        "task",
        "add",
        "slow",
        "--position=1,0.1",
        "--deadline-in=500",
        "--reward=1",
        "--commit-radius=5",
    ]));
    world.until("b to commit", |status| status["agents"][1]["status"] == "committed");
    assert_eq!(
        [(); 2].map(|()| site.json(&world.call(&["task", "cancel", "slow"]))["unchanged"].clone()),
        [false, true]
    );
    world.until("b to be free", |status| status["agents"][1]["status"] == "idle");

    site.ok(&world.call(&[
        "task",
        "add",
        "heavy",
        "--position=1,1",
        "--deadline-in=500",
        "--reward=1",
        "--requires=winch",
    ]));
    world.until("a reason", |status| {
        named(&status["tasks"], "heavy")["reason"]["kind"] == "no_capable_agent"
    });
    assert_says(
        site.ok(&world.call(&["task", "list"])),
        &["completed", "cancelled", "requires: winch"],
    );
}

#[test]
fn a_deadline_in_the_past_or_in_epoch_milliseconds_is_refused_with_a_hint() {
    let site = waiting_for_work();
    let world = site.world(&["--speed=10"]);
    let _agents = world.agents(["a", "b"]);
    world.until_time(2.0);
    let add = |flag| world.call(&["task", "add", "t", "--position=0,0", "--reward=1", flag]);
    site.refuses(&add("--deadline=1"), 2, &["1 is in the past", "which is now", "deadline_in"]);
    site.refuses(
        &add("--deadline=1797600000000"),
        2,
        &["epoch time in milliseconds", "deadline_in"],
    );
    site.refuses(&add("--deadline-in=nan"), 2, &["deadline_in", "NaN"]);
    site.refuses(&world.call(&["task", "cancel", "t"]), 2, &["there is no task \"t\""]);
}

#[test]
fn an_imported_deadline_counts_from_the_missions_clock() {
    let site = waiting_for_work();
    let world = site.world(&["--speed=10"]);
    let _agents = world.agents(["a", "b"]);
    world.until_time(2.0);
    site.write("list.csv", "id,x,y,timing,deadline_in,earliest,reward\nt,1,1,by,600,601,1\n");
    assert_says(site.ok(&world.call(&["task", "import", "list.csv"])), &["added \"t\""]);
    site.write("list.csv", "id,x,y,timing,deadline_in,earliest,reward\nu,1,1,by,600,-5,1\n");
    site.refuses(&world.call(&["task", "import", "list.csv"]), 2, &["list.csv, line 2", "-5"]);
}

#[test]
fn an_import_is_all_or_nothing() {
    let site = waiting_for_work();
    let world = site.world(&[]);
    let import = world.call(&[
        "task",
        "import",
        "list.csv",
        "--deadline-in=600",
        "--reward=100",
        "--column=id=Mast",
    ]);
    let rows = |ids: std::ops::Range<u32>| {
        ids.fold("Mast;Lat;Lon\n".to_string(), |rows, no| rows + &format!("m{no};50,00{no:02};8\n"))
    };
    site.write("list.csv", rows(0..50) + "bad;8;50\n");
    site.refuses(&import, 2, &["list.csv, line 52", "look swapped"]);
    assert_eq!(world.status()["tasks"], json!([]));

    site.write("list.csv", rows(0..50));
    assert_says(site.ok(&import), &["added 50 tasks"]);
    assert_says(site.ok(&import), &["50 were already added"]);
    site.write("list.csv", rows(50..60) + "m0;50,1;8\n");
    site.refuses(&import, 2, &["already a different task \"m0\""]);
    let tasks = site.json(&world.call(&["task", "list"]))["tasks"].clone();
    assert_eq!(tasks.as_array().unwrap().len(), 50);
    assert!((tasks[49]["lat"].as_f64().unwrap() - 50.0049).abs() < 1e-9);
}

#[test]
fn what_was_cancelled_or_removed_can_be_added_again_across_restarts() {
    let site = Site::beside_others(json!({
        "world": { "open_ended": true, "reuse_agents": true },
        "base": { "position": [0, 0] },
        "agents": [agent("a", 0.0)],
    }));
    let flags = ["--state-dir=state", "--speed=5"];
    let add =
        ["task", "add", "t", "--position=0.1,0", "--timing=by", "--deadline-in=60", "--reward=9"];
    let zone = ["zone", "add", "z", "--circle=5,5", "--radius=1"];
    let mut world = site.world(&flags);
    for command in [&add[..], &["task", "cancel", "t"], &zone, &["zone", "remove", "z"]] {
        site.ok(&world.call(command));
    }
    world.process.kill();

    let mut world = site.world(&flags);
    let other = [&add[..], &["--service-time=1"]].concat();
    site.refuses(&world.call(&other), 2, &["already a different task"]);
    assert_eq!(site.json(&world.call(&add)), json!({ "added": ["t"], "unchanged": [] }));
    assert_eq!(site.json(&world.call(&zone))["added"], json!(["z"]));
    world.process.kill();

    let world = site.world(&flags);
    assert_eq!(site.json(&world.call(&add)), json!({ "added": [], "unchanged": ["t"] }));
    let _agent = world.agents(["a"]);
    let done = world.until("it to be done", |status| status["tasks"][0]["status"] == "completed");
    assert_eq!((done["tasks"].as_array().unwrap().len(), &done["reward"]), (1, &json!(9.0)));

    let brief =
        world.call(&["task", "add", "brief", "--position=9,9", "--deadline-in=0.2", "--reward=0"]);
    site.ok(&brief);
    world.until("it to expire", |status| named(&status["tasks"], "brief")["status"] == "expired");
    let (status, out, err) = site.gcaa(&brief);
    assert_eq!(status, Some(0));
    assert_says(out + &err, &["already added", "\"brief\" expired undone", "gcaa task retry"]);
}
