//! The best matching of agents to tasks, for a group in which no task would pay for a second agent.
//!
//! Trades end at this optimum too, but take far longer to get there. This adds one agent at a time along a shortest
//! augmenting path (Jonker and Volgenant, 1987). A task's price is what its holder would lose by giving it up.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::motion::Offer;

/// A search looks at this many of an agent's best offers, and at the rest only if they could matter.
const BEST: usize = 24;

/// Each row has one agent's offers, which this reorders. Returns each agent's choice.
pub(super) fn best_matching(rows: &mut [Vec<Offer>]) -> Vec<Option<Offer>> {
    for row in rows.iter_mut().filter(|row| row.len() > BEST) {
        row.select_nth_unstable_by(BEST, |a, b| b.alone().total_cmp(&a.alone()));
    }
    let tasks = rows.iter().flatten().map(|offer| offer.task as usize + 1).max().unwrap_or(0);
    let mut matching = Matching {
        choices: vec![None; rows.len()],
        rows,
        columns: vec![
            Column {
                holder: None,
                price: 0.0,
                loss: f64::INFINITY,
                taker: None,
                is_settled: false
            };
            tasks
        ],
        reached: Vec::new(),
        queue: BinaryHeap::new(),
        end: (0.0, 0, None),
    };
    (0..matching.rows.len()).for_each(|agent| matching.add(agent));
    matching.choices
}

struct Matching<'a> {
    rows: &'a [Vec<Offer>],
    choices: Vec<Option<Offer>>,
    columns: Vec<Column>,
    /// The tasks that the present search has reached.
    reached: Vec<usize>,
    queue: BinaryHeap<Step>,
    /// The best way yet to end the path: its loss, its last agent, and the free task that it takes unless it goes idle.
    end: (f64, usize, Option<Offer>),
}

#[derive(Clone, Copy)]
struct Column {
    holder: Option<usize>,
    price: f64,
    /// The least loss of a path that takes the task from its holder, and that path's last agent and offer.
    loss: f64,
    taker: Option<(usize, usize)>,
    is_settled: bool,
}

/// The queue gives the step of least loss first.
struct Step {
    loss: f64,
    kind: StepKind,
}

enum StepKind {
    Unseat {
        task: usize,
    },
    /// None of the agent's other offers could lose less than this step.
    OtherOffers {
        agent: usize,
        idle_loss: f64,
    },
}

impl Matching<'_> {
    fn add(&mut self, newcomer: usize) {
        self.end = (f64::INFINITY, newcomer, None);
        self.visit(newcomer, 0.0);
        while let Some(Step { loss, kind }) = self.queue.pop().filter(|step| step.loss < self.end.0)
        {
            match kind {
                StepKind::OtherOffers { agent, idle_loss } => {
                    self.try_offers(agent, idle_loss, BEST..usize::MAX)
                }
                StepKind::Unseat { task } => {
                    let column = &mut self.columns[task];
                    if !std::mem::replace(&mut column.is_settled, true)
                        && let Some(holder) = column.holder
                    {
                        let surplus =
                            self.choices[holder].map_or(0.0, |it| it.alone()) - column.price;
                        self.visit(holder, loss + surplus);
                    }
                }
            }
        }
        self.queue.clear();

        let (least, mut agent, mut choice) = self.end;
        loop {
            if let Some(offer) = choice {
                self.columns[offer.task as usize].holder = Some(agent);
            }
            let left = std::mem::replace(&mut self.choices[agent], choice);
            let Some((taker, at)) = left.and_then(|it| self.columns[it.task as usize].taker) else {
                break;
            };
            (agent, choice) = (taker, Some(self.rows[taker][at]));
        }
        for task in self.reached.drain(..) {
            let column = &mut self.columns[task];
            let price =
                column.price + if column.is_settled { (least - column.loss).max(0.0) } else { 0.0 };
            *column =
                Column { price, loss: f64::INFINITY, taker: None, is_settled: false, ..*column };
        }
    }

    /// The path has left the agent with no task, and would lose `idle_loss` by ending there.
    fn visit(&mut self, agent: usize, idle_loss: f64) {
        if idle_loss < self.end.0 {
            self.end = (idle_loss, agent, None);
        }
        self.try_offers(agent, idle_loss, 0..BEST);
        if let Some(next_best) = self.rows[agent].get(BEST) {
            let kind = StepKind::OtherOffers { agent, idle_loss };
            self.queue.push(Step { loss: idle_loss - next_best.alone(), kind });
        }
    }

    fn try_offers(&mut self, agent: usize, idle_loss: f64, places: std::ops::Range<usize>) {
        for (at, offer) in self.rows[agent].iter().enumerate().take(places.end).skip(places.start) {
            let task = offer.task as usize;
            let column = &mut self.columns[task];
            let loss = idle_loss - (offer.alone() - column.price);
            if loss >= self.end.0.min(column.loss) || column.is_settled {
                continue;
            }
            if column.holder.is_none() {
                self.end = (loss, agent, Some(*offer));
                continue;
            }
            if column.taker.replace((agent, at)).is_none() {
                self.reached.push(task);
            }
            column.loss = loss;
            self.queue.push(Step { loss, kind: StepKind::Unseat { task } });
        }
    }
}

impl Ord for Step {
    fn cmp(&self, other: &Self) -> Ordering {
        other.loss.total_cmp(&self.loss)
    }
}

impl PartialOrd for Step {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Step {}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::mission::TradeSettings;
    use crate::strategy::Assignment;
    use crate::strategy::trade::search::trade;

    proptest! {
        #![proptest_config(gcaa_testing::seeded())]

        /// A few levels of cost give ties. Costs that all agents share make the best offers of no use.
        #[test]
        fn no_trade_improves_the_matching(seed: u64, agents in 1..70_usize, tasks in 0..70_u32, levels in 2..1000_u32, shared in 0..3_u32) {
            let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let reward = f64::from(rng.random_range(1..4 * levels));
            let mut offer = |task| {
                let cost = f64::from(rng.random_range(0..levels) + shared * task * levels / 40);
                rng.random_bool(0.9).then_some(Offer { task, seats: 1, reward, success: 1.0, cost })
            };
            let mut rows = Vec::from_iter((0..agents).map(|_| Vec::from_iter((0..tasks).filter_map(&mut offer))));
            let choices = best_matching(&mut rows);

            let mut assignment = Assignment::default();
            let mut taken = std::collections::HashSet::new();
            for (row, choice) in rows.iter().zip(&choices) {
                prop_assert!(choice.is_none_or(|offer| row.contains(&offer) && taken.insert(offer.task)));
                assignment.add_member(row.iter().copied(), choice.map(|offer| offer.task));
            }
            trade(&mut assignment, &TradeSettings { min_gain: 0.0, ..TradeSettings::default() });
            let traded: f64 = (0..agents).map(|agent| assignment.contribution(agent)).sum();
            prop_assert_eq!(choices.iter().flatten().map(Offer::alone).sum::<f64>(), traded);
        }
    }
}
