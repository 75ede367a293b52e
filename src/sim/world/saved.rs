//! Everything about a world that outlives its process.

use gcaa_core::mission::{Mission, TaskNo};
use gcaa_core::safety::Safety;
use serde::{Deserialize, Serialize};

use super::{TaskRecord, Vehicle, World, ZoneRecord};

pub struct Saved {
    pub header: Header,
    pub vehicles: Vec<Vehicle>,
    pub tasks: Vec<TaskRecord>,
    pub zones: Vec<ZoneRecord>,
}

/// It is stored as it stands, so its keys never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub tick: u64,
    pub time: f64,
    pub range: Option<f64>,
    pub next_task: TaskNo,
    /// The reward of the tasks that are over.
    pub banked: f64,
    pub is_over: bool,
    /// In the field, the clock has started.
    #[serde(default)]
    pub is_launched: bool,
    #[serde(default)]
    pub safety: Safety,
}

impl Saved {
    pub(super) fn at_start(mission: &Mission) -> Self {
        Self {
            header: Header {
                tick: 0,
                time: 0.0,
                range: mission.world.range,
                next_task: mission.tasks.len() as TaskNo,
                banked: 0.0,
                is_over: false,
                is_launched: false,
                safety: Safety::default(),
            },
            zones: Vec::new(),
            vehicles: mission.agents.iter().map(|agent| Vehicle::new(agent.start)).collect(),
            tasks: mission.tasks.iter().map(|task| TaskRecord::new(task.clone(), None)).collect(),
        }
    }
}

impl World {
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The tasks that have changed since the last call, each with its record unless it is forgotten.
    pub fn take_changed_tasks(&mut self) -> Vec<(TaskNo, Option<TaskRecord>)> {
        self.ledger.take_changed()
    }
}
