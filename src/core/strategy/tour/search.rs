//! Annealed ruin-and-recreate on a region of the plan.
//!
//! Each move takes strings of nearby stops off some routes, or swaps two routes' tails, and then
//! inserts those tasks and other near ones wherever they add most. Every constant is a count, a
//! chance or a share, so none depends on the mission's units.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::gossip::Tasks;
use super::region::Region;
use super::routes::{Routes, Score};
use crate::mission::AgentNo;
use crate::motion::Itinerary;

/// The temperature ends at this share of what it began at.
const COOLING: f64 = 0.05;

/// The search adds a price on distance, since short routes have room for more. A leg of the usual length costs this
/// share of what a stop is worth.
const DISTANCE_PRICE: f64 = 0.02;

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

/// Ranks are blurred by up to this share.
const NOISE: f64 = 0.5;

pub(super) struct Search {
    region: Region,
    routes: Routes,
    best: (Score, Vec<Tasks>),
    rng: ChaCha8Rng,
    /// It ends with this many steps, each about the work of trying one task in one place, or this many moves.
    budget: u64,
    max_moves: u64,
    moves: u64,
    /// The starting temperature and the price of a unit of distance are in the rewards' units.
    temperature: f64,
    distance_price: f64,
    /// The jobs to be inserted, with their rank.
    queue: Vec<(f64, usize)>,
}

impl Search {
    /// Inserts what fits. `heat` is the first temperature, as a share of what is at stake at a stop.
    pub fn new(region: Region, routes: Vec<Itinerary>, budget: u64, heat: f64, seed: u64) -> Self {
        let routes = Routes::new(&region, routes);
        let open = (0..region.jobs.len()).filter(|&job| routes.has_room(&region, job));
        let mut search = Self {
            best: (routes.score(), routes.tasks()),
            rng: ChaCha8Rng::seed_from_u64(seed),
            budget,
            max_moves: 0,
            moves: 0,
            temperature: 0.0,
            distance_price: 0.0,
            queue: open.map(|job| (0.0, job)).collect(),
            region,
            routes,
        };
        search.rank_by_yield();
        search.recreate();
        search.routes.commit();
        search.note_best();
        search.calibrate(heat);
        search
    }

    /// Searches until it is `share` of the way to its end.
    pub fn run(&mut self, share: f64) {
        while self.progress() < share {
            let temperature = self.temperature * COOLING.powf(self.progress());
            let floor = self.merit() + temperature * (1.0 - self.rng.random::<f64>()).ln();
            self.make_move();
            self.note_best();
            if self.merit() >= floor {
                self.routes.commit()
            } else {
                self.routes.undo(&self.region)
            }
        }
    }

    /// The best routes found, in the agents' order.
    pub fn best(&self) -> Vec<(AgentNo, Tasks)> {
        let mut best: Vec<_> =
            self.region.agents.iter().copied().zip(self.best.1.iter().cloned()).collect();
        best.sort_unstable_by_key(|(agent, _)| *agent);
        best
    }

    /// While tasks are left out, a stop's reward is at stake. When none is, only its cost is.
    fn calibrate(&mut self, heat: f64) {
        let Score { utility, length } = self.routes.score();
        let cost = self.routes.cost();
        let jobs = &self.region.jobs;
        let stops = self.routes.stops();
        let left_out = (0..jobs.len())
            .filter(|&job| self.routes.is_unserved(job))
            .map(|job| jobs[job].best_pay);
        let count = stops.max(1) as f64;
        let reward = (utility + cost) / count;
        let at_stake = left_out.fold(1e-3 * reward, f64::max).min(reward);
        self.temperature = heat * (at_stake + cost / count);
        self.distance_price =
            if length > 0.0 { DISTANCE_PRICE * at_stake * count / length } else { 0.0 };
        self.max_moves = MOVES_A_PAIR * (jobs.len() * (stops + 1)) as u64;
    }

    fn progress(&self) -> f64 {
        let share =
            |done: u64, most: u64| if done < most { done as f64 / most as f64 } else { 1.0 };
        share(self.routes.steps, self.budget).max(share(self.moves, self.max_moves))
    }

    fn merit(&self) -> f64 {
        let score = self.routes.score();
        score.utility - self.distance_price * score.length
    }

    fn note_best(&mut self) {
        let score = self.routes.score();
        if score.beats(self.best.0) {
            self.best = (score, self.routes.tasks());
        }
    }

    fn make_move(&mut self) {
        self.moves += 1;
        let seed = self.rng.random_range(0..self.region.jobs.len());
        if self.region.agents.len() > 1 && self.rng.random_bool(SWAP) {
            self.swap_tails(seed)
        } else {
            self.ruin(seed)
        }
        self.queue_near(seed);
        self.rank(seed);
        // A task may pay only once others near it share the way there.
        if self.routes.is_unserved(seed) && self.rng.random_bool(FORCE) {
            self.place(seed, f64::INFINITY);
        }
        self.recreate();
    }

    /// Takes a string of stops near the seed off the nearest route, and perhaps off others.
    fn ruin(&mut self, seed: usize) {
        let mut nearest = self.routes.nearest(self.region.jobs[seed].position);
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, route, centre) in nearest {
            let mut jobs = self.routes.jobs(&self.region, route);
            let count = self.rng.random_range(1..=jobs.len().min(LONGEST_STRING));
            let spared = match (jobs.len() - count).min(LONGEST_STRING) {
                most if most > 0 && self.rng.random_bool(SPLIT) => self.rng.random_range(1..=most),
                _ => 0,
            };
            let span = count + spared;
            let first = self
                .rng
                .random_range((centre + 1).saturating_sub(span)..=centre.min(jobs.len() - span));
            let gap = first + self.rng.random_range(0..count);
            jobs.drain(gap + spared..first + span);
            jobs.drain(first..gap);
            self.routes.set(&self.region, route, &jobs);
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
            let mut head = self.routes.jobs(&self.region, route);
            let tail = head.split_off(near.map_or(0, |near| near.2 + self.rng.random_range(0..2)));
            (head, tail)
        });
        for (route, mut head, mut tail) in [(pair[0], a.0, b.1), (pair[1], b.0, a.1)] {
            tail.retain(|job| !head.contains(job));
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
        self.queue.extend(freed.iter().map(|&job| (0.0, job)));
        self.routes.steps += steps as u64;
    }

    /// No one order of insertion suits every mission, so each move draws its own.
    fn rank(&mut self, seed: usize) {
        let order = self.rng.random_range(0..9);
        let centre = self.region.jobs[seed].position;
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

    /// Ranks the jobs by what each would gain for the distance that it adds, and drops those that fit nowhere.
    fn rank_by_yield(&mut self) {
        let usual = self.routes.score().length / self.routes.stops().max(1) as f64;
        let floor = usual * self.rng.random::<f64>() + f64::MIN_POSITIVE;
        self.queue.retain_mut(|(rank, job)| {
            let best = (self.routes.steps < self.budget)
                .then(|| {
                    self.routes.best_insertion(&self.region, *job, self.distance_price, || false)
                })
                .flatten();
            let per_distance =
                best.map_or(0.0, |it| it.gain.max(0.0) / (it.opening.detour.max(0.0) + floor));
            *rank = per_distance * (1.0 + NOISE * self.rng.random::<f64>());
            best.is_some()
        });
    }

    /// The last move may overrun the budget, but by no more than as much again.
    fn recreate(&mut self) {
        self.queue.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        while let Some((_, job)) = self.queue.pop().filter(|_| self.routes.steps < 2 * self.budget)
        {
            while self.place(job, 0.0)
                && self.routes.has_room(&self.region, job)
                && self.rng.random_bool(JOIN)
            {}
        }
    }

    /// Puts the job where it adds most, if that loses less than `loss`.
    fn place(&mut self, job: usize, loss: f64) -> bool {
        let best = self
            .routes
            .best_insertion(&self.region, job, self.distance_price, || self.rng.random_bool(SKIP));
        best.is_some_and(|it| it.gain > -loss && self.routes.insert(&self.region, job, it, loss))
    }
}
