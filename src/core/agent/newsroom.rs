//! Where there is a base: what the agent has heard of tasks, zones and orders, and what it passes on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::events::{EventBatch, EventKey, EventStore, MissionEvent};
use crate::mission::{AgentNo, reached};
use crate::motion::TaskIndex;
use crate::protocol::EventFeeds;
use crate::strategy::DigestSchedule;

/// The most facts in one message, which keeps it far under the limit on its size.
const FACTS_PER_MESSAGE: usize = 2000;

#[derive(Default)]
pub(super) struct Newsroom {
    briefed: Arc<TaskIndex>,
    feeds: EventFeeds,
    /// The checksums of the feeds that are among the facts.
    merged: Vec<u64>,
    facts: EventStore,
    /// The live tasks, and when the first of them ends. None if that must be worked out again.
    live: Option<(Arc<TaskIndex>, f64)>,
    now: f64,
    /// Each fact that is news, with the agents known to have it, in order.
    unsent: Vec<(MissionEvent, Arc<[AgentNo]>)>,
    /// What each neighbour is owed besides.
    owed: BTreeMap<AgentNo, EventBatch>,
    /// Who has been shown the keys in this auction.
    shown: BTreeSet<AgentNo>,
    digest_schedule: DigestSchedule,
}

impl Newsroom {
    /// Keeps only what the world has just said.
    pub fn afresh(self) -> Self {
        Self { briefed: self.briefed, feeds: self.feeds, ..Self::default() }
    }

    pub fn handle_briefed(&mut self, briefed: Arc<TaskIndex>) {
        if !Arc::ptr_eq(&self.briefed, &briefed) {
            (self.briefed, self.live) = (briefed, None);
        }
    }

    pub fn handle_feeds(&mut self, feeds: EventFeeds) {
        self.feeds = feeds;
    }

    /// The tasks that are live at a tick, by all that has been heard before it.
    pub fn review(&mut self, now: f64) -> Arc<TaskIndex> {
        self.now = now;
        self.facts.expire(now);
        let heard = Vec::from_iter(self.feeds.own.iter().chain(&self.feeds.base).cloned());
        let merged =
            std::mem::replace(&mut self.merged, heard.iter().map(|it| it.checksum()).collect());
        for facts in heard.iter().filter(|facts| !merged.contains(&facts.checksum())) {
            self.learn(facts.iter(), &Arc::default());
        }
        self.live.take_if(|(_, first_end)| reached(now, *first_end));
        let (live, _) = self.live.get_or_insert_with(|| {
            let live = self.facts.live(&self.briefed, now);
            let first_end = live.all().iter().map(|it| it.deadline).fold(f64::INFINITY, f64::min);
            (Arc::new(live), first_end)
        });
        Arc::clone(live)
    }

    pub fn facts(&self) -> &EventStore {
        &self.facts
    }

    /// What the base does not know, if it is in range.
    pub fn for_base(&self) -> Vec<MissionEvent> {
        let said = self.feeds.base.as_ref().filter(|said| said.checksum() != self.facts.checksum());
        let Some(said) = said else { return Vec::new() };
        self.facts
            .iter()
            .filter(|it| !said.has(it.key()))
            .take(FACTS_PER_MESSAGE)
            .cloned()
            .collect()
    }

    /// Begins an auction.
    pub fn begin(&mut self, own: AgentNo, reachable: &[AgentNo], newly_connected: &[AgentNo]) {
        self.shown.clear();
        for partner in self.digest_schedule.partners(own, reachable, newly_connected, self.now) {
            self.owed.entry(partner).or_default().checksum = Some(self.facts.checksum());
        }
    }

    pub fn hear(&mut self, sender: AgentNo, bulletin: &EventBatch) {
        if !bulletin.events.is_empty() {
            let told: BTreeSet<_> = bulletin.recipients.iter().copied().chain([sender]).collect();
            self.learn(bulletin.events.iter(), &told.into_iter().collect());
        }
        let mut is_behind = bulletin.checksum.is_some_and(|theirs| theirs != self.facts.checksum());
        if let Some(keys) = &bulletin.keys {
            let lacking = self.facts.iter().filter(|fact| keys.binary_search(&fact.key()).is_err());
            self.owed.entry(sender).or_default().events =
                lacking.take(FACTS_PER_MESSAGE).cloned().collect();
            is_behind |= keys.iter().any(|&key| !self.facts.has(key));
        }
        if is_behind && self.shown.insert(sender) {
            let keys: Arc<[EventKey]> = self.facts.iter().map(MissionEvent::key).collect();
            self.owed.entry(sender).or_default().keys = Some(keys);
        }
    }

    pub fn has_news(&self) -> bool {
        !self.unsent.is_empty() || !self.owed.is_empty()
    }

    /// What to tell each of the neighbours, of whom all but the `silent` will get it.
    pub fn bulletins(
        &mut self,
        reachable: &[AgentNo],
        silent: &[AgentNo],
    ) -> Vec<(AgentNo, EventBatch)> {
        let unsent: Vec<_> =
            self.unsent.drain(..self.unsent.len().min(FACTS_PER_MESSAGE)).collect();
        let told: Arc<[_]> = reachable.iter().copied().filter(|no| !silent.contains(no)).collect();
        let mut owed = std::mem::take(&mut self.owed);
        let bulletin = |&to: &AgentNo| {
            let mut bulletin = owed.remove(&to).unwrap_or_default();
            let lacking = unsent.iter().filter(|(_, have)| have.binary_search(&to).is_err());
            bulletin.events.extend(lacking.map(|(fact, _)| fact.clone()));
            if !bulletin.events.is_empty() {
                bulletin.recipients = Arc::clone(&told);
            }
            (to, bulletin)
        };
        reachable.iter().map(bulletin).collect()
    }

    fn learn<'a>(&mut self, facts: impl Iterator<Item = &'a MissionEvent>, have: &Arc<[AgentNo]>) {
        for fact in facts {
            if self.facts.add(fact, self.now) {
                self.unsent.push((fact.clone(), Arc::clone(have)));
                self.digest_schedule.note_change();
                self.live = None;
            }
        }
    }
}
