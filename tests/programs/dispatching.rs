//! A dispatcher's commands: editing and retrying tasks, and reading what has happened to them.

use serde_json::{Value, json};

use crate::harness::{Site, assert_says, example, named};

fn pair() -> Value {
    let drone = |id: &str, x: i32| json!({ "id": id, "position": [x, 0], "max_speed": 20, "max_acceleration": 10 });
    json!({
        "world": { "objective": "time", "open_ended": true, "step": 0.25 }, "auction": { "search_budget": 20_000 },
        "agents": [drone("d1", 0), drone("d2", 100)],
    })
}

#[test]
fn a_task_is_edited_cancelled_and_retried_with_those_that_wait_for_it() {
    let site = Site::beside_others(pair());
    let world = site.world(&["--speed=4"]);
    let _agents = world.agents(["d1", "d2"]);
    let call = |words: &str| site.ok(&world.call(&Vec::from_iter(words.split(' '))));
    let refuses = |words: &str, says: &[&str]| {
        let (status, _, err) = site.gcaa(&world.call(&Vec::from_iter(words.split(' '))));
        assert_ne!(status, Some(0), "{words}");
        assert_says(err, says);
    };
    call("task add =first --position=0,20 --earliest=5000");
    call("task add second --position=100,20 --after==first");
    refuses("task add third --position=0,0 --after=nothing", &["nothing"]);
    refuses("task edit =first --after=second", &["=first", "second"]);
    refuses("task edit second --agents=d9", &["d9"]);

    call("task cancel =first");
    let status =
        world.until("the failure", |it| named(&it["tasks"], "second")["status"] == "failed");
    assert_says(&named(&status["tasks"], "second")["reason"]["text"], &["=first", "cancelled"]);
    refuses("task edit second --reward=2", &["already failed", "retry"]);

    call("task retry =first");
    call("task edit =first --clear=earliest --agents=d2");
    let status = world.until("both", |it| named(&it["tasks"], "second")["status"] == "completed");
    assert_eq!(named(&status["tasks"], "=first")["agents"], json!(["d2"]));
    assert_says(
        call("task list --csv"),
        &["id,status,agents,start,end,attempts", "\n'=first,completed,d2,"],
    );
}

#[test]
fn a_report_draws_the_ties_and_the_failures() {
    let site = Site::beside_others(json!({}));
    let result = site.json(&["simulate", &example("salvage.toml"), "--record=flight.mcap"]);
    let attempts = result["tasks"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| it["attempts"].as_array().unwrap());
    let failures = attempts.filter(|it| it["success"] == false).count();
    site.ok(&["report", "flight.mcap", "--out=report"]);
    assert!(failures > 0);
    assert_eq!(site.read("report/routes.csv").matches(",true,\n").count(), failures);
    assert_says(site.read("report/timeline.svg"), &["×find", "ties (lines)"]);
}
