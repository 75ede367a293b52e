//! Where a daemon may listen, and who may call what.

use std::net::SocketAddr;
use std::path::Path;

use gcaa_core::Error;
use tonic::{Request, Status};

use crate::net::address::is_loopback;
use crate::net::identity::{Identity, Role};
use crate::net::log_refusal;
use crate::net::tls::Credentials;

#[derive(Clone)]
pub(crate) struct Security {
    pub credentials: Option<Credentials>,
    is_insecure: bool,
}

impl Security {
    /// `folder` holds the daemon's certificate, which must be that of `own`.
    pub fn new(folder: Option<&Path>, is_insecure: bool, own: &Identity) -> Result<Self, Error> {
        let credentials = folder.map(|folder| Credentials::load_as(own, folder)).transpose()?;
        Ok(Self { credentials, is_insecure })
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
        Guard { has_tls: self.credentials.is_some() }
    }
}

/// Checks each call's certificate. Without TLS there is none, and every caller may do everything.
#[derive(Clone, Copy)]
pub(super) struct Guard {
    has_tls: bool,
}

impl Guard {
    /// An agent may not read, because the allocation holds the other agents' states and choices.
    pub fn may_read<T>(self, request: &Request<T>) -> Result<(), Status> {
        self.check(request, "only an operator or a viewer may read the allocation", |caller| {
            matches!(caller.role, Role::Operator | Role::Viewer)
        })
    }

    pub fn may_change<T>(self, request: &Request<T>) -> Result<(), Status> {
        self.check(request, "only an operator may change the mission", |caller| {
            caller.role == Role::Operator
        })
    }

    pub fn may_steer<T>(self, request: &Request<T>, id: &str) -> Result<(), Status> {
        let rule = format!(
            "it is speaking as another, agent {id:?}, and an agent may steer only as itself"
        );
        self.check(request, &rule, |caller| *caller == Identity::new(Role::Agent, id))
    }

    pub fn may_drive<T>(self, request: &Request<T>, id: &str) -> Result<(), Status> {
        let rule =
            format!("a robot's program must have its own agent's certificate, that of {id:?}");
        self.check(request, &rule, |caller| *caller == Identity::new(Role::Agent, id))
    }

    fn check<T>(
        self,
        request: &Request<T>,
        rule: &str,
        is_allowed: impl Fn(&Identity) -> bool,
    ) -> Result<(), Status> {
        if !self.has_tls {
            return Ok(());
        }
        let who = match request.peer_certs().and_then(|chain| Identity::of(chain.first()?)) {
            Some(caller) if is_allowed(&caller) => return Ok(()),
            Some(caller) => caller.to_string(),
            None => "a certificate with no role".into(),
        };
        log_refusal(&who, rule);
        Err(Status::permission_denied(format!("{who}: {rule}")))
    }
}
