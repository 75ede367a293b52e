//! Integrates one vehicle over a span in which its control keeps one form.

use nalgebra::SVector;
use ode_solvers::dop_shared::OutputType;
use ode_solvers::{Dopri5, System};

use crate::mission::{Limits, State, Vec3};
use crate::motion::{Plan, Turn};

/// Displacement since the span began, velocity, and effort.
type Variables = SVector<f64, 7>;

const RELATIVE_TOLERANCE: f64 = 1e-11;
const ABSOLUTE_TOLERANCE: f64 = 1e-13;
const MAX_SOLVER_STEPS: u32 = 10_000;

/// A vehicle pushed against its speed limit closes on it with this share of the span as its time
/// constant. A hard stop would be a jump in the force, which the solver cannot cross.
const GOVERNOR_SHARE: f64 = 0.05;

#[derive(Clone, Copy)]
pub(super) enum Force {
    /// No control: v′ = −drag · v, at no effort.
    Drag(f64),
    /// The control is `acceleration + jerk · t`, from the span's start.
    Transfer {
        acceleration: Vec3,
        jerk: Vec3,
    },
    Turn(Turn),
}

/// The state after `span` seconds, and the effort spent. The vehicle keeps within `limits`,
/// whatever the force asks.
pub(super) fn integrate(from: State, force: Force, limits: Limits, span: f64) -> (State, f64) {
    let may_speed = match force {
        Force::Drag(_) if from.velocity == Vec3::zeros() => return (from, 0.0),
        Force::Transfer { acceleration, jerk } => {
            let plan = Plan { start: 0.0, acceleration, jerk, arrival: span, turn: None };
            !plan.is_within(limits, from.velocity)
        }
        Force::Drag(_) | Force::Turn(_) => false,
    };
    let governor = may_speed.then_some(GOVERNOR_SHARE * span);
    let dynamics = Dynamics { origin: from.position, force, limits, governor };
    let mut start = Variables::zeros();
    start.fixed_rows_mut::<3>(3).copy_from(&from.velocity);

    // Dopri5's usual controller. With sparse output it lands exactly on the end of the span.
    let (safety, beta, least_factor, most_factor) = (0.9, 0.04, 0.2, 10.0);
    let mut solver = Dopri5::from_param(
        dynamics,
        0.0,
        span,
        span,
        start,
        RELATIVE_TOLERANCE,
        ABSOLUTE_TOLERANCE,
        safety,
        beta,
        least_factor,
        most_factor,
        span,
        span,
        MAX_SOLVER_STEPS,
        MAX_SOLVER_STEPS,
        OutputType::Sparse,
    );
    if let Err(error) = solver.integrate() {
        tracing::warn!(%error, "a vehicle's control is too violent to integrate; it lags behind its plan");
    }
    let is_finite = |reached: &&Variables| reached.iter().all(|value| value.is_finite());
    let end = solver.y_out().iter().rfind(is_finite).unwrap_or(&start);
    let position = from.position + end.fixed_rows::<3>(0);
    let velocity = end.fixed_rows::<3>(3).cap_magnitude(limits.speed);
    (State { position, velocity }, end[6])
}

struct Dynamics {
    origin: Vec3,
    force: Force,
    limits: Limits,
    governor: Option<f64>,
}

impl System<f64, Variables> for Dynamics {
    fn system(&self, time: f64, now: &Variables, rate: &mut Variables) {
        let velocity: Vec3 = now.fixed_rows::<3>(3).into();
        let mut push = match self.force {
            Force::Drag(drag) => -drag * velocity,
            Force::Transfer { acceleration, jerk } => acceleration + jerk * time,
            Force::Turn(turn) => turn.control(self.origin + now.fixed_rows::<3>(0)),
        };
        if self.limits.acceleration.is_finite() {
            push = push.cap_magnitude(self.limits.acceleration);
        }
        if let Some((time_constant, ahead)) = self.governor.zip(velocity.try_normalize(0.0)) {
            let allowed = (self.limits.speed - velocity.norm()).max(0.0) / time_constant;
            push -= ahead * (push.dot(&ahead) - allowed).max(0.0);
        }
        rate.fixed_rows_mut::<3>(0).copy_from(&velocity);
        rate.fixed_rows_mut::<3>(3).copy_from(&push);
        rate[6] =
            if matches!(self.force, Force::Drag(_)) { 0.0 } else { 0.5 * push.norm_squared() };
    }
}
