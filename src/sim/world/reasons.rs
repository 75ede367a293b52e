//! Why a task has no agent, in terms that a person can act on.
//!
//! A reason is worked out when the task first lacks an agent, which is when it had its best chance.
//! Worked out later, every reason would be that too little time is left. Each fact in it has its time, so that it stays true.

use std::sync::Arc;

use gcaa_core::aircraft::FlightStage;
use gcaa_core::allocation::Reason;
use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, BarredByZone, NoCapableAgent, NotReached, NotTaken,
};
use gcaa_core::mission::{Task, reached};
use rayon::prelude::*;

use super::history::{Case, Finding};
use super::ledger::Life;
use super::{PARALLEL_CHUNK, TaskRecord, Vehicle, World};

/// With more live tasks than this, seeking a way to each would hold up a step.
const WAYS_SOUGHT: usize = 1000;

/// A task that waits for an agent to be free is looked at about this often before its bids close.
const REVIEWS: f64 = 8.0;

impl World {
    /// Brings every live task's reason up to date with the commands received.
    pub fn explain(&mut self) {
        let is_flying = |it: &Vehicle| {
            it.report.as_ref().is_some_and(|it| it.aircraft.stage == FlightStage::Flying)
        };
        if self.is_in_field() && !self.vehicles.iter().any(is_flying) {
            return;
        }
        self.note_listeners();
        self.note_holders();
        let has_agent = |task: &Task| self.history.is_held(task.no) || !task.done_by.is_empty();
        let is_due = |task: &Task| {
            self.history
                .cases
                .get(&task.no)
                .is_some_and(|case| reached(self.header.time, case.review_at))
        };
        let is_stale = |TaskRecord { task, life, reason, .. }: &&TaskRecord| {
            *life == Life::Live && (has_agent(task) == reason.is_some() || is_due(task))
        };
        let stale = Vec::from_iter(self.ledger.records().filter(is_stale));
        let case = |record: &&TaskRecord| {
            (record.task.no, (!has_agent(&record.task)).then(|| self.case(record)))
        };
        let cases: Vec<_> = stale.par_iter().with_min_len(PARALLEL_CHUNK).map(case).collect();
        for (no, case) in cases {
            self.ledger.set_reason(no, case.as_ref().and_then(Case::reason));
            match case {
                Some(case) => self.history.cases.insert(no, case),
                None => self.history.cases.remove(&no),
            };
        }
    }

    /// Has the tasks that no running agent was capable of looked at again, now that one is back.
    pub(super) fn forget_absence(&mut self) {
        self.forget_reasons(|_, reason| reason.kind == NoCapableAgent);
    }

    /// The same for those that a zone barred or now bars, now that the zones have changed.
    pub(super) fn forget_zoned_reasons(&mut self) {
        let (airspace, vehicle) = (Arc::clone(self.airspace()), self.vehicles[0].state.position);
        let are_few = self.live_tasks().all().len() <= WAYS_SOUGHT;
        self.forget_reasons(|task, reason| {
            reason.kind == BarredByZone
                || airspace.forbidding(task.position).is_some()
                || (are_few && airspace.rounded_way(vehicle, task.position).is_none())
        });
    }

    fn forget_reasons(&mut self, is_stale: impl Fn(&Task, &Reason) -> bool) {
        let live = self.ledger.records().filter(|record| record.life == Life::Live);
        let stale = live
            .filter(|record| record.reason.as_ref().is_some_and(|it| is_stale(&record.task, it)));
        for no in stale.map(|record| record.task.no).collect::<Vec<_>>() {
            self.ledger.set_reason(no, None);
        }
    }

    /// Opened, or reviewed.
    fn case(&self, TaskRecord { task, reason, .. }: &TaskRecord) -> Case {
        let (rules, now) = (self.rules(), self.header.time);
        let mut case = self.history.cases.get(&task.no).cloned().unwrap_or_default();
        let old = case.finding.take().filter(|_| reason.is_some());
        let finding =
            old.map_or_else(|| self.finding(task, &rules), |old| self.reviewed(old, task, &rules));
        let finding = match case.was_missed && task.is_closed(now) {
            true => Finding::new(NotReached, "raise arrival_tolerance, or allow more time"),
            false => finding,
        };
        let is_waiting = matches!(finding.kind, AgentsBusy | NotTaken);
        let is_new = reason.is_none() && finding.kind == NotTaken;
        let wait = if is_new { 0.0 } else { (task.commit_time - task.appears_at) / REVIEWS };
        let next = Some(now + wait.max(rules.period()))
            .filter(|&next| is_waiting && !task.is_closed(next));
        case.review_at = next.unwrap_or(f64::INFINITY);
        case.would_pay |= is_waiting && self.history.finished < self.vehicles.len();
        case.finding = Some(finding);
        case
    }
}
