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

// Each module imports only from those above it, a blank line apart.
mod airspace;
mod error;
mod palette;

mod mission;

mod geojson;
mod proto;

mod motion;

mod news;
mod strategy;

mod aircraft;
mod safety;

mod allocation;

mod memory;

mod input;
mod intent;
mod vehicle_report;

mod protocol;

mod agent;
mod autopilot;
mod world;

mod field;
mod sim;

mod net;

mod recording;

mod daemon;
mod report;

#[doc(hidden)]
pub mod cli;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
#[cfg(test)]
mod testing;

pub use allocation::{AgentAllocation, Allocation, RouteStop, TaskAllocation};
pub use error::Error;
pub use input::{Matrix, Scenario};
pub use strategy::Strategy;
