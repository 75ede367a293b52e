//! The world that gcaa's agents fly in, and whole missions in one process.
//!
//! This crate is internal, and its API may change in any release. The `gcaa` crate has the stable one.

mod faulty;
mod radio;
mod simulation;
mod size;
mod solve;
mod warnings;
pub mod world;

#[cfg(test)]
mod tests;

pub use radio::Radio;
pub use simulation::{Simulate, Simulation, Tap};
pub use size::{check_links, check_simulation};
pub use solve::Solve;
pub use warnings::{check, check_strategy, mission_warnings, with_warnings};
