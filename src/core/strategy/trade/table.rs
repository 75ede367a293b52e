//! The newest record of every agent that this one has heard of.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::record::{Digest, Relayed};
use crate::mission::AgentNo;
use crate::strategy::replication::Version;

#[derive(Default)]
pub(super) struct Table {
    /// Each row's version and index. They are kept apart from the records, because many rows that
    /// arrive are old and only need comparing.
    versions: FxHashMap<AgentNo, (Version, usize)>,
    /// The auction in which each row came.
    arrivals: FxHashMap<AgentNo, u64>,
    pub auction: u64,
    /// [`Table::sort`] sorts these by agent.
    rows: Vec<Relayed>,
    is_sorted: bool,
    changes: TableChanges,
}

#[derive(Clone, Copy, Default)]
pub(super) struct TableChanges {
    pub to_records: bool,
    pub to_claims: bool,
}

/// How a row compares with the one held.
#[derive(PartialEq)]
pub(super) enum Merged {
    Older,
    Same,
    Newer,
}

impl Table {
    /// Keeps the row if it is newer than the one held. `hops` is its distance from its owner.
    #[inline]
    pub fn merge(&mut self, row: &Relayed, hops: u32) -> Merged {
        let agent = row.record.agent;
        let version = row.version();
        let kept = || Relayed { record: Arc::clone(&row.record), hops, is_silent: row.is_silent };
        match self.versions.get_mut(&agent) {
            Some((held, _)) if *held > version => return Merged::Older,
            Some((held, _)) if *held == version => return Merged::Same,
            Some((held, index)) => {
                let old = std::mem::replace(&mut self.rows[*index], kept());
                self.changes.to_claims |=
                    (old.record.claim, old.is_silent) != (row.record.claim, row.is_silent);
                *held = version;
            }
            None => {
                self.versions.insert(agent, (version, self.rows.len()));
                self.rows.push(kept());
                self.is_sorted = false;
                self.changes.to_claims = true;
            }
        }
        self.arrivals.insert(agent, self.auction);
        self.changes.to_records = true;
        Merged::Newer
    }

    /// Returns what has changed since the last call.
    pub fn take_changes(&mut self) -> TableChanges {
        std::mem::take(&mut self.changes)
    }

    pub fn get(&self, agent: AgentNo) -> Option<&Relayed> {
        self.versions.get(&agent).map(|&(_, index)| &self.rows[index])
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
            for (index, row) in self.rows.iter().enumerate() {
                self.versions.entry(row.record.agent).and_modify(|entry| entry.1 = index);
            }
        }
    }

    pub fn digest(&mut self) -> Digest {
        self.sort();
        self.rows.iter().map(|row| (row.record.agent, row.version())).collect()
    }
}
