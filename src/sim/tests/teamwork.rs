//! Tasks that can fail, and tasks that depend on each other, on missions whose right answer is plain.

use gcaa_core::agent::ActionResult;
use gcaa_core::allocation::{Allocation, ReasonKind, TaskAllocation, TaskStatus};
use gcaa_core::strategy::Strategy;
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use super::referee::{Foul, judge};
use super::{EVERY_STRATEGY, Simulation, is_all_done, outcome, reason, scenario, with};
use crate::Solve;
use crate::world::World;

/// It flies 10 m/s, and takes 2 s more for a leg than at that speed throughout.
fn worker(id: &str, x: f64, more: Value) -> Value {
    with(json!({ "id": id, "position": [x, 0], "max_speed": 10, "max_acceleration": 5 }), more)
}

fn pair() -> [Value; 2] {
    [worker("a", 0.0, json!({})), worker("b", 1000.0, json!({}))]
}

fn job(id: &str, x: f64, more: Value) -> Value {
    with(json!({ "id": id, "position": [x, 0], "service_time": 10 }), more)
}

fn timed(agents: impl serde::Serialize, tasks: impl serde::Serialize) -> Value {
    json!({
        "world": { "objective": "time", "step": 0.5 }, "auction": { "search_budget": 20_000 },
        "agents": agents, "tasks": tasks,
    })
}

#[track_caller]
fn refereed(mission: &Value) -> Allocation {
    let (result, offence) = Simulation::new(&scenario(mission.clone())).witnessed(mission);
    assert_eq!((offence, judge(mission, &json!(result))), (None, None));
    result
}

fn start(task: &TaskAllocation) -> f64 {
    task.attempts.last().unwrap().start
}

#[test]
fn a_vehicle_flies_ahead_and_waits_for_the_work_before() {
    let tasks = [job("find", 300.0, json!({})), job("look", 900.0, json!({ "after": ["find"] }))];
    let result = refereed(&timed(pair(), tasks));
    assert_eq!(outcome(&result.tasks[1]), (TaskStatus::Completed, vec!["b"]));
    assert_near(start(&result.tasks[1]), 42.0, 1.0);
}

#[test]
fn every_strategy_obeys_after() {
    let due = |more| {
        with(json!({ "timing": "by", "deadline": 200, "reward": 1000, "max_agents": 1 }), more)
    };
    let tasks =
        [job("find", 300.0, due(json!({}))), job("look", 900.0, due(json!({ "after": ["find"] })))];
    for strategy in EVERY_STRATEGY {
        let mut mission = timed(pair(), &tasks);
        mission["world"] = json!({ "step": 0.5, "reuse_agents": true });
        mission["auction"]["strategy"] = json!(strategy);
        assert!(is_all_done(&refereed(&mission)), "{strategy}");
    }
}

#[test]
fn partners_start_together_however_poor_the_radio() {
    let tasks =
        [job("left", 100.0, json!({})), job("right", 700.0, json!({ "starts_with": "left" }))];
    for faults in [json!({}), json!({ "loss": 0.3, "delay": 0.02 })] {
        let more = json!({ "faults": faults, "base": { "position": [500, 0] } });
        let result = refereed(&with(timed(pair(), &tasks), more));
        assert!(is_all_done(&result));
        assert_near(start(&result.tasks[0]), 34.0, 4.0);
    }
}

#[test]
fn a_team_meets_and_one_that_is_too_small_says_so() {
    let lift = [job("lift", 400.0, json!({ "min_agents": 2 }))];
    let result = refereed(&timed(pair(), &lift));
    assert_eq!(outcome(&result.tasks[0]), (TaskStatus::Completed, vec!["a", "b"]));
    assert_near(start(&result.tasks[0]), 62.0, 1.0);

    let death = json!({ "faults": { "crashes": [{ "agent": "b", "at": 20 }] } });
    let result = refereed(&with(timed(pair(), &lift), death));
    let text = &reason(&result.tasks[0]).text;
    assert!(text.contains("needed 2 agents") && text.contains("b has gone missing"), "{text}");
}

#[test]
fn a_strategy_that_cannot_plan_a_team_names_one_that_can() {
    let lift = scenario(timed(pair(), [job("lift", 400.0, json!({ "min_agents": 2 }))]));
    assert_says(lift.solve(Strategy::Cbba).unwrap_err(), &["min_agents", "\"tour\" can"]);
}

#[test]
fn two_teams_do_not_wait_for_each_other() {
    let lifts =
        [("west", 100.0), ("east", 900.0)].map(|(id, x)| job(id, x, json!({ "min_agents": 2 })));
    assert!(is_all_done(&refereed(&timed(pair(), lifts))));
}

#[test]
fn a_task_that_pays_nothing_is_done_for_the_rich_one_that_it_unlocks() {
    let due =
        |reward, more| with(json!({ "timing": "by", "deadline": 200, "reward": reward }), more);
    let tasks = [
        job("key", -200.0, due(0, json!({}))),
        job("chest", 200.0, due(1000, json!({ "after": ["key"] }))),
    ];
    let mut mission = timed([worker("a", 0.0, json!({}))], tasks);
    mission["world"] = json!({ "step": 0.5, "reuse_agents": true });
    mission["auction"]["strategy"] = json!("tour");
    assert!(is_all_done(&refereed(&mission)));
    mission["tasks"][1]["reward"] = json!(0.001);
    assert_eq!(refereed(&mission).distance.unwrap_or(0.0), 0.0);
}

#[test]
fn a_cancellation_frees_a_whole_chain_and_is_named() {
    let after = |id: &str| json!({ "after": [id] });
    let tasks = [
        job("one", 300.0, json!({})),
        job("two", 900.0, after("one")),
        job("three", 800.0, after("two")),
    ];
    let mut simulation = Simulation::new(&scenario(timed(pair(), tasks)));
    simulation.run_until(20.0);
    simulation.world.cancel_task("one").unwrap();
    let result = simulation.finish();
    assert!(result.time() < 25.0, "{}", result.time());
    assert_eq!(reason(&result.tasks[1]).text, r#"it waits for task "one", which was cancelled"#);
    assert!(reason(&result.tasks[2]).text.ends_with(r#"since task "one" was cancelled"#));
}

#[test]
fn work_that_is_done_cannot_be_cancelled_while_its_partner_is_to_come() {
    let tie = json!({ "starts_with": { "task": "first", "min_offset": 50, "max_offset": 60 } });
    let tasks = [job("first", 100.0, json!({})), job("second", 900.0, tie)];
    let mut simulation = Simulation::new(&scenario(timed(pair(), tasks)));
    simulation.run_until(40.0);
    let refusal = simulation.world.cancel_task("first").unwrap_err().to_string();
    assert!(refusal.contains(r#"waits only for task "second""#), "{refusal}");
    simulation.world.cancel_task("second").unwrap();
    let result = simulation.finish();
    assert_eq!((result.tasks[0].status, result.reward), (TaskStatus::Failed, 0.0));
}

#[test]
fn a_task_that_follows_one_partner_waits_for_the_other_too() {
    let tie = json!({ "starts_with": { "task": "first", "min_offset": 50, "max_offset": 60 } });
    let next = job("next", 150.0, json!({ "after": ["first"] }));
    let mission = timed(pair(), [job("first", 100.0, json!({})), job("second", 900.0, tie), next]);
    let result = refereed(&mission);
    assert!(is_all_done(&result) && start(&result.tasks[2]) >= start(&result.tasks[1]) + 10.0);

    let mut simulation = Simulation::new(&scenario(mission));
    simulation.run_until(40.0);
    simulation.world.cancel_task("second").unwrap();
    assert_eq!(outcome(&simulation.finish().tasks[2]), (TaskStatus::Failed, vec![]));
}

#[test]
fn a_vehicle_that_waits_for_work_keeps_off_its_site() {
    let tasks = [
        job("inspect", 800.0, json!({ "agents": ["a"] })),
        job("lift", 800.0, json!({ "agents": ["b"], "after": ["inspect"] })),
    ];
    let mut mission = timed(pair(), tasks);
    mission["world"]["separation"] = json!(10);
    let result = refereed(&mission);
    assert!(is_all_done(&result) && result.time() < 130.0, "{result:?}");
}

#[test]
fn a_reason_does_not_call_a_working_agent_missing() {
    let lift = job("lift", 400.0, json!({ "min_agents": 2, "timing": "by", "deadline": 55 }));
    let mut mission = timed(pair(), [lift]);
    mission["world"]["duration"] = json!(100);
    let result = refereed(&mission);
    let text = &reason(&result.tasks[0]).text;
    assert!(text.contains("no plan that brings so many") && !text.contains("missing"), "{text}");
}

#[test]
fn a_task_is_tried_again_up_to_its_limit_and_paid_once() {
    let tasks = Vec::from_iter(
        (0..40)
            .map(|no| job(&format!("t{no}"), 10.0 * f64::from(no), json!({ "max_attempts": 3 }))),
    );
    let mut mission = timed([worker("a", 0.0, json!({ "success": 0.5 }))], tasks);
    mission["world"]["outcomes"] = json!("drawn");
    let result = refereed(&mission);
    let (done, failed): (Vec<_>, Vec<_>) =
        result.tasks.iter().partition(|it| it.status == TaskStatus::Completed);
    assert_eq!(result.reward, done.len() as f64);
    assert!(done.iter().any(|it| it.attempts.len() == 3) && (1..12).contains(&failed.len()));
    assert!(
        failed
            .iter()
            .all(|it| it.attempts.len() == 3 && reason(it).kind == ReasonKind::AttemptsFailed)
    );
}

#[test]
fn vehicles_take_turns_at_a_station_with_one_slot() {
    let battery = json!({ "battery": { "capacity": 100, "charge": 30, "per_second": 0.5 } });
    let fleet = ["a", "b", "c"].map(|id| worker(id, 0.0, battery.clone()));
    let tasks =
        ["a", "b", "c"].map(|id| job(&format!("for-{id}"), 600.0, json!({ "agents": [id] })));
    let stations =
        json!({ "stations": [{ "id": "pad", "position": [50, 0], "swap_time": 30, "slots": 1 }] });
    let result = refereed(&with(timed(fleet, tasks), stations));
    let mut starts = Vec::from_iter(result.tasks.iter().map(start));
    starts.sort_by(f64::total_cmp);
    assert!(starts.windows(2).all(|it| (29.0..33.0).contains(&(it[1] - it[0]))), "{starts:?}");
}

/// Flies the mission with actions that each take `seconds`, and end as `succeeds` says of their turn.
fn with_actions(mission: Value, seconds: f64, succeeds: fn(usize) -> bool) -> Allocation {
    let mut simulation = Simulation::new(&scenario(mission));
    let mut count = 0;
    while !simulation.world.is_over() {
        let now = simulation.world.time();
        for agent in simulation.agents.iter_mut().flatten() {
            agent.handle_action_limit(600.0);
            if let Some(action) = agent.running_action().filter(|it| now >= it.start + seconds) {
                let result =
                    ActionResult { is_success: succeeds(count), text: format!("turn {count}") };
                agent.handle_action_result(&action, result);
                count += 1;
            }
        }
        simulation.step();
    }
    simulation.world.allocation()
}

fn photos() -> Value {
    let photo = |id, x| job(id, x, json!({ "action": "photo", "max_attempts": 2 }));
    timed([worker("a", 0.0, json!({}))], [photo("near", 100.0), photo("far", 200.0)])
}

#[test]
fn a_vehicle_stays_for_an_action_that_overruns_and_tries_again_if_it_fails() {
    let result = with_actions(photos(), 25.0, |turn| turn != 0);
    assert!(is_all_done(&result));
    let [near, far] = [0, 1].map(|no| &result.tasks[no].attempts);
    assert_eq!(
        Vec::from_iter(near.iter().map(|it| (it.success, it.result.as_deref()))),
        [(false, Some("turn 0")), (true, Some("turn 1"))]
    );
    assert_near(far[0].start, 12.0 + 2.0 * 25.0 + 12.0, 5.0);
}

#[test]
fn work_that_takes_no_flight_and_no_time_is_still_attended_to() {
    let here = |id, more| {
        with(
            json!({ "id": id, "position": [0, 0], "action": "photo", "agents": ["a"], "max_attempts": 2 }),
            more,
        )
    };
    let tasks = [here("one", json!({})), here("two", json!({ "after": ["one"] }))];
    let result = with_actions(timed(pair(), tasks), 0.0, |turn| turn != 0);
    assert!(is_all_done(&result) && result.time() < 10.0, "{result:?}");
}

#[test]
fn an_agent_that_restarts_in_mid_action_owns_up_to_it() {
    let crash = json!({ "faults": { "crashes": [{ "agent": "a", "at": 15, "restart_at": 16 }] } });
    let result = with_actions(with(photos(), crash), 10.0, |_| true);
    let attempts = &result.tasks[0].attempts;
    assert_eq!(Vec::from_iter(attempts.iter().map(|it| it.success)), [false, true]);
    assert!(attempts[0].result.as_ref().unwrap().contains("restarted during the action"));
}

#[test]
fn the_referee_catches_an_attempt_that_is_entered_twice() {
    let mission = timed(pair(), [job("one", 100.0, json!({}))]);
    let mut result = json!(refereed(&mission));
    let attempts = result["tasks"][0]["attempts"].as_array_mut().unwrap();
    attempts.push(attempts[0].clone());
    assert_eq!(judge(&mission, &result), Some(Foul::CountedTwice("one".into())));
}
