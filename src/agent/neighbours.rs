//! The agents in range: what each has sent, who is awaited, and who has fallen silent.

use std::sync::Arc;

use crate::auction::Entry;
use crate::mission::{AgentNo, reached};
use crate::protocol::{Body, Message, Observation, Stage};

/// Messages kept from one neighbour. A neighbour who waits for us is never more than two ahead.
const MAX_INBOX: usize = 64;

#[derive(Default)]
pub(super) struct Neighbours {
    /// In the agents' order.
    peers: Vec<Peer>,
    reachable: Arc<[AgentNo]>,
    awaited: usize,
    silence_timeout: f64,
}

#[derive(Default)]
pub(super) struct Peer {
    pub no: AgentNo,
    is_reachable: bool,
    /// Seconds in range with no word from it or of it.
    silence: f64,
    /// It missed a deadline, and is not waited for until it is heard again.
    is_suspect: bool,
    is_awaited: bool,
    /// Whether it has been sent everything that this agent knows.
    is_briefed: bool,
    inbox: Vec<Arc<Message>>,
    /// The latest auction that it has been heard in since this agent's began.
    heard_in: Option<u64>,
    /// Its final entry in this auction, once that entry's round is over.
    settled: Option<Entry>,
    /// Its entry as a passive agent, which stands in if a message is lost.
    pledge: Option<Entry>,
    /// Its latest entry, for display.
    pub latest: Option<(Stage, Entry)>,
}

impl Neighbours {
    pub fn observe(&mut self, seen: &Observation, elapsed: f64) {
        if !self.peers.iter().map(|peer| peer.no).eq(seen.neighbours.iter().copied()) {
            let mut old = std::mem::take(&mut self.peers).into_iter().peekable();
            self.peers.extend(seen.neighbours.iter().map(|&no| {
                while old.next_if(|peer| peer.no < no).is_some() {}
                // One who comes into range during an auction has no part in it.
                old.next_if(|peer| peer.no == no).unwrap_or(Peer { no, ..Peer::default() })
            }));
        }
        for peer in &mut self.peers {
            peer.silence += elapsed;
            peer.is_reachable = seen.unreachable.binary_search(&peer.no).is_err();
            peer.is_awaited &= peer.is_reachable;
        }
        self.awaited = self.peers.iter().filter(|peer| peer.is_awaited).count();
        let reachable = || self.peers.iter().filter(|peer| peer.is_reachable).map(|peer| peer.no);
        if !reachable().eq(self.reachable.iter().copied()) {
            self.reachable = reachable().collect();
        }
    }

    pub fn begin(&mut self, auction: u64, silence_timeout: f64) {
        self.silence_timeout = silence_timeout;
        for peer in &mut self.peers {
            peer.inbox.retain(|message| message.auction >= auction);
            (peer.settled, peer.heard_in) = (None, None);
            if reached(peer.silence, silence_timeout) {
                (peer.pledge, peer.latest, peer.is_briefed) = (None, None, false);
            }
        }
    }

    pub fn peers(&self) -> &[Peer] {
        &self.peers
    }

    pub fn reachable(&self) -> Arc<[AgentNo]> {
        Arc::clone(&self.reachable)
    }

    /// Those who have been in range and silent for too long.
    pub fn silent(&self) -> impl Iterator<Item = AgentNo> {
        let is_silent = |peer: &&Peer| reached(peer.silence, self.silence_timeout);
        self.peers.iter().filter(is_silent).map(|peer| peer.no)
    }

    /// How many auctions behind the slowest neighbour was during `auction`.
    pub fn lateness(&self, auction: u64) -> u64 {
        let heard = self.peers.iter().filter_map(|peer| peer.heard_in);
        heard.map(|heard_in| auction.saturating_sub(heard_in)).max().unwrap_or(0)
    }

    /// The reachable neighbours who have not been told everything, and those who have. After this
    /// call all count as told.
    pub fn brief(&mut self) -> Option<[Arc<[AgentNo]>; 2]> {
        if self.peers.iter().all(|peer| peer.is_briefed || !peer.is_reachable) {
            return None;
        }
        let split = [false, true].map(|is_briefed| {
            let reachable = self.peers.iter().filter(|peer| peer.is_reachable);
            reachable.filter(|peer| peer.is_briefed == is_briefed).map(|peer| peer.no).collect()
        });
        self.peers.iter_mut().for_each(|peer| peer.is_briefed = peer.is_reachable);
        Some(split)
    }

    /// News of an agent shows that it is alive, even if its own messages do not get through.
    pub fn note_news_of(&mut self, no: AgentNo, has_restarted: bool) {
        if let Some(peer) = self.peer(no) {
            peer.silence = 0.0;
            peer.is_briefed &= !has_restarted;
        }
    }

    /// False if the sender is not in range.
    pub fn note_heard(&mut self, sender: AgentNo, message: &Message) -> bool {
        let Some(peer) = self.peer(sender) else { return false };
        (peer.silence, peer.is_suspect) = (0.0, false);
        peer.heard_in = peer.heard_in.max(Some(message.auction));
        if let Body::Bid(entry) = message.body
            && peer.latest.is_none_or(|(stage, _)| stage < message.stage())
        {
            peer.latest = Some((message.stage(), entry));
            peer.pledge = (message.round == 0 && entry.is_final).then_some(entry);
        }
        true
    }

    /// Keeps a message for its round. The agent is at `stage`.
    pub fn deliver(&mut self, sender: AgentNo, message: Arc<Message>, stage: Stage) {
        let Some(peer) = self.peer(sender) else { return };
        let is_repeat = peer.inbox.iter().any(|held| held.stage() == message.stage());
        if message.auction < stage.auction || is_repeat || peer.inbox.len() == MAX_INBOX {
            return;
        }
        peer.inbox.push(message);
        if peer.is_awaited && peer.has_reached(stage) {
            peer.is_awaited = false;
            self.awaited -= 1;
        }
    }

    pub fn wait_for(&mut self, stage: Stage) {
        for peer in &mut self.peers {
            peer.is_awaited = peer.is_reachable && !peer.is_suspect && !peer.has_reached(stage);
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

    /// Each neighbour's entry for a round of bidding. One who has sent none is left out.
    pub fn take_entries(&mut self, stage: Stage) -> impl Iterator<Item = (AgentNo, Entry)> {
        self.peers.iter_mut().filter_map(move |peer| Some((peer.no, peer.take_entry(stage)?)))
    }

    /// The relay messages up to `stage`, in the agents' order.
    pub fn take_relays(&mut self, stage: Stage) -> Vec<Arc<Message>> {
        let is_due = |message: &mut Arc<Message>| message.stage() <= stage;
        self.peers.iter_mut().flat_map(|peer| peer.inbox.extract_if(.., is_due)).collect()
    }

    fn peer(&mut self, no: AgentNo) -> Option<&mut Peer> {
        let found = self.peers.binary_search_by_key(&no, |peer| peer.no).ok()?;
        Some(&mut self.peers[found])
    }
}

impl Peer {
    fn has_reached(&self, stage: Stage) -> bool {
        let has_stopped = || self.settled.is_some() || self.bids().any(|(_, entry)| entry.is_final);
        self.inbox.iter().any(|message| message.stage() >= stage)
            || (!stage.is_relay && has_stopped())
    }

    fn bids(&self) -> impl Iterator<Item = (u32, Entry)> {
        self.inbox.iter().filter_map(|message| match message.body {
            Body::Bid(entry) => Some((message.round, entry)),
            Body::Relay(_) => None,
        })
    }

    fn take_entry(&mut self, stage: Stage) -> Option<Entry> {
        if self.settled.is_none() {
            let is_due = |&(round, entry): &(u32, Entry)| entry.is_final && round <= stage.round;
            let settled = self.bids().find(is_due).map(|(_, entry)| entry);
            self.settled = settled;
        }
        // If this round's message is lost, the next that came is the best guess at it.
        let current =
            self.bids().filter(|(round, _)| *round >= stage.round).min_by_key(|bid| bid.0);
        self.inbox.retain(|message| message.stage() > stage);
        self.settled.or(current.map(|(_, entry)| entry)).or(self.pledge)
    }
}
