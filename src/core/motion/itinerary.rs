//! A route that is being planned: sites in order, with estimated times and costs but no trajectories.

use super::calls::Calls;
use super::constraints::{Constraint, Constraints, Head, Tail};
use super::leg::Leg;
use super::schedule::{at_full_speed, schedule};
use super::tally::Tally;
use super::{Course, Route, RouteStart, Site, Stop, Trajectory};
use crate::mission::{Objective, State, StopKind, TaskNo};

/// It always keeps the vehicle's limits, its reserve and every constraint. `job.rs` adds stops to it.
#[derive(Default)]
pub struct Itinerary {
    /// The stops of its tasks, and then the way home.
    pub(super) slots: Vec<Slot>,
    pub(super) stops: usize,
    /// The calls at stations follow from the stops, and are never part of a plan.
    pub(super) calls: Calls,
    pub(super) cost: f64,
    pub(super) tally: Tally,
    /// The vehicle goes on flying its current leg.
    pub(super) keeps_leg: bool,
}

/// A stop of an itinerary, with the leg that leads to it.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub site: Site,
    pub leg: Leg,
    pub head: Head,
    pub tail: Tail,
    /// The schedule sets the rest. The leg takes `flight`, and the vehicle waits for any time left over.
    pub start: f64,
    pub flight: f64,
    /// What a second saved on this leg is worth to the rest of the route.
    pub time_price: f64,
    pub cost: f64,
    pub exit: State,
}

impl Slot {
    #[inline]
    pub fn new(site: Site, leg: Leg, head: Head) -> Self {
        let tail = Tail::default();
        let exit = State::at_rest(site.end());
        Self { site, leg, head, tail, start: 0.0, flight: 0.0, time_price: 0.0, cost: 0.0, exit }
    }

    /// The bounds that the time windows put on its start.
    pub fn earliest(&self) -> f64 {
        self.head.0.start
    }

    pub fn latest(&self) -> f64 {
        self.tail.0
    }

    /// The capacity that parcels leave after it.
    pub fn room(&self) -> f64 {
        self.head.1.1.room
    }
}

/// The leg to a site from the slot before it, or from the vehicle, and the head that ends there.
#[inline]
pub(super) fn approach(vehicle: &RouteStart, before: Option<&Slot>, site: &Site) -> (Leg, Head) {
    let leg = before.map_or(site.first, |before| vehicle.legs.between(&before.site, site));
    (leg, Constraints::head(vehicle, before.map(|it| &it.head), &leg, site))
}

impl Clone for Itinerary {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// A search does this at every step, and should not allocate.
    fn clone_from(&mut self, source: &Self) {
        self.slots.clone_from(&source.slots);
        self.calls.copy_from(&source.calls);
        self.tally.copy_from(&source.tally);
        self.stops = source.stops;
        self.cost = source.cost;
        self.keeps_leg = source.keeps_leg;
    }
}

impl Itinerary {
    /// Counts the stops of its tasks.
    pub fn stops(&self) -> usize {
        self.stops
    }

    pub fn sites(&self) -> impl DoubleEndedIterator<Item = &Site> + ExactSizeIterator + Clone {
        self.slots[..self.stops].iter().map(|slot| &slot.site)
    }

    pub fn kinds(&self) -> impl Iterator<Item = StopKind> + Clone {
        self.sites().map(|site| site.kind)
    }

    /// Lists each task once, in the order in which they are completed.
    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> + Clone {
        self.kinds().filter_map(StopKind::completes)
    }

    /// The cost is in the rewards' units, and includes any penalty for leaving the current leg.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The same without that penalty.
    pub(crate) fn flying_cost(&self, vehicle: &RouteStart) -> f64 {
        let current = vehicle.current.as_ref().filter(|_| !self.keeps_leg);
        (self.cost - current.map_or(0.0, |current| current.switch_penalty)).max(0.0)
    }

    /// When the vehicle has finished and is home.
    #[inline]
    pub(crate) fn end(&self, vehicle: &RouteStart) -> f64 {
        let end = self.slots.last().map_or(vehicle.now, |last| last.start + last.site.dwell);
        self.calls.list.last().map_or(end, |call| end.max(call.end))
    }

    /// The distance flown.
    #[inline]
    pub fn length(&self) -> f64 {
        self.tally.length
    }

    /// The steps of search that it took to place its calls at stations.
    pub fn steps_to_call(&self) -> u64 {
        self.calls.steps
    }

    /// The latest start of the last stop that leaves the way home its time, and what that way costs.
    pub(super) fn way_home(&self) -> Option<(f64, f64)> {
        let [.., last, home] = &self.slots[..] else { return None };
        Some(((home.site.closes - home.flight - last.site.dwell).max(last.start), home.cost))
    }

    /// Its stops and its calls in order, with no legs.
    pub(crate) fn route(&self) -> Vec<Stop> {
        let unplanned = |kind, start, end, estimate| Stop {
            estimate,
            ..Stop::new(kind, start, end, Trajectory::default())
        };
        let mut calls = self.calls.list.iter().peekable();
        let mut route = Vec::with_capacity(self.stops + calls.len());
        for index in 0..=self.stops {
            while let Some(call) = calls.next_if(|call| call.before == index) {
                route.push(unplanned(
                    StopKind::Station(call.station),
                    call.start,
                    call.end,
                    call.cost,
                ));
            }
            if let Some(Slot { site, start, cost, .. }) = self.slots[..self.stops].get(index) {
                route.push(unplanned(site.kind, *start, start + site.dwell, *cost));
            }
        }
        route
    }

    /// Makes it the course's route. The legs that it changes are left for the planner.
    pub fn apply_to(&self, course: &mut Course) {
        let mut route = self.route();
        let first = route.first_mut().filter(|_| self.keeps_leg);
        let kept = first.and_then(|first| {
            let old = course.route.iter().find(|stop| stop.kind == first.kind)?;
            let is_call = first.kind.station().is_some();
            *first = if is_call { old.with_stay(first.end - first.start) } else { old.clone() };
            Some(())
        });
        let route = Route::from(route);
        if kept.is_some() {
            course.route = route
        } else {
            course.replace(route, 0.0)
        }
        if std::mem::replace(&mut course.energy_plan, self.calls.plan).stays_at_station
            || self.calls.plan.stays_at_station
        {
            course.home = None;
        }
    }

    /// Adds the way home to stops that have their heads, and works out the tails, the schedule and the calls.
    /// Fails with the index of the first slot that the charge or the stock does not last to.
    pub(super) fn complete(&mut self, vehicle: &RouteStart) -> Result<(), usize> {
        self.stops = self.slots.len();
        if let Some(home) = &vehicle.home
            && (self.stops > 0 || vehicle.counts_idle_return())
        {
            let last = self.slots.last();
            let (leg, head) = approach(vehicle, last, home);
            let home = last.map_or(*home, |last| home.as_home_after(&last.site));
            self.slots.push(Slot::new(home, leg, head));
        }
        let mut after = None;
        for Slot { site, leg, tail, .. } in self.slots.iter_mut().rev() {
            *tail = Constraints::tail(site, after);
            after = Some((&*leg, &*tail));
        }
        (self.cost, self.keeps_leg) = match vehicle.objective {
            Objective::Utility => schedule(vehicle, &mut self.slots),
            _ => (0.0, at_full_speed(vehicle, &mut self.slots)),
        };
        if let Some(supply) = &vehicle.supply {
            supply.add_calls(vehicle, self)?;
        }
        self.add_up(vehicle);
        Ok(())
    }
}
