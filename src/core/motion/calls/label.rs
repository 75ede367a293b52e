//! One way of flying a route so far. How long the vehicle stays where it last parked is left open until that matters.

use crate::mission::Battery;

/// A stay is not stretched to within this many seconds of a later stop's deadline, against rounding.
const SPARE_SECONDS: f64 = 1e-5;

/// The vehicle has made no call yet.
pub(super) const NO_CALL: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Label {
    /// When the vehicle is free to go on.
    pub time: f64,
    pub length: f64,
    /// The starts of its tasks, weighted by their urgency.
    pub lateness: f64,
    pub charge: f64,
    /// The charge may not fall below this.
    pub floor: f64,
    pub stay: Stay,
    /// The stock that it has or, unless that `is_loaded` already, the most that it could have taken on.
    pub stock: f64,
    pub is_loaded: bool,
    /// The index of its last call in the programme's trail.
    pub last_call: u32,
}

/// The vehicle's last stay on the ground.
#[derive(Clone, Copy)]
pub(super) struct Stay {
    pub end: f64,
    /// It may last this many seconds longer before a stop since then is late.
    pub slack: f64,
    /// The battery could take this much more there, at this rate.
    pub headroom: f64,
    pub rate: f64,
    /// The stops since then: how many there are, and their total urgency.
    pub stops: f64,
    pub urgency: f64,
}

impl Stay {
    pub fn until(end: f64) -> Self {
        Self { end, slack: f64::INFINITY, headroom: 0.0, rate: 0.0, stops: 0.0, urgency: 0.0 }
    }
}

impl Label {
    /// Leaves the last pad later, which puts off everything since.
    #[inline]
    pub fn stay_longer(&mut self, seconds: f64) {
        let gain = self.gain_in(seconds);
        self.charge += gain;
        self.time += seconds;
        self.lateness += seconds * self.stay.urgency;
        self.stay.headroom -= gain;
        self.stay.slack -= seconds;
        self.stay.end += seconds;
    }

    /// Uses energy, having charged for longer if that is needed. Returns None if it cannot be had.
    #[inline]
    pub fn spend(&mut self, energy: f64, battery: &Battery) -> Option<()> {
        self.charge -= energy;
        // It aims above the floor and accepts a little below, so that a plan stays feasible as it is flown.
        let rounding = Battery::ROUNDING * battery.capacity;
        let short = self.floor - self.charge;
        if short <= rounding {
            return Some(());
        }
        let most = self.gain_in(self.stay.slack);
        (short - rounding <= most)
            .then(|| self.stay_longer(most.min(short + rounding) / self.stay.rate))
    }

    /// Notes a stop that must start by `closes`, and starts now.
    #[inline]
    pub fn start_work(&mut self, closes: f64, urgency: f64) {
        self.stay.slack = self.stay.slack.min(closes - self.time - SPARE_SECONDS).max(0.0);
        self.stay.stops += 1.0;
        self.stay.urgency += urgency;
    }

    /// The most charge that it could have.
    #[inline]
    pub fn potential(&self) -> f64 {
        self.charge + self.gain_in(self.stay.slack)
    }

    /// Whether every way on from the other is open to this one too, and no worse.
    #[inline]
    pub fn dominates(&self, other: &Self, has_pickups: bool) -> bool {
        self.length <= other.length
            && self.time <= other.time
            && self.lateness <= other.lateness
            && self.potential() - self.floor >= other.potential() - other.floor
            && self.charge + self.gain_in(self.stay.slack.min(other.time - self.time)) - self.floor
                >= other.charge - other.floor
            && self.stock >= other.stock
            // Stock that is aboard takes up room that a parcel may need.
            && !(has_pickups && self.is_loaded && !other.is_loaded)
    }

    #[inline]
    fn gain_in(&self, seconds: f64) -> f64 {
        if self.stay.rate > 0.0 { self.stay.headroom.min(seconds * self.stay.rate) } else { 0.0 }
    }
}
