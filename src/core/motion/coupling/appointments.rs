//! Giving each tied stop a time, and timing its route around that.

use super::Coupling;
use crate::mission::{SAME_START, TaskNo};
use crate::motion::{Itinerary, RouteStart, Site};

/// The tries at timing the routes: the share of its spare time that each leg keeps, and the news times by which a tie
/// stays inside its upper bound.
const TRIES: [(f64, f64); 6] =
    [(1.0, 2.0), (0.5, 2.0), (0.0, 2.0), (0.0, 0.25), (0.0, 0.01), (0.0, 0.0)];

/// A wait may need a call at a station, which puts off other stops in turn. This is followed so many times.
const ROUNDS: usize = 4;

/// The times between which a route's own agent should start a tied task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Appointment {
    pub task: TaskNo,
    pub opens: f64,
    pub closes: f64,
}

impl Coupling {
    /// Takes off the routes each task that lacks what it needs or has no time, and returns them as they would be flown.
    /// The routes given have no waits for each other.
    pub fn settle(&mut self, vehicles: &[RouteStart], routes: &mut [Itinerary]) -> Vec<Itinerary> {
        loop {
            for (route, itinerary) in routes.iter().enumerate() {
                self.set_route(route, &vehicles[route], itinerary);
            }
            let conflict = match self.conflict().map_or_else(
                || self.timed(vehicles, routes).map_err(|node| self.conflict_at(node)),
                Err,
            ) {
                Ok(timed) => return timed,
                Err(conflict) => conflict,
            };
            let mut is_taken_off = false;
            for (vehicle, route) in vehicles.iter().zip(routes.iter_mut()) {
                if vehicle.fixed() != Some(conflict.task)
                    && route.tasks().any(|it| it == conflict.task)
                {
                    let rest = route.sites().filter(|site| site.kind.task() != Some(conflict.task));
                    *route = Itinerary::new(vehicle, rest);
                    is_taken_off = true;
                }
            }
            let node = self.graph.index_of(conflict.task).expect("only nodes conflict");
            if !is_taken_off && std::mem::replace(&mut self.is_loose[node], true) {
                return routes.to_vec();
            }
        }
    }

    /// The appointments of a route that has been settled. A task that lacks what it needs has none.
    pub fn appointments(&mut self, route: usize, vehicle: &RouteStart) -> Vec<Appointment> {
        self.solve_backwards();
        let stops = self.lanes[route].iter().map(|stop| stop.node);
        let appointment = |node: usize| {
            let (opens, latest) = (self.network.earliest[node], self.network.latest[node]);
            // Under `utility` a route would use all the time that it was given.
            let closes =
                if vehicle.objective.is_utility() { latest.min(opens + self.step) } else { latest };
            Appointment { task: self.graph.nodes[node].task, opens, closes: closes.max(opens) }
        };
        stops
            .filter(|&node| self.is_supported(node) && !self.is_loose[node])
            .map(appointment)
            .collect()
    }

    fn timed(
        &mut self,
        vehicles: &[RouteStart],
        routes: &[Itinerary],
    ) -> Result<Vec<Itinerary>, usize> {
        let has_spare_time = vehicles.iter().any(|it| it.objective.is_utility() || it.has_stores());
        let mut outcome = Err(0);
        for (pace, margin) in TRIES.into_iter().filter(|&(pace, _)| has_spare_time || pace == 0.0) {
            for (route, itinerary) in routes.iter().enumerate() {
                self.set_paced(route, &vehicles[route], itinerary, pace);
            }
            outcome = self.timed_at_pace(vehicles, routes, margin * self.news_time);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    fn timed_at_pace(
        &mut self,
        vehicles: &[RouteStart],
        routes: &[Itinerary],
        margin: f64,
    ) -> Result<Vec<Itinerary>, usize> {
        let mut put_off = None;
        for _ in 0..ROUNDS {
            self.solve(margin)?;
            put_off = None;
            let mut timed = Vec::with_capacity(routes.len());
            for (route, (vehicle, itinerary)) in vehicles.iter().zip(routes).enumerate() {
                let waiting = self.with_waits(vehicle, itinerary);
                if waiting.stops() < itinerary.stops() {
                    let wait = |it: &&super::TiedStop| self.network.earliest[it.node] - it.earliest;
                    let longest =
                        self.lanes[route].iter().max_by(|a, b| wait(a).total_cmp(&wait(b)));
                    return Err(longest.expect("only a tied stop changes a route").node);
                }
                let tied = waiting.starts().filter(|(site, _)| self.node_of(site).is_some());
                let starts = Vec::from_iter(tied.map(|(_, start)| start));
                for (stop, start) in self.lanes[route].iter_mut().zip(starts) {
                    if start > self.network.earliest[stop.node] + SAME_START
                        && !self.is_loose[stop.node]
                    {
                        stop.earliest = start;
                        put_off = Some(stop.node);
                    }
                }
                timed.push(waiting);
            }
            if put_off.is_none() {
                return Ok(timed);
            }
        }
        Err(put_off.expect("the last round put a stop off"))
    }

    /// The route, with each tied stop at its earliest start.
    fn with_waits(&mut self, vehicle: &RouteStart, itinerary: &Itinerary) -> Itinerary {
        let start_of = |site: &Site| {
            self.node_of(site)
                .filter(|&node| !self.is_loose[node])
                .map(|node| self.network.earliest[node])
        };
        let is_moved = |(site, start): (&Site, f64)| {
            start_of(site).is_some_and(|it| (it - start).abs() > SAME_START)
        };
        if !itinerary.starts().any(is_moved) {
            return itinerary.clone();
        }
        let pinned = |site: &Site| match start_of(site) {
            Some(start) if vehicle.objective.is_utility() => site.within(start, start),
            Some(start) => site.within(start, f64::INFINITY),
            None => *site,
        };
        let waiting = Itinerary::new(vehicle, Vec::from_iter(itinerary.sites().map(pinned)).iter());
        self.steps += 4 * waiting.stops() as u64 + waiting.steps_to_call();
        waiting
    }

    fn node_of(&self, site: &Site) -> Option<usize> {
        self.graph.index_of(site.kind.completes()?)
    }
}
