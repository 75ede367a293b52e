//! The base and its agents, with no autopilot. `tests/system/field` flies them.

use serde_json::{Value, json};

use crate::harness::{ANY_PORTS, Process, Site, World, agent, assert_says, named, task, wait_for};

const MEMBERS: [&str; 4] = ["world", "operator-main", "agent-a", "agent-b"];
pub const NO_AUTOPILOT: &str = "--vehicle=udpin://127.0.0.1:0";

pub fn airfield() -> Site {
    let world = json!({ "origin": { "lat": 50, "lon": 8 } });
    Site::beside_others(
        json!({ "world": world, "agents": [agent("a", 0.0), agent("b", 9.0)], "tasks": [task("t", 1.0, 500.0)] }),
    )
}

/// Issues `member`'s certificate again, for the two years from `year`.
fn redate(site: &Site, member: &str, year: i32) {
    let key = |folder: &str| {
        rcgen::KeyPair::from_pem(&site.read(&format!("tls/{folder}/key.pem"))).unwrap()
    };
    let issuer =
        rcgen::Issuer::from_ca_cert_pem(&site.read("tls/authority/ca.pem"), key("authority"))
            .unwrap();
    let path = format!("tls/{member}/cert.pem");
    let (_, pem) = x509_parser::pem::parse_x509_pem(site.read(&path).as_bytes()).unwrap();
    let old = pem.parse_x509().unwrap();
    let names =
        old.subject_alternative_name().unwrap().into_iter().flat_map(|it| &it.value.general_names);
    let names = names.filter_map(|name| match name {
        x509_parser::extensions::GeneralName::DNSName(name) => Some(name.to_string()),
        _ => None,
    });
    let mut params = rcgen::CertificateParams::new(Vec::from_iter(names)).unwrap();
    let (role, name) = member.split_once('-').unwrap_or((member, member));
    params.distinguished_name.push(rcgen::DnType::OrganizationalUnitName, role);
    params.distinguished_name.push(rcgen::DnType::CommonName, name);
    params.not_before = rcgen::date_time_ymd(year, 1, 1);
    params.not_after = rcgen::date_time_ymd(year + 2, 1, 1);
    site.write(&path, params.signed_by(&key(member), &issuer).unwrap().pem());
}

/// Returns the view of the agent whose log this is, once it hears its one peer.
pub fn until_linked(site: &Site, agent: &Process, flags: &[&str]) -> Value {
    let url = agent.agent_url();
    let status = [&["status", "--json", "--agent", &url], flags].concat();
    wait_for("a peer", || {
        let view: Value = serde_json::from_str(&site.gcaa(&status).1).ok()?;
        (view["peers"][0]["connected"] == true).then_some(view)
    })
}

pub fn start(site: &Site, world: &World, id: &str) -> Process {
    site.agent(id, &world.url, &[NO_AUTOPILOT, &format!("--state-dir={id}")])
}

#[test]
fn a_fleet_works_though_every_clock_is_years_behind_or_ahead_of_its_certificates() {
    for year in [2100, 2000] {
        let site = airfield();
        site.ok(&["certs", "fleet", "mission.json"]);
        for member in MEMBERS {
            redate(&site, member, year);
        }
        let world = site.world(&["--field", "--tls=tls/world"]);
        let agents = ["a", "b"].map(|id| {
            site.agent(id, &world.url, &[NO_AUTOPILOT, &format!("--tls=tls/agent-{id}")])
        });
        world.until("both", |status| status["missing"] == json!([]));
        until_linked(&site, &agents[0], &["--tls=tls/operator-main"]);
    }
}

#[test]
fn in_a_simulated_world_too_a_slow_clock_does_no_harm_and_a_fast_one_is_named() {
    let site = airfield();
    site.ok(&["certs", "fleet", "mission.json"]);
    for member in MEMBERS {
        redate(&site, member, 2100);
    }
    let world = site.world(&["--tls=tls/world"]);
    let agents = world.agents(["a", "b"]);
    until_linked(&site, &agents[0], &["--tls=tls/operator-main"]);

    redate(&site, "world", 2000);
    redate(&site, "agent-a", 2000);
    let old = site.world(&["--tls=tls/world"]);
    let mut refused = site.agent("a", &old.url, &["--tls=tls/agent-a", "--give-up-after=2.5"]);
    assert_eq!(refused.wait().code(), Some(1));
    let log = refused.err.whole();
    assert!(
        log.matches("Still trying").count() == 1 && log.contains("check both hosts' clocks"),
        "{log}"
    );
}

#[test]
fn agents_restart_from_their_state_and_find_each_other_with_no_base() {
    let site = airfield();
    let mut world = site.world(&["--field", "--state-dir=base"]);
    assert_says(
        &site.gcaa(&world.call(&["fleet", "land"])).1,
        &["refused: its agent has not joined"],
    );
    let mut agents = ["a", "b"].map(|id| start(&site, &world, id));
    let status = world.until("both", |status| status["missing"] == json!([]));
    let aircraft = &named(&status["agents"], "a")["vehicle"];
    assert!(
        aircraft["not_ready"].as_str().unwrap().contains("no heartbeat")
            && status["phase"] == "waiting"
    );
    wait_for("each to keep both addresses", || {
        let addresses = |id| {
            std::fs::read(site.path(id).join("agent.state"))
                .map(|it| String::from_utf8_lossy(&it).matches("127.0.0.1").count())
        };
        // An agent's own address is stored three times.
        ["a", "b"].into_iter().all(|id| addresses(id).is_ok_and(|count| count >= 4)).then_some(())
    });
    world.process.kill();
    // This restarts the agent that is dialled, and then the one that dials.
    for (index, id) in [(1, "b"), (0, "a")] {
        agents[index].kill();
        agents[index] = start(&site, &world, id);
        assert_eq!(until_linked(&site, &agents[index], &[])["vehicle"]["stage"], "grounded");
    }
    let world = site.world_at(world.address(), &["--field", "--state-dir=base"]);
    world.until("both to be back", |status| status["missing"] == json!([]));
}

#[test]
fn what_does_not_fit_the_field_is_refused() {
    let site = airfield();
    let simulated = site.world(&[]);
    let mut base = site.world(&["--field", "--state-dir=base"]);
    for (world, flags, advice) in
        [(&simulated, &[NO_AUTOPILOT][..], "start it with --field"), (&base, &[], "with --vehicle")]
    {
        let mut agent = site.agent("a", &world.url, flags);
        assert_eq!(agent.wait().code(), Some(2));
        agent.err.line(advice);
    }
    let mut agent = start(&site, &base, "a");
    wait_for("its state", || site.path("a/agent.state").exists().then_some(()));
    agent.kill();
    base.process.kill();
    let refuses = |args: &[&str], says: &[&str]| {
        let (status, _, err) = site.gcaa(args);
        assert_eq!(status, Some(2), "{err}");
        assert_says(&err, says);
    };
    refuses(
        &["world", "mission.json", "--state-dir=base", ANY_PORTS[0], ANY_PORTS[1]],
        &["flown with --field"],
    );
    refuses(
        &["agent", "--id=b", NO_AUTOPILOT, "--state-dir=a"],
        &["agent.state", "agent \"a\"", "left as it is"],
    );
    let mut damaged = std::fs::read(site.path("a/agent.state")).unwrap();
    damaged[100] ^= 1;
    for (content, cause) in [
        (&*damaged, "checksum"),
        (&damaged[..20], "cut short"),
        (b"gcaa-agent-state/2\n", "version"),
    ] {
        site.write("a/agent.state", content);
        refuses(&["agent", "--id=a", NO_AUTOPILOT, "--state-dir=a"], &["agent.state", cause]);
        assert_eq!(std::fs::read(site.path("a/agent.state")).unwrap(), content);
    }
    refuses(&["agent", "--id=a", NO_AUTOPILOT, "--low-battery=0.25"], &["a percentage"]);
    site.write("key", "");
    refuses(&["agent", "--id=a", NO_AUTOPILOT, "--signing-key=key"], &["key", "passphrase"]);
}

#[test]
fn only_robots_can_work_with_no_origin() {
    let mission = json!({ "agents": [agent("a", 0.0)], "tasks": [task("t", 1.0, 500.0)] });
    let site = Site::beside_others(mission);
    let base = site.world(&["--field"]);
    let mut drone = site.agent("a", &base.url, &[NO_AUTOPILOT]);
    assert_eq!(drone.wait().code(), Some(2));
    drone.err.line("origin");
}
