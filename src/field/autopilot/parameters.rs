//! The autopilot's parameters that the agent reads. It never writes one.

use std::collections::BTreeMap;

use super::Firmware;
use crate::vehicle::{Fallback, VehicleLimits};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Setting {
    Speed,
    Acceleration,
    Climb,
    Descent,
    ReturnHeight,
    SetpointTimeout,
    /// What PX4 does when setpoints stop.
    LossAction,
    /// ArduCopter's battery failsafe fires at this voltage.
    LowVoltage,
}

use Setting::{
    Acceleration, Climb, Descent, LossAction, LowVoltage, ReturnHeight, SetpointTimeout, Speed,
};

const LIMITS: [Setting; 4] = [Speed, Acceleration, Climb, Descent];

/// A parameter has a name, a meaning, and a unit in SI.
type Parameter = (&'static str, Setting, f64);

/// Release 4.7 renamed those that were in centimetres.
const ARDUCOPTER: [Parameter; 12] = [
    ("WP_SPD", Speed, 1.0),
    ("WP_ACC", Acceleration, 1.0),
    ("WP_SPD_UP", Climb, 1.0),
    ("WP_SPD_DN", Descent, 1.0),
    ("RTL_ALT_M", ReturnHeight, 1.0),
    ("WPNAV_SPEED", Speed, 0.01),
    ("WPNAV_ACCEL", Acceleration, 0.01),
    ("WPNAV_SPEED_UP", Climb, 0.01),
    ("WPNAV_SPEED_DN", Descent, 0.01),
    ("RTL_ALT", ReturnHeight, 0.01),
    ("GUID_TIMEOUT", SetpointTimeout, 1.0),
    ("BATT_LOW_VOLT", LowVoltage, 1.0),
];

const PX4: [Parameter; 7] = [
    ("MPC_XY_VEL_MAX", Speed, 1.0),
    ("MPC_ACC_HOR", Acceleration, 1.0),
    ("MPC_Z_VEL_MAX_UP", Climb, 1.0),
    ("MPC_Z_VEL_MAX_DN", Descent, 1.0),
    ("RTL_RETURN_ALT", ReturnHeight, 1.0),
    ("COM_OF_LOSS_T", SetpointTimeout, 1.0),
    ("COM_OBL_RC_ACT", LossAction, 1.0),
];

/// From this action on, PX4 lands, holds or stops its motors. The lower ones return home, unless a pilot has the sticks.
const FIRST_ACTION_IN_PLACE: f64 = 4.0;

/// Each value is kept with the name under which it came.
#[derive(Default)]
pub(super) struct Parameters(BTreeMap<Setting, (&'static str, f64)>);

fn table(firmware: Firmware) -> &'static [Parameter] {
    match firmware {
        Firmware::ArduCopter => &ARDUCOPTER,
        Firmware::Px4 => &PX4,
    }
}

impl Parameters {
    pub fn note(&mut self, firmware: Firmware, name: &str, sent: f32) {
        let Some(&(name, setting, unit)) = table(firmware).iter().find(|it| it.0 == name) else {
            return;
        };
        // PX4 puts an integer's own bytes in the float.
        let value = if setting == LossAction { sent.to_bits().into() } else { f64::from(sent) };
        let least = if LIMITS.contains(&setting) { 0.01 } else { 0.0 };
        if (least..=1e4).contains(&(value * unit)) {
            self.0.insert(setting, (name, value * unit));
        }
    }

    pub fn get(&self, setting: Setting) -> Option<f64> {
        self.0.get(&setting).map(|&(_, value)| value)
    }

    /// Names the parameters of each setting that is unknown and, if `is_rereading`, those that have been answered.
    pub fn to_ask_for(&self, firmware: Firmware, is_rereading: bool) -> Vec<&'static str> {
        let is_wanted = |(name, setting, _): &&Parameter| {
            self.0.get(setting).is_none_or(|(known, _)| is_rereading && known == name)
        };
        table(firmware).iter().filter(is_wanted).map(|it| it.0).collect()
    }

    pub fn limits(&self) -> VehicleLimits {
        let [speed, acceleration, climb, descent] = LIMITS.map(|limit| self.get(limit));
        VehicleLimits { speed, acceleration, climb, descent }
    }

    /// The firmware's defaults stand in for what is unknown.
    pub fn fallback(&self, firmware: Firmware) -> Fallback {
        let is_px4 = firmware == Firmware::Px4;
        Fallback {
            setpoint_timeout: self.get(SetpointTimeout).unwrap_or(if is_px4 { 1.0 } else { 3.0 }),
            returns_when_silent: is_px4
                && self.get(LossAction).is_none_or(|action| action < FIRST_ACTION_IN_PLACE),
            return_height: self.get(ReturnHeight),
        }
    }

    /// Returns a warning that names the limits that are unknown, if any is.
    pub fn unknown_limits(&self, firmware: Firmware) -> Option<String> {
        let names = |limit: Setting| {
            let own = table(firmware).iter().filter(|it| it.1 == limit);
            Vec::from_iter(own.map(|it| it.0)).join(" or ")
        };
        let unknown = LIMITS.into_iter().filter(|limit| !self.0.contains_key(limit));
        let unknown = Vec::from_iter(unknown.map(names)).join(", ");
        (!unknown.is_empty()).then(|| {
            format!(
                "its limits are unknown, so it may be asked for more than it can do; its autopilot did not give {unknown}"
            )
        })
    }
}
