//! systemd units, one for each host.

use super::fleet::{Daemon, Fleet, Hosting};
use super::template::fill;
use super::{File, SCENARIO_FILE};
use crate::net::client::{Url, WORLD_PORT};
use crate::net::identity::Role;

const TEMPLATE: &str = include_str!("templates/unit.service");

pub(super) fn files(fleet: &Fleet, world: &Url) -> Vec<File> {
    let hosting = Hosting {
        any_host: "[::]",
        world_port: world.address.port.unwrap_or(WORLD_PORT),
        // It is no secret, and may be larger than the 1 MB that credentials can have.
        scenario: vec![format!("/etc/gcaa/{SCENARIO_FILE}")],
        page_port: None,
    };
    let unit = |daemon: &Daemon| {
        let (extra, flag) = match daemon.identity.role {
            Role::World => ("StateDirectory=gcaa\n", "--state-dir=${STATE_DIRECTORY}".into()),
            _ => ("", argument(&format!("--world={}", world.address))),
        };
        let command = Vec::from_iter(daemon.command(&hosting).iter().map(|word| argument(word)));
        let command = format!("{} {flag}", command.join(" "));
        let text =
            fill(TEMPLATE, &[("NAME", &daemon.name), ("EXTRA", extra), ("COMMAND", &command)]);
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
