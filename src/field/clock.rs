//! The mission's clock, as one agent keeps it.
//!
//! It runs with the vehicle's own, from the launch. No wall clock has any part in it. News is never
//! early, so of two readings the later is the truer, and agents that hear each other keep to the latest.

use crate::autopilot::VehicleClock;

/// Seconds of the host's by which a reading must be ahead to be more than jitter, and to be set at once.
const JITTER: f64 = 0.03;
const LEAP: f64 = 1.0;

/// A clock that is set moves the setpoint, so in flight it catches up by running this much faster.
const SLEW: f64 = 0.03;

#[derive(Default)]
pub(super) struct MissionClock {
    /// Less the vehicle's. None until the launch.
    offset: Option<f64>,
    /// Seconds that it has yet to catch up.
    behind: f64,
    /// A reading from before a restart, with the autopilot's uptime then.
    saved: Option<(f64, f64)>,
}

impl MissionClock {
    /// For an agent whose last start is known to have reached `time`.
    pub fn resumed(
        time: Option<f64>,
        uptime: Option<f64>,
        vehicle: &VehicleClock,
        now: f64,
    ) -> Self {
        Self {
            offset: time.map(|time| time - vehicle.at(now)),
            behind: 0.0,
            saved: time.zip(uptime),
        }
    }

    pub fn hear(&mut self, time: f64, vehicle: &VehicleClock, now: f64) {
        let heard = time - vehicle.at(now);
        let behind = heard - *self.offset.get_or_insert(heard);
        if behind > JITTER * vehicle.rate() {
            self.behind = self.behind.max(behind);
        }
    }

    /// `flown` is the length of the last step, if a course is being flown.
    pub fn catch_up(&mut self, flown: Option<f64>, vehicle: &VehicleClock, now: f64) {
        // The autopilot has counted the time for which the agent was down, or some of it.
        if let Some(uptime) = vehicle.uptime(now)
            && let Some((time, then)) = self.saved.take()
        {
            let has_rebooted = uptime < then - 1.0;
            self.hear(time + if has_rebooted { uptime } else { uptime - then }, vehicle, now);
        }
        let may_slew = self.behind < LEAP * vehicle.rate();
        let gain =
            flown.filter(|_| may_slew).map_or(self.behind, |step| self.behind.min(SLEW * step));
        (self.offset, self.behind) = (self.offset.map(|offset| offset + gain), self.behind - gain);
    }

    pub fn at(&self, vehicle: &VehicleClock, now: f64) -> Option<f64> {
        self.offset.map(|offset| (offset + vehicle.at(now)).max(0.0))
    }
}
