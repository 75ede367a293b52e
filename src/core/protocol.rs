//! An agent's inputs and outputs, as validated types. The world never tells it another agent's
//! state or choice.

use std::sync::Arc;

use crate::events::{EventStore, MissionEvent};
use crate::intent::Intent;
use crate::mission::{AgentNo, AgentSpec, Fleet, Geodetic, Meter, Order, Rules, State, Stores};
use crate::motion::{Course, TaskIndex};
use crate::strategy::custom::Policies;
use crate::strategy::{Message, Strategy};
use crate::vehicle_report::VehicleReport;

/// The most acks in one packet.
pub(crate) const MAX_ACKS: usize = 64;

/// How mission time passes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// The world steps when every agent has answered.
    Lockstep,
    /// The world waits for no one, and runs `speed` times as fast as the clock.
    RealTime { speed: f64 },
}

impl Pace {
    /// Lockstep has no speed.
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
    /// The agent lowers this by those that it hears are absent.
    pub fleet_size: usize,
    pub spec: Arc<AgentSpec>,
    pub rules: Rules,
    pub strategy: Strategy,
    /// Under a user's own strategy, whoever starts the agent sets this. It is never sent.
    pub policies: Option<Policies>,
    pub pace: Pace,
    /// Counts the agent's joins, so that it is not confused with its earlier self.
    pub incarnation: u32,
    /// What the world last heard that the agent was doing.
    pub course: Course,
    /// Only a base in the field sends this.
    pub field: Option<FieldBriefing>,
}

/// What a base adds to its briefing.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldBriefing {
    /// A mission of robots may have none.
    pub origin: Option<Geodetic>,
    pub scenario_checksum: u32,
    /// About how far the radios reach.
    pub range: Option<f64>,
    /// No task is expected to appear after this time. An open-ended mission has none.
    pub last_appearance: Option<f64>,
    /// The latest report that the base has from this agent.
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
    /// The sensors report their accuracy as standard deviations on each axis.
    pub position_noise: f64,
    pub velocity_noise: f64,
}

/// What a vehicle with a battery or a capacity reads of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gauges {
    pub stores: Stores,
    pub meter: Meter,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Peers {
    /// The agents are sorted by number.
    pub in_range: Vec<AgentNo>,
    /// The agents in range that have no address to dial, also sorted.
    pub unreachable: Vec<AgentNo>,
}

/// What an agent hears of the tasks and the zones, other than from its peers.
#[derive(Clone, Debug, Default)]
pub struct EventFeeds {
    /// The vehicle's own work, and the tasks of the route that it had when it joined. With no base,
    /// this holds the zone events instead.
    pub own: Option<Arc<EventStore>>,
    /// The base's events, if it is in range.
    pub base: Option<Arc<EventStore>>,
}

/// All of an agent's inputs, as the simulated world supplies them at one step.
#[derive(Clone, Debug)]
pub struct Observation {
    pub tick: Tick,
    pub fix: Fix,
    pub gauges: Option<Gauges>,
    pub peers: Peers,
    /// A fleet that is as the agent was briefed may be left out.
    pub fleet: Option<Arc<Fleet>>,
    /// With a base, these are only the tasks of time 0.
    pub tasks: Arc<TaskIndex>,
    pub feeds: EventFeeds,
    /// The latest order to this agent. With a base, orders come as events instead.
    pub order: Option<Order>,
    /// The vehicle has done the one task that it may do.
    pub is_finished: bool,
    pub is_mission_over: bool,
    /// In the field, the mission's clock has started.
    pub is_launched: bool,
}

/// An agent's answer to an observation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Command {
    pub tick: u64,
    pub course: Course,
    /// Auctions keep running out of time, and would finish in a period this long.
    pub period_needed: Option<f64>,
    /// The agents in range that this one has long heard nothing from, sorted.
    pub unheard: Vec<AgentNo>,
    /// The events that the base lacks.
    pub events: Vec<MissionEvent>,
    /// The number of the latest order that it has obeyed.
    pub obeyed: u32,
    /// In the field, the agent's own report and those that it relays.
    pub reports: Vec<VehicleReport>,
    /// The agent's own readiness, starts and attempts that it has not yet been told of.
    pub own_work: Vec<MissionEvent>,
}

impl Command {
    /// Makes a command that reports nothing but the course.
    pub fn new(tick: u64, course: Course) -> Self {
        Self { tick, course, ..Self::default() }
    }
}

/// What one agent sends another at one time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Packet {
    /// A packet has no header if it travels on a reliable stream, as in lockstep.
    pub delivery: Option<Delivery>,
    /// A probe or a bare ack has no message.
    pub message: Option<Arc<Message>>,
    /// An intent comes in place of a message, and needs no ack.
    pub intent: Option<Arc<Intent>>,
}

/// The header with which the two ends of a link track what has crossed it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Delivery {
    /// Counts the sender's packets, from 1. It is 0 if this packet needs no ack.
    pub number: u64,
    /// The number of the first packet that carried this message.
    pub serial: u64,
    pub incarnation: u32,
    pub acks: Vec<u64>,
    /// The ack should be sent at once, and not wait for a packet to carry it.
    pub is_urgent: bool,
    /// The sender asks the receiver to monitor it closely.
    pub is_watched: bool,
    /// The message is left out, since an earlier copy is on its way on the stream.
    pub is_streamed: bool,
}

#[derive(Clone, Debug)]
pub struct Transmit {
    /// The agents are sorted by number.
    pub to: Arc<[AgentNo]>,
    pub packet: Packet,
}
