//! What some routes are worth, and which of two sets of routes is the better by the mission's objective.

use std::cmp::Ordering;

use crate::mission::{Objective, Rules};
use crate::motion::Itinerary;

/// Figures that differ by less than this share are equal.
pub(super) const ROUNDING: f64 = 1e-9;

/// Times that differ by less than this many seconds are equal.
const SAME_TIME: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Utility,
    Makespan,
    /// The objective is time, and tasks keep arriving.
    MeanWait,
    Distance,
}

impl Goal {
    pub fn of(rules: &Rules) -> Self {
        match rules.objective {
            Objective::Utility => Self::Utility,
            Objective::Time if rules.is_open_ended => Self::MeanWait,
            Objective::Time => Self::Makespan,
            Objective::Distance => Self::Distance,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Score {
    /// The parcels aboard that are delivered. No other gain is worth leaving one undelivered.
    aboard: u32,
    /// One for each priority above 0 that is served, the highest first.
    tiers: Vec<Tier>,
    pub reward: f64,
    pub cost: f64,
    pub length: f64,
    /// The seconds until the last route is over.
    pub makespan: f64,
    pub lateness: f64,
    pub stalled: u32,
}

#[derive(Clone, Copy, Default)]
struct Tier {
    priority: u32,
    reward: f64,
    /// The seconds until its tasks start, added together.
    wait: f64,
}

impl Score {
    pub fn with_makespan(makespan: f64) -> Self {
        Self { makespan, ..Self::default() }
    }

    pub fn utility(&self) -> f64 {
        self.reward - self.cost
    }

    /// Adds all that a route has but its reward, and the waits of its priorities.
    #[inline]
    pub fn add_route(&mut self, route: &Itinerary) {
        self.aboard += route.aboard();
        self.cost += route.cost();
        self.length += route.length();
        self.makespan = self.makespan.max(route.duration());
        self.lateness += route.lateness();
        self.stalled += route.stalled();
    }

    pub fn add_priority_waits(&mut self, route: &Itinerary, now: f64) {
        for (site, start) in route.starts().filter(|(site, _)| site.priority > 0) {
            self.tier(site.priority).wait += start - now;
        }
    }

    /// Says how much of the reward is for tasks of this priority.
    pub fn add_priority_reward(&mut self, priority: u32, reward: f64) {
        if priority > 0 {
            self.tier(priority).reward += reward;
        }
    }

    /// Compares what comes before any objective: the parcels aboard, and then each priority's reward and wait.
    /// A wait is the better only if it is shorter by `least_gain` of itself.
    #[inline]
    pub fn precedence(&self, other: &Self, least_gain: f64) -> Ordering {
        if self.aboard != other.aboard || self.tiers.is_empty() && other.tiers.is_empty() {
            return self.aboard.cmp(&other.aboard);
        }
        let mut priorities =
            Vec::from_iter(self.tiers.iter().chain(&other.tiers).map(|it| it.priority));
        priorities.sort_unstable_by(|a, b| b.cmp(a));
        let compare = |priority: u32| {
            let [own, other] = [self, other].map(|score| {
                score.tiers.iter().find(|it| it.priority == priority).copied().unwrap_or_default()
            });
            by_more(own.reward, other.reward).then(by_sooner(own.wait, other.wait, least_gain))
        };
        priorities.into_iter().map(compare).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// The greater is the better. A time or a length is the better only if it is less by `least_gain` of itself.
    #[inline]
    pub fn compare(&self, other: &Self, goal: Goal, least_gain: f64) -> Ordering {
        let first =
            self.precedence(other, least_gain).then(by_more(self.utility(), other.utility()));
        let shorter = || by_less(self.length, other.length, ROUNDING * other.length, least_gain);
        let sooner = || by_sooner(self.makespan, other.makespan, least_gain);
        let prompter = other.stalled.cmp(&self.stalled);
        first.then_with(|| match goal {
            Goal::Utility => shorter(),
            Goal::Makespan => sooner().then(prompter).then_with(shorter),
            Goal::MeanWait => {
                by_sooner(self.lateness, other.lateness, least_gain).then_with(shorter)
            }
            Goal::Distance => shorter().then_with(sooner).then(prompter),
        })
    }

    fn tier(&mut self, priority: u32) -> &mut Tier {
        let at = self.tiers.partition_point(|tier| tier.priority > priority);
        if self.tiers.get(at).is_none_or(|tier| tier.priority != priority) {
            self.tiers.insert(at, Tier { priority, ..Tier::default() });
        }
        &mut self.tiers[at]
    }
}

#[inline]
pub(super) fn by_more(own: f64, other: f64) -> Ordering {
    if (own - other).abs() <= ROUNDING * other.abs() {
        Ordering::Equal
    } else {
        own.total_cmp(&other)
    }
}

fn by_sooner(own: f64, other: f64, least_gain: f64) -> Ordering {
    by_less(own, other, SAME_TIME + ROUNDING * other.abs(), least_gain)
}

#[inline]
fn by_less(own: f64, other: f64, rounding: f64, least_gain: f64) -> Ordering {
    if own > other + rounding {
        Ordering::Less
    } else if own < other - rounding.max(least_gain * other) {
        Ordering::Greater
    } else {
        Ordering::Equal
    }
}
