//! One attempt at a task's action, from the word that it is starting to the word of how it ended.

use std::sync::Arc;

use super::{Attendance, Engagement, Outbox, Phase, Scene, is_near};
use crate::events::EventKind;
use crate::mission::{
    Attempt, LONGEST_ACTION, MAX_DATA_BYTES, Task, WorkStart, is_same_start, reached,
};
use crate::motion::Course;

/// The vehicle's stay is kept this many steps ahead of the clock, and is extended by at least this many seconds.
const STEPS_AHEAD: f64 = 2.0;
const LEAST_EXTENSION: f64 = 1.0;

/// A vehicle that is this many times the tolerance from the task has left it.
const STRAYED: f64 = 3.0;

/// The task stays open this many steps longer than its action may take, for the word of it to arrive.
const STEPS_TO_REPORT: f64 = 20.0;

/// The action that should be running. Its task and its start tell it from any other.
#[derive(Clone, Debug, PartialEq)]
pub struct RunningAction {
    pub task: Arc<Task>,
    pub start: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ActionResult {
    pub is_success: bool,
    /// What it printed, or why it failed.
    pub text: String,
}

pub(super) struct Action {
    start: f64,
    stage: Stage,
}

#[derive(PartialEq)]
enum Stage {
    /// It waits for its start, and for the word of that to be stored.
    Announced,
    Running,
    /// After a success, the vehicle stays for the rest of the service time.
    Ended {
        result: ActionResult,
        at: Option<f64>,
    },
    Reported,
}

impl RunningAction {
    pub fn is_same(&self, other: &Self) -> bool {
        (self.task.no, self.start) == (other.task.no, other.start)
    }
}

impl ActionResult {
    pub fn failure(cause: impl Into<String>) -> Self {
        Self { is_success: false, text: cause.into() }
    }
}

impl Attendance {
    pub fn running_action(&self) -> Option<RunningAction> {
        match &self.current {
            Some(Engagement {
                task,
                phase: Phase::Acting(Action { start, stage: Stage::Running }),
            }) => Some(RunningAction { task: Arc::clone(task), start: *start }),
            _ => None,
        }
    }

    /// The result of an action that is no longer wanted is ignored.
    pub fn handle_result(&mut self, ended: &RunningAction, result: ActionResult) {
        if self.running_action().is_some_and(|running| running.is_same(ended))
            && let Some(Engagement { phase: Phase::Acting(action), .. }) = &mut self.current
        {
            action.stage = Stage::Ended { result, at: None };
        }
    }

    /// An action that an earlier run of this agent began may have been done. So it counts as an attempt.
    pub(super) fn own_up(&mut self, scene: Scene) {
        let acting = self.task().filter(|_| self.is_acting());
        let tasks = scene.tasks.all().iter().filter(|_| self.action_limit.is_some());
        for task in tasks.filter(|task| task.terms.action.is_some() && Some(task.no) != acting) {
            if let Some(start) = task.log.unfinished().find(|it| it.agent == scene.briefing.no)
                && !self.outbox.has_attempt_at(task.no)
            {
                let cause = "its agent restarted during the action, so the outcome is not known";
                let (span, result) =
                    ((start.time, scene.planner.now), ActionResult::failure(cause));
                report(task, span, result, &mut self.outbox, scene);
            }
        }
    }
}

impl Action {
    pub fn announce(
        task: &Task,
        start: f64,
        limit: f64,
        outbox: &mut Outbox,
        scene: Scene,
    ) -> Self {
        let longest = (task.service_time + limit + STEPS_TO_REPORT * scene.planner.rules.step)
            .min(LONGEST_ACTION);
        let word = WorkStart {
            agent: scene.briefing.no,
            time: start,
            until: start + longest.max(task.service_time),
        };
        outbox.post(task, EventKind::Started(word));
        Self { start, stage: Stage::Announced }
    }

    /// Keeps the vehicle at the task. Returns true once the attempt is over and known.
    pub fn advance(
        &mut self,
        task: &Task,
        course: &mut Course,
        outbox: &mut Outbox,
        scene: Scene,
    ) -> bool {
        let (agent, now, step) = (scene.briefing.no, scene.planner.now, scene.planner.rules.step);
        if task.log.has_attempt(agent, self.start) {
            return true;
        }
        let is_stored = task
            .log
            .starts
            .iter()
            .any(|it| it.agent == agent && is_same_start(it.time, self.start));
        let has_strayed = reached(now, self.start) && !is_near(task, STRAYED, scene);
        if has_strayed && matches!(self.stage, Stage::Announced | Stage::Running) {
            self.stage = Stage::Ended {
                result: ActionResult::failure("the vehicle did not stay on the spot"),
                at: None,
            };
        } else if self.stage == Stage::Announced && is_stored && reached(now, self.start) {
            self.stage = Stage::Running;
        }
        if let Stage::Ended { result, at } = &mut self.stage {
            let least = if result.is_success { self.start + task.service_time } else { self.start };
            let end = at.get_or_insert(now).max(least);
            if reached(now, end) {
                report(task, (self.start, end), result.clone(), outbox, scene);
                self.stage = Stage::Reported;
            }
        }
        if !has_strayed && reached(now + STEPS_AHEAD * step, course.route[0].end) {
            let end = now.max(self.start) + LEAST_EXTENSION.max((STEPS_AHEAD + 1.0) * step);
            course.stay(course.at_place(task).position, (self.start, end), now);
        }
        course.is_passive = true;
        false
    }

    /// Ends an attempt whose stop has left the route.
    pub fn interrupt(self, task: &Task, outbox: &mut Outbox, scene: Scene) {
        let result = match self.stage {
            Stage::Reported => return,
            Stage::Ended { result, .. } => result,
            _ => ActionResult::failure("the vehicle was called away before the action ended"),
        };
        report(task, (self.start, scene.planner.now), result, outbox, scene);
    }
}

fn report(
    task: &Task,
    (start, end): (f64, f64),
    result: ActionResult,
    outbox: &mut Outbox,
    scene: Scene,
) {
    let ActionResult { is_success, mut text } = result;
    text.truncate(text.floor_char_boundary(MAX_DATA_BYTES));
    let (agent, success) = (scene.briefing.no, is_success.then_some(1.0));
    let attempt = Attempt { agent, start, end: end.max(start), success, result: Some(text) };
    outbox.post(task, EventKind::Attempted(attempt));
}
