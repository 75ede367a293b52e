//! Judges from telemetry whether the vehicle has done its current stop, and whether it has any work left.

use std::ops::Range;

use gcaa_core::mission::{Destination, Goal, Rules, State, StopKind, Timing, Vec3, reached};
use gcaa_core::motion::{Stop, Visit};

/// A stop waits this many seconds for a vehicle that has yet to settle there.
const LONGEST_WAIT: f64 = 15.0;

/// A vehicle is done when it has had nothing to do or to stand by for during this many seconds.
const IDLE_TIME: f64 = 3.0;

#[derive(Default)]
pub(crate) struct WorkMonitor {
    /// Effort is priced at the weight of the task that the vehicle last flew for.
    cost_weight: f64,
    stop: Option<StopKind>,
    visit: Visit,
    waiting_since: Option<f64>,
}

impl WorkMonitor {
    /// Returns the cost of one step's effort and time.
    pub fn cost(
        &mut self,
        current: Option<(&Destination, &Stop)>,
        acceleration: Vec3,
        step: &Range<f64>,
    ) -> f64 {
        let mut time_weight = 0.0;
        if let Some((task, stop)) = current {
            self.cost_weight = task.cost_weight;
            if stop.departure() < step.end {
                time_weight = task.time_weight();
            }
        }
        (self.cost_weight * acceleration.norm_squared() / 2.0 + time_weight)
            * (step.end - step.start)
    }

    /// Takes the vehicle's state at the end of a step. Returns when it finished the task, if it did in this step.
    pub fn judge(
        &mut self,
        current: Option<(&Destination, &Stop)>,
        state: State,
        step: Range<f64>,
        rules: &Rules,
    ) -> Option<f64> {
        let stop = current.map(|(_, stop)| stop.kind);
        if self.stop != stop {
            *self = Self { stop, cost_weight: self.cost_weight, ..Self::default() };
        }
        let (task, stop) = current.filter(|(_, stop)| !stop.leg.is_empty())?;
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

    /// Returns a later start for work that is about to begin, if the vehicle is not yet there.
    pub fn later_start(
        &mut self,
        task: &Destination,
        stop: &Stop,
        state: State,
        time: f64,
        rules: &Rules,
    ) -> Option<f64> {
        let may_wait =
            task.timing != Timing::At && task.goal == (Goal::Point { velocity: Vec3::zeros() });
        let is_due =
            time < stop.start && stop.start < time + 2.0 * rules.step && !stop.leg.is_empty();
        if !may_wait
            || !is_due
            || state.error(State::at_rest(task.position)) <= rules.arrival_tolerance
        {
            return None;
        }
        let start = time + 2.5 * rules.step;
        (start <= task.arrival() && time < *self.waiting_since.get_or_insert(time) + LONGEST_WAIT)
            .then_some(start)
    }
}

/// Its times are the mission's.
#[derive(Default)]
pub(crate) struct IdleTimer {
    useful_at: f64,
    checked_at: f64,
}

impl IdleTimer {
    /// Returns whether the vehicle is done. `is_needed_as_spare` is slow, so it is asked once a second.
    pub fn update(
        &mut self,
        time: f64,
        is_busy: bool,
        is_needed_as_spare: impl FnOnce() -> bool,
    ) -> bool {
        let is_check_due = time >= self.checked_at + 1.0;
        if is_check_due {
            self.checked_at = time;
        }
        if is_busy || is_check_due && is_needed_as_spare() {
            self.useful_at = time;
        }
        time >= self.useful_at + IDLE_TIME
    }
}
