//! `trade`: agents relay and remember each other's offers, and all run one search on them.

mod chains;
mod crowding;
mod epoch;
mod legacy;
mod matching;
mod offers;
mod partners;
mod record;
mod replicator;
mod search;
mod solve;
mod table;
mod trader;
mod trades;

pub use record::Relay;
#[cfg(test)]
pub(super) use search::trade;
use trader::Trader;

use super::gcaa::Gcaa;
use super::{Allocator, Belief, Body, Context, Definition, Message, Payload, Solver, Stage};
use crate::mission::{AgentNo, Rules};
use crate::motion::TaskIndex;

/// With more agents than this out of range, the paper's auction would crowd the richest tasks.
const MAX_OUT_OF_RANGE: usize = 64;

pub(super) const DEFINITION: Definition = Definition {
    allocator: Some(|agent| {
        Box::new(Trade { opening: Gcaa::new(agent), trader: Trader::new(agent) })
    }),
    needs_whole_auctions: false,
    is_quiet: true,
    solver: Some(Solver {
        solve: solve::solve,
        offers_needed: solve::offers_needed,
        max_agents: usize::MAX,
    }),
};

struct Trade {
    /// Trading starts from the result of the paper's auction, unless too many agents are out of
    /// range.
    opening: Gcaa,
    trader: Trader,
}

impl Trade {
    fn begin_relaying(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        self.trader.begin(auction, context);
        Some(self.relay(Stage { auction, phase: Relay::PHASE, round: 0 }, context))
    }

    fn relay(&mut self, stage: Stage, context: &mut Context) -> Stage {
        for (to, relay) in self.trader.replicator.take_relays(context) {
            context.send(to, stage, Body::Relay(relay));
        }
        stage
    }

    /// Records wait for their round, so that a lockstep run does not depend on timing.
    fn merge_up_to(&mut self, round: u32, context: &mut Context) {
        for (sender, message) in context.heard(round) {
            if let Body::Relay(relay) = &message.body {
                self.trader.replicator.merge(sender, relay, context.alive);
            }
        }
    }
}

impl Allocator for Trade {
    fn meet(&mut self, neighbours: &[AgentNo]) {
        self.opening.meet(neighbours);
    }

    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        let bidding = match auction {
            0 if context.fleet_size <= context.inboxes.len() + MAX_OUT_OF_RANGE => {
                self.opening.begin(0, context)
            }
            0 => {
                Gcaa::announce_final(0, context);
                None
            }
            _ => None,
        };
        bidding.or_else(|| self.begin_relaying(auction, context))
    }

    fn hear(
        &mut self,
        sender: AgentNo,
        message: &Message,
        is_late: bool,
        alive: &mut Vec<AgentNo>,
    ) {
        match &message.body {
            Body::Relay(relay) if is_late => self.trader.replicator.merge(sender, relay, alive),
            _ => self.opening.hear(sender, message, is_late, alive),
        }
    }

    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage> {
        if ended.phase != Relay::PHASE {
            let bidding = self.opening.end_round(ended, context);
            return bidding.or_else(|| self.begin_relaying(ended.auction, context));
        }
        self.merge_up_to(ended.round, context);
        let is_last = ended.round + 1 >= context.planner.rules.auction.trade.relay_rounds;
        (!is_last).then(|| self.relay(ended.next(), context))
    }

    fn conclude(&mut self, context: &mut Context) {
        self.merge_up_to(u32::MAX, context);
        if let Some((task, bid)) = self.trader.decide(context) {
            context.course.adopt(task, bid, &context.planner, context.tasks);
        }
    }

    fn beliefs(&self, tasks: &TaskIndex, rules: &Rules) -> Vec<Belief> {
        self.trader.beliefs(tasks, rules)
    }
}
