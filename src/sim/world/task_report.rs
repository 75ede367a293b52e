//! A task's terms and attempts, with the ids that users know.

use gcaa_core::allocation::TaskAllocation;
use gcaa_core::mission::{Attempt, Mission, Task, TaskNo};
use gcaa_core::work_report::{After, StartsWith, TaskAttempt, parsed_data};

use super::WorldState;
use super::ledger::TaskRecord;

pub(super) fn shown_attempt(attempt: &Attempt, mission: &Mission) -> TaskAttempt {
    let mut shown = TaskAttempt::default();
    shown.agent = mission.agents[attempt.agent].id.clone();
    (shown.start, shown.end) = (attempt.start, attempt.end);
    shown.success = attempt.success.is_some();
    shown.result = attempt.result.clone();
    shown
}

impl WorldState {
    /// The ids of the only agents that may take the task, of those that it waits for, and of the one that it starts with.
    pub fn named_by(&self, task: &Task) -> (Vec<String>, Vec<After>, Option<StartsWith>) {
        let id = |no: TaskNo| self.ledger.task(no).map(|task| task.id.clone());
        let terms = &task.terms;
        let agents =
            terms.agents.iter().filter_map(|&no| Some(self.mission.agents.get(no)?.id.clone()));
        let after = terms.after.iter().filter_map(|it| {
            Some(After {
                task: id(it.task)?,
                min_gap: Some(it.min_gap).filter(|&gap| gap > 0.0),
                max_gap: it.max_gap,
            })
        });
        let partner = terms.partners.iter().find(|it| it.is_declared).and_then(|it| {
            Some(StartsWith {
                task: id(it.task)?,
                min_offset: Some(it.min_offset),
                max_offset: Some(it.max_offset),
            })
        });
        (agents.collect(), after.collect(), partner)
    }

    pub(super) fn show_terms(&self, record: &TaskRecord, shown: &mut TaskAllocation) {
        let terms = &record.task.terms;
        let attempts = record.attempts();
        let attempts = record.earlier_attempts.iter().chain(&attempts);
        shown.attempts = attempts.map(|it| shown_attempt(it, &self.mission)).collect();
        shown.heading = terms.heading;
        shown.action = terms.action.clone();
        shown.data = parsed_data(terms.data.as_deref());
        shown.max_attempts = Some(terms.max_attempts).filter(|&count| count > 1);
        shown.min_agents = Some(terms.min_agents).filter(|&count| count > 1);
        (shown.allowed_agents, shown.after, shown.starts_with) = self.named_by(&record.task);
    }
}
