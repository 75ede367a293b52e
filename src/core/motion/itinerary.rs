//! A route in the making: sites in order, with times and costs but no legs.
//!
//! Each slot knows the earliest and the latest that it could start, so whether another fits
//! before it is a test of constant time.

use std::sync::Arc;

use super::leg::Leg;
use super::schedule::schedule;
use super::{Course, Outset, Site, Stop, Trajectory};
use crate::mission::{State, TaskNo, reached};

/// It always keeps its vehicle's limits, its sites' times and the return.
#[derive(Default)]
pub struct Itinerary {
    /// The stops, and then the way home if there is a stop and a home.
    slots: Vec<Slot>,
    stops: usize,
    cost: f64,
    keeps_leg: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub site: Site,
    pub leg: Leg,
    pub earliest: f64,
    pub latest: f64,
    /// The rest is the schedule's. The leg takes `flight`, and the vehicle waits out the remainder.
    pub start: f64,
    pub flight: f64,
    /// What a second saved on this leg is worth to the rest of the route.
    pub hurry: f64,
    pub cost: f64,
    pub exit: State,
}

impl Slot {
    fn new(site: Site, leg: Leg) -> Self {
        let exit = State::at_rest(site.position);
        Self {
            site,
            leg,
            earliest: 0.0,
            latest: 0.0,
            start: 0.0,
            flight: 0.0,
            hurry: 0.0,
            cost: 0.0,
            exit,
        }
    }
}

impl Clone for Itinerary {
    fn clone(&self) -> Self {
        Self { slots: self.slots.clone(), ..*self }
    }

    /// A search does this at every step, and should not allocate.
    fn clone_from(&mut self, source: &Self) {
        self.slots.clone_from(&source.slots);
        (self.stops, self.cost, self.keeps_leg) = (source.stops, source.cost, source.keeps_leg);
    }
}

impl Itinerary {
    pub fn new(outset: &Outset, sites: impl IntoIterator<Item = Site>) -> Self {
        let mut itinerary = Self::default();
        itinerary.fill(outset, sites);
        itinerary
    }

    /// Makes it of these sites, less those that do not fit after the ones before them. A stop in
    /// hand that is fixed comes first, whatever they say.
    pub fn fill(&mut self, outset: &Outset, sites: impl IntoIterator<Item = Site>) {
        self.slots.clear();
        let fixed = outset.in_hand.filter(|held| held.is_fixed);
        if let Some(held) = fixed {
            self.slots.push(Slot { earliest: held.start, ..Slot::new(held.site, held.site.first) });
        }
        let is_free = |site: &Site| fixed.is_none_or(|held| held.site.kind != site.kind);
        for site in sites.into_iter().filter(is_free) {
            let before = self.slots.last();
            let leg = before.map_or(site.first, |before| outset.legs.between(&before.site, &site));
            let earliest = earliest(outset, before, &site, &leg);
            let gets_home = outset.home.as_ref().is_none_or(|home| {
                reached(home.closes, earliest + site.dwell + outset.legs.between(&site, home).least)
            });
            if self.slots.len() < outset.max_stops && reached(site.closes, earliest) && gets_home {
                self.slots.push(Slot { earliest, ..Slot::new(site, leg) });
            }
        }
        self.stops = self.slots.len();
        self.complete(outset);
    }

    pub fn len(&self) -> usize {
        self.stops
    }

    pub fn sites(&self) -> impl DoubleEndedIterator<Item = &Site> + ExactSizeIterator + Clone {
        self.slots[..self.stops].iter().map(|slot| &slot.site)
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> + Clone {
        self.sites().filter_map(|site| site.kind.task())
    }

    /// In the rewards' units. It includes the price of leaving the leg in hand.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The distance flown.
    pub fn length(&self) -> f64 {
        self.slots.iter().map(|slot| slot.leg.distance).sum()
    }

    /// Calls `found` with each place at which the site would fit, and the distance that it would add.
    /// Returns how many places it looked at.
    #[inline]
    pub fn openings(
        &self,
        outset: &Outset,
        site: &Site,
        mut found: impl FnMut(usize, f64),
    ) -> usize {
        if self.stops >= outset.max_stops {
            return 0;
        }
        let is_too_soon = |slot: &Slot| slot.latest < site.opens + site.dwell;
        let too_soon = if site.opens > outset.now {
            self.slots[..self.stops].partition_point(is_too_soon)
        } else {
            0
        };
        let first = too_soon.max(usize::from(outset.fixed().is_some()));
        // A leg between standstills is the same both ways, so the way out of one place leads into the next.
        let mut known = None;
        for place in first..=self.stops {
            let before = place.checked_sub(1).map(|before| &self.slots[before]);
            if before.is_some_and(|before| before.earliest + before.site.dwell > site.closes) {
                return place - first;
            }
            let way_in = match before {
                Some(before) => {
                    known.take().unwrap_or_else(|| outset.legs.between(&before.site, site))
                }
                None => site.first,
            };
            let start = earliest(outset, before, site, &way_in);
            if !reached(site.closes, start) {
                continue;
            }
            let Some((next, latest, replaced)) = self.following(outset, place) else {
                found(place, way_in.distance);
                continue;
            };
            if reached(latest, start + site.dwell) {
                let way_out = outset.legs.between(site, next);
                known = (!way_out.is_in_motion()).then_some(way_out);
                if reached(latest, start + site.dwell + way_out.least) {
                    found(place, way_in.distance + way_out.distance - replaced);
                }
            }
        }
        self.stops + 1 - first
    }

    /// About what the site would add to the cost at one of its openings. The time that it takes is
    /// priced as the rest of the route now values it.
    pub fn added_cost(&self, outset: &Outset, site: &Site, place: usize) -> f64 {
        let (before, replaced) =
            (place.checked_sub(1).map(|at| &self.slots[at]), self.slots.get(place));
        let hurry = replaced.map_or(0.0, |replaced| replaced.hurry);
        let free =
            |time: fn(&Slot) -> f64| before.map_or(outset.now, |it| time(it) + it.site.dwell);
        let price = |from: &State, leg: &Leg, to: &Site, (shortest, longest): (f64, f64)| {
            let time = outset.legs.time(leg, to, hurry).0.max(shortest).min(longest).max(leg.least);
            let flight =
                if time > shortest { time } else { time.min(outset.legs.time(leg, to, 0.0).0) };
            (outset.legs.cost(from, leg, to, flight) + hurry * time, flight)
        };

        let from = before.map_or(outset.state, |before| before.exit);
        let way_in = before.map_or(site.first, |before| outset.legs.between(&before.site, site));
        let next = self.following(outset, place).map(|(next, latest, _)| {
            let next = if place < self.stops { *next } else { home_from(site, next) };
            (next, latest, outset.legs.between(site, &next))
        });
        let latest = next.map_or(site.closes, |(_, latest, leg)| {
            site.closes.min(latest - leg.least - site.dwell)
        });
        let span = (site.opens - free(|it| it.latest), latest - free(|it| it.earliest));
        let (mut cost, flight) = price(&from, &way_in, site, span);
        if let Some((next, next_latest, leg)) = next {
            let soonest = earliest(outset, before, site, &way_in);
            let span = (next.opens - latest - site.dwell, next_latest - soonest - site.dwell);
            cost += price(&outset.legs.exit(&from, site, flight), &leg, &next, span).0;
        }
        let saved = replaced.map_or(0.0, |it| it.cost + hurry * (it.start - free(|it| it.start)));
        let loyalty = outset
            .in_hand
            .filter(|_| place == 0 && self.keeps_leg)
            .map_or(0.0, |held| held.loyalty);
        cost + hurry * site.dwell + loyalty - saved
    }

    /// The place must be one of the site's openings.
    pub fn insert(&mut self, outset: &Outset, site: Site, place: usize) {
        self.slots.truncate(self.stops);
        self.slots.insert(place, Slot::new(site, site.first));
        self.stops += 1;
        for at in place..self.stops {
            let (earlier, [slot, ..]) = self.slots.split_at_mut(at) else { continue };
            let before = earlier.last();
            if let Some(before) = before.filter(|_| at <= place + 1) {
                slot.leg = outset.legs.between(&before.site, &slot.site);
            }
            slot.earliest = earliest(outset, before, &slot.site, &slot.leg);
        }
        self.complete(outset);
    }

    /// The latest start of the last stop that leaves the way home its time, and what that way costs.
    pub(super) fn way_home(&self) -> Option<(f64, f64)> {
        let [.., last, home] = &self.slots[..] else { return None };
        Some(((home.site.closes - home.flight - last.site.dwell).max(last.start), home.cost))
    }

    /// Makes it the course's route. The legs that it changes are left to be planned.
    pub fn hand_to(&self, course: &mut Course) {
        let in_hand = course
            .route
            .iter()
            .find(|stop| Some(stop.kind) == self.sites().next().map(|it| it.kind));
        let kept = in_hand.filter(|_| self.keeps_leg).cloned();
        let stop = |Slot { site, start, cost, .. }: &Slot| Stop {
            estimate: *cost,
            ..Stop::new(site.kind, *start, start + site.dwell, Trajectory::default())
        };
        let later = self.slots[usize::from(kept.is_some())..self.stops].iter().map(stop);
        let route: Arc<[Stop]> = kept.clone().into_iter().chain(later).collect();
        match kept {
            Some(_) => course.route = route,
            None => course.replace(route, 0.0),
        }
    }

    /// What would come after a new stop at `place`, the latest that it may start, and its leg's length now.
    #[inline]
    fn following<'a>(&'a self, outset: &'a Outset, place: usize) -> Option<(&'a Site, f64, f64)> {
        match self.slots.get(place) {
            Some(next) => Some((&next.site, next.latest, next.leg.distance)),
            None => outset.home.as_ref().map(|home| (home, home.closes, 0.0)),
        }
    }

    /// Adds the way home to stops that know their earliest starts, and works out the rest.
    fn complete(&mut self, outset: &Outset) {
        if let Some((last, home)) = self.slots.last().zip(outset.home.as_ref()) {
            let slot =
                Slot::new(home_from(&last.site, home), outset.legs.between(&last.site, home));
            self.slots
                .push(Slot { earliest: earliest(outset, Some(last), home, &slot.leg), ..slot });
        }
        let mut must_leave = f64::INFINITY;
        for slot in self.slots.iter_mut().rev() {
            slot.latest = slot.site.closes.min(must_leave - slot.site.dwell);
            must_leave = slot.latest - slot.leg.least;
        }
        (self.cost, self.keeps_leg) = schedule(outset, &mut self.slots);
    }
}

#[inline]
fn earliest(outset: &Outset, before: Option<&Slot>, site: &Site, leg: &Leg) -> f64 {
    let free = before.map_or(outset.now, |before| before.earliest + before.site.dwell);
    let earliest = site.opens.max(free + leg.least);
    match &outset.in_hand {
        Some(held) if before.is_none() && held.site.kind == site.kind => earliest.min(held.start),
        _ => earliest,
    }
}

/// The way home costs effort at the λ of the last task.
fn home_from(last: &Site, home: &Site) -> Site {
    let mut home = *home;
    (home.cost_weight, home.pace) = (last.cost_weight, last.pace_home);
    home
}
