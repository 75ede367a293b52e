//! Replicates the mission's events between agents, in a mission that has a base.
//!
//! Unlike the other replicated state (see `strategy::replication`), events have no owner and no
//! versions: they form a set, which is merged by union. New events are flooded. To repair gaps, an
//! agent sends a checksum, a neighbour that differs answers with its keys, and the agent then sends
//! the events that are missing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::neighbours::Neighbours;
use crate::HostTime;
use crate::events::{EventBatch, EventKey, EventStore, MissionEvent};
use crate::mission::{AgentNo, reached};
use crate::motion::TaskIndex;
use crate::protocol::EventFeeds;
use crate::strategy::replication::{DigestSchedule, recipients};

/// The most bytes of events in one message, which keeps it well under the size limit.
const BYTES_PER_MESSAGE: usize = 1500 * MissionEvent::USUAL_SIZE;

/// A large batch goes on the reliable stream, and may be a long time on its way. Meanwhile the neighbour's digests still
/// show the gap, and more repairs would only fill the radio. So they wait for as long as the bytes beyond `SMALL_BATCH`
/// would take at `SLOWEST_LINK` bytes a second, and at most `LONGEST_HOLD` seconds.
const SMALL_BATCH: usize = 8000;
const SLOWEST_LINK: f64 = 2000.0;
const LONGEST_HOLD: f64 = 20.0;
/// A key counts for more than its bytes, since a list of them is sent again in each auction.
const KEY_WEIGHT: usize = 60;

#[derive(Default)]
pub(super) struct EventReplicator {
    briefed: Arc<TaskIndex>,
    feeds: EventFeeds,
    /// The checksums of the feeds that have already been merged.
    merged: Vec<u64>,
    events: EventStore,
    /// A cache of the live tasks, with the first time at which the clock changes them.
    live: Option<(Arc<TaskIndex>, f64)>,
    now: f64,
    /// The events still to be flooded, each with a sorted list of the agents known to have it.
    unsent: Vec<(MissionEvent, Arc<[AgentNo]>)>,
    /// The repair traffic that is queued for each neighbour.
    repairs: BTreeMap<AgentNo, EventBatch>,
    /// The neighbours that have been sent the keys in this auction.
    keys_sent_to: BTreeSet<AgentNo>,
    /// Until then, only orders are repaired for that neighbour.
    held_until: BTreeMap<AgentNo, HostTime>,
    digest_schedule: DigestSchedule,
}

impl EventReplicator {
    /// Forgets everything but the world's latest input.
    pub fn restarted(self) -> Self {
        Self { briefed: self.briefed, feeds: self.feeds, ..Self::default() }
    }

    pub fn handle_briefed(&mut self, briefed: Arc<TaskIndex>) {
        if !Arc::ptr_eq(&self.briefed, &briefed) {
            self.briefed = briefed;
            self.live = None;
        }
    }

    pub fn handle_feeds(&mut self, feeds: EventFeeds) {
        self.feeds = feeds;
    }

    /// Merges the feeds at a tick, and returns the tasks that are then live.
    pub fn review(&mut self, now: f64) -> Arc<TaskIndex> {
        self.now = now;
        self.events.expire(now);
        let feeds = Vec::from_iter(self.feeds.own.iter().chain(&self.feeds.base).cloned());
        let merged =
            std::mem::replace(&mut self.merged, feeds.iter().map(|it| it.checksum()).collect());
        for events in feeds.iter().filter(|events| !merged.contains(&events.checksum())) {
            self.learn(events.iter(), &Arc::default());
        }
        self.live.take_if(|(_, first_end)| reached(now, *first_end));
        let (live, _) = self.live.get_or_insert_with(|| {
            let live = self.events.live(&self.briefed, now);
            let first_end =
                live.all().iter().map(|it| it.next_change(now)).fold(f64::INFINITY, f64::min);
            (Arc::new(live), first_end)
        });
        Arc::clone(live)
    }

    pub fn events(&self) -> &EventStore {
        &self.events
    }

    /// The events that the base lacks, if it is in range.
    pub fn for_base(&self) -> Vec<MissionEvent> {
        let base =
            self.feeds.base.as_ref().filter(|base| base.checksum() != self.events.checksum());
        let Some(base) = base else { return Vec::new() };
        let missing = self.events.iter().filter(|event| !base.has(event.key()));
        one_message(missing).cloned().collect()
    }

    /// Begins an auction.
    pub fn begin(&mut self, own: AgentNo, neighbours: &Neighbours) {
        self.keys_sent_to.clear();
        let Neighbours { reachable, newly_connected, .. } = neighbours;
        for partner in self.digest_schedule.partners(own, reachable, newly_connected, self.now) {
            self.repairs.entry(partner).or_default().checksum = Some(self.events.checksum());
        }
    }

    pub fn hear(&mut self, sender: AgentNo, batch: &EventBatch) {
        if !batch.events.is_empty() {
            let covered: BTreeSet<_> = batch.recipients.iter().copied().chain([sender]).collect();
            self.learn(batch.events.iter(), &covered.into_iter().collect());
        }
        let mut is_behind = batch.checksum.is_some_and(|theirs| theirs != self.events.checksum());
        if let Some(keys) = &batch.keys {
            let missing =
                self.events.iter().filter(|event| keys.binary_search(&event.key()).is_err());
            self.repairs.entry(sender).or_default().events =
                one_message(missing).cloned().collect();
            is_behind |= keys.iter().any(|&key| !self.events.has(key));
        }
        if is_behind && self.keys_sent_to.insert(sender) {
            let keys: Arc<[EventKey]> = self.events.iter().map(MissionEvent::key).collect();
            self.repairs.entry(sender).or_default().keys = Some(keys);
        }
    }

    pub fn has_queued(&self) -> bool {
        !self.unsent.is_empty() || !self.repairs.is_empty()
    }

    /// Takes what is queued, as one batch for each reachable neighbour. Lockstep has no clock.
    pub fn take_batches(
        &mut self,
        neighbours: &Neighbours,
        clock: Option<HostTime>,
    ) -> Vec<(AgentNo, EventBatch)> {
        let count = one_message(self.unsent.iter().map(|(event, _)| event)).count();
        let unsent: Vec<_> = self.unsent.drain(..count).collect();
        let covered = recipients(&neighbours.reachable, &neighbours.silent);
        let mut repairs = std::mem::take(&mut self.repairs);
        self.held_until.retain(|_, until| clock.is_some_and(|now| now < *until));
        let batch_for = |&to: &AgentNo| {
            let mut batch = repairs.remove(&to).unwrap_or_default();
            if self.held_until.contains_key(&to) {
                batch.events.retain(MissionEvent::is_order);
                batch.keys = None;
            }
            let missing = unsent.iter().filter(|(_, holders)| holders.binary_search(&to).is_err());
            batch.events.extend(missing.map(|(event, _)| event.clone()));
            if !batch.events.is_empty() {
                batch.recipients = Arc::clone(&covered);
            }
            if let Some((now, hold)) = clock.zip(hold_after(&batch)) {
                self.held_until.insert(to, now + hold);
            }
            (to, batch)
        };
        neighbours.reachable.iter().map(batch_for).collect()
    }

    fn learn<'a>(
        &mut self,
        events: impl Iterator<Item = &'a MissionEvent>,
        holders: &Arc<[AgentNo]>,
    ) {
        for event in events {
            if self.events.add(event, self.now) {
                self.unsent.push((event.clone(), Arc::clone(holders)));
                self.digest_schedule.note_change();
                self.live = None;
            }
        }
    }
}

/// Seconds for which to hold repairs back after sending this batch, if it is large.
fn hold_after(batch: &EventBatch) -> Option<f64> {
    let keys = batch.keys.as_ref().map_or(0, |keys| KEY_WEIGHT * keys.len());
    let bytes = keys + batch.events.iter().map(MissionEvent::size).sum::<usize>();
    Some((bytes.checked_sub(SMALL_BATCH)? as f64 / SLOWEST_LINK).min(LONGEST_HOLD))
}

/// As many of the events as one message holds.
fn one_message<'a>(
    events: impl Iterator<Item = &'a MissionEvent>,
) -> impl Iterator<Item = &'a MissionEvent> {
    let mut bytes = 0;
    events.take_while(move |event| {
        let has_room = bytes < BYTES_PER_MESSAGE;
        bytes += event.size();
        has_room
    })
}
