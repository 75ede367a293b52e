//! Legs among zones: whether the direct one is clear, the bypass if not, and what a route should allow for it.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::bypass::{Bypass, intensity_for};
use super::closures::Closures;
use super::cruise::usable;
use super::draft::{Approach, Draft, Path, cheapest_of};
use super::leg::Leg;
use super::rest_to_rest::RestToRest;
use super::timed_sites::TimedSites;
use super::{Piece, Planner, Site, Stop};
use crate::airspace::{Airspace, Zone, length_of};
use crate::mission::{Destination, Goal, Heights, Limits, State, StopKind, Vec3};

/// A vehicle in flight turns onto a bypass within this share of its length, if it can do so gently.
const TURNING_SHARE: f64 = 0.25;

/// Rounding a way moves its first corner, by up to about this many radians.
const SWING: f64 = 0.15;

#[derive(Clone, Copy)]
pub(super) enum Arrival {
    At(f64),
    By(f64),
}

impl Planner<'_> {
    /// Whether what is left of the stop's leg keeps clear of the zones.
    pub fn is_clear(&self, stop: &Stop) -> bool {
        let ahead = stop.leg.pieces().iter().filter(|piece| piece.end > self.now);
        let rest = |piece: &Piece| {
            let start = piece.start.max(self.now);
            piece.rest(start, piece.at(start))
        };
        let keeps_times = |closures: Closures| {
            closures.ahead().all(|zone| closures.is_kept_by(zone, stop, self.state))
        };
        self.are_clear(&Vec::from_iter(ahead.map(rest)))
            && Closures::of(self).map(Closures::with_grace).is_none_or(keeps_times)
    }

    /// Whether no zone forbids the point, now or later.
    pub(super) fn is_always_allowed(&self, point: Vec3) -> bool {
        self.airspace().lasting().forbidding(point).is_none()
            && Closures::of(self).is_none_or(|it| it.ahead().all(|zone| !it.forbids(zone, point)))
    }

    /// The zone that it could not stop short of, after arriving at the task's velocity.
    pub fn overrun(&self, dest: &Destination) -> Option<&Zone> {
        let Goal::Point { velocity } = dest.goal else { return None };
        let rest =
            dest.position + velocity * (velocity.norm() / (2.0 * self.spec.limits.acceleration));
        (rest != dest.position).then(|| {
            self.airspace()
                .lasting()
                .clearance([dest.position; 2])
                .in_the_way(dest.position, rest)
                .next()
        })?
    }

    pub(super) fn can_drift_to(&self, to: State) -> bool {
        let airspace = self.airspace();
        let from = self.state.position;
        airspace.is_open() || airspace.clearance([from; 2]).allows(from, to.position)
    }

    /// No bypass is quicker or cheaper than the direct leg, so there is none without one.
    pub(super) fn clear_or_around(
        &self,
        dest: &Destination,
        direct: Draft,
        arrival: Arrival,
    ) -> Option<Draft> {
        let is_loop_clear = |Approach { to, turn }: Approach| {
            turn.is_none_or(|turn| self.are_clear(&[Piece::turn(to, turn, direct.arrival)]))
        };
        if self.airspace().is_open() || direct.cost > self.cost_cutoff {
            return Some(direct);
        }
        let is_barred =
            self.is_too_low(dest) || self.overrun(dest).is_some() || !self.is_run_clear(dest);
        (!is_barred && is_loop_clear(direct.approach)).then_some(())?;
        if !self.needs_column(direct.approach.to.position)
            && self.are_clear(&direct.pieces(self.state))
        {
            return Some(direct);
        }
        let approaches = self.approaches(dest, direct.arrival - self.now);
        cheapest_of(approaches.filter_map(|approach| {
            self.around(dest, approach, arrival)
                .or_else(|| self.halting_first(dest, approach, arrival))
        }))
    }

    fn are_clear(&self, pieces: &[Piece]) -> bool {
        let Some((first, last)) = pieces.first().zip(pieces.last()) else { return true };
        let airspace = self.airspace().lasting();
        let ends = [first.from.position, last.at(last.end).position];
        let clearance = airspace.clearance(ends);
        ends.iter().all(|&end| airspace.forbidding(end).is_none())
            && pieces.iter().all(|piece| piece.is_clear(&clearance))
    }

    /// A vehicle in flight turns onto it gently or, failing that, as hard as it must.
    pub(super) fn around(
        &self,
        dest: &Destination,
        approach: Approach,
        arrival: Arrival,
    ) -> Option<Draft> {
        let airspace = self.airspace();
        let State { position, velocity } = self.state;
        let (Arrival::At(latest) | Arrival::By(latest)) = arrival;
        let speeds = [velocity.norm(), approach.to.velocity.norm()];
        let with = |leads: [f64; 2]| {
            let bypass = Bypass::new([self.state, approach.to], leads, self.limits, airspace)?;
            self.timed_bypass(dest, approach, &bypass.within(self.spec.heights), arrival)
        };
        if speeds == [0.0; 2] {
            return with([0.0; 2]);
        }
        let way = match airspace.forbidding(position) {
            Some(_) => vec![position, airspace.nearest_exit(position)?, approach.to.position],
            None => airspace.shortest_path(position, approach.to.position)?,
        };
        let length = length_of(&way);
        let most = usable(self.limits).acceleration;
        let paced = (2.0 * dest.time_weight() / dest.cost_weight).sqrt();
        let gentle = intensity_for(length, latest - self.now).max(paced);
        let hardest = speeds.map(|speed| (speed / most).max(self.rules.step / 2.0));
        let lead = |end: usize, change: f64, push: f64| {
            let longest = 2.0 * TURNING_SHARE * length / speeds[end];
            let time = (change / push).min(longest).max(hardest[end] * change / speeds[end]);
            if speeds[end] > 0.0 { time } else { 0.0 }
        };
        let heading = (way[1] - position).try_normalize(0.0).unwrap_or_default();
        let across =
            (velocity - heading * velocity.dot(&heading).clamp(0.0, self.limits.speed)).norm();
        let turn = (1.2 * across + SWING * speeds[0]).min(speeds[0]);
        let leads = |change, push| [lead(0, change, push), lead(1, speeds[1], push)];
        let mut others = vec![leads(turn, most), leads(speeds[0], gentle), leads(speeds[0], most)];
        others.dedup();
        // A gentle turn would take a vehicle that is coming down further below the minimum height.
        let lowest = position + velocity * (leads(speeds[0], gentle)[0] / 2.0);
        if velocity.z < 0.0 && airspace.lifted(lowest) != lowest {
            return cheapest_of(
                [turn, speeds[0]].into_iter().filter_map(|it| with(leads(it, most))),
            );
        }
        with(leads(turn, gentle)).or_else(|| cheapest_of(others.into_iter().filter_map(with)))
    }

    fn timed_bypass(
        &self,
        dest: &Destination,
        approach: Approach,
        bypass: &Bypass,
        arrival: Arrival,
    ) -> Option<Draft> {
        let now = self.now;
        let shortest = self.rules.step;
        let (timing, arrival) = match arrival {
            Arrival::At(arrival) => (bypass.taking(arrival - now, shortest)?, arrival),
            Arrival::By(latest) => {
                let price = dest.time_weight() / dest.cost_weight;
                let timing = bypass.cheapest(price, latest - now, shortest)?;
                (timing, latest.min(now + timing.time))
            }
        };
        let path = Path::Around(bypass.trajectory(timing, now, arrival)?);
        let cost = self.cost(dest, timing.effort, arrival);
        Some(Draft { departure: now, approach, arrival, path, cost })
    }
}

/// How the route search models a way around zones: as a straight leg of the same length that is slower and costs
/// more.
#[derive(Clone, Copy)]
pub(super) struct Detour {
    /// This has the length of the way, and the direction in which it sets out.
    pub way: Vec3,
    /// Its bends add this many seconds to the least time. It is infinite if there is no way.
    delay: f64,
    /// The share that they add to the effort.
    bends: f64,
    acceleration: f64,
}

/// The ways around zones for one vehicle.
#[derive(Clone)]
pub(super) struct Detours {
    airspace: Arc<Airspace>,
    pub timed: Option<TimedSites>,
    limits: Limits,
    heights: Option<Heights>,
    step: f64,
    /// A search asks for the same ways millions of times, so they are cached.
    known: RefCell<FxHashMap<[StopKind; 2], Option<Detour>>>,
}

impl Detour {
    /// `speeds` are those of the work at its ends, which may be in any direction to the way.
    pub fn slows(&self, leg: Leg, speeds: f64) -> Leg {
        let turning = 2.0 * speeds + 0.7 * leg.across.sqrt() + SWING * leg.along.abs();
        Leg {
            least: leg.least + self.delay + turning / self.acceleration,
            bends: self.bends,
            ..leg
        }
    }
}

impl Detours {
    /// Returns None if there are no zones.
    pub fn of(planner @ Planner { spec, rules, limits, .. }: &Planner) -> Option<Self> {
        (!planner.airspace().is_open()).then(|| Self {
            airspace: Arc::clone(planner.airspace()),
            timed: TimedSites::of(planner, usable(*limits)),
            limits: usable(*limits),
            heights: spec.heights,
            step: rules.step,
            known: RefCell::default(),
        })
    }

    /// Returns None if the way is straight.
    pub fn between(&self, from: &Site, to: &Site) -> Option<Detour> {
        let work_out = || {
            let start = self.anchor(from) + from.along;
            let timed = self.timed.as_ref().map(|it| it.later_leg(start, self.anchor(to)));
            self.detour(timed.as_ref().unwrap_or(&self.airspace), start, to, true)
        };
        *self.known.borrow_mut().entry([from.kind, to.kind]).or_insert_with(work_out)
    }

    /// The site opens later if a zone on the way makes the vehicle wait.
    pub fn of_first(&self, from: Vec3, to: &mut Site) -> Option<Detour> {
        let Some(timed) = &self.timed else { return self.detour(&self.airspace, from, to, false) };
        let (airspace, arrival) = timed.first_leg(from, self.anchor(to));
        to.opens = arrival.map_or(to.opens, |arrival| arrival.max(to.opens));
        self.detour(&airspace, from, to, false)
    }

    /// A loop may be flown about a zone.
    fn anchor(&self, site: &Site) -> Vec3 {
        let is_about_zone =
            site.radius() > 0.0 && self.airspace.lasting().forbidding(site.position).is_some();
        site.position + if is_about_zone { Vec3::x() * site.radius() } else { Vec3::zeros() }
    }

    fn detour(
        &self,
        airspace: &Airspace,
        from: Vec3,
        to: &Site,
        is_lasting: bool,
    ) -> Option<Detour> {
        let Limits { acceleration, .. } = self.limits;
        let Some(bends) = airspace.cached_path(from, self.anchor(to), is_lasting) else {
            return Some(Detour {
                way: to.position - from,
                delay: f64::INFINITY,
                bends: 0.0,
                acceleration,
            });
        };
        let bypass =
            (bends.len() > 2).then(|| Bypass::at_rest(&bends, self.limits).within(self.heights))?;
        let straight = RestToRest { distance: bypass.length(), limits: self.limits };
        // Where no limit binds, the share is the same at any pace.
        let free = Bypass::at_rest(&bends, Limits::NONE).steady();
        Some(Detour {
            way: bypass.heading() * bypass.length(),
            delay: (bypass.quickest(self.step).time - straight.least_time()).max(0.0),
            bends: free.effort / straight.cubic_effort(free.time) - 1.0,
            acceleration,
        })
    }
}
