//! The two daemons. They drive the pure state machines with tokio, and serve what those know.

pub(crate) mod agent;
mod grpc;
mod http;
mod metrics;
mod security;
mod state_dir;
mod watching;
pub(crate) mod world;

pub(crate) use security::Security;
