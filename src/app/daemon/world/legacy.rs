//! Serving agents of earlier releases, which say at registration what they can do.

use std::sync::Arc;

use gcaa_core::protocol::Observation;
use gcaa_sim::world::WorldState;
use tonic::Status;

use crate::proto::Registration;

/// An agent of this release has them all.
pub(super) struct Abilities {
    reads_events: bool,
    keeps_clear: bool,
    keeps_min_height: bool,
    plans_logistics: bool,
    follows_terms: bool,
    flies_passes: bool,
    pub follows_members: bool,
}

impl Abilities {
    pub fn of(registration: &Registration) -> Self {
        Self {
            reads_events: registration.reads_news,
            keeps_clear: registration.keeps_clear,
            keeps_min_height: registration.keeps_min_height,
            plans_logistics: registration.plans_logistics,
            follows_terms: registration.follows_terms,
            flies_passes: registration.flies_passes,
            follows_members: registration.follows_members,
        }
    }

    pub fn check_mission(&self, world: &WorldState) -> Result<(), Status> {
        if world.airspace().min_height().is_some() && !self.keeps_min_height {
            return Err(Status::invalid_argument(
                "this mission has a min_height, which this release of the agent would ignore; upgrade it",
            ));
        }
        let has_pickups = || world.live_tasks().all().iter().any(|task| task.pickup.is_some());
        if !self.plans_logistics && (world.mission().has_logistics() || has_pickups()) {
            return Err(Status::invalid_argument(
                "this mission has an objective, batteries or cargo, which this release of the agent would ignore; upgrade it",
            ));
        }
        let has_terms = || {
            world.listed_tasks().any(|(task, ended)| ended.is_none() && task.terms.are_binding())
        };
        if !self.follows_terms && (world.mission().has_terms() || has_terms()) {
            return Err(Status::invalid_argument(
                "this mission has actions, drawn outcomes, ties between tasks or slots, which this release of the agent would ignore; upgrade it",
            ));
        }
        if !self.flies_passes && world.next_survey_no() > 0 {
            return Err(Status::invalid_argument(
                "this mission has a survey, which this release of the agent cannot fly; upgrade it",
            ));
        }
        if !self.follows_members && world.fleet().is_some() {
            return Err(Status::invalid_argument(
                "agents join or leave this mission, which this release of the agent would not follow; upgrade it",
            ));
        }
        let is_restricted =
            world.mission().world.separation.is_some() || !world.airspace().is_open();
        if is_restricted && !self.keeps_clear {
            return Err(Status::invalid_argument(
                "this mission has zones or a separation, which this release of the agent would ignore; upgrade it",
            ));
        }
        Ok(())
    }

    pub fn check_new_zone(&self) -> Result<(), Status> {
        let cause = "an agent of the first release would ignore the zone; upgrade it";
        if self.keeps_clear { Ok(()) } else { Err(Status::failed_precondition(cause)) }
    }

    pub fn check_new_pickup(&self) -> Result<(), Status> {
        let cause = "an agent of an earlier release would ignore the pickup; upgrade it";
        if self.plans_logistics { Ok(()) } else { Err(Status::failed_precondition(cause)) }
    }

    pub fn check_new_terms(&self) -> Result<(), Status> {
        let cause = "an agent of an earlier release would ignore an edit, an action, `agents` or a tie to another task; upgrade it";
        if self.follows_terms { Ok(()) } else { Err(Status::failed_precondition(cause)) }
    }

    pub fn check_new_survey(&self) -> Result<(), Status> {
        let cause = "an agent of an earlier release cannot fly a survey; upgrade it";
        if self.flies_passes { Ok(()) } else { Err(Status::failed_precondition(cause)) }
    }

    pub fn check_fleet_change(&self) -> Result<(), Status> {
        let cause =
            "an agent of an earlier release would not follow a change to the fleet; upgrade it";
        if self.follows_members { Ok(()) } else { Err(Status::failed_precondition(cause)) }
    }

    pub fn check_signs(&self) -> Result<(), Status> {
        let cause = "this world has --require-signatures, and this release of the agent neither makes nor checks them; upgrade it";
        if self.follows_members { Ok(()) } else { Err(Status::invalid_argument(cause)) }
    }

    /// Whether the agent passes events on by radio, without their signatures.
    pub fn relays_unsigned(&self, world: &WorldState) -> bool {
        !self.follows_members && self.reads_events && world.mission().base.is_some()
    }

    /// An agent that reads no events is told of every live task directly.
    pub fn adapt(&self, observation: &mut Observation, world: &WorldState) {
        if !self.reads_events {
            observation.tasks = Arc::clone(world.live_tasks());
        }
    }
}
