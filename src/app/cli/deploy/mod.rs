//! `gcaa deploy`.

mod cluster;
mod compose;
mod file;
mod fleet;
mod kubernetes;
mod parts;
mod swarm;
mod systemd;
mod template;
mod yaml;

use std::path::PathBuf;

use anyhow::Result;
use cluster::Cluster;
use file::File;
use fleet::Fleet;
use gcaa_scenario::Scenario;

use super::options::ScenarioChoice;
use super::output;

const SCENARIO_FILE: &str = "scenario.toml";

/// Write files that fly a scenario under Compose, systemd, Docker Swarm or Kubernetes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa deploy compose mission.toml --out swarm
  gcaa deploy systemd mission.toml --world base.local --out units
  gcaa deploy systemd mission.toml --world base.local --vehicle serial:///dev/ttyAMA0:921600 --out units
  gcaa deploy swarm mission.toml --image registry.example/gcaa:1 --out stack
  gcaa deploy kubernetes mission.toml --pin --out manifests")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Write compose.yaml: a container for the world and one for each agent
    Compose(Target),
    /// Write a hardened unit for the world and one for each agent
    Systemd {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        options: systemd::Options,
    },
    /// Write stack.yaml for Docker Swarm, and the certificates that it hands out as secrets
    Swarm(ClusterTarget),
    /// Write manifests for Kubernetes, and the certificates. secrets.yaml holds the daemons' keys
    Kubernetes(ClusterTarget),
}

#[derive(clap::Args)]
struct Target {
    #[command(flatten)]
    scenario: ScenarioChoice,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Have every daemon believe nothing unsigned, which shuts out agents of earlier releases
    #[arg(long)]
    require_signatures: bool,
}

#[derive(clap::Args)]
struct ClusterTarget {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    options: cluster::Options,
}

pub(super) fn main(Args { command }: Args) -> Result<()> {
    let (Command::Compose(target)
    | Command::Systemd { target, .. }
    | Command::Swarm(ClusterTarget { target, .. })
    | Command::Kubernetes(ClusterTarget { target, .. })) = &command;
    let scenario = target.scenario.load_with(&[])?;
    if scenario.strategy == gcaa_core::strategy::Strategy::Custom {
        let cause = "these files start agents that have no Python in them, so they cannot fly a strategy of your own; use `gcaa run`, or start each `gcaa-agent` with --strategy";
        return Err(gcaa_core::Error::new(cause).into());
    }
    gcaa_sim::check_strategy(&scenario.mission, scenario.strategy)?;
    if matches!(&command, Command::Systemd { options, .. } if options.is_for_field()) {
        scenario.in_field()?;
    }
    let out = &target.out;
    output::warn(scenario.warnings());
    output::create_folder(out)?;
    let fleet = Fleet::of(&scenario, target.require_signatures);
    let text = scenario.to_toml();
    let on_cluster = |options, write: fn(&Cluster) -> Result<Vec<File>>| -> Result<_> {
        let cluster = Cluster::certify(options, &fleet, &text, out)?;
        let mut files = write(&cluster)?;
        if !out.join(".gitignore").exists() {
            files.push(File::new(".gitignore", "/tls\n/secrets.yaml\n"));
        }
        Ok((files, cluster.issued))
    };
    let (mut files, mut written) = match &command {
        Command::Compose(_) => (compose::files(&fleet, out), Vec::new()),
        Command::Systemd { options, .. } => (systemd::files(&fleet, options), Vec::new()),
        Command::Swarm(target) => on_cluster(&target.options, swarm::files)?,
        Command::Kubernetes(target) => on_cluster(&target.options, kubernetes::files)?,
    };
    // The user's own scenario.toml can stay, if it needs no task list beside it and says the same.
    let existing = std::fs::read_to_string(out.join(SCENARIO_FILE)).ok();
    let existing = existing.and_then(|text| text.parse::<Scenario>().ok());
    if existing.is_none_or(|it| it.mission != scenario.mission || it.strategy != scenario.strategy)
    {
        files.push(File::new(SCENARIO_FILE, &text));
    }
    written.extend(file::write_all(out, &files)?);
    if matches!(command, Command::Systemd { .. }) {
        file::remove_stale(out, &files, systemd::is_unit)?;
    }
    output::print_paths(&written)
}
