//! Reliable, unordered delivery over one lossy link. Each message is retransmitted until it is
//! acknowledged, and none waits for another.

use std::collections::VecDeque;
use std::sync::Arc;

use super::link_quality::LinkQuality;
use crate::HostTime;
use crate::protocol::{Delivery, MAX_ACKS, Packet};
use crate::strategy::{Body, Message};

/// A link remembers at most this many unacknowledged messages, sent packets and received serials. Past that it gives
/// up on the oldest message, and a digest repairs the gap later.
const MAX_PENDING: usize = 64;
const MAX_IN_FLIGHT: usize = 256;
const MAX_SEEN: usize = 64;

/// A message is given up after this many copies, even if the mission's clock has stopped.
const MAX_SENT: u32 = 256;

/// Seconds for which an ack that is not urgent waits for a packet to carry it.
const ACK_DELAY: f64 = 0.02;

/// Each further wait for an ack is this much longer. On a congested link it grows to at most
/// `LONGEST_WAIT` timeouts.
const BACKOFF: f64 = 1.5;
const LONGEST_WAIT: f64 = 8.0;

/// The smallest window of unacknowledged messages. A strategy that sends in every round needs two.
const MIN_WINDOW: usize = 1;
const MIN_ROUNDS_WINDOW: usize = 2;

/// What an agent's links have in common.
pub(super) struct Endpoint {
    pub incarnation: u32,
    /// The last number given to a packet.
    pub number: u64,
    /// Seconds between the copies of a message.
    pub gap: f64,
    /// Seconds of silence after which a neighbour counts as absent.
    pub silence_timeout: f64,
    /// The strategy sends in every round, and each auction's messages replace those of the last.
    pub sends_every_round: bool,
    /// How many messages in a row may go untimed on a clean link. Their acks wait for a packet to carry them.
    pub untimed_run: u32,
    /// The quality of all links together, which a new link starts from.
    pub quality: LinkQuality,
}

#[derive(Default)]
pub(super) struct Link {
    pub quality: LinkQuality,
    /// This agent asks the neighbour to monitor it.
    pub is_monitor: bool,
    /// The neighbour asks this agent to monitor it.
    pub is_monitored: bool,
    remote: Remote,
    pending: VecDeque<Pending>,
    in_flight: VecDeque<SentPacket>,
    /// Only this many pending messages are sent. It halves under congestion, and otherwise grows.
    window: usize,
    untimed: u32,
    seen: VecDeque<u64>,
    acks: Vec<u64>,
    acks_due: Option<HostTime>,
    /// A message has been given up, and no ack has come since.
    is_down: bool,
    /// The neighbour can hear again after missing something.
    has_recovered: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Remote {
    #[default]
    Unknown,
    /// The neighbour sends no delivery headers. It uses a reliable stream, and so needs no acks.
    StreamOnly,
    Incarnation(u32),
}

struct Pending {
    /// A probe has no message.
    message: Option<Arc<Message>>,
    /// The number of the first packet that carried it.
    serial: Option<u64>,
    sent: u32,
    due: HostTime,
    age: f64,
}

struct SentPacket {
    number: u64,
    serial: u64,
    sent_at: HostTime,
    is_timed: bool,
}

impl Link {
    pub fn new(endpoint: &Endpoint) -> Self {
        Self { quality: endpoint.quality, window: MAX_PENDING, ..Self::default() }
    }

    /// Whether the neighbour is known to send acks, so that it need not be sent to in every round.
    pub fn sends_acks(&self) -> bool {
        matches!(self.remote, Remote::Incarnation(_))
    }

    pub fn is_stream_only(&self) -> bool {
        self.remote == Remote::StreamOnly
    }

    /// Seconds for which silence after a probe means nothing.
    pub fn grace(&self) -> f64 {
        let retries = if self.quality.is_congested() { 3.0 * self.quality.timeout() } else { 0.0 };
        self.quality.round_trip() + retries
    }

    pub fn awaits_ack(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn take_recovery(&mut self) -> bool {
        std::mem::take(&mut self.has_recovered)
    }

    /// Queues a message or, with none, a probe that only asks for an ack.
    pub fn send(&mut self, message: Option<Arc<Message>>, endpoint: &Endpoint, now: HostTime) {
        if endpoint.sends_every_round
            && let Some(new) = &message
        {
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
        // On a full radio, an order goes before whatever else is waiting.
        let has_order = |it: &Message| matches!(&it.body, Body::Events(batch) if batch.has_order());
        let place = if message.as_deref().is_some_and(has_order) { 0 } else { self.pending.len() };
        self.pending.insert(place, Pending { message, serial: None, sent: 0, due: now, age: 0.0 });
    }

    /// The connection is new, so whatever was sent before it is gone, through no fault of the radio.
    pub fn reconnect(&mut self, now: HostTime) {
        self.in_flight.clear();
        for pending in &mut self.pending {
            pending.sent = 0;
            pending.due = now;
        }
        self.is_down = false;
        self.has_recovered = true;
    }

    /// Gives up on the messages that have waited too long.
    pub fn age(&mut self, elapsed: f64, endpoint: &Endpoint) {
        let limit = 2.0 * (endpoint.silence_timeout + self.quality.timeout());
        self.pending.iter_mut().for_each(|pending| pending.age += elapsed);
        while self.pending.pop_front_if(|pending| pending.age > limit).is_some() {
            self.is_down = true;
        }
    }

    /// Returns whether the packet's message is new, and not a duplicate.
    pub fn receive(&mut self, packet: &Packet, endpoint: &mut Endpoint, now: HostTime) -> bool {
        let Some(delivery) = &packet.delivery else {
            self.remote = Remote::StreamOnly;
            self.window = MAX_PENDING;
            return true;
        };
        let known = std::mem::replace(&mut self.remote, Remote::Incarnation(delivery.incarnation));
        if known != self.remote {
            self.seen.clear();
            self.has_recovered |= known != Remote::Unknown;
        }
        self.is_monitored = delivery.is_watched;
        for &number in &delivery.acks {
            self.handle_ack(number, endpoint, now);
        }
        let has_message = !delivery.is_streamed || self.seen.contains(&delivery.serial);
        if delivery.number > 0 && has_message && self.acks.len() < MAX_ACKS {
            let due = if delivery.is_urgent { now } else { now + ACK_DELAY };
            self.acks.push(delivery.number);
            self.acks_due = Some(self.acks_due.map_or(due, |old| old.min(due)));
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
        let due = self.pending.iter().take(self.window).map(|pending| pending.due);
        due.chain(self.acks_due).reduce(HostTime::min)
    }

    /// The next packet that is due.
    pub fn poll(&mut self, endpoint: &mut Endpoint, now: HostTime) -> Option<Packet> {
        if self.pending.pop_front_if(|pending| pending.sent >= MAX_SENT).is_some() {
            self.is_down = true;
        }
        let Some(index) = self.pending.iter().take(self.window).position(|it| it.due <= now) else {
            self.acks_due.filter(|&due| due <= now)?;
            return Some(Packet { delivery: Some(self.delivery(endpoint)), ..Packet::default() });
        };
        if self.is_stream_only() {
            let message = self.pending.remove(index)?.message;
            return Some(Packet { message, ..Packet::default() });
        }
        endpoint.number += 1;
        let number = endpoint.number;
        let retry_delay = self.retry_delay(self.pending[index].sent + 1, endpoint);
        let pending = &mut self.pending[index];
        let serial = *pending.serial.get_or_insert(number);
        let message = pending.message.clone();
        pending.sent += 1;
        pending.due = now + retry_delay;

        let is_routine = message.is_some() && self.quality.is_clean() && serial == number;
        let is_urgent = !is_routine || self.untimed == 0;
        self.untimed = if is_urgent { endpoint.untimed_run } else { self.untimed - 1 };
        if self.in_flight.len() == MAX_IN_FLIGHT {
            self.in_flight.pop_front();
        }
        self.in_flight.push_back(SentPacket { number, serial, sent_at: now, is_timed: is_urgent });
        let delivery = Delivery { number, serial, is_urgent, ..self.delivery(endpoint) };
        Some(Packet { delivery: Some(delivery), message, intent: None })
    }

    /// Seconds to wait after a message has been sent `sent` times.
    fn retry_delay(&self, sent: u32, endpoint: &Endpoint) -> f64 {
        let copies = self.quality.copies();
        let timeout = self.quality.timeout();
        if self.is_down {
            timeout.max(endpoint.silence_timeout / 2.0)
        } else if sent.is_multiple_of(copies) {
            let longest = if self.quality.is_congested() {
                LONGEST_WAIT * timeout
            } else {
                timeout.max(endpoint.silence_timeout / 8.0)
            };
            (timeout * BACKOFF.powf(f64::from(sent / copies - 1))).min(longest)
        } else {
            endpoint.gap.min(timeout)
        }
    }

    fn delivery(&mut self, endpoint: &Endpoint) -> Delivery {
        self.acks_due = None;
        Delivery {
            incarnation: endpoint.incarnation,
            acks: std::mem::take(&mut self.acks),
            is_watched: self.is_monitor,
            ..Delivery::default()
        }
    }

    /// Takes an ack. Any unacknowledged packet that was sent well before this one counts as lost.
    fn handle_ack(&mut self, number: u64, endpoint: &mut Endpoint, now: HostTime) {
        let index = self.in_flight.iter().position(|sent| sent.number == number);
        let Some(sent) = index.and_then(|index| self.in_flight.remove(index)) else { return };
        self.pending.retain(|pending| pending.serial != Some(sent.serial));
        if std::mem::take(&mut self.is_down) {
            self.in_flight.clear();
            self.has_recovered = true;
        }
        let overtaken = sent.sent_at - self.quality.jitter();
        let lost = self.in_flight.iter().take_while(|it| it.sent_at < overtaken).count();
        self.in_flight.drain(..lost);
        for quality in [&mut self.quality, &mut endpoint.quality] {
            quality.note_ack(lost);
            if sent.is_timed {
                quality.note_round_trip((now - sent.sent_at).max(0.0));
            }
        }
        let least = if endpoint.sends_every_round { MIN_ROUNDS_WINDOW } else { MIN_WINDOW };
        self.window = if self.quality.is_congested() {
            (self.window.min(self.pending.len()) / 2).max(least)
        } else {
            (self.window + 1).min(MAX_PENDING)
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
                let endpoint = Endpoint { incarnation: 1, number: 0, gap: 0.004, silence_timeout: 0.6, sends_every_round: false, untimed_run: 0, quality: LinkQuality::default() };
                (Link::new(&endpoint), endpoint)
            });
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let mut air = BTreeMap::<u64, Vec<_>>::new();
            let mut arrived = Vec::new();
            for millisecond in 0..8000 {
                let now = HostTime::from_secs(millisecond as f64 / 1000.0);
                if millisecond % 50 == 0 && millisecond < 5000 {
                    let (link, endpoint) = &mut ends[0];
                    let message = Message { auction: millisecond / 50, round: 0, body: Body::Events(EventBatch::default()) };
                    link.send(Some(Arc::new(message)), endpoint, now);
                }
                for (to, packet) in air.remove(&millisecond).unwrap_or_default() {
                    let (link, endpoint): &mut (Link, Endpoint) = &mut ends[to];
                    let is_new = link.receive(&packet, endpoint, now);
                    arrived.extend(packet.message.filter(|_| is_new).map(|message| message.auction));
                }
                for (from, (link, endpoint)) in ends.iter_mut().enumerate() {
                    let sent = std::iter::from_fn(|| link.poll(endpoint, now)).filter(|_| !rng.random_bool(loss));
                    air.entry(millisecond + delay).or_default().extend(sent.map(|packet| (1 - from, packet)));
                }
            }
            arrived.sort_unstable();
            prop_assert_eq!(arrived, Vec::from_iter(0..100));
            let link = &ends[0].0;
            prop_assert!(!link.awaits_ack() && (link.quality.round_trip() - 0.002 * delay as f64).abs() < 0.002);
            prop_assert_eq!(link.quality.copies() == 1, loss == 0.0);
        }
    }
}
