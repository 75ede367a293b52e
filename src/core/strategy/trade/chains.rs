//! The search for improving chains and cycles: A takes B's seat, B takes C's, and C joins another
//! task, goes idle or takes A's seat.
//!
//! While the tasks on a chain are distinct, its gain is a sum over its steps. So this is a
//! longest-path search (Bellman-Ford with a queue) over seats, in which a seat's *price* is the
//! most that any chain gains by filling it. A price that feeds back on itself is a cycle. With one
//! agent on each task no step is ever refused, and a search that finds nothing proves optimality.

use std::collections::VecDeque;

use crate::strategy::assignment::{Assignment, Edge};

/// Prices that differ by less than this share of the richest reward differ by rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// One member's seat in a sweep.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    /// The task's reward that the other members leave.
    pub reward_left: f64,
    pub price: f64,
    /// What the member adds by staying.
    contribution: f64,
    /// Who would take the seat at its price, and how.
    taker: Option<(usize, Edge)>,
    is_queued: bool,
}

/// Improves the assignment until nothing is found or `budget` is spent. Returns each member's seat.
pub(super) fn improve(assignment: &mut Assignment, min_gain: f64, budget: &mut u64) -> Vec<Seat> {
    loop {
        let mut sweep = Sweep::new(assignment, min_gain);
        sweep.run(budget);
        if !sweep.has_moved {
            return sweep.seats;
        }
        if *budget == 0 {
            return Sweep::new(assignment, min_gain).seats;
        }
    }
}

/// One search. A move makes the figures of the tasks that it touches stale, so they are frozen and
/// the sweep goes on among the rest.
struct Sweep<'a> {
    assignment: &'a mut Assignment,
    min_gain: f64,
    rounding: f64,
    seats: Vec<Seat>,
    /// For each task, the reward left for a newcomer.
    reward_left: Vec<f64>,
    is_frozen: Vec<bool>,
    is_moved: Vec<bool>,
    /// For each task on the chain being extended: that chain's stamp, and the member on the task.
    on_chain: Vec<(u64, usize)>,
    stamp: u64,
    queue: VecDeque<usize>,
    has_moved: bool,
}

impl<'a> Sweep<'a> {
    fn new(assignment: &'a mut Assignment, min_gain: f64) -> Self {
        let seat = |member: usize| {
            let edge = assignment.members[member].edge;
            let reward_left =
                edge.map_or(0.0, |own| assignment.reward_left(own.column, Some(member)));
            let contribution = edge.map_or(0.0, |own| reward_left * own.success - own.cost);
            Seat { reward_left, price: 0.0, contribution, taker: None, is_queued: true }
        };
        let members = assignment.members.len();
        let columns = assignment.columns.len();
        Self {
            min_gain,
            rounding: ROUNDING
                * assignment.columns.iter().map(|column| column.reward).fold(0.0, f64::max),
            seats: (0..members).map(seat).collect(),
            reward_left: (0..columns).map(|column| assignment.reward_left(column, None)).collect(),
            is_frozen: vec![false; columns],
            is_moved: vec![false; members],
            on_chain: vec![(0, 0); columns],
            stamp: 0,
            queue: (0..members).collect(),
            has_moved: false,
            assignment,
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

    /// Stamps the tasks on the chain that ends by unseating `last`. Returns false if it is stale.
    fn mark_chain(&mut self, last: usize, steps: &mut u64) -> bool {
        self.stamp += 1;
        let mut next = Some(last);
        while let Some(member) = next {
            *steps += 1;
            if self.is_moved[member] {
                return false;
            }
            if let Some(Edge { column, .. }) = self.assignment.members[member].edge {
                if self.is_frozen[column] || self.on_chain[column].0 == self.stamp {
                    return false;
                }
                self.on_chain[column] = (self.stamp, member);
            }
            next = self.seats[member].taker.map(|(taker, _)| taker);
        }
        true
    }

    /// Tries every place for `member` to go, once the chain so far has unseated it.
    fn extend(&mut self, member: usize, steps: &mut u64) {
        let carried = self.seats[member].price - self.seats[member].contribution;
        let mut best_end = (carried, None);
        for option in 0..self.assignment.options(member).len() {
            let edge = self.assignment.options(member)[option];
            let Edge { column, success, cost } = edge;
            *steps += 1 + self.assignment.columns[column].seated.len() as u64;
            if self.is_frozen[column] {
                continue;
            }
            let gain = |reward_left: f64| carried + reward_left * success - cost;
            let (stamp, earlier) = self.on_chain[column];
            if stamp == self.stamp {
                let seat = self.seats[earlier];
                if earlier != member
                    && gain(seat.reward_left) > seat.price + self.rounding
                    && self.try_chain(member, Some(edge), Some(earlier), steps)
                {
                    return;
                }
                continue;
            }
            if gain(self.reward_left[column]) > best_end.0 && self.assignment.has_room(column) {
                best_end = (gain(self.reward_left[column]), Some(edge));
            }
            for &other in &self.assignment.columns[column].seated {
                let seat = &mut self.seats[other];
                if gain(seat.reward_left) > seat.price + self.rounding {
                    seat.price = gain(seat.reward_left);
                    seat.taker = Some((member, edge));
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
    /// chain's start. The assignment checks the true gain.
    fn try_chain(
        &mut self,
        last: usize,
        end: Option<Edge>,
        first: Option<usize>,
        steps: &mut u64,
    ) -> bool {
        let mut moves = vec![(last, end)];
        let mut member = last;
        while Some(member) != first
            && let Some((taker, edge)) = self.seats[member].taker
        {
            moves.push((taker, Some(edge)));
            member = taker;
        }
        *steps += 8 * moves.len() as u64;
        let Some(touched) = self.assignment.try_moves(&moves, self.min_gain) else { return false };
        for column in touched {
            self.is_frozen[column] = true;
        }
        for (member, _) in moves {
            self.is_moved[member] = true;
        }
        self.has_moved = true;
        true
    }
}
