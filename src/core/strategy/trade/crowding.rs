//! Discounts tasks to allow for the agents that a group has never heard from.
//!
//! Groups that cannot hear each other all make for the richest tasks, and meet there too late to
//! turn away cheaply. So a group expects the unheard to spread over the tasks in proportion to
//! their worth, and counts a task with `r` such rivals at 1 / (1 + `crowding` · r) of its utility.
//! Reward and cost are scaled alike, so this changes which task an agent prefers but never whether
//! a task pays. Once everyone has been heard from, every weight is 1.
//!
//! An agent also fills its record with near tasks first, because it can hear its rivals for those.

use crate::mission::Task;
use crate::motion::Offer;
use crate::strategy::Context;

/// With the whole fleet unheard, each unit of `crowding` counts the journey this many more times.
/// Anything from 5 to 50 did as well on 300 agents.
const JOURNEY_FACTOR: f64 = 15.0;

/// Crowding never hides a task that would pay this many times as much as another.
pub(super) const FAR_BETTER: f64 = 10.0;

#[derive(Clone, Copy, Default)]
pub(super) struct CrowdingDiscount {
    per_worth: f64,
    per_journey: f64,
}

impl CrowdingDiscount {
    /// The discount at an agent that has heard of `heard` agents, itself included.
    pub fn of(heard: usize, &Context { fleet_size, planner, tasks, .. }: &Context) -> Self {
        let rivals = planner.rules.auction.trade.crowding * fleet_size.saturating_sub(heard) as f64;
        let per_worth = rivals / tasks.total_worth();
        Self {
            per_worth: if per_worth.is_finite() { per_worth } else { 0.0 },
            per_journey: JOURNEY_FACTOR * rivals / fleet_size as f64,
        }
    }

    pub fn applies(&self) -> bool {
        self.per_worth > 0.0
    }

    /// How far to mark an offer down when choosing which to publish.
    pub fn distance_penalty(&self, task: &Task, offer: &Offer) -> f64 {
        self.per_journey * (offer.cost - task.loop_cost()).max(0.0)
    }

    pub fn weight(&self, task: &Task) -> f64 {
        if self.applies() {
            1.0 / (1.0 + self.per_worth * task.worth()).min(FAR_BETTER)
        } else {
            1.0
        }
    }
}
