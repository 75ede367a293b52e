//! Whether the battery is low, and how long it will last.

use super::{Flight, Snapshot, Stage, has_lasted};

/// A low battery must last this many seconds to count, since a climb makes the voltage sag.
const DEBOUNCE_TIME: f64 = 3.0;

/// The charge is reported in whole percents, so the drain is known once it has fallen by this share.
const LEAST_FALL: f64 = 0.025;

/// A vehicle should be on the ground with this share left.
const RESERVE: f64 = 0.05;

impl Flight {
    /// Says what is wrong with the battery at this moment.
    pub(crate) fn battery_trouble(&self, snapshot: &Snapshot) -> Option<String> {
        let telemetry = snapshot.telemetry;
        match telemetry.battery {
            Some(share) if share <= self.settings.low_battery => {
                Some(format!("its battery is low, at {:.0}%", 100.0 * share))
            }
            _ if telemetry.is_battery_unhealthy => {
                Some("its battery is low or faulty, by its autopilot's account".into())
            }
            _ => None,
        }
    }

    /// A battery that has been low stays so until the landing, since its voltage recovers under less load.
    pub(super) fn watch_battery(&mut self, snapshot: &Snapshot) {
        let trouble = self.battery_trouble(snapshot).filter(|_| self.stage != Stage::Grounded);
        if has_lasted(&mut self.low_since, trouble.is_some(), snapshot.time, DEBOUNCE_TIME)
            && let Some(trouble) = trouble.filter(|_| !self.log.is_drained)
        {
            self.note_incident(trouble);
            self.log.is_drained = true;
        }
        let reading = snapshot.telemetry.battery.map(|share| (snapshot.time, share));
        self.first_low_reading = self.first_low_reading.or(reading).filter(|_| self.log.is_drained);
    }

    /// Returns the seconds until the reserve, at the rate at which the battery has drained since it was low.
    pub(super) fn endurance(&self, snapshot: &Snapshot) -> Option<f64> {
        let ((since, first), share) = self.first_low_reading.zip(snapshot.telemetry.battery)?;
        let fall = first - share;
        (fall >= LEAST_FALL).then(|| (share - RESERVE) / fall * (snapshot.time - since))
    }
}
