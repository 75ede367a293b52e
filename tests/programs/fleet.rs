//! `gcaa fleet`, in a simulated world.

use serde_json::json;

use crate::harness::{Site, agent, assert_says, task};

#[test]
fn orders_are_answered_and_outlive_the_world() {
    let site = Site::beside_others(
        json!({ "agents": [agent("a", 0.0), agent("b", 5.0)], "tasks": [task("t", 1.0, 500.0)] }),
    );
    let mut world = site.world(&["--state-dir=state"]);
    let [_a, mut b] = world.agents(["a", "b"]);
    world.until("a to take it", |status| status["agents"][0]["task"] == "t");
    let answer = json!({ "id": "a", "order": { "kind": "withdraw", "number": 1, "state": "obeyed", "refusal": null } });
    assert_eq!(site.json(&world.call(&["fleet", "withdraw", "a"])), json!({ "answers": [answer] }));
    world.until("b to take it", |status| status["tasks"][0]["agents"] == json!(["b"]));
    site.refuses(&world.call(&["fleet", "hold", "A"]), 2, &["no agent \"A\"", "did you mean"]);
    site.refuses(&world.call(&["fleet", "launch"]), 2, &["only for real vehicles", "--field"]);

    b.kill();
    let (status, said, _) = site.gcaa(&world.call(&["fleet", "hold", "b", "--wait=0.3"]));
    assert_eq!(status, Some(1));
    assert_says(&said, &["no answer yet"]);
    world.process.kill();
    let world = site.world_at(world.address(), &["--state-dir=state"]);
    let _b = world.agents(["b"]);
    world.until("both orders to stand", |status| {
        status["agents"][0]["status"] == "withdrawn" && status["agents"][1]["status"] == "held"
    });
    assert_says(site.ok(&world.call(&["fleet", "resume"])), &["a      obeyed", "b      obeyed"]);
}
