//! What the writers for Docker Swarm and Kubernetes share.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::Error;

use super::fleet::{Daemon, Fleet, Hosting};
use super::parts::{self, Part};
use crate::cli::certs;
use crate::net::authority::Pems;
use crate::net::tls::{AUTHORITY_FILE, CERTIFICATE_FILE, Credentials, KEY_FILE};
use crate::net::trust::REVOCATIONS_FILE;

#[derive(clap::Args)]
pub(super) struct Options {
    /// The image to run, which every node must have or be able to pull
    #[arg(long, default_value = "gcaa:local", value_name = "NAME")]
    image: String,
    /// Run each agent only on the node that is labelled as its vehicle's [default: spread them]
    #[arg(long)]
    pin: bool,
    /// The fleet's certificates. Any that are missing are made [default: tls, under --out]
    #[arg(long, value_name = "DIR")]
    certs: Option<PathBuf>,
}

pub(super) struct Cluster<'a> {
    pub fleet: &'a Fleet,
    pub image: &'a str,
    pub is_pinned: bool,
    pub parts: Vec<Part<'a>>,
    pub hosting: Hosting,
    /// This path is relative to the folder that is written, or absolute.
    pub certs: PathBuf,
    /// These certificate folders had to be made.
    pub issued: Vec<PathBuf>,
    out: &'a Path,
}

impl<'a> Cluster<'a> {
    pub fn certify(
        options: &'a Options,
        fleet: &'a Fleet,
        scenario: &'a str,
        out: &'a Path,
    ) -> Result<Self> {
        let certs = options.certs.as_ref().map_or(Ok("tls".into()), std::path::absolute)?;
        let issued =
            certs::issue_missing(&fleet.members, &out.join(&certs), &certs::Issuance::default())?;
        let parts = parts::cut(scenario);
        let hosting =
            Hosting::in_containers(parts.iter().map(|part| part.target.clone()).collect());
        let is_pinned = options.pin;
        Ok(Self { fleet, image: &options.image, is_pinned, parts, hosting, certs, issued, out })
    }

    /// Returns the name and the text of each file in the daemon's certificate folder.
    pub fn secrets(&self, daemon: &Daemon) -> Result<Vec<(&'static str, String)>, Error> {
        let folder = self.out.join(&self.certs).join(&daemon.name);
        let Pems { authority, certificate, key } =
            Credentials::load_as(&daemon.identity, &folder)?.pems;
        let mut files =
            vec![(AUTHORITY_FILE, authority), (CERTIFICATE_FILE, certificate), (KEY_FILE, key)];
        let revoked = folder.join(REVOCATIONS_FILE);
        if revoked.exists() {
            files.push((REVOCATIONS_FILE, gcaa_scenario::read_text(&revoked)?));
        }
        Ok(files)
    }
}
