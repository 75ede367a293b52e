//! The vehicles that will not move for this one, such as a dead one or a pilot's. Passes stop short of them.

use std::collections::BTreeMap;

use super::situation::Situation;
use super::traffic::Obstacle;
use crate::mission::{AgentNo, FOR_EVER, Vec3};

/// A pass keeps this many separations more than it must from such a vehicle.
const SLACK: f64 = 0.5;

/// One that is out of range is taken to be there still for this many seconds, or for as long as it is known to have stood.
/// Otherwise this vehicle would turn back for the ground under it at every loss of contact.
const LEAST_MEMORY: f64 = 240.0;

/// The room that such a vehicle takes up.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::agent) struct Standing {
    pub centre: Vec3,
    pub radius: f64,
}

#[derive(Default)]
pub(in crate::agent) struct StandingVehicles {
    /// These are as of the last step.
    pub rooms: Vec<Standing>,
    sightings: BTreeMap<AgentNo, Sighting>,
}

struct Sighting {
    rooms: Vec<Standing>,
    first: f64,
    last: f64,
}

impl StandingVehicles {
    pub(super) fn review(&mut self, situation: &Situation) {
        let now = situation.now();
        let mut seen = BTreeMap::<AgentNo, Vec<Standing>>::new();
        for other in &situation.obstacles {
            seen.entry(other.rank.agent).or_default().extend(room(situation, other, &self.rooms));
        }
        for (agent, rooms) in seen {
            let first = self.sightings.remove(&agent).map_or(now, |old| old.first);
            if !rooms.is_empty() {
                self.sightings.insert(agent, Sighting { rooms, first, last: now });
            }
        }
        let is_recent = |it: &&Sighting| now - it.last <= LEAST_MEMORY.max(it.last - it.first);
        let recent = self.sightings.values().filter(is_recent);
        self.rooms = recent.flat_map(|it| it.rooms.iter().copied()).collect();
    }
}

/// One that has barely moved keeps the room that it had, so that passes are not planned again at every step.
fn room(situation: &Situation, other: &Obstacle, old: &[Standing]) -> Option<Standing> {
    let stays = other.holding_point().is_some_and(|it| it.until >= FOR_EVER);
    let [from, to] = other.parked_on.filter(|_| other.rank.is_fixed && stays)?;
    let centre = (from + to) / 2.0;
    let needed = (to - from).norm() / 2.0 + situation.path_spacing(other);
    let slack = SLACK * situation.separation();
    let fits = |old: &&Standing| {
        (0.0..=2.0 * slack).contains(&(old.radius - needed - (old.centre - centre).norm()))
    };
    Some(old.iter().find(fits).copied().unwrap_or(Standing { centre, radius: needed + slack }))
}
