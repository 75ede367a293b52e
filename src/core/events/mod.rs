//! Mission events: what has happened to the tasks and the zones, and each agent's latest order.
//!
//! An event is never withdrawn, except that a newer order replaces an older one. So events may arrive
//! in any order, by any path, and more than once.

mod live;
mod wire;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::airspace::{Airspace, Zone, ZoneNo};
use crate::mission::{
    AgentNo, Attempt, Collection, Completion, FOR_EVER, MAX_AGENTS, MAX_TASKS, Order, Readiness,
    Stretch, Task, TaskNo, WorkStart, draw, reached,
};
use crate::proto::Fact;

/// A store ignores any more than this, which is ten for each task that a world can hold.
const MAX_EVENTS: usize = 10 * MAX_TASKS;

/// The most zones that one mission may ever have. Even a removed zone leaves its events behind.
pub const MAX_ZONES_EVER: ZoneNo = 10_000;

/// Among a task's events, its revisions are numbered from the first of these. The second begins as many numbers again,
/// which are drawn for the events that one agent can cause many times.
const REVISIONS: u32 = 1 << 29;
const REPEATED: u32 = 1 << 30;

/// Seconds past a task's deadline for which a completion in the field is kept.
const KEPT_FOR_BASE: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq)]
pub struct MissionEvent {
    pub subject: Subject,
    /// The mission time at which the event expires.
    pub until: f64,
    pub kind: EventKind,
    /// An event that came with a signature is kept as it came, so that the signature still fits when it is relayed.
    pub signed: Option<Arc<Fact>>,
}

/// What an event is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Task(TaskNo),
    Zone(ZoneNo),
    OrdersTo(AgentNo),
}

impl Subject {
    pub fn task(self) -> Option<TaskNo> {
        match self {
            Self::Task(no) => Some(no),
            Self::Zone(_) | Self::OrdersTo(_) => None,
        }
    }

    /// Keys and the wire hold a subject in one number. Tasks count up from 0, orders count down from
    /// the top, and zones count down from below the orders.
    fn packed(self) -> u32 {
        match self {
            Self::Task(no) => no,
            Self::Zone(no) => u32::MAX - MAX_AGENTS as u32 - no,
            Self::OrdersTo(agent) => u32::MAX - agent as u32,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum EventKind {
    /// Nothing has happened at the task, since each such thing is an event of its own. An edit adds a later revision.
    Added(Arc<Task>),
    Cancelled,
    Collected(Collection),
    Done(Completion),
    Ordered(Order),
    ZoneAdded(Arc<Zone>),
    ZoneRemoved(ZoneNo),
    Ready(Readiness),
    Started(WorkStart),
    Attempted(Attempt),
    Covered(Stretch),
}

impl EventKind {
    /// The agent whose work it tells of.
    pub fn worker(&self) -> Option<AgentNo> {
        match *self {
            Self::Collected(Collection { agent, .. })
            | Self::Done(Completion { agent, .. })
            | Self::Ready(Readiness { agent, .. })
            | Self::Started(WorkStart { agent, .. })
            | Self::Covered(Stretch { agent, .. })
            | Self::Attempted(Attempt { agent, .. }) => Some(agent),
            _ => None,
        }
    }

    /// All the work that has been done at a task.
    pub fn work_at(task: &Task) -> impl Iterator<Item = Self> {
        let is_plain = |done: &&Completion| {
            task.pass().is_none() && !task.log.has_attempt(done.agent, task.start_of(done))
        };
        (task.collected.map(Self::Collected).into_iter())
            .chain(task.done_by.iter().filter(is_plain).copied().map(Self::Done))
            .chain(task.log.starts.iter().copied().map(Self::Started))
            .chain(task.log.attempts.iter().cloned().map(Self::Attempted))
            .chain(task.log.stretches.iter().copied().map(Self::Covered))
    }
}

/// Identifies an event by its packed subject, and by its number among that subject's events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EventKey {
    subject: u32,
    event: u32,
}

impl EventKey {
    fn new(subject: Subject, event: u32) -> Self {
        Self { subject: subject.packed(), event }
    }

    fn hash(self) -> u64 {
        draw(self.subject.into(), &[self.event.into()]).to_bits()
    }
}

impl MissionEvent {
    pub(crate) fn is_order(&self) -> bool {
        matches!(self.kind, EventKind::Ordered(_))
    }

    pub(crate) const USUAL_SIZE: usize = 340;

    pub fn added(task: &Task) -> Self {
        Self::of(task, EventKind::Added(Arc::new(task.untouched())))
    }

    pub fn of(task: &Task, kind: EventKind) -> Self {
        let until = match kind {
            // A promise still holds at its last moment.
            EventKind::Ready(Readiness { from, until, .. }) => until + (until - from).max(1.0),
            _ => task.remembered_until(),
        };
        Self { subject: Subject::Task(task.no), until, kind, signed: None }
    }

    /// The base may be away until long after the deadline.
    pub fn in_field(task: &Task, kind: EventKind) -> Self {
        let kept = if matches!(kind, EventKind::Ready(_)) { 0.0 } else { KEPT_FOR_BASE };
        let event = Self::of(task, kind);
        Self { until: (event.until + kept).min(FOR_EVER), ..event }
    }

    pub fn done_in_field(task: &Task, done: Completion) -> Self {
        Self::in_field(task, EventKind::Done(done))
    }

    pub fn ordered(order: Order) -> Self {
        Self::lasting(Subject::OrdersTo(order.agent), EventKind::Ordered(order))
    }

    pub fn zone_added(zone: Arc<Zone>) -> Self {
        Self::lasting(Subject::Zone(zone.no), EventKind::ZoneAdded(zone))
    }

    pub fn zone_removed(no: ZoneNo) -> Self {
        Self::lasting(Subject::Zone(no), EventKind::ZoneRemoved(no))
    }

    fn lasting(subject: Subject, kind: EventKind) -> Self {
        Self { subject, until: FOR_EVER, kind, signed: None }
    }

    pub fn key(&self) -> EventKey {
        let repeated = |kind: u64, agent: AgentNo, times: [f64; 2]| {
            let share = draw(kind, &[agent as u64, times[0].to_bits(), times[1].to_bits()]);
            REPEATED + (share * f64::from(REPEATED)) as u32
        };
        let event = match self.kind {
            EventKind::Added(ref task) if task.terms.revision > 0 => {
                REVISIONS + task.terms.revision
            }
            EventKind::Ready(it) => repeated(0, it.agent, [it.from, it.until]),
            EventKind::Started(it) => repeated(1, it.agent, [it.time, it.until]),
            EventKind::Attempted(ref it) => repeated(2, it.agent, [it.start, 0.0]),
            EventKind::Covered(it) => repeated(3, it.agent, [it.start, it.end]),
            EventKind::Added(_) | EventKind::ZoneAdded(_) => 0,
            EventKind::Cancelled | EventKind::ZoneRemoved(_) => 1,
            EventKind::Done(Completion { agent, .. }) => 2 + agent as u32,
            EventKind::Collected(Collection { agent, .. }) => u32::MAX - agent as u32,
            EventKind::Ordered(order) => order.number,
        };
        EventKey::new(self.subject, event)
    }

    /// About how many bytes it takes to send.
    pub(crate) fn size(&self) -> usize {
        let text = |text: &Option<String>| text.as_ref().map_or(0, String::len);
        let extra = match &self.kind {
            EventKind::Added(task) => {
                let terms = &task.terms;
                text(&terms.data) + 32 * terms.needs().count() + 3 * terms.agents.len()
            }
            EventKind::Attempted(attempt) => text(&attempt.result),
            _ => 0,
        };
        Self::USUAL_SIZE + extra
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct EventStore {
    events: BTreeMap<EventKey, MissionEvent>,
    checksum: u64,
    /// No event expires before this time.
    next_expiry: f64,
}

impl EventStore {
    /// Returns whether the event was added: it is new, and has not expired by `now`.
    pub fn add(&mut self, event: &MissionEvent, now: f64) -> bool {
        let replaced =
            if let EventKind::Ordered(order) = event.kind { self.order(order.agent) } else { None };
        let replaced = replaced.map(|order| MissionEvent::ordered(order).key());
        let is_new = !self.has(event.key())
            && replaced < Some(event.key())
            && self.is_kept(event, now)
            && self.events.len() < MAX_EVENTS;
        if is_new {
            if let Some(replaced) = replaced {
                self.events.remove(&replaced);
                self.checksum ^= replaced.hash();
            }
            self.checksum ^= event.key().hash();
            if !reached(now, event.until) {
                self.next_expiry = self.next_expiry.min(event.until);
            }
            self.events.insert(event.key(), event.clone());
        }
        is_new
    }

    /// An edit may put a task's deadline off. What happened at it before must then be kept as long, or it would be done
    /// again.
    pub fn is_kept(&self, event: &MissionEvent, now: f64) -> bool {
        let is_edited = || {
            let [first, last] = [REVISIONS, REPEATED].map(|it| EventKey::new(event.subject, it));
            self.events.range(first..last).any(|(_, edit)| !reached(now, edit.until))
        };
        !reached(now, event.until) || !matches!(event.kind, EventKind::Ready(_)) && is_edited()
    }

    pub fn has(&self, key: EventKey) -> bool {
        self.events.contains_key(&key)
    }

    pub fn order(&self, agent: AgentNo) -> Option<Order> {
        let (_, event) = self.events.range(EventKey::new(Subject::OrdersTo(agent), 0)..).next()?;
        match event.kind {
            EventKind::Ordered(order) if order.agent == agent => Some(order),
            _ => None,
        }
    }

    /// Iterates in the order of the keys.
    pub fn iter(&self) -> impl Iterator<Item = &MissionEvent> {
        self.events.values()
    }

    /// Two stores with the same events have the same checksum, in whatever order they came.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    pub fn expire(&mut self, now: f64) {
        if reached(now, self.next_expiry) {
            let expired = self.iter().filter(|event| !self.is_kept(event, now));
            for key in Vec::from_iter(expired.map(MissionEvent::key)) {
                self.events.remove(&key);
            }
            self.checksum = self.events.keys().fold(0, |sum, &key| sum ^ key.hash());
            let ends = self.iter().map(|event| event.until).filter(|&end| !reached(now, end));
            self.next_expiry = ends.fold(f64::INFINITY, f64::min);
        }
    }

    /// Applies the events to the `briefed` zones.
    pub fn airspace(&self, briefed: &Arc<Airspace>) -> Arc<Airspace> {
        let mut zones: BTreeMap<_, _> = briefed.zones().iter().map(|it| (it.no, it)).collect();
        let first = EventKey::new(Subject::Zone(MAX_ZONES_EVER), 0);
        let last = EventKey::new(Subject::Zone(0), 1);
        for (_, event) in self.events.range(first..=last) {
            match &event.kind {
                EventKind::ZoneAdded(zone) => _ = zones.insert(zone.no, zone),
                EventKind::ZoneRemoved(no) => _ = zones.remove(no),
                _ => {}
            }
        }
        briefed.revised(zones.into_values().cloned().collect())
    }
}

/// The message with which agents replicate events. Any part may be empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EventBatch {
    pub events: Vec<MissionEvent>,
    /// The sender reaches these agents itself, so the receiver need not. They are sorted.
    pub recipients: Arc<[AgentNo]>,
    /// The checksum of the sender's store. A receiver whose own differs answers with its keys.
    pub checksum: Option<u64>,
    /// All the sender's keys, sorted. The receiver answers with the events that are missing.
    pub keys: Option<Arc<[EventKey]>>,
}

impl EventBatch {
    pub(crate) fn has_order(&self) -> bool {
        self.events.iter().any(MissionEvent::is_order)
    }

    /// Moves the orders to a batch of their own, if it has other events that would hold them up.
    pub(crate) fn split_off_orders(&mut self) -> Option<Self> {
        let is_mixed = self.has_order() && !self.events.iter().all(MissionEvent::is_order);
        is_mixed.then(|| Self {
            events: self.events.extract_if(.., |event| event.is_order()).collect(),
            recipients: Arc::clone(&self.recipients),
            ..Self::default()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.events.is_empty() && self.checksum.is_none() && self.keys.is_none()
    }
}
