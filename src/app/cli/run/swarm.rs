//! The processes of a local swarm. Each is this program again, and ends when its standard input
//! closes, so none outlives `gcaa run` however that ends.

use std::ffi::OsString;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use gcaa_core::allocation::figure;
use gcaa_core::allocation::{AgentAllocation, AgentStatus};
use gcaa_core::mission::{AgentNo, OutageKind};
use gcaa_core::protocol::Pace;
use gcaa_scenario::Scenario;
use indicatif::ProgressBar;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::note;
use crate::cli::logging::Logging;
use crate::cli::world::Serving;
use crate::cli::{Explained, STRATEGY_FAILED, host};
use crate::daemon::agent::ActionSettings;
use crate::net::client::Url;

/// The world has this long to finish its recording.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

const ACTION_STOP_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Swarm {
    command: Vec<OsString>,
    scenario: Scenario,
    bar: ProgressBar,
    logging: Logging,
    actions: ActionSettings,
    /// Waiting on a child would close its input, so the world's is kept apart.
    world: Option<(Child, ChildStdin)>,
    agent_flags: Vec<OsString>,
    agents: Vec<AgentProcess>,
    logs: JoinSet<()>,
}

#[derive(Default)]
struct AgentProcess {
    id: String,
    is_removed: bool,
    process: Option<Child>,
    /// This is what the scenario's faults are doing to it now.
    outage: Option<OutageKind>,
}

#[derive(serde::Deserialize)]
struct Addresses {
    url: String,
    page: String,
}

impl Swarm {
    pub fn new(
        scenario: &Scenario,
        bar: &ProgressBar,
        logging: Logging,
        actions: ActionSettings,
        class: Option<&str>,
    ) -> Result<Self> {
        Ok(Self {
            command: host::command()?,
            scenario: scenario.clone(),
            bar: bar.clone(),
            logging,
            actions,
            world: None,
            agent_flags: class.map(|class| flag("strategy", class)).into_iter().collect(),
            agents: Vec::new(),
            logs: JoinSet::new(),
        })
    }

    /// Returns the world's gRPC address and its page's.
    pub async fn start(&mut self, pace: Pace, serving: &Serving) -> Result<(Url, String)> {
        let fleet = self.scenario.mission.agents.len();
        let insecure = serving.insecure.then(|| OsString::from("--insecure"));
        // An agent that dies before it joins must not keep the others waiting for ever.
        let mut flags = vec![
            "world".into(),
            "--json".into(),
            flag("start-after", (10 + fleet / 5).to_string()),
        ];
        flags.push(match pace {
            Pace::RealTime { speed } => flag("speed", speed.to_string()),
            Pace::Lockstep => "--lockstep".into(),
        });
        let addresses =
            [("listen", serving.listen), ("http", serving.http), ("metrics", serving.metrics)];
        for (name, address) in addresses {
            flags.extend(address.map(|address| flag(name, address.to_string())));
        }
        flags.extend(serving.record.iter().map(|path| flag("record", path)));
        flags.extend(serving.tiles.iter().map(|url| flag("tiles", &url.template)));
        flags.extend(serving.attribution.iter().map(|text| flag("attribution", text)));
        flags.extend(insecure.clone());

        let mut world = self.spawn(&flags, Stdio::piped())?;
        let (mut input, output) =
            world.stdin.take().zip(world.stdout.take()).context("the world has no pipes")?;
        // The scenario may have come from a pipe, and so cannot be read twice.
        input.write_all((self.scenario.to_json() + "\n").as_bytes()).await.ok();
        self.world = Some((world, input));
        let Some(line) = BufReader::new(output).lines().next_line().await? else {
            return Err(self.world_failure().await);
        };
        let Addresses { url, page } = serde_json::from_str(&line)?;

        self.agent_flags
            .extend(["--world".into(), OsString::from(&url)].into_iter().chain(insecure));
        if let ActionSettings { program: Some(program), timeout } = &self.actions {
            self.agent_flags.extend([
                flag("on-action", program),
                flag("action-timeout", timeout.as_secs_f64().to_string()),
            ]);
        }
        for spec in &std::sync::Arc::clone(&self.scenario.mission).agents {
            self.add_agent(&spec.id)?;
        }
        Ok((url.parse().map_err(|cause: String| anyhow!(cause))?, page))
    }

    /// Starts a process for each agent that an operator has added, and ends those of the removed.
    pub fn follow_fleet(&mut self, agents: &[AgentAllocation]) -> Result<()> {
        for (no, agent) in agents.iter().enumerate() {
            let is_removed = agent.status == AgentStatus::Removed;
            match self.agents.get(no).map(|member| member.is_removed) {
                None => self.add_agent(&agent.id)?,
                Some(was_removed) if was_removed != is_removed => {
                    let process = (!is_removed).then(|| self.spawn_agent(no)).transpose()?;
                    let member =
                        AgentProcess { id: agent.id.clone(), is_removed, process, outage: None };
                    let old = std::mem::replace(&mut self.agents[no], member);
                    self.logs.spawn(end(old.process));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Reports agents that have died, and applies the crashes and pauses due at mission time `now`.
    pub fn supervise(&mut self, now: Option<f64>) -> Result<()> {
        let mission = std::sync::Arc::clone(&self.scenario.mission);
        for no in 0..self.agents.len() {
            let member = &mut self.agents[no];
            let id = &member.id.clone();
            if let Some(status) =
                member.process.as_mut().and_then(|process| process.try_wait().ok().flatten())
            {
                ensure!(
                    status.code() != Some(STRATEGY_FAILED.into()),
                    "the strategy of agent {id:?} failed"
                );
                let line = format!("agent {id:?} died ({status}); the mission goes on without it");
                note(&self.bar, &line);
                member.process = None;
            }
            let Some(now) = now.filter(|_| !member.is_removed) else { continue };
            let mut outages = mission.faults.outages.iter();
            let due = outages.find(|it| it.agent == no && it.covers(now)).map(|it| it.kind);
            let was = std::mem::replace(&mut member.outage, due);
            if was == due {
                continue;
            }
            match was {
                Some(OutageKind::Crash) => self.agents[no].process = Some(self.spawn_agent(no)?),
                Some(OutageKind::Pause) => set_paused(member.process.as_ref(), false)?,
                None => {}
            }
            let happening = match due {
                Some(OutageKind::Crash) => {
                    self.agents[no].process = None;
                    "crashes"
                }
                Some(OutageKind::Pause) => {
                    set_paused(self.agents[no].process.as_ref(), true).map(|()| "pauses")?
                }
                None => "comes back",
            };
            let line = format!("agent {id:?} {happening} at {} s, as [faults] asks", figure(now));
            note(&self.bar, &line);
        }
        Ok(())
    }

    /// Says why the world has gone. One that exits by itself has already told the user.
    pub async fn world_failure(&mut self) -> anyhow::Error {
        let status = match &mut self.world {
            Some((world, _)) => timeout(STOP_TIMEOUT, world.wait()).await.ok().and_then(Result::ok),
            None => None,
        };
        match (status.and_then(|status| status.code()), status) {
            (Some(code @ (1 | 2)), _) => Explained(code as u8).into(),
            (_, Some(status)) => anyhow!("the world ended before the mission did ({status})"),
            (_, None) => anyhow!("the world stopped answering"),
        }
    }

    pub async fn stop(mut self) {
        let mut agents: Vec<Child> =
            self.agents.drain(..).filter_map(|member| member.process).collect();
        if self.actions.program.is_some() {
            // An agent whose input closes stops its action's program, which killing it would not.
            agents.iter_mut().for_each(|agent| drop(agent.stdin.take()));
            timeout(ACTION_STOP_TIMEOUT, async {
                for agent in &mut agents {
                    agent.wait().await.ok();
                }
            })
            .await
            .ok();
        }
        for agent in &mut agents {
            agent.start_kill().ok();
        }
        if let Some((mut world, input)) = self.world.take() {
            drop(input);
            if timeout(STOP_TIMEOUT, world.wait()).await.is_err() {
                world.kill().await.ok();
            }
        }
        for agent in &mut agents {
            agent.wait().await.ok();
        }
        self.logs.join_all().await;
    }

    fn add_agent(&mut self, id: &str) -> Result<()> {
        let no = self.agents.len();
        self.agents.push(AgentProcess { id: id.into(), ..AgentProcess::default() });
        self.agents[no].process = Some(self.spawn_agent(no)?);
        Ok(())
    }

    fn spawn_agent(&mut self, no: AgentNo) -> Result<Child> {
        let own = ["agent", "--id", &self.agents[no].id].map(OsString::from);
        self.spawn(&[&own[..], &self.agent_flags].concat(), Stdio::null())
    }

    fn spawn(&mut self, flags: &[OsString], output: Stdio) -> Result<Child> {
        let mut command = Command::new(&self.command[0]);
        command
            .args(&self.command[1..])
            .args(flags)
            .arg("--supervised")
            .stdin(Stdio::piped())
            .stdout(output)
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        // Variables meant for a daemon started by hand would give every agent the same port.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"GCAA_") {
                command.env_remove(name);
            }
        }
        command.args(self.logging.flags());
        // Ctrl-C then reaches only this process, which stops the others in order.
        #[cfg(unix)]
        command.process_group(0);
        let mut child = command
            .spawn()
            .context("cannot start a daemon; for a large fleet, raise `ulimit -n`")?;
        let log = child.stderr.take().context("a daemon has no pipe")?;
        let mut lines = BufReader::new(log).lines();
        let bar = self.bar.clone();
        self.logs.spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                note(&bar, &line);
            }
        });
        Ok(child)
    }
}

/// Waiting closes the agent's input, on which it stops its action's program and exits. Otherwise it is killed.
async fn end(agent: Option<Child>) {
    if let Some(mut agent) = agent {
        timeout(ACTION_STOP_TIMEOUT, agent.wait()).await.ok();
    }
}

fn flag(name: &str, value: impl AsRef<std::ffi::OsStr>) -> OsString {
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(value);
    flag
}

#[cfg(unix)]
fn set_paused(process: Option<&Child>, is_paused: bool) -> Result<()> {
    use rustix::process::{Pid, Signal, kill_process};
    let Some(pid) = process.and_then(Child::id).and_then(|id| Pid::from_raw(id as i32)) else {
        return Ok(());
    };
    Ok(kill_process(pid, if is_paused { Signal::STOP } else { Signal::CONT })?)
}

#[cfg(not(unix))]
fn set_paused(_: Option<&Child>, _: bool) -> Result<()> {
    anyhow::bail!("this system cannot pause a process; use `gcaa simulate` for [[faults.pauses]]")
}
