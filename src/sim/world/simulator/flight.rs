//! The physics of one simulated vehicle, flying its agent's route.

use std::ops::Range;
use std::sync::Arc;

use gcaa_core::mission::{
    AgentSpec, Duty, State, StopKind, Task, TaskNo, Vec3, WorldSettings, reached,
};
use gcaa_core::motion::{Control, Dynamics, Piece, TaskIndex, Visit};

use crate::world::Vehicle;
use crate::world::referee::Track;

/// A track has a state at least this often, in radians of a turn or in the time in which drag slows a vehicle.
const TRACKED_EVERY: f64 = 0.25;

impl Vehicle {
    /// Flies over `span`, split wherever a task is judged. Returns the tasks that it completed, and when.
    pub(super) fn fly(
        &mut self,
        spec: &AgentSpec,
        tasks: &TaskIndex,
        settings: &WorldSettings,
        wind: Vec3,
        span: Range<f64>,
        mut track: Option<&mut Track>,
    ) -> Vec<(TaskNo, f64)> {
        let dynamics = Dynamics { limits: spec.limits, drag: settings.idle_drag, wind };
        let tolerance = settings.arrival_tolerance;
        let mut now = span.start;
        let mut done = Vec::new();
        loop {
            if let Some(track) = &mut track {
                track.push((now, self.state));
            }
            let route = Arc::clone(&self.course.route);
            let is_at_work = !self.is_lost && self.course.duty == Duty::Work;
            let stop = route.first().filter(|stop| is_at_work && !stop.leg.is_empty());
            let work = stop.and_then(|stop| Some((&**tasks.served_by(stop)?, stop)));
            if let Some((task, stop)) = work {
                self.cost_weight = task.cost_weight;
                self.home_at = None;
                if self.visit.judge(task, stop, self.state, now, tolerance)
                    && spec.is_capable_of(task)
                {
                    done.push((task.no, now));
                    self.complete(task, settings.reuse_agents);
                    continue;
                }
                // It has missed this stop, and the next leg does not wait.
                if (route.len() > 1 || self.course.home.is_some()) && reached(now, stop.end) {
                    self.retain_jobs(|other| other != task.no);
                    continue;
                }
            } else {
                self.visit = Visit::default();
                if spec.home.is_some_and(|home| {
                    self.state
                        .error(State::at_rest(home.position + self.course.offset(StopKind::Home)))
                        <= tolerance
                }) {
                    self.home_at.get_or_insert(now);
                } else if self.course.evasion.is_some() && !self.is_lost {
                    // It has left its pad to make room.
                    self.home_at = None;
                }
            }
            if reached(now, span.end) {
                return done;
            }

            let detour = self.course.detour.as_ref().filter(|_| !self.is_lost);
            let evasion = self.course.evasion.as_ref().filter(|_| !self.is_lost);
            let way_home = self.way_home(now).filter(|_| route.is_empty());
            // It has landed, out of the wind.
            if self.home_at.is_some() && way_home.or(detour).or(evasion).is_none() {
                self.state.velocity = Vec3::zeros();
                if let Some(track) = track {
                    track.extend([now, span.end].map(|time| (time, self.state)));
                }
                return done;
            }
            let moments = work.into_iter().flat_map(|(task, stop)| Visit::moments(task, stop));
            let moments = moments.chain(way_home.map(|way| way.end));
            let is_inside = |&moment: &f64| !reached(now, moment) && !reached(moment, span.end);
            let steered = evasion.or(work.map(|(_, stop)| stop)).or(detour).or(way_home);
            let pieces = steered.map_or(&[][..], |stop| stop.leg.pieces());
            let tracked =
                track.is_some().then(|| next_for_track(pieces, now, &span, settings.idle_drag));
            let next = moments.chain(tracked).filter(is_inside).fold(span.end, f64::min);
            let flown = dynamics.fly(self.state, pieces.iter(), self.course.correction, now..next);
            self.cost += match work {
                // Holding its place until it sets out takes effort, but is not time spent on the task.
                Some((task, stop)) if evasion.is_some() && reached(stop.departure(), next) => {
                    task.cost(flown.effort, 0.0)
                }
                Some((task, _)) => task.cost(flown.effort, flown.controlled),
                None => self.cost_weight * flown.effort,
            };
            self.state = flown.state;
            now = next;
        }
    }

    fn complete(&mut self, task: &Task, may_take_another: bool) {
        self.retain_jobs(|other| may_take_another && other != task.no);
        self.last_completed = Some(task.id.clone());
        self.is_finished = !may_take_another;
    }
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
