//! `gcaa deploy`. `tests/system` runs what it writes.

use serde_json::json;

use crate::harness::{Site, agent, assert_says, example};

#[test]
fn the_checked_in_compose_files_are_what_the_command_writes() {
    let site = Site::shared();
    site.ok(&["deploy", "compose", "--out=."]);
    assert_eq!(
        site.read("compose.yaml"),
        include_str!("../../deploy/compose.yaml"),
        "run `gcaa deploy compose --out deploy`"
    );
    assert_eq!(site.read("scenario.toml"), include_str!("../../deploy/scenario.toml"));
}

#[test]
fn a_deployment_needs_no_task_list_and_overwrites_only_its_own_files() {
    let site = Site::shared();
    let farm = example("wind-farm.toml");
    site.ok(&["deploy", "compose", "--out=swarm"]);
    site.ok(&["deploy", "compose", &farm, "--out=swarm"]);
    assert_eq!(site.json(&["solve", "swarm/scenario.toml"]), site.json(&["solve", &farm]));
    site.write("swarm/compose.yaml", "services: {}");
    site.refuses(&["deploy", "compose", "--out=swarm"], 2, &["compose.yaml", "does not overwrite"]);
    assert_says(site.read("swarm/scenario.toml"), &["drone-1"]);
}

#[test]
fn ids_stay_text_in_compose_and_systemd_files() {
    let site = Site::beside_others(json!({ "agents": [agent(r#"é "${HOME}" %h\ @NAME@"#, 0.0)] }));
    site.ok(&["deploy", "compose", "mission.json", "--out=."]);
    assert_says(site.read("compose.yaml"), &[r#""--id=\U000000E9 \"$${HOME}\" %h\\ @NAME@""#]);
    let units =
        site.ok(&["deploy", "systemd", "mission.json", "--out=.", "--world=[fd00::1]:7000"]);
    let unit = |name| site.read(units.lines().find(|path| path.contains(name)).unwrap());
    assert_says(
        unit("gcaa-agent-"),
        &[r#""--id=é \"$${HOME}\" %%h\\ @NAME@" "#, "--world=[fd00::1]:7000", "DynamicUser=yes"],
    );
    assert_says(unit("gcaa-world"), &["--listen=[::]:7000", "StateDirectory=gcaa"]);
}

#[test]
fn no_deployment_has_a_character_that_its_reader_would_refuse() {
    let odd = "\u{ffff}\u{fffe}\u{fdd0}\u{fdef}\u{1fffe}\u{10ffff}\u{2028}\u{feff}\u{202e}";
    let site = Site::beside_others(json!({ "agents": [agent(&format!("é{odd}z"), 0.0)] }));
    for kind in ["systemd", "compose", "swarm", "kubernetes"] {
        let written = site.ok(&["deploy", kind, "mission.json", "--out", kind]);
        let files = written.lines().filter(|it| it.ends_with(".service") || it.ends_with(".yaml"));
        let text = String::from_iter(files.map(|path| site.read(path)));
        assert!(!text.contains(|c| odd.contains(c)), "{kind}");
        let escaped = if kind == "systemd" {
            r"--id=é\xef\xbf\xbf\xef\xbf\xbe"
        } else {
            r"\U0000FFFF\U0000FFFE"
        };
        assert_says(text, &[escaped]);
        let solved = site.json(&["solve", &format!("{kind}/scenario.toml")]);
        assert_eq!(solved["agents"][0]["id"], format!("é{odd}z"));
    }
}

#[test]
fn a_unit_takes_a_large_scenario_many_connections_and_any_number_of_restarts() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0)] }));
    site.ok(&["deploy", "systemd", "mission.json", "--out=."]);
    let unit = site.read("gcaa-world.service");
    assert_says(
        &unit,
        &["world /etc/gcaa/scenario.toml", "StartLimitIntervalSec=0", "LimitNOFILE=65536"],
    );
    assert!(
        unit.lines()
            .filter(|line| line.starts_with("LoadCredential"))
            .all(|line| line.ends_with(".pem") || line.ends_with("revoked.json"))
    );
}

#[test]
fn a_vehicles_unit_has_its_serial_port_and_its_state() {
    let site = Site::shared();
    let deploy = |mission, flag| site.gcaa(&["deploy", "systemd", mission, "--out=.", flag]);
    let field = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/scenarios/field.toml");
    assert_eq!(deploy(field, "--vehicle=serial:///dev/tty%A0:921600").0, Some(0));
    let unit = site.read("gcaa-agent-d1.service");
    let says = [
        r#""--vehicle=serial:///dev/tty%%A0:921600" --state-dir=${STATE_DIRECTORY}"#,
        "StateDirectory=gcaa-agent-d1",
        "SupplementaryGroups=dialout",
    ];
    assert_says(&unit, &says);
    assert!(!unit.contains("PrivateDevices") && !unit.contains("network-online"));
    assert_says(site.read("gcaa-world.service"), &[" --field ", "PrivateDevices=yes"]);

    assert_eq!(deploy(field, "--vehicle=udpin://127.0.0.1:14550").0, Some(0));
    assert_says(site.read("gcaa-agent-d1.service"), &["PrivateDevices=yes", "StateDirectory="]);
    let drawn = json!({ "world": { "outcomes": "drawn" }, "agents": [agent("a", 0.0)] });
    site.write("drawn.json", drawn.to_string());
    let (status, _, err) = deploy("drawn.json", "--vehicle=udpin://127.0.0.1:14550");
    assert_eq!(status, Some(2));
    assert_says(err, &["cannot draw outcomes"]);
}

#[test]
fn a_cluster_is_given_the_revocations_and_can_insist_on_signatures() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("b", 1.0)] }));
    let deploy = |kind, flags: &[&str]| {
        site.ok(&[&["deploy", kind, "mission.json", "--out=."], flags].concat())
    };
    deploy("swarm", &[]);
    let before = site.read("stack.yaml");
    assert!(!before.contains("revoked.json") && !before.contains("--require-signatures"));
    // No world answers here, and the folders are written all the same.
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    site.gcaa(&["certs", "revoke", "b", &format!("--world={closed}")]);
    deploy("swarm", &["--require-signatures"]);
    let after = site.read("stack.yaml");
    for wanted in ["target: revoked.json", "--require-signatures"] {
        assert_eq!(after.matches(wanted).count(), 3, "{wanted}");
    }
    deploy("kubernetes", &[]);
    assert_eq!(site.read("secrets.yaml").matches(r#""name": "b""#).count(), 3);
}

#[test]
fn the_units_of_agents_that_have_left_the_scenario_are_removed() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("b", 1.0)] }));
    site.ok(&["deploy", "systemd", "mission.json", "--out=."]);
    site.write("gcaa-agent-own.service", "[Unit]");
    site.write("mission.json", json!({ "agents": [agent("a", 0.0)] }).to_string());
    site.ok(&["deploy", "systemd", "mission.json", "--out=."]);
    let is_kept =
        ["a", "b", "own"].map(|id| site.path(format!("gcaa-agent-{id}.service")).exists());
    assert_eq!(is_kept, [true, false, true]);
}

#[test]
fn another_strategy_rewrites_the_scenario() {
    let site = Site::shared();
    site.ok(&["deploy", "compose", "--out=."]);
    site.ok(&["deploy", "compose", "--strategy=trade", "--out=."]);
    assert_eq!(site.json(&["solve", "scenario.toml"])["strategy"], "trade");
}

#[test]
fn a_cluster_keeps_its_certificates_and_takes_a_fleets_own() {
    let site = Site::beside_others(json!({ "agents": [agent("a", 0.0), agent("b", 1.0)] }));
    let deploy =
        |kind, flags: &[&str]| site.ok(&[&["deploy", kind, "mission.json"], flags].concat());
    deploy("swarm", &["--out=stack"]);
    let first = site.read("stack/stack.yaml");
    deploy("swarm", &["--out=stack"]);
    assert!(site.read("stack/stack.yaml") == first && !first.contains("node.labels"));

    // With every key made, the authority's is not needed.
    std::fs::remove_dir_all(site.path("stack/tls/authority")).unwrap();
    deploy("swarm", &["--out=pinned", "--certs=stack/tls", "--pin"]);
    let says = ["node.labels.gcaa.agent-b == true", "/stack/tls/agent-b/key.pem"];
    assert_says(site.read("pinned/stack.yaml"), &says);
    deploy("kubernetes", &["--out=manifests", "--certs=stack/tls"]);
    let key = site.read("stack/tls/agent-a/key.pem");
    assert_says(site.read("manifests/secrets.yaml"), &[key.lines().nth(1).unwrap()]);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(
            &site.path("manifests/secrets.yaml").metadata().unwrap()
        ) & 0o777,
        0o600
    );

    for file in ["cert.pem", "key.pem"] {
        site.write(
            &format!("stack/tls/agent-b/{file}"),
            site.read(&format!("stack/tls/agent-a/{file}")),
        );
    }
    let says = ["agent-b", r#"certificate of agent "a""#];
    site.refuses(&["deploy", "swarm", "mission.json", "--out=stack"], 2, &says);
}
