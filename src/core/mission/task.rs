//! A task, and what it pays.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{AgentNo, Limits, TaskNo, Vec3, reached};

#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    pub no: TaskNo,
    pub id: String,
    pub position: Vec3,
    pub goal: Goal,
    pub appears_at: f64,
    /// The work may not begin sooner. No later than the arrival.
    pub earliest: f64,
    /// Seconds at rest at the position. 0 for a task that is done in motion.
    pub service_time: f64,
    pub deadline: f64,
    pub timing: Timing,
    pub reward: f64,
    /// λ: the price of a unit of effort, in the reward's units.
    pub cost_weight: f64,
    pub commit_radius: f64,
    /// No later than the arrival.
    pub commit_time: f64,
    pub requires: Vec<String>,
    pub max_agents: Option<u32>,
    /// The part of its coalition that has been there.
    pub done_by: Vec<Completion>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Completion {
    pub agent: AgentNo,
    pub success: f64,
    /// When its work ended.
    pub end: f64,
}

/// The last work that an agent is known to have finished.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deed {
    pub task: TaskNo,
    pub end: f64,
}

impl Deed {
    pub fn note(deeds: &mut BTreeMap<AgentNo, Self>, task: TaskNo, done: &Completion) {
        if deeds.get(&done.agent).is_none_or(|last| last.end < done.end) {
            deeds.insert(done.agent, Self { task, end: done.end });
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// Be at the task's position with this velocity.
    Point { velocity: Vec3 },
    /// Fly one horizontal loop about the task's position.
    Loiter(Loiter),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { radius = 0.04, duration = 2.0 }")]
pub struct Loiter {
    pub radius: f64,
    pub duration: f64,
}

impl Loiter {
    /// The size of the turn rate ω, in radians a second.
    pub fn rate(self) -> f64 {
        std::f64::consts::TAU / self.duration
    }

    /// The effort of the loop itself: ½ ω⁴ R² τ.
    pub fn effort(self) -> f64 {
        0.5 * self.rate().powi(4) * self.radius.powi(2) * self.duration
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// Finish exactly at the deadline, as in the paper.
    At,
    /// Finish by the deadline, paying `time_weight` for each second taken.
    By { time_weight: f64 },
}

impl Task {
    pub fn loiter(&self) -> Option<Loiter> {
        match self.goal {
            Goal::Point { .. } => None,
            Goal::Loiter(loiter) => Some(loiter),
        }
    }

    /// 0 if it has no loop.
    pub fn loop_radius(&self) -> f64 {
        self.loiter().map_or(0.0, |loiter| loiter.radius)
    }

    /// The time from arriving to finishing.
    pub fn dwell(&self) -> f64 {
        self.loiter().map_or(self.service_time, |loiter| loiter.duration)
    }

    /// When an agent must arrive or, under "by" timing, the latest that it may.
    pub fn arrival(&self) -> f64 {
        self.deadline - self.dwell()
    }

    pub fn is_closed(&self, now: f64) -> bool {
        reached(now, self.commit_time)
    }

    pub fn is_done_by(&self, agent: AgentNo) -> bool {
        self.done_by.iter().any(|done| done.agent == agent)
    }

    /// What it pays if, besides those who have done it, `others` succeed with these chances.
    pub fn reward_with(&self, others: impl IntoIterator<Item = f64>) -> f64 {
        let chances = self.done_by.iter().map(|done| done.success).chain(others);
        coalition_reward(self.reward, self.seats(), chances.collect())
    }

    /// Whether it has a seat left, in which an agent with this chance would add to its reward.
    pub fn has_use_for(&self, success: f64) -> bool {
        self.done_by.len() < self.seats() as usize
            && self.reward_with([success]) > self.reward_with([])
    }

    /// The price of a second unless the task names one. Taking all the time that it allows costs
    /// half its reward, which suits any units.
    pub fn usual_time_weight(reward: f64, appears_at: f64, deadline: f64) -> f64 {
        0.5 * reward / (deadline - appears_at)
    }

    pub fn time_weight(&self) -> f64 {
        match self.timing {
            Timing::At => 0.0,
            Timing::By { time_weight } => time_weight,
        }
    }

    /// The price of spending `effort` and `time` on it, in the reward's units.
    pub fn cost(&self, effort: f64, time: f64) -> f64 {
        self.cost_weight * effort + self.time_weight() * time
    }

    /// The speed and control that the work itself needs.
    pub fn demands(&self) -> Limits {
        match self.goal {
            Goal::Point { velocity } => Limits { speed: velocity.norm(), acceleration: 0.0 },
            Goal::Loiter(loiter) => {
                let speed = loiter.rate() * loiter.radius;
                Limits { speed, acceleration: speed * loiter.rate() }
            }
        }
    }

    /// What its loop costs, wherever the agent comes from.
    pub fn loop_cost(&self) -> f64 {
        self.loiter().map_or(0.0, |loiter| self.cost_weight * loiter.effort())
    }

    /// The most that it can add to the utility.
    pub fn worth(&self) -> f64 {
        (self.reward - self.loop_cost()).max(0.0)
    }

    /// The size that its coalition may grow to.
    pub fn seats(&self) -> u32 {
        self.max_agents.unwrap_or(u32::MAX)
    }
}

/// The expected reward of a coalition with these chances of success: the paper's equation 2.
///
/// Agents who cannot hear each other may overfill a task. Only the best `seats` of them count.
pub fn coalition_reward(reward: f64, seats: u32, mut chances: Vec<f64>) -> f64 {
    chances.sort_by(|a, b| b.total_cmp(a));
    let miss: f64 = chances.iter().take(seats as usize).map(|chance| 1.0 - chance).product();
    reward * (1.0 - miss)
}
