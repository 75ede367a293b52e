//! `gcaa watch`.

use std::time::Duration;

use anyhow::Result;
use gcaa_core::allocation::figure;
use gcaa_core::error::printable;

use super::options::{self, DaemonChoice};
use super::output::{self, or_dash};
use super::{process, status};
use crate::client::Server;
use crate::net::client::Updates;
use crate::proto;

/// Follow a running mission's allocation until the mission is over
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa watch
  gcaa watch --agent 127.0.0.1:7401 --min-interval 1 --json")]
pub(super) struct Args {
    #[command(flatten)]
    daemon: DaemonChoice,
    /// The least time between updates. Whatever reads the output must keep this pace, or it falls behind
    #[arg(long, default_value = "0", value_name = "SECONDS", value_parser = options::seconds)]
    min_interval: Duration,
    /// Print a JSON document for every update, one a line, and not only the changes
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        let server = args.daemon.connect()?;
        if args.daemon.agent.is_some() {
            watch_agent(&server, &args).await
        } else {
            watch_world(&server, &args).await
        }
    })
}

async fn watch_world(server: &Server, args: &Args) -> Result<()> {
    let mut allocations = server.watch(args.min_interval.as_secs_f64()).await?;
    let mut shown = Shown::default();
    let mut phase = None;
    while let Some(allocation) = allocations.next().await? {
        if args.json {
            output::print_json(&allocation)?;
            continue;
        }
        let changes = shown.changes(allocation.agents.iter().map(|agent| (&agent.id, &agent.task)));
        let now =
            allocation.progress.as_ref().map(|progress| (progress.phase, progress.missing.clone()));
        if std::mem::replace(&mut phase, now) != phase || !changes.is_empty() {
            output::print(format!("{}  {changes}", output::headline(&allocation)).trim_end())?;
        }
    }
    Ok(())
}

async fn watch_agent(server: &Server, args: &Args) -> Result<()> {
    let request =
        proto::AgentServiceWatchAllocationRequest { min_interval: args.min_interval.as_secs_f64() };
    let stream = server.reply(server.agent().watch_allocation(request).await)?;
    let mut updates = Updates::new(stream, server.channel.clone());
    let mut shown = Shown::default();
    while let Some(update) = server.answer(updates.next().await)? {
        let view = update.view.unwrap_or_default();
        let changes = shown.changes(view.agents.iter().map(|belief| (&belief.id, &belief.task)));
        if args.json {
            output::print_json(&status::view_json(&view))?;
        } else if !changes.is_empty() {
            output::print(&format!("at {} s: {changes}", figure(view.time)))?;
        }
    }
    Ok(())
}

/// The task last printed for each agent.
#[derive(Default)]
struct Shown(std::collections::HashMap<String, Option<String>>);

impl Shown {
    fn changes<'a>(
        &mut self,
        tasks: impl Iterator<Item = (&'a String, &'a Option<String>)>,
    ) -> String {
        let changed = tasks
            .filter(|&(agent, task)| self.0.insert(agent.clone(), task.clone()).flatten() != *task);
        let changed = changed.map(|(agent, task)| format!("{agent}→{}", or_dash(task.as_ref())));
        printable(&Vec::from_iter(changed).join(" "))
    }
}
