//! `gcaa run`.

mod swarm;

use std::io::Write;

use anyhow::{Result, ensure};
use gcaa_core::Error;
use gcaa_core::allocation::{Allocation, Phase};
use gcaa_scenario::Scenario;
use indicatif::ProgressBar;
use swarm::Swarm;

use super::action::ActionChoice;
use super::logging::Logging;
use super::options::{PaceChoice, ScenarioChoice};
use super::world::{Serving, addresses};
use super::{output, process};
use crate::net::client::{Url, call_error, world_client};
use crate::net::identity::WORLD_NAME;
use crate::proto;

/// Each agent is a process of several megabytes, with sockets and pipes of its own.
const MAX_PROCESSES: usize = 1000;

/// Fly a mission on this machine, as a world process and one process for each agent
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa run
  gcaa run mission.toml --strategy trade --speed 2 --stay-up
  gcaa run mission.toml --lockstep --listen 127.0.0.1:0 --json")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioChoice,
    #[command(flatten)]
    pace: PaceChoice,
    #[command(flatten)]
    serving: Serving,
    #[command(flatten)]
    actions: ActionChoice,
    /// Keep the swarm and its page up after the mission, until Ctrl-C
    #[arg(long)]
    stay_up: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Stop when standard input closes
    #[arg(long, hide = true)]
    supervised: bool,
}

pub(super) fn main(args: Args, logging: &Logging) -> Result<()> {
    let scenario = args.scenario.load()?;
    gcaa_sim::check_plugin(&scenario, scenario.strategy)?;
    gcaa_sim::check_strategy(&scenario.mission, scenario.strategy)?;
    output::warn(scenario.warnings());
    output::warn(gcaa_sim::mission_warnings(&scenario.mission, |_| true));
    let pace = args.pace.pace(&scenario)?;
    let actions = args.actions.settings()?;
    let class = args.scenario.strategy.as_ref().and_then(|choice| choice.class());
    let fleet = scenario.mission.agents.len();
    if fleet > MAX_PROCESSES {
        return Err(Error::new(format!("`run` starts at most {MAX_PROCESSES} agents, and there are {fleet}; use `gcaa simulate`")).into());
    }
    process::block_on(async {
        let stop = process::stop_or_hang_up(args.supervised)?;
        let bar = output::progress_bar(1000);
        let mut swarm = Swarm::new(&scenario, &bar, logging.clone(), actions, class)?;
        let flown = async {
            let (url, page) = swarm.start(pace, &args.serving).await?;
            note(&bar, &addresses(&url.to_string(), &page));
            fly(&mut swarm, &url, &scenario, &args, &bar, stop).await
        };
        let flown = flown.await;
        bar.finish_and_clear();
        swarm.stop().await;
        flown
    })
}

async fn fly(
    swarm: &mut Swarm,
    url: &Url,
    scenario: &Scenario,
    args: &Args,
    bar: &ProgressBar,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let mut world = world_client(url.endpoint(None, WORLD_NAME)?.connect_lazy());
    // Faults are timed by these updates. Otherwise they only move the bar.
    let min_interval = if scenario.mission.faults.outages.is_empty() { 0.05 } else { 0.0 };
    let updates = world.watch_allocation(proto::WatchAllocationRequest { min_interval }).await;
    let mut updates = updates.map_err(|status| call_error(&status, url))?.into_inner();
    let mut latest = Allocation::default();
    tokio::pin!(stop);
    while !latest.is_final() {
        tokio::select! {
            update = updates.message() => match update {
                Ok(Some(update)) => latest = Allocation::from_wire(update.allocation.unwrap_or_default())?,
                Ok(None) | Err(_) => return Err(swarm.world_failure().await),
            },
            () = &mut stop => {
                // Ctrl-C is the normal end of an open-ended mission.
                ensure!(scenario.mission.world.open_ended, "interrupted at {:.1} s", latest.time());
                break;
            }
        }
        output::show_progress(bar, &latest);
        let has_begun =
            latest.progress.as_ref().is_some_and(|progress| progress.phase != Phase::Waiting);
        swarm.follow_fleet(&latest.agents)?;
        swarm.supervise(has_begun.then(|| latest.time()))?;
    }
    bar.finish_and_clear();
    if !args.stay_up {
        for agent in &mut latest.agents {
            agent.url = None;
        }
    }
    let latest = gcaa_sim::with_warnings(scenario, latest);
    output::print_allocation(&latest, args.json)?;
    if args.stay_up && latest.is_final() {
        note(bar, "The swarm stays up until Ctrl-C.");
        stop.await;
    }
    Ok(())
}

/// Writes a line on standard error, above the bar.
fn note(bar: &ProgressBar, line: &str) {
    bar.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
}
