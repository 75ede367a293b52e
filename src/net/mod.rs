//! Everything on the wire: protobuf, TLS, gRPC connections and the QUIC mesh.

pub(crate) mod address;
pub(crate) mod authority;
pub(crate) mod client;
pub(crate) mod identity;
pub(crate) mod listener;
pub(crate) mod mesh;
mod refusal;
pub(crate) mod tls;
pub(crate) mod wire;

pub(crate) use refusal::log_refusal;

/// The generated types of package `gcaa.v1`.
#[allow(clippy::large_enum_variant, reason = "generated code")]
pub(crate) mod proto {
    tonic::include_proto!("gcaa.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
    pub const BARE_DESCRIPTORS: &[u8] =
        include_bytes!(concat!(env!("OUT_DIR"), "/bare-descriptors.bin"));
}

/// The largest gRPC message either way: room for the most tasks that a world holds.
pub(crate) const MAX_GRPC_BYTES: usize = 64 << 20;
