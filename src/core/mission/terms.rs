//! What a task asks for besides a visit: an action, certain agents, and ties to other tasks.
//!
//! The store keeps these keys, so they never change.

use serde::{Deserialize, Serialize};

use super::{AgentNo, Pass, TaskNo};

/// The most bytes of a task's data, and of an attempt's result. Both cross the radio.
pub const MAX_DATA_BYTES: usize = 4096;

pub const MAX_ATTEMPTS: u32 = 100;

/// One search must hold the routes of all the agents that a task needs at once.
pub const MAX_MIN_AGENTS: u32 = 32;

/// The most tasks that one task may wait for, and the most that may start with it.
pub const MAX_TIES: usize = 1000;

/// An action holds its task open for at most this many seconds of mission time.
pub const LONGEST_ACTION: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    pub action: Option<String>,
    /// The user's own values, as JSON text.
    pub data: Option<String>,
    pub max_attempts: u32,
    /// The simulated world draws the outcome of each attempt.
    pub is_drawn: bool,
    /// Only these may take it, unless there is none. They are sorted.
    pub agents: Vec<AgentNo>,
    pub min_agents: u32,
    pub after: Vec<Prerequisite>,
    /// Each `starts_with` is entered here by both of its tasks.
    pub partners: Vec<Partner>,
    /// Counts its edits.
    pub revision: u32,
    /// The agents' chances are listed under the number that the task had before any retry.
    pub retry_of: Option<TaskNo>,
    /// Its events may be needed after its deadline: by a task that waits for it, or to undo an earlier revision.
    pub kept_until: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pass: Option<Box<Pass>>,
    /// The way that a robot is to face, in radians counter-clockwise from the x axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heading: Option<f64>,
}

/// A task that must succeed first. The gaps run from its end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prerequisite {
    pub task: TaskNo,
    pub min_gap: f64,
    pub max_gap: Option<f64>,
    /// It had succeeded at this time before the two were tied, so agents may have forgotten it.
    pub ended: Option<f64>,
}

/// A task whose start is tied to this one's. The offsets run from its start to this one's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partner {
    pub task: TaskNo,
    pub min_offset: f64,
    pub max_offset: f64,
    /// News of one start could not arrive before the other, so the agents must agree on both beforehand.
    pub is_meeting: bool,
    /// This task is the one that has the `starts_with`.
    pub is_declared: bool,
}

impl Default for Terms {
    fn default() -> Self {
        Self {
            action: None,
            data: None,
            max_attempts: 1,
            is_drawn: false,
            agents: Vec::new(),
            min_agents: 1,
            after: Vec::new(),
            partners: Vec::new(),
            revision: 0,
            retry_of: None,
            kept_until: 0.0,
            pass: None,
            heading: None,
        }
    }
}

impl Terms {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    /// Whether an agent that knew nothing of terms would do the task wrongly.
    pub fn are_binding(&self) -> bool {
        self.keeps_attempts() || self.is_tied() || !self.agents.is_empty() || self.revision > 0
    }

    pub fn is_team(&self) -> bool {
        self.min_agents > 1
    }

    /// Whether its start depends on other work.
    #[inline]
    pub fn is_tied(&self) -> bool {
        !self.after.is_empty() || !self.partners.is_empty() || self.is_team()
    }

    /// Whether its agent must agree on a start with others.
    pub fn is_meeting(&self) -> bool {
        self.is_team() || self.partners.iter().any(|partner| partner.is_meeting)
    }

    /// Whether it may start only after news of other work.
    pub fn needs_news(&self) -> bool {
        !self.after.is_empty() || self.partners.iter().any(Partner::goes_first)
    }

    /// Whether one visit may not be enough, so that each is recorded as an attempt.
    pub fn keeps_attempts(&self) -> bool {
        self.action.is_some() || self.is_drawn || self.is_team()
    }

    /// The tasks without which it cannot be done.
    pub fn needs(&self) -> impl Iterator<Item = TaskNo> + Clone {
        self.after.iter().map(|it| it.task).chain(self.partners.iter().map(|it| it.task))
    }
}

impl Partner {
    pub fn goes_first(&self) -> bool {
        !self.is_meeting && self.min_offset >= 0.0
    }

    /// The offset that a meeting keeps.
    pub fn offset(&self) -> f64 {
        0.0_f64.clamp(self.min_offset, self.max_offset)
    }

    /// The same tie as the partner sees it, to the task `own`.
    pub fn mirrored(&self, own: TaskNo) -> Self {
        Self {
            task: own,
            min_offset: 0.0 - self.max_offset,
            max_offset: 0.0 - self.min_offset,
            is_meeting: self.is_meeting,
            is_declared: !self.is_declared,
        }
    }
}
