//! The commands that need no swarm.

use serde_json::json;

use crate::harness::{ANY_PORTS, Site, assert_says, example};

#[test]
fn a_generated_scenario_is_checked_solved_and_simulated() {
    let site = Site::shared();
    let generate = ["generate", "--agents=4", "--tasks=6", "--seed=3", "--range=0.3"];
    site.write("mission.toml", site.ok(&generate));
    assert_eq!(site.read("mission.toml"), site.ok(&generate));
    assert_says(site.ok(&["check", "mission.toml"]), &["Valid: 4 agents and 6 tasks", "range 0.3"]);

    let best = site.json(&["solve", "mission.toml", "--strategy=exact"]);
    let flown = site.json(&["simulate", "mission.toml", "--strategy=trade", "--range=unlimited"]);
    assert!(
        (flown["utility"].as_f64().unwrap() / best["utility"].as_f64().unwrap() - 1.0).abs() < 1e-3
    );
    assert_eq!(
        (&flown["strategy"], &flown["range"], &flown["agents"][3]["id"]),
        (&json!("trade"), &json!(null), &json!("a4"))
    );
    assert_eq!(flown["agents"][0]["position"].as_array().unwrap().len(), 3);
    assert_says(site.ok(&["solve", "mission.toml"]), &["AGENT", "TASK", "gcaa in ", "utility"]);
}

#[test]
fn check_shows_how_a_list_was_read_and_every_command_warns_of_it() {
    let site = Site::beside_others(json!({
        "world": { "step": 1 },
        "agents": [{ "id": "a", "position": [0, 0] }],
        "task_lists": [{ "path": "list.csv", "deadline": 10, "reward": 1 }],
    }));
    site.write("list.csv", "Name,x (mm),y,rewrd,note\nt,100,0,5,rusty\n");
    let words = |text: String| Vec::from_iter(text.split_whitespace()).join(" ");
    assert_says(
        words(site.ok(&["check", "mission.json"])),
        &["Name id", "x (mm) x in millimetres", "note - ignored"],
    );
    let checked = site.json(&["check", "mission.json"]);
    assert_eq!(checked["task_lists"][0]["ignored"], json!(["note", "rewrd"]));
    for command in ["check", "solve", "simulate"] {
        assert_says(
            &site.json(&[command, "mission.json"])["warnings"],
            &["list.csv", "looks like reward"],
        );
    }
}

#[test]
fn the_first_result_fits_a_terminal_and_says_what_would_do_better() {
    let (_, out, err) = Site::beside_others(json!({})).gcaa(&["simulate"]);
    assert!(out.lines().all(|line| line.chars().count() <= 80), "{out}");
    assert_says(out, &["WHY IT HAS NO AGENT"]);
    assert_says(err, &["--strategy trade"]);
}

#[test]
fn a_matrix_result_has_rounds_and_no_positions() {
    let site = Site::shared();
    site.write("costs.json", r#"{"rewards": [4, 1], "success": [[0.5, 1], [0.5, 1]], "cost": [[0.25, null], [0.5, 0.75]]}"#);
    let result = site.json(&["solve", "--matrix=costs.json"]);
    assert_eq!(
        (&result["rounds"], &result["utility"], &result["tasks"][0]["agents"]),
        (&json!(2), &json!(2.25), &json!(["a1", "a2"]))
    );
    assert!(result["agents"][0].get("position").is_none());
}

#[test]
fn bad_input_exits_with_2_and_one_line() {
    let site = Site::shared();
    site.write("bad.toml", "[world]\nrnage = 1\n");
    site.write("ragged.json", r#"{"rewards": [1, 1], "success": [[1]], "cost": [[0, 0]]}"#);
    for command in ["check", "solve", "simulate", "run", "world"] {
        site.refuses(
            &[command, "bad.toml"],
            2,
            &["bad.toml, line 2", "rnage", "did you mean \"range\""],
        );
        site.refuses(&[command, "absent.toml"], 2, &["absent.toml", "cannot read"]);
    }
    site.refuses(&["solve", "--matrix=ragged.json"], 2, &["ragged.json", "success[0]", "ragged"]);
    site.refuses(&["generate", "--loiter-share=2"], 2, &["loiter_share", "2 is outside"]);
    site.refuses(
        &["run", "--lockstep", &example("bad-radio.toml")],
        2,
        &["[faults]", "--lockstep"],
    );
}

#[test]
fn every_example_does_what_its_comment_says() {
    let site = Site::new();
    let coalitions = |name| {
        site.json(&["simulate", &example(name)])["tasks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|task| task["agents"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(coalitions("two-tasks.toml"), [json!(["a3"]), json!(["a1", "a2"])]);
    assert_eq!(coalitions("bad-radio.toml"), [json!(["spare"]), json!(["lifter"])]);
    assert_eq!(coalitions("base.toml"), [json!(["courier"]), json!(["medic"]), json!([])]);
    assert_says(site.ok(&["check", &example("dispatch.toml")]), &["waits for work"]);

    for strategy in ["gcaa", "trade", "tour", "cbba"] {
        let farm = site.json(&[
            "simulate",
            &crate::harness::mission("farm-for-utility.toml"),
            "--strategy",
            strategy,
        ]);
        assert_eq!(farm["reward"], 1200.0);
        assert!(
            (farm["tasks"][0]["lat"].as_f64().unwrap() - 57.2025).abs() < 1e-3
                && farm["tasks"][0]["position"][1].as_f64() > Some(200.0)
        );
    }
}

#[test]
fn completions_cover_every_program() {
    let site = Site::shared();
    assert_says(site.ok(&["completions", "bash"]), &["simulate", "--lockstep"]);
    assert_says(
        site.ok(&["completions", "zsh", "--program=gcaa-agent"]),
        &["#compdef gcaa-agent", "--advertise"],
    );
}

#[test]
fn every_result_has_the_warnings_of_check() {
    let slow =
        |id, x| json!({ "id": id, "position": [x, 0], "max_speed": 1, "max_acceleration": 1 });
    let far = json!({ "id": "far", "position": [500, 0], "deadline": 2, "reward": 1 });
    let late = json!({ "id": "late", "position": [0, 1], "deadline": 20, "reward": 1 });
    let site = Site::beside_others(json!({
        "world": { "step": 0.5, "duration": 3, "separation": 2, "range": 3, "reuse_agents": true },
        "agents": [slow("a", 0), slow("b", 1)],
        "tasks": [far, late],
    }));
    let warnings = |args: &[&str]| -> Vec<String> {
        serde_json::from_value(site.json(&[args, &["mission.json"]].concat())["warnings"].take())
            .unwrap()
    };
    let checked = warnings(&["check"]);
    let kinds = [
        "\"far\" is impossible",
        "after the mission ends",
        "start 1 apart",
        "range 3 is too short",
        "whole routes",
    ];
    assert_says(checked.join("\n"), &kinds);
    assert_eq!(checked.len(), kinds.len());
    for args in [&["solve"][..], &["simulate"], &["run", "--lockstep", ANY_PORTS[0], ANY_PORTS[1]]]
    {
        let given = warnings(args);
        for warning in &checked {
            assert_eq!(given.iter().filter(|&it| it == warning).count(), 1, "{args:?}: {warning}");
        }
    }
}

#[test]
fn a_result_has_no_negative_zero_and_does_not_call_a_collision_safe() {
    let at = |id, y: f64| json!({ "id": id, "position": [-1e-9, y] });
    let site = Site::beside_others(json!({
        "agents": [at("a", -1e-7), at("b", -1e-7), at("c", -0.5)],
        "world": { "duration": 1 },
        "zones": [{ "id": "z", "circle": { "position": [9, 9], "radius": 1 } }],
    }));
    let [flown, checked] = ["simulate", "check"].map(|command| site.ok(&[command, "mission.json"]));
    assert_says(
        &flown,
        &["0.000, 0.000", "0.000, -0.500", "no separation is set, and two vehicles came within 0"],
    );
    assert!(!flown.contains("no breach") && !(flown + &checked).contains("-0.000"));
    assert_eq!(site.json(&["simulate", "mission.json"])["no_separation"], true);
}
