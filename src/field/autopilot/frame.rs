//! Converts between the mission's frame and the vehicle's own.
//!
//! An autopilot takes setpoints north, east and down from its own origin, by its own model of the
//! Earth. Neither need be known: it reports where it is both in that frame and on the globe, and a
//! setpoint is never far from there.

use gcaa_core::mission::{Geodetic, State, Vec3};

use crate::vehicle::VehicleTime;

/// Sea level is nowhere this many metres from the ellipsoid.
const MAX_UNDULATION: f64 = 120.0;

/// Two heights that differ by less than this many metres are one height, rounded twice.
const SAME_HEIGHT: f64 = 0.05;

/// Each pair of reports corrects the offset with this gain. A change of more than `ORIGIN_RESET` metres
/// means that the autopilot has moved its origin, and is taken whole.
const GAIN: f64 = 0.1;
const ORIGIN_RESET: f64 = 3.0;

/// Two reports more than this many seconds apart are no pair.
const MAX_PAIR_GAP: f64 = 0.5;

#[derive(Default)]
pub(super) struct FrameTransform {
    /// This holds the mission's origin, and the geoid's height where the scenario puts the vehicle.
    site: Option<(Geodetic, f64)>,
    /// Sea level is this many metres above the ellipsoid. It stays fixed in flight, so that heights never jump.
    pub undulation: Option<f64>,
    /// The GPS's own figure is preferred, since it undoes exactly what that GPS took off.
    reported_undulation: Option<f64>,
    /// The latest report in the vehicle's frame is kept with its axes turned to east, north and up.
    local: Option<(VehicleTime, State)>,
    /// Adding this to a position in the mission's frame gives it in the vehicle's.
    offset: Option<Vec3>,
}

impl FrameTransform {
    pub fn set_origin(&mut self, origin: Geodetic, start: Vec3, undulation: Option<f64>) {
        self.site = Some((origin, origin.globalize(start).geoid_height()));
        self.offset = None;
        self.undulation = undulation;
    }

    /// Takes one GPS fix's two heights.
    pub fn note_heights(&mut self, above_sea: f64, above_ellipsoid: f64) {
        // A GPS that does not know sends 0, or the same height twice.
        let undulation = above_ellipsoid - above_sea;
        if above_ellipsoid != 0.0 && (SAME_HEIGHT..=MAX_UNDULATION).contains(&undulation.abs()) {
            self.reported_undulation = Some(undulation);
        }
    }

    pub fn note_local(&mut self, time: VehicleTime, north_east_down: [f32; 3], velocity: [f32; 3]) {
        let state = State { position: from_ned(north_east_down), velocity: from_ned(velocity) };
        let is_finite = state.position.iter().chain(&state.velocity).all(|it| it.is_finite());
        self.local = is_finite.then_some((time, state));
    }

    /// Takes a place whose height is above sea level. Returns it in the mission's frame, if the
    /// vehicle could be steered from there.
    pub fn note_global(
        &mut self,
        time: VehicleTime,
        place: Geodetic,
        is_on_ground: bool,
    ) -> Option<Vec3> {
        let (origin, geoid_height) = self.site?;
        if is_on_ground || self.undulation.is_none() {
            self.undulation = Some(self.reported_undulation.unwrap_or(geoid_height));
        }
        let position = origin.localize(Geodetic { alt: place.alt + self.undulation?, ..place });
        let (then, local) = self.local.filter(|(then, _)| (time - *then).abs() <= MAX_PAIR_GAP)?;
        let seen = local.position + local.velocity * (time - then) - position;
        let known = self.offset.filter(|known| (seen - known).norm() < ORIGIN_RESET);
        self.offset = Some(known.map_or(seen, |known| known.lerp(&seen, GAIN)));
        Some(position)
    }

    pub fn localize(&self, position: Vec3) -> Option<[f32; 3]> {
        self.offset.map(|offset| to_ned(position + offset))
    }
}

pub(super) fn from_ned([north, east, down]: [f32; 3]) -> Vec3 {
    Vec3::new(east.into(), north.into(), (-down).into())
}

pub(super) fn to_ned(vector: Vec3) -> [f32; 3] {
    [vector.y as f32, vector.x as f32, -vector.z as f32]
}
