//! The stream between a robot's program and its agent. `gcaa_swarm.robot` keeps the stream's rules.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, anyhow};
use gcaa::client::{self, RobotCommands};
use gcaa_core::proto::robot_command::Kind;
use gcaa_core::proto::{CommandOutcome, DriveRequest, GoTo, Pose, RobotCommand, RobotPlan};
use pyo3::prelude::*;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::client::Connection;
use crate::errors::guarded;
use crate::job::locked;

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct RobotPort {
    port: client::RobotPort,
    /// Each stream has its own sender.
    reports: Mutex<watch::Sender<DriveRequest>>,
    commands: tokio::sync::Mutex<Option<RobotCommands>>,
    connection: Connection,
}

#[pymethods]
impl RobotPort {
    #[new]
    fn new(address: &str, tls: Option<PathBuf>) -> PyResult<Self> {
        guarded(|| {
            let connection = Connection::new()?;
            let port = connection
                .runtime
                .block_on(async { client::RobotPort::new(address, tls.as_deref()) })?;
            Ok(Self { port, reports: Mutex::default(), commands: Default::default(), connection })
        })
    }

    fn report(
        &self,
        pose: Option<(f64, f64, f64)>,
        battery: Option<f64>,
        not_ready: Option<String>,
    ) {
        locked(&self.reports).send_modify(|report| {
            report.pose = pose.map(|(x, y, heading)| Pose { x, y, heading });
            (report.battery, report.ready) = (battery, not_ready.is_none());
            report.not_ready = not_ready.unwrap_or_default();
        });
    }

    /// Every later report repeats it, since only the latest may be sent.
    fn conclude(&self, command_id: u64, done: bool, text: String) {
        let outcome = Some(CommandOutcome { command_id, done, text });
        locked(&self.reports).send_modify(|report| report.outcome = outcome);
    }

    fn open(&self, py: Python<'_>, limit: Duration) -> PyResult<()> {
        let reports = locked(&self.reports).subscribe();
        let opened = self.connection.wait(py, async {
            let opening = timeout(limit, self.port.drive(reports)).await;
            *self.commands.lock().await =
                Some(opening.map_err(|_| anyhow!("it does not answer"))??);
            Ok(())
        });
        opened.map(drop)
    }

    /// The agent's next word, as JSON. There is none once the port is closed.
    fn receive(&self, py: Python<'_>, limit: Duration) -> PyResult<Option<String>> {
        self.connection.wait(py, async {
            let mut commands = self.commands.lock().await;
            let next =
                timeout(limit, commands.as_mut().context("there is no stream")?.next()).await;
            let word = next
                .map_err(|_| anyhow!("it has fallen silent"))??
                .context("it has ended the stream")?;
            let plan = |RobotPlan { route, tasks }| {
                let [route, tasks] = [route, tasks].map(|it| Vec::from_iter(it.iter().map(place)));
                json!({ "route": route, "tasks": tasks })
            };
            Ok(json!({ "command": word.command.map(command), "plan": word.plan.map(plan) })
                .to_string())
        })
    }

    /// Ends the stream. The next one begins with the latest report.
    fn hang_up(&self) {
        let mut reports = locked(&self.reports);
        let latest = DriveRequest { outcome: None, ..reports.borrow().clone() };
        *reports = watch::Sender::new(latest);
        if let Ok(mut commands) = self.commands.try_lock() {
            *commands = None;
        }
    }

    fn close(&self) {
        self.connection.closed.raise();
    }
}

fn command(RobotCommand { id, kind }: RobotCommand) -> Value {
    match kind {
        Some(Kind::GoTo(goal)) => json!({ "id": id, "go_to": place(&goal) }),
        Some(Kind::Act(act)) => {
            let data =
                gcaa_core::work_report::parsed_data(Some(&*act.data).filter(|it| !it.is_empty()));
            let act =
                json!({ "name": act.name, "task": act.task, "data": data, "attempt": act.attempt });
            json!({ "id": id, "act": act })
        }
        Some(Kind::Stop(_)) | None => json!({ "id": id }),
    }
}

fn place(goal: &GoTo) -> Value {
    let kind = goal.kind().as_str_name().trim_start_matches("GOAL_KIND_").to_lowercase();
    let GoTo { x, y, heading, name, tolerance, .. } = goal;
    json!({ "x": x, "y": y, "heading": heading, "kind": kind, "name": name, "tolerance": tolerance })
}
