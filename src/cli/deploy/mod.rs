//! `gcaa deploy`.

mod compose;
mod systemd;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::options::ScenarioChoice;
use super::output;
use crate::net::client::Url;
use crate::{Error, Scenario};

/// Starts every file written here, and marks it as one that may be written over.
const MARK: &str = "# Written by `gcaa deploy`";
const SCENARIO_FILE: &str = "scenario.toml";

/// Where an agent serves gRPC, and where it listens for peers. Each has a host to itself.
const AGENT_PORT: u16 = 7401;

/// Write Compose or systemd files that fly a scenario
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa deploy compose mission.toml --out swarm
  gcaa deploy systemd mission.toml --world base.local --out units")]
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
        /// Where the agents will reach the world
        #[arg(long, default_value = "127.0.0.1:7400", value_name = "HOST[:PORT]")]
        world: Url,
    },
}

#[derive(clap::Args)]
struct Target {
    #[command(flatten)]
    scenario: ScenarioChoice,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

type Files = Vec<(String, String)>;

pub(super) fn main(args: Args) -> Result<()> {
    let (Command::Compose(target) | Command::Systemd { target, .. }) = &args.command;
    let scenario = target.scenario.load()?;
    output::warn(scenario.warnings());
    output::create_folder(&target.out)?;
    let mut files = match &args.command {
        Command::Compose(_) => compose::files(&scenario, &target.out),
        Command::Systemd { world, .. } => systemd::files(&scenario, world),
    };
    // The user's own scenario.toml can stay, if it needs no task list beside it and says the same.
    let text = scenario.to_toml();
    let existing = std::fs::read_to_string(target.out.join(SCENARIO_FILE))
        .ok()
        .and_then(|text| text.parse::<Scenario>().ok());
    if existing.is_none_or(|existing| existing.mission != scenario.mission) {
        files.push((SCENARIO_FILE.into(), text));
    }
    write(&target.out, &files)
}

fn write(folder: &Path, files: &Files) -> Result<()> {
    let paths: Vec<PathBuf> = files.iter().map(|(name, _)| folder.join(name)).collect();
    if let Some(theirs) = paths
        .iter()
        .find(|path| std::fs::read(path).is_ok_and(|text| !text.starts_with(MARK.as_bytes())))
    {
        let cause = "`gcaa deploy` did not write it, and so does not overwrite it; move it, or choose another --out";
        return Err(Error::new(cause).in_file(theirs.display(), None).into());
    }
    for (path, (_, text)) in paths.iter().zip(files) {
        std::fs::write(path, format!("{MARK}, which overwrites any change.\n{text}"))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    output::print_paths(&paths)
}
