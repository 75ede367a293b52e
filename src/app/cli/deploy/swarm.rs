//! A stack for Docker Swarm.

use std::fmt::Write;

use anyhow::Result;

use super::File;
use super::cluster::Cluster;
use super::fleet::{Daemon, Resources, STATE_DIR, USER};
use super::template::fill;
use super::yaml::{word, words};
use crate::net::identity::fingerprint;
use crate::net::tls::KEY_FILE;

const STACK: &str = include_str!("templates/stack.yaml");
const AGENT: &str = include_str!("templates/stack-agent.yaml");

/// An overlay network has about 250 addresses unless it is given more, and a task that restarts takes a new one.
const MAX_IN_DEFAULT_SUBNET: usize = 100;
const SUBNET: &str = "    ipam: { config: [{ subnet: \"${GCAA_SUBNET:-10.174.0.0/16}\" }] }\n";

pub(super) fn files(cluster: &Cluster) -> Result<Vec<File>> {
    let Cluster { fleet, hosting, parts, .. } = cluster;
    let mut agents = String::new();
    let mut secrets = String::new();
    let world_secrets = declare_secrets(cluster, &fleet.world, &mut secrets)?;
    for agent in &fleet.agents {
        let constraint = format!("\"node.labels.{} == true\"", agent.node_label());
        agents += &fill(
            AGENT,
            &[
                ("NAME", &agent.name),
                ("COMMAND", &words(&agent.command(hosting))),
                ("PROBE", &words(&agent.probe(hosting))),
                ("SECRETS", &declare_secrets(cluster, agent, &mut secrets)?),
                ("RESOURCES", &resources(agent.resources)),
                ("CONSTRAINTS", if cluster.is_pinned { &constraint } else { "" }),
            ],
        );
    }

    let mut files = Vec::new();
    let mut configs = String::new();
    let mut mounts = String::new();
    for part in parts {
        let name = format!("{}.part", part.name);
        writeln!(configs, "  {}: {{ file: {name} }}", part.name)?;
        writeln!(mounts, "      - {{ source: {}, target: {} }}", part.name, part.target)?;
        files.push(File::named_by_content(name, part.text));
    }
    let stack = fill(
        STACK,
        &[
            ("IMAGE", &word(cluster.image)),
            ("USER", &USER.to_string()),
            ("STATE_DIR", STATE_DIR),
            ("COMMAND", &words(&fleet.world.command(hosting))),
            ("PROBE", &words(&fleet.world.probe(hosting))),
            ("SECRETS", &world_secrets),
            ("CONFIGS", &mounts),
            ("RESOURCES", &resources(fleet.world.resources)),
            ("AGENTS", &agents),
            ("SUBNET", if fleet.agents.len() > MAX_IN_DEFAULT_SUBNET { SUBNET } else { "" }),
            ("ALL_CONFIGS", &configs),
            ("ALL_SECRETS", &secrets),
        ],
    );
    files.insert(0, File::new("stack.yaml", &stack));
    Ok(files)
}

/// Adds the daemon's secrets to `declared`, and returns its list of mounts.
fn declare_secrets(cluster: &Cluster, daemon: &Daemon, declared: &mut String) -> Result<String> {
    let files = cluster.secrets(daemon)?;
    // Swarm never changes a secret, so a new certificate needs new names. They may have 64 characters with the stack's.
    let public = files.iter().filter(|(name, _)| *name != KEY_FILE).map(|(_, text)| &**text);
    let version = &fingerprint(&String::from_iter(public))[..8];
    let mut mounts = String::new();
    for (file, _) in &files {
        let name = format!("{:.16}-{version}-{file}", daemon.name);
        let path = cluster.certs.join(&daemon.name).join(file);
        writeln!(declared, "  {name}: {{ file: {} }}", word(&path.to_string_lossy()))?;
        writeln!(mounts, "      - {{ <<: *private, source: {name}, target: {file} }}")?;
    }
    Ok(mounts)
}

fn resources(Resources { millicores, mebibytes }: Resources) -> String {
    let line = |key: &str, millicores: usize, mebibytes: usize| {
        format!(
            "        {key}: {{ cpus: \"{}\", memory: {mebibytes}M }}\n",
            millicores as f64 / 1e3
        )
    };
    line("reservations", millicores.0, mebibytes.0) + &line("limits", millicores.1, mebibytes.1)
}
