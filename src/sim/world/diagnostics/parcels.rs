//! Where a parcel is, if it was collected and is not on its way to be delivered.

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{AgentNo, Duty, TaskNo, Vec3};

use crate::world::WorldState;
use crate::world::ledger::{TaskRecord, TaskStage};

/// Returns None if the parcel has been delivered, or is on its way.
pub(in crate::world) fn undelivered(world: &WorldState, record: &TaskRecord) -> Option<Reason> {
    let task = &record.task;
    let no = task.carrier().filter(|_| task.done_by.is_empty())?;
    let vehicle = &world.vehicles[no];
    if !vehicle.aboard.has_parcel(task.no) {
        return record.reason.clone();
    }
    let id = &world.mission.agents[no].id;
    let at = place(world, vehicle.state.position);
    let whose = match vehicle.course.duty {
        _ if !vehicle.is_present() => format!("which was removed, and was last at {at}"),
        _ if vehicle.is_flat() => format!("whose battery ran out at {at}"),
        _ if vehicle.is_lost => format!("which is missing, and was last at {at}"),
        _ if world.is_over() => format!("which ended the mission at {at}"),
        _ if record.is_over() => {
            "which will set it down when it next parks at its start, its home or a station".into()
        }
        Duty::Return => format!("which was sent home; `gcaa fleet resume {id}` has it delivered"),
        Duty::Withdraw => {
            format!("which is withdrawn at {at}; `gcaa fleet resume {id}` has it delivered")
        }
        _ if vehicle.tasks().any(|other| other == task.no) => return None,
        _ => format!("which is at {at}, and cannot deliver it within its deadline and its battery"),
    };
    Some(reason(record, format!("its parcel is aboard {id}, {whose}")))
}

/// The reason of a task that is over, as its parcel leaves a parked vehicle.
pub(in crate::world) fn set_down(world: &WorldState, record: &TaskRecord, no: AgentNo) -> Reason {
    let (spec, vehicle) = (&world.mission.agents[no], &world.vehicles[no]);
    let at = place(world, vehicle.state.position);
    let pad = match vehicle.aboard.parked.and_then(|parked| parked.station) {
        Some(station) => format!("station {:?}", world.station_id(station)),
        None if vehicle.home_at.is_some() => "its home".into(),
        None => "its start".into(),
    };
    reason(
        record,
        format!("{} set its parcel down at {pad}, at {at}, at {} s", spec.id, figure(world.time())),
    )
}

/// The reason of a cancelled task whose vehicle had not heard so, and delivered the parcel at `end`.
pub(in crate::world) fn delivered_unheard(
    world: &WorldState,
    task: TaskNo,
    no: AgentNo,
    end: f64,
) -> Option<Reason> {
    let record = world
        .ledger
        .record(task)
        .filter(|it| it.stage == TaskStage::Cancelled && it.task.carrier() == Some(no))?;
    let id = &world.mission.agents[no].id;
    Some(reason(
        record,
        format!("{id} had not heard so, and delivered its parcel at {} s", figure(end)),
    ))
}

fn reason(record: &TaskRecord, whereabouts: String) -> Reason {
    let text = match record.stage {
        TaskStage::Cancelled => format!("it was cancelled after its pickup: {whereabouts}"),
        TaskStage::Expired => format!("it was collected, and not delivered in time: {whereabouts}"),
        TaskStage::Failed => format!("it failed after its pickup: {whereabouts}"),
        _ => whereabouts,
    };
    Reason { kind: ReasonKind::Undelivered, text }
}

/// A place as someone who has to go there would want it.
pub(super) fn place(world: &WorldState, position: Vec3) -> String {
    let local = format!(
        "[{}]",
        <[f64; 3]>::from(position).map(|it| figure((it * 1e6).round() / 1e6)).join(", ")
    );
    match world.mission.world.origin.map(|origin| origin.globalize(position)) {
        Some(point) => format!("{local} (lat {:.6}, lon {:.6})", point.lat, point.lon),
        None => local,
    }
}
