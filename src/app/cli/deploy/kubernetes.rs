//! Plain manifests for Kubernetes.

use anyhow::Result;

use super::File;
use super::cluster::Cluster;
use super::fleet::{Daemon, Resources, STATE_DIR, USER};
use super::parts::Part;
use super::template::fill;
use super::yaml::{self, quoted, words};

const WORLD: &str = include_str!("templates/kubernetes-world.yaml");
const AGENT: &str = include_str!("templates/kubernetes-agent.yaml");
const POD: &str = include_str!("templates/kubernetes-pod.yaml");

const SPREAD: &str = "      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: gcaa, app.kubernetes.io/component: agent }
";

pub(super) fn files(cluster: &Cluster) -> Result<Vec<File>> {
    let Cluster { fleet, parts, .. } = cluster;
    let sources = parts
        .iter()
        .map(|part| format!("              - configMap: {{ name: gcaa-{} }}\n", part.name));
    let world = fill(
        WORLD,
        &[
            ("POD", &pod(cluster, &fleet.world)),
            ("STATE_DIR", STATE_DIR),
            ("SOURCES", &sources.collect::<String>()),
        ],
    );
    let agent = |agent: &Daemon| {
        let pinned = format!("      nodeSelector: {{ {}: \"true\" }}\n", agent.node_label());
        let placement = if cluster.is_pinned { &pinned } else { SPREAD };
        fill(
            AGENT,
            &[("NAME", &agent.name), ("POD", &pod(cluster, agent)), ("PLACEMENT", placement)],
        )
    };
    let secrets = fleet.daemons().map(|daemon| secret(cluster, daemon));
    Ok(vec![
        File::new("world.yaml", &world),
        File::new("agents.yaml", &fleet.agents.iter().map(agent).collect::<String>()),
        File::new("configmaps.yaml", &parts.iter().map(config_map).collect::<String>()),
        File {
            is_secret: true,
            ..File::new("secrets.yaml", &secrets.collect::<Result<String>>()?)
        },
    ])
}

/// Returns the part that every pod has. The text ends inside the pod's one container.
fn pod(cluster: &Cluster, daemon: &Daemon) -> String {
    let Resources { millicores, mebibytes } = daemon.resources;
    let amount = |millicores, mebibytes| format!("{{ cpu: {millicores}m, memory: {mebibytes}Mi }}");
    fill(
        POD,
        &[
            ("NAME", &daemon.name),
            ("ROLE", daemon.identity.role.name()),
            ("USER", &USER.to_string()),
            ("IMAGE", &quoted(cluster.image)),
            ("COMMAND", &words(&daemon.command(&cluster.hosting))),
            ("PROBE", &words(&daemon.probe(&cluster.hosting))),
            ("READINESS_PROBE", &words(&daemon.readiness_probe(&cluster.hosting))),
            ("REQUESTS", &amount(millicores.0, mebibytes.0)),
            ("LIMITS", &amount(millicores.1, mebibytes.1)),
        ],
    )
}

fn config_map(Part { name, text, target }: &Part) -> String {
    let file = target.rsplit('/').next().unwrap_or_default();
    object("ConfigMap", name, "data", &[(file, text)])
}

fn secret(cluster: &Cluster, daemon: &Daemon) -> Result<String> {
    let files = cluster.secrets(daemon)?;
    let files = Vec::from_iter(files.iter().map(|(name, text)| (*name, &**text)));
    Ok(object("Secret", &daemon.name, "stringData", &files))
}

fn object(kind: &str, name: &str, key: &str, files: &[(&str, &str)]) -> String {
    let files = files.iter().map(|(name, text)| format!("  {name}: {}\n", yaml::file(text)));
    format!(
        "---
apiVersion: v1
kind: {kind}
metadata:
  name: gcaa-{name}
  labels: {{ app.kubernetes.io/name: gcaa }}
{key}:
{}",
        files.collect::<String>()
    )
}
