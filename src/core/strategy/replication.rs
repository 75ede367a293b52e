//! What the kinds of gossip share: versions, how far news goes, and when to check for gaps.

use crate::mission::{AgentNo, Rules};

/// A group this small shares all that it knows, however long it is. Agents that plan from
/// different tables may never agree, so the horizon is only for groups that need it.
const WHOLE_GROUP: usize = 256;

/// Seconds from a change to the first check, and between the last ones.
const FIRST_CHECK: f64 = 0.5;
const LAST_CHECK: f64 = 16.0;

/// A report that an agent is silent outranks the version that it is about, and no later one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Version {
    pub incarnation: u32,
    pub auction: u64,
    pub is_silent: bool,
}

/// News is passed on while it has crossed fewer links than this, by an agent that has heard of `known`.
pub(super) fn horizon(known: usize, rules: &Rules) -> u32 {
    rules.auction.trade.relay_horizon.max(if known <= WHOLE_GROUP { WHOLE_GROUP as u32 } else { 0 })
}

/// Links say a message again until it arrives, but one that breaks loses what it held. So after
/// each change an agent shows a digest to one neighbour after another, ever more rarely.
#[derive(Default)]
pub struct DigestSchedule {
    has_changed: bool,
    interval: f64,
    due: f64,
    turn: usize,
}

impl DigestSchedule {
    pub fn note_change(&mut self) {
        self.has_changed = true;
    }

    /// Who is to be shown a digest as this auction begins: the strangers, and one in turn. In order.
    pub fn partners(
        &mut self,
        own: AgentNo,
        reachable: &[AgentNo],
        newly_connected: &[AgentNo],
        now: f64,
    ) -> Vec<AgentNo> {
        let mut partners = newly_connected.to_vec();
        if std::mem::take(&mut self.has_changed) || self.interval == 0.0 {
            let soon = now + FIRST_CHECK;
            self.due = if self.interval == 0.0 { soon } else { self.due.min(soon) };
            self.interval = FIRST_CHECK;
        }
        if now >= self.due && !reachable.is_empty() {
            self.interval = (2.0 * self.interval).min(LAST_CHECK);
            (self.due, self.turn) = (now + self.interval, self.turn + 1);
            let next = reachable[(own + self.turn) % reachable.len()];
            if let Err(place) = partners.binary_search(&next) {
                partners.insert(place, next);
            }
        }
        partners
    }
}
