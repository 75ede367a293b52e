//! The agent's radio: the mesh, behind the scenario's `[faults]`, which by default change nothing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use gcaa_core::mission::{AgentNo, Faults};
use gcaa_core::protocol::{Packet, Transmit};
use gcaa_core::strategy::{Body, Message};
use gcaa_core::vehicle_report::Beacon;
use gcaa_core::wire::legacy::first_release_can_read;
use gcaa_core::wire::{encode_beacon, encode_delivery, encode_intent, encode_message};
use gcaa_sim::Radio;
use tokio::time::Instant;

use crate::net::mesh::{Inbox, Membership, Mesh, OutgoingFrame, Traffic};

/// When an imitated delay holds this many frames, a new one is dropped and counted.
const MAX_DELAYED: usize = 50_000;

/// The mission's time, and its seconds per host second.
#[derive(Clone, Copy)]
pub(super) struct MissionPace {
    pub time: f64,
    pub speed: f64,
}

pub(super) struct Transceiver {
    pub mesh: Mesh,
    pub inbox: Inbox,
    traffic: Arc<Traffic>,
    faults: Faults,
    radio: Radio,
    /// The imitated radio is still carrying these frames, which are sorted by arrival.
    delayed: BTreeMap<(Instant, u64), (AgentNo, OutgoingFrame)>,
    frames_delayed: u64,
    /// The last message is kept encoded, since the next packet is likely to carry it too.
    encoded: Option<(Arc<Message>, Bytes)>,
    one_offs_sent: u64,
}

impl Transceiver {
    pub fn new(
        endpoint: quinn::Endpoint,
        own: Membership,
        faults: &Faults,
        traffic: &Arc<Traffic>,
    ) -> Result<Self> {
        let radio = Radio::new(faults, own.no);
        let (mesh, inbox) = Mesh::new(endpoint, own, Arc::clone(traffic))?;
        Ok(Self {
            mesh,
            inbox,
            traffic: Arc::clone(traffic),
            faults: faults.clone(),
            radio,
            delayed: BTreeMap::new(),
            frames_delayed: 0,
            encoded: None,
            one_offs_sent: 0,
        })
    }

    pub fn send(&mut self, Transmit { to, packet }: Transmit, pace: MissionPace) {
        let frame = self.encode(packet);
        for &receiver in to.iter() {
            self.transmit(receiver, &frame, pace);
        }
    }

    pub fn send_beacon(&mut self, to: AgentNo, mut beacon: Beacon, pace: MissionPace) {
        let own = self.mesh.own();
        own.members.vouch_for_reports(own.no, &mut beacon.reports);
        let frame = self.one_off(encode_beacon(&beacon));
        self.transmit(to, &frame, pace);
    }

    /// Returns when to call [`Transceiver::release`].
    pub fn next_due(&self) -> Option<Instant> {
        self.delayed.keys().next().map(|&(due, _)| due)
    }

    pub fn release(&mut self) {
        while let Some(first) =
            self.delayed.first_entry().filter(|first| first.key().0 <= Instant::now())
        {
            let (receiver, frame) = first.remove();
            self.mesh.send(receiver, frame);
        }
    }

    /// Frames a message that is never repeated. Its serial counts down, so as not to clash with the others.
    fn one_off(&mut self, message: Vec<u8>) -> OutgoingFrame {
        self.one_offs_sent += 1;
        let serial = Some(u64::MAX - self.one_offs_sent);
        OutgoingFrame {
            message: message.into(),
            delivery: Bytes::new(),
            serial,
            is_legacy_readable: false,
        }
    }

    fn encode(&mut self, Packet { delivery, message, intent }: Packet) -> OutgoingFrame {
        if let Some(intent) = intent {
            let mut frame = self.one_off(encode_intent(&intent));
            if delivery.is_none() {
                // In lockstep the intent must arrive, and so goes on the stream.
                frame.serial = None;
            }
            return frame;
        }
        let body = message.as_ref().map(|message| &message.body);
        let is_legacy_readable = body.is_some_and(first_release_can_read);
        let message = message.map_or_else(Bytes::new, |message| {
            self.encoded.take_if(|(last, _)| !Arc::ptr_eq(last, &message));
            let encode = || (Arc::clone(&message), encode_signed(&message, self.mesh.own()).into());
            self.encoded.get_or_insert_with(encode).1.clone()
        });
        let serial = delivery.as_ref().map(|delivery| delivery.serial);
        let delivery = delivery.as_ref().map(encode_delivery).unwrap_or_default().into();
        OutgoingFrame { message, delivery, serial, is_legacy_readable }
    }

    fn transmit(
        &mut self,
        receiver: AgentNo,
        frame: &OutgoingFrame,
        MissionPace { time, speed }: MissionPace,
    ) {
        let mut is_lost = true;
        for delay in self.radio.delays(&self.faults, receiver, time) {
            let due = Duration::try_from_secs_f64(delay / speed)
                .ok()
                .and_then(|delay| Instant::now().checked_add(delay));
            match due {
                Some(_) if delay == 0.0 => self.mesh.send(receiver, frame.clone()),
                Some(due) if self.delayed.len() < MAX_DELAYED => {
                    self.frames_delayed += 1;
                    self.delayed.insert((due, self.frames_delayed), (receiver, frame.clone()));
                }
                _ => continue,
            }
            is_lost = false;
        }
        self.traffic.dropped.fetch_add(is_lost.into(), Relaxed);
    }
}

fn encode_signed(message: &Message, own: &Membership) -> Vec<u8> {
    let Body::Events(batch) = &message.body else { return encode_message(message) };
    let mut batch = batch.clone();
    own.members.vouch_for_events(own.no, &mut batch.events);
    encode_message(&Message { body: Body::Events(batch), ..*message })
}
