//! An operator's orders, and what they make of a vehicle.

use serde::{Deserialize, Serialize};

use super::AgentNo;

/// The store keeps these names, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OrderKind {
    Launch,
    Hold,
    Resume,
    Return,
    Land,
    Withdraw,
}

/// The store keeps these keys, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub agent: AgentNo,
    /// Counts that agent's orders, from 1. Only the highest stands.
    pub number: u32,
    pub kind: OrderKind,
    /// In the field, these two come from the agent's latest report, and date the order by the agent's own clock.
    pub incarnation: u32,
    pub uptime: u64,
    /// The operator named this vehicle, and did not address the whole fleet.
    pub is_named: bool,
}

/// An agent's answer to its latest order. The store keeps these keys too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub number: u32,
    pub refusal: Option<String>,
}

/// What a vehicle is doing under its orders. The store keeps these names, so they never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Duty {
    #[default]
    Work,
    /// It stays where it is, and keeps its route.
    Hold,
    /// It stays where it is, and takes no task.
    Withdraw,
    /// It goes home, and takes no task.
    Return,
}

impl OrderKind {
    pub fn duty(self) -> Duty {
        match self {
            Self::Launch | Self::Resume => Duty::Work,
            Self::Hold => Duty::Hold,
            Self::Withdraw | Self::Land => Duty::Withdraw,
            Self::Return => Duty::Return,
        }
    }
}

impl Duty {
    pub fn takes_tasks(self) -> bool {
        matches!(self, Self::Work | Self::Hold)
    }
}
