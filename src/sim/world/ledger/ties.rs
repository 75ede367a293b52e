//! What the tasks' ties mean for the ledger: which can no longer be done, and what agents are told of the rest.

use std::collections::BTreeSet;
use std::sync::Arc;

use gcaa_core::mission::{Fate, Task, TaskNo, resolve_ties};

use super::{Ledger, TaskError, TaskStage};

impl Ledger {
    /// Tasks that start together are all done or none is. Returns one that this one must still wait for.
    pub fn unfinished_partner(&self, task: &Task) -> Option<TaskNo> {
        let mut seen = BTreeSet::new();
        let mut pending = Vec::from_iter(task.terms.partners.iter().map(|it| it.task));
        while let Some(no) = pending.pop() {
            let Some(partner) = self.task(no).filter(|_| seen.insert(no)) else { continue };
            if partner.done_by.is_empty() {
                return Some(no);
            }
            pending.extend(partner.terms.partners.iter().map(|it| it.task));
        }
        None
    }

    /// Work that has been done cannot be called off, although its task stays open for a partner.
    pub(super) fn check_undone(&self, no: TaskNo) -> Result<(), TaskError> {
        let task = &self.records[&no].task;
        let partner = self.unfinished_partner(task).filter(|_| !task.done_by.is_empty());
        partner.map_or(Ok(()), |other| {
            Err(TaskError::AwaitsPartner(task.id.clone(), self.records[&other].task.id.clone()))
        })
    }

    /// Ends the tasks that are blocked, and returns the live ones as agents should see them.
    pub(super) fn resolve_ties(&mut self) -> Vec<Arc<Task>> {
        let live = self.live_records().map(|record| Arc::clone(&record.task));
        if self.review_at.is_none() {
            return live.collect();
        }
        let now = self.header.time;
        let later = self.scheduled.iter().map(|(_, no)| Arc::clone(&self.records[no].task));
        let fate = |no: TaskNo| match self.records.get(&no) {
            Some(record) if !record.is_over() || record.stage == TaskStage::Completed => {
                Fate::Known(&record.task)
            }
            Some(_) => Fate::Undone,
            None => Fate::Unknown,
        };
        let resolution = resolve_ties(live.chain(later).collect(), fate, now);
        for (no, block) in resolution.blocked {
            self.edit(no).block = Some(block);
            self.change_stage(no, TaskStage::Failed);
        }
        let changes = resolution.open.iter().map(|task| task.next_change(now));
        self.review_at = Some(changes.fold(f64::INFINITY, f64::min));
        // Agents are sent each task that is not the very one they have.
        let known = |task: Arc<Task>| {
            self.live.get(task.no).filter(|old| **old == task).map_or(task, Arc::clone)
        };
        resolution.open.into_iter().filter(|task| self.open.contains(&task.no)).map(known).collect()
    }
}
