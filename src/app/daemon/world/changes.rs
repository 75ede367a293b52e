//! What an operator can do to a running mission, by gRPC or on the page.

use gcaa_core::Error;
use gcaa_scenario::{
    AgentEntry, NewSurvey, SurveyEntry, TaskContext, TaskEntry, ZoneEntry, Zones, non_negative,
};
use gcaa_sim::world::{AnyWorld, SurveyError, TaskError, ZoneError};
use tonic::Status;

use super::fleet_changes;
use super::store::Run;
use super::task_changes::{self, TaskPatch};

pub(super) enum Change {
    AddTasks(Vec<TaskEntry>),
    CancelTask(String),
    EditTask(Box<TaskPatch>),
    AddSurvey(Box<SurveyEntry>),
    CancelSurvey(String),
    AddZones(Vec<ZoneEntry>),
    RemoveZone(String),
    AddAgent(Box<AgentEntry>),
    RemoveAgent(String),
    SetRange(Option<f64>),
    SetPaused(bool),
}

impl Change {
    /// Makes all of the change or none. For each item of it, says whether it changed anything.
    pub(super) fn apply(self, world: &mut AnyWorld, run: &mut Run) -> Result<Vec<bool>, Status> {
        match self {
            Self::AddTasks(entries) => task_changes::add(entries, world),
            Self::EditTask(patch) => Ok(vec![task_changes::edit(&patch, world)?]),
            Self::CancelTask(id) => {
                let changed = world.cancel_task(&id).map_err(task_refusal)?;
                tracing::info!(task = ?id, changed, "cancelled a task");
                Ok(vec![changed])
            }
            Self::AddSurvey(entry) => Ok(vec![add_survey(&entry, world)?]),
            Self::CancelSurvey(id) => {
                let changed = world.cancel_survey(&id).map_err(survey_refusal)?;
                tracing::info!(survey = ?id, changed, "cancelled a survey");
                Ok(vec![changed])
            }
            Self::AddZones(entries) => add_zones(&entries, world),
            Self::RemoveZone(id) => {
                let changed = world.remove_zone(&id).map_err(zone_refusal)?;
                tracing::info!(zone = ?id, changed, "removed a zone");
                Ok(vec![changed])
            }
            Self::AddAgent(entry) => Ok(vec![fleet_changes::add(&entry, world)?]),
            Self::RemoveAgent(id) => Ok(vec![fleet_changes::remove(&id, world)?]),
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

/// Returns whether it was new.
fn add_survey(entry: &SurveyEntry, world: &mut AnyWorld) -> Result<bool, Status> {
    let request = serde_json::to_string(entry).expect("an entry has only text and numbers");
    let id = entry.id.as_deref().unwrap_or_default();
    if world.has_added_survey(id, &request).map_err(survey_refusal)? {
        return Ok(false);
    }
    let (mission, airspace, strategy) = (world.mission(), world.airspace(), world.strategy());
    if !strategy.plans_passes() {
        return Err(Status::failed_precondition(format!(
            "strategy \"{strategy}\" cannot plan for a survey; strategy \"tour\" can"
        )));
    }
    let context = TaskContext::of_running(mission, Some(world.time()));
    let min_height = airspace.min_height().map(|it| it.height);
    let new = NewSurvey::check(entry, world.next_survey_no(), &context, mission, min_height);
    let (survey, passes) =
        new.and_then(|new| new.cut(mission, airspace, world.next_task_no())).map_err(invalid)?;
    let count = passes.len();
    world.add_survey(survey, passes, request).map_err(survey_refusal)?;
    tracing::info!(survey = ?id, passes = count, "added a survey");
    Ok(true)
}

fn survey_refusal(error: SurveyError) -> Status {
    let status = match error {
        SurveyError::Unknown(_) => Status::not_found,
        SurveyError::IdTaken(_) => Status::already_exists,
        SurveyError::AlreadyOver(_) | SurveyError::TooMany | SurveyError::Passes(_) => {
            Status::failed_precondition
        }
    };
    status(Error::new(error.to_string()).to_string())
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

pub(super) fn task_refusal(error: TaskError) -> Status {
    let status = match error {
        TaskError::Unknown(_) => Status::not_found,
        TaskError::IdTaken(_) => Status::already_exists,
        TaskError::AlreadyOver(..)
        | TaskError::AwaitsPartner(..)
        | TaskError::NotEditable(..)
        | TaskError::UnderWay(_)
        | TaskError::Collected(_)
        | TaskError::MissionOver
        | TaskError::TooMany => Status::failed_precondition,
    };
    status(Error::new(error.to_string()).to_string())
}
