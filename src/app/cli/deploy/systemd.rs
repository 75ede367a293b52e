//! systemd units, one for each host.

use std::net::SocketAddr;

use super::fleet::{Daemon, Fleet, Hosting};
use super::template::fill;
use super::{File, SCENARIO_FILE};
use crate::net::address::parse_listen;
use crate::net::client::{Url, WORLD_PORT};
use crate::net::identity::Role;
#[cfg(feature = "mavlink")]
use crate::net::vehicle_url::VehicleUrl;

const TEMPLATE: &str = include_str!("templates/unit.service");

/// The first two would hide a serial port, and the third the group that may open it.
const WITHOUT_DEVICES: &str = "PrivateDevices=yes\nProtectClock=yes\nPrivateUsers=yes\n";
const WITH_SERIAL_PORTS: &str = "SupplementaryGroups=dialout\n";

const ONCE_ONLINE: &str = "Wants=network-online.target\nAfter=network-online.target\n";
const AT_ONCE: &str = "# A vehicle does not wait for its radio.\nAfter=network.target\n";

#[derive(clap::Args)]
pub(super) struct Options {
    /// Where the agents will reach the world
    #[arg(long, default_value = "127.0.0.1:7400", value_name = "HOST[:PORT]")]
    world: Url,
    /// Write units for the field, whose agents each fly the autopilot at this URL
    #[cfg(feature = "mavlink")]
    #[arg(long, value_name = "URL", conflicts_with = "robot")]
    vehicle: Option<VehicleUrl>,
    /// Write units for the field, whose agents each serve a robot's program here
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    robot: Option<SocketAddr>,
}

/// How an agent reaches its real vehicle.
struct Port {
    flag: String,
    is_serial: bool,
}

impl Options {
    pub fn is_for_field(&self) -> bool {
        self.port().is_some()
    }

    fn port(&self) -> Option<Port> {
        #[cfg(feature = "mavlink")]
        if let Some(url) = &self.vehicle {
            let is_serial = matches!(url, VehicleUrl::Serial { .. });
            return Some(Port { flag: format!("--vehicle={url}"), is_serial });
        }
        self.robot.map(|address| Port { flag: format!("--robot={address}"), is_serial: false })
    }
}

pub(super) fn files(fleet: &Fleet, options: &Options) -> Vec<File> {
    let hosting = Hosting {
        world_port: options.world.address.port.unwrap_or(WORLD_PORT),
        // It is no secret, and may be larger than the 1 MB that credentials can have.
        scenario: vec![format!("/etc/gcaa/{SCENARIO_FILE}")],
        page_port: None,
    };
    let port = options.port();
    let unit = |daemon: &Daemon| {
        let is_world = daemon.identity.role == Role::World;
        let own_port = port.as_ref().filter(|_| !is_world);
        let mut command = daemon.command(&hosting);
        if is_world {
            command.extend(port.as_ref().map(|_| "--field".into()));
        } else {
            command.push(format!("--world={}", options.world.address));
            command.extend(own_port.map(|port| port.flag.clone()));
        }
        let mut command = Vec::from_iter(command.iter().map(|word| argument(word)));
        let state = match own_port {
            _ if is_world => "StateDirectory=gcaa\n".into(),
            Some(_) => format!("StateDirectory=gcaa-{}\n", daemon.name),
            None => String::new(),
        };
        command.extend((!state.is_empty()).then(|| "--state-dir=${STATE_DIRECTORY}".into()));
        let has_serial_port = own_port.is_some_and(|port| port.is_serial);
        let text = fill(
            TEMPLATE,
            &[
                ("NAME", &daemon.name),
                ("ORDER", if own_port.is_some() { AT_ONCE } else { ONCE_ONLINE }),
                ("COMMAND", &command.join(" ")),
                ("STATE", &state),
                ("DEVICES", if has_serial_port { WITH_SERIAL_PORTS } else { WITHOUT_DEVICES }),
            ],
        );
        File::new(format!("gcaa-{}.service", daemon.name), &text)
    };
    fleet.daemons().map(unit).collect()
}

pub(super) fn is_unit(name: &str) -> bool {
    name.starts_with("gcaa-") && name.ends_with(".service")
}

/// Quotes the text as one argument, in which systemd expands nothing.
fn argument(text: &str) -> String {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "-=/.:[]".contains(c)) {
        return text.into();
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '%' | '$' => format!("{c}{c}"),
        _ if matches!(c, ' '..='~') || c.is_alphanumeric() => c.to_string(),
        // systemd refuses a line with a noncharacter in it, and that character's `\U` escape too. It takes any bytes.
        _ => c.to_string().bytes().map(|byte| format!("\\x{byte:02x}")).collect(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
