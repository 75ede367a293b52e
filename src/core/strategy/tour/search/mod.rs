//! Annealed ruin-and-recreate on a region of the plan.
//!
//! Each move takes strings of nearby stops off some routes, or swaps two routes' tails, and then
//! inserts those tasks and other near ones wherever they add most. Every constant is a count, a
//! chance or a share, so none depends on the mission's units.

mod bands;
mod ties;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::annealing::Annealing;
use super::gossip::Stops;
use super::insertion::Inserter;
use super::region::Region;
use super::routes::Routes;
use super::score::{Goal, Score};
use crate::mission::{AgentNo, StopKind};
use crate::motion::Itinerary;

/// A small problem has few plans to try: it gets this many moves for each job and stop.
const MOVES_A_PAIR: u64 = 10;

const LONGEST_STRING: usize = 10;

/// Besides the jobs that a ruin frees, this many others near it are tried.
const NEAR_JOBS: usize = 30;

/// The chances that a move swaps tails, that those are whole routes, that a ruin spares the middle
/// of its string, and that it goes on to the next nearest route.
const SWAP: f64 = 0.1;
const SWAP_WHOLE: f64 = 0.2;
const SPLIT: f64 = 0.3;
const SPREAD: f64 = 0.6;

/// The chances that a move inserts its seed whatever that loses, that it passes over an opening, and
/// that it tries for one more member of a coalition.
const FORCE: f64 = 0.2;
const SKIP: f64 = 0.02;
const JOIN: f64 = 0.8;

/// Under `time` and `distance`, or with passes, the chance that a move turns part of a route round.
const REVERSE: f64 = 0.1;

/// With passes, the chance that a move deals them out afresh in bands.
const BANDS: f64 = 0.1;

/// Ranks are blurred by up to this share.
const NOISE: f64 = 0.5;

pub(super) struct Search {
    region: Region,
    routes: Routes,
    score: Score,
    best: (Score, Vec<Stops>),
    annealing: Annealing,
    inserter: Inserter,
    rng: ChaCha8Rng,
    /// It ends with this many steps, each about the work of trying one task in one place, or this many moves.
    budget: u64,
    max_moves: u64,
    moves: u64,
    /// The jobs to be inserted, with their rank.
    queue: Vec<(f64, usize)>,
    /// So many tied stops that it cannot move lacked what they need when it began.
    stranded: usize,
}

impl Search {
    /// Inserts what fits. `heat` is the first temperature, as a share of what is at stake at a stop.
    pub fn new(region: Region, routes: Vec<Itinerary>, budget: u64, heat: f64, seed: u64) -> Self {
        let routes = Routes::new(&region, routes);
        let open = (0..region.jobs.len()).filter(|&job| routes.has_room(&region, job));
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut search = Self {
            score: routes.score(&region),
            best: (routes.score(&region), routes.to_plan()),
            annealing: Annealing::new(&region, &routes, heat, &mut rng),
            inserter: Inserter::default(),
            rng,
            budget,
            max_moves: 0,
            moves: 0,
            stranded: 0,
            queue: open.map(|job| (0.0, job)).collect(),
            region,
            routes,
        };
        search.begin_ties();
        search.inserter.prices = Annealing::first_prices(&search.region, &search.routes);
        search.rank_by_yield();
        search.recreate(false);
        search.note_score();
        search.routes.commit();
        search.annealing = Annealing::new(&search.region, &search.routes, heat, &mut search.rng);
        let pairs = search.region.jobs.len() * (search.routes.stops() + 1);
        search.max_moves = MOVES_A_PAIR * pairs as u64;
        search
    }

    /// Searches until it is `share` of the way to its end.
    pub fn run(&mut self, share: f64) {
        while self.progress() < share {
            let progress = self.progress();
            let is_all_served =
                || (0..self.region.jobs.len()).all(|job| !self.routes.is_unserved(job));
            if self.annealing.turns_to_travel(progress, is_all_served) {
                self.return_to_best();
            }
            let score = std::mem::take(&mut self.score);
            let before = self.annealing.before_move(score, &self.routes, progress, &mut self.rng);
            self.inserter.prices = self.annealing.prices(&before);
            self.make_move();
            if self.note_score() && self.annealing.keeps(&before, &self.score, &self.routes) {
                self.routes.commit();
            } else {
                self.routes.undo(&self.region);
                self.score = before.into_score();
            }
        }
    }

    /// The best routes found, in the agents' order.
    pub fn best(&self) -> Vec<(AgentNo, Stops)> {
        let mut best: Vec<_> =
            self.region.agents.iter().copied().zip(self.best.1.iter().cloned()).collect();
        best.sort_unstable_by_key(|(agent, _)| *agent);
        best
    }

    fn progress(&self) -> f64 {
        let share =
            |done: u64, most: u64| if done < most { done as f64 / most as f64 } else { 1.0 };
        share(self.routes.steps, self.budget).max(share(self.moves, self.max_moves))
    }

    /// Returns false if the routes break a tie.
    fn note_score(&mut self) -> bool {
        let Some(score) = self.joint_score() else { return false };
        self.score = score;
        if self.score.compare(&self.best.0, self.region.goal, 0.0).is_gt() {
            self.best = (self.score.clone(), self.routes.to_plan());
        }
        true
    }

    fn return_to_best(&mut self) {
        if self.best.0.compare(&self.score, self.region.goal, 0.0).is_gt() {
            for (route, stops) in self.best.1.iter().enumerate() {
                self.routes.set(&self.region, route, stops);
            }
            self.score = self.joint_score().unwrap_or_else(|| self.best.0.clone());
            self.routes.commit();
        }
    }

    fn make_move(&mut self) {
        self.moves += 1;
        let jobs = &self.region.jobs;
        let seed = self.rng.random_range(0..jobs.len());
        let is_travel = self.region.goal != Goal::Utility;
        let was_all_served = is_travel && (0..jobs.len()).all(|job| !self.routes.is_unserved(job));
        if jobs[seed].priority > 0 && self.rng.random_bool(FORCE) {
            self.put_first(seed)
        } else if self.region.has_passes && self.rng.random_bool(BANDS) {
            self.deal_bands()
        } else if self.region.agents.len() > 1 && self.rng.random_bool(SWAP) {
            self.swap_tails(seed)
        } else if (is_travel || self.region.has_passes) && self.rng.random_bool(REVERSE) {
            self.reverse(seed)
        } else {
            self.ruin(seed)
        }
        self.untangle();
        self.queue_near(seed);
        self.rank(seed);
        // A task may pay only once others near it share the way there.
        if self.routes.is_unserved(seed) && self.rng.random_bool(FORCE) {
            self.place(seed, f64::INFINITY);
        }
        self.recreate(was_all_served);
    }

    /// Moves a job ahead of all the stops of lower priority on some route, which loses those that then do not fit.
    fn put_first(&mut self, seed: usize) {
        let route = self.rng.random_range(0..self.region.agents.len());
        let Some(job) = self.region.jobs[seed].on(route) else { return };
        for holder in 0..self.region.agents.len() {
            if self.routes.set_of(seed) & 1 << holder != 0 {
                let mut stops = self.routes.stops_of(holder);
                stops.retain(|stop| stop.task() != Some(job.task));
                self.routes.set(&self.region, holder, &stops);
            }
        }
        if self.routes.is_unserved(seed) {
            let sites = self.routes.all()[route].sites();
            let at = sites.take_while(|site| site.priority >= job.site.priority).count();
            let mut stops = self.routes.stops_of(route);
            stops.splice(at..at, job.sites().map(|site| site.kind));
            self.routes.set(&self.region, route, &stops);
        }
    }

    /// Turns round the part of a route between its stop nearest to the seed and another, or its end.
    fn reverse(&mut self, seed: usize) {
        let nearest = self.routes.nearest(self.region.jobs[seed].position);
        let Some((_, route, one)) = nearest.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return;
        };
        let mut stops = self.routes.stops_of(route);
        let other = self.rng.random_range(0..stops.len());
        let part = if self.rng.random_bool(SWAP_WHOLE) {
            0..=stops.len() - 1
        } else {
            one.min(other)..=one.max(other)
        };
        stops[part.clone()].reverse();
        stops[part].iter_mut().for_each(|stop| *stop = stop.reversed());
        self.routes.set(&self.region, route, &stops);
    }

    /// Takes a string of stops near the seed off the nearest route, and perhaps off others.
    fn ruin(&mut self, seed: usize) {
        let mut nearest = self.routes.nearest(self.region.jobs[seed].position);
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, route, centre) in nearest {
            let mut stops = self.routes.stops_of(route);
            let count = self.rng.random_range(1..=stops.len().min(LONGEST_STRING));
            let spared = match (stops.len() - count).min(LONGEST_STRING) {
                most if most > 0 && self.rng.random_bool(SPLIT) => self.rng.random_range(1..=most),
                _ => 0,
            };
            let span = count + spared;
            let first = self
                .rng
                .random_range((centre + 1).saturating_sub(span)..=centre.min(stops.len() - span));
            let gap = first + self.rng.random_range(0..count);
            let mut taken =
                Vec::from_iter(stops.drain(gap + spared..first + span).map(StopKind::task));
            taken.extend(stops.drain(first..gap).map(StopKind::task));
            stops.retain(|stop| !taken.contains(&stop.task()));
            self.routes.set(&self.region, route, &stops);
            if !self.rng.random_bool(SPREAD) {
                break;
            }
        }
    }

    /// Two routes exchange what follows their stops nearest to the seed.
    fn swap_tails(&mut self, seed: usize) {
        let nearest = self.routes.nearest(self.region.jobs[seed].position);
        let count = self.region.agents.len();
        let is_whole = self.rng.random_bool(SWAP_WHOLE);
        let one = self.rng.random_range(0..count);
        let pair = [one, (one + self.rng.random_range(1..count)) % count];
        let [a, b] = pair.map(|route| {
            let near = nearest.iter().find(|near| near.1 == route && !is_whole);
            let mut head = self.routes.stops_of(route);
            let tail = head.split_off(near.map_or(0, |near| near.2 + self.rng.random_range(0..2)));
            (head, tail)
        });
        for (route, mut head, mut tail) in [(pair[0], a.0, b.1), (pair[1], b.0, a.1)] {
            tail.retain(|stop| !head.contains(stop) && !head.contains(&stop.reversed()));
            head.extend(tail);
            self.routes.set(&self.region, route, &head);
        }
    }

    /// Queues the jobs that were freed, and those near the seed that could use another agent.
    fn queue_near(&mut self, seed: usize) {
        let jobs = &self.region.jobs;
        let freed = self.routes.freed();
        self.queue.clear();
        for job in (0..jobs.len()).filter(|&job| self.routes.has_room(&self.region, job)) {
            let blur = 0.1 + self.rng.random::<f64>();
            self.queue.push((
                (jobs[job].position - jobs[seed].position).norm_squared() * blur * blur,
                job,
            ));
        }
        let steps = jobs.len() / 4 + self.queue.len();
        if self.queue.len() > NEAR_JOBS + freed.len() {
            self.queue.select_nth_unstable_by(NEAR_JOBS + freed.len(), |a, b| a.0.total_cmp(&b.0));
            self.queue.truncate(NEAR_JOBS + freed.len());
        }
        self.queue.retain(|(_, job)| !freed.contains(job));
        let is_dealt =
            |job: usize| self.region.has_passes && !self.routes.has_room(&self.region, job);
        self.queue.extend(freed.iter().filter(|&&job| !is_dealt(job)).map(|&job| (0.0, job)));
        self.routes.steps += steps as u64;
    }

    /// No one order of insertion suits every mission, so each move draws its own.
    fn rank(&mut self, seed: usize) {
        let order = self.rng.random_range(0..9);
        let centre = self.region.jobs[seed].position;
        if !self.annealing.is_earning() {
            return self.rank_for_travel(order);
        }
        if order >= 6 {
            return self.rank_by_yield();
        }
        for (rank, job) in &mut self.queue {
            let job = &self.region.jobs[*job];
            let draw = self.rng.random::<f64>();
            *rank = match order {
                0 => draw,
                1 => -(job.position - centre).norm() / job.best_pay,
                2 => job.best_pay * draw,
                _ => job.best_pay * (1.0 + NOISE * draw),
            };
        }
    }

    /// When all are to be served, those that are hardest to place should often go first.
    fn rank_for_travel(&mut self, order: u32) {
        let base = self.region.starts[0].position();
        for (rank, job) in &mut self.queue {
            let job = &self.region.jobs[*job];
            let site = job.by_route.iter().find_map(|(job, _)| job.as_ref()).map(|job| &job.site);
            *rank = match (order, site) {
                (0 | 1, _) => (job.position - base).norm(),
                (2, _) => -(job.position - base).norm(),
                (3, Some(site)) => {
                    (site.opens - site.closes) * (1.0 + NOISE * self.rng.random::<f64>())
                }
                (4, Some(site)) => site.opens + self.rng.random::<f64>(),
                _ => self.rng.random(),
            };
        }
    }

    /// Ranks the jobs by what each would gain for the distance that it adds, and drops those that fit nowhere.
    fn rank_by_yield(&mut self) {
        let usual = self.routes.score(&self.region).length / self.routes.stops().max(1) as f64;
        let floor = usual * self.rng.random::<f64>() + f64::MIN_POSITIVE;
        self.queue.retain_mut(|(rank, job)| {
            let best = (self.routes.steps < self.budget)
                .then(|| self.inserter.best(&self.region, &mut self.routes, *job, || false))
                .flatten();
            let per_distance =
                best.map_or(0.0, |it| it.gain.max(0.0) / (it.opening.detour.max(0.0) + floor));
            *rank = per_distance * (1.0 + NOISE * self.rng.random::<f64>());
            best.is_some()
        });
    }

    /// The last move may overrun the budget, but by no more than as much again. A move that `must_serve_all` ends
    /// with the first job that does not fit, since it will be undone.
    fn recreate(&mut self, must_serve_all: bool) {
        self.queue.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        if self.region.has_priorities {
            self.queue.sort_by_key(|&(_, job)| self.region.jobs[job].priority);
        }
        while let Some((_, job)) = self.queue.pop().filter(|_| self.routes.steps < 2 * self.budget)
        {
            // A parcel that is aboard is delivered whatever that costs.
            let loss = if self.region.jobs[job].is_aboard { f64::INFINITY } else { 0.0 };
            while self.place(job, loss)
                && self.routes.has_room(&self.region, job)
                && self.rng.random_bool(JOIN)
            {}
            if must_serve_all && self.routes.is_unserved(job) {
                return;
            }
        }
    }

    /// Puts the job where it adds most, if that loses less than `loss`.
    fn place(&mut self, job: usize, loss: f64) -> bool {
        if self.region.jobs[job].is_tied {
            self.place_with_needs(job, loss)
        } else {
            self.place_alone(job, loss, SKIP)
        }
    }

    #[inline]
    fn place_alone(&mut self, job: usize, loss: f64, skip: f64) -> bool {
        let Self { region, routes, inserter, rng, .. } = self;
        inserter.best(region, routes, job, || rng.random_bool(skip)).is_some()
            && inserter.insert(region, routes, job, loss)
    }
}
