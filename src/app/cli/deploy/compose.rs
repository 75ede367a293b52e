//! A Compose file, in the part of the format that the current Compose and docker-compose 1.29 share.

use std::path::Path;

use super::fleet::{Daemon, Fleet, Hosting, STATE_DIR, USER};
use super::template::fill;
use super::yaml::words;
use super::{File, SCENARIO_FILE};
use crate::cli::certs::AUTHORITY_FOLDER;
use crate::net::identity::Identity;

const TEMPLATE: &str = include_str!("templates/compose.yaml");

pub(super) fn files(fleet: &Fleet, out: &Path) -> Vec<File> {
    let hosting = Hosting::in_containers(vec![format!("/{SCENARIO_FILE}")]);
    let folders =
        || [AUTHORITY_FOLDER.into()].into_iter().chain(fleet.members.iter().map(Identity::slug));
    let mounts = folders().map(|name| format!("      - tls-{name}:/tls/{name}\n"));
    let volumes = folders().map(|name| format!("  tls-{name}:\n"));
    let compose = fill(
        TEMPLATE,
        &[
            ("USER", &USER.to_string()),
            ("STATE_DIR", STATE_DIR),
            ("COMMAND", &words(&fleet.world.command(&hosting))),
            ("PROBE", &words(&fleet.world.probe(&hosting))),
            ("AGENTS", &fleet.agents.iter().map(|it| agent(it, &hosting)).collect::<String>()),
            ("CERTIFICATE_MOUNTS", &mounts.collect::<String>()),
            ("CERTIFICATE_VOLUMES", &volumes.collect::<String>()),
        ],
    );
    let source =
        checkout_for(out).map(|source| File::new(".env", &format!("GCAA_SOURCE='{source}'\n")));
    [File::new("compose.yaml", &compose)].into_iter().chain(source).collect()
}

fn agent(agent: &Daemon, hosting: &Hosting) -> String {
    let command = words(&agent.command(hosting));
    let probe = words(&agent.readiness_probe(hosting));
    let name = &agent.name;
    format!(
        "  {name}:
    <<: *agent
    command: [{command}]
    volumes: [\"tls-{name}:/tls:ro\"]
    healthcheck: {{ test: [CMD, {probe}], interval: 15s }}

"
    )
}

/// Finds the checkout that this command runs in, unless it is the folder above `out`, where Compose looks by default.
/// The path goes in `.env`, so that `compose.yaml` is the same on every machine.
fn checkout_for(out: &Path) -> Option<String> {
    let is_checkout = |folder: &Path| {
        folder.join("deploy/Dockerfile").is_file() && folder.join("proto/gcaa").is_dir()
    };
    let here = std::env::current_dir().ok().filter(|_| !is_checkout(&out.join("..")))?;
    let checkout = here.ancestors().find(|folder| is_checkout(folder))?.to_str()?;
    (!checkout.contains(['\'', '\n', '\\'])).then(|| checkout.into())
}
