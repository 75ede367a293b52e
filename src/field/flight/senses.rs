//! The telemetry, as far as it is fresh enough to act on.

use gcaa_core::mission::State;

use crate::autopilot::{Firmware, Heartbeat, Mode, ModeKind, Telemetry, VehicleClock};

/// Seconds of the host's after which a position is stale, and a heartbeat, which comes once a second.
const STALE_FIX: f64 = 2.0;
const STALE_HEARTBEAT: f64 = 3.5;

/// Seconds for which a warning of the autopilot's is taken to explain a refusal.
const COMPLAINT_KEPT: f64 = 35.0;

pub struct Senses<'a> {
    pub telemetry: &'a Telemetry,
    /// Carried on to the mission's time. None if it is stale.
    pub state: Option<State>,
    /// By the host's clock, and by the mission's.
    pub now: f64,
    pub time: f64,
}

impl<'a> Senses<'a> {
    /// The mission's `time` is that of a step, which began `late` seconds ago.
    pub fn new(
        telemetry: &'a Telemetry,
        clock: &VehicleClock,
        now: f64,
        time: f64,
        late: f64,
    ) -> Self {
        let state = telemetry.fix.filter(|fix| now - fix.at < STALE_FIX).map(|fix| {
            let age = clock.at(now) - late - fix.time;
            State { position: fix.state.position + fix.state.velocity * age, ..fix.state }
        });
        Self { telemetry, state, now, time }
    }

    pub fn heartbeat(&self) -> Option<&'a Heartbeat> {
        self.telemetry.heartbeat.as_ref().filter(|it| self.now - it.at < STALE_HEARTBEAT)
    }

    pub fn mode(&self) -> Option<&'a Mode> {
        self.heartbeat()?.firmware.as_ref().map(|(_, mode)| mode)
    }

    pub fn is_in(&self, kind: ModeKind) -> bool {
        self.mode().is_some_and(|mode| mode.kind == kind)
    }

    pub fn needs_setpoints_first(&self) -> bool {
        let firmware = self.heartbeat().and_then(|it| it.firmware.as_ref());
        firmware.is_some_and(|&(firmware, _)| Firmware::needs_setpoints_first(firmware))
    }

    /// PX4's verdict is for its present mode, and after a flight that is one in which it never arms idle.
    pub fn can_arm(&self) -> Option<bool> {
        let is_moot = self.needs_setpoints_first() && !self.is_in(ModeKind::Other);
        self.telemetry.can_arm.map(|can_arm| can_arm || is_moot)
    }

    /// What the autopilot last warned of, to follow a clause.
    pub fn complaint(&self) -> String {
        let recent =
            self.telemetry.complaint.as_ref().filter(|(at, _)| self.now - at < COMPLAINT_KEPT);
        recent.map(|(_, text)| format!(": {text}")).unwrap_or_default()
    }
}
