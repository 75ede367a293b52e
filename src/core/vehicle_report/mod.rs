//! What an agent in the field says of itself: in a report for the base, and in a beacon to its
//! peers.
//!
//! Reports are replicated so that any agent can carry them to the base. The newest version wins, as
//! with `trade`'s records, but the strategies never read them. See `strategy::replication`.

mod wire;

use std::sync::Arc;

use crate::aircraft::Aircraft;
use crate::mission::{AgentNo, Answer, Duty, Meter, OrderKind, State, StationNo, TaskNo, Vec3};
use crate::motion::Route;
use crate::proto::Report;

/// The stops that a report lists.
pub const REPORTED_STOPS: usize = 8;

/// A vehicle takes no task less than this many metres above where it took off.
pub const CLEARANCE: f64 = 2.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct VehicleReport {
    pub version: ReportVersion,
    /// There is no time until the mission's clock has started.
    pub time: Option<f64>,
    pub peer_address: String,
    pub hears_base: bool,
    /// The agents are sorted by number.
    pub neighbours: Vec<AgentNo>,
    pub aircraft: Aircraft,
    pub state: Option<State>,
    pub duty: Duty,
    /// The next few stops, without their legs.
    pub route: Route,
    /// When the vehicle expects to be home, if it is on its way.
    pub home_arrival: Option<f64>,
    pub is_finished: bool,
    pub log: FlightLog,
    /// A report that came with a signature is kept as it came, so that the signature still fits when it is relayed.
    pub signed: Option<Arc<Report>>,
}

/// Of one agent's reports, the greater is the newer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReportVersion {
    pub agent: AgentNo,
    pub incarnation: u32,
    /// Milliseconds of host time since the agent started.
    pub uptime: u64,
}

/// What an agent needs to carry on after a restart.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FlightLog {
    pub answer: Answer,
    /// The latest order that the agent obeyed.
    pub standing: Option<OrderKind>,
    /// Where the vehicle took off from.
    pub site: Option<Vec3>,
    /// The battery ran low in this flight.
    pub is_drained: bool,
    /// When the vehicle landed at home.
    pub home_at: Option<f64>,
    pub cost: f64,
    pub undulation: Option<f64>,
    /// The autopilot's MAVLink system ID.
    pub system: Option<u8>,
    /// The station at which the vehicle is landing or has landed. The number after the last stands for its home.
    pub station: Option<StationNo>,
    /// Where it first took off from, if it has since taken off from a station.
    pub first_site: Option<Vec3>,
    pub charge: f64,
    pub stock: f64,
    /// Each parcel's task and load.
    pub parcels: Vec<(TaskNo, f64)>,
    pub meter: Meter,
    /// Each task that a robot has failed to reach, and how often it has tried.
    pub unreached: Vec<(TaskNo, u32)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Beacon {
    pub time: Option<f64>,
    pub position: Option<Vec3>,
    /// The agents that the sender has just heard, sorted.
    pub heard: Vec<AgentNo>,
    /// The digest is sorted, and usually empty. The receiver answers one with its newer reports.
    pub digest: Vec<ReportVersion>,
    pub reports: Vec<VehicleReport>,
}
