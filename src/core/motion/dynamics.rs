//! How a vehicle answers its control. The world flies by this, and an agent predicts by it.

use std::ops::Range;

use nalgebra::SVector;
use ode_solvers::dop_shared::OutputType;
use ode_solvers::{Dopri5, System};

use super::trajectory::distance_between;
use super::{Control, Piece};
use crate::mission::{Limits, State, Vec3, reached};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::motion::dynamics";

/// Displacement since the span began, velocity, and effort.
type Variables = SVector<f64, 7>;

const RELATIVE_TOLERANCE: f64 = 1e-11;
const ABSOLUTE_TOLERANCE: f64 = 1e-13;
const MAX_SOLVER_STEPS: u32 = 10_000;

/// A vehicle pushed against its speed limit closes on it with this share of the span as its time
/// constant. A hard stop would be a jump in the force, which the solver cannot cross.
const GOVERNOR_SHARE: f64 = 0.05;

/// Less than this share over the speed limit is rounding, which needs no governor.
const SPEED_SLACK: f64 = 1e-7;

#[derive(Clone, Copy)]
pub struct Dynamics {
    /// The vehicle keeps within these, whatever is asked of it.
    pub limits: Limits,
    /// With no control, v′ = −drag · v, at no effort.
    pub drag: f64,
    pub wind: Vec3,
}

pub struct Flown {
    pub state: State,
    pub effort: f64,
    /// The seconds for which it was under control.
    pub controlled: f64,
    pub distance: f64,
}

impl Dynamics {
    /// Flies over `span` by the control of `pieces` plus `correction`, and drifts where there is no piece.
    pub fn fly<'a>(
        &self,
        from: State,
        pieces: impl Iterator<Item = &'a Piece>,
        correction: Vec3,
        span: Range<f64>,
    ) -> Flown {
        let mut flown = Flown { state: from, effort: 0.0, controlled: 0.0, distance: 0.0 };
        let mut now = span.start;
        for piece in pieces.take_while(|piece| piece.start < span.end) {
            let start = piece.start.max(now);
            let end = piece.end.min(span.end);
            if start < end {
                let from = self.drift(flown.state, now, start);
                let control = piece.rest(start, from).control;
                let (state, effort) =
                    integrate(Motion::new(*self, from, Some(control), correction, end - start));
                flown = Flown {
                    state,
                    effort: flown.effort + effort,
                    controlled: flown.controlled + (end - start),
                    distance: flown.distance
                        + distance_between([flown.state, from], start - now)
                        + distance_between([from, state], end - start),
                };
                now = end;
            }
        }
        let state = self.drift(flown.state, now, span.end);
        let distance = flown.distance + distance_between([flown.state, state], span.end - now);
        Flown { state, distance, ..flown }
    }

    /// Where it is after `time` with no control, in still air.
    pub fn coast(&self, State { position, velocity }: State, time: f64) -> State {
        let speed = velocity.norm();
        let braking = self.limits.acceleration;
        if speed == 0.0 || self.drag == 0.0 || time <= 0.0 {
            return State { position: position + velocity * time.max(0.0), velocity };
        }
        // Drag is a control too, so at first it may be cut off at the limit.
        let eased = speed.min(braking / self.drag).max(speed - braking * time);
        let hard = (speed - eased) / braking;
        let left = eased * (-self.drag * (time - hard)).exp();
        let distance = hard * speed.midpoint(eased) + (eased - left) / self.drag;
        State {
            position: position + velocity * (distance / speed),
            velocity: velocity * (left / speed),
        }
    }

    fn drift(&self, from: State, start: f64, end: f64) -> State {
        if reached(start, end) || (from.velocity == Vec3::zeros() && self.wind == Vec3::zeros()) {
            return from;
        }
        integrate(Motion::new(*self, from, None, Vec3::zeros(), end - start)).0
    }
}

/// The state at the end, and the effort spent.
fn integrate(motion: Motion) -> (State, f64) {
    let Motion { from, span, dynamics: Dynamics { limits, .. }, .. } = motion;
    let mut start = Variables::zeros();
    start.fixed_rows_mut::<3>(3).copy_from(&from.velocity);

    // Dopri5's usual controller. With sparse output it lands exactly on the end of the span.
    let safety = 0.9;
    let beta = 0.04;
    let least_factor = 0.2;
    let most_factor = 10.0;
    let mut solver = Dopri5::from_param(
        motion,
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
        tracing::warn!(target: LOG_TARGET, %error, "a vehicle's control is too violent to integrate; it lags behind its plan");
    }
    let is_finite = |reached: &&Variables| reached.iter().all(|value| value.is_finite());
    let end = solver.y_out().iter().rfind(is_finite).unwrap_or(&start);
    let position = from.position + end.fixed_rows::<3>(0);
    let velocity = end.fixed_rows::<3>(3).cap_magnitude(limits.speed);
    (State { position, velocity }, end[6])
}

/// A span in which the control keeps one form.
#[derive(Clone, Copy)]
struct Motion {
    dynamics: Dynamics,
    from: State,
    span: f64,
    control: Option<Control>,
    correction: Vec3,
    /// The speed governor's time constant, if the vehicle may reach its speed limit.
    governor: Option<f64>,
}

impl Motion {
    fn new(
        dynamics: Dynamics,
        from: State,
        control: Option<Control>,
        correction: Vec3,
        span: f64,
    ) -> Self {
        let limits = dynamics.limits;
        let extra = correction + dynamics.wind;
        let may_speed = match control {
            Some(Control::Linear { acceleration, jerk }) => {
                let control = Control::Linear { acceleration: acceleration + extra, jerk };
                let piece = Piece { start: 0.0, end: span, from, control };
                limits.speed.is_finite() && piece.peaks().speed > limits.speed * (1.0 + SPEED_SLACK)
            }
            _ => {
                extra != Vec3::zeros() && from.velocity.norm() + extra.norm() * span > limits.speed
            }
        };
        let governor = may_speed.then_some(GOVERNOR_SHARE * span);
        Self { dynamics, from, span, control, correction, governor }
    }
}

impl System<f64, Variables> for Motion {
    fn system(&self, time: f64, now: &Variables, rate: &mut Variables) {
        let Dynamics { limits, drag, wind } = self.dynamics;
        let velocity: Vec3 = now.fixed_rows::<3>(3).into();
        let mut push = self.correction
            + match self.control {
                None => -drag * velocity,
                Some(Control::Linear { acceleration, jerk }) => acceleration + jerk * time,
                Some(Control::Turn(turn)) => {
                    turn.control(self.from.position + now.fixed_rows::<3>(0))
                }
            };
        if limits.acceleration.is_finite() {
            push = push.cap_magnitude(limits.acceleration);
        }
        if let Some((time_constant, ahead)) = self.governor.zip(velocity.try_normalize(0.0)) {
            let allowed = (limits.speed - velocity.norm()).max(0.0) / time_constant;
            push -= ahead * ((push + wind).dot(&ahead) - allowed).max(0.0);
        }
        rate.fixed_rows_mut::<3>(0).copy_from(&velocity);
        rate.fixed_rows_mut::<3>(3).copy_from(&(push + wind));
        rate[6] = if self.control.is_some() { 0.5 * push.norm_squared() } else { 0.0 };
    }
}
