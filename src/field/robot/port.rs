//! The agent's end of `RobotService`, with no sockets or clocks.

use std::collections::VecDeque;

use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, RunningAction};
use gcaa_core::aircraft::reported_text;
use gcaa_core::proto::robot_command::Kind;
use gcaa_core::proto::{
    Act, DriveRequest, DriveResponse, Pose, RobotCommand, RobotPlan, StopRobot,
};

/// Each side gives the other up after this many seconds of silence.
pub const SILENCE: f64 = 2.0;

/// The agent says something at this interval in seconds, so that the robot knows it to be alive.
const HEARTBEAT_INTERVAL: f64 = 0.25;

/// A place further than this many metres from the map's origin is a mistake. A map grid's are within it.
const MAX_COORDINATE: f64 = 1e8;

pub type CommandId = u64;

pub struct Port {
    stream: Option<Stream>,
    last_id: CommandId,
    /// The action that was last begun, until its result has been taken.
    action: Option<CommandId>,
    /// This says why the last stream ended.
    loss: Option<String>,
}

/// Nothing of one stream outlives it.
struct Stream {
    report: Option<DriveRequest>,
    heard_at: HostTime,
    sent_at: HostTime,
    /// The robot is carrying this out, or has given its outcome. After a stop there is none.
    command: Option<(CommandId, Option<ActionResult>)>,
    outbox: VecDeque<RobotCommand>,
    plan: RobotPlan,
    is_plan_sent: bool,
}

pub(super) enum Progress {
    UnderWay,
    Ended(ActionResult),
    /// Another command has replaced it, or its stream has ended.
    Gone,
}

impl Port {
    /// Commands are numbered on from `last_id`, which must be above those of the agent's earlier starts.
    pub fn new(last_id: CommandId) -> Self {
        Self { stream: None, last_id, action: None, loss: None }
    }

    pub fn handle_open(&mut self, now: HostTime) {
        self.stream = Some(Stream {
            report: None,
            heard_at: now,
            sent_at: now,
            command: None,
            outbox: VecDeque::new(),
            plan: RobotPlan::default(),
            is_plan_sent: false,
        });
        self.stop();
    }

    pub fn handle_close(&mut self, cause: &str) {
        self.stream = None;
        self.loss = Some(cause.into());
    }

    /// The stream must be closed after an error.
    pub fn handle_report(&mut self, mut report: DriveRequest, now: HostTime) -> Result<(), String> {
        check(&report)?;
        let Some(stream) = &mut self.stream else { return Ok(()) };
        if let Some((outcome, (id, result))) = report.outcome.take().zip(stream.command.as_mut())
            && outcome.command_id == *id
        {
            result.get_or_insert(ActionResult { is_success: outcome.done, text: outcome.text });
        }
        (stream.report, stream.heard_at) = (Some(report), now);
        Ok(())
    }

    /// The stream must then be closed.
    pub fn is_silent(&self, now: HostTime) -> bool {
        self.stream.as_ref().is_some_and(|stream| now - stream.heard_at > SILENCE)
    }

    /// Call it after every input, and a few times a second.
    pub fn poll_transmit(&mut self, now: HostTime) -> Option<DriveResponse> {
        let stream = self.stream.as_mut()?;
        let command = stream.outbox.pop_front();
        (command.is_some() || now - stream.sent_at >= HEARTBEAT_INTERVAL).then_some(())?;
        stream.sent_at = now;
        let is_new = !std::mem::replace(&mut stream.is_plan_sent, true);
        Some(DriveResponse { command, plan: is_new.then(|| stream.plan.clone()) })
    }

    /// Returns why the robot cannot begin it, if it cannot.
    pub fn begin_action(
        &mut self,
        RunningAction { task, .. }: &RunningAction,
    ) -> Result<(), String> {
        self.readiness()?;
        if self.is_busy() {
            return Err("the robot was called away before the action".into());
        }
        let act = Act {
            name: task.terms.action.clone().unwrap_or_default(),
            task: task.id.clone(),
            data: task.terms.data.clone().unwrap_or_default(),
            attempt: task.failed_attempts() + 1,
        };
        self.action = Some(self.send(Kind::Act(act)));
        Ok(())
    }

    /// A goal that has since replaced the action is left alone.
    pub fn cancel_action(&mut self) {
        if self.action.take().is_some_and(|id| matches!(self.progress(id), Progress::UnderWay)) {
            self.stop();
        }
    }

    pub fn poll_action_result(&mut self) -> Option<ActionResult> {
        let result = match self.progress(self.action?) {
            Progress::UnderWay => return None,
            Progress::Ended(result) => result,
            Progress::Gone => ActionResult::failure("the robot was stopped during the action"),
        };
        self.action = None;
        Some(result)
    }

    /// Tells the robot to stop, whatever it is doing.
    pub fn stop(&mut self) {
        self.send(Kind::Stop(StopRobot {}));
    }

    pub(super) fn send(&mut self, kind: Kind) -> CommandId {
        self.last_id += 1;
        if let Some(stream) = &mut self.stream {
            stream.command = (!matches!(kind, Kind::Stop(_))).then_some((self.last_id, None));
            stream.outbox.push_back(RobotCommand { id: self.last_id, kind: Some(kind) });
        }
        self.last_id
    }

    pub(super) fn show(&mut self, plan: RobotPlan) {
        if let Some(stream) = self.stream.as_mut().filter(|stream| stream.plan != plan) {
            (stream.plan, stream.is_plan_sent) = (plan, false);
        }
    }

    pub(super) fn progress(&self, id: CommandId) -> Progress {
        match self.stream.as_ref().and_then(|stream| stream.command.as_ref()) {
            Some((current, None)) if *current == id => Progress::UnderWay,
            Some((current, Some(result))) if *current == id => Progress::Ended(result.clone()),
            _ => Progress::Gone,
        }
    }

    /// Whether the robot has a command that it has not finished.
    pub(super) fn is_busy(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| matches!(stream.command, Some((_, None))))
    }

    pub(super) fn pose(&self) -> Option<Pose> {
        self.report()?.pose
    }

    pub(super) fn battery(&self) -> Option<f64> {
        self.report()?.battery
    }

    /// Says why the robot may not be given commands.
    pub(super) fn readiness(&self) -> Result<(), String> {
        match (self.report(), &self.loss) {
            (None, Some(cause)) => Err(format!("its program {cause}")),
            (None, None) => Err("its program has not connected to --robot".into()),
            (Some(report), _) if !report.ready && !report.not_ready.is_empty() => {
                Err(reported_text(&report.not_ready))
            }
            (Some(report), _) if !report.ready => {
                Err("its program says that it is not ready".into())
            }
            (Some(report), _) if report.pose.is_none() => Err("it has no pose".into()),
            _ => Ok(()),
        }
    }

    fn report(&self) -> Option<&DriveRequest> {
        self.stream.as_ref()?.report.as_ref()
    }
}

fn check(DriveRequest { pose, battery, .. }: &DriveRequest) -> Result<(), String> {
    if let Some(Pose { x, y, heading }) = *pose
        && !(x.abs() <= MAX_COORDINATE && y.abs() <= MAX_COORDINATE && heading.is_finite())
    {
        return Err(format!(
            "pose: x = {x:?}, y = {y:?} and heading = {heading:?} is no place on a map"
        ));
    }
    match battery {
        Some(share) if !(0.0..=1.0).contains(share) => {
            Err(format!("battery: {share:?} is not a share from 0 to 1"))
        }
        _ => Ok(()),
    }
}
