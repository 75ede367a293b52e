//! Whether ArduCopter's figure for the battery can be believed.
//!
//! It counts the charge down from 100% at each boot, however full the battery is. PX4 starts from the voltage.

use std::ops::RangeInclusive;

use super::parameters::Setting;
use super::{Autopilot, Firmware};

/// A battery that is said to hold `NEARLY_FULL` has this many volts in each lithium cell, at rest.
const NEARLY_FULL: f64 = 0.9;
const FULL_CELL: RangeInclusive<f64> = 3.95..=4.45;

/// A lithium battery is flat before its voltage falls to this share of any that it had on the ground.
const FLAT_SHARE: f64 = 0.65;

impl Autopilot {
    pub(super) fn battery_warning(&self) -> Option<String> {
        let (volts, share) = self.volts.zip(self.telemetry.battery)?;
        if self.firmware != Some(Firmware::ArduCopter) || !self.is_disarmed() {
            return None;
        }
        let fewest_cells = (volts / FULL_CELL.end()).ceil();
        if share >= NEARLY_FULL && !FULL_CELL.contains(&(volts / fewest_cells)) {
            return Some(format!(
                "its battery may not be full: it reports {:.0}% at {volts:.1} V, and ArduCopter counts down from 100% at each boot",
                100.0 * share
            ));
        }
        let threshold = self.parameters.get(Setting::LowVoltage)?;
        (threshold < FLAT_SHARE * volts).then(|| {
            format!(
                "nothing would notice a battery that was not full at boot, since BATT_LOW_VOLT is {threshold:.1} V and it has {volts:.1} V; raise that parameter"
            )
        })
    }
}
