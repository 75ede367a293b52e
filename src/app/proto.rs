//! Protobuf package `gcaa.v1`: the core's messages, and the gRPC services.

pub(crate) use gcaa_core::proto::*;

tonic::include_proto!("gcaa.v1");

pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
pub(crate) const BARE_DESCRIPTORS: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/bare-descriptors.bin"));
