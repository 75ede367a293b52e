//! The life of the link to one peer: connect, carry messages, and connect again.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_util::task::AbortOnDropHandle;

use super::handshake::{self, Stream};
use super::{Contact, Peer, SEND_QUEUE, Shared};
use crate::mission::AgentNo;
use crate::net::refusal::explained;
use crate::net::wire::decode_message;

const REDIAL_DELAY: Duration = Duration::from_millis(200);

struct Link {
    shared: Arc<Shared>,
    no: AgentNo,
    contact: Contact,
    is_in_range: watch::Receiver<bool>,
    is_connected: Arc<AtomicBool>,
}

pub(super) fn start(shared: &Arc<Shared>, no: AgentNo, contact: Contact) -> Peer {
    let (queue, frames) = mpsc::channel(SEND_QUEUE);
    let (accept, accepted) = mpsc::channel(1);
    let (is_in_range, is_connected) = (watch::Sender::new(true), Arc::<AtomicBool>::default());
    shared.expected.send_modify(|expected| drop(expected.insert(no, (contact.session, accept))));
    let link = Link {
        shared: Arc::clone(shared),
        no,
        contact: contact.clone(),
        is_in_range: is_in_range.subscribe(),
        is_connected: Arc::clone(&is_connected),
    };
    let running = AbortOnDropHandle::new(tokio::spawn(link.run(frames, accepted)));
    Peer { contact, queue, is_in_range, is_connected, _running: running }
}

impl Link {
    async fn run(
        mut self,
        mut frames: mpsc::Receiver<Bytes>,
        mut accepted: mpsc::Receiver<Stream>,
    ) {
        let (mut next, is_dialler) = (None, self.shared.own.no < self.no);
        loop {
            let stream = match next.take() {
                Some(stream) => Some(stream),
                None if is_dialler => self.dial().await,
                None => accepted.recv().await,
            };
            let Some(mut stream) = stream else { return };
            self.is_connected.store(true, Relaxed);
            tokio::select! {
                biased;
                Err(error) = self.carry(&mut stream, &mut frames) => {
                    self.is_connected.store(false, Relaxed);
                    self.close(&stream, error).await;
                }
                // The peer gave the old connection up before we noticed that it was dead.
                Some(newer) = accepted.recv() => next = Some(newer),
            }
        }
    }

    async fn close(&self, stream: &Stream, error: anyhow::Error) {
        let (id, is_refusal) = (&self.shared.own.fleet[self.no], handshake::is_refusal(&error));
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

    /// None if the mesh is gone.
    async fn dial(&mut self) -> Option<Stream> {
        for attempt in 0.. {
            self.is_in_range.wait_for(|&is_in_range| is_in_range).await.ok()?;
            match handshake::dial(&self.shared, self.no, &self.contact, attempt).await {
                Ok(stream) => return Some(stream),
                // The first try may cross with the peer's restart. Later ones are worth a line, ever more rarely.
                Err(error) if attempt.is_power_of_two() => tracing::warn!(
                    "cannot reach agent {:?} at {} over UDP: {}",
                    self.shared.own.fleet[self.no],
                    self.contact.address,
                    explained(&format!("{error:#}"))
                ),
                Err(_) => {}
            }
            tokio::time::sleep(REDIAL_DELAY).await;
        }
        None
    }

    async fn carry(
        &self,
        stream: &mut Stream,
        frames: &mut mpsc::Receiver<Bytes>,
    ) -> Result<Infallible> {
        let Shared { own, traffic, inbox, .. } = &*self.shared;
        let gone = || std::io::Error::from(std::io::ErrorKind::BrokenPipe);
        let sending = async {
            loop {
                let frame = frames.recv().await.ok_or_else(gone)?;
                traffic.bytes_sent.fetch_add(frame.len() as u64, Relaxed);
                stream.send.write_chunk(frame).await?;
            }
        };
        let receiving = async {
            loop {
                let bytes =
                    stream.frames.next().await.ok_or_else(gone)?.map_err(handshake::read_error)?;
                traffic.bytes_received.fetch_add(4 + bytes.len() as u64, Relaxed);
                let message = decode_message(&bytes, self.no, own.fleet.len())?;
                inbox
                    .send((self.no, message))
                    .await
                    .map_err(|_| gone())
                    .context("the agent has left")?;
            }
        };
        tokio::select! {
            biased;
            ended = sending => ended,
            ended = receiving => ended,
        }
    }
}
