//! Allowing for the agents that a group has never heard from.
//!
//! Groups that cannot hear each other all make for the richest tasks, and meet there too late to
//! turn away cheaply. So a group expects the unheard to spread over the tasks in proportion to
//! their worth, and counts a task with `r` such rivals at 1 / (1 + `crowding` · r) of its utility.
//! Reward and cost are scaled alike, so this changes which task an agent prefers but never whether
//! a task pays. Once everyone has been heard from, every weight is 1.

use crate::mission::Task;
use crate::motion::Market;

#[derive(Clone, Copy, Default)]
pub(crate) struct Crowding {
    per_worth: f64,
}

impl Crowding {
    pub fn new(setting: f64, unheard: usize, market: &Market) -> Self {
        let per_worth = setting * unheard as f64 / market.total_worth();
        Self { per_worth: if per_worth.is_finite() { per_worth } else { 0.0 } }
    }

    pub fn weight(&self, task: &Task) -> f64 {
        if self.per_worth == 0.0 { 1.0 } else { 1.0 / (1.0 + self.per_worth * task.worth()) }
    }
}
