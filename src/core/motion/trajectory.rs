//! A path in time, as pieces in each of which the control has one form.

use std::sync::Arc;

use crate::airspace::Clearance;
use crate::mission::{Limits, State, Vec3};

/// A piece may exceed a limit by this share, so that rounding never forbids the one being flown.
const LIMIT_SLACK: f64 = 1e-9;

/// A turn is checked as this many cubics, which then differ from it by a five-thousandth of its radius.
const ARCS: u32 = 16;

/// A piece's length is measured in this many parts.
const MEASURED_PARTS: u32 = 8;

/// Pieces in order of time. Each starts when and where the one before it ends.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trajectory(Arc<[Piece]>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub from: State,
    pub control: Control,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    /// `acceleration + jerk · (t − start)`, which makes the path a cubic.
    Linear {
        acceleration: Vec3,
        jerk: Vec3,
    },
    Turn(Turn),
}

/// A horizontal circle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn {
    pub centre: Vec3,
    pub radius: f64,
    /// The rate is in radians a second, positive counter-clockwise, and never zero.
    pub rate: f64,
}

impl Turn {
    /// The time of one loop.
    pub fn duration(&self) -> f64 {
        std::f64::consts::TAU / self.rate.abs()
    }

    pub fn control(&self, position: Vec3) -> Vec3 {
        let inward = self.centre - position;
        self.rate * self.rate * Vec3::new(inward.x, inward.y, 0.0)
    }
}

impl Trajectory {
    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The piece being flown at `time`, if there is one. At a joint it is the later piece.
    pub fn piece_at(&self, time: f64) -> Option<&Piece> {
        let piece = self.0.iter().rfind(|piece| piece.start <= time)?;
        (time <= piece.end).then_some(piece)
    }

    pub fn at(&self, time: f64) -> Option<State> {
        self.piece_at(time).map(|piece| piece.at(time))
    }

    /// About the length of what is left of it at `now`: the sum of its pieces' chords.
    pub fn length_from(&self, now: f64) -> f64 {
        let chord = |it: &Piece| it.at(it.end).position - it.at(it.start.max(now)).position;
        self.0.iter().filter(|piece| piece.end > now).map(|piece| chord(piece).norm()).sum()
    }

    /// The distance flown along it between two times.
    pub fn distance(&self, from: f64, until: f64) -> f64 {
        self.0.iter().map(|piece| piece.distance(from, until)).sum()
    }

    /// The effort of what is left of it at `now`.
    pub fn effort_from(&self, now: f64) -> f64 {
        self.0.iter().map(|piece| piece.effort_from(now)).sum()
    }
}

impl FromIterator<Piece> for Trajectory {
    fn from_iter<Pieces: IntoIterator<Item = Piece>>(pieces: Pieces) -> Self {
        Self(pieces.into_iter().collect())
    }
}

impl Piece {
    /// The paper's cubic: the least effort that takes `from` at `start` to `to` at `end`.
    pub fn cubic(from: State, to: State, start: f64, end: f64) -> Self {
        let time = end - start;
        let mean = (to.position - from.position) / time;
        let control = Control::Linear {
            acceleration: (6.0 * mean - 4.0 * from.velocity - 2.0 * to.velocity) / time,
            jerk: (6.0 * (from.velocity + to.velocity) - 12.0 * mean) / (time * time),
        };
        Self { start, end, from, control }
    }

    pub fn hold(position: Vec3, start: f64, end: f64) -> Self {
        let control = Control::Linear { acceleration: Vec3::zeros(), jerk: Vec3::zeros() };
        Self { start, end, from: State::at_rest(position), control }
    }

    /// One whole loop.
    pub fn turn(from: State, turn: Turn, start: f64) -> Self {
        Self { start, end: start + turn.duration(), from, control: Control::Turn(turn) }
    }

    pub fn at(&self, time: f64) -> State {
        let State { position, velocity } = self.from;
        let t = time - self.start;
        match self.control {
            Control::Linear { acceleration, jerk } => State {
                position: position + (velocity + (acceleration / 2.0 + jerk * (t / 6.0)) * t) * t,
                velocity: velocity + (acceleration + jerk * (t / 2.0)) * t,
            },
            Control::Turn(Turn { centre, rate, .. }) => {
                let (sin, cos) = (rate * t).sin_cos();
                let offset = position - centre;
                let mut state = State {
                    position: centre + offset * cos + velocity * (sin / rate),
                    velocity: velocity * cos - offset * (rate * sin),
                };
                state.position.z = position.z + velocity.z * t;
                state.velocity.z = velocity.z;
                state
            }
        }
    }

    /// What is left of it at `time`, for a vehicle that is then at `from`.
    pub fn rest(&self, time: f64, from: State) -> Self {
        let control = match self.control {
            Control::Linear { acceleration, jerk } => {
                Control::Linear { acceleration: acceleration + jerk * (time - self.start), jerk }
            }
            turn @ Control::Turn(_) => turn,
        };
        Self { start: time, end: self.end, from, control }
    }

    pub fn effort_from(&self, now: f64) -> f64 {
        let left = (self.end - now.max(self.start)).max(0.0);
        let mean_square = match self.control {
            Control::Linear { acceleration, jerk } => {
                let midway = acceleration + jerk * (self.end - self.start - left / 2.0);
                midway.norm_squared() + jerk.norm_squared() * left * left / 12.0
            }
            Control::Turn(turn) => turn.rate.powi(4) * turn.radius.powi(2),
        };
        0.5 * mean_square * left
    }

    /// The distance flown along it between two times.
    pub fn distance(&self, from: f64, until: f64) -> f64 {
        let (from, until) = (from.max(self.start), until.min(self.end));
        if until <= from {
            return 0.0;
        }
        let part = (until - from) / f64::from(MEASURED_PARTS);
        let at = |index: u32| self.at(from + part * f64::from(index));
        (0..MEASURED_PARTS).map(|index| distance_between([at(index), at(index + 1)], part)).sum()
    }

    /// Whether the vehicle stands still throughout.
    pub fn is_hold(&self) -> bool {
        *self == Self::hold(self.from.position, self.start, self.end)
    }

    /// Its greatest speed and control.
    pub fn peaks(&self) -> Limits {
        let v0 = self.from.velocity;
        let time = self.end - self.start;
        match self.control {
            Control::Linear { acceleration, jerk } => Limits {
                speed: peak_speed(v0, acceleration, jerk, time),
                acceleration: acceleration.norm().max((acceleration + jerk * time).norm()),
            },
            Control::Turn(Turn { radius, rate, .. }) => {
                Limits { speed: rate.abs() * radius, acceleration: rate * rate * radius }
            }
        }
    }

    pub fn is_clear(&self, clearance: &Clearance) -> bool {
        let parts = if let Control::Turn(_) = self.control { ARCS } else { 1 };
        let time = (self.end - self.start) / f64::from(parts);
        (0..parts).all(|part| {
            let ends = [part, part + 1].map(|it| self.at(self.start + time * f64::from(it)));
            clearance.allows_curve(bezier(ends, time))
        })
    }

    pub fn is_within(&self, limits: Limits) -> bool {
        limits == Limits::NONE || self.peaks().is_within(limits.scaled(1.0 + LIMIT_SLACK))
    }
}

/// The length of the cubic that joins two states in this time, by Simpson's rule. It is exact for a straight flight.
pub(super) fn distance_between([from, to]: [State; 2], time: f64) -> f64 {
    let chord = to.position - from.position;
    let midway = 1.5 * chord - (from.velocity + to.velocity) * (time / 4.0);
    let ends = (from.velocity.norm() + to.velocity.norm()) * time;
    ((ends + 4.0 * midway.norm()) / 6.0).max(chord.norm())
}

/// The Bézier control points of the cubic that joins two states in this time.
fn bezier([from, to]: [State; 2], time: f64) -> [Vec3; 4] {
    let early = from.velocity * (time / 3.0);
    let late = to.velocity * (time / 3.0);
    [from.position, from.position + early, to.position - late, to.position]
}

/// |v|² is a quartic in time that opens upwards, so it has at most one local maximum: where
/// its half-derivative v·u, a cubic, falls through zero between the cubic's turning points.
fn peak_speed(v0: Vec3, a: Vec3, j: Vec3, time: f64) -> f64 {
    let speed = |t: f64| (v0 + (a + j * (t / 2.0)) * t).norm();
    let at_ends = speed(0.0).max(speed(time));

    let c = [v0.dot(&a), v0.dot(&j) + a.dot(&a), 1.5 * a.dot(&j), 0.5 * j.dot(&j)];
    let discriminant = c[2] * c[2] - 3.0 * c[3] * c[1];
    if c[3] == 0.0 || discriminant <= 0.0 {
        return at_ends;
    }
    let turning = |sign: f64| (-c[2] + sign * discriminant.sqrt()) / (3.0 * c[3]);
    let mut early = turning(-1.0).max(0.0);
    let mut late = turning(1.0).min(time);
    if early >= late {
        return at_ends;
    }
    // Speed is flat at its peak, so 22 halvings leave an error far below `LIMIT_SLACK`.
    for _ in 0..22 {
        let t = (early + late) / 2.0;
        if ((c[3] * t + c[2]) * t + c[1]) * t + c[0] > 0.0 { early = t } else { late = t }
    }
    at_ends.max(speed(early))
}
