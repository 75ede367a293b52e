//! What the stores and recordings of the first release left out.

use gcaa_core::mission::{State, Task, Timing};
use gcaa_core::motion::{Plan, Trajectory};
use gcaa_core::proto::{self, Malformed, vector};

/// Its store kept no times for work, but it closed a "by" task in the step in which that was done.
pub(super) fn completion_time(task: &Task) -> f64 {
    if task.timing == Timing::At { task.deadline } else { task.commit_time }
}

/// Its recordings have a vehicle's plan, but not the trajectory that follows from it.
pub(super) fn trajectory(
    vehicle: &proto::Vehicle,
    plan: Option<Plan>,
    now: f64,
) -> Result<Trajectory, Malformed> {
    match plan {
        Some(plan) if vehicle.trajectory.is_empty() => {
            let position = vector("position", vehicle.position)?;
            let velocity = vector("velocity", vehicle.velocity)?;
            Ok(plan.trajectory(State { position, velocity }, now))
        }
        _ => Trajectory::from_wire(&vehicle.trajectory),
    }
}
