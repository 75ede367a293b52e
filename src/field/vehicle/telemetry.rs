//! The latest that a vehicle has reported of itself.

use gcaa_core::HostTime;
use gcaa_core::mission::State;

use super::{VehicleClock, VehicleTime};

#[derive(Clone, Debug, Default)]
pub struct Telemetry {
    pub clock: VehicleClock,
    pub heartbeat: Option<Heartbeat>,
    /// This says why a heartbeat was last ignored, such as for a wrong signature.
    pub ignored_heartbeat: Option<String>,
    /// This says why the telemetry may be another vehicle's.
    pub identity_doubt: Option<String>,
    pub fix: Option<Fix>,
    pub has_gps: bool,
    pub accuracy: Accuracy,
    /// The charge that is left runs from 0 to 1.
    pub battery: Option<f64>,
    /// The autopilot finds the battery low or faulty, whatever charge it reports.
    pub is_battery_unhealthy: bool,
    /// The vehicle passes its pre-arm checks.
    pub can_arm: Option<bool>,
    pub warning: Option<(HostTime, String)>,
    pub limits: VehicleLimits,
    pub fallback: Fallback,
    /// The vehicle has given all its limits, or has had time to.
    pub are_limits_read: bool,
    /// The vehicle has accepted the last command.
    pub is_accepted: bool,
}

#[derive(Clone, Debug)]
pub struct Heartbeat {
    pub received_at: HostTime,
    /// A vehicle of a kind that the agent cannot fly has no mode.
    pub mode: Option<Mode>,
    pub is_armed: bool,
    /// The vehicle enters guided mode only while setpoints come, and takes off by them, as PX4 does.
    pub needs_setpoints_first: bool,
    pub failsafe: Option<Failsafe>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failsafe {
    /// The vehicle may still be following setpoints.
    Reported,
    /// The autopilot is about to act, though it may not have changed its mode yet.
    Acting,
}

/// The errors that the GPS reports, in metres. Each is 0 if it reports none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Accuracy {
    pub horizontal: f64,
    pub vertical: f64,
}

/// What the vehicle does when it is left to itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fallback {
    /// It follows its last setpoint for this many seconds.
    pub setpoint_timeout: f64,
    /// It may then fly straight home.
    pub returns_when_silent: bool,
    /// It climbs to this many metres above its take-off to fly home.
    pub return_height: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Mode {
    pub kind: FlightMode,
    /// The firmware's name for the mode is only ever shown to people.
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FlightMode {
    /// The vehicle follows setpoints. PX4 calls this offboard.
    Guided,
    /// The autopilot flies home, and lands there.
    Return,
    /// The autopilot lands where it is.
    Land,
    /// The number only tells one such mode from another.
    Other(u32),
}

impl FlightMode {
    pub fn is_return_or_land(self) -> bool {
        matches!(self, Self::Return | Self::Land)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Fix {
    pub received_at: HostTime,
    pub measured_at: VehicleTime,
    /// The state is in the mission's frame.
    pub state: State,
}

/// The limits that the vehicle has given so far, in m/s and m/s².
#[derive(Clone, Copy, Debug, Default)]
pub struct VehicleLimits {
    pub speed: Option<f64>,
    pub acceleration: Option<f64>,
    pub climb: Option<f64>,
    pub descent: Option<f64>,
}

impl VehicleLimits {
    pub fn are_complete(&self) -> bool {
        [self.speed, self.acceleration, self.climb, self.descent].iter().all(Option::is_some)
    }
}
