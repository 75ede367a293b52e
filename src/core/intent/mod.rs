//! What a vehicle tells its neighbours, so that they can keep apart: where it is, and where it means to go.

mod wire;

use crate::mission::{AgentNo, State, StopKind, Vec3};

/// The points of a path, and the silent vehicles that one intent tells of.
pub const PATH_POINTS: usize = 16;
pub const MAX_SILENT: usize = 4;

/// Even a vehicle with no limits takes this many steps to stop.
const STEPS_TO_STOP: f64 = 2.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Intent {
    pub sighting: Sighting,
    pub horizon: f64,
    /// From its position, at the times of [`path_time`]. They are single precision, as on the wire.
    pub path: [[f32; 3]; PATH_POINTS],
    pub rank: Rank,
    pub berth: Option<HoldingPoint>,
    pub silent: Vec<SilentVehicle>,
}

/// A vehicle at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sighting {
    pub time: f64,
    pub state: State,
    /// How far it may really be from there.
    pub doubt: f64,
    /// How hard it can brake. It may be infinite.
    pub braking: f64,
}

/// Who gives way to whom. Any two agree on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rank {
    /// It will not give way.
    pub is_fixed: bool,
    /// When it last claimed the right of way for being stuck, or 0.
    pub urged_at: f64,
    /// When it must be at its stop.
    pub due: f64,
    pub agent: AgentNo,
}

/// The room that a vehicle needs at a stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HoldingPoint {
    pub stop: StopKind,
    pub centre: Vec3,
    /// Of its loop, or of the way that it needs to stop.
    pub radius: f64,
    pub from: f64,
    pub until: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SilentVehicle {
    pub agent: AgentNo,
    pub last: Sighting,
    /// As it meant to be when it would have been left to drift.
    pub adrift: Sighting,
}

/// The seconds from a path's start to a point of it, from 0. The near future has more points.
pub fn path_time(horizon: f64, point: usize) -> f64 {
    horizon * (point as f64 / PATH_POINTS as f64).powi(2)
}

impl Intent {
    /// Past its horizon it is taken to stay.
    pub fn position(&self, time: f64) -> Vec3 {
        let elapsed = (time - self.sighting.time).clamp(0.0, self.horizon);
        let before = ((elapsed / self.horizon).sqrt() * PATH_POINTS as f64) as usize;
        let before = before.min(PATH_POINTS - 1);
        let [early, late] = [before, before + 1].map(|point| path_time(self.horizon, point));
        self.point(before).lerp(&self.point(before + 1), (elapsed - early) / (late - early))
    }

    /// From 0, which is its position.
    pub fn point(&self, point: usize) -> Vec3 {
        let offset = point.checked_sub(1).map_or([0.0; 3], |it| self.path[it].map(f64::from));
        self.sighting.state.position + Vec3::from(offset)
    }
}

impl Sighting {
    pub fn stopping_time(&self, step: f64) -> f64 {
        (self.state.velocity.norm() / self.braking).max(STEPS_TO_STOP * step)
    }

    /// Its *claim*: the line on which it will stop, if it flies on for `lag` and then brakes.
    pub fn claim(&self, lag: f64, step: f64) -> [Vec3; 2] {
        let State { position, velocity } = self.state;
        [position, position + velocity * (lag + self.stopping_time(step) / 2.0)]
    }
}

impl Rank {
    pub fn outranks(&self, other: &Self) -> bool {
        let key = |it: &Self| (!it.is_fixed, -it.urged_at, it.due, it.agent);
        key(self) < key(other)
    }
}
