//! `gcaa agent`, which is also `gcaa-agent`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_field::autopilot::SigningKey;

use super::options::{self, within};
use super::process;
use crate::daemon::Security;
use crate::daemon::agent::{self, Settings, VehicleSettings};
use crate::net::address::{Address, parse_listen};
use crate::net::client::Url;
use crate::net::identity::{Identity, Role};
use crate::net::vehicle_url::VehicleUrl;

/// Run one vehicle's daemon: bid with the neighbours over QUIC, and fly the task won
#[derive(clap::Args)]
#[command(
    mut_args(options::with_variable),
    after_help = "Examples:
  gcaa-agent --id a1
  gcaa-agent --id a1 --world base.local:7400 --tls tls/agent-a1
  gcaa-agent --id d1 --vehicle serial:///dev/ttyAMA0:921600 --state-dir state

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
    /// Exit if the world cannot be reached for this long [default: keep trying]
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds)]
    give_up_after: Option<Duration>,
    #[command(flatten)]
    vehicle: Vehicle,
    /// Stop when standard input closes
    #[arg(long, hide = true)]
    supervised: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A real vehicle")]
struct Vehicle {
    /// Fly this autopilot: udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial://DEVICE:BAUD
    #[arg(long, value_name = "URL")]
    vehicle: Option<VehicleUrl>,
    /// The autopilot's MAVLink system id [default: that of the first that is heard]
    #[arg(long, value_name = "ID", requires = "vehicle", value_parser = clap::value_parser!(u8).range(1..))]
    system_id: Option<u8>,
    /// Sign MAVLink, and ignore what is not signed. The file holds a passphrase, or 64 hexadecimal digits
    #[arg(long, value_name = "FILE", requires = "vehicle")]
    signing_key: Option<PathBuf>,
    /// Keep the mission in this folder, so that the agent can restart with no base. Only a real vehicle needs it
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Climb this high before the first leg, and come home this high
    #[arg(long, value_name = "METRES", default_value = "10", value_parser = within(3.0..=500.0))]
    takeoff_height: f64,
    /// Hand the tasks back, go home and land when this much of the battery is left
    #[arg(long, value_name = "PERCENT", default_value = "25", value_parser = percent)]
    low_battery: f64,
    /// Refuse to launch farther than this from where the scenario puts the vehicle
    #[arg(long, value_name = "METRES", default_value = "25", value_parser = within(0.1..=50_000.0))]
    start_tolerance: f64,
}

/// A share taken for a percentage would let the battery run out.
fn percent(text: &str) -> Result<f64, String> {
    match within(0.0..=99.0)(text)? {
        share if share > 0.0 && share < 1.0 => Err("give a percentage, such as 25".into()),
        percent => Ok(percent),
    }
}

impl Vehicle {
    fn settings(self) -> Result<Option<VehicleSettings>> {
        let flight = gcaa_field::FlightSettings {
            takeoff_height: self.takeoff_height,
            low_battery: self.low_battery / 100.0,
            start_tolerance: self.start_tolerance,
        };
        let key = self.signing_key.as_deref().map(load_signing_key).transpose()?;
        let Self { vehicle, system_id, state_dir, .. } = self;
        Ok(vehicle.map(|url| VehicleSettings { url, system: system_id, key, state_dir, flight }))
    }
}

pub(super) fn main(args: Args) -> Result<()> {
    let id = args.id;
    let vehicle = args.vehicle.settings()?;
    let identity = Identity::new(Role::Agent, &id);
    let security = Security::new(args.tls.as_deref(), args.insecure, &identity)?
        .doubting_clock(vehicle.is_some());
    let _span = tracing::error_span!("agent", ?id).entered();
    let settings = Settings {
        id,
        world: args.world,
        listen: args.listen,
        peer_listen: args.peer_listen,
        advertise: args.advertise,
        metrics: args.metrics,
        security,
        give_up_after: args.give_up_after,
        vehicle,
    };
    process::block_on(async { agent::run(settings, process::daemon_stop(args.supervised)?).await })
}

fn load_signing_key(path: &std::path::Path) -> Result<SigningKey, Error> {
    SigningKey::parse(&gcaa_scenario::read_text(path)?).ok_or_else(|| {
        Error::new("it must hold one line: a passphrase, or the key as 64 hexadecimal digits")
            .in_file(path.display(), None)
    })
}
