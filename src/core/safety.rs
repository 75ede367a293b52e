//! How well the vehicles have kept apart and out of zones. The store keeps these keys, so they never change.

use serde::{Deserialize, Serialize};

use crate::mission::reached;
use crate::proto::{self, Malformed, number, some_vector, vector};

pub const MAX_BREACHES: usize = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Safety {
    /// The least distance between any two vehicles so far. None until there have been two.
    pub closest_approach: Option<f64>,
    pub breaches: Vec<Breach>,
    /// The mission has no separation, so no approach is a breach, however close. Only a result says this.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub no_separation: bool,
}

/// A stretch of time for which two vehicles were too close, or one was where a zone forbids.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Breach {
    pub agents: Vec<String>,
    pub zone: Option<String>,
    pub start: f64,
    pub end: f64,
    /// Where the two were closest, or where the one entered.
    pub position: [f64; 3],
    /// How close the two came.
    pub distance: Option<f64>,
    /// The breach was not the fault of the vehicles: the two started there, or the zone was added over the vehicle.
    pub caught: bool,
}

impl Safety {
    /// Adds the breach, or lengthens the one that it continues.
    pub fn note(&mut self, new: Breach) {
        let is_same = |old: &&mut Breach| {
            reached(old.end, new.start) && (&old.agents, &old.zone) == (&new.agents, &new.zone)
        };
        let is_full = self.breaches.len() == MAX_BREACHES;
        match self.breaches.iter_mut().rfind(is_same) {
            Some(old) if new.distance < old.distance => {
                old.end = new.end;
                old.distance = new.distance;
                old.position = new.position;
            }
            Some(old) => old.end = new.end,
            None if is_full => {}
            None => self.breaches.push(new),
        }
    }
}

impl From<Safety> for proto::Safety {
    fn from(Safety { closest_approach, breaches, no_separation }: Safety) -> Self {
        let breach =
            |Breach { agents, zone, start, end, position, distance, caught }| proto::Breach {
                agents,
                zone,
                start,
                end,
                position: some_vector(position),
                distance,
                caught,
            };
        Self {
            closest_approach,
            breaches: breaches.into_iter().map(breach).collect(),
            no_separation,
        }
    }
}

impl TryFrom<proto::Safety> for Safety {
    type Error = Malformed;

    fn try_from(
        proto::Safety { closest_approach, breaches, no_separation }: proto::Safety,
    ) -> Result<Self, Malformed> {
        let breach = |proto::Breach { agents, zone, start, end, position, distance, caught }| {
            let (start, end) = (number("start", start)?, number("end", end)?);
            Ok(Breach {
                agents,
                zone,
                start,
                end,
                position: vector("position", position)?.into(),
                distance,
                caught,
            })
        };
        Ok(Self {
            closest_approach,
            breaches: breaches.into_iter().map(breach).collect::<Result<_, Malformed>>()?,
            no_separation,
        })
    }
}
