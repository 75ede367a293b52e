//! Why a task was not done, if that is for its attempts or its ties.

use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, AttemptsFailed, Blocked, CostsMoreThanItPays, NoCapableAgent, NotReached, NotTaken,
    Waiting,
};
use gcaa_core::allocation::{Reason, figure};
use gcaa_core::mission::{Block, Task, TaskNo};

use crate::world::WorldState;
use crate::world::ledger::{TaskRecord, TaskStage};

/// A reason quotes at most this many letters of what an action printed.
const QUOTED: usize = 120;

const NAMED: usize = 3;

/// Gives their last reasons to the tasks that have just ended undone.
pub(in crate::world) fn explain_ended(world: &mut WorldState) {
    let explain = |world: &WorldState, record: &TaskRecord| match record.stage {
        TaskStage::Failed => Some((record.task.no, Some(failure(world, record)))),
        TaskStage::Expired if record.task.terms.is_tied() => {
            Some((record.task.no, with_ties(world, record)))
        }
        _ => None,
    };
    // A failure may quote the reason of a task that expired with it.
    for stage in [TaskStage::Expired, TaskStage::Failed] {
        let ended = world.ledger.transitions().filter(|record| record.stage == stage);
        for (no, reason) in Vec::from_iter(ended.filter_map(|record| explain(world, record))) {
            world.ledger.set_reason(no, reason);
        }
    }
}

/// The task's reason, unless its ties are the truer one. The other readers look at each task by itself.
pub(in crate::world) fn with_ties(world: &WorldState, record: &TaskRecord) -> Option<Reason> {
    let task = &record.task;
    let is_own_fault = |reason: &Reason| {
        !matches!(reason.kind, AgentsBusy | CostsMoreThanItPays | NotReached | NotTaken | Waiting)
    };
    let own = record.reason.clone();
    if !task.terms.is_tied()
        || own.as_ref().is_some_and(|it| is_own_fault(it) && awaited(world, task).is_none())
    {
        return own;
    }
    let waiting = |text: String| Some(Reason { kind: Waiting, text });
    let (waits, needs) = if record.is_over() { ("waited", "needed") } else { ("waits", "needs") };
    if let Some(other) = awaited(world, task) {
        let is_pending = record.is_over() && other.stage == TaskStage::Live;
        let state =
            if is_pending { "had not been done by then".into() } else { state_of(world, other) };
        return waiting(format!("it {waits} for task {:?}, which {state}", other.task.id));
    }
    let crew = task.terms.min_agents as usize;
    let is_able = |&no: &usize| {
        let vehicle = &world.vehicles[no];
        world.mission.agents[no].is_capable_of(task) && !vehicle.is_lost && !vehicle.is_finished
    };
    let able = (0..world.vehicles.len()).filter(is_able).take(crew).count();
    let lost = absentees(world, task);
    if crew > 1 && able < crew {
        let text = format!(
            "it {needs} {crew} agents at the same time, and of those at work only {able} could do it{lost}"
        );
        return Some(Reason { kind: NoCapableAgent, text });
    }
    let partners =
        Vec::from_iter(task.terms.partners.iter().filter_map(|it| world.ledger.record(it.task)));
    let hindered = partners
        .iter()
        .find_map(|it| Some((it, it.reason.as_ref().filter(|it| is_own_fault(it))?)));
    match (hindered, partners.first()) {
        (Some((partner, reason)), _) => waiting(format!(
            "it starts with task {:?}, which has no agent: {}",
            partner.task.id, reason.text
        )),
        (None, Some(partner)) => waiting(format!(
            "it starts with task {:?}, and {}{lost}",
            partner.task.id,
            kept_apart(world, task, &partner.task)
        )),
        (None, None) if crew > 1 => waiting(format!(
            "it {needs} {crew} agents at the same time, and the agents found no plan that brings so many in time and pays{lost}{}",
            radio_note(world)
        )),
        (None, None) => {
            after_success(world, task).filter(|_| record.is_over()).map_or(own, waiting)
        }
    }
}

/// With a base, no one starts a task until the news of the work before has come by radio.
fn after_success(world: &WorldState, task: &Task) -> Option<String> {
    world.mission.base.as_ref().and(world.ledger.header.range)?;
    let done = task.terms.after.iter().filter_map(|it| world.ledger.task(it.task));
    let ends = done.filter_map(|it| Some((it, it.succeeded_at()?)));
    let (last, end) = ends.max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(format!(
        "it waited for task {:?}, which ended at {} s, and no agent that could do it heard of that and came in time",
        last.id,
        figure(end)
    ))
}

fn radio_note(world: &WorldState) -> &'static str {
    match world.ledger.header.range {
        Some(_) => "; only agents that hear each other, directly or through others, plan together",
        None => "",
    }
}

fn kept_apart(world: &WorldState, task: &Task, partner: &Task) -> String {
    let apart = (task.position - partner.position).norm();
    // Without a base, the world itself passes on each vehicle's word.
    match world.ledger.header.range.filter(|&range| world.mission.base.is_some() && apart > range) {
        Some(range) => format!(
            "their vehicles must hear each other from {} apart, on a radio with a range of {}",
            figure(apart),
            figure(range)
        ),
        None => {
            format!("the agents found no plan that does both in time and pays{}", radio_note(world))
        }
    }
}

/// Names the first few agents that could have helped with the task or its partners, and are not answering.
fn absentees(world: &WorldState, task: &Task) -> String {
    let partners = task.terms.partners.iter().filter_map(|it| world.ledger.task(it.task));
    let agents = world.mission.agents.iter().enumerate().filter(|&(no, agent)| {
        world.vehicles[no].is_missing()
            && (agent.is_capable_of(task) || partners.clone().any(|it| agent.is_capable_of(it)))
    });
    agents.take(NAMED).map(|(_, agent)| format!("; {} has gone missing", agent.id)).collect()
}

/// A prerequisite that has not succeeded.
fn awaited<'a>(world: &'a WorldState, task: &Task) -> Option<&'a TaskRecord> {
    let needs = task.terms.after.iter().filter(|it| it.ended.is_none());
    needs.filter_map(|it| world.ledger.record(it.task)).find(|it| it.task.done_by.is_empty())
}

fn state_of(world: &WorldState, record: &TaskRecord) -> String {
    match record.stage {
        TaskStage::Scheduled => format!("appears at {} s", figure(record.task.appears_at)),
        TaskStage::Live if world.diagnostics.history.is_held(record.task.no) => {
            "has yet to be done".into()
        }
        TaskStage::Live => "has no agent".into(),
        TaskStage::Completed => "was done".into(),
        TaskStage::Cancelled => "was cancelled".into(),
        TaskStage::Failed => "failed".into(),
        TaskStage::Expired => "expired".into(),
    }
}

fn failure(world: &WorldState, record: &TaskRecord) -> Reason {
    let task = &record.task;
    let unfinished = || world.ledger.unfinished_partner(task).filter(|_| !task.done_by.is_empty());
    if let Some(block) = record.block.or_else(|| Some(Block { by: unfinished()?, is_late: false }))
    {
        return Reason { kind: Blocked, text: blocked(world, task, block) };
    }
    let count = task.failed_attempts();
    let mut text = match count {
        1 => "its attempt failed".into(),
        _ => format!("its {count} attempts failed"),
    };
    if count < task.terms.max_attempts {
        text += match task.terms.partners.is_empty() && !task.terms.is_team() {
            true => ", and there was no time for another",
            false => ", and the agents could not arrange another in time",
        };
    }
    if let Some(last) = task.log.failures().next_back() {
        let which = if count == 1 { "it" } else { "the last" };
        text += &format!(
            "; {which} was by {} at {} s",
            world.mission.agents[last.agent].id,
            figure(last.start)
        );
        if let Some(result) = last.result.as_deref().filter(|result| !result.is_empty()) {
            text += &format!(": {}", String::from_iter(result.chars().take(QUOTED)));
        }
    }
    Reason { kind: AttemptsFailed, text }
}

fn blocked(world: &WorldState, task: &Task, Block { by, is_late }: Block) -> String {
    let Some(other) = world.ledger.record(by) else {
        return "a task that it depends on was not done".into();
    };
    let is_after = task.terms.after.iter().any(|it| it.task == by);
    let tie = if is_after { "waits for" } else { "starts with" };
    let id = &other.task.id;
    if is_late {
        let (verb, time) = match other.task.done_by.first() {
            Some(done) if !is_after => ("started", other.task.start_of(done)),
            _ => ("ended", other.task.succeeded_at().unwrap_or_default()),
        };
        return format!(
            "it {tie} task {id:?}, which {verb} at {} s, and no agent could start it soon enough after that",
            figure(time)
        );
    }
    let root = root_cause(world, by).filter(|root| root.task.no != by);
    let why = match (root, &other.reason) {
        (Some(root), _) => format!(", since task {:?} {}", root.task.id, state_of(world, root)),
        (None, Some(reason)) if other.stage == TaskStage::Expired => format!(": {}", reason.text),
        _ => String::new(),
    };
    format!("it {tie} task {id:?}, which {}{why}", state_of(world, other))
}

/// The first task of a chain in which each failed for the one before.
fn root_cause(world: &WorldState, no: TaskNo) -> Option<&TaskRecord> {
    let cause =
        |record: &&TaskRecord| world.ledger.record(record.block.filter(|it| !it.is_late)?.by);
    std::iter::successors(world.ledger.record(no), cause).take(100).last()
}
