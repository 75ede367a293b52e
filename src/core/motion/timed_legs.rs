//! Legs among zones that stand only for a time.
//!
//! A leg is first planned as if there were no such zones. If it would be in one that is closed, the planner tries to
//! go around that zone, to be through it sooner, and to wait at its edge. Each of those is planned in the same way.

use std::cell::Cell;

use super::around::Arrival;
use super::closures::Closures;
use super::draft::{Draft, Path};
use super::{Piece, Planner};
use crate::mission::{Destination, Goal, Rules, State, Timing, Vec3, reached};

/// A vehicle waits this many margins from a zone.
const STANDOFF: f64 = 1.5;

/// After the first number of legs have been tried, any that is clear will do. After the second, the search gives up.
const ENOUGH_TRIES: u32 = 24;
const MAX_TRIES: u32 = 200;

/// A leg, and whether it is clear. One that is not begins in a zone, and the agent will leave that zone when it must.
struct Found {
    draft: Draft,
    is_clear: bool,
}

struct Search {
    closures: Closures,
    tries: Cell<u32>,
}

impl Planner<'_> {
    pub(super) fn among_timed_zones(
        &self,
        closures: Closures,
        dest: &Destination,
        arrival: Arrival,
    ) -> Option<Draft> {
        let search = Search { closures, tries: Cell::new(0) };
        search.leg(self, dest, arrival, &[]).map(|found| found.draft)
    }

    /// Joins two legs. The vehicle is at rest between them.
    pub(super) fn joined(
        &self,
        dest: &Destination,
        mut pieces: Vec<Piece>,
        onward: Draft,
    ) -> Option<Draft> {
        let (departure, last) = (pieces.first()?.start, *pieces.last()?);
        let between = State::at_rest(last.at(last.end).position);
        if last.end < onward.departure {
            pieces.push(Piece::hold(between.position, last.end, onward.departure));
        }
        pieces.extend(onward.pieces(between));
        let effort = pieces.iter().map(|piece| piece.effort_from(departure)).sum();
        let cost = Planner { now: departure, ..*self }.cost(dest, effort, onward.arrival);
        Some(Draft { departure, path: Path::Around(pieces.into_iter().collect()), cost, ..onward })
    }
}

impl Search {
    /// Plans a leg that goes around the `avoided` zones, whatever the time.
    fn leg(
        &self,
        planner: &Planner,
        dest: &Destination,
        arrival: Arrival,
        avoided: &[usize],
    ) -> Option<Found> {
        (self.tries.replace(self.tries.get() + 1) < MAX_TRIES).then_some(())?;
        let closures = self.closures.at(planner.now);
        let rules = Rules { airspace: closures.timetable.with(avoided), ..planner.rules.clone() };
        let timeless = Planner { rules: &rules, ..*planner };
        let draft = match arrival {
            Arrival::At(arrival) => timeless.timed(dest, arrival),
            Arrival::By(latest) => timeless.cheapest_within(dest, latest),
        }?;
        if draft.cost > planner.cost_cutoff {
            return Some(Found { draft, is_clear: true });
        }
        let way = draft.pieces(planner.waiting_until(draft.departure).state);
        let whole = way.iter().copied().chain(draft.work(dest, planner)).collect();
        let whole = closures.with_drift_and_halt(planner.state, whole);
        let is_in_the_way = |&zone: &usize| {
            let is_too_late = || {
                draft.arrival < closures.closed(zone).end
                    && closures
                        .barred(zone, dest)
                        .is_some_and(|it| !reached(it.start, draft.arrival))
            };
            let is_avoided =
                avoided.contains(&zone) && !closures.forbids(zone, planner.state.position);
            !is_avoided && (closures.is_entered(zone, &whole) || is_too_late())
        };
        let in_the_way = Vec::from_iter(closures.ahead().filter(is_in_the_way));
        let new = in_the_way.iter().copied().filter(|zone| !avoided.contains(zone));
        let closes = |zone: &usize| closures.closed(*zone).start;
        match new.min_by(|a, b| closes(a).total_cmp(&closes(b))) {
            // A pass that is being entered has no way to change.
            Some(_) if way.is_empty() => None,
            Some(zone) => {
                Clash { search: self, planner, dest, arrival, avoided, zone, way }.resolved()
            }
            None => Some(Found { draft, is_clear: in_the_way.is_empty() }),
        }
    }
}

/// A leg that would be in a zone while that is closed.
struct Clash<'a> {
    search: &'a Search,
    planner: &'a Planner<'a>,
    dest: &'a Destination,
    arrival: Arrival,
    avoided: &'a [usize],
    zone: usize,
    way: Vec<Piece>,
}

impl Clash<'_> {
    fn resolved(&self) -> Option<Found> {
        let remedies = [Self::around, Self::sooner, Self::later];
        let mut best = None::<Found>;
        // Waiting is not charged for, but it does hold the task up.
        let merit = |Found { draft, is_clear }: &Found| {
            (!is_clear, draft.cost + self.dest.cost(0.0, draft.departure - self.planner.now))
        };
        for remedy in remedies {
            if best.as_ref().is_some_and(|it| it.is_clear) && self.search.tries.get() > ENOUGH_TRIES
            {
                break;
            }
            if let Some(found) = remedy(self)
                && best.as_ref().is_none_or(|best| merit(&found) < merit(best))
            {
                best = Some(found);
            }
        }
        best
    }

    fn around(&self) -> Option<Found> {
        (!self.closures().forbids(self.zone, self.dest.position) || self.dest.loiter().is_some())
            .then_some(())?;
        let avoided = [self.avoided, &[self.zone]].concat();
        self.search.leg(self.planner, self.dest, self.arrival, &avoided)
    }

    /// Finishes the work in the zone before it closes, or gets out of it by then: at the far side, or at the nearest.
    fn sooner(&self) -> Option<Found> {
        let closures = self.closures();
        let closes = Some(closures.closed(self.zone).start).filter(|&it| it > self.planner.now)?;
        if let Some(barred) = closures.barred(self.zone, self.dest) {
            let Arrival::By(latest) = self.arrival else { return None };
            let is_possible = self.dest.timing != Timing::At && barred.start < latest;
            let by = Arrival::By(barred.start);
            return is_possible
                .then(|| self.search.leg(self.planner, self.dest, by, self.avoided))?;
        }
        let by = Arrival::By(closes.min(self.latest()));
        let beyond = self.contact().map(|contact| self.point_at(contact.end));
        let beyond = beyond.filter(|&point| !closures.forbids(self.zone, point));
        beyond.and_then(|point| self.via(self.waypoint(point), by)).or_else(|| {
            let here = self.planner.state.position;
            let exit =
                closures.forbids(self.zone, here).then(|| self.clear_of_zones(here, closes))??;
            self.via(self.waypoint(exit), by)
        })
    }

    /// Is at the zone's edge when it opens: where the leg would enter it, or else nearest to the work.
    fn later(&self) -> Option<Found> {
        let opens = Some(self.closures().closed(self.zone).end).filter(|&it| it < self.latest())?;
        let from_edge = |point: Vec3| {
            let edge = self.clear_of_zones(point, opens - self.planner.rules.step)?;
            let edge = Destination { earliest: opens, ..self.waypoint(edge) };
            // One that would enter at speed, just too soon, cannot also have stopped by then.
            let urgent =
                Destination { cost_weight: 0.0, timing: Timing::By { time_weight: 1.0 }, ..edge };
            self.via(edge, Arrival::At(opens))
                .or_else(|| self.via(urgent, Arrival::By(self.latest())))
        };
        let entry = match self.contact() {
            Some(contact) if contact.start > self.way[0].start => self.point_at(contact.start),
            Some(_) => self.closures().halt(self.planner.state).1,
            None => self.dest.position + Vec3::x() * self.dest.loop_radius(),
        };
        let is_inside = self.closures().forbids(self.zone, self.dest.position);
        from_edge(entry).or_else(|| is_inside.then(|| from_edge(self.dest.position))?)
    }

    /// Plans the leg as two, with a stop between them.
    fn via(&self, stop: Destination, arrival: Arrival) -> Option<Found> {
        let planner = Planner { cost_cutoff: f64::INFINITY, ..*self.planner };
        let first = self.search.leg(&planner, &stop, arrival, self.avoided)?;
        let there =
            Planner { state: State::at_rest(stop.position), now: first.draft.arrival, ..planner };
        let onward = self.search.leg(&there, self.dest, self.arrival, &[])?;
        let pieces = first.draft.pieces(planner.waiting_until(first.draft.departure).state);
        let draft = planner.joined(self.dest, pieces, onward.draft)?;
        onward.is_clear.then_some(Found { draft, is_clear: first.is_clear })
    }

    /// A place to stop on the way, which is flown to at the leg's own prices.
    fn waypoint(&self, position: Vec3) -> Destination {
        // A vehicle does not stop below the minimum height, unless it has yet to climb.
        let here = self.planner.state.position;
        let min_height = self.planner.rules.airspace.min_height();
        let position = match min_height.filter(|it| it.is_low(position)) {
            Some(it) if it.is_low(here) && it.share_column(here, position) => position,
            Some(it) => it.lifted(position),
            None => position,
        };
        Destination {
            position,
            goal: Goal::Point { velocity: Vec3::zeros() },
            earliest: 0.0,
            service_time: 0.0,
            timing: Timing::By { time_weight: self.dest.time_weight() },
            ..*self.dest
        }
    }

    /// Returns the nearest point that is outside the zones that are closed at `time`.
    fn clear_of_zones(&self, point: Vec3, time: f64) -> Option<Vec3> {
        let closures = self.closures();
        let closed = closures.ahead().filter(|&zone| closures.closed(zone).contains(&time));
        let airspace = closures.timetable.with(&Vec::from_iter(closed.chain([self.zone])));
        let point = self.waypoint(point).position;
        if airspace.forbidding(point).is_some() {
            airspace.nearest_exit(point)
        } else {
            Some(point)
        }
    }

    fn contact(&self) -> Option<std::ops::Range<f64>> {
        let standoff = STANDOFF * self.planner.rules.airspace.margin();
        let closures = self.closures();
        closures.contact(
            self.zone,
            &self.way,
            &closures.timetable.alone(self.zone).within(standoff),
        )
    }

    fn point_at(&self, time: f64) -> Vec3 {
        let piece = self.way.iter().rfind(|piece| piece.start <= time).unwrap_or(&self.way[0]);
        piece.at(time).position
    }

    fn latest(&self) -> f64 {
        let (Arrival::At(latest) | Arrival::By(latest)) = self.arrival;
        latest
    }

    fn closures(&self) -> Closures {
        self.search.closures.at(self.planner.now)
    }
}
