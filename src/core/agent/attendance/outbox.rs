//! The agent's own events, which it repeats until it has been told of them.

use crate::events::{EventKind, MissionEvent, Subject};
use crate::mission::{Task, TaskNo, reached};
use crate::motion::TaskIndex;

#[derive(Default)]
pub(super) struct Outbox(Vec<MissionEvent>);

impl Outbox {
    pub fn events(&self) -> &[MissionEvent] {
        &self.0
    }

    pub fn post(&mut self, task: &Task, kind: EventKind) {
        self.0.push(MissionEvent::of(task, kind));
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn has_attempt_at(&self, task: TaskNo) -> bool {
        let is_attempt = |event: &MissionEvent| matches!(event.kind, EventKind::Attempted(_));
        self.0.iter().any(|event| event.subject == Subject::Task(task) && is_attempt(event))
    }

    pub fn forget_known(&mut self, tasks: &TaskIndex, now: f64) {
        self.0.retain(|event| {
            let Some(task) = event.subject.task().and_then(|no| tasks.get(no)) else {
                return false;
            };
            let mut log = task.log.clone();
            match &event.kind {
                EventKind::Ready(it) => reached(it.until, now) && log.add_readiness(*it),
                EventKind::Started(it) => log.add_start(*it),
                EventKind::Attempted(it) => !log.has_attempt(it.agent, it.start),
                _ => false,
            }
        });
    }
}
