//! Converts events to and from protobuf, which calls them facts.

use std::sync::Arc;

use super::{EventBatch, EventKey, EventKind, MAX_ZONES_EVER, MissionEvent, Subject};
use crate::airspace::Zone;
use crate::mission::{Order, Task};
use crate::proto::{self, Malformed, ensure, fact, number, present};

impl From<&MissionEvent> for proto::Fact {
    fn from(MissionEvent { subject, until, kind, signed }: &MissionEvent) -> Self {
        if let Some(signed) = signed {
            return Self::clone(signed);
        }
        let event = match kind {
            EventKind::Added(task) => fact::Event::Added((&**task).into()),
            EventKind::Cancelled => fact::Event::Cancelled(true),
            EventKind::Collected(collection) => fact::Event::Collected((*collection).into()),
            EventKind::Done(completion) => fact::Event::Done(completion.into()),
            EventKind::Ready(readiness) => fact::Event::Ready((*readiness).into()),
            EventKind::Started(start) => fact::Event::Started((*start).into()),
            EventKind::Attempted(attempt) => fact::Event::Attempted(attempt.into()),
            EventKind::Covered(stretch) => fact::Event::Covered((*stretch).into()),
            EventKind::Ordered(order) => fact::Event::Ordered((*order).into()),
            EventKind::ZoneAdded(zone) => fact::Event::ZoneAdded((&**zone).into()),
            EventKind::ZoneRemoved(no) => fact::Event::ZoneRemoved(*no),
        };
        Self { subject: subject.packed(), until: *until, event: Some(event), signature: None }
    }
}

impl MissionEvent {
    pub fn decode(wire: proto::Fact, fleet_size: usize) -> Result<Self, Malformed> {
        let signed = wire.signature.is_some().then(|| Arc::new(wire.clone()));
        Ok(Self { signed, ..Self::decode_unsigned(wire, fleet_size)? })
    }

    fn decode_unsigned(wire: proto::Fact, fleet_size: usize) -> Result<Self, Malformed> {
        let kind = match present("event", wire.event)? {
            fact::Event::Added(task) => {
                let is_valid =
                    task.number == wire.subject && task.done_by.is_empty() && task.log.is_none();
                ensure(is_valid, || {
                    "it adds a task of another number, or one that is done".into()
                })?;
                EventKind::Added(Arc::new(Task::try_from(task)?))
            }
            fact::Event::Cancelled(_) => EventKind::Cancelled,
            fact::Event::Ordered(order) => {
                return Order::decode(order, fleet_size).map(Self::ordered);
            }
            fact::Event::ZoneAdded(zone) => {
                zone_number(zone.number)?;
                return Ok(Self::zone_added(Arc::new(Zone::try_from(zone)?)));
            }
            fact::Event::ZoneRemoved(no) => return zone_number(no).map(Self::zone_removed),
            fact::Event::Collected(collection) => EventKind::Collected(collection.try_into()?),
            fact::Event::Done(completion) => EventKind::Done((&completion).try_into()?),
            fact::Event::Ready(readiness) => EventKind::Ready(readiness.try_into()?),
            fact::Event::Started(start) => EventKind::Started(start.try_into()?),
            fact::Event::Covered(stretch) => EventKind::Covered(stretch.try_into()?),
            fact::Event::Attempted(attempt) => EventKind::Attempted(attempt.try_into()?),
        };
        kind.worker().map(|agent| proto::agent(agent as u32, fleet_size)).transpose()?;
        // Work at such a "task" would take the key of an order or of a zone, and so keep that out.
        ensure(wire.subject < Subject::Zone(MAX_ZONES_EVER).packed(), || {
            format!("it names task number {}", wire.subject)
        })?;
        let until = number("until", wire.until)?;
        Ok(Self { subject: Subject::Task(wire.subject), until, kind, signed: None })
    }
}

fn zone_number(no: u32) -> Result<u32, Malformed> {
    ensure(no < MAX_ZONES_EVER, || format!("it names zone number {no}")).map(|()| no)
}

impl EventBatch {
    pub fn encode(&self) -> proto::Bulletin {
        let keys = |keys: &Arc<[EventKey]>| proto::FactKeys {
            subjects: keys.iter().map(|key| key.subject).collect(),
            events: keys.iter().map(|key| key.event).collect(),
        };
        proto::Bulletin {
            facts: self.events.iter().map(Into::into).collect(),
            told: self.recipients.iter().map(|&agent| agent as u32).collect(),
            checksum: self.checksum,
            keys: self.keys.as_ref().map(keys),
        }
    }

    pub fn decode(wire: proto::Bulletin, fleet_size: usize) -> Result<Self, Malformed> {
        let keys = |proto::FactKeys { subjects, events }| {
            let keys: Arc<[EventKey]> = subjects
                .iter()
                .zip(&events)
                .map(|(&subject, &event)| EventKey { subject, event })
                .collect();
            let is_valid = subjects.len() == events.len() && keys.is_sorted_by(|a, b| a < b);
            ensure(is_valid, || "its keys are not pairs, ascending".into()).map(|()| keys)
        };
        let events = wire.facts.into_iter().map(|event| MissionEvent::decode(event, fleet_size));
        Ok(Self {
            events: events.collect::<Result<_, _>>()?,
            recipients: proto::agents(&wire.told, fleet_size)?.into(),
            checksum: wire.checksum,
            keys: wire.keys.map(keys).transpose()?,
        })
    }
}
