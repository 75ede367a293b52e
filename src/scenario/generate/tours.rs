//! Random missions for drones with many tasks each, in metres and seconds.

use gcaa_core::Error;
use gcaa_core::mission::Loiter;
use gcaa_core::strategy::Strategy;

use super::{Distribution, Sampler, rounded, task_id};
use crate::home::ReturnTo;
use crate::schema::{AgentEntry, AuctionEntry, ScenarioFile, WorldEntry};
use crate::{TaskEntry, TimingName, check};

/// The mission allows this many seconds for each task of an agent's share, which is a little too few. It never lasts
/// less than `SHORTEST_MISSION`.
const SECONDS_PER_TASK: f64 = 45.0;
const SHORTEST_MISSION: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tours {
    /// This share of the tasks appears in flight, unannounced.
    pub late_share: f64,
}

impl Tours {
    pub(super) fn file(
        self,
        distribution: &Distribution,
        seed: u64,
    ) -> Result<ScenarioFile, Error> {
        check::within("late_share", self.late_share, 0.0..=1.0)?;
        let length = (SECONDS_PER_TASK * distribution.tasks as f64
            / distribution.agents.max(1) as f64)
            .max(SHORTEST_MISSION)
            .round();
        let sampler = |stream| Sampler::new(seed, stream, distribution.width);
        let agent = |no: usize| AgentEntry {
            id: Some(format!("a{}", no + 1)),
            position: Some(rounded(sampler(2 * no).position())),
            max_speed: Some(15.0),
            max_acceleration: Some(3.0),
            return_to: Some(ReturnTo::START),
            return_by: Some(length),
            ..AgentEntry::default()
        };
        let task =
            |no: usize| self.task(no, distribution.loiter_share, length, sampler(2 * no + 1));
        Ok(ScenarioFile {
            world: Some(WorldEntry {
                step: Some(0.5),
                range: distribution.range,
                reuse_agents: Some(true),
                ..WorldEntry::default()
            }),
            auction: Some(AuctionEntry {
                strategy: Some(Strategy::Tour),
                ..AuctionEntry::default()
            }),
            agents: Some((0..distribution.agents).map(agent).collect()),
            tasks: Some((0..distribution.tasks).map(task).collect()),
            ..ScenarioFile::default()
        })
    }

    /// Every draw is made whatever the shares, so that changing one changes nothing else.
    fn task(self, no: usize, loiter_share: f64, length: f64, mut sampler: Sampler) -> TaskEntry {
        let position = rounded(sampler.position());
        let ranges = [
            (20.0, 100.0),
            (5.0, 25.0),
            (20.0, 40.0),
            (0.0, 0.6 * length),
            (0.2 * length, 0.4 * length),
        ];
        let [reward, service, radius, opens, window] =
            ranges.map(|(low, high)| sampler.between(low, high).round());
        let [is_loiter, is_late] =
            [loiter_share, self.late_share].map(|share| sampler.between(0.0, 1.0) < share);
        TaskEntry {
            id: Some(task_id(no)),
            position: Some(position),
            reward: Some(reward),
            timing: Some(TimingName::By),
            cost_weight: Some(0.2),
            time_weight: Some(0.05),
            appears_at: is_late.then_some(opens),
            earliest: Some(opens),
            deadline: Some(opens + window),
            service_time: (!is_loiter).then_some(service),
            loiter: is_loiter.then_some(Loiter { radius, duration: radius }),
            ..TaskEntry::default()
        }
    }
}
