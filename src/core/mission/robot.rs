//! What a robot on the ground can do. It finds its own way, so it is planned for in straight lines, at its own pace.

use super::{Goal, Task, TaskNo, Vec3, draw};
use crate::vehicle_report::CLEARANCE;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Robot {
    /// The height at which it drives.
    pub ground: f64,
    /// The tasks that it could not reach, or that a zone bars. They are sorted.
    pub excluded: Vec<TaskNo>,
}

impl Robot {
    /// It takes only work that is done at rest, and that is too low for a multicopter.
    pub fn can_take(&self, task: &Task) -> bool {
        let is_level = |place: Vec3| (place.z - self.ground).abs() < CLEARANCE;
        task.goal == (Goal::Point { velocity: Vec3::zeros() })
            && task.pass().is_none()
            && is_level(task.position)
            && task.pickup.is_none_or(|pickup| is_level(pickup.position))
            && self.excluded.binary_search(&task.no).is_err()
    }

    /// It changes when the excluded tasks do.
    pub fn checksum(&self) -> u64 {
        self.excluded.iter().fold(0, |sum, &task| sum ^ draw(task.into(), &[]).to_bits())
    }
}
