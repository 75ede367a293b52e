//! systemd units, one for each host.

use super::{AGENT_PORT, Files, SCENARIO_FILE};
use crate::Scenario;
use crate::cli::certs::members;
use crate::net::client::{Url, WORLD_PORT};
use crate::net::identity::{Identity, Role};

const TEMPLATE: &str = include_str!("unit.template.service");

pub(super) fn files(scenario: &Scenario, world: &Url) -> Files {
    let port = world.address.port.unwrap_or(WORLD_PORT);
    let unit = |member: Identity| {
        let (extra, command) = match member.role {
            // The scenario is no secret, and may be larger than the 1 MB that credentials can have.
            Role::World => (
                "StateDirectory=gcaa\n",
                format!(
                    "world /etc/gcaa/{SCENARIO_FILE} --listen=[::]:{port} --state-dir=${{STATE_DIRECTORY}}"
                ),
            ),
            Role::Agent => {
                let id = quoted(&format!("--id={}", member.name));
                (
                    "",
                    format!(
                        "agent {id} --world={} --listen=[::]:{AGENT_PORT} --peer-listen=[::]:{AGENT_PORT}",
                        world.address
                    ),
                )
            }
            Role::Operator | Role::Viewer => return None,
        };
        // The id goes in last, so that one that looks like a placeholder stays as it is.
        let text = TEMPLATE
            .replace("@NAME@", &member.slug())
            .replace("@EXTRA@\n", extra)
            .replace("@COMMAND@", &command);
        Some((format!("gcaa-{}.service", member.slug()), text))
    };
    members(scenario).into_iter().filter_map(unit).collect()
}

/// Text as one argument, in which systemd expands nothing.
fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"").replace('%', "%%").replace('$', "$$")
    )
}
