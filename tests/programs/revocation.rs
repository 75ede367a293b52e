//! `gcaa certs revoke`.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::field::{NO_AUTOPILOT, airfield, until_linked};
use crate::harness::{GCAA, Process, Site, agent, assert_says, wait_for};

/// Copies a member's folder to where `gcaa certs` cannot reach it, as on another machine.
fn take_away(site: &Site, member: &str) -> String {
    let folder = format!("away-{member}");
    std::fs::create_dir(site.path(&folder)).unwrap();
    for file in ["ca.pem", "cert.pem", "key.pem"] {
        site.write(&format!("{folder}/{file}"), site.read(&format!("tls/{member}/{file}")));
    }
    format!("--tls={folder}")
}

fn is_connected(site: &Site, agent: &Process, peer: &str) -> bool {
    let view = site.json(&["status", "--agent", &agent.agent_url(), "--tls=tls/operator-main"]);
    let is_it = |it: &Value| it["id"] == peer && it["connected"] == true;
    view["peers"].as_array().unwrap().iter().any(is_it)
}

#[test]
fn a_revoked_member_is_cut_off_stays_out_after_a_restart_and_can_be_issued_anew() {
    let site = Site::beside_others(
        json!({ "world": { "open_ended": true }, "agents": [agent("a", 0.0), agent("b", 1.0)] }),
    );
    site.ok(&["certs", "fleet", "mission.json"]);
    let [base, stolen, viewer] = ["world", "agent-b", "viewer-main"].map(|it| take_away(&site, it));
    let mut world = site.world(&[&base, "--state-dir=state"]);
    let [a] = world.agents(["a"]);
    let mut thief = site.agent("b", &world.url, &[&stolen]);
    until_linked(&site, &a, &["--tls=tls/operator-main"]);
    let mut watching = site.start(GCAA, &["watch", "--world", &world.url, &viewer]);
    wait_for("the viewer to watch", || (!watching.out.so_far().is_empty()).then_some(()));

    site.refuses(&["certs", "revoke", "B"], 2, &["no member", "did you mean \"b\""]);
    site.refuses(&["certs", "revoke", "main"], 2, &["operator", "viewer", "--role"]);
    assert_says(
        site.ok(&["certs", "revoke", "b", "--world", &world.url]),
        &["revoked agent \"b\"", "shut it out"],
    );
    assert_eq!(thief.wait().code(), Some(1));
    thief.err.line("has been revoked");
    wait_for("a to drop it", || (!is_connected(&site, &a, "b")).then_some(()));
    site.ok(&["certs", "revoke", "tls/viewer-main", "--world", &world.url]);
    assert!(!watching.wait().success());

    // The store alone remembers.
    world.process.kill();
    std::fs::remove_file(site.path("away-world/revoked.json")).ok();
    std::fs::remove_file(site.path("away-agent-b/revoked.json")).ok();
    let world = site.world_at(world.address(), &[&base, "--state-dir=state"]);
    let mut thief = site.agent("b", &world.url, &[&stolen]);
    assert_eq!(thief.wait().code(), Some(1));
    site.refuses(&["status", "--world", &world.url, &viewer], 1, &["revoked"]);

    std::fs::rename(site.path("tls/agent-b"), site.path("old-b")).unwrap();
    site.ok(&["certs", "fleet", "mission.json"]);
    let _b = world.agents(["b"]);
    wait_for("the new b", || is_connected(&site, &a, "b").then_some(()));
}

#[test]
fn a_daemon_reads_a_revocation_from_its_own_folder() {
    let site = Site::beside_others(
        json!({ "world": { "open_ended": true }, "agents": [agent("a", 0.0)] }),
    );
    site.ok(&["certs", "fleet", "mission.json"]);
    let stolen = take_away(&site, "agent-a");
    let world = site.world(&["--tls=tls/world"]);
    let mut thief = site.agent("a", &world.url, &[&stolen]);
    thief.err.line("joined the world");
    std::fs::remove_dir_all(site.path("tls/agent-a")).unwrap();

    let no_world = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let (status, out, err) =
        site.gcaa(&["certs", "revoke", "a", "--role=agent", "--world", &no_world]);
    assert_eq!(status, Some(1));
    assert_says(out + &err, &["revoked agent \"a\"", "the world has not been told"]);
    assert_eq!(thief.wait().code(), Some(1));
}

#[test]
fn a_revocation_spreads_by_radio_and_the_revoked_vehicle_learns_of_it() {
    let site = airfield();
    site.ok(&["certs", "fleet", "mission.json"]);
    site.ok(&["certs", "issue", "agent", "c"]);
    let world = site.world(&["--field", "--tls=tls/world"]);
    site.ok(&world.call(&["fleet", "add", "c", "--position=20,0"]));
    let folders = ["agent-a", "agent-b", "agent-c"].map(|it| take_away(&site, it));
    let start = |no: usize, world: &str| {
        let id = ["a", "b", "c"][no];
        site.agent(id, world, &[NO_AUTOPILOT, &folders[no], &format!("--state-dir={id}")])
    };
    let [_a, b, c] = [0, 1, 2].map(|no| start(no, &world.url));
    let knows_both = |id: &str| {
        let state = std::fs::read(site.path(id).join("agent.state")).unwrap_or_default();
        // An agent's own address is stored three times.
        String::from_utf8_lossy(&state).matches("127.0.0.1").count() >= 5
    };
    wait_for("the addresses", || (knows_both("b") && knows_both("c")).then_some(()));
    drop([b, c]);
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let no_base = silent.local_addr().unwrap().to_string();
    let [b, c] = [1, 2].map(|no| start(no, &no_base));
    wait_for("their links", || {
        (is_connected(&site, &b, "a") && is_connected(&site, &b, "c")).then_some(())
    });

    site.ok(&["certs", "revoke", "c", "--world", &world.url]);
    wait_for("b to drop it", || (!is_connected(&site, &b, "c")).then_some(()));
    c.err.line("its certificate has been revoked; it hands its tasks back");
    assert_says(site.ok(&world.call(&["fleet", "land", "b", "--wait=30"])), &["obeyed"]);

    // With no one left to tell it, b still knows.
    wait_for("its file", || site.path("away-agent-b/revoked.json").exists().then_some(()));
    drop((world, _a, b));
    start(1, &no_base).err.line("the certificate of agent \"c\" has been revoked");
}
