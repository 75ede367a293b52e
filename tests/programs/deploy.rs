//! `gcaa deploy`. `tests/system` runs what it writes.

use serde_json::json;

use crate::harness::{Site, agent, assert_says, example};

#[test]
fn the_checked_in_compose_files_are_what_the_command_writes() {
    let site = Site::new();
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
    let site = Site::new();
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
    let site = Site::with(json!({ "agents": [agent(r#"é "${HOME}" %h\ @NAME@"#, 0.0)] }));
    site.ok(&["deploy", "compose", "mission.json", "--out=."]);
    assert_says(site.read("compose.yaml"), &[r#""--id=\U000000E9 \"$${HOME}\" %h\\ @NAME@""#]);
    let units =
        site.ok(&["deploy", "systemd", "mission.json", "--out=.", "--world=[fd00::1]:7000"]);
    let unit = |name| site.read(units.lines().find(|path| path.contains(name)).unwrap());
    assert_says(
        unit("gcaa-agent-"),
        &[r#""--id=é \"$${HOME}\" %%h\\ @NAME@" --world=[fd00::1]:7000"#, "DynamicUser=yes"],
    );
    assert_says(unit("gcaa-world"), &["--listen=[::]:7000", "StateDirectory=gcaa"]);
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
            .all(|line| line.ends_with(".pem"))
    );
}
