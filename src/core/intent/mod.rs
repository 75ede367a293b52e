//! An intent tells a vehicle's neighbours where it is and where it means to go, so that they can keep apart.

mod way;
mod wire;

use std::borrow::Cow;

pub use way::Way;
pub(crate) use way::{MAX_WAY_POINTS, Meeting};

use crate::mission::{AgentNo, FOR_EVER, State, StopKind, Vec3};

/// An intent has this many points on its path, and reports at most this many silent vehicles.
pub const PATH_POINTS: usize = 16;
pub(crate) const MAX_SILENT: usize = 4;

/// Even a vehicle with no limits takes this many steps to stop.
const STEPS_TO_STOP: f64 = 2.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Intent {
    pub observation: Observation,
    pub horizon: f64,
    /// These are offsets from its position, at the times of `path_time`. They are single precision, as on the wire.
    pub path: [[f32; 3]; PATH_POINTS],
    pub rank: Rank,
    pub holding_point: Option<HoldingPoint>,
    pub silent: Vec<SilentVehicle>,
    /// It starts from the observation, and is as precise as the wire.
    pub way: Way,
    /// It must wait for this agent, at a site or a lane.
    pub waits_for: Option<AgentNo>,
    /// This agent's vehicle has brought it to a stop.
    pub blocked_by: Option<AgentNo>,
    /// It is getting out of another's way, and its way ends at its refuge.
    pub is_making_room: bool,
}

/// An observation is the state of a vehicle at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    pub time: f64,
    pub state: State,
    /// The vehicle may really be this far from that position.
    pub uncertainty: f64,
    /// This may be infinite.
    pub deceleration: f64,
}

/// Ranks decide who gives way. Any two vehicles agree on the outcome.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rank {
    /// It will not give way.
    pub is_fixed: bool,
    /// This is when it last took the right of way for being stuck, or 0.
    pub escalated_at: f64,
    /// It must be at its stop by this time.
    pub due: f64,
    pub agent: AgentNo,
}

/// A holding point is the space that a vehicle reserves at a stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HoldingPoint {
    pub stop: StopKind,
    pub centre: Vec3,
    /// The radius covers its loiter and its stopping distance.
    pub radius: f64,
    pub from: f64,
    pub until: f64,
    /// The vehicle could put its arrival off until this time.
    pub latest: f64,
    /// It expects to earn this much there.
    pub worth: f64,
    /// The vehicle is beside its home, which another has taken.
    pub is_beside: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SilentVehicle {
    pub agent: AgentNo,
    pub last: Observation,
    /// This is its planned state at the moment when it would have been left to drift.
    pub adrift: Observation,
}

/// Returns the seconds from a path's start, which is point 0, to a point of it. The near future has more points.
pub(crate) fn path_time(horizon: f64, point: usize) -> f64 {
    horizon * (point as f64 / PATH_POINTS as f64).powi(2)
}

impl Intent {
    /// Past its horizon, the vehicle is taken to stay where it is.
    pub(crate) fn position(&self, time: f64) -> Vec3 {
        let elapsed = (time - self.observation.time).clamp(0.0, self.horizon);
        let before = ((elapsed / self.horizon).sqrt() * PATH_POINTS as f64) as usize;
        let before = before.min(PATH_POINTS - 1);
        let [early, late] = [before, before + 1].map(|point| path_time(self.horizon, point));
        self.point(before).lerp(&self.point(before + 1), (elapsed - early) / (late - early))
    }

    /// Point 0 is the observed position.
    pub(crate) fn point(&self, point: usize) -> Vec3 {
        let offset = point.checked_sub(1).map_or([0.0; 3], |it| self.path[it].map(f64::from));
        self.observation.state.position + Vec3::from(offset)
    }

    /// An older agent announces no way, and nor does one whose intent would not fit a datagram. Its path then serves.
    pub(crate) fn outline(&self) -> Cow<'_, Way> {
        if self.way.0.len() > 1 || self.path.as_flattened().iter().all(|it| *it == 0.0) {
            return Cow::Borrowed(&self.way);
        }
        let point =
            |point| (self.observation.time + path_time(self.horizon, point), self.point(point));
        Cow::Owned(Way((0..=PATH_POINTS).step_by(2).map(point).collect()))
    }

    /// It stays within a quarter of the separation, for the whole of its horizon.
    pub(crate) fn is_stationary(&self, separation: f64) -> bool {
        let position = self.observation.state.position;
        (1..=PATH_POINTS).all(|point| (self.point(point) - position).norm() < separation / 4.0)
    }

    pub(crate) fn segments(&self) -> impl Iterator<Item = [Vec3; 2]> {
        (0..PATH_POINTS).map(|index| [self.point(index), self.point(index + 1)])
    }
}

impl HoldingPoint {
    /// A vehicle that will never leave counts as being at home.
    pub(crate) fn permanent(centre: Vec3, radius: f64) -> Self {
        Self {
            stop: StopKind::Home,
            centre,
            radius,
            from: 0.0,
            until: FOR_EVER,
            latest: 0.0,
            worth: 0.0,
            is_beside: false,
        }
    }
}

impl Observation {
    pub(crate) fn stopping_time(&self, step: f64) -> f64 {
        (self.state.velocity.norm() / self.deceleration).max(STEPS_TO_STOP * step)
    }

    /// Returns the line on which the vehicle will stop, if it flies on for `lag` seconds and then brakes.
    pub(crate) fn stopping_segment(&self, lag: f64, step: f64) -> [Vec3; 2] {
        let State { position, velocity } = self.state;
        [position, position + velocity * (lag + self.stopping_time(step) / 2.0)]
    }
}

impl Rank {
    pub(crate) fn outranks(&self, other: &Self) -> bool {
        let key = |it: &Self| (!it.is_fixed, -it.escalated_at, it.due, it.agent);
        key(self) < key(other)
    }
}
