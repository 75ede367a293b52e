//! What a route's search allows for zones that stand only for a time, without planning any leg.
//!
//! A site has one window, which is the first that the vehicle could make. A task that does not fit in it is planned
//! again when the zone closes, and then gets the next.

use std::ops::Range;
use std::sync::Arc;

use super::bypass::Bypass;
use super::closures::Closures;
use super::{Planner, Site};
use crate::airspace::Airspace;
use crate::mission::{Destination, Heights, Limits, Rules, Vec3};

/// A later leg goes around the zones that are closed before this many times as long has passed as it could be over in.
const LOOK_AHEAD: f64 = 3.0;

/// The timed zones, for one vehicle at one moment.
#[derive(Clone)]
pub(super) struct TimedSites {
    closures: Closures,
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
        Some(Self {
            closures: Closures::of(planner)?,
            now,
            limits,
            heights: spec.heights,
            step: *step,
        })
    }

    /// Returns the zones to go around from where the vehicle is. If it would have to wait, returns when it could arrive.
    pub fn first_leg(&self, from: Vec3, to: Vec3) -> (Arc<Airspace>, Option<f64>) {
        let arrival = |way: &Way| first_outside(self.now, way.barred()) + way.time;
        let ways = self.ways(from, to, false, |_, gate| gate.barred.contains(&self.now));
        let Some(best) = ways.iter().min_by(|a, b| arrival(a).total_cmp(&arrival(b))) else {
            return (self.closures.timetable.with(&[]), None);
        };
        let must_wait = best.barred().any(|barred| barred.contains(&self.now));
        (self.closures.timetable.with(&best.avoided), must_wait.then(|| arrival(best)))
    }

    /// Returns the zones to go around on a leg that begins after the work at a site.
    pub fn later_leg(&self, site: &Site, from: Vec3, to: Vec3) -> Arc<Airspace> {
        let soonest = site.opens.max(self.now + site.first.least) + site.dwell;
        let is_likely = |way: &Way, gate: &Gate| {
            let latest = self.now + LOOK_AHEAD * (soonest + way.time - self.now);
            gate.barred.start < latest.min(site.closes + site.dwell) && soonest < gate.barred.end
        };
        let avoided = self.ways(from, to, true, is_likely).pop().map(|way| way.avoided);
        self.closures.timetable.with(&avoided.unwrap_or_default())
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
        let ways = self.ways(from, home.position, true, |way, it| it.barred.contains(&latest(way)));
        let departure = |way: &Way| last_outside(latest(way), way.barred());
        let is_held_up = ways.first().is_some_and(|way| departure(way) < latest(way));
        is_held_up.then(|| ways.iter().map(departure).fold(f64::NEG_INFINITY, f64::max))
    }

    fn barred(&self, dest: &Destination) -> Vec<Range<f64>> {
        self.closures.ahead().filter_map(|zone| self.closures.barred(zone, dest)).collect()
    }

    /// Lists ways that each go around one more zone than the last, for as long as one `is_shut` and can be gone around.
    fn ways(
        &self,
        from: Vec3,
        to: Vec3,
        is_lasting: bool,
        is_shut: impl Fn(&Way, &Gate) -> bool,
    ) -> Vec<Way> {
        let next = |way: &Way| {
            let mut shut = way.gates.iter().filter(|gate| is_shut(way, gate));
            shut.find_map(|gate| {
                self.way(from, to, is_lasting, [&way.avoided[..], &[gate.zone]].concat())
            })
        };
        std::iter::successors(self.way(from, to, is_lasting, Vec::new()), next).collect()
    }

    /// A zone that holds either end is no gate: the vehicle leaves the first, and the site's window allows for the other.
    fn way(&self, from: Vec3, to: Vec3, is_lasting: bool, avoided: Vec<usize>) -> Option<Way> {
        let closures = &self.closures;
        let airspace = closures.timetable.with(&avoided);
        let bends = airspace.cached_path(from, to, is_lasting)?;
        let bypass = Bypass::at_rest(&bends, self.limits).within(self.heights);
        let timing = bypass.quickest(self.step);
        let flight = bypass.trajectory(timing, 0.0, timing.time)?;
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
        let gates = closures.ahead().filter(is_gate).filter_map(gate).collect();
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
