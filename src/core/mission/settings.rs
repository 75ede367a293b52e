//! The settings of the world and of the auction, with their defaults filled in.

use std::sync::Arc;

use super::{Geodetic, TIME_TOLERANCE, Vec3};
use crate::airspace::Airspace;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorldSettings {
    pub step: f64,
    /// ϱ; unlimited if absent.
    pub range: Option<f64>,
    pub idle_drag: f64,
    /// If absent, the mission lasts until its last task is over, or for ever if `open_ended`.
    pub duration: Option<f64>,
    pub open_ended: bool,
    pub arrival_tolerance: f64,
    /// Whether an agent that has finished a task may take another.
    pub reuse_agents: bool,
    pub origin: Option<Geodetic>,
    /// The least distance between two vehicles.
    pub separation: Option<f64>,
}

/// The base station as a radio node.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct BaseSettings {
    pub position: Vec3,
    /// The world's, if absent.
    pub range: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AuctionSettings {
    pub period: f64,
    /// Enter a loop at the best of this many points, as the paper does, and not at the exact best.
    pub entry_points: Option<u32>,
    /// How long a neighbour may be silent before it loses its claim.
    pub silence_timeout: f64,
    pub trade: TradeSettings,
}

/// `tour`, `cbba` and the news use some of them too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TradeSettings {
    /// Offers in a record, besides the one for the task held.
    pub offers: usize,
    /// Exchanges with the neighbours in one auction: the hops that news travels in a period.
    pub relay_rounds: u32,
    /// Hops after which a large group no longer passes a record on.
    pub relay_horizon: u32,
    /// Steps that one search may take.
    pub search_budget: u64,
    /// The least gain worth a trade, as a share of the richest reward that it touches.
    pub min_gain: f64,
    /// How much to shun tasks that agents never heard from are likely to want. 0 ignores them.
    pub crowding: f64,
}

impl TradeSettings {
    pub const MAX_OFFERS: usize = 64;
    pub const MAX_RELAY_ROUNDS: u32 = 32;
}

impl Default for TradeSettings {
    fn default() -> Self {
        Self {
            offers: 8,
            relay_rounds: 4,
            relay_horizon: 16,
            search_budget: 2_000_000,
            min_gain: 1e-4,
            crowding: 2.0,
        }
    }
}

/// The settings that an agent needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Rules {
    pub step: f64,
    /// When the mission ends, if that is set.
    pub end: Option<f64>,
    pub idle_drag: f64,
    pub arrival_tolerance: f64,
    pub reuse_agents: bool,
    /// News of tasks travels only by radio.
    pub has_base: bool,
    pub auction: AuctionSettings,
    pub separation: Option<f64>,
    /// The zones that stand, for all that is known.
    pub airspace: Arc<Airspace>,
}

impl Rules {
    /// How far from a task, whose loop has this radius, a place counts as being there. A whole fleet fits within it.
    pub fn farthest_place(&self, radius: f64, fleet_size: usize) -> f64 {
        let each = |separation| separation + 4.0 * self.arrival_tolerance + 2.0 * radius;
        2.0 * (fleet_size as f64).sqrt() * self.separation.map_or(0.0, each)
    }

    /// The time between auctions. There is at most one in a step.
    pub fn period(&self) -> f64 {
        self.auction.period.max(self.step)
    }

    /// The number of the latest auction that is due at `time`.
    pub fn auction_at(&self, time: f64) -> u64 {
        ((time + TIME_TOLERANCE) / self.period() * (1.0 + 4.0 * f64::EPSILON)) as u64
    }

    /// The silence that counts as absence. A healthy agent is silent between auctions.
    pub fn silence_timeout(&self) -> f64 {
        self.auction.silence_timeout.max(self.period() + 2.0 * self.step)
    }
}
