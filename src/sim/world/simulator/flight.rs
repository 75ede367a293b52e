//! The physics of one simulated vehicle, flying its agent's route.

use std::ops::Range;
use std::sync::Arc;

use gcaa_core::mission::{
    AgentSpec, Destination, Duty, Mission, Parked, State, StopKind, Stretch, TaskNo, Vec3, reached,
};
use gcaa_core::motion::{Control, Dynamics, Piece, Stop, TaskIndex, Visit};

use crate::world::Vehicle;
use crate::world::aboard::{Demand, Reading};
use crate::world::referee::Track;

/// A track has a state at least this often, in radians of a turn or in the time in which drag slows a vehicle.
const TRACKED_EVERY: f64 = 0.25;

/// A vehicle that is under way this many seconds before a time, and as long after it, has not landed.
const MOMENT: f64 = 1e-4;

/// What a vehicle flies among for one step.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    pub spec: &'a AgentSpec,
    pub mission: &'a Mission,
    pub tasks: &'a TaskIndex,
    pub demand: Demand,
    pub wind: Vec3,
}

/// Work that a vehicle has finished at a stop.
#[derive(Clone, Copy)]
pub(super) struct Work {
    pub stop: StopKind,
    pub end: f64,
    pub left_with: Reading,
    /// This is what it has flown, if the stop is a pass.
    pub stretch: Option<Stretch>,
}

impl Vehicle {
    /// Flies over `span`, split wherever a stop is judged. Returns the work that it finished.
    pub(super) fn fly(
        &mut self,
        around: Surroundings,
        span: Range<f64>,
        mut track: Option<&mut Track>,
    ) -> Vec<Work> {
        let Surroundings { spec, mission, tasks, wind, .. } = around;
        let settings = &mission.world;
        let dynamics = Dynamics { limits: spec.limits, drag: settings.idle_drag, wind };
        let battery =
            spec.battery.map(|battery| battery.draining(1.0 + mission.faults.extra_drain));
        let mut now = span.start;
        let mut done = Vec::new();
        loop {
            if let Some(track) = &mut track {
                track.push((now, self.state));
            }
            let route = Arc::clone(&self.course.route);
            let is_at_work = !self.is_lost && self.course.duty == Duty::Work;
            let stop = route.first().filter(|stop| is_at_work && !stop.leg.is_empty());
            let work = stop
                .and_then(|stop| Some((tasks.served_by(stop)?.destination_of(stop.kind), stop)));
            let call = stop.filter(|stop| stop.kind.station().is_some());
            if self.aboard.flat_at.is_none()
                && (spec.has_stores() || !self.aboard.parcels.is_empty())
            {
                self.park(around, call, now);
            }
            self.follow_passes(around, if is_at_work { &route } else { &[] }, now, &mut done);
            if let Some((_, stop)) = work.filter(|(_, stop)| stop.kind.is_pass()) {
                self.home_at = None;
                if reached(now, stop.end) {
                    self.course.drop_stop(stop.kind);
                    continue;
                }
            } else if let Some((dest, stop)) = &work {
                if self.judge(dest, stop, around, now, &mut done) {
                    continue;
                }
            } else if let Some(call) = call {
                self.home_at = None;
                if reached(now, call.end) {
                    self.course.drop_stop(call.kind);
                    continue;
                }
            } else {
                self.visit = Visit::default();
                self.look_for_home(spec, settings.arrival_tolerance, now);
            }
            if reached(now, span.end) {
                return done;
            }

            let detour = self.course.detour.as_ref().filter(|_| !self.is_lost);
            let evasion = self.course.evasion.as_ref().filter(|_| !self.is_lost);
            let way_home = self.way_home(now).filter(|_| route.is_empty());
            // It has landed, out of the wind, or it has come down with a flat battery.
            let has_landed = self.home_at.is_some() && way_home.or(detour).or(evasion).is_none();
            if has_landed && !spec.has_stores() || self.aboard.flat_at.is_some() {
                self.state.velocity = Vec3::zeros();
                if let Some(track) = track {
                    track.extend([now, span.end].map(|time| (time, self.state)));
                }
                return done;
            }
            let steered = evasion.or(work.map(|(_, stop)| stop)).or(call).or(detour).or(way_home);
            let pieces = steered.map_or(&[][..], |stop| stop.leg.pieces());
            let moments = work.iter().flat_map(|(dest, stop)| Visit::moments(dest, stop));
            let moments = moments.chain(way_home.map(|way| way.end));
            // A battery drains from the moment of leaving a pad to that of reaching one.
            let joints =
                pieces.iter().filter(|_| spec.has_stores()).flat_map(|it| [it.start, it.end]);
            let is_inside = |&moment: &f64| !reached(now, moment) && !reached(moment, span.end);
            let tracked =
                track.is_some().then(|| next_for_track(pieces, now, &span, settings.idle_drag));
            let next =
                moments.chain(joints).chain(tracked).filter(is_inside).fold(span.end, f64::min);
            if spec.has_stores() && self.aboard.parked.is_some() && !moves(pieces, now..next) {
                self.state.velocity = Vec3::zeros();
                self.cost += work
                    .filter(|(_, stop)| reached(now, stop.start))
                    .map_or(0.0, |(dest, _)| dest.cost(0.0, next - now));
                if !self.aboard.lacks_slot(&mission.stations) {
                    self.aboard.rest(spec, &mission.stations, next - now, next);
                }
                now = next;
                continue;
            }
            let flown = dynamics.fly(self.state, pieces.iter(), self.course.correction, now..next);
            self.cost += match work {
                // Holding its place until it sets out takes effort, but is not time spent on the task.
                Some((dest, stop)) if evasion.is_some() && reached(stop.departure(), next) => {
                    dest.cost(flown.effort, 0.0)
                }
                Some((dest, _)) => dest.cost(flown.effort, flown.controlled),
                None => self.cost_weight * flown.effort,
            };
            self.aboard.parked = None;
            self.aboard.fly(battery, next - now, flown.distance, next);
            if self.aboard.flat_at.is_some() {
                self.ground();
            }
            self.state = flown.state;
            now = next;
        }
    }

    fn follow_passes(
        &mut self,
        around: Surroundings,
        route: &[Stop],
        now: f64,
        done: &mut Vec<Work>,
    ) {
        let Surroundings { spec, tasks, .. } = around;
        for (no, stretch) in self.sweep.follow(spec.no, route, tasks, (now, self.state.position)) {
            let left_with = self.aboard.reading(spec, route, tasks);
            done.push(Work {
                stop: StopKind::Pass(no, false),
                end: stretch.end,
                left_with,
                stretch: Some(stretch),
            });
        }
    }

    /// Looks at a vehicle that is flying to a task's stop. Returns whether that stop has left its route.
    fn judge(
        &mut self,
        dest: &Destination,
        stop: &Stop,
        around: Surroundings,
        now: f64,
        done: &mut Vec<Work>,
    ) -> bool {
        let Surroundings { spec, mission, tasks, .. } = around;
        let task = tasks.served_by(stop).expect("only a task's stop is judged");
        let is_pickup = stop.kind.is_pickup();
        self.cost_weight = dest.cost_weight;
        self.home_at = None;
        if !is_pickup && self.course.gated.contains(&task.no) {
            self.visit = Visit::default();
            return false;
        }
        // What comes of an attempt is settled once the whole fleet has flown.
        let is_attempt = !is_pickup && task.terms.keeps_attempts();
        if self.visit.judge(dest, stop, self.state, now, mission.world.arrival_tolerance)
            && spec.is_capable_of(task)
            && (is_pickup
                || if is_attempt {
                    self.aboard.clone().deliver(task, spec)
                } else {
                    self.aboard.deliver(task, spec)
                })
        {
            self.visit = Visit::default();
            if is_attempt {
                self.retain_jobs(|other| other != task.no);
            } else if !is_pickup {
                self.complete(task.no, &task.id, mission.world.reuse_agents);
            } else if task.awaits_pickup() {
                self.aboard.parcels.push((task.no, task.load));
                self.course.drop_stop(stop.kind);
            } else {
                self.retain_jobs(|other| other != task.no);
            }
            let left_with = self.aboard.reading(spec, &self.course.route, tasks);
            done.push(Work { stop: stop.kind, end: now, left_with, stretch: None });
            return true;
        }
        // It has missed this stop, and the next leg does not wait.
        let is_missed =
            (self.course.route.len() > 1 || self.course.home.is_some()) && reached(now, stop.end);
        if is_missed {
            self.retain_jobs(|other| other != task.no);
        }
        is_missed
    }

    fn look_for_home(&mut self, spec: &AgentSpec, tolerance: f64, now: f64) {
        let offset = self.course.offset(StopKind::Home);
        if spec.home.is_some_and(|home| {
            self.state.error(State::at_rest(home.position + offset)) <= tolerance
        }) {
            self.home_at.get_or_insert(now);
        } else if self.course.evasion.is_some() && !self.is_lost
            || spec.has_stores() && self.aboard.parked.is_none()
        {
            // It has left its pad to make room, or to go to a station.
            self.home_at = None;
        }
    }

    /// Sees whether the vehicle is parked, loads it if it can be loaded, and keeps the record of its calls.
    fn park(&mut self, around: Surroundings, call: Option<&Stop>, now: f64) {
        let Surroundings { spec, mission, tasks, demand, .. } = around;
        let (stations, tolerance) = (&mission.stations, mission.world.arrival_tolerance);
        let restock = |vehicle: &mut Self| {
            let can_load = vehicle.aboard.parked.is_some_and(|parked| parked.can_load);
            if let Some(capacity) = spec.capacity.filter(|_| can_load) {
                vehicle.aboard.restock(capacity, &vehicle.course.route, tasks, stations, demand);
            }
        };
        // Even a vehicle that starts in motion is loaded first.
        if now == self.membership.since {
            restock(self);
        }
        let pieces = self
            .course
            .steered(now)
            .filter(|_| !self.is_lost)
            .map_or(&[][..], |it| it.leg.pieces());
        let wanted = call.and_then(|call| call.kind.station());
        let was = self.aboard.parked;
        let station = spec.station_at(
            self.state,
            wanted.or(was.and_then(|it| it.station)),
            stations,
            tolerance,
        );
        let home = spec.home.map(|home| home.position);
        let grounds = [
            Some(spec.start.position),
            home,
            home.map(|it| it + self.course.offset(StopKind::Home)),
        ];
        let is_near = |place: &Vec3| self.state.error(State::at_rest(*place)) <= tolerance;
        let is_parked = (station.is_some() || grounds.iter().flatten().any(is_near))
            && !(moves(pieces, now - MOMENT..now) && moves(pieces, now..now + MOMENT));
        let has_supplies = station.is_some_and(|no| stations[no as usize].has_supplies);
        self.aboard.parked = is_parked.then(|| Parked {
            since: was.filter(|was| was.station == station).map_or(now, |was| was.since),
            station,
            can_load: has_supplies || was.is_some_and(|was| was.can_load),
        });
        restock(self);
        // The record of a call at a station with slots is that of the vehicle's turn.
        if self.aboard.lacks_slot(stations) {
            return self.aboard.calls.last_mut().into_iter().for_each(|call| call.is_over = true);
        }
        self.aboard.rest(spec, stations, 0.0, now);

        let is_at = |no| {
            spec.pad(no, stations)
                .is_some_and(|pad| is_parked && self.state.error(State::at_rest(pad)) <= tolerance)
        };
        let stays = self.course.route.is_empty()
            && (self.course.energy_plan.stays_at_station || self.course.diverted_to.is_some());
        let calling = wanted.or(station.filter(|_| stays)).filter(|&no| is_at(no));
        self.aboard
            .note_call(calling, now, |aboard| aboard.reading(spec, &self.course.route, tasks));
    }

    pub(super) fn complete(&mut self, no: TaskNo, id: &str, may_take_another: bool) {
        self.retain_jobs(|other| may_take_another && other != no);
        self.last_completed = Some(id.into());
        self.is_finished = !may_take_another;
    }
}

/// Whether these pieces have the vehicle under way at some time inside the span.
fn moves(pieces: &[Piece], span: Range<f64>) -> bool {
    pieces
        .iter()
        .any(|it| !reached(span.start, it.end) && !reached(it.start, span.end) && !it.is_hold())
}

/// When a track next needs a state: where the control changes form, or before a cubic would stray from the path.
fn next_for_track(pieces: &[Piece], now: f64, span: &Range<f64>, drag: f64) -> f64 {
    let next = pieces.iter().find(|piece| !reached(now, piece.end));
    let (joint, rate) = match next {
        Some(piece) if !reached(now, piece.start) => (piece.start, drag),
        Some(&Piece { end, control: Control::Turn(turn), .. }) => (end, turn.rate.abs()),
        Some(piece) => (piece.end, 0.0),
        None => (span.end, drag),
    };
    joint.min(now + (TRACKED_EVERY / rate).max((span.end - span.start) / 64.0))
}
