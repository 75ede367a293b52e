//! What a scenario says should go wrong.

use super::{AgentNo, Noise, reached};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Faults {
    pub seed: u64,
    /// The chance that a message is lost, independently of the others.
    pub loss: f64,
    pub bursts: Option<Bursts>,
    pub delay: f64,
    /// The most by which a message's delay differs from `delay`.
    pub jitter: f64,
    /// The chance that a message arrives twice.
    pub duplication: f64,
    pub partitions: Vec<Partition>,
    pub outages: Vec<Outage>,
    pub noise: Noise,
    /// Batteries drain faster than agents are told, by this share.
    pub extra_drain: f64,
}

impl Faults {
    /// Whether the faults need real time. Lockstep has no delays or timeouts.
    pub fn needs_clock(&self) -> bool {
        self.affects_radio() || !self.outages.is_empty()
    }

    pub fn affects_radio(&self) -> bool {
        self.is_lossy() || self.delay > 0.0 || self.jitter > 0.0 || self.duplication > 0.0
    }

    fn is_lossy(&self) -> bool {
        self.loss > 0.0
            || self.bursts.is_some_and(|bursts| bursts.share > 0.0)
            || !self.partitions.is_empty()
    }
}

/// Each direction of each link is dead for `share` of the time, `duration` seconds at a stretch.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { share = 0.1, duration = 0.3 }")]
pub struct Bursts {
    pub share: f64,
    pub duration: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Partition {
    pub from: f64,
    pub until: f64,
    /// One side of the cut. Every other agent is on the other.
    pub agents: Vec<AgentNo>,
    /// Whether `agents` still hear the others.
    pub one_way: bool,
}

impl Partition {
    pub fn blocks(&self, sender: AgentNo, receiver: AgentNo, now: f64) -> bool {
        if !reached(now, self.from) || reached(now, self.until) {
            return false;
        }
        match (self.agents.contains(&sender), self.agents.contains(&receiver)) {
            (true, false) => true,
            (false, true) => !self.one_way,
            _ => false,
        }
    }
}

/// A time for which an agent does not run. One agent's outages never overlap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outage {
    pub agent: AgentNo,
    pub kind: OutageKind,
    pub from: f64,
    /// This is infinite if the agent never comes back.
    pub until: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutageKind {
    /// It comes back with no memory.
    Crash,
    /// It comes back as it was.
    Pause,
}

impl Outage {
    pub fn covers(&self, now: f64) -> bool {
        reached(now, self.from) && !reached(now, self.until)
    }
}
