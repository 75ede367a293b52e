//! Attending to a task that being there does not do: waiting for other work, meeting partners, and running an action.
//!
//! Such a task is gated, so that nothing counts it as done while the vehicle waits on the spot. The agent says what it
//! does as events about the task, and acts on its own only when it has been told of them in turn. By then they are stored.

mod action;
mod meeting;
mod outbox;

use std::sync::Arc;

use action::Action;
pub use action::{ActionResult, RunningAction};
use outbox::Outbox;

use super::estimator::Estimate;
use crate::events::{EventKind, MissionEvent};
use crate::mission::{
    Duty, Goal, Readiness, State, Task, TaskNo, Timing, Vec3, WorkStart, is_same_start, reached,
};
use crate::motion::{Course, Planner, Stop, TaskIndex};
use crate::protocol::Briefing;

/// A vehicle gives up on a task for a while once it has waited there for this many seconds, and this many steps.
const PATIENCE: f64 = 120.0;
const STEPS_OF_PATIENCE: f64 = 50.0;

/// A vehicle that is not sure of its motion keeps a wait planned this many steps ahead.
const STEPS_AHEAD: f64 = 2.5;

/// A vehicle is on the spot within the tolerance, and this many times the error of its fix.
const NOISE_ALLOWED: f64 = 2.0;

#[derive(Default)]
pub(super) struct Attendance {
    /// The most seconds of mission time that an action takes. It is None if nothing here runs actions.
    pub action_limit: Option<f64>,
    /// A real vehicle may be far from the setpoint that its agent plans from.
    pub is_off_setpoint: bool,
    outbox: Outbox,
    current: Option<Engagement>,
    given_up: Option<TaskNo>,
}

/// The task of the current stop.
struct Engagement {
    task: Arc<Task>,
    phase: Phase,
}

enum Phase {
    /// It has been on the spot `since` then, and may have promised its partners to stay.
    Waiting {
        since: Option<f64>,
        promise: Option<Readiness>,
    },
    /// Nothing more holds the work back.
    Cleared {
        start: f64,
        has_said_so: bool,
    },
    Acting(Action),
}

/// What the agent knows at one moment.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub briefing: &'a Briefing,
    pub planner: &'a Planner<'a>,
    pub estimate: &'a Estimate,
    /// These include the tasks that the agent has set aside.
    pub tasks: &'a TaskIndex,
}

impl Phase {
    const ARRIVING: Self = Self::Waiting { since: None, promise: None };
}

impl Attendance {
    /// The events of its own that the agent has yet to be told of.
    pub fn unsent(&self) -> &[MissionEvent] {
        self.outbox.events()
    }

    /// A task at which the vehicle has waited too long.
    pub fn take_given_up(&mut self) -> Option<TaskNo> {
        self.given_up.take()
    }

    pub fn task(&self) -> Option<TaskNo> {
        self.current.as_ref().map(|current| current.task.no)
    }

    /// Whether others count on the current stop as it is planned.
    pub fn is_committed(&self) -> bool {
        self.current
            .as_ref()
            .is_some_and(|it| !matches!(it.phase, Phase::Waiting { promise: None, .. }))
    }

    pub fn is_acting(&self) -> bool {
        self.current.as_ref().is_some_and(|it| matches!(it.phase, Phase::Acting(_)))
    }

    /// Brings the current stop into line with the task's ties and its action. Calling it again changes nothing more.
    pub fn attend(&mut self, course: &mut Course, scene: Scene) {
        if scene.tasks.terms_checksum().is_none()
            && self.current.is_none()
            && course.gated.is_empty()
        {
            return self.outbox.clear();
        }
        self.outbox.forget_known(scene.tasks, scene.planner.now);
        self.follow_route(course, scene);
        self.own_up(scene);
        if let Some(mut current) = self.current.take() {
            let is_over = self.advance(&mut current, course, scene);
            self.current = (!is_over).then_some(current);
        }
        let is_gated = |&no: &TaskNo| match &self.current {
            Some(Engagement { task, phase }) if task.no == no => {
                self.runs_action_of(task) || !matches!(phase, Phase::Cleared { .. })
            }
            _ => scene.tasks.get(no).is_some_and(|task| self.needs_attention(task)),
        };
        course.gated = course.tasks().filter(is_gated).collect();
    }

    /// Notes that the vehicle has done the one task that it may do.
    pub fn finish(&mut self) {
        self.current = None;
        self.outbox.clear();
    }

    fn runs_action_of(&self, task: &Task) -> bool {
        self.action_limit.is_some() && task.terms.action.is_some()
    }

    fn needs_attention(&self, task: &Task) -> bool {
        task.terms.is_tied() || self.runs_action_of(task)
    }

    /// Takes up the task of the current stop, and lets go of any other.
    fn follow_route(&mut self, course: &mut Course, scene: Scene) {
        let Scene { planner, tasks, .. } = scene;
        let stop = course.route.first().filter(|_| course.duty == Duty::Work);
        // A stop has no leg until one is planned, or if the vehicle is already there.
        let task = stop.and_then(|stop| {
            let task =
                tasks.get(stop.kind.completes()?).filter(|it| !it.is_done_by(scene.briefing.no));
            task.filter(|task| !stop.leg.is_empty() || is_near(task, 1.0, scene))
        });
        if let Some(left) = self.current.take_if(|it| task.is_none_or(|task| task.no != it.task.no))
            && let Phase::Acting(action) = left.phase
        {
            action.interrupt(&left.task, &mut self.outbox, scene);
            if course.duty == Duty::Work {
                course.retain_jobs(|other| other != left.task.no);
                course.retime(planner, tasks);
            }
            return;
        }
        if let Some(task) = task.filter(|task| self.current.is_some() || self.needs_attention(task))
        {
            let phase = self.current.take().map_or(Phase::ARRIVING, |current| current.phase);
            self.current = Some(Engagement { task: Arc::clone(task), phase });
        }
    }

    /// Returns whether the vehicle has finished with the task.
    fn advance(&mut self, current: &mut Engagement, course: &mut Course, scene: Scene) -> bool {
        let Engagement { task, phase } = current;
        let now = scene.planner.now;
        if let Phase::Cleared { start, .. } = *phase
            && (!is_same_start(start, course.route[0].start)
                || meeting::has_missed(task, start, scene))
        {
            *phase = Phase::ARRIVING;
        }
        if let Phase::Waiting { since, promise } = phase {
            let stop = &course.route[0];
            if reached(now, stop.start) || since.is_some() && reached(now, stop.arrival()) {
                let patience = PATIENCE.max(STEPS_OF_PATIENCE * scene.planner.rules.step);
                self.given_up = (now > *since.get_or_insert(now) + patience).then_some(task.no);
            }
            let was_bound = promise.is_some();
            match self.clearance(task, promise, course, scene) {
                Some(start) => {
                    start_at(task, start, course, now);
                    course.is_passive = true;
                    *phase = Phase::Cleared { start, has_said_so: false };
                }
                None => {
                    if was_bound || task.terms.is_tied() {
                        course.is_passive = promise.is_some();
                    }
                    wait(task, course, scene);
                }
            }
        }
        if let Phase::Cleared { start, has_said_so } = phase {
            if let Some(limit) = self.action_limit.filter(|_| task.terms.action.is_some()) {
                *phase =
                    Phase::Acting(Action::announce(task, *start, limit, &mut self.outbox, scene));
            } else if !*has_said_so && reached(now, *start) && task.terms.is_tied() {
                let (agent, time) = (scene.briefing.no, *start);
                let until = time + task.dwell() + scene.planner.rules.step;
                self.outbox.post(task, EventKind::Started(WorkStart { agent, time, until }));
                *has_said_so = true;
            }
        }
        let Phase::Acting(action) = phase else { return false };
        let is_over = action.advance(task, course, &mut self.outbox, scene);
        if is_over {
            course.retain_jobs(|other| other != task.no);
            course.retime(scene.planner, scene.tasks);
        }
        is_over
    }

    /// Returns when the work starts, once that is sure and soon.
    fn clearance(
        &mut self,
        task: &Task,
        promise: &mut Option<Readiness>,
        course: &Course,
        scene: Scene,
    ) -> Option<f64> {
        let (now, step) = (scene.planner.now, scene.planner.rules.step);
        let stop = &course.route[0];
        let opens = match course.appointment(task.no) {
            _ if task.terms.needs_news() || self.outbox.has_attempt_at(task.no) => None,
            _ if !task.terms.is_tied() => Some(task.earliest),
            appointment => appointment.map(|it| it.opens.max(task.earliest)),
        };
        let will_be_there =
            is_predictable(task, scene) || !self.is_off_setpoint && is_near(task, 1.0, scene);
        let soonest = opens
            .filter(|_| will_be_there)
            .map(|opens| if can_wait(task) { opens.max(stop.arrival()) } else { stop.start });
        let start = if task.terms.is_meeting() {
            meeting::agree(task, soonest, promise, &mut self.outbox, scene)?
        } else {
            // The field's judge has already looked at this moment.
            let at_once = if scene.briefing.field.is_some() { now + step / 2.0 } else { now };
            let start = if can_wait(task) { soonest?.max(at_once) } else { soonest? };
            // Word of a start must arrive before the task would expire.
            let notice = if task.timing == Timing::At { 2.0 * step } else { step };
            reached(now + notice, start).then_some(start)?
        };
        let is_possible = reached(start, stop.arrival().max(now)) && reached(task.arrival(), start);
        (is_possible && (can_wait(task) || is_same_start(start, stop.start))).then_some(start)
    }
}

/// Whether a vehicle can put the work off by staying where it is.
fn can_wait(task: &Task) -> bool {
    task.timing != Timing::At && task.goal == (Goal::Point { velocity: Vec3::zeros() })
}

/// Whether the vehicle can say ahead that it will be there. One that cannot wait has no other way, unless it is a robot,
/// which comes early.
fn is_predictable(task: &Task, scene: Scene) -> bool {
    !can_wait(task) && scene.briefing.spec.robot.is_none() || is_undisturbed(scene)
}

fn is_undisturbed(Scene { briefing, estimate, .. }: Scene) -> bool {
    estimate.is_calm() && briefing.rules.separation.is_none() && briefing.field.is_none()
}

/// Whether the vehicle is at rest at the task, within this many times the tolerance.
fn is_near(task: &Task, factor: f64, Scene { planner, estimate, .. }: Scene) -> bool {
    let noise = NOISE_ALLOWED * estimate.position_error.max(estimate.velocity_error);
    planner.state.error(State::at_rest(task.position))
        <= factor * planner.rules.arrival_tolerance.max(noise)
}

fn start_at(task: &Task, start: f64, course: &mut Course, now: f64) {
    if !is_same_start(start, course.route[0].start) {
        course.stay(course.at_place(task).position, (start, start + task.service_time), now);
    }
}

/// Keeps the start of the work ahead of the clock, for as long as the deadline allows.
fn wait(task: &Task, course: &mut Course, scene: Scene) {
    let (now, step) = (scene.planner.now, scene.planner.rules.step);
    let ahead = if is_undisturbed(scene) { 0.0 } else { STEPS_AHEAD * step };
    let Stop { start, .. } = course.route[0];
    if can_wait(task) && reached(now + ahead, start) {
        let opens = course.appointment(task.no).map_or(now, |appointment| appointment.opens);
        let later = (now + ahead + step).max(opens).min(task.arrival());
        start_at(task, later.max(start), course, now);
    }
}
