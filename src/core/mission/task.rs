//! A task, and what it pays.

use std::collections::BTreeMap;
use std::ops::Deref;

use super::{
    AgentNo, Destination, FOR_EVER, Goal, StopKind, TaskNo, Terms, Timing, Vec3, WorkLog, reached,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    pub no: TaskNo,
    pub id: String,
    /// Where and when its work is done. Its kind is `StopKind::Task(no)`. A pass has the middle of its line here.
    pub destination: Destination,
    pub appears_at: f64,
    pub commit_radius: f64,
    /// Bids close at this time, which is no later than the arrival.
    pub commit_time: f64,
    pub requires: Vec<String>,
    pub max_agents: Option<u32>,
    /// The members of its coalition that have done their work.
    pub done_by: Vec<Completion>,
    /// It is never left or delayed for a task with a lower number.
    pub priority: u32,
    /// The cargo that is delivered to it: a parcel if it has a pickup, and otherwise stock.
    pub load: f64,
    pub pickup: Option<Pickup>,
    pub collected: Option<Collection>,
    pub terms: Terms,
    pub log: WorkLog,
}

/// Where and when a parcel is collected. The store keeps these keys, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Pickup {
    pub position: Vec3,
    pub earliest: f64,
    pub deadline: f64,
    pub service_time: f64,
}

/// A vehicle's taking a parcel aboard. The store keeps these keys too.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Collection {
    pub agent: AgentNo,
    pub end: f64,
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
pub struct WorkRecord {
    pub task: TaskNo,
    pub end: f64,
}

impl WorkRecord {
    pub fn note(last_work: &mut BTreeMap<AgentNo, Self>, task: TaskNo, done: &Completion) {
        if last_work.get(&done.agent).is_none_or(|last| last.end < done.end) {
            last_work.insert(done.agent, Self { task, end: done.end });
        }
    }
}

/// Most code asks a task only where and when its work is done.
impl Deref for Task {
    type Target = Destination;

    fn deref(&self) -> &Destination {
        &self.destination
    }
}

impl Task {
    pub fn has_deadline(&self) -> bool {
        self.deadline < FOR_EVER
    }

    /// The number under which the agents' chances at it are listed.
    #[inline]
    pub fn listed_no(&self) -> TaskNo {
        self.terms.retry_of.unwrap_or(self.no)
    }

    /// Its events are kept until this time.
    pub fn remembered_until(&self) -> f64 {
        self.deadline.max(self.terms.kept_until)
    }

    /// The task as it was before anything happened at it.
    pub fn untouched(&self) -> Self {
        Self { done_by: Vec::new(), collected: None, log: WorkLog::default(), ..self.clone() }
    }

    /// The destination of one of its stops. A pickup has the task's own prices. Only a planner knows how a pass is flown.
    #[inline]
    pub fn destination_of(&self, kind: StopKind) -> Destination {
        match self.pickup.filter(|_| kind.is_pickup()) {
            None => self.destination,
            Some(Pickup { position, earliest, deadline, service_time }) => Destination {
                kind,
                position,
                goal: Goal::Point { velocity: Vec3::zeros() },
                earliest,
                service_time,
                deadline,
                timing: Timing::By { time_weight: self.time_weight() },
                ..self.destination
            },
        }
    }

    /// The agent that has taken its parcel aboard.
    pub fn carrier(&self) -> Option<AgentNo> {
        self.collected.map(|collection| collection.agent)
    }

    pub fn awaits_pickup(&self) -> bool {
        self.pickup.is_some() && self.collected.is_none()
    }

    /// The part of its load that comes from a vehicle's stock.
    pub fn stock(&self) -> f64 {
        if self.pickup.is_some() { 0.0 } else { self.load }
    }

    pub fn is_closed(&self, now: f64) -> bool {
        reached(now, self.commit_time)
    }

    pub fn is_done_by(&self, agent: AgentNo) -> bool {
        self.done_by.iter().any(|done| done.agent == agent)
    }

    /// What it pays if, besides those who have done it, `others` succeed with these chances.
    pub fn reward_with(&self, others: impl IntoIterator<Item = f64>) -> f64 {
        let chances = Vec::from_iter(self.done_by.iter().map(|done| done.success).chain(others));
        if chances.len() < self.terms.min_agents as usize {
            return 0.0;
        }
        coalition_reward(self.reward, self.seats(), chances)
    }

    /// Whether its coalition has room for an agent with this chance, and that agent would add to its reward.
    pub fn has_use_for(&self, success: f64) -> bool {
        self.done_by.len() < self.seats() as usize
            && self.reward_with([success]) > self.reward_with([])
    }

    /// The price of a second unless the task names one. Taking all the time that it allows costs
    /// half its reward, which suits any units.
    pub fn usual_time_weight(reward: f64, appears_at: f64, deadline: f64) -> f64 {
        0.5 * reward / (deadline - appears_at)
    }

    /// The most that it can add to the utility.
    pub fn worth(&self) -> f64 {
        (self.reward - self.loop_cost()).max(0.0)
    }

    /// The most agents that its coalition may have. Those that come one after another each use an attempt.
    pub fn seats(&self) -> u32 {
        let most = self.max_agents.unwrap_or(u32::MAX);
        if !self.terms.is_drawn || self.has_joint_attempts() {
            return most;
        }
        most.min(self.terms.max_attempts.saturating_sub(self.failed_attempts()).max(1))
    }
}

/// The expected reward of a coalition with these chances of success: the paper's equation 2.
///
/// Agents who cannot hear each other may overfill a task. Only the best `seats` of them then count.
pub fn coalition_reward(reward: f64, seats: u32, mut chances: Vec<f64>) -> f64 {
    chances.sort_by(|a, b| b.total_cmp(a));
    let miss: f64 = chances.iter().take(seats as usize).map(|chance| 1.0 - chance).product();
    reward * (1.0 - miss)
}
