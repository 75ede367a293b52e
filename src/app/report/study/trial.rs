//! A trial flies one mission, and measures it.

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::allocation::{TaskAllocation, TaskStatus};
use gcaa_core::mission::Outcomes;
use gcaa_core::strategy::Strategy;
use gcaa_core::wire::encode_packet;
use gcaa_scenario::{Deliveries, Distribution, Family, Scenario, ScenarioFile, Tours};
use gcaa_sim::{Interrupt, Simulation, Solve};
use serde::Serialize;

/// The optimum of a larger fleet would take longer than its mission.
const MAX_AGENTS_WITH_OPTIMUM: u32 = 12;

/// A setting is everything about a mission but its seed.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) struct Setting {
    #[serde(skip)]
    pub strategy: Strategy,
    /// An unlimited range is infinite.
    pub range: f64,
    pub agents: u32,
    pub tasks: u32,
    pub loiter_share: f64,
    pub loss: f64,
    /// Only missions of tours have this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub late_share: Option<f64>,
    /// Only missions of deliveries have this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stations: Option<u32>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Trial {
    pub(super) seed: u64,
    pub(super) utility: f64,
    reward: f64,
    cost: f64,
    /// This is the best utility possible at time 0, if each agent does one task.
    pub(super) optimum: Option<f64>,
    /// A message to three neighbours counts three times.
    pub(super) messages_per_agent_second: f64,
    /// Bytes are counted as framed on the stream, without QUIC's own.
    pub(super) bytes_per_agent_second: f64,
    tasks_completed: usize,
    pub(super) makespan: f64,
    pub(super) distance: f64,
    /// These are the rewards of the same mission with each of the two kinds of outcome, if both were flown.
    pub(super) expected_reward: Option<f64>,
    pub(super) realized_reward: Option<f64>,
    /// This is the mean share of its surveys that was covered, if it has any.
    covered: Option<f64>,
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
        stations: None,
    };

    /// Draws a random mission. `edit` may change what a sweep cannot.
    pub fn scenario(
        &self,
        seed: u64,
        edit: impl FnOnce(&mut ScenarioFile),
    ) -> Result<Scenario, Error> {
        let Self { range, agents, tasks, loiter_share, late_share, .. } = *self;
        let family = match (late_share, self.stations) {
            (Some(late_share), _) => Family::Tours(Tours { late_share }),
            (_, Some(count)) => {
                Family::Deliveries(Deliveries { stations: count as usize, interval: None })
            }
            _ => Family::Paper,
        };
        let range = range.is_finite().then_some(range);
        let agents = agents as usize;
        let tasks = tasks as usize;
        let width = Distribution::usual_width(agents, tasks, family);
        let file = Distribution { agents, tasks, range, loiter_share, width, family }.file(seed)?;
        self.applied_to(file, seed, edit)
    }

    /// Gives a mission this strategy and this radio, and the seed for its faults.
    pub fn applied_to(
        &self,
        mut file: ScenarioFile,
        seed: u64,
        edit: impl FnOnce(&mut ScenarioFile),
    ) -> Result<Scenario, Error> {
        file.auction.get_or_insert_default().strategy = Some(self.strategy);
        file.world.get_or_insert_default().range =
            (self.range != f64::INFINITY).then_some(self.range);
        let faults = file.faults.get_or_insert_default();
        faults.seed = Some(seed);
        faults.loss = Some(self.loss);
        edit(&mut file);
        Scenario::from_file(file, None)
    }
}

impl Trial {
    pub(super) fn fly(scenario: &Scenario, seed: u64, interrupt: &Interrupt) -> Result<Self> {
        let mut simulation = Simulation::new(scenario).stopped_by(interrupt);
        let mut messages = 0;
        let mut bytes = 0;
        while !simulation.world.is_over() {
            simulation.decide_tapped(&mut |_, receivers, packet| {
                messages += receivers.len();
                bytes += receivers.len() * (4 + encode_packet(packet).len());
            });
            simulation.check()?;
            simulation.world.advance();
        }
        let flown = simulation.world.allocation();
        let agent_seconds = flown.agents.len() as f64 * flown.time().max(f64::MIN_POSITIVE);
        let has_optimum = flown.agents.len() <= MAX_AGENTS_WITH_OPTIMUM as usize
            && !scenario.mission.world.reuse_agents
            && gcaa_sim::check_strategy(&scenario.mission, Strategy::Exact).is_ok()
            && scenario.mission.tasks.iter().all(|task| task.appears_at == 0.0);
        let is_drawn = scenario.mission.world.outcomes == Outcomes::Drawn;
        let is_done = |task: &&TaskAllocation| task.status == TaskStatus::Completed;
        Ok(Self {
            seed,
            utility: flown.utility,
            reward: flown.reward,
            cost: flown.cost,
            optimum: if has_optimum {
                Some(scenario.solve(Strategy::Exact)?.utility)
            } else {
                None
            },
            messages_per_agent_second: messages as f64 / agent_seconds,
            bytes_per_agent_second: bytes as f64 / agent_seconds,
            tasks_completed: flown.tasks.iter().filter(is_done).count(),
            makespan: flown.makespan.unwrap_or_default(),
            distance: flown.distance.unwrap_or_default(),
            expected_reward: is_drawn
                .then(|| Self::expected_reward(scenario, interrupt))
                .transpose()?,
            realized_reward: is_drawn.then_some(flown.reward),
            covered: (!flown.surveys.is_empty()).then(|| {
                flown.surveys.iter().map(|it| it.covered).sum::<f64>() / flown.surveys.len() as f64
            }),
        })
    }

    fn expected_reward(scenario: &Scenario, interrupt: &Interrupt) -> Result<f64> {
        let mut file = scenario.file.clone();
        file.world.get_or_insert_default().outcomes = Some(Outcomes::Expected);
        let mut expected = Scenario::from_file(file, None)?;
        expected.plugin.clone_from(&scenario.plugin);
        Ok(Simulation::new(&expected).stopped_by(interrupt).fly()?.reward)
    }
}

/// Returns the total utility over the total optimum, if every trial has an optimum.
pub(super) fn share_of_optimum(trials: &[Trial]) -> Option<f64> {
    let optimum = trials.iter().map(|trial| trial.optimum).sum::<Option<f64>>()?;
    (optimum > 0.0).then(|| trials.iter().map(|trial| trial.utility).sum::<f64>() / optimum)
}

pub(super) fn mean(trials: &[Trial], value: fn(&Trial) -> f64) -> f64 {
    trials.iter().map(value).sum::<f64>() / trials.len() as f64
}
