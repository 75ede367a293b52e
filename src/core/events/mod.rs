//! Mission events: what has happened to the tasks and the zones, and each agent's latest order.
//!
//! An event is never withdrawn, except that a newer order replaces an older one. So events may arrive
//! in any order, by any path, and more than once.

mod wire;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::airspace::{Airspace, Zone, ZoneNo};
use crate::mission::{
    AgentNo, Collection, Completion, FOR_EVER, MAX_AGENTS, MAX_TASKS, Order, Task, TaskNo,
    WorkRecord, draw, reached,
};
use crate::motion::TaskIndex;

/// A store ignores any more than this, which is ten for each task that a world can hold.
const MAX_EVENTS: usize = 10 * MAX_TASKS;

/// The most zones that one mission may ever have. Even a removed zone leaves its events behind.
pub const MAX_ZONES_EVER: ZoneNo = 10_000;

/// Seconds past a task's deadline for which a completion in the field is kept.
const KEPT_FOR_BASE: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq)]
pub struct MissionEvent {
    pub subject: Subject,
    /// The mission time at which the event expires.
    pub until: f64,
    pub kind: EventKind,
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
    /// The task is neither done nor collected, since each of those is an event of its own.
    Added(Arc<Task>),
    Cancelled,
    Collected(Collection),
    Done(Completion),
    Ordered(Order),
    ZoneAdded(Arc<Zone>),
    ZoneRemoved(ZoneNo),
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
    pub fn added(task: &Task) -> Self {
        let untouched = Task { done_by: Vec::new(), collected: None, ..task.clone() };
        Self::of(task, EventKind::Added(Arc::new(untouched)))
    }

    pub fn of(task: &Task, kind: EventKind) -> Self {
        Self { subject: Subject::Task(task.no), until: task.deadline, kind }
    }

    /// The base may be away until long after the deadline.
    pub fn in_field(task: &Task, kind: EventKind) -> Self {
        Self { until: (task.deadline + KEPT_FOR_BASE).min(FOR_EVER), ..Self::of(task, kind) }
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
        Self { subject, until: FOR_EVER, kind }
    }

    pub fn key(&self) -> EventKey {
        let event = match self.kind {
            EventKind::Added(_) | EventKind::ZoneAdded(_) => 0,
            EventKind::Cancelled | EventKind::ZoneRemoved(_) => 1,
            EventKind::Done(Completion { agent, .. }) => 2 + agent as u32,
            EventKind::Collected(Collection { agent, .. }) => u32::MAX - agent as u32,
            EventKind::Ordered(order) => order.number,
        };
        EventKey::new(self.subject, event)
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
            && !reached(now, event.until)
            && self.events.len() < MAX_EVENTS;
        if is_new {
            if let Some(replaced) = replaced {
                self.events.remove(&replaced);
                self.checksum ^= replaced.hash();
            }
            self.checksum ^= event.key().hash();
            self.next_expiry = self.next_expiry.min(event.until);
            self.events.insert(event.key(), event.clone());
        }
        is_new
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
            self.events.retain(|_, event| !reached(now, event.until));
            self.checksum = self.events.keys().fold(0, |sum, &key| sum ^ key.hash());
            self.next_expiry = self.iter().map(|event| event.until).fold(f64::INFINITY, f64::min);
        }
    }

    /// Applies the events to the `briefed` tasks, and returns those that are live at `now`.
    pub fn live(&self, briefed: &TaskIndex, now: f64) -> TaskIndex {
        let mut tasks: BTreeMap<_, _> =
            briefed.all().iter().map(|it| (it.no, it.clone())).collect();
        let mut last_work = BTreeMap::<AgentNo, WorkRecord>::new();
        for MissionEvent { subject, kind, .. } in self.iter() {
            let Subject::Task(no) = subject else { continue };
            match kind {
                EventKind::Added(task) => _ = tasks.entry(*no).or_insert_with(|| Arc::clone(task)),
                EventKind::Cancelled => _ = tasks.remove(no),
                EventKind::Ordered(_) | EventKind::ZoneAdded(_) | EventKind::ZoneRemoved(_) => {}
                EventKind::Collected(collection) => {
                    if let Some(task) = tasks.get_mut(no).map(Arc::make_mut) {
                        // Of two real vehicles that were out of touch, the later found no parcel.
                        task.collected.take_if(|other| other.end > collection.end);
                        task.collected.get_or_insert(*collection);
                    }
                }
                EventKind::Done(completion) => {
                    WorkRecord::note(&mut last_work, *no, completion);
                    if let Some(task) = tasks.get_mut(no).map(Arc::make_mut) {
                        task.done_by.push(*completion);
                        task.commit_time = task.commit_time.min(completion.end);
                    }
                }
            }
        }
        let is_live = |task: &Arc<Task>| {
            !reached(now, task.deadline) && (task.done_by.is_empty() || task.has_use_for(1.0))
        };
        TaskIndex::new(tasks.into_values().filter(is_live).collect()).with_last_work(last_work)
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
    pub fn is_empty(&self) -> bool {
        self.events.is_empty() && self.checksum.is_none() && self.keys.is_none()
    }
}
