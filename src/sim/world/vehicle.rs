//! One vehicle, flying its agent's route.

use std::ops::Range;
use std::sync::Arc;

use gcaa_core::mission::{
    AgentSpec, Answer, Duty, Order, State, StopKind, Task, TaskNo, Vec3, WorldSettings, reached,
};
use gcaa_core::motion::{Control, Course, Dynamics, Piece, Stop, TaskIndex, Visit};
use gcaa_core::vehicle_report::VehicleReport;

use super::referee::Track;

/// Other vehicles may bar a way home for good. A mission waits this many seconds for one that is kept from it, and
/// this many times as long as it was to take.
const WAITED_FOR: f64 = 600.0;
const WAITED_FOR_TIMES: f64 = 5.0;

/// A track has a state at least this often, in radians of a turn or in the time in which drag slows a vehicle.
const TRACKED_EVERY: f64 = 0.25;

#[derive(Clone, Debug, PartialEq)]
pub struct Vehicle {
    pub state: State,
    /// What its agent last asked for. It is kept while the agent is lost, for when it comes back.
    pub course: Course,
    pub(super) heard_at: f64,
    pub is_lost: bool,
    pub(super) incarnation: u32,
    /// It has done the one task that it may do.
    pub(super) is_finished: bool,
    pub(super) last_completed: Option<String>,
    pub(super) visit: Visit,
    /// What it has spent, in the reward's units.
    pub(super) cost: f64,
    /// The λ of the task that it last flew for, at which its way home is charged.
    pub(super) cost_weight: f64,
    /// When it got home, unless it has taken a task since.
    pub(super) home_at: Option<f64>,
    /// When the mission stops waiting for it to get home, if it has had to evade on its way there.
    pub(super) given_up_at: Option<f64>,
    /// The latest that it was given.
    pub(super) order: Option<Order>,
    pub(super) answer: Answer,
    /// The latest, in the field.
    pub report: Option<VehicleReport>,
}

impl Vehicle {
    pub(super) fn new(state: State) -> Self {
        Self {
            state,
            course: Course::default(),
            heard_at: 0.0,
            is_lost: false,
            incarnation: 0,
            is_finished: false,
            last_completed: None,
            visit: Visit::default(),
            cost: 0.0,
            cost_weight: 0.0,
            home_at: None,
            given_up_at: None,
            order: None,
            answer: Answer::default(),
            report: None,
        }
    }

    /// The stops that it is flying to. A vehicle whose agent is lost only drifts.
    pub fn stops(&self) -> &[Stop] {
        if self.is_lost { &[] } else { &self.course.route }
    }

    /// The task of the current stop.
    pub fn held(&self) -> Option<TaskNo> {
        self.stops().first()?.task()
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> {
        self.stops().iter().filter_map(Stop::task)
    }

    /// The way home that it has yet to finish.
    pub(super) fn way_home(&self, now: f64) -> Option<&Stop> {
        let way = match self.course.duty {
            Duty::Work => self.course.home.as_ref(),
            Duty::Return => self.course.detour.as_ref(),
            Duty::Hold | Duty::Withdraw => None,
        };
        way.filter(|way| !self.is_lost && !reached(now, way.end))
    }

    pub(super) fn steer(&mut self, mut course: Course, now: f64) {
        if course.task() != self.course.task() {
            self.visit = Visit::default();
        }
        let way = course.in_flight(now).filter(|_| course.evasion.is_some());
        let patience = way.map(|way| now + WAITED_FOR + WAITED_FOR_TIMES * (way.end - now));
        let is_same_errand = course.route.is_empty() && course.duty == self.course.duty;
        self.given_up_at = self.given_up_at.or(patience).filter(|_| is_same_errand);
        course.anchor(self.state, now);
        (self.course, self.heard_at, self.is_lost) = (course, now, false);
    }

    pub(super) fn retain_jobs(&mut self, keep: impl Fn(TaskNo) -> bool) {
        if self.course.task().is_some_and(|task| !keep(task)) {
            self.visit = Visit::default();
        }
        self.course.retain_jobs(keep);
    }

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
        let (mut now, mut done, tolerance) = (span.start, Vec::new(), settings.arrival_tolerance);
        loop {
            track.iter_mut().for_each(|track| track.push((now, self.state)));
            let route = Arc::clone(&self.course.route);
            let is_at_work = !self.is_lost && self.course.duty == Duty::Work;
            let stop = route.first().filter(|stop| is_at_work && !stop.leg.is_empty());
            let task = stop.and_then(|stop| Some(self.course.placed(tasks.served_by(stop)?)));
            let work = task.as_deref().zip(stop);
            if let Some((task, stop)) = work {
                (self.cost_weight, self.home_at) = (task.cost_weight, None);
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
                track
                    .iter_mut()
                    .for_each(|track| track.extend([now, span.end].map(|time| (time, self.state))));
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
                Some((task, _)) => task.cost(flown.effort, flown.controlled),
                None => self.cost_weight * flown.effort,
            };
            (self.state, now) = (flown.state, next);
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
