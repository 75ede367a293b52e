//! Flags that several commands share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use gcaa_core::Error;
use gcaa_core::protocol::Pace;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use tonic::transport::Channel;

use crate::net::client::{Url, call_error, world_client};
use crate::net::identity::{ANY_AGENT_NAME, WORLD_NAME};
use crate::net::tls::Credentials;
use crate::proto;
use crate::proto::agent_service_client::AgentServiceClient;
use crate::proto::world_service_client::WorldServiceClient;

const CALL_TIMEOUT: Duration = Duration::from_secs(30);

/// A scenario, with the flags that override it.
#[derive(clap::Args)]
pub(super) struct ScenarioChoice {
    /// A scenario file, in TOML or JSON [default: the built-in mission from the paper]
    pub scenario: Option<PathBuf>,
    /// Override the scenario's strategy
    #[arg(long, value_parser = strategies(Strategy::is_decentralized))]
    pub strategy: Option<Strategy>,
    /// Override the radio range ϱ: a distance, or "unlimited"
    #[arg(long, value_parser = range, allow_negative_numbers = true)]
    pub range: Option<f64>,
}

impl ScenarioChoice {
    pub fn load(&self) -> Result<Scenario, Error> {
        self.load_with(&[])
    }

    /// Loads a scenario whose text is continued in other files.
    pub fn load_with(&self, rest: &[PathBuf]) -> Result<Scenario, Error> {
        let scenario = match &self.scenario {
            Some(path) => Scenario::load_with(path, rest)?,
            None => Scenario::paper(),
        };
        let scenario = with_range(scenario, self.range)?;
        match self.strategy {
            Some(strategy) => scenario.with_strategy(strategy),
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
        self.connect_patiently(Duration::ZERO)
    }

    /// Connects for a call that the world may take up to `wait` to answer.
    pub fn connect_patiently(&self, wait: Duration) -> Result<Server> {
        self.connect_to(&self.world, WORLD_NAME, wait)
    }

    fn connect_to(&self, url: &Url, name: &str, wait: Duration) -> Result<Server> {
        let mut credentials = self.tls.as_deref().map(Credentials::load).transpose()?;
        // Whether this certificate has expired is for the server to say.
        if let Some(own) = &mut credentials {
            own.doubts_clock = true;
        }
        let channel =
            url.endpoint(credentials.as_ref(), name)?.timeout(CALL_TIMEOUT + wait).connect_lazy();
        Ok(Server { url: url.clone(), channel })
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
            Some(agent) => self.world.connect_to(agent, ANY_AGENT_NAME, Duration::ZERO),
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

pub(super) struct Server {
    url: Url,
    pub channel: Channel,
}

impl Server {
    pub fn world(&self) -> WorldServiceClient<Channel> {
        world_client(self.channel.clone())
    }

    pub fn agent(&self) -> AgentServiceClient<Channel> {
        AgentServiceClient::new(self.channel.clone())
    }

    /// Returns the message of a response, or one line on why there is none.
    pub fn reply<T>(&self, response: Result<tonic::Response<T>, tonic::Status>) -> Result<T> {
        self.answer(response).map(tonic::Response::into_inner)
    }

    /// Turns the status of a failed call into one line for the user.
    pub fn answer<T>(&self, answer: Result<T, tonic::Status>) -> Result<T> {
        answer.map_err(|status| call_error(&status, &self.url))
    }

    /// Fetches the scenario that the world was started with.
    pub async fn scenario(&self) -> Result<Scenario> {
        let answer = self.world().get_scenario(proto::GetScenarioRequest {}).await;
        Ok(self.reply(answer)?.scenario.unwrap_or_default().json.parse()?)
    }
}

pub(super) fn strategies(
    is_allowed: fn(Strategy) -> bool,
) -> impl TypedValueParser<Value = Strategy> {
    let names =
        Strategy::ALL.iter().copied().filter(|&strategy| is_allowed(strategy)).map(Strategy::name);
    PossibleValuesParser::new(names)
        .map(|name| Strategy::named(&name).expect("only these names are accepted"))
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
