//! The programs among other programs, and short of memory or files.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use serde_json::{Value, json};

use crate::harness::{ANY_PORTS, GCAA, Process, Site, agent, assert_says, named, task, wait_for};

/// Starts `gcaa` under a shell's `ulimit`.
fn limited(site: &Site, limit: &str, args: &[&str]) -> Process {
    let script = format!("ulimit {limit}; exec \"$0\" \"$@\"");
    site.start("/bin/sh", &[&["-c", &script, GCAA], args].concat())
}

#[test]
#[cfg(target_os = "linux")]
fn what_would_not_fit_in_two_gigabytes_is_refused_at_once_and_the_rest_fits() {
    let site = Site::beside_others(json!({}));
    let capped = |args: &[&str]| {
        let mut process = limited(&site, "-v 2000000", args);
        (process.wait().code(), process.err.whole())
    };
    site.write("crowd.json", site.ok(&["generate", "--agents=4000", "--tasks=10", "--json"]));
    for args in [
        &["simulate", "crowd.json"][..],
        &["solve", "crowd.json", "--strategy=tour"],
        &["study", "--agents=4000", "--range=unlimited", "--seeds=1", "--out=."],
    ] {
        let (status, said) = capped(args);
        assert_eq!((status, said.lines().count()), (Some(2), 1), "{said}");
        assert_says(said, &["4000 agents", "can have 2 GB", "--range"]);
    }
    site.write("wide.json", site.ok(&["generate", "--agents=18", "--tasks=1000", "--json"]));
    let rows = |figure: fn(u32) -> f64| Vec::from_iter((0..18).map(|no| vec![figure(no); 1000]));
    let matrix = json!({ "rewards": vec![1; 1000], "success": rows(|_| 0.3), "cost": rows(|no| f64::from(no) / 1e4) });
    site.write("matrix.json", matrix.to_string());
    for input in ["wide.json", "--matrix=matrix.json"] {
        assert_eq!(capped(&["solve", input, "--strategy=exact"]), (Some(0), String::new()));
    }
}

#[test]
fn a_world_that_is_out_of_files_says_so_and_recovers() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0)] }));
    let world =
        limited(&site, "-n 48", &[&["world", "mission.json", "--json"], &ANY_PORTS[..]].concat());
    let addresses: Value = serde_json::from_str(&world.out.line("url")).unwrap();
    let address = addresses["url"].as_str().unwrap().trim_start_matches("http://");
    let crowd = Vec::from_iter((0..60).map(|_| TcpStream::connect(address).unwrap()));
    world.err.line("ulimit -n");
    drop(crowd);
    site.ok(&["health", "--world", address]);
    assert_eq!(world.err.so_far().matches("cannot accept").count(), 1);
}

#[test]
fn a_world_flies_on_while_another_program_locks_its_store() {
    let site = Site::beside_others(
        json!({ "world": { "open_ended": true }, "agents": [agent("a", 0.0)] }),
    );
    let mut world = site.world(&["--state-dir=state"]);
    let _agents = world.agents(["a"]);
    let browser = rusqlite::Connection::open(site.path("state/world.sqlite")).unwrap();
    browser.execute_batch("BEGIN EXCLUSIVE").unwrap();
    let add = ["task", "add", "t", "--position=0,0", "--deadline=900", "--reward=1"];
    site.refuses(&world.call(&add), 1, &["another program has locked", "world.sqlite"]);
    site.ok(&world.call(&["fleet", "withdraw"]));
    let time = world.until_time(world.status()["time"].as_f64().unwrap() + 0.5)["time"].as_f64();

    browser.execute_batch("ROLLBACK").unwrap();
    site.ok(&world.call(&add));
    world.process.kill();
    let resumed = site.world(&["--state-dir=state"]).status();
    assert!(resumed["time"].as_f64() >= time && named(&resumed["tasks"], "t").is_object());
    assert_eq!(resumed["agents"][0]["order"]["kind"], "withdraw");
}

#[test]
fn an_agent_is_ready_only_while_it_is_joined_to_a_world() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("late", 1.0)] }));
    let mut world = site.world(&[]);
    site.ok(&world.call(&["health", "--ready"]));
    let [joined] = world.agents(["a"]);
    let url = joined.agent_url();
    let is_ready = || site.gcaa(&["health", "--ready", "--agent", &url]).0 == Some(0);
    wait_for("readiness", || is_ready().then_some(()));
    world.process.kill();
    wait_for("its end", || (!is_ready()).then_some(()));

    let [alone] = world.agents(["late"]);
    site.ok(&["health", "--agent", &alone.agent_url()]);
    site.refuses(
        &["health", "--ready", "--agent", &alone.agent_url()],
        1,
        &["not joined to a world"],
    );
}

/// Stands between one client and a server, and counts the client's HTTP/2 frames by type.
#[derive(Default)]
struct Relay {
    frames: [AtomicUsize; 16],
    is_cut: AtomicBool,
}

impl Relay {
    const HEADERS: usize = 1;
    const PING: usize = 6;

    fn carry(self: Arc<Self>, listener: TcpListener, server: &str) -> std::io::Result<()> {
        let mut near = listener.accept()?.0;
        let mut far = TcpStream::connect(server)?;
        let (mut back_from, mut back_to) = (far.try_clone()?, near.try_clone()?);
        std::thread::spawn(move || std::io::copy(&mut back_from, &mut back_to));
        let mut preface = [0; 24];
        near.read_exact(&mut preface)?;
        far.write_all(&preface)?;
        loop {
            let mut head = [0; 9];
            near.read_exact(&mut head)?;
            let mut body = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            near.read_exact(&mut body)?;
            let is_answer = usize::from(head[3]) == Self::PING && head[4] & 1 == 1;
            self.frames[usize::from(head[3])].fetch_add(usize::from(!is_answer), SeqCst);
            if !self.is_cut.load(SeqCst) {
                far.write_all(&[&head[..], &body].concat())?;
            }
        }
    }
}

/// grpc-go drops a client that pings a quiet server.
#[test]
fn an_agent_never_pings_a_quiet_world_and_still_notices_a_dead_one() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("late", 1.0)] }));
    let world = site.world(&["--start-after=0"]);
    world.result();
    let relay = Arc::<Relay>::default();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let joined = site.agent("a", &listener.local_addr().unwrap().to_string(), &[]);
    let carrier = Arc::clone(&relay);
    let server = world.address().to_string();
    std::thread::spawn(move || carrier.carry(listener, &server));
    wait_for("two checks", || (relay.frames[Relay::HEADERS].load(SeqCst) >= 3).then_some(()));
    assert_eq!(relay.frames[Relay::PING].load(SeqCst), 0);

    let url = joined.agent_url();
    site.ok(&["health", "--ready", "--agent", &url]);
    relay.is_cut.store(true, SeqCst);
    wait_for("it to notice", || {
        (site.gcaa(&["health", "--ready", "--agent", &url]).0 == Some(1)).then_some(())
    });
}

#[test]
fn links_outlast_a_long_period() {
    let mut late = task("t", 0.0, 500.0);
    late["appears_at"] = json!(1);
    late["max_agents"] = json!(1);
    let agents = [agent("a", 0.0), agent("b", 0.5)];
    let site = Site::beside_others(
        json!({ "auction": { "period": 5 }, "agents": agents, "tasks": [late] }),
    );
    let world = site.world(&[]);
    let agents = world.agents(["a", "b"]);
    assert_eq!(world.until_time(6.0)["tasks"][0]["agents"], json!(["a"]));
    for agent in &agents {
        let view = site.json(&["status", "--agent", &agent.agent_url()]);
        assert_eq!(view["counters"]["messages_dropped"], 0, "{view}");
    }
}

#[test]
fn a_watcher_that_names_its_pace_is_sent_no_more_than_that() {
    let site =
        Site::beside_others(json!({ "agents": [agent("a", 0.0)], "tasks": [task("t", 0.0, 3.0)] }));
    let world = site.world(&[]);
    let watcher = site.start(GCAA, &world.call(&["watch", "--json", "--min-interval=1"]));
    watcher.out.line("waiting");
    let _agents = world.agents(["a"]);
    let time = |line: &str| serde_json::from_str::<Value>(line).unwrap()["time"].as_f64().unwrap();
    let times = Vec::from_iter(watcher.out.whole().lines().map(time));
    // The world has 30 steps, and each update is the newest when it is sent.
    assert!(times.len() < 15 && times.is_sorted() && times.last() == Some(&3.0), "{times:?}");
}
