//! Where a daemon may listen, and who may call what.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use gcaa_core::Error;
use prost::Message;
use tonic::{Code, Request, Status};

use crate::net::address::is_loopback;
use crate::net::identity::{Identity, Role};
use crate::net::log_refusal;
use crate::net::tls::Credentials;
use crate::net::trust::{Certified, REVOCATIONS_FILE, Revocations};
use crate::proto::Revocation;

#[derive(Clone)]
pub(crate) struct Security {
    pub credentials: Option<Credentials>,
    /// The certificate came from this folder.
    folder: Option<PathBuf>,
    is_insecure: bool,
    /// Members that cannot sign are refused, and nothing unsigned is believed.
    pub requires_signatures: bool,
}

impl Security {
    /// `folder` holds the daemon's certificate, which must be that of `own`.
    pub fn new(folder: Option<&Path>, is_insecure: bool, own: &Identity) -> Result<Self, Error> {
        let credentials = folder.map(|folder| Credentials::load_as(own, folder)).transpose()?;
        Ok(Self {
            credentials,
            folder: folder.map(Into::into),
            is_insecure,
            requires_signatures: false,
        })
    }

    pub fn requiring_signatures(self, requires_signatures: bool) -> Self {
        Self { requires_signatures, ..self }
    }

    /// Keeps the revocations in step with those in the certificate's folder. It never ends.
    pub(super) async fn follow_revocations(&self) -> anyhow::Result<()> {
        if let Some((own, folder)) = self.credentials.as_ref().zip(self.folder.as_ref()) {
            own.revocations.keep_in(folder.join(REVOCATIONS_FILE)).await;
        }
        std::future::pending().await
    }

    /// In the field, a wrong clock must not ground a fleet.
    pub fn doubting_clock(mut self, is_in_field: bool) -> Self {
        if let Some(own) = &mut self.credentials {
            own.doubts_clock = is_in_field;
        }
        self
    }

    /// Refuses an address beyond loopback that has no TLS. `flag` is the one that gave it.
    pub(super) fn allow(&self, address: SocketAddr, flag: &str) -> Result<(), Error> {
        if self.credentials.is_some() || self.is_insecure || is_loopback(address.ip()) {
            return Ok(());
        }
        Err(Error::new(format!(
            "{flag} {address} is beyond loopback, which needs TLS: pass --tls with a folder from `gcaa certs`, \
             or --insecure to trust the whole network"
        )))
    }

    pub(super) fn guard(&self) -> Guard {
        Guard { revocations: self.credentials.as_ref().map(|own| own.revocations.clone()) }
    }
}

/// Checks each call's certificate. Without TLS there is none, and every caller may do everything.
#[derive(Clone)]
pub(super) struct Guard {
    /// There are none without TLS.
    revocations: Option<Revocations>,
}

impl Guard {
    /// An agent may not read, because the allocation holds the other agents' states and choices.
    pub fn may_read<T>(&self, request: &Request<T>) -> Result<(), Status> {
        self.check(request, "only an operator or a viewer may read the allocation", |caller| {
            matches!(caller.role, Role::Operator | Role::Viewer)
        })
    }

    pub fn may_change<T>(&self, request: &Request<T>) -> Result<(), Status> {
        self.check(request, "only an operator may change the mission", |caller| {
            caller.role == Role::Operator
        })
    }

    pub fn may_steer<T>(&self, request: &Request<T>, id: &str) -> Result<(), Status> {
        let rule = format!(
            "it is speaking as another, agent {id:?}, and an agent may steer only as itself"
        );
        self.check(request, &rule, |caller| *caller == Identity::new(Role::Agent, id))
    }

    pub fn may_drive<T>(&self, request: &Request<T>, id: &str) -> Result<(), Status> {
        let rule =
            format!("a robot's program must have its own agent's certificate, that of {id:?}");
        self.check(request, &rule, |caller| *caller == Identity::new(Role::Agent, id))
    }

    /// Resolves to the refusal that must end the call, once its caller is revoked.
    pub fn until_revoked<T>(&self, request: &Request<T>) -> impl Future<Output = Status> + use<T> {
        let revocation = self.revocations.as_ref().map(|it| it.until_revoked(caller(request)));
        async {
            match revocation {
                Some(revocation) => revoked(&revocation.await),
                None => std::future::pending().await,
            }
        }
    }

    fn check<T>(
        &self,
        request: &Request<T>,
        rule: &str,
        is_allowed: impl Fn(&Identity) -> bool,
    ) -> Result<(), Status> {
        let Some(revocations) = &self.revocations else { return Ok(()) };
        let caller = caller(request);
        if let Some(revocation) = caller.as_ref().and_then(|caller| revocations.of(caller)) {
            let refusal = revoked(&revocation);
            log_refusal("a call", refusal.message());
            return Err(refusal);
        }
        let who = match caller.map(|caller| caller.identity) {
            Some(caller) if is_allowed(&caller) => return Ok(()),
            Some(caller) => caller.to_string(),
            None => "a certificate with no role".into(),
        };
        log_refusal(&who, rule);
        Err(Status::permission_denied(format!("{who}: {rule}")))
    }
}

fn caller<T>(request: &Request<T>) -> Option<Certified> {
    Certified::read(request.peer_certs()?.first()?)
}

/// The refusal carries the revocation, so that an honest vehicle can be sure of it, and go home.
fn revoked(revocation @ Revocation { role, name, .. }: &Revocation) -> Status {
    let cause = format!("the certificate of {role} {name:?} has been revoked");
    Status::with_details(Code::PermissionDenied, cause, revocation.encode_to_vec().into())
}
