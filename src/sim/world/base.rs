//! The base station as a radio node. It announces tasks, and knows of work only by being told.

use std::collections::BTreeMap;
use std::sync::Arc;

use gcaa_core::allocation::{Reason, ReasonKind};
use gcaa_core::events::{EventKind, EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, Completion, Mission, Order, Task, TaskNo, reached};
use gcaa_core::motion::TaskIndex;
use gcaa_core::protocol::EventFeeds;

use super::ledger::Life;
use super::{TaskRecord, Vehicle, World};

pub(super) struct Base {
    /// The tasks of time 0, which every agent starts with.
    pub briefed: Arc<TaskIndex>,
    facts: Arc<EventStore>,
    /// What each vehicle knows without being told.
    own: Vec<Arc<EventStore>>,
    /// The tasks that no agent who could do them can have heard of, and when each was announced.
    unheard_tasks: BTreeMap<TaskNo, f64>,
    /// For each agent, the latest time from which the base's word could have reached it.
    informed: Vec<f64>,
}

impl Base {
    pub fn new(mission: &Mission, records: &[TaskRecord], vehicles: &[Vehicle], now: f64) -> Self {
        let briefed = mission.tasks.iter().filter(|task| reached(0.0, task.appears_at));
        let mut base = Self {
            briefed: Arc::new(TaskIndex::new(briefed.cloned().collect())),
            facts: Arc::default(),
            own: vec![Arc::default(); mission.agents.len()],
            unheard_tasks: BTreeMap::new(),
            informed: vec![f64::NEG_INFINITY; mission.agents.len()],
        };
        vehicles
            .iter()
            .filter_map(|vehicle| vehicle.order)
            .for_each(|order| base.announce_order(order));
        for record in records {
            for &done in &record.task.done_by {
                match mission.field {
                    Some(_) => base.repeat(&MissionEvent::done_in_field(&record.task, done), now),
                    None => base.note_work(&record.task, done, now),
                }
            }
            base.announce(record, now);
            if record.reason.as_ref().is_none_or(|reason| reason.kind != ReasonKind::NotHeardOf) {
                base.unheard_tasks.remove(&record.task.no);
            }
        }
        base
    }

    /// Says what an operator or the clock has done to a task.
    pub fn announce(&mut self, TaskRecord { task, life, .. }: &TaskRecord, now: f64) {
        let is_briefed = self.briefed.get(task.no).is_some();
        match life {
            Life::Live | Life::Completed if !is_briefed => {
                let is_news = add(&mut self.facts, &MissionEvent::added(task), now);
                self.unheard_tasks.extend(is_news.then_some((task.no, now)));
            }
            Life::Cancelled => {
                _ = add(&mut self.facts, &MissionEvent::of(task, EventKind::Cancelled), now)
            }
            _ => {}
        }
    }

    /// Passes on what it has been told.
    pub fn repeat(&mut self, fact: &MissionEvent, now: f64) {
        add(&mut self.facts, fact, now);
    }

    pub fn announce_order(&mut self, order: Order) {
        add(&mut self.facts, &MissionEvent::ordered(order), 0.0);
    }

    pub fn note_work(&mut self, task: &Task, done: Completion, now: f64) {
        add(&mut self.own[done.agent], &MissionEvent::of(task, EventKind::Done(done)), now);
    }

    /// A vehicle keeps its orders across a restart of its agent.
    pub fn remind_of_order(&mut self, order: Order) {
        add(&mut self.own[order.agent], &MissionEvent::ordered(order), 0.0);
    }

    /// It keeps its route too, and so what the route is for.
    pub fn remind(&mut self, agent: AgentNo, task: &Task, now: f64) {
        if self.briefed.get(task.no).is_none() {
            add(&mut self.own[agent], &MissionEvent::added(task), now);
        }
    }
}

impl World {
    pub(super) fn feeds(&self, no: AgentNo) -> EventFeeds {
        let Some(base) = &self.base else {
            let own = self.zoning.has_had_any().then(|| Arc::clone(&self.zoning.facts));
            return EventFeeds { own, base: None };
        };
        let said = (self.is_in_field() || self.hears_base(no)).then(|| Arc::clone(&base.facts));
        EventFeeds { own: Some(Arc::clone(&base.own[no])), base: said }
    }

    /// Takes an agent's word for work that has been done.
    pub(super) fn tell_base(&mut self, news: &[MissionEvent]) {
        let Some(base) = &mut self.base else { return };
        for fact in news {
            if let (EventKind::Done(done), Some(task)) =
                (&fact.kind, fact.subject.task().and_then(|no| self.ledger.flown().get(no)))
                && done.agent < self.vehicles.len()
            {
                add(&mut base.facts, &MissionEvent::of(task, fact.kind.clone()), self.header.time);
            }
        }
    }

    /// Has the tasks looked at again that a capable agent may now have heard of.
    pub(super) fn note_listeners(&mut self) {
        let Some(mut base) = self.base.take_if(|base| !base.unheard_tasks.is_empty()) else {
            return;
        };
        for group in self.links.groups() {
            let informed = |&no: &AgentNo| match self.hears_base(no) && !self.vehicles[no].is_lost {
                true => self.header.time,
                false => base.informed[no],
            };
            let latest = group.iter().map(informed).fold(f64::NEG_INFINITY, f64::max);
            group.into_iter().for_each(|no| base.informed[no] = latest);
        }
        base.unheard_tasks.retain(|&no, announced| {
            let Some(task) = self.ledger.live().get(no) else { return false };
            let agents = self.mission.agents.iter().zip(&base.informed);
            let capable = agents.filter(|(agent, _)| agent.is_capable_of(task));
            let is_unheard =
                capable.map(|it| *it.1).reduce(f64::max).is_some_and(|it| it < *announced);
            if !is_unheard {
                self.ledger.set_reason(no, None);
            }
            is_unheard
        });
        self.base = Some(base);
    }

    pub(super) fn unheard_reason(&self, task: &Task) -> Option<Reason> {
        self.base.as_ref().filter(|base| base.unheard_tasks.contains_key(&task.no)).map(|_| Reason {
            kind: ReasonKind::NotHeardOf,
            text: "news of it has not reached any agent that could do it; raise the range of [base] or [world], or give agents a return_to near the base".into(),
        })
    }

    fn hears_base(&self, no: AgentNo) -> bool {
        if self.is_in_field() {
            return !self.vehicles[no].is_lost;
        }
        self.mission.base.is_some_and(|base| {
            let distance = (self.vehicles[no].state.position - base.position).norm();
            base.range.or(self.header.range).is_none_or(|range| distance < range)
        })
    }
}

/// Observations share the facts, so they are copied only for news.
fn add(facts: &mut Arc<EventStore>, fact: &MissionEvent, now: f64) -> bool {
    if facts.has(fact.key()) || reached(now, fact.until) {
        return false;
    }
    let facts = Arc::make_mut(facts);
    facts.expire(now);
    facts.add(fact, now)
}
