//! The paper's auction, claim by claim.

use gcaa_core::allocation::ReasonKind;
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Distribution, Scenario};
use gcaa_testing::{assert_near, assert_says, seeded};
use proptest::prelude::*;
use serde_json::json;

use super::{STRATEGIES, Simulation, agent, outcome, simulate, task, with};
use crate::tests::scenario;
use crate::{Simulate, Solve};

#[test]
fn two_agents_who_cannot_hear_each_other_take_the_same_task_as_in_figure_1() {
    let mission = |range: f64| {
        let task = with(task("t", [0.0, 0.0], 1.0), json!({ "commit_radius": 0.6 }));
        scenario(
            json!({ "world": { "range": range }, "agents": [agent("a", [-0.5, 0.0]), agent("b", [0.5, 0.0])], "tasks": [task] }),
        )
    };
    assert_eq!(outcome(&mission(0.3).simulate().unwrap().tasks[0]), (Completed, vec!["a", "b"]));
    assert_eq!(outcome(&mission(1.1).simulate().unwrap().tasks[0]), (Completed, vec!["a"]));
}

#[test]
fn nothing_passes_between_agents_out_of_range() {
    for (strategy, loss) in [
        (Strategy::Gcaa, 0.0),
        (Strategy::Trade, 0.0),
        (Strategy::Gcaa, 0.3),
        (Strategy::Trade, 0.3),
    ] {
        let mut file = Scenario::paper().with_strategy(strategy).unwrap().file;
        file.faults.get_or_insert_default().loss = Some(loss);
        let mut simulation = Simulation::new(&Scenario::from_file(file, None).unwrap());
        let mut sent = 0;
        while !simulation.world.is_over() {
            let places: Vec<_> =
                simulation.world.vehicles().iter().map(|vehicle| vehicle.state.position).collect();
            simulation.decide_tapped(&mut |sender, receivers, _| {
                assert!(
                    receivers
                        .iter()
                        .all(|&receiver| (places[sender] - places[receiver]).norm() < 0.3)
                );
                sent += receivers.len();
            });
            simulation.world.advance();
        }
        assert!(sent > 1000);
    }
}

#[test]
fn a_newcomer_hears_in_round_0_that_a_task_is_taken() {
    // The holder is passive from the first step. The newcomer would bid more, and comes into range later.
    let task = with(task("t", [0.0, 0.0], 1.0), json!({ "commit_radius": 0.1 }));
    let agents = [
        agent("newcomer", [0.6, 0.0]),
        with(agent("holder", [0.05, 0.0]), json!({ "success": 0.9999 })),
    ];
    let result = scenario(json!({ "world": { "range": 0.3 }, "agents": agents, "tasks": [task] }))
        .simulate()
        .unwrap();
    assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["holder"]));
    assert!(result.cost > 1e-4, "the abandoned leg is paid for");
}

#[test]
fn auctions_are_held_once_a_period() {
    let mut simulation = Simulation::of(
        "gcaa",
        json!({ "auction": { "period": 2.5 }, "agents": [agent("a", [0.0, 0.0])], "tasks": [task("t", [1.0, 0.0], 1.0)] }),
    );
    simulation.run_until(10.0);
    assert_eq!(simulation.agents[0].as_ref().unwrap().counters().auctions, 4);
    assert_near(simulation.world.allocation().cost, 6.0 / 1000.0, 1e-12);
}

#[test]
fn no_tasks_one_agent_a_crowd_on_one_spot_and_a_task_underfoot_are_all_valid() {
    let crowd: Vec<_> = (0..10).map(|no| agent(&format!("a{no}"), [0.5, 0.5])).collect();
    for strategy in STRATEGIES {
        let fly = |agents: &[serde_json::Value], tasks| {
            simulate(
                strategy,
                json!({ "world": { "range": 0.3 }, "agents": agents, "tasks": tasks }),
            )
        };
        assert_eq!(fly(&crowd, json!([])).utility, 0.0);
        assert_eq!(fly(&crowd[..1], json!([task("t", [0.5, 0.5], 1.0)])).utility, 1.0);
        let result = fly(&crowd, json!([task("t", [0.5, 0.5], 1.0), task("u", [0.5, 0.6], 1.0)]));
        assert_eq!(
            (outcome(&result.tasks[0]), outcome(&result.tasks[1])),
            ((Completed, vec!["a0"]), (Completed, vec!["a1"]))
        );
    }
}

#[test]
fn a_wrong_cost_weight_is_pointed_out_with_one_that_would_do() {
    let mission = |weight: f64| {
        scenario(
            json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [with(task("t", [1000.0, 0.0], 3.0), json!({ "cost_weight": weight }))] }),
        )
    };
    for result in [mission(1.0).simulate().unwrap(), mission(1.0).solve(Strategy::Gcaa).unwrap()] {
        assert_says(&result.warnings[0], &["every agent is idle", "cost_weight", "0.0005"]);
        let reason = result.tasks[0].reason.as_ref().unwrap();
        assert_eq!(reason.kind, ReasonKind::CostsMoreThanItPays);
        assert_says(&reason.text, &["spent 6000 to earn 3"]);
    }
    let mended = mission(0.0004).simulate().unwrap();
    assert!(mended.warnings.is_empty() && mended.utility > 0.0);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    for strategy in [Strategy::Gcaa, Strategy::Trade] {
        let mut file = Distribution { agents: 200, tasks: 200, width: 4.5, ..Distribution::PAPER }
            .file(1)
            .unwrap();
        file.world.as_mut().unwrap().duration = Some(1.0);
        let scenario = Scenario::from_file(file, None).unwrap().with_strategy(strategy).unwrap();
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| scenario.simulate().unwrap())
        };
        assert_eq!(on(1), on(3));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn agents_that_stop_by_themselves_reach_the_result_of_a_global_stop(seed: u64, agents in 1..14usize, tasks in 1..8usize, range in 0.0..0.8) {
        let scenario = Distribution { agents, tasks, range: Some(range), ..Distribution::PAPER }.scenario(seed).unwrap();
        let mut simulation = Simulation::new(&scenario);
        simulation.decide();
        let tasks = |allocation: gcaa_core::allocation::Allocation| Vec::from_iter(allocation.agents.into_iter().map(|agent| agent.task));
        prop_assert_eq!(tasks(simulation.world.allocation()), tasks(scenario.solve(Strategy::Gcaa).unwrap()));
    }
}
