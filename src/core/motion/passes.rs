//! How a vehicle flies a pass: which part of it, at what speed, and how it joins the line.

use super::draft::{Approach, Draft, Path};
use super::{Piece, Planner, Stop, Trajectory};
use crate::mission::{Destination, Gap, Goal, Pass, Run, State, StopKind, Task, Vec3, reached};

/// A vehicle enters or leaves a pass at speed only if it has this many times its braking distance beyond the end.
const RUN_OUT: f64 = 2.0;

/// Along a pass it changes speed at this share of its limit, and takes at least this many steps over it.
const RAMP_SHARE: f64 = 0.5;
const RAMP_STEPS: f64 = 2.0;

/// It joins a pass with no run-up if its velocity is off by no more than this share of the steady speed.
const JOINING_SHARE: f64 = 0.3;

/// It then takes at least this many steps to settle on the line.
const SETTLING_STEPS: f64 = 5.0;

/// A phase that lasts less than this many seconds is rounding.
const SHORTEST_PHASE: f64 = 1e-9;

impl Planner<'_> {
    /// Where one of the task's stops is, and what this vehicle does there. Of a pass it flies the first gap that it meets.
    #[inline]
    pub fn destination(&self, task: &Task, kind: StopKind) -> Destination {
        match task.pass().filter(|_| kind.is_pass()) {
            Some(pass) => self.through(task, pass, kind, task.gaps_ahead(kind)[0], None),
            None => task.destination_of(kind),
        }
    }

    /// The same for a stop of its route. A vehicle that is flying a pass goes on from where it is.
    pub fn destination_of_stop(&self, task: &Task, stop: &Stop) -> Destination {
        self.rest_of_pass(task, stop).unwrap_or_else(|| self.destination(task, stop.kind))
    }

    /// Returns None unless the vehicle has begun the pass, and is still on its line.
    pub(crate) fn rest_of_pass(&self, task: &Task, stop: &Stop) -> Option<Destination> {
        let has_begun = reached(self.now, stop.start) && !stop.leg.is_empty();
        let pass = task.pass().filter(|_| has_begun)?;
        let (here, off) = pass.locate(self.state.position);
        let sign = if stop.kind.is_reversed() { -1.0 } else { 1.0 };
        let speed = sign * self.state.velocity.dot(&pass.heading());
        let is_ahead = |gap: &Gap| sign * (gap.ends[1] - here) > 1e-6 * pass.swath;
        let mut gap = task.gaps_ahead(stop.kind).into_iter().find(is_ahead)?;
        let is_in_gap = sign * (gap.ends[0] - here) <= pass.leeway_along();
        gap.ends[0] = here;
        (is_in_gap && off <= pass.leeway_across() && speed >= 0.0)
            .then(|| self.through(task, pass, stop.kind, gap, Some(speed)))
    }

    fn through(
        &self,
        task: &Task,
        pass: &Pass,
        kind: StopKind,
        Gap { ends, is_blocked }: Gap,
        entry: Option<f64>,
    ) -> Destination {
        let [from, to] = ends.map(|end| pass.point_at(end));
        let step = self.rules.step;
        let climb = self.spec.heights.map_or(0.0, |it| it.least_time((to - from).normalize().z));
        let fastest = pass.speed_within(self.limits.speed).min(1.0 / climb.abs());
        let steady = if fastest.is_finite() { fastest } else { pass.length() / step };
        let braking = steady * steady / (2.0 * self.limits.acceleration);
        let run_out = (to - from).normalize() * (RUN_OUT * braking + steady * step);
        let airspace = &self.rules.airspace;
        let speed_at = |end: Vec3, beyond: Vec3, is_blocked: bool| {
            let is_free = airspace.is_open() || airspace.clearance([end; 2]).allows(end, beyond);
            if is_free && !is_blocked { steady } else { 0.0 }
        };
        let ramp = (RAMP_SHARE * self.limits.acceleration).min(steady / (RAMP_STEPS * step));
        let exit = speed_at(to, to + run_out, is_blocked[1]);
        // A short pass that ends at a zone is entered slowly enough to stop in it.
        let stoppable = (exit * exit + 2.0 * ramp * (to - from).norm()).sqrt();
        let entry =
            entry.unwrap_or_else(|| speed_at(from, from - run_out, is_blocked[0]).min(stoppable));
        let speeds = [entry, steady, exit];
        let goal = Goal::Pass(Run::new(to - from, speeds, ramp, pass.leeway_across()));
        Destination { kind, position: from, goal, ..task.destination }
    }

    /// Whether no lasting zone bars the line of a pass.
    pub(super) fn is_run_clear(&self, dest: &Destination) -> bool {
        let Some(run) = dest.run().filter(|_| !self.rules.airspace.is_open()) else { return true };
        let airspace = self.rules.airspace.lasting();
        let ends @ [from, to] = [dest.position, dest.position + run.along];
        airspace.forbidding(from).is_none() && airspace.clearance(ends).allows(from, to)
    }

    /// The leg of a vehicle that is entering the pass as it is, and so needs no way there.
    pub(super) fn joining(&self, dest: &Destination) -> Option<Draft> {
        let run = dest.run()?;
        let error = entry_error(self.state, dest, run);
        let heading = run.along.normalize();
        let sideways = (error.velocity - heading * error.velocity.dot(&heading)).norm();
        // This is the furthest that a cubic strays before it has lost that speed.
        let swing = 4.0 / 27.0 * sideways * self.settling_time(error);
        let is_there = error.position.norm() + swing <= run.leeway
            && error.velocity.norm() <= JOINING_SHARE * run.speeds[1];
        let is_open = reached(self.now, dest.earliest);
        let would_overrun = run.speeds[2] < run.speeds[1]
            && error.velocity.dot(&heading) * self.settling_time(error) > run.leeway
            && self.settling_time(error) > run.duration() / 2.0;
        (is_there && !would_overrun && is_open && self.is_run_clear(dest) && !self.is_too_low(dest))
            .then(|| Draft {
                departure: self.now,
                approach: Approach { to: self.state, turn: None },
                arrival: self.now,
                path: Path::Around(Trajectory::default()),
                cost: self.cost(dest, 0.0, self.now),
            })
    }

    /// The pieces of a pass that is entered in the state `from`, whose error fades away along the line.
    pub(super) fn along(
        &self,
        dest: &Destination,
        run: Run,
        from: State,
        start: f64,
    ) -> Vec<Piece> {
        let pieces = on_line(dest.position, run, start);
        let ideal = State { position: dest.position, velocity: run.entry_velocity() };
        if from.is_same(ideal) {
            return pieces;
        }
        let error = entry_error(from, dest, run);
        let settled = start + self.settling_time(error);
        let fading = Piece::cubic(error, State::at_rest(Vec3::zeros()), start, settled);
        let with_error = |piece: &Piece, time: f64| {
            let (on, off) = (piece.at(time), fading.at(time));
            State { position: on.position + off.position, velocity: on.velocity + off.velocity }
        };
        let parts = |piece: Piece| {
            let joint = settled.clamp(piece.start, piece.end);
            let early = (!reached(piece.start, joint)).then(|| {
                let [from, to] = [piece.start, joint].map(|time| with_error(&piece, time));
                Piece::cubic(from, to, piece.start, joint)
            });
            let joint = early.map_or(piece.start, |early| early.end);
            early.into_iter().chain((joint < piece.end).then(|| piece.rest(joint, piece.at(joint))))
        };
        pieces.into_iter().flat_map(parts).collect()
    }

    /// The seconds in which a cubic takes this error away.
    fn settling_time(&self, error: State) -> f64 {
        let push = RAMP_SHARE * self.limits.acceleration;
        let time =
            (6.0 * error.position.norm() / push).sqrt().max(4.0 * error.velocity.norm() / push);
        time.max(SETTLING_STEPS * self.rules.step)
    }
}

fn entry_error(state: State, dest: &Destination, run: Run) -> State {
    State {
        position: state.position - dest.position,
        velocity: state.velocity - run.entry_velocity(),
    }
}

/// The pieces of a pass that is flown exactly.
pub(super) fn on_line(position: Vec3, run: Run, mut start: f64) -> Vec<Piece> {
    let mut from = State { position, velocity: run.entry_velocity() };
    let phases = run.phases().into_iter().filter(|&(time, _)| time > SHORTEST_PHASE);
    let piece = |(time, change): (f64, f64)| {
        let acceleration = run.along.normalize() * (change / time);
        let control = super::Control::Linear { acceleration, jerk: Vec3::zeros() };
        let piece = Piece { start, end: start + time, from, control };
        (start, from) = (piece.end, piece.at(piece.end));
        piece
    };
    phases.map(piece).collect()
}

impl Stop {
    /// Returns where the vehicle means to enter the task's pass, and to leave it.
    pub fn ends_on(&self, task: &Task) -> Option<[Vec3; 2]> {
        let pass = task.pass()?;
        let by_leg = self.leg.at(self.start).zip(self.leg.at(self.end));
        let by_leg = by_leg.map(|(from, to)| [from, to].map(|it| pass.locate(it.position).0));
        let ends = by_leg.unwrap_or_else(|| task.gaps_ahead(self.kind)[0].ends);
        Some(ends.map(|it| pass.point_at(it)))
    }

    /// Whether its leg still leads through this pass, of which more may have been flown since it was planned.
    pub(crate) fn flies(&self, dest: &Destination, now: f64) -> bool {
        let Some(run) = dest.run() else { return true };
        let is_at = |time: f64, place: Vec3| {
            self.leg.at(time).is_some_and(|it| (it.position - place).norm() <= run.leeway)
        };
        is_at(self.end, dest.position + run.along) && is_at(self.start.max(now), dest.position)
    }
}
