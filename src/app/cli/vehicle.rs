//! The flags of `gcaa agent` that drive a real vehicle.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use gcaa_field::robot::RobotSettings;

#[cfg(feature = "mavlink")]
use super::autopilot;
use super::options::within;
use crate::daemon::agent::{VehicleKind, VehicleSettings};
use crate::net::address::parse_listen;

#[derive(clap::Args)]
#[command(next_help_heading = "A real vehicle")]
pub(super) struct Vehicle {
    #[cfg(feature = "mavlink")]
    #[command(flatten)]
    autopilot: autopilot::Flags,
    /// Serve RobotService here, for the program of a robot that finds its own way
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    #[cfg_attr(feature = "mavlink", arg(conflicts_with = "vehicle"))]
    robot: Option<SocketAddr>,
    /// A robot that covers no new ground for this long hands its task back
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = within(1.0..=86_400.0))]
    stuck_after: f64,
    /// Keep the mission in this folder, so that the agent can restart with no base. Only a real vehicle needs it
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Hand the tasks back, and go home, when this much of the battery is left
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
    pub fn settings(self) -> Result<Option<VehicleSettings>> {
        let Self { stuck_after, start_tolerance, state_dir, .. } = self;
        let low_battery = self.low_battery / 100.0;
        let robot = RobotSettings { stuck_after, low_battery, start_tolerance };
        let kind = self.robot.map(|address| VehicleKind::Robot(address, robot));
        #[cfg(feature = "mavlink")]
        let kind = kind
            .or(self.autopilot.settings(low_battery, start_tolerance)?.map(VehicleKind::Autopilot));
        Ok(kind.map(|kind| VehicleSettings { kind, state_dir }))
    }
}
