//! The validated description of a mission. Only the scenario crate builds one from text.

mod agent;
mod attempts;
mod battery;
mod destination;
mod faults;
mod fleet;
mod geo;
mod home;
mod links;
mod noise;
mod order;
mod pass;
mod robot;
mod run;
mod settings;
mod stores;
mod survey;
mod task;
mod terms;
mod ties;

use std::sync::Arc;

pub use agent::{AgentSpec, Heights, Limits, Success};
pub use attempts::{Attempt, Readiness, SAME_START, WorkLog, WorkStart, is_same_start};
pub use battery::{Battery, Booking, MAX_STATIONS, Recharge, Station, StationNo};
pub use destination::{Destination, Goal, Loiter, StopKind, Timing};
pub use faults::{Bursts, Faults, Outage, OutageKind, Partition};
pub use fleet::{Fleet, Presence};
pub use geo::{FLAT_FRAME_RADIUS, Geodetic};
pub use home::{Home, HomeTerms};
pub use links::Links;
pub use noise::Noise;
pub use order::{Answer, Duty, Order, OrderKind};
pub use pass::{Gap, MAX_STRETCHES, Pass, Stretch};
pub use robot::Robot;
pub use run::Run;
pub use settings::{
    AuctionSettings, BaseSettings, Objective, Outcomes, Rules, TradeSettings, WorldSettings,
    news_time,
};
pub use stores::{Meter, Parked, Stores};
pub use survey::{MAX_PASSES, MAX_SURVEYS, Outline, Survey, SurveyNo};
pub use task::{Collection, Completion, Pickup, Task, WorkRecord, coalition_reward};
pub use terms::{
    LONGEST_ACTION, MAX_ATTEMPTS, MAX_DATA_BYTES, MAX_MIN_AGENTS, MAX_TIES, Partner, Prerequisite,
    Terms,
};
pub use ties::{Block, Fate, Resolution, resolve_ties};

use crate::airspace::Airspace;

pub type Vec3 = nalgebra::Vector3<f64>;

/// An agent's index in the mission, from 0. Ties between agents go to the lower number.
pub type AgentNo = usize;

/// A task's index in the mission, from 0. It is never reused, and ties go to the lower number.
pub type TaskNo = u32;

/// Times that differ by less than this many seconds are the same time.
pub const TIME_TOLERANCE: f64 = 1e-9;

/// States that differ by less than this share differ by rounding.
pub const ROUNDING: f64 = 1e-10;

/// No mission lasts longer than this many seconds.
pub const FOR_EVER: f64 = 1e8;

pub const MAX_AGENTS: usize = 100_000;
pub const MAX_TASKS: usize = 100_000;

/// Whether the clock, at `now`, has come to `moment`.
#[inline]
pub fn reached(now: f64, moment: f64) -> bool {
    now >= moment - TIME_TOLERANCE
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State {
    pub position: Vec3,
    pub velocity: Vec3,
}

impl State {
    pub fn at_rest(position: Vec3) -> Self {
        Self { position, velocity: Vec3::zeros() }
    }

    /// Whether the two differ only by rounding.
    pub fn is_same(&self, other: Self) -> bool {
        let gap = (self.position - other.position).norm() + (self.velocity - other.velocity).norm();
        gap <= ROUNDING * (self.position.norm() + self.velocity.norm())
    }

    /// How far its position or its velocity is from the other's, whichever is more.
    pub fn error(&self, other: Self) -> f64 {
        (self.position - other.position).norm().max((self.velocity - other.velocity).norm())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mission {
    pub world: WorldSettings,
    pub auction: AuctionSettings,
    /// Without a base, every agent hears of every task at once.
    pub base: Option<BaseSettings>,
    pub agents: Vec<Arc<AgentSpec>>,
    /// The surveys' passes come last.
    pub tasks: Vec<Arc<Task>>,
    pub surveys: Vec<Arc<Survey>>,
    pub stations: Arc<[Station]>,
    /// The zones at the start of the mission.
    pub airspace: Arc<Airspace>,
    pub faults: Faults,
    /// A mission of real vehicles has a checksum of its scenario here.
    pub field: Option<u32>,
}

impl Mission {
    pub fn rules(&self) -> Rules {
        Rules {
            step: self.world.step,
            end: self.world.duration,
            idle_drag: self.world.idle_drag,
            arrival_tolerance: self.world.arrival_tolerance,
            reuse_agents: self.world.reuse_agents,
            has_base: self.base.is_some(),
            auction: self.auction,
            separation: self.world.separation,
            airspace: Arc::clone(&self.airspace),
            objective: self.world.objective,
            is_open_ended: self.world.expects_tasks,
            stations: Arc::clone(&self.stations),
        }
    }

    /// Gives the agent its place, which is an earlier agent's or the next.
    pub fn enrol(&mut self, agent: AgentSpec) {
        let (no, agent) = (agent.no, Arc::new(agent));
        match self.agents.get_mut(no) {
            Some(earlier) => *earlier = agent,
            None => self.agents.push(agent),
        }
    }

    /// The tasks that users see, which are all but the passes.
    pub fn listed_tasks(&self) -> impl Iterator<Item = &Arc<Task>> + Clone {
        self.tasks.iter().filter(|task| task.pass().is_none())
    }

    /// Whether it uses anything that an agent which plans only for the paper's utility would ignore.
    pub fn has_logistics(&self) -> bool {
        self.world.objective != Objective::Utility
            || self.agents.iter().any(|agent| agent.has_stores())
            || self.tasks.iter().any(|task| task.pickup.is_some())
    }

    /// Whether it uses anything that an agent which knows no actions, outcomes or ties would ignore.
    pub fn has_terms(&self) -> bool {
        self.world.outcomes == Outcomes::Drawn
            || self.stations.iter().any(|station| station.slots.is_some())
            || self.tasks.iter().any(|task| task.terms.are_binding())
    }
}

/// A number in [0, 1) that depends only on `seed` and `keys`, by SplitMix64's finalizer.
///
/// Scenario files name these draws by their seed, so the mixing must never change.
pub fn draw(seed: u64, keys: &[u64]) -> f64 {
    let mix = |value: u64| {
        let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        value ^ (value >> 31)
    };
    let bits = keys.iter().fold(mix(seed), |bits, key| mix(bits ^ key));
    (bits >> 11) as f64 / (1u64 << 53) as f64
}
