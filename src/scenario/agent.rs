//! Checks an entry of `[[agents]]`.

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Limits, State, Success, TaskNo, WorldSettings};

use super::battery::battery;
use super::check::{self, Ids, optional, positive, probability};
use super::home::home;
use super::schema::{AgentEntry, required};
use crate::errors::Locate;

/// The caller gives it its number.
pub(super) fn agent(
    entry: &AgentEntry,
    tasks: &Ids,
    world: &WorldSettings,
) -> Result<AgentSpec, Error> {
    let id = check::identifier("id", required("id", entry.id.as_deref())?)?;
    named_agent(id.clone(), entry, tasks, world).map_err(|error| error.about("agent", &id))
}

fn named_agent(
    id: String,
    entry: &AgentEntry,
    tasks: &Ids,
    world: &WorldSettings,
) -> Result<AgentSpec, Error> {
    let on_globe = [entry.lat, entry.lon, entry.alt];
    let start = State {
        position: check::position(entry.position.as_deref(), on_globe, world.origin)?,
        velocity: check::velocity(entry.velocity.as_deref())?,
    };
    let limits = Limits::new(
        optional("max_speed", entry.max_speed, positive)?,
        optional("max_acceleration", entry.max_acceleration, positive)?,
    );
    if start.velocity.norm() > limits.speed {
        let speed = figure(start.velocity.norm());
        bail_at!("velocity", "its speed, {speed}, is above max_speed, {}", limits.speed);
    }

    let listed = entry.success_by_task.iter().flat_map(|chances| &chances.0);
    let listed = listed.map(|(task, chance)| {
        Ok((tasks.find(task).under(task)? as TaskNo, probability(task, *chance)?))
    });
    let mut by_task = listed.collect::<Result<Vec<_>, Error>>().under("success_by_task")?;
    by_task.sort_unstable_by_key(|&(task, _)| task);
    let default = probability("success", entry.success.unwrap_or(1.0))?;
    let battery = battery(entry)?;
    let appears_at = check::time("appears_at", entry.appears_at.unwrap_or(0.0))?;
    if let Some(by) = entry.return_by.filter(|&by| (0.0..appears_at).contains(&by)) {
        bail_at!("return_by", "{by} is before it appears, at {appears_at}");
    }
    Ok(AgentSpec {
        no: 0,
        id,
        start,
        appears_at,
        success: Success { default, seed: entry.success_seed, by_task },
        capabilities: check::labels("capabilities", entry.capabilities.as_deref())?,
        limits,
        home: home(entry, start.position, battery.is_some(), world)?,
        heights: None,
        robot: None,
        battery,
        capacity: optional("capacity", entry.capacity, check::non_negative)?,
        pads: Vec::new(),
    })
}
