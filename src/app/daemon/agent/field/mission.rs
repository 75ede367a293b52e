//! One run of a mission aboard a vehicle: its state machine, its mesh, and what is kept of it.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gcaa_core::HostTime;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::events::{EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, StationNo, Task, TaskNo};
use gcaa_core::motion::TaskIndex;
use gcaa_core::vehicle_report::VehicleReport;
use gcaa_core::wire::Welcome;
use gcaa_field::{Dismissal, Member, PeerAddress, StartState};

use super::super::Settings;
use super::super::transceiver::{MissionPace, Transceiver};
use super::super::uplink::{Uplink, issued_credentials};
use super::vehicle::Vehicle;
use crate::net::mesh::{self, Contact, Membership, Traffic};
use crate::net::trust::MemberList;
use crate::proto::{self, AgentState};

/// A state in which only the time has changed is written at this interval, in seconds.
const SAVE_INTERVAL: f64 = 5.0;

pub(super) struct ActiveMission<V: Vehicle> {
    pub welcome: Welcome,
    pub onboard: V::Onboard,
    pub radio: Transceiver,
    pub members: MemberList,
    /// The state machine was last told of the member list that had this checksum.
    followed: Option<u64>,
    /// This part of the saved state never changes.
    briefed: AgentState,
    /// The mesh has been given these addresses.
    dialled: BTreeMap<AgentNo, PeerAddress>,
    last_save: Option<(HostTime, SaveTriggers)>,
}

/// A change to any of these is saved at once.
#[derive(PartialEq)]
struct SaveTriggers {
    stage: FlightStage,
    answered: u32,
    is_drained: bool,
    station: Option<StationNo>,
    unreached: Vec<(TaskNo, u32)>,
    events_checksum: u64,
    members_checksum: u64,
}

/// What a mission needs of its driver in order to start.
pub(super) struct StartContext<'a, V> {
    pub settings: &'a Settings,
    pub vehicle: &'a mut V,
    pub traffic: &'a Arc<Traffic>,
    pub now: HostTime,
}

impl<V: Vehicle> ActiveMission<V> {
    /// Starts from the base's briefing, and the tasks of time 0.
    pub fn briefed(uplink: &Uplink, tasks: &TaskIndex, context: StartContext<V>) -> Result<Self> {
        let state = AgentState {
            briefing: Some(uplink.briefing.clone()),
            key: context
                .settings
                .security
                .credentials
                .is_none()
                .then(|| uplink.members.credentials().pems.key.clone()),
            peer_listen: uplink.endpoint.local_addr()?.to_string(),
            tasks: tasks.all().iter().map(|task| (&**task).into()).collect(),
            members: uplink.members.all(),
            ..AgentState::default()
        };
        Self::start(state, uplink.endpoint.clone(), uplink.round_trip, context)
    }

    /// Starts as the next incarnation of the agent that wrote `state`. It listens where that one did, unless
    /// it has an `endpoint`.
    pub fn resumed(
        mut state: AgentState,
        endpoint: &mut Option<quinn::Endpoint>,
        context: StartContext<V>,
    ) -> Result<Self> {
        let briefing = state.briefing.as_mut().context("it has no briefing")?;
        let id = briefing.fleet.get(briefing.agent as usize).context("it names no agent")?;
        ensure!(*id == context.settings.id, "it is the state of agent {id:?}");
        ensure!(
            state.key.is_some() != context.settings.security.credentials.is_some(),
            "it was written with another choice of --tls"
        );
        briefing.incarnation = briefing.incarnation.saturating_add(1);
        if endpoint.is_none() {
            let address = state.peer_listen.parse()?;
            context.settings.security.allow(address, "its address for peers")?;
            *endpoint = Some(mesh::bind(address, &context.settings.reset_key())?);
        }
        Self::start(state, endpoint.clone().expect("it was just bound"), Duration::MAX, context)
    }

    fn start(
        mut state: AgentState,
        endpoint: quinn::Endpoint,
        round_trip: Duration,
        context: StartContext<V>,
    ) -> Result<Self> {
        let StartContext { settings, vehicle, traffic, now } = context;
        let wire = state.briefing.as_ref().context("it has no briefing")?;
        let credentials = settings
            .security
            .credentials
            .clone()
            .map_or_else(|| issued_credentials(wire, state.key.clone()), Ok)?;
        let welcome = settings.welcome(wire.clone())?;
        let briefing = welcome.briefing.clone();
        let members = settings.member_list(&welcome, &credentials);
        members.merge(std::mem::take(&mut state.members));
        members.introduce_self();
        let size = members.fleet_size();
        let mut terms = briefing.field.clone().context("its briefing is not for the field")?;
        terms.report = state
            .report
            .take()
            .map(|it| VehicleReport::decode(it, size))
            .transpose()?
            .or(terms.report);
        let last = terms.report.as_ref().filter(|report| report.log.site.is_some());
        ensure!(
            last.is_none_or(|report| report.aircraft.robot == V::IS_ROBOT),
            "it was launched as another kind of vehicle; check --robot and --vehicle"
        );
        let tasks = state.tasks.iter().map(|task| Task::try_from(task.clone()).map(Arc::new));
        let tasks = Arc::new(TaskIndex::new(tasks.collect::<Result<_, _>>()?));
        let mut events = EventStore::default();
        for event in std::mem::take(&mut state.facts) {
            events.add(&MissionEvent::decode(event, size)?, 0.0);
        }

        let own = Membership {
            no: briefing.no,
            session: welcome.mission,
            members: members.clone(),
            founders: welcome.founders,
            round_trip,
            is_in_field: true,
            is_lockstep: false,
        };
        let radio = Transceiver::new(endpoint, own, &welcome.faults, traffic)?;
        let vehicle_uptime = state.autopilot_uptime;
        let fleet = Arc::clone(&welcome.fleet);
        let start = StartState { briefing, fleet, terms, tasks, events, vehicle_uptime };
        let mut onboard = vehicle.start(start, now)?;
        for proto::Contact { agent, peer_address, session } in std::mem::take(&mut state.contacts) {
            onboard.as_mut().handle_address(
                proto::agent(agent, size)?,
                session as u32,
                &peer_address,
            );
        }
        let mut mission = Self {
            welcome,
            onboard,
            radio,
            members,
            followed: None,
            briefed: state,
            dialled: BTreeMap::new(),
            last_save: None,
        };
        mission.follow_members();
        Ok(mission)
    }

    /// Tells the state machine who is in the mission, and whether it still is itself.
    pub fn follow_members(&mut self) {
        let members = &self.members;
        if self.followed.replace(members.checksum()) == Some(members.checksum()) {
            return;
        }
        let dismissal = if members.credentials().is_revoked() {
            Some(Dismissal::Revoked)
        } else {
            let is_removed = members.is_removed(self.welcome.briefing.no, self.welcome.generation);
            is_removed.then_some(Dismissal::Removed)
        };
        self.onboard.as_mut().handle_fleet(&members.fleet(), dismissal);
        self.dial();
    }

    pub fn member(&mut self) -> &mut Member {
        self.onboard.as_mut()
    }

    pub fn is_under_way(&self) -> bool {
        !self.onboard.as_ref().report.aircraft.stage.is_on_ground()
    }

    pub fn is_same_start(&self, other: &Welcome) -> bool {
        (self.welcome.mission, self.welcome.briefing.incarnation)
            == (other.mission, other.briefing.incarnation)
    }

    pub fn registration(&self) -> proto::FieldRegistration {
        let briefing = &self.welcome.briefing;
        proto::FieldRegistration {
            mission: Some(self.welcome.mission),
            scenario_checksum: briefing.field.as_ref().map_or(0, |terms| terms.scenario_checksum),
            incarnation: briefing.incarnation,
            airborne: self.is_under_way(),
            robot: V::IS_ROBOT,
            generation: self.welcome.generation,
            unsigned: !self.members.has_world(),
        }
    }

    /// Sends what it has for its peers.
    pub fn flush(&mut self, speed: f64) {
        if self.dialled != *self.onboard.as_ref().addresses() {
            self.dial();
        }
        let pace = MissionPace { time: self.onboard.as_ref().report.time.unwrap_or(0.0), speed };
        while let Some(transmit) = self.onboard.as_mut().agent.poll_transmit() {
            self.radio.send(transmit, pace);
        }
        while let Some((to, beacon)) = self.onboard.as_mut().poll_beacon() {
            self.radio.send_beacon(to, beacon, pace);
        }
    }

    /// Returns the state, if it should be written again.
    pub fn take_state(&mut self, now: HostTime) -> Option<AgentState> {
        let report = &self.onboard.as_ref().report;
        let events = self.onboard.as_ref().events();
        let triggers = SaveTriggers {
            stage: report.aircraft.stage,
            answered: report.log.answer.number,
            is_drained: report.log.is_drained,
            station: report.log.station,
            unreached: report.log.unreached.clone(),
            events_checksum: events.checksum(),
            members_checksum: self.members.checksum(),
        };
        if self
            .last_save
            .as_ref()
            .is_some_and(|(at, saved)| now < *at + SAVE_INTERVAL && *saved == triggers)
        {
            return None;
        }
        self.last_save = Some((now, triggers));
        let contact = |(&agent, peer): (&AgentNo, &PeerAddress)| proto::Contact {
            agent: agent as u32,
            peer_address: peer.address.clone(),
            session: peer.incarnation.into(),
        };
        Some(AgentState {
            facts: events.iter().map(Into::into).collect(),
            contacts: self.onboard.as_ref().addresses().iter().map(contact).collect(),
            report: Some(report.into()),
            members: self.members.all(),
            autopilot_uptime: self.onboard.as_ref().vehicle_uptime,
            ..self.briefed.clone()
        })
    }

    fn dial(&mut self) {
        self.dialled = self.onboard.as_ref().addresses().clone();
        self.last_save = None;
        let own = self.radio.mesh.own();
        let contact = |no: AgentNo| {
            // A newcomer is accepted before its address is known, and must not be cut off when that is.
            let address = if no >= own.founders && !own.dials(no) {
                SocketAddr::from(([0; 4], 0)).into()
            } else {
                self.dialled.get(&no)?.address.parse().ok()?
            };
            Some((no, Contact { address, session: self.welcome.mission }))
        };
        let others = (0..self.members.fleet_size()).filter(|&no| no != own.no);
        let contacts = HashMap::from_iter(others.clone().filter_map(contact));
        let everyone = Vec::from_iter(others.filter(|no| contacts.contains_key(no)));
        self.radio.mesh.set_neighbours(&everyone, &contacts);
    }
}
