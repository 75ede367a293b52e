//! Checks an agent's `return_to` and `return_by`.

use std::fmt;

use gcaa_core::Error;
use gcaa_core::mission::{Home, Vec3, WorldSettings};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::check::{self, optional};
use super::place::{EitherForm, FORMS, PlaceEntry};
use super::schema::AgentEntry;
use crate::errors::Locate;

const START: &str = "start";

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum ReturnTo {
    Start(&'static str),
    Place(PlaceEntry),
}

impl ReturnTo {
    pub const START: Self = Self::Start(START);
}

/// `return_by` alone, or a battery, means a return to the start.
pub(super) fn home(
    entry: &AgentEntry,
    start: Vec3,
    has_battery: bool,
    world: &WorldSettings,
) -> Result<Option<Home>, Error> {
    let by = optional("return_by", entry.return_by, check::time)?;
    let position = match &entry.return_to {
        None if by.is_none() && !has_battery => return Ok(None),
        None | Some(ReturnTo::Start(_)) => start,
        Some(ReturnTo::Place(place)) => place.position(world.origin).under("return_to")?,
    };
    Ok(Some(Home { position, by: by.into_iter().chain(world.duration).reduce(f64::min) }))
}

/// Deriving this would lose the place and the cause of a mistake inside it.
impl<'de> Deserialize<'de> for ReturnTo {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyForm)
    }
}

struct AnyForm;

impl<'de> Visitor<'de> for AnyForm {
    type Value = ReturnTo;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{START:?}, {FORMS}")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<ReturnTo, E> {
        match text {
            START => Ok(ReturnTo::START),
            _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, numbers: A) -> Result<ReturnTo, A::Error> {
        EitherForm.visit_seq(numbers).map(ReturnTo::Place)
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<ReturnTo, A::Error> {
        EitherForm.visit_map(keys).map(ReturnTo::Place)
    }
}
