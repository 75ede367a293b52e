//! What `trade` does that the paper's auction does not.

use gcaa_core::allocation::Allocation;
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::strategy::{Body, Strategy};
use gcaa_scenario::{Distribution, Scenario};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{Simulation, agent, outcome, simulate, task, with};
use crate::{Simulate, Solve};

/// Five in a line, each hearing only the next. Only the two ends can do the task.
fn chain(auction: Value) -> Value {
    let member = |no: u8| {
        with(
            agent(&format!("a{no}"), [0.25 * f64::from(no), 0.0]),
            json!({ "success": u8::from(no.is_multiple_of(4)) }),
        )
    };
    json!({ "world": { "range": 0.3 }, "auction": auction, "agents": Vec::from_iter((0..5).map(member)), "tasks": [task("t", [0.45, 2.0], 1.0)] })
}

#[test]
fn a_claim_crosses_a_chain_of_five_agents() {
    let after_a_second = |strategy, auction| {
        let mut simulation = Simulation::of(strategy, chain(auction));
        simulation.run_until(1.0);
        (
            simulation.held().iter().flatten().count(),
            simulation.belief(4, 0).map(|belief| (belief.task, belief.hops)),
        )
    };
    assert_eq!(after_a_second("gcaa", json!({})), (2, None));
    assert_eq!(after_a_second("trade", json!({})), (1, Some((Some(0), Some(4)))));
    assert_eq!(
        after_a_second("trade", json!({ "relay_rounds": 1 })),
        (1, Some((Some(0), Some(4))))
    );
    assert_eq!(
        after_a_second("trade", json!({ "relay_horizon": 3 })),
        (1, Some((Some(0), Some(4))))
    );
}

#[test]
fn an_agent_out_of_range_keeps_its_claim() {
    let mission = json!({ "world": { "range": 0.2 }, "agents": [agent("a", [0.1, 0.0]), agent("b", [0.0, 0.0])], "tasks": [task("t", [1.0, 0.0], 1.0)] });
    for (strategy, expected) in [("trade", None), ("gcaa", Some(0))] {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.run_until(4.0);
        assert_eq!(simulation.held(), [Some(0), expected]);
    }
}

/// The mission under each strategy that remembers what it has heard.
fn remembering(text: &str) -> [Allocation; 2] {
    let scenario: Scenario = text.parse().unwrap();
    [Strategy::Trade, Strategy::Tour]
        .map(|it| scenario.clone().with_strategy(it).unwrap().simulate().unwrap())
}

#[test]
fn a_claim_that_was_dropped_out_of_range_expires() {
    for result in remembering(include_str!("../../../tests/missions/stale-claim.json")) {
        let outcomes = Vec::from_iter(result.tasks.iter().map(outcome));
        assert_eq!(outcomes, [(Completed, vec!["b"]), (Completed, vec!["a"])]);
    }
}

#[test]
fn the_claim_of_an_agent_that_died_out_of_range_expires() {
    for result in remembering(include_str!("../../../tests/missions/dead-out-of-range.toml")) {
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["s"]));
    }
}

#[test]
fn a_claim_is_void_once_its_owner_is_known_to_have_done_something_else() {
    // The leaver sets out for a task that is due late, and out of range takes one that only it can do.
    let agents = [
        with(agent("leaver", [0.1, 0.0]), json!({ "capabilities": ["lamp"] })),
        agent("spare", [0.0, 0.0]),
    ];
    let tasks = [
        with(task("t", [3.0, 0.0], 1.0), json!({ "deadline": 30 })),
        with(
            task("u", [1.0, 0.5], 9.0),
            json!({ "appears_at": 8, "deadline": 15, "requires": ["lamp"] }),
        ),
    ];
    for strategy in ["trade", "tour"] {
        let mut simulation = Simulation::of(
            strategy,
            json!({ "world": { "range": 0.2 }, "agents": agents, "tasks": tasks }),
        );
        simulation.run_until(14.9);
        assert_eq!(simulation.held(), [Some(1), None], "{strategy}");
        simulation.run_until(16.5);
        assert_eq!(simulation.held()[1], Some(0), "{strategy}");
    }
}

#[test]
fn the_winner_of_a_meeting_does_not_give_way_to_the_loser_once_that_is_out_of_range() {
    let agents = [agent("winner", [0.0, 0.0]), agent("loser", [0.0, 0.5])];
    for (strategy, steps) in
        ["trade", "tour"].into_iter().flat_map(|it| (1..6).map(move |steps| (it, steps)))
    {
        let tasks = [with(task("t", [1.0, 0.0], 1.0), json!({ "max_agents": 1 }))];
        let mut simulation = Simulation::of(
            strategy,
            json!({ "world": { "range": 0 }, "agents": agents, "tasks": tasks }),
        );
        simulation.run_until(1.0);
        simulation.world.set_range(None);
        (0..steps).for_each(|_| simulation.step());
        simulation.world.set_range(Some(0.0));
        assert_eq!(simulation.finish().reward, 1.0, "{strategy}, in touch for {steps} steps");
    }
}

#[test]
fn crowding_never_hides_a_far_better_task() {
    let text = include_str!("../../../tests/missions/rich-task-far-away.json");
    for crowding in ["\"crowding\": 2", "\"crowding\": 100", "\"offers\": 1"] {
        for result in remembering(&text.replace("\"crowding\": 2", crowding)) {
            assert!(result.utility > 913.5, "{crowding}: {result:?}");
        }
    }
}

#[test]
fn no_epoch_outlasts_a_task() {
    let text = include_str!("../../../tests/missions/forty-idle-agents.json");
    for appears_at in ["41", "46", "51", "56"] {
        for result in remembering(
            &text.replace("\"appears_at\": 41", &format!("\"appears_at\": {appears_at}")),
        ) {
            assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["a0"]), "at {appears_at}");
        }
    }
}

#[test]
fn a_winner_gives_way_unless_it_is_passive() {
    // The second task appears later, and only the holder of the first can do it.
    let mission = |commit_radius: f64| {
        let tasks = [
            with(task("t", [0.0, 0.0], 1.0), json!({ "commit_radius": commit_radius })),
            with(task("u", [0.3, 0.0], 5.0), json!({ "appears_at": 1 })),
        ];
        let agents = [
            agent("a", [0.05, 0.0]),
            with(agent("b", [0.0, 0.5]), json!({ "success_by_task": { "u": 0 } })),
        ];
        simulate("trade", json!({ "agents": agents, "tasks": tasks }))
    };
    assert_eq!(
        mission(0.0).tasks.iter().map(outcome).collect::<Vec<_>>(),
        [(Completed, vec!["b"]), (Completed, vec!["a"])]
    );
    assert_eq!(outcome(&mission(0.1).tasks[0]), (Completed, vec!["a"]));
}

#[test]
fn two_near_equal_agents_do_not_swap_back_and_forth() {
    for (gap, delay) in
        [0.0, 1e-9, 1e-4, 1e-2].into_iter().flat_map(|gap| [(gap, 0.0), (gap, 0.03), (gap, 0.5)])
    {
        let agents = [agent("a", [0.0, 0.0]), agent("b", [gap, 0.0])];
        let tasks = [task("t", [1.0, 1.0], 1.0), task("u", [1.0, -1.0], 1.0)];
        let mut simulation = Simulation::of(
            "trade",
            json!({ "agents": agents, "tasks": tasks, "faults": { "delay": delay } }),
        );
        let mut history = Vec::new();
        while simulation.world.time() < 9.5 {
            simulation.step();
            history.push(simulation.held());
        }
        history.dedup();
        history.retain(|held| held.iter().any(Option::is_some));
        // On a slow link each first acts alone, and then one gives way.
        assert!(
            history.len() <= if delay == 0.0 { 1 } else { 2 },
            "gap {gap}, delay {delay}: {history:?}"
        );
        assert_eq!(simulation.finish().reward, 2.0, "gap {gap}, delay {delay}");
    }
}

#[test]
fn a_record_holds_no_more_offers_than_the_setting() {
    let mut file = Distribution { tasks: 40, ..Distribution::PAPER }
        .scenario(1)
        .unwrap()
        .with_strategy(Strategy::Trade)
        .unwrap()
        .file;
    file.auction.as_mut().unwrap().offers = Some(3);
    let mut simulation = Simulation::new(&Scenario::from_file(file, None).unwrap());
    let mut most = 0;
    while !simulation.world.is_over() {
        simulation.decide_tapped(&mut |_, _, packet| {
            if let Some(Body::Relay(relay)) = packet.message.as_ref().map(|it| &it.body) {
                most = relay.rows.iter().map(|row| row.record.offers.len()).fold(most, usize::max);
            }
        });
        simulation.world.advance();
    }
    assert_eq!(most, 3 + 1, "three offers, and the task held");
}

/// The docs' table has more seeds. These guard its figures on others.
#[test]
fn trade_keeps_near_the_optimum() {
    for (range, seeds, least) in
        [(None, 20, 0.999), (Some(0.3), 100, 0.985), (Some(0.1), 200, 0.80)]
    {
        let (flown, best): (Vec<f64>, Vec<f64>) = (1000..1000 + seeds)
            .into_par_iter()
            .map(|seed| {
                let scenario = Distribution { range, ..Distribution::PAPER }
                    .scenario(seed)
                    .unwrap()
                    .with_strategy(Strategy::Trade)
                    .unwrap();
                (
                    scenario.simulate().unwrap().utility,
                    scenario.solve(Strategy::Exact).unwrap().utility,
                )
            })
            .unzip();
        let share = flown.iter().sum::<f64>() / best.iter().sum::<f64>();
        assert!((least..=1.0 + 1e-9).contains(&share), "{share} at {range:?}");
    }
}

#[test]
fn a_large_fleet_at_short_range_earns_nine_tenths_of_what_a_planner_would() {
    let wide = Distribution { agents: 200, tasks: 200, width: 4.5, ..Distribution::PAPER };
    let scenario = wide.scenario(1).unwrap().with_strategy(Strategy::Trade).unwrap();
    let flown = scenario.simulate().unwrap().utility;
    let planned = scenario.with_range(None).unwrap().solve(Strategy::Trade).unwrap().utility;
    assert!(flown >= 0.9 * planned, "{flown} of {planned}");
}
