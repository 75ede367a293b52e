//! The world's copy of the member list: what it signs with, and keeping the list and the mission in step.

use std::sync::Arc;

use anyhow::{Result, ensure};
use gcaa_core::mission::Fleet;
use gcaa_sim::world::{AnyWorld, WorldState};
use tonic::Status;

use crate::daemon::security::Security;
use crate::net::authority::Authority;
use crate::net::tls::Credentials;
use crate::net::trust::MemberList;
use crate::proto::{self, member_update, notice};

const UNSIGNED_WARNING: &str = "an agent of an earlier release has joined, so the fleet believes what is not signed; \
    when all are upgraded, restart the world with --require-signatures";

pub(super) struct Membership {
    pub list: MemberList,
    /// With no certificate files the world is its fleet's authority, so peers still prove who they are.
    pub authority: Option<Authority>,
    security: Security,
    /// The list was last told of this fleet of the world's, and the world of this one of the list's.
    announced: Option<Arc<Fleet>>,
    adopted: Option<Arc<Fleet>>,
    /// The store has this many of the list's updates.
    saved: usize,
}

impl Membership {
    /// `stored` are the updates that an earlier start in this run has left.
    pub fn new(
        world: &WorldState,
        run: u64,
        security: Security,
        stored: Vec<proto::MemberUpdate>,
    ) -> Result<Self> {
        let (credentials, authority) = match security.credentials.clone() {
            Some(own) => (own, None),
            None => {
                let is_in_field = world.mission().field.is_some();
                let authority =
                    if is_in_field { Authority::of_run(run) } else { Authority::generate() }?;
                (Credentials::new(authority.issue_world_of_run(run)?)?, Some(authority))
            }
        };
        let ids = world.mission().agents.iter().map(|agent| agent.id.clone()).collect();
        let list = MemberList::new(run, &credentials, ids, security.requires_signatures);
        list.introduce_self();
        list.merge(stored);
        ensure!(
            credentials.revocations.of(&credentials.certified).is_none(),
            "the world's certificate has been revoked; issue another with `gcaa certs`"
        );
        Ok(Self { list, authority, security, announced: None, adopted: None, saved: 0 })
    }

    /// Starts afresh, for the run that a base has taken up.
    pub fn of_run(&self, world: &WorldState, run: u64) -> Result<Self> {
        Self::new(world, run, self.security.clone(), Vec::new())
    }

    pub fn requires_signatures(&self) -> bool {
        self.security.requires_signatures
    }

    /// Returns whether the world's fleet has changed since the last call.
    pub fn follow(&mut self, world: &mut AnyWorld) -> bool {
        if self.requires_signatures() {
            self.list.announce_policy(false);
        }
        let listed = self.list.fleet();
        if let AnyWorld::Field(station) = world
            && self
                .adopted
                .replace(Arc::clone(&listed))
                .is_none_or(|old| !Arc::ptr_eq(&old, &listed))
        {
            for error in
                self.list.members().into_iter().filter_map(|it| station.handle_member(it).err())
            {
                tracing::warn!("an earlier base's notice of an agent is unusable: {error}");
            }
        }
        if world.fleet().map(Arc::as_ptr) == self.announced.as_ref().map(Arc::as_ptr) {
            return false;
        }
        self.announced = world.fleet().cloned();
        let is_in_field = world.mission().field.is_some();
        for mut member in world.members() {
            // Real agents carry the spec for a base that has lost its store. Simulated ones must not know it.
            member.spec.take_if(|_| !is_in_field);
            self.list.announce(notice::Body::Member(member));
        }
        true
    }

    pub fn revoke(&self, revocation: proto::Revocation) -> Result<(), Status> {
        if self.security.credentials.is_none() {
            return Err(Status::failed_precondition(
                "this world has no --tls, so it has no certificates to revoke",
            ));
        }
        let body = Some(member_update::Body::Revocation(revocation));
        match self.list.merge(vec![proto::MemberUpdate { body }]) {
            0 => Ok(()),
            _ => Err(Status::invalid_argument(
                "this fleet's authority has not signed the revocation",
            )),
        }
    }

    pub fn take_unsaved(&mut self) -> Vec<proto::MemberUpdate> {
        self.list.take_new(&mut self.saved)
    }

    pub fn warning(&self) -> Option<String> {
        self.list.accepts_unsigned().then(|| UNSIGNED_WARNING.into())
    }
}
