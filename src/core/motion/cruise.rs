//! Speeding up, cruising and braking, where the paper's cubic would break a limit.
//!
//! Two ramps, each along one direction, lead to and from a constant velocity. A ramp's control
//! falls linearly to zero at the cruise, and is cut off at the vehicle's limit. Along a line that
//! is the least effort under both limits. One number, the *softness*, is the inverse of that slope:
//! at 0 both ramps are flown at full acceleration, which is quickest.

use nalgebra::Matrix3;

use super::search::{minimize, push_towards};
use super::{Control, Piece};
use crate::mission::{Limits, State, Vec3};

/// Seconds from rest to full speed, at the least. A shorter ramp would drown in the clock's rounding.
const SHORTEST_RAMP: f64 = 1e-4;

/// The relative error at which an iteration has converged.
const PRECISION: f64 = 1e-13;
const MAX_ITERATIONS: usize = 30;
const BISECTIONS: usize = 26;
const REFINEMENTS: usize = 14;
/// The share of its time that the quickest journey keeps in hand, so that rounding cannot make it impossible.
const SLACK: f64 = 1e-7;

/// A journey to be made within limits, at least one of which is finite.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    from: State,
    to: State,
    limits: Limits,
}

#[derive(Clone, Copy)]
pub(super) struct Cruise {
    ramps: [Ramp; 2],
    pub time: f64,
}

/// A change of velocity, seen from the journey's nearer end: `full` seconds at its peak control,
/// and then `taper` seconds in which that falls to zero.
#[derive(Clone, Copy, Default)]
struct Ramp {
    /// The cruise's velocity, less that at the journey's end.
    change: Vec3,
    peak: f64,
    full: f64,
    taper: f64,
    /// It covers `change · lag` less than cruising would.
    lag: f64,
}

impl Ramp {
    fn new(change: Vec3, softness: f64, max_acceleration: f64) -> Self {
        let size = change.norm();
        if size == 0.0 {
            return Self::default();
        }
        let peak = (2.0 * size / softness).sqrt().min(max_acceleration);
        let taper = peak * softness;
        let full = if peak < max_acceleration { 0.0 } else { (size / peak - taper / 2.0).max(0.0) };
        let lag = peak * (full * full + taper * (full + taper / 3.0)) / (2.0 * size);
        Self { change, peak, full, taper, lag }
    }

    fn time(&self) -> f64 {
        self.full + self.taper
    }

    /// The derivative of its time by `change`.
    fn time_gradient(&self) -> Vec3 {
        self.change.try_normalize(0.0).map_or(Vec3::zeros(), |along| along / self.peak)
    }

    /// The derivative of `change · lag` by `change`.
    fn lag_gradient(&self) -> Matrix3<f64> {
        let along = self.change.try_normalize(0.0).unwrap_or_default();
        Matrix3::identity() * self.lag
            + along * along.transpose() * (self.full + self.taper / 2.0 - self.lag)
    }

    /// Its peak control, if it is flown in these times, which rounding makes differ from its own.
    fn control(&self, full: f64, taper: f64) -> Vec3 {
        let time = full + taper / 2.0;
        if time > 0.0 { (self.change / time).cap_magnitude(self.peak) } else { Vec3::zeros() }
    }
}

/// The displacement in `time`, with these ramps to and from `velocity`.
fn covered([first, last]: [Ramp; 2], velocity: Vec3, time: f64) -> Vec3 {
    velocity * time - first.change * first.lag - last.change * last.lag
}

/// The limits that a cruise keeps. If either is finite, so is the acceleration.
pub(super) fn usable(limits: Limits) -> Limits {
    Limits { acceleration: limits.acceleration.min(limits.speed / SHORTEST_RAMP), ..limits }
}

impl Transfer {
    pub fn new(from: State, to: State, limits: Limits) -> Self {
        Self { from, to, limits: usable(limits) }
    }

    /// The least effort that takes exactly `time`.
    pub fn gentlest(&self, time: f64) -> Option<Cruise> {
        let mean = self.displacement() / time;
        let changes = (mean - self.from.velocity).norm() + (mean - self.to.velocity).norm();
        // Any softer, and one ramp would outlast the journey.
        let softest = time / changes.max(f64::MIN_POSITIVE).sqrt();
        push_towards(0.0, softest, BISECTIONS, |root| self.taking(time, root * root))
    }

    /// The least `cost_weight · effort + time_weight · time` that takes at most `longest`.
    pub fn cheapest(&self, cost_weight: f64, time_weight: f64, longest: f64) -> Option<Cruise> {
        if cost_weight == 0.0 {
            return self.quickest(0.0, longest);
        }
        // Along a line, the best softness is cost_weight · speed / time_weight.
        let reach = (self.displacement().norm() * self.limits.acceleration).sqrt();
        let speed =
            self.limits.speed.min(reach + self.from.velocity.norm() + self.to.velocity.norm());
        let guess = (cost_weight * speed / time_weight).sqrt();
        let with = |root: f64| self.quickest(root * root, longest);
        let cost =
            |root: f64| with(root).map(|it| cost_weight * it.effort() + time_weight * it.time);
        let Some(least) = guess.is_finite().then(|| cost(guess)).flatten() else {
            return self.gentlest(longest).or_else(|| self.quickest(0.0, longest));
        };
        with(minimize((0.0, 3.0 * guess), (guess, least), REFINEMENTS, |root, _| cost(root)))
    }

    /// The least time at this softness, if that is at most `longest`.
    pub fn quickest(&self, softness: f64, longest: f64) -> Option<Cruise> {
        if let Some(cruise) = self.at_full_speed(softness) {
            return (cruise.time <= longest * (1.0 + PRECISION)).then_some(cruise);
        }
        // A moving vehicle may have a brief chance to fly straight through, long before it could turn back.
        let passing =
            2.0 * self.displacement().norm() / (self.from.velocity + self.to.velocity).norm();
        let may_pass = passing > 0.0 && passing < longest;
        if let Some(cruise) = self.without_cruising(softness).filter(|it| it.time <= longest)
            && !(may_pass && passing < cruise.time && self.taking(passing, softness).is_some())
        {
            return Some(cruise);
        }
        let taking = |log_time: f64| self.taking(log_time.exp().min(longest), softness);
        let from =
            |time: f64| push_towards(time.ln(), SHORTEST_RAMP.min(time).ln(), BISECTIONS, taking);
        may_pass.then(|| from(passing)).flatten().or_else(|| from(longest))
    }

    /// A short journey is quickest if one ramp ends as the other begins. Newton's method finds the
    /// velocity at which they meet, in a small share of the time that a bisection takes.
    fn without_cruising(&self, softness: f64) -> Option<Cruise> {
        let distance = self.displacement().norm();
        let ends = [self.from.velocity, self.to.velocity];
        // From rest to rest this is exact, if the ramps are all at the limit or all below it.
        let hard = (distance * self.limits.acceleration).sqrt();
        let soft = (9.0 * distance * distance / (32.0 * softness)).cbrt();
        let squares =
            hard.min(soft).powi(2) + (ends[0].norm_squared() + ends[1].norm_squared()) / 2.0;
        let mut velocity = self.displacement().try_normalize(0.0)? * squares.sqrt();
        let end_speeds = ends[0].norm() + ends[1].norm();
        for _ in 0..MAX_ITERATIONS / 3 {
            let ramps @ [first, last] = self.ramps(velocity, softness);
            let time = (first.time() + last.time()) * (1.0 + SLACK);
            let miss = self.displacement() - covered(ramps, velocity, time);
            let jacobian = Matrix3::identity() * time - first.lag_gradient() - last.lag_gradient()
                + velocity * (first.time_gradient() + last.time_gradient()).transpose();
            if miss.norm() <= PRECISION * (distance + end_speeds * time) {
                // With a negative determinant it is the last of a span of possible times, not the first.
                let is_quickest =
                    velocity.norm() <= self.limits.speed && jacobian.determinant() > 0.0;
                return is_quickest.then_some(Cruise { ramps, time });
            }
            velocity += jacobian.try_inverse()? * miss;
        }
        None
    }

    /// Returns None if the journey is too short to reach full speed.
    pub fn at_full_speed(&self, softness: f64) -> Option<Cruise> {
        let speed = Some(self.limits.speed).filter(|speed| speed.is_finite())?;
        let mut heading = self.displacement().try_normalize(0.0)?;
        for _ in 0..MAX_ITERATIONS {
            let ramps = self.ramps(speed * heading, softness);
            let way = self.displacement()
                - self.from.velocity * ramps[0].lag
                - self.to.velocity * ramps[1].lag;
            let previous = std::mem::replace(&mut heading, way.try_normalize(0.0)?);
            if (heading - previous).norm() <= PRECISION {
                return Cruise::new(ramps, way.norm() / speed + ramps[0].lag + ramps[1].lag);
            }
        }
        None
    }

    /// Finds the cruise's velocity by Newton's method. While the ramps fit in the time, the
    /// Jacobian is positive definite.
    fn taking(&self, time: f64, softness: f64) -> Option<Cruise> {
        let ends = self.from.velocity.norm() + self.to.velocity.norm();
        let tolerance = PRECISION * (self.displacement().norm() + ends * time);
        let mut velocity = (self.from.velocity + self.to.velocity) / 2.0;
        let mut step = Vec3::zeros();
        let mut retreats = 0..3;
        for _ in 0..MAX_ITERATIONS {
            let ramps @ [first, last] = self.ramps(velocity, softness);
            let miss = self.displacement() - covered(ramps, velocity, time);
            if miss.norm() <= tolerance {
                let is_slow_enough =
                    velocity.norm() <= self.limits.speed * (1.0 + 10.0 * PRECISION);
                return Cruise::new(ramps, time).filter(|_| is_slow_enough);
            }
            let jacobian = Matrix3::identity() * time - first.lag_gradient() - last.lag_gradient();
            if let Some(factors) = jacobian.cholesky() {
                step = factors.solve(&miss);
                velocity += step;
            } else {
                retreats.next()?;
                step /= 2.0;
                velocity -= step;
            }
        }
        None
    }

    fn ramps(&self, velocity: Vec3, softness: f64) -> [Ramp; 2] {
        let ramp = |end: Vec3| Ramp::new(velocity - end, softness, self.limits.acceleration);
        [ramp(self.from.velocity), ramp(self.to.velocity)]
    }

    fn displacement(&self) -> Vec3 {
        self.to.position - self.from.position
    }
}

impl Cruise {
    /// Returns None unless the ramps fit in the time.
    fn new(ramps: [Ramp; 2], time: f64) -> Option<Self> {
        let needed: f64 = ramps.iter().map(Ramp::time).sum();
        (needed <= time * (1.0 + PRECISION)).then_some(Self { ramps, time })
    }

    pub fn effort(&self) -> f64 {
        let effort = |ramp: &Ramp| 0.5 * ramp.peak * ramp.peak * (ramp.full + ramp.taper / 3.0);
        self.ramps.iter().map(effort).sum()
    }

    /// Up to five pieces, from `from` at `start` until `end`.
    pub fn pieces(
        &self,
        mut from: State,
        start: f64,
        end: f64,
    ) -> impl Iterator<Item = Piece> + use<> {
        let [first, last] = self.ramps;
        let eases = (start + first.full).min(end);
        let cruises = (eases + first.taper).min(end);
        let brakes_hard = (end - last.full).max(cruises);
        let brakes = (brakes_hard - last.taper).max(cruises);
        let push = first.control(eases - start, cruises - eases);
        let pull = -last.control(end - brakes_hard, brakes_hard - brakes);
        let none = Vec3::zeros();
        let phases = [
            (start, eases, push, push),
            (eases, cruises, push, none),
            (cruises, brakes, none, none),
            (brakes, brakes_hard, none, pull),
            (brakes_hard, end, pull, pull),
        ];
        phases.into_iter().filter(|(start, end, ..)| start < end).map(
            move |(start, end, early, late)| {
                let control =
                    Control::Linear { acceleration: early, jerk: (late - early) / (end - start) };
                let piece = Piece { start, end, from, control };
                from = piece.at(end);
                piece
            },
        )
    }
}
