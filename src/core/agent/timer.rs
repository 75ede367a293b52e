//! Sets the deadlines of rounds and auctions, from how long the neighbours have been taking.

use crate::HostTime;
use crate::protocol::{Briefing, Pace};
use crate::strategy::Message;

/// Seconds that a round may always take if the period allows, so that a busy host is not left out.
const MIN_ROUND_TIMEOUT: f64 = 0.25;

/// One round may take at most the first share of a period. The whole auction may take the second,
/// so that its result still reaches the world in time.
const ROUND_SHARE: f64 = 0.5;
const AUCTION_SHARE: f64 = 0.9;

/// Timed rounds together take the first share of a step, or on slow links up to the second share of
/// a period.
const QUICK_ROUNDS_SHARE: f64 = 0.5;
const SLOW_ROUNDS_SHARE: f64 = 0.8;

/// A period should have room for this many exchanges: round 0, and a long auction.
const EXCHANGES_NEEDED: f64 = 8.0;

#[derive(Default)]
pub(super) struct RoundTimer {
    /// Mission seconds for each second of host time. Lockstep has no speed.
    speed: Option<f64>,
    step: f64,
    period: f64,
    rounds: u32,
    fleet_size: usize,
    last_tick: Option<HostTime>,
    auction: u64,
    began: HostTime,
    /// A decaying peak of the seconds from an auction's start to a neighbour's first message.
    latency: Option<f64>,
    /// A bit for each recent auction, set if it ran out of time. The lowest is the current one.
    overruns: u8,
}

impl RoundTimer {
    pub fn new(briefing: &Briefing) -> Self {
        Self {
            speed: briefing.pace.speed(),
            step: briefing.rules.step,
            period: briefing.rules.period(),
            rounds: briefing.rules.auction.trade.relay_rounds,
            fleet_size: briefing.fleet_size,
            ..Self::default()
        }
    }

    pub fn set_speed(&mut self, speed: f64) {
        self.speed = Some(speed);
    }

    /// The time that a new tick adds to a neighbour's silence. It is at most a step, so
    /// that the agent's own pause counts against no one, and at most the time really passed, so
    /// that running fast does not either.
    pub fn step_length(&mut self, now: HostTime) -> f64 {
        match (self.speed, self.last_tick.replace(now)) {
            (Some(_), Some(last)) => (now - last).clamp(0.0, self.step),
            _ => self.step,
        }
    }

    pub fn begin(&mut self, auction: u64, now: HostTime) {
        self.auction = auction;
        self.began = now;
        self.latency = self.latency.map(|latency| 0.9 * latency);
        self.overruns <<= 1;
    }

    pub fn note_arrival(&mut self, message: &Message, now: HostTime) {
        if message.round == 0 {
            let late = self.auction.saturating_sub(message.auction) as f64;
            let taken = self.elapsed(now) + late * self.period / self.speed.unwrap_or(1.0);
            self.latency = Some(self.latency.map_or(taken, |latency| latency.max(taken)));
        }
    }

    pub fn note_overrun(&mut self) {
        self.overruns |= 1;
    }

    pub fn elapsed(&self, now: HostTime) -> f64 {
        now - self.began
    }

    /// The share of an auction's rounds that passes in `delay` seconds.
    pub fn share(&self, delay: f64) -> f64 {
        self.host_period().map_or(0.0, |period| delay / (SLOW_ROUNDS_SHARE * period))
    }

    /// When a timed round ends, on links that take `delay` seconds to cross. Rounds are not timed
    /// while the world is waiting for the auction.
    pub fn round_end(&self, round: u32, delay: f64) -> Option<HostTime> {
        let period = self.host_period()?;
        let rounds = f64::from(self.rounds);
        let quick = QUICK_ROUNDS_SHARE * period * self.step / self.period / rounds;
        let length = (2.0 * delay).clamp(quick, SLOW_ROUNDS_SHARE * period / rounds);
        Some(self.began + f64::from(round + 1) * length)
    }

    /// How long a round may wait for a neighbour.
    pub fn round_timeout(&self) -> f64 {
        let Some(period) = self.host_period() else {
            return Pace::unhurried_patience(self.fleet_size);
        };
        let measured = self.latency.map_or(f64::INFINITY, |latency| 3.0 * latency);
        measured.max(MIN_ROUND_TIMEOUT).min(ROUND_SHARE * period)
    }

    /// When the auction must end, finished or not.
    pub fn cutoff(&self) -> HostTime {
        self.host_period().map_or(HostTime::NEVER, |period| self.began + AUCTION_SHARE * period)
    }

    /// A period in which auctions would finish, if most of the recent ones have not.
    pub fn period_needed(&self) -> Option<f64> {
        let needed = EXCHANGES_NEEDED * self.latency? * self.speed?;
        (self.overruns.count_ones() >= 6).then_some(needed.max(2.0 * self.period))
    }

    /// The period in host seconds, unless the world is waiting for this auction. It always waits
    /// for the first, in which connections are made and whole routes are planned.
    fn host_period(&self) -> Option<f64> {
        if self.auction == 0 { None } else { Some(self.period / self.speed?) }
    }
}
