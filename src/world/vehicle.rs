//! One vehicle, flying its agent's route.

use std::ops::Range;
use std::sync::Arc;

use crate::mission::{
    AgentSpec, Answer, Duty, Order, State, Task, TaskNo, Vec3, WorldSettings, reached,
};
use crate::motion::{Course, Dynamics, Stop, TaskIndex, Visit};
use crate::vehicle_report::VehicleReport;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Vehicle {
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
            order: None,
            answer: Answer::default(),
            report: None,
        }
    }

    /// The stops that it is flying to. A vehicle whose agent is lost only drifts.
    pub fn stops(&self) -> &[Stop] {
        if self.is_lost { &[] } else { &self.course.route }
    }

    /// The task of the stop in hand.
    pub fn held(&self) -> Option<TaskNo> {
        self.stops().first().map(|stop| stop.task)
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
        course.anchor(self.state, now);
        (self.course, self.heard_at, self.is_lost) = (course, now, false);
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Stop) -> bool) {
        if self.course.route.first().is_some_and(|stop| !keep(stop)) {
            self.visit = Visit::default();
        }
        self.course.retain(keep);
    }

    /// Flies over `span`, split wherever a task is judged. Returns the tasks that it completed, and when.
    pub(super) fn fly(
        &mut self,
        spec: &AgentSpec,
        tasks: &TaskIndex,
        settings: &WorldSettings,
        wind: Vec3,
        span: Range<f64>,
    ) -> Vec<(TaskNo, f64)> {
        let dynamics = Dynamics { limits: spec.limits, drag: settings.idle_drag, wind };
        let (mut now, mut done, tolerance) = (span.start, Vec::new(), settings.arrival_tolerance);
        loop {
            let route = Arc::clone(&self.course.route);
            let is_at_work = !self.is_lost && self.course.duty == Duty::Work;
            let stop = route.first().filter(|stop| is_at_work && !stop.leg.is_empty());
            let work = stop.and_then(|stop| Some((&**tasks.get(stop.task)?, stop)));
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
                    self.retain(|other| other.task != task.no);
                    continue;
                }
            } else {
                self.visit = Visit::default();
                if spec.home.is_some_and(|home| {
                    self.state.error(State::at_rest(home.position)) <= tolerance
                }) {
                    self.home_at.get_or_insert(now);
                }
            }
            if reached(now, span.end) {
                return done;
            }

            let detour = self.course.detour.as_ref().filter(|_| !self.is_lost);
            let way_home = self.way_home(now).filter(|_| route.is_empty());
            // It has landed, out of the wind.
            if self.home_at.is_some() && way_home.or(detour).is_none() {
                self.state.velocity = Vec3::zeros();
                return done;
            }
            let moments = work.into_iter().flat_map(|(task, stop)| Visit::moments(task, stop));
            let moments = moments.chain(way_home.map(|way| way.end));
            let is_inside = |&moment: &f64| !reached(now, moment) && !reached(moment, span.end);
            let next = moments.filter(is_inside).fold(span.end, f64::min);
            let pieces = work
                .map(|(_, stop)| stop)
                .or(detour)
                .or(way_home)
                .into_iter()
                .flat_map(|stop| stop.leg.pieces());
            let flown = dynamics.fly(self.state, pieces, self.course.correction, now..next);
            self.cost += match work {
                Some((task, _)) => task.cost(flown.effort, flown.controlled),
                None => self.cost_weight * flown.effort,
            };
            (self.state, now) = (flown.state, next);
        }
    }

    fn complete(&mut self, task: &Task, may_take_another: bool) {
        self.retain(|stop| may_take_another && stop.task != task.no);
        self.last_completed = Some(task.id.clone());
        self.is_finished = !may_take_another;
    }
}
