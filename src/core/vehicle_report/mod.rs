//! What an agent in the field says of itself: in a report for the base, and in a beacon to its peers.

mod wire;

use crate::aircraft::Aircraft;
use crate::mission::{AgentNo, Answer, Duty, OrderKind, State, Vec3};
use crate::motion::Route;

/// The stops that a report lists.
pub const REPORTED_STOPS: usize = 8;

/// A vehicle takes no task less than this many metres above where it took off.
pub const CLEARANCE: f64 = 2.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct VehicleReport {
    pub version: ReportVersion,
    /// None before the mission's clock has started.
    pub time: Option<f64>,
    pub peer_address: String,
    pub hears_base: bool,
    /// In order.
    pub neighbours: Vec<AgentNo>,
    pub aircraft: Aircraft,
    pub state: Option<State>,
    pub duty: Duty,
    /// Its next few stops, with no legs.
    pub route: Route,
    /// When it means to be home, if it is on its way.
    pub home_arrival: Option<f64>,
    pub is_finished: bool,
    pub log: FlightLog,
}

/// Of one agent's reports, the greater is the newer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReportVersion {
    pub agent: AgentNo,
    pub incarnation: u32,
    /// Milliseconds of its host's since it started.
    pub uptime: u64,
}

/// What an agent needs to carry on after a restart.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FlightLog {
    pub answer: Answer,
    /// The latest order that it obeyed.
    pub standing: Option<OrderKind>,
    /// Where it took off from.
    pub site: Option<Vec3>,
    /// Its battery ran low in this flight.
    pub is_drained: bool,
    /// When it landed at home.
    pub home_at: Option<f64>,
    pub cost: f64,
    pub undulation: Option<f64>,
    /// Its autopilot's MAVLink system.
    pub system: Option<u8>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Beacon {
    pub time: Option<f64>,
    pub position: Option<Vec3>,
    /// The agents that the sender has just heard, in order.
    pub heard: Vec<AgentNo>,
    /// Usually empty. In order. The receiver answers with newer reports.
    pub digest: Vec<ReportVersion>,
    pub reports: Vec<VehicleReport>,
}
