//! Random missions for drones with many tasks each, in metres and seconds.

use gcaa_core::Error;
use gcaa_core::mission::Loiter;
use gcaa_core::strategy::Strategy;

use super::{Dice, Distribution, task_id};
use crate::home::ReturnTo;
use crate::schema::{AgentEntry, AuctionEntry, ScenarioFile, WorldEntry};
use crate::{TaskEntry, TimingName, check};

/// The mission gives each agent this many seconds for each of its share of the tasks, which is a
/// little too few, and never less than the least.
const SECONDS_A_TASK: f64 = 45.0;
const SHORTEST_MISSION: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tours {
    /// The share of the tasks that appear in flight, unannounced.
    pub late_share: f64,
}

impl Tours {
    pub(super) fn file(self, of: &Distribution, seed: u64) -> Result<ScenarioFile, Error> {
        check::within("late_share", self.late_share, 0.0..=1.0)?;
        let length = (SECONDS_A_TASK * of.tasks as f64 / of.agents.max(1) as f64)
            .max(SHORTEST_MISSION)
            .round();
        let dice = |stream| Dice::new(seed, stream, of.width);
        let agent = |no: usize| AgentEntry {
            id: Some(format!("a{}", no + 1)),
            position: Some(whole(dice(2 * no).position())),
            max_speed: Some(15.0),
            max_acceleration: Some(3.0),
            return_to: Some(ReturnTo::START),
            return_by: Some(length),
            ..AgentEntry::default()
        };
        let task = |no: usize| self.task(no, of.loiter_share, length, dice(2 * no + 1));
        Ok(ScenarioFile {
            world: Some(WorldEntry {
                step: Some(0.5),
                range: of.range,
                reuse_agents: Some(true),
                ..WorldEntry::default()
            }),
            auction: Some(AuctionEntry {
                strategy: Some(Strategy::Tour),
                ..AuctionEntry::default()
            }),
            agents: Some((0..of.agents).map(agent).collect()),
            tasks: Some((0..of.tasks).map(task).collect()),
            ..ScenarioFile::default()
        })
    }

    /// Every draw is made whatever the shares, so that changing one changes nothing else.
    fn task(self, no: usize, loiter_share: f64, length: f64, mut dice: Dice) -> TaskEntry {
        let position = whole(dice.position());
        let ranges = [
            (20.0, 100.0),
            (5.0, 25.0),
            (20.0, 40.0),
            (0.0, 0.6 * length),
            (0.2 * length, 0.4 * length),
        ];
        let [reward, service, radius, opens, window] =
            ranges.map(|(low, high)| dice.between(low, high).round());
        let [is_loiter, is_late] =
            [loiter_share, self.late_share].map(|share| dice.between(0.0, 1.0) < share);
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

fn whole(metres: Vec<f64>) -> Vec<f64> {
    metres.into_iter().map(f64::round).collect()
}
