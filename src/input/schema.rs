//! The scenario file as it is written, before any check. `docs/scenario.md` explains each key.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::mission::{Bursts, Geodetic, Loiter, Strategy};

pub(super) const VERSION: u32 = 1;

/// Declares a table whose keys are all optional to the parser, and that has no other keys.
macro_rules! table {
    ($(#[$doc:meta])* $name:ident { $($key:ident: $kind:ty),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields, expecting = "a table of keys and values")]
        pub(crate) struct $name {
            $(#[serde(default, skip_serializing_if = "Option::is_none")] pub $key: Option<$kind>,)*
        }
    };
}

/// Declares a task, and a task list whose other keys are defaults for its tasks.
macro_rules! task_tables {
    ($($key:ident: $kind:ty,)*) => {
        table!(TaskEntry {
            id: String,
            position: Vec<f64>,
            lat: f64,
            lon: f64,
            $($key: $kind,)*
        });
        table!(TaskListEntry {
            path: String,
            columns: BTreeMap<String, String>,
            id_prefix: String,
            $($key: $kind,)*
        });
        impl TaskListEntry {
            pub fn defaults(&self) -> TaskEntry {
                TaskEntry { $($key: self.$key.clone(),)* ..TaskEntry::default() }
            }
        }
    };
}

table!(ScenarioFile {
    version: u32,
    world: WorldEntry,
    auction: AuctionEntry,
    agents: Vec<AgentEntry>,
    tasks: Vec<TaskEntry>,
    task_lists: Vec<TaskListEntry>,
    faults: FaultsEntry,
});

table!(WorldEntry {
    step: f64,
    range: f64,
    idle_drag: f64,
    duration: f64,
    open_ended: bool,
    arrival_tolerance: f64,
    reuse_agents: bool,
    origin: Geodetic,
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

table!(AgentEntry {
    id: String,
    position: Vec<f64>,
    lat: f64,
    lon: f64,
    alt: f64,
    velocity: Vec<f64>,
    success: f64,
    success_seed: u64,
    capabilities: Vec<String>,
    max_speed: f64,
    max_acceleration: f64,
    success_by_task: Chances,
});

task_tables! {
    alt: f64,
    velocity: Vec<f64>,
    appears_at: f64,
    deadline: f64,
    deadline_in: f64,
    timing: TimingName,
    reward: f64,
    cost_weight: f64,
    time_weight: f64,
    commit_radius: f64,
    commit_time: f64,
    requires: Vec<String>,
    max_agents: u32,
    loiter: Loiter,
}

table!(FaultsEntry {
    seed: u64,
    loss: f64,
    delay: f64,
    jitter: f64,
    duplication: f64,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TimingName {
    At,
    By,
}

/// Task ids and chances, in the file's order. A JSON object can repeat a key, and a map would
/// keep the last in silence.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Chances(pub Vec<(String, f64)>);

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

/// The value of a key that has no default.
pub(super) fn required<T>(key: &str, value: Option<T>) -> Result<T, crate::Error> {
    value.ok_or_else(|| crate::Error::new(format!("missing key `{key}`")))
}
