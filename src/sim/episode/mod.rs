//! A mission that stops before each decision, so that a learner can choose every agent's next task.

mod chooser;
mod features;

use std::sync::Arc;

use chooser::Choices;
pub use features::{OWN_FEATURES, TASK_FEATURES};
use gcaa_core::mission::{AgentNo, TaskNo, reached};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::Situation;
use gcaa_core::{Error, HostTime};
use gcaa_scenario::Scenario;

use crate::world::{Simulator, World};
use crate::{Simulation, check_strategy};

pub struct Episode {
    simulation: Simulation,
    choices: Arc<Choices>,
    /// At least this many seconds pass between decisions.
    interval: f64,
    /// An agent that is down knows nothing.
    situations: Vec<Option<Situation>>,
    accounts: Vec<f64>,
}

impl Episode {
    /// With `is_baseline`, the scenario's own strategy flies the mission, and choices are ignored.
    pub fn new(scenario: &Scenario, interval: f64, is_baseline: bool) -> Result<Self, Error> {
        check_strategy(&scenario.mission, Strategy::Custom)?;
        let fleet = scenario.mission.agents.len();
        let choices = Arc::new(Choices::new(fleet));
        let mut simulation = if is_baseline {
            Simulation::checked(scenario)?
        } else {
            Simulation::checked(&scenario.clone().with_plugin(choices.plugin()))?
        };
        simulation.world.state_mut().choice_period = if is_baseline { 0.0 } else { interval };
        let accounts = vec![0.0; fleet];
        let mut episode = Self { simulation, choices, interval, situations: Vec::new(), accounts };
        episode.look_ahead();
        Ok(episode)
    }

    pub fn world(&self) -> &Simulator {
        &self.simulation.world
    }

    /// Writes what the agent knows, and which choices it has: no task, and then each of the mission's tasks.
    pub fn observe(&self, no: AgentNo, features: &mut Vec<f32>, mask: &mut Vec<u8>) {
        let agent = self.simulation.agents[no].as_ref().and_then(|agent| agent.view());
        let known = self.situations[no].as_ref().zip(agent);
        features::write(known, self.world().mission().tasks.len(), features, mask);
    }

    /// Has the agent take this task or none at its next auction. If it cannot, it goes on as it was, and this says why.
    pub fn choose(&self, no: AgentNo, task: Option<TaskNo>) -> Result<(), String> {
        let Some(situation) = &self.situations[no] else {
            return task.map_or(Ok(()), |_| Err("the agent is down".into()));
        };
        situation.check(task.as_slice())?;
        self.choices.set(no, task);
        Ok(())
    }

    /// Flies to the next decision, and shows `visit` each step. Returns each agent's task as of this decision, and what
    /// it has gained since.
    pub fn step(
        &mut self,
        mut visit: impl FnMut(&Simulator),
    ) -> Result<Vec<(Option<TaskNo>, f64)>, Error> {
        let rules = self.world().mission().rules();
        let began = self.world().time();
        let mut held = None;
        while !self.world().is_over() {
            let auction = rules.auction_at(self.world().time());
            self.simulation.decide();
            self.simulation.check()?;
            let tasks = self.simulation.agents.iter().map(|agent| agent.as_ref()?.next_task());
            held.get_or_insert_with(|| Vec::from_iter(tasks));
            visit(self.world());
            self.simulation.world.advance();
            let now = self.world().time();
            if rules.auction_at(now) > auction && reached(now, began + self.interval) {
                break;
            }
        }
        self.look_ahead();
        let accounts = self.world().accounts();
        let before = std::mem::replace(&mut self.accounts, accounts);
        let gains = self.accounts.iter().zip(before).map(|(now, before)| now - before);
        let held = held.unwrap_or_else(|| vec![None; self.accounts.len()]);
        Ok(held.into_iter().zip(gains).collect())
    }

    fn look_ahead(&mut self) {
        self.simulation.follow_fleet();
        let Simulation { world, agents, network, .. } = &mut self.simulation;
        let now = world.time();
        let host_time = HostTime::from_secs(now + network.as_ref().map_or(0.0, |it| it.lag));
        let outages = &world.mission().faults.outages;
        let preview = |(no, agent): (AgentNo, &mut Option<gcaa_core::agent::Agent>)| {
            let is_down = outages.iter().any(|it| it.agent == no && it.covers(now));
            agent.as_mut().filter(|_| !is_down)?.preview(world.observation(no), host_time)
        };
        self.situations = agents.iter_mut().enumerate().map(preview).collect();
    }
}
