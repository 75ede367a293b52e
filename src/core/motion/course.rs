//! What an agent is doing: its route, its way home, and any detour or evasion.

use std::sync::Arc;

use super::resupply::refitted;
use super::{
    Appointment, Claim, Offer, Piece, Plan, Planner, Route, RouteStart, Stop, TaskIndex, Trajectory,
};
use crate::mission::{
    AgentNo, AgentSpec, Booking, Destination, Duty, Home, HomeTerms, State, StopKind, TaskNo,
    Timing, Vec3, reached,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Course {
    pub route: Route,
    /// The way home after the last stop. An empty leg means that the vehicle has arrived.
    pub home: Option<Stop>,
    /// The weights of its last task, which the way home is planned by.
    pub home_terms: HomeTerms,
    /// The agent is passive, in the paper's word: it keeps the current stop for good.
    pub is_passive: bool,
    pub duty: Duty,
    /// Under an order to hold, withdraw or return, the vehicle flies this instead, and stays where it ends.
    pub detour: Option<Stop>,
    /// To avoid a vehicle or a zone, the vehicle flies this for the moment, before anything else.
    pub evasion: Option<Stop>,
    pub place: Option<Place>,
    pub energy_plan: EnergyPlan,
    /// Its battery has made the vehicle leave its orders, and the detour leads to this pad.
    pub diverted_to: Option<Vec3>,
    /// The vehicle is waiting for this agent's, or giving way to it.
    pub held_up_by: Option<AgentNo>,
    /// The marginal utility for which it took the current stop.
    pub bid: f64,
    /// What the tracker adds to the trajectory's control, against wind and error.
    pub correction: Vec3,
    /// The control for this step. It is derived from the rest, unless the sender knew nothing else.
    pub plan: Option<Plan>,
    /// Being at these tasks does not do them: the vehicle is waiting for others, or has an action to run.
    pub gated: Vec<TaskNo>,
    /// The strategy sets these two from the others' routes, and they are not sent.
    pub appointments: Vec<Appointment>,
    pub bookings: Vec<Booking>,
}

/// What a vehicle's battery asks of it, besides its calls at stations.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct EnergyPlan {
    /// It stays parked until this time, and does not wait in the air.
    pub sets_out: f64,
    /// A slower way home would use its reserve.
    pub home_by: Option<f64>,
    /// Its route ends at a station, and it does not go home.
    pub stays_at_station: bool,
}

/// An offset from a stop, at which a vehicle works or parks when another needs the exact spot. The judge allows it no
/// more than the arrival tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub stop: StopKind,
    pub offset: Vec3,
}

impl Course {
    pub fn new(route: Route, bid: f64) -> Self {
        Self { route, bid, ..Self::default() }
    }

    /// The task that it is flying to, perhaps by way of a station.
    pub fn task(&self) -> Option<TaskNo> {
        self.first_work()?.task()
    }

    /// The first stop that serves a task.
    pub fn first_work(&self) -> Option<&Stop> {
        self.route.iter().find(|stop| stop.task().is_some())
    }

    /// Lists each task once, in the order in which they are completed.
    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> + Clone {
        self.route.iter().filter_map(|stop| stop.kind.completes())
    }

    /// Where a stop of its route is, and what is done there. A task that is over has no destination.
    pub fn destination(
        &self,
        stop: &Stop,
        planner: &Planner,
        tasks: &TaskIndex,
    ) -> Option<Destination> {
        match stop.kind {
            StopKind::Station(no) => planner.call_at(no, stop.end - stop.start, self.home_terms),
            kind => {
                let mut dest = planner.destination_of_stop(tasks.served_by(stop)?, stop);
                if let Some(appointment) = kind.completes().and_then(|task| self.appointment(task))
                {
                    dest.earliest = dest.earliest.max(appointment.opens).min(dest.arrival());
                }
                Some(dest)
            }
        }
    }

    pub fn appointment(&self, task: TaskNo) -> Option<&Appointment> {
        self.appointments.iter().find(|appointment| appointment.task == task)
    }

    /// The home to which the vehicle goes after its last stop.
    pub fn final_home(&self, spec: &AgentSpec) -> Option<Home> {
        let EnergyPlan { home_by, stays_at_station, .. } = self.energy_plan;
        let home = spec.home.filter(|_| !stays_at_station)?;
        Some(Home { by: home.by.into_iter().chain(home_by).reduce(f64::min), ..home })
    }

    /// The vehicle as it will set out for its current stop.
    pub fn departing<'a>(&self, planner: &Planner<'a>) -> Planner<'a> {
        let is_waiting = planner.stores.parked.is_some() && self.energy_plan.sets_out > planner.now;
        if is_waiting {
            let state = State::at_rest(planner.state.position);
            Planner { state, now: self.energy_plan.sets_out, ..*planner }
        } else {
            *planner
        }
    }

    pub fn claim(&self, spec: &AgentSpec, tasks: &TaskIndex) -> Option<Claim> {
        let chance = |no| tasks.get(no).map_or(spec.success.of(no), |task| spec.chance_at(task));
        self.task().map(|task| Claim { task, success: chance(task) })
    }

    /// The stops still to come. An agent that has finished keeps its stop, as its claim.
    pub fn ahead(&self, now: f64) -> &[Stop] {
        let is_over = |stop: &&Stop| !stop.leg.is_empty() && reached(now, stop.end);
        &self.route[self.route.iter().take_while(is_over).count()..]
    }

    /// The detour, the current stop or the way home.
    pub fn in_flight(&self, now: f64) -> Option<&Stop> {
        let home = self.home.as_ref().filter(|home| !reached(now, home.end));
        self.detour.as_ref().or(self.ahead(now).first()).or(home)
    }

    /// The stop whose leg it is flying now, which may be an evasion.
    pub fn steered(&self, now: f64) -> Option<&Stop> {
        self.evasion.as_ref().or(self.in_flight(now))
    }

    /// How far from this stop the vehicle will stand.
    pub fn offset(&self, stop: StopKind) -> Vec3 {
        self.place.filter(|place| place.stop == stop).map(|place| place.offset).unwrap_or_default()
    }

    /// The destination, moved to where this vehicle will stand.
    pub fn at_place(&self, dest: &Destination) -> Destination {
        let place = self.place.filter(|place| place.stop == dest.kind);
        Destination {
            position: place.map_or(dest.position, |it| dest.position + it.offset),
            ..*dest
        }
    }

    pub fn placed_home(&self, home: Home) -> Home {
        Home { position: home.position + self.offset(StopKind::Home), ..home }
    }

    /// The legs that it will fly, up to the first that has yet to be planned.
    pub fn legs(&self) -> impl Iterator<Item = &Trajectory> {
        let instead = self.evasion.as_ref().or(self.detour.as_ref());
        let own = self.route.iter().chain(&self.home).filter(move |_| instead.is_none());
        instead.into_iter().chain(own).map(|stop| &stop.leg).take_while(|leg| !leg.is_empty())
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.legs().flat_map(Trajectory::pieces)
    }

    /// Takes a route with a new current stop.
    pub fn replace(&mut self, route: Route, bid: f64) {
        self.route = route;
        self.bid = bid;
        self.is_passive = !self.duty.takes_tasks();
        (self.correction, self.plan) = Default::default();
        self.place.take_if(|place| place.stop != StopKind::Home);
    }

    /// Times the route afresh from where the vehicle is, and drops the stops that it can no longer make.
    pub fn retime(&mut self, planner: &Planner, tasks: &TaskIndex) {
        let held = self.task();
        let bid = self.bid;
        let is_passive = self.is_passive;
        let live: Vec<_> = self.route.iter().filter_map(|stop| tasks.served_by(stop)).collect();
        if let [task] = live[..]
            && !planner.spec.has_stores()
            && task.pickup.is_none()
            && task.pass().is_none()
        {
            let pay = task.reward * planner.spec.chance_at(task);
            let stop = planner.stop(task).filter(|stop| stop.cost_from(planner.now, task) <= pay);
            self.replace(stop.into_iter().collect(), 0.0);
        } else {
            let vehicle = RouteStart::free(planner, self, tasks);
            refitted(&self.route, &vehicle, planner, tasks).apply_to(self);
        }
        self.home = None;
        self.plan_legs(planner, tasks, planner.now);
        if held.is_some() && self.task() == held {
            self.bid = bid;
            self.is_passive = is_passive;
        }
    }

    /// Waits at rest at the current stop, so that its work starts at `start`. The task is at its place.
    pub fn linger(&mut self, task: &Destination, start: f64, now: f64) {
        let Some(stop) = Arc::make_mut(&mut self.route).first_mut() else { return };
        let way =
            stop.leg.pieces().iter().filter(|piece| piece.start < stop.start && piece.end > now);
        let way: Vec<_> =
            way.map(|&piece| Piece { end: piece.end.min(stop.start), ..piece }).collect();
        let wait = Piece::hold(
            task.position,
            way.last().map_or(now, |last| last.end),
            start + task.service_time,
        );
        *stop = Stop::new(stop.kind, start, wait.end, way.into_iter().chain([wait]).collect());
    }

    /// Stays at rest at the current stop from its arrival, and has the work there run from `start` to `end`.
    pub(crate) fn stay(&mut self, position: Vec3, (start, end): (f64, f64), now: f64) {
        let Some(stop) = Arc::make_mut(&mut self.route).first_mut() else { return };
        let arrival = stop.arrival();
        let way = stop.leg.pieces().iter().filter(|it| it.start < arrival && it.end > now).copied();
        let from = way.clone().last().map_or(now.min(start), |last| last.end);
        let leg = way.chain([Piece::hold(position, from, end.max(from))]).collect();
        *stop = Stop::new(stop.kind, start, end, leg);
    }

    /// Clears every leg after the current one, so that they are planned again.
    pub fn forget_later_legs(&mut self, planner: &Planner, tasks: &TaskIndex) {
        let later = self.route.len() - self.ahead(planner.now).len() + 1;
        for stop in Arc::make_mut(&mut self.route).iter_mut().skip(later) {
            let cost = tasks.served_by(stop).map_or(0.0, |task| stop.cost_from(planner.now, task));
            stop.estimate = cost;
            stop.leg = Trajectory::default();
        }
        self.home.take_if(|way| !way.leg.is_empty());
        self.detour = None;
    }

    /// Takes the one task that an auction gave. The auction may have outlasted a step, so this
    /// looks again at whether the agent is free and the task open.
    pub fn adopt(&mut self, task: Option<TaskNo>, bid: f64, planner: &Planner, tasks: &TaskIndex) {
        if self.is_passive {
            return;
        }
        if task.is_some() && task == self.task() {
            self.bid = bid;
            return;
        }
        let open = task.and_then(|no| tasks.get(no)).filter(|task| !task.is_closed(planner.now));
        if planner.spec.has_stores() || open.is_some_and(|task| task.pickup.is_some()) {
            return self.adopt_with_calls(open.map(Arc::as_ref), bid, planner, tasks);
        }
        let stop = open.and_then(|task| planner.stop(task));
        let bid = if stop.is_some() { bid } else { 0.0 };
        self.replace(stop.into_iter().collect(), bid);
    }

    /// Plans each leg that is missing or no longer joins the one before it: the next two, those
    /// that begin by `until`, and the way home. A stop that cannot be made is dropped.
    pub fn plan_legs(&mut self, planner: &Planner, tasks: &TaskIndex, until: f64) {
        if let Some(task) = self.task().and_then(|no| tasks.get(no))
            && planner.spec.has_stores()
        {
            self.home_terms = HomeTerms::after(task);
        }
        let mut from = self.departing(planner);
        let mut place = self.route.len() - self.ahead(planner.now).len();
        let first = place;
        while let Some(old) = self.route.get(place).cloned() {
            if place >= first + 2 && from.now >= until && old.leg.is_empty() {
                break;
            }
            let stop = self.destination(&old, planner, tasks).and_then(|dest| {
                let is_booked = dest.timing == Timing::At && !planner.rules.objective.is_utility();
                let is_prompt =
                    old.departure() == from.now || reached(dest.earliest, old.start) || is_booked;
                let is_joined = !old.leg.is_empty()
                    && (place == first
                        || is_prompt && from.leads_into(&old) && old.flies(&dest, planner.now));
                if is_joined {
                    Some(old.clone())
                } else {
                    from.stop_by(&self.at_place(&dest), old.start)
                }
            });
            let Some(stop) = stop else {
                self.drop_job(place);
                continue;
            };
            from = from.after(&stop);
            if stop != old {
                Arc::make_mut(&mut self.route)[place] = stop;
            }
            place += 1;
        }
        self.plan_way_home(planner, tasks);
        if let Some(task) = self.task().and_then(|no| tasks.get(no)).filter(|_| self.home.is_some())
        {
            self.home_terms = HomeTerms::after(task);
        }
    }

    fn plan_way_home(&mut self, planner: &Planner, tasks: &TaskIndex) {
        let Some(home) = self.final_home(planner.spec) else { return };
        while let Some(last) = self.ahead(planner.now).last().cloned()
            && let Some(dest) = self.destination(&last, planner, tasks)
        {
            let exit = dest.run().map_or(State::at_rest(dest.position), |_| dest.exit());
            let from = Planner { state: exit, ..*planner }.after(&last);
            if self
                .home
                .as_ref()
                .is_some_and(|way| way.departure() == from.now && from.leads_into(way))
            {
                return;
            }
            let terms =
                tasks.served_by(&last).map_or(self.home_terms, |task| HomeTerms::after(task));
            let way = home.destination(terms);
            // Its calls and its battery are seen to at the next tick, and not by dropping a stop here.
            let is_late = || planner.spec.battery.and_then(|_| from.homeward(&way, None));
            self.home = from.direct(&way).or_else(is_late);
            if self.home.is_some() || last.leg.is_empty() {
                return;
            }
            self.drop_job(self.route.len() - 1);
        }
    }

    /// The agent's best `keep` offers by `score`, and its offer for the current stop.
    pub fn offers(
        &self,
        planner: &Planner,
        tasks: &TaskIndex,
        keep: usize,
        score: impl Fn(&Offer) -> f64,
    ) -> Vec<Offer> {
        let mut offers = tasks.best_offers(planner, keep, score);
        if let Some(kept) = self.kept_offer(planner, tasks) {
            offers.retain(|offer| offer.task != kept.task);
            offers.push(kept);
        }
        offers
    }

    /// The offer for the current stop costs what is left of its leg. A fresh one from a noisy state would cost ever
    /// more as the arrival nears.
    pub(crate) fn kept_offer(&self, planner: &Planner, tasks: &TaskIndex) -> Option<Offer> {
        let stop = self.first_work()?;
        let task = tasks.served_by(stop)?;
        let way_home = self.home.as_ref().map_or(0.0, |way| way.leg.effort_from(planner.now));
        let cost = stop.cost_from(planner.now, task) + task.cost(way_home, 0.0);
        let kept = Offer::new(task, planner.spec.chance_at(task), cost);
        // Until it sets out, it must be priced as its rivals are.
        let fresh = (self.route[0].departure() > planner.now).then(|| planner.offer(task));
        fresh.flatten().or(Some(kept))
    }
}
