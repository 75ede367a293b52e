//! Who is in a mission.

use std::sync::Arc;

use super::AgentNo;

/// Whether an agent takes part. It only ever moves on, until an operator adds the agent afresh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Expected,
    #[default]
    Present,
    Removed,
}

/// The fleet, as agents are told of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fleet {
    /// The agents' ids, by number. One that is removed keeps its number.
    pub ids: Arc<[String]>,
    /// The agents that have yet to appear or have been removed, sorted.
    pub absent: Vec<AgentNo>,
}

impl Fleet {
    pub fn is_absent(&self, no: AgentNo) -> bool {
        self.absent.binary_search(&no).is_ok()
    }

    pub fn present(&self) -> usize {
        self.ids.len() - self.absent.len()
    }
}
