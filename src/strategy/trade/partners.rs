//! Who will take part in a trade. A settled agent says nothing, so that is only found out by asking.

use rustc_hash::FxHashMap;

use super::record::Record;
use crate::mission::{AgentNo, TaskNo};

/// An agent is out of reach if this many plans in a row have needed it, and it has not published.
const CALLS: u8 = 2;

/// An agent plans from another table if it has stayed put against this many plans. Of two that each
/// wait for the other, the later one gives way first.
const BALKS: u8 = 3;
const BALKS_OF_LATER: u8 = 6;

#[derive(Default)]
pub(super) struct Partners {
    own: AgentNo,
    /// Each with the version or the claim that the count is about.
    calls: FxHashMap<AgentNo, ((u32, u64), u8)>,
    balks: FxHashMap<AgentNo, (Option<TaskNo>, u8)>,
}

impl Partners {
    pub fn new(own: AgentNo) -> Self {
        Self { own, ..Self::default() }
    }

    pub fn is_in_reach(&self, record: &Record) -> bool {
        self.calls
            .get(&record.agent)
            .is_none_or(|&(it, calls)| it != version(record) || calls < CALLS)
    }

    pub fn is_willing(&self, record: &Record) -> bool {
        let most = most_balks(record.agent, self.own);
        self.balks.get(&record.agent).is_none_or(|&(it, balks)| it != task(record) || balks < most)
    }

    /// Counts the agents that a plan would move, and whose records are too old to act on.
    pub fn call<'a>(&mut self, stale: impl Iterator<Item = &'a Record>) {
        let stale = stale.map(|record| (record.agent, version(record)));
        count(&mut self.calls, stale, |_| CALLS);
    }

    /// Counts the agents that should now move.
    pub fn expect<'a>(&mut self, movers: impl Iterator<Item = &'a Record>) {
        let (own, movers) = (self.own, movers.map(|record| (record.agent, task(record))));
        count(&mut self.balks, movers.filter(|it| it.0 != own), |agent| most_balks(agent, own));
    }

    pub fn meet(&mut self, agent: AgentNo) {
        self.calls.remove(&agent);
        self.balks.remove(&agent);
    }

    /// With other tasks, there are other plans to agree on.
    pub fn forgive(&mut self) {
        self.balks.clear();
    }
}

/// Adds one for each agent named. A count that has not reached its limit lasts only while it grows.
fn count<About: PartialEq>(
    counts: &mut FxHashMap<AgentNo, (About, u8)>,
    named: impl Iterator<Item = (AgentNo, About)>,
    limit: impl Fn(AgentNo) -> u8,
) {
    let raised = |(agent, about)| {
        let old = counts.get(&agent).filter(|old| old.0 == about).map_or(0, |old| old.1);
        (agent, (about, old.saturating_add(1)))
    };
    let raised: Vec<_> = named.map(raised).collect();
    counts.retain(|&agent, (_, count)| *count >= limit(agent));
    counts.extend(raised);
}

fn most_balks(agent: AgentNo, own: AgentNo) -> u8 {
    if agent > own { BALKS_OF_LATER } else { BALKS }
}

fn version(record: &Record) -> (u32, u64) {
    (record.incarnation, record.auction)
}

fn task(record: &Record) -> Option<TaskNo> {
    record.claim.map(|claim| claim.task)
}
