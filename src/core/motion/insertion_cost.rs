//! A quick estimate of what a job would add to the cost of a route, without scheduling the route again.

use super::itinerary::{Slot, approach};
use super::leg::Leg;
use super::{Itinerary, Job, Opening, RouteStart, Site};
use crate::mission::State;

impl Itinerary {
    /// The time that the job takes is priced as the rest of the route now values time.
    pub fn added_cost(&self, vehicle: &RouteStart, job: &Job, opening: Opening) -> f64 {
        let Some(pickup) = &job.pickup else {
            return self.cost_of_stop(vehicle, job.site_at(opening), opening.index);
        };
        let legs = &vehicle.legs;
        let delivery = if opening.delivery == opening.index {
            let leg = legs.between(pickup, &job.site);
            let time =
                legs.time(&leg, &job.site, 0.0).0.min(job.site.closes - opening.start + leg.least);
            legs.cost(&State::at_rest(pickup.position), &leg, &job.site, time)
        } else {
            self.cost_of_stop(vehicle, &job.site, opening.delivery)
        };
        self.cost_of_stop(vehicle, pickup, opening.index) + delivery
    }

    fn cost_of_stop(&self, vehicle: &RouteStart, site: &Site, index: usize) -> f64 {
        let legs = &vehicle.legs;
        let before = index.checked_sub(1).map(|at| &self.slots[at]);
        let replaced = self.slots.get(index);
        let time_price = replaced.map_or(0.0, |replaced| replaced.time_price);
        let free =
            |time: fn(&Slot) -> f64| before.map_or(vehicle.now, |it| time(it) + it.site.dwell);
        let price = |from: &State, leg: &Leg, to: &Site, (shortest, longest): (f64, f64)| {
            let time = legs.time(leg, to, time_price).0.max(shortest).min(longest).max(leg.least);
            let flight = if time > shortest { time } else { time.min(legs.time(leg, to, 0.0).0) };
            (legs.cost(from, leg, to, flight) + time_price * time, flight)
        };

        let from = before.map_or(vehicle.state, |before| before.exit);
        let (way_in, (soonest, _)) = approach(vehicle, before, site);
        let next = self.following(vehicle, index).map(|(next, (latest, _), _)| {
            let next = if index < self.stops { *next } else { next.as_home_after(site) };
            (next, latest, legs.between(site, &next))
        });
        let latest = next.map_or(site.closes, |(_, latest, leg)| {
            site.closes.min(latest - leg.least - site.dwell)
        });
        let span = (site.opens - free(Slot::latest), latest - free(Slot::earliest));
        let (mut cost, flight) = price(&from, &way_in, site, span);
        if let Some((next, next_latest, leg)) = next {
            let span = (next.opens - latest - site.dwell, next_latest - soonest.start - site.dwell);
            cost += price(&legs.exit(&from, site, flight), &leg, &next, span).0;
        }
        let saved =
            replaced.map_or(0.0, |it| it.cost + time_price * (it.start - free(|it| it.start)));
        let left = vehicle.current.as_ref().filter(|_| index == 0 && self.keeps_leg);
        cost + time_price * site.dwell + left.map_or(0.0, |it| it.switch_penalty) - saved
    }
}
