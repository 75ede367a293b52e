//! One random mission, flown and measured.

use anyhow::Result;
use gcaa_core::strategy::Strategy;
use gcaa_core::wire::encode_packet;
use gcaa_scenario::{Distribution, FaultsEntry, Scenario, Tours};
use gcaa_sim::{Simulation, Solve};
use serde::Serialize;

/// The optimum of a larger fleet would take longer than its mission.
const MAX_AGENTS_WITH_OPTIMUM: u32 = 12;

/// A mission's settings, but for its seed.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) struct Setting {
    pub strategy: Strategy,
    /// Infinite if unlimited.
    pub range: f64,
    pub agents: u32,
    pub tasks: u32,
    pub loiter_share: f64,
    pub loss: f64,
    /// Only for tours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub late_share: Option<f64>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Trial {
    pub(super) seed: u64,
    pub(super) utility: f64,
    reward: f64,
    cost: f64,
    /// The best utility possible at time 0, if each agent does one task.
    pub(super) optimum: Option<f64>,
    /// A message to three neighbours counts three times.
    pub(super) messages_per_agent_second: f64,
    /// As framed on the stream, without QUIC's own bytes.
    pub(super) bytes_per_agent_second: f64,
}

impl Setting {
    pub const PAPER: Self = Self {
        strategy: Strategy::Gcaa,
        range: f64::INFINITY,
        agents: 10,
        tasks: 10,
        loiter_share: 0.5,
        loss: 0.0,
        late_share: None,
    };

    /// `edit` may change what a sweep cannot.
    pub fn scenario(
        &self,
        seed: u64,
        edit: impl FnOnce(&mut gcaa_scenario::ScenarioFile),
    ) -> Result<Scenario> {
        let Self { strategy, range, agents, tasks, loiter_share, loss, late_share } = *self;
        let tours = late_share.map(|late_share| Tours { late_share });
        let range = range.is_finite().then_some(range);
        let mut file = Distribution {
            agents: agents as usize,
            tasks: tasks as usize,
            range,
            loiter_share,
            width: Distribution::usual_width(tasks as usize, tours),
            tours,
        }
        .file(seed)?;
        file.auction.get_or_insert_default().strategy = Some(strategy);
        file.faults =
            Some(FaultsEntry { seed: Some(seed), loss: Some(loss), ..FaultsEntry::default() });
        edit(&mut file);
        Ok(Scenario::from_file(file, None)?)
    }
}

impl Trial {
    pub(super) fn fly(scenario: &Scenario, seed: u64) -> Result<Self> {
        let (mut simulation, mut messages, mut bytes) = (Simulation::new(scenario), 0, 0);
        while !simulation.world.is_over() {
            simulation.decide(&mut |_, receivers, packet| {
                messages += receivers.len();
                bytes += receivers.len() * (4 + encode_packet(packet).len());
            });
            simulation.world.advance();
        }
        let flown = simulation.world.allocation();
        let agent_seconds = flown.agents.len() as f64 * flown.time();
        let has_optimum = flown.agents.len() <= MAX_AGENTS_WITH_OPTIMUM as usize
            && !scenario.mission.world.reuse_agents;
        Ok(Self {
            seed,
            utility: flown.utility,
            reward: flown.reward,
            cost: flown.cost,
            optimum: has_optimum
                .then(|| scenario.solve(Strategy::Exact))
                .transpose()?
                .map(|best| best.utility),
            messages_per_agent_second: messages as f64 / agent_seconds,
            bytes_per_agent_second: bytes as f64 / agent_seconds,
        })
    }
}

/// Total utility over total optimum, if every trial has one.
pub(super) fn share_of_optimum(trials: &[Trial]) -> Option<f64> {
    let optimum = trials
        .iter()
        .map(|trial| trial.optimum)
        .sum::<Option<f64>>()
        .filter(|&optimum| optimum > 0.0)?;
    Some(trials.iter().map(|trial| trial.utility).sum::<f64>() / optimum)
}

pub(super) fn mean(trials: &[Trial], value: fn(&Trial) -> f64) -> f64 {
    trials.iter().map(value).sum::<f64>() / trials.len() as f64
}
