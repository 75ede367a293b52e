//! How the planner chooses a leg: its time, its way into a loop, and whether it cruises.

use super::around::Arrival;
use super::closures::Closures;
use super::cruise::{Cruise, Transfer};
use super::effort::{Target, entries};
use super::search::minimize;
use super::{Piece, Planner, RouteStart, Stop, Trajectory, Turn};
use crate::mission::{Destination, FOR_EVER, Goal, Limits, State, Timing, reached};

/// Flight times tried for a "by" task, spaced geometrically, before the best is refined.
const COARSE_TIMES: usize = 24;
pub(super) const REFINEMENTS: usize = 24;

/// Where a leg ends, and the loop that is flown from there.
#[derive(Clone, Copy)]
pub(super) struct Approach {
    pub to: State,
    pub turn: Option<Turn>,
}

/// A leg, priced but not yet cut into pieces.
pub(super) struct Draft {
    pub departure: f64,
    pub approach: Approach,
    pub arrival: f64,
    pub path: Path,
    pub cost: f64,
}

pub(super) enum Path {
    /// The paper's minimum-effort cubic.
    Cubic,
    Cruise(Cruise),
    Around(Trajectory),
}

impl Draft {
    /// The pieces up to the arrival, for a vehicle that departs from `from`.
    pub fn pieces(&self, from: State) -> Vec<Piece> {
        match &self.path {
            Path::Cubic => vec![Piece::cubic(from, self.approach.to, self.departure, self.arrival)],
            Path::Cruise(cruise) => cruise.pieces(from, self.departure, self.arrival).collect(),
            Path::Around(trajectory) => trajectory.pieces().into(),
        }
    }

    /// The pieces that follow the arrival, unless the work takes no time.
    pub fn work(&self, dest: &Destination, planner: &Planner) -> Vec<Piece> {
        let Self { approach, arrival, .. } = *self;
        match (approach.turn, dest.run()) {
            (Some(turn), _) => vec![Piece::turn(approach.to, turn, arrival)],
            (None, Some(run)) => planner.along(dest, run, approach.to, arrival),
            _ if dest.service_time > 0.0 => {
                vec![Piece::hold(dest.position, arrival, arrival + dest.service_time)]
            }
            _ => Vec::new(),
        }
    }
}

impl Planner<'_> {
    /// The least time in which a vehicle with limits could arrive, whatever the deadline.
    pub fn least_time(&self, dest: &Destination) -> Option<f64> {
        let times = self.approaches(dest, self.time_at_full_speed(dest).max(self.rules.step));
        let times = times.filter_map(|approach| self.transfer(approach).quickest(0.0, FOR_EVER));
        times.map(|cruise| cruise.time).reduce(f64::min)
    }

    /// The vehicle gives up half of its reserve, and then all of it, before it gives up the destination.
    pub(super) fn cheapest(&self, dest: &Destination, latest: f64) -> Option<Draft> {
        let kept = self.limits;
        let own = self.spec.limits;
        let half = Limits {
            speed: kept.speed.midpoint(own.speed),
            acceleration: kept.acceleration.midpoint(own.acceleration),
        };
        let others = [half, own].into_iter().filter(|_| kept.is_within(own) && kept != own);
        [kept]
            .into_iter()
            .chain(others)
            .find_map(|limits| Self { limits, ..*self }.cheapest_within(dest, latest))
    }

    pub(super) fn cheapest_within(&self, dest: &Destination, latest: f64) -> Option<Draft> {
        if let Some(closures) = Closures::of(self) {
            return self.among_timed_zones(closures, dest, Arrival::By(latest));
        }
        if let Some(draft) = self.joining(dest).filter(|_| reached(latest, self.now)) {
            return Some(draft);
        }
        if dest.timing == Timing::At {
            let is_paced = self.rules.objective.is_utility();
            return if is_paced { self.arriving(dest, latest) } else { self.timed(dest, latest) };
        }
        let direct = reached(latest, dest.earliest).then(|| self.cheapest_by(dest, latest))??;
        let draft = self.clear_or_around(dest, direct, Arrival::By(latest))?;
        if draft.arrival < dest.earliest { self.timed(dest, dest.earliest) } else { Some(draft) }
    }

    /// Waiting is free and flying is not, so a vehicle that is early for the task sets out later.
    pub(super) fn timed(&self, dest: &Destination, arrival: f64) -> Option<Draft> {
        if let Some(closures) = Closures::of(self) {
            return self.among_timed_zones(closures, dest, Arrival::At(arrival));
        }
        let is_at_full_speed =
            !self.rules.objective.is_utility() && dest.kind.task().is_some() || dest.kind.is_pass();
        let may_wait =
            is_at_full_speed || dest.time_weight() > 0.0 && reached(dest.earliest, arrival);
        let waiting = may_wait.then(|| {
            let flight = RouteStart::new(&self.waiting_until(arrival)).best_time(dest);
            let later =
                (arrival - flight > self.now).then(|| self.waiting_until(arrival - flight))?;
            self.can_drift_to(later.state).then(|| later.arriving(dest, arrival))?
        });
        match waiting.flatten() {
            Some(waiting) if is_at_full_speed => Some(waiting),
            waiting => cheapest_of(self.arriving(dest, arrival).into_iter().chain(waiting)),
        }
    }

    fn cheapest_by(&self, dest: &Destination, latest: f64) -> Option<Draft> {
        let longest = latest - self.now;
        let ideal = self.best_cubic_time(dest, longest, |_| true)?;
        let cubic = |time: f64| {
            let arrival = self.now + time;
            self.approaches(dest, time).find_map(|approach| self.cubic(dest, approach, arrival))
        };
        let unbound = self.approaches(dest, ideal).next()?;
        if let Some(draft) = self.cubic(dest, unbound, self.now + ideal) {
            return Some(draft);
        }
        let slowed = self.best_cubic_time(dest, longest, |time| cubic(time).is_some());
        let approaches = self.approaches(dest, ideal.max(self.time_at_full_speed(dest)));
        let cruises = approaches.filter_map(|approach| {
            let cruise =
                self.transfer(approach).cheapest(dest.cost_weight, dest.time_weight(), longest)?;
            Some(self.cruising(dest, approach, cruise, (self.now + cruise.time).min(latest)))
        });
        // Where neither effort nor time has a price, sooner is still better.
        let by_cost =
            |a: &Draft, b: &Draft| a.cost.total_cmp(&b.cost).then(a.arrival.total_cmp(&b.arrival));
        slowed.and_then(cubic).into_iter().chain(cruises).min_by(by_cost)
    }

    fn arriving(&self, dest: &Destination, arrival: f64) -> Option<Draft> {
        self.clear_or_around(dest, self.arriving_directly(dest, arrival)?, Arrival::At(arrival))
    }

    /// The paper's cubic if that keeps within the limits, and otherwise a cruise.
    fn arriving_directly(&self, dest: &Destination, arrival: f64) -> Option<Draft> {
        if reached(self.now, arrival) {
            return None;
        }
        let mut best = None;
        for approach in self.approaches(dest, arrival - self.now) {
            // Nothing by this approach or a later one can beat its cubic.
            let least =
                || Piece::cubic(self.state, approach.to, self.now, arrival).effort_from(self.now);
            if best
                .as_ref()
                .is_some_and(|best: &Draft| best.cost <= self.cost(dest, least(), arrival))
            {
                break;
            }
            if let Some(cubic) = self.cubic(dest, approach, arrival) {
                return cheapest_of(best.into_iter().chain([cubic]));
            }
            let cruise = self.transfer(approach).gentlest(arrival - self.now);
            let draft = cruise.map(|cruise| self.cruising(dest, approach, cruise, arrival));
            best = cheapest_of(best.into_iter().chain(draft));
        }
        best
    }

    /// The ways to end a leg of `time` seconds, the cheapest first. There are none if the work itself breaks a
    /// limit.
    pub(super) fn approaches(
        &self,
        dest: &Destination,
        time: f64,
    ) -> impl Iterator<Item = Approach> + use<> {
        let both = match dest.goal {
            _ if !dest.demands().is_within(self.spec.limits.scaled(1.0 + 1e-9)) => [None, None],
            Goal::Point { velocity } => [
                Some(Approach { to: State { position: dest.position, velocity }, turn: None }),
                None,
            ],
            Goal::Pass(run) => {
                let to = State { position: dest.position, velocity: run.entry_velocity() };
                [Some(Approach { to, turn: None }), None]
            }
            Goal::Loiter(loiter) => {
                let entry_points = self.rules.auction.entry_points;
                entries(&self.state, dest.position, loiter, time, entry_points).map(|entry| {
                    let turn =
                        Turn { centre: dest.position, radius: loiter.radius, rate: entry.rate };
                    Some(Approach { to: entry.state, turn: Some(turn) })
                })
            }
        };
        both.into_iter().flatten()
    }

    fn cubic(&self, dest: &Destination, approach: Approach, arrival: f64) -> Option<Draft> {
        // A reserve cannot be kept at ends that are given.
        let ends = self.state.velocity.norm().max(approach.to.velocity.norm());
        let limits = Limits { speed: self.limits.speed.max(ends), ..self.limits };
        let piece = (!reached(self.now, arrival))
            .then(|| Piece::cubic(self.state, approach.to, self.now, arrival))
            .filter(|piece| piece.is_within(limits))?;
        let cost = self.cost(dest, piece.effort_from(self.now), arrival);
        Some(Draft { departure: self.now, approach, arrival, path: Path::Cubic, cost })
    }

    fn cruising(
        &self,
        dest: &Destination,
        approach: Approach,
        cruise: Cruise,
        arrival: f64,
    ) -> Draft {
        let cost = self.cost(dest, cruise.effort(), arrival);
        Draft { departure: self.now, approach, arrival, path: Path::Cruise(cruise), cost }
    }

    fn transfer(&self, approach: Approach) -> Transfer {
        Transfer::new(self.state, approach.to, self.limits)
    }

    pub(super) fn cost(&self, dest: &Destination, effort: f64, arrival: f64) -> f64 {
        dest.cost(effort, arrival - self.now + dest.dwell()) + dest.loop_cost()
    }

    fn time_at_full_speed(&self, dest: &Destination) -> f64 {
        (dest.position - self.state.position).norm() / self.limits.speed
    }

    /// Minimizes the cost of a cubic over the times that are `allowed`. That can have two minima,
    /// and limits can rule out times on both sides, so a coarse scan comes first.
    fn best_cubic_time(
        &self,
        dest: &Destination,
        longest: f64,
        allowed: impl Fn(f64) -> bool,
    ) -> Option<f64> {
        if reached(0.0, longest) {
            return None;
        }
        let shortest = self.rules.step.min(longest);
        let target = Target::of(dest);
        let price = |time: f64| dest.cost(target.effort(&self.state, time), time);
        let ratio = (shortest / longest).powf(1.0 / (COARSE_TIMES - 1) as f64);
        let mut coarse: [(f64, f64); COARSE_TIMES] = std::array::from_fn(|k| {
            let time = longest * ratio.powi(k as i32);
            (time, price(time))
        });
        coarse.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.total_cmp(&b.0)));
        let best @ (time, _) = coarse.into_iter().find(|&(time, _)| allowed(time))?;
        let about = ((time * ratio).max(shortest), (time / ratio).min(longest));
        Some(minimize(about, best, REFINEMENTS, |time, least| {
            Some(price(time)).filter(|&price| price < least && allowed(time))
        }))
    }

    pub(super) fn build(&self, dest: &Destination, draft: Draft) -> Stop {
        let Draft { departure, arrival, .. } = draft;
        let way = draft.pieces(self.waiting_until(departure).state);
        let work = draft.work(dest, self);
        let end = work.last().map_or(arrival, |last| last.end);
        Stop::new(dest.kind, arrival, end, way.into_iter().chain(work).collect())
    }
}

/// The first wins a tie.
pub(super) fn cheapest_of(drafts: impl Iterator<Item = Draft>) -> Option<Draft> {
    drafts.min_by(|a, b| a.cost.total_cmp(&b.cost))
}
