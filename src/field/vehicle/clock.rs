//! Estimates the vehicle's clock from the host's. A simulator's clock may run at any rate.

use std::collections::VecDeque;
use std::ops::Sub;

use gcaa_core::HostTime;

/// A reading corrects this share of the error. A link makes readings late and never early, so one that
/// is ahead is trusted more.
const GAIN_IF_AHEAD: f64 = 0.3;
const GAIN_IF_BEHIND: f64 = 0.03;

/// The rate is measured over this many host seconds, in which readings must not have paused.
const RATE_WINDOW: f64 = 1.0;

/// A stall of the host spoils two measurements, one low and the next high. So the median of this many is taken.
const RATES_KEPT: usize = 5;

/// A first measurement above this is believed at once. A lower one may be a real vehicle's, read after a stall.
const SURELY_SIMULATED: f64 = 1.7;

/// The median is smoothed with this gain, unless it differs by more than `RATE_JUMP` of the last.
const RATE_GAIN: f64 = 0.2;
const RATE_JUMP: f64 = 0.25;

/// A rate this near 1 is taken to be 1.
const REAL_TIME_TOLERANCE: f64 = 0.05;

/// A reading this many seconds before the last means that the autopilot has rebooted.
const REBOOT_GAP: f64 = 2.0;

/// Seconds on the vehicle's clock, which runs on through a reboot.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct VehicleTime(pub(crate) f64);

impl Sub for VehicleTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}

#[derive(Clone, Debug)]
pub struct VehicleClock {
    /// The clock read `anchor` at `anchored_at`.
    anchor: VehicleTime,
    anchored_at: HostTime,
    rate: f64,
    measured_rate: f64,
    /// These are the latest measurements, newest first.
    rates: VecDeque<f64>,
    boot: Option<Boot>,
}

#[derive(Clone, Copy, Debug)]
struct Boot {
    booted_at: VehicleTime,
    latest_uptime: f64,
    /// The rate is measured from this uptime, which was received at that time.
    window_start: (f64, HostTime),
}

impl Default for VehicleClock {
    fn default() -> Self {
        Self {
            anchor: VehicleTime(0.0),
            anchored_at: HostTime::EPOCH,
            rate: 1.0,
            measured_rate: 1.0,
            rates: VecDeque::new(),
            boot: None,
        }
    }
}

impl VehicleClock {
    /// The clock of a vehicle that does not say what time it is.
    pub fn running_at(rate: f64) -> Self {
        Self { rate, measured_rate: rate, ..Self::default() }
    }

    /// The estimate may step back a little between calls.
    pub fn at(&self, now: HostTime) -> VehicleTime {
        VehicleTime(self.anchor.0 + self.rate * (now - self.anchored_at))
    }

    /// Returns the vehicle's seconds per host second.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Returns the seconds since the autopilot booted.
    pub fn uptime(&self, now: HostTime) -> Option<f64> {
        self.boot.map(|boot| self.at(now) - boot.booted_at)
    }

    /// Takes a message's seconds since boot, and returns that moment by this clock.
    pub fn observe(&mut self, uptime: f64, now: HostTime) -> VehicleTime {
        let VehicleTime(predicted) = self.at(now);
        let is_after_pause = now - self.anchored_at > RATE_WINDOW;
        self.boot.take_if(|boot| uptime < boot.latest_uptime - REBOOT_GAP);
        let boot = self.boot.get_or_insert(Boot {
            booted_at: VehicleTime(predicted - uptime),
            latest_uptime: uptime,
            window_start: (uptime, now),
        });
        let observed = boot.booted_at.0 + uptime;
        if uptime > boot.latest_uptime {
            let (first_uptime, first_at) = boot.window_start;
            let span = now - first_at;
            let is_steady =
                !is_after_pause && uptime - boot.latest_uptime < self.rate * RATE_WINDOW;
            if span >= RATE_WINDOW && is_steady {
                let rate = ((uptime - first_uptime) / span).clamp(0.01, 1000.0);
                if self.rates.is_empty() && rate < SURELY_SIMULATED {
                    self.rates.push_front(1.0);
                }
                self.rates.push_front(rate);
                self.rates.truncate(RATES_KEPT);
                let rate = median(&self.rates, self.measured_rate);
                // One measurement may be off by the link's jitter.
                let is_jump = (rate / self.measured_rate - 1.0).abs() > RATE_JUMP;
                let gain = if is_jump { 1.0 } else { RATE_GAIN };
                self.measured_rate += (rate - self.measured_rate) * gain;
                let is_real_time = (self.measured_rate - 1.0).abs() < REAL_TIME_TOLERANCE;
                self.rate = if is_real_time { 1.0 } else { self.measured_rate };
            }
            if span >= RATE_WINDOW || !is_steady {
                boot.window_start = (uptime, now);
            }
            boot.latest_uptime = uptime;
            let error = observed - predicted;
            let gain = if error > 0.0 { GAIN_IF_AHEAD } else { GAIN_IF_BEHIND };
            self.anchor = VehicleTime(predicted + error * gain);
            self.anchored_at = now;
        }
        VehicleTime(observed)
    }
}

/// With two values in the middle, returns whatever between them is nearest to `last`.
fn median(values: &VecDeque<f64>, last: f64) -> f64 {
    let mut sorted = Vec::from_iter(values.iter().copied());
    sorted.sort_by(f64::total_cmp);
    last.clamp(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2])
}

#[cfg(test)]
mod tests {
    use gcaa_core::mission::draw;
    use gcaa_testing::seeded;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_stall_of_the_host_does_not_put_it_ahead() {
        for (rate, stall) in [(1.0, 0.3), (1.0, 0.8), (5.0, 0.3)] {
            let mut greatest_lead = 0.0_f64;
            for start in (0..20).map(|count| 10.0 + 0.05 * f64::from(count)) {
                let mut clock = VehicleClock::default();
                for uptime in (0..2000).map(|count| f64::from(count) / 10.0) {
                    // What was sent during the stall is all read at its end.
                    let sent = uptime / rate;
                    let read =
                        if (start..start + stall).contains(&sent) { start + stall } else { sent };
                    clock.observe(uptime, HostTime::from_secs(read));
                    let lead = clock.at(HostTime::from_secs(read)).0 - rate * read;
                    if sent >= start {
                        greatest_lead = greatest_lead.max(lead);
                    }
                }
            }
            assert!(greatest_lead < 0.02 * rate, "{greatest_lead} s ahead at {rate}×");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn it_follows_any_rate_through_jitter_and_a_reboot(rate in prop_oneof![Just(1.0), 0.5..0.8, 1.5..10.0], seed: u64) {
            let mut clock = VehicleClock::default();
            let mut marks = Vec::new();
            for count in 0..1000 {
                let now = HostTime::from_secs(count as f64 / 10.0 / rate);
                let uptime = (count % 500) as f64 / 10.0 + 7.0;
                clock.observe(uptime, now + 0.01 * draw(seed, &[count]));
                marks.push(clock.at(now));
            }
            prop_assert!((marks[999] - marks[400] - 59.9).abs() < 0.1 * rate.max(1.0));
            prop_assert!((clock.rate() / rate - 1.0).abs() < 0.02);
        }
    }
}
