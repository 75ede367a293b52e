//! What `trade` would settle on if time stood still.

use super::matching::best_matching;
use super::search::{Prices, trade};
use crate::mission::{AgentNo, Links, TradeSettings};
use crate::motion::{Offer, Shortlist};
use crate::strategy::problem::offer_for;
use crate::strategy::{Assignment, Outcome, Problem, gcaa};

/// A group that is still finding trades after this many new sets of offers stops there.
const MAX_PASSES: usize = 200;

/// A group has settled when this many sets of offers in a row bring no trade.
const QUIET_PASSES: usize = 3;

/// A group this large, with no use for coalitions, is matched directly. A smaller one breaks ties as its agents would.
const MATCHED_GROUP: usize = 50;

/// Any member of its group could spoil a task for an agent.
pub(super) fn offers_needed(links: &Links) -> Vec<usize> {
    let mut needed = vec![0; links.agents()];
    for group in links.groups() {
        group.iter().for_each(|&agent| needed[agent] = group.len());
    }
    needed
}

pub(super) fn solve(mut problem: Problem, settings: &TradeSettings) -> Outcome {
    let mut outcome = gcaa::auction(&mut problem);
    let Problem { mut offers, links } = problem;
    for group in links.groups() {
        let is_sole = |offer: &Offer| offer.success == 1.0 || offer.seats == 1;
        if group.len() >= MATCHED_GROUP
            && group.iter().all(|&agent| offers[agent].iter().all(is_sole))
        {
            let mut rows =
                Vec::from_iter(group.iter().map(|&agent| std::mem::take(&mut offers[agent])));
            for (&agent, choice) in group.iter().zip(best_matching(&mut rows)) {
                outcome.choices[agent] = choice;
            }
        } else {
            settle(&offers, &group, settings, &mut outcome.choices);
        }
        // A group knows nothing of the agents outside it.
        let mut assignment = Assignment::default();
        for choice in group.iter().map(|&agent| outcome.choices[agent]) {
            assignment.add_member(choice, choice.map(|offer| offer.task));
        }
        for (&agent, bid) in group.iter().zip(assignment.settled_bids()) {
            outcome.bids[agent] = bid;
        }
    }
    outcome
}

/// Plays a connected group's turns: offer, trade, and offer again.
fn settle(
    offers: &[Vec<Offer>],
    group: &[AgentNo],
    settings: &TradeSettings,
    choices: &mut [Option<Offer>],
) {
    // Nothing moves between passes, so there is no dithering for a least gain to stop.
    let settings = TradeSettings { min_gain: 0.0, ..*settings };
    let mut prices = Prices::default();
    let mut quiet = 0;
    let mut records: Vec<Vec<Offer>> = vec![Vec::new(); group.len()];
    for _ in 0..MAX_PASSES {
        let mut assignment = Assignment::default();
        for (&agent, record) in group.iter().zip(&mut records) {
            // Offers that brought no trade stay, and four times as many join them, so that the
            // prices rise until they hold for every offer.
            if quiet == 0 {
                record.clear();
            }
            let mut best = Shortlist::new(settings.offers << (2 * quiet));
            for offer in &offers[agent] {
                if offer.alone() >= best.floor() {
                    best.consider(prices.surplus(offer), *offer);
                }
            }
            record.extend(best.finish().into_iter().chain(choices[agent]));
            record.sort_unstable_by_key(|offer| offer.task);
            record.dedup();
            assignment.add_member(record.iter().copied(), choices[agent].map(|offer| offer.task));
        }
        prices = trade(&mut assignment, &settings);
        quiet += 1;
        for (member, &agent) in group.iter().enumerate() {
            let choice = offer_for(&records[member], assignment.task_of(member));
            if std::mem::replace(&mut choices[agent], choice) != choice {
                quiet = 0;
            }
        }
        if quiet == QUIET_PASSES {
            return;
        }
    }
}
