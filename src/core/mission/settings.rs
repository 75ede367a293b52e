//! The settings of the world and of the auction, with their defaults filled in.

use std::sync::Arc;

use super::{Geodetic, Station, TIME_TOLERANCE, Vec3};
use crate::airspace::Airspace;

/// What makes one plan better than another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// The most reward less cost, as in the paper.
    #[default]
    Utility,
    /// The most reward, then the soonest finish, then the least distance.
    Time,
    /// The most reward, then the least distance, then the soonest finish.
    Distance,
}

impl Objective {
    pub fn is_utility(&self) -> bool {
        *self == Self::Utility
    }
}

/// What a simulated world makes of an agent's chance of success.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcomes {
    /// Every attempt succeeds, and earns that share of the reward, as in the paper.
    #[default]
    Expected,
    /// Each attempt succeeds with that chance, and then earns the whole reward.
    Drawn,
}

/// The seconds from the end of some work until an agent in range can act on the news. With a base it must be relayed.
pub fn news_time(step: f64, has_base: bool) -> f64 {
    if has_base { 3.0 * step } else { step }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorldSettings {
    pub objective: Objective,
    pub outcomes: Outcomes,
    pub step: f64,
    /// The radio range ϱ, which is unlimited if absent.
    pub range: Option<f64>,
    pub idle_drag: f64,
    /// If absent, the mission lasts until its last task is over, or for ever if `open_ended`.
    pub duration: Option<f64>,
    pub open_ended: bool,
    /// The scenario is open-ended, even if this run of it ends with its last task. Agents plan by this.
    pub expects_tasks: bool,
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
    /// If absent, the base has the world's range.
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

/// The settings of `trade`. `tour`, `cbba` and the replication of events use some of them too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TradeSettings {
    /// How many offers a record holds, besides the one for the task held.
    pub offers: usize,
    /// The rounds of one auction, and so the hops that a record travels in a period.
    pub relay_rounds: u32,
    /// In a large group, a record is not relayed beyond this many hops.
    pub relay_horizon: u32,
    /// How many steps one search may take.
    pub search_budget: u64,
    /// The least gain worth a trade, as a share of the richest reward that it touches.
    pub min_gain: f64,
    /// How strongly to avoid tasks that unseen agents are likely to want. 0 ignores those agents.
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
    /// With a base, changes to the tasks travel only by radio.
    pub has_base: bool,
    pub auction: AuctionSettings,
    pub separation: Option<f64>,
    /// The zones in force, as far as this agent knows.
    pub airspace: Arc<Airspace>,
    pub objective: Objective,
    /// Tasks keep arriving, so their waits matter, and an idle vehicle waits at a station.
    pub is_open_ended: bool,
    pub stations: Arc<[Station]>,
}

impl WorldSettings {
    /// Whether vehicles can work at one task side by side. If not, they take turns.
    pub fn has_room_at_sites(&self) -> bool {
        has_room_at_sites(self.separation, self.arrival_tolerance)
    }
}

fn has_room_at_sites(separation: Option<f64>, arrival_tolerance: f64) -> bool {
    separation.is_none_or(|separation| arrival_tolerance >= 2.0 * separation)
}

impl Rules {
    /// How far from its home a vehicle may park, if that is taken. It leaves room for the whole fleet.
    pub fn farthest_place(&self, fleet_size: usize) -> f64 {
        let each = |separation| separation + 4.0 * self.arrival_tolerance;
        2.0 * (fleet_size as f64).sqrt() * self.separation.map_or(0.0, each)
    }

    pub(crate) fn has_room_at_sites(&self) -> bool {
        has_room_at_sites(self.separation, self.arrival_tolerance)
    }

    pub(crate) fn news_time(&self) -> f64 {
        news_time(self.step, self.has_base)
    }

    /// The time between auctions. There is at most one in a step.
    pub fn period(&self) -> f64 {
        self.auction.period.max(self.step)
    }

    /// The number of the latest auction that is due at `time`.
    pub fn auction_at(&self, time: f64) -> u64 {
        ((time + TIME_TOLERANCE) / self.period() * (1.0 + 4.0 * f64::EPSILON)) as u64
    }

    /// A neighbour that is silent for this long counts as gone. A healthy agent is silent between auctions.
    pub fn silence_timeout(&self) -> f64 {
        self.auction.silence_timeout.max(self.period() + 2.0 * self.step)
    }
}
