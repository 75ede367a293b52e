//! The flags of `gcaa agent` that fly a real vehicle.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_field::autopilot::SigningKey;

use super::options::within;
use crate::daemon::agent::VehicleSettings;
use crate::net::vehicle_url::VehicleUrl;

#[derive(clap::Args)]
#[command(next_help_heading = "A real vehicle")]
pub(super) struct Vehicle {
    /// Fly this autopilot: udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial://DEVICE:BAUD
    #[arg(long, value_name = "URL")]
    vehicle: Option<VehicleUrl>,
    /// The autopilot's MAVLink system id [default: that of the only autopilot on the link]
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
    pub fn settings(self) -> Result<Option<VehicleSettings>> {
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

fn load_signing_key(path: &std::path::Path) -> Result<SigningKey, Error> {
    SigningKey::parse(&gcaa_scenario::read_text(path)?).ok_or_else(|| {
        Error::new("it must hold one line: a passphrase, or the key as 64 hexadecimal digits")
            .in_file(path.display(), None)
    })
}
