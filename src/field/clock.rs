//! The mission's clock, as one agent keeps it.
//!
//! It runs with the vehicle's clock, from the launch, and uses no wall clock. A message is never early,
//! so the later of two readings is the truer, and agents that hear each other keep to the latest.

use gcaa_core::HostTime;

use crate::vehicle::VehicleClock;

/// A reading that is ahead by less than `JITTER` host seconds is ignored. One that is ahead by more than
/// `MAX_SLEWED` sets the clock at once.
const JITTER: f64 = 0.03;
const MAX_SLEWED: f64 = 1.0;

/// Setting the clock moves the setpoint, so in flight the clock catches up by running this much faster.
const SLEW_RATE: f64 = 0.03;

pub(crate) struct MissionClock {
    /// The mission's time is the vehicle's plus this. There is none until the launch.
    offset: Option<f64>,
    /// The clock has this many seconds yet to catch up.
    behind: f64,
    /// This holds the mission's time and the vehicle's uptime from before a restart.
    saved: Option<(f64, f64)>,
}

impl MissionClock {
    /// The agent's last start is known to have reached `time`, at that `uptime` of the vehicle.
    pub fn resumed(
        time: Option<f64>,
        uptime: Option<f64>,
        vehicle: &VehicleClock,
        now: HostTime,
    ) -> Self {
        Self {
            offset: time.map(|time| time - vehicle.at(now).0),
            behind: 0.0,
            saved: time.zip(uptime),
        }
    }

    pub fn observe(&mut self, time: f64, vehicle: &VehicleClock, now: HostTime) {
        let offset = time - vehicle.at(now).0;
        let behind = offset - *self.offset.get_or_insert(offset);
        if behind > JITTER * vehicle.rate() {
            self.behind = self.behind.max(behind);
        }
    }

    /// `flown_step` is the length of the last step, if a course is being flown.
    pub fn catch_up(&mut self, flown_step: Option<f64>, vehicle: &VehicleClock, now: HostTime) {
        // The autopilot has counted the time for which the agent was down, or some of it.
        if let Some(uptime) = vehicle.uptime(now)
            && let Some((time, saved_uptime)) = self.saved.take()
        {
            let has_rebooted = uptime < saved_uptime - 1.0;
            let downtime = if has_rebooted { uptime } else { uptime - saved_uptime };
            self.observe(time + downtime, vehicle, now);
        }
        let correction = match flown_step {
            Some(step) if self.behind < MAX_SLEWED * vehicle.rate() => {
                self.behind.min(SLEW_RATE * step)
            }
            _ => self.behind,
        };
        self.offset = self.offset.map(|offset| offset + correction);
        self.behind -= correction;
    }

    pub fn at(&self, vehicle: &VehicleClock, now: HostTime) -> Option<f64> {
        self.offset.map(|offset| (offset + vehicle.at(now).0).max(0.0))
    }
}
