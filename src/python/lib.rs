//! `gcaa_swarm._native`: what the Python package needs of Rust. Only that package calls it, and
//! `python/gcaa_swarm/_native.pyi` has its types. Results cross as JSON, and arrays as bytes.

mod client;
mod commands;
mod episode;
mod errors;
mod job;
mod matrix;
mod paths;
mod plugin;
mod robot;
mod scenario;
mod study;
mod turn;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        client::{Allocations, Client, Events},
        commands::run_program,
        episode::Episode,
        job::panic,
        matrix::solve_matrix,
        robot::RobotPort,
        scenario::Scenario,
        study::study,
        turn::Turn,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::job::note_process();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("MAX_MESSAGE_BYTES", gcaa_core::strategy::custom::MAX_CONTENT_BYTES)?;
        module.add("OWN_FEATURES", gcaa_sim::episode::OWN_FEATURES)?;
        module.add("TASK_FEATURES", gcaa_sim::episode::TASK_FEATURES)
    }
}
