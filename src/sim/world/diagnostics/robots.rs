//! Why the robots of a real fleet leave a task.

use gcaa_core::allocation::ReasonKind::{NoCapableAgent, NotReached};
use gcaa_core::mission::{Robot, Task};
use gcaa_core::vehicle_report::CLEARANCE;

use super::history::Finding;
use crate::world::{Vehicle, WorldState};

/// Returns false for a robot that cannot do such work.
pub(super) fn may_take(vehicle: &Vehicle, task: &Task) -> bool {
    let is_robot = vehicle.report.as_ref().is_some_and(|report| report.aircraft.robot);
    !is_robot || Robot { ground: vehicle.state.position.z, excluded: Vec::new() }.can_take(task)
}

pub(super) fn finding(world: &WorldState, task: &Task) -> Option<Finding> {
    world.mission.field?;
    let has_failed = |vehicle: &Vehicle| {
        let unreached = vehicle.report.iter().flat_map(|report| &report.log.unreached);
        unreached.into_iter().any(|&(no, _)| no == task.no)
    };
    let fleet = world.mission.agents.iter().zip(&world.vehicles);
    let failed = Vec::from_iter(fleet.filter(|(_, it)| has_failed(it)).map(|(spec, _)| &*spec.id));
    if !failed.is_empty() {
        let finding = Finding::new(NotReached, format!("{} could not reach it", failed.join(", ")));
        return Some(finding.advising("clear the way and give `gcaa fleet resume`, or cancel it"));
    }
    (!world.vehicles.iter().any(|vehicle| may_take(vehicle, task))).then(|| {
        let evidence = format!(
            "a robot takes only a task that is done at rest, within {CLEARANCE} m of its own height"
        );
        Finding::new(NoCapableAgent, evidence)
    })
}
