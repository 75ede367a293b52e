//! The work that may fail: drawing its outcome, or taking an agent's word for its action.

use std::sync::Arc;

use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{AgentNo, Attempt, Task, TaskNo, Timing, draw, is_same_start};

use super::Simulator;
use crate::world::ledger::StopReading;

/// Keeps these draws apart from the others that use the faults' seed.
const OUTCOME_KEY: u64 = 0x006f_7574_636f_6d65;

impl Simulator {
    /// Enters the `visits` of one step, each as an agent, a task and when its work ended.
    pub(super) fn record_visits(&mut self, mut visits: Vec<(AgentNo, TaskNo, f64)>) {
        visits.sort_by(|a, b| a.2.total_cmp(&b.2));
        for &(agent, no, end) in &visits {
            let Some(task) = self.ledger.task(no).cloned() else { continue };
            let together = visits.iter().filter(|it| it.1 == no && is_same_start(it.2, end));
            let crew =
                if task.terms.is_team() { together.map(|it| it.0).collect() } else { vec![agent] };
            // A partner was lost during the work.
            if crew.len() < task.terms.min_agents as usize {
                continue;
            }
            let chance = |agent: AgentNo| self.mission.agents[agent].success_at(&task);
            let start = end - task.dwell();
            let success = if task.terms.is_drawn {
                let miss: f64 = crew.iter().map(|&member| 1.0 - chance(member)).product();
                (self.outcome(&task, crew[0], start) >= miss).then_some(1.0)
            } else {
                Some(chance(agent))
            };
            self.record_attempt(&task, Attempt { agent, start, end, success, result: None });
        }
    }

    /// Takes an agent's word for its own readiness, start or action.
    pub(super) fn record_own_work(&mut self, agent: AgentNo, event: MissionEvent) {
        let task = event.subject.task().and_then(|no| self.ledger.task(no)).map(Arc::clone);
        let Some(task) = task.filter(|_| event.kind.worker() == Some(agent)) else { return };
        let ledger = &mut self.state.ledger;
        match event.kind {
            EventKind::Ready(readiness) => {
                ledger.add_to_log(task.no, |log| log.add_readiness(readiness))
            }
            EventKind::Started(start) => ledger.add_to_log(task.no, |log| log.add_start(start)),
            EventKind::Attempted(attempt) if task.terms.action.is_some() => {
                return self.record_attempt(&task, attempt);
            }
            _ => return,
        }
        self.tell_vehicle(agent, task.no, event.kind, self.time());
    }

    /// A number in [0, 1) for one attempt. Generated missions share their numbers and their faults' seed, and not their
    /// places, so the place is drawn on too.
    fn outcome(&self, task: &Task, agent: AgentNo, start: f64) -> f64 {
        let earlier = task.log.attempts.iter().filter(|it| {
            it.start < start && !is_same_start(it.start, start)
                || it.agent == agent && !task.terms.is_team()
        });
        let place = task.position.map(f64::to_bits);
        let keys =
            [OUTCOME_KEY, task.no.into(), agent as u64, earlier.count() as u64, place.x, place.y];
        draw(self.mission.faults.seed, &keys)
    }

    fn record_attempt(&mut self, task: &Task, attempt: Attempt) {
        let (agent, has_succeeded) = (attempt.agent, attempt.success.is_some());
        if !self.state.add_attempt(task.no, attempt.clone()) {
            return;
        }
        let state = &mut self.state;
        let (spec, vehicle) = (&state.mission.agents[agent], &mut state.vehicles[agent]);
        let reuses = state.mission.world.reuse_agents;
        let is_last = |it: &Arc<Task>| {
            it.timing == Timing::At || it.failed_attempts() >= it.terms.max_attempts
        };
        if has_succeeded {
            vehicle.aboard.deliver(task, spec);
            vehicle.complete(task.no, &task.id, reuses);
            if spec.has_stores() || state.ledger.has_cargo() {
                let left_with =
                    vehicle.aboard.reading(spec, &vehicle.course.route, state.ledger.flyable());
                state.ledger.note_reading(
                    task.no,
                    StopReading { agent, is_pickup: false, time: None, left_with },
                );
            }
        } else if !reuses && state.ledger.task(task.no).is_some_and(is_last) {
            // A vehicle that has one task has had it.
            vehicle.retain_jobs(|_| false);
            vehicle.is_finished = true;
        }
        self.tell_vehicle(agent, task.no, EventKind::Attempted(attempt), self.time());
    }
}
