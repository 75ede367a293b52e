//! The host's clock, as distinct from the mission's.

use std::ops::{Add, Sub};

/// A reading of the driver's monotonic clock, from an epoch that the driver chooses.
///
/// It times only the radio. Mission time, which may pause or run fast, is always a plain `f64` of
/// seconds, and so is a duration on either clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct HostTime(f64);

impl HostTime {
    pub const EPOCH: Self = Self(0.0);
    /// Later than any reading.
    pub const NEVER: Self = Self(f64::INFINITY);

    pub const fn from_secs(seconds: f64) -> Self {
        Self(seconds)
    }

    pub const fn as_secs(self) -> f64 {
        self.0
    }

    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
}

impl Add<f64> for HostTime {
    type Output = Self;

    fn add(self, seconds: f64) -> Self {
        Self(self.0 + seconds)
    }
}

impl Sub<f64> for HostTime {
    type Output = Self;

    fn sub(self, seconds: f64) -> Self {
        Self(self.0 - seconds)
    }
}

impl Sub for HostTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}
