//! The second phase of a round: who has won each task, and the rules for agreeing on it.

use std::collections::BTreeMap;

use crate::mission::{AgentNo, TaskNo};
use crate::proto::{self, Malformed, ensure, non_negative};
use crate::strategy::Payload;

/// The paper's z and y for one task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Winner {
    pub agent: AgentNo,
    pub bid: f64,
    /// The winner is flying to the task now.
    pub is_current: bool,
}

pub(super) type Winners = BTreeMap<TaskNo, Winner>;

/// The paper's s: the timestamp of the latest information from each agent.
pub(super) type Stamps = BTreeMap<AgentNo, u64>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Consensus {
    /// The winners are left out if every neighbour has sent the same checksum.
    pub(super) winners: Option<Winners>,
    pub(super) checksum: u32,
    pub(super) stamps: Stamps,
    /// The latest round of the first auction in which anyone's winners are known to have changed.
    pub(super) changed_in: u32,
    pub(super) is_last: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Update,
    Reset,
    Leave,
}

impl Winner {
    /// Ties go to the earlier agent.
    pub fn beats(&self, other: &Self) -> bool {
        (self.is_current, self.bid, other.agent) > (other.is_current, other.bid, self.agent)
    }
}

pub(super) fn checksum(winners: &Winners) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for (&task, &Winner { agent, bid, is_current }) in winners {
        let who = u64::from(task) << 32 | (agent as u64) << 1 | u64::from(is_current);
        hasher.update(&(u128::from(who) << 64 | u128::from(bid.to_bits())).to_le_bytes());
    }
    hasher.finalize()
}

/// The paper's Table 1: what receiver `i` does with its winner of a task, given sender `k`'s.
/// `newer(m)` compares the sender's stamp for agent `m` with the receiver's.
pub(super) fn action(
    (i, own): (AgentNo, Option<&Winner>),
    (k, sent): (AgentNo, Option<&Winner>),
    newer: impl Fn(AgentNo) -> std::cmp::Ordering,
) -> Action {
    use Action::{Leave, Reset, Update};
    let outbids = sent.zip(own).is_some_and(|(sent, own)| sent.beats(own));
    let is_newer = |m| newer(m).is_gt();
    let only_if = |condition: bool, action| if condition { action } else { Leave };
    match (sent.map(|winner| winner.agent), own.map(|winner| winner.agent)) {
        (Some(m), Some(n)) if m == k && n == i => only_if(outbids, Update),
        (Some(m), Some(n)) if m == k && n != k => only_if(is_newer(n) || outbids, Update),
        (Some(m), _) if m == k => Update,

        (Some(m), Some(n)) if m == i && n == k => Reset,
        (Some(m), Some(n)) if m == i && n != i => only_if(is_newer(n), Reset),
        (Some(m), _) if m == i => Leave,

        (Some(m), Some(n)) if n == i => only_if(is_newer(m) && outbids, Update),
        (Some(m), Some(n)) if n == k => {
            if is_newer(m) {
                Update
            } else {
                Reset
            }
        }
        (Some(m), Some(n)) if n != m && is_newer(m) => only_if(is_newer(n) || outbids, Update),
        (Some(m), Some(n)) if n != m => only_if(is_newer(n) && newer(m).is_lt(), Reset),
        (Some(m), _) => only_if(is_newer(m), Update),

        (None, Some(n)) if n != i => only_if(n == k || is_newer(n), Update),
        (None, _) => Leave,
    }
}

impl Payload for Consensus {
    type Wire = proto::Consensus;

    const PHASE: u8 = 1;

    fn is_last(&self) -> bool {
        self.is_last
    }

    fn encode(&self) -> proto::Consensus {
        let winner = |(&task, &Winner { agent, bid, is_current }): (&TaskNo, &Winner)| {
            proto::Winner { task, agent: agent as u32, bid, in_hand: is_current }
        };
        proto::Consensus {
            winners: self
                .winners
                .as_ref()
                .map(|all| proto::Winners { winners: all.iter().map(winner).collect() }),
            checksum: self.checksum,
            agents: self.stamps.keys().map(|&agent| agent as u32).collect(),
            stamps: self.stamps.values().copied().collect(),
            changed_in: self.changed_in,
            last: self.is_last,
        }
    }

    fn decode(wire: proto::Consensus, _: AgentNo, fleet_size: usize) -> Result<Self, Malformed> {
        ensure(wire.agents.len() == wire.stamps.len(), || {
            "its agents and stamps differ in length".into()
        })?;
        let winner = |proto::Winner { task, agent, bid, in_hand: current }| {
            let agent = proto::agent(agent, fleet_size)?;
            let bid = non_negative("bid", bid)?;
            Ok((task, Winner { agent, bid, is_current: current }))
        };
        let winners = wire
            .winners
            .map(|all| all.winners.into_iter().map(winner).collect::<Result<_, Malformed>>());
        let stamp = |(agent, stamp)| Ok((proto::agent(agent, fleet_size)?, stamp));
        Ok(Self {
            winners: winners.transpose()?,
            checksum: wire.checksum,
            stamps: wire
                .agents
                .into_iter()
                .zip(wire.stamps)
                .map(stamp)
                .collect::<Result<_, Malformed>>()?,
            changed_in: wire.changed_in,
            is_last: wire.last,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering::{Equal, Greater, Less};

    use super::*;

    /// Each row is the sender's winner, the receiver's, and the action in each case: the sender's stamp for m
    /// is older, the same, and newer; within each, its stamp for n is the same, and newer; within each, its bid
    /// is lower, and higher.
    const TABLE: [(char, char, &str); 17] = [
        ('k', 'i', "LULU LULU LULU"),
        ('k', 'k', "UUUU UUUU UUUU"),
        ('k', 'm', "LULU LULU UUUU"),
        ('k', '-', "UUUU UUUU UUUU"),
        ('i', 'i', "LLLL LLLL LLLL"),
        ('i', 'k', "RRRR RRRR RRRR"),
        ('i', 'm', "LLLL LLLL RRRR"),
        ('i', '-', "LLLL LLLL LLLL"),
        ('m', 'i', "LLLL LLLL LULU"),
        ('m', 'k', "RRRR RRRR UUUU"),
        ('m', 'm', "LLLL LLLL UUUU"),
        ('m', 'n', "LLRR LLLL LUUU"),
        ('m', '-', "LLLL LLLL UUUU"),
        ('-', 'i', "LLLL LLLL LLLL"),
        ('-', 'k', "UUUU UUUU UUUU"),
        ('-', 'm', "LLLL LLLL UUUU"),
        ('-', '-', "LLLL LLLL LLLL"),
    ];

    #[test]
    fn every_row_of_the_papers_table() {
        let winner =
            |name, bid| "ikmn".find(name).map(|agent| Winner { agent, bid, is_current: false });
        for (sent, own, expected) in TABLE {
            let actions = [Less, Equal, Greater].map(|of_m| {
                let cases = [(Equal, 1.0), (Equal, 3.0), (Greater, 1.0), (Greater, 3.0)];
                String::from_iter(cases.map(|(of_n, bid)| {
                    let newer = |agent| if agent == 2 { of_m } else { of_n };
                    let action = action(
                        (0, winner(own, 2.0).as_ref()),
                        (1, winner(sent, bid).as_ref()),
                        newer,
                    );
                    format!("{action:?}").remove(0)
                }))
            });
            assert_eq!(actions.join(" "), expected, "{sent} against {own}");
        }
    }
}
