//! The flags of `gcaa agent` that fly an autopilot.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_field::FlightSettings;
use gcaa_field::autopilot::SigningKey;

use super::options::within;
use crate::daemon::agent::AutopilotSettings;
use crate::net::vehicle_url::VehicleUrl;

#[derive(clap::Args)]
pub(super) struct Flags {
    /// Fly this autopilot: udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial://DEVICE:BAUD
    #[arg(long, value_name = "URL")]
    vehicle: Option<VehicleUrl>,
    /// The autopilot's MAVLink system id [default: that of the only autopilot on the link]
    #[arg(long, value_name = "ID", requires = "vehicle", value_parser = clap::value_parser!(u8).range(1..))]
    system_id: Option<u8>,
    /// Sign MAVLink, and ignore what is not signed. The file holds a passphrase, or 64 hexadecimal digits
    #[arg(long, value_name = "FILE", requires = "vehicle")]
    signing_key: Option<PathBuf>,
    /// Climb this high before the first leg, and come home this high
    #[arg(long, value_name = "METRES", default_value = "10", value_parser = within(3.0..=500.0))]
    takeoff_height: f64,
}

impl Flags {
    pub fn settings(
        self,
        low_battery: f64,
        start_tolerance: f64,
    ) -> Result<Option<AutopilotSettings>> {
        let Self { vehicle, system_id, signing_key, takeoff_height } = self;
        let flight = FlightSettings { takeoff_height, low_battery, start_tolerance };
        let key = signing_key.as_deref().map(load_signing_key).transpose()?;
        Ok(vehicle.map(|url| AutopilotSettings { url, system: system_id, key, flight }))
    }
}

fn load_signing_key(path: &std::path::Path) -> Result<SigningKey, Error> {
    SigningKey::parse(&gcaa_scenario::read_text(path)?).ok_or_else(|| {
        Error::new("it must hold one line: a passphrase, or the key as 64 hexadecimal digits")
            .in_file(path.display(), None)
    })
}
