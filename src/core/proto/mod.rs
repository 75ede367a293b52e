//! The generated types of package `gcaa.v1`, and checks on their fields.

mod abilities;
mod check;
mod logistics;
mod order;
mod pass;
mod task;
mod terms;
mod zone;

pub use check::{
    Malformed, agent, agents, ensure, non_negative, number, positive, present, probability,
    relayed_agent, route, some_vector, vector,
};
pub use gcaa_proto::*;

/// Declares the conversions between an enum and its protobuf twin, whose variants have the same names.
/// A variant after `else` stands for the twin's 0.
macro_rules! twin_enums {
    ($($name:ident { $($variant:ident),* $(; else $unset:ident)? })*) => {$(
        impl $name {
            pub fn to_wire(self) -> i32 {
                match self {
                    $(Self::$variant => $crate::proto::$name::$variant.into(),)*
                    $(Self::$unset => 0,)?
                }
            }

            pub fn from_wire(value: i32) -> Result<Self, $crate::proto::Malformed> {
                match $crate::proto::$name::try_from(value) {
                    $(Ok($crate::proto::$name::$variant) => Ok(Self::$variant),)*
                    $(Ok($crate::proto::$name::Unspecified) => Ok(Self::$unset),)?
                    _ => Err($crate::proto::Malformed(format!("{value} is not a known {}", stringify!($name)))),
                }
            }
        }
    )*};
}

pub(crate) use twin_enums;
