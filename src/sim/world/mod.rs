//! The world that a mission is flown in, as a state machine with no sockets or clocks.
//!
//! The `ledger` keeps the tasks, zones, orders and score, and knows nothing of how vehicles move or
//! report. The [`Simulator`] drives it from physics, and the [`BaseStation`] from the reports of real
//! vehicles. Each holds a [`WorldState`], which the `diagnostics` read to explain the mission.

mod aboard;
mod accounts;
mod base_feed;
mod base_station;
mod columns;
mod diagnostics;
mod ending;
mod ledger;
mod legacy;
mod links;
mod members;
mod referee;
mod routes;
mod rows;
mod saved;
mod simulator;
mod snapshot;
mod state;
mod survey_report;
mod task_report;
mod vehicle;
pub mod wire;

#[cfg(test)]
mod tests;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

pub use base_station::BaseStation;
pub(crate) use diagnostics::cost_and_pay;
#[cfg(test)]
pub(crate) use diagnostics::range_needed;
pub use diagnostics::{clearance_warnings, impossibilities, place_warnings, survey_warnings};
use gcaa_core::airspace::Zone;
use gcaa_core::allocation::OrderStatus;
use gcaa_core::mission::{AgentNo, AgentSpec, Mission, OrderKind, Presence, Survey, Task};
use gcaa_core::protocol::{Command, Observation, Pace};
use gcaa_core::strategy::Strategy;
pub use ledger::{Header, OrderError, SurveyError, SurveyRow, TaskChange, TaskError, ZoneError};
pub(crate) use links::{links_at_start, mean_degree_at_start};
pub use members::{FleetError, Membership};
pub use rows::{TaskRow, VehicleRow, ZoneRow};
pub use saved::{ChangedRows, Saved};
pub use simulator::Simulator;
pub use snapshot::Snapshot;
pub use state::WorldState;
pub use vehicle::Vehicle;

/// Fewer items than this are not worth handing to another core.
pub(crate) const PARALLEL_CHUNK: usize = 64;

/// What agents and operators can do to a world of either kind. It is read through its [`WorldState`].
pub trait World: Deref<Target = WorldState> {
    fn state_mut(&mut self) -> &mut WorldState;

    fn observation(&self, no: AgentNo) -> Observation;

    fn handle_command(&mut self, no: AgentNo, command: Command);

    /// Orders the agents `named`, which are sorted, or all if none is. Returns the outcome for each.
    fn give_order(
        &mut self,
        kind: OrderKind,
        named: &[AgentNo],
    ) -> Result<Vec<(AgentNo, OrderStatus)>, OrderError>;

    /// Brings every live task's reason up to date with the commands received.
    fn explain(&mut self);

    /// Opens and closes tasks as the clock and the vehicles require, and ends the mission if it is over.
    fn settle(&mut self);

    /// Whether nothing more can happen. Real vehicles may still be in the air when their mission is over.
    fn has_stopped(&self) -> bool;

    /// Makes all of the changes or none. Each new task has a free id, and its number from
    /// [`WorldState::next_task_no`] on.
    fn change_tasks(&mut self, changes: Vec<TaskChange>) -> Result<(), TaskError> {
        if !changes.is_empty() {
            self.state_mut().ledger.change_all(changes)?;
            self.settle();
        }
        Ok(())
    }

    /// Returns false if the task was already cancelled.
    fn cancel_task(&mut self, id: &str) -> Result<bool, TaskError> {
        let has_changed = self.state_mut().ledger.cancel(id)?;
        self.settle();
        Ok(has_changed)
    }

    /// Its passes are numbered from [`WorldState::next_task_no`] on.
    fn add_survey(
        &mut self,
        survey: Survey,
        passes: Vec<Task>,
        request: String,
    ) -> Result<(), SurveyError> {
        self.state_mut().ledger.add_survey(survey, passes, request)?;
        self.settle();
        Ok(())
    }

    /// Returns false if the survey was already cancelled.
    fn cancel_survey(&mut self, id: &str) -> Result<bool, SurveyError> {
        let has_changed = self.state_mut().ledger.cancel_survey(id)?;
        self.settle();
        Ok(has_changed)
    }

    /// The spec has the number of a removed agent, or the next.
    fn add_agent(&mut self, spec: AgentSpec, request: String) -> Result<(), FleetError> {
        if self.is_over() {
            return Err(FleetError::MissionOver);
        }
        self.state_mut().add_agent(spec, request);
        self.settle();
        Ok(())
    }

    /// Returns false if the agent was already removed.
    fn remove_agent(&mut self, no: AgentNo) -> Result<bool, FleetError> {
        if self.vehicles[no].membership.presence == Presence::Removed {
            return Ok(false);
        }
        if self.has_stopped() {
            return Err(FleetError::MissionOver);
        }
        self.state_mut().remove_agent(no);
        self.settle();
        Ok(true)
    }

    /// Adds all of the zones or none, and says of each whether it is new. Their ids must differ.
    fn add_zones(&mut self, zones: Vec<Zone>) -> Result<Vec<bool>, ZoneError> {
        let (records, is_new) = self.ledger.zones.additions(zones, self.time())?;
        if !records.is_empty() && self.has_stopped() {
            return Err(ZoneError::MissionOver);
        }
        self.state_mut().change_zones(records);
        Ok(is_new)
    }

    /// Returns false if the zone was already removed.
    fn remove_zone(&mut self, id: &str) -> Result<bool, ZoneError> {
        let Some(record) = self.ledger.zones.removal(id)? else { return Ok(false) };
        if self.has_stopped() {
            return Err(ZoneError::MissionOver);
        }
        self.state_mut().change_zones(vec![record]);
        Ok(true)
    }
}

/// A world of the kind that its mission calls for.
pub enum AnyWorld {
    Simulated(Simulator),
    Field(BaseStation),
}

impl AnyWorld {
    /// Starts the mission, or resumes it from what a world of the same mission `saved`.
    pub fn new(
        mission: Arc<Mission>,
        strategy: Strategy,
        pace: Pace,
        saved: Option<Saved>,
    ) -> Self {
        let saved =
            Saved { keeps_journal: true, ..saved.unwrap_or_else(|| Saved::at_start(&mission)) };
        if mission.field.is_some() {
            Self::Field(BaseStation::resume(mission, strategy, pace, saved))
        } else {
            Self::Simulated(Simulator::resume(mission, strategy, pace, saved))
        }
    }

    /// Takes the next step, `elapsed` seconds of the host's clock after the last.
    pub fn step(&mut self, elapsed: f64) {
        match self {
            Self::Simulated(simulator) => simulator.advance(),
            Self::Field(station) => station.follow(elapsed),
        }
    }

    /// How long a step lasts on the host's clock. In lockstep it has no set length.
    pub fn step_length(&self) -> Option<Duration> {
        let speed = self.pace.speed()?;
        let seconds = match self {
            Self::Simulated(_) => self.mission.world.step / speed,
            Self::Field(_) => self.mission.world.step,
        };
        Some(Duration::from_secs_f64(seconds))
    }
}

impl Deref for AnyWorld {
    type Target = dyn World;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Simulated(simulator) => simulator,
            Self::Field(station) => station,
        }
    }
}

impl DerefMut for AnyWorld {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Simulated(simulator) => simulator,
            Self::Field(station) => station,
        }
    }
}
