//! Checks `[world]`, `[auction]` and `[base]`.

use gcaa_core::Error;
use gcaa_core::mission::{AuctionSettings, BaseSettings, Objective, TradeSettings, WorldSettings};
use gcaa_core::strategy::Strategy;

use super::check::{self, non_negative, optional, positive, within};
use super::schema::{AuctionEntry, BaseEntry, WorldEntry};
use crate::errors::Locate;
use crate::origin::OriginEntry;

/// Drag that stops a vehicle in a thousandth of a step is too stiff to integrate, and no use.
const MAX_DRAG_PER_STEP: f64 = 1000.0;

pub(super) fn world(entry: &WorldEntry, has_surveys: bool) -> Result<WorldSettings, Error> {
    let step = within("step", entry.step.unwrap_or(0.1), 1e-4..=3600.0)?;
    let open_ended = entry.open_ended.unwrap_or(false);
    if open_ended && entry.duration.is_some() {
        bail_at!("duration", "an open-ended world has no duration; remove one of the two");
    }
    let idle_drag = non_negative("idle_drag", entry.idle_drag.unwrap_or(0.3))?;
    let objective =
        entry.objective.unwrap_or(if has_surveys { Objective::Time } else { Objective::Utility });
    Ok(WorldSettings {
        objective,
        outcomes: entry.outcomes.unwrap_or_default(),
        step,
        range: optional("range", entry.range, non_negative)?,
        idle_drag: within("idle_drag", idle_drag, 0.0..=MAX_DRAG_PER_STEP / step)?,
        duration: optional("duration", entry.duration, check::time)?,
        open_ended,
        expects_tasks: open_ended,
        arrival_tolerance: positive("arrival_tolerance", entry.arrival_tolerance.unwrap_or(0.001))?,
        separation: optional("separation", entry.separation, non_negative)?.filter(|&it| it > 0.0),
        reuse_agents: entry.reuse_agents.unwrap_or(!objective.is_utility() || has_surveys),
        origin: entry.origin.map(OriginEntry::geodetic).transpose().under("origin")?,
    })
}

pub(super) fn base(entry: &BaseEntry, world: &WorldSettings) -> Result<BaseSettings, Error> {
    let on_globe = [entry.lat, entry.lon, entry.alt];
    Ok(BaseSettings {
        position: check::position(entry.position.as_deref(), on_globe, world.origin)?,
        range: optional("range", entry.range, non_negative)?,
    })
}

pub(super) fn strategy(strategy: Strategy) -> Result<Strategy, Error> {
    if strategy.is_decentralized() {
        return Ok(strategy);
    }
    let flown = Strategy::built_in().filter(|strategy| strategy.is_decentralized());
    let names: Vec<String> = flown.map(|strategy| format!("\"{strategy}\"")).collect();
    let cause = format!(
        "\"{strategy}\" is centralized, and only for `gcaa solve --strategy`; use one of {}",
        names.join(", ")
    );
    Err(Error::at("strategy", cause))
}

pub(super) fn auction(entry: &AuctionEntry, step: f64) -> Result<AuctionSettings, Error> {
    let defaults = TradeSettings::default();
    let count = |key, value: Option<u32>, default: u32, most: u32| {
        check::count(key, value.unwrap_or(default), 1..=most)
    };
    let max_offers = TradeSettings::MAX_OFFERS as u32;
    let max_rounds = TradeSettings::MAX_RELAY_ROUNDS;
    let budget = defaults.search_budget as u32;
    let horizon = defaults.relay_horizon;
    let trade = TradeSettings {
        offers: count("offers", entry.offers, defaults.offers as u32, max_offers)? as usize,
        relay_rounds: count("relay_rounds", entry.relay_rounds, defaults.relay_rounds, max_rounds)?,
        relay_horizon: count("relay_horizon", entry.relay_horizon, horizon, 100_000)?,
        search_budget: count("search_budget", entry.search_budget, budget, 1_000_000_000)?.into(),
        min_gain: within("min_gain", entry.min_gain.unwrap_or(defaults.min_gain), 0.0..=1.0)?,
        crowding: within("crowding", entry.crowding.unwrap_or(defaults.crowding), 0.0..=100.0)?,
    };
    let period = positive("period", entry.period.unwrap_or(step))?;
    Ok(AuctionSettings {
        period: check::time("period", period)?,
        entry_points: entry
            .entry_points
            .map(|points| check::count("entry_points", points, 1..=1_000_000))
            .transpose()?,
        silence_timeout: positive("silence_timeout", entry.silence_timeout.unwrap_or(0.6))?,
        trade,
    })
}
