//! A region's routes while a search changes them: what they are worth, and how to take a move back.

use super::gossip::Stops;
use super::region::{Region, RouteSet};
use super::score::Score;
use crate::mission::{StopKind, Vec3};
use crate::motion::{Coupling, Itinerary};

/// The steps that it takes to time one stop, and to do so where time trades against effort.
const STEPS_TO_TIME: usize = 2;
const STEPS_TO_SCHEDULE: usize = 24;

pub(super) struct Routes {
    routes: Vec<Itinerary>,
    /// For each job, the routes that it is on.
    sets: Vec<RouteSet>,
    reward: f64,
    /// The routes that have changed since the last commit, as they were, and the reward then.
    changed: RouteSet,
    saved: Vec<Itinerary>,
    saved_reward: f64,
    /// The jobs taken off a route since then.
    freed: Vec<usize>,
    /// The search steps spent so far.
    pub steps: u64,
    /// If tasks are tied, this follows the routes. They themselves have no waits for each other.
    pub coupling: Option<Coupling>,
}

impl Routes {
    pub fn new(region: &Region, routes: Vec<Itinerary>) -> Self {
        let mut new = Self {
            saved: routes.clone(),
            sets: vec![0; region.jobs.len()],
            reward: 0.0,
            changed: 0,
            saved_reward: 0.0,
            freed: Vec::new(),
            steps: 0,
            coupling: region.coupling.clone(),
            routes,
        };
        for route in 0..new.routes.len() {
            new.toggle_all(region, route);
            new.couple(region, route);
        }
        new.commit();
        new
    }

    pub fn score(&self, region: &Region) -> Score {
        self.score_as(region, &self.routes)
    }

    /// The score if the same stops were timed as in these `routes`.
    pub fn score_as(&self, region: &Region, routes: &[Itinerary]) -> Score {
        let mut score = Score::default();
        score.reward = self.reward;
        routes.iter().for_each(|route| score.add_route(route));
        if region.has_priorities {
            routes.iter().for_each(|route| score.add_priority_waits(route, region.now));
            for (job, &set) in region.jobs.iter().zip(&self.sets).filter(|(_, set)| **set != 0) {
                score.add_priority_reward(job.priority, job.pay(set));
            }
        }
        score
    }

    #[inline]
    pub fn all(&self) -> &[Itinerary] {
        &self.routes
    }

    pub fn to_plan(&self) -> Vec<Stops> {
        self.routes.iter().map(|route| route.kinds().collect()).collect()
    }

    pub fn stops(&self) -> usize {
        self.routes.iter().map(Itinerary::stops).sum()
    }

    pub fn stops_of(&self, route: usize) -> Vec<StopKind> {
        self.routes[route].kinds().collect()
    }

    /// The routes that the job is on.
    #[inline]
    pub fn set_of(&self, job: usize) -> RouteSet {
        self.sets[job]
    }

    pub fn is_unserved(&self, job: usize) -> bool {
        self.sets[job] == 0
    }

    /// Whether one more of the routes could add to the job's reward.
    #[inline]
    pub fn has_room(&self, region: &Region, job: usize) -> bool {
        let set = self.sets[job];
        let job = &region.jobs[job];
        // A job that is sure to succeed is the usual case, and needs no look at each route.
        set.count_ones() < job.seats
            && !job.is_earned_by(set)
            && (0..self.routes.len()).any(|route| job.gain(set, route) > 0.0)
    }

    pub fn freed(&self) -> &[usize] {
        &self.freed
    }

    /// For each route that has stops: the squared distance from the point to its nearest stop, the route, and the
    /// index of that stop.
    pub fn nearest(&mut self, point: Vec3) -> Vec<(f64, usize, usize)> {
        self.steps += 1 + self.stops() as u64 / 2;
        let nearest = |(route, itinerary): (usize, &Itinerary)| {
            let squares = itinerary.sites().map(|site| (site.position - point).norm_squared());
            let (place, square) = squares.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
            Some((square, route, place))
        };
        self.routes.iter().enumerate().filter_map(nearest).collect()
    }

    /// Gives the route as many of these stops as fit.
    pub fn set(&mut self, region: &Region, route: usize, stops: &[StopKind]) {
        self.save(route);
        self.toggle_all(region, route);
        let before = Vec::from_iter(self.routes[route].tasks().map(|task| region.index_of(task)));
        let site =
            |&kind: &StopKind| region.jobs[region.index_of(kind.task()?)].on(route)?.site_of(kind);
        self.routes[route].fill(&region.starts[route], stops.iter().filter_map(site));
        self.toggle_all(region, route);
        self.couple(region, route);
        for job in before.into_iter().filter(|&job| self.sets[job] & 1 << route == 0) {
            if !self.freed.contains(&job) {
                self.freed.push(job);
            }
        }
        self.steps += steps_to_schedule(&self.routes[route]) + 2 * stops.len() as u64;
    }

    /// Exchanges the route for `longer`, which is the same with the job on it.
    pub fn extend(&mut self, region: &Region, route: usize, job: usize, longer: &mut Itinerary) {
        if self.changed & 1 << route == 0 {
            self.changed |= 1 << route;
            std::mem::swap(&mut self.saved[route], &mut self.routes[route]);
        }
        std::mem::swap(&mut self.routes[route], longer);
        self.toggle(region, job, route);
        self.couple(region, route);
    }

    /// Whether every tied stop would still have a time if the route were this.
    #[inline]
    pub fn allows(&mut self, region: &Region, route: usize, trial: &Itinerary) -> bool {
        self.with_coupling(|it| it.allows(route, &region.starts[route], trial)).unwrap_or(true)
    }

    /// Does nothing if no task is tied.
    #[inline]
    pub fn with_coupling<T>(&mut self, work: impl FnOnce(&mut Coupling) -> T) -> Option<T> {
        let coupling = self.coupling.as_mut()?;
        let outcome = work(coupling);
        self.steps += std::mem::take(&mut coupling.steps);
        Some(outcome)
    }

    #[inline]
    fn couple(&mut self, region: &Region, route: usize) {
        if let Some(coupling) = &mut self.coupling {
            coupling.set_route(route, &region.starts[route], &self.routes[route]);
        }
    }

    pub fn commit(&mut self) {
        self.changed = 0;
        self.saved_reward = self.reward;
        self.freed.clear();
    }

    pub fn undo(&mut self, region: &Region) {
        for route in 0..self.routes.len() {
            if self.changed & 1 << route != 0 {
                self.toggle_all(region, route);
                std::mem::swap(&mut self.routes[route], &mut self.saved[route]);
                self.toggle_all(region, route);
                self.couple(region, route);
            }
        }
        self.reward = self.saved_reward;
        self.commit();
    }

    fn save(&mut self, route: usize) {
        if self.changed & 1 << route == 0 {
            self.changed |= 1 << route;
            self.saved[route].clone_from(&self.routes[route]);
        }
    }

    /// Adds the jobs of the route to the reward if they are not counted, and takes them out if they are.
    fn toggle_all(&mut self, region: &Region, route: usize) {
        let itinerary = std::mem::take(&mut self.routes[route]);
        itinerary.tasks().for_each(|task| self.toggle(region, region.index_of(task), route));
        self.routes[route] = itinerary;
    }

    fn toggle(&mut self, region: &Region, job: usize, route: usize) {
        let set = &mut self.sets[job];
        let job = &region.jobs[job];
        self.reward += job.pay(*set ^ 1 << route) - job.pay(*set);
        *set ^= 1 << route;
    }
}

pub(super) fn steps_to_schedule(route: &Itinerary) -> u64 {
    let each = if route.cost() == 0.0 { STEPS_TO_TIME } else { STEPS_TO_SCHEDULE };
    (each * (route.stops() + 2)) as u64 + route.steps_to_call()
}
