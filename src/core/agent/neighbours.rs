//! The neighbour table: who is in range, whom the current round waits for, and who is silent.

use std::sync::Arc;

use super::failure_detector::{FailureDetector, ProbePolicy};
use super::links::Links;
use crate::HostTime;
use crate::mission::AgentNo;
use crate::protocol::Peers;
use crate::strategy::{Inbox, Message, Stage};

/// The most messages kept from one neighbour. One that waits for us is never more than two ahead.
const MAX_INBOX: usize = 64;

#[derive(Default)]
pub(super) struct Neighbours {
    /// These are sorted by agent, and `inboxes` runs parallel to them.
    peers: Vec<Neighbour>,
    /// The strategy reads these four, which `strategy::Context` describes.
    pub inboxes: Vec<Inbox>,
    pub reachable: Arc<[AgentNo]>,
    pub silent: Vec<AgentNo>,
    pub newly_connected: Vec<AgentNo>,
    /// These have left the mission since the last auction began. They count as silent once, wherever they are, which
    /// voids their claims. A real vehicle may still be heard, and then says that it has none.
    pub departed: Vec<AgentNo>,
    awaited: usize,
    /// How many neighbours had left a probe unanswered at the last tick.
    unanswered: usize,
}

#[derive(Default)]
struct Neighbour {
    no: AgentNo,
    is_reachable: bool,
    detector: FailureDetector,
    was_reachable: bool,
    /// The neighbour missed a deadline, and is not waited for until it is heard again.
    is_late: bool,
    is_awaited: bool,
    /// The latest auction that it has sent a message for, since this agent's own auction began.
    heard_in: Option<u64>,
}

impl Neighbours {
    /// Returns whether the agents in range have changed.
    pub fn set(&mut self, Peers { in_range, unreachable }: &Peers) -> bool {
        let has_changed = !self.peers.iter().map(|peer| peer.no).eq(in_range.iter().copied());
        if has_changed {
            let old = std::mem::take(&mut self.peers).into_iter();
            let mut old = old.zip(std::mem::take(&mut self.inboxes)).peekable();
            let kept_or_new = |&no: &AgentNo| {
                while old.next_if(|(peer, _)| peer.no < no).is_some() {}
                // An agent that comes into range during a round has no part in that round.
                let new = || {
                    (
                        Neighbour { no, ..Neighbour::default() },
                        Inbox { sender: no, messages: Vec::new() },
                    )
                };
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
        self.peers.iter_mut().for_each(|peer| peer.detector.miss(elapsed));
    }

    /// Counts a step in which no neighbour had to send, and probes those that are due.
    pub fn watch(
        &mut self,
        own: AgentNo,
        elapsed: f64,
        timeout: f64,
        links: &mut Links,
        now: HostTime,
    ) {
        let is_unanswered = |peer: &&Neighbour| peer.detector.is_unanswered(timeout);
        let unanswered = self.peers.iter().filter(is_unanswered).count();
        let is_alarmed = std::mem::replace(&mut self.unanswered, unanswered) < unanswered;
        let policy = ProbePolicy { timeout, neighbours: self.peers.len(), is_alarmed };
        // The monitor is the next agent by number, wrapping around, so that the work is shared.
        let responsive = self.peers.iter().filter(|peer| peer.is_reachable && !is_unanswered(peer));
        let monitor = responsive.map(|peer| peer.no).min_by_key(|&no| (no < own, no));
        for peer in &mut self.peers {
            let Some(link) = links.get(peer.no).filter(|link| !link.is_stream_only()) else {
                peer.detector.miss(elapsed);
                continue;
            };
            link.is_monitor = Some(peer.no) == monitor;
            if peer.detector.wait(elapsed, link, own > peer.no, policy) {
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
            if peer.detector.is_silent(silence_timeout) {
                self.silent.push(peer.no);
            }
            let has_recovered = links.get(peer.no).is_some_and(|link| link.take_recovery());
            let was_known = std::mem::replace(&mut peer.was_reachable, peer.is_reachable);
            if peer.is_reachable && (has_recovered || !was_known) {
                self.newly_connected.push(peer.no);
            }
        }
        if !self.departed.is_empty() {
            self.silent.append(&mut self.departed);
            self.silent.sort_unstable();
            self.silent.dedup();
        }
    }

    /// The neighbours whose own packets have been missing for longer than chance would explain.
    pub fn unheard(&self, silence_timeout: f64) -> Vec<AgentNo> {
        let is_unheard =
            |peer: &&Neighbour| peer.is_reachable && peer.detector.is_cut_off(silence_timeout);
        self.peers.iter().filter(is_unheard).map(|peer| peer.no).collect()
    }

    /// Whether some neighbour was heard only in an auction before this one.
    pub fn is_behind(&self, auction: u64) -> bool {
        self.peers.iter().filter_map(|peer| peer.heard_in).any(|heard_in| heard_in < auction)
    }

    /// Notes relayed evidence that these agents are alive.
    pub fn note_alive(&mut self, agents: impl Iterator<Item = AgentNo>) {
        for no in agents {
            if let Some(index) = self.index(no) {
                self.peers[index].detector.note_alive();
            }
        }
    }

    /// Returns the sender's index, if it is in range. A packet with no message has no `auction`.
    pub fn note_heard(&mut self, sender: AgentNo, auction: Option<u64>) -> Option<usize> {
        let index = self.index(sender)?;
        let peer = &mut self.peers[index];
        peer.detector.note_heard();
        peer.is_late &= auction.is_none();
        peer.heard_in = peer.heard_in.max(auction);
        Some(index)
    }

    /// Keeps a message if it still bears on a round. The agent is at `stage`.
    pub fn deliver(&mut self, index: usize, message: Arc<Message>, stage: Stage) {
        let held = &mut self.inboxes[index].messages;
        let is_repeat = held.iter().any(|held| held.stage() == message.stage());
        if !answers(&message, stage) || is_repeat || held.len() == MAX_INBOX {
            return;
        }
        if ends_wait(&message, stage) {
            self.awaited -= usize::from(std::mem::take(&mut self.peers[index].is_awaited));
        }
        held.push(message);
    }

    pub fn discard_up_to(&mut self, ended: Stage) {
        for inbox in &mut self.inboxes {
            inbox.messages.retain(|message| answers(message, ended.next()));
        }
    }

    /// Starts waiting for the messages of `stage`, or with `None` for no one.
    pub fn wait_for(&mut self, stage: Option<Stage>) {
        for (peer, inbox) in self.peers.iter_mut().zip(&self.inboxes) {
            let is_owed = |stage| !inbox.messages.iter().any(|message| ends_wait(message, stage));
            peer.is_awaited = peer.is_reachable && !peer.is_late && stage.is_some_and(is_owed);
        }
        self.awaited = self.peers.iter().filter(|peer| peer.is_awaited).count();
    }

    pub fn is_waiting(&self) -> bool {
        self.awaited > 0
    }

    pub fn stop_waiting(&mut self) {
        for peer in &mut self.peers {
            peer.is_late |= std::mem::take(&mut peer.is_awaited);
        }
        self.awaited = 0;
    }

    fn index(&self, no: AgentNo) -> Option<usize> {
        self.peers.binary_search_by_key(&no, |peer| peer.no).ok()
    }
}

/// Whether the message shows that its sender has already sent for `stage`.
fn answers(message: &Message, stage: Stage) -> bool {
    let sent_in = message.stage();
    sent_in >= stage || (message.body.is_last() && Stage { round: stage.round, ..sent_in } == stage)
}

/// A message of the next round ends no wait: it has only overtaken one that will be retransmitted.
fn ends_wait(message: &Message, stage: Stage) -> bool {
    answers(message, stage) && message.stage() != stage.next()
}
