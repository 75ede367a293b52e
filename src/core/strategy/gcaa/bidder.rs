//! A round of the paper's auction: update, select and share. Agents and `solve` both play this one.

use super::Bid;
use super::board::Board;
use crate::mission::{AgentNo, TaskNo};
use crate::motion::Offer;

/// An active agent in one auction.
#[derive(Default)]
pub(super) struct Bidder {
    agent: AgentNo,
    pub offers: Vec<Offer>,
    /// The offer that it has selected, and its marginal utility.
    pub selected: Option<(Offer, f64)>,
    is_final: bool,
}

impl Bidder {
    pub fn new(agent: AgentNo, offers: Vec<Offer>) -> Self {
        Self { agent, offers, selected: None, is_final: false }
    }

    /// Takes the bids shared in one round, and gives its own for the next.
    pub fn round(&mut self, heard: &Board) -> Bid {
        let lost = self.update(heard);
        if !self.is_final {
            self.select(heard, lost);
        }
        self.share()
    }

    /// Among the tentative bids for its task, the highest wins. Returns the task if it lost.
    fn update(&mut self, heard: &Board) -> Option<TaskNo> {
        let (offer, value) = self.selected?;
        self.is_final = !heard.outbids(offer.task, self.agent, value);
        (!self.is_final).then_some(offer.task)
    }

    /// Picks the task of highest marginal utility, counting tentative bids too. It stops for good
    /// if none would pay even were only the final ones to stand.
    fn select(&mut self, heard: &Board, lost: Option<TaskNo>) {
        let mut best = None::<&Offer>;
        let mut highest = 0.0;
        let mut could_bid_again = false;
        for offer in &self.offers {
            if offer.alone() < highest {
                continue;
            }
            let (tentative, settled) = heard.coalitions(offer.task, lost);
            could_bid_again |= settled.gain(offer) > 0.0;
            let value = tentative.gain(offer);
            let wins_tie = value == highest && best.is_some_and(|best| offer.task < best.task);
            if value > highest || wins_tie {
                best = Some(offer);
                highest = value;
            }
        }
        self.selected = best.map(|offer| (*offer, highest));
        self.is_final = !could_bid_again;
    }

    /// The bid to send to the neighbours. A final bid is the last of the auction.
    pub fn share(&self) -> Bid {
        Bid {
            claim: self.selected.map(|(offer, _)| offer.claim()),
            value: self.selected.map_or(0.0, |(_, value)| value),
            is_final: self.is_final,
        }
    }
}
