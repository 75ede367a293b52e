//! One auction, on large matrices and fleets.

use std::sync::Arc;

use gcaa_core::allocation::Allocation;
use gcaa_core::strategy::Strategy::{self, Exact, Gcaa, Trade};
use gcaa_scenario::{Distribution, Matrix};
use gcaa_testing::assert_says;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::{Simulation, drone, errand, errands, scenario, with};
use crate::Solve;

/// Costs are a row's price plus a column's, and more than that off a hidden permutation. By
/// duality, no assignment costs less than the prices' sum.
#[test]
fn trade_finds_the_optimum_of_one_to_one_assignments() {
    for (seed, size) in (0..12).zip([20, 50, 100, 200].into_iter().cycle()) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut hidden: Vec<usize> = (0..size).collect();
        hidden.shuffle(&mut rng);
        let [rows, columns] =
            [(); 2].map(|()| Vec::from_iter((0..size).map(|_| f64::from(rng.random_range(0..30)))));
        let mut cost = |row: usize, column: usize| {
            rows[row]
                + columns[column]
                + f64::from(if hidden[row] == column { 0 } else { rng.random_range(0..100) })
        };
        let costs = (0..size)
            .map(|row| (0..size).map(|column| Some(cost(row, column))).collect())
            .collect();
        let matrix = Matrix::new(vec![20_000.0; size], vec![vec![1.0; size]; size], costs).unwrap();
        let least: f64 = rows.iter().chain(&columns).sum();
        assert_eq!(matrix.solve(Trade).unwrap().cost, least, "seed {seed}");
        assert!(matrix.solve(Gcaa).unwrap().cost > least, "seed {seed} is too easy");
    }
}

#[test]
fn exact_takes_sixteen_agents_and_refuses_nineteen() {
    let fleet =
        |agents| Distribution { agents, range: None, ..Distribution::PAPER }.scenario(3).unwrap();
    assert!(
        fleet(16).solve(Exact).unwrap().utility >= fleet(16).solve(Trade).unwrap().utility - 1e-12
    );
    assert_says(fleet(19).solve(Exact).unwrap_err(), &["at most 18 agents", "19"]);
}

#[test]
fn a_bid_is_what_the_agent_took_its_task_for_and_is_never_negative() {
    for seed in 0..12 {
        let mut scenario = Distribution::PAPER.scenario(seed).unwrap();
        Arc::make_mut(&mut scenario.mission).auction.trade.search_budget = 2000;
        for strategy in Strategy::built_in() {
            for agent in scenario.solve(strategy).unwrap().agents {
                assert!(agent.bid >= 0.0, "seed {seed}, {strategy}: {agent:?}");
            }
        }
        // These are the bids that the agents themselves send in their first auction.
        let mut flown = Simulation::new(&scenario);
        flown.decide();
        let bids = |result: Allocation| Vec::from_iter(result.agents.iter().map(|it| it.bid));
        assert_eq!(bids(scenario.solve(Gcaa).unwrap()), bids(flown.world.allocation()));
    }
    // No one of these pays for the way there, and together they do.
    let far = |no: u8| {
        with(
            errand(&format!("t{no}"), [900.0, no.into()], 200.0),
            json!({ "cost_weight": 30, "time_weight": 0.01, "reward": 15 }),
        )
    };
    let cluster = scenario(errands([drone("a", [0.0, 0.0])], [0, 1, 2, 3].map(far)));
    let toured = cluster.solve(Strategy::Tour).unwrap();
    assert!(toured.utility > 0.0 && toured.agents[0].bid == 0.0, "{toured:?}");
}
