//! Changing a task of a running mission: its entry is written out, changed, and checked again like a new one.

use gcaa_core::Error;
use gcaa_core::mission::{Goal, Pickup, Task, Timing, Vec3};
use serde_json::{Map, Value};

use super::check::suggestion;
use super::terms::usual_max_agents;
use super::{PickupEntry, TaskContext, TaskEntry, TimingName, UserData};

/// Giving a key of one of these groups takes away those of the other.
const RIVALS: [(&[&str], &[&str]); 4] = [
    (&["position"], &["lat", "lon", "alt"]),
    (&["deadline"], &["deadline_in"]),
    (&["loiter"], &["velocity"]),
    (&["loiter"], &["service_time"]),
];

impl TaskContext {
    /// An entry for this task, `delay` seconds later. It leaves out what is as the defaults would make it, so that those
    /// follow a change. The caller adds the keys that name other tasks and agents.
    pub fn entry_of(&self, task: &Task, delay: f64) -> TaskEntry {
        let numbers = |vector: Vec3| Vec::from(<[f64; 3]>::from(vector));
        let positive = |value: f64| (value > 0.0).then_some(value);
        let later = |time: f64| positive(time).map(|time| time + delay);
        let is_priced = self.objective.is_utility();
        let usual_weight = Task::usual_time_weight(task.reward, task.appears_at, task.deadline);
        let is_forced =
            task.pickup.is_some() || task.terms.is_team() || !task.terms.partners.is_empty();
        let is_own_close =
            task.done_by.is_empty() && task.commit_time != task.arrival() - self.period;
        let pickup = |Pickup { position, earliest, deadline, service_time }| PickupEntry {
            position: Some(numbers(position)),
            earliest: later(earliest),
            deadline: later(deadline).filter(|_| deadline < task.arrival()),
            service_time: positive(service_time),
            ..PickupEntry::default()
        };
        TaskEntry {
            id: Some(task.id.clone()),
            position: Some(numbers(task.position)),
            velocity: match task.goal {
                Goal::Point { velocity } if velocity != Vec3::zeros() => Some(numbers(velocity)),
                _ => None,
            },
            loiter: task.loiter(),
            appears_at: Some(task.appears_at + delay),
            deadline: later(task.deadline).filter(|_| task.has_deadline()),
            timing: Some(if task.timing == Timing::At { TimingName::At } else { TimingName::By }),
            reward: Some(task.reward),
            cost_weight: is_priced.then_some(task.cost_weight),
            time_weight: Some(task.time_weight())
                .filter(|&it| is_priced && task.timing != Timing::At && it != usual_weight),
            commit_radius: Some(task.commit_radius).filter(|&it| it != 2.0 * task.loop_radius()),
            commit_time: later(task.commit_time)
                .filter(|&it| is_own_close && it > self.now.unwrap_or(0.0)),
            requires: Some(task.requires.clone()).filter(|it| !it.is_empty()),
            max_agents: task
                .max_agents
                .filter(|&it| !is_forced && Some(it) != usual_max_agents(&task.terms, task)),
            earliest: later(task.earliest),
            service_time: positive(task.service_time),
            load: positive(task.load),
            priority: Some(task.priority).filter(|&it| it > 0),
            pickup: task.pickup.map(pickup),
            action: task.terms.action.clone(),
            data: task.terms.data.as_deref().and_then(|text| text.parse::<UserData>().ok()),
            max_attempts: Some(task.terms.max_attempts),
            min_agents: Some(task.terms.min_agents),
            heading: task.terms.heading,
            ..TaskEntry::default()
        }
    }
}

impl TaskEntry {
    /// The same entry with the keys that `changes` has, and without those to `clear`.
    pub fn changed(&self, changes: &Self, clear: &[String]) -> Result<Self, Error> {
        let (mut keys, changes) = (keys_of(self), keys_of(changes));
        for key in clear {
            if key == "id" || !Self::KEYS.contains(&key.as_str()) {
                let hint = suggestion(key, Self::KEYS.iter().copied()).unwrap_or_default();
                bail_at!("clear", "{key:?} is not a key that can be cleared{hint}");
            }
            keys.remove(key);
        }
        for (given, rivals) in RIVALS.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
            if given.iter().any(|key| changes.contains_key(*key)) {
                keys.retain(|key, _| !rivals.contains(&key.as_str()));
            }
        }
        if changes.get("timing").is_some_and(|timing| timing == "at") {
            keys.remove("time_weight");
        }
        // JSON turns what is not a number into null, which would read as the default.
        if let Some((key, _)) =
            changes.iter().find(|(key, value)| *key != "data" && has_null(value))
        {
            bail_at!(key, "it is not a finite number");
        }
        keys.extend(changes);
        serde_json::from_value(keys.into()).map_err(|error| Error::new(error.to_string()))
    }
}

fn keys_of(entry: &TaskEntry) -> Map<String, Value> {
    match serde_json::to_value(entry) {
        Ok(Value::Object(keys)) => keys,
        _ => unreachable!("an entry is a table of text and numbers"),
    }
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Object(table) => table.values().any(has_null),
        Value::Array(list) => list.iter().any(has_null),
        value => value.is_null(),
    }
}
