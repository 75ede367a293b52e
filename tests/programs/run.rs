//! `gcaa run`.

use std::net::TcpListener;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::harness::{
    ANY_PORTS, GCAA, Process, Site, agent, assert_says, example, named, task, wait_for,
};

fn run<'a>(args: &[&'a str]) -> Vec<&'a str> {
    [&["run"], &ANY_PORTS[..], args].concat()
}

/// Lists each live process's id, parent and command line.
fn processes() -> Vec<(i32, i32, String)> {
    let listing = std::process::Command::new("ps")
        .args(["-A", "-ww", "-o", "pid=,ppid=,stat=,args="])
        .output()
        .expect("ps is installed");
    let row = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        (!words[2].starts_with('Z'))
            .then(|| (words[0].parse().unwrap(), words[1].parse().unwrap(), words[3..].join(" ")))
    };
    String::from_utf8_lossy(&listing.stdout).lines().filter_map(row).collect()
}

/// Waits for the mission to be under way, and returns the children and their command lines.
fn flying(site: &Site, run: &Process) -> Vec<(i32, String)> {
    let line = run.err.line("gRPC:");
    wait_for("the mission", || {
        (site.json(&["status", "--world", line.split_whitespace().last().unwrap()])["time"]
            .as_f64()
            > Some(0.3))
        .then_some(())
    });
    processes()
        .into_iter()
        .filter(|(_, parent, _)| *parent == run.pid().as_raw_pid())
        .map(|(pid, _, args)| (pid, args))
        .collect()
}

#[test]
fn lockstep_equals_simulate() {
    let site = Site::new();
    // Twenty agents in range of each other relay tables of several datagrams.
    site.write(
        "crowd.toml",
        site.ok(&["generate", "--agents=20", "--tasks=20", "--range=0.5"])
            .replace("step = 0.1", "step = 0.25"),
    );
    let (farm, windy) = (crate::harness::mission("farm-for-utility.toml"), example("windy.toml"));
    for scenario in [&[][..], &["crowd.toml"], &[&farm], &[&windy]] {
        for strategy in ["--strategy=gcaa", "--strategy=trade"] {
            let flown = site.json(&run(&[scenario, &["--lockstep", strategy]].concat()));
            assert_eq!(
                flown,
                site.json(&[&["simulate", strategy], scenario].concat()),
                "{scenario:?} {strategy}"
            );
        }
    }
}

/// This mission has ten agents, and forty tasks of a second each that are all due in 16 s.
fn tours() -> Value {
    let agent = |no: u8| json!({ "id": format!("a{no}"), "position": [no, 0], "max_speed": 3, "max_acceleration": 10, "return_by": 20 });
    let task = |no: u8| json!({ "id": format!("t{no}"), "position": [no % 10, 1 + no / 10], "reward": 10, "cost_weight": 0.01, "timing": "by", "deadline": 16, "service_time": 1 });
    json!({
        "world": { "reuse_agents": true, "range": 6 }, "auction": { "strategy": "tour", "search_budget": 50_000 },
        "agents": Vec::from_iter((0..10).map(agent)), "tasks": Vec::from_iter((0..40).map(task)),
    })
}

#[test]
fn lockstep_equals_simulate_for_routes() {
    let mut mission = tours();
    mission["world"]["step"] = json!(0.25);
    mission["tasks"][7]["appears_at"] = json!(3);
    let site = Site::with(mission);
    for strategy in ["--strategy=tour", "--strategy=cbba"] {
        let flown = site.json(&run(&["mission.json", "--lockstep", strategy]));
        assert_eq!(flown, site.json(&["simulate", "mission.json", strategy]), "{strategy}");
    }
}

#[test]
fn news_is_carried_between_processes_as_in_simulate() {
    let site = Site::new();
    let base = example("base.toml");
    for strategy in ["--strategy=gcaa", "--strategy=tour"] {
        let flown = site.json(&run(&[&base, "--lockstep", strategy]));
        assert_eq!(flown, site.json(&["simulate", &base, strategy]), "{strategy}");
    }
    let flown = site.json(&run(&[&base, "--speed=25"]));
    assert_eq!(named(&flown["tasks"], "fall")["status"], "completed");
    assert_eq!(named(&flown["tasks"], "late")["reason"]["kind"], "not_heard_of");
}

#[test]
fn ten_processes_fly_a_tour_and_take_over_the_stops_of_one_that_is_killed() {
    let site = Site::beside_others(tours());
    let mut process = site.start(GCAA, &run(&["mission.json", "--json"]));
    let children = flying(&site, &process);
    let world = process.err.line("gRPC:");
    let plan = site.json(&["status", "--world", world.split_whitespace().last().unwrap()]);
    let agents = plan["agents"].as_array().unwrap();
    let busiest =
        agents.iter().max_by_key(|agent| agent["route"].as_array().unwrap().len()).unwrap();
    let flag = format!("--id {} ", busiest["id"].as_str().unwrap());
    let (pid, _) = children.into_iter().find(|(_, args)| args.contains(&flag)).unwrap();
    kill_process(Pid::from_raw(pid).unwrap(), Signal::KILL).unwrap();

    assert!(process.wait().success());
    let result: Value = serde_json::from_str(&process.out.whole()).unwrap();
    assert_eq!((&result["reward"], &result["missing"]), (&json!(400.0), &json!([busiest["id"]])));
    let last = busiest["route"].as_array().unwrap().last().unwrap()["task"].as_str().unwrap();
    assert_ne!(named(&result["tasks"], last)["agents"], json!([busiest["id"]]));
    let home =
        result["agents"].as_array().unwrap().iter().filter(|it| it["home"]["arrival"].is_f64());
    assert!(home.count() >= 9, "{result}");
}

#[test]
fn real_time_is_within_one_percent_of_simulate() {
    let site = Site::new();
    // One late round changes the paper's auction by several percent, and a shared host can stall for 50 ms.
    let cases = [("--strategy=gcaa", "--speed=0.4"), ("--strategy=trade", "--speed=1")];
    let flights =
        cases.map(|(strategy, speed)| site.start(GCAA, &run(&[strategy, speed, "--json"])));
    for ((strategy, _), mut flight) in cases.into_iter().zip(flights) {
        assert!(flight.wait().success());
        let utility = |result: Value| result["utility"].as_f64().unwrap();
        let flown = serde_json::from_str(&flight.out.whole()).unwrap();
        let ratio = utility(flown) / utility(site.json(&["simulate", strategy]));
        assert!((ratio - 1.0).abs() < 0.01, "{strategy}: {ratio}");
    }
}

#[test]
fn eleven_daemons_fly_and_none_is_left_however_run_ends() {
    let site = Site::new();
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let mut process = site.start(GCAA, &run(&["--speed=0.5"]));
        let children = flying(&site, &process);
        assert_eq!(children.len(), 11);
        assert_eq!(children.iter().filter(|(_, args)| args.contains("agent --id a")).count(), 10);
        process.signal(signal);
        assert!(!process.wait().success());
        wait_for("the daemons to end", || {
            processes()
                .iter()
                .all(|(pid, ..)| children.iter().all(|(child, _)| child != pid))
                .then_some(())
        });
    }
}

#[test]
fn a_killed_winner_is_reported_and_the_spare_does_its_task() {
    let site = Site::beside_others(
        json!({ "agents": [agent("winner", 0.0), agent("spare", 0.4)], "tasks": [task("t", 0.0, 4.0)] }),
    );
    for strategy in ["--strategy=gcaa", "--strategy=trade"] {
        let mut process = site.start(GCAA, &run(&["mission.json", "--json", strategy]));
        let (winner, _) = flying(&site, &process)
            .into_iter()
            .find(|(_, args)| args.contains("--id winner"))
            .unwrap();
        kill_process(Pid::from_raw(winner).unwrap(), Signal::KILL).unwrap();
        assert!(process.wait().success());
        let result: Value = serde_json::from_str(&process.out.whole()).unwrap();
        assert_eq!(
            (&result["tasks"][0]["agents"], &result["reward"], &result["missing"]),
            (&json!(["spare"]), &json!(10.0), &json!(["winner"]))
        );
        assert_says(process.err.whole(), &["agent \"winner\" died"]);
    }
}

#[test]
fn the_scenarios_faults_happen_to_the_real_processes() {
    let faults = json!({
        "loss": 0.2, "delay": 0.01, "jitter": 0.005, "duplication": 0.1,
        "crashes": [{ "agent": "gone", "at": 0.5 }, { "agent": "back", "at": 0.5, "restart_at": 1.5 }],
        "pauses": [{ "agent": "spare", "from": 0.3, "until": 1.0 }],
    });
    let agents = [agent("gone", 0.0), agent("back", 1.0), agent("spare", 0.3)];
    let site = Site::beside_others(
        json!({ "agents": agents, "tasks": [task("t", 0.0, 5.0), task("u", 1.0, 5.0)], "faults": faults }),
    );
    let (status, out, err) = site.gcaa(&run(&["mission.json", "--strategy=trade", "--json"]));
    let result: Value = serde_json::from_str(&out).unwrap();
    assert_eq!(
        (status, &result["reward"], &result["missing"]),
        (Some(0), &json!(20.0), &json!(["gone"]))
    );
    assert_says(&err, &["\"gone\" crashes", "\"spare\" pauses", "\"back\" comes back"]);
}

#[test]
fn stay_up_keeps_the_result_until_ctrl_c() {
    let site =
        Site::with(json!({ "agents": [agent("-odd $id", 0.0)], "tasks": [task("t", 0.0, 2.0)] }));
    let mut process = site.start(GCAA, &run(&["mission.json", "--lockstep", "--stay-up"]));
    process.err.line("stays up");
    let status = site.json(&[
        "status",
        "--world",
        process.err.line("gRPC:").split_whitespace().last().unwrap(),
    ]);
    assert_eq!(
        (&status["phase"], &status["tasks"][0]["agents"]),
        (&json!("finished"), &json!(["-odd $id"]))
    );
    process.signal(Signal::INT);
    assert!(process.wait().success());
    assert_says(process.err.whole(), &["live page: http://127.0.0.1:"]);
}

#[test]
fn a_port_in_use_gets_one_line_that_says_what_to_do() {
    let site = Site::shared();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    site.refuses(
        &["run", "--listen", &address, ANY_PORTS[1]],
        1,
        &[&address, "already in use", "--listen"],
    );
    site.refuses(
        &["world", "--http", &address, ANY_PORTS[0]],
        1,
        &[&address, "already in use", "--http"],
    );
    site.refuses(
        &["agent", "--id=a1", "--world", &address, "--listen", &address],
        1,
        &["already in use"],
    );
}
