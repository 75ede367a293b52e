//! The failure detector, which decides whether a neighbour's silence means that it is gone.
//!
//! Where agents send only when they have something new, silence counts only once an ack is owed. As
//! in SWIM, each agent is monitored closely by a few others, who report to the rest, so that the
//! traffic does not grow with the fleet.
//!
//! Only this verdict voids a neighbour's claims. Four other checks answer different questions:
//!
//! - A `Link` is down when it has given up on a message. That only limits retransmission.
//! - A neighbour is late when it has missed a round's deadline, or an intent's. The agent only
//!   stops waiting for it.
//! - A strategy judges whether an agent, perhaps many hops away, still answers. If not, its claims
//!   stand but the plan does not move it. See `trade::partners` and `tour::group`.
//! - In the field, beacons decide which agents are in range at all.

use super::link::Link;
use crate::mission::reached;

/// A monitor probes after this share of `silence_timeout`.
const MONITOR_INTERVAL: f64 = 0.4;

/// The other links are probed in turn, one for each such share of `silence_timeout`. The bounds
/// limit a whole cycle, in multiples of `silence_timeout`.
const PROBE_INTERVAL: f64 = 0.3;
const SHORTEST_CYCLE: f64 = 2.0;
const LONGEST_CYCLE: f64 = 40.0;

/// The agent with the higher number waits this much longer, so that two probes do not cross.
const STAGGER: f64 = 1.4;

/// A link is reported as dead after this many times the silence that counts as absence. By then the
/// world would have lost a dead agent too.
const TIMEOUTS_UNHEARD: f64 = 4.0;

#[derive(Default)]
pub(super) struct FailureDetector {
    /// Seconds since the neighbour was last heard.
    quiet: f64,
    /// Seconds for which a packet from the neighbour has been overdue.
    unheard: f64,
    /// The same as `unheard`, but relayed evidence resets it too.
    silence: f64,
    is_ack_owed: bool,
}

/// What decides when a quiet neighbour is probed.
#[derive(Clone, Copy)]
pub(super) struct ProbePolicy {
    pub timeout: f64,
    pub neighbours: usize,
    /// Another neighbour has just fallen silent, and this one may have gone with it.
    pub is_alarmed: bool,
}

impl FailureDetector {
    /// Counts time in which the neighbour should have spoken anyway.
    pub fn miss(&mut self, elapsed: f64) {
        self.unheard += elapsed;
        self.silence += elapsed;
    }

    /// Counts time in which the neighbour had no need to send. Returns whether to probe it.
    pub fn wait(
        &mut self,
        elapsed: f64,
        link: &Link,
        is_higher: bool,
        policy: ProbePolicy,
    ) -> bool {
        self.quiet += elapsed;
        if self.is_ack_owed {
            self.miss(elapsed);
            return !link.awaits_ack();
        }
        let is_monitoring = link.is_monitor || link.is_monitored;
        let share = if is_monitoring {
            MONITOR_INTERVAL
        } else {
            (PROBE_INTERVAL * policy.neighbours as f64).clamp(SHORTEST_CYCLE, LONGEST_CYCLE)
        };
        let interval = share * policy.timeout * if is_higher { STAGGER } else { 1.0 };
        self.is_ack_owed = link.awaits_ack() || policy.is_alarmed || reached(self.quiet, interval);
        if self.is_ack_owed {
            let overdue = if is_monitoring { self.quiet.min(interval) } else { 0.0 };
            self.miss(overdue - link.grace());
        }
        self.is_ack_owed && !link.awaits_ack()
    }

    pub fn note_heard(&mut self) {
        *self = Self::default();
    }

    /// Notes relayed evidence that the neighbour is alive. If it cannot answer a probe, such
    /// evidence is rare, so each piece must count for longer than the one before.
    pub fn note_alive(&mut self) {
        self.silence = if self.is_ack_owed { -self.unheard.abs() } else { 0.0 };
    }

    pub fn is_silent(&self, timeout: f64) -> bool {
        reached(self.silence, timeout)
    }

    pub fn is_unanswered(&self, timeout: f64) -> bool {
        reached(self.unheard, timeout)
    }

    /// Whether the neighbour's own packets have been missing for longer than chance would explain.
    pub fn is_cut_off(&self, timeout: f64) -> bool {
        self.unheard >= TIMEOUTS_UNHEARD * timeout
    }
}
