//! Which offers an agent publishes, and whether they are worth publishing.

use super::crowding::{CrowdingDiscount, FAR_BETTER};
use super::record::Record;
use super::search::Prices;
use crate::mission::Task;
use crate::motion::Offer;
use crate::strategy::Context;

/// What the agent's latest plan says of each task.
#[derive(Default)]
pub(super) struct Valuation {
    pub prices: Prices,
    /// The prices include this discount.
    pub crowding: CrowdingDiscount,
    /// If the plan leaves this agent idle, how many it leaves idle before it.
    pub place_in_queue: Option<usize>,
}

/// What publishing some offers could start.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Prospect {
    Nothing,
    /// One of them beats the price of a seat.
    Chain,
    /// The agent would be idle, and could take a free seat.
    Seat,
}

impl Valuation {
    /// The offers with the most surplus, and that for the task held, in the tasks' order.
    pub fn offers(&self, present: CrowdingDiscount, context: &Context) -> Vec<Offer> {
        let Context { planner, tasks, course, .. } = context;
        let keep = planner.rules.auction.trade.offers;
        let surplus = |offer: &Offer| self.weigh(offer, Prices::surplus, context);
        let rank =
            |offer: &Offer| surplus(offer) - present.distance_penalty(task(offer, context), offer);
        let mut offers = course.offers(planner, tasks, keep, rank);
        if offers.len() >= keep {
            // Near tasks come first, but not at the price of one that is far better than any of them.
            let to_beat = FAR_BETTER * offers.iter().map(Offer::alone).fold(0.0, f64::max);
            let far_better = (present.applies() && tasks.richest() > to_beat).then(|| {
                tasks.best_offers(planner, 1, surplus).pop().filter(|it| surplus(it) > to_beat)
            });
            let extra = far_better.flatten().or_else(|| self.free_seat(context));
            let extra = extra.filter(|extra| offers.iter().all(|offer| offer.task != extra.task));
            let spare = offers.iter_mut().filter(|offer| Some(offer.task) != course.task());
            match (extra, spare.min_by(|a, b| rank(a).total_cmp(&rank(b)))) {
                (Some(extra), Some(worst)) => *worst = extra,
                (extra, _) => offers.extend(extra),
            }
        }
        offers.sort_unstable_by_key(|offer| offer.task);
        offers
    }

    /// Idle agents who all offered for the best free seats would fill only a few in each epoch. So
    /// the second in the queue offers for the second best, and so on.
    fn free_seat(&self, context: &Context) -> Option<Offer> {
        let place = self.place_in_queue?;
        let gain = |offer: &Offer| self.weigh(offer, Prices::free_gain, context);
        let mut free = context.tasks.best_offers(&context.planner, place + 1, gain);
        free.retain(|offer| gain(offer) > 0.0);
        free.sort_by(|a, b| gain(b).total_cmp(&gain(a)).then(a.task.cmp(&b.task)));
        free.get(place % free.len().max(1)).copied()
    }

    /// Looks for a trade that the published record hides. Turning away from a leg only gets more
    /// costly as it is flown, so an old record hides none among the tasks that it names.
    pub fn prospect(&self, offers: &[Offer], published: &Record, context: &Context) -> Prospect {
        let held = offers.iter().find(|offer| Some(offer.task) == context.course.task());
        let published_cost = |offer: &Offer| published.cost(offer.task);
        let spent = held.and_then(|held| Some(published_cost(held)? - held.cost)).unwrap_or(0.0);
        let staying = held.map_or(0.0, |held| self.weigh(held, Prices::surplus, context));
        let prospect = |offer: &Offer| {
            let least = context.planner.rules.auction.trade.min_gain * offer.reward;
            if Some(offer) == held {
                let no_longer_pays = spent < -least && staying < -least;
                return if no_longer_pays { Prospect::Chain } else { Prospect::Nothing };
            }
            if published_cost(offer).is_some_and(|cost| cost - spent <= offer.cost + least) {
                Prospect::Nothing
            } else if self.place_in_queue.is_some()
                && self.weigh(offer, Prices::free_gain, context) > least
            {
                Prospect::Seat
            } else if self.weigh(offer, Prices::surplus, context) > staying + least {
                Prospect::Chain
            } else {
                Prospect::Nothing
            }
        };
        offers.iter().map(prospect).fold(Prospect::Nothing, |a, b| if b > a { b } else { a })
    }

    fn weigh(&self, offer: &Offer, by: fn(&Prices, &Offer) -> f64, context: &Context) -> f64 {
        let weight = self.crowding.weight(task(offer, context));
        by(&self.prices, &offer.scaled(weight)) / weight
    }
}

fn task<'a>(offer: &Offer, context: &'a Context) -> &'a Task {
    context.tasks.get(offer.task).expect("offers are for tasks in the index")
}
