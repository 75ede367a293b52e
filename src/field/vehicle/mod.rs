//! What the on-board logic needs of a vehicle: telemetry in, and commands and setpoints out.

mod clock;
mod telemetry;

pub use clock::{VehicleClock, VehicleTime};
use gcaa_core::HostTime;
use gcaa_core::mission::{Geodetic, State, Vec3};
use gcaa_core::vehicle_report::FlightLog;
pub use telemetry::{
    Accuracy, Failsafe, Fallback, Fix, FlightMode, Heartbeat, Mode, Telemetry, VehicleLimits,
};

/// No method may block. The effect of a command shows later, in the telemetry.
pub trait Vehicle {
    fn telemetry(&self) -> &Telemetry;

    /// Sends a command once, and clears [`Telemetry::is_accepted`] until the vehicle accepts it.
    fn command(&mut self, command: Command);

    fn steer(&mut self, setpoint: Setpoint, now: HostTime);

    /// Gives the mission's origin, where the scenario puts the vehicle, and what the agent knew before
    /// it restarted. A vehicle that already works in the mission's frame needs none of them.
    fn set_frame(&mut self, _origin: Geodetic, _start: Vec3, _log: &FlightLog) {}

    /// Returns the vehicle's number on its link, which the flight log keeps across a restart.
    fn system_id(&self) -> Option<u8> {
        None
    }

    /// Returns the metres of sea level above the ellipsoid, which the flight log keeps too.
    fn undulation(&self) -> Option<f64> {
        None
    }

    /// Returns what is amiss in how this kind of vehicle is set up.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Enters [`FlightMode::Guided`].
    EnterGuided,
    Arm,
    /// Climbs to this many metres above the ground.
    TakeOff(f64),
    Land,
    /// Flies home and lands, by the autopilot's own means.
    Return,
}

/// A setpoint is in the mission's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    pub state: State,
    pub acceleration: Vec3,
}
