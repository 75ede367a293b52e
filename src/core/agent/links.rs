//! The links to the agents in range. In lockstep there are none, since streams lose nothing.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::link::{Link, Sender};
use super::quality::Quality;
use crate::HostTime;
use crate::intent::Intent;
use crate::mission::AgentNo;
use crate::protocol::{Briefing, Delivery, Packet, Transmit};
use crate::strategy::Outgoing;

/// The copies of a message are this share of a period apart, and at most so many seconds.
const GAP_SHARE: f64 = 0.04;
const LONGEST_GAP: f64 = 0.01;

/// The copies of an intent on a link that has yet to be measured.
const UNMEASURED_COPIES: u32 = 2;

pub(super) struct Links {
    /// None in lockstep.
    sender: Option<Sender>,
    links: BTreeMap<AgentNo, Link>,
    ready: VecDeque<Transmit>,
    /// The links that may have something to send at once.
    touched: Vec<AgentNo>,
    /// No later than the next packet is due.
    next_due: Option<HostTime>,
    now: HostTime,
}

impl Links {
    pub fn new(briefing: &Briefing) -> Self {
        let sender = briefing.pace.speed().map(|speed| Sender {
            incarnation: briefing.incarnation,
            number: 0,
            gap: (GAP_SHARE * briefing.rules.period() / speed).min(LONGEST_GAP),
            silence_timeout: briefing.rules.silence_timeout(),
            is_chatty: !briefing.strategy.is_quiet(),
            quality: Quality::default(),
        });
        let (links, ready, touched) = Default::default();
        Self { sender, links, ready, touched, next_due: None, now: HostTime::EPOCH }
    }

    /// They are in order.
    pub fn set(&mut self, reachable: &[AgentNo]) {
        let Some(sender) = &self.sender else { return };
        self.links.retain(|no, _| reachable.binary_search(no).is_ok());
        for &no in reachable {
            self.links.entry(no).or_insert_with(|| Link::new(sender));
        }
    }

    pub fn get(&mut self, no: AgentNo) -> Option<&mut Link> {
        self.links.get_mut(&no)
    }

    /// Seconds that a message takes to cross the slowest link.
    pub fn delay(&self) -> f64 {
        self.links.values().map(|link| link.quality.round_trip() / 2.0).fold(0.0, f64::max)
    }

    /// Whether most links are still carrying what was sent before, through a queue.
    pub fn is_backlogged(&self) -> bool {
        let is_busy = |link: &&Link| link.quality.is_congested() && link.awaits_receipt();
        2 * self.links.values().filter(is_busy).count() > self.links.len()
    }

    /// A message that says nothing goes only where someone may be waiting for it.
    pub fn send(&mut self, Outgoing { to, message }: Outgoing, is_awaited: bool, now: HostTime) {
        let Some(sender) = &self.sender else {
            let packet = Packet { message: Some(message), ..Packet::default() };
            return self.ready.push_back(Transmit { to, packet });
        };
        let is_needed = is_awaited || !message.body.is_empty();
        for no in to.iter() {
            if let Some(link) = self.links.get_mut(no).filter(|it| is_needed || !it.has_receipts())
            {
                link.send(Some(Arc::clone(&message)), sender, now);
                self.touched.push(*no);
            }
        }
        self.now = now;
    }

    /// It is never sent again, since the next replaces it. Those that are near get copies, unless their
    /// link is known to lose nothing.
    pub fn announce(&mut self, intent: Arc<Intent>, audience: Vec<(AgentNo, bool)>) {
        let delivery = self.sender.as_ref().map(|_| Delivery::default());
        let packet = Packet { delivery, message: None, intent: Some(intent) };
        let copies =
            |&(no, is_near): &(AgentNo, bool)| match self.links.get(&no).map(|it| it.quality) {
                Some(quality) if is_near && quality.round_trip() == 0.0 => UNMEASURED_COPIES,
                Some(quality) if is_near => quality.copies(),
                _ => 1,
            };
        for copy in 1.. {
            let to: Arc<[_]> =
                audience.iter().filter(|it| copies(it) >= copy).map(|it| it.0).collect();
            if to.is_empty() {
                break;
            }
            self.ready.push_back(Transmit { to, packet: packet.clone() });
        }
    }

    pub fn probe(&mut self, no: AgentNo, now: HostTime) {
        self.touch(no, now, |link, sender| link.send(None, sender, now));
    }

    pub fn reconnect(&mut self, no: AgentNo, now: HostTime) {
        self.touch(no, now, |link, _| link.reconnect(now));
    }

    /// Returns whether the packet's message is to be read.
    pub fn receive(&mut self, no: AgentNo, packet: &Packet, now: HostTime) -> bool {
        self.touch(no, now, |link, sender| link.receive(packet, sender, now)).unwrap_or(true)
    }

    pub fn age(&mut self, elapsed: f64) {
        if let Some(sender) = &self.sender {
            self.links.values_mut().for_each(|link| link.age(elapsed, sender));
        }
    }

    pub fn handle_timeout(&mut self, now: HostTime) {
        if self.next_due.take_if(|due| *due <= now).is_some() {
            self.touched.extend(self.links.keys());
            self.now = now;
        }
    }

    pub fn poll_timeout(&self) -> Option<HostTime> {
        self.next_due
    }

    /// Packets are made only now, so that a receipt rides on the answer to its message.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        if let Some(sender) = &mut self.sender {
            for no in self.touched.drain(..) {
                let Some(link) = self.links.get_mut(&no) else { continue };
                while let Some(packet) = link.poll(sender, self.now) {
                    self.ready.push_back(Transmit { to: [no].into(), packet });
                }
                self.next_due =
                    self.next_due.into_iter().chain(link.next_due()).reduce(HostTime::min);
            }
        }
        self.ready.pop_front()
    }

    fn touch<T>(
        &mut self,
        no: AgentNo,
        now: HostTime,
        act: impl FnOnce(&mut Link, &mut Sender) -> T,
    ) -> Option<T> {
        let result = act(self.links.get_mut(&no)?, self.sender.as_mut()?);
        self.touched.push(no);
        self.now = now;
        Some(result)
    }
}
