//! Adding agents to a running mission, and removing them.

use gcaa_core::Error;
use gcaa_scenario::{AgentEntry, newcomer, suggestion};
use gcaa_sim::world::{AnyWorld, FleetError, WorldState};
use tonic::Status;

use super::changes::invalid;

/// Returns whether it was new.
pub(super) fn add(entry: &AgentEntry, world: &mut AnyWorld) -> Result<bool, Status> {
    let request = serde_json::to_string(entry).expect("an entry has only text and numbers");
    let id = entry.id.as_deref().unwrap_or_default();
    if world.has_added_agent(id, &request).map_err(refusal)? {
        return Ok(false);
    }
    let tasks = world.listed_tasks().map(|(task, _)| &**task);
    let spec = newcomer(entry, world.mission(), world.airspace(), tasks).map_err(invalid)?;
    world.add_agent(spec, request).map_err(refusal)?;
    tracing::info!(agent = ?id, "added an agent");
    Ok(true)
}

/// Returns false if it was already removed.
pub(super) fn remove(id: &str, world: &mut AnyWorld) -> Result<bool, Status> {
    let no = world.agent_named(id).ok_or_else(|| unknown(id, world))?;
    let changed = world.remove_agent(no).map_err(refusal)?;
    tracing::info!(agent = ?id, changed, "removed an agent");
    Ok(changed)
}

pub(super) fn unknown(id: &str, world: &WorldState) -> Status {
    let known = world.mission().agents.iter().map(|agent| agent.id.as_str());
    let hint = suggestion(id, known).unwrap_or_default();
    Status::not_found(Error::new(format!("there is no agent {id:?}{hint}")).to_string())
}

fn refusal(error: FleetError) -> Status {
    let status = match error {
        FleetError::IdTaken(_) => Status::already_exists,
        FleetError::UnderWay(_) | FleetError::HasParcel { .. } | FleetError::MissionOver => {
            Status::failed_precondition
        }
    };
    status(Error::new(error.to_string()).to_string())
}
