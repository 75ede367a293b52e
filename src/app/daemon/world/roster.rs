//! The agents that are connected: one process for each id.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use gcaa_core::Error;
use gcaa_core::mission::{AgentNo, Mission, Presence};
use gcaa_core::protocol::Observation;
use gcaa_core::wire::encode_briefing;
use gcaa_scenario::suggestion;
use gcaa_sim::world::{AnyWorld, Vehicle};
use tokio::sync::watch;
use tokio::time::Instant;
use tonic::Status;

use super::legacy::Abilities;
use super::membership::Membership;
use crate::net::address::Address;
use crate::net::authority::Authority;
use crate::net::client::Url;
use crate::net::identity::{Identity, Role};
use crate::net::log_refusal;
use crate::net::trust::MemberList;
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
    pub members: MemberList,
    /// The agent is to be sent the member list, and signatures.
    pub follows_members: bool,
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
    generation: u32,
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
    /// This many of the agents, from the first, are in the scenario.
    founders: usize,
    pub membership: Membership,
}

impl Roster {
    pub fn new(world: &mut AnyWorld, run: u64, founders: usize, membership: Membership) -> Self {
        let mut roster =
            Self { run, numbers: HashMap::new(), sessions: Vec::new(), founders, membership };
        roster.membership.follow(world);
        roster.number(world);
        roster
    }

    /// Catches up with whoever has appeared, been added or been removed, and tells the agents.
    pub fn follow_fleet(&mut self, world: &mut AnyWorld) {
        if self.membership.follow(world) {
            self.number(world);
        }
    }

    fn number(&mut self, world: &AnyWorld) {
        let agents = &world.mission().agents;
        self.numbers.extend(agents[self.sessions.len()..].iter().map(|it| (it.id.clone(), it.no)));
        self.sessions.resize_with(agents.len(), || None);
        for (session, vehicle) in self.sessions.iter_mut().zip(world.vehicles()) {
            // An agent that has been added again must be briefed again.
            session.take_if(|session| session.generation != vehicle.membership.generation);
            session.iter_mut().for_each(|session| session.is_awaited &= vehicle.is_present());
        }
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
        let no = *self.numbers.get(&id).ok_or_else(|| self.unknown(&id, field, world.mission()))?;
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
        if self.membership.requires_signatures() {
            abilities.check_signs()?;
        }
        self.check_kind(field, world)?;
        abilities.check_mission(world)?;
        let generation = world.vehicles()[no].membership.generation;
        let briefed = field.filter(|field| field.mission == Some(self.run));
        if briefed.is_some_and(|field| field.airborne && field.generation < generation) {
            let cause = format!("another vehicle has been added as {id:?}, so this one goes home");
            return Err(Status::failed_precondition(Error::new(cause).to_string()));
        }
        let sign = |(authority, request): (&Authority, String)| {
            authority.sign_request(&Identity::new(Role::Agent, &id), &request)
        };
        let certificate =
            self.membership.authority.as_ref().zip(certificate_request).map(sign).transpose();
        let certificate = certificate
            .map_err(|error| invalid(format!("its certificate request is unusable: {error}")))?;

        let session = rand::random();
        let outgoing = watch::Sender::new(None);
        let briefing = match world {
            AnyWorld::Simulated(simulator) => simulator.handle_join(no),
            AnyWorld::Field(station) => {
                // `check_kind` has refused an agent with no vehicle.
                let field = field.unwrap_or_default();
                let is_briefed = briefed.is_some_and(|field| field.generation == generation);
                station.handle_join(no, field.incarnation, is_briefed)
            }
        };
        let members = self.membership.list.clone();
        let is_unsigned = abilities.relays_unsigned(world) || briefed.is_some_and(|it| it.unsigned);
        if is_unsigned && !self.membership.requires_signatures() {
            members.announce_policy(true);
        }
        let briefing = proto::Briefing {
            generation,
            newcomers: (self.sessions.len() - self.founders) as u32,
            mission: self.run,
            session,
            certificate,
            authority: self.membership.authority.as_ref().map(|it| it.certificate.clone()),
            ..encode_briefing(&briefing, world.mission())
        };
        tracing::info!(agent = ?id, %peer_address, "an agent has joined");
        let admission = Admission {
            key: SessionKey { no, session },
            briefing,
            outgoing: outgoing.subscribe(),
            members,
            follows_members: abilities.follows_members,
        };
        let heard_at = Instant::now();
        self.sessions[no] = Some(Session {
            id: session,
            instance,
            generation,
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
                let membership = self.membership.of_run(station, run);
                self.membership =
                    membership.map_err(|error| Status::internal(error.to_string()))?;
                self.sessions.fill_with(|| None);
                self.run = run;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn unknown(
        &self,
        id: &str,
        field: Option<proto::FieldRegistration>,
        mission: &Mission,
    ) -> Status {
        // Adding it here would keep this base from taking up the mission that it flies.
        if field.is_some_and(|it| it.airborne) {
            let cause = format!(
                "agent {id:?} is in the air, and is not in the scenario; a base that has lost its state learns of it once the agent of one of the scenario's vehicles has joined, so start one"
            );
            return Status::not_found(Error::new(cause).to_string());
        }
        let ids = || mission.agents.iter().map(|agent| agent.id.as_str());
        let some = ids().take(10).collect::<Vec<_>>().join(", ")
            + if mission.agents.len() > 10 { ", …" } else { "" };
        let hint = suggestion(id, ids()).unwrap_or_default();
        let cause = format!(
            "unknown agent id {id:?}: pass --id with one of the mission's ({some}), or add it with `gcaa fleet add`{hint}"
        );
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

    /// Refuses to add or remove an agent if some agent would not follow that.
    pub fn check_fleet_change(&self, world: &AnyWorld) -> Result<(), Status> {
        self.check_all(Abilities::check_fleet_change)?;
        // A real one may be out of range.
        match self.membership.warning().filter(|_| matches!(world, AnyWorld::Field(_))) {
            Some(cause) => {
                Err(Status::failed_precondition(format!("the fleet cannot change: {cause}")))
            }
            None => Ok(()),
        }
    }

    /// The ids of the agents that have joined, and know nothing of revocations.
    pub fn heedless(&self, world: &AnyWorld) -> Vec<String> {
        let sessions = self.sessions.iter().zip(&world.mission().agents);
        let old =
            sessions.filter(|(it, _)| it.as_ref().is_some_and(|it| !it.abilities.follows_members));
        old.map(|(_, agent)| agent.id.clone()).collect()
    }

    pub fn url(&self, no: AgentNo) -> Option<&str> {
        self.sessions[no].as_ref().map(|session| session.url.as_str())
    }

    /// The agents that have not joined, but for those already given up for lost.
    pub fn missing(&self, world: &AnyWorld) -> Vec<String> {
        let is_wanted = |it: &Vehicle| !it.is_lost || it.membership.presence == Presence::Expected;
        let missing = (0..self.sessions.len())
            .filter(|&no| self.sessions[no].is_none() && is_wanted(&world.vehicles()[no]));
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
        let is_simulated = matches!(world, AnyWorld::Simulated(_));
        if is_simulated && !world.vehicles()[no].is_present() && !world.is_over() {
            return;
        }
        session.is_awaited = !session.is_stalled && !world.is_over() && is_simulated;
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
