//! What one vehicle really has aboard: its charge, its stock and its parcels.

use gcaa_core::mission::{
    AgentSpec, Battery, Meter, Parked, Station, StationNo, StopKind, Stores, Task, TaskNo,
};
use gcaa_core::motion::{Stop, TaskIndex};
use gcaa_core::vehicle_report::VehicleReport;
use serde::{Deserialize, Serialize};

/// A vehicle remembers this many of its calls at stations.
const REMEMBERED_CALLS: usize = 1000;

/// A vehicle that lifts off, and is back within this many seconds, has not ended its call.
const LONGEST_HOP: f64 = 3.0;

/// A battery is flat once it is this many times its rounding below empty.
const FLAT_ROUNDINGS: f64 = 10.0;

/// It is stored as it is, so its keys never change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Aboard {
    pub charge: f64,
    pub stock: f64,
    /// Each parcel's task and load.
    pub parcels: Vec<(TaskNo, f64)>,
    pub parked: Option<Parked>,
    pub meter: Meter,
    /// When its battery ran out.
    pub flat_at: Option<f64>,
    pub calls: Vec<CallRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turn: Option<Turn>,
}

/// A vehicle's place at a station that has slots. It is stored as it is too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    pub station: StationNo,
    /// When it landed there.
    pub since: f64,
    pub is_served: bool,
}

/// A call at a station, made or going on. It is stored as it is too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallRecord {
    pub station: StationNo,
    pub start: f64,
    pub end: f64,
    pub left_with: Reading,
    pub is_over: bool,
}

/// A vehicle's charge and cargo as it leaves a stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub charge: f64,
    pub load: f64,
}

/// What the crews know of the work to come, when they load a vehicle.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// The stock that the tasks which are not over need. It is infinite if more such tasks may come.
    pub stock: f64,
    pub has_pickups: bool,
}

impl Demand {
    pub fn of<'a>(tasks: impl Iterator<Item = &'a Task>, may_grow: bool) -> Self {
        let mut demand = Self::default();
        for task in tasks {
            demand.stock += task.stock();
            demand.has_pickups |= task.pickup.is_some();
        }
        if may_grow && demand.stock > 0.0 {
            demand.stock = f64::INFINITY;
        }
        demand
    }
}

impl Aboard {
    pub(super) fn new(Stores { charge, parked, .. }: Stores) -> Self {
        Self { charge, parked, ..Self::default() }
    }

    /// Takes a real vehicle's word for what it has.
    pub(super) fn take_report(
        &mut self,
        report: &VehicleReport,
        spec: &AgentSpec,
        stations: &[Station],
    ) {
        let VehicleReport { log, aircraft, time, .. } = report;
        let now = time.unwrap_or(0.0);
        (self.charge, self.stock, self.meter) = (log.charge, log.stock, log.meter);
        self.parcels.clone_from(&log.parcels);
        let call = log.station.filter(|_| aircraft.stage.is_on_ground());
        self.parked = aircraft.stage.is_on_ground().then(|| Parked {
            since: self.parked.map_or(now, |parked| parked.since),
            station: call.filter(|&no| (no as usize) < stations.len()),
            can_load: false,
        });
        self.note_call(call, now, |aboard| aboard.reading(spec, &[], &TaskIndex::default()));
    }

    pub fn has_parcel(&self, task: TaskNo) -> bool {
        self.parcels.iter().any(|&(no, _)| no == task)
    }

    pub fn parcel_load(&self) -> f64 {
        self.parcels.iter().fold(0.0, |sum, (_, load)| sum + load)
    }

    /// A vehicle with no limit to its capacity is taken to have whatever stock its route needs.
    pub(super) fn reading(&self, spec: &AgentSpec, route: &[Stop], tasks: &TaskIndex) -> Reading {
        let stock = spec.capacity.map_or_else(|| stock_needed(route, tasks, &[]), |_| self.stock);
        Reading { charge: self.charge.max(0.0), load: self.parcel_load() + stock }
    }

    /// Takes on the stock for the route that follows. Spare stock lets the vehicle take over others' work, so it fills
    /// up unless it may need the room for parcels.
    pub(super) fn restock(
        &mut self,
        capacity: f64,
        route: &[Stop],
        tasks: &TaskIndex,
        stations: &[Station],
        demand: Demand,
    ) {
        let needed = stock_needed(route, tasks, stations);
        let wanted = if demand.has_pickups { needed } else { demand.stock.max(needed) };
        self.stock = wanted.min(capacity - self.parcel_load()).max(0.0);
    }

    /// Returns false if it lacks the task's parcel or its stock.
    pub(super) fn deliver(&mut self, task: &Task, spec: &AgentSpec) -> bool {
        if task.pickup.is_some() {
            let had = self.has_parcel(task.no);
            self.parcels.retain(|&(no, _)| no != task.no);
            return had;
        }
        let has_enough =
            spec.capacity.is_none_or(|capacity| self.stock >= task.load - 1e-8 * capacity);
        if has_enough {
            self.stock = (self.stock - task.load).max(0.0);
        }
        has_enough
    }

    /// Counts a flight that ends at `end`. `battery` has the real rates.
    pub(super) fn fly(&mut self, battery: Option<Battery>, seconds: f64, distance: f64, end: f64) {
        self.meter.distance += distance;
        let Some(battery) = battery else { return };
        let energy = battery.energy(seconds, distance);
        self.meter.flight_time += seconds;
        self.meter.energy += energy;
        self.charge -= energy;
        if self.charge < -FLAT_ROUNDINGS * Battery::ROUNDING * battery.capacity {
            self.flat_at = Some(end + seconds * self.charge / energy);
            self.charge = 0.0;
        }
    }

    /// Whether it is at a station that has slots, and has none of them.
    pub(super) fn lacks_slot(&self, stations: &[Station]) -> bool {
        let no = self.parked.and_then(|parked| parked.station);
        let station = no.and_then(|no| stations.get(no as usize));
        station.is_some_and(|it| it.slots.is_some() && it.recharge.is_some())
            && !self.turn.is_some_and(|turn| turn.is_served && Some(turn.station) == no)
    }

    /// Charges for `seconds` on the ground, until `end`.
    pub(super) fn rest(&mut self, spec: &AgentSpec, stations: &[Station], seconds: f64, end: f64) {
        let Some((battery, parked)) = spec.battery.zip(self.parked) else { return };
        if let Some(recharge) = parked.station.and_then(|no| stations.get(no as usize)?.recharge) {
            self.charge = recharge.after(&battery, self.charge, seconds, end - parked.since);
        }
    }

    /// Begins, extends or ends the record of a call. `station` is the one at which the vehicle is calling now. A call
    /// lasts for as long as it stays parked there.
    pub(super) fn note_call(
        &mut self,
        station: Option<StationNo>,
        now: f64,
        left_with: impl FnOnce(&Self) -> Reading,
    ) {
        let is_going_on = |call: &&CallRecord| match (self.parked, station) {
            (Some(parked), None) => parked.since <= call.end,
            (Some(parked), Some(station)) => {
                station == call.station && parked.since <= call.end + LONGEST_HOP
            }
            (None, _) => false,
        };
        let call = match (self.calls.last().filter(is_going_on).copied(), station) {
            (Some(call), _) => self.calls.pop().map(|_| (call.station, call.start)),
            (None, station) => station.map(|station| (station, now)),
        };
        self.calls.last_mut().into_iter().for_each(|last| last.is_over = true);
        if let Some((station, start)) = call {
            self.calls.push(CallRecord {
                station,
                start,
                end: now,
                left_with: left_with(self),
                is_over: false,
            });
        }
        if self.calls.len() > REMEMBERED_CALLS {
            self.calls.remove(0);
        }
    }
}

/// The stock that a route delivers before it next calls at one of these stations for supplies.
fn stock_needed(route: &[Stop], tasks: &TaskIndex, stations: &[Station]) -> f64 {
    let restocks = |stop: &&Stop| {
        stop.kind
            .station()
            .and_then(|no| stations.get(no as usize))
            .is_some_and(|it| it.has_supplies)
    };
    let stock = |stop: &Stop| match stop.kind {
        StopKind::Task(no) => tasks.get(no).map_or(0.0, |task| task.stock()),
        _ => 0.0,
    };
    route
        .iter()
        .skip_while(restocks)
        .take_while(|stop| !restocks(stop))
        .fold(0.0, |sum, stop| sum + stock(stop))
}
