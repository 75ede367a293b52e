//! The failure detector: whether a neighbour's silence means that it is gone.
//!
//! Where agents speak only when they have news, silence counts only once a receipt is owed. As in
//! SWIM, each agent is watched closely by a few, who report to the rest, so that the traffic does
//! not grow with the crowd.

use super::link::Link;
use crate::mission::reached;

/// A watcher probes after this share of `silence_timeout`.
const BEAT: f64 = 0.4;

/// Other links are probed in turn: one in this share of `silence_timeout`, and each within these bounds.
const TURN: f64 = 0.3;
const SHORTEST_ROUND: f64 = 2.0;
const LONGEST_ROUND: f64 = 40.0;

/// Of two agents, the later one waits this much longer, so that their probes do not cross.
const DEFERENCE: f64 = 1.4;

/// A link is reported as dead after this many times the silence that counts as absence. By then the
/// world would have lost a dead agent too.
const TIMEOUTS_UNHEARD: f64 = 4.0;

#[derive(Default)]
pub(super) struct Liveness {
    /// Seconds since it was heard.
    quiet: f64,
    /// Seconds for which it should have been heard, and has not: directly, and even by hearsay.
    unheard: f64,
    silence: f64,
    is_asked: bool,
}

/// What decides when a quiet neighbour is probed.
#[derive(Clone, Copy)]
pub(super) struct Watch {
    pub timeout: f64,
    pub neighbours: usize,
    /// Another neighbour has just fallen silent, and this one may have gone with it.
    pub is_alarmed: bool,
}

impl Liveness {
    /// Counts time in which the neighbour should have spoken anyway.
    pub fn miss(&mut self, elapsed: f64) {
        self.unheard += elapsed;
        self.silence += elapsed;
    }

    /// Counts time in which it need not have. Returns whether to probe it.
    pub fn wait(&mut self, elapsed: f64, link: &Link, is_later: bool, watch: Watch) -> bool {
        self.quiet += elapsed;
        if self.is_asked {
            self.miss(elapsed);
            return !link.awaits_receipt();
        }
        let is_close = link.is_watcher || link.is_ward;
        let share = match is_close {
            true => BEAT,
            false => (TURN * watch.neighbours as f64).clamp(SHORTEST_ROUND, LONGEST_ROUND),
        };
        let patience = share * watch.timeout * if is_later { DEFERENCE } else { 1.0 };
        self.is_asked = link.awaits_receipt() || watch.is_alarmed || reached(self.quiet, patience);
        if self.is_asked {
            let overdue = if is_close { self.quiet.min(patience) } else { 0.0 };
            self.miss(overdue - link.grace());
        }
        self.is_asked && !link.awaits_receipt()
    }

    pub fn note_heard(&mut self) {
        *self = Self::default();
    }

    /// News of it shows that it is alive, even if its own packets do not get through. If it was asked
    /// and cannot answer, such news is rare, so each piece must last longer than the one before.
    pub fn note_alive(&mut self) {
        self.silence = if self.is_asked { -self.unheard.abs() } else { 0.0 };
    }

    pub fn is_silent(&self, timeout: f64) -> bool {
        reached(self.silence, timeout)
    }

    pub fn is_unanswered(&self, timeout: f64) -> bool {
        reached(self.unheard, timeout)
    }

    /// Whether its own packets have not got through for longer than chance would explain.
    pub fn is_cut_off(&self, timeout: f64) -> bool {
        self.unheard >= TIMEOUTS_UNHEARD * timeout
    }
}
