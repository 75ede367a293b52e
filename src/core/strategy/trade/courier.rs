//! Which records each neighbour is sent: those that are news, and that no one else has told it.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::record::{Digest, Record, Relay, Relayed};
use super::table::{Merged, Table};
use crate::mission::AgentNo;
use crate::strategy::Context;
use crate::strategy::replication::{DigestSchedule, horizon};

#[derive(Default)]
pub(super) struct Courier {
    agent: AgentNo,
    pub table: Table,
    /// Those that could be sent to as the auction began.
    neighbours: Arc<[AgentNo]>,
    /// For each row that is news, the neighbours who may lack it.
    unsent: FxHashMap<AgentNo, Arc<[AgentNo]>>,
    /// The digests that neighbours have shown since the last round.
    shown: BTreeMap<AgentNo, Digest>,
    /// Who is to be shown a digest, and who has been in this auction or the one before.
    owed: Vec<AgentNo>,
    answered: [Vec<AgentNo>; 2],
    digest_schedule: DigestSchedule,
    /// Others have been told that this agent is silent.
    is_thought_dead: bool,
}

impl Courier {
    pub fn new(agent: AgentNo) -> Self {
        Self { agent, ..Self::default() }
    }

    pub fn begin(&mut self, auction: u64, context: &Context) {
        (self.table.auction, self.neighbours) = (auction, Arc::clone(context.reachable));
        for &agent in context.silent {
            if let Some(row) = self.table.get(agent) {
                self.originate(&Relayed { hops: 1, is_silent: true, ..row.clone() });
            }
        }
        self.answered.swap(0, 1);
        self.answered[0].clear();
        self.owed = self.digest_schedule.partners(
            self.agent,
            context.reachable,
            context.newly_connected,
            context.planner.now,
        );
        // One that has never been heard of, or that reads no digests, is told everything at once.
        for &stranger in context.newly_connected.iter().filter(|_| auction > 0) {
            if self.table.get(stranger).is_none_or(|row| row.record.spread.is_none()) {
                self.shown.insert(stranger, Digest::default());
            }
        }
        if auction == 0 {
            self.owed.clear();
        }
    }

    pub fn publish(&mut self, record: Record) {
        self.originate(&Relayed { record: Arc::new(record), hops: 0, is_silent: false });
    }

    pub fn take_thought_dead(&mut self) -> bool {
        std::mem::take(&mut self.is_thought_dead)
    }

    pub fn merge(&mut self, sender: AgentNo, relay: &Relay, alive: &mut Vec<AgentNo>) {
        let untold = LazyCell::new(|| {
            let untold = sifted(&self.neighbours, &relay.told, false);
            untold.filter(|&no| no != sender).collect::<Arc<[_]>>()
        });
        // Rows that came together share their list, so each list is narrowed once.
        let mut narrowed = FxHashMap::<_, (Arc<[AgentNo]>, Arc<[AgentNo]>)>::default();
        for row in &relay.rows {
            let agent = row.record.agent;
            if agent == self.agent {
                let is_current =
                    self.table.get(agent).is_some_and(|it| it.version() < row.version());
                self.is_thought_dead |= row.is_silent && is_current;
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
                        (Arc::clone(lacking), sifted(lacking, &untold, true).collect())
                    });
                    *lacking = Arc::clone(fewer);
                }
                Merged::News => {
                    self.digest_schedule.note_change();
                    alive.extend((!row.is_silent).then_some(agent));
                    match (row.record.is_heard_by_all && !row.is_silent) || untold.is_empty() {
                        true => self.unsent.remove(&agent),
                        false => self.unsent.insert(agent, Arc::clone(&untold)),
                    };
                }
            }
        }
        if !relay.digest.is_empty() {
            self.shown.insert(sender, Arc::clone(&relay.digest));
        }
    }

    /// What to send in a round, and to whom. Every neighbour is among them.
    pub fn news(&mut self, context: &Context) -> Vec<(Arc<[AgentNo]>, Relay)> {
        let reachable = context.reachable;
        if self.unsent.is_empty() && self.shown.is_empty() && self.owed.is_empty() {
            return vec![(Arc::clone(reachable), Relay::default())];
        }
        let horizon = horizon(self.table.rows().len(), context.planner.rules);
        let mut wanted = vec![Vec::new(); reachable.len()];
        let mut want = |to: AgentNo, row: &Relayed| {
            let is_of_use = row.hops < horizon && (row.record.agent != to || row.is_silent);
            if let Some(place) = is_of_use.then(|| reachable.binary_search(&to).ok()).flatten() {
                wanted[place].push(row.record.agent);
            }
        };
        for (agent, lacking) in std::mem::take(&mut self.unsent) {
            let row = self.table.get(agent).expect("rows are never dropped");
            lacking.iter().for_each(|&to| want(to, row));
        }
        for (to, theirs) in std::mem::take(&mut self.shown) {
            let held = |agent| Some(theirs[theirs.binary_search_by_key(&agent, |it| it.0).ok()?].1);
            let is_lacked = |row: &&Relayed| held(row.record.agent) < Some(row.version());
            self.table.rows().iter().filter(is_lacked).for_each(|row| want(to, row));
            let own = |agent| self.table.get(agent).map(Relayed::version);
            if theirs.iter().any(|&(agent, version)| own(agent) < Some(version))
                && !self.answered.iter().any(|answered| answered.contains(&to))
            {
                self.owed.push(to);
            }
        }

        let digest = if self.owed.is_empty() { Digest::default() } else { self.table.digest() };
        let mut audiences = BTreeMap::<_, Vec<AgentNo>>::new();
        for (&to, mut agents) in reachable.iter().zip(wanted) {
            agents.sort_unstable();
            agents.dedup();
            audiences.entry((agents, self.owed.contains(&to))).or_default().push(to);
        }
        self.answered[0].append(&mut self.owed);
        let is_heard = |no: &AgentNo| context.silent.binary_search(no).is_err();
        let told: Arc<[AgentNo]> = reachable.iter().copied().filter(is_heard).collect();
        let relay = |agents: Vec<AgentNo>, is_owed: bool| Relay {
            told: if agents.is_empty() { Arc::default() } else { Arc::clone(&told) },
            rows: agents.into_iter().filter_map(|agent| self.table.get(agent).cloned()).collect(),
            digest: if is_owed { Arc::clone(&digest) } else { Digest::default() },
        };
        audiences
            .into_iter()
            .map(|((agents, is_owed), to)| (to.into(), relay(agents, is_owed)))
            .collect()
    }

    fn originate(&mut self, row: &Relayed) {
        if self.table.merge(row, row.hops) == Merged::News {
            self.unsent.insert(row.record.agent, Arc::clone(&self.neighbours));
            self.digest_schedule.note_change();
        }
    }
}

/// Those of `agents` that are among `others`, or those that are not. Both are in order.
fn sifted(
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
