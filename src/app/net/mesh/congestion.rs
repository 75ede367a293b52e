//! Congestion control for a radio, which loses packets even when it is not congested.
//!
//! QUIC's own controllers take every loss for congestion. As in TCP Veno, a loss counts here only if the round trip
//! shows that packets are waiting in a queue.
//!
//! Only the stream is slowed, since it carries all that is large. Datagrams have the agent's own window, in
//! `gcaa_core::agent::link`. If QUIC held them too, the beacons to a peer that is out of range would fill its window,
//! and the two would not hear each other when they met again.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use quinn::congestion::{Controller, ControllerFactory};
use quinn::{Connection, SendStream, WriteError};
use quinn_proto::RttEstimator;

/// These are in bytes. A window is how much of the stream may be unacknowledged.
const FULL_PACKET: u64 = 1100;
/// With a smaller least window, `tour`'s plans are too slow to cross a narrow radio in a fast mission.
pub(super) const LEAST_WINDOW: u64 = 4 * FULL_PACKET;
const GREATEST_WINDOW: u64 = 32 << 10;
/// QUIC itself lets this much go unacknowledged, datagrams included.
const MOST_IN_FLIGHT: u64 = 288 << 10;

/// A round trip that is this much longer than the least has waited in a queue. An ack may itself be held for 25 ms.
const QUEUE_DELAY: Duration = Duration::from_millis(50);

/// Writes to the stream at the pace that the connection's controller allows. In lockstep, nothing urgent could be
/// held up by it, and every message would wait for a small window.
pub(super) async fn write(
    connection: &Connection,
    stream: &mut SendStream,
    mut bytes: Bytes,
    is_lockstep: bool,
) -> Result<(), WriteError> {
    while !bytes.is_empty() {
        let controller = connection.congestion_state().into_any().downcast::<RadioController>();
        let window =
            controller.ok().filter(|_| !is_lockstep).map_or(GREATEST_WINDOW, |it| it.stream_window);
        connection.set_send_window(window);
        stream.write_chunk(bytes.split_to(bytes.len().min(window as usize))).await?;
    }
    Ok(())
}

#[derive(Clone)]
pub(super) struct RadioController {
    stream_window: u64,
    is_queueing: bool,
    halved_at: Option<Instant>,
}

impl Default for RadioController {
    fn default() -> Self {
        Self { stream_window: LEAST_WINDOW, is_queueing: false, halved_at: None }
    }
}

impl RadioController {
    /// The window doubles in each round trip, for as long as full packets get through with no queue.
    fn note_ack(&mut self, bytes: u64, queue_delay: Duration) {
        self.is_queueing = queue_delay > QUEUE_DELAY;
        if bytes >= FULL_PACKET && !self.is_queueing {
            self.stream_window = (self.stream_window + bytes).min(GREATEST_WINDOW);
        }
    }
}

impl ControllerFactory for RadioController {
    fn build(self: Arc<Self>, _: Instant, _: u16) -> Box<dyn Controller> {
        self.clone_box()
    }
}

impl Controller for RadioController {
    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, _: bool, rtt: &RttEstimator) {
        self.note_ack(bytes, (now - sent).saturating_sub(rtt.min()));
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, _: bool, _: u64) {
        // The losses of one round trip count once.
        if self.is_queueing && self.halved_at.is_none_or(|halved_at| sent > halved_at) {
            self.stream_window = (self.stream_window / 2).max(LEAST_WINDOW);
            self.halved_at = Some(now);
        }
    }

    fn on_mtu_update(&mut self, _: u16) {}

    fn window(&self) -> u64 {
        MOST_IN_FLIGHT
    }

    fn initial_window(&self) -> u64 {
        MOST_IN_FLIGHT
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(self.clone())
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loss_shrinks_the_window_only_behind_a_queue_and_once_in_a_round_trip() {
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let mut controller = RadioController::default();
        controller.note_ack(80, Duration::from_millis(5));
        assert_eq!(controller.stream_window, LEAST_WINDOW);
        (0..24).for_each(|_| controller.note_ack(FULL_PACKET, Duration::from_millis(5)));
        controller.on_congestion_event(at(20), at(10), false, FULL_PACKET);
        assert_eq!(controller.stream_window, 28 * FULL_PACKET);

        controller.note_ack(FULL_PACKET, Duration::from_millis(150));
        let packets =
            [(200, 30), (210, 40), (400, 250), (600, 450), (800, 650)].map(|(now, sent)| {
                controller.on_congestion_event(at(now), at(sent), false, FULL_PACKET);
                controller.stream_window / FULL_PACKET
            });
        assert_eq!(packets, [14, 14, 7, 4, 4]);
    }
}
