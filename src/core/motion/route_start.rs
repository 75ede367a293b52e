//! Where a route starts from: the vehicle's state, its current stop and its home.

use super::leg::{LegModel, Site};
use super::{Course, Job, MAX_STOPS, Planner, TaskIndex};
use crate::mission::{Destination, HomeTerms, State, Task, TaskNo, Vec3, reached};

/// Leaving the current leg must gain this share of what its task pays, or agents would oscillate.
const SWITCH_PENALTY: f64 = 0.01;

/// A vehicle that is about to plan a route.
#[derive(Clone)]
pub struct RouteStart {
    pub(super) now: f64,
    pub(super) state: State,
    pub(super) legs: LegModel,
    pub(super) current: Option<CurrentStop>,
    pub(super) home: Option<Site>,
    pub(super) max_stops: usize,
}

/// The stop that the vehicle is flying to, with the times and the cost of its planned leg.
#[derive(Clone, Copy)]
pub(super) struct CurrentStop {
    pub site: Site,
    pub start: f64,
    pub cost: f64,
    pub exit: State,
    pub is_fixed: bool,
    /// The price of flying any other first leg.
    pub switch_penalty: f64,
}

impl RouteStart {
    /// The start of a vehicle that has no route.
    pub(super) fn new(planner: &Planner) -> Self {
        let legs = LegModel::new(planner);
        let home = planner.spec.home.map(|home| {
            let mut site = Site::of_home(home);
            if let Some(timed) = legs.timed() {
                site.closes =
                    timed.last_arrival(&home.destination(HomeTerms::default()), site.closes);
            }
            site
        });
        Self {
            now: planner.now,
            state: planner.state,
            legs,
            current: None,
            home,
            max_stops: if planner.rules.reuse_agents { MAX_STOPS } else { 1 },
        }
    }

    /// The start of a vehicle that is flying this course.
    pub fn of(planner: &Planner, course: &Course, tasks: &TaskIndex) -> Self {
        let mut vehicle = Self::new(planner);
        let ahead = course.ahead(planner.now);
        let has_moved_on = ahead.len() < course.route.len();
        let has_done_one = has_moved_on || course.is_passive && ahead.is_empty();
        if !course.duty.takes_tasks() || has_done_one && !planner.rules.reuse_agents {
            vehicle.max_stops = 0;
        }
        if let Some(stop) = ahead.first()
            && let Some(task) = tasks.served_by(stop)
        {
            let exit = stop.leg.at(stop.end);
            let mut site = vehicle.describe(planner, task);
            // A leg that is planned knows better than an estimate whether it is in time for a zone.
            if exit.is_some() && vehicle.legs.timed().is_some() {
                site.opens = site.opens.min(stop.start);
                site.closes = site.closes.max(stop.start);
            }
            vehicle.current = Some(CurrentStop {
                site,
                start: stop.start,
                cost: stop.cost_from(planner.now, task),
                exit: exit.unwrap_or(State::at_rest(task.position)),
                is_fixed: course.is_passive || exit.is_none() || planner.is_bound_to(stop, task),
                switch_penalty: SWITCH_PENALTY * task.reward * planner.spec.success.of(task.no),
            });
        }
        vehicle
    }

    pub fn position(&self) -> Vec3 {
        self.state.position
    }

    /// The current stop, if the vehicle may not give it up.
    pub fn fixed(&self) -> Option<TaskNo> {
        self.current.filter(|current| current.is_fixed)?.site.kind.task()
    }

    /// Returns None if the vehicle could not do the task and get home, even with nothing else to do.
    pub fn job(&self, planner: &Planner, task: &Task) -> Option<Job> {
        if let Some(current) = self.current.filter(|current| current.site.kind == task.kind) {
            return Some(Job { task: task.no, site: current.site });
        }
        let is_able = planner.spec.is_capable_of(task)
            && !planner.is_too_low(task)
            && task.demands().is_within(planner.spec.limits.scaled(1.0 + 1e-9));
        let mut site = (is_able && self.max_stops > 0).then(|| self.describe(planner, task))?;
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
            (is_worth_asking && planner.stop_at(task, site.closes).is_some()).then_some(())?;
            site.first.least = left;
        }
        reached(site.closes, site.opens.max(self.now)).then_some(Job { task: task.no, site })
    }

    /// How long the cheapest flight straight to the task takes, whatever its deadline.
    pub(super) fn best_time(&self, dest: &Destination) -> f64 {
        let site = self.legs.site(self.state, dest, f64::INFINITY);
        self.legs.time(&site.first, &site, 0.0).0
    }

    fn describe(&self, planner: &Planner, task: &Task) -> Site {
        let mut site = self.legs.site(self.state, task, planner.latest_arrival(task));
        site.pace_home = HomeTerms::after(task).pace;
        if let Some((timed, home)) = self.legs.timed().zip(self.home.as_ref())
            && let Some(departure) = timed.last_departure(site.position, home)
        {
            site.closes = site.closes.min(departure - site.dwell);
        }
        site
    }
}
