//! Agents that appear, are added or are removed while the mission runs.

use std::sync::Arc;

use gcaa_core::mission::{
    AgentNo, AgentSpec, Fleet, Mission, OrderKind, Presence, State, Stores, reached,
};
use gcaa_core::motion::Course;
use gcaa_core::proto::{self, Malformed, non_negative, present, some_vector, vector};
use gcaa_core::vehicle_report::{FlightLog, VehicleReport};

use super::aboard::Aboard;
use super::ledger::OrderRecord;
use super::links::Positions;
use super::{Vehicle, WorldState, diagnostics};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum FleetError {
    #[error(
        "there is already a different agent {0:?}; choose another id, or remove that one first"
    )]
    IdTaken(String),
    #[error("the removed agent {0:?} has yet to get home; add it again when it has stopped")]
    UnderWay(String),
    #[error(
        "the removed agent {agent:?} has the parcel of task {task:?}; cancel that task first, or choose another id"
    )]
    HasParcel { agent: String, task: String },
    #[error("the mission is over")]
    MissionOver,
}

/// One agent's place in the mission.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Membership {
    /// Counts the times that an operator has added an agent of this id.
    pub generation: u32,
    pub presence: Presence,
    pub(super) since: f64,
    /// The request that added it, by which a repeat is recognized. The scenario's agents have none.
    request: Option<String>,
}

impl Membership {
    pub(super) fn at_start(spec: &AgentSpec) -> Self {
        let presence = if spec.appears_at > 0.0 { Presence::Expected } else { Presence::Present };
        Self { presence, ..Self::default() }
    }

    fn version(&self) -> (u32, Presence) {
        (self.generation, self.presence)
    }
}

/// A membership as it is stored and relayed, with the spec of an agent that an operator added.
pub(super) struct MemberRecord {
    pub no: AgentNo,
    pub membership: Membership,
    pub spec: Option<AgentSpec>,
}

impl TryFrom<proto::Member> for MemberRecord {
    type Error = Malformed;

    fn try_from(wire: proto::Member) -> Result<Self, Malformed> {
        let no = wire.agent as AgentNo;
        let membership = Membership {
            generation: wire.generation,
            presence: Presence::from_wire(wire.presence)?,
            since: non_negative("since", wire.since)?,
            request: wire.spec.as_ref().map(|spec| spec.request.clone()),
        };
        let spec = |spec: proto::MemberSpec| {
            let start = State {
                position: vector("position", spec.position)?,
                velocity: vector("velocity", spec.velocity)?,
            };
            let appears_at = non_negative("appears_at", spec.appears_at)?;
            let abilities = present("abilities", spec.abilities)?.try_into()?;
            Ok::<_, Malformed>(AgentSpec { no, id: wire.id, start, appears_at, ..abilities })
        };
        Ok(Self { no, membership, spec: wire.spec.map(spec).transpose()? })
    }
}

/// There is none while the fleet is the scenario's, with everyone present.
pub(super) fn fleet_of(mission: &Mission, vehicles: &[Vehicle]) -> Option<Arc<Fleet>> {
    vehicles.iter().any(|vehicle| vehicle.membership != Membership::default()).then(|| {
        Arc::new(Fleet {
            ids: mission.agents.iter().map(|spec| spec.id.clone()).collect(),
            absent: (0..vehicles.len()).filter(|&no| !vehicles[no].is_present()).collect(),
        })
    })
}

impl WorldState {
    /// It is a new one after each change. There is none while the fleet is the scenario's, with everyone present.
    pub fn fleet(&self) -> Option<&Arc<Fleet>> {
        self.fleet.as_ref()
    }

    pub fn agent_named(&self, id: &str) -> Option<AgentNo> {
        self.mission.agents.iter().position(|spec| spec.id == id)
    }

    /// Every agent that is not simply one of the scenario's, there from the start.
    pub fn members(&self) -> impl Iterator<Item = proto::Member> {
        let fleet = self.mission.agents.iter().zip(&self.vehicles);
        let changed = fleet.filter(|(_, vehicle)| vehicle.membership != Membership::default());
        changed.map(|(spec, Vehicle { membership, .. })| proto::Member {
            agent: spec.no as u32,
            id: spec.id.clone(),
            generation: membership.generation,
            presence: membership.presence.to_wire(),
            since: membership.since,
            spec: membership.request.clone().map(|request| proto::MemberSpec {
                position: some_vector(spec.start.position),
                velocity: some_vector(spec.start.velocity),
                appears_at: spec.appears_at,
                abilities: Some((&**spec).into()),
                request,
            }),
        })
    }

    /// Whether `request` has already added the agent `id`. Another request for that id is an error, unless that agent
    /// has been removed.
    pub fn has_added_agent(&self, id: &str, request: &str) -> Result<bool, FleetError> {
        let Some(no) = self.agent_named(id) else { return Ok(false) };
        let vehicle = &self.vehicles[no];
        match &vehicle.membership {
            Membership { presence: Presence::Removed, .. } if vehicle.is_heard_under_way() => {
                Err(FleetError::UnderWay(id.into()))
            }
            // The newcomer would be thought to have it.
            Membership { presence: Presence::Removed, .. } => {
                match self.live_tasks().all().iter().find(|task| task.carrier() == Some(no)) {
                    Some(task) => {
                        Err(FleetError::HasParcel { agent: id.into(), task: task.id.to_string() })
                    }
                    None => Ok(false),
                }
            }
            added if added.request.as_deref() == Some(request) => Ok(true),
            _ => Err(FleetError::IdTaken(id.into())),
        }
    }

    /// The spec has the number of a removed agent, or the next.
    pub(super) fn add_agent(&mut self, spec: AgentSpec, request: String) {
        let earlier = self.vehicles.get(spec.no).map_or(0, |it| it.membership.generation);
        let is_real = self.mission.field.is_some();
        let membership = Membership {
            generation: earlier.saturating_add(1),
            presence: if is_real { Presence::Present } else { Presence::Expected },
            since: self.time(),
            request: Some(request),
        };
        let no = spec.no;
        self.enrol(spec, membership);
        self.note_fleet_change();
        // A simulated vehicle would otherwise obey what the last one of its id was told.
        if !is_real && self.ledger.orders[no].latest.is_some() {
            self.issue_order(OrderKind::Resume, no, true);
        }
    }

    pub(super) fn remove_agent(&mut self, no: AgentNo) {
        let now = self.time();
        let vehicle = &mut self.vehicles[no];
        vehicle.membership.presence = Presence::Removed;
        vehicle.membership.since = now;
        // A real vehicle goes on reporting, on its way home.
        if self.mission.field.is_none() {
            vehicle.course = Course::default();
            vehicle.state = State::at_rest(vehicle.state.position);
            vehicle.is_lost = true;
        }
        self.note_fleet_change();
    }

    /// Takes up what an earlier base said of an agent, if that is newer than what this one knows.
    pub(super) fn adopt_member(&mut self, MemberRecord { no, membership, spec }: MemberRecord) {
        let known = self.vehicles.get(no).map(|vehicle| vehicle.membership.version());
        if known >= Some(membership.version()) || no > self.vehicles.len() {
            return;
        }
        let is_same_vehicle =
            known.is_some_and(|(generation, _)| generation == membership.generation);
        match spec {
            _ if is_same_vehicle => self.vehicles[no].membership = membership,
            Some(spec) => self.enrol(spec, membership),
            None => return,
        }
        self.note_fleet_change();
    }

    /// Brings in each vehicle whose time has come, as soon as there is room for it.
    pub(super) fn admit_due(&mut self) {
        let now = self.time();
        let Some(fleet) = self.fleet.clone() else { return };
        let mut has_changed = false;
        for &no in &fleet.absent {
            if !self.is_due(no) || diagnostics::in_the_way_of_start(self, no).is_some() {
                continue;
            }
            let vehicle = &mut self.vehicles[no];
            vehicle.membership.presence = Presence::Present;
            vehicle.membership.since = now;
            vehicle.aboard.parked.iter_mut().for_each(|parked| parked.since = now);
            vehicle.heard_at = now;
            vehicle.is_lost = false;
            has_changed = true;
        }
        if has_changed {
            self.note_fleet_change();
        }
    }

    /// Whether the vehicle has yet to appear, although its time has come.
    pub(super) fn is_due(&self, no: AgentNo) -> bool {
        self.vehicles[no].membership.presence == Presence::Expected
            && reached(self.time(), self.mission.agents[no].appears_at)
    }

    fn enrol(&mut self, spec: AgentSpec, membership: Membership) {
        let no = spec.no;
        let aboard = Aboard::new(Stores::at_start(&spec, &self.mission.rules()));
        let mut vehicle = Vehicle { is_lost: true, ..Vehicle::new(spec.start, aboard, membership) };
        match self.vehicles.get_mut(no) {
            Some(earlier) => {
                vehicle.inherit(earlier);
                *earlier = vehicle;
            }
            None => {
                self.vehicles.push(vehicle);
                self.ledger.orders.push(OrderRecord::default());
            }
        }
        Arc::make_mut(&mut self.mission).enrol(spec);
        self.diagnostics.note_fleet_size(self.vehicles.len());
    }

    fn note_fleet_change(&mut self) {
        self.fleet = fleet_of(&self.mission, &self.vehicles);
        self.has_unsaved_members = true;
        self.positions = Positions::of(&self.vehicles);
        self.links = match self.mission.field {
            Some(_) => self.reported_links(),
            None => self.positions.links(self.header().range),
        };
        diagnostics::forget_absence(&mut self.ledger);
    }
}

impl Vehicle {
    pub fn is_present(&self) -> bool {
        self.membership.presence == Presence::Present
    }

    /// Whether it is present, and the world does not hear from it.
    pub(super) fn is_missing(&self) -> bool {
        self.is_lost && self.is_present()
    }

    pub(super) fn is_heard_under_way(&self) -> bool {
        !self.is_lost && self.report.as_ref().is_some_and(|it| !it.aircraft.stage.is_on_ground())
    }

    /// Takes over the id of a removed vehicle. The totals go on, and so do the counts by which others tell old from new.
    fn inherit(&mut self, earlier: &mut Self) {
        self.incarnation = earlier.incarnation;
        self.cost = earlier.cost;
        self.aboard.meter.distance = earlier.aboard.meter.distance;
        self.aboard.calls = std::mem::take(&mut earlier.aboard.calls);
        self.aboard.calls.iter_mut().for_each(|call| call.is_over = true);
        self.report =
            earlier.report.take().map(|VehicleReport { version, aircraft, log, .. }| {
                let log = FlightLog { answer: log.answer, cost: log.cost, ..FlightLog::default() };
                let mut report = VehicleReport { version, log, ..VehicleReport::default() };
                report.aircraft.news_age = aircraft.news_age;
                report
            });
    }
}
