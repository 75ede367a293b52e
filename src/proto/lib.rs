//! The messages of protobuf package `gcaa.v1`, as prost generates them.
//!
//! They have a crate of their own so that they are compiled only when a proto changes. The gRPC
//! services are generated in the `gcaa` crate.
#![allow(clippy::large_enum_variant, reason = "generated code")]

include!(concat!(env!("OUT_DIR"), "/gcaa.v1.rs"));
