//! `gcaa`: the paper's Greedy Coalition Auction Algorithm. Its round is in [`bidder`].

mod bid;
mod bidder;
mod board;

pub use bid::Bid;
use bidder::Bidder;
use board::Board;
use rustc_hash::FxHashMap;

use super::{
    Allocator, Belief, Body, Context, Definition, Inbox, Message, Outcome, Payload, Problem,
    Solver, Stage,
};
use crate::mission::{AgentNo, Links, Rules};
use crate::motion::{Offer, TaskIndex};

/// An agent prices this many tasks as an auction begins, and more only if neighbours name them all.
const FIRST_OFFERS: usize = 3;

pub(super) const DEFINITION: Definition = Definition {
    allocator: Some(|agent| Box::new(Gcaa::new(agent))),
    needs_whole_auctions: true,
    is_quiet: false,
    solver: Some(Solver {
        solve: |mut problem, _| auction(&mut problem),
        // Each neighbour spoils at most one task, so one of these is untouched, and no lesser offer can beat it.
        offers_needed: |links| (0..links.agents()).map(|agent| links.degree(agent) + 1).collect(),
        max_agents: usize::MAX,
    }),
};

#[derive(Default)]
pub(super) struct Gcaa {
    agent: AgentNo,
    bidder: Bidder,
    /// How many of its best offers the bidder holds.
    offers_kept: usize,
    board: Board,
    /// Each neighbour's latest bid.
    latest: FxHashMap<AgentNo, (Stage, Bid)>,
}

impl Gcaa {
    pub fn new(agent: AgentNo) -> Self {
        Self { agent, offers_kept: FIRST_OFFERS, ..Self::default() }
    }

    /// Announces the agent's current claim as final, so that no one waits for it to bid.
    pub fn announce_final(auction: u64, context: &mut Context) {
        let claim = context.course.claim(context.planner.spec, context.tasks);
        let value = context.course.bid;
        let stage = Stage { auction, phase: Bid::PHASE, round: 0 };
        context.broadcast(stage, Body::Bid(Bid { claim, value, is_final: true }));
    }

    fn offers(&self, context: &Context) -> Vec<Offer> {
        context.course.offers(&context.planner, context.tasks, self.offers_kept, Offer::alone)
    }

    /// More offers matter only when the neighbours have bid for every task among those held.
    fn needs_more_offers(&self) -> bool {
        let named = self.bidder.offers.iter().filter(|offer| self.board.has_bids_for(offer.task));
        named.count() >= self.offers_kept
    }
}

impl Allocator for Gcaa {
    fn meet(&mut self, neighbours: &[AgentNo]) {
        self.latest.retain(|no, _| neighbours.binary_search(no).is_ok());
    }

    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        self.latest.retain(|no, _| !context.silent.contains(no));
        if context.course.is_passive {
            Self::announce_final(auction, context);
            return None;
        }
        let stage = Stage { auction, phase: Bid::PHASE, round: 0 };
        self.offers_kept = FIRST_OFFERS;
        self.bidder = Bidder::new(self.agent, self.offers(context));
        context.broadcast(stage, Body::Bid(self.bidder.share()));
        Some(stage)
    }

    fn hear(&mut self, sender: AgentNo, message: &Message, _: bool, _: &mut Vec<AgentNo>) {
        let Body::Bid(bid) = message.body else { return };
        let latest = self.latest.entry(sender).or_insert((message.stage(), bid));
        if latest.0 < message.stage() {
            *latest = (message.stage(), bid);
        }
    }

    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage> {
        // A passive neighbour keeps its task for good, so an old bid stands in for one that is lost.
        let as_passive = |no| {
            let &(stage, bid) = self.latest.get(&no)?;
            (stage.round == 0 && bid.is_final).then_some(bid)
        };
        self.board.fill(context.inboxes.iter().filter_map(|inbox| {
            Some((inbox.sender, bid_in(inbox, ended.round).or_else(|| as_passive(inbox.sender))?))
        }));
        while self.needs_more_offers() {
            self.offers_kept *= 4;
            self.bidder.offers = self.offers(context);
        }
        let bid = self.bidder.round(&self.board);
        context.broadcast(ended.next(), Body::Bid(bid));
        if bid.is_final {
            let task = bid.claim.map(|claim| claim.task);
            context.course.adopt(task, bid.value, &context.planner, context.tasks);
        }
        (!bid.is_final).then_some(ended.next())
    }

    fn beliefs(&self, _: &TaskIndex, _: &Rules) -> Vec<Belief> {
        let belief = |(&agent, &(_, bid)): (&AgentNo, &(Stage, Bid))| Belief {
            agent,
            task: bid.claim.map(|claim| claim.task),
            bid: bid.value,
            is_final: bid.is_final,
            hops: Some(1),
        };
        self.latest.iter().map(belief).collect()
    }
}

/// A neighbour's bid in a round: its final one, or that round's. If that is lost, the next that
/// came is the best guess at it.
fn bid_in(inbox: &Inbox, round: u32) -> Option<Bid> {
    let bids = || {
        inbox.messages.iter().filter_map(|message| match message.body {
            Body::Bid(bid) => Some((message.round, bid)),
            _ => None,
        })
    };
    let settled = bids().find(|&(sent_in, bid)| bid.is_final && sent_in <= round);
    let current = || bids().filter(|&(sent_in, _)| sent_in >= round).min_by_key(|bid| bid.0);
    settled.or_else(current).map(|(_, bid)| bid)
}

/// Stands in for the radio: hands each bidder its neighbours' bids, until all are final. It leaves the problem as it was.
pub(super) fn auction(Problem { offers, links }: &mut Problem) -> Outcome {
    let mut bidders: Vec<Bidder> =
        offers.drain(..).enumerate().map(|(agent, offers)| Bidder::new(agent, offers)).collect();
    let mut board = Board::default();
    let mut shared = Vec::<Bid>::new();
    let mut rounds = 0;
    for round in 0.. {
        shared.clear();
        shared.extend(bidders.iter().map(Bidder::share));
        if shared.iter().all(|bid| bid.is_final) {
            break;
        }
        if let Links::All(_) = links {
            board.fill(shared.iter().copied().enumerate());
        }
        for (agent, bidder) in
            bidders.iter_mut().enumerate().filter(|(no, _)| !shared[*no].is_final)
        {
            if let Links::Between(lists) = &links {
                board.fill(lists[agent].iter().map(|&other| (other, shared[other])));
            }
            let bid = bidder.round(&board);
            if bid.is_final && bid.claim.is_some() {
                rounds = round;
            }
        }
    }
    let choices = bidders.iter().map(|bidder| bidder.selected.map(|(offer, _)| offer));
    let bids = shared.iter().map(|bid| bid.value).collect();
    let outcome = Outcome { choices: choices.collect(), bids, rounds };
    offers.extend(bidders.into_iter().map(|bidder| bidder.offers));
    outcome
}
