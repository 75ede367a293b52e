//! QUIC between agents: one connection to each agent that has been in range.
//!
//! In real time a packet goes as a datagram, so that it waits for no other. One that is too large
//! for that goes on the connection's one stream, as all do in lockstep.
//!
//! The mesh dials only agents in range, and sends only what it is given and, outside the field, a
//! rare keep-alive. So a connection outlives a brief absence.

mod congestion;
mod endpoint;
mod handshake;
mod legacy;
mod link;
mod member_sync;
mod screening;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use bytes::{BufMut, Bytes};
#[cfg(feature = "internals")]
pub(crate) use endpoint::{PROTOCOL, client_config, server_config};
pub(crate) use endpoint::{ResetKey, bind, local_endpoint};
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::Packet;
use gcaa_core::vehicle_report::Beacon;
use gcaa_core::wire::encode_fleet_size;
use handshake::Stream;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio_util::task::AbortOnDropHandle;

use super::address::Address;
use super::trust::MemberList;

/// A frame has room for the records of some 10,000 agents.
const MAX_FRAME_BYTES: usize = 2 << 20;

/// When this many frames are waiting for one peer's stream, a new one is dropped and counted.
const SEND_QUEUE: usize = 128;

/// When this many packets are waiting for the agent, the links stop reading. QUIC's buffer then drops
/// the oldest datagram, and its sender repeats it.
const RECEIVE_QUEUE: usize = 1024;

/// A handshake's retries are never timed by less than this, or than this for each peer, since a crowd answers slowly.
const LEAST_ROUND_TRIP: Duration = Duration::from_millis(5);
const ROUND_TRIP_PER_PEER: Duration = Duration::from_millis(1);

/// How to reach an agent, as the world gives it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Contact {
    pub address: Address,
    pub session: u64,
}

#[derive(Default)]
pub(crate) struct Traffic {
    pub bytes_sent: AtomicU64,
    pub bytes_received: AtomicU64,
    pub dropped: AtomicU64,
    pub refused: AtomicU64,
}

/// The agent's part in one session with the world.
pub(crate) struct Membership {
    pub no: AgentNo,
    pub session: u64,
    pub members: MemberList,
    /// This many of the agents, from the first, are in the scenario.
    pub founders: usize,
    /// The round trip to the world is the first guess at those to the peers.
    pub round_trip: Duration,
    /// Every agent is dialled, in range or not, and all show the same session.
    pub is_in_field: bool,
    /// Nothing is sent twice, so a connection that a peer may have used must not be given up.
    pub is_lockstep: bool,
}

pub(crate) type Inbox = mpsc::Receiver<(AgentNo, Event)>;

pub(crate) enum Event {
    Connected,
    Packet(Packet),
    Beacon(Beacon),
}

/// A packet that has been encoded for the wire.
#[derive(Clone)]
pub(crate) struct OutgoingFrame {
    /// Either the message or the delivery may be empty.
    pub message: Bytes,
    pub delivery: Bytes,
    /// Every copy of a message has the same serial. In lockstep there is none.
    pub serial: Option<u64>,
    /// An old peer is sent only the frames that it can read. See [`legacy`].
    pub is_legacy_readable: bool,
}

impl OutgoingFrame {
    fn on_stream(message: Vec<u8>) -> Self {
        Self {
            message: message.into(),
            delivery: Bytes::new(),
            serial: None,
            is_legacy_readable: false,
        }
    }
}

impl Membership {
    /// Whether this agent dials the peer, and not the other way round. In the field a newcomer dials, since the others
    /// may not have heard of it.
    pub fn dials(&self, peer: AgentNo) -> bool {
        let has_newcomer = self.is_in_field && self.no.max(peer) >= self.founders;
        (self.no < peer) != has_newcomer
    }

    fn id_of(&self, no: AgentNo) -> String {
        self.members.fleet().ids.get(no).cloned().unwrap_or_default()
    }
}

/// Dropping it closes every connection.
pub(crate) struct Mesh {
    shared: Arc<Shared>,
    peers: HashMap<AgentNo, Peer>,
    _accepting: AbortOnDropHandle<()>,
}

struct Shared {
    own: Membership,
    endpoint: quinn::Endpoint,
    client: quinn::ClientConfig,
    server: quinn::ServerConfig,
    /// This is the least that a handshake has found, in microseconds. A lost packet makes one seem far longer.
    round_trip: AtomicU64,
    first_tries: Semaphore,
    traffic: Arc<Traffic>,
    inbox: mpsc::Sender<(AgentNo, Event)>,
    /// Each peer must show its session, and its accepted streams go to its channel.
    expected: watch::Sender<HashMap<AgentNo, (u64, mpsc::Sender<Stream>)>>,
}

impl Shared {
    fn note_round_trip(&self, measured: Duration) {
        self.round_trip.fetch_min(measured.as_micros() as u64, Relaxed);
    }

    fn transport(&self) -> Arc<quinn::TransportConfig> {
        endpoint::transport(self.round_trip(), self.own.is_in_field)
    }

    fn round_trip(&self) -> Duration {
        let least = LEAST_ROUND_TRIP.max(ROUND_TRIP_PER_PEER * self.expected.borrow().len() as u32);
        Duration::from_micros(self.round_trip.load(Relaxed))
            .max(least.min(endpoint::FIRST_ROUND_TRIP))
    }
}

struct Peer {
    contact: Contact,
    queue: mpsc::Sender<OutgoingFrame>,
    is_in_range: watch::Sender<bool>,
    connection: watch::Receiver<Option<quinn::Connection>>,
    _running: AbortOnDropHandle<()>,
}

impl Mesh {
    pub fn new(
        endpoint: quinn::Endpoint,
        own: Membership,
        traffic: Arc<Traffic>,
    ) -> Result<(Self, Inbox)> {
        let server = endpoint::server_config(own.members.credentials())?;
        endpoint.set_server_config(Some(server.clone()));
        let client = endpoint::client_config(own.members.credentials(), endpoint::PROTOCOL)?;
        let (inbox, messages) = mpsc::channel(RECEIVE_QUEUE);
        let round_trip = own.round_trip.min(endpoint::FIRST_ROUND_TRIP);
        let shared = Arc::new(Shared {
            own,
            endpoint,
            client,
            server,
            round_trip: AtomicU64::new(round_trip.as_micros() as u64),
            traffic,
            inbox,
            expected: watch::Sender::default(),
            first_tries: Semaphore::new(handshake::MAX_FIRST_TRIES),
        });
        let accepting =
            AbortOnDropHandle::new(tokio::spawn(handshake::accept_all(Arc::clone(&shared))));
        Ok((Self { shared, peers: HashMap::new(), _accepting: accepting }, messages))
    }

    /// `neighbours` must be sorted. A peer whose contact has changed has
    /// restarted or moved, and is dialled afresh.
    pub fn set_neighbours(&mut self, neighbours: &[AgentNo], contacts: &HashMap<AgentNo, Contact>) {
        let known = self.peers.len();
        self.peers.retain(|no, peer| contacts.get(no) == Some(&peer.contact));
        if self.peers.len() < known {
            self.shared
                .expected
                .send_modify(|expected| expected.retain(|no, _| self.peers.contains_key(no)));
        }
        for (&no, contact) in neighbours.iter().filter_map(|no| Some((no, contacts.get(no)?))) {
            self.peers.entry(no).or_insert_with(|| link::start(&self.shared, no, contact.clone()));
        }
        for (no, peer) in &self.peers {
            let is_in_range = neighbours.binary_search(no).is_ok();
            peer.is_in_range
                .send_if_modified(|was| std::mem::replace(was, is_in_range) != is_in_range);
        }
    }

    /// A peer that is not keeping up loses the frame, and slows no one.
    pub fn send(&self, to: AgentNo, mut frame: OutgoingFrame) {
        let Membership { members, founders, .. } = &self.shared.own;
        if members.fleet_size() > *founders {
            frame.delivery =
                [&*frame.delivery, &encode_fleet_size(members.fleet_size())].concat().into();
        }
        let fits = frame.message.len() + frame.delivery.len() <= MAX_FRAME_BYTES;
        let is_sent =
            fits && self.peers.get(&to).is_some_and(|peer| peer.send(frame, &self.shared.traffic));
        if !is_sent {
            self.shared.traffic.dropped.fetch_add(1, Relaxed);
        }
    }

    pub fn own(&self) -> &Membership {
        &self.shared.own
    }

    pub fn is_connected(&self, no: AgentNo) -> bool {
        self.peers.get(&no).is_some_and(|peer| peer.connection.borrow().is_some())
    }
}

impl Peer {
    fn send(&self, frame: OutgoingFrame, traffic: &Traffic) -> bool {
        if frame.serial.is_some() {
            // The agent sends it again when there is a connection.
            let Some(connection) = &*self.connection.borrow() else { return true };
            let length = frame.message.len() + frame.delivery.len();
            if connection.max_datagram_size().is_some_and(|most| length <= most) {
                traffic.bytes_sent.fetch_add(length as u64, Relaxed);
                let datagram = [&*frame.message, &*frame.delivery].concat();
                return connection.send_datagram(datagram.into()).is_ok();
            }
        }
        self.queue.try_send(frame).is_ok()
    }
}

fn length_prefixed(parts: &[&[u8]]) -> Bytes {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let mut frame = Vec::with_capacity(4 + length);
    frame.put_u32(length as u32);
    for part in parts {
        frame.put_slice(part);
    }
    frame.into()
}
