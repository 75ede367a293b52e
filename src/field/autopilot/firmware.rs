//! What differs between ArduCopter and PX4.

use mavlink::dialects::common::{MavAutopilot, MavState, MavType};

use crate::vehicle::FlightMode::{self, Guided, Land, Other, Return};
use crate::vehicle::{Failsafe, Mode};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Firmware {
    ArduCopter,
    Px4,
}

const MULTICOPTERS: [MavType; 8] = [
    MavType::MAV_TYPE_QUADROTOR,
    MavType::MAV_TYPE_COAXIAL,
    MavType::MAV_TYPE_HEXAROTOR,
    MavType::MAV_TYPE_OCTOROTOR,
    MavType::MAV_TYPE_TRICOPTER,
    MavType::MAV_TYPE_DODECAROTOR,
    MavType::MAV_TYPE_DECAROTOR,
    MavType::MAV_TYPE_GENERIC_MULTIROTOR,
];

const FAILSAFE_STATES: [MavState; 3] = [
    MavState::MAV_STATE_CRITICAL,
    MavState::MAV_STATE_EMERGENCY,
    MavState::MAV_STATE_FLIGHT_TERMINATION,
];

const ARDUCOPTER_MODES: [(u32, &str, Option<FlightMode>); 13] = [
    (0, "STABILIZE", None),
    (1, "ACRO", None),
    (2, "ALT_HOLD", None),
    (3, "AUTO", None),
    (4, "GUIDED", Some(Guided)),
    (5, "LOITER", None),
    (6, "RTL", Some(Return)),
    (7, "CIRCLE", None),
    (9, "LAND", Some(Land)),
    (16, "POSHOLD", None),
    (17, "BRAKE", None),
    (21, "SMART_RTL", None),
    (27, "AUTO_RTL", None),
];

/// The key is the top half of the mode's number. Its low byte is the main mode.
const PX4_MODES: [(u32, &str, Option<FlightMode>); 11] = [
    (0x001, "MANUAL", None),
    (0x002, "ALTITUDE", None),
    (0x003, "POSITION", None),
    (0x005, "ACRO", None),
    (0x006, "OFFBOARD", Some(Guided)),
    (0x007, "STABILIZED", None),
    (0x204, "TAKEOFF", None),
    (0x304, "HOLD", None),
    (0x404, "MISSION", None),
    (0x504, "RETURN", Some(Return)),
    (0x604, "LAND", Some(Land)),
];

impl Firmware {
    /// Takes the numbers in a heartbeat. Any other firmware or airframe is refused, since its modes differ.
    pub fn of(autopilot: u8, airframe: u8) -> Option<Self> {
        let known = [
            (MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA, Self::ArduCopter),
            (MavAutopilot::MAV_AUTOPILOT_PX4, Self::Px4),
        ];
        let (_, firmware) = known.into_iter().find(|&(known, _)| known as u8 == autopilot)?;
        MULTICOPTERS.iter().any(|&known| known as u8 == airframe).then_some(firmware)
    }

    pub fn mode(self, number: u32) -> Mode {
        let (modes, shift) = match self {
            Self::ArduCopter => (&ARDUCOPTER_MODES[..], 0),
            Self::Px4 => (&PX4_MODES[..], 16),
        };
        match modes.iter().find(|it| it.0 == number >> shift) {
            Some(&(key, name, kind)) => {
                Mode { kind: kind.unwrap_or(Other(key << shift)), name: name.into() }
            }
            None => Mode { kind: Other(number), name: format!("mode {number}") },
        }
    }

    /// Returns guided mode, as `MAV_CMD_DO_SET_MODE` names it.
    pub fn guided_mode(self) -> f32 {
        match self {
            Self::ArduCopter => 4.0,
            Self::Px4 => 6.0,
        }
    }

    /// Takes the status in a heartbeat. ArduCopter reports even a failsafe that only warns, and PX4 does not.
    pub fn failsafe(self, status: u8) -> Option<Failsafe> {
        let failsafe = match self {
            Self::ArduCopter => Failsafe::Reported,
            Self::Px4 => Failsafe::Acting,
        };
        FAILSAFE_STATES.iter().any(|&state| state as u8 == status).then_some(failsafe)
    }

    /// Returns the value that leaves a command's parameter unset.
    pub fn unset(self) -> f32 {
        match self {
            Self::ArduCopter => 0.0,
            Self::Px4 => f32::NAN,
        }
    }
}
