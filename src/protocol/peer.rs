//! Between neighbours.

use std::sync::Arc;

use crate::auction::{Claim, Entry};
use crate::mission::AgentNo;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    pub auction: u64,
    pub round: u32,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Body {
    /// The sender's own entry in the paper's auction.
    Bid(Entry),
    /// The records that are news to the receiver, under `trade`.
    Relay(Vec<Relayed>),
}

/// A round's place in time. In an auction that has both, bidding comes before relaying.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stage {
    pub auction: u64,
    pub is_relay: bool,
    pub round: u32,
}

impl Message {
    pub fn stage(&self) -> Stage {
        let is_relay = matches!(self.body, Body::Relay(_));
        Stage { auction: self.auction, is_relay, round: self.round }
    }
}

/// What an agent publishes about itself under `trade`. Only its owner makes a new version.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub agent: AgentNo,
    /// Which start of the agent wrote it.
    pub incarnation: u32,
    /// The auction in which it was written.
    pub auction: u64,
    /// The auctions until the next version is due. An agent whose record is overdue is out of reach.
    pub lease: u32,
    pub claim: Option<Claim>,
    /// None if the agent is passive.
    pub quotes: Vec<Quote>,
    pub is_passive: bool,
    /// The whole fleet hears the owner directly, so nobody need pass this on.
    pub is_heard_by_all: bool,
}

impl Record {
    pub fn version(&self) -> (u32, u64) {
        (self.incarnation, self.auction)
    }
}

/// An offer without the task's own figures, which every agent knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quote {
    pub claim: Claim,
    pub cost: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Relayed {
    pub record: Arc<Record>,
    /// The links that it had crossed when the sender got it: 0 for the sender's own.
    pub hops: u32,
    /// Someone in range of the owner has stopped hearing it, so this version's claim is void.
    pub is_silent: bool,
}
