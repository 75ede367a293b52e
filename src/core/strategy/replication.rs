//! What the replication protocols share: versions, the hop limit and the digest schedule.
//!
//! Four protocols replicate state. All repair gaps with digests, but the formats differ:
//!
//! - Mission events are a set with no owners, merged by union (`agent::event_replicator`).
//! - Under `trade` each agent owns one record, and the newest version wins (`trade::replicator`).
//! - Under `tour` each agent owns one status, and all share a plan that is merged (`tour::gossip`).
//! - In the field each agent owns one report, which beacons carry to the base (`vehicle_report`).

use std::sync::Arc;

use crate::mission::{AgentNo, Rules};

/// A group this small has no hop limit. Agents that plan from different tables may never agree, so
/// the limit is only for groups that need it.
const WHOLE_GROUP: usize = 256;

/// Seconds from a change to the first digest, and the longest interval between digests.
const FIRST_INTERVAL: f64 = 0.5;
const LONGEST_INTERVAL: f64 = 16.0;

/// A report that an agent is silent outranks the version that it is about, and no later one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Version {
    pub incarnation: u32,
    pub auction: u64,
    pub is_silent: bool,
}

/// The hop limit for relaying, at an agent that has heard of `known` agents.
pub(super) fn horizon(known: usize, rules: &Rules) -> u32 {
    rules.auction.trade.relay_horizon.max(if known <= WHOLE_GROUP { WHOLE_GROUP as u32 } else { 0 })
}

/// The neighbours that a flooded message is sure to reach, so that its receivers need not relay it
/// to them. Both lists are sorted.
pub(crate) fn recipients(reachable: &[AgentNo], silent: &[AgentNo]) -> Arc<[AgentNo]> {
    reachable.iter().copied().filter(|no| silent.binary_search(no).is_err()).collect()
}

/// Schedules anti-entropy. A link retransmits, but loses its queue when it breaks. So after each
/// change an agent sends a digest to one neighbour after another, at growing intervals.
#[derive(Default)]
pub(crate) struct DigestSchedule {
    has_changed: bool,
    interval: f64,
    due: f64,
    turn: usize,
}

impl DigestSchedule {
    pub fn note_change(&mut self) {
        self.has_changed = true;
    }

    /// Returns who gets a digest in this auction, sorted: the newly connected, and one in turn.
    pub fn partners(
        &mut self,
        own: AgentNo,
        reachable: &[AgentNo],
        newly_connected: &[AgentNo],
        now: f64,
    ) -> Vec<AgentNo> {
        let mut partners = newly_connected.to_vec();
        if std::mem::take(&mut self.has_changed) || self.interval == 0.0 {
            let soon = now + FIRST_INTERVAL;
            self.due = if self.interval == 0.0 { soon } else { self.due.min(soon) };
            self.interval = FIRST_INTERVAL;
        }
        if now >= self.due && !reachable.is_empty() {
            self.interval = (2.0 * self.interval).min(LONGEST_INTERVAL);
            self.due = now + self.interval;
            self.turn += 1;
            let next = reachable[(own + self.turn) % reachable.len()];
            if let Err(place) = partners.binary_search(&next) {
                partners.insert(place, next);
            }
        }
        partners
    }
}
