//! Random missions for drones that carry parcels on a battery, in metres, seconds and kilograms.

use gcaa_core::Error;
use gcaa_core::mission::{MAX_STATIONS, Objective};

use super::{Distribution, Sampler, rounded, task_id};
use crate::schema::{AgentEntry, ScenarioFile, StationEntry, WorldEntry};
use crate::{PickupEntry, TaskEntry, check};

/// A parcel goes at most this far east or west, and as far north or south.
const LONGEST_HAUL: f64 = 1000.0;

/// The stations draw from streams that no agent or task has.
const FIRST_STATION_STREAM: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deliveries {
    pub stations: usize,
    /// Orders arrive this many seconds apart on average, in an open-ended mission. If absent, all are known at once.
    pub interval: Option<f64>,
}

impl Deliveries {
    /// By default there is a station for every five drones.
    pub fn for_fleet(agents: usize, stations: Option<u32>, interval: Option<f64>) -> Self {
        Self { stations: stations.map_or(agents.div_ceil(5), |count| count as usize), interval }
    }

    pub(super) fn file(
        self,
        distribution: &Distribution,
        seed: u64,
    ) -> Result<ScenarioFile, Error> {
        check::at_most("stations", self.stations, MAX_STATIONS)?;
        let interval = check::optional("interval", self.interval, check::time)?;
        let sampler = |stream| Sampler::new(seed, stream, distribution.width);
        let agent = |no: usize| AgentEntry {
            id: Some(format!("a{}", no + 1)),
            position: Some(rounded(sampler(2 * no).position())),
            max_speed: Some(15.0),
            max_acceleration: Some(3.0),
            capacity: Some(5.0),
            endurance: Some(1200.0),
            ..AgentEntry::default()
        };
        let station = |no: usize| StationEntry {
            id: Some(format!("s{}", no + 1)),
            position: Some(rounded(sampler(FIRST_STATION_STREAM + no).position())),
            swap_time: Some(60.0),
            ..StationEntry::default()
        };
        Ok(ScenarioFile {
            world: Some(WorldEntry {
                objective: Some(Objective::Time),
                step: Some(0.5),
                range: distribution.range,
                open_ended: interval.map(|_| true),
                ..WorldEntry::default()
            }),
            agents: Some((0..distribution.agents).map(agent).collect()),
            stations: Some((0..self.stations).map(station).collect()),
            tasks: Some(
                (0..distribution.tasks).map(|no| task(no, interval, sampler(2 * no + 1))).collect(),
            ),
            ..ScenarioFile::default()
        })
    }
}

fn task(no: usize, interval: Option<f64>, mut sampler: Sampler) -> TaskEntry {
    let from = sampler.position();
    let (low, high) = (0.1 * sampler.width, 0.9 * sampler.width);
    let to = from
        .iter()
        .map(|at| sampler.between((at - LONGEST_HAUL).max(low), (at + LONGEST_HAUL).min(high)));
    let position = Some(rounded(to.collect()));
    let load = sampler.between(0.5, 3.5).round();
    let turn = no as f64 + sampler.between(0.0, 1.0);
    TaskEntry {
        id: Some(task_id(no)),
        position,
        appears_at: interval.map(|interval| (turn * interval).round()),
        service_time: Some(10.0),
        load: Some(load),
        pickup: Some(PickupEntry {
            position: Some(rounded(from)),
            service_time: Some(10.0),
            ..PickupEntry::default()
        }),
        ..TaskEntry::default()
    }
}
