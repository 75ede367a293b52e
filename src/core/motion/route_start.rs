//! Where a route starts from: the vehicle's state, its current stop and its home.

use std::sync::Arc;

use super::calls::Supply;
use super::constraints::Hold;
use super::leg::{Cargo, Leg, LegModel, Site};
use super::{Appointment, Course, Job, MAX_STOPS, Planner, Stop, TaskIndex};
use crate::mission::{
    Booking, Destination, HomeTerms, Objective, State, StopKind, Task, TaskNo, Vec3, reached,
};

/// Leaving the current leg must gain this share of what its task pays, or agents would oscillate.
const SWITCH_PENALTY: f64 = 0.01;

/// A robot that leaves its goal for another loses about this many seconds in stopping, planning and turning.
const ROBOTS_TURN: f64 = 3.0;

/// A second's wait for the lowest priority counts this many times, and each higher priority's `URGENCY_STEP` times
/// more, up to `MOST_URGENCY`. These only steer a search, since plans are compared priority by priority.
const LEAST_URGENCY: f64 = 1e3;
const URGENCY_STEP: f64 = 100.0;
const MOST_URGENCY: f64 = 1e11;

/// Loads that differ by less than this share of the capacity differ by rounding.
const LOAD_ROUNDING: f64 = 1e-9;

/// A vehicle that is about to plan a route.
#[derive(Clone)]
pub struct RouteStart {
    pub(super) now: f64,
    pub(super) step: f64,
    pub(super) state: State,
    pub(super) legs: LegModel,
    pub(super) current: Option<CurrentStop>,
    pub(super) home: Option<Site>,
    pub(super) max_stops: usize,
    pub(super) objective: Objective,
    pub(super) is_robot: bool,
    /// The room and the stock that it has for the whole route.
    pub(super) hold: Hold,
    /// Only a vehicle with a battery or a capacity has this.
    pub(super) supply: Option<Box<Supply>>,
    /// The tasks whose parcels it has aboard.
    pub(super) carried: Vec<TaskNo>,
    priorities: Option<Arc<[u32]>>,
    appointments: Vec<Appointment>,
}

/// The stop that the vehicle is flying to, with the times and the cost of its planned leg.
#[derive(Clone)]
pub(super) struct CurrentStop {
    pub site: Site,
    /// If the stop is a pickup, this is where its parcel must go.
    pub delivery: Option<Box<Site>>,
    pub departure: f64,
    pub start: f64,
    /// What is left of the leg. It is measured only for a vehicle with a battery.
    pub distance: f64,
    pub cost: f64,
    pub exit: State,
    pub is_fixed: bool,
    /// The price of flying any other first leg.
    pub switch_penalty: f64,
}

impl RouteStart {
    /// The start of a vehicle that has no route, and no parcels.
    pub(super) fn new(planner: &Planner) -> Self {
        let mut vehicle = Self::bare(planner);
        vehicle.load(planner, 0.0, HomeTerms::default());
        vehicle
    }

    /// The start of a vehicle that may leave any stop of its course. It must keep the parcels that it has.
    pub fn free(planner: &Planner, course: &Course, tasks: &TaskIndex) -> Self {
        let mut vehicle = Self::bare(planner);
        let ahead = course.ahead(planner.now);
        let heard_of = planner.agent.into_iter().flat_map(|agent| tasks.carried_by(agent));
        // The event of a pickup may take longer to arrive than the course that shows it.
        let is_implied = |task: &&Arc<Task>| {
            task.awaits_pickup() && ahead.iter().all(|it| it.kind != StopKind::Pickup(task.no))
        };
        let deliveries = ahead.iter().filter_map(|stop| tasks.get(stop.kind.completes()?));
        let carried = heard_of.chain(deliveries.filter(is_implied));
        let (carried, loads): (_, Vec<f64>) = carried.map(|task| (task.no, task.load)).unzip();
        vehicle.carried = carried;
        vehicle.priorities = Some(tasks.priorities()).filter(|it| !it.is_empty()).cloned();
        vehicle.load(planner, loads.iter().sum(), course.home_terms);
        vehicle.appointments.clone_from(&course.appointments);
        vehicle.queue_behind(&course.bookings);
        if let Some((supply, stop)) = vehicle.supply.as_mut().zip(ahead.first()) {
            supply.follow(stop, planner.now);
        }
        // A vehicle that has charged just enough to get home must not turn back for a more cautious estimate.
        let way = course.home.as_ref().filter(|_| ahead.is_empty() && vehicle.supply.is_some());
        if let Some((home, left)) =
            vehicle.home.as_mut().zip(way.and_then(|way| Leg::left_of(way, planner.now)))
        {
            home.first = Leg {
                distance: left.distance.min(home.first.distance),
                least: left.least.min(home.first.least),
                ..home.first
            };
        }
        vehicle
    }

    /// The start of a vehicle that is flying this course.
    pub fn of(planner: &Planner, course: &Course, tasks: &TaskIndex) -> Self {
        let mut vehicle = Self::free(planner, course, tasks);
        let ahead = course.ahead(planner.now);
        let is_work = |stop: &Stop| stop.kind.completes().is_some();
        let has_moved_on = course.route[..course.route.len() - ahead.len()].iter().any(is_work);
        let has_done_one = has_moved_on || course.is_passive && !ahead.iter().any(is_work);
        if !course.duty.takes_tasks() || has_done_one && !planner.rules.reuse_agents {
            vehicle.max_stops = 0;
        }
        if let Some(stop) = ahead.first()
            && let Some(task) = tasks.served_by(stop)
        {
            vehicle.current = vehicle.current_stop(planner, course, stop, task);
        }
        vehicle
    }

    /// Has its calls wait for the other vehicles that mean to be at a station first.
    pub fn queue_behind(&mut self, bookings: &[Booking]) {
        if let Some(supply) = &mut self.supply {
            supply.bookings = bookings.into();
        }
    }

    fn bare(planner: &Planner) -> Self {
        let legs = LegModel::new(planner);
        let home = planner.spec.home.map(|home| {
            let mut site = Site::of_home(home);
            if let Some(timed) = legs.timed() {
                site.closes =
                    timed.last_arrival(&home.destination(HomeTerms::default()), site.closes);
                // A vehicle that is turned out of its home must wait somewhere, on its battery.
                if planner.spec.battery.is_some() {
                    site.opens = timed
                        .closures_of(home.position, 0.0)
                        .map(|it| it.end)
                        .fold(0.0, f64::max)
                        .min(site.closes);
                }
            }
            site
        });
        Self {
            now: planner.now,
            step: planner.rules.step,
            state: planner.state,
            legs,
            current: None,
            home,
            max_stops: if planner.rules.reuse_agents { MAX_STOPS } else { 1 },
            objective: planner.rules.objective,
            is_robot: planner.spec.robot.is_some(),
            hold: Hold { room: f64::INFINITY, stock: f64::INFINITY },
            supply: None,
            carried: Vec::new(),
            priorities: None,
            appointments: Vec::new(),
        }
    }

    /// Takes account of its stores, with `parcels` aboard for live tasks.
    fn load(&mut self, planner: &Planner, parcels: f64, terms: HomeTerms) {
        let Planner { spec, stores, rules, .. } = planner;
        if let Some(capacity) = spec.capacity {
            let rounding = LOAD_ROUNDING * capacity;
            let stock = match stores.parked {
                _ if rules.stations.iter().any(|it| it.has_supplies) => f64::INFINITY,
                Some(parked) if parked.can_load => capacity,
                _ => stores.stock,
            };
            let room = (capacity - parcels - stores.stranded).max(0.0);
            self.hold = Hold { room: room + rounding, stock: stock + rounding };
        }
        self.supply = spec.has_stores().then(|| Box::new(Supply::new(planner, &self.legs, terms)));
        if self.counts_idle_return()
            && let Some((site, home)) = self.home.as_mut().zip(spec.home)
        {
            let way = self.legs.site(self.state, &home.destination(terms), site.closes);
            let is_there =
                self.state.error(State::at_rest(home.position)) <= rules.arrival_tolerance;
            site.first = if is_there { Default::default() } else { way.first };
            if spec.battery.is_some() && !is_there {
                site.opens = site.opens.max(way.opens).min(site.closes);
            }
            (site.cost_weight, site.pace) = (way.cost_weight, way.pace);
        }
        if self.supply.as_ref().is_some_and(|supply| supply.ends_at_station) {
            self.home = None;
        }
    }

    fn current_stop(
        &self,
        planner: &Planner,
        course: &Course,
        stop: &Stop,
        task: &Task,
    ) -> Option<CurrentStop> {
        let exit = stop.leg.at(stop.end);
        let dest = planner.destination_of_stop(task, stop);
        let is_pickup = stop.kind.is_pickup();
        // A pass can be left at any point, since what has been flown of it counts.
        let is_fixed = !stop.kind.is_pass()
            && (course.is_passive || exit.is_none() || planner.is_bound_to(stop, task));
        let start = if stop.kind.is_pass() { stop.start.max(self.now) } else { stop.start };
        // A vehicle that has yet to set out may do better to stay parked, or to charge.
        let is_waiting = self.supply.is_some() && !reached(self.now, stop.departure());
        let is_gone = is_pickup && !task.awaits_pickup()
            || !(stop.flies(&dest, self.now) && planner.is_run_clear(&dest));
        if is_gone || is_waiting && !is_fixed {
            return None;
        }
        let mut site = self.describe(planner, task, &dest);
        if stop.kind.is_pass() && start == self.now {
            (site.first, site.dwell) = (Leg::default(), stop.end - start);
        }
        // A leg that is planned knows better than an estimate whether it is in time for a zone.
        if exit.is_some() && self.legs.timed().is_some() {
            site.opens = site.opens.min(start);
            site.closes = site.closes.max(start);
        }
        // An action may overrun, and a meeting may start late.
        if is_fixed && !is_pickup && task.terms.are_binding() {
            site.dwell = site.dwell.max(stop.end - stop.start);
            site.opens = site.opens.min(stop.start);
            site.closes = site.closes.max(stop.start);
        }
        let measured =
            planner.spec.battery.and(exit).map(|_| stop.leg.distance(self.now, stop.start));
        Some(CurrentStop {
            delivery: is_pickup.then(|| Box::new(self.describe(planner, task, task))),
            departure: stop.departure(),
            start,
            distance: measured.unwrap_or(site.first.distance),
            cost: stop.cost_from(planner.now, &dest),
            exit: exit.unwrap_or(State::at_rest(dest.position)),
            switch_penalty: SWITCH_PENALTY * task.reward * planner.spec.chance_at(task),
            is_fixed,
            site,
        })
    }

    /// Whether a route with no stops has its way home. Under the paper's utility that is not weighed.
    pub(super) fn counts_idle_return(&self) -> bool {
        self.supply.is_some() || !self.objective.is_utility()
    }

    /// Whether only inserting a job will show that its charge and its stock allow it.
    pub fn has_stores(&self) -> bool {
        self.supply.is_some()
    }

    pub fn position(&self) -> Vec3 {
        self.state.position
    }

    /// The time that a unit of distance takes at full speed. It is never 0, even with no limit.
    pub fn seconds_a_length(&self) -> f64 {
        (1.0 / self.legs.speed()).max(1e-9)
    }

    pub fn carries(&self, task: TaskNo) -> bool {
        self.carried.contains(&task)
    }

    /// The current stop, if the vehicle may not give it up.
    pub fn fixed(&self) -> Option<TaskNo> {
        self.current.as_ref().filter(|current| current.is_fixed)?.site.kind.task()
    }

    /// Returns None if the vehicle could not do the task and get home, even with nothing else to do. Its battery is
    /// not considered.
    pub fn job(&self, planner: &Planner, task: &Task) -> Option<Job> {
        if let Some(current) =
            self.current.as_ref().filter(|it| it.site.kind.task() == Some(task.no))
        {
            let reversed = self.other_way(planner, task, current.site.kind);
            let job = Job { task: task.no, site: current.site, pickup: None, reversed };
            return Some(match &current.delivery {
                Some(site) => Job { site: **site, pickup: Some(current.site.into()), ..job },
                None => job,
            });
        }
        let is_aboard = self.carried.contains(&task.no);
        let is_able = planner.spec.is_capable_of(task)
            && !planner.is_too_low(task)
            && task.demands().is_within(planner.spec.limits.scaled(1.0 + 1e-9))
            && planner.spec.capacity.is_none_or(|capacity| task.load <= capacity)
            && (is_aboard || task.collected.is_none());
        (is_able && self.max_stops > 0).then_some(())?;
        let mut reversed = self.other_way(planner, task, task.work_kind());
        let site = self.reachable(planner, task, task.work_kind());
        let site = site.or_else(|| reversed.take().map(|site| *site))?;
        let pickup = match task.pickup.filter(|_| !is_aboard) {
            Some(_) => Some(Box::new(self.reachable(planner, task, StopKind::Pickup(task.no))?)),
            None => None,
        };
        Some(Job { task: task.no, site, pickup, reversed })
    }

    fn other_way(&self, planner: &Planner, task: &Task, kind: StopKind) -> Option<Box<Site>> {
        kind.is_pass().then(|| self.reachable(planner, task, kind.reversed()).map(Box::new))?
    }

    /// The sites of as many of these stops as it could make, each taken alone.
    pub fn sites(
        &self,
        stops: impl IntoIterator<Item = StopKind>,
        job: impl Fn(TaskNo) -> Option<Job>,
    ) -> Vec<Site> {
        let site = |kind: StopKind| job(kind.task()?)?.site_of(kind).copied();
        stops.into_iter().filter_map(site).collect()
    }

    fn reachable(&self, planner: &Planner, task: &Task, kind: StopKind) -> Option<Site> {
        let dest = planner.destination(task, kind);
        (planner.is_run_clear(&dest) && !(kind.is_pass() && planner.is_too_low(&dest)))
            .then_some(())?;
        let mut site = self.describe(planner, task, &dest);
        if let Some(home) = &self.home {
            site.closes =
                site.closes.min(home.closes - self.legs.between(&site, home).least - site.dwell);
        }
        let left = site.closes - self.now;
        if self.fixed().is_none() && !reached(left, site.first.least) {
            // The time allowed for stopping may be all that rules it out. Only the planner can tell.
            let straight = (site.position - self.state.position).norm() - site.radius();
            let is_worth_asking =
                site.first.is_in_motion() && straight <= planner.limits.speed * left;
            let is_flyable = || planner.stop_at(&dest, site.closes).is_some();
            (is_worth_asking && is_flyable()).then_some(())?;
            site.first.least = left;
        }
        reached(site.closes, site.opens.max(self.now)).then_some(site)
    }

    /// How long the cheapest flight straight to the task takes, whatever its deadline.
    pub(super) fn best_time(&self, dest: &Destination) -> f64 {
        let site = self.legs.site(self.state, dest, f64::INFINITY);
        self.legs.time(&site.first, &site, 0.0).0
    }

    fn describe(&self, planner: &Planner, task: &Task, dest: &Destination) -> Site {
        let mut site = self.legs.site(self.state, dest, planner.latest_arrival(dest));
        let is_elsewhere =
            || (dest.position - self.state.position).norm() > planner.rules.arrival_tolerance;
        if self.is_robot && self.current.is_some() && is_elsewhere() {
            site.first.least += ROBOTS_TURN;
            site.first.distance += ROBOTS_TURN * planner.limits.speed;
        }
        site.priority = task.priority;
        if !dest.kind.is_pickup() {
            if let Some(it) = self.appointments.iter().find(|it| it.task == task.no) {
                // A robot that is late goes on, and the others' times follow its own.
                let closes = if self.is_robot { site.closes } else { it.closes };
                site = site.within(it.opens.min(site.closes), closes.max(site.opens));
            }
            let is_aboard = self.carried.contains(&task.no);
            site.urgency = self.urgency(task.priority, planner.rules.is_open_ended);
            site.cargo = Cargo {
                parcel: task.stock() - task.load,
                stock: task.stock(),
                needs_pickup: task.pickup.is_some() && !is_aboard,
                is_aboard,
            };
        } else {
            site.cargo.parcel = task.load;
        }
        site.pace_home = HomeTerms::after(task).pace;
        if let Some((timed, home)) = self.legs.timed().zip(self.home.as_ref())
            && let Some(departure) = timed.last_departure(site.end(), home)
        {
            site.closes = site.closes.min(departure - site.dwell);
        }
        site
    }

    fn urgency(&self, priority: u32, is_open_ended: bool) -> f64 {
        let Some(all) = self.priorities.as_ref().filter(|_| priority > 0) else {
            return f64::from(is_open_ended && self.objective == Objective::Time);
        };
        let step = URGENCY_STEP.min((MOST_URGENCY / LEAST_URGENCY).powf(1.0 / all.len() as f64));
        LEAST_URGENCY * step.powi(all.partition_point(|&other| other < priority) as i32)
    }
}
