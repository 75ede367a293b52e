//! A route that is being planned: sites in order, with estimated times and costs but no trajectories.

use std::sync::Arc;

use super::constraints::{Constraint, Constraints, Head, Tail};
use super::leg::Leg;
use super::schedule::schedule;
use super::{Course, RouteStart, Site, Stop, Trajectory};
use crate::mission::{State, TaskNo};

/// It always keeps the vehicle's limits and every constraint. `job.rs` adds stops to it.
#[derive(Default)]
pub struct Itinerary {
    /// The stops, and then the way home if there is a stop and a home.
    pub(super) slots: Vec<Slot>,
    pub(super) stops: usize,
    cost: f64,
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
        let exit = State::at_rest(site.position);
        Self { site, leg, head, tail, start: 0.0, flight: 0.0, time_price: 0.0, cost: 0.0, exit }
    }

    /// The bounds that the time windows put on its start.
    pub fn earliest(&self) -> f64 {
        self.head.0.start
    }

    pub fn latest(&self) -> f64 {
        self.tail.0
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
        Self { slots: self.slots.clone(), ..*self }
    }

    /// A search does this at every step, and should not allocate.
    fn clone_from(&mut self, source: &Self) {
        self.slots.clone_from(&source.slots);
        *self = Self { slots: std::mem::take(&mut self.slots), ..*source };
    }
}

impl Itinerary {
    pub fn stops(&self) -> usize {
        self.stops
    }

    pub fn sites(&self) -> impl DoubleEndedIterator<Item = &Site> + ExactSizeIterator + Clone {
        self.slots[..self.stops].iter().map(|slot| &slot.site)
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> + Clone {
        self.sites().filter_map(|site| site.kind.task())
    }

    /// The cost is in the rewards' units, and includes any penalty for leaving the current leg.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The distance flown.
    pub fn length(&self) -> f64 {
        self.slots.iter().map(|slot| slot.leg.distance).sum()
    }

    /// The latest start of the last stop that leaves the way home its time, and what that way costs.
    pub(super) fn way_home(&self) -> Option<(f64, f64)> {
        let [.., last, home] = &self.slots[..] else { return None };
        Some(((home.site.closes - home.flight - last.site.dwell).max(last.start), home.cost))
    }

    /// Makes it the course's route. The legs that it changes are left for the planner.
    pub fn apply_to(&self, course: &mut Course) {
        let first = self.sites().next().map(|site| site.kind).filter(|_| self.keeps_leg);
        let kept = course.route.iter().find(|stop| Some(stop.kind) == first).cloned();
        let stop = |Slot { site, start, cost, .. }: &Slot| Stop {
            estimate: *cost,
            ..Stop::new(site.kind, *start, start + site.dwell, Trajectory::default())
        };
        let later = self.slots[usize::from(kept.is_some())..self.stops].iter().map(stop);
        let route: Arc<[Stop]> = kept.clone().into_iter().chain(later).collect();
        if kept.is_some() { course.route = route } else { course.replace(route, 0.0) }
    }

    /// Adds the way home to stops that have their heads, and works out the tails and the schedule.
    pub(super) fn complete(&mut self, vehicle: &RouteStart) {
        self.stops = self.slots.len();
        if let Some((last, home)) = self.slots.last().zip(vehicle.home.as_ref()) {
            let (leg, head) = approach(vehicle, Some(last), home);
            self.slots.push(Slot::new(home.as_home_after(&last.site), leg, head));
        }
        let mut after = None;
        for Slot { site, leg, tail, .. } in self.slots.iter_mut().rev() {
            *tail = Constraints::tail(site, after);
            after = Some((&*leg, &*tail));
        }
        (self.cost, self.keeps_leg) = schedule(vehicle, &mut self.slots);
    }
}
