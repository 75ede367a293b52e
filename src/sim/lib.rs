//! The world that gcaa's agents fly in, and whole missions in one process.
//!
//! This crate is internal, and its API may change in any release. The `gcaa` crate has the stable one.

pub mod episode;
mod faulty;
mod interrupt;
mod lockstep;
mod matrix;
mod radio;
mod simulation;
mod size;
mod solve;
mod warnings;
pub mod world;

#[cfg(test)]
mod tests;

pub use interrupt::Interrupt;
pub use matrix::{solve_matrix_by, task_id as matrix_task_id};
pub use radio::Radio;
pub use simulation::{Simulate, Simulation, Tap};
pub use size::{check_links, check_simulation};
pub use solve::{Solve, solve};
pub use warnings::{check, check_plugin, check_strategy, mission_warnings, with_warnings};
