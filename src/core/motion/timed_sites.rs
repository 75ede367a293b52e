//! What a route's search allows for zones that stand only for a time, without planning any leg.
//!
//! A site has one window, which is the first that the vehicle could make. A task that does not fit in it is planned
//! again when the zone closes, and then gets the next. Routes are planned again whenever a zone closes or opens, so a
//! later leg allows only for those that are closed now. A vehicle with a battery cannot afford that surprise, so its
//! later legs go around every zone that closes while its charge lasts.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use super::bypass::Bypass;
use super::closures::Closures;
use super::{Planner, Site};
use crate::airspace::Airspace;
use crate::mission::{Battery, Destination, Heights, Limits, Rules, Vec3};

/// The timed zones, for one vehicle at one moment.
#[derive(Clone)]
pub(super) struct TimedSites {
    closures: Closures,
    /// This has the zones that are closed now.
    closed: Arc<Airspace>,
    /// The vehicle's battery would be flat by this time, if it has one.
    flat_by: Option<f64>,
    now: f64,
    limits: Limits,
    heights: Option<Heights>,
    step: f64,
}

/// The quickest flight between two places, around some of the timed zones.
struct Way {
    avoided: Vec<usize>,
    /// It sets out at this time, which these other zones have moved from the one that was wished for.
    departure: f64,
    shut: Vec<usize>,
    time: f64,
}

/// When a vehicle wishes to set out: as soon as it can, or as late.
#[derive(Clone, Copy)]
enum Departure {
    From(f64),
    ToArriveBy(f64),
}

impl TimedSites {
    /// Returns `None` if no zone is timed.
    pub fn of(planner: &Planner, limits: Limits) -> Option<Self> {
        let Planner { spec, rules: Rules { step, .. }, now, .. } = *planner;
        let closures = Closures::of(planner)?;
        let closed = closures.ahead().filter(|&zone| closures.closed(zone).contains(&now));
        let closed = closures.timetable.with(&Vec::from_iter(closed));
        let lasts =
            |battery: Battery| planner.stores.charge / (planner.stores.drain * battery.per_second);
        let flat_by = spec.battery.map(|battery| now + lasts(battery).max(0.0));
        Some(Self { closures, closed, flat_by, now, limits, heights: spec.heights, step: *step })
    }

    /// Returns the zones to go around from where the vehicle is. If it would have to wait, returns when it could arrive.
    pub fn first_leg(&self, from: Vec3, to: Vec3) -> (Arc<Airspace>, Option<f64>) {
        let arrival = |way: &Way| way.departure + way.time;
        let ways = self.ways([from, to], Departure::From(self.now));
        let Some(best) = ways.iter().min_by(|a, b| arrival(a).total_cmp(&arrival(b))) else {
            return (self.closures.timetable.with(&[]), None);
        };
        let must_wait = best.departure > self.now;
        (self.closures.timetable.with(&best.avoided), must_wait.then(|| arrival(best)))
    }

    /// Returns the zones to go around on a leg between two sites. If there is no way around, the windows must serve.
    pub fn later_leg(&self, from: Vec3, to: Vec3) -> Arc<Airspace> {
        let Self { closures, closed, .. } = self;
        if let Some(flat_by) = self.flat_by {
            let is_between = |&zone: &usize| {
                closures.closed(zone).start < flat_by
                    && ![from, to].iter().any(|&end| closures.forbids(zone, end))
            };
            return closures.timetable.with(&Vec::from_iter(closures.ahead().filter(is_between)));
        }
        let has_way =
            closed.forbidding(from).is_none() && closed.cached_path(from, to, true).is_some();
        if has_way { Arc::clone(closed) } else { closures.timetable.with(&[]) }
    }

    /// Returns the times for which zones keep the vehicle from a place, of those that begin before the battery would be flat, or up to
    /// `stay` seconds later.
    pub fn closures_of(&self, place: Vec3, stay: f64) -> impl Iterator<Item = Range<f64>> {
        let over_it = self.closures.ahead().filter(move |&zone| self.closures.forbids(zone, place));
        let horizon = self.flat_by.unwrap_or(f64::INFINITY) + stay;
        let closed = move |zone| {
            let Range { start, end } = self.closures.closed(zone);
            start.min(self.closures.evacuation(zone, place).leave_by)..end
        };
        over_it.map(closed).filter(move |closed| closed.start < horizon)
    }

    /// Narrows the site's window to the first in which no zone bars its work.
    pub fn narrow(&self, site: &mut Site, dest: &Destination) {
        let barred = self.barred(dest);
        let soonest = site.opens.max(self.now + site.first.least);
        let start = first_outside(soonest, barred.iter().cloned());
        if start > soonest {
            site.opens = start;
        }
        let later = barred.iter().map(|it| it.start).filter(|&closes| closes >= start);
        site.closes = later.fold(site.closes, f64::min);
    }

    /// Returns the latest arrival by `deadline` that no zone bars.
    pub fn last_arrival(&self, dest: &Destination, deadline: f64) -> f64 {
        last_outside(deadline, self.barred(dest).into_iter())
    }

    /// Returns the last time to set out for home, if a zone on the way decides that.
    pub fn last_departure(&self, from: Vec3, home: &Site) -> Option<f64> {
        let ways = self.ways([from, home.position], Departure::ToArriveBy(home.closes));
        let is_held_up = ways.first().is_some_and(|way| !way.shut.is_empty());
        is_held_up.then(|| ways.iter().map(|way| way.departure).fold(f64::NEG_INFINITY, f64::max))
    }

    fn barred(&self, dest: &Destination) -> Vec<Range<f64>> {
        self.closures.ahead().filter_map(|zone| self.closures.barred(zone, dest)).collect()
    }

    /// Lists ways that each go around one more zone than the last, for as long as one is shut and can be gone around.
    fn ways(&self, ends: [Vec3; 2], departure: Departure) -> Vec<Way> {
        let next = |way: &Way| {
            let around =
                |&zone: &usize| self.way(ends, departure, [&way.avoided[..], &[zone]].concat());
            way.shut.iter().find_map(around)
        };
        std::iter::successors(self.way(ends, departure, Vec::new()), next).collect()
    }

    fn way(&self, [from, to]: [Vec3; 2], departure: Departure, avoided: Vec<usize>) -> Option<Way> {
        let closures = &self.closures;
        let is_from_task = matches!(departure, Departure::ToArriveBy(_));
        let bends = closures.timetable.with(&avoided).cached_path(from, to, is_from_task)?;
        let bypass = Bypass::at_rest(&bends, self.limits).within(self.heights);
        let timing = bypass.quickest(self.step);
        let time = timing.time;
        let flight = LazyCell::new(|| bypass.trajectory(timing, 0.0, time).unwrap_or_default());
        // If the zone bars setting out at `start`, this gives all the times that it bars.
        let barred = |zone: usize, start: f64| {
            let closed = closures.closed(zone);
            let may_meet =
                closed.start < start + time && start < closed.end && !avoided.contains(&zone);
            // The vehicle leaves a zone that it is in, and a site's window allows for one that it is in.
            let is_between = may_meet && ![from, to].iter().any(|&end| closures.forbids(zone, end));
            let alone = is_between.then(|| closures.timetable.alone(zone))?;
            let contact = closures.contact(zone, flight.pieces(), &alone.clearance([from, to]))?;
            Some(closed.start - contact.end..closed.end - contact.start)
                .filter(|barred| barred.start < start && start < barred.end)
        };
        let mut start = match departure {
            Departure::From(now) => now,
            Departure::ToArriveBy(deadline) => deadline - time,
        };
        let mut shut = Vec::new();
        while let Some((zone, span)) =
            closures.ahead().find_map(|it| Some((it, barred(it, start)?)))
        {
            start = if is_from_task { span.start } else { span.end };
            shut.push(zone);
        }
        Some(Way { avoided, departure: start, time, shut })
    }
}

/// Returns the first time, from `time` on, that is in none of the spans.
fn first_outside(mut time: f64, spans: impl Iterator<Item = Range<f64>> + Clone) -> f64 {
    while let Some(span) = spans.clone().find(|span| span.start < time && time < span.end) {
        time = span.end;
    }
    time
}

/// Returns the last time, up to `time`, that is in none of the spans.
fn last_outside(time: f64, spans: impl Iterator<Item = Range<f64>> + Clone) -> f64 {
    -first_outside(-time, spans.map(|span| -span.end..-span.start))
}
