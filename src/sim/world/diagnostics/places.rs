//! Tasks whose places were probably misread or mistyped.

use gcaa_core::allocation::figure;
use gcaa_core::mission::{FLAT_FRAME_RADIUS, Mission, Task};

/// Metres below both the origin and every agent's start. Agents that start aloft are given the usual
/// ceiling of a drone.
const WELL_BELOW: f64 = 20.0;
const CEILING: f64 = 125.0;

/// With no origin, a place this many times as far out as any agent, and as the flat frame, may be on a map grid.
const FAR_OUT: f64 = 100.0;
const FRAMES_OUT: f64 = 2.0;

pub fn place_warnings<'a>(
    mission: &Mission,
    tasks: impl Iterator<Item = &'a Task> + Clone,
) -> Vec<String> {
    [too_deep(mission, tasks.clone()), too_far(mission, tasks)].into_iter().flatten().collect()
}

fn too_deep<'a>(mission: &Mission, tasks: impl Iterator<Item = &'a Task>) -> Option<String> {
    let origin = mission.world.origin?;
    let lowest = mission.agents.iter().map(|agent| agent.start.position.z).reduce(f64::min)?;
    let floor = (lowest.min(0.0) - WELL_BELOW).max(lowest - CEILING);
    // Far from the origin, level ground curves down in the flat frame.
    let height = |task: &Task| origin.globalize(task.position).alt - origin.alt;
    let mut deep = tasks.filter(|task| task.position.z < floor && height(task) < floor);
    let first = deep.next()?;
    Some(format!(
        "some tasks lie well below the agents: {:?} by {} m{}; alt is above the ellipsoid, where the origin is at {} m, so if a task list's heights are above take-off, give it alt_reference = \"origin\"",
        first.id,
        figure(lowest - height(first)),
        more(deep.count()),
        figure(origin.alt)
    ))
}

fn too_far<'a>(mission: &Mission, tasks: impl Iterator<Item = &'a Task>) -> Option<String> {
    let farthest =
        mission.agents.iter().map(|agent| agent.start.position.norm()).fold(0.0, f64::max);
    let is_far = |task: &&Task| match (mission.world.origin, task.position.xy()) {
        (Some(_), place) => place.norm() > FLAT_FRAME_RADIUS,
        (None, place) => {
            place.abs().min() > (FAR_OUT * farthest).max(FRAMES_OUT * FLAT_FRAME_RADIUS)
        }
    };
    let mut far = tasks.filter(is_far);
    let first = far.next()?;
    Some(format!(
        "some tasks lie very far out: {:?} at {}, {}{}; if those are on a map grid such as UTM, give lat and lon instead",
        first.id,
        figure(first.position.x),
        figure(first.position.y),
        more(far.count())
    ))
}

fn more(count: usize) -> String {
    if count == 0 { String::new() } else { format!(", and {count} more") }
}
