//! Which moves a search keeps.
//!
//! Under `utility` a search is always `Earning`. Under the other objectives reward comes before travel, so a search
//! first tries to serve more, and then shortens the best routes that it has found.

use std::cmp::Ordering;

use rand::Rng;

use super::insertion::Prices;
use super::region::Region;
use super::routes::Routes;
use super::score::{Goal, Score, by_more};

/// The temperature ends at this share of what it began at.
const COOLING: f64 = 0.05;

/// While earning, the search adds a price on distance, since short routes have room for more. A leg of the usual
/// length costs this share of what a stop is worth.
const DISTANCE_PRICE: f64 = 0.02;

/// A search tries to serve more for at most this share of its time.
const SERVING_SHARE: f64 = 0.8;

/// If no more than this share of the jobs are left out, or this many, there may be a plan that serves them all.
const FEW_SHARE: f64 = 0.06;
const FEW: usize = 2;

/// At a heat of 1 the temperature for travel starts at this many usual legs, and ends at this many whatever the heat.
const HOT_LEGS: f64 = 3.0;
const COLD_LEGS: f64 = 0.03;

/// Beside the makespan or the waits, each second of the mean route's flying counts for this much.
const FLYING_WEIGHT: f64 = 1.0;

/// A stop that is kept behind a far-off booking counts as this many usual legs.
const STALLED_LEGS: f64 = 10.0;

pub(super) struct Annealing {
    phase: Phase,
    goal: Goal,
    heat: f64,
    /// The share of the search at which the phase began, and at which it must end.
    span: (f64, f64),
    temperatures: (f64, f64),
    /// The price of a unit of distance: in the rewards' units while earning, and in seconds of travel.
    reward_price: f64,
    travel_price: f64,
    /// The seconds of travel that a usual leg counts as.
    usual_leg: f64,
}

enum Phase {
    /// Reward trades against cost, as the temperature allows.
    Earning,
    /// Each job counts the moves for which it has been left out, and the search would rather leave out another. This is
    /// how Christiaens and Vanden Berghe (2020) fit all jobs into few routes.
    Fitting { absences: Vec<f64> },
    /// No move may lose any reward.
    Shortening,
}

/// The routes as a move found them.
pub(super) struct Before {
    score: Score,
    /// The move may lose this much.
    allowance: f64,
    absences: f64,
}

impl Annealing {
    /// `heat` is the first temperature, as a share of what is at stake at a stop.
    pub fn new(region: &Region, routes: &Routes, heat: f64, rng: &mut impl Rng) -> Self {
        let jobs = &region.jobs;
        let score = routes.score(region);
        let count = routes.stops().max(1) as f64;
        let left_out = || (0..jobs.len()).filter(|&job| routes.is_unserved(job));
        // While tasks are left out, a stop's reward is at stake. When none is, only its cost is.
        let reward = score.reward / count;
        let at_stake =
            left_out().map(|job| jobs[job].best_pay).fold(1e-3 * reward, f64::max).min(reward);
        let hot = heat * (at_stake + score.cost / count);
        let travel_price = travel_price(region);
        let mut annealing = Self {
            phase: Phase::Earning,
            goal: region.goal,
            heat,
            span: (0.0, if region.goal == Goal::Utility { 1.0 } else { SERVING_SHARE }),
            temperatures: (hot, COOLING * hot),
            reward_price: if score.length > 0.0 {
                DISTANCE_PRICE * at_stake * count / score.length
            } else {
                0.0
            },
            travel_price,
            usual_leg: travel_price * score.length / count,
        };
        let are_few = left_out().count() <= FEW.max((FEW_SHARE * jobs.len() as f64) as usize);
        if region.goal != Goal::Utility && (are_few || rng.random_bool(0.25)) {
            annealing.phase = Phase::Fitting { absences: vec![1.0; jobs.len()] };
            annealing.temperatures = annealing.for_travel();
        }
        annealing
    }

    /// The prices by which a search that has just begun places its jobs.
    pub fn first_prices(region: &Region, routes: &Routes) -> Prices {
        let makespan = (region.goal == Goal::Makespan).then(|| routes.score(region).makespan);
        Prices {
            distance: if region.goal == Goal::Utility { 0.0 } else { travel_price(region) },
            makespan,
        }
    }

    pub fn prices(&self, before: &Before) -> Prices {
        let is_racing = self.goal == Goal::Makespan && self.is_shortening();
        Prices {
            distance: if self.goal == Goal::Utility {
                self.reward_price
            } else {
                self.travel_price
            },
            makespan: is_racing.then_some(before.score.makespan - self.usual_leg),
        }
    }

    pub fn is_earning(&self) -> bool {
        matches!(self.phase, Phase::Earning)
    }

    pub fn is_shortening(&self) -> bool {
        matches!(self.phase, Phase::Shortening)
    }

    /// Goes on to shorten the routes if it is time to. Returns whether it has just done so.
    pub fn turns_to_travel(&mut self, progress: f64, is_all_served: impl FnOnce() -> bool) -> bool {
        let turns = self.goal != Goal::Utility
            && !self.is_shortening()
            && (progress >= self.span.1 || is_all_served());
        if turns {
            self.phase = Phase::Shortening;
            self.span = (progress, 1.0);
            self.temperatures = self.for_travel();
        }
        turns
    }

    pub fn before_move(
        &mut self,
        score: Score,
        routes: &Routes,
        progress: f64,
        rng: &mut impl Rng,
    ) -> Before {
        let (hot, cold) = self.temperatures;
        let share = (progress - self.span.0) / (self.span.1 - self.span.0);
        let temperature = if hot > 0.0 { hot * (cold / hot).powf(share) } else { 0.0 };
        if let Phase::Fitting { absences } = &mut self.phase {
            let left_out =
                absences.iter_mut().enumerate().filter(|(job, _)| routes.is_unserved(*job));
            left_out.for_each(|(_, count)| *count += 1.0);
        }
        let allowance = -temperature * (1.0 - rng.random::<f64>()).ln();
        Before { score, allowance, absences: self.absences(routes) }
    }

    pub fn keeps(&self, before: &Before, after: &Score, routes: &Routes) -> bool {
        let was = &before.score;
        let by_reward = by_more(after.reward, was.reward);
        let order = after.precedence(was, 0.0).then_with(|| match self.phase {
            Phase::Earning => Ordering::Equal,
            Phase::Fitting { .. } if by_reward.is_gt() => by_reward,
            Phase::Fitting { .. } => before.absences.total_cmp(&self.absences(routes)),
            Phase::Shortening => by_reward,
        });
        order.is_gt() || order.is_eq() && self.merit(after) >= self.merit(was) - before.allowance
    }

    fn merit(&self, score: &Score) -> f64 {
        if self.is_earning() {
            return score.utility() - self.reward_price * score.length;
        }
        let time = match self.goal {
            Goal::Makespan if self.is_shortening() => {
                score.makespan + STALLED_LEGS * self.usual_leg * f64::from(score.stalled)
            }
            Goal::MeanWait => score.lateness,
            _ => 0.0,
        };
        -(time + self.travel_price * score.length)
    }

    fn absences(&self, routes: &Routes) -> f64 {
        let Phase::Fitting { absences } = &self.phase else { return 0.0 };
        absences
            .iter()
            .enumerate()
            .filter(|(job, _)| routes.is_unserved(*job))
            .map(|(_, count)| count)
            .sum()
    }

    fn for_travel(&self) -> (f64, f64) {
        let hot = self.heat * HOT_LEGS * self.usual_leg;
        (hot, hot.min(COLD_LEGS * self.usual_leg))
    }
}

impl Before {
    pub fn into_score(self) -> Score {
        self.score
    }
}

/// The seconds that a unit of distance counts as.
fn travel_price(region: &Region) -> f64 {
    let routes = region.starts.len() as f64;
    let pace = region.starts.iter().map(|start| start.seconds_a_length()).sum::<f64>() / routes;
    if region.goal == Goal::Distance { pace } else { FLYING_WEIGHT * pace / routes }
}
