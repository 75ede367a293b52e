//! Repeats one command until the autopilot accepts it.

use gcaa_core::HostTime;

use super::Snapshot;
use crate::vehicle::Command;

/// Tries are this many host seconds apart, and the request fails this long after the first.
const RETRY_INTERVAL: f64 = 0.7;
const TIMEOUT: f64 = 4.0;

/// A command goes only this soon after a heartbeat. The pilot may have changed the mode since an older one.
const MAX_HEARTBEAT_AGE: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Request {
    pub command: Command,
    not_before: HostTime,
    first_sent_at: Option<HostTime>,
}

impl Request {
    pub fn new(command: Command, not_before: HostTime) -> Self {
        Self { command, not_before, first_sent_at: None }
    }

    /// Returns the command, if it is time to send it. One that was accepted is never sent again.
    pub fn poll(&mut self, snapshot: &Snapshot) -> Option<Command> {
        let is_mode_fresh = snapshot
            .heartbeat()
            .is_some_and(|it| snapshot.now - it.received_at <= MAX_HEARTBEAT_AGE);
        if self.is_accepted(snapshot) || snapshot.now < self.not_before || !is_mode_fresh {
            return None;
        }
        self.first_sent_at.get_or_insert(snapshot.now);
        self.not_before = snapshot.now + RETRY_INTERVAL;
        Some(self.command)
    }

    fn is_accepted(&self, snapshot: &Snapshot) -> bool {
        self.first_sent_at.is_some() && snapshot.telemetry.is_accepted
    }

    pub fn has_timed_out(&self, snapshot: &Snapshot) -> bool {
        snapshot.now > self.first_sent_at.unwrap_or(self.not_before) + TIMEOUT
    }
}
