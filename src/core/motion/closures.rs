//! When the timed zones are closed to one vehicle, which must be out of each before it begins.

use std::ops::Range;
use std::sync::Arc;

use super::bypass::Bypass;
use super::cruise::usable;
use super::passes::on_line;
use super::rest_to_rest::RestToRest;
use super::{Piece, Planner, Stop, Turn};
use crate::airspace::{Airspace, Clearance, Timetable, Zone, last_share};
use crate::mission::{Destination, FOR_EVER, Goal, Heights, Limits, State, Vec3};

/// A zone closes this many steps before it begins, and opens this many after it ends.
const STEPS_BEFORE: f64 = 4.0;
const STEPS_AFTER: f64 = 2.0;

/// A plan that was made to the last moment is still followed when it has slipped by this many steps.
const STEPS_OF_GRACE: f64 = 2.0;

/// With a separation, it closes sooner by the time to fly this many separations, since the vehicle may have to give way.
const SEPARATIONS: f64 = 12.0;

/// For a real vehicle it closes this many seconds sooner, since a landing cannot be broken off. It opens this many
/// later, since clocks differ.
const LANDING_TIME: f64 = 20.0;
const CLOCK_ERROR: f64 = 1.0;

/// A vehicle that is leaving a zone counts on only these shares of its limits, since it may have wind to fight.
const SPEED_SHARE: f64 = 0.85;
const ACCELERATION_SHARE: f64 = 0.5;

/// No vehicle leaves a zone in fewer steps than this.
pub(super) const STEPS_TO_LEAVE: f64 = 10.0;

/// A vehicle waits for a zone to end for at most this many steps, so that a mission with no duration ends.
const LONGEST_WAIT: f64 = 200_000.0;

#[derive(Clone)]
pub(crate) struct Closures {
    pub timetable: Arc<Timetable>,
    now: f64,
    step: f64,
    /// A zone closes this many seconds before it begins, and opens this many after it ends.
    before: f64,
    after: f64,
    /// The vehicle leaves a zone within these limits.
    limits: Limits,
    heights: Option<Heights>,
}

/// How a vehicle gets out of a zone that is about to close.
pub(crate) struct Evacuation {
    /// It must set out by this time.
    pub leave_by: f64,
    /// The flight between its place and the edge takes this many seconds.
    pub time: f64,
    /// It must get clear of all these zones, which close at about the same time.
    pub zones: Vec<usize>,
}

impl Planner<'_> {
    /// Lists the timed zones that the work is in, each with the times at which it keeps that work from starting.
    pub fn closed_times(&self, dest: &Destination) -> Vec<(Arc<Zone>, Range<f64>)> {
        let Some(closures) = Closures::of(self) else { return Vec::new() };
        let zones = closures.timetable.zones();
        let barred = |zone: usize| Some((Arc::clone(&zones[zone]), closures.barred(zone, dest)?));
        closures.ahead().filter_map(barred).collect()
    }
}

impl Closures {
    /// Returns `None` if no zone is timed.
    #[inline]
    pub fn of(planner @ &Planner { spec, rules, now, .. }: &Planner) -> Option<Self> {
        let timetable = Arc::clone(planner.airspace().timetable()?);
        let limits = usable(Limits {
            speed: SPEED_SHARE * spec.limits.speed,
            acceleration: ACCELERATION_SHARE * spec.limits.acceleration,
        });
        let giving_way = rules.separation.map_or(0.0, |separation| {
            let distance = SEPARATIONS * separation;
            RestToRest { distance, limits }.least_time().max(STEPS_TO_LEAVE * rules.step)
        });
        let if_real = |time: f64| if spec.heights.is_some() { time } else { 0.0 };
        Some(Self {
            timetable,
            now,
            step: rules.step,
            before: STEPS_BEFORE * rules.step + giving_way + if_real(LANDING_TIME),
            after: STEPS_AFTER * rules.step + if_real(CLOCK_ERROR),
            limits,
            heights: spec.heights,
        })
    }

    /// The same closures, as they are seen at a later time.
    pub fn at(&self, now: f64) -> Self {
        Self { now, ..self.clone() }
    }

    /// The closures by which a plan is judged once it is being flown.
    pub fn with_grace(self) -> Self {
        let before = self.before - STEPS_OF_GRACE * self.step;
        Self { before, after: self.after - self.step, ..self }
    }

    /// Lists the zones that are closed, or will be.
    pub fn ahead(&self) -> impl Iterator<Item = usize> {
        (0..self.timetable.zones().len()).filter(move |&zone| self.now < self.closed(zone).end)
    }

    pub fn closed(&self, zone: usize) -> Range<f64> {
        let zone = &self.timetable.zones()[zone];
        let is_worth_waiting = zone.until - self.now <= LONGEST_WAIT * self.step;
        zone.earliest - self.before..if is_worth_waiting {
            zone.until + self.after
        } else {
            f64::INFINITY
        }
    }

    pub fn forbids(&self, zone: usize, point: Vec3) -> bool {
        self.timetable.alone(zone).forbidding(point).is_some()
    }

    /// Plans how a vehicle that is at rest in the zone would get out of it.
    pub fn evacuation(&self, zone: usize, from: Vec3) -> Evacuation {
        let closes = self.closed(zone).start;
        let time_among = |zones: &[usize]| {
            let way = self.timetable.with(zones).way_out(from)?;
            let bypass = Bypass::at_rest(&way, self.limits).within(self.heights);
            Some(bypass.quickest(self.step).time.max(STEPS_TO_LEAVE * self.step))
        };
        let mut zones = vec![zone];
        let Some(mut time) = time_among(&zones) else {
            return Evacuation { leave_by: closes, time: 0.0, zones };
        };
        let mut leave_by = closes - time;
        // A longer way out meets more zones, each of which may lengthen it again.
        loop {
            let is_met = |other: &usize| {
                let closed = self.closed(*other);
                closed.start <= closes + 2.0 * time && leave_by < closed.end
            };
            let met = Vec::from_iter(self.ahead().filter(is_met));
            if met.iter().all(|other| zones.contains(other)) {
                return Evacuation { leave_by, time, zones };
            }
            let new = met.iter().filter(|other| !zones.contains(other));
            let more = Vec::from_iter(zones.iter().chain(new).copied());
            let Some(longer) = time_among(&more) else {
                // Together they would shut the vehicle in, so it must be gone before they close.
                let starts = met.iter().map(|&other| self.closed(other).start);
                let first = starts.filter(|&start| start > self.now).fold(closes, f64::min);
                return Evacuation { leave_by: first - time, time, zones };
            };
            time = time.max(longer);
            leave_by = closes - time;
            zones = more;
        }
    }

    /// Returns the times at which the zone bars the work from starting, or `None` if the work is not in it.
    pub fn barred(&self, zone: usize, dest: &Destination) -> Option<Range<f64>> {
        let radius = dest.loop_radius();
        let speed = dest.demands().speed;
        let alone = self.timetable.alone(zone);
        let rim = dest.position + Vec3::x() * radius;
        let is_inside = match dest.goal {
            Goal::Point { .. } => self.forbids(zone, dest.position),
            Goal::Loiter(loiter) => {
                let turn = Turn { centre: dest.position, radius, rate: loiter.rate() };
                let entry = State { position: rim, velocity: Vec3::y() * speed };
                !is_clear(&[Piece::turn(entry, turn, 0.0)], alone, &alone.clearance([rim; 2]))
            }
            Goal::Pass(run) => {
                let clearance = alone.clearance([dest.position, dest.exit().position]);
                !is_clear(&on_line(dest.position, run, 0.0), alone, &clearance)
            }
        };
        let closed = is_inside.then(|| self.closed(zone))?;
        let rim = if dest.run().is_some() { dest.exit().position } else { rim };
        let Evacuation { leave_by, time, .. } = self.evacuation(zone, rim);
        // Work in motion may end anywhere on its loop, and the vehicle must then stop and come back.
        let braking = speed / self.limits.acceleration;
        let distance = 2.0 * radius + speed * braking / 2.0;
        let stopping = braking + RestToRest { distance, limits: self.limits }.least_time();
        Some(leave_by - stopping - dest.dwell()..closed.end + time)
    }

    /// Returns whether any of these pieces comes too near the zone while it is closed.
    pub fn is_entered(&self, zone: usize, pieces: &[Piece]) -> bool {
        let during = clipped(pieces, self.closed(zone));
        let Some((first, last)) = pieces.first().zip(pieces.last()).filter(|_| !during.is_empty())
        else {
            return false;
        };
        let alone = self.timetable.alone(zone);
        let clearance = alone.clearance([first.from.position, last.at(last.end).position]);
        !is_clear(&during, alone, &clearance)
    }

    /// Returns the times between which the pieces are too near the zone, closed or not.
    pub fn contact(
        &self,
        zone: usize,
        pieces: &[Piece],
        clearance: &Clearance,
    ) -> Option<Range<f64>> {
        let alone = self.timetable.alone(zone);
        let is_near = |piece: &&Piece| !is_clear(&[**piece], alone, clearance);
        let (first, last) = (pieces.iter().find(is_near)?, pieces.iter().rfind(is_near)?);
        let is_apart = |piece: &Piece, span| is_clear(&clipped(&[*piece], span), alone, clearance);
        let after_start = |share: f64| first.start + share * (first.end - first.start);
        let before_end = |share: f64| last.end - share * (last.end - last.start);
        let before = last_share(|share| is_apart(first, first.start..after_start(share)));
        let after = last_share(|share| is_apart(last, before_end(share)..last.end));
        Some(after_start(before)..before_end(after))
    }

    /// Returns whether the stop's leg keeps out of the zone while it is closed, and leaves time to get out afterwards.
    pub fn is_kept_by(&self, zone: usize, stop: &Stop, from: State) -> bool {
        let pieces = clipped(stop.leg.pieces(), self.now..FOR_EVER);
        let pieces = self.with_drift_and_halt(from, pieces);
        let Some(last) = pieces.last() else { return false };
        let rest = last.at(last.end).position;
        let is_caught = last.end < self.closed(zone).end
            && self.forbids(zone, rest)
            && last.end > self.evacuation(zone, rest).leave_by;
        !is_caught && !self.is_entered(zone, &pieces)
    }

    /// Adds pieces for where the vehicle may be until a leg begins, and for coming to rest after it.
    pub fn with_drift_and_halt(&self, from: State, mut pieces: Vec<Piece>) -> Vec<Piece> {
        let Some((&first, &last)) = pieces.first().zip(pieces.last()) else { return pieces };
        let end = last.at(last.end);
        let braking = end.velocity.norm() / self.limits.acceleration;
        if braking > 1e-3 * self.step {
            let rest = State::at_rest(end.position + end.velocity * (braking / 2.0));
            pieces.push(Piece::cubic(end, rest, last.end, last.end + braking));
        }
        if first.start > self.now {
            // Drag may bring it to the end of its drift at any time.
            let [here, there] = [from, first.from].map(|it| State::at_rest(it.position));
            let drift = Piece::cubic(here, there, self.now, first.start);
            pieces.splice(0..0, [drift, Piece::hold(there.position, self.now, first.start)]);
        }
        pieces
    }

    /// Returns how long the vehicle takes to stop, and where it does.
    pub fn halt(&self, State { position, velocity }: State) -> (f64, Vec3) {
        let time = (velocity.norm() / self.limits.acceleration).max(self.step);
        (time, position + velocity * (time / 2.0))
    }
}

/// Returns the parts of the pieces that are within the span.
fn clipped(pieces: &[Piece], span: Range<f64>) -> Vec<Piece> {
    let part = |piece: &Piece| {
        let (start, end) = (piece.start.max(span.start), piece.end.min(span.end));
        (start < end).then(|| Piece { end, ..piece.rest(start, piece.at(start)) })
    };
    pieces.iter().filter_map(part).collect()
}

fn is_clear(pieces: &[Piece], airspace: &Airspace, clearance: &Clearance) -> bool {
    let is_clear = |piece: &Piece| {
        airspace.forbidding(piece.from.position).is_none() && piece.is_clear(clearance)
    };
    pieces.iter().all(is_clear)
}
