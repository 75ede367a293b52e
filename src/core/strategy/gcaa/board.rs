//! The bids that an agent holds after a round's exchange, summed by task.

use rustc_hash::FxHashMap;

use super::Bid;
use crate::mission::{AgentNo, TaskNo};
use crate::motion::{Claim, Offer};

/// A board may hold the agent's own bid too, so agents that all hear each other can share one.
#[derive(Default)]
pub(super) struct Board {
    tallies: FxHashMap<TaskNo, Tally>,
}

#[derive(Clone, Copy)]
struct Tally {
    all: Coalition,
    /// The bids that their owners announced as final.
    settled: Coalition,
    /// The highest bid that is not final.
    leader: Option<Leader>,
}

#[derive(Clone, Copy)]
pub(super) struct Coalition {
    /// The chance that every member fails.
    failure: f64,
    size: u32,
}

#[derive(Clone, Copy)]
struct Leader {
    agent: AgentNo,
    value: f64,
    success: f64,
}

impl Coalition {
    const EMPTY: Self = Self { failure: 1.0, size: 0 };

    fn with(self, success: f64) -> Self {
        Self { failure: self.failure * (1.0 - success), size: self.size + 1 }
    }

    /// The marginal utility of joining it.
    pub fn gain(self, offer: &Offer) -> f64 {
        if self.size < offer.seats { offer.marginal(self.failure) } else { 0.0 }
    }
}

impl Leader {
    fn beats(&self, agent: AgentNo, value: f64) -> bool {
        self.value > value || (self.value == value && self.agent < agent)
    }
}

impl Board {
    /// Replaces the board's bids. Give them in the agents' order, so that rounding is the same
    /// wherever they are summed.
    pub fn fill(&mut self, bids: impl Iterator<Item = (AgentNo, Bid)>) {
        self.tallies.clear();
        for (agent, Bid { claim, value, is_final }) in bids {
            let Some(Claim { task, success }) = claim else { continue };
            let empty = Tally { all: Coalition::EMPTY, settled: Coalition::EMPTY, leader: None };
            let tally = self.tallies.entry(task).or_insert(empty);
            tally.all = tally.all.with(success);
            if is_final {
                tally.settled = tally.settled.with(success);
            } else if !tally.leader.is_some_and(|leader| leader.beats(agent, value)) {
                tally.leader = Some(Leader { agent, value, success });
            }
        }
    }

    pub fn has_bids_for(&self, task: TaskNo) -> bool {
        self.tallies.contains_key(&task)
    }

    pub fn outbids(&self, task: TaskNo, agent: AgentNo, value: f64) -> bool {
        let leader = self.tallies.get(&task).and_then(|tally| tally.leader);
        leader.is_some_and(|leader| leader.beats(agent, value))
    }

    /// Returns the coalition of all who bid for the task, and that of the final bidders. On a task
    /// that the agent has just `lost`, the update has cleared every other loser too.
    pub fn coalitions(&self, task: TaskNo, lost: Option<TaskNo>) -> (Coalition, Coalition) {
        match self.tallies.get(&task) {
            None => (Coalition::EMPTY, Coalition::EMPTY),
            Some(Tally { settled, leader: Some(winner), .. }) if lost == Some(task) => {
                (settled.with(winner.success), *settled)
            }
            Some(tally) => (tally.all, tally.settled),
        }
    }
}
