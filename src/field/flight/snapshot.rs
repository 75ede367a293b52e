//! The telemetry at one step, as far as it is fresh enough to act on.

use gcaa_core::HostTime;
use gcaa_core::mission::State;

use crate::vehicle::{Failsafe, FlightMode, Heartbeat, Mode, Telemetry, VehicleTime};

/// A fix and a heartbeat are stale after this many host seconds. A heartbeat comes once a second.
const STALE_FIX: f64 = 2.0;
const STALE_HEARTBEAT: f64 = 3.5;

/// A warning of the autopilot's is taken to explain a refusal for this many host seconds.
const WARNING_KEPT: f64 = 35.0;

pub(crate) struct Snapshot<'a> {
    pub telemetry: &'a Telemetry,
    /// The last fix is extrapolated to `time`, unless it is stale.
    pub state: Option<State>,
    pub now: HostTime,
    /// The step began at this mission time.
    pub time: f64,
}

impl<'a> Snapshot<'a> {
    /// The step began `late` mission seconds ago.
    pub fn new(telemetry: &'a Telemetry, now: HostTime, time: f64, late: f64) -> Self {
        let state = telemetry.fix.filter(|fix| now - fix.received_at < STALE_FIX).map(|fix| {
            let age = VehicleTime(telemetry.clock.at(now).0 - late) - fix.measured_at;
            State { position: fix.state.position + fix.state.velocity * age, ..fix.state }
        });
        Self { telemetry, state, now, time }
    }

    pub fn heartbeat(&self) -> Option<&'a Heartbeat> {
        self.telemetry.heartbeat.as_ref().filter(|it| self.now - it.received_at < STALE_HEARTBEAT)
    }

    pub fn mode(&self) -> Option<&'a Mode> {
        self.heartbeat()?.mode.as_ref()
    }

    pub fn is_in(&self, kind: FlightMode) -> bool {
        self.mode().is_some_and(|mode| mode.kind == kind)
    }

    pub fn needs_setpoints_first(&self) -> bool {
        self.heartbeat().is_some_and(|it| it.needs_setpoints_first)
    }

    /// Says that the autopilot reports a failsafe, if it does.
    pub fn failsafe(&self) -> Option<String> {
        let failsafe = self.heartbeat()?.failsafe;
        failsafe.map(|_| format!("its autopilot reports a failsafe{}", self.warning_suffix()))
    }

    pub fn is_failsafe_acting(&self) -> bool {
        self.heartbeat().is_some_and(|it| it.failsafe == Some(Failsafe::Acting))
    }

    /// PX4 judges by its present mode. A flight leaves it in a mode in which it never arms, so its refusal
    /// then means nothing.
    pub fn can_arm(&self) -> Option<bool> {
        let is_after_flight =
            self.mode().is_some_and(|it| !matches!(it.kind, FlightMode::Other(_)));
        self.telemetry
            .can_arm
            .map(|can_arm| can_arm || self.needs_setpoints_first() && is_after_flight)
    }

    /// Returns the autopilot's recent warning after a colon, to end a message with, or else nothing.
    pub fn warning_suffix(&self) -> String {
        let recent =
            self.telemetry.warning.as_ref().filter(|(at, _)| self.now - *at < WARNING_KEPT);
        recent.map(|(_, text)| format!(": {text}")).unwrap_or_default()
    }
}
