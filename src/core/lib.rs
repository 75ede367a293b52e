//! The heart of gcaa: the mission's model, motion, routes, the strategies and the agent.
//!
//! Nothing here has a runtime, a socket, a file or a clock. This crate is internal, and its API may
//! change in any release. The `gcaa` crate has the stable one.

// Each module imports only from those above it, a blank line apart.
pub mod airspace;
pub mod error;
mod host_time;

pub mod mission;

pub mod proto;

pub mod motion;

pub mod events;
pub mod strategy;

pub mod aircraft;
pub mod safety;

pub mod allocation;

pub mod intent;
pub mod vehicle_report;

pub mod protocol;

pub mod agent;
pub mod wire;
pub mod work_report;

pub mod coverage;
pub mod survey_report;

pub use error::Error;
pub use host_time::HostTime;
