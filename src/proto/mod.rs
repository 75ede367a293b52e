//! The generated types of package `gcaa.v1`, and checks on their fields.
#![allow(clippy::large_enum_variant, reason = "generated code")]

mod abilities;
mod check;
mod task;

pub(crate) use check::{
    Malformed, agent, agents, ensure, non_negative, number, positive, present, probability,
    relayed_agent, route, some_vector, vector,
};

tonic::include_proto!("gcaa.v1");

pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
pub(crate) const BARE_DESCRIPTORS: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/bare-descriptors.bin"));
