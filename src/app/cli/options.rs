//! Flags that several commands share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::protocol::Pace;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;

use super::strategy::{self, StrategyChoice};
use crate::client::Server;
use crate::net::client::Url;
use crate::net::identity::{ANY_AGENT_NAME, WORLD_NAME};

/// A scenario, with the flags that override it.
#[derive(clap::Args)]
pub(super) struct ScenarioChoice {
    /// A scenario file, in TOML or JSON [default: the built-in mission from the paper]
    pub scenario: Option<PathBuf>,
    /// Override the scenario's strategy, by its name or with a Python class such as auction.py:Auction
    #[arg(long, value_parser = strategy::parser(Strategy::is_decentralized))]
    pub strategy: Option<StrategyChoice>,
    /// Override the radio range ϱ: a distance, or "unlimited"
    #[arg(long, value_parser = range, allow_negative_numbers = true)]
    pub range: Option<f64>,
}

impl ScenarioChoice {
    /// Loads the user's own strategy too, for a command that flies it.
    pub fn load(&self) -> Result<Scenario> {
        let scenario = self.load_with(&[])?;
        let plugin = self.strategy.as_ref().map(StrategyChoice::plugin).transpose()?.flatten();
        Ok(plugin.into_iter().fold(scenario, Scenario::with_plugin))
    }

    /// Loads a scenario whose text is continued in other files.
    pub fn load_with(&self, rest: &[PathBuf]) -> Result<Scenario, Error> {
        let scenario = match &self.scenario {
            Some(path) => Scenario::load_with(path, rest)?,
            None => Scenario::paper(),
        };
        let scenario = with_range(scenario, self.range)?;
        match &self.strategy {
            Some(choice) => scenario.with_strategy(choice.strategy()),
            None => Ok(scenario),
        }
    }
}

pub(super) fn load(path: Option<&Path>, range: Option<f64>) -> Result<Scenario, Error> {
    with_range(path.map_or_else(|| Ok(Scenario::paper()), Scenario::load)?, range)
}

fn with_range(scenario: Scenario, range: Option<f64>) -> Result<Scenario, Error> {
    if range.is_some() { scenario.with_range(range) } else { Ok(scenario) }
}

/// How fast a world runs.
#[derive(clap::Args)]
pub(super) struct PaceChoice {
    /// Run this many times as fast as real time
    #[arg(long, value_parser = within(1e-3..=1e4), conflicts_with = "lockstep", value_name = "X")]
    speed: Option<f64>,
    /// Step as soon as every agent has answered. The result equals that of `gcaa simulate`
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    lockstep: bool,
}

impl PaceChoice {
    pub fn pace(&self, scenario: &Scenario) -> Result<Pace, Error> {
        if self.lockstep && scenario.mission.faults.needs_clock() {
            return Err(Error::new(
                "the scenario has [faults], which need a clock; drop --lockstep, or use `gcaa simulate`",
            ));
        }
        Ok(if self.lockstep {
            Pace::Lockstep
        } else {
            Pace::RealTime { speed: self.speed.unwrap_or(1.0) }
        })
    }
}

/// A world to call.
#[derive(clap::Args)]
pub(super) struct WorldChoice {
    /// The world's gRPC address
    #[arg(long, env = "GCAA_WORLD", default_value = "http://127.0.0.1:7400", value_name = "URL")]
    pub world: Url,
    /// A certificate folder from `gcaa certs`, for a fleet that uses TLS
    #[arg(long, env = "GCAA_TLS", value_name = "DIR")]
    tls: Option<PathBuf>,
}

impl WorldChoice {
    pub fn connect(&self) -> Result<Server> {
        Server::new(&self.world, WORLD_NAME, self.tls.as_deref())
    }
}

/// A world or an agent to call.
#[derive(clap::Args)]
pub(super) struct DaemonChoice {
    #[command(flatten)]
    world: WorldChoice,
    /// Ask one agent, at its gRPC address, and not the world. `gcaa status --json` lists each agent's url
    #[arg(long, value_name = "URL")]
    pub agent: Option<Url>,
}

impl DaemonChoice {
    pub fn connect(&self) -> Result<Server> {
        match &self.agent {
            Some(agent) => Server::new(agent, ANY_AGENT_NAME, self.world.tls.as_deref()),
            None => self.world.connect(),
        }
    }
}

/// What every request to a running world takes.
#[derive(clap::Args)]
pub(super) struct Call {
    #[command(flatten)]
    pub world: WorldChoice,
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
}

/// Parses a radio range. "unlimited" becomes infinity.
pub(super) fn range(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        _ if text == "unlimited" => Ok(f64::INFINITY),
        Ok(range) if range >= 0.0 => Ok(range),
        _ => Err("give a distance of 0 or more, or \"unlimited\"".into()),
    }
}

pub(super) fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=1e8).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds, 0 or more".into())
}

/// Gives every flag of a daemon its `GCAA_*` variable.
pub(super) fn with_variable(flag: clap::Arg) -> clap::Arg {
    if flag.is_hide_set() || flag.get_env().is_some() {
        return flag;
    }
    let variable = format!("GCAA_{}", flag.get_id().as_str().to_uppercase());
    flag.env(variable)
}
