//! The members that the fleet's authority has shut out.
//!
//! A revocation names a member, and not one certificate, since the only copy of that may be on the lost vehicle.
//! The authority signs it, so it holds whoever brings it, and in every mission.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use gcaa_core::Error;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::signature::{self, Certified};
use crate::net::authority::Authority;
use crate::net::identity::{Identity, hex, unhex};
use crate::net::tls::provider;
use crate::proto::Revocation;

/// A member's folder may hold this file, beside its certificate.
pub(crate) const REVOCATIONS_FILE: &str = "revoked.json";
const VERSION: u32 = 1;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
struct File {
    version: u32,
    #[serde(default)]
    revocations: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    role: String,
    name: String,
    valid_from_until: i64,
    /// It is in hexadecimal.
    signature: String,
}

/// All that one process knows. Its clones share them.
#[derive(Clone, Debug)]
pub(crate) struct Revocations {
    /// These are the public keys of the authorities that the process trusts.
    authorities: Arc<[Vec<u8>]>,
    known: watch::Sender<Vec<Revocation>>,
}

impl Revocations {
    pub fn new(authorities: &str) -> Self {
        let certificates = CertificateDer::pem_slice_iter(authorities.as_bytes()).flatten();
        let authorities = certificates.filter_map(|it| signature::public_key(&it)).collect();
        Self { authorities, known: watch::Sender::default() }
    }

    /// Returns false if the authority has not signed it.
    pub fn add(&self, revocation: &Revocation) -> bool {
        let is_same = |known: &Revocation| signed_text(known) == signed_text(revocation);
        if self.known.borrow().iter().any(is_same) {
            return true;
        }
        let is_signer =
            |key: &Vec<u8>| signature::verify(key, &signed_text(revocation), &revocation.signature);
        let is_genuine = self.authorities.iter().any(is_signer);
        self.known.send_if_modified(|known| {
            let is_new = is_genuine && !known.iter().any(is_same);
            known.extend(is_new.then(|| revocation.clone()));
            is_new
        });
        is_genuine
    }

    pub fn add_file(&self, path: &Path) -> Result<(), Error> {
        for revocation @ Revocation { role, name, .. } in &read_revocations(path)? {
            if !self.add(revocation) {
                let cause = format!(
                    "this fleet's authority has not signed the revocation of {role} {name:?}; copy the file from the authority's folder"
                );
                return Err(Error::new(cause).in_file(path.display(), None));
            }
        }
        Ok(())
    }

    pub fn subscribe(&self) -> watch::Receiver<Vec<Revocation>> {
        self.known.subscribe()
    }

    pub fn of(&self, certified: &Certified) -> Option<Revocation> {
        self.known.borrow().iter().find(|it| covers(it, certified)).cloned()
    }

    /// Resolves once the certificate is revoked. With none, it never does.
    pub fn until_revoked(
        &self,
        certified: Option<Certified>,
    ) -> impl Future<Output = Revocation> + use<> {
        let own = self.clone();
        async move {
            let mut changes = own.subscribe();
            loop {
                if let Some(revocation) = certified.as_ref().and_then(|it| own.of(it)) {
                    return revocation;
                }
                changes.changed().await.expect("its sender is held here");
            }
        }
    }

    /// Takes in what is added to the file, and adds to it what is heard elsewhere. It never ends.
    pub async fn keep_in(&self, path: PathBuf) {
        let mut changes = self.subscribe();
        let mut logged = changes.borrow().len();
        let mut last_trouble = None;
        loop {
            tokio::time::timeout(POLL_INTERVAL, changes.changed()).await.ok();
            let (own, path) = (self.clone(), path.clone());
            let exchanged = tokio::task::spawn_blocking(move || own.exchange_with(&path)).await;
            let known = changes.borrow_and_update().clone();
            for Revocation { role, name, .. } in
                &known[std::mem::replace(&mut logged, known.len())..]
            {
                tracing::info!("the certificate of {role} {name:?} is revoked");
            }
            let trouble = exchanged.ok().and_then(Result::err).map(|error| error.to_string());
            if let Some(cause) = trouble.as_ref().filter(|_| trouble != last_trouble) {
                tracing::warn!("{cause}");
            }
            last_trouble = trouble;
        }
    }

    fn exchange_with(&self, path: &Path) -> Result<(), Error> {
        self.add_file(path)?;
        let known = self.known.borrow().clone();
        write_revocations(path, &known).map_err(|error| {
            Error::new(format!(
                "{error}; a restart with no --state-dir would have to hear of the revocations again"
            ))
        })
    }
}

impl Authority {
    /// Revokes the member's certificates whose validity begins at this time or sooner.
    pub fn revoke(&self, member: &Identity, valid_from_until: i64) -> anyhow::Result<Revocation> {
        let (role, name) = (member.role.name().into(), member.name.clone());
        let unsigned = Revocation { role, name, valid_from_until, signature: Vec::new() };
        let key = PrivateKeyDer::from_pem_slice(self.key().as_bytes())?;
        let key = provider().key_provider.load_private_key(key)?;
        Ok(Revocation { signature: signature::sign(&*key, &signed_text(&unsigned)), ..unsigned })
    }
}

pub(super) fn signed_text(revocation: &Revocation) -> Vec<u8> {
    let Revocation { role, name, valid_from_until, .. } = revocation;
    format!("gcaa/1 revocation\0{role}\0{valid_from_until}\0{name}").into()
}

fn covers(revocation: &Revocation, Certified { identity, valid_from, .. }: &Certified) -> bool {
    identity.is_named_by(revocation) && *valid_from <= revocation.valid_from_until
}

impl Identity {
    pub fn is_named_by(&self, revocation: &Revocation) -> bool {
        revocation.role == self.role.name() && revocation.name == self.name
    }
}

/// A file that does not exist holds none. Their signatures are not checked here.
pub(crate) fn read_revocations(path: &Path) -> Result<Vec<Revocation>, Error> {
    let refuse = |cause: String| Error::new(cause).in_file(path.display(), None);
    if path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
        return Ok(Vec::new());
    }
    let file: File = gcaa_scenario::parse_json(&gcaa_scenario::read_text(path)?)
        .map_err(|error| error.in_file(path.display(), None))?;
    if file.version != VERSION {
        let version = file.version;
        return Err(refuse(format!("its version is {version}, and this release reads {VERSION}")));
    }
    let revocation = |Entry { role, name, valid_from_until, signature }| {
        let signature = unhex(&signature)
            .ok_or_else(|| refuse(format!("the signature for {name:?} is not in hexadecimal")))?;
        Ok(Revocation { role, name, valid_from_until, signature })
    };
    file.revocations.into_iter().map(revocation).collect()
}

/// Adds to the file those that it lacks.
pub(crate) fn write_revocations(path: &Path, revocations: &[Revocation]) -> Result<(), Error> {
    let mut all = read_revocations(path)?;
    let is_new = |it: &&Revocation| all.iter().all(|old| signed_text(old) != signed_text(it));
    let new = Vec::from_iter(revocations.iter().filter(is_new).cloned());
    if new.is_empty() {
        return Ok(());
    }
    all.extend(new);
    let entry = |Revocation { role, name, valid_from_until, signature }| Entry {
        role,
        name,
        valid_from_until,
        signature: hex(&signature),
    };
    let file = File { version: VERSION, revocations: all.into_iter().map(entry).collect() };
    let text = serde_json::to_string_pretty(&file).expect("it has only text and numbers") + "\n";
    // A daemon and `gcaa certs` may write at once, and each must leave a whole file.
    let draft = path.with_extension(format!("{:08x}.new", rand::random::<u32>()));
    let write = || {
        fs::write(&draft, text)?;
        fs::File::options().write(true).open(&draft)?.sync_all()?;
        fs::rename(&draft, path)
    };
    write().map_err(|error| {
        fs::remove_file(&draft).ok();
        Error::new(format!("cannot write it: {error}")).in_file(path.display(), None)
    })
}
