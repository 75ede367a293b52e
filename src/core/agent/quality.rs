//! What an agent has measured of a link: its round trip and its loss.

/// The weights of a new sample. The first two are TCP's (RFC 6298).
const TRIP_GAIN: f64 = 1.0 / 8.0;
const SPREAD_GAIN: f64 = 1.0 / 4.0;
const LOSS_GAIN: f64 = 1.0 / 32.0;

/// The least round trip rises this slowly, in case the link itself has become slower.
const LEAST_GAIN: f64 = 1.0 / 256.0;

/// Round trips of more than twice the least, by this many seconds, have waited in a queue.
const QUEUE: f64 = 0.08;

/// A message is sent often enough to get through but for this share of the time, within a limit.
const MISS: f64 = 0.01;
const MAX_COPIES: u32 = 5;

/// Seconds to wait for a receipt before anything is known, and at least.
const FIRST_TIMEOUT: f64 = 0.1;
const LEAST_TIMEOUT: f64 = 0.005;

/// On a clean link, a late receipt more likely means a busy host than a loss.
const BUSY_HOST: f64 = 0.05;

#[derive(Clone, Copy, Default)]
pub(super) struct Quality {
    trip: Option<RoundTrip>,
    /// The share of packets for which no receipt came.
    loss: f64,
}

#[derive(Clone, Copy)]
struct RoundTrip {
    mean: f64,
    spread: f64,
    least: f64,
}

impl Quality {
    pub fn note_trip(&mut self, seconds: f64) {
        let first = RoundTrip { mean: seconds, spread: seconds / 4.0, least: seconds };
        let trip = self.trip.get_or_insert(first);
        trip.spread += SPREAD_GAIN * ((seconds - trip.mean).abs() - trip.spread);
        // A quiet link is seldom timed, and chance alone would not make it so much quicker.
        let gain = if seconds < trip.mean / 8.0 { 1.0 - TRIP_GAIN } else { TRIP_GAIN };
        trip.mean += gain * (seconds - trip.mean);
        trip.least = seconds.min(trip.least + LEAST_GAIN * (seconds - trip.least));
    }

    pub fn note_fate(&mut self, is_lost: bool) {
        self.loss += LOSS_GAIN * (f64::from(is_lost) - self.loss);
    }

    /// 0 until it is measured.
    pub fn round_trip(&self) -> f64 {
        self.trip.map_or(0.0, |trip| trip.mean)
    }

    /// By how much one packet may overtake another.
    pub fn jitter(&self) -> f64 {
        self.trip.map_or(0.0, |trip| 4.0 * trip.spread)
    }

    pub fn is_clean(&self) -> bool {
        self.one_way_loss() <= MISS
    }

    pub fn is_congested(&self) -> bool {
        self.trip.is_some_and(|trip| trip.mean > 2.0 * trip.least + QUEUE)
    }

    /// How long a receipt may take.
    pub fn timeout(&self) -> f64 {
        let Some(trip) = self.trip else { return FIRST_TIMEOUT };
        trip.mean + self.jitter() + if self.is_clean() { BUSY_HOST } else { LEAST_TIMEOUT }
    }

    /// How many times to send a message without waiting to hear that it was lost.
    pub fn copies(&self) -> u32 {
        // A queue that is growing drops packets too, and copies would only feed it.
        if self.is_clean() || self.is_congested() {
            return 1;
        }
        (MISS.log(self.one_way_loss()).ceil() as u32).clamp(1, MAX_COPIES)
    }

    /// The receipt is taken to be as likely to be lost as the packet.
    fn one_way_loss(&self) -> f64 {
        1.0 - (1.0 - self.loss).sqrt()
    }
}
