//! Attempts, ties and task events, as results and clients show them.

use serde::{Deserialize, Serialize};

use crate::allocation::Reason;

/// One agent's try at a task.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskAttempt {
    /// The agent's id.
    pub agent: String,
    /// When the work started, in seconds of mission time.
    pub start: f64,
    /// When it ended.
    pub end: f64,
    /// It is false if the action failed, or the outcome was drawn as a failure.
    pub success: bool,
    /// What the action printed, or why it failed.
    pub result: Option<String>,
}

/// A task that must succeed first, as a scenario names it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct After {
    pub task: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_gap: Option<f64>,
}

/// A task that another's start is tied to, as a scenario names it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StartsWith {
    pub task: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_offset: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_offset: Option<f64>,
}

/// Something that has happened to a task. The store keeps these keys and the names of the kinds, so they never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TaskEvent {
    /// Events are numbered from 1, with no gaps.
    pub sequence: u64,
    pub time: f64,
    pub kind: TaskEventKind,
    pub task: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<TaskAttempt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaskEventKind {
    Added,
    Opened,
    Edited,
    Retried,
    Collected,
    Attempted,
    Completed,
    Failed,
    Expired,
    Cancelled,
}

/// A task's data, from the text in which it is kept.
pub fn parsed_data(text: Option<&str>) -> Option<serde_json::Value> {
    text.map(|text| serde_json::from_str(text).unwrap_or_else(|_| text.into()))
}
