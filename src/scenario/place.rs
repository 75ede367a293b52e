//! A place that is written as one value: a position, or a point on the globe.

use std::fmt;

use gcaa_core::Error;
use gcaa_core::mission::{Geodetic, Vec3};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::check;
use super::table::table;

pub(super) const FORMS: &str = "a position such as [0, 0], or { lat = 55.9, lon = -2.3 }";

table!(PointEntry { lat: f64, lon: f64, alt: f64 });

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum PlaceEntry {
    Position(Vec<f64>),
    Point(PointEntry),
}

impl PlaceEntry {
    pub(super) fn position(&self, origin: Option<Geodetic>) -> Result<Vec3, Error> {
        match self {
            Self::Position(numbers) => check::vector("", numbers),
            Self::Point(PointEntry { lat: None, lon: None, .. }) => {
                Err(Error::new("it needs lat and lon"))
            }
            Self::Point(PointEntry { lat, lon, alt }) => {
                check::position(None, [*lat, *lon, *alt], origin)
            }
        }
    }
}

/// Deriving this would lose the place and the cause of a mistake inside it.
impl<'de> Deserialize<'de> for PlaceEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}

pub(super) struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = PlaceEntry;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(FORMS)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, numbers: A) -> Result<PlaceEntry, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(numbers)).map(PlaceEntry::Position)
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<PlaceEntry, A::Error> {
        PointEntry::deserialize(MapAccessDeserializer::new(keys)).map(PlaceEntry::Point)
    }
}
