//! Who was in whose way, for the tasks and the homes that were not reached because of it.

use std::collections::BTreeMap;

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{AgentNo, Duty, StopKind, Task, TaskNo};
use rustc_hash::FxHashMap;

use super::history::keep_running;
use crate::world::WorldState;
use crate::world::ledger::TaskStage;

/// A hold-up explains a lost task if it took this share of the task's time, or went on until the task was let go.
const TELLING_SHARE: f64 = 0.05;

/// That is judged to within this many steps, since a vehicle may move a little before it finds that it is too late.
const LAST_STEPS: f64 = 4.0;

#[derive(Default)]
pub(in crate::world) struct HoldUps {
    of_tasks: FxHashMap<TaskNo, Record>,
    noted_at: Option<u64>,
}

#[derive(Default)]
struct Record {
    /// The keys are the agent that had the task, and the one that held it up.
    spells: BTreeMap<(AgentNo, AgentNo), Spell>,
    /// These are when the task last had an agent, and when that was last held up.
    held_at: f64,
    held_up_at: f64,
}

struct Spell {
    from: f64,
    seconds: f64,
    /// The two were bound for one spot, so no separation would have let both be there.
    is_for_site: bool,
}

/// Counts this step against every task on the route of a vehicle that is held up.
pub(super) fn note(world: &mut WorldState) {
    let (tick, now) = (world.tick(), world.time());
    let hold_ups = &mut world.diagnostics.hold_ups;
    if world.mission.world.separation.is_none() || hold_ups.noted_at.replace(tick) == Some(tick) {
        return;
    }
    hold_ups.of_tasks.retain(|&task, _| world.ledger.live().get(task).is_some());
    for (agent, vehicle) in world.vehicles.iter().enumerate() {
        for task in vehicle.tasks() {
            let record = hold_ups.of_tasks.entry(task).or_default();
            record.held_at = now;
            if let Some(other) = vehicle.course.held_up_by {
                let spell = record.spells.entry((agent, other)).or_insert(Spell {
                    from: now,
                    seconds: 0.0,
                    is_for_site: false,
                });
                let place = |task: Option<TaskNo>| Some(world.ledger.task(task?)?.position);
                let places = place(vehicle.held()).zip(place(world.vehicles[other].course.task()));
                let tolerance = world.mission.world.arrival_tolerance;
                spell.is_for_site |=
                    places.is_some_and(|(own, theirs)| (own - theirs).norm() <= tolerance);
                spell.seconds += world.mission.world.step;
                record.held_up_at = now;
            }
        }
    }
}

/// Names the vehicle that was in the way of each task that has just expired, if one was.
pub(in crate::world) fn explain_expired(world: &mut WorldState) {
    let records =
        world.diagnostics.hold_ups.of_tasks.keys().filter_map(|&no| world.ledger.record(no));
    let expired = records.filter(|record| record.stage == TaskStage::Expired);
    let reasons =
        expired.filter_map(|it| Some((it.task.no, amended(world, it.task.no, it.reason.clone()?))));
    for (no, reason) in Vec::from_iter(reasons) {
        world.ledger.set_reason(no, Some(reason));
    }
}

/// Returns the reason that another vehicle was in the way, if that explains more than the one that was `found`.
pub(super) fn amended(world: &WorldState, task: TaskNo, found: Reason) -> Reason {
    if matches!(found.kind, ReasonKind::BarredByZone | ReasonKind::NoCapableAgent) {
        return found;
    }
    world.ledger.task(task).and_then(|task| reason(world, task)).unwrap_or(found)
}

fn reason(world: &WorldState, task: &Task) -> Option<Reason> {
    let Record { spells, held_at, held_up_at } =
        world.diagnostics.hold_ups.of_tasks.get(&task.no)?;
    let (&(agent, other), longest) =
        spells.iter().max_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds))?;
    let is_telling = longest.seconds >= TELLING_SHARE * (task.deadline - task.appears_at)
        || held_at - held_up_at <= LAST_STEPS * world.mission.world.step;
    let [holder, blocker] = [agent, other].map(|no| &world.mission.agents[no].id);
    let vehicle = &world.vehicles[other];
    let advice = match vehicle.course.duty {
        _ if !vehicle.is_present() => "remove such a vehicle sooner".into(),
        _ if vehicle.is_lost => format!("{blocker} has gone missing; {}", keep_running(blocker)),
        Duty::Hold | Duty::Withdraw => {
            format!("{blocker} is under orders to stay, so `gcaa fleet resume` it")
        }
        Duty::Work if longest.is_for_site => "leave them room to pass or time to take turns".into(),
        Duty::Work | Duty::Return => {
            "leave them room to pass or time to take turns, or lower [world] separation".into()
        }
    };
    let text = format!(
        "{holder} had it, but {blocker} was in its way for {} s, from {} s; {advice}",
        figure(longest.seconds),
        figure(longest.from)
    );
    (is_telling && !world.vehicles[agent].is_lost)
        .then_some(Reason { kind: ReasonKind::NotReached, text })
}

/// Says who keeps a vehicle from its home, if anyone does.
pub(super) fn in_the_way_home(world: &WorldState, no: AgentNo) -> Option<String> {
    let vehicle = &world.vehicles[no];
    let home = world.mission.agents[no].home?.position;
    let id = |other: AgentNo| &world.mission.agents[other].id;
    if !vehicle.is_beside(home, world.mission.world.arrival_tolerance) {
        return Some(format!("{:?} is in the way of {:?}", id(vehicle.course.held_up_by?), id(no)));
    }
    let nearest = world.positions.nearest(home).find(|&other| other != no)?;
    let other = &world.vehicles[nearest];
    let advice = match other.course.duty {
        _ if other.is_lost => keep_running(id(nearest)),
        Duty::Hold | Duty::Withdraw => "`gcaa fleet resume` that".into(),
        Duty::Work | Duty::Return => "put their pads further apart".into(),
    };
    let off = figure(vehicle.course.offset(StopKind::Home).norm());
    Some(format!(
        "{:?} stops {off} from its home, since {:?} is too near that; {advice}",
        id(no),
        id(nearest)
    ))
}
