//! `gcaa certs`.

mod revoke;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gcaa_core::Error;
use gcaa_scenario::{Scenario, identifier};

use super::output;
use crate::net::authority::Authority;
use crate::net::identity::{Identity, Role};
use crate::net::tls::{
    AUTHORITY_FILE, CERTIFICATE_FILE, Credentials, KEY_FILE, read_pem, secret_file,
};
use crate::net::trust::{REVOCATIONS_FILE, read_revocations, write_revocations};

pub(super) const AUTHORITY_FOLDER: &str = "authority";
const DAYS: i64 = 730;

/// Make a fleet's certificate authority, and a certificate folder for each member, or revoke one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa certs fleet mission.toml             Everything that a mission needs, under tls/
  gcaa certs init
  gcaa certs issue world --host base.local
  gcaa certs issue agent a1
  gcaa certs issue viewer grafana --days 30
  gcaa certs revoke d2 --world base.local   Shut a lost vehicle out, and tell the running fleet

Give each member only its own folder. Keys have mode 0600, and are never overwritten.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    /// The folder that holds the authority's folder and the members'
    #[arg(long, global = true, default_value = "tls", value_name = "DIR")]
    dir: PathBuf,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make the authority
    Init,
    /// Make one member's key and certificate
    Issue {
        role: Role,
        /// An agent's id in the scenario, or any name for an operator or a viewer [default: main]
        #[arg(required_if_eq("role", "agent"))]
        name: Option<String>,
        /// A host name or address at which other people's clients will reach it. May be repeated
        #[arg(long)]
        host: Vec<String>,
        #[command(flatten)]
        issuance: Issuance,
    },
    /// Make whatever is missing of the authority, the world, every agent, an operator and a viewer
    Fleet {
        /// A scenario file, in TOML or JSON
        scenario: PathBuf,
        #[command(flatten)]
        issuance: Issuance,
    },
    /// Shut a member's certificate out of the fleet. One that you issue afterwards under its name is valid
    Revoke(revoke::Revoke),
}

#[derive(clap::Args)]
pub(super) struct Issuance {
    /// How long a certificate is valid
    #[arg(long, default_value_t = DAYS, value_parser = clap::value_parser!(i64).range(1..=7000))]
    days: i64,
    /// Give the members' keys to this user id, as the one that the daemons run as
    #[arg(long, value_name = "UID")]
    owner: Option<u32>,
}

impl Default for Issuance {
    fn default() -> Self {
        Self { days: DAYS, owner: None }
    }
}

/// Lists everyone whom `gcaa certs fleet` certifies.
pub(super) fn members(scenario: &Scenario) -> Vec<Identity> {
    let agents = scenario.mission.agents.iter().map(|agent| Identity::new(Role::Agent, &agent.id));
    let people = [Role::Operator, Role::Viewer].map(|role| Identity::new(role, "main"));
    [Identity::world()].into_iter().chain(agents).chain(people).collect()
}

pub(super) fn main(Args { command, dir }: Args) -> Result<()> {
    let authority_dir = dir.join(AUTHORITY_FOLDER);
    let folders = match command {
        Command::Init => vec![create_authority(&authority_dir)?],
        Command::Issue { role, name, host, issuance } => {
            let identity = match (role, name) {
                (Role::World, None) => Identity::world(),
                (Role::World, Some(_)) => {
                    let cause = "the world's certificate takes no name; --host adds a host name";
                    return Err(Error::new(cause).into());
                }
                (role, name) => {
                    Identity::new(role, &identifier("name", name.as_deref().unwrap_or("main"))?)
                }
            };
            vec![issue(&load_authority(&authority_dir)?, &identity, &host, &issuance, &dir)?]
        }
        Command::Fleet { scenario, issuance } => {
            issue_missing(&members(&Scenario::load(scenario)?), &dir, &issuance)?
        }
        Command::Revoke(revoke) => return revoke.run(&dir),
    };
    output::print_paths(&folders)
}

/// Makes whatever is missing, and returns those folders. The authority's key is needed only if something is.
pub(super) fn issue_missing(
    members: &[Identity],
    dir: &Path,
    issuance: &Issuance,
) -> Result<Vec<PathBuf>> {
    let authority_dir = dir.join(AUTHORITY_FOLDER);
    let has_key = |member: &&Identity| dir.join(member.slug()).join(KEY_FILE).exists();
    let missing = Vec::from_iter(members.iter().filter(|member| !has_key(member)));
    let is_revoked =
        |it: &&Identity| Credentials::load(&dir.join(it.slug())).is_ok_and(|own| own.is_revoked());
    output::warn(members.iter().filter(is_revoked).map(|member| {
        format!(
            "the certificate of {member} is revoked; to issue another, first move {} away",
            dir.join(member.slug()).display()
        )
    }));
    let mut folders = Vec::new();
    if missing.is_empty() {
        return Ok(folders);
    }
    // A new authority beside old members would make two fleets that refuse each other.
    if !authority_dir.join(KEY_FILE).exists() && missing.len() == members.len() {
        folders.push(create_authority(&authority_dir)?);
    }
    let authority = load_authority(&authority_dir)?;
    for member in missing {
        folders.push(issue(&authority, member, &[], issuance, dir)?);
    }
    Ok(folders)
}

fn create_authority(folder: &Path) -> Result<PathBuf> {
    let authority = Authority::generate()?;
    write_folder(folder, &[(AUTHORITY_FILE, &authority.certificate)], &authority.key(), None)
}

fn load_authority(folder: &Path) -> Result<Authority, Error> {
    let refuse = |cause: String| Error::new(cause).in_file(folder.display(), None);
    if !folder.join(KEY_FILE).exists() {
        return Err(refuse(
            "there is no authority here; `gcaa certs init` makes one, and --dir says where".into(),
        ));
    }
    let authority = Authority::from_pem(
        read_pem(&folder.join(AUTHORITY_FILE))?,
        &read_pem(&folder.join(KEY_FILE))?,
    );
    let mut authority = authority.map_err(|error| refuse(format!("{error:#}")))?;
    authority.revocations = read_revocations(&folder.join(REVOCATIONS_FILE))?;
    Ok(authority)
}

fn issue(
    authority: &Authority,
    member: &Identity,
    hosts: &[String],
    issuance: &Issuance,
    dir: &Path,
) -> Result<PathBuf> {
    let pems = authority
        .issue(member, hosts, issuance.days)
        .map_err(|error| Error::new(format!("{error:#}")))?;
    let certificates = [(AUTHORITY_FILE, &*pems.authority), (CERTIFICATE_FILE, &pems.certificate)];
    let folder = write_folder(&dir.join(member.slug()), &certificates, &pems.key, issuance.owner)?;
    write_revocations(&folder.join(REVOCATIONS_FILE), &authority.revocations)?;
    Ok(folder)
}

/// The key comes last, so that a folder with a key is complete.
fn write_folder(
    folder: &Path,
    certificates: &[(&str, &str)],
    key: &str,
    owner: Option<u32>,
) -> Result<PathBuf> {
    let key_path = folder.join(KEY_FILE);
    if key_path.symlink_metadata().is_ok() {
        let cause = "it exists, and keys are never overwritten; to replace it, move it away first";
        return Err(Error::new(cause).in_file(key_path.display(), None).into());
    }
    output::create_folder(folder)?;
    let write = || {
        certificates.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
        let mut file = secret_file().write(true).create_new(true).open(&key_path)?;
        let written = file.write_all(key.as_bytes()).and_then(|()| file.sync_all());
        #[cfg(unix)]
        let written = written.and_then(|()| std::os::unix::fs::fchown(&file, owner, owner));
        written.inspect_err(|_| drop(fs::remove_file(&key_path)))
    };
    write().with_context(|| format!("cannot write {}", folder.display()))?;
    Ok(folder.into())
}
