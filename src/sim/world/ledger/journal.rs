//! The events of the tasks, numbered for clients that must miss none.

use gcaa_core::mission::{Attempt, Mission, TaskNo};
use gcaa_core::work_report::{TaskEvent, TaskEventKind, parsed_data};

use super::{Ledger, TaskStage};
use crate::world::task_report::shown_attempt;

/// An event that has yet to be taken. Its reason is looked up then, since the diagnostics give it only afterwards.
pub(super) struct Entry {
    task: TaskNo,
    attempt: Option<Attempt>,
    event: TaskEvent,
}

impl Ledger {
    pub fn take_events(&mut self, mission: &Mission) -> Vec<TaskEvent> {
        let entries = self.journal.as_mut().map(std::mem::take).unwrap_or_default();
        let event = |Entry { task, attempt, event }: Entry| {
            let is_undone = matches!(event.kind, TaskEventKind::Failed | TaskEventKind::Expired);
            let reason = self.record(task).filter(|_| is_undone).and_then(|it| it.reason.clone());
            TaskEvent { reason, attempt: attempt.map(|it| shown_attempt(&it, mission)), ..event }
        };
        entries.into_iter().map(event).collect()
    }

    pub(super) fn note_stage(&mut self, stage: TaskStage, no: TaskNo) {
        let kind = match stage {
            TaskStage::Scheduled => return,
            TaskStage::Live => TaskEventKind::Opened,
            TaskStage::Completed => TaskEventKind::Completed,
            TaskStage::Expired => TaskEventKind::Expired,
            TaskStage::Cancelled => TaskEventKind::Cancelled,
            TaskStage::Failed => TaskEventKind::Failed,
        };
        self.note(kind, no, None);
    }

    pub(super) fn note(&mut self, kind: TaskEventKind, no: TaskNo, attempt: Option<Attempt>) {
        let Some(journal) = &mut self.journal else { return };
        let task = &self.records[&no].task;
        if task.pass().is_some() {
            return;
        }
        self.header.events += 1;
        let event = TaskEvent {
            sequence: self.header.events,
            time: self.header.time,
            kind,
            task: task.id.clone(),
            data: parsed_data(task.terms.data.as_deref()),
            attempt: None,
            reason: None,
        };
        journal.push(Entry { task: no, attempt, event });
    }
}
