//! The simplest vehicle that can be flown: a point mass with a position controller.

use gcaa_core::HostTime;
use gcaa_core::mission::{State, Vec3};

use crate::vehicle::{
    Command, Fallback, Fix, FlightMode, Heartbeat, Mode, Setpoint, Telemetry, Vehicle,
    VehicleLimits,
};

pub const PILOT_MODE: FlightMode = FlightMode::Other(0);
const MAX_SPEED: f64 = 10.0;
const MAX_ACCELERATION: f64 = 3.0;

/// It stands on flat ground at height 0, and records all that it is told and everywhere that it goes.
pub struct PointMass {
    pub state: State,
    pub mode: FlightMode,
    pub is_armed: bool,
    pub commands: Vec<Command>,
    pub setpoints: usize,
    pub track: Vec<Vec3>,
    pub target: Setpoint,
    pub telemetry: Telemetry,
    /// Its battery loses this share each second.
    pub drain: f64,
    pub has_fix: bool,
    /// A steady wind holds it this far from its setpoints.
    pub offset: Vec3,
    /// It holds its place, whatever the setpoints say.
    pub is_stuck: bool,
    pad: Vec3,
}

fn hover_at(position: Vec3) -> Setpoint {
    Setpoint { state: State::at_rest(position), acceleration: Vec3::zeros() }
}

impl PointMass {
    pub fn new(pad: Vec3) -> Self {
        let limits = VehicleLimits {
            speed: Some(MAX_SPEED),
            acceleration: Some(MAX_ACCELERATION),
            climb: Some(2.5),
            descent: Some(1.5),
        };
        Self {
            state: State::at_rest(pad),
            mode: PILOT_MODE,
            is_armed: false,
            commands: Vec::new(),
            setpoints: 0,
            track: Vec::new(),
            drain: 0.0,
            has_fix: true,
            offset: Vec3::zeros(),
            is_stuck: false,
            pad,
            target: hover_at(pad),
            telemetry: Telemetry {
                has_gps: true,
                battery: Some(0.9),
                can_arm: Some(true),
                limits,
                fallback: Fallback { return_height: Some(30.0), ..Fallback::default() },
                are_limits_read: true,
                ..Telemetry::default()
            },
        }
    }

    /// The vehicle stops where it is, as it would when a pilot flips the switch.
    pub fn switch_to(&mut self, mode: FlightMode) {
        self.mode = mode;
        self.target = hover_at(self.state.position);
    }

    /// Flies for `elapsed` seconds, and then reports.
    pub fn advance(&mut self, elapsed: f64, now: HostTime) {
        if self.is_armed {
            self.fly(elapsed);
            self.telemetry.battery =
                self.telemetry.battery.map(|share| share - self.drain * elapsed);
        }
        self.track.push(self.state.position);
        let measured_at = self.telemetry.clock.observe(now.as_secs(), now);
        if self.has_fix {
            self.telemetry.fix = Some(Fix { received_at: now, measured_at, state: self.state });
        }
        self.telemetry.heartbeat = Some(Heartbeat {
            received_at: now,
            mode: Some(Mode { kind: self.mode, name: format!("{:?}", self.mode) }),
            is_armed: self.is_armed,
            needs_setpoints_first: false,
            failsafe: None,
        });
    }

    fn fly(&mut self, elapsed: f64) {
        let State { position, velocity } = &mut self.state;
        let Setpoint { state: target, acceleration } = &mut self.target;
        if self.mode == FlightMode::Return && (*position - self.pad).xy().norm() < 0.5 {
            self.mode = FlightMode::Land;
        }
        if self.mode == FlightMode::Land {
            target.position.z = position.z - 1.0;
        }
        let wanted = (target.velocity + (target.position + self.offset - *position))
            .cap_magnitude(MAX_SPEED);
        let thrust = *acceleration + 3.0 * (wanted - *velocity);
        *velocity += thrust.cap_magnitude(1.5 * MAX_ACCELERATION) * elapsed;
        *position += *velocity * elapsed;
        target.position += target.velocity * elapsed;
        if position.z <= self.pad.z && self.mode == FlightMode::Land {
            position.z = self.pad.z;
            *velocity = Vec3::zeros();
            self.is_armed = false;
        }
    }
}

impl Vehicle for PointMass {
    fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    fn command(&mut self, command: Command) {
        self.commands.push(command);
        self.telemetry.is_accepted = true;
        match command {
            Command::EnterGuided => self.switch_to(FlightMode::Guided),
            Command::Arm => (self.is_armed, self.pad) = (true, self.state.position),
            Command::TakeOff(height) => self.target = hover_at(self.pad + Vec3::z() * height),
            Command::Land => self.switch_to(FlightMode::Land),
            Command::Return => {
                self.mode = FlightMode::Return;
                self.target = hover_at(self.pad + Vec3::z() * 30.0);
            }
        }
    }

    fn steer(&mut self, setpoint: Setpoint, _: HostTime) {
        self.setpoints += 1;
        if self.mode == FlightMode::Guided {
            self.target = if self.is_stuck { hover_at(self.state.position) } else { setpoint };
        }
    }
}
