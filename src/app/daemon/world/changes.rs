//! What an operator can do to a running mission, by gRPC or on the page.

use std::collections::HashSet;

use gcaa_core::Error;
use gcaa_core::mission::{MAX_TASKS, TaskNo};
use gcaa_scenario::{TaskContext, TaskEntry, TimingName, ZoneEntry, Zones, non_negative};
use gcaa_sim::world::{AnyWorld, TaskError, ZoneError};
use tonic::Status;

use super::store::Run;

pub(super) enum Change {
    AddTasks(Vec<TaskEntry>),
    CancelTask(String),
    AddZones(Vec<ZoneEntry>),
    RemoveZone(String),
    SetRange(Option<f64>),
    SetPaused(bool),
}

impl Change {
    /// Makes all of the change or none. For each item of it, says whether it changed anything.
    pub(super) fn apply(self, world: &mut AnyWorld, run: &mut Run) -> Result<Vec<bool>, Status> {
        match self {
            Self::AddTasks(entries) => add_tasks(&entries, world),
            Self::CancelTask(id) => {
                let changed = world.cancel_task(&id).map_err(task_refusal)?;
                tracing::info!(task = ?id, changed, "cancelled a task");
                Ok(vec![changed])
            }
            Self::AddZones(entries) => add_zones(&entries, world),
            Self::RemoveZone(id) => {
                let changed = world.remove_zone(&id).map_err(zone_refusal)?;
                tracing::info!(zone = ?id, changed, "removed a zone");
                Ok(vec![changed])
            }
            Self::SetPaused(true) if matches!(world, AnyWorld::Field(_)) => {
                Err(Status::failed_precondition(
                    "real time cannot be paused; `gcaa fleet hold` stops the vehicles",
                ))
            }
            Self::SetRange(range) => {
                let AnyWorld::Simulated(simulator) = world else {
                    return Err(Status::failed_precondition(
                        "real radios have the range that they have",
                    ));
                };
                let range = range.filter(|&range| range != f64::INFINITY);
                simulator.set_range(
                    range.map(|range| non_negative("range", range)).transpose().map_err(invalid)?,
                );
                Ok(vec![true])
            }
            Self::SetPaused(is_paused) => {
                Ok(vec![std::mem::replace(&mut run.is_paused, is_paused) != is_paused])
            }
        }
    }
}

fn add_tasks(entries: &[TaskEntry], world: &mut AnyWorld) -> Result<Vec<bool>, Status> {
    if !(1..=MAX_TASKS).contains(&entries.len()) {
        return Err(Status::invalid_argument(format!(
            "a request adds from 1 to {MAX_TASKS} tasks, not {}",
            entries.len()
        )));
    }
    let context = TaskContext::of_running(world.mission(), Some(world.time()));
    let mut tasks = Vec::new();
    let mut changed = Vec::new();
    let mut ids = HashSet::new();
    for (index, entry) in entries.iter().enumerate() {
        let located = |error: Error| {
            invalid(if entries.len() > 1 { error.in_item(index).under("tasks") } else { error })
        };
        let id = entry.id.as_deref().unwrap_or_default();
        if !ids.insert(id) {
            return Err(located(Error::at(
                "id",
                format!("duplicate id {id:?}: an earlier task has it"),
            )));
        }
        // A repeat is known by what it asked for, since a deadline from now means something new each time.
        // Earlier releases stored the usual timing as none.
        let is_usual = context.objective.is_utility() && entry.timing == Some(TimingName::At);
        let asked = TaskEntry { timing: entry.timing.filter(|_| !is_usual), ..entry.clone() };
        let request = serde_json::to_string(&asked).expect("an entry has only text and numbers");
        let is_new = !world.has_added(id, &request).map_err(task_refusal)?;
        if is_new && world.is_over() {
            return Err(task_refusal(TaskError::MissionOver));
        }
        if is_new {
            let no = world.next_task_no().saturating_add(tasks.len() as TaskNo);
            tasks.push((context.task(entry, no).map_err(located)?, request));
        }
        changed.push(is_new);
    }
    if let Some(cause) =
        world.strategy().refusal(context.objective, tasks.iter().map(|(task, _)| task))
    {
        return Err(Status::failed_precondition(Error::new(cause).to_string()));
    }
    let count = tasks.len();
    world.add_tasks(tasks).map_err(task_refusal)?;
    tracing::info!(count, "added tasks");
    Ok(changed)
}

fn add_zones(entries: &[ZoneEntry], world: &mut AnyWorld) -> Result<Vec<bool>, Status> {
    if entries.is_empty() {
        return Err(Status::invalid_argument("a request adds at least one zone"));
    }
    let mut zones = Zones::for_mission(world.mission());
    for (index, entry) in entries.iter().enumerate() {
        let located = |error: Error| {
            if entries.len() > 1 { error.in_item(index).under("zones") } else { error }
        };
        zones.add(entry).map_err(|error| invalid(located(error)))?;
    }
    let changed = world.add_zones(zones.all).map_err(zone_refusal)?;
    tracing::info!(count = changed.iter().filter(|&&is_new| is_new).count(), "added zones");
    Ok(changed)
}

fn zone_refusal(error: ZoneError) -> Status {
    let status = match error {
        ZoneError::Unknown(_) => Status::not_found,
        ZoneError::TooLow(_) | ZoneError::AlreadyOver { .. } => Status::invalid_argument,
        ZoneError::IdTaken(_) => Status::already_exists,
        ZoneError::MissionOver | ZoneError::TooMany | ZoneError::TooManyEver => {
            Status::failed_precondition
        }
    };
    status(Error::new(error.to_string()).to_string())
}

pub(super) fn invalid(error: Error) -> Status {
    Status::invalid_argument(error.to_string())
}

fn task_refusal(error: TaskError) -> Status {
    let status = match error {
        TaskError::Unknown(_) => Status::not_found,
        TaskError::IdTaken(_) => Status::already_exists,
        TaskError::AlreadyOver(..) | TaskError::MissionOver | TaskError::TooMany => {
            Status::failed_precondition
        }
    };
    status(Error::new(error.to_string()).to_string())
}
