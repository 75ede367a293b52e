//! Keeps a peer's member list in step with this agent's. Only the field needs it, since a simulated world tells everyone.
//!
//! Revocations and notices are small and urgent, and are pushed at once. Certificates are larger, and most agents have
//! them from the base, so they are sent only when the checksums show that some are missing.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use gcaa_core::wire::encode_members;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep_until};

use super::OutgoingFrame;
use crate::net::trust::{MemberList, update_id};
use crate::proto::member_update::Body;
use crate::proto::{MemberSync, UpdateIds};

/// The checksum is sent this long after a change, by when the peer has most likely had that too.
const CHECKSUM_DELAY: Duration = Duration::from_secs(1);

/// A message holds at most this many updates, which keeps it well under the size limit.
const UPDATES_PER_MESSAGE: usize = 256;

/// One connection's part.
pub(super) struct Exchange<'a> {
    members: &'a MemberList,
    peer: Mutex<PeerList>,
    has_asked: Notify,
}

#[derive(Default)]
struct PeerList {
    /// The peer has sent these updates, or been sent them.
    shared: HashSet<u64>,
    /// The peer's checksum has differed.
    wants_ids: bool,
    /// The peer has said that it holds just these.
    held: Option<HashSet<u64>>,
}

impl<'a> Exchange<'a> {
    pub fn new(members: &'a MemberList) -> Self {
        Self { members, peer: Mutex::default(), has_asked: Notify::new() }
    }

    /// Returns how many of its updates did not prove themselves.
    pub fn hear(&self, MemberSync { updates, checksum, held }: MemberSync) -> usize {
        let mut peer = self.peer();
        let ids = Vec::from_iter(updates.iter().map(update_id));
        let refused = self.members.merge(updates);
        if refused == 0 {
            peer.shared.extend(ids.into_iter().filter(|&id| id != 0));
        }
        peer.wants_ids |= checksum.is_some_and(|theirs| theirs != self.members.checksum());
        peer.held = held.map(|held| held.ids.into_iter().collect()).or(peer.held.take());
        self.has_asked.notify_one();
        refused
    }

    pub async fn speak(&self, stream: &mpsc::Sender<OutgoingFrame>) -> Result<Infallible> {
        let mut changes = self.members.subscribe();
        let mut pushed = self.members.ids().len();
        let mut checksum_due = Some(Instant::now());
        loop {
            let mut sync = MemberSync::default();
            tokio::select! {
                Ok(()) = changes.changed() => {
                    sync.updates = self.members.take_new(&mut pushed);
                    sync.updates.retain(|it| {
                        !matches!(it.body, Some(Body::Certificate(_))) && self.peer().shared.insert(update_id(it))
                    });
                    checksum_due.get_or_insert(Instant::now() + CHECKSUM_DELAY);
                }
                () = self.has_asked.notified() => {
                    let mut peer = self.peer();
                    sync.held = std::mem::take(&mut peer.wants_ids).then(|| UpdateIds { ids: self.members.ids() });
                    sync.updates = peer.held.take().map(|held| self.members.all_but(&held)).unwrap_or_default();
                }
                () = sleep_until(checksum_due.unwrap_or_else(Instant::now)), if checksum_due.is_some() => {
                    checksum_due = None;
                    sync.checksum = Some(self.members.checksum());
                }
            }
            while sync != MemberSync::default() {
                let rest = sync.updates.split_off(sync.updates.len().min(UPDATES_PER_MESSAGE));
                let part = std::mem::replace(
                    &mut sync,
                    MemberSync { updates: rest, ..Default::default() },
                );
                stream
                    .send(OutgoingFrame::on_stream(encode_members(part)))
                    .await
                    .map_err(|_| super::link::broken_pipe())?;
            }
        }
    }

    fn peer(&self) -> MutexGuard<'_, PeerList> {
        self.peer.lock().expect("no holder panics")
    }
}
