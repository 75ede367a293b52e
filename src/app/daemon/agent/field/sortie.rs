//! One run of a mission aboard a vehicle: its state machine, its mesh, and what is kept of it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gcaa_core::aircraft::FlightStage;
use gcaa_core::events::{EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, Task};
use gcaa_core::motion::TaskIndex;
use gcaa_core::vehicle_report::VehicleReport;
use gcaa_core::wire::Welcome;
use gcaa_field::autopilot::Autopilot;
use gcaa_field::{Brief, Onboard};

use super::super::Settings;
use super::super::transceiver::{Moment, Transceiver};
use super::super::uplink::{Uplink, issued};
use crate::net::mesh::{self, Contact, Membership, Traffic};
use crate::proto::{self, AgentState};

/// Seconds between writes of a state in which only the time has changed.
const SAVE_INTERVAL: f64 = 5.0;

pub(super) struct Sortie {
    pub welcome: Welcome,
    pub onboard: Onboard,
    pub radio: Transceiver,
    /// The part of its state that never changes.
    briefed: AgentState,
    /// The addresses that the mesh has been given.
    dialled: BTreeMap<AgentNo, (u32, String)>,
    /// When it was last saved, and what must not change unsaved.
    saved: Option<(f64, Landmarks)>,
}

#[derive(PartialEq)]
struct Landmarks {
    stage: FlightStage,
    answered: u32,
    is_drained: bool,
    facts: u64,
}

/// What a sortie is started among.
pub(super) struct Surroundings<'a> {
    pub settings: &'a Settings,
    pub flight: gcaa_field::Settings,
    pub autopilot: &'a mut Autopilot,
    pub traffic: &'a Arc<Traffic>,
    pub now: f64,
}

impl Sortie {
    /// From the base's briefing, and the tasks of time 0.
    pub fn briefed(uplink: &Uplink, tasks: &TaskIndex, around: Surroundings) -> Result<Self> {
        let state = AgentState {
            briefing: Some(uplink.briefing.clone()),
            key: around
                .settings
                .security
                .credentials
                .is_none()
                .then(|| uplink.credentials.pems.key.clone()),
            peer_listen: uplink.endpoint.local_addr()?.to_string(),
            tasks: tasks.all().iter().map(|task| (&**task).into()).collect(),
            ..AgentState::default()
        };
        Self::start(state, uplink.endpoint.clone(), uplink.round_trip, around)
    }

    /// As the next start of the agent that wrote `state`. It listens where that did, unless it has an `endpoint`.
    pub fn resumed(
        mut state: AgentState,
        endpoint: &mut Option<quinn::Endpoint>,
        around: Surroundings,
    ) -> Result<Self> {
        let briefing = state.briefing.as_mut().context("it has no briefing")?;
        let id = briefing.fleet.get(briefing.agent as usize).context("it names no agent")?;
        ensure!(*id == around.settings.id, "it is the state of agent {id:?}");
        ensure!(
            state.key.is_some() != around.settings.security.credentials.is_some(),
            "it was written with another choice of --tls"
        );
        briefing.incarnation = briefing.incarnation.saturating_add(1);
        if endpoint.is_none() {
            let address = state.peer_listen.parse()?;
            around.settings.security.allow(address, "its address for peers")?;
            *endpoint = Some(mesh::bind(address, &around.settings.reset_key())?);
        }
        Self::start(state, endpoint.clone().expect("it was just bound"), Duration::MAX, around)
    }

    fn start(
        mut state: AgentState,
        endpoint: quinn::Endpoint,
        round_trip: Duration,
        around: Surroundings,
    ) -> Result<Self> {
        let Surroundings { settings, flight, autopilot, traffic, now } = around;
        let wire = state.briefing.as_ref().context("it has no briefing")?;
        let credentials = settings
            .security
            .credentials
            .clone()
            .map_or_else(|| issued(wire, state.key.clone()), Ok)?;
        let welcome = Welcome::try_from(wire.clone())?;
        let (briefing, size) = (welcome.briefing.clone(), welcome.fleet.len());
        let mut terms = briefing.field.clone().context("its briefing is not for the field")?;
        terms.report = state
            .report
            .take()
            .map(|it| VehicleReport::decode(it, size))
            .transpose()?
            .or(terms.report);
        let tasks = state.tasks.iter().map(|task| Task::try_from(task.clone()).map(Arc::new));
        let tasks = Arc::new(TaskIndex::new(tasks.collect::<Result<_, _>>()?));
        let mut facts = EventStore::default();
        for fact in std::mem::take(&mut state.facts) {
            facts.add(&MissionEvent::decode(fact, size)?, 0.0);
        }
        let (no, fleet) = (briefing.no, Arc::clone(&welcome.fleet));
        let own = Membership {
            no,
            session: welcome.mission,
            fleet,
            credentials,
            round_trip,
            is_in_field: true,
            is_lockstep: false,
        };
        let radio = Transceiver::new(endpoint, own, &welcome.faults, traffic)?;
        let mut onboard = Onboard::new(
            Brief { briefing, terms, tasks, facts, uptime: state.autopilot_uptime },
            flight,
            autopilot,
            now,
        );
        for proto::Contact { agent, peer_address, session } in std::mem::take(&mut state.contacts) {
            onboard.handle_address(proto::agent(agent, size)?, session as u32, &peer_address);
        }
        Ok(Self { welcome, onboard, radio, briefed: state, dialled: BTreeMap::new(), saved: None })
    }

    pub fn is_of(&self, other: &Welcome) -> bool {
        (self.welcome.mission, self.welcome.briefing.incarnation)
            == (other.mission, other.briefing.incarnation)
    }

    pub fn registration(&self) -> proto::FieldRegistration {
        let briefing = &self.welcome.briefing;
        proto::FieldRegistration {
            mission: Some(self.welcome.mission),
            scenario_checksum: briefing.field.as_ref().map_or(0, |terms| terms.scenario_checksum),
            incarnation: briefing.incarnation,
            airborne: !self.onboard.report.aircraft.stage.is_on_ground(),
        }
    }

    /// Sends what it has for its peers.
    pub fn flush(&mut self, speed: f64) {
        if self.dialled != *self.onboard.addresses() {
            self.dial();
        }
        let moment = Moment { time: self.onboard.report.time.unwrap_or(0.0), speed };
        while let Some(transmit) = self.onboard.agent.poll_transmit() {
            self.radio.send(transmit, moment);
        }
        while let Some((to, beacon)) = self.onboard.poll_beacon() {
            self.radio.send_beacon(to, &beacon, moment);
        }
    }

    /// Its state, if that should be written again.
    pub fn take_state(&mut self, now: f64) -> Option<AgentState> {
        let (report, facts) = (&self.onboard.report, self.onboard.facts());
        let landmarks = Landmarks {
            stage: report.aircraft.stage,
            answered: report.log.answer.number,
            is_drained: report.log.is_drained,
            facts: facts.checksum(),
        };
        if self
            .saved
            .as_ref()
            .is_some_and(|(at, saved)| now < at + SAVE_INTERVAL && *saved == landmarks)
        {
            return None;
        }
        self.saved = Some((now, landmarks));
        let contact =
            |(&agent, (incarnation, address)): (&AgentNo, &(u32, String))| proto::Contact {
                agent: agent as u32,
                peer_address: address.clone(),
                session: (*incarnation).into(),
            };
        Some(AgentState {
            facts: facts.iter().map(Into::into).collect(),
            contacts: self.onboard.addresses().iter().map(contact).collect(),
            report: Some(report.into()),
            autopilot_uptime: self.onboard.uptime,
            ..self.briefed.clone()
        })
    }

    fn dial(&mut self) {
        (self.dialled, self.saved) = (self.onboard.addresses().clone(), None);
        let others = self.dialled.iter().filter(|(no, _)| **no != self.welcome.briefing.no);
        let contacts = others.filter_map(|(&no, (_, address))| {
            Some((no, Contact { address: address.parse().ok()?, session: self.welcome.mission }))
        });
        let contacts: HashMap<_, _> = contacts.collect();
        let everyone =
            Vec::from_iter(self.dialled.keys().copied().filter(|no| contacts.contains_key(no)));
        self.radio.mesh.set_neighbours(&everyone, &contacts);
    }
}
