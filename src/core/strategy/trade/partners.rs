//! Who will take part in a trade. A settled agent says nothing, so that is only found out by asking.

use rustc_hash::FxHashMap;

use super::record::Record;
use crate::mission::{AgentNo, TaskNo};

/// An agent plans from another table if it has stayed put against this many plans. Of two that each
/// wait for the other, the later one gives way first.
const BALKS: u8 = 3;
const BALKS_OF_LATER: u8 = 6;

#[derive(Default)]
pub(super) struct Partners {
    own: AgentNo,
    calls: FxHashMap<AgentNo, Call>,
    /// Each with the task that it has stayed on.
    balks: FxHashMap<AgentNo, (Option<TaskNo>, u8)>,
    /// The records by which rivals should have given way to this agent.
    beaten: FxHashMap<AgentNo, (u32, u64)>,
}

/// A plan has needed a newer record of an agent.
#[derive(Clone, Copy)]
struct Call {
    version: (u32, u64),
    auction: u64,
    is_unanswered: bool,
}

impl Partners {
    pub fn new(own: AgentNo) -> Self {
        Self { own, ..Self::default() }
    }

    pub fn is_in_reach(&self, record: &Record) -> bool {
        self.call_on(record).is_none_or(|call| !call.is_unanswered)
    }

    pub fn is_willing(&self, record: &Record) -> bool {
        self.balks_of(record) < most_balks(record.agent, self.own)
    }

    /// Takes the old records that a plan would move, each with the auctions that an answer may take.
    pub fn call<'a>(&mut self, stale: impl Iterator<Item = (&'a Record, u64)>, now: u64) {
        let calls = Vec::from_iter(stale.map(|(record, patience)| {
            let auction = self.call_on(record).map_or(now, |call| call.auction);
            let is_unanswered = now - auction > patience;
            (record.agent, Call { version: version(record), auction, is_unanswered })
        }));
        self.calls.retain(|_, call| call.is_unanswered);
        self.calls.extend(calls);
    }

    /// Takes the agents that should now move.
    pub fn expect<'a>(&mut self, movers: impl Iterator<Item = &'a Record>) {
        let others = movers.filter(|record| record.agent != self.own);
        let balks = Vec::from_iter(others.map(|it| (it.agent, (it.task(), self.balks_of(it) + 1))));
        self.balks.retain(|&agent, (_, balks)| *balks >= most_balks(agent, self.own));
        self.balks.extend(balks);
    }

    pub fn beat<'a>(&mut self, rivals: impl Iterator<Item = &'a Record>) {
        self.beaten.extend(rivals.map(|record| (record.agent, version(record))));
    }

    /// Whether the record's owner may have given way, and left before it could say so.
    pub fn is_beaten(&self, record: &Record) -> bool {
        self.beaten.get(&record.agent) == Some(&version(record))
    }

    pub fn meet(&mut self, agent: AgentNo) {
        self.calls.remove(&agent);
        self.balks.remove(&agent);
    }

    /// With other tasks, there are other plans to agree on.
    pub fn forgive(&mut self) {
        self.balks.clear();
    }

    fn call_on(&self, record: &Record) -> Option<&Call> {
        self.calls.get(&record.agent).filter(|call| call.version == version(record))
    }

    fn balks_of(&self, record: &Record) -> u8 {
        self.balks.get(&record.agent).filter(|it| it.0 == record.task()).map_or(0, |it| it.1)
    }
}

fn most_balks(agent: AgentNo, own: AgentNo) -> u8 {
    if agent > own { BALKS_OF_LATER } else { BALKS }
}

fn version(record: &Record) -> (u32, u64) {
    (record.incarnation, record.auction)
}
