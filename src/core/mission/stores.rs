//! What a vehicle has aboard: its charge and its cargo.

use super::{AgentSpec, Rules, State, StationNo};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stores {
    /// This means nothing if the vehicle has no battery.
    pub charge: f64,
    /// The agent plans for this many times its battery's stated drain.
    pub drain: f64,
    /// The load that it has for tasks with no pickup.
    pub stock: f64,
    /// The load of the parcels whose tasks are over. The tasks themselves say who has the other parcels.
    pub stranded: f64,
    pub parked: Option<Parked>,
}

/// A stay at the vehicle's start, its home or a station.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Parked {
    pub since: f64,
    pub station: Option<StationNo>,
    /// It has never left its start, or the station has supplies.
    pub can_load: bool,
}

/// A vehicle's running totals. The store keeps these keys, so they never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Meter {
    pub energy: f64,
    /// The seconds for which it has not been parked.
    pub flight_time: f64,
    pub distance: f64,
}

impl Stores {
    /// The stores of a vehicle in the air with its first charge and no cargo.
    #[inline]
    pub fn of(spec: &AgentSpec) -> Self {
        let charge = spec.battery.map_or(0.0, |battery| battery.charge);
        Self { charge, drain: 1.0, stock: 0.0, stranded: 0.0, parked: None }
    }

    /// Even a vehicle that starts in motion takes on its stock at the first moment.
    pub fn at_start(spec: &AgentSpec, rules: &Rules) -> Self {
        let at_rest = State::at_rest(spec.start.position);
        let station = spec.station_at(at_rest, None, &rules.stations, rules.arrival_tolerance);
        let parked = Parked { since: 0.0, station, can_load: true };
        Self { parked: Some(parked).filter(|_| spec.has_stores()), ..Self::of(spec) }
    }

    pub fn station(&self) -> Option<StationNo> {
        self.parked?.station
    }
}
