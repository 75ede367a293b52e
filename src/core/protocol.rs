//! What an agent says and hears, as valid types. The world never tells it another's state or choice.

use std::sync::Arc;

use crate::events::{EventStore, MissionEvent};
use crate::intent::Intent;
use crate::mission::{AgentNo, AgentSpec, Geodetic, Order, Rules, State};
use crate::motion::{Course, TaskIndex};
use crate::strategy::{Message, Strategy};
use crate::vehicle_report::VehicleReport;

/// The most receipts in one packet.
pub const MAX_ACKS: usize = 64;

/// How mission time passes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// The world steps when every agent has answered.
    Lockstep,
    /// The world waits for no one, and runs `speed` times as fast as the clock.
    RealTime { speed: f64 },
}

impl Pace {
    /// None in lockstep.
    pub fn speed(self) -> Option<f64> {
        match self {
            Self::Lockstep => None,
            Self::RealTime { speed } => Some(speed),
        }
    }

    /// Seconds that an agent waits for a neighbour while the world's clock waits too. Only a dead
    /// one takes so long, even if the whole fleet shares one host.
    pub fn unhurried_patience(fleet_size: usize) -> f64 {
        3.0 + 0.1 * fleet_size as f64
    }
}

/// What an agent is told when it joins.
#[derive(Clone, Debug, PartialEq)]
pub struct Briefing {
    pub no: AgentNo,
    pub fleet_size: usize,
    pub spec: Arc<AgentSpec>,
    pub rules: Rules,
    pub strategy: Strategy,
    pub pace: Pace,
    /// Counts the agent's joins, so that it is not confused with its earlier self.
    pub incarnation: u32,
    /// What the world last heard that the agent was doing.
    pub course: Course,
    /// None in a simulated world.
    pub field: Option<FieldBriefing>,
}

/// What a base adds to its briefing.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldBriefing {
    pub origin: Geodetic,
    /// A checksum of the scenario.
    pub scenario_checksum: u32,
    /// About how far the radios reach.
    pub range: Option<f64>,
    /// No task is expected to appear after this. None if the mission is open-ended.
    pub last_appearance: Option<f64>,
    /// The latest from this agent.
    pub report: Option<VehicleReport>,
}

/// A reading of the agent's mission clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tick {
    pub number: u64,
    pub time: f64,
}

/// What the vehicle's sensors say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    pub time: f64,
    pub state: State,
    /// The accuracy that they report: standard deviations on each axis.
    pub position_noise: f64,
    pub velocity_noise: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Peers {
    /// In order.
    pub in_range: Vec<AgentNo>,
    /// Those of them that have no address to dial, in order.
    pub unreachable: Vec<AgentNo>,
}

/// What an agent hears of the tasks and the zones, other than from its peers.
#[derive(Clone, Debug, Default)]
pub struct EventFeeds {
    /// Its vehicle's own work, and the tasks of the route that it had when it joined. With no base, the
    /// changes to the zones.
    pub own: Option<Arc<EventStore>>,
    /// What the base says, if it is in range.
    pub base: Option<Arc<EventStore>>,
}

/// All four of an agent's inputs, as the simulated world supplies them at one step.
#[derive(Clone, Debug)]
pub struct Observation {
    pub tick: Tick,
    pub fix: Fix,
    pub peers: Peers,
    /// With a base, only those of time 0.
    pub tasks: Arc<TaskIndex>,
    pub feeds: EventFeeds,
    /// The latest to this agent. With a base, it comes as a fact instead.
    pub order: Option<Order>,
    /// The vehicle has done the one task that it may do.
    pub is_finished: bool,
    pub is_mission_over: bool,
    /// In the field, the mission's clock has started.
    pub is_launched: bool,
}

/// An agent's answer to an observation.
#[derive(Clone, Debug, PartialEq)]
pub struct Command {
    pub tick: u64,
    pub course: Course,
    /// Auctions keep running out of time, and would finish in a period this long.
    pub period_needed: Option<f64>,
    /// The agents in range from which it has long heard nothing, in order.
    pub unheard: Vec<AgentNo>,
    /// For the base.
    pub events: Vec<MissionEvent>,
    /// The number of the latest order that it has obeyed.
    pub obeyed: u32,
    /// In the field: its own, and those that it passes on.
    pub reports: Vec<VehicleReport>,
}

impl Command {
    /// With no trouble to report.
    pub fn new(tick: u64, course: Course) -> Self {
        Self {
            tick,
            course,
            period_needed: None,
            unheard: Vec::new(),
            events: Vec::new(),
            obeyed: 0,
            reports: Vec::new(),
        }
    }
}

/// What one agent sends another at one time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Packet {
    /// None in lockstep, and from an agent of the first release.
    pub delivery: Option<Delivery>,
    /// None in a probe, and with bare receipts.
    pub message: Option<Arc<Message>>,
    /// It comes in place of a message, and needs no receipt.
    pub intent: Option<Arc<Intent>>,
}

/// How the two ends of a link tell what has crossed it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Delivery {
    /// Counts the sender's packets, from 1. 0 if this one needs no receipt.
    pub number: u64,
    /// The number of the first packet that carried this message.
    pub serial: u64,
    pub incarnation: u32,
    pub acks: Vec<u64>,
    /// The receipt should not wait for a packet to ride on.
    pub is_urgent: bool,
    /// The sender asks the receiver to watch over it.
    pub is_watched: bool,
    /// The message is left out, since an earlier copy is on its way by other means.
    pub is_streamed: bool,
}

#[derive(Clone, Debug)]
pub struct Transmit {
    /// In order.
    pub to: Arc<[AgentNo]>,
    pub packet: Packet,
}
