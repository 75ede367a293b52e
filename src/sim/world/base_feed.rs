//! The events that a base, simulated or real, broadcasts to the agents in its range.

use std::sync::Arc;

use gcaa_core::events::{EventKind, EventStore, MissionEvent};
use gcaa_core::mission::{Mission, Order, reached};
use gcaa_core::motion::TaskIndex;

use super::ledger::{TaskRecord, TaskStage};

pub(super) struct BaseFeed {
    /// Every agent starts with these, the tasks of time 0.
    pub briefed: Arc<TaskIndex>,
    pub events: Arc<EventStore>,
}

impl BaseFeed {
    pub fn new(mission: &Mission) -> Self {
        let briefed = mission.tasks.iter().filter(|task| reached(0.0, task.appears_at));
        Self {
            briefed: Arc::new(TaskIndex::new(briefed.cloned().collect())),
            events: Arc::default(),
        }
    }

    /// Says what an operator or the clock has done to a task. Returns whether agents have a new task to hear of.
    pub fn announce_task(&mut self, TaskRecord { task, stage, .. }: &TaskRecord, now: f64) -> bool {
        match stage {
            TaskStage::Live | TaskStage::Completed
                if self.briefed.get(task.no).is_none() || task.terms.revision > 0 =>
            {
                add_event(&mut self.events, &MissionEvent::added(task), now)
            }
            TaskStage::Cancelled => {
                self.publish(&MissionEvent::of(task, EventKind::Cancelled), now);
                false
            }
            _ => false,
        }
    }

    pub fn announce_order(&mut self, order: Order) {
        self.publish(&MissionEvent::ordered(order), 0.0);
    }

    pub fn publish(&mut self, event: &MissionEvent, now: f64) {
        add_event(&mut self.events, event, now);
    }
}

/// Returns whether the event is new. Observations share the store, so it is copied only if so.
pub(super) fn add_event(store: &mut Arc<EventStore>, event: &MissionEvent, now: f64) -> bool {
    if store.has(event.key()) || !store.is_kept(event, now) {
        return false;
    }
    let store = Arc::make_mut(store);
    store.expire(now);
    store.add(event, now)
}
