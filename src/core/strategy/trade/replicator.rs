//! Replicates the table of records, in which each agent owns one row and the newest version wins.
//!
//! A new row is flooded to the neighbours that no one else has sent it to. To repair gaps, an agent
//! sends a digest of versions, and the receiver answers with its newer rows.
//! `strategy::replication` compares this with the other protocols.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::legacy;
use super::record::{Digest, Record, Relay, Relayed};
use super::table::{Merged, Table};
use crate::mission::AgentNo;
use crate::strategy::Context;
use crate::strategy::replication::{DigestSchedule, horizon, recipients};

#[derive(Default)]
pub(super) struct RecordReplicator {
    agent: AgentNo,
    pub table: Table,
    /// The agents that were reachable when the auction began.
    neighbours: Arc<[AgentNo]>,
    /// For each new row, the neighbours that may lack it.
    unsent: FxHashMap<AgentNo, Arc<[AgentNo]>>,
    /// The digests that have come since the last round.
    digests: BTreeMap<AgentNo, Digest>,
    /// The neighbours that are due a digest, and those sent one in this auction and in the last.
    digest_due: Vec<AgentNo>,
    digest_sent: [Vec<AgentNo>; 2],
    digest_schedule: DigestSchedule,
    /// Others have been told that this agent is silent.
    is_reported_silent: bool,
}

impl RecordReplicator {
    pub fn new(agent: AgentNo) -> Self {
        Self { agent, ..Self::default() }
    }

    pub fn begin(&mut self, auction: u64, context: &Context) {
        self.table.auction = auction;
        self.neighbours = Arc::clone(context.reachable);
        for &agent in context.silent {
            if let Some(row) = self.table.get(agent) {
                self.originate(&Relayed { hops: 1, is_silent: true, ..row.clone() });
            }
        }
        self.digest_sent.swap(0, 1);
        self.digest_sent[0].clear();
        let Context { reachable, newly_connected, planner, .. } = *context;
        self.digest_due =
            self.digest_schedule.partners(self.agent, reachable, newly_connected, planner.now);
        if auction == 0 {
            return self.digest_due.clear();
        }
        // A neighbour that has never been heard of, or ignores digests, is sent everything at once.
        for &agent in newly_connected {
            if self.table.get(agent).is_none_or(|row| legacy::ignores_digests(&row.record)) {
                self.digests.insert(agent, Digest::default());
            }
        }
    }

    pub fn publish(&mut self, record: Record) {
        self.originate(&Relayed { record: Arc::new(record), hops: 0, is_silent: false });
    }

    pub fn take_reported_silent(&mut self) -> bool {
        std::mem::take(&mut self.is_reported_silent)
    }

    pub fn merge(&mut self, sender: AgentNo, relay: &Relay, alive: &mut Vec<AgentNo>) {
        let uncovered = LazyCell::new(|| {
            let uncovered = filter_sorted(&self.neighbours, &relay.recipients, false);
            uncovered.filter(|&no| no != sender).collect::<Arc<[_]>>()
        });
        // Rows that came together share their list, so each list is narrowed once.
        let mut narrowed = FxHashMap::<_, (Arc<[AgentNo]>, Arc<[AgentNo]>)>::default();
        for row in &relay.rows {
            let agent = row.record.agent;
            if agent == self.agent {
                let is_current =
                    self.table.get(agent).is_some_and(|it| it.version() < row.version());
                self.is_reported_silent |= row.is_silent && is_current;
                continue;
            }
            match self.table.merge(row, row.hops.saturating_add(1)) {
                Merged::Older => {}
                Merged::Same => {
                    let Some(lacking) = self.unsent.get_mut(&agent).filter(|it| !it.is_empty())
                    else {
                        continue;
                    };
                    let (_, fewer) = narrowed.entry(lacking.as_ptr()).or_insert_with(|| {
                        (Arc::clone(lacking), filter_sorted(lacking, &uncovered, true).collect())
                    });
                    *lacking = Arc::clone(fewer);
                }
                Merged::Newer => {
                    self.digest_schedule.note_change();
                    if !row.is_silent {
                        alive.push(agent);
                    }
                    if (row.record.is_heard_by_all && !row.is_silent) || uncovered.is_empty() {
                        self.unsent.remove(&agent);
                    } else {
                        self.unsent.insert(agent, Arc::clone(&uncovered));
                    }
                }
            }
        }
        if !relay.digest.is_empty() {
            self.digests.insert(sender, Arc::clone(&relay.digest));
        }
    }

    /// Takes what to send in a round, and to whom. Every reachable neighbour gets one relay.
    pub fn take_relays(&mut self, context: &Context) -> Vec<(Arc<[AgentNo]>, Relay)> {
        let reachable = context.reachable;
        if self.unsent.is_empty() && self.digests.is_empty() && self.digest_due.is_empty() {
            return vec![(Arc::clone(reachable), Relay::default())];
        }
        let horizon = horizon(self.table.rows().len(), context.planner.rules);
        let mut wanted = vec![Vec::new(); reachable.len()];
        let mut want = |to: AgentNo, row: &Relayed| {
            let is_useful = row.hops < horizon && (row.record.agent != to || row.is_silent);
            if is_useful && let Ok(index) = reachable.binary_search(&to) {
                wanted[index].push(row.record.agent);
            }
        };
        for (agent, lacking) in std::mem::take(&mut self.unsent) {
            let row = self.table.get(agent).expect("rows are never dropped");
            lacking.iter().for_each(|&to| want(to, row));
        }
        for (to, theirs) in std::mem::take(&mut self.digests) {
            let held = |agent| Some(theirs[theirs.binary_search_by_key(&agent, |it| it.0).ok()?].1);
            let is_missing = |row: &&Relayed| held(row.record.agent) < Some(row.version());
            self.table.rows().iter().filter(is_missing).for_each(|row| want(to, row));
            let own = |agent| self.table.get(agent).map(Relayed::version);
            if theirs.iter().any(|&(agent, version)| own(agent) < Some(version))
                && !self.digest_sent.iter().any(|digest_sent| digest_sent.contains(&to))
            {
                self.digest_due.push(to);
            }
        }

        let digest =
            if self.digest_due.is_empty() { Digest::default() } else { self.table.digest() };
        let mut audiences = BTreeMap::<_, Vec<AgentNo>>::new();
        for (&to, mut agents) in reachable.iter().zip(wanted) {
            agents.sort_unstable();
            agents.dedup();
            audiences.entry((agents, self.digest_due.contains(&to))).or_default().push(to);
        }
        self.digest_sent[0].append(&mut self.digest_due);
        let covered = recipients(reachable, context.silent);
        let relay = |agents: Vec<AgentNo>, has_digest: bool| Relay {
            recipients: if agents.is_empty() { Arc::default() } else { Arc::clone(&covered) },
            rows: agents.into_iter().filter_map(|agent| self.table.get(agent).cloned()).collect(),
            digest: if has_digest { Arc::clone(&digest) } else { Digest::default() },
        };
        audiences
            .into_iter()
            .map(|((agents, has_digest), to)| (to.into(), relay(agents, has_digest)))
            .collect()
    }

    fn originate(&mut self, row: &Relayed) {
        if self.table.merge(row, row.hops) == Merged::Newer {
            self.unsent.insert(row.record.agent, Arc::clone(&self.neighbours));
            self.digest_schedule.note_change();
        }
    }
}

/// Keeps the `agents` that are among `others`, or else those that are not. Both lists are sorted.
fn filter_sorted(
    agents: &[AgentNo],
    mut others: &[AgentNo],
    keeps_shared: bool,
) -> impl Iterator<Item = AgentNo> {
    agents.iter().copied().filter(move |no| {
        while let [first, rest @ ..] = others
            && first < no
        {
            others = rest;
        }
        (others.first() == Some(no)) == keeps_shared
    })
}
