//! A time-stamped control plan: a transfer, then perhaps a turn.

use serde::{Deserialize, Serialize};

use crate::mission::{Limits, State, Task, Vec3};

/// A plan may exceed a limit by this share, so that rounding never forbids the plan being flown.
const LIMIT_SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub start: f64,
    /// From `start` to `arrival` the control is `acceleration + jerk · (t − start)`.
    pub acceleration: Vec3,
    pub jerk: Vec3,
    pub arrival: f64,
    pub turn: Option<Turn>,
}

/// One horizontal loop, from the plan's arrival.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Turn {
    pub centre: Vec3,
    pub radius: f64,
    /// Radians a second, never zero. Counter-clockwise is positive.
    pub rate: f64,
}

impl Turn {
    pub fn duration(&self) -> f64 {
        std::f64::consts::TAU / self.rate.abs()
    }

    pub fn control(&self, position: Vec3) -> Vec3 {
        let inward = self.centre - position;
        self.rate * self.rate * Vec3::new(inward.x, inward.y, 0.0)
    }
}

impl Plan {
    /// The least-effort control that takes `from` at `start` to `to` at `arrival`.
    pub fn transfer(from: &State, to: &State, start: f64, arrival: f64) -> Self {
        let time = arrival - start;
        let mean = (to.position - from.position) / time;
        Self {
            start,
            acceleration: (6.0 * mean - 4.0 * from.velocity - 2.0 * to.velocity) / time,
            jerk: (6.0 * (from.velocity + to.velocity) - 12.0 * mean) / (time * time),
            arrival,
            turn: None,
        }
    }

    pub fn end(&self) -> f64 {
        self.arrival + self.turn.map_or(0.0, |turn| turn.duration())
    }

    pub fn transfer_control(&self, time: f64) -> Vec3 {
        self.acceleration + self.jerk * (time - self.start)
    }

    /// Where the transfer takes a vehicle that is at `from` at `now`, `ahead` seconds later.
    pub fn transfer_position(&self, from: &State, now: f64, ahead: f64) -> Vec3 {
        let bend = self.transfer_control(now) / 2.0 + self.jerk * (ahead / 6.0);
        from.position + (from.velocity + bend * ahead) * ahead
    }

    /// The effort of what is left of the plan at `now`.
    pub fn effort_from(&self, now: f64) -> f64 {
        let left = (self.arrival - now).max(0.0);
        let midway = self.transfer_control(now + left / 2.0);
        let transfer =
            0.5 * left * (midway.norm_squared() + self.jerk.norm_squared() * left * left / 12.0);
        let turn = self.turn.map_or(0.0, |turn| {
            let left = (self.end() - now).clamp(0.0, turn.duration());
            0.5 * turn.rate.powi(4) * turn.radius.powi(2) * left
        });
        transfer + turn
    }

    /// What is left to pay for the plan at `now`, in the units of the task's reward.
    pub fn cost_from(&self, now: f64, task: &Task) -> f64 {
        task.cost_weight * self.effort_from(now) + task.time_weight() * (self.end() - now).max(0.0)
    }

    /// The greatest speed and control of the whole plan, flown from `velocity` at its start.
    pub fn peaks(&self, velocity: Vec3) -> Limits {
        // The control is linear in time, so its size is greatest at one end.
        let transfer = self.acceleration.norm().max(self.transfer_control(self.arrival).norm());
        let turn = self.turn.map_or(0.0, |turn| turn.rate * turn.rate * turn.radius);
        // The loop is flown at the speed of arrival.
        Limits { speed: self.peak_speed(velocity), acceleration: transfer.max(turn) }
    }

    pub fn is_within(&self, limits: Limits, velocity: Vec3) -> bool {
        if limits == Limits::NONE {
            return true;
        }
        let peaks = self.peaks(velocity);
        peaks.speed <= limits.speed * (1.0 + LIMIT_SLACK)
            && peaks.acceleration <= limits.acceleration * (1.0 + LIMIT_SLACK)
    }

    /// |v|² is a quartic in time that opens upwards, so it has at most one local maximum: where
    /// its half-derivative v·u, a cubic, falls through zero between the cubic's turning points.
    fn peak_speed(&self, v0: Vec3) -> f64 {
        let (a, j, time) = (self.acceleration, self.jerk, self.arrival - self.start);
        let speed = |t: f64| (v0 + (a + j * (t / 2.0)) * t).norm();
        let at_ends = speed(0.0).max(speed(time));

        let c = [v0.dot(&a), v0.dot(&j) + a.dot(&a), 1.5 * a.dot(&j), 0.5 * j.dot(&j)];
        let discriminant = c[2] * c[2] - 3.0 * c[3] * c[1];
        if c[3] == 0.0 || discriminant <= 0.0 {
            return at_ends;
        }
        let turning = |sign: f64| (-c[2] + sign * discriminant.sqrt()) / (3.0 * c[3]);
        let (mut early, mut late) = (turning(-1.0).max(0.0), turning(1.0).min(time));
        if early >= late {
            return at_ends;
        }
        // Speed is flat at its peak, so 22 halvings leave an error far below `LIMIT_SLACK`.
        for _ in 0..22 {
            let t = (early + late) / 2.0;
            if ((c[3] * t + c[2]) * t + c[1]) * t + c[0] > 0.0 { early = t } else { late = t }
        }
        at_ends.max(speed(early))
    }
}
