//! A robot's charge and cargo. It charges and loads by standing at a station, for as long as its plan says.

use gcaa_core::mission::{Battery, Meter, Parked, Recharge, Station, StopKind};
use gcaa_core::protocol::Gauges;

use super::port::CommandId;
use super::{OnRobot, Port};
use crate::envelope::{BATTERY_MARGIN, with_drain};

/// A robot that went home with a low battery goes back to work with this share.
const CHARGED: f64 = 0.9;

/// A robot leaves a charger with this share of its battery more than its plan needs. With just enough, the first
/// surprise would turn it back.
const SPARE: f64 = 0.15;

/// A robot that has gained no charge at a station for this many times `--stuck-after` lets others have its tasks.
const PATIENCE: f64 = 4.0;

#[derive(Default)]
pub(super) struct Charging {
    /// The distance that plans would have counted for its driving, which knows no detours.
    planned_distance: f64,
    /// That distance when the current trip began.
    trip: Option<(CommandId, f64)>,
    /// The most charge that it has had in this stay, and since when.
    best: Option<(f64, f64)>,
}

impl Charging {
    pub fn new(distance: f64) -> Self {
        Self { planned_distance: distance, ..Self::default() }
    }

    fn follow(&mut self, command: CommandId, made_good: f64) {
        self.trip.take_if(|(old, _)| *old != command);
        let (_, before) = *self.trip.get_or_insert((command, self.planned_distance));
        self.planned_distance = self.planned_distance.max(before + made_good);
    }
}

impl OnRobot {
    /// The scenario's battery, with a reserve above `--low-battery`.
    pub(super) fn planned_battery(&self) -> Option<Battery> {
        let battery = with_drain(self.member.briefing.spec.battery?);
        let margin = BATTERY_MARGIN * battery.capacity;
        let capacity = battery.capacity - margin;
        let least = self.settings.low_battery * battery.capacity + margin;
        let reserve = battery.reserve.max(least).min(capacity);
        Some(Battery { capacity, charge: battery.charge.min(capacity), reserve, ..battery })
    }

    /// Brings the log up to date after `seconds` in which the robot `moved`, and tells the agent what is aboard.
    pub(super) fn read_gauges(&mut self, port: &Port, seconds: f64, moved: f64) {
        let time = self.time;
        let is_at_task = self.arrival.is_some_and(|it| it.waypoint.stop.task().is_some());
        let is_parked = self.trip.is_none() && !is_at_task;
        let (station, since) = self.station_here().unzip();
        self.log.station = station.filter(|_| is_parked);
        let working = if is_parked { 0.0 } else { seconds };
        self.log.meter.distance += moved;
        self.log.meter.flight_time += working;
        if let Some(trip) = &self.trip {
            self.charging.follow(trip.command, trip.run(self.position, time).metres);
        }
        if let Some(battery) = self.member.briefing.spec.battery.map(with_drain) {
            let recharge = self.station().and_then(|station| station.recharge).zip(since);
            let charge = match (port.battery(), recharge) {
                (Some(share), _) => share * battery.capacity,
                _ if self.log.site.is_none() => battery.charge,
                // A robot that is lost may be doing anything.
                _ if port.pose().is_none() => self.log.charge,
                (None, Some((recharge, since))) => {
                    recharge.after(&battery, self.log.charge, seconds, time - since)
                }
                (None, None) => self.log.charge - battery.energy(working, moved),
            };
            // A reading that follows the voltage rises again under less load.
            let charge = if is_parked { charge } else { charge.min(self.log.charge) };
            self.log.meter.energy += if is_parked { 0.0 } else { self.log.charge - charge };
            self.log.charge = charge.max(0.0);
        }
        self.watch_battery(port);
        let can_load =
            self.log.meter.flight_time == 0.0 || self.station().is_some_and(|it| it.has_supplies);
        let can_unload = self.log.station.is_some() || self.log.home_at.is_some();
        self.member.hand_over_cargo(&mut self.log, can_unload, can_load, time);
        if self.spec.has_stores() {
            // The wait for a new battery is not over until the reading shows one.
            let since = since.filter(|_| port.battery().is_none()).unwrap_or(time);
            let parked = is_parked.then_some(Parked { since, station, can_load: false });
            let mut stores = self.member.stores(&self.log, self.spec.battery, parked);
            if let Some(Battery { capacity, .. }) = self.spec.battery.filter(|_| self.is_charging())
            {
                let hidden = (SPARE * capacity).min(capacity - stores.charge);
                stores.charge = (stores.charge - hidden).max(f64::MIN_POSITIVE);
            }
            let meter = Meter { distance: self.charging.planned_distance, ..self.log.meter };
            self.member.agent.handle_gauges(Gauges { stores, meter });
        }
    }

    /// The station at which it has long waited in vain for charge.
    pub(super) fn dead_station(&self) -> Option<&Station> {
        let (station, (_, since)) = self.station().zip(self.charging.best)?;
        let swap = if let Some(Recharge::Swap(seconds)) = station.recharge { seconds } else { 0.0 };
        (self.time - since > swap + PATIENCE * self.settings.stuck_after).then_some(station)
    }

    fn watch_battery(&mut self, port: &Port) {
        let stations = &self.member.briefing.rules.stations;
        let plans_charging =
            self.spec.battery.is_some() && stations.iter().any(|it| it.recharge.is_some());
        if let Some(share) = port.battery().filter(|_| !plans_charging) {
            let low = self.settings.low_battery;
            self.log.is_drained = share <= low || self.log.is_drained && share < CHARGED;
        }
        // A robot that has been withdrawn for want of charge has no call on its route.
        let is_calling = self.wanted.is_some_and(|it| it.stop.station().is_some())
            && !self.member.agent.known_tasks().all().is_empty();
        let is_waiting = self.is_charging()
            && self.spec.battery.is_some_and(|it| self.log.charge < it.capacity)
            && (is_calling || self.dead_station().is_some());
        let best = &mut self.charging.best;
        best.take_if(|&mut (charge, _)| !is_waiting || self.log.charge > charge);
        if is_waiting {
            best.get_or_insert((self.log.charge, self.time));
        }
    }

    fn is_charging(&self) -> bool {
        self.station().is_some_and(|it| it.recharge.is_some())
    }

    fn station(&self) -> Option<&Station> {
        self.member.briefing.rules.stations.get(self.log.station? as usize)
    }

    /// The station at which it has arrived, and when. One that it was not sent to may not have it docked.
    fn station_here(&self) -> Option<(u32, f64)> {
        let arrival = self.arrival?;
        let StopKind::Station(no) = arrival.waypoint.stop else { return None };
        self.member.briefing.rules.stations.get(no as usize).map(|_| (no, arrival.since))
    }
}
