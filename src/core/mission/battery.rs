//! Batteries, and the stations that fill them.

use super::Vec3;

/// A station's index in the mission, from 0.
pub type StationNo = u32;

pub const MAX_STATIONS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Battery {
    pub capacity: f64,
    /// The energy that it starts with.
    pub charge: f64,
    /// No plan goes below this.
    pub reserve: f64,
    /// This runs whenever the vehicle is not parked.
    pub per_second: f64,
    pub per_distance: f64,
}

impl Battery {
    /// Energies that differ by less than this share of the capacity differ by rounding.
    pub const ROUNDING: f64 = 1e-7;

    /// The energy used in flying this far, and for this long.
    #[inline]
    pub fn energy(&self, seconds: f64, distance: f64) -> f64 {
        self.per_second * seconds + self.per_distance * distance
    }

    /// The same battery, if it drains `factor` times as fast.
    pub fn draining(&self, factor: f64) -> Self {
        Self {
            per_second: factor * self.per_second,
            per_distance: factor * self.per_distance,
            ..*self
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Station {
    pub id: String,
    pub position: Vec3,
    pub recharge: Option<Recharge>,
    pub has_supplies: bool,
    /// It charges this many vehicles at a time. The rest queue on the ground, in the order in which they came.
    pub slots: Option<u32>,
}

/// The time for which another vehicle means to be at a station.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Booking {
    pub station: StationNo,
    pub start: f64,
    pub end: f64,
}

impl Station {
    /// The number after the last station's stands for the vehicle's own home.
    pub fn id_of(no: StationNo, stations: &[Self]) -> &str {
        stations.get(no as usize).map_or("home", |station| &station.id)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recharge {
    /// A parked vehicle gains this much energy in each second.
    Rate(f64),
    /// A vehicle has a full battery once it has been parked for this many seconds.
    Swap(f64),
}

impl Recharge {
    pub fn time_to_fill(self, battery: &Battery) -> f64 {
        match self {
            Self::Rate(rate) => battery.capacity / rate,
            Self::Swap(time) => time,
        }
    }

    /// What `charge` becomes over `seconds`, at the end of which the vehicle has been parked for `stay`.
    pub fn after(self, battery: &Battery, charge: f64, seconds: f64, stay: f64) -> f64 {
        match self {
            Self::Rate(rate) => (charge + rate * seconds).min(battery.capacity),
            Self::Swap(time) if super::reached(stay, time) => battery.capacity,
            Self::Swap(_) => charge,
        }
    }
}
