//! The least effort ½ ∫ |u|² dt to a point or into a loop, in closed form.
//!
//! The formulas solve the paper's equation 8. `docs/explanation/algorithm.md` derives the loop's entry.

use std::f64::consts::TAU;

use nalgebra::Vector2;

use crate::mission::{Destination, Goal, Loiter, State, Vec3};

type Vec2 = Vector2<f64>;

/// A task's geometry, in one form for points and loops, so that effort needs no branch.
/// A point is a loop of radius zero, and a loop has no terminal velocity.
#[derive(Clone, Copy)]
pub struct Target {
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    pub radius: f64,
    pub rate: f64,
    pub loop_effort: f64,
}

impl Target {
    pub fn of(dest: &Destination) -> Self {
        match dest.goal {
            Goal::Point { velocity } => {
                Self { velocity: velocity.into(), ..Self::at_rest(dest.position) }
            }
            Goal::Pass(run) => {
                Self { velocity: run.entry_velocity().into(), ..Self::at_rest(dest.position) }
            }
            Goal::Loiter(loiter) => Self {
                position: dest.position.into(),
                velocity: [0.0; 3],
                radius: loiter.radius,
                rate: loiter.rate(),
                loop_effort: loiter.effort(),
            },
        }
    }

    pub fn at_rest(position: Vec3) -> Self {
        Self {
            position: position.into(),
            velocity: [0.0; 3],
            radius: 0.0,
            rate: 0.0,
            loop_effort: 0.0,
        }
    }

    /// The least effort of arriving in `time`, by the best entry, and of the loop.
    #[inline(always)]
    pub fn effort(&self, from: &State, time: f64) -> f64 {
        let per_time = 1.0 / time;
        let v0 = from.velocity.data.0[0];
        let v1 = self.velocity;
        let p0 = from.position.data.0[0];
        let d = [self.position[0] - p0[0], self.position[1] - p0[1], self.position[2] - p0[2]];

        // |v1 − v0|² / 2T + 6 |d − (v0 + v1) T / 2|² / T³, an axis at a time.
        let axis = |k: usize| {
            let change = v1[k] - v0[k];
            let gap = d[k] * per_time - 0.5 * (v0[k] + v1[k]);
            0.5 * change * change + 6.0 * gap * gap
        };
        let to_centre = (axis(0) + axis(1) + axis(2)) * per_time;

        // Entering at direction e adds a constant and R e·w, which is least at −R |w|.
        let (hx, gx) = entry_terms(d[0], v0[0], per_time, self.rate);
        let (hy, gy) = entry_terms(d[1], v0[1], per_time, self.rate);
        let w_squared = hx * hx + hy * hy + gx * gx + gy * gy + 2.0 * (hx * gy - hy * gx).abs();
        let constant = (6.0 * per_time * per_time + 2.0 * self.rate * self.rate) * per_time;
        let entry = self.radius * (self.radius * constant - w_squared.sqrt());

        to_centre + entry + self.loop_effort
    }
}

/// One axis of h = 12 d / T³ − 6 v0 / T² and of g = ω (2 v0 / T − 6 d / T²).
#[inline(always)]
fn entry_terms(d: f64, v0: f64, per_time: f64, rate: f64) -> (f64, f64) {
    let mean = d * per_time;
    ((12.0 * mean - 6.0 * v0) * per_time * per_time, rate * (2.0 * v0 - 6.0 * mean) * per_time)
}

/// A way into a loop.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub state: State,
    /// The turn rate is positive counter-clockwise.
    pub rate: f64,
}

/// The cheapest entry in each direction of turn, the cheaper first. Counter-clockwise wins a tie.
pub(super) fn entries(
    from: &State,
    centre: Vec3,
    loiter: Loiter,
    time: f64,
    entry_points: Option<u32>,
) -> [Entry; 2] {
    let d = centre - from.position;
    let turning = |rate: f64| {
        let (hx, gx) = entry_terms(d.x, from.velocity.x, 1.0 / time, rate);
        let (hy, gy) = entry_terms(d.y, from.velocity.y, 1.0 / time, rate);
        let slope = Vec2::new(hx + gy, hy - gx);
        let exact = (-slope).try_normalize(0.0).unwrap_or(Vec2::x());
        let direction = entry_points.map_or(exact, |count| nearest_of(count, exact));
        let state = State {
            position: centre + loiter.radius * Vec3::new(direction.x, direction.y, 0.0),
            velocity: rate * loiter.radius * Vec3::new(-direction.y, direction.x, 0.0),
        };
        (Entry { state, rate }, direction.dot(&slope))
    };
    let (counter_clockwise, left) = turning(loiter.rate());
    let (clockwise, right) = turning(-loiter.rate());
    // From rest the two are mirror images, equal but for rounding.
    if right < left - 1e-12 * left.abs() {
        [clockwise, counter_clockwise]
    } else {
        [counter_clockwise, clockwise]
    }
}

/// Effort is linear in the entry direction, so the best of `count` equally spaced directions is
/// the one nearest the exact best.
fn nearest_of(count: u32, exact: Vec2) -> Vec2 {
    let spacing = TAU / f64::from(count);
    let (sin, cos) = ((exact.y.atan2(exact.x) / spacing).round() * spacing).sin_cos();
    Vec2::new(cos, sin)
}
