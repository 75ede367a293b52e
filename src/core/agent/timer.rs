//! How long to wait for the neighbours, from how long they have been taking.

use crate::HostTime;
use crate::protocol::{Briefing, Pace};
use crate::strategy::Message;

/// Seconds that a round may always take if the period allows, so that a busy host is not left out.
const LEAST_PATIENCE: f64 = 0.25;

/// Shares of a period: for one round at most, and for the auction, whose result must still reach
/// the world in time.
const ROUND_SHARE: f64 = 0.5;
const AUCTION_SHARE: f64 = 0.9;

/// Rounds that end by the clock take this share of a step between them, or on slow links up to this
/// share of a period.
const QUICK_ROUNDS_SHARE: f64 = 0.5;
const SLOW_ROUNDS_SHARE: f64 = 0.8;

/// Exchanges that a period should have room for: round 0, and a long auction.
const EXCHANGES_NEEDED: f64 = 8.0;

pub(super) struct RoundTimer {
    /// Mission seconds in a second of the driver's clock. None in lockstep.
    speed: Option<f64>,
    step: f64,
    period: f64,
    rounds: u32,
    fleet_size: usize,
    last_observed: Option<HostTime>,
    auction: u64,
    began: HostTime,
    /// Seconds from an auction's start to a neighbour's first message: a peak that decays.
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
            last_observed: None,
            auction: 0,
            began: HostTime::EPOCH,
            latency: None,
            overruns: 0,
        }
    }

    pub fn set_speed(&mut self, speed: f64) {
        self.speed = Some(speed);
    }

    /// The time that a new tick adds to a neighbour's silence. It is at most a step, so
    /// that the agent's own pause counts against no one, and at most the time really passed, so
    /// that running fast does not either.
    pub fn step_length(&mut self, now: HostTime) -> f64 {
        match (self.speed, self.last_observed.replace(now)) {
            (Some(_), Some(last)) => (now - last).clamp(0.0, self.step),
            _ => self.step,
        }
    }

    pub fn begin(&mut self, auction: u64, now: HostTime) {
        (self.auction, self.began) = (auction, now);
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
        self.hurried_period().map_or(0.0, |period| delay / (SLOW_ROUNDS_SHARE * period))
    }

    /// When a round ends that waits for no one in particular, on links that take `delay` to cross.
    /// None if the world is waiting for this auction.
    pub fn round_end(&self, round: u32, delay: f64) -> Option<HostTime> {
        let (period, rounds) = (self.hurried_period()?, f64::from(self.rounds));
        let quick = QUICK_ROUNDS_SHARE * period * self.step / self.period / rounds;
        let length = (2.0 * delay).clamp(quick, SLOW_ROUNDS_SHARE * period / rounds);
        Some(self.began + f64::from(round + 1) * length)
    }

    /// How long a round may wait for a neighbour.
    pub fn patience(&self) -> f64 {
        let Some(period) = self.hurried_period() else {
            return Pace::unhurried_patience(self.fleet_size);
        };
        let measured = self.latency.map_or(f64::INFINITY, |latency| 3.0 * latency);
        measured.max(LEAST_PATIENCE).min(ROUND_SHARE * period)
    }

    /// When the auction must end, finished or not.
    pub fn cutoff(&self) -> HostTime {
        self.hurried_period().map_or(HostTime::NEVER, |period| self.began + AUCTION_SHARE * period)
    }

    /// A period in which auctions would finish, if most of the recent ones have not.
    pub fn period_needed(&self) -> Option<f64> {
        let needed = EXCHANGES_NEEDED * self.latency? * self.speed?;
        (self.overruns.count_ones() >= 6).then_some(needed.max(2.0 * self.period))
    }

    /// The period by the driver's clock, unless the world is waiting for this auction. It waits
    /// for the first, in which connections are made and whole routes are planned.
    fn hurried_period(&self) -> Option<f64> {
        Some(self.period / self.speed.filter(|_| self.auction > 0)?)
    }
}
