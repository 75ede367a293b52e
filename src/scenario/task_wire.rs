//! Converts tasks to and from the requests that operators send.

use gcaa_core::Error;
use gcaa_core::mission::Loiter;
use gcaa_core::proto::{self, some_vector};
use gcaa_core::work_report::{After, StartsWith};

use crate::{AfterEntry, PickupEntry, StartsWithEntry, TaskEntry, TimingName};

/// The entry must have passed [`TaskEntry::check_shape`], so that its vectors have two or three numbers.
impl From<TaskEntry> for proto::NewTask {
    fn from(entry: TaskEntry) -> Self {
        let vector = |numbers: Vec<f64>| {
            some_vector([0, 1, 2].map(|axis| numbers.get(axis).copied().unwrap_or(0.0)))
        };
        let geodetic = |lat: Option<f64>, lon, alt| {
            lat.zip(lon).map(|(lat, lon)| proto::Geodetic { lat, lon, alt })
        };
        let timing = match entry.timing {
            Some(TimingName::At) => proto::Timing::At,
            Some(TimingName::By) => proto::Timing::By,
            None => proto::Timing::Unspecified,
        };
        Self {
            id: entry.id.unwrap_or_default(),
            position: entry.position.and_then(vector),
            geodetic: geodetic(entry.lat, entry.lon, entry.alt),
            deadline: entry.deadline,
            deadline_in: entry.deadline_in,
            reward: entry.reward,
            velocity: entry.velocity.and_then(vector),
            loiter: entry.loiter.map(Into::into),
            timing: timing.into(),
            cost_weight: entry.cost_weight,
            time_weight: entry.time_weight,
            commit_radius: entry.commit_radius,
            commit_time: entry.commit_time,
            appears_at: entry.appears_at,
            requires: entry.requires.unwrap_or_default(),
            max_agents: entry.max_agents,
            earliest: entry.earliest,
            service_time: entry.service_time,
            load: entry.load,
            priority: entry.priority,
            action: entry.action,
            data: entry.data.map(|data| data.0.to_string()),
            max_attempts: entry.max_attempts,
            agents: entry.agents.unwrap_or_default(),
            min_agents: entry.min_agents,
            heading: entry.heading,
            after: entry.after.into_iter().flatten().map(|it| After::from(it).into()).collect(),
            starts_with: entry.starts_with.map(|it| StartsWith::from(it).into()),
            pickup: entry.pickup.map(|pickup| proto::NewPickup {
                position: pickup.position.and_then(vector),
                geodetic: geodetic(pickup.lat, pickup.lon, pickup.alt),
                earliest: pickup.earliest,
                deadline: pickup.deadline,
                service_time: pickup.service_time,
            }),
        }
    }
}

/// The entry is unchecked, as if it had been read from a file.
impl TryFrom<proto::NewTask> for TaskEntry {
    type Error = Error;

    fn try_from(task: proto::NewTask) -> Result<Self, Error> {
        let numbers = |proto::Vector3 { x, y, z }| vec![x, y, z];
        let timing = proto::Timing::try_from(task.timing)
            .map_err(|_| Error::at("timing", format!("{} is not known", task.timing)))?;
        let after = task.after.into_iter().map(|it| AfterEntry::Table(it.into()));
        Ok(Self {
            id: Some(task.id),
            position: task.position.map(numbers),
            lat: task.geodetic.map(|point| point.lat),
            lon: task.geodetic.map(|point| point.lon),
            alt: task.geodetic.and_then(|point| point.alt),
            velocity: task.velocity.map(numbers),
            appears_at: task.appears_at,
            deadline: task.deadline,
            deadline_in: task.deadline_in,
            timing: match timing {
                proto::Timing::At => Some(TimingName::At),
                proto::Timing::By => Some(TimingName::By),
                proto::Timing::Unspecified => None,
            },
            reward: task.reward,
            cost_weight: task.cost_weight,
            time_weight: task.time_weight,
            commit_radius: task.commit_radius,
            commit_time: task.commit_time,
            requires: Some(task.requires).filter(|requires| !requires.is_empty()),
            max_agents: task.max_agents,
            earliest: task.earliest,
            service_time: task.service_time,
            load: task.load,
            priority: task.priority,
            action: task.action,
            data: task
                .data
                .map(|text| text.parse())
                .transpose()
                .map_err(|cause| Error::at("data", cause))?,
            max_attempts: task.max_attempts,
            agents: Some(task.agents).filter(|agents| !agents.is_empty()),
            min_agents: task.min_agents,
            heading: task.heading,
            after: Some(Vec::from_iter(after)).filter(|after| !after.is_empty()),
            starts_with: task.starts_with.map(|it| StartsWithEntry::Table(it.into())),
            pickup: task.pickup.map(|pickup| PickupEntry {
                position: pickup.position.map(numbers),
                lat: pickup.geodetic.map(|point| point.lat),
                lon: pickup.geodetic.map(|point| point.lon),
                alt: pickup.geodetic.and_then(|point| point.alt),
                earliest: pickup.earliest,
                deadline: pickup.deadline,
                service_time: pickup.service_time,
            }),
            loiter: task
                .loiter
                .map(|proto::Loiter { radius, duration }| Loiter { radius, duration }),
        })
    }
}
