//! Work that takes several vehicles at once cannot be done by fewer, whatever their agents believe.

use std::ops::Range;

use gcaa_core::mission::{Duty, Task, TaskNo, is_same_start, reached};
use gcaa_core::motion::Stop;

use super::Simulator;
use crate::world::Vehicle;

impl Simulator {
    /// Keeps from being judged each meeting that is to start in this step without all its vehicles.
    pub(super) fn gate_the_short_handed(&mut self, span: &Range<f64>) {
        if self.live_tasks().terms_checksum().is_none() {
            return;
        }
        let is_there = |no: TaskNo, start: f64| {
            let at_work = self.vehicles.iter().filter_map(at_work);
            let crew =
                at_work.filter(|(task, stop)| *task == no && is_same_start(stop.start, start));
            let has_started = |task: &Task| {
                task.log.starts.iter().filter(|it| is_same_start(it.time, start)).count()
            };
            self.ledger.task(no).is_none_or(|task| {
                !task.done_by.is_empty()
                    || crew.count().max(has_started(task)) >= task.terms.min_agents as usize
            })
        };
        let short_handed = |(agent, vehicle)| {
            let (no, stop) = at_work(vehicle)
                .filter(|(_, it)| reached(it.start, span.start) && reached(span.end, it.start))?;
            let terms = &self.ledger.task(no)?.terms;
            let mut partners = terms.partners.iter().filter(|it| it.is_meeting);
            let is_whole = is_there(no, stop.start)
                && partners.all(|it| is_there(it.task, stop.start - it.offset()));
            (!is_whole).then_some((agent, no))
        };
        for (agent, no) in Vec::from_iter(self.vehicles.iter().enumerate().filter_map(short_handed))
        {
            self.state.vehicles[agent].course.gated.push(no);
        }
    }
}

/// The task and the stop at which the vehicle will work without more ado.
fn at_work(vehicle: &Vehicle) -> Option<(TaskNo, &Stop)> {
    let stop = vehicle.stops().first().filter(|_| vehicle.course.duty == Duty::Work)?;
    stop.kind.completes().filter(|no| !vehicle.course.gated.contains(no)).map(|no| (no, stop))
}
