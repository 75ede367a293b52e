//! `gcaa agent`, which is also `gcaa-agent`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use gcaa_core::strategy::Strategy;

use super::action::ActionChoice;
use super::{options, process, strategy};
use crate::daemon::Security;
use crate::daemon::agent::{self, Settings};
use crate::net::address::{Address, parse_listen};
use crate::net::client::Url;
use crate::net::identity::{Identity, Role};

/// Run one vehicle's daemon: bid with the neighbours over QUIC, and fly the task won
#[derive(clap::Args)]
#[command(
    mut_args(options::with_variable),
    after_help = "Examples:
  gcaa-agent --id a1
  gcaa-agent --id a1 --world base.local:7400 --tls tls/agent-a1
  gcaa-agent --id a1 --on-action ./inspect.py
  gcaa-agent --id d1 --vehicle serial:///dev/ttyAMA0:921600 --state-dir state
  gcaa-agent --id r1 --robot 127.0.0.1:7500 --state-dir state

It may start before the world, and joins again by itself if it loses the world."
)]
pub(super) struct Args {
    /// This agent's id in the scenario
    #[arg(long, allow_hyphen_values = true)]
    id: String,
    /// The world's gRPC address
    #[arg(long, default_value = "http://127.0.0.1:7400", value_name = "URL")]
    world: Url,
    /// This agent's certificate folder, from `gcaa certs`
    #[arg(long, value_name = "DIR")]
    tls: Option<PathBuf>,
    /// Where to serve this agent's own gRPC service. Port 0 means any free one
    #[arg(long, default_value = "127.0.0.1:0", value_name = "ADDR", value_parser = parse_listen)]
    listen: SocketAddr,
    /// Where to listen for peers, over UDP [default: any free port; on loopback if the world is]
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    peer_listen: Option<SocketAddr>,
    /// Where peers should dial this agent [default: its address on the route to the world]
    #[arg(long, value_name = "HOST[:PORT]")]
    advertise: Option<Address>,
    /// Serve Prometheus metrics here
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    metrics: Option<SocketAddr>,
    /// Allow listening beyond loopback without TLS. Anyone on the network can then join the fleet
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// Believe nothing unsigned, even if the world has let in agents of earlier releases
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    require_signatures: bool,
    /// Exit if the world cannot be reached for this long [default: keep trying]
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds)]
    give_up_after: Option<Duration>,
    /// Bid by this Python class, such as auction.py:Auction. The world's strategy must be "custom"
    #[arg(long, value_name = "CLASS")]
    strategy: Option<String>,
    #[command(flatten)]
    actions: ActionChoice,
    #[command(flatten)]
    vehicle: super::vehicle::Vehicle,
    /// Stop when standard input closes
    #[arg(long, hide = true)]
    supervised: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let id = args.id;
    let vehicle = args.vehicle.settings()?;
    let identity = Identity::new(Role::Agent, &id);
    let security = Security::new(args.tls.as_deref(), args.insecure, &identity)?;
    let security =
        security.doubting_clock(vehicle.is_some()).requiring_signatures(args.require_signatures);
    let _span = tracing::error_span!("agent", ?id).entered();
    // The world reads the same variable, which may name a built-in strategy for it.
    let class = args.strategy.as_deref().filter(|name| Strategy::named(name).is_none());
    let settings = Settings {
        id,
        world: args.world,
        listen: args.listen,
        peer_listen: args.peer_listen,
        advertise: args.advertise,
        metrics: args.metrics,
        security,
        give_up_after: args.give_up_after,
        actions: args.actions.settings()?,
        plugin: class.map(strategy::load).transpose()?,
        vehicle,
    };
    process::block_on(async { agent::run(settings, process::daemon_stop(args.supervised)?).await })
}
