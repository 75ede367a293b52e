//! The member list of one run of a mission. It is a set that only grows, so copies merge in any order.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use gcaa_core::mission::{AgentNo, Fleet, Presence};
use prost::Message;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::revocation::signed_text;
use super::signature::{self, Certified, Signed, short_hash};
use crate::net::identity::Role;
use crate::net::tls::Credentials;
use crate::proto::member_update::Body;
use crate::proto::{self, Member, MemberUpdate, SignaturePolicy, notice};

/// A list ignores any more certificates than this. A fleet of 250 vehicles needs 251.
const MAX_CERTIFICATES: usize = 10_000;

/// Its clones share one list.
#[derive(Clone)]
pub(crate) struct MemberList {
    pub(super) mission: u64,
    pub(super) own: Arc<Credentials>,
    pub(super) signer: u64,
    /// Nothing unsigned is believed, whatever the world's policy is.
    pub(super) requires_signatures: bool,
    pub(super) known: watch::Sender<Known>,
    _following_revocations: Arc<AbortOnDropHandle<()>>,
}

#[derive(Default)]
pub(crate) struct Known {
    /// These are in the order in which they were learned, each with its id.
    updates: Vec<(u64, MemberUpdate)>,
    ids: HashSet<u64>,
    checksum: u64,
    pub(super) signers: HashMap<u64, Certified>,
    members: BTreeMap<AgentNo, Member>,
    pub(super) fleet: Arc<Fleet>,
    policy: SignaturePolicy,
    /// A world of an earlier release signs nothing, and so gives no certificate.
    has_world: bool,
}

/// Names an update by what it says, so that signing it again makes no new one.
pub(crate) fn update_id(update: &MemberUpdate) -> u64 {
    match &update.body {
        Some(Body::Certificate(der)) => Certified::read(der).map_or(0, |it| it.signer()),
        Some(Body::Revocation(revocation)) => short_hash(&signed_text(revocation)),
        Some(Body::Notice(signed)) => short_hash(&signed.notice),
        None => 0,
    }
}

impl MemberList {
    /// `ids` are the agents that are known of so far. It must be made within a runtime.
    pub fn new(
        mission: u64,
        own: &Credentials,
        ids: Arc<[String]>,
        requires_signatures: bool,
    ) -> Self {
        let fleet = Arc::new(Fleet { ids, absent: Vec::new() });
        let known = watch::Sender::new(Known { fleet, ..Known::default() });
        let mut revocations = own.revocations.subscribe();
        let follower = known.clone();
        let take_revocations = move |revocations: &[proto::Revocation]| {
            for revocation in revocations {
                let update = MemberUpdate { body: Some(Body::Revocation(revocation.clone())) };
                follower.send_if_modified(|known| known.keep(update));
            }
        };
        take_revocations(&revocations.borrow_and_update().clone());
        let following = tokio::spawn(async move {
            while revocations.changed().await.is_ok() {
                let latest = revocations.borrow_and_update().clone();
                take_revocations(&latest);
            }
        });
        Self {
            mission,
            signer: own.certified.signer(),
            own: Arc::new(own.clone()),
            requires_signatures,
            known,
            _following_revocations: Arc::new(AbortOnDropHandle::new(following)),
        }
    }

    /// Adds its own certificate, so that others can check what it signs.
    pub fn introduce_self(&self) {
        let update =
            MemberUpdate { body: Some(Body::Certificate(self.own.certificate().to_vec())) };
        self.known.send_if_modified(|known| {
            known.add_signer(self.own.certified.clone());
            known.keep(update)
        });
    }

    /// Takes in the updates that prove themselves, and returns how many did not.
    pub fn merge(&self, mut updates: Vec<MemberUpdate>) -> usize {
        // A notice is checked against a certificate, unless that has been revoked.
        updates.sort_by_key(|update| matches!(update.body, Some(Body::Notice(_))));
        updates.into_iter().filter(|update| self.merge_one(update).is_none()).count()
    }

    fn merge_one(&self, update: &MemberUpdate) -> Option<()> {
        let Some(body) = &update.body else { return Some(()) };
        if self.known.borrow().ids.contains(&update_id(update)) {
            return Some(());
        }
        let (mut certified, mut notice) = (None, None);
        match body {
            Body::Certificate(der) => {
                let is_signer =
                    |it: &Certified| matches!(it.identity.role, Role::World | Role::Agent);
                let has_room = self.known.borrow().signers.len() < MAX_CERTIFICATES;
                certified = Some(self.own.verified(der).filter(|it| has_room && is_signer(it))?);
            }
            Body::Revocation(revocation) => self.own.revocations.add(revocation).then_some(())?,
            Body::Notice(proto::SignedNotice { notice: bytes, signature }) => {
                let signer = self.check(Signed::Notice, bytes, signature.as_ref()?).ok()?;
                (signer.role == Role::World).then_some(())?;
                notice = proto::Notice::decode(&bytes[..]).ok()?.body;
            }
        }
        self.known.send_if_modified(|known| {
            certified.into_iter().for_each(|it| known.add_signer(it));
            notice.into_iter().for_each(|it| known.apply(it));
            known.keep(update.clone())
        });
        Some(())
    }

    /// Signs a notice, unless the list has it. Only the world's signature counts.
    pub fn announce(&self, body: notice::Body) {
        let notice = proto::Notice { body: Some(body) }.encode_to_vec();
        if !self.known.borrow().ids.contains(&short_hash(&notice)) {
            let signature = Some(self.sign(Signed::Notice, &notice));
            let body = Some(Body::Notice(proto::SignedNotice { notice, signature }));
            self.merge_one(&MemberUpdate { body });
        }
    }

    /// Tells the fleet whether to believe what is not signed. Returns whether that is a change.
    pub fn announce_policy(&self, accepts_unsigned: bool) -> bool {
        let old = self.known.borrow().policy;
        if old.accepts_unsigned != accepts_unsigned {
            let revision = old.revision.saturating_add(1);
            self.announce(notice::Body::Policy(SignaturePolicy { revision, accepts_unsigned }));
        }
        old.accepts_unsigned != accepts_unsigned
    }

    pub fn accepts_unsigned(&self) -> bool {
        let known = self.known.borrow();
        !self.requires_signatures && (known.policy.accepts_unsigned || !known.has_world)
    }

    /// Whether the mission's world has shown that it signs.
    pub fn has_world(&self) -> bool {
        self.known.borrow().has_world
    }

    /// It is a new one after each change.
    pub fn fleet(&self) -> Arc<Fleet> {
        Arc::clone(&self.known.borrow().fleet)
    }

    pub fn fleet_size(&self) -> usize {
        self.known.borrow().fleet.ids.len()
    }

    /// The latest notice of each agent that has one, by number.
    pub fn members(&self) -> Vec<Member> {
        self.known.borrow().members.values().cloned().collect()
    }

    /// Whether the agent of this `generation` has been removed, or another has since been added in its place.
    pub fn is_removed(&self, no: AgentNo, generation: u32) -> bool {
        let removal = (generation, Presence::Removed.to_wire());
        self.known.borrow().members.get(&no).is_some_and(|it| version(it) >= removal)
    }

    pub fn credentials(&self) -> &Credentials {
        &self.own
    }

    pub fn subscribe(&self) -> watch::Receiver<Known> {
        self.known.subscribe()
    }

    /// Two lists with the same updates have the same checksum.
    pub fn checksum(&self) -> u64 {
        self.known.borrow().checksum
    }

    pub fn ids(&self) -> Vec<u64> {
        self.known.borrow().updates.iter().map(|&(id, _)| id).collect()
    }

    /// Returns the updates after the first `taken`, and counts them as taken.
    pub fn take_new(&self, taken: &mut usize) -> Vec<MemberUpdate> {
        let updates = &self.known.borrow().updates;
        let new = updates.iter().skip(std::mem::replace(taken, updates.len()));
        new.map(|(_, update)| update.clone()).collect()
    }

    pub fn all(&self) -> Vec<MemberUpdate> {
        self.take_new(&mut 0)
    }

    pub fn all_but(&self, held: &HashSet<u64>) -> Vec<MemberUpdate> {
        let updates = &self.known.borrow().updates;
        updates.iter().filter(|(id, _)| !held.contains(id)).map(|(_, it)| it.clone()).collect()
    }

    pub(super) fn sign(&self, kind: Signed, message: &[u8]) -> proto::Signature {
        let value = signature::sign(self.own.key(), &kind.text(self.mission, message));
        proto::Signature { signer: self.signer, value }
    }
}

impl Known {
    pub fn fleet_size(&self) -> usize {
        self.fleet.ids.len()
    }

    /// Returns whether it is new.
    fn keep(&mut self, update: MemberUpdate) -> bool {
        let id = update_id(&update);
        let is_new = self.ids.insert(id);
        if is_new {
            self.checksum ^= id;
            self.updates.push((id, update));
        }
        is_new
    }

    fn add_signer(&mut self, certified: Certified) {
        self.has_world |= certified.identity.role == Role::World;
        self.signers.entry(certified.signer()).or_insert(certified);
    }

    fn apply(&mut self, notice: notice::Body) {
        match notice {
            notice::Body::Policy(new) => {
                // If two bases have used one number, the one that demands signatures wins.
                let rank = |it: &SignaturePolicy| (it.revision, !it.accepts_unsigned);
                self.policy = std::cmp::max_by_key(self.policy, new, rank);
            }
            notice::Body::Member(new) => {
                let no = new.agent as AgentNo;
                if self.members.get(&no).is_none_or(|old| version(old) < version(&new)) {
                    self.members.insert(no, new);
                    self.rebuild_fleet();
                }
            }
        }
    }

    /// A newcomer counts only once all those before it are known, since the ids are listed by number.
    fn rebuild_fleet(&mut self) {
        let old = &self.fleet.ids;
        let added = (old.len()..).map_while(|no| Some(self.members.get(&no)?.id.clone()));
        let added = Vec::from_iter(added);
        let ids: Arc<[String]> = if added.is_empty() {
            Arc::clone(old)
        } else {
            old.iter().cloned().chain(added).collect()
        };
        let members = self.members.range(..ids.len());
        let absent = members.filter(|(_, it)| it.presence != Presence::Present.to_wire());
        self.fleet = Arc::new(Fleet { absent: absent.map(|(&no, _)| no).collect(), ids });
    }
}

fn version(member: &Member) -> (u32, i32) {
    (member.generation, member.presence)
}
