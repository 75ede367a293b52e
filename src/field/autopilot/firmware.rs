//! What differs between ArduCopter and PX4.

use mavlink::dialects::common::{MavAutopilot, MavType};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Firmware {
    ArduCopter,
    Px4,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    pub name: String,
    pub kind: ModeKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModeKind {
    /// It follows setpoints.
    Steered,
    /// It is returning or landing by itself.
    Homing,
    Other,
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

const ARDUCOPTER_MODES: [(u32, &str); 13] = [
    (0, "STABILIZE"),
    (1, "ACRO"),
    (2, "ALT_HOLD"),
    (3, "AUTO"),
    (4, "GUIDED"),
    (5, "LOITER"),
    (6, "RTL"),
    (7, "CIRCLE"),
    (9, "LAND"),
    (16, "POSHOLD"),
    (17, "BRAKE"),
    (21, "SMART_RTL"),
    (27, "AUTO_RTL"),
];

/// By the top half of the mode's number, in which the low byte is the main mode.
const PX4_MODES: [(u32, &str); 11] = [
    (0x001, "MANUAL"),
    (0x002, "ALTITUDE"),
    (0x003, "POSITION"),
    (0x005, "ACRO"),
    (0x006, "OFFBOARD"),
    (0x007, "STABILIZED"),
    (0x204, "TAKEOFF"),
    (0x304, "HOLD"),
    (0x404, "MISSION"),
    (0x504, "RETURN"),
    (0x604, "LAND"),
];

impl Mode {
    /// Where it is, and not after flying home.
    pub fn is_landing(&self) -> bool {
        self.name == "LAND"
    }
}

impl Firmware {
    /// From the numbers in a heartbeat. None for any other firmware or airframe, whose modes mean other things.
    pub(super) fn of(autopilot: u8, airframe: u8) -> Option<Self> {
        let known = [
            (MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA, Self::ArduCopter),
            (MavAutopilot::MAV_AUTOPILOT_PX4, Self::Px4),
        ];
        let (_, firmware) = known.into_iter().find(|&(known, _)| known as u8 == autopilot)?;
        MULTICOPTERS.iter().any(|&known| known as u8 == airframe).then_some(firmware)
    }

    pub(super) fn mode(self, number: u32) -> Mode {
        let (names, key) = match self {
            Self::ArduCopter => (&ARDUCOPTER_MODES[..], number),
            Self::Px4 => (&PX4_MODES[..], number >> 16),
        };
        let name = names.iter().find(|it| it.0 == key).map(|it| it.1);
        let kind = match name {
            Some("GUIDED" | "OFFBOARD") => ModeKind::Steered,
            Some("RTL" | "RETURN" | "LAND") => ModeKind::Homing,
            _ => ModeKind::Other,
        };
        Mode { name: name.map_or_else(|| format!("mode {number}"), String::from), kind }
    }

    /// The mode that follows setpoints, as `MAV_CMD_DO_SET_MODE` names it.
    pub(super) fn steered_mode(self) -> f32 {
        match self {
            Self::ArduCopter => 4.0,
            Self::Px4 => 6.0,
        }
    }

    /// PX4 enters that mode only while setpoints come, and takes off by them.
    pub fn needs_setpoints_first(self) -> bool {
        self == Self::Px4
    }

    /// The parameters for its speed, acceleration, climb and descent, and metres in their unit of length.
    pub(super) fn limit_parameters(self) -> ([&'static str; 4], f64) {
        match self {
            Self::ArduCopter => {
                (["WPNAV_SPEED", "WPNAV_ACCEL", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN"], 0.01)
            }
            Self::Px4 => {
                (["MPC_XY_VEL_MAX", "MPC_ACC_HOR", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"], 1.0)
            }
        }
    }

    /// What a command's parameter is set to if it is not given.
    pub(super) fn unset(self) -> f32 {
        match self {
            Self::ArduCopter => 0.0,
            Self::Px4 => f32::NAN,
        }
    }
}
