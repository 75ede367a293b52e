//! Editing a task, which keeps its number, and retrying one, which adds it afresh under the same id.

use std::collections::BTreeSet;
use std::sync::Arc;

use gcaa_core::mission::{Task, TaskNo, reached};
use gcaa_core::work_report::TaskEventKind;

use super::{Ledger, TaskError, TaskRecord, TaskStage, is_cargo, schedule_key};

/// What one request does to one task.
pub enum TaskChange {
    /// The text of the request tells a repeat of it from another task with the same id.
    Add(Task, String),
    Edit(Task),
    /// Another task has been tied to it, or untied.
    Tie(Task),
}

impl Ledger {
    pub fn named(&self, id: &str) -> Result<&TaskRecord, TaskError> {
        self.by_id.get(id).map(|no| &self.records[no]).ok_or_else(|| TaskError::Unknown(id.into()))
    }

    /// Makes all of the changes or none.
    pub fn change_all(&mut self, changes: Vec<TaskChange>) -> Result<(), TaskError> {
        if self.header.is_over {
            return Err(TaskError::MissionOver);
        }
        let additions = changes.iter().filter(|it| matches!(it, TaskChange::Add(..)));
        self.check_room(additions.count(), self.header.next_task)?;
        for change in &changes {
            if let TaskChange::Edit(task) = change {
                self.check_edit(task)?;
            }
        }
        for change in changes {
            match change {
                TaskChange::Add(task, request) => {
                    self.header.next_task = task.no + 1;
                    self.add(task, request);
                }
                TaskChange::Edit(task) => {
                    let no = task.no;
                    self.revise(task);
                    self.edit(no).reason = None;
                    self.note(TaskEventKind::Edited, no, None);
                }
                TaskChange::Tie(task) => self.revise(task),
            }
        }
        Ok(())
    }

    /// Takes a later revision of a task that an earlier base made.
    pub fn adopt_revision(&mut self, task: &Task) {
        let record = &self.records[&task.no];
        if record.task.terms.revision < task.terms.revision {
            if record.stage == TaskStage::Expired && !reached(self.header.time, task.deadline) {
                self.reopen(task.no);
            }
            self.revise(task.clone());
            Arc::make_mut(&mut self.edit(task.no).task).terms = task.terms.clone();
        }
    }

    /// The task, with those that must be opened again if it is: its partners, and those that failed because of it.
    pub fn retried_with(&self, no: TaskNo) -> BTreeSet<TaskNo> {
        let mut all = BTreeSet::new();
        let mut pending = vec![no];
        while let Some(no) = pending.pop() {
            let is_latest =
                |it: &&TaskRecord| it.is_over() && self.by_id.get(&it.task.id) == Some(&no);
            let Some(record) = self.records.get(&no).filter(is_latest).filter(|_| all.insert(no))
            else {
                continue;
            };
            pending.extend(record.task.terms.partners.iter().map(|it| it.task));
            let blocked = self.records.values().filter(|it| it.block.is_some_and(|it| it.by == no));
            pending.extend(blocked.map(|it| it.task.no));
        }
        all
    }

    /// Gives a retry the history of the task that it replaces. A reward is paid once, so it must be earned again.
    pub(super) fn inherit(&mut self, no: TaskNo, old: TaskNo) {
        let old = &self.records[&old];
        if old.stage == TaskStage::Completed {
            self.header.banked -= old.task.reward_with([]);
        }
        let attempts = [old.earlier_attempts.clone(), old.attempts()].concat();
        let request = old.request.clone();
        let record = self.edit(no);
        (record.earlier_attempts, record.request) = (attempts, request);
    }

    fn check_edit(&self, new: &Task) -> Result<(), TaskError> {
        let TaskRecord { task: old, stage, .. } = &self.records[&new.no];
        let place = |task: &Task| (task.load, task.pickup.map(|pickup| pickup.position));
        match stage.ending() {
            Some(status) => Err(TaskError::NotEditable(old.id.clone(), status)),
            None if !old.done_by.is_empty() || old.work_under_way(self.header.time).is_some() => {
                Err(TaskError::UnderWay(old.id.clone()))
            }
            None if old.collected.is_some() && place(old) != place(new) => {
                Err(TaskError::Collected(old.id.clone()))
            }
            None => Ok(()),
        }
    }

    /// Replaces what the task asks for, and keeps what has happened at it.
    fn revise(&mut self, mut task: Task) {
        let no = task.no;
        let old = Arc::clone(&self.records[&no].task);
        task.terms.revision = old.terms.revision + 1;
        task.terms.kept_until = task.terms.kept_until.max(old.remembered_until());
        if self.scheduled.remove(&schedule_key(&old)) {
            self.scheduled.insert(schedule_key(&task));
        }
        self.has_cargo |= is_cargo(&task);
        self.review_at = self.review_at.or(task.terms.is_tied().then_some(0.0));
        self.is_index_stale = true;
        self.transitions.push(no);
        let (done_by, log) = (old.done_by.clone(), old.log.clone());
        self.edit(no).task = Arc::new(Task { done_by, collected: old.collected, log, ..task });
    }
}
