//! The life of the link to one peer: connect, carry messages, and connect again.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result};
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::Delivery;
use gcaa_core::wire::{PeerFrame, decode_frame, encode_delivery};
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tokio_stream::StreamExt;
use tokio_util::task::AbortOnDropHandle;

use super::handshake::{self, Stream};
use super::member_sync::Exchange;
use super::screening;
use super::{
    Contact, Event, OutgoingFrame, Peer, SEND_QUEUE, Shared, congestion, legacy, length_prefixed,
};
use crate::net::refusal::{explained, log_refusal};

const REDIAL_DELAY: Duration = Duration::from_millis(200);

/// A revoked agent comes back only with a new certificate.
const REVOKED_REDIAL_DELAY: Duration = Duration::from_secs(5);

/// The first tries may be lost, or cross with the peer's restart. Later ones are worth a line, ever more rarely.
const FIRST_WARNING: Duration = Duration::from_secs(3);

struct Link {
    shared: Arc<Shared>,
    no: AgentNo,
    contact: Contact,
    is_in_range: watch::Receiver<bool>,
    connection: watch::Sender<Option<quinn::Connection>>,
    queue: mpsc::Sender<OutgoingFrame>,
}

pub(super) fn start(shared: &Arc<Shared>, no: AgentNo, contact: Contact) -> Peer {
    let (queue, frames) = mpsc::channel(SEND_QUEUE);
    let (accept, accepted) = mpsc::channel(1);
    let is_in_range = watch::Sender::new(true);
    let (connected, connection) = watch::channel(None);
    shared.expected.send_modify(|expected| drop(expected.insert(no, (contact.session, accept))));
    let link = Link {
        shared: Arc::clone(shared),
        no,
        contact: contact.clone(),
        is_in_range: is_in_range.subscribe(),
        connection: connected,
        queue: queue.clone(),
    };
    let running = AbortOnDropHandle::new(tokio::spawn(link.run(frames, accepted)));
    Peer { contact, queue, is_in_range, connection, _running: running }
}

impl Link {
    async fn run(
        mut self,
        mut frames: mpsc::Receiver<OutgoingFrame>,
        mut accepted: mpsc::Receiver<Stream>,
    ) {
        let is_dialler = self.shared.own.dials(self.no);
        let mut next = None;
        loop {
            let stream = match next.take() {
                Some(stream) => Some(stream),
                None if is_dialler => self.dial().await,
                None => accepted.recv().await,
            };
            let Some(mut stream) = stream else { return };
            self.shared.note_round_trip(stream.connection.rtt());
            self.connection.send_replace(Some(stream.connection.clone()));
            tokio::select! {
                biased;
                Err(error) = self.carry(&mut stream, &mut frames) => {
                    self.connection.send_replace(None);
                    self.close(&stream, error).await;
                }
                // The peer gave the old connection up before we noticed that it was dead.
                Some(newer) = accepted.recv() => next = Some(newer),
            }
        }
    }

    async fn close(&self, stream: &Stream, error: anyhow::Error) {
        let id = self.peer_id();
        handshake::note_close(&self.shared, &stream.connection);
        let is_refusal = handshake::is_refusal(&error);
        stream.connection.close(u8::from(is_refusal).into(), error.to_string().as_bytes());
        if is_refusal {
            handshake::refuse(
                &self.shared,
                stream.connection.remote_address(),
                &error.context(format!("agent {id:?}")),
            );
            tokio::time::sleep(REDIAL_DELAY).await;
        } else {
            tracing::debug!(peer = id, "the connection ended: {error:#}");
        }
    }

    fn peer_id(&self) -> String {
        self.shared.own.id_of(self.no)
    }

    /// Keeps trying until it connects, or the mesh is gone.
    async fn dial(&mut self) -> Option<Stream> {
        let mut attempt = 0;
        let mut began = Instant::now();
        let mut warn_after = FIRST_WARNING;
        loop {
            if !*self.is_in_range.borrow() {
                self.is_in_range.wait_for(|&is_in_range| is_in_range).await.ok()?;
                attempt = 0;
                began = Instant::now();
            }
            let cause = match handshake::dial(&self.shared, self.no, &self.contact, attempt).await {
                Ok(Some(stream)) => {
                    tracing::debug!(peer = self.peer_id(), attempt, taken = ?began.elapsed(), "connected");
                    return Some(stream);
                }
                Ok(None) => "no answer".into(),
                Err(_) if self.shared.own.members.credentials().is_revoked() => {
                    tokio::time::sleep(REVOKED_REDIAL_DELAY).await;
                    "this agent's own certificate has been revoked".into()
                }
                Err(error) => {
                    let is_revoked = error.is::<handshake::Revoked>();
                    tokio::time::sleep(if is_revoked {
                        REVOKED_REDIAL_DELAY
                    } else {
                        REDIAL_DELAY
                    })
                    .await;
                    explained(&format!("{error:#}"))
                }
            };
            attempt += 1;
            if attempt > 1 && began.elapsed() >= warn_after {
                warn_after = 2 * began.elapsed();
                let id = self.peer_id();
                let address = &self.contact.address;
                tracing::warn!("cannot reach agent {id:?} at {address} over UDP: {cause}");
            }
        }
    }

    async fn carry(
        &self,
        Stream { connection, send, frames, follows_members }: &mut Stream,
        outgoing: &mut mpsc::Receiver<OutgoingFrame>,
    ) -> Result<Infallible> {
        self.notify(Event::Connected).await?;
        let members = &self.shared.own.members;
        let exchange = Exchange::new(members);
        let receiving = async {
            loop {
                let (bytes, framing) = tokio::select! {
                    datagram = connection.read_datagram() => (datagram?, 0),
                    frame = frames.next() => (frame.ok_or_else(broken_pipe)?.map_err(handshake::read_error)?.freeze(), 4),
                };
                self.shared.traffic.bytes_received.fetch_add(framing + bytes.len() as u64, Relaxed);
                self.receive(&bytes, &exchange).await?;
            }
        };
        let revoked =
            members.credentials().revocations.until_revoked(handshake::certified(connection));
        tokio::select! {
            biased;
            revocation = revoked => Err(handshake::shut_out(connection, &revocation)),
            ended = self.write(connection, send, outgoing) => ended,
            ended = receiving => ended,
            ended = exchange.speak(&self.queue), if *follows_members && self.shared.own.is_in_field => ended,
        }
    }

    async fn receive(&self, bytes: &[u8], exchange: &Exchange<'_>) -> Result<()> {
        let Shared { own, traffic, .. } = &*self.shared;
        let refuse = |what: &str, cause: &dyn Display| {
            traffic.refused.fetch_add(1, Relaxed);
            log_refusal(format!("{what} from agent {:?}", self.peer_id()), cause);
        };
        let event = loop {
            match decode_frame(bytes, self.no, own.members.fleet_size())? {
                PeerFrame::Packet(packet) => break Event::Packet(packet),
                PeerFrame::Beacon(beacon) => break Event::Beacon(beacon),
                PeerFrame::Members(sync) => {
                    if exchange.hear(sync) > 0 {
                        refuse(
                            "news of the members",
                            &"it is not signed by the world or the authority",
                        );
                    }
                    return Ok(());
                }
                // Lockstep sends nothing twice. The world is about to tell of the newcomer.
                PeerFrame::Premature(size) if own.is_lockstep => {
                    own.members.subscribe().wait_for(|known| known.fleet_size() >= size).await?;
                }
                PeerFrame::Premature(_) => {
                    traffic.dropped.fetch_add(1, Relaxed);
                    return Ok(());
                }
            }
        };
        let (event, doubt) = screening::screen(&own.members, self.no, event).await?;
        doubt.iter().for_each(|doubt| refuse("news", doubt));
        self.notify(event).await
    }

    async fn write(
        &self,
        connection: &quinn::Connection,
        stream: &mut quinn::SendStream,
        outgoing: &mut mpsc::Receiver<OutgoingFrame>,
    ) -> Result<Infallible> {
        let filter = legacy::FrameFilter::for_peer(connection);
        let mut written = VecDeque::new();
        loop {
            let frame = outgoing.recv().await.ok_or_else(broken_pipe)?;
            // The stream resends what is lost, so a further copy need only ask for its ack.
            let is_repeat = frame.serial.is_some_and(|serial| written.contains(&serial));
            let length = if filter.skips(&frame, is_repeat) {
                0
            } else if is_repeat {
                let streamed =
                    encode_delivery(&Delivery { is_streamed: true, ..Delivery::default() });
                let datagram = [&*frame.delivery, &streamed].concat();
                let length = datagram.len();
                connection.send_datagram(datagram.into()).map_or(0, |()| length)
            } else {
                written.truncate(SEND_QUEUE);
                if let Some(serial) = frame.serial {
                    written.push_front(serial);
                }
                let bytes = length_prefixed(&[&frame.message, &frame.delivery]);
                let is_lockstep = self.shared.own.is_lockstep;
                congestion::write(connection, stream, bytes.clone(), is_lockstep).await?;
                bytes.len()
            };
            self.shared.traffic.bytes_sent.fetch_add(length as u64, Relaxed);
        }
    }

    async fn notify(&self, event: Event) -> Result<()> {
        let sent = self.shared.inbox.send((self.no, event)).await;
        sent.map_err(|_| broken_pipe()).context("the agent has left")
    }
}

pub(super) fn broken_pipe() -> std::io::Error {
    std::io::ErrorKind::BrokenPipe.into()
}
