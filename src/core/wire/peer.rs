//! Packets between agents.

use std::sync::Arc;

use prost::Message as _;

use crate::intent::Intent;
use crate::mission::AgentNo;
use crate::proto::{self, Malformed, ensure};
use crate::protocol::{Delivery, MAX_ACKS, Packet};
use crate::strategy::{Body, Message};
use crate::vehicle_report::Beacon;

/// The parts of a packet are encoded apart, since many packets share a message. Protobuf reads
/// them end to end as one.
pub fn encode_message(Message { auction, round, body }: &Message) -> Vec<u8> {
    let body = Some(body.encode());
    proto::PeerMessage { auction: *auction, round: *round, body, ..proto::PeerMessage::default() }
        .encode_to_vec()
}

pub fn encode_delivery(delivery: &Delivery) -> Vec<u8> {
    let delivery = Some(proto::Delivery {
        number: delivery.number,
        since_first: delivery.number - delivery.serial,
        incarnation: delivery.incarnation,
        receipts: delivery.acks.clone(),
        urgent: delivery.is_urgent,
        watched: delivery.is_watched,
        streamed: delivery.is_streamed,
    });
    proto::PeerMessage { delivery, ..proto::PeerMessage::default() }.encode_to_vec()
}

pub fn encode_intent(intent: &Intent) -> Vec<u8> {
    proto::PeerMessage { intent: Some(intent.into()), ..proto::PeerMessage::default() }
        .encode_to_vec()
}

pub fn encode_packet(Packet { delivery, message, intent }: &Packet) -> Vec<u8> {
    let body = intent.as_deref().map(encode_intent).or(message.as_deref().map(encode_message));
    [body, delivery.as_ref().map(encode_delivery)].map(Option::unwrap_or_default).concat()
}

pub fn encode_beacon(beacon: &Beacon) -> Vec<u8> {
    proto::PeerMessage { beacon: Some(beacon.into()), ..proto::PeerMessage::default() }
        .encode_to_vec()
}

pub fn encode_members(members: proto::MemberSync) -> Vec<u8> {
    proto::PeerMessage { members: Some(members), ..proto::PeerMessage::default() }.encode_to_vec()
}

/// This part says how many agents the sender knows of.
pub fn encode_fleet_size(fleet_size: usize) -> Vec<u8> {
    proto::PeerMessage { fleet_size: fleet_size as u32, ..proto::PeerMessage::default() }
        .encode_to_vec()
}

#[derive(Debug, PartialEq)]
pub enum PeerFrame {
    Packet(Packet),
    Beacon(Beacon),
    Members(proto::MemberSync),
    /// It cannot be read until the receiver knows of this many agents, as its sender does.
    Premature(usize),
}

/// Decodes what the agent numbered `sender` sent, in a fleet of `fleet_size`.
pub fn decode_frame(
    bytes: &[u8],
    sender: AgentNo,
    fleet_size: usize,
) -> Result<PeerFrame, Malformed> {
    let wire = proto::PeerMessage::decode(bytes).map_err(|error| Malformed(error.to_string()))?;
    let proto::PeerMessage { auction, round, body, delivery, beacon, intent, members, .. } = wire;
    if let Some(members) = members {
        return Ok(PeerFrame::Members(members));
    }
    if wire.fleet_size as usize > fleet_size {
        return Ok(PeerFrame::Premature(wire.fleet_size as usize));
    }
    if let Some(beacon) = beacon {
        return Beacon::decode(beacon, fleet_size).map(PeerFrame::Beacon);
    }
    if let Some(intent) = intent {
        let intent = Some(Arc::new(Intent::decode(intent, sender, fleet_size)?));
        return Ok(PeerFrame::Packet(Packet { intent, ..Packet::default() }));
    }
    ensure(body.is_some() || delivery.is_some(), || "it has no body".into())?;
    let body = body.map(|body| Body::decode(body, sender, fleet_size)).transpose()?;
    Ok(PeerFrame::Packet(Packet {
        delivery: delivery.map(decode_delivery).transpose()?,
        message: body.map(|body| Arc::new(Message { auction, round, body })),
        intent: None,
    }))
}

fn decode_delivery(wire: proto::Delivery) -> Result<Delivery, Malformed> {
    let proto::Delivery { number, since_first, incarnation, receipts, urgent, watched, streamed } =
        wire;
    ensure(since_first <= number, || "it repeats a packet from before the first".into())?;
    ensure(receipts.len() <= MAX_ACKS, || {
        format!("it has {} receipts, and the limit is {MAX_ACKS}", receipts.len())
    })?;
    let serial = number - since_first;
    Ok(Delivery {
        number,
        serial,
        incarnation,
        acks: receipts,
        is_urgent: urgent,
        is_watched: watched,
        is_streamed: streamed,
    })
}
