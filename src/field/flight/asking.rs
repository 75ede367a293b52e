//! Getting one command through to the autopilot.

use super::Senses;
use crate::autopilot::Command;

/// Seconds of the host's between tries, and after the first until it has failed.
const RETRY: f64 = 0.7;
const PATIENCE: f64 = 4.0;

/// A command goes only this soon after a heartbeat. The pilot may have changed the mode since an older one.
const JUST_HEARD: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Asking {
    pub command: Command,
    not_before: f64,
    /// When it was first sent.
    began: Option<f64>,
}

impl Asking {
    pub fn new(command: Command, not_before: f64) -> Self {
        Self { command, not_before, began: None }
    }

    /// The command, if it is time to send it. One that was accepted is never sent again.
    pub fn poll(&mut self, senses: &Senses) -> Option<Command> {
        let is_just_heard = senses.heartbeat().is_some_and(|it| senses.now - it.at <= JUST_HEARD);
        if self.is_accepted(senses) || senses.now < self.not_before || !is_just_heard {
            return None;
        }
        self.began.get_or_insert(senses.now);
        self.not_before = senses.now + RETRY;
        Some(self.command)
    }

    pub fn is_accepted(&self, senses: &Senses) -> bool {
        self.began.is_some() && senses.telemetry.is_accepted
    }

    pub fn has_run_out(&self, senses: &Senses) -> bool {
        senses.now > self.began.unwrap_or(self.not_before) + PATIENCE
    }
}
