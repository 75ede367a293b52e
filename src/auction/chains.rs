//! The search for improving chains and cycles: A takes B's seat, B takes C's, and C joins another
//! task, goes idle or takes A's seat.
//!
//! While the tasks on a chain are distinct, its gain is a sum over its steps. So this is a
//! longest-path search (Bellman-Ford with a queue) over seats, in which a seat's *price* is the
//! most that any chain gains by filling it. A price that feeds back on itself is a cycle. With one
//! agent on each task no step is ever refused, and a search that finds nothing proves optimality.

use std::collections::VecDeque;

use super::pool::{Choice, Pool};

/// Prices that differ by less than this share of the richest reward differ by rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// One member's seat in a sweep.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    /// The lot's reward that the other members leave.
    pub reward_left: f64,
    pub price: f64,
    /// What the member adds by staying.
    contribution: f64,
    /// Who would take the seat at its price, and how.
    taker: Option<(usize, Choice)>,
    is_queued: bool,
}

/// Improves the pool until nothing is found or `budget` is spent. Returns each member's seat.
pub(super) fn improve(pool: &mut Pool, min_gain: f64, budget: &mut u64) -> Vec<Seat> {
    loop {
        let mut sweep = Sweep::new(pool, min_gain);
        sweep.run(budget);
        if !sweep.has_moved {
            return sweep.seats;
        }
        if *budget == 0 {
            return Sweep::new(pool, min_gain).seats;
        }
    }
}

/// One search. A move makes the figures of the lots that it touches stale, so they are frozen and
/// the sweep goes on among the rest.
struct Sweep<'a> {
    pool: &'a mut Pool,
    min_gain: f64,
    rounding: f64,
    seats: Vec<Seat>,
    /// For each lot, the reward left for a newcomer.
    reward_left: Vec<f64>,
    is_frozen: Vec<bool>,
    is_moved: Vec<bool>,
    /// For each lot on the chain being extended: that chain's stamp, and the member on the lot.
    on_chain: Vec<(u64, usize)>,
    stamp: u64,
    queue: VecDeque<usize>,
    has_moved: bool,
}

impl<'a> Sweep<'a> {
    fn new(pool: &'a mut Pool, min_gain: f64) -> Self {
        let seat = |member: usize| {
            let choice = pool.members[member].choice;
            let reward_left = choice.map_or(0.0, |own| pool.reward_left(own.lot, Some(member)));
            let contribution = choice.map_or(0.0, |own| reward_left * own.success - own.cost);
            Seat { reward_left, price: 0.0, contribution, taker: None, is_queued: true }
        };
        let (members, lots) = (pool.members.len(), pool.lots.len());
        Self {
            min_gain,
            rounding: ROUNDING * pool.lots.iter().map(|lot| lot.reward).fold(0.0, f64::max),
            seats: (0..members).map(seat).collect(),
            reward_left: (0..lots).map(|lot| pool.reward_left(lot, None)).collect(),
            is_frozen: vec![false; lots],
            is_moved: vec![false; members],
            on_chain: vec![(0, 0); lots],
            stamp: 0,
            queue: (0..members).collect(),
            has_moved: false,
            pool,
        }
    }

    fn run(&mut self, budget: &mut u64) {
        while *budget > 0
            && let Some(member) = self.queue.pop_front()
        {
            self.seats[member].is_queued = false;
            let mut steps = 1;
            if self.mark_chain(member, &mut steps) {
                self.extend(member, &mut steps);
            }
            *budget = budget.saturating_sub(steps);
        }
    }

    /// Stamps the lots on the chain that ends by unseating `last`. False if the chain is stale.
    fn mark_chain(&mut self, last: usize, steps: &mut u64) -> bool {
        self.stamp += 1;
        let mut next = Some(last);
        while let Some(member) = next {
            *steps += 1;
            if self.is_moved[member] {
                return false;
            }
            if let Some(Choice { lot, .. }) = self.pool.members[member].choice {
                if self.is_frozen[lot] || self.on_chain[lot].0 == self.stamp {
                    return false;
                }
                self.on_chain[lot] = (self.stamp, member);
            }
            next = self.seats[member].taker.map(|(taker, _)| taker);
        }
        true
    }

    /// Tries every place for `member` to go, once the chain so far has unseated it.
    fn extend(&mut self, member: usize, steps: &mut u64) {
        let carried = self.seats[member].price - self.seats[member].contribution;
        let mut best_end = (carried, None);
        for option in 0..self.pool.options(member).len() {
            let choice = self.pool.options(member)[option];
            let Choice { lot, success, cost } = choice;
            *steps += 1 + self.pool.lots[lot].seated.len() as u64;
            if self.is_frozen[lot] {
                continue;
            }
            let gain = |reward_left: f64| carried + reward_left * success - cost;
            let (stamp, earlier) = self.on_chain[lot];
            if stamp == self.stamp {
                let seat = self.seats[earlier];
                if earlier != member
                    && gain(seat.reward_left) > seat.price + self.rounding
                    && self.try_chain(member, Some(choice), Some(earlier), steps)
                {
                    return;
                }
                continue;
            }
            if gain(self.reward_left[lot]) > best_end.0 && self.pool.has_room(lot) {
                best_end = (gain(self.reward_left[lot]), Some(choice));
            }
            for &other in &self.pool.lots[lot].seated {
                let seat = &mut self.seats[other];
                if gain(seat.reward_left) > seat.price + self.rounding {
                    seat.price = gain(seat.reward_left);
                    seat.taker = Some((member, choice));
                    if !std::mem::replace(&mut seat.is_queued, true) {
                        self.queue.push_back(other);
                    }
                }
            }
        }
        if best_end.0 > self.rounding {
            self.try_chain(member, best_end.1, None, steps);
        }
    }

    /// Moves `last` to `end`, and each taker into the seat left, back to `first` or to the
    /// chain's start. The pool checks the true gain.
    fn try_chain(
        &mut self,
        last: usize,
        end: Option<Choice>,
        first: Option<usize>,
        steps: &mut u64,
    ) -> bool {
        let (mut moves, mut member) = (vec![(last, end)], last);
        while Some(member) != first
            && let Some((taker, choice)) = self.seats[member].taker
        {
            moves.push((taker, Some(choice)));
            member = taker;
        }
        *steps += 8 * moves.len() as u64;
        let Some(touched) = self.pool.try_moves(&moves, self.min_gain) else { return false };
        touched.into_iter().for_each(|lot| self.is_frozen[lot] = true);
        moves.into_iter().for_each(|(member, _)| self.is_moved[member] = true);
        self.has_moved = true;
        true
    }
}
