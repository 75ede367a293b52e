//! What an agent has measured of a link: its round trip and its loss.

/// The weights of a new sample. The first two are TCP's (RFC 6298).
const RTT_GAIN: f64 = 1.0 / 8.0;
const DEVIATION_GAIN: f64 = 1.0 / 4.0;
const LOSS_GAIN: f64 = 1.0 / 32.0;

/// The minimum round trip rises this slowly, in case the link itself has become slower.
const MIN_RTT_GAIN: f64 = 1.0 / 256.0;

/// A round trip has waited in a queue if it exceeds twice the minimum by this many seconds.
const QUEUE_DELAY: f64 = 0.08;

/// A message gets enough copies that all are lost only this often, up to `MAX_COPIES`.
const TARGET_LOSS: f64 = 0.01;
const MAX_COPIES: u32 = 5;

/// Seconds to wait for an ack before the link is measured, and the smallest margin after that.
const FIRST_TIMEOUT: f64 = 0.1;
const MIN_MARGIN: f64 = 0.005;

/// The margin on a clean link, where a late ack more likely means a busy host than a loss.
const CLEAN_MARGIN: f64 = 0.05;

#[derive(Clone, Copy, Default)]
pub(super) struct LinkQuality {
    rtt: Option<RoundTrip>,
    /// The share of packets that were never acknowledged.
    loss: f64,
}

#[derive(Clone, Copy)]
struct RoundTrip {
    mean: f64,
    deviation: f64,
    min: f64,
}

impl LinkQuality {
    pub fn note_round_trip(&mut self, seconds: f64) {
        let first = RoundTrip { mean: seconds, deviation: seconds / 4.0, min: seconds };
        let rtt = self.rtt.get_or_insert(first);
        rtt.deviation += DEVIATION_GAIN * ((seconds - rtt.mean).abs() - rtt.deviation);
        // A quiet link is seldom timed, and chance alone would not make it so much quicker.
        let gain = if seconds < rtt.mean / 8.0 { 1.0 - RTT_GAIN } else { RTT_GAIN };
        rtt.mean += gain * (seconds - rtt.mean);
        rtt.min = seconds.min(rtt.min + MIN_RTT_GAIN * (seconds - rtt.min));
    }

    /// Notes that `lost` packets were lost, and that the next was acknowledged.
    pub fn note_ack(&mut self, lost: usize) {
        for packet in 0..=lost {
            self.loss += LOSS_GAIN * (f64::from(packet < lost) - self.loss);
        }
    }

    /// The mean round trip in seconds, or 0 until it is measured.
    pub fn round_trip(&self) -> f64 {
        self.rtt.map_or(0.0, |rtt| rtt.mean)
    }

    /// Seconds by which one packet may overtake another.
    pub fn jitter(&self) -> f64 {
        self.rtt.map_or(0.0, |rtt| 4.0 * rtt.deviation)
    }

    pub fn is_clean(&self) -> bool {
        self.one_way_loss() <= TARGET_LOSS
    }

    pub fn is_congested(&self) -> bool {
        self.rtt.is_some_and(|rtt| rtt.mean > 2.0 * rtt.min + QUEUE_DELAY)
    }

    /// Seconds that an ack may take.
    pub fn timeout(&self) -> f64 {
        let Some(rtt) = self.rtt else { return FIRST_TIMEOUT };
        rtt.mean + self.jitter() + if self.is_clean() { CLEAN_MARGIN } else { MIN_MARGIN }
    }

    /// How many times to send a message without waiting to hear that it was lost.
    pub fn copies(&self) -> u32 {
        // A queue that is growing drops packets too, and copies would only feed it.
        if self.is_clean() || self.is_congested() {
            return 1;
        }
        (TARGET_LOSS.log(self.one_way_loss()).ceil() as u32).clamp(1, MAX_COPIES)
    }

    /// Assumes that an ack is as likely to be lost as its packet.
    fn one_way_loss(&self) -> f64 {
        1.0 - (1.0 - self.loss).sqrt()
    }
}
