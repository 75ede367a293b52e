//! The agents that are connected: one process for each id.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;
use tonic::Status;

use crate::Error;
use crate::input::suggestion;
use crate::mission::{AgentNo, Mission};
use crate::net::address::Address;
use crate::net::authority::Authority;
use crate::net::client::Url;
use crate::net::identity::{Identity, Role};
use crate::net::wire::encode_briefing;
use crate::net::{log_refusal, proto};
use crate::protocol::Observation;
use crate::world::World;

/// An agent sends something twice a second. After this long, another process may take its id.
const SEAT_TIMEOUT: Duration = Duration::from_millis(1500);

/// One session of one agent.
#[derive(Clone, Copy)]
pub(super) struct SeatKey {
    pub no: AgentNo,
    session: u64,
}

pub(super) struct Admission {
    pub key: SeatKey,
    pub briefing: proto::Briefing,
    pub news: watch::Receiver<Option<Arc<News>>>,
}

/// The latest step, for one agent.
pub(super) struct News {
    pub observation: Observation,
    /// For every agent. The agent is sent only its neighbours'.
    pub contacts: Arc<[proto::Contact]>,
    pub is_over: bool,
}

struct Seat {
    session: u64,
    instance: u64,
    peer_address: String,
    url: String,
    heard_at: Instant,
    is_awaited: bool,
    /// It failed to answer, and neither the world nor its peers wait for it until it does.
    is_stalled: bool,
    news: watch::Sender<Option<Arc<News>>>,
}

pub(super) struct Roster {
    run: u64,
    numbers: HashMap<String, AgentNo>,
    seats: Vec<Option<Seat>>,
    authority: Option<Authority>,
}

impl Roster {
    pub fn new(mission: &Mission, run: u64, authority: Option<Authority>) -> Self {
        let numbers =
            mission.agents.iter().enumerate().map(|(no, agent)| (agent.id.clone(), no)).collect();
        Self { run, numbers, seats: mission.agents.iter().map(|_| None).collect(), authority }
    }

    pub fn admit(
        &mut self,
        registration: proto::Registration,
        world: &mut World,
    ) -> Result<Admission, Status> {
        let who = format!("agent {:?}", registration.id.chars().take(200).collect::<String>());
        self.seat(registration, world).inspect_err(|refusal| log_refusal(who, refusal.message()))
    }

    fn seat(
        &mut self,
        registration: proto::Registration,
        world: &mut World,
    ) -> Result<Admission, Status> {
        let proto::Registration { id, instance, peer_address, url, certificate_request } =
            registration;
        let no = *self.numbers.get(&id).ok_or_else(|| self.unknown(&id, world.mission()))?;
        if self.seats[no]
            .as_ref()
            .is_some_and(|seat| seat.instance != instance && seat.heard_at.elapsed() < SEAT_TIMEOUT)
        {
            return Err(Status::already_exists(format!(
                "a second process cannot have the id of the live agent {id:?}; stop the first, or give this one another --id"
            )));
        }
        let invalid = |cause: String| Status::invalid_argument(Error::new(cause).to_string());
        peer_address.parse::<Address>().map_err(invalid)?;
        url.parse::<Url>().map_err(invalid)?;
        let sign = |(authority, request): (&Authority, String)| {
            authority.sign_request(&Identity::new(Role::Agent, &id), &request)
        };
        let certificate = self.authority.as_ref().zip(certificate_request).map(sign).transpose();
        let certificate = certificate
            .map_err(|error| invalid(format!("its certificate request is unusable: {error}")))?;

        let (session, news) = (rand::random(), watch::Sender::new(None));
        let briefing = proto::Briefing {
            mission: self.run,
            session,
            certificate,
            authority: self.authority.as_ref().map(|authority| authority.certificate.clone()),
            ..encode_briefing(&world.handle_join(no), world.mission())
        };
        tracing::info!(agent = ?id, %peer_address, "an agent has joined");
        let admission =
            Admission { key: SeatKey { no, session }, briefing, news: news.subscribe() };
        let heard_at = Instant::now();
        self.seats[no] = Some(Seat {
            session,
            instance,
            peer_address,
            url,
            heard_at,
            is_awaited: false,
            is_stalled: false,
            news,
        });
        Ok(admission)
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
    pub fn holds(&self, key: SeatKey) -> bool {
        self.seats[key.no].as_ref().is_some_and(|seat| seat.session == key.session)
    }

    pub fn dismiss(&mut self, key: SeatKey) -> bool {
        self.seats[key.no].take_if(|seat| seat.session == key.session).is_some()
    }

    pub fn note_word(&mut self, key: SeatKey, is_command: bool, is_answer: bool) {
        if let Some(seat) = self.seats[key.no].as_mut().filter(|seat| seat.session == key.session) {
            seat.heard_at = Instant::now();
            seat.is_stalled &= !is_command;
            seat.is_awaited &= !is_answer;
        }
    }

    pub fn url(&self, no: AgentNo) -> Option<&str> {
        self.seats[no].as_ref().map(|seat| seat.url.as_str())
    }

    /// The agents that have not joined, but for those already given up for lost.
    pub fn missing(&self, world: &World) -> Vec<String> {
        let missing = (0..self.seats.len())
            .filter(|&no| self.seats[no].is_none() && !world.vehicles()[no].is_lost);
        missing.map(|no| world.mission().agents[no].id.clone()).collect()
    }

    pub fn awaited(&self) -> usize {
        self.seats.iter().flatten().filter(|seat| seat.is_awaited).count()
    }

    pub fn is_awaiting(&self) -> bool {
        self.seats.iter().flatten().any(|seat| seat.is_awaited)
    }

    /// Gives up on the agents that have not answered, and returns them.
    pub fn stop_awaiting(&mut self) -> Vec<AgentNo> {
        let mut stalled = Vec::new();
        for (no, seat) in self.seats.iter_mut().enumerate() {
            if let Some(seat) = seat.as_mut().filter(|seat| seat.is_awaited) {
                (seat.is_awaited, seat.is_stalled) = (false, true);
                stalled.push(no);
            }
        }
        stalled
    }

    pub fn inform_all(&mut self, world: &World) {
        let contacts = self.contacts();
        (0..self.seats.len()).for_each(|no| self.send(no, world, &contacts));
    }

    pub fn inform(&mut self, no: AgentNo, world: &World) {
        self.send(no, world, &self.contacts());
    }

    fn send(&mut self, no: AgentNo, world: &World, contacts: &Arc<[proto::Contact]>) {
        let Some(seat) = &mut self.seats[no] else { return };
        seat.is_awaited = !seat.is_stalled && !world.is_over();
        let news = News {
            observation: world.observation(no),
            contacts: Arc::clone(contacts),
            is_over: world.is_over(),
        };
        seat.news.send_replace(Some(Arc::new(news)));
    }

    fn contacts(&self) -> Arc<[proto::Contact]> {
        let contact = |(no, seat): (AgentNo, &Option<Seat>)| match seat
            .as_ref()
            .filter(|seat| !seat.is_stalled)
        {
            Some(seat) => proto::Contact {
                agent: no as u32,
                peer_address: seat.peer_address.clone(),
                session: seat.session,
            },
            None => proto::Contact { agent: no as u32, ..proto::Contact::default() },
        };
        self.seats.iter().enumerate().map(contact).collect()
    }
}
