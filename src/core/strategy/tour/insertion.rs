//! Putting a job on the route, and at the place, where it does most good.

use super::region::Region;
use super::routes::{Routes, steps_to_schedule};
use super::score::Goal;
use crate::motion::{Delay, Itinerary, Job, Opening, RouteStart};

/// The steps that it takes to price one opening.
const STEPS_TO_PRICE: usize = 8;

/// Under `utility` only this many of a route's openings, those that add the least distance, are priced.
const OPENINGS_PRICED: usize = 2;

/// A battery or a priority may rule out the best opening. This many are tried at most, or until this many have fitted.
const OPENINGS_TRIED: usize = 8;
const OPENINGS_COMPARED: usize = 3;

/// So may a tie, and far more often.
const TIED_OPENINGS_TRIED: usize = 16;

/// A task of higher priority is delayed if it starts this many seconds later.
const DELAY: f64 = 1e-6;

/// What a search pays for a job's place. Under `utility` these are in the rewards' units, and otherwise in seconds.
#[derive(Clone, Copy, Default)]
pub(super) struct Prices {
    /// The price of a unit of distance.
    pub distance: f64,
    /// Each second by which a route lasts longer than this costs a second.
    pub makespan: Option<f64>,
}

/// An opening on one of the routes, and about what a job would gain there.
#[derive(Clone, Copy)]
pub(super) struct Insertion {
    route: usize,
    pub opening: Opening,
    /// This is the reward less the cost.
    pub gain: f64,
    /// The greater is the better.
    merit: (f64, f64),
}

/// Holds what one insertion works with, so that the next does not allocate.
#[derive(Default)]
pub(super) struct Inserter {
    pub prices: Prices,
    /// The best come first.
    shortlist: Vec<Insertion>,
    trial: Itinerary,
    best: Itinerary,
}

impl Prices {
    #[inline]
    fn merit(&self, goal: Goal, gain: f64, detour: f64, duration: f64, delay: Delay) -> (f64, f64) {
        if goal == Goal::Utility {
            return (gain - self.distance * detour, -detour);
        }
        let overrun = |limit: f64| (duration + delay.duration - limit.max(duration)).max(0.0);
        (gain, -(self.distance * detour + delay.lateness + self.makespan.map_or(0.0, overrun)))
    }
}

impl Inserter {
    /// Where the job would seem to gain most. `skips` passes over some openings at random.
    pub fn best(
        &mut self,
        region: &Region,
        routes: &mut Routes,
        job: usize,
        mut skips: impl FnMut() -> bool,
    ) -> Option<Insertion> {
        let set = routes.set_of(job);
        let shared = &region.jobs[job];
        let is_unsure = region.has_priorities || region.starts.iter().any(RouteStart::has_stores);
        let room = match region.coupling {
            Some(_) => TIED_OPENINGS_TRIED,
            None if is_unsure => OPENINGS_TRIED,
            None => 1,
        };
        let dwell = || shared.by_route.iter().find_map(|(job, _)| Some(job.as_ref()?.site.dwell));
        let window =
            shared.is_tied.then(|| routes.with_coupling(|it| it.window(shared.task, dwell()?)));
        let window = window.flatten().flatten();
        self.shortlist.clear();
        let mut steps = 1;
        let open = routes.all().iter().enumerate().filter(|_| set.count_ones() < shared.seats);
        for (route, itinerary) in open {
            let pay = shared.gain(set, route);
            let Some(job) = shared.on(route).filter(|_| pay > 0.0) else { continue };
            let narrowed = window
                .map(|(opens, closes)| Job { site: job.site.within(opens, closes), ..job.clone() });
            let job = narrowed.as_ref().unwrap_or(job);
            let pairing =
                Pairing { route, itinerary, start: &region.starts[route], job, pay, room };
            steps += 2 + match region.goal {
                Goal::Utility => self.list_by_utility(pairing, &mut skips),
                goal => self.list_by_travel(pairing, goal, &mut skips),
            };
        }
        routes.steps += steps as u64;
        self.shortlist.first().copied()
    }

    /// Puts the job at the best of the places that `best` has just found, unless it turns out to lose `loss` or more.
    pub fn insert(&mut self, region: &Region, routes: &mut Routes, job: usize, loss: f64) -> bool {
        let shared = &region.jobs[job];
        let mut best = None::<Insertion>;
        let mut fitted = 0;
        for &estimate @ Insertion { route, opening, .. } in &self.shortlist {
            let is_beaten = best.is_some_and(|best| best.merit >= estimate.merit);
            if is_beaten || fitted == OPENINGS_COMPARED || estimate.gain <= -loss {
                break;
            }
            let on_route = shared.on(route).expect("only a job has openings");
            let old = &routes.all()[route];
            self.trial.clone_from(old);
            let fits = self.trial.insert(&region.starts[route], on_route, opening)
                && !(region.has_priorities && delays(&self.trial, old, shared.priority));
            let gain = shared.gain(routes.set_of(job), route) - (self.trial.cost() - old.cost());
            let delay = Delay {
                duration: self.trial.duration() - old.duration(),
                lateness: self.trial.lateness() - old.lateness(),
            };
            let detour = self.trial.length() - old.length();
            let merit = self.prices.merit(region.goal, gain, detour, old.duration(), delay);
            routes.steps +=
                steps_to_schedule(old) - old.steps_to_call() + self.trial.steps_to_call();
            let fits = fits && routes.allows(region, route, &self.trial);
            fitted += usize::from(fits);
            if fits && gain > -loss && best.is_none_or(|best| merit > best.merit) {
                best = Some(Insertion { merit, ..estimate });
                std::mem::swap(&mut self.best, &mut self.trial);
            }
        }
        best.map(|best| routes.extend(region, best.route, job, &mut self.best)).is_some()
    }

    /// Returns the steps that it took.
    #[inline]
    fn list_by_utility(&mut self, pairing: Pairing, skips: &mut impl FnMut() -> bool) -> usize {
        let Pairing { route, itinerary, start, job, pay, room } = pairing;
        let mut shortest = [None::<Opening>; OPENINGS_PRICED];
        let mut steps = itinerary.openings(start, job, f64::INFINITY, |opening| {
            let detour = |it: &Option<Opening>| it.map_or(f64::INFINITY, |it| it.detour);
            if opening.detour < detour(&shortest[OPENINGS_PRICED - 1]) && !skips() {
                let rank = shortest.partition_point(|other| detour(other) <= opening.detour);
                shortest[rank..].rotate_right(1);
                shortest[rank] = Some(opening);
            }
            detour(&shortest[OPENINGS_PRICED - 1])
        });
        for opening in shortest.into_iter().flatten().filter(|it| it.detour.is_finite()) {
            let is_free = itinerary.cost() == 0.0 && job.site.is_free() && !opening.is_first();
            let gain = pay - if is_free { 0.0 } else { itinerary.added_cost(start, job, opening) };
            steps += if is_free { 0 } else { STEPS_TO_PRICE };
            let merit =
                self.prices.merit(Goal::Utility, gain, opening.detour, 0.0, Delay::default());
            self.list(Insertion { route, opening, gain, merit }, room);
        }
        steps
    }

    #[inline]
    fn list_by_travel(
        &mut self,
        pairing: Pairing,
        goal: Goal,
        skips: &mut impl FnMut() -> bool,
    ) -> usize {
        let Pairing { route, itinerary, start, job, pay, room } = pairing;
        itinerary.openings(start, job, self.longest_detour(pay, room), |opening| {
            let delay = itinerary.delay(start, job, opening);
            let merit = self.prices.merit(goal, pay, opening.detour, itinerary.duration(), delay);
            let is_wanted = self.shortlist.get(room - 1).is_none_or(|worst| merit > worst.merit);
            if is_wanted && opening.detour.is_finite() && !skips() {
                self.list(Insertion { route, opening, gain: pay, merit }, room);
            }
            self.longest_detour(pay, room)
        })
    }

    /// No opening with a longer detour could join the shortlist.
    #[inline]
    fn longest_detour(&self, pay: f64, room: usize) -> f64 {
        let worst = self.shortlist.get(room - 1).filter(|worst| worst.gain >= pay);
        worst.map_or(f64::INFINITY, |worst| -worst.merit.1 / self.prices.distance)
    }

    #[inline]
    fn list(&mut self, new: Insertion, room: usize) {
        let rank = self.shortlist.partition_point(|other| other.merit >= new.merit);
        if rank < room {
            self.shortlist.truncate(room - 1);
            self.shortlist.insert(rank, new);
        }
    }
}

/// One job and one route that it might join.
#[derive(Clone, Copy)]
struct Pairing<'a> {
    route: usize,
    itinerary: &'a Itinerary,
    start: &'a RouteStart,
    job: &'a Job,
    pay: f64,
    /// The length of the shortlist.
    room: usize,
}

/// Whether a task above this priority starts later on the new route than on the old.
fn delays(new: &Itinerary, old: &Itinerary, priority: u32) -> bool {
    let [new, old] =
        [new, old].map(|route| route.starts().filter(|(site, _)| site.priority > priority));
    new.zip(old).any(|(new, old)| new.1 > old.1 + DELAY)
}
