//! The daemons started by hand, and what they serve.

use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::{Value, json};
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::harness::{GCAA, Site, agent, assert_says, http, named, task, wait_for};
use crate::proto;
use crate::proto::world_service_client::WorldServiceClient;

fn pair(deadline: f64) -> Value {
    json!({ "world": { "range": 1 }, "agents": [agent("a", 0.0), agent("b", 0.5)], "tasks": [task("t", 0.0, deadline), task("u", 0.5, deadline)] })
}

async fn channel(url: &str) -> tonic::transport::Channel {
    tonic::transport::Endpoint::from_shared(url.to_string()).unwrap().connect().await.unwrap()
}

#[test]
fn agents_may_start_first_and_the_world_says_who_is_missing() {
    let site = Site::beside_others(pair(2.0));
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    site.refuses(
        &["status", "--world", &address],
        1,
        &["cannot reach", &address, "check that it is running"],
    );
    site.refuses(
        &["agent", "--id=a", "--world", &address, "--give-up-after=0", "--log=error"],
        1,
        &["cannot reach the world", "start it with"],
    );

    let mut early = site.agent("a", &address, &[]);
    early.err.line("Still trying");
    let mut world = site.world_at(&address, &["--lockstep"]);
    world.process.err.line("waiting for agent b");
    assert_eq!(
        world.until("a to join", |status| status["missing"] == json!(["b"]))["phase"],
        "waiting"
    );
    site.refuses(
        &["agent", "--id=bb", "--world", &address, "--log=error"],
        2,
        &["unknown agent id \"bb\"", "a, b"],
    );

    let _late = world.agents(["b"]);
    assert_eq!(world.result()["reward"], 20.0);
    for daemon in [&mut early, &mut world.process] {
        daemon.signal(Signal::TERM);
        assert!(daemon.wait().success());
    }
}

#[test]
fn status_and_watch_show_the_worlds_view_and_each_agents() {
    let site = Site::beside_others(pair(2.0));
    let world = site.world(&[]);
    let mut watcher = site.start(GCAA, &world.call(&["watch", "--json"]));
    watcher.out.line("waiting");
    let _agents = world.agents(["a", "b"]);
    let url = named(&world.until_time(0.2)["agents"], "a")["url"].as_str().unwrap().to_string();
    assert_says(site.ok(&["watch", "--agent", &url]), &["a→t", "b→u"]);

    let view = site.json(&["status", "--agent", &url]);
    assert_eq!(
        (
            &view["task"],
            &named(&view["agents"], "b")["task"],
            &named(&view["agents"], "b")["final"]
        ),
        (&json!("t"), &json!("u"), &json!(true))
    );
    assert_eq!(view["peers"], json!([{ "id": "b", "connected": true }]));
    assert!(view["counters"]["bytes_received"].as_u64() > Some(500));
    site.refuses(&["status", "--world", &url], 1, &["an agent given as --world"]);

    assert!(watcher.wait().success());
    let updates: Vec<Value> =
        watcher.out.whole().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(updates.len() > 10 && updates.is_sorted_by_key(|update| update["time"].as_f64()));
    assert_eq!(updates.last(), Some(&world.status()));
}

#[tokio::test]
async fn both_daemons_serve_health_checks_and_reflection() {
    let site = Site::with(pair(60.0));
    let world = site.world(&[]);
    let _agents = world.agents(["a", "b"]);
    let agent_url = world.until_time(0.1)["agents"][0]["url"].as_str().unwrap().to_string();
    for (flag, url, services) in [
        ("--world", &world.url, &["gcaa.v1.WorldService", "gcaa.v1.VehicleService"][..]),
        ("--agent", &agent_url, &["gcaa.v1.AgentService"]),
    ] {
        site.ok(&["health", flag, url]);
        let request = ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::ListServices(String::new())),
        };
        let mut answers = ServerReflectionClient::new(channel(url).await)
            .server_reflection_info(tokio_stream::once(request))
            .await
            .unwrap();
        assert_says(format!("{:?}", answers.get_mut().message().await.unwrap()), services);
    }
}

#[tokio::test]
async fn a_paused_worlds_last_step_reaches_its_recording() {
    let site = Site::beside_others(pair(900.0));
    let world = site.world(&["--record=flight.mcap", "--speed=5"]);
    let _agents = world.agents(["a", "b"]);
    world.until_time(5.0);
    let mut client = WorldServiceClient::new(channel(&world.url).await);
    client.set_paused(proto::SetPausedRequest { paused: true }).await.unwrap();
    let paused_at = world.status()["time"].as_f64().unwrap();
    crate::harness::wait_for("the last step", || {
        site.gcaa(&["report", "flight.mcap", "--out=."]);
        let last = *crate::reports::column(&site.read("series.csv"), "time").last()?;
        (paused_at - last < 0.11).then_some(())
    });
}

#[tokio::test]
async fn an_operator_pauses_the_clock_and_changes_the_links() {
    let site = Site::with(pair(60.0));
    let world = site.world(&[]);
    let _agents = world.agents(["a", "b"]);
    world.until_time(0.2);
    let mut client = WorldServiceClient::new(channel(&world.url).await);
    client.set_paused(proto::SetPausedRequest { paused: true }).await.unwrap();
    let paused = world.status();
    for (range, links, all) in [(Some(1.0), 1, false), (Some(0.2), 0, false), (None, 0, true)] {
        client.set_range(proto::SetRangeRequest { range }).await.unwrap();
        let listed = client
            .list_links(proto::ListLinksRequest {})
            .await
            .unwrap()
            .into_inner()
            .links
            .unwrap();
        assert_eq!((listed.links.len(), listed.all), (links, all));
    }
    assert_eq!(
        client
            .set_range(proto::SetRangeRequest { range: Some(f64::NAN) })
            .await
            .unwrap_err()
            .code(),
        tonic::Code::InvalidArgument
    );
    let vehicles = client
        .list_vehicles(proto::ListVehiclesRequest {})
        .await
        .unwrap()
        .into_inner()
        .vehicles
        .unwrap();
    assert_eq!(
        (&paused["phase"], &paused["time"], vehicles.vehicles[1].plan.unwrap().arrival),
        (&json!("paused"), &json!(vehicles.time), 60.0)
    );
    client.set_paused(proto::SetPausedRequest { paused: false }).await.unwrap();
    world.until_time(vehicles.time + 0.3);
}

#[test]
fn a_watcher_that_stops_reading_slows_no_one() {
    // Each update is some 100 kB, so every buffer on the way to the watcher soon fills.
    let tasks: Vec<_> =
        (0..400).map(|no| task(&format!("{no:0>100}"), f64::from(no), 40.0)).collect();
    let site = Site::with(json!({ "agents": [agent("a", 0.0)], "tasks": tasks }));
    let world = site.world(&["--lockstep"]);
    let mut watcher = site.start(GCAA, &world.call(&["watch", "--json"]));
    watcher.out.line("waiting");
    watcher.signal(Signal::STOP);
    let _agents = world.agents(["a"]);
    assert_eq!(world.result()["reward"], 10.0);
    watcher.signal(Signal::CONT);
    assert!(watcher.wait().success());
    let updates = watcher.out.whole();
    assert!(
        updates.lines().count() < 200
            && updates.lines().last().unwrap().contains("\"phase\":\"finished\"")
    );
}

#[test]
fn both_daemons_have_metrics_and_json_logs() {
    let site = Site::with(pair(60.0));
    let flags = ["--metrics=127.0.0.1:0", "--log-format=json"];
    let world = site.world(&flags);
    let agents = ["a", "b"].map(|id| site.agent(id, &world.url, &flags));
    let expected = [
        (
            &world.process,
            &[
                "gcaa_world_steps_total",
                "gcaa_world_utility",
                "gcaa_world_agents_connected",
                "gcaa_world_links",
                "gcaa_world_step_seconds_count",
            ][..],
        ),
        (
            &agents[0],
            &[
                "gcaa_agent_auction_seconds_count",
                "gcaa_agent_auction_rounds_sum",
                "gcaa_agent_messages_sent_total",
                "gcaa_agent_received_bytes_total",
                "gcaa_agent_peers",
            ],
        ),
    ];
    for (daemon, names) in expected {
        let logged: Value = serde_json::from_str(&daemon.err.line("metrics at")).unwrap();
        let url = logged["message"].as_str().unwrap().split(' ').next_back().unwrap();
        let scraped = wait_for("the metrics to move", || {
            let text = http(url, "GET /metrics HTTP/1.1", "");
            let value = |name: &&str| {
                text.lines()
                    .find_map(|line| line.strip_prefix(&format!("{name} "))?.parse::<f64>().ok())
            };
            names.iter().all(|name| value(name) > Some(0.0)).then(|| text.clone())
        });
        assert!(
            scraped.contains("step_overruns_total") || scraped.contains("messages_dropped_total")
        );
    }
}

#[test]
fn other_web_sites_can_neither_read_nor_drive_the_page() {
    let site = Site::with(pair(60.0));
    let world = site.world(&[]);
    let post = |headers: &str| {
        http(
            &world.page,
            &format!("POST /api/actions HTTP/1.1\r\n{headers}"),
            r#"{"cancel_task": "t"}"#,
        )
    };
    assert_says(
        http(&world.page, "GET / HTTP/1.1", ""),
        &["200 OK", "default-src 'self'", "frame-ancestors 'none'"],
    );
    assert_says(
        http(&world.page, "GET /api/frames HTTP/1.1\r\nHost: rebound.example", ""),
        &["403"],
    );
    assert_says(
        http(&world.page, "GET /api/frames HTTP/1.1\r\nSec-Fetch-Site: cross-site", ""),
        &["403"],
    );
    assert_says(post("Content-Type: application/json\r\nOrigin: http://other.example"), &["403"]);
    assert_says(post("Content-Type: text/plain"), &["415"]);
    assert_eq!(world.status()["tasks"][0]["status"], "open");
    assert_says(post("Content-Type: application/json"), &["200 OK"]);
    assert_eq!(world.status()["tasks"][0]["status"], "cancelled");
}
