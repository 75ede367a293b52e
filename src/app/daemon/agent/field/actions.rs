//! Actions aboard a real vehicle: the user's program if there is one, and otherwise the vehicle itself.

use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, Agent, RunningAction};
use gcaa_core::error::printable;
use gcaa_core::mission::Geodetic;

use super::super::Settings;
use super::super::action::ProgramRunner;
use super::super::state::StateFile;
use super::vehicle::Vehicle;

pub(super) struct Actions {
    program: ProgramRunner,
    /// In the host's seconds.
    limit: f64,
    current: Option<(RunningAction, Stage)>,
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
        Self { program, limit: settings.actions.timeout.as_secs_f64(), current: None }
    }

    /// Ends any pass, for an agent that is stopping.
    pub async fn finish(&mut self) {
        self.program.finish().await;
    }

    /// Call it just after the state has been given to its `file`.
    pub fn follow<V: Vehicle>(
        &mut self,
        agent: &mut Agent,
        vehicle: &mut V,
        file: Option<&StateFile>,
        origin: Option<Geodetic>,
        now: HostTime,
    ) {
        agent.handle_action_limit(self.limit * vehicle.clock().rate().max(1.0));
        let wanted = agent.running_action();
        if self
            .current
            .take_if(|(old, _)| !wanted.as_ref().is_some_and(|it| it.is_same(old)))
            .is_some()
        {
            vehicle.cancel_action();
            self.program.stop();
        }
        match self.program.limit() {
            Some(_) => self.program.follow_passes(agent, origin),
            None => vehicle.follow_pass(agent.running_pass(), self.current.is_some(), now),
        }
        let Some(wanted) = wanted else { return };
        let saving = Stage::Saving(file.map_or(0, StateFile::latest_write));
        let (action, stage) = self.current.get_or_insert((wanted, saving));
        let result = match *stage {
            Stage::Saving(write) if file.is_some_and(|file| !file.has_written(write)) => None,
            _ if self.program.limit().is_some() => return self.program.follow(agent, origin),
            Stage::Saving(_) => {
                *stage = Stage::Running { since: now };
                vehicle.begin_action(action, now).err().map(ActionResult::failure)
            }
            Stage::Running { since } if now - since > self.limit => {
                let who = if V::IS_ROBOT { "robot" } else { "autopilot" };
                Some(ActionResult::failure(format!(
                    "the {who} did not finish within --action-timeout"
                )))
            }
            Stage::Running { .. } => vehicle.poll_action_result(),
        };
        if let Some(result) = result {
            tracing::info!(task = ?action.task.id, "{}", printable(&result.text));
            agent.handle_action_result(action, result);
        }
    }
}
