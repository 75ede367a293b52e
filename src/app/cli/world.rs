//! `gcaa world`, which is also `gcaa-world`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::options::{self, PaceChoice, ScenarioChoice};
use super::{output, process};
use crate::daemon::Security;
use crate::daemon::world::{self, Event, PageSettings, Settings, TileUrl};
use crate::net::address::{Address, loopback, parse_listen};
use crate::net::client::WORLD_PORT;
use crate::net::identity::Identity;

pub(super) const PAGE_PORT: u16 = 7480;

/// Serve a simulated world, with physics, radio links, tasks and the score, or be the base of real vehicles
#[derive(clap::Args)]
#[command(
    mut_args(options::with_variable),
    after_help = "Examples:
  gcaa-world mission.toml
  gcaa-world mission.toml --listen 0.0.0.0:7400 --tls tls/world --state-dir state
  gcaa-world mission.toml --field --state-dir state

It waits for every agent, flies the mission, prints the result, and answers queries until it is stopped."
)]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioChoice,
    #[command(flatten)]
    pace: PaceChoice,
    #[command(flatten)]
    serving: Serving,
    /// Be the base station of real vehicles, whose agents have --vehicle or --robot. Nothing is simulated
    #[arg(long, conflicts_with_all = ["lockstep", "start_after"], value_parser = clap::builder::BoolishValueParser::new())]
    field: bool,
    /// The world's certificate folder, from `gcaa certs`
    #[arg(long, value_name = "DIR")]
    tls: Option<PathBuf>,
    /// Refuse agents of earlier releases, for whose sake the fleet would believe what is not signed
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    require_signatures: bool,
    /// Serve the page over plain HTTP even beyond loopback, where a proxy or a container keeps it private
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    http_plain: bool,
    /// The gRPC address to print, where a container or a proxy publishes it elsewhere
    #[arg(long, value_name = "HOST[:PORT]")]
    public_grpc: Option<Address>,
    /// The same for the page
    #[arg(long, value_name = "HOST[:PORT]")]
    public_http: Option<Address>,
    /// The scenario's text goes on in this file. `gcaa deploy` cuts up one that an orchestrator could not store
    #[arg(long, value_name = "FILE", requires = "scenario")]
    continued_in: Vec<PathBuf>,
    /// Keep the mission in this folder, and resume from it
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Start after this long even if agents are missing. They can still join [default: wait for all]
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds)]
    start_after: Option<Duration>,
    /// Print the addresses, and later the result, as one JSON document a line
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    json: bool,
    /// Read the scenario from the first line of standard input, and stop when that closes
    #[arg(long, hide = true)]
    supervised: bool,
}

/// The flags that `gcaa run` passes on to its world.
#[derive(clap::Args)]
pub(super) struct Serving {
    /// Where to serve gRPC. Port 0 means any free one [default: 127.0.0.1:7400]
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    pub listen: Option<SocketAddr>,
    /// Where to serve the live page [default: 127.0.0.1:7480, or any free port]
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    pub http: Option<SocketAddr>,
    /// Serve the world's Prometheus metrics here
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    pub metrics: Option<SocketAddr>,
    /// Allow listening beyond loopback without TLS. Anyone on the network can then steer the fleet
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    pub insecure: bool,
    /// Record every step to an MCAP file, for `gcaa report`
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    /// Draw a map under the page's, from tiles such as `https://tile.openstreetmap.org/{z}/{x}/{y}.png`
    #[arg(long, value_name = "URL")]
    pub tiles: Option<TileUrl>,
    /// The credit that the tiles' provider asks for [default: OpenStreetMap's, or the server's name]
    #[arg(long, value_name = "TEXT", requires = "tiles")]
    pub attribution: Option<String>,
}

pub(super) fn main(args: Args) -> Result<()> {
    let scenario: gcaa_scenario::Scenario = if args.supervised {
        std::io::stdin().lines().next().transpose()?.unwrap_or_default().parse()?
    } else {
        args.scenario.load_with(&args.continued_in)?
    };
    output::warn(scenario.warnings());
    // `gcaa run` has already said these, and real vehicles are not where the scenario puts them.
    if !args.supervised && !args.field {
        output::warn(gcaa_sim::mission_warnings(&scenario.mission, |_| true));
    }
    let Serving { listen, http, metrics, insecure, record, tiles, attribution } = args.serving;
    let settings = Settings {
        pace: args.pace.pace(&scenario)?,
        is_in_field: args.field,
        scenario,
        listen: listen.unwrap_or(loopback(WORLD_PORT)),
        // Agents started by hand must find the world where they expect it. A supervisor tells its own.
        may_move: listen.is_none() && args.supervised,
        public: args.public_grpc,
        page: PageSettings {
            public: args.public_http,
            address: http.unwrap_or(loopback(PAGE_PORT)),
            may_move: http.is_none(),
            is_plain: args.http_plain,
            tiles,
            attribution,
        },
        metrics,
        security: Security::new(args.tls.as_deref(), insecure, &Identity::world())?
            .doubting_clock(args.field)
            .requiring_signatures(args.require_signatures),
        state_dir: args.state_dir,
        record,
        start_after: args.start_after,
    };
    // The mission matters more than a closed standard output.
    let report = |event: Event| {
        let _ = match event {
            Event::Listening { url, page } if args.json => {
                output::print_json(&serde_json::json!({ "url": url.to_string(), "page": page }))
            }
            Event::Listening { url, page } => output::print(&addresses(&url.to_string(), page)),
            Event::Finished(_) if args.supervised => Ok(()),
            Event::Finished(allocation) => output::print_allocation(allocation, args.json),
        };
    };
    process::block_on_threads(async {
        world::run(settings, process::daemon_stop(args.supervised)?, report).await
    })
}

pub(super) fn addresses(url: &str, page: &str) -> String {
    format!("gRPC:      {url}\nlive page: {page}")
}
