//! Which neighbours have yet to be sent the plan, or a digest.

use std::collections::{BTreeMap, BTreeSet};

use super::gossip::Gossip;
use crate::mission::AgentNo;
use crate::strategy::Context;
use crate::strategy::replication::recipients;

#[derive(Default)]
pub(super) struct PendingSync {
    plan: BTreeSet<AgentNo>,
    /// The plan has changed. A neighbour that is not queued for it has had it from another agent.
    has_changed: bool,
    digest: BTreeSet<AgentNo>,
    /// The neighbours that were sent a digest in this auction, and in the one before.
    shown: [BTreeSet<AgentNo>; 2],
}

impl PendingSync {
    pub fn begin_auction(&mut self, partners: Vec<AgentNo>) {
        self.shown.swap(0, 1);
        self.shown[0].clear();
        self.digest.extend(partners);
    }

    /// Queues a changed plan for every neighbour but those that have been `told` of it.
    pub fn note_change(&mut self, told: impl Fn(AgentNo) -> bool, context: &Context) {
        self.plan.extend(context.reachable.iter().filter(|&&no| !told(no)));
        self.has_changed = true;
    }

    pub fn queue_plan(&mut self, to: AgentNo) {
        self.plan.insert(to);
    }

    /// Queues a digest, unless the neighbour's was itself an answer to one.
    pub fn answer_digest(&mut self, to: AgentNo) {
        if !self.shown.iter().any(|shown| shown.contains(&to)) {
            self.digest.insert(to);
        }
    }

    pub fn queue_digest_for_all(&mut self, context: &Context) {
        self.digest.extend(context.reachable.iter());
    }

    pub fn has_plan(&self) -> bool {
        !self.plan.is_empty()
    }

    pub fn has_digest(&self) -> bool {
        !self.digest.is_empty()
    }

    /// Returns, for each group of neighbours, the parts of `whole` that are queued for it.
    pub fn flush(&mut self, whole: &Gossip, context: &Context) -> Vec<(Vec<AgentNo>, Gossip)> {
        let mut audiences = BTreeMap::<_, Vec<AgentNo>>::new();
        for to in context.reachable.iter() {
            audiences
                .entry((self.plan.contains(to), self.digest.contains(to)))
                .or_default()
                .push(*to);
        }
        self.plan.clear();
        self.shown[0].append(&mut self.digest);
        let has_changed = std::mem::take(&mut self.has_changed);
        let heard = || recipients(context.reachable, context.silent).to_vec();
        let part = |(has_plan, has_digest): (bool, bool)| Gossip {
            updates: whole.updates.clone(),
            digest: if has_digest { whole.digest.clone() } else { Vec::new() },
            plan: if has_plan { whole.plan.clone() } else { Vec::new() },
            told: if has_plan && has_changed { heard() } else { Vec::new() },
        };
        audiences.into_iter().map(|(owed, to)| (to, part(owed))).collect()
    }
}
