//! Conversion between protobuf and the valid types. A strategy converts its own messages.

mod allocation;
mod briefing;
pub mod legacy;
mod peer;
mod survey_report;
mod vehicle;
mod work_report;

pub use briefing::{Welcome, encode_briefing};
pub use peer::{
    PeerFrame, decode_frame, encode_beacon, encode_delivery, encode_fleet_size, encode_intent,
    encode_members, encode_message, encode_packet,
};
pub use vehicle::{ObservationCodec, RouteCodec};

use crate::allocation::{AgentStatus, OrderState, Phase, ReasonKind, TaskStatus};
use crate::mission::{Geodetic, Presence};
use crate::proto::{self, twin_enums};
use crate::work_report::TaskEventKind;

twin_enums! {
    Phase { Waiting, Running, Paused, Finished }
    AgentStatus { Idle, Assigned, Committed, Finished, Missing, Returning, Held, Withdrawn, Flat, Expected, Removed }
    Presence { Expected, Present, Removed }
    OrderState { Pending, Obeyed, Refused }
    TaskStatus { Open, Assigned, Committed, Completed, Expired, Cancelled, Failed }
    TaskEventKind { Added, Opened, Edited, Retried, Collected, Attempted, Completed, Failed, Expired, Cancelled }
    ReasonKind { NotYetAppeared, NoCapableAgent, OutOfReach, CostsMoreThanItPays, AgentsBusy, NotReached, NotHeardOf, BarredByZone, NotTaken, OutOfBattery, CannotCarry, Undelivered, AttemptsFailed, Waiting, Blocked }
}

impl From<Geodetic> for proto::Geodetic {
    fn from(Geodetic { lat, lon, alt }: Geodetic) -> Self {
        Self { lat, lon, alt: Some(alt) }
    }
}

impl From<proto::Geodetic> for Geodetic {
    fn from(proto::Geodetic { lat, lon, alt }: proto::Geodetic) -> Self {
        Self { lat, lon, alt: alt.unwrap_or(0.0) }
    }
}
