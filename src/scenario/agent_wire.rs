//! Converts agents to and from the requests that operators send.

use std::collections::HashMap;

use gcaa_core::Error;
use gcaa_core::proto::new_agent::ReturnTo as WireReturn;
use gcaa_core::proto::{self, some_vector};

use crate::check;
use crate::errors::Locate;
use crate::home::ReturnTo;
use crate::place::{PlaceEntry, PointEntry};
use crate::schema::{AgentEntry, BatteryEntry, Chances};

/// Refuses only what the request has no way to say. The world checks the rest.
impl TryFrom<AgentEntry> for proto::NewAgent {
    type Error = Error;

    fn try_from(entry: AgentEntry) -> Result<Self, Error> {
        let vector = |key, numbers: Option<Vec<f64>>| match numbers {
            Some(numbers) => check::vector(key, &numbers).map(some_vector),
            None => Ok(None),
        };
        let return_to = match entry.return_to {
            None => None,
            Some(ReturnTo::Start(_)) => Some(WireReturn::ReturnToStart(true)),
            Some(ReturnTo::Place(PlaceEntry::Position(numbers))) => {
                vector("return_to", Some(numbers))?.map(WireReturn::ReturnToPosition)
            }
            Some(ReturnTo::Place(PlaceEntry::Point(point))) => {
                let point =
                    geodetic(point).and_then(|it| it.ok_or(Error::new("it needs lat and lon")));
                Some(WireReturn::ReturnToGeodetic(point.under("return_to")?))
            }
        };
        let mut success_by_task = HashMap::new();
        for (task, chance) in entry.success_by_task.unwrap_or_default().0 {
            if success_by_task.insert(task.clone(), chance).is_some() {
                bail_at!("success_by_task", "task {task:?} is given twice");
            }
        }
        let battery = |BatteryEntry { capacity, charge, reserve, per_second, per_distance }| {
            proto::NewBattery { capacity, charge, reserve, per_second, per_distance }
        };
        Ok(Self {
            id: entry.id.unwrap_or_default(),
            position: vector("position", entry.position)?,
            geodetic: geodetic(PointEntry { lat: entry.lat, lon: entry.lon, alt: entry.alt })?,
            velocity: vector("velocity", entry.velocity)?,
            success: entry.success,
            success_seed: entry.success_seed,
            success_by_task,
            capabilities: entry.capabilities.unwrap_or_default(),
            max_speed: entry.max_speed,
            max_acceleration: entry.max_acceleration,
            return_to,
            return_by: entry.return_by,
            capacity: entry.capacity,
            endurance: entry.endurance,
            battery: entry.battery.map(battery),
            appears_at: entry.appears_at,
        })
    }
}

fn geodetic(point: PointEntry) -> Result<Option<proto::Geodetic>, Error> {
    match point {
        PointEntry { lat: Some(lat), lon: Some(lon), alt } => {
            Ok(Some(proto::Geodetic { lat, lon, alt }))
        }
        PointEntry { lat: None, lon: None, alt: None } => Ok(None),
        PointEntry { lat: None, lon: None, .. } => {
            Err(Error::at("alt", "give lat and lon with it"))
        }
        _ => Err(Error::new("lat and lon must be given together")),
    }
}

/// The entry is unchecked, as if it had been read from a file.
impl From<proto::NewAgent> for AgentEntry {
    fn from(agent: proto::NewAgent) -> Self {
        let numbers = |proto::Vector3 { x, y, z }| vec![x, y, z];
        let return_to = |place| match place {
            WireReturn::ReturnToStart(is_so) => is_so.then_some(ReturnTo::START),
            WireReturn::ReturnToPosition(it) => {
                Some(ReturnTo::Place(PlaceEntry::Position(numbers(it))))
            }
            WireReturn::ReturnToGeodetic(proto::Geodetic { lat, lon, alt }) => {
                let point = PointEntry { lat: Some(lat), lon: Some(lon), alt };
                Some(ReturnTo::Place(PlaceEntry::Point(point)))
            }
        };
        let battery =
            |proto::NewBattery { capacity, charge, reserve, per_second, per_distance }| {
                BatteryEntry { capacity, charge, reserve, per_second, per_distance }
            };
        // A repeated request must read the same, whatever order its map has.
        let mut chances = Vec::from_iter(agent.success_by_task);
        chances.sort_by(|a, b| a.0.cmp(&b.0));
        Self {
            id: Some(agent.id),
            position: agent.position.map(numbers),
            lat: agent.geodetic.map(|point| point.lat),
            lon: agent.geodetic.map(|point| point.lon),
            alt: agent.geodetic.and_then(|point| point.alt),
            velocity: agent.velocity.map(numbers),
            appears_at: agent.appears_at,
            success: agent.success,
            success_seed: agent.success_seed,
            capabilities: Some(agent.capabilities).filter(|names| !names.is_empty()),
            max_speed: agent.max_speed,
            max_acceleration: agent.max_acceleration,
            return_to: agent.return_to.and_then(return_to),
            return_by: agent.return_by,
            capacity: agent.capacity,
            endurance: agent.endurance,
            battery: agent.battery.map(battery),
            success_by_task: Some(Chances(chances)).filter(|chances| !chances.0.is_empty()),
        }
    }
}
