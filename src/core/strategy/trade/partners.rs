//! Detects which agents still take part in trades.
//!
//! The failure detector watches only neighbours, and voids their claims. This covers agents at any
//! distance, and only stops plans from moving them. A settled agent sends nothing, so it counts as
//! out of reach only when a plan has needed a newer record from it and none has come.

use rustc_hash::FxHashMap;

use super::record::Record;
use crate::mission::{AgentNo, TaskNo};

/// An agent that has stayed put against this many plans must be planning from another table. If two
/// agents wait for each other, the one with the higher number gives way first.
const MAX_REFUSALS: u8 = 3;
const MAX_REFUSALS_OF_HIGHER: u8 = 6;

#[derive(Default)]
pub(super) struct Partners {
    own: AgentNo,
    awaited: FxHashMap<AgentNo, AwaitedUpdate>,
    /// For each agent, the task that it has stayed on, and against how many plans.
    refusals: FxHashMap<AgentNo, (Option<TaskNo>, u8)>,
    /// The records by which rivals should have given way to this agent.
    beaten: FxHashMap<AgentNo, (u32, u64)>,
}

/// A plan is waiting for a record newer than this version.
#[derive(Clone, Copy)]
struct AwaitedUpdate {
    version: (u32, u64),
    auction: u64,
    is_unanswered: bool,
}

impl Partners {
    pub fn new(own: AgentNo) -> Self {
        Self { own, ..Self::default() }
    }

    pub fn is_in_reach(&self, record: &Record) -> bool {
        self.awaited_update(record).is_none_or(|update| !update.is_unanswered)
    }

    pub fn is_willing(&self, record: &Record) -> bool {
        self.refusals_of(record) < max_refusals(record.agent, self.own)
    }

    /// Notes the old records that a plan would move, each with the auctions that an update may
    /// take.
    pub fn await_updates<'a>(&mut self, stale: impl Iterator<Item = (&'a Record, u64)>, now: u64) {
        let awaited = Vec::from_iter(stale.map(|(record, timeout)| {
            let auction = self.awaited_update(record).map_or(now, |update| update.auction);
            let is_unanswered = now - auction > timeout;
            (record.agent, AwaitedUpdate { version: version(record), auction, is_unanswered })
        }));
        self.awaited.retain(|_, update| update.is_unanswered);
        self.awaited.extend(awaited);
    }

    /// Notes the agents that should now move. Each counts as refusing until its task changes.
    pub fn expect_moves<'a>(&mut self, movers: impl Iterator<Item = &'a Record>) {
        let others = movers.filter(|record| record.agent != self.own);
        let refusals =
            Vec::from_iter(others.map(|it| (it.agent, (it.task(), self.refusals_of(it) + 1))));
        self.refusals.retain(|&agent, (_, refusals)| *refusals >= max_refusals(agent, self.own));
        self.refusals.extend(refusals);
    }

    pub fn note_beaten<'a>(&mut self, rivals: impl Iterator<Item = &'a Record>) {
        self.beaten.extend(rivals.map(|record| (record.agent, version(record))));
    }

    /// Whether the record's owner may have given way, and left before it could say so.
    pub fn is_beaten(&self, record: &Record) -> bool {
        self.beaten.get(&record.agent) == Some(&version(record))
    }

    pub fn meet(&mut self, agent: AgentNo) {
        self.awaited.remove(&agent);
        self.refusals.remove(&agent);
    }

    /// Call this when the tasks change, since there are then other plans to agree on.
    pub fn clear_refusals(&mut self) {
        self.refusals.clear();
    }

    fn awaited_update(&self, record: &Record) -> Option<&AwaitedUpdate> {
        self.awaited.get(&record.agent).filter(|update| update.version == version(record))
    }

    fn refusals_of(&self, record: &Record) -> u8 {
        self.refusals.get(&record.agent).filter(|it| it.0 == record.task()).map_or(0, |it| it.1)
    }
}

fn max_refusals(agent: AgentNo, own: AgentNo) -> u8 {
    if agent > own { MAX_REFUSALS_OF_HIGHER } else { MAX_REFUSALS }
}

fn version(record: &Record) -> (u32, u64) {
    (record.incarnation, record.auction)
}
