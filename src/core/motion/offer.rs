//! What one agent would bring to one task, and a way to keep only the best of many.

use crate::mission::{Task, TaskNo};

/// A task that an agent names, with the chance that it brings to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Claim {
    pub task: TaskNo,
    pub success: f64,
}

/// A claim that an agent could make, with its cost and what the task pays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Offer {
    pub task: TaskNo,
    /// The most agents that the task takes.
    pub seats: u32,
    pub reward: f64,
    pub success: f64,
    /// The cost is in the reward's units.
    pub cost: f64,
}

impl Offer {
    pub fn new(task: &Task, success: f64, cost: f64) -> Self {
        Self { task: task.no, seats: task.seats(), reward: task.reward, success, cost }
    }

    pub fn claim(&self) -> Claim {
        Claim { task: self.task, success: self.success }
    }

    /// The same offer, for a task that matters `weight` times as much.
    pub fn scaled(&self, weight: f64) -> Self {
        Self { reward: self.reward * weight, cost: self.cost * weight, ..*self }
    }

    /// The marginal utility of joining others who all fail with probability `miss`.
    #[inline]
    pub fn marginal(&self, miss: f64) -> f64 {
        self.reward * self.success * miss - self.cost
    }

    /// The utility of doing the task alone, which no marginal utility exceeds.
    #[inline]
    pub fn alone(&self) -> f64 {
        self.marginal(1.0)
    }
}

/// Collects the `keep` offers of highest score. Ties go to the earlier task.
pub struct Shortlist {
    keep: usize,
    scored: Vec<(f64, Offer)>,
    floor: f64,
}

impl Shortlist {
    pub fn new(keep: usize) -> Self {
        let keep = keep.max(1);
        Self { keep, scored: Vec::with_capacity(2 * keep.min(512)), floor: f64::NEG_INFINITY }
    }

    /// No offer that scores less than this will be kept.
    pub fn floor(&self) -> f64 {
        self.floor
    }

    #[inline]
    pub fn consider(&mut self, score: f64, offer: Offer) {
        if score >= self.floor {
            self.scored.push((score, offer));
            if self.scored.len() / 2 >= self.keep {
                self.trim();
            }
        }
    }

    /// The offers kept, in no particular order.
    pub fn finish(mut self) -> Vec<Offer> {
        if self.scored.len() > self.keep {
            self.trim();
        }
        self.scored.into_iter().map(|(_, offer)| offer).collect()
    }

    fn trim(&mut self) {
        let (_, last, _) = self.scored.select_nth_unstable_by(self.keep - 1, |a, b| {
            b.0.total_cmp(&a.0).then(a.1.task.cmp(&b.1.task))
        });
        self.floor = last.0;
        self.scored.truncate(self.keep);
    }
}
