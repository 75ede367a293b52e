//! The three programs. This module is public only so that they can call it, and is not a stable API.

mod action;
mod agent;
#[cfg(feature = "mavlink")]
mod autopilot;
mod certs;
mod check;
mod deploy;
mod fence;
mod fleet;
mod generate;
mod health;
mod host;
mod logging;
mod options;
mod outline;
mod output;
mod process;
#[cfg(feature = "recordings")]
mod repair;
#[cfg(feature = "plots")]
mod report;
mod run;
mod simulate;
mod solve;
mod status;
mod strategy;
#[cfg(feature = "plots")]
mod study;
mod survey;
mod task;
mod vehicle;
mod watch;
mod world;
mod zone;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use gcaa_core::error::printable;
pub use host::Host;
use logging::Logging;

use crate::daemon::agent::StrategyFailed;

const EXAMPLES: &str = "\
Examples:
  gcaa run                                  Fly the paper's mission as a swarm of processes
  gcaa run --strategy trade --stay-up       Fly it better, and keep the page up afterwards
  gcaa generate --agents 20 --tasks 30 > mission.toml
  gcaa simulate mission.toml --range 0.3 --json

Exit status: 0 for success, 2 for bad input or usage, 1 for a failure while running.";

/// Decentralized task allocation for vehicle swarms
#[derive(Parser)]
#[command(name = "gcaa", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: Logging,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Simulate(simulate::Args),
    Solve(solve::Args),
    Generate(generate::Args),
    Check(check::Args),
    Status(status::Args),
    Watch(watch::Args),
    Task(Box<task::Args>),
    Survey(survey::Args),
    Zone(zone::Args),
    Fence(fence::Args),
    Fleet(fleet::Args),
    #[cfg(feature = "plots")]
    Report(report::Args),
    #[cfg(feature = "recordings")]
    Repair(repair::Args),
    #[cfg(feature = "plots")]
    Study(study::Args),
    Certs(certs::Args),
    Deploy(deploy::Args),
    World(world::Args),
    Agent(agent::Args),
    Health(health::Args),
    /// Print a shell's completions for gcaa, gcaa-world and gcaa-agent
    #[command(after_help = "Example:\n  source <(gcaa completions bash)")]
    Completions {
        shell: clap_complete::Shell,
        /// The program to complete
        #[arg(long, default_value = "gcaa", value_parser = ["gcaa", "gcaa-world", "gcaa-agent"])]
        program: String,
    },
}

impl Command {
    fn may_fill_memory(&self) -> bool {
        match self {
            Self::Simulate(_) | Self::Solve(_) | Self::Generate(_) | Self::Check(_) => true,
            #[cfg(feature = "plots")]
            Self::Report(_) | Self::Study(_) => true,
            _ => false,
        }
    }
}

#[derive(Parser)]
#[command(version)]
struct Daemon<Args: clap::Args> {
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    args: Args,
}

/// `gcaa`.
pub fn main() -> ExitCode {
    gcaa_main(std::env::args_os().collect()).into()
}

/// `gcaa-world`.
pub fn world_main() -> ExitCode {
    daemon_main("gcaa-world", world::main, std::env::args_os().collect()).into()
}

/// `gcaa-agent`.
pub fn agent_main() -> ExitCode {
    daemon_main("gcaa-agent", agent::main, std::env::args_os().collect()).into()
}

/// Runs the program of this name, once in a process, and returns its exit status. The first word is not read.
pub fn run_program(name: &str, words: Vec<OsString>) -> u8 {
    match name {
        "gcaa-world" => daemon_main("gcaa-world", world::main, words),
        "gcaa-agent" => daemon_main("gcaa-agent", agent::main, words),
        _ => gcaa_main(words),
    }
}

fn gcaa_main(words: Vec<OsString>) -> u8 {
    let Cli { command, logging } = Cli::parse_from(words);
    let is_daemon = matches!(command, Command::World(_) | Command::Agent(_));
    if command.may_fill_memory() {
        process::watch_memory(logging.clone());
    }
    finish(&logging, logging.start(is_daemon).and_then(|()| dispatch(command, &logging)))
}

fn daemon_main<Args: clap::Args>(
    name: &'static str,
    main: fn(Args) -> Result<()>,
    words: Vec<OsString>,
) -> u8 {
    let matches = Daemon::<Args>::command().name(name).get_matches_from(words);
    let Daemon { logging, args } =
        clap::FromArgMatches::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    finish(&logging, logging.start(true).and_then(|()| main(args)))
}

fn dispatch(command: Command, logging: &Logging) -> Result<()> {
    match command {
        Command::Run(args) => run::main(args, logging),
        Command::Simulate(args) => simulate::main(args),
        Command::Solve(args) => solve::main(args),
        Command::Generate(args) => generate::main(args),
        Command::Check(args) => check::main(args),
        Command::Status(args) => status::main(args),
        Command::Watch(args) => watch::main(args),
        Command::Task(args) => task::main(*args),
        Command::Survey(args) => survey::main(args),
        Command::Zone(args) => zone::main(args),
        Command::Fence(args) => fence::main(args),
        Command::Fleet(args) => fleet::main(args),
        #[cfg(feature = "plots")]
        Command::Report(args) => report::main(args),
        #[cfg(feature = "recordings")]
        Command::Repair(args) => repair::main(args),
        #[cfg(feature = "plots")]
        Command::Study(args) => study::main(args),
        Command::Certs(args) => certs::main(args),
        Command::Deploy(args) => deploy::main(args),
        Command::World(args) => world::main(args),
        Command::Agent(args) => agent::main(args),
        Command::Health(args) => health::main(args),
        Command::Completions { shell, program } => {
            let mut command = match &*program {
                "gcaa-world" => Daemon::<world::Args>::command(),
                "gcaa-agent" => Daemon::<agent::Args>::command(),
                _ => Cli::command(),
            };
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command, program, &mut script);
            output::print(String::from_utf8(script)?.trim_end())
        }
    }
}

/// The exit status of an agent whose user's strategy has failed. `gcaa run` then ends the mission.
const STRATEGY_FAILED: u8 = 3;

/// This failure has already been explained to the user, and only its exit status is left.
#[derive(Debug, thiserror::Error)]
#[error("exit status {0}")]
struct Explained(u8);

fn finish(logging: &Logging, result: Result<()>) -> u8 {
    let Err(error) = result else { return 0 };
    if let Some(Explained(status)) = error.downcast_ref() {
        return *status;
    }
    logging.fatal(&printable(&format!("{error:#}")));
    if error.is::<gcaa_core::Error>() {
        2
    } else if error.is::<StrategyFailed>() {
        STRATEGY_FAILED
    } else {
        1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_well_formed_and_has_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains("Example"), "{}", command.get_name());
        }
    }

    #[test]
    fn every_daemon_flag_has_a_variable() {
        for daemon in [Daemon::<world::Args>::command(), Daemon::<agent::Args>::command()] {
            for flag in daemon.get_arguments().filter(|flag| !flag.is_hide_set()) {
                let expected = format!("GCAA_{}", flag.get_id().as_str().to_uppercase());
                assert_eq!(flag.get_env(), Some(expected.as_ref()));
            }
        }
    }
}
