//! Each vehicle's route as results show it: the stops that it has made, and a forecast of those that it plans.

use gcaa_core::allocation::RouteStop;
use gcaa_core::mission::{AgentNo, Parked, Station, StationNo, StopKind};

use super::WorldState;
use super::aboard::Reading;
use super::ledger::TaskRecord;
use super::survey_report::join_passes;

impl WorldState {
    /// Each agent's stops for the tasks that the world remembers, and its calls, in order.
    pub(super) fn made_stops(&self) -> Vec<Vec<RouteStop>> {
        let mut made = vec![Vec::new(); self.vehicles.len()];
        for record @ TaskRecord { task, readings, .. } in self.ledger.records() {
            if let Some(pass) = task.pass() {
                for stretch in
                    task.log.stretches.iter().filter(|it| !self.is_in_planned_stop(task, it))
                {
                    let reading = readings
                        .iter()
                        .find(|it| it.agent == stretch.agent && it.time == Some(stretch.end));
                    let ends = [stretch.from, stretch.to].map(|it| pass.point_at(it));
                    let stop = RouteStop::of_pass(pass, ends, stretch.start, stretch.end);
                    made[stretch.agent].push(self.with_reading(
                        stretch.agent,
                        stop,
                        reading.map(|it| it.left_with),
                    ));
                }
                continue;
            }
            let pickup = task.collected.zip(task.pickup).map(|(it, pickup)| {
                (it.agent, StopKind::Pickup(task.no), (it.end - pickup.service_time, it.end), false)
            });
            let attempts = record.attempts().into_iter();
            let work =
                attempts.map(|it| (it.agent, task.kind, (it.start, it.end), it.success.is_none()));
            for (agent, kind, (start, end), has_failed) in pickup.into_iter().chain(work) {
                let mut stop = RouteStop::new(kind, task.id.clone(), start, end);
                stop.failed = has_failed;
                let reading = readings.iter().find(|it| {
                    it.agent == agent && it.is_pickup == (kind != task.kind) && !has_failed
                });
                made[agent].push(self.with_reading(agent, stop, reading.map(|it| it.left_with)));
            }
        }
        for (agent, route) in made.iter_mut().enumerate() {
            let vehicle = &self.vehicles[agent];
            // A call that is going on is the first of the planned stops.
            let current = vehicle.stops().first().and_then(|stop| stop.kind.station());
            for call in
                vehicle.aboard.calls.iter().filter(|it| it.is_over || Some(it.station) != current)
            {
                let stop = RouteStop::new(
                    StopKind::Station(call.station),
                    self.station_id(call.station),
                    call.start,
                    call.end,
                );
                route.push(self.with_reading(agent, stop, Some(call.left_with)));
            }
            // Of stops at one place and moment, the one that is left with more aboard is the later, if it is a pickup.
            let load = |stop: &RouteStop| stop.load.unwrap_or(0.0);
            let is_delivery = |stop: &RouteStop| stop.kind == Default::default();
            route.sort_by(|a, b| {
                let later =
                    |stop: &RouteStop| if is_delivery(stop) { -load(stop) } else { load(stop) };
                a.end
                    .total_cmp(&b.end)
                    .then(a.start.total_cmp(&b.start))
                    .then(is_delivery(b).cmp(&is_delivery(a)))
                    .then(later(a).total_cmp(&later(b)))
            });
            // A parcel may be delivered where and when it is collected.
            for at in 0..route.len() {
                let mut same_time =
                    (at + 1..route.len()).take_while(|&later| route[later].end == route[at].end);
                if let Some(pickup) = same_time
                    .find(|&later| is_delivery(&route[at]) && route[later].task == route[at].task)
                {
                    route.swap(at, pickup);
                }
            }
        }
        made
    }

    /// Adds the stops that the vehicle plans, and returns the distance that it has yet to fly. A leg that has not been
    /// planned is taken to be straight.
    pub(super) fn add_planned_stops(&self, agent: AgentNo, route: &mut Vec<RouteStop>) -> f64 {
        let (spec, vehicle) = (&self.mission.agents[agent], &self.vehicles[agent]);
        let (tasks, stations) = (self.ledger.flyable(), &self.mission.stations);
        let battery =
            spec.battery.map(|battery| battery.draining(1.0 + self.mission.faults.extra_drain));
        let mut aboard = vehicle.aboard.clone();
        let stops = vehicle.stops();
        let (mut place, mut free) = (vehicle.state.position, self.time());
        let mut total = 0.0;
        for (index, stop) in stops.iter().enumerate() {
            let task = tasks.served_by(stop);
            let station = stop.kind.station();
            let pass = task.and_then(|task| Some((task.pass()?, stop.ends_on(task)?)));
            let there = task.map(|task| task.destination_of(stop.kind).position);
            let there = pass.map(|(_, [_, to])| to).or(there);
            let Some(there) = there.or_else(|| spec.pad(station?, stations)) else { continue };
            let distance = if stop.leg.is_empty() {
                pass.map_or((there - place).norm(), |(_, [from, to])| {
                    (from - place).norm() + (to - from).norm()
                })
            } else {
                stop.leg.distance(free, stop.end)
            };
            let departure = if aboard.parked.is_some() && !stop.leg.is_empty() {
                stop.departure().max(free)
            } else {
                free
            };
            let landing = if station.is_some() { stop.start } else { stop.end };
            aboard.rest(spec, stations, departure - free, departure);
            aboard.fly(battery, (landing - departure).max(0.0), distance, landing);
            let since = aboard
                .parked
                .filter(|it| it.station == station && distance == 0.0)
                .map_or(stop.start, |it| it.since);
            let later = &stops[index + 1..];
            aboard.parked = station.map(|no| Parked { since, station: Some(no), can_load: false });
            aboard.rest(spec, stations, stop.end - stop.start.max(free), stop.end);
            let demand = self.ledger.demand();
            let restocks =
                station.and_then(|no| stations.get(no as usize)).is_some_and(|it| it.has_supplies);
            if index == 0
                && vehicle.aboard.parked.is_some_and(|it| it.can_load)
                && let Some(capacity) = spec.capacity
            {
                aboard.restock(capacity, stops, tasks, stations, demand);
            }
            match (task, spec.capacity) {
                (Some(task), _) if !stop.kind.is_pickup() => _ = aboard.deliver(task, spec),
                (Some(task), _) => aboard.parcels.push((task.no, task.load)),
                (None, Some(capacity)) if restocks => {
                    aboard.restock(capacity, later, tasks, stations, demand)
                }
                (None, _) => {}
            }
            let id = task.map_or_else(
                || self.station_id(station.unwrap_or_default()),
                |task| task.id.clone(),
            );
            let call = vehicle
                .aboard
                .calls
                .last()
                .filter(|it| index == 0 && !it.is_over && Some(it.station) == station);
            let shown = match pass {
                Some((pass, ends)) => RouteStop::of_pass(pass, ends, stop.start, stop.end),
                None => RouteStop::new(
                    stop.kind,
                    id,
                    call.map_or(stop.start, |call| call.start),
                    stop.end,
                ),
            };
            // The agent has yet to be told of its own attempt.
            if task.is_some_and(|task| {
                task.kind == stop.kind
                    && self
                        .ledger
                        .task(task.no)
                        .is_some_and(|it| it.log.has_attempt(agent, stop.start))
            }) {
                continue;
            }
            let reading = (spec.has_stores() || self.ledger.has_cargo())
                .then(|| aboard.reading(spec, later, tasks));
            route.push(self.with_reading(agent, shown, reading));
            (place, free) = (there, stop.end.max(free));
            total += distance;
        }
        join_passes(route);
        let home = vehicle.way_home(self.time()).map(|way| way.leg.distance(self.time(), way.end));
        total + home.unwrap_or(0.0)
    }

    pub(super) fn station_id(&self, no: StationNo) -> String {
        Station::id_of(no, &self.mission.stations).into()
    }

    /// Whether results give the vehicle's load.
    pub(super) fn shows_load(&self, agent: AgentNo) -> bool {
        self.ledger.has_cargo() || self.mission.agents[agent].capacity.is_some()
    }

    fn with_reading(
        &self,
        agent: AgentNo,
        mut stop: RouteStop,
        reading: Option<Reading>,
    ) -> RouteStop {
        stop.battery = self.mission.agents[agent].battery.and(reading).map(|it| it.charge);
        stop.load = reading.filter(|_| self.shows_load(agent)).map(|it| it.load);
        stop
    }
}
