//! The agents that are connected: one process for each id.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use gcaa_core::Error;
use gcaa_core::mission::{AgentNo, Mission};
use gcaa_core::protocol::Observation;
use gcaa_core::wire::encode_briefing;
use gcaa_scenario::suggestion;
use gcaa_sim::world::{AnyWorld, Vehicle};
use tokio::sync::watch;
use tokio::time::Instant;
use tonic::Status;

use super::legacy::Abilities;
use crate::net::address::Address;
use crate::net::authority::Authority;
use crate::net::client::Url;
use crate::net::identity::{Identity, Role};
use crate::net::log_refusal;
use crate::proto;

/// An agent sends something twice a second. After this long, another process may take its id.
const SESSION_TIMEOUT: Duration = Duration::from_millis(1500);

/// One session of one agent.
#[derive(Clone, Copy)]
pub(super) struct SessionKey {
    pub no: AgentNo,
    session: u64,
}

pub(super) struct Admission {
    pub key: SessionKey,
    pub briefing: proto::Briefing,
    pub outgoing: watch::Receiver<Option<Arc<Outgoing>>>,
}

/// The latest step, for one agent.
pub(super) struct Outgoing {
    pub observation: Observation,
    /// This has every agent's contact, but the agent is sent only its neighbours'.
    pub contacts: Arc<[proto::Contact]>,
}

struct Session {
    id: u64,
    instance: u64,
    peer_address: String,
    url: String,
    heard_at: Instant,
    abilities: Abilities,
    is_awaited: bool,
    /// It failed to answer, and neither the world nor its peers wait for it until it does.
    is_stalled: bool,
    outgoing: watch::Sender<Option<Arc<Outgoing>>>,
}

pub(super) struct Roster {
    /// The number of the mission's run.
    pub run: u64,
    numbers: HashMap<String, AgentNo>,
    sessions: Vec<Option<Session>>,
    authority: Option<Authority>,
}

impl Roster {
    pub fn new(mission: &Mission, run: u64, authority: Option<Authority>) -> Self {
        let numbers =
            mission.agents.iter().enumerate().map(|(no, agent)| (agent.id.clone(), no)).collect();
        Self { run, numbers, sessions: mission.agents.iter().map(|_| None).collect(), authority }
    }

    pub fn admit(
        &mut self,
        registration: proto::Registration,
        world: &mut AnyWorld,
    ) -> Result<Admission, Status> {
        let who = format!("agent {:?}", registration.id.chars().take(200).collect::<String>());
        self.open(registration, world).inspect_err(|refusal| log_refusal(who, refusal.message()))
    }

    fn open(
        &mut self,
        registration: proto::Registration,
        world: &mut AnyWorld,
    ) -> Result<Admission, Status> {
        let abilities = Abilities::of(&registration);
        let proto::Registration {
            id, instance, peer_address, url, certificate_request, field, ..
        } = registration;
        let no = *self.numbers.get(&id).ok_or_else(|| self.unknown(&id, world.mission()))?;
        if self.sessions[no].as_ref().is_some_and(|session| {
            session.instance != instance && session.heard_at.elapsed() < SESSION_TIMEOUT
        }) {
            return Err(Status::already_exists(format!(
                "a second process cannot have the id of the live agent {id:?}; stop the first, or give this one another --id"
            )));
        }
        let invalid = |cause: String| Status::invalid_argument(Error::new(cause).to_string());
        peer_address.parse::<Address>().map_err(invalid)?;
        url.parse::<Url>().map_err(invalid)?;
        self.check_kind(field, world)?;
        abilities.check_mission(world)?;
        let sign = |(authority, request): (&Authority, String)| {
            authority.sign_request(&Identity::new(Role::Agent, &id), &request)
        };
        let certificate = self.authority.as_ref().zip(certificate_request).map(sign).transpose();
        let certificate = certificate
            .map_err(|error| invalid(format!("its certificate request is unusable: {error}")))?;

        let session = rand::random();
        let outgoing = watch::Sender::new(None);
        let briefing = match world {
            AnyWorld::Simulated(simulator) => simulator.handle_join(no),
            AnyWorld::Field(station) => {
                // `check_kind` has refused an agent with no vehicle.
                let field = field.unwrap_or_default();
                station.handle_join(no, field.incarnation, field.mission == Some(self.run))
            }
        };
        let briefing = proto::Briefing {
            mission: self.run,
            session,
            certificate,
            authority: self.authority.as_ref().map(|authority| authority.certificate.clone()),
            ..encode_briefing(&briefing, world.mission())
        };
        tracing::info!(agent = ?id, %peer_address, "an agent has joined");
        let admission =
            Admission { key: SessionKey { no, session }, briefing, outgoing: outgoing.subscribe() };
        let heard_at = Instant::now();
        self.sessions[no] = Some(Session {
            id: session,
            instance,
            peer_address,
            url,
            heard_at,
            abilities,
            is_awaited: false,
            is_stalled: false,
            outgoing,
        });
        Ok(admission)
    }

    /// Refuses an agent that is not for this kind of world, or is in the air on another mission.
    fn check_kind(
        &mut self,
        field: Option<proto::FieldRegistration>,
        world: &mut AnyWorld,
    ) -> Result<(), Status> {
        let flying = field
            .filter(|field| field.airborne)
            .and_then(|field| Some((field.mission?, field.scenario_checksum)));
        match (world, field, flying) {
            (AnyWorld::Field(_), None, _) => Err(Status::invalid_argument(
                "this world is the base of real vehicles; give the agent its autopilot with --vehicle, or its robot's port with --robot",
            )),
            (AnyWorld::Field(station), Some(field), _)
                if !field.robot && station.mission().world.origin.is_none() =>
            {
                Err(Status::invalid_argument(
                    "an autopilot needs a place on the globe: give [world] an origin = { lat, lon, alt }",
                ))
            }
            (AnyWorld::Simulated(_), Some(_), _) => Err(Status::invalid_argument(
                "this world is simulated; start it with --field, or the agent without --vehicle or --robot",
            )),
            (AnyWorld::Field(station), _, Some((run, scenario))) if run != self.run => {
                if !station.adopt(scenario) {
                    return Err(Status::failed_precondition(
                        "its vehicle is in the air on another mission; start the base with that scenario and its --state-dir",
                    ));
                }
                tracing::info!("taking up the mission that is in the air");
                let authority = self.authority.take().map(|_| Authority::of_run(run)).transpose();
                *self = Self::new(
                    station.mission(),
                    run,
                    authority.map_err(|error| Status::internal(error.to_string()))?,
                );
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn unknown(&self, id: &str, mission: &Mission) -> Status {
        let ids = || mission.agents.iter().map(|agent| agent.id.as_str());
        let some = ids().take(10).collect::<Vec<_>>().join(", ")
            + if mission.agents.len() > 10 { ", …" } else { "" };
        let hint = suggestion(id, ids()).unwrap_or_default();
        let cause =
            format!("unknown agent id {id:?}: pass --id with one of the scenario's ({some}){hint}");
        Status::not_found(Error::new(cause).to_string())
    }

    /// Whether the session is still the agent's.
    pub fn is_current(&self, key: SessionKey) -> bool {
        self.sessions[key.no].as_ref().is_some_and(|session| session.id == key.session)
    }

    pub fn dismiss(&mut self, key: SessionKey) -> bool {
        self.sessions[key.no].take_if(|session| session.id == key.session).is_some()
    }

    pub fn note_heard(&mut self, key: SessionKey, is_command: bool, is_answer: bool) {
        if let Some(session) =
            self.sessions[key.no].as_mut().filter(|session| session.id == key.session)
        {
            session.heard_at = Instant::now();
            session.is_stalled &= !is_command;
            session.is_awaited &= !is_answer;
        }
    }

    /// Refuses a change unless every agent that has joined would heed it.
    pub fn check_all(&self, check: fn(&Abilities) -> Result<(), Status>) -> Result<(), Status> {
        self.sessions.iter().flatten().try_for_each(|session| check(&session.abilities))
    }

    pub fn url(&self, no: AgentNo) -> Option<&str> {
        self.sessions[no].as_ref().map(|session| session.url.as_str())
    }

    /// The agents that have not joined, but for those already given up for lost.
    pub fn missing(&self, world: &AnyWorld) -> Vec<String> {
        let missing = (0..self.sessions.len())
            .filter(|&no| self.sessions[no].is_none() && !world.vehicles()[no].is_lost);
        missing.map(|no| world.mission().agents[no].id.clone()).collect()
    }

    pub fn awaited(&self) -> usize {
        self.sessions.iter().flatten().filter(|session| session.is_awaited).count()
    }

    pub fn awaits(&self, no: AgentNo) -> bool {
        self.sessions[no].as_ref().is_some_and(|session| session.is_awaited)
    }

    pub fn is_awaiting(&self) -> bool {
        self.sessions.iter().flatten().any(|session| session.is_awaited)
    }

    /// Gives up on the agents that have not answered, and returns them.
    pub fn stop_awaiting(&mut self) -> Vec<AgentNo> {
        let mut stalled = Vec::new();
        for (no, session) in self.sessions.iter_mut().enumerate() {
            if let Some(session) = session.as_mut().filter(|session| session.is_awaited) {
                session.is_awaited = false;
                session.is_stalled = true;
                stalled.push(no);
            }
        }
        stalled
    }

    pub fn send_observations(&mut self, world: &AnyWorld) {
        let contacts = self.contacts(world);
        for no in 0..self.sessions.len() {
            self.send(no, world, &contacts);
        }
    }

    pub fn send_observation(&mut self, no: AgentNo, world: &AnyWorld) {
        self.send(no, world, &self.contacts(world));
    }

    fn send(&mut self, no: AgentNo, world: &AnyWorld, contacts: &Arc<[proto::Contact]>) {
        let Some(session) = &mut self.sessions[no] else { return };
        session.is_awaited =
            !session.is_stalled && !world.is_over() && matches!(world, AnyWorld::Simulated(_));
        let mut observation = world.observation(no);
        session.abilities.adapt(&mut observation, world);
        let outgoing = Outgoing { observation, contacts: Arc::clone(contacts) };
        session.outgoing.send_replace(Some(Arc::new(outgoing)));
    }

    fn contacts(&self, world: &AnyWorld) -> Arc<[proto::Contact]> {
        if let AnyWorld::Field(_) = world {
            let reported = |(vehicle, agent): (&Vehicle, u32)| {
                let Some(report) = &vehicle.report else {
                    return proto::Contact { agent, ..proto::Contact::default() };
                };
                let session = report.version.incarnation.into();
                proto::Contact { agent, peer_address: report.peer_address.clone(), session }
            };
            return world.vehicles().iter().zip(0..).map(reported).collect();
        }
        let contact = |(session, agent): (&Option<Session>, u32)| match session {
            Some(Session { id, peer_address, is_stalled: false, .. }) => {
                proto::Contact { agent, peer_address: peer_address.clone(), session: *id }
            }
            _ => proto::Contact { agent, ..proto::Contact::default() },
        };
        self.sessions.iter().zip(0..).map(contact).collect()
    }
}
