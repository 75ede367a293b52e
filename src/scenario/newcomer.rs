//! Checks an agent that is added to a running mission.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::airspace::Airspace;
use gcaa_core::mission::{AgentSpec, MAX_AGENTS, Mission, Task};

use crate::check::{self, Ids};
use crate::field::MAX_VEHICLES;
use crate::scenario::check_steps;
use crate::schema::AgentEntry;
use crate::{agent, airspace, pads};

/// An id that the mission already has keeps its number. `airspace` and `tasks` are the mission's as they are now.
pub fn newcomer<'a>(
    entry: &AgentEntry,
    mission: &Mission,
    airspace: &Airspace,
    tasks: impl Iterator<Item = &'a Task>,
) -> Result<AgentSpec, Error> {
    let mut task_ids = Ids::new("task");
    tasks.for_each(|task| task_ids.set(&task.id, task.listed_no() as usize));
    let agent = agent::agent(entry, &task_ids, &mission.world)?;
    if mission.field.is_some() && entry.appears_at.is_some() {
        bail_at!("appears_at", "a real vehicle appears when it is launched; leave this out");
    }
    check_steps("appears_at", agent.appears_at, mission.world.step)?;
    airspace::check_start(&agent, airspace.lasting(), |_| false)?;

    let known = mission.agents.iter().position(|other| other.id == agent.id);
    let no = known.unwrap_or(mission.agents.len());
    let most = if mission.field.is_some() { MAX_VEHICLES } else { MAX_AGENTS };
    check::at_most("agents", no + 1, most)?;
    let mut grown = Mission { airspace: Arc::new(airspace.clone()), ..mission.clone() };
    grown.enrol(AgentSpec { no, ..agent });
    pads::lay_out(&mut grown, no..no + 1)?;
    Ok(AgentSpec::clone(&grown.agents[no]))
}
