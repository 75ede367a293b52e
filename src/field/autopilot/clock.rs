//! The vehicle's clock, followed from the host's. A simulator's may run at any rate.

/// The shares of an error that a reading takes out. A link makes readings late, and never early.
const GAIN_IF_AHEAD: f64 = 0.3;
const GAIN_IF_BEHIND: f64 = 0.03;

/// The rate is measured over this many of the host's seconds, in which readings must not have paused.
const BASELINE: f64 = 1.0;

/// A measure of it counts for this much, unless it differs by more than this share.
const RATE_GAIN: f64 = 0.2;
const CHANGE: f64 = 0.25;

/// A rate this near 1 is 1.
const REAL_TIME: f64 = 0.05;

/// A reading this many seconds before the last means that the autopilot has started again.
const REBOOT: f64 = 2.0;

pub struct VehicleClock {
    /// What it read at a time of the host's. It runs on through a reboot.
    anchor: (f64, f64),
    rate: f64,
    measured: f64,
    boot: Option<Boot>,
}

#[derive(Clone, Copy)]
struct Boot {
    /// What the clock read when the autopilot started.
    epoch: f64,
    latest: f64,
    /// An earlier reading, with the host's time.
    baseline: (f64, f64),
}

impl Default for VehicleClock {
    fn default() -> Self {
        Self { anchor: (0.0, 0.0), rate: 1.0, measured: 1.0, boot: None }
    }
}

impl VehicleClock {
    /// It may step back a little.
    pub fn at(&self, now: f64) -> f64 {
        self.anchor.0 + self.rate * (now - self.anchor.1)
    }

    /// The vehicle's seconds in one of the host's.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Seconds since the autopilot started.
    pub fn uptime(&self, now: f64) -> Option<f64> {
        self.boot.map(|boot| self.at(now) - boot.epoch)
    }

    /// Takes a message's time since boot. Returns that time by this clock.
    pub(super) fn note(&mut self, uptime: f64, now: f64) -> f64 {
        let (predicted, is_after_pause) = (self.at(now), now - self.anchor.1 > BASELINE);
        self.boot.take_if(|boot| uptime < boot.latest - REBOOT);
        let boot = self.boot.get_or_insert(Boot {
            epoch: predicted - uptime,
            latest: uptime,
            baseline: (uptime, now),
        });
        if uptime > boot.latest {
            let (then, span) = (boot.baseline.0, now - boot.baseline.1);
            let is_steady = !is_after_pause && uptime - boot.latest < self.rate * BASELINE;
            if span >= BASELINE && is_steady {
                let rate = ((uptime - then) / span).clamp(0.01, 1000.0);
                // One measure may be off by the link's jitter.
                let is_change = (rate / self.measured - 1.0).abs() > CHANGE;
                self.measured += (rate - self.measured) * if is_change { 1.0 } else { RATE_GAIN };
                self.rate =
                    if (self.measured - 1.0).abs() < REAL_TIME { 1.0 } else { self.measured };
            }
            if span >= BASELINE || !is_steady {
                boot.baseline = (uptime, now);
            }
            boot.latest = uptime;
            let error = boot.epoch + uptime - predicted;
            self.anchor =
                (predicted + error * if error > 0.0 { GAIN_IF_AHEAD } else { GAIN_IF_BEHIND }, now);
        }
        boot.epoch + uptime
    }
}

#[cfg(test)]
mod tests {
    use gcaa_core::mission::draw;
    use gcaa_testing::seeded;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn it_follows_any_rate_through_jitter_and_a_reboot(rate in prop_oneof![Just(1.0), 0.5..0.8, 1.5..10.0], seed: u64) {
            let (mut clock, mut marks) = (VehicleClock::default(), Vec::new());
            for count in 0..1000 {
                let (time, uptime) = (count as f64 / 10.0, (count % 500) as f64 / 10.0 + 7.0);
                clock.note(uptime, time / rate + 0.01 * draw(seed, &[count]));
                marks.push(clock.at(time / rate));
            }
            prop_assert!((marks[999] - marks[400] - 59.9).abs() < 0.1 * rate.max(1.0));
            prop_assert!((clock.rate() / rate - 1.0).abs() < 0.02);
        }
    }
}
