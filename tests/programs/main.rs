//! The three programs, as real processes on loopback. One test binary keeps the build short.
#![cfg(unix)]

mod commands;
mod deliveries;
mod deploy;
mod dispatching;
mod fence;
mod field;
mod fixtures;
mod fleet;
mod harness;
mod imports;
mod impostor;
mod live_tasks;
mod members;
mod operations;
mod recovery;
mod reports;
mod revocation;
mod run;
mod security;
mod services;
mod signatures;
mod surveys;
mod zones;

/// The generated types, as any client of the protos would have them.
#[allow(dead_code, reason = "generated code")]
mod proto {
    pub use gcaa_core::proto::*;

    tonic::include_proto!("gcaa.v1");
}
