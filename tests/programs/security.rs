//! A fleet with certificates, and callers that it must refuse while it flies on.

use std::os::unix::fs::PermissionsExt;

use prost::Message;
use serde_json::json;

use crate::harness::{ANY_PORTS, Site, World, agent, assert_says, http, named};
use crate::impostor::{Refusals, dial, framed, join};
use crate::proto::{self, join_request, join_response, peer_message};

/// `rogue` is played by the test. `tls/` is the fleet's, and `other/` another fleet's.
fn certified_site() -> Site {
    let agents = [agent("rogue", 5.0), agent("a", 0.0), agent("b", 1.0)];
    let site = Site::with(
        json!({ "world": { "open_ended": true, "reuse_agents": true }, "agents": agents }),
    );
    for folder in ["--dir=tls", "--dir=other"] {
        site.ok(&["certs", "fleet", "mission.json", folder]);
    }
    // The other fleet's member trusts ours, so that it is ours that does the refusing.
    site.write("other/agent-rogue/ca.pem", site.read("tls/authority/ca.pem"));

    let issuer = rcgen::Issuer::from_ca_cert_pem(
        &site.read("tls/authority/ca.pem"),
        rcgen::KeyPair::from_pem(&site.read("tls/authority/key.pem")).unwrap(),
    );
    let key = rcgen::KeyPair::generate().unwrap();
    let mut params = rcgen::CertificateParams::default();
    params.distinguished_name.push(rcgen::DnType::OrganizationalUnitName, "agent");
    params.distinguished_name.push(rcgen::DnType::CommonName, "rogue");
    params.not_after = rcgen::date_time_ymd(2020, 1, 1);
    std::fs::create_dir(site.path("expired")).unwrap();
    site.write("expired/ca.pem", site.read("tls/authority/ca.pem"));
    site.write("expired/cert.pem", params.signed_by(&key, &issuer.unwrap()).unwrap().pem());
    site.write("expired/key.pem", key.serialize_pem());
    site
}

/// Shows that the swarm still takes work and does it, with no two agents doubling up.
fn assert_flies_on(site: &Site, world: &World) {
    site.ok(&world.call(&[
        "task",
        "add",
        "proof",
        "--position=0.4,0",
        "--deadline-in=2",
        "--reward=10",
    ]));
    let status = world.until("the task to be done", |status| {
        named(&status["tasks"], "proof")["status"] == "completed"
    });
    assert_eq!(named(&status["tasks"], "proof")["agents"], json!(["a"]));
}

#[tokio::test(flavor = "multi_thread")]
async fn no_zone_is_added_while_an_agent_that_would_ignore_it_is_connected() {
    let site = certified_site();
    let world = site.world(&["--tls=tls/world"]);
    let _old = join(&site, &world, Some("tls/agent-rogue"), "rogue").await.unwrap();
    let (status, _, err) =
        site.gcaa(&world.call(&["zone", "add", "z", "--circle=9,9", "--radius=1"]));
    assert_ne!(status, Some(0));
    assert_says(err, &["would ignore the zone"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_agent_that_would_ignore_a_minimum_height_is_refused() {
    let site = certified_site();
    let mut mission: serde_json::Value = serde_json::from_str(&site.read("mission.json")).unwrap();
    mission["world"]["min_height"] = json!(30);
    site.write("mission.json", mission.to_string());
    let world = site.world(&["--tls=tls/world"]);
    let refusal = join(&site, &world, Some("tls/agent-rogue"), "rogue").await.err().unwrap();
    assert_says(format!("{refusal:?}"), &["min_height", "would ignore"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_world_refuses_each_wrong_caller_and_flies_on() {
    let site = certified_site();
    let world = site.world(&["--tls=tls/world", "--start-after=0"]);
    let _agents = world.agents(["a", "b"]);
    world.until("the fleet", |status| {
        status["agents"][1]["url"].is_string() && status["agents"][2]["url"].is_string()
    });
    let mut log = Refusals(&world.process, 0);
    let callers = [
        (None, "rogue", "no certificate"),
        (Some("other/agent-rogue"), "rogue", "another fleet's authority"),
        (Some("expired"), "rogue", "has expired"),
        (Some("tls/agent-rogue"), "a", "speaking as another"),
        (Some("tls/operator-main"), "a", "speaking as another"),
        (Some("tls/agent-a"), "a", "a second process"),
    ];
    for (folder, id, cause) in callers {
        assert!(join(&site, &world, folder, id).await.is_err(), "{cause}");
        log.next_says(cause);
    }
    let course = Some(proto::Course { bid: f64::NAN, ..Default::default() });
    let nan = join_request::Body::Command(proto::Command { course, ..Default::default() });
    let oversized = join_request::Body::Registration(proto::Registration {
        id: "x".repeat(1 << 20),
        ..Default::default()
    });
    for (body, cause) in [(nan, "bid is NaN"), (oversized, "too large")] {
        let session = join(&site, &world, Some("tls/agent-rogue"), "rogue").await.unwrap();
        session.requests.send(proto::JoinRequest { body: Some(body) }).await.unwrap();
        log.next_says(cause);
    }

    let as_member =
        |member, args: &[&'static str]| [args, &["--world", &world.url, "--tls", member]].concat();
    assert_eq!(site.json(&as_member("tls/viewer-main", &["status"]))["phase"], "running");
    site.refuses(
        &as_member(
            "tls/viewer-main",
            &["task", "add", "t", "--position=0,0", "--deadline-in=9", "--reward=1"],
        ),
        1,
        &["only an operator"],
    );
    site.refuses(&as_member("tls/viewer-main", &["task", "cancel", "t"]), 1, &["only an operator"]);
    site.refuses(&as_member("tls/agent-a", &["task", "cancel", "t"]), 1, &["only an operator"]);
    site.refuses(&as_member("tls/viewer-main", &["fleet", "hold"]), 1, &["only an operator"]);
    site.refuses(&as_member("tls/agent-a", &["status"]), 1, &["only an operator or a viewer"]);
    site.refuses(&as_member("other/viewer-main", &["status"]), 1, &["another fleet's authority"]);
    site.refuses(
        &as_member("tls/agent-b", &["agent", "--id=a"]),
        2,
        &["certificate of agent \"b\"", "cannot speak as"],
    );
    site.refuses(
        &as_member("tls/agent-a", &["agent", "--id=a", "--log=error"]),
        1,
        &["a second process", "stop the first"],
    );
    site.refuses(&["status", "--world", world.address()], 1, &["--tls"]);
    assert_flies_on(&site, &world);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_agent_refuses_each_wrong_peer_and_flies_on() {
    let site = certified_site();
    let world = site.world(&["--tls=tls/world"]);
    let [victim, _other] = world.agents(["a", "b"]);
    let mut joined = join(&site, &world, Some("tls/agent-rogue"), "rogue").await.unwrap();
    let mut next = async || joined.responses.message().await.unwrap().unwrap().body.unwrap();
    let (join_response::Body::Briefing(briefing), join_response::Body::Observation(first)) =
        (next().await, next().await)
    else {
        panic!("out of order")
    };
    let address = &first.contacts[0].peer_address;

    let hello = |id: &str, session| {
        framed(proto::Hello { id: id.into(), session, ..Default::default() }.encode_to_vec())
    };
    let honest = hello("rogue", briefing.session);
    let nan = peer_message::Body::Bid(proto::Bid {
        claim: Some(proto::Claim { task: 0, success: 1.0 }),
        bid: f64::NAN,
        r#final: false,
    });
    let nan = framed(
        proto::PeerMessage { round: 1, body: Some(nan), ..Default::default() }.encode_to_vec(),
    );
    let own = Some("tls/agent-rogue");
    let peers = [
        (None, "gcaa/1", honest.clone(), "no certificate"),
        (Some("other/agent-rogue"), "gcaa/1", honest.clone(), "another fleet's authority"),
        (Some("expired"), "gcaa/1", honest.clone(), "has expired"),
        (Some("tls/viewer-main"), "gcaa/1", honest.clone(), "is not an agent"),
        (own, "gcaa/2", honest.clone(), "unknown protocol version"),
        (own, "gcaa/1", hello("b", first.contacts[1].session), "speaking as another"),
        (Some("tls/agent-b"), "gcaa/1", hello("b", 7), "a second process"),
        (own, "gcaa/1", [&honest[..], &u32::MAX.to_be_bytes()].concat(), "oversized message"),
        (own, "gcaa/1", [honest.clone(), framed(vec![0xff; 9])].concat(), "malformed message"),
        (own, "gcaa/1", [honest.clone(), nan].concat(), "bid is NaN"),
    ];
    let mut log = Refusals(&victim, 0);
    for (folder, protocol, bytes, cause) in peers {
        let _open = dial(&site, address, folder, protocol, bytes).await;
        log.next_says(cause);
    }
    drop(joined);
    assert_flies_on(&site, &world);
}

#[test]
fn nothing_listens_beyond_loopback_without_tls_and_the_page_then_needs_its_token() {
    let site = certified_site();
    let world = [&["world", "mission.json"][..], &["agent", "--id=a", "--world=127.0.0.1:1"]];
    let flags = [
        (world[0], "--listen"),
        (world[0], "--metrics"),
        (world[1], "--listen"),
        (world[1], "--peer-listen"),
        (world[1], "--metrics"),
    ];
    for (command, flag) in flags {
        let free =
            ANY_PORTS.into_iter().filter(|free| command == world[0] && !free.starts_with(flag));
        site.refuses(
            &[command, &[flag, "0.0.0.0:0"], &Vec::from_iter(free)].concat(),
            2,
            &[flag, "beyond loopback", "--tls", "--insecure"],
        );
    }
    site.refuses(&["world", ANY_PORTS[0], "--http=0.0.0.0:0"], 2, &["--http", "beyond loopback"]);

    let world = site.world(&["--tls=tls/world"]);
    let post = |token: &str| {
        http(
            &world.page,
            &format!(
                "POST /api/actions HTTP/1.1\r\nContent-Type: application/json\r\nAuthorization: Bearer {token}"
            ),
            r#"{"set_range": 2}"#,
        )
    };
    assert_says(http(&world.page, "GET /api/frames HTTP/1.1", ""), &["401"]);
    assert_says(post("guess"), &["401"]);
    assert_says(post(world.page.split_once("#token=").unwrap().1), &["200 OK"]);
}

#[test]
fn keys_are_private_and_never_overwritten() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("../A b", 0.0)] }));
    site.refuses(&["certs", "issue", "world"], 2, &["no authority", "gcaa certs init"]);
    site.ok(&["certs", "init"]);
    site.ok(&["certs", "issue", "agent", "a"]);
    let keys = || ["tls/authority/key.pem", "tls/agent-a/key.pem"].map(|key| site.read(key));
    let before = keys();
    site.refuses(&["certs", "init"], 2, &["never overwritten"]);
    site.refuses(
        &["certs", "issue", "agent", "a"],
        2,
        &["tls/agent-a/key.pem", "never overwritten"],
    );

    let made = site.ok(&["certs", "fleet", "mission.json"]);
    assert_eq!((made.lines().count(), keys()), (4, before));
    for folder in made.lines().chain(["tls/authority"]) {
        assert_eq!(folder.matches('/').count(), 1, "an id cannot leave the folder");
        assert_eq!(
            site.path(folder).join("key.pem").metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
}
