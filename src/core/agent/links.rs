//! The links to the agents in range. In lockstep there are none, since streams lose nothing.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::link::{Endpoint, Link};
use super::link_quality::LinkQuality;
use crate::HostTime;
use crate::intent::Intent;
use crate::mission::AgentNo;
use crate::protocol::{Briefing, Delivery, Packet, Transmit};
use crate::strategy::{Message, Outgoing};

/// The copies of a message are this share of a period apart, and at most `LONGEST_GAP` seconds.
const GAP_SHARE: f64 = 0.04;
const LONGEST_GAP: f64 = 0.01;

/// On a clean link this many messages go untimed after each that is timed. Floods come in bursts, in which a queue can
/// grow quickly.
const UNTIMED_IN_ROUNDS: u32 = 16;
const UNTIMED_IN_FLOODS: u32 = 3;

/// An intent is sent this many times on a link that has not been measured yet.
const UNMEASURED_COPIES: u32 = 2;

#[derive(Default)]
pub(super) struct Links {
    /// Lockstep has no endpoint.
    endpoint: Option<Endpoint>,
    links: BTreeMap<AgentNo, Link>,
    ready: VecDeque<Transmit>,
    /// The links that may have something to send at once.
    touched: Vec<AgentNo>,
    /// No packet is due before this time.
    next_due: Option<HostTime>,
    now: HostTime,
}

impl Links {
    pub fn new(briefing: &Briefing) -> Self {
        let endpoint = briefing.pace.speed().map(|speed| Endpoint {
            incarnation: briefing.incarnation,
            number: 0,
            gap: (GAP_SHARE * briefing.rules.period() / speed).min(LONGEST_GAP),
            silence_timeout: briefing.rules.silence_timeout(),
            sends_every_round: !briefing.strategy.is_quiet(),
            untimed_run: match briefing.strategy {
                strategy if !strategy.is_quiet() => UNTIMED_IN_ROUNDS,
                strategy if strategy.floods() => UNTIMED_IN_FLOODS,
                _ => 0,
            },
            quality: LinkQuality::default(),
        });
        Self { endpoint, ..Self::default() }
    }

    /// Keeps a link to each of the `reachable` agents, which must be sorted.
    pub fn set(&mut self, reachable: &[AgentNo]) {
        let Some(endpoint) = &self.endpoint else { return };
        self.links.retain(|no, _| reachable.binary_search(no).is_ok());
        for &no in reachable {
            self.links.entry(no).or_insert_with(|| Link::new(endpoint));
        }
    }

    pub fn get(&mut self, no: AgentNo) -> Option<&mut Link> {
        self.links.get_mut(&no)
    }

    /// Seconds that a message takes to cross the slowest link.
    pub fn delay(&self) -> f64 {
        self.links.values().map(|link| link.quality.round_trip() / 2.0).fold(0.0, f64::max)
    }

    /// Whether most links are congested and still have unacknowledged messages.
    pub fn is_backlogged(&self) -> bool {
        let is_busy = |link: &&Link| link.quality.is_congested() && link.awaits_ack();
        2 * self.links.values().filter(is_busy).count() > self.links.len()
    }

    /// Queues a message. An empty one goes only to neighbours that may be waiting for it.
    pub fn send(&mut self, Outgoing { to, message }: Outgoing, is_awaited: bool, now: HostTime) {
        let Some(endpoint) = &self.endpoint else {
            let packet = Packet { message: Some(message), ..Packet::default() };
            return self.ready.push_back(Transmit { to, packet });
        };
        let is_needed = is_awaited || !message.body.is_empty();
        for no in to.iter() {
            if let Some(link) = self.links.get_mut(no).filter(|it| is_needed || !it.sends_acks()) {
                link.send(Some(Arc::clone(&message)), endpoint, now);
                self.touched.push(*no);
            }
        }
        self.now = now;
    }

    /// Sends an intent with no retransmission, since the next one replaces it. A neighbour that is
    /// marked as near gets extra copies, unless its link is known to lose nothing.
    pub fn announce(&mut self, intent: Arc<Intent>, audience: Vec<(AgentNo, bool)>) {
        let delivery = self.endpoint.as_ref().map(|_| Delivery::default());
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
        self.touch(no, now, |link, endpoint| link.send(None, endpoint, now));
    }

    pub fn reconnect(&mut self, no: AgentNo, now: HostTime) {
        self.touch(no, now, |link, _| link.reconnect(now));
    }

    /// Returns the packet's message, unless it is a duplicate.
    pub fn receive(&mut self, no: AgentNo, packet: Packet, now: HostTime) -> Option<Arc<Message>> {
        let is_new = self.touch(no, now, |link, endpoint| link.receive(&packet, endpoint, now));
        if is_new == Some(false) { None } else { packet.message }
    }

    pub fn age(&mut self, elapsed: f64) {
        if let Some(endpoint) = &self.endpoint {
            self.links.values_mut().for_each(|link| link.age(elapsed, endpoint));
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

    /// Packets are built only here, so that an ack can travel with the reply to its message.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        if let Some(endpoint) = &mut self.endpoint {
            for no in self.touched.drain(..) {
                let Some(link) = self.links.get_mut(&no) else { continue };
                while let Some(packet) = link.poll(endpoint, self.now) {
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
        act: impl FnOnce(&mut Link, &mut Endpoint) -> T,
    ) -> Option<T> {
        let result = act(self.links.get_mut(&no)?, self.endpoint.as_mut()?);
        self.touched.push(no);
        self.now = now;
        Some(result)
    }
}
