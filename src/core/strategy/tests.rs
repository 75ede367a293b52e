use gcaa_testing::{assert_near, seeded};
use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::trade::trade;
use super::{Assignment, Outcome, Problem};
use crate::mission::{Links, TradeSettings, coalition_reward};
use crate::motion::{Offer, Shortlist};
use crate::strategy::Strategy::{Exact, Gcaa, Greedy, Trade};

#[derive(Clone, Debug)]
struct Case {
    offers: Vec<Vec<Offer>>,
    links: Links,
}

impl Case {
    fn solve(&self, strategy: crate::strategy::Strategy) -> Outcome {
        (strategy.solver().unwrap().solve)(
            Problem { offers: self.offers.clone(), links: self.links.clone() },
            &TradeSettings::default(),
        )
    }

    fn all_linked(self) -> Self {
        Self { links: Links::All(self.offers.len()), ..self }
    }
}

/// Figures come from a few levels, so that ties are common.
fn case(max_agents: usize, max_tasks: usize) -> impl Strategy<Value = Case> {
    (
        1..=max_agents,
        0..=max_tasks,
        any::<u64>(),
        0.0..=1.0,
        prop::sample::select(vec![1u32, 2, 4, 1000]),
    )
        .prop_map(|(agents, tasks, seed, density, levels)| {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let mut level = || f64::from(rng.random_range(0..=levels)) / f64::from(levels);
            let tasks: Vec<_> = (0..tasks)
                .map(|_| (0.5 + level(), if level() < 0.3 { 1 + level() as u32 } else { u32::MAX }))
                .collect();
            let mut row = |_| {
                let offers = tasks.iter().zip(0..).map(|(&(reward, seats), task)| Offer {
                    task,
                    seats,
                    reward,
                    success: 0.25 + 0.75 * level(),
                    cost: 0.5 * level(),
                });
                offers.filter(|offer| offer.alone() > 0.0).collect()
            };
            let offers = (0..agents).map(&mut row).collect();
            let pairs: Vec<_> = (0..agents)
                .flat_map(|a| (0..a).map(move |b| [a, b]))
                .filter(|_| rng.random_bool(density))
                .collect();
            Case { offers, links: Links::of_pairs(agents, &pairs) }
        })
}

fn utility(choices: &[Option<Offer>]) -> f64 {
    let mut chosen: Vec<Offer> = choices.iter().flatten().copied().collect();
    chosen.sort_by_key(|offer| offer.task);
    let of_coalition = |members: &[Offer]| {
        let reward = coalition_reward(
            members[0].reward,
            members[0].seats,
            members.iter().map(|offer| offer.success).collect(),
        );
        reward - members.iter().map(|offer| offer.cost).sum::<f64>()
    };
    chosen.chunk_by(|a, b| a.task == b.task).map(of_coalition).sum()
}

fn by_brute_force(offers: &[Vec<Offer>], chosen: &mut Vec<Option<Offer>>) -> f64 {
    let Some(row) = offers.get(chosen.len()) else { return utility(chosen) };
    let mut best = f64::MIN;
    for choice in row.iter().copied().map(Some).chain([None]) {
        chosen.push(choice);
        best = best.max(by_brute_force(offers, chosen));
        chosen.pop();
    }
    best
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, ..seeded() })]

    #[test]
    fn rounds_never_exceed_the_agents_on_any_graph(case in case(12, 5)) {
        prop_assert!(case.solve(Gcaa).rounds as usize <= case.offers.len());
    }

    #[test]
    fn one_offer_more_than_its_neighbours_is_all_that_an_agent_needs(case in case(8, 12)) {
        let needed = (Gcaa.solver().unwrap().offers_needed)(&case.links);
        let shortlisted = case.offers.iter().zip(needed).map(|(offers, keep)| {
            let mut best = Shortlist::new(keep);
            offers.iter().for_each(|offer| best.consider(offer.alone(), *offer));
            best.finish()
        });
        prop_assert_eq!(Case { offers: shortlisted.collect(), ..case.clone() }.solve(Gcaa), case.solve(Gcaa));
    }

    #[test]
    fn a_shared_board_gives_what_a_board_each_does(case in case(8, 4)) {
        let agents = case.offers.len();
        let pairs: Vec<_> = (0..agents).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
        prop_assert_eq!(Case { links: Links::of_pairs(agents, &pairs), ..case.clone() }.solve(Gcaa), case.all_linked().solve(Gcaa));
    }

    #[test]
    fn exact_is_the_best_of_all_assignments_and_greedy_at_least_half_of_it(case in case(5, 3)) {
        let best = by_brute_force(&case.offers, &mut Vec::new());
        assert_near(utility(&case.solve(Exact).choices), best, 1e-12);
        let is_capped = case.offers.iter().flatten().any(|offer| offer.seats != u32::MAX);
        prop_assert!(is_capped || utility(&case.solve(Greedy).choices) >= best / 2.0 - 1e-12);
    }

    #[test]
    fn with_everyone_linked_trade_is_never_worse_than_gcaa_and_no_task_is_overfull(case in case(20, 10)) {
        let case = case.all_linked();
        let outcomes = [Gcaa, Trade, Greedy].map(|strategy| case.solve(strategy).choices);
        prop_assert!(utility(&outcomes[1]) >= utility(&outcomes[0]) - 1e-12);
        for chosen in outcomes.map(|choices| choices.into_iter().flatten().collect::<Vec<_>>()) {
            let size = |task| chosen.iter().filter(|offer| offer.task == task).count();
            prop_assert!(chosen.iter().all(|offer| size(offer.task) <= offer.seats as usize));
        }
    }
}

#[test]
fn a_line_of_agents_on_one_task_takes_as_many_rounds_as_the_theorem_allows() {
    let offer = |agent: u32| {
        vec![Offer {
            task: 0,
            seats: u32::MAX,
            reward: 1.0,
            success: 1.0,
            cost: f64::from(agent) / 100.0,
        }]
    };
    let line = Case {
        offers: (0..7).map(offer).collect(),
        links: Links::of_pairs(7, &Vec::from_iter((0..6).map(|at| [at, at + 1]))),
    };
    assert_eq!(line.solve(Gcaa).rounds, 7);
}

#[test]
fn a_search_stops_at_its_budget_and_a_gain_below_the_least_is_left() {
    let swapped = |gain: f64, settings: TradeSettings| {
        let offer = |task, cost| Offer { task, seats: u32::MAX, reward: 1.0, success: 1.0, cost };
        let mut assignment = Assignment::default();
        assignment.add_member([offer(0, 0.1 + gain), offer(1, 0.1)], Some(0));
        assignment.add_member([offer(0, 0.1), offer(1, 0.1)], Some(1));
        trade(&mut assignment, &settings);
        assignment.task_of(0) == Some(1)
    };
    let defaults = TradeSettings::default();
    assert!(swapped(2.0 * defaults.min_gain, defaults));
    assert!(!swapped(defaults.min_gain / 2.0, defaults));
    assert!(!swapped(0.5, TradeSettings { search_budget: 1, ..defaults }));
}

/// Everyone wants the same rich tasks here, so a few offers each can hide the last long chain.
#[test]
fn trade_with_few_offers_matches_trade_with_all_of_them_when_costs_are_zero() {
    for seed in 0..4 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let rewards = Vec::from_iter((0..120).map(|_| rng.random_range(25.0..100.0)));
        let mut row = |_| {
            let offer = |(&reward, task)| Offer {
                task,
                seats: u32::MAX,
                reward,
                success: rng.random_range(0.6..0.9),
                cost: 0.0,
            };
            rewards.iter().zip(0..).map(offer).collect()
        };
        let case = Case { offers: (0..120).map(&mut row).collect(), links: Links::All(120) };
        let everything = TradeSettings { offers: 120, ..TradeSettings::default() };
        let best = (Trade.solver().unwrap().solve)(
            Problem { offers: case.offers.clone(), links: case.links.clone() },
            &everything,
        );
        assert!(
            utility(&case.solve(Trade).choices) >= 0.9995 * utility(&best.choices),
            "seed {seed}"
        );
    }
}
