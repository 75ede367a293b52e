//! Decentralized task allocation for vehicle swarms, by the Greedy Coalition Auction Algorithm
//! (Braquet and Bakolas, 2021) and by trading.
//!
//! The library solves and simulates in one process. To fly a swarm of real processes, use the
//! `gcaa`, `gcaa-world` and `gcaa-agent` programs and their gRPC services.
//!
//! ```
//! use gcaa::{Scenario, Strategy};
//!
//! let scenario = Scenario::paper().with_strategy(Strategy::Trade)?;
//! let flown = scenario.simulate()?;
//! let optimum = scenario.solve(Strategy::Exact)?;
//! assert!(flown.utility > 0.9 * optimum.utility);
//!
//! for agent in &flown.agents {
//!     println!("{} did {:?}", agent.id, agent.task);
//! }
//! # Ok::<(), gcaa::Error>(())
//! ```
#![warn(missing_docs)]
// A build that leaves out a feature also leaves unused some of the code that the feature shares.
#![cfg_attr(not(all(feature = "mavlink", feature = "plots")), allow(dead_code))]

mod library;

// Each module imports only from those above it, a blank line apart. The hidden ones are for the programs and
// the Python package, and may change in any release.
#[cfg(feature = "recordings")]
mod geojson;
#[cfg(feature = "recordings")]
mod palette;
#[cfg(feature = "programs")]
mod proto;
#[cfg(feature = "programs")]
mod spreadsheet;

#[cfg(feature = "programs")]
mod net;

#[cfg(feature = "programs")]
#[doc(hidden)]
pub mod client;
#[cfg(feature = "programs")]
#[doc(hidden)]
pub mod recording;

#[cfg(feature = "programs")]
mod daemon;
#[cfg(feature = "plots")]
#[doc(hidden)]
pub mod report;

#[cfg(feature = "programs")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use gcaa_core::Error;
pub use gcaa_core::allocation::{
    AgentAllocation, Allocation, RouteStop, RouteStopKind, TaskAllocation,
};
pub use gcaa_core::strategy::Strategy;
pub use gcaa_core::survey_report::SurveyProgress;
pub use gcaa_core::work_report::TaskAttempt;
pub use library::{Matrix, Scenario};
