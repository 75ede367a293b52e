//! The plan that every member of a connected group makes from their shared table.

use rustc_hash::FxHashMap;

use super::chains::{self, ROUNDING};
use crate::mission::{TaskNo, TradeSettings};
use crate::motion::Offer;
use crate::strategy::{Assignment, exact};

/// An assignment this small is finished exactly, which finds the two-for-one swaps that no chain makes.
const EXACT_GROUP: usize = 12;

/// Improves the assignment's plan, and prices its tasks for the next choice of offers.
pub fn trade(assignment: &mut Assignment, settings: &TradeSettings) -> Prices {
    let mut budget = settings.search_budget;
    let min_gain = settings.min_gain.max(ROUNDING);
    assignment.evict_surplus();
    let mut seats = chains::improve(assignment, min_gain, &mut budget);
    if (2..=EXACT_GROUP).contains(&assignment.members.len())
        && let Some(plan) = exact::optimum(assignment, budget)
    {
        let mut moves: Vec<_> = plan.into_iter().enumerate().collect();
        moves.retain(|&(member, edge)| assignment.members[member].edge != edge);
        if assignment.try_moves(&moves, min_gain).is_some() {
            seats = chains::improve(assignment, min_gain, &mut budget);
        }
    }

    let mut prices = Prices::default();
    prices.by_task.reserve(assignment.columns.len());
    for (at, column) in assignment.columns.iter().enumerate() {
        let first = prices.openings.len();
        let reward_left =
            if assignment.has_room(at) { assignment.reward_left(at, None) } else { 0.0 };
        prices.openings.push(Opening { reward_left, price: 0.0 });
        prices.openings.extend(column.seated.iter().map(|&member| Opening {
            reward_left: seats[member].reward_left,
            price: seats[member].price,
        }));
        prices.by_task.insert(column.task, first..prices.openings.len());
    }
    prices
}

/// What it takes to get on each task, by joining its coalition or by unseating a member.
///
/// Ranking offers by stand-alone value makes everyone offer for the same rich tasks. Ranking them
/// by surplus over these prices puts first the offers that could start an improving chain.
#[derive(Default)]
pub struct Prices {
    by_task: FxHashMap<TaskNo, std::ops::Range<usize>>,
    /// A task's first opening is for joining its coalition, and is worth nothing if that is full.
    openings: Vec<Opening>,
}

struct Opening {
    reward_left: f64,
    price: f64,
}

impl Prices {
    /// What the offer would bring to its best opening, less that opening's price.
    #[inline]
    pub fn surplus(&self, offer: &Offer) -> f64 {
        let Some(openings) = self.by_task.get(&offer.task) else { return offer.alone() };
        let surplus = |opening: &Opening| opening.reward_left * offer.success - opening.price;
        self.openings[openings.clone()].iter().map(surplus).fold(f64::MIN, f64::max) - offer.cost
    }

    /// What the offer would bring with no one unseated.
    pub fn free_gain(&self, offer: &Offer) -> f64 {
        let Some(openings) = self.by_task.get(&offer.task) else { return offer.alone() };
        self.openings[openings.start].reward_left * offer.success - offer.cost
    }
}
