//! Judging whether a vehicle has done a task. No single instant decides it, since no real vehicle
//! is ever exactly on time.

use super::Stop;
use crate::mission::{Destination, Goal, Loiter, State, TIME_TOLERANCE, Timing, Vec3, reached};

/// A vehicle that was at a point this many seconds before its arrival has arrived.
pub const ARRIVAL_WINDOW: f64 = 1.0;

/// The share of a loop or a service for which a vehicle may be out of place.
const STRAY_SHARE: f64 = 0.1;

/// The judge's record of a vehicle at its current stop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Visit {
    /// When the loop or the service that it has begun will be complete.
    pub work_ends: Option<f64>,
    /// When it was last judged, and when it was last found in place.
    judged_at: Option<f64>,
    in_place_at: Option<f64>,
    /// For how many seconds of that work it has been out of place.
    strayed: f64,
}

impl Visit {
    pub fn at_work(work_ends: Option<f64>) -> Self {
        Self { work_ends, ..Self::default() }
    }

    /// The moments at which a vehicle must be judged, besides the end of each step.
    pub fn moments(task: &Destination, stop: &Stop) -> [f64; 5] {
        let arrival = arrival(task, stop);
        [arrival - ARRIVAL_WINDOW, arrival - ARRIVAL_WINDOW / 2.0, arrival, stop.end, task.deadline]
    }

    /// Looks at the vehicle, and says whether it has now done the task.
    pub fn judge(
        &mut self,
        task: &Destination,
        stop: &Stop,
        state: State,
        now: f64,
        tolerance: f64,
    ) -> bool {
        let arrival = arrival(task, stop);
        let offset = state.position - task.position;
        // Moments within the tolerance of a step's end are moved to it, from either side.
        let has_come = |moment: f64| reached(now + TIME_TOLERANCE, moment);
        let has_passed = |moment: f64| !reached(moment + TIME_TOLERANCE, now);
        let error = match task.goal {
            Goal::Point { velocity } => state.error(State { position: task.position, velocity }),
            // Its `Sweep` judges a pass.
            Goal::Pass(_) => return false,
            Goal::Loiter(loiter) => error_on_loop(loiter, offset, state.velocity),
        };
        let was_in_place = self.in_place_at == self.judged_at;
        let since = self.judged_at.replace(now).map_or(0.0, |last| now - last);
        if error <= tolerance {
            self.in_place_at = Some(now);
        }
        if task.dwell() == 0.0 {
            let was_there =
                self.in_place_at.is_some_and(|at| reached(at, arrival - ARRIVAL_WINDOW));
            return was_there && has_come(arrival) && !has_passed(task.deadline);
        }
        if has_come(arrival) && !has_passed(arrival) {
            self.work_ends = Some(arrival + task.dwell());
            self.strayed = 0.0;
        } else if !(was_in_place && error <= tolerance) {
            self.strayed += since;
        }
        self.work_ends.take_if(|_| self.strayed > STRAY_SHARE * task.dwell());
        self.work_ends.is_some_and(has_come)
    }
}

fn arrival(task: &Destination, stop: &Stop) -> f64 {
    let wanted = if task.timing == Timing::At { task.arrival() } else { stop.start };
    wanted.max(task.earliest).min(task.arrival())
}

/// How far the position or the velocity is from that of a vehicle on the loop, in either direction.
fn error_on_loop(loiter: Loiter, offset: Vec3, velocity: Vec3) -> f64 {
    let outward = Vec3::new(offset.x, offset.y, 0.0).try_normalize(0.0).unwrap_or(Vec3::x());
    let along = Vec3::z().cross(&outward) * loiter.rate() * loiter.radius;
    let slip = (velocity - along).norm().min((velocity + along).norm());
    slip.max((offset - outward * loiter.radius).norm())
}
