//! The speeds at which one vehicle flies along a pass.

use super::Vec3;

/// A straight flight at a steady speed. It has a ramp at an end only if there is no room to turn beyond that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    /// This leads from where it begins to where it ends.
    pub along: Vec3,
    /// These are the speeds on entering, in between, and on leaving.
    pub speeds: [f64; 3],
    pub acceleration: f64,
    /// A vehicle within this distance of the line is on it.
    pub leeway: f64,
}

impl Run {
    /// A short run may not reach its steady speed. One that is entered too fast brakes as hard as it must.
    pub fn new(
        along: Vec3,
        [entry, steady, exit]: [f64; 3],
        acceleration: f64,
        leeway: f64,
    ) -> Self {
        let length = along.norm();
        let acceleration = acceleration.max((entry * entry - exit * exit) / (2.0 * length));
        let exit = exit.min((entry * entry + 2.0 * acceleration * length).sqrt());
        let peak = (acceleration * length + (entry * entry + exit * exit) / 2.0).sqrt();
        Self { along, speeds: [entry, steady.min(peak).max(exit), exit], acceleration, leeway }
    }

    pub fn entry_velocity(&self) -> Vec3 {
        self.along.normalize() * self.speeds[0]
    }

    pub fn exit_velocity(&self) -> Vec3 {
        self.along.normalize() * self.speeds[2]
    }

    /// The seconds and the change of speed of its first ramp, its steady part and its last ramp.
    pub fn phases(&self) -> [(f64, f64); 3] {
        let [entry, steady, exit] = self.speeds;
        let [first, last] = [entry, exit].map(|end| (steady - end).abs() / self.acceleration);
        let ramps = (first * (entry + steady) + last * (steady + exit)) / 2.0;
        let cruise = (self.along.norm() - ramps).max(0.0) / steady;
        [(first, steady - entry), (cruise, 0.0), (last, exit - steady)]
    }

    pub fn duration(&self) -> f64 {
        self.phases().iter().map(|(time, _)| time).sum()
    }
}
