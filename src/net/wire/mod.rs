//! Conversion between protobuf and the valid types. Nothing from the wire is trusted to be finite
//! or in range until it has passed through here.

mod allocation;
mod briefing;
mod peer;
mod task;
mod vehicle;

#[cfg(test)]
mod tests;

pub(crate) use allocation::{links, snapshot, vehicles};
pub(crate) use briefing::{Welcome, encode_briefing};
pub(crate) use peer::{decode_message, encode_message};

use super::proto;
use crate::auction::Claim;
use crate::mission::{Geodetic, Loiter, Strategy, Vec3};

/// Far past any real figure, and far short of overflowing when a few are multiplied.
const MAX_MAGNITUDE: f64 = 1e60;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("malformed message: {0}")]
pub(crate) struct Malformed(pub String);

fn ensure(is_valid: bool, cause: impl FnOnce() -> String) -> Result<(), Malformed> {
    if is_valid { Ok(()) } else { Err(Malformed(cause())) }
}

fn present<T>(field: &str, value: Option<T>) -> Result<T, Malformed> {
    value.ok_or_else(|| Malformed(format!("it has no {field}")))
}

fn number(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(value.abs() <= MAX_MAGNITUDE, || format!("its {field} is {value:e}")).map(|()| value)
}

fn non_negative(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(number(field, value)? >= 0.0, || format!("its {field} is negative: {value}"))
        .map(|()| value)
}

fn positive(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(number(field, value)? > 0.0, || format!("its {field} is not positive: {value}"))
        .map(|()| value)
}

fn probability(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure((0.0..=1.0).contains(&value), || format!("its {field} is not a probability: {value}"))
        .map(|()| value)
}

/// An absent vector is zero, as protobuf has it.
fn vector(field: &str, value: Option<proto::Vector3>) -> Result<Vec3, Malformed> {
    let proto::Vector3 { x, y, z } = value.unwrap_or_default();
    Ok(Vec3::new(number(field, x)?, number(field, y)?, number(field, z)?))
}

fn some_vector(value: impl Into<[f64; 3]>) -> Option<proto::Vector3> {
    let [x, y, z] = value.into();
    Some(proto::Vector3 { x, y, z })
}

/// Declares the conversions between an enum and its protobuf twin, whose variants have the same names.
macro_rules! twin_enums {
    ($($name:ident { $($variant:ident),* })*) => {$(
        impl $name {
            pub(crate) fn to_wire(self) -> i32 {
                #[allow(unreachable_patterns, reason = "some enums have variants that are never sent")]
                match self {
                    $(Self::$variant => proto::$name::$variant.into(),)*
                    _ => proto::$name::Unspecified.into(),
                }
            }

            fn from_wire(value: i32) -> Result<Self, Malformed> {
                match proto::$name::try_from(value) {
                    $(Ok(proto::$name::$variant) => Ok(Self::$variant),)*
                    _ => Err(Malformed(format!("{value} is not a known {}", stringify!($name)))),
                }
            }
        }
    )*};
}

use crate::allocation::{AgentStatus, Phase, ReasonKind, TaskStatus};

twin_enums! {
    Strategy { Gcaa, Trade }
    Phase { Waiting, Running, Paused, Finished }
    AgentStatus { Idle, Assigned, Committed, Finished, Missing }
    TaskStatus { Open, Assigned, Committed, Completed, Expired, Cancelled }
    ReasonKind { NotYetAppeared, NoCapableAgent, OutOfReach, CostsMoreThanItPays, AgentsBusy, NotReached }
}

impl From<Claim> for proto::Claim {
    fn from(Claim { task, success }: Claim) -> Self {
        Self { task, success }
    }
}

impl TryFrom<proto::Claim> for Claim {
    type Error = Malformed;

    fn try_from(proto::Claim { task, success }: proto::Claim) -> Result<Self, Malformed> {
        Ok(Self { task, success: probability("success", success)? })
    }
}

impl From<Loiter> for proto::Loiter {
    fn from(Loiter { radius, duration }: Loiter) -> Self {
        Self { radius, duration }
    }
}

impl TryFrom<proto::Loiter> for Loiter {
    type Error = Malformed;

    fn try_from(proto::Loiter { radius, duration }: proto::Loiter) -> Result<Self, Malformed> {
        Ok(Self {
            radius: non_negative("radius", radius)?,
            duration: positive("duration", duration)?,
        })
    }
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
