//! Which neighbours are owed the plan, or a digest.

use std::collections::{BTreeMap, BTreeSet};

use super::gossip::Gossip;
use crate::mission::AgentNo;
use crate::strategy::Context;

#[derive(Default)]
pub(super) struct PendingSync {
    plan: BTreeSet<AgentNo>,
    /// The plan has changed, and every neighbour not owed it has it from another.
    is_news: bool,
    digest: BTreeSet<AgentNo>,
    /// Who has been shown a digest in this auction, and in the one before.
    shown: [BTreeSet<AgentNo>; 2],
}

impl PendingSync {
    pub fn begin_auction(&mut self, partners: Vec<AgentNo>) {
        self.shown.swap(0, 1);
        self.shown[0].clear();
        self.digest.extend(partners);
    }

    /// The plan has changed, in a way that only the `told` know of.
    pub fn note_change(&mut self, told: impl Fn(AgentNo) -> bool, context: &Context) {
        self.plan.extend(context.reachable.iter().filter(|&&no| !told(no)));
        self.is_news = true;
    }

    pub fn owe_plan(&mut self, to: AgentNo) {
        self.plan.insert(to);
    }

    /// Unless its own digest was an answer.
    pub fn answer_digest(&mut self, to: AgentNo) {
        if !self.shown.iter().any(|shown| shown.contains(&to)) {
            self.digest.insert(to);
        }
    }

    pub fn show_everyone(&mut self, context: &Context) {
        self.digest.extend(context.reachable.iter());
    }

    pub fn has_plan(&self) -> bool {
        !self.plan.is_empty()
    }

    pub fn has_digest(&self) -> bool {
        !self.digest.is_empty()
    }

    /// Gives each neighbour the parts of `whole` that it is owed.
    pub fn pay(&mut self, whole: &Gossip, context: &Context) -> Vec<(Vec<AgentNo>, Gossip)> {
        let mut audiences = BTreeMap::<_, Vec<AgentNo>>::new();
        for to in context.reachable.iter() {
            audiences
                .entry((self.plan.contains(to), self.digest.contains(to)))
                .or_default()
                .push(*to);
        }
        self.plan.clear();
        self.shown[0].append(&mut self.digest);
        let is_news = std::mem::take(&mut self.is_news);
        let heard = || context.reachable.iter().copied().filter(|no| !context.silent.contains(no));
        let part = |(has_plan, has_digest): (bool, bool)| Gossip {
            news: whole.news.clone(),
            digest: if has_digest { whole.digest.clone() } else { Vec::new() },
            plan: if has_plan { whole.plan.clone() } else { Vec::new() },
            told: if has_plan && is_news { heard().collect() } else { Vec::new() },
        };
        audiences.into_iter().map(|(owed, to)| (to, part(owed))).collect()
    }
}
