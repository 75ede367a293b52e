//! Judging from telemetry whether the vehicle has done the current stop.

use std::ops::Range;

use gcaa_core::mission::{Goal, Rules, State, Task, TaskNo, Timing, Vec3, reached};
use gcaa_core::motion::{Stop, Visit};

/// Seconds for which a stop waits for a vehicle that has yet to settle there.
const LONGEST_WAIT: f64 = 15.0;

#[derive(Default)]
pub(super) struct Work {
    task: Option<TaskNo>,
    visit: Visit,
    waiting_since: Option<f64>,
}

impl Work {
    /// Looks at the vehicle at the end of a step. Returns when it finished the task, if it has just now.
    pub fn judge(
        &mut self,
        held: Option<(&Task, &Stop)>,
        state: State,
        step: Range<f64>,
        rules: &Rules,
    ) -> Option<f64> {
        let current = held.map(|(task, _)| task.no);
        if self.task != current {
            *self = Self { task: current, ..Self::default() };
        }
        let (task, stop) = held.filter(|(_, stop)| !stop.leg.is_empty())?;
        let mut moments = Visit::moments(task, stop).to_vec();
        moments.retain(|&moment| !reached(step.start, moment) && !reached(moment, step.end));
        moments.sort_by(f64::total_cmp);
        moments.into_iter().chain([step.end]).find(|&moment| {
            let position = state.position - state.velocity * (step.end - moment);
            self.visit.judge(
                task,
                stop,
                State { position, ..state },
                moment,
                rules.arrival_tolerance,
            )
        })
    }

    /// When the work should start instead, if it is about to and the vehicle is not yet there.
    pub fn later_start(
        &mut self,
        task: &Task,
        stop: &Stop,
        state: State,
        now: f64,
        rules: &Rules,
    ) -> Option<f64> {
        let may_wait =
            task.timing != Timing::At && task.goal == (Goal::Point { velocity: Vec3::zeros() });
        let is_due =
            now < stop.start && stop.start < now + 2.0 * rules.step && !stop.leg.is_empty();
        if !may_wait
            || !is_due
            || state.error(State::at_rest(task.position)) <= rules.arrival_tolerance
        {
            return None;
        }
        let start = now + 2.5 * rules.step;
        (start <= task.arrival() && now < *self.waiting_since.get_or_insert(now) + LONGEST_WAIT)
            .then_some(start)
    }
}
