//! One link of a real radio. Each message is repeated until its receipt comes, and waits for no other.

use std::collections::VecDeque;
use std::sync::Arc;

use super::quality::Quality;
use crate::HostTime;
use crate::protocol::{Delivery, MAX_ACKS, Packet};
use crate::strategy::{Body, Message};

/// Messages awaiting a receipt, packets remembered, and messages remembered as seen.
const MAX_PENDING: usize = 64;
const MAX_FLIGHTS: usize = 256;
const MAX_SEEN: usize = 64;

/// A message is given up after this many copies, even if the mission's clock has stopped.
const MAX_SENT: u32 = 256;

/// Seconds for which a receipt that is not urgent waits for a packet to ride on.
const RECEIPT_DELAY: f64 = 0.02;

/// On a clean link in steady use, one packet in so many is timed.
const TIMED_EVERY: u32 = 16;

/// Each further wait for a receipt is this much longer, and on a congested link up to so many timeouts.
const BACKOFF: f64 = 1.5;
const LONGEST_WAIT: f64 = 8.0;

/// The fewest messages that may await receipts at once. Rounds need two.
const LEAST_WINDOW: usize = 1;
const LEAST_CHATTY_WINDOW: usize = 2;

/// What an agent's links have in common.
pub(super) struct Sender {
    pub incarnation: u32,
    /// The last number given to a packet.
    pub number: u64,
    /// Seconds between the copies of a message.
    pub gap: f64,
    /// Seconds of silence after which a neighbour counts as absent.
    pub silence_timeout: f64,
    /// There is a message for each neighbour in every round, and each auction's replace the last's.
    pub is_chatty: bool,
    /// Of all links together. A new link starts from it.
    pub quality: Quality,
}

#[derive(Default)]
pub(super) struct Link {
    pub quality: Quality,
    /// The agent asks this neighbour to watch over it, or has been asked to.
    pub is_watcher: bool,
    pub is_ward: bool,
    peer: Peer,
    pending: VecDeque<Pending>,
    flights: VecDeque<Flight>,
    /// Only so many of the pending messages are sent. It halves while the link is congested, and then grows.
    window: usize,
    untimed: u32,
    seen: VecDeque<u64>,
    receipts: Vec<u64>,
    receipts_due: Option<HostTime>,
    /// A message has been given up, and no receipt has come since.
    is_down: bool,
    /// The neighbour can hear again after missing something.
    has_recovered: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Peer {
    #[default]
    Unheard,
    /// It sends no receipts, and needs none, since it speaks only on a stream.
    FirstRelease,
    Incarnation(u32),
}

struct Pending {
    /// None for a probe.
    message: Option<Arc<Message>>,
    /// The number of the first packet that carried it.
    serial: Option<u64>,
    sent: u32,
    due: HostTime,
    age: f64,
}

struct Flight {
    number: u64,
    serial: u64,
    sent_at: HostTime,
    is_timed: bool,
}

impl Link {
    pub fn new(sender: &Sender) -> Self {
        Self { quality: sender.quality, window: MAX_PENDING, ..Self::default() }
    }

    /// Whether the neighbour is known to answer, so that it need not be spoken to in every round.
    pub fn has_receipts(&self) -> bool {
        matches!(self.peer, Peer::Incarnation(_))
    }

    pub fn is_first_release(&self) -> bool {
        self.peer == Peer::FirstRelease
    }

    /// Seconds for which silence after a probe means nothing.
    pub fn grace(&self) -> f64 {
        let retries = if self.quality.is_congested() { 3.0 * self.quality.timeout() } else { 0.0 };
        self.quality.round_trip() + retries
    }

    pub fn awaits_receipt(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn take_recovery(&mut self) -> bool {
        std::mem::take(&mut self.has_recovered)
    }

    /// With no message, it only asks for a receipt.
    pub fn send(&mut self, message: Option<Arc<Message>>, sender: &Sender, now: HostTime) {
        if let Some(new) = message.as_ref().filter(|_| sender.is_chatty) {
            let is_stale =
                |old: &Message| old.auction < new.auction && !matches!(old.body, Body::Events(_));
            self.pending.retain(|old| !old.message.as_deref().is_some_and(is_stale));
        }
        // One message is enough to find out when a dead link is back.
        if self.is_down {
            self.pending.clear();
        } else if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
            self.is_down = true;
        }
        self.pending.push_back(Pending { message, serial: None, sent: 0, due: now, age: 0.0 });
    }

    /// The connection is new, so whatever was sent before it is gone, through no fault of the radio.
    pub fn reconnect(&mut self, now: HostTime) {
        self.flights.clear();
        self.pending.iter_mut().for_each(|pending| (pending.sent, pending.due) = (0, now));
        (self.is_down, self.has_recovered) = (false, true);
    }

    /// Gives up on the messages that have waited too long.
    pub fn age(&mut self, elapsed: f64, sender: &Sender) {
        let limit = 2.0 * (sender.silence_timeout + self.quality.timeout());
        self.pending.iter_mut().for_each(|pending| pending.age += elapsed);
        while self.pending.pop_front_if(|pending| pending.age > limit).is_some() {
            self.is_down = true;
        }
    }

    /// Returns whether the packet's message is one that has not come before.
    pub fn receive(&mut self, packet: &Packet, sender: &mut Sender, now: HostTime) -> bool {
        let Some(delivery) = &packet.delivery else {
            (self.peer, self.window) = (Peer::FirstRelease, MAX_PENDING);
            return true;
        };
        let known = std::mem::replace(&mut self.peer, Peer::Incarnation(delivery.incarnation));
        if known != self.peer {
            self.seen.clear();
            self.has_recovered |= known != Peer::Unheard;
        }
        self.is_ward = delivery.is_watched;
        delivery.receipts.iter().for_each(|&number| self.settle(number, sender, now));
        let has_come = !delivery.is_streamed || self.seen.contains(&delivery.serial);
        if delivery.number > 0 && has_come && self.receipts.len() < MAX_ACKS {
            let due = if delivery.is_urgent { now } else { now + RECEIPT_DELAY };
            self.receipts.push(delivery.number);
            self.receipts_due = Some(self.receipts_due.map_or(due, |old| old.min(due)));
        }
        if packet.message.is_none() || self.seen.contains(&delivery.serial) {
            return false;
        }
        if self.seen.len() == MAX_SEEN {
            self.seen.pop_front();
        }
        self.seen.push_back(delivery.serial);
        true
    }

    pub fn next_due(&self) -> Option<HostTime> {
        self.pending
            .iter()
            .take(self.window)
            .map(|pending| pending.due)
            .chain(self.receipts_due)
            .reduce(HostTime::min)
    }

    /// The next packet that is due.
    pub fn poll(&mut self, sender: &mut Sender, now: HostTime) -> Option<Packet> {
        if self.pending.pop_front_if(|pending| pending.sent >= MAX_SENT).is_some() {
            self.is_down = true;
        }
        let Some(place) = self.pending.iter().take(self.window).position(|it| it.due <= now) else {
            self.receipts_due.filter(|&due| due <= now)?;
            return Some(Packet { delivery: Some(self.delivery(sender)), ..Packet::default() });
        };
        if self.is_first_release() {
            return Some(Packet {
                message: self.pending.remove(place)?.message,
                ..Packet::default()
            });
        }
        sender.number += 1;
        let (number, wait) = (sender.number, self.wait(self.pending[place].sent + 1, sender));
        let pending = &mut self.pending[place];
        let (serial, message) = (*pending.serial.get_or_insert(number), pending.message.clone());
        (pending.sent, pending.due) = (pending.sent + 1, now + wait);

        let is_routine = sender.is_chatty && self.quality.is_clean() && serial == number;
        let is_urgent = !is_routine || self.untimed == 0;
        self.untimed = if is_urgent { TIMED_EVERY } else { self.untimed - 1 };
        if self.flights.len() == MAX_FLIGHTS {
            self.flights.pop_front();
        }
        self.flights.push_back(Flight { number, serial, sent_at: now, is_timed: is_urgent });
        let delivery = Delivery { number, serial, is_urgent, ..self.delivery(sender) };
        Some(Packet { delivery: Some(delivery), message, intent: None })
    }

    /// Seconds from a message's copy number `sent` to its next.
    fn wait(&self, sent: u32, sender: &Sender) -> f64 {
        let (copies, timeout) = (self.quality.copies(), self.quality.timeout());
        if self.is_down {
            timeout.max(sender.silence_timeout / 2.0)
        } else if sent.is_multiple_of(copies) {
            let longest = match self.quality.is_congested() {
                true => LONGEST_WAIT * timeout,
                false => timeout.max(sender.silence_timeout / 8.0),
            };
            (timeout * BACKOFF.powf(f64::from(sent / copies - 1))).min(longest)
        } else {
            sender.gap.min(timeout)
        }
    }

    fn delivery(&mut self, sender: &Sender) -> Delivery {
        self.receipts_due = None;
        Delivery {
            incarnation: sender.incarnation,
            receipts: std::mem::take(&mut self.receipts),
            is_watched: self.is_watcher,
            ..Delivery::default()
        }
    }

    /// Takes a receipt. Packets that were sent well before its own, and have none, were lost.
    fn settle(&mut self, number: u64, sender: &mut Sender, now: HostTime) {
        let place = self.flights.iter().position(|flight| flight.number == number);
        let Some(flight) = place.and_then(|place| self.flights.remove(place)) else { return };
        self.pending.retain(|pending| pending.serial != Some(flight.serial));
        if std::mem::take(&mut self.is_down) {
            self.flights.clear();
            self.has_recovered = true;
        }
        let overtaken = flight.sent_at - self.quality.jitter();
        let lost = self.flights.iter().take_while(|it| it.sent_at < overtaken).count();
        self.flights.drain(..lost);
        for quality in [&mut self.quality, &mut sender.quality] {
            (0..=lost).for_each(|place| quality.note_fate(place < lost));
            if flight.is_timed {
                quality.note_trip((now - flight.sent_at).max(0.0));
            }
        }
        let least = if sender.is_chatty { LEAST_CHATTY_WINDOW } else { LEAST_WINDOW };
        self.window = match self.quality.is_congested() {
            true => (self.window.min(self.pending.len()) / 2).max(least),
            false => (self.window + 1).min(MAX_PENDING),
        };
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use gcaa_testing::seeded;
    use proptest::prelude::*;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::events::EventBatch;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..seeded() })]

        #[test]
        fn each_message_arrives_once_and_the_radio_is_measured(loss in prop_oneof![Just(0.0), 0.1..0.4], delay in 1..100_u64, seed: u64) {
            let mut ends = [(); 2].map(|()| {
                let sender = Sender { incarnation: 1, number: 0, gap: 0.004, silence_timeout: 0.6, is_chatty: false, quality: Quality::default() };
                (Link::new(&sender), sender)
            });
            let (mut rng, mut air, mut arrived) = (ChaCha8Rng::seed_from_u64(seed), BTreeMap::<u64, Vec<_>>::new(), Vec::new());
            for millisecond in 0..8000 {
                let now = HostTime::from_secs(millisecond as f64 / 1000.0);
                if millisecond % 50 == 0 && millisecond < 5000 {
                    let (link, sender) = &mut ends[0];
                    let message = Message { auction: millisecond / 50, round: 0, body: Body::Events(EventBatch::default()) };
                    link.send(Some(Arc::new(message)), sender, now);
                }
                for (to, packet) in air.remove(&millisecond).unwrap_or_default() {
                    let (link, sender): &mut (Link, Sender) = &mut ends[to];
                    let is_new = link.receive(&packet, sender, now);
                    arrived.extend(packet.message.filter(|_| is_new).map(|message| message.auction));
                }
                for (from, (link, sender)) in ends.iter_mut().enumerate() {
                    let sent = std::iter::from_fn(|| link.poll(sender, now)).filter(|_| !rng.random_bool(loss));
                    air.entry(millisecond + delay).or_default().extend(sent.map(|packet| (1 - from, packet)));
                }
            }
            arrived.sort_unstable();
            prop_assert_eq!(arrived, Vec::from_iter(0..100));
            let link = &ends[0].0;
            prop_assert!(!link.awaits_receipt() && (link.quality.round_trip() - 0.002 * delay as f64).abs() < 0.002);
            prop_assert_eq!(link.quality.copies() == 1, loss == 0.0);
        }
    }
}
