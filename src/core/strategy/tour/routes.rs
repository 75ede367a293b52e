//! A region's routes while a search changes them: what they are worth, and how to take a move back.

use super::gossip::Tasks;
use super::region::{Region, RouteSet};
use crate::mission::Vec3;
use crate::motion::{Itinerary, Opening};

/// The steps that it takes to time one stop, to do so where time trades against effort, and to price
/// one opening.
const STEPS_TO_TIME: usize = 2;
const STEPS_TO_SCHEDULE: usize = 24;
const STEPS_TO_PRICE: usize = 8;

/// Only this many of a route's openings, those that add the least distance, are priced.
const OPENINGS_PRICED: usize = 2;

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
    /// A scratch route, so that trying an insertion does not allocate.
    trial: Itinerary,
    /// The search steps spent so far.
    pub steps: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Score {
    pub utility: f64,
    pub length: f64,
}

/// An opening on one of the routes, and about what a job would gain there.
#[derive(Clone, Copy)]
pub(super) struct Insertion {
    route: usize,
    pub opening: Opening,
    pub gain: f64,
}

impl Score {
    /// Of two plans that are worth the same, the shorter is better.
    pub fn beats(self, other: Self) -> bool {
        let is_tie = (self.utility - other.utility).abs() <= 1e-9 * other.utility.abs();
        if is_tie {
            self.length < other.length * (1.0 - 1e-9)
        } else {
            self.utility > other.utility
        }
    }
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
            trial: Itinerary::default(),
            steps: 0,
            routes,
        };
        (0..new.routes.len()).for_each(|route| new.toggle_all(region, route));
        new.commit();
        new
    }

    pub fn score(&self) -> Score {
        Score {
            utility: self.reward - self.cost(),
            length: self.routes.iter().map(Itinerary::length).sum(),
        }
    }

    pub fn cost(&self) -> f64 {
        self.routes.iter().map(Itinerary::cost).sum()
    }

    pub fn tasks(&self) -> Vec<Tasks> {
        self.routes.iter().map(|route| route.tasks().collect()).collect()
    }

    pub fn stops(&self) -> usize {
        self.routes.iter().map(Itinerary::stops).sum()
    }

    pub fn jobs(&self, region: &Region, route: usize) -> Vec<usize> {
        self.routes[route].tasks().map(|task| region.index_of(task)).collect()
    }

    pub fn is_unserved(&self, job: usize) -> bool {
        self.sets[job] == 0
    }

    /// Whether one more of the routes could add to the job's reward.
    #[inline]
    pub fn has_room(&self, region: &Region, job: usize) -> bool {
        let set = self.sets[job] as usize;
        let job = &region.jobs[job];
        set.count_ones() < job.seats
            && (0..self.routes.len()).any(|route| job.pay[set | 1 << route] > job.pay[set])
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

    /// Gives the route as many of these jobs as fit.
    pub fn set(&mut self, region: &Region, route: usize, jobs: &[usize]) {
        self.save(route);
        self.toggle_all(region, route);
        let before = self.jobs(region, route);
        let on_route = jobs.iter().filter_map(|&job| region.jobs[job].by_route[route]);
        self.routes[route].fill(&region.starts[route], on_route);
        self.toggle_all(region, route);
        for job in before.into_iter().filter(|&job| self.sets[job] & 1 << route == 0) {
            if !self.freed.contains(&job) {
                self.freed.push(job);
            }
        }
        self.steps += self.scheduling(route) + 2 * jobs.len() as u64;
    }

    /// Where the job would gain most, after a price on its detour. `skips` passes over some openings at random.
    pub fn best_insertion(
        &mut self,
        region: &Region,
        job: usize,
        distance_price: f64,
        mut skips: impl FnMut() -> bool,
    ) -> Option<Insertion> {
        let set = self.sets[job] as usize;
        let job = &region.jobs[job];
        let mut best = None::<Insertion>;
        let mut steps = 1;
        for (route, itinerary) in
            self.routes.iter().enumerate().filter(|_| set.count_ones() < job.seats)
        {
            let pay = job.pay[set | 1 << route] - job.pay[set];
            let start = &region.starts[route];
            let Some(on_route) = job.by_route[route].as_ref().filter(|_| pay > 0.0) else {
                continue;
            };
            let mut shortest = [None::<Opening>; OPENINGS_PRICED];
            steps += 2 + itinerary.openings(start, on_route, |opening| {
                let detour = |it: &Option<Opening>| it.map_or(f64::INFINITY, |it| it.detour);
                if opening.detour < detour(&shortest[OPENINGS_PRICED - 1]) && !skips() {
                    let rank = shortest.partition_point(|other| detour(other) <= opening.detour);
                    shortest[rank..].rotate_right(1);
                    shortest[rank] = Some(opening);
                }
            });
            for opening in shortest.into_iter().flatten().filter(|it| it.detour.is_finite()) {
                let is_free =
                    itinerary.cost() == 0.0 && on_route.site.is_free() && !opening.is_first();
                let cost =
                    if is_free { 0.0 } else { itinerary.added_cost(start, on_route, opening) };
                steps += if is_free { 0 } else { STEPS_TO_PRICE };
                let new = Insertion { route, opening, gain: pay - cost };
                let merit = |it: Insertion| {
                    (it.gain - distance_price * it.opening.detour, -it.opening.detour)
                };
                if best.is_none_or(|best| merit(new) > merit(best)) {
                    best = Some(new);
                }
            }
        }
        self.steps += steps as u64;
        best
    }

    /// Puts the job there, unless it turns out to lose `loss` or more.
    pub fn insert(
        &mut self,
        region: &Region,
        job: usize,
        Insertion { route, opening, .. }: Insertion,
        loss: f64,
    ) -> bool {
        let set = usize::from(self.sets[job]);
        let pay = &region.jobs[job].pay;
        let on_route = region.jobs[job].by_route[route].as_ref().expect("only a job has openings");
        self.trial.clone_from(&self.routes[route]);
        self.trial.insert(&region.starts[route], on_route, opening);
        self.steps += self.scheduling(route);
        let gain =
            pay[set | 1 << route] - pay[set] - (self.trial.cost() - self.routes[route].cost());
        if gain > -loss {
            self.save(route);
            std::mem::swap(&mut self.routes[route], &mut self.trial);
            self.toggle(region, job, route);
        }
        gain > -loss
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

    fn scheduling(&self, route: usize) -> u64 {
        let route = &self.routes[route];
        let each = if route.cost() == 0.0 { STEPS_TO_TIME } else { STEPS_TO_SCHEDULE };
        (each * (route.stops() + 2)) as u64
    }

    /// Adds the jobs of the route to the reward if they are not counted, and takes them out if they are.
    fn toggle_all(&mut self, region: &Region, route: usize) {
        let itinerary = std::mem::take(&mut self.routes[route]);
        itinerary.tasks().for_each(|task| self.toggle(region, region.index_of(task), route));
        self.routes[route] = itinerary;
    }

    fn toggle(&mut self, region: &Region, job: usize, route: usize) {
        let set = &mut self.sets[job];
        let pay = &region.jobs[job].pay;
        self.reward += pay[usize::from(*set ^ 1 << route)] - pay[usize::from(*set)];
        *set ^= 1 << route;
    }
}
