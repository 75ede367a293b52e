//! One fault at a time, and what is promised under it.

use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::mission::{Bursts, Faults};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Distribution, Scenario};
use gcaa_testing::{assert_near, assert_says};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{EVERY_STRATEGY, Simulation, agent, outcome, simulate, task, with};
use crate::{Radio, Simulate, Solve};

/// Small and large fleets in which everyone is in range, and a large one in which most are not.
const CROWDS: [(usize, f64); 3] = [(2, 0.0), (40, 0.01), (40, 0.3)];

fn in_each_crowd<const N: usize>(strategies: [&str; N], check: impl Fn(&str, (usize, f64)) + Sync) {
    let cases =
        Vec::from_iter(strategies.into_iter().flat_map(|it| CROWDS.map(|crowd| (it, crowd))));
    cases.into_par_iter().for_each(|(strategy, crowd)| check(strategy, crowd));
}

/// The winner is passive from the first step, and the spare is idle beside it. The rest, in a line
/// behind the spare, cannot do the task.
fn winner_and_spare((size, spacing): (usize, f64), faults: Value) -> Value {
    let task = with(task("t", [0.0, 0.0], 1.0), json!({ "commit_radius": 0.2 }));
    let rest = (2..size).map(|no| {
        with(agent(&format!("a{no}"), [0.0, 0.5 + spacing * no as f64]), json!({ "success": 0 }))
    });
    let agents = Vec::from_iter(
        [agent("winner", [0.1, 0.0]), agent("spare", [0.0, 0.5])].into_iter().chain(rest),
    );
    json!({ "world": { "range": 1 }, "auction": { "search_budget": 2000 }, "agents": agents, "tasks": [task], "faults": faults })
}

#[test]
fn a_dead_agents_task_is_taken_over_within_a_second_even_if_it_was_passive() {
    in_each_crowd(EVERY_STRATEGY, |strategy, crowd| {
        let mut simulation = Simulation::of(
            strategy,
            winner_and_spare(crowd, json!({ "crashes": [{ "agent": "winner", "at": 2 }] })),
        );
        simulation.run_until(2.0);
        assert!(simulation.world.vehicles()[0].course.is_passive && simulation.held()[1].is_none());
        simulation.run_until(3.0);
        assert!(simulation.belief(1, 0).is_none_or(|it| it.task.is_none()), "{strategy} {crowd:?}");
        // A group many links across takes longer to agree on who goes.
        simulation.run_until(if crowd.1 > 0.1 { 4.0 } else { 3.0 });
        assert_eq!(simulation.held()[1], Some(0), "{strategy} {crowd:?}");
        let result = simulation.finish();
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["spare"]));
        assert_eq!(result.progress.unwrap().missing, ["winner"]);
    });
}

#[test]
fn an_agent_that_restarts_or_was_wrongly_thought_dead_resumes_its_commitment() {
    let faults = [
        json!({ "crashes": [{ "agent": "winner", "at": 2, "restart_at": 3.5 }] }),
        json!({ "pauses": [{ "agent": "winner", "from": 2, "until": 3.5 }] }),
        json!({ "partitions": [{ "agents": ["winner"], "from": 2, "until": 3.5, "one_way": true }] }),
    ];
    in_each_crowd(["gcaa", "trade", "tour"], |strategy, crowd| {
        for faults in &faults {
            let mut simulation = Simulation::of(strategy, winner_and_spare(crowd, faults.clone()));
            simulation.run_until(3.4);
            assert!(
                simulation.held()[1] == Some(0) || crowd.1 > 0.1,
                "{strategy} {crowd:?} {faults}"
            );
            simulation.run_until(if crowd.0 > 2 { 5.5 } else { 4.0 });
            assert_eq!(simulation.held()[..2], [Some(0), None], "{strategy} {crowd:?} {faults}");
            if crowd.0 == 2 {
                assert_eq!(outcome(&simulation.finish().tasks[0]), (Completed, vec!["winner"]));
            }
        }
    });
}

#[test]
fn on_slow_links_trade_converges_and_gcaa_names_a_period_that_works() {
    let agents: Vec<_> =
        (0..5).map(|no| agent(&format!("a{no}"), [0.1 * f64::from(no), 0.0])).collect();
    let tasks: Vec<_> = (0..5)
        .map(|no| {
            with(
                task(&format!("t{no}"), [0.2 * f64::from(no), 1.0], 1.0 + 0.1 * f64::from(no)),
                json!({ "deadline": 40 }),
            )
        })
        .collect();
    let fly = |strategy, period: f64| {
        simulate(
            strategy,
            json!({ "auction": { "period": period }, "agents": agents, "tasks": tasks, "faults": { "delay": 0.5 } }),
        )
    };
    let traded = fly("trade", 0.1);
    assert!(
        traded.warnings.is_empty() && traded.tasks.iter().all(|task| task.agents.len() == 1),
        "{traded:?}"
    );

    let warning = fly("gcaa", 0.1).warnings.pop().unwrap();
    assert_says(&warning, &["raise [auction] period from 0.1 to about "]);
    let advised = fly(
        "gcaa",
        warning.split("about ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap(),
    );
    assert!(
        advised.warnings.is_empty() && advised.tasks.iter().all(|task| task.agents.len() == 1),
        "{advised:?}"
    );
}

#[test]
fn agents_in_range_that_cannot_reach_each_other_are_named_and_a_dead_one_is_not() {
    let cut = |one_way| json!({ "partitions": [{ "agents": ["winner"], "from": 1, "until": 6, "one_way": one_way }] });
    let crash = json!({ "crashes": [{ "agent": "winner", "at": 1 }] });
    in_each_crowd(EVERY_STRATEGY, |strategy, crowd| {
        for (faults, is_the_radio) in [
            (cut(false), true),
            (cut(true), true),
            (crash.clone(), false),
            (json!({ "loss": 0.3 }), false),
        ] {
            // Forty who all speak in every round take long to simulate, and their silence is judged no differently.
            if crowd == CROWDS[1] && matches!(strategy, "gcaa" | "cbba") {
                return;
            }
            let mut simulation = Simulation::of(strategy, winner_and_spare(crowd, faults.clone()));
            let warnings = [5.0, 7.0].map(|time| {
                simulation.run_until(time);
                simulation
                    .world
                    .allocation()
                    .warnings
                    .join(" ")
                    .contains(r#"cannot reach each other: "winner" and "spare""#)
            });
            assert_eq!(warnings, [is_the_radio, false], "{strategy} {crowd:?} {faults}");
        }
    });
}

#[test]
fn thirty_percent_loss_costs_little() {
    let total = |strategy: Strategy, is_lossy: bool| {
        let utility = |seed| {
            let mut file = Distribution::PAPER.file(seed).unwrap();
            file.faults = is_lossy.then(|| {
                serde_json::from_value(
                    json!({ "seed": seed, "loss": 0.3, "delay": 0.015, "jitter": 0.01 }),
                )
                .unwrap()
            });
            let scenario = Scenario::from_file(file, None).unwrap();
            let flown = if strategy == Strategy::Exact {
                scenario.solve(strategy)
            } else {
                scenario.with_strategy(strategy).unwrap().simulate()
            };
            flown.unwrap().utility
        };
        (1000..1060).into_par_iter().map(utility).sum::<f64>()
    };
    assert!(total(Strategy::Trade, true) >= 0.96 * total(Strategy::Exact, false));
    assert!(total(Strategy::Gcaa, true) >= 0.9 * total(Strategy::Gcaa, false));
}

#[test]
fn the_radio_does_what_the_faults_say() {
    let fates = |faults: Faults| {
        let mut radio = Radio::new(&faults, 0);
        Vec::from_iter(
            (0..20_000)
                .map(|sent| Vec::from_iter(radio.delays(&faults, 1, f64::from(sent) / 100.0))),
        )
    };
    let share = |fates: &[Vec<f64>], copies: usize| {
        fates.iter().filter(|fate| fate.len() == copies).count() as f64 / fates.len() as f64
    };
    let noisy = fates(Faults {
        loss: 0.3,
        duplication: 0.1,
        delay: 0.015,
        jitter: 0.01,
        ..Faults::default()
    });
    assert_near(share(&noisy, 0), 0.3, 0.01);
    assert_near(share(&noisy, 2), 0.07, 0.01);
    assert_near(noisy.iter().flatten().copied().fold(1.0, f64::min), 0.005, 1e-4);
    assert_near(noisy.iter().flatten().copied().fold(0.0, f64::max), 0.025, 1e-4);

    let bursty =
        fates(Faults { bursts: Some(Bursts { share: 0.2, duration: 0.2 }), ..Faults::default() });
    assert_near(share(&bursty, 0), 0.2, 0.04);
    let stretches: Vec<_> = bursty.chunk_by(|a, b| a.len() == b.len()).collect();
    assert!(stretches[1..stretches.len() - 1].iter().all(|stretch| stretch.len() >= 19));
}

#[test]
fn a_passive_agent_back_too_late_does_not_spend_more_than_the_task_pays() {
    let kinds = [
        (json!({}), 9.9),
        (json!({ "loiter": { "radius": 0.04, "duration": 2 } }), 7.9),
        (json!({ "loiter": { "radius": 0.04, "duration": 2 } }), 8.5),
    ];
    for (kind, back_at) in kinds {
        let task = with(with(task("t", [1.0, 0.0], 1.0), json!({ "commit_radius": 2 })), kind);
        let faults = json!({ "crashes": [{ "agent": "a", "at": 1, "restart_at": back_at }] });
        let result = simulate(
            "gcaa",
            json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [task], "faults": faults }),
        );
        assert!(result.cost < 0.02, "{} when back at {back_at}", result.cost);
        assert_ne!(result.tasks[0].reason.as_ref().unwrap().text, "no agent is running");
    }
}

#[test]
fn an_agent_is_committed_to_a_by_task_and_not_to_its_first_arrival_time() {
    for until in (30..50).map(|tenths| f64::from(tenths) / 10.0) {
        let task = with(
            task("t", [0.3, 0.0], 1.0),
            json!({ "timing": "by", "deadline": 60, "commit_radius": 1 }),
        );
        let faults = json!({ "pauses": [{ "agent": "a", "from": 0.5, "until": until }] });
        let result = simulate(
            "gcaa",
            json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [task], "faults": faults }),
        );
        assert!(result.utility > 0.9, "{} when back at {until}", result.utility);
    }
}
