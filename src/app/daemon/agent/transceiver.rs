//! The agent's radio: the mesh, behind the scenario's `[faults]`, which by default change nothing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use gcaa_core::mission::{AgentNo, Faults};
use gcaa_core::protocol::{Packet, Transmit};
use gcaa_core::strategy::Message;
use gcaa_core::vehicle_report::Beacon;
use gcaa_core::wire::legacy::first_release_can_read;
use gcaa_core::wire::{encode_beacon, encode_delivery, encode_intent, encode_message};
use gcaa_sim::Radio;
use tokio::time::Instant;

use crate::net::mesh::{Inbox, Membership, Mesh, Parcel, Traffic};

/// Frames that an imitated delay may hold at once.
const MAX_DELAYED: usize = 50_000;

/// The mission's time, and its seconds in one of the clock's.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub time: f64,
    pub speed: f64,
}

pub(super) struct Transceiver {
    pub mesh: Mesh,
    pub inbox: Inbox,
    traffic: Arc<Traffic>,
    faults: Faults,
    radio: Radio,
    /// Frames that the imitated radio is still carrying, by when they arrive.
    delayed: BTreeMap<(Instant, u64), (AgentNo, Parcel)>,
    frames_delayed: u64,
    /// The last message sent, which the next packet is likely to carry too.
    encoded: Option<(Arc<Message>, Bytes)>,
    sent_once: u64,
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
            sent_once: 0,
        })
    }

    pub fn send(&mut self, Transmit { to, packet }: Transmit, moment: Moment) {
        let frame = self.encode(packet);
        to.iter().for_each(|&receiver| self.transmit(receiver, &frame, moment));
    }

    pub fn send_beacon(&mut self, to: AgentNo, beacon: &Beacon, moment: Moment) {
        let parcel = self.sent_once(encode_beacon(beacon));
        self.transmit(to, &parcel, moment);
    }

    /// When to call [`Transceiver::release`].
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

    fn sent_once(&mut self, message: Vec<u8>) -> Parcel {
        // Messages count their serials from the other end.
        self.sent_once += 1;
        let serial = Some(u64::MAX - self.sent_once);
        Parcel { message: message.into(), delivery: Bytes::new(), serial, is_first_release: false }
    }

    fn encode(&mut self, Packet { delivery, message, intent }: Packet) -> Parcel {
        if let Some(intent) = intent {
            let parcel = self.sent_once(encode_intent(&intent));
            // In lockstep it must arrive, and so goes on the stream.
            return Parcel { serial: parcel.serial.filter(|_| delivery.is_some()), ..parcel };
        }
        let body = message.as_ref().map(|message| &message.body);
        let is_first_release = body.is_some_and(first_release_can_read);
        let message = message.map_or_else(Bytes::new, |message| {
            self.encoded.take_if(|(last, _)| !Arc::ptr_eq(last, &message));
            let encode = || (Arc::clone(&message), encode_message(&message).into());
            self.encoded.get_or_insert_with(encode).1.clone()
        });
        let serial = delivery.as_ref().map(|delivery| delivery.serial);
        let delivery = delivery.as_ref().map(encode_delivery).unwrap_or_default().into();
        Parcel { message, delivery, serial, is_first_release }
    }

    fn transmit(&mut self, receiver: AgentNo, frame: &Parcel, Moment { time, speed }: Moment) {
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
