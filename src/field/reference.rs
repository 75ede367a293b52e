//! The point that the autopilot is told to follow.
//!
//! The agent plans from this point, and not from the vehicle's noisy state a little behind it: the
//! autopilot closes that gap, and replanning would only widen it. The point starts where the vehicle is,
//! and goes back there whenever the agent has not been steering.

use gcaa_core::mission::{State, Vec3};
use gcaa_core::motion::{Control, Course, Dynamics};
use gcaa_core::vehicle_report::CLEARANCE;

use crate::envelope::Envelope;
use crate::vehicle::Setpoint;

/// The memory of a tracking error fades with this time constant, in seconds.
const ERROR_DECAY: f64 = 5.0;

pub(crate) struct Reference {
    pub setpoint: Setpoint,
    /// The setpoint is for this mission time.
    pub time: f64,
    recent_error: f64,
}

impl Reference {
    pub fn new(state: State) -> Self {
        Self {
            setpoint: Setpoint { state, acceleration: Vec3::zeros() },
            time: 0.0,
            recent_error: 0.0,
        }
    }

    pub fn reset(&mut self, state: State, time: f64) {
        self.setpoint = Setpoint { state, acceleration: Vec3::zeros() };
        self.time = time;
    }

    /// Returns a setpoint at rest, at the end of the straight line in which this one would brake.
    pub fn stop(&self, envelope: &Envelope) -> Setpoint {
        let State { position, velocity } = self.setpoint.state;
        let braking = velocity * velocity.norm() / (2.0 * envelope.limits.acceleration);
        let lowest = position.z - envelope.descent;
        let point = position + braking;
        let point = Vec3::new(point.x, point.y, point.z.max(lowest));
        Setpoint { state: State::at_rest(point), acceleration: Vec3::zeros() }
    }

    /// Returns the farthest that the vehicle has lately been from the setpoint.
    pub fn update_tracking_error(&mut self, vehicle: Option<State>, elapsed: f64) -> f64 {
        let error = vehicle.map_or(0.0, |it| (it.position - self.setpoint.state.position).norm());
        self.recent_error = error.max(self.recent_error * (-elapsed / ERROR_DECAY).exp());
        self.recent_error
    }

    /// Flies the course on to `time`, and brakes where it has no leg.
    pub fn advance(
        &mut self,
        course: &Course,
        time: f64,
        envelope: &Envelope,
        drag: f64,
        ground: f64,
    ) {
        let from = self.setpoint.state;
        let elapsed = time - self.time;
        if elapsed <= 0.0 {
            return;
        }
        let latest =
            course.pieces().filter(|piece| piece.start <= time && piece.end > self.time).last();
        let dynamics = Dynamics { limits: envelope.limits, drag, wind: Vec3::zeros() };
        self.setpoint = match latest {
            Some(piece) if time <= piece.end => {
                let state = piece.at(time);
                let acceleration = match piece.rest(time, state).control {
                    Control::Linear { acceleration, .. } => acceleration,
                    Control::Turn(turn) => turn.control(state.position),
                };
                Setpoint { state, acceleration }
            }
            _ => {
                let (last, since) =
                    latest.map_or((from, self.time), |piece| (piece.at(piece.end), piece.end));
                let state = dynamics.coast(last, time - since);
                Setpoint {
                    state,
                    acceleration: (-drag * state.velocity)
                        .cap_magnitude(envelope.limits.acceleration),
                }
            }
        };
        self.time = time;
        self.limit_height(from.position.z, elapsed, envelope, ground);
    }

    /// A route allows time for a multicopter's slow climb and descent, but the shape of a leg does not.
    /// A leg that is cut short here is planned again from where that leaves it.
    fn limit_height(&mut self, before: f64, elapsed: f64, envelope: &Envelope, ground: f64) {
        let room = (before - ground - CLEARANCE / 2.0).max(0.0);
        let descent = envelope
            .descent
            .min(room / elapsed)
            .min((2.0 * envelope.limits.acceleration * room).sqrt());
        let Setpoint { state: State { position, velocity }, acceleration } = &mut self.setpoint;
        let height =
            position.z.clamp(before - descent * elapsed, before + envelope.climb * elapsed);
        let rate = velocity.z.clamp(-descent, envelope.climb);
        if (height, rate) != (position.z, velocity.z) {
            position.z = height;
            velocity.z = rate;
            acceleration.z = 0.0;
        }
    }
}
