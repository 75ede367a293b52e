//! Dropping the stops that a change to their task has spoiled. The strategy may then plan them afresh.

use crate::mission::{AgentSpec, Destination, TaskNo, Timing, reached};
use crate::motion::{Course, Stop, TaskIndex};

/// The times of the task that is being `attended` are seen to elsewhere.
pub(super) fn drop_outdated(
    course: &mut Course,
    spec: &AgentSpec,
    [old, new]: [&TaskIndex; 2],
    attended: Option<TaskNo>,
) {
    let is_outdated = |stop: &&Stop| {
        let Some((old, new)) = old.served_by(stop).zip(new.served_by(stop)) else { return false };
        let [was, is] = [old, new].map(|task| task.destination_of(stop.kind));
        let place =
            |it: &Destination| (it.position, it.goal, it.service_time, it.timing == Timing::At);
        let opens = if is.timing == Timing::At { is.arrival() } else { is.earliest };
        let is_in_time = reached(stop.start, opens) && reached(is.arrival(), stop.start);
        let is_attended = stop.task() == attended && is.timing != Timing::At;
        place(&was) != place(&is)
            || was != is && !is_in_time && !is_attended
            || old.terms.revision != new.terms.revision
                && (!spec.is_capable_of(new) || old.pickup.is_some() != new.pickup.is_some())
    };
    let outdated = Vec::from_iter(course.route.iter().filter(is_outdated).filter_map(Stop::task));
    course.retain_jobs(|task| !outdated.contains(&task));
}
