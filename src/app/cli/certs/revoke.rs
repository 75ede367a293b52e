//! `gcaa certs revoke`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::Error;
use gcaa_scenario::{identifier, suggestion};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::{AUTHORITY_FOLDER, load_authority};
use crate::cli::{output, process};
use crate::client::{Server, Unreachable};
use crate::net::client::{Url, WORLD_PORT};
use crate::net::identity::{Identity, Role, WORLD_NAME};
use crate::net::tls::{CERTIFICATE_FILE, Credentials};
use crate::net::trust::{Certified, REVOCATIONS_FILE, read_revocations, write_revocations};
use crate::proto::Revocation;

#[derive(clap::Args)]
pub(super) struct Revoke {
    /// An agent's id, another member's name, or a member's folder, such as operator-main
    name: String,
    /// The member's role, if two have that name or its folder is not under --dir
    #[arg(long)]
    role: Option<Role>,
    /// The running world to tell [default: the one on this machine, if there is one]
    #[arg(long, env = "GCAA_WORLD", value_name = "URL")]
    world: Option<Url>,
    /// An operator's certificate folder, to call it with [default: one under --dir]
    #[arg(long, env = "GCAA_TLS", value_name = "DIR")]
    tls: Option<PathBuf>,
}

/// A member's folder, and what its certificate says.
type Folder = (PathBuf, Certified);

impl Revoke {
    pub fn run(self, dir: &Path) -> Result<()> {
        let authority = load_authority(&dir.join(AUTHORITY_FOLDER))?;
        let folders = folders(dir);
        let member = self.member(&folders, dir)?;
        let own = folders.iter().filter(|(_, it)| it.identity == member);
        // The certificate may have been issued while this clock was ahead.
        let until =
            own.map(|(_, it)| it.valid_from).fold(authority.last_valid_from(&member), i64::max);
        let revocation = authority.revoke(&member, until)?;
        let list = dir.join(AUTHORITY_FOLDER).join(REVOCATIONS_FILE);
        write_revocations(&list, std::slice::from_ref(&revocation))?;

        // The world comes before the folders, since an operator may be revoking the certificate that it calls with.
        let told = process::block_on(self.tell_world(revocation, &folders));
        let all = read_revocations(&list)?;
        let failures = folders.iter().filter_map(|(folder, _)| {
            write_revocations(&folder.join(REVOCATIONS_FILE), &all).err()
        });
        output::warn(Vec::from_iter(failures.map(|error| error.to_string())));
        output::print(&format!("revoked {member}, in {}", list.display()))?;
        match told {
            Ok((url, heedless)) => {
                let old = |id| {
                    format!("agent {id:?} is of an earlier release, and will go on talking to it")
                };
                output::warn(heedless.iter().map(old));
                output::print(&format!(
                    "the world at {url} has shut it out, and is telling the fleet"
                ))
            }
            Err(error) if self.world.is_none() && error.is::<Unreachable>() => {
                output::print(&format!(
                    "no world was told. A daemon whose folder is under {} reads it there; for another, repeat this with --world",
                    dir.display()
                ))
            }
            Err(error) => Err(error.context("the world has not been told")),
        }
    }

    fn member(&self, folders: &[Folder], dir: &Path) -> Result<Identity, Error> {
        let name = Path::new(&self.name).strip_prefix(dir).ok().and_then(Path::to_str);
        let name = name.unwrap_or(&self.name).trim_end_matches('/');
        let all = || folders.iter().map(|(_, it)| &it.identity);
        let is_meant = |it: &&Identity| {
            (it.name == self.name || it.slug() == name)
                && self.role.is_none_or(|role| role == it.role)
        };
        let mut meant = all().filter(is_meant);
        match (meant.next(), self.role) {
            (Some(first), _) => match meant.find(|other| *other != first) {
                Some(other) => Err(Error::new(format!(
                    "{:?} could be {first} or {other}; say which with --role",
                    self.name
                ))),
                None => Ok(first.clone()),
            },
            (None, Some(Role::World)) => Ok(Identity::world()),
            (None, Some(role)) => Ok(Identity::new(role, &identifier("name", &self.name)?)),
            (None, None) => {
                let hint = suggestion(&self.name, all().map(|it| &*it.name)).unwrap_or_default();
                let cause = format!(
                    "no member here is called {:?}; if its folder is gone, give its --role{hint}",
                    self.name
                );
                Err(Error::new(cause).in_file(dir.display(), None))
            }
        }
    }

    async fn tell_world(
        &self,
        revocation: Revocation,
        folders: &[Folder],
    ) -> Result<(Url, Vec<String>)> {
        let local = || format!("127.0.0.1:{WORLD_PORT}").parse().expect("it is an address");
        let url = self.world.clone().unwrap_or_else(local);
        let is_valid =
            |folder: &&PathBuf| Credentials::load(folder).is_ok_and(|own| !own.is_revoked());
        let operators = folders.iter().filter(|(_, it)| it.identity.role == Role::Operator);
        let operator =
            self.tls.as_ref().or_else(|| operators.map(|(folder, _)| folder).find(is_valid));
        let server = Server::new(&url, WORLD_NAME, operator.map(|folder| &**folder))?;
        Ok((url, server.revoke(revocation).await?))
    }
}

/// The members' folders, sorted.
fn folders(dir: &Path) -> Vec<Folder> {
    let paths = std::fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path());
    let read = |folder: PathBuf| {
        let certificate = CertificateDer::from_pem_file(folder.join(CERTIFICATE_FILE)).ok()?;
        Some((folder, Certified::read(&certificate)?))
    };
    let mut folders = Vec::from_iter(paths.filter_map(read));
    folders.sort_by(|a, b| a.0.cmp(&b.0));
    folders
}
