//! Everything on the wire: protobuf, TLS, gRPC connections, the QUIC mesh and the link to an autopilot.

pub(crate) mod address;
pub(crate) mod authority;
pub(crate) mod client;
pub(crate) mod identity;
pub(crate) mod listener;
pub(crate) mod mesh;
mod refusal;
pub(crate) mod revocable;
pub(crate) mod tls;
pub(crate) mod trust;
mod validity;
#[cfg(feature = "mavlink")]
pub(crate) mod vehicle_link;
#[cfg(feature = "mavlink")]
pub(crate) mod vehicle_url;

pub(crate) use refusal::log_refusal;

/// The largest gRPC message either way: room for the most tasks that a world holds.
pub(crate) const MAX_GRPC_BYTES: usize = 64 << 20;
