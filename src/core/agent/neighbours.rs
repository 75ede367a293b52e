//! Who is in range, who is awaited, and who has fallen silent.

use std::sync::Arc;

use super::links::Links;
use super::liveness::{Liveness, Watch};
use crate::HostTime;
use crate::mission::AgentNo;
use crate::protocol::Peers;
use crate::strategy::{Inbox, Message, Stage};

/// Messages kept from one neighbour. A neighbour who waits for us is never more than two ahead.
const MAX_INBOX: usize = 64;

#[derive(Default)]
pub(super) struct Neighbours {
    /// In the agents' order, with an inbox for each.
    peers: Vec<Peer>,
    inboxes: Vec<Inbox>,
    reachable: Arc<[AgentNo]>,
    silent: Vec<AgentNo>,
    newly_connected: Vec<AgentNo>,
    awaited: usize,
    /// How many had left a probe unanswered at the last tick.
    unanswered: usize,
}

#[derive(Default)]
struct Peer {
    no: AgentNo,
    is_reachable: bool,
    liveness: Liveness,
    /// It could be sent to when the last auction began.
    is_known: bool,
    /// It missed a deadline, and is not waited for until it is heard again.
    is_suspect: bool,
    is_awaited: bool,
    /// The latest auction that it has been heard in since this agent's began.
    heard_in: Option<u64>,
}

impl Neighbours {
    /// Returns whether the agents in range have changed.
    pub fn set(&mut self, Peers { in_range, unreachable }: &Peers) -> bool {
        let has_changed = !self.in_range().eq(in_range.iter().copied());
        if has_changed {
            let old = std::mem::take(&mut self.peers).into_iter();
            let mut old = old.zip(std::mem::take(&mut self.inboxes)).peekable();
            let kept_or_new = |&no: &AgentNo| {
                while old.next_if(|(peer, _)| peer.no < no).is_some() {}
                // One who comes into range during a round has no part in it.
                let new =
                    || (Peer { no, ..Peer::default() }, Inbox { sender: no, messages: Vec::new() });
                old.next_if(|(peer, _)| peer.no == no).unwrap_or_else(new)
            };
            (self.peers, self.inboxes) = in_range.iter().map(kept_or_new).unzip();
        }
        for peer in &mut self.peers {
            peer.is_reachable = unreachable.binary_search(&peer.no).is_err();
            peer.is_awaited &= peer.is_reachable;
        }
        self.awaited = self.peers.iter().filter(|peer| peer.is_awaited).count();
        let reachable = || self.peers.iter().filter(|peer| peer.is_reachable).map(|peer| peer.no);
        if !reachable().eq(self.reachable.iter().copied()) {
            self.reachable = reachable().collect();
        }
        has_changed
    }

    /// Counts a step in which every neighbour should have spoken.
    pub fn add_silence(&mut self, elapsed: f64) {
        self.peers.iter_mut().for_each(|peer| peer.liveness.miss(elapsed));
    }

    /// Counts a step in which none need have, and probes those that are due.
    pub fn watch(
        &mut self,
        own: AgentNo,
        elapsed: f64,
        timeout: f64,
        links: &mut Links,
        now: HostTime,
    ) {
        let is_unanswered = |peer: &&Peer| peer.liveness.is_unanswered(timeout);
        let unanswered = self.peers.iter().filter(is_unanswered).count();
        let is_alarmed = std::mem::replace(&mut self.unanswered, unanswered) < unanswered;
        let watch = Watch { timeout, neighbours: self.peers.len(), is_alarmed };
        // The next in the mission's order, going round, so that a crowd shares the work.
        let able = self.peers.iter().filter(|peer| peer.is_reachable && !is_unanswered(peer));
        let watcher = able.map(|peer| peer.no).min_by_key(|&no| (no < own, no));
        for peer in &mut self.peers {
            let Some(link) = links.get(peer.no).filter(|link| !link.is_first_release()) else {
                peer.liveness.miss(elapsed);
                continue;
            };
            link.is_watcher = Some(peer.no) == watcher;
            if peer.liveness.wait(elapsed, link, own > peer.no, watch) {
                links.probe(peer.no, now);
            }
        }
    }

    /// Begins an auction.
    pub fn begin(&mut self, silence_timeout: f64, links: &mut Links) {
        self.inboxes.iter_mut().for_each(|inbox| inbox.messages.clear());
        self.silent.clear();
        self.newly_connected.clear();
        for peer in &mut self.peers {
            peer.heard_in = None;
            if peer.liveness.is_silent(silence_timeout) {
                self.silent.push(peer.no);
            }
            let has_recovered = links.get(peer.no).is_some_and(|link| link.take_recovery());
            let was_known = std::mem::replace(&mut peer.is_known, peer.is_reachable);
            if peer.is_reachable && (has_recovered || !was_known) {
                self.newly_connected.push(peer.no);
            }
        }
    }

    pub fn in_range(&self) -> impl Iterator<Item = AgentNo> {
        self.peers.iter().map(|peer| peer.no)
    }

    pub fn reachable(&self) -> &Arc<[AgentNo]> {
        &self.reachable
    }

    /// Those who had been in range and silent for too long when the auction began.
    pub fn silent(&self) -> &[AgentNo] {
        &self.silent
    }

    pub fn newly_connected(&self) -> &[AgentNo] {
        &self.newly_connected
    }

    /// Those whose own messages have not got through for longer than chance would explain.
    pub fn unheard(&self, silence_timeout: f64) -> Vec<AgentNo> {
        let is_unheard =
            |peer: &&Peer| peer.is_reachable && peer.liveness.is_cut_off(silence_timeout);
        self.peers.iter().filter(is_unheard).map(|peer| peer.no).collect()
    }

    pub fn inboxes(&self) -> &[Inbox] {
        &self.inboxes
    }

    /// Whether some neighbour was heard only in an auction before this one.
    pub fn is_behind(&self, auction: u64) -> bool {
        self.peers.iter().filter_map(|peer| peer.heard_in).any(|heard_in| heard_in < auction)
    }

    /// News of an agent shows that it is alive, even if its own messages do not get through.
    pub fn note_alive(&mut self, no: AgentNo) {
        if let Some(place) = self.place(no) {
            self.peers[place].liveness.note_alive();
        }
    }

    /// Returns the sender's place among the neighbours, if it is in range. A packet with no message
    /// is of no `auction`.
    pub fn note_heard(&mut self, sender: AgentNo, auction: Option<u64>) -> Option<usize> {
        let place = self.place(sender)?;
        let peer = &mut self.peers[place];
        peer.liveness.note_heard();
        peer.is_suspect &= auction.is_none();
        peer.heard_in = peer.heard_in.max(auction);
        Some(place)
    }

    /// Keeps a message if it still bears on a round. The agent is at `stage`.
    pub fn deliver(&mut self, place: usize, message: Arc<Message>, stage: Stage) {
        let (peer, held) = (&mut self.peers[place], &mut self.inboxes[place].messages);
        let is_repeat = held.iter().any(|held| held.stage() == message.stage());
        if !answers(&message, stage) || is_repeat || held.len() == MAX_INBOX {
            return;
        }
        if ends_wait(&message, stage) {
            self.awaited -= usize::from(std::mem::take(&mut peer.is_awaited));
        }
        held.push(message);
    }

    pub fn discard_up_to(&mut self, ended: Stage) {
        for inbox in &mut self.inboxes {
            inbox.messages.retain(|message| answers(message, ended.next()));
        }
    }

    /// With no stage, it waits for no one.
    pub fn wait_for(&mut self, stage: Option<Stage>) {
        for (peer, inbox) in self.peers.iter_mut().zip(&self.inboxes) {
            let is_owed = |stage| !inbox.messages.iter().any(|message| ends_wait(message, stage));
            peer.is_awaited = peer.is_reachable && !peer.is_suspect && stage.is_some_and(is_owed);
        }
        self.awaited = self.peers.iter().filter(|peer| peer.is_awaited).count();
    }

    pub fn is_waiting(&self) -> bool {
        self.awaited > 0
    }

    pub fn stop_waiting(&mut self) {
        for peer in &mut self.peers {
            peer.is_suspect |= std::mem::take(&mut peer.is_awaited);
        }
        self.awaited = 0;
    }

    fn place(&self, no: AgentNo) -> Option<usize> {
        self.peers.binary_search_by_key(&no, |peer| peer.no).ok()
    }
}

/// Whether the message shows that its sender has had its say in `stage`.
fn answers(message: &Message, stage: Stage) -> bool {
    let sent_in = message.stage();
    sent_in >= stage || (message.body.is_last() && Stage { round: stage.round, ..sent_in } == stage)
}

/// The next round's message has only overtaken this one's, which will be sent again.
fn ends_wait(message: &Message, stage: Stage) -> bool {
    answers(message, stage) && message.stage() != stage.next()
}
