//! Runs the user's program for a task's action. The task reaches it only as JSON on standard input.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use gcaa_core::agent::{ActionResult, Agent, RunningAction};
use gcaa_core::error::printable;
use gcaa_core::mission::{Geodetic, MAX_DATA_BYTES, Vec3};
use gcaa_core::work_report::parsed_data;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::pass_action::PassProgram;

/// A child of the program may keep its output open. What has come this long after the program's end is all that is read.
const LAST_WORDS: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(crate) struct ActionSettings {
    pub program: Option<PathBuf>,
    pub timeout: Duration,
}

/// Keeps the program running for the action that the agent wants, and for no other.
pub(super) struct ProgramRunner {
    settings: ActionSettings,
    agent_id: String,
    run: Option<Run>,
    passes: Option<PassProgram>,
}

struct Run {
    action: RunningAction,
    result: oneshot::Receiver<ActionResult>,
    _task: AbortOnDropHandle<()>,
}

/// Ends the program, and all that it has started, when it is dropped.
struct Group(Child);

impl ProgramRunner {
    pub fn new(settings: &ActionSettings, agent_id: &str) -> Self {
        let passes = PassProgram::new(settings, agent_id);
        Self { settings: settings.clone(), agent_id: agent_id.into(), run: None, passes }
    }

    pub fn follow_passes(&mut self, agent: &Agent, origin: Option<Geodetic>) {
        self.passes.iter_mut().for_each(|passes| passes.follow(agent, origin));
    }

    /// An agent that stops must not leave a sprayer running.
    pub async fn finish(&mut self) {
        if let Some(passes) = self.passes.take() {
            passes.finish().await;
        }
    }

    /// The host's seconds that an action may take, if there is a program to run.
    pub fn limit(&self) -> Option<f64> {
        self.settings.program.as_ref().map(|_| self.settings.timeout.as_secs_f64())
    }

    /// Gives the agent the result if there is one, and starts or stops the program as the agent wants.
    pub fn follow(&mut self, agent: &mut Agent, origin: Option<Geodetic>) {
        let Some(program) = &self.settings.program else { return };
        if let Some(run) = &mut self.run
            && let Ok(result) = run.result.try_recv()
        {
            agent.handle_action_result(&run.action, result);
        }
        let wanted = agent.running_action();
        self.run.take_if(|run| !wanted.as_ref().is_some_and(|it| it.is_same(&run.action)));
        if let Some(action) = wanted.filter(|_| self.run.is_none()) {
            let input = input(&action, &self.agent_id, origin);
            let (program, limit) = (program.clone(), self.settings.timeout);
            let (sender, result) = oneshot::channel();
            let running = async move {
                let result = run(program, input, limit).await;
                let outcome = if result.is_success { "succeeded" } else { "failed" };
                tracing::info!("its action {outcome}: {:?}", result.text);
                sender.send(result).ok();
            };
            let task = tokio::spawn(
                running.instrument(tracing::error_span!("task", id = ?action.task.id)),
            );
            self.run = Some(Run { action, result, _task: AbortOnDropHandle::new(task) });
        }
    }

    pub fn stop(&mut self) {
        self.run = None;
    }

    /// Waits for the program to end, for at most this long.
    pub async fn wait(&mut self, agent: &mut Agent, longest: Duration) {
        if let Some(run) = self.run.as_mut().filter(|run| !run.result.is_terminated())
            && let Ok(Ok(result)) = timeout(longest, &mut run.result).await
        {
            agent.handle_action_result(&run.action, result);
        }
    }
}

fn input(
    RunningAction { task, start }: &RunningAction,
    agent_id: &str,
    origin: Option<Geodetic>,
) -> String {
    let mut input = json!({
        "id": task.id,
        "action": task.terms.action,
        "data": parsed_data(task.terms.data.as_deref()),
        "service_time": task.service_time,
        "agent": agent_id,
        "attempt": task.failed_attempts() + 1,
        "time": start,
    });
    add_place(&mut input, task.position, origin);
    input.to_string() + "\n"
}

pub(super) fn add_place(input: &mut Value, position: Vec3, origin: Option<Geodetic>) {
    input["position"] = json!(position);
    if let Some(Geodetic { lat, lon, alt }) = origin.map(|origin| origin.globalize(position)) {
        (input["lat"], input["lon"], input["alt"]) = (lat.into(), lon.into(), alt.into());
    }
}

pub(super) async fn run(program: PathBuf, input: String, limit: Duration) -> ActionResult {
    let mut command = Command::new(&program);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    #[cfg(unix)]
    command.process_group(0);
    let mut group = match command.spawn() {
        Ok(child) => Group(child),
        Err(error) => {
            return ActionResult::failure(format!("cannot start {}: {error}", program.display()));
        }
    };
    let (stdin, stdout, stderr) =
        (group.0.stdin.take(), group.0.stdout.take(), group.0.stderr.take());
    let (mut printed, mut logged) = (Vec::new(), Vec::new());
    let status = {
        let writing = async move {
            // It need not read its input.
            _ = async { Some(stdin?.write_all(input.as_bytes()).await) }.await;
        };
        let talking =
            async { tokio::join!(writing, read(stdout, &mut printed), read(stderr, &mut logged)) };
        let ending = timeout(limit, group.0.wait());
        tokio::pin!(talking, ending);
        tokio::select! {
            status = &mut ending => {
                tokio::select! { _ = talking => {}, () = sleep(LAST_WORDS) => {} }
                status
            }
            _ = &mut talking => ending.await,
        }
    };
    let [printed, logged] =
        [printed, logged].map(|it| String::from_utf8_lossy(&it).trim_end().to_string());
    logged.lines().for_each(|line| tracing::warn!("its action says: {}", printable(line)));
    let cause = match status {
        Ok(Ok(status)) if status.success() || !printed.is_empty() => {
            return ActionResult { is_success: status.success(), text: printed };
        }
        Ok(Ok(status)) => format!("the program printed nothing, and ended with {status}"),
        Ok(Err(error)) => format!("the program was lost: {error}"),
        Err(_) => format!(
            "the program was stopped after {} s, which is its --action-timeout",
            limit.as_secs_f64()
        ),
    };
    ActionResult::failure(cause)
}

/// Keeps as much as a result holds, and reads the rest so that the program is not held up.
async fn read(pipe: Option<impl AsyncRead + Unpin>, kept: &mut Vec<u8>) {
    let Some(mut pipe) = pipe else { return };
    if (&mut pipe).take(MAX_DATA_BYTES as u64).read_to_end(kept).await.is_ok() {
        tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await.ok();
    }
}

impl Drop for Group {
    /// One that has ended by itself has no id, and what it left running is its own affair.
    fn drop(&mut self) {
        #[cfg(unix)]
        if let Some(pid) = self.0.id().and_then(|id| rustix::process::Pid::from_raw(id as i32)) {
            rustix::process::kill_process_group(pid, rustix::process::Signal::KILL).ok();
        }
    }
}
