//! Entering the vehicles' work in the ledger, and telling each vehicle what it has seen for itself.

use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{AgentNo, Collection, Completion, StopKind, TaskNo};

use super::Simulator;
use super::flight::Work;
use crate::world::base_feed::add_event;
use crate::world::diagnostics;
use crate::world::ledger::{StopReading, TaskStage};

impl Simulator {
    /// The work was done in the step that began at `began`.
    pub(super) fn record_work(&mut self, mut done: Vec<(AgentNo, Work)>, began: f64) {
        // Of two vehicles that reach a parcel in one step, the earlier has it.
        done.sort_by(|(_, a), (_, b)| {
            let time = |work: &Work| work.stop.completes().map_or(work.end, |_| f64::INFINITY);
            time(a).total_cmp(&time(b))
        });
        let mut attempts = Vec::new();
        for (agent, Work { stop, end, left_with, stretch }) in done {
            let state = &mut self.state;
            let task = stop.task().and_then(|no| state.ledger.task(no));
            let (no, event) = match stop {
                StopKind::Pass(no, _) => match stretch.filter(|&it| state.ledger.cover(no, it)) {
                    Some(stretch) => (no, EventKind::Covered(stretch)),
                    None => continue,
                },
                StopKind::Pickup(no) => {
                    let collection = state.ledger.collect(no, Collection { agent, end });
                    if collection.agent != agent {
                        let vehicle = &mut state.vehicles[agent];
                        vehicle.aboard.parcels.retain(|&(task, _)| task != no);
                        vehicle.retain_jobs(|task| task != no);
                    }
                    (no, EventKind::Collected(collection))
                }
                StopKind::Task(no) if task.is_some_and(|task| task.terms.keeps_attempts()) => {
                    attempts.push((agent, no, end));
                    continue;
                }
                StopKind::Task(no) => {
                    let success =
                        task.map_or(0.0, |task| state.mission.agents[agent].success_at(task));
                    let done = Completion { agent, success, end };
                    state.credit(no, done);
                    (no, EventKind::Done(done))
                }
                StopKind::Station(_) | StopKind::Home => continue,
            };
            let is_another =
                state.ledger.task(no).and_then(|task| task.carrier()).is_some_and(|it| it != agent);
            if !is_another && (state.mission.agents[agent].has_stores() || state.ledger.has_cargo())
            {
                let is_pickup = stop.completes().is_none();
                state.ledger.note_reading(
                    no,
                    StopReading { agent, is_pickup, time: stretch.map(|it| it.end), left_with },
                );
            }
            if !is_another || stop.completes().is_none() {
                self.tell_vehicle(agent, no, event, began);
            }
        }
        self.record_visits(attempts);
    }

    /// A parcel whose task is over stays aboard until its vehicle next parks.
    pub(super) fn set_down_parcels(&mut self) {
        for agent in 0..self.vehicles.len() {
            let aboard = &self.vehicles[agent].aboard;
            let is_over =
                |no: &TaskNo| self.ledger.record(*no).is_none_or(|record| record.is_over());
            let parcels = aboard.parcels.iter().map(|&(no, _)| no);
            for no in Vec::from_iter(parcels.filter(|_| aboard.parked.is_some()).filter(is_over)) {
                self.state.vehicles[agent].aboard.parcels.retain(|&(task, _)| task != no);
                let Some(record) = self.ledger.record(no) else { continue };
                let is_cancelled = record.stage == TaskStage::Cancelled;
                let reason = diagnostics::set_down(self, record, agent);
                self.state.ledger.set_reason(no, Some(reason));
                if is_cancelled {
                    self.tell_vehicle(agent, no, EventKind::Cancelled, self.time());
                }
            }
        }
    }

    /// Without a base, every agent hears of everything at once.
    pub(super) fn tell_vehicle(&mut self, agent: AgentNo, no: TaskNo, event: EventKind, now: f64) {
        if let Some(task) = self.state.base.as_ref().and(self.state.ledger.task(no)) {
            add_event(&mut self.onboard[agent], &MissionEvent::of(task, event), now);
        }
    }
}
