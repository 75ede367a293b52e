//! Why a task has no agent, checked against what happened.

use std::sync::Arc;

use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::allocation::{Allocation, Reason, ReasonKind, figure};
use gcaa_core::mission::{Task, TaskNo};
use gcaa_core::motion::Planner;
use gcaa_scenario::{Distribution, Scenario};
use gcaa_testing::{assert_says, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{
    EVERY_STRATEGY, STRATEGIES, Simulation, agent, drone, errand, errands, outcome, reason,
    simulate, task, with,
};
use crate::Simulate;
use crate::world::Simulator;

fn routes(world: &Simulator) -> Vec<Vec<TaskNo>> {
    world.vehicles().iter().map(|vehicle| vehicle.tasks().collect()).collect()
}

/// Checks a new reason against what each agent is doing now, and did a step `before`.
fn check(reason: &Reason, task: &Task, simulation: &Simulation, before: &[Vec<TaskNo>]) {
    let world = &simulation.world;
    let mission = world.mission();
    let now = figure(world.time());
    let routes = routes(world);
    let result = world.allocation();
    let rules = mission.rules();
    let says = |words: String| reason.text.contains(&words);
    let had_agent = before.iter().any(|route| route.contains(&task.no));
    let mut is_loss_told = false;
    let mut is_dated_now = false;
    let mut gainers = Vec::new();
    for (no, (spec, vehicle)) in mission.agents.iter().zip(world.vehicles()).enumerate() {
        let id = &spec.id;
        let route = &routes[no];
        let is_finished = !rules.reuse_agents && result.agents[no].route.len() > route.len();
        let is_dead = simulation.agents[no].is_none();
        let is_idle = route.is_empty() && !is_finished && !is_dead;
        let offer = Planner::new(spec, &rules, vehicle.state, world.time()).offer(task);
        let would_gain = !is_dead && offer.is_some_and(|offer| offer.alone() > 0.0);
        gainers.extend(would_gain.then_some(is_idle));
        let first = route.first().map(|&other| &mission.tasks[other as usize].id);

        if says(format!("{id} let it go at {now} s")) {
            assert!(before[no].contains(&task.no) && !route.contains(&task.no) && !vehicle.is_lost);
            assert_eq!(
                says(format!("{now} s for ")),
                first.is_some_and(|it| says(format!("{now} s for {it};")))
            );
            is_loss_told = true;
        }
        if says(format!("{id} had it, and went missing at {now} s")) {
            assert!(before[no].contains(&task.no) && vehicle.is_lost);
            is_loss_told = true;
        }
        if says(format!("at {now} s, {id} would")) {
            let offer = offer.unwrap();
            let figures = format!(
                "{id} would have spent {} to earn {}",
                figure(offer.cost),
                figure(offer.reward * offer.success)
            );
            let rest = match first {
                _ if !would_gain => ";".into(),
                Some(other) => format!(", but had {other}"),
                None if is_finished => ", but had done its one task".into(),
                None => ", and was idle".into(),
            };
            assert!(format!("{};", reason.text).contains(&(figures + &rest)), "{rest}");
            is_dated_now = true;
        }
        if says(format!("{id} had not answered")) {
            assert!(is_dead);
        }
        if says(format!("{id} was idle at {now} s")) {
            assert!(is_idle && !would_gain);
        }
    }
    assert!(!had_agent || is_loss_told || says("and missed it".into()));
    match reason.kind {
        ReasonKind::AgentsBusy => {
            assert!(!(gainers.contains(&true) || is_dated_now && gainers.is_empty()))
        }
        ReasonKind::NotTaken => assert!(gainers.contains(&true)),
        ReasonKind::CostsMoreThanItPays => assert!(is_dated_now && gainers.is_empty()),
        ReasonKind::OutOfReach => assert!(gainers.is_empty() || says("bids close".into())),
        _ => {}
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, ..seeded() })]

    #[test]
    fn every_reason_is_true_of_the_missions_history(
        seed: u32, strategy in prop::sample::select(&["gcaa", "gcaa", "trade", "tour", "cbba"][..]), agents in 1..7_usize,
        is_reused: bool, is_limited: bool, crashes: bool, period in prop::sample::select(&[0.25, 1.0][..]),
    ) {
        let paper = Distribution { agents, ..Distribution::PAPER }.scenario(seed.into()).unwrap();
        let mut mission: Value = serde_json::from_str(&paper.to_json()).unwrap();
        mission["world"]["step"] = json!(0.25);
        mission["world"]["reuse_agents"] = json!(is_reused);
        mission["auction"] = json!({ "period": period, "search_budget": 1000 });
        mission["faults"] = json!({ "crashes": Vec::from_iter(crashes.then(|| json!({ "agent": "a1", "at": 2 }))) });
        mission["agents"][0]["max_speed"] = json!(is_limited.then_some(0.15));
        for no in 0..4 {
            let task = &mut mission["tasks"][2 * no];
            task["timing"] = json!("by");
            task["appears_at"] = json!(1.6 * no as f64);
            task["time_weight"] = json!(0.03);
        }
        let mut simulation = Simulation::of(strategy, mission);
        let mut before = routes(&simulation.world);
        let mut told = vec![None; 10];
        while !simulation.world.is_over() {
            simulation.decide();
            let world = &simulation.world;
            for (no, shown) in world.allocation().tasks.into_iter().enumerate() {
                let task = world.live_tasks().get(no as TaskNo);
                prop_assert!(task.is_none() || shown.agents.is_empty() == shown.reason.is_some());
                if let Some((reason, task)) = shown.reason.as_ref().filter(|_| told[no] != shown.reason).zip(task) {
                    println!("{} s, {}: {reason:?}", world.time(), task.id);
                    check(reason, task, &simulation, &before);
                }
                told[no] = shown.reason;
            }
            before = routes(world);
            simulation.world.advance();
        }
    }
}

#[test]
fn an_agent_that_has_retired_is_not_said_to_have_better_work() {
    let mission: Scenario = include_str!("../../../tests/missions/no-reuse.toml").parse().unwrap();
    let flown = mission.simulate().unwrap();
    assert_says(
        &flown.tasks[1].reason.as_ref().unwrap().text,
        &["had done its one task", "reuse_agents"],
    );
    assert_eq!(flown.warnings, [""; 0]);
}

#[test]
fn where_the_papers_auction_dithers_the_reason_says_who_let_go_and_trade_is_suggested() {
    let mission: Scenario =
        include_str!("../../../tests/missions/paper-dithers.toml").parse().unwrap();
    let flown = mission.simulate().unwrap();
    assert_says(&flown.tasks[0].reason.as_ref().unwrap().text, &["let it go at", "for second"]);
    assert_says(flown.warnings.join("\n"), &["\"first\"", "--strategy trade"]);
    let traded =
        mission.with_strategy(gcaa_core::strategy::Strategy::Trade).unwrap().simulate().unwrap();
    assert!(flown.utility < 99.0 && traded.utility > 198.0 && traded.warnings.is_empty());
}

#[test]
fn an_agent_that_idles_beside_a_task_is_accounted_for() {
    for strategy in STRATEGIES {
        let mission = json!({
            "agents": [agent("near", [0.0, 0.0]), agent("far", [50.0, 0.0])],
            "tasks": [task("rich", [0.1, 0.0], 5.0), task("poor", [0.0, 0.1], 1.0)],
        });
        let reason = simulate(strategy, mission).tasks[1].reason.clone().unwrap();
        assert_eq!(reason.kind, ReasonKind::AgentsBusy);
        assert_says(
            reason.text,
            &["but had rich", "far was idle at 0 s, but would have spent 15 to earn 1"],
        );
    }
}

#[test]
fn the_advice_is_for_what_is_really_in_the_way() {
    let reason = |mission: Value| simulate("trade", mission).tasks[1].reason.clone().unwrap().text;
    let tasks = [task("rich", [0.0, 0.0], 5.0), task("poor", [0.0, 0.5], 1.0)];
    let deaf = json!({ "world": { "range": 0 }, "auction": { "crowding": 0 }, "agents": [agent("a", [0.1, 0.0]), agent("b", [-0.1, 0.0])], "tasks": tasks });
    assert_says(
        reason(deaf),
        &["but had rich", "more agents than it needed; raise the range of [world] to 0.561"],
    );
    let late = with(
        task("late", [0.0, 0.5], 1.0),
        json!({ "timing": "by", "deadline": 90, "earliest": 50 }),
    );
    let short = json!({ "world": { "duration": 20 }, "agents": [agent("a", [0.1, 0.0])], "tasks": [tasks[0], late] });
    assert_says(reason(short), &["cannot begin before 50 s", "duration"]);
}

fn case(name: &str) -> Scenario {
    Scenario::load(format!("{}/../../tests/cases/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Flies the scenario again, with the range for its base that the reason advises.
fn with_advised_range(mut scenario: Scenario, reason: &Reason) -> Allocation {
    let (_, range) = reason.text.split_once("; raise the range of [base] to ").unwrap();
    let base = Arc::make_mut(&mut scenario.mission).base.as_mut().unwrap();
    base.range = Some(range.parse().unwrap());
    scenario.simulate().unwrap()
}

#[test]
fn an_agent_that_never_heard_of_a_task_is_not_said_to_have_left_it() {
    let scenario = case("unheard-called-not-taken");
    let why = reason(&scenario.simulate().unwrap().tasks[0]).clone();
    assert_eq!(why.kind, ReasonKind::NotHeardOf);
    assert_says(&why.text, &["at 10 s, d1 would have spent", "but never heard of it"]);
    assert_eq!(outcome(&with_advised_range(scenario, &why).tasks[0]), (Completed, vec!["d1"]));
}

#[test]
fn agents_that_already_return_to_the_base_are_not_told_to() {
    let mut scenario = case("advice-already-taken");
    // A short search is enough.
    let mission = Arc::make_mut(&mut scenario.mission);
    mission.auction.trade.search_budget = 20_000;
    let why = reason(&scenario.simulate().unwrap().tasks[0]).clone();
    assert!(why.kind == ReasonKind::NotHeardOf && !why.text.contains("return_to"), "{why:?}");
    assert_eq!(with_advised_range(scenario, &why).tasks[0].status, Completed);
}

#[test]
fn a_task_that_cannot_fit_is_not_told_to_pay_more() {
    let long = with(errand("long", [50.0, 0.0], 200.0), json!({ "service_time": 100 }));
    let rich = with(errand("rich", [90.0, 0.0], 70.0), json!({ "appears_at": 40, "reward": 1e6 }));
    for strategy in EVERY_STRATEGY {
        let flown = simulate(strategy, errands([drone("a", [0.0, 0.0])], [&long, &rich]));
        let text = &reason(&flown.tasks[1]).text;
        assert_says(text, &["but had long, and was committed until", "raise its deadline to"]);
        assert!(!text.contains("reward"), "{text}");
    }
}

#[test]
fn an_agent_that_has_died_is_not_called_idle() {
    // The world gives up on it only after the task has appeared, or after the task is over.
    for (dies_at, deadline) in [(0.0, 60.0), (9.5, 60.0), (10.0, 60.0), (10.0, 11.0)] {
        for strategy in EVERY_STRATEGY {
            let late = with(errand("t", [0.1, 0.0], deadline), json!({ "appears_at": 10 }));
            let mut mission = errands([drone("a", [0.0, 0.0]), drone("far", [9e3, 0.0])], [late]);
            mission["faults"] = json!({ "crashes": [{ "agent": "a", "at": dies_at }] });
            let text = reason(&simulate(strategy, mission).tasks[0]).text.clone();
            assert_says(&text, &["a had not answered", "keep a running"]);
            assert!(!text.contains("idle") && !text.contains("radio"), "{text}");
        }
    }
}

#[test]
fn the_zone_margin_is_blamed_only_if_a_smaller_one_opens_a_way() {
    let walled = |gate: f64, margin: f64| {
        let wall = |id, low: f64, high: f64| json!({ "id": id, "polygon": [[90, low], [110, low], [110, high], [90, high]] });
        let fence = json!({ "id": "fence", "kind": "keep_in", "circle": { "position": [100, 0], "radius": 150 } });
        let mut mission = errands([drone("a", [0.0, 20.0])], [errand("t", [200.0, 20.0], 200.0)]);
        mission["zones"] = json!([wall("north", gate, 200.0), wall("south", -200.0, -gate), fence]);
        mission["world"]["zone_margin"] = json!(margin);
        simulate("gcaa", mission).tasks.swap_remove(0)
    };
    let closed = reason(&walled(-1.0, 5.0)).text.clone();
    assert!(closed.contains("cuts it off") && !closed.contains("margin"), "{closed}");
    assert_says(&reason(&walled(3.0, 5.0)).text, &["zone_margin of 5; lower zone_margin to 2.5"]);
    assert_eq!(walled(3.0, 2.5).status, Completed);
}
