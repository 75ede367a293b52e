//! One auction of policies on a cost matrix, with a perfect radio.

use std::sync::Arc;

use super::{Policies, Received, Sight, Turn};
use crate::strategy::problem::offer_for;
use crate::strategy::{Outcome, Problem};

/// The problem has an offer for every pair that is not forbidden. Returns `None` if a policy fails.
pub fn solve_offers(Problem { offers, links }: Problem, policies: &Policies) -> Option<Outcome> {
    let agents = offers.len();
    let rows: Vec<Arc<[_]>> = offers.into_iter().map(Arc::from).collect();
    let mut speakers = Vec::from_iter((0..agents).map(|no| (no, policies.of(no))));
    let mut unread = vec![Vec::<Received>::new(); agents];
    let mut outcome = Outcome { choices: vec![None; agents], bids: vec![0.0; agents], rounds: 0 };
    while !speakers.is_empty() {
        let round = outcome.rounds;
        let mut sent = vec![Vec::new(); agents];
        for (no, mut policy) in std::mem::take(&mut speakers) {
            let neighbours = links.neighbours(no);
            let decision = policy.decide(Turn {
                auction: 0,
                round,
                neighbours: neighbours.clone(),
                messages: std::mem::take(&mut unread[no]),
                sight: Sight::Matrix(Arc::clone(&rows[no])),
            })?;
            if let Some(route) = &decision.route {
                outcome.choices[no] = offer_for(&rows[no], route.first().copied());
                outcome.bids[no] = outcome.choices[no].map_or(0.0, |_| decision.bid);
            }
            for other in neighbours {
                sent[other].extend(decision.message_to(Some(other)).received(no, 0, round));
            }
            speakers.extend(decision.again.then_some((no, policy)));
        }
        unread = sent;
        outcome.rounds += 1;
    }
    Some(outcome)
}
