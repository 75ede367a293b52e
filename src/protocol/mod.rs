//! What agents and the world say to each other, as valid types. `net` puts these on the wire.

mod peer;
mod vehicle;

pub(crate) use peer::{Body, Message, Quote, Record, Relayed, Stage};
pub(crate) use vehicle::{Briefing, Command, Course, Observation, Pace};
