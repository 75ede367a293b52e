//! An operator's orders, and what they make of a vehicle.

use serde::{Deserialize, Serialize};

use super::AgentNo;

/// It is stored as it stands, so its names never change.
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

/// It is stored as it stands, so its keys never change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub agent: AgentNo,
    /// Counts that agent's orders, from 1. Only the highest stands.
    pub number: u32,
    pub kind: OrderKind,
    /// In the field, those of the agent's latest report that the base had. They date it by the agent's own clock.
    pub incarnation: u32,
    pub uptime: u64,
    /// The operator named this vehicle, and did not address the whole fleet.
    pub is_named: bool,
}

/// What an agent says of the latest order that it has dealt with. It is stored too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub number: u32,
    pub refusal: Option<String>,
}

/// It is stored as it stands, so its names never change.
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
