//! The scenario file as it is written, before any check. docs/reference/scenario.md explains each key.

use std::collections::HashSet;
use std::fmt;

use gcaa_core::mission::{Bursts, Objective, Outcomes};
use gcaa_core::strategy::Strategy;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::home::ReturnTo;
use super::origin::OriginEntry;
use super::survey::SurveyEntry;
use super::table::table;
use super::task_keys::{TaskEntry, TaskListEntry};
use super::zone::ZoneEntry;

pub(super) const VERSION: u32 = 1;

table!(ScenarioFile {
    version: u32,
    world: WorldEntry,
    auction: AuctionEntry,
    base: BaseEntry,
    agents: Vec<AgentEntry>,
    stations: Vec<StationEntry>,
    tasks: Vec<TaskEntry>,
    task_lists: Vec<TaskListEntry>,
    surveys: Vec<SurveyEntry>,
    zones: Vec<ZoneEntry>,
    faults: FaultsEntry,
});

table!(WorldEntry {
    objective: Objective,
    step: f64,
    range: f64,
    idle_drag: f64,
    duration: f64,
    open_ended: bool,
    arrival_tolerance: f64,
    reuse_agents: bool,
    origin: OriginEntry,
    separation: f64,
    zone_margin: f64,
    min_height: f64,
    outcomes: Outcomes,
});

table!(AuctionEntry {
    strategy: Strategy,
    period: f64,
    entry_points: u32,
    silence_timeout: f64,
    offers: u32,
    relay_rounds: u32,
    relay_horizon: u32,
    search_budget: u32,
    min_gain: f64,
    crowding: f64,
});

table!(BaseEntry { position: Vec<f64>, lat: f64, lon: f64, alt: f64, range: f64 });

table!(AgentEntry {
    id: String,
    position: Vec<f64>,
    lat: f64,
    lon: f64,
    alt: f64,
    velocity: Vec<f64>,
    appears_at: f64,
    success: f64,
    success_seed: u64,
    capabilities: Vec<String>,
    max_speed: f64,
    max_acceleration: f64,
    return_to: ReturnTo,
    return_by: f64,
    capacity: f64,
    endurance: f64,
    battery: BatteryEntry,
    success_by_task: Chances,
});

table!(BatteryEntry {
    capacity: f64,
    charge: f64,
    reserve: f64,
    per_second: f64,
    per_distance: f64
});

table!(StationEntry {
    id: String,
    position: Vec<f64>,
    lat: f64,
    lon: f64,
    alt: f64,
    charge_rate: f64,
    swap_time: f64,
    supplies: bool,
    slots: u32,
});

table!(FaultsEntry {
    seed: u64,
    loss: f64,
    delay: f64,
    jitter: f64,
    duplication: f64,
    position_noise: f64,
    velocity_noise: f64,
    disturbance: f64,
    extra_drain: f64,
    bursts: Bursts,
    partitions: Vec<PartitionEntry>,
    crashes: Vec<CrashEntry>,
    pauses: Vec<PauseEntry>,
});

table!(PartitionEntry {
    agents: Vec<String>,
    from: f64,
    until: f64,
    one_way: bool,
});

table!(CrashEntry { agent: String, at: f64, restart_at: f64 });

table!(PauseEntry { agent: String, from: f64, until: f64 });

/// Task ids and chances, in the file's order. A JSON object can repeat a key, and a map would
/// keep the last in silence.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Chances(pub Vec<(String, f64)>);

impl Serialize for Chances {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(task, chance)| (task, chance)))
    }
}

impl<'de> Deserialize<'de> for Chances {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Chances {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a table of task ids and probabilities, such as { t2 = 0.9 }")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some((task, chance)) = map.next_entry::<String, f64>()? {
            if !seen.insert(task.clone()) {
                return Err(de::Error::custom(format!("duplicate key {task:?}")));
            }
            self.0.push((task, chance));
        }
        Ok(self)
    }
}

/// Returns the value of a key that has no default.
pub(super) fn required<T>(key: &str, value: Option<T>) -> Result<T, gcaa_core::Error> {
    value.ok_or_else(|| gcaa_core::Error::new(format!("missing key `{key}`")))
}
