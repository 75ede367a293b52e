//! Sensor noise and wind. Each is a function of the seed, the vehicle and the time alone, so it is
//! the same in every kind of run and after a restart.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{AgentNo, State, Vec3, draw};

/// Seconds between independent values of the disturbance.
const GUST_SPACING: f64 = 20.0;

/// The standard deviations of the noise, on each axis.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    pub position: f64,
    pub velocity: f64,
    /// The disturbance is a horizontal acceleration.
    pub disturbance: f64,
}

#[derive(Clone, Copy)]
enum Stream {
    Position,
    Velocity,
    Gust,
}

impl Noise {
    /// What the vehicle's sensors say of its `state` at a step.
    pub fn sensed(&self, seed: u64, vehicle: AgentNo, tick: u64, state: State) -> State {
        let error = |stream, size: f64| match size {
            0.0 => Vec3::zeros(),
            _ => size * normal(seed, stream, vehicle, tick),
        };
        State {
            position: state.position + error(Stream::Position, self.position),
            velocity: state.velocity + error(Stream::Velocity, self.velocity),
        }
    }

    /// Blending two gusts by a sine and a cosine keeps the variance the same between them.
    pub fn wind(&self, seed: u64, vehicle: AgentNo, time: f64) -> Vec3 {
        if self.disturbance == 0.0 {
            return Vec3::zeros();
        }
        let phase = time / GUST_SPACING;
        let gust = |later: u64| normal(seed, Stream::Gust, vehicle, phase as u64 + later);
        let (sin, cos) = (FRAC_PI_2 * phase.fract()).sin_cos();
        let wind = self.disturbance * (cos * gust(0) + sin * gust(1));
        Vec3::new(wind.x, wind.y, 0.0)
    }
}

/// Three standard normal draws, by the Box-Muller transform.
fn normal(seed: u64, stream: Stream, vehicle: AgentNo, count: u64) -> Vec3 {
    Vec3::from_fn(|axis, _| {
        let uniform = |part| draw(seed, &[stream as u64, vehicle as u64, count, axis as u64, part]);
        (-2.0 * (1.0 - uniform(0)).ln()).sqrt() * (TAU * uniform(1)).cos()
    })
}
