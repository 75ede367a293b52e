//! The control for one step, which is all that a world or a bridge needs to fly a vehicle.

use super::{Control, Course, Piece, Stop, Trajectory, Turn};
use crate::mission::{State, StopKind, TaskNo, Vec3, reached};

/// A transfer, then perhaps one loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub start: f64,
    /// From `start` to `arrival` the control is `acceleration + jerk · (t − start)`.
    pub acceleration: Vec3,
    pub jerk: Vec3,
    pub arrival: f64,
    pub turn: Option<Turn>,
}

impl Plan {
    /// A plan that flies the leg to `stop`, with a `correction`, from `now` until at least `until`.
    pub fn for_step(stop: &Stop, correction: Vec3, now: f64, until: f64) -> Option<Self> {
        let turn = stop.turn().map(|turn| {
            // Moving the centre adds a constant to a turn's control.
            let shift = Vec3::new(correction.x, correction.y, 0.0) / (turn.rate * turn.rate);
            Turn { centre: turn.centre + shift, ..turn }
        });
        let now = if stop.departure() < until { now.max(stop.departure()) } else { now };
        let current = stop.leg.piece_at(now)?;
        let until = until.min(stop.end);
        let until = if turn.is_some() { until.min(stop.start) } else { until };
        if turn.is_some() && reached(now, stop.start) {
            let acceleration = Vec3::zeros();
            let jerk = Vec3::zeros();
            return Some(Self { start: stop.start, acceleration, jerk, arrival: stop.start, turn });
        }
        // Outside a plan there is no control, so a joint within the step is bridged by one cubic.
        let piece = if reached(current.end, until) {
            current.rest(now, current.from)
        } else {
            Piece::cubic(current.at(now), stop.leg.at(until)?, now, until)
        };
        let Control::Linear { acceleration, jerk } = piece.control else { return None };
        Some(Self {
            start: now,
            acceleration: acceleration + correction,
            jerk,
            arrival: piece.end,
            turn: turn.filter(|_| reached(piece.end, stop.start)),
        })
    }

    pub fn end(&self) -> f64 {
        self.arrival + self.turn.map_or(0.0, |turn| turn.duration())
    }

    /// What is left of it, for a vehicle that is at `from` at `now`.
    pub fn trajectory(&self, from: State, now: f64) -> Trajectory {
        let control = Control::Linear { acceleration: self.acceleration, jerk: self.jerk };
        let whole = Piece { start: self.start, end: self.arrival, from, control };
        let transfer = whole.rest(now.clamp(self.start, self.arrival), from);
        let turn = self.turn.map(|turn| {
            let entry = transfer.at(self.arrival);
            Piece::turn(entry, turn, self.arrival).rest(now.clamp(self.arrival, self.end()), entry)
        });
        let transfer = (turn.is_none() || now < self.arrival).then_some(transfer);
        transfer.into_iter().chain(turn).collect()
    }
}

/// A bridge, or an agent or a world of the first release, sends only a task and a plan.
impl Course {
    /// Such a course has no leg until it is anchored.
    pub fn of_plan(task: Option<TaskNo>, plan: Option<Plan>) -> Self {
        let (start, end) = plan.map_or((0.0, 0.0), |plan| (plan.arrival, plan.end()));
        let stop =
            task.map(|task| Stop::new(StopKind::Task(task), start, end, Trajectory::default()));
        Self { route: stop.into_iter().collect(), plan, ..Self::default() }
    }

    /// Gives such a course its leg, for a vehicle that is at `state` at `now`.
    pub fn anchor(&mut self, state: State, now: f64) {
        if let ([stop], Some(plan)) = (&*self.route, self.plan)
            && stop.leg.is_empty()
        {
            self.route = [Stop { leg: plan.trajectory(state, now), ..*stop }].into();
        }
    }
}
