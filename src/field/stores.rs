//! The charge and the cargo of a real vehicle, and its calls at stations.
//!
//! A call is a landing. The vehicle hands its tasks back as it arrives, since nobody knows how long its crew will take,
//! and bids afresh when it is launched again.

use gcaa_core::agent::planned_drain;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{Duty, Parked, State, StationNo, Vec3};
use gcaa_core::motion::Course;
use gcaa_core::protocol::Gauges;

use crate::Onboard;
use crate::flight::{MissionStatus, Snapshot};
use crate::step::LOG_TARGET;
use crate::surroundings::across;

/// A vehicle that has just been launched waits this many seconds for work before it lands again.
const SETTLING_IN: f64 = 5.0;

/// A vehicle should begin its landing with at least this share of its battery.
const LAST_SHARE: f64 = 0.1;

impl Onboard {
    /// Brings the log up to date, `elapsed` seconds after the last step, and tells the agent what is aboard.
    pub(crate) fn read_gauges(&mut self, snapshot: &Snapshot, elapsed: f64) {
        let stage = self.flight.stage();
        let spec = &self.member.briefing.spec;
        let log = &mut self.flight.log;
        let seconds = if stage.is_on_ground() { 0.0 } else { elapsed.max(0.0) };
        let distance = snapshot.state.map_or(0.0, |state| state.velocity.norm() * seconds);
        log.meter.distance += distance;
        log.meter.flight_time += if stage == FlightStage::Flying { seconds } else { 0.0 };
        if !spec.has_stores() {
            return;
        }
        if let Some(battery) = self.limits.battery {
            let station =
                log.station.and_then(|no| self.member.briefing.rules.stations.get(no as usize));
            let charge = match snapshot.telemetry.battery {
                Some(share) => share * battery.capacity,
                None if stage.is_on_ground() && log.meter.flight_time == 0.0 => battery.charge,
                None if stage.is_on_ground() && station.is_some_and(|it| it.recharge.is_some()) => {
                    battery.capacity
                }
                None => log.charge - battery.energy(seconds, distance),
            };
            // A reading that follows the voltage rises again under less load, and sags in the climb.
            let is_cruising = stage == FlightStage::Flying;
            let charge = if is_cruising && self.member.report.aircraft.stage == stage {
                charge.min(log.charge)
            } else {
                charge
            };
            if is_cruising {
                log.meter.energy += (log.charge - charge).max(0.0);
            }
            log.charge = charge.max(0.0);
        }
        let parked = Parked { since: snapshot.time, station: None, can_load: false };
        let parked = stage.is_on_ground().then_some(parked);
        let stores = self.member.stores(log, self.limits.spec.battery, parked);
        self.member.agent.handle_gauges(Gauges { stores, meter: log.meter });
    }

    /// On the ground, the crew takes off the parcels whose tasks are over, and loads the stock.
    pub(crate) fn hand_over_cargo(&mut self) {
        let (is_on_ground, can_load) = (self.flight.stage().is_on_ground(), self.can_load());
        let time = self.reference.time;
        self.member.hand_over_cargo(&mut self.flight.log, is_on_ground, can_load, time);
    }

    /// Has the vehicle land, if it has reached the station that its course leads to, or must make for one.
    pub(crate) fn watch_for_call(&mut self, course: &Course, status: &MissionStatus, time: f64) {
        let is_free = self.flight.stage() == FlightStage::Flying
            && self.flight.log.station.is_none()
            && self.flight.diversion().is_none();
        if !is_free || !self.member.briefing.spec.has_stores() {
            return;
        }
        let is_newly_low = self.flight.log.is_drained && self.limits.spec.battery.is_some();
        let is_near = |pad: &Vec3| status.setpoint.error(State::at_rest(*pad)) <= status.tolerance;
        let call = course.route.first().filter(|_| course.duty == Duty::Work).and_then(|stop| {
            let no = stop.kind.station()?;
            // In a plan, touching down on the way costs nothing.
            let has_supplies = self
                .member
                .briefing
                .rules
                .stations
                .get(no as usize)
                .is_some_and(|it| it.has_supplies);
            let wanted = || self.member.stock_to_load(&self.flight.log, self.reference.time);
            let restocks = has_supplies && self.flight.log.stock < wanted();
            (restocks || stop.end - stop.start >= self.member.briefing.rules.step).then_some(())?;
            let is_due = time + self.member.briefing.rules.step >= stop.start;
            self.pad(no).filter(|pad| is_due && (is_near(pad) || time >= stop.start)).map(|_| no)
        });
        let station = if is_newly_low {
            let distance = |pad: Vec3| (pad - status.setpoint.position).norm();
            let haven =
                self.member.agent.haven().filter(|&pad| distance(pad) <= distance(status.own_pad));
            haven.and_then(|pad| self.station_at(pad, 0.0))
        } else if let Some(pad) = course.diverted_to {
            self.station_at(pad, 0.0)
        } else if course.task().is_some() {
            call
        } else {
            // It waits for work on the ground, once the fleet has had time to give it some.
            let waits = course.energy_plan.stays_at_station && course.route.is_empty();
            let here = || self.station_at(status.setpoint.position, status.tolerance);
            call.or(waits.then(here).flatten())
                .filter(|_| self.flight.has_flown_for(SETTLING_IN, time))
        };
        if let Some(no) = station {
            tracing::info!(target: LOG_TARGET, "landing at {}", self.name_of(no));
            self.flight.land_at(no);
        }
    }

    /// A vehicle that has come down at a station is at that station, whatever brought it there.
    pub(crate) fn look_for_station(&mut self, snapshot: &Snapshot) {
        let log = &self.flight.log;
        let is_astray = self.flight.stage() == FlightStage::Landed
            && log.station.is_none()
            && log.home_at.is_none();
        let Some(state) = snapshot.state.filter(|_| is_astray) else { return };
        let is_near = |pad: &Vec3| across(*pad, state.position) <= self.settings.start_tolerance;
        self.flight.log.station =
            self.limits.spec.pads.iter().position(is_near).map(|no| no as StationNo);
    }

    /// The metres that the battery would last for, short of a last share to land on.
    pub(crate) fn range(&self) -> Option<f64> {
        let (battery, log) = (self.limits.battery?, &self.flight.log);
        let speed = self.limits.envelope.limits.speed;
        let energy =
            battery.draining(planned_drain(&battery, log.meter, true)).energy(1.0 / speed, 1.0);
        Some((log.charge - LAST_SHARE * battery.capacity) / energy)
    }

    /// Says what a vehicle that has landed at a station is waiting for.
    pub(crate) fn crew_note(&self) -> Option<String> {
        let log = &self.flight.log;
        let no = log.station.filter(|_| self.flight.stage() == FlightStage::Landed)?;
        let station = self.member.briefing.rules.stations.get(no as usize);
        let needs_battery =
            self.member.briefing.spec.battery.and(station).is_some_and(|it| it.recharge.is_some());
        let stock = figure(log.stock);
        let jobs = [
            needs_battery.then(|| "give it a full battery".to_string()),
            (self.can_load() && log.stock > 0.0).then(|| format!("bring its stock to {stock}")),
        ];
        let jobs = Vec::from_iter(jobs.into_iter().flatten()).join(" and ");
        let jobs = if jobs.is_empty() { jobs } else { jobs + ", then " };
        Some(format!(
            "it has landed at {}; {jobs}send it out again with `gcaa fleet launch {}`",
            self.name_of(no),
            self.member.briefing.spec.id
        ))
    }

    /// The point above the pad at which the vehicle is landing or has landed, if that is not its home.
    pub(crate) fn station_pad(&self) -> Option<Vec3> {
        let no = self.flight.log.station?;
        self.limits.spec.pads.get(no as usize).copied()
    }

    fn can_load(&self) -> bool {
        let station = self
            .flight
            .log
            .station
            .and_then(|no| self.member.briefing.rules.stations.get(no as usize));
        match self.flight.stage() {
            FlightStage::Grounded => self.flight.log.meter.flight_time == 0.0,
            FlightStage::Landed => station.is_some_and(|station| station.has_supplies),
            _ => false,
        }
    }

    fn pad(&self, no: StationNo) -> Option<Vec3> {
        self.limits.spec.pad(no, &self.member.briefing.rules.stations)
    }

    /// The station, or else the home, whose pad is within `tolerance` of the point.
    fn station_at(&self, point: Vec3, tolerance: f64) -> Option<StationNo> {
        let is_there =
            |&no: &StationNo| self.pad(no).is_some_and(|pad| (pad - point).norm() <= tolerance);
        (0..=self.member.briefing.rules.stations.len() as StationNo).find(is_there)
    }

    fn name_of(&self, no: StationNo) -> String {
        let station = self.member.briefing.rules.stations.get(no as usize);
        station.map_or("its home".into(), |station| format!("station {:?}", station.id))
    }
}
