//! Entering the agents' work: completions, parcels, attempts and starts.

use std::sync::Arc;

use gcaa_core::mission::{
    Attempt, Collection, Completion, Task, TaskNo, WorkLog, WorkRecord, reached,
};
use gcaa_core::work_report::TaskEventKind;

use super::{Ledger, TaskRecord, TaskStage, schedule_key};

impl TaskRecord {
    /// Every attempt at it, in order. A plain visit counts as one that succeeded.
    pub fn attempts(&self) -> Vec<Attempt> {
        let task = &self.task;
        let visits = task.done_by.iter().map(|done| visit(task, done));
        let visits = visits.filter(|it| !task.log.has_attempt(it.agent, it.start));
        let mut attempts = Vec::from_iter(task.log.attempts.iter().cloned().chain(visits));
        attempts.sort_by(|a, b| a.start.total_cmp(&b.start).then(a.agent.cmp(&b.agent)));
        attempts
    }
}

fn visit(task: &Task, done: &Completion) -> Attempt {
    let Completion { agent, success, end } = *done;
    Attempt { agent, start: task.start_of(done), end, success: Some(success), result: None }
}

impl Ledger {
    /// Counts an agent's arrival. The first closes the task, so that its coalition stops growing.
    /// One that comes when the task is over, not having heard so, counts only if it was of use.
    pub fn credit(&mut self, no: TaskNo, completion: Completion) {
        let TaskRecord { task, stage, block, .. } = &self.records[&no];
        let attempt = visit(task, &completion);
        let is_noted = task.log.has_attempt(attempt.agent, attempt.start);
        let was_in_time = reached(task.deadline, completion.end)
            || is_noted && reached(task.deadline, attempt.start);
        match stage {
            _ if task.carrier().is_some_and(|carrier| carrier != completion.agent) => return,
            TaskStage::Scheduled | TaskStage::Live => {}
            // The work was in time, and only the report of it is late.
            TaskStage::Expired if was_in_time => self.reopen(no),
            TaskStage::Failed if was_in_time && (block.is_some() || is_noted) => self.reopen(no),
            TaskStage::Completed if task.has_use_for(completion.success) => {
                self.header.banked += task.reward_with([completion.success]) - task.reward_with([]);
            }
            _ => return,
        }
        if !is_noted {
            self.note(TaskEventKind::Attempted, no, Some(attempt));
        }
        self.is_index_stale = true;
        WorkRecord::note(&mut self.last_work, no, &completion);
        let now = self.header.time;
        let task = Arc::make_mut(&mut self.edit(no).task);
        task.done_by.push(completion);
        if !task.is_closed(now) {
            task.commit_time = now;
        }
    }

    /// Enters an attempt, and returns the completions to credit. Returns None if it was known, or is one too many.
    pub fn add_attempt(&mut self, no: TaskNo, attempt: Attempt) -> Option<Vec<Completion>> {
        let task = &self.records[&no].task;
        // A draw that was not allowed is no attempt. An action that was run is one, whatever the limit.
        let is_extra = attempt.result.is_none() && !task.allows(&attempt);
        if is_extra || task.log.has_attempt(attempt.agent, attempt.start) {
            return None;
        }
        self.is_index_stale = true;
        self.note(TaskEventKind::Attempted, no, Some(attempt.clone()));
        Arc::make_mut(&mut self.edit(no).task).add_attempt(attempt)
    }

    /// Enters a start or a promise. `add` returns whether it was new.
    pub fn add_to_log(&mut self, no: TaskNo, add: impl FnOnce(&mut WorkLog) -> bool) {
        let mut log = self.records[&no].task.log.clone();
        if add(&mut log) {
            self.is_index_stale = true;
            Arc::make_mut(&mut self.edit(no).task).log = log;
        }
    }

    /// Gives the task's parcel to a vehicle, unless another had it first. Returns who has it.
    pub fn collect(&mut self, no: TaskNo, collection: Collection) -> Collection {
        if let Some(first) = self.records[&no].task.collected.filter(|it| it.end <= collection.end)
        {
            return first;
        }
        self.is_index_stale = true;
        self.note(TaskEventKind::Collected, no, None);
        *Arc::make_mut(&mut self.edit(no).task).collected.insert(collection)
    }

    /// Opens a task that was wrongly taken to be over, with those that failed because of it. The next settling ends any
    /// that should be.
    pub(super) fn reopen(&mut self, no: TaskNo) {
        let mut pending = vec![no];
        while let Some(no) = pending.pop() {
            let has_appeared = reached(self.header.time, self.records[&no].task.appears_at);
            let stage = if has_appeared { TaskStage::Live } else { TaskStage::Scheduled };
            let record = self.edit(no);
            (record.stage, record.reason, record.block) = (stage, None, None);
            if has_appeared {
                self.open.insert(no);
            } else {
                self.scheduled.insert(schedule_key(&self.records[&no].task));
            }
            self.over.iter_mut().for_each(|over| over.retain(|&other| other != no));
            let blocked = self.records.values().filter(|it| it.block.is_some_and(|it| it.by == no));
            pending.extend(blocked.map(|it| it.task.no));
        }
    }
}
