//! Which offers an agent publishes, and whether they would be news.

use super::crowding::{Crowding, FAR_BETTER};
use super::record::Record;
use super::search::Prices;
use crate::mission::Task;
use crate::motion::Offer;
use crate::strategy::Context;

/// What the agent's latest plan says of each task.
#[derive(Default)]
pub(super) struct Market {
    pub prices: Prices,
    /// The prices are in its weights.
    pub crowding: Crowding,
}

/// What publishing some offers could start.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Prospect {
    Nothing,
    /// One of them beats the price of a seat.
    Chain,
    /// The agent is idle, and could take a free seat.
    Seat,
}

impl Market {
    /// The offers with the most surplus, and that for the task held, in the tasks' order.
    pub fn offers(&self, present: Crowding, context: &Context) -> Vec<Offer> {
        let Context { planner, tasks, course, .. } = context;
        let keep = planner.rules.auction.trade.offers;
        let surplus = |offer: &Offer| self.weigh(offer, Prices::surplus, context);
        let rank = |offer: &Offer| surplus(offer) - present.reluctance(task(offer, context), offer);
        let mut offers = course.offers(planner, tasks, keep, rank);
        if offers.len() >= keep {
            // Near tasks come first, but not at the price of one that is far better than any of them,
            // nor of leaving the agent idle.
            let to_beat = FAR_BETTER * offers.iter().map(Offer::alone).fold(0.0, f64::max);
            let gain = |offer: &Offer| self.weigh(offer, Prices::free_gain, context);
            let best = |score: &dyn Fn(&Offer) -> f64, least: f64| {
                tasks.best_offers(planner, 1, score).pop().filter(|best| score(best) > least)
            };
            let is_stuck = course.task().is_none() && offers.iter().all(|it| gain(it) <= 0.0);
            let far_better = present.is_felt() && tasks.richest() > to_beat;
            let extra = far_better.then(|| best(&surplus, to_beat)).flatten();
            let extra = extra.or_else(|| is_stuck.then(|| best(&gain, 0.0))?);
            let spare = offers.iter_mut().filter(|offer| Some(offer.task) != course.task());
            match (extra, spare.min_by(|a, b| rank(a).total_cmp(&rank(b)))) {
                (Some(extra), Some(worst)) => *worst = extra,
                (extra, _) => offers.extend(extra),
            }
        }
        offers.sort_unstable_by_key(|offer| offer.task);
        offers
    }

    /// Turning away from a leg only gets dearer as it is flown, so an old record hides no trade
    /// among the tasks that it names. This looks for the rest.
    pub fn prospect(&self, offers: &[Offer], published: &Record, context: &Context) -> Prospect {
        let held = offers.iter().find(|offer| Some(offer.task) == context.course.task());
        let then = |offer: &Offer| published.cost(offer.task);
        let spent = held.and_then(|held| Some(then(held)? - held.cost)).unwrap_or(0.0);
        let staying = held.map_or(0.0, |held| self.weigh(held, Prices::surplus, context));
        let prospect = |offer: &Offer| {
            let least = context.planner.rules.auction.trade.min_gain * offer.reward;
            if Some(offer) == held {
                let is_ruined = spent < -least && staying < -least;
                return if is_ruined { Prospect::Chain } else { Prospect::Nothing };
            }
            if then(offer).is_some_and(|cost| cost - spent <= offer.cost + least) {
                Prospect::Nothing
            } else if held.is_none() && self.weigh(offer, Prices::free_gain, context) > least {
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
