//! Where a vehicle must return to.

use super::{Destination, FOR_EVER, Goal, StopKind, Task, Timing, Vec3};

/// Time on the way home is free, so the least effort would take for ever. A vehicle flies as if a
/// second cost this share of what it does on the way to its last task.
const PACE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Home {
    pub position: Vec3,
    /// When it must be there, at rest. No later than the mission's end, if that is set.
    pub by: Option<f64>,
}

/// The weights by which the way home is planned. They come from the last task.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HomeTerms {
    /// The task's λ.
    pub cost_weight: f64,
    /// The price of a second, which is not charged.
    pub pace: f64,
}

impl HomeTerms {
    pub fn after(last: &Task) -> Self {
        let usual = Task::usual_time_weight(last.reward, last.appears_at, last.deadline);
        Self { cost_weight: last.cost_weight, pace: PACE * usual.max(last.time_weight()) }
    }
}

impl Home {
    pub fn deadline(&self) -> f64 {
        self.by.unwrap_or(FOR_EVER)
    }

    /// A vehicle with no last task to set its pace flies home as fast as it can.
    pub fn destination(&self, terms: HomeTerms) -> Destination {
        let HomeTerms { cost_weight, pace } =
            if terms.pace > 0.0 { terms } else { HomeTerms { cost_weight: 0.0, pace: 1.0 } };
        Destination {
            kind: StopKind::Home,
            position: self.position,
            goal: Goal::Point { velocity: Vec3::zeros() },
            earliest: 0.0,
            service_time: 0.0,
            deadline: self.deadline(),
            timing: Timing::By { time_weight: pace },
            reward: 0.0,
            cost_weight,
        }
    }
}
