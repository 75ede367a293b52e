//! What a route's search allows for zones that stand only for a time, without planning any leg.
//!
//! A site has one window, which is the first that the vehicle could make. A task that does not fit in it is planned
//! again when the zone closes, and then gets the next. Routes are planned again whenever a zone closes or opens, so a
//! later leg allows only for those that are closed now.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use super::bypass::Bypass;
use super::closures::Closures;
use super::{Planner, Site};
use crate::airspace::Airspace;
use crate::mission::{Destination, Heights, Limits, Rules, Vec3};

/// The timed zones, for one vehicle at one moment.
#[derive(Clone)]
pub(super) struct TimedSites {
    closures: Closures,
    /// This has the zones that are closed now.
    closed: Arc<Airspace>,
    now: f64,
    limits: Limits,
    heights: Option<Heights>,
    step: f64,
}

/// The quickest flight between two places, around some of the timed zones.
struct Way {
    avoided: Vec<usize>,
    time: f64,
    gates: Vec<Gate>,
}

/// A timed zone that a way passes through.
struct Gate {
    zone: usize,
    /// A vehicle that set out between these times would be in it while it is closed.
    barred: Range<f64>,
}

impl TimedSites {
    /// Returns `None` if no zone is timed.
    pub fn of(planner: &Planner, limits: Limits) -> Option<Self> {
        let Planner { spec, rules: Rules { step, .. }, now, .. } = *planner;
        let closures = Closures::of(planner)?;
        let closed = closures.ahead().filter(|&zone| closures.closed(zone).contains(&now));
        let closed = closures.timetable.with(&Vec::from_iter(closed));
        Some(Self { closures, closed, now, limits, heights: spec.heights, step: *step })
    }

    /// Returns the zones to go around from where the vehicle is. If it would have to wait, returns when it could arrive.
    pub fn first_leg(&self, from: Vec3, to: Vec3) -> (Arc<Airspace>, Option<f64>) {
        let arrival = |way: &Way| first_outside(self.now, way.barred()) + way.time;
        let ways = self.ways(from, to, false, |_| self.now);
        let Some(best) = ways.iter().min_by(|a, b| arrival(a).total_cmp(&arrival(b))) else {
            return (self.closures.timetable.with(&[]), None);
        };
        let must_wait = best.barred().any(|barred| barred.contains(&self.now));
        (self.closures.timetable.with(&best.avoided), must_wait.then(|| arrival(best)))
    }

    /// Returns the zones to go around on a leg between two sites. If there is no way around, the windows must serve.
    pub fn later_leg(&self, from: Vec3, to: Vec3) -> &Airspace {
        let closed = &*self.closed;
        let has_way =
            closed.forbidding(from).is_none() && closed.cached_path(from, to, true).is_some();
        if has_way { closed } else { self.closures.timetable.lasting() }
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
        let latest = |way: &Way| home.closes - way.time;
        let ways = self.ways(from, home.position, true, |time| home.closes - time);
        let departure = |way: &Way| last_outside(latest(way), way.barred());
        let is_held_up = ways.first().is_some_and(|way| departure(way) < latest(way));
        is_held_up.then(|| ways.iter().map(departure).fold(f64::NEG_INFINITY, f64::max))
    }

    fn barred(&self, dest: &Destination) -> Vec<Range<f64>> {
        self.closures.ahead().filter_map(|zone| self.closures.barred(zone, dest)).collect()
    }

    /// Lists ways that each go around one more zone than the last, for as long as one is shut and can be gone around.
    /// `departure` says when the vehicle would like to set out on a way of some length in time.
    fn ways(
        &self,
        from: Vec3,
        to: Vec3,
        is_lasting: bool,
        departure: impl Fn(f64) -> f64,
    ) -> Vec<Way> {
        let around = |avoided| self.way([from, to], is_lasting, avoided, &departure);
        let next = |way: &Way| {
            let mut shut = way.gates.iter().filter(|it| it.barred.contains(&departure(way.time)));
            shut.find_map(|gate| around([&way.avoided[..], &[gate.zone]].concat()))
        };
        std::iter::successors(around(Vec::new()), next).collect()
    }

    /// A zone that holds either end is no gate: the vehicle leaves the first, and the site's window allows for the other.
    fn way(
        &self,
        [from, to]: [Vec3; 2],
        is_lasting: bool,
        avoided: Vec<usize>,
        departure: impl Fn(f64) -> f64,
    ) -> Option<Way> {
        let closures = &self.closures;
        let airspace = closures.timetable.with(&avoided);
        let bends = airspace.cached_path(from, to, is_lasting)?;
        let bypass = Bypass::at_rest(&bends, self.limits).within(self.heights);
        let timing = bypass.quickest(self.step);
        let start = departure(timing.time);
        let is_closed_meanwhile = |&zone: &usize| {
            let closed = closures.closed(zone);
            closed.start < start + timing.time && start < closed.end
        };
        let flight =
            LazyCell::new(|| bypass.trajectory(timing, 0.0, timing.time).unwrap_or_default());
        let is_gate = |&zone: &usize| {
            let alone = closures.timetable.alone(zone);
            let clearance = alone.clearance([from, to]);
            !avoided.contains(&zone)
                && flight.pieces().iter().any(|piece| !piece.is_clear(&clearance))
                && ![from, to].iter().any(|&end| closures.forbids(zone, end))
        };
        let gate = |zone: usize| {
            let contact = closures.contact(zone, flight.pieces(), airspace.margin())?;
            let closed = closures.closed(zone);
            Some(Gate { zone, barred: closed.start - contact.end..closed.end - contact.start })
        };
        // The other gates matter only if the vehicle must set out at another time.
        let mut met = closures.ahead().filter(is_closed_meanwhile).filter(is_gate).filter_map(gate);
        let is_shut = met.any(|gate| gate.barred.contains(&start));
        let gates =
            closures.ahead().filter(|zone| is_shut && is_gate(zone)).filter_map(gate).collect();
        Some(Way { avoided, time: timing.time, gates })
    }
}

impl Way {
    fn barred(&self) -> impl Iterator<Item = Range<f64>> + Clone {
        self.gates.iter().map(|gate| gate.barred.clone())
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
