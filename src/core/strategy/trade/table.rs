//! The newest record of every agent that this one has heard of.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::record::{Digest, Relayed};
use crate::mission::AgentNo;
use crate::strategy::replication::Version;

#[derive(Default)]
pub(super) struct Table {
    /// The rows' versions, apart from the records, because much of what arrives is old news.
    places: FxHashMap<AgentNo, (Version, usize)>,
    /// The auction in which each row came.
    arrivals: FxHashMap<AgentNo, u64>,
    pub auction: u64,
    /// In the agents' order, after [`Table::sort`].
    rows: Vec<Relayed>,
    is_sorted: bool,
    changes: Changes,
}

/// What has happened to a table.
#[derive(Clone, Copy, Default)]
pub(super) struct Changes {
    pub to_records: bool,
    pub to_claims: bool,
}

/// How a row compares with the one held.
#[derive(PartialEq)]
pub(super) enum Merged {
    Older,
    Same,
    News,
}

impl Table {
    /// Keeps the row if it is newer than the one held. `hops` is its distance from its owner.
    #[inline]
    pub fn merge(&mut self, row: &Relayed, hops: u32) -> Merged {
        let (agent, version) = (row.record.agent, row.version());
        let kept = || Relayed { record: Arc::clone(&row.record), hops, is_silent: row.is_silent };
        match self.places.get_mut(&agent) {
            Some((held, _)) if *held > version => return Merged::Older,
            Some((held, _)) if *held == version => return Merged::Same,
            Some((held, place)) => {
                let old = std::mem::replace(&mut self.rows[*place], kept());
                self.changes.to_claims |=
                    (old.record.claim, old.is_silent) != (row.record.claim, row.is_silent);
                *held = version;
            }
            None => {
                self.places.insert(agent, (version, self.rows.len()));
                self.rows.push(kept());
                (self.is_sorted, self.changes.to_claims) = (false, true);
            }
        }
        self.arrivals.insert(agent, self.auction);
        self.changes.to_records = true;
        Merged::News
    }

    /// Since the last call.
    pub fn take_changes(&mut self) -> Changes {
        std::mem::take(&mut self.changes)
    }

    pub fn get(&self, agent: AgentNo) -> Option<&Relayed> {
        self.places.get(&agent).map(|&(_, place)| &self.rows[place])
    }

    /// The auctions since the agent's row came.
    pub fn age(&self, agent: AgentNo) -> u64 {
        self.arrivals.get(&agent).map_or(u64::MAX, |&arrival| self.auction.saturating_sub(arrival))
    }

    pub fn rows(&self) -> &[Relayed] {
        &self.rows
    }

    pub fn sort(&mut self) {
        if !std::mem::replace(&mut self.is_sorted, true) {
            self.rows.sort_by_cached_key(|row| row.record.agent);
            for (place, row) in self.rows.iter().enumerate() {
                self.places.entry(row.record.agent).and_modify(|entry| entry.1 = place);
            }
        }
    }

    pub fn digest(&mut self) -> Digest {
        self.sort();
        self.rows.iter().map(|row| (row.record.agent, row.version())).collect()
    }
}
