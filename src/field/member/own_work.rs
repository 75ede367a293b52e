//! Turning the vehicle's own work into events, which is how it comes to be stored and relayed.

use std::sync::Arc;

use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{Attempt, Collection, Completion, StopKind, Task};
use gcaa_core::vehicle_report::FlightLog;

use super::Member;
use crate::step::LOG_TARGET;

impl Member {
    /// Takes a parcel aboard, or does a task, in work that ended at `end`.
    pub(crate) fn finish_stop(
        &mut self,
        task: &Task,
        stop: StopKind,
        end: f64,
        log: &mut FlightLog,
        time: f64,
    ) {
        let (agent, success) = (self.briefing.no, self.briefing.spec.success_at(task));
        let kind = if stop.is_pickup() {
            tracing::info!(target: LOG_TARGET, task = ?task.id, "collected a parcel");
            log.parcels.retain(|&(no, _)| no != task.no);
            log.parcels.push((task.no, task.load));
            EventKind::Collected(Collection { agent, end })
        } else if task.terms.keeps_attempts() {
            let (start, success) = (end - task.dwell(), Some(success));
            EventKind::Attempted(Attempt { agent, start, end, success, result: None })
        } else {
            EventKind::Done(Completion { agent, success, end })
        };
        if !stop.is_pickup() {
            self.complete(task, log);
        }
        Arc::make_mut(&mut self.sources.own).add(&MissionEvent::in_field(task, kind), time);
    }

    /// Keeps what the agent says of its starts and its attempts.
    pub(super) fn keep_own_work(&mut self, log: &mut FlightLog, time: f64) {
        for event in self.agent.own_work().to_vec() {
            let task =
                event.subject.task().and_then(|no| self.agent.known_tasks().get(no)).cloned();
            let Some(task) = task.filter(|_| !self.sources.own.has(event.key())) else { continue };
            if matches!(event.kind, EventKind::Attempted(Attempt { success: Some(_), .. })) {
                self.complete(&task, log);
            }
            let own = Arc::make_mut(&mut self.sources.own);
            own.expire(time);
            own.add(&MissionEvent::in_field(&task, event.kind), time);
        }
    }

    fn complete(&mut self, task: &Task, log: &mut FlightLog) {
        tracing::info!(target: LOG_TARGET, task = ?task.id, "did a task");
        log.parcels.retain(|&(no, _)| no != task.no);
        log.stock = (log.stock - task.stock()).max(0.0);
        self.report.is_finished = !self.briefing.rules.reuse_agents;
    }
}
