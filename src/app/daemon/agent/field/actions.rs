//! Actions aboard a real vehicle: the user's program if there is one, and otherwise the autopilot's camera or gripper.

use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, Agent, RunningAction, RunningPass};
use gcaa_core::mission::Geodetic;
use gcaa_field::autopilot::Autopilot;
use gcaa_field::vehicle::Vehicle;

use super::super::Settings;
use super::super::action::ProgramRunner;
use super::super::pass_action::{PassChange, PassWatch};
use super::super::state::StateFile;

pub(super) struct Actions {
    program: ProgramRunner,
    /// In the host's seconds.
    limit: f64,
    current: Option<(RunningAction, Stage)>,
    passes: PassWatch,
}

#[derive(Clone, Copy)]
enum Stage {
    /// It waits for this write of the state, so that a restart knows that it has begun.
    Saving(u64),
    Running {
        since: HostTime,
    },
}

impl Actions {
    pub fn new(settings: &Settings) -> Self {
        let program = ProgramRunner::new(&settings.actions, &settings.id);
        Self {
            program,
            limit: settings.actions.timeout.as_secs_f64(),
            current: None,
            passes: PassWatch::default(),
        }
    }

    /// Ends any pass, for an agent that is stopping.
    pub async fn finish(&mut self) {
        self.program.finish().await;
    }

    /// With no program, `photo` has the autopilot trigger its camera by distance along each pass.
    fn follow_passes(&mut self, agent: &Agent, autopilot: &mut Autopilot, now: HostTime) {
        let is_photo = |it: &RunningPass| {
            it.task.pass().is_some_and(|pass| pass.action.as_deref() == Some("photo"))
        };
        if let Some(PassChange { ended, begun }) = self.passes.follow(agent.running_pass()) {
            if let Some(pass) =
                begun.as_ref().filter(|it| !is_photo(it)).and_then(|it| it.task.pass())
            {
                tracing::warn!(survey = ?pass.survey_id, "along a pass an autopilot does only photo; give the agent --on-action");
            }
            let [ended, begun] = [ended, begun].map(|pass| pass.filter(is_photo));
            if ended.is_some() || begun.is_some() {
                autopilot.trigger_camera(begun.and_then(|it| Some(it.task.pass()?.spacing())), now);
            }
        }
        if self.current.is_none()
            && let Some(result) = autopilot.poll_action_result().filter(|it| !it.is_success)
        {
            tracing::warn!("its camera was not triggered along a pass: {}", result.text);
        }
    }

    /// Call it just after the state has been given to its `file`.
    pub fn follow(
        &mut self,
        agent: &mut Agent,
        autopilot: &mut Autopilot,
        file: Option<&StateFile>,
        origin: Option<Geodetic>,
        now: HostTime,
    ) {
        agent.handle_action_limit(self.limit * autopilot.telemetry().clock.rate().max(1.0));
        let wanted = agent.running_action();
        if self
            .current
            .take_if(|(old, _)| !wanted.as_ref().is_some_and(|it| it.is_same(old)))
            .is_some()
        {
            autopilot.cancel_action();
            self.program.stop();
        }
        match self.program.limit() {
            Some(_) => self.program.follow_passes(agent, origin),
            None => self.follow_passes(agent, autopilot, now),
        }
        let Some(wanted) = wanted else { return };
        let saving = Stage::Saving(file.map_or(0, StateFile::latest_write));
        let (action, stage) = self.current.get_or_insert((wanted, saving));
        let name = action.task.terms.action.as_deref().unwrap_or_default();
        let result = match *stage {
            Stage::Saving(write) if file.is_some_and(|file| !file.has_written(write)) => None,
            _ if self.program.limit().is_some() => return self.program.follow(agent, origin),
            Stage::Saving(_) => {
                *stage = Stage::Running { since: now };
                let cause = || {
                    format!(
                        "an autopilot does only photo, grab and release; for {name:?}, give the agent --on-action"
                    )
                };
                (!autopilot.begin_action(name, now)).then(|| ActionResult::failure(cause()))
            }
            Stage::Running { since } if now - since > self.limit => {
                Some(ActionResult::failure("the autopilot did not finish within --action-timeout"))
            }
            Stage::Running { .. } => autopilot.poll_action_result(),
        };
        if let Some(result) = result {
            tracing::info!(task = ?action.task.id, "{}", result.text);
            agent.handle_action_result(action, result);
        }
    }
}
