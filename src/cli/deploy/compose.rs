//! A Compose file, in the part of the format that Compose 2 and docker-compose 1.29 share.

use std::path::Path;

use super::{AGENT_PORT, Files};
use crate::Scenario;
use crate::cli::certs::{AUTHORITY_FOLDER, members};
use crate::net::identity::{Identity, Role};

const TEMPLATE: &str = include_str!("compose.template.yaml");

pub(super) fn files(scenario: &Scenario, out: &Path) -> Files {
    let members = members(scenario);
    let folders =
        || [AUTHORITY_FOLDER.into()].into_iter().chain(members.iter().map(Identity::slug));
    let agents = members.iter().filter(|member| member.role == Role::Agent);
    // Ids go in last, so that one that looks like a placeholder stays as it is.
    let compose = TEMPLATE
        .replace(
            "@CERTIFICATE_MOUNTS@\n",
            &folders().map(|name| format!("      - tls-{name}:/tls/{name}\n")).collect::<String>(),
        )
        .replace(
            "@CERTIFICATE_VOLUMES@\n",
            &folders().map(|name| format!("  tls-{name}:\n")).collect::<String>(),
        )
        .replace("@AGENTS@\n", &agents.map(agent).collect::<String>());
    let source =
        checkout_for(out).map(|source| (".env".into(), format!("GCAA_SOURCE='{source}'\n")));
    [("compose.yaml".into(), compose)].into_iter().chain(source).collect()
}

fn agent(agent: &Identity) -> String {
    let (name, id) = (agent.slug(), quoted(&format!("--id={}", agent.name)));
    format!(
        "  {name}:
    <<: *agent
    command: [agent, {id}, \"--listen=0.0.0.0:{AGENT_PORT}\", \"--peer-listen=0.0.0.0:{AGENT_PORT}\"]
    volumes: [\"tls-{name}:/tls:ro\"]

"
    )
}

/// Text as a YAML string that Compose substitutes nothing in.
fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '$' => "$$".into(),
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08X}", u32::from(c)),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// The checkout that this command runs in, unless it is the folder above `out`, where Compose looks
/// by default. The path goes in `.env`, so that `compose.yaml` is the same on every machine.
fn checkout_for(out: &Path) -> Option<String> {
    let is_checkout = |folder: &Path| {
        folder.join("deploy/Dockerfile").is_file() && folder.join("proto/gcaa").is_dir()
    };
    let here = std::env::current_dir().ok().filter(|_| !is_checkout(&out.join("..")))?;
    let checkout = here.ancestors().find(|folder| is_checkout(folder))?.to_str()?;
    (!checkout.contains(['\'', '\n', '\\'])).then(|| checkout.into())
}
