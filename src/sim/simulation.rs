//! The world and the agents in one process and in virtual time: the same state machines that the
//! daemons drive.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::agent::Agent;
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{AgentNo, Fleet, Mission};
use gcaa_core::protocol::{Pace, Packet};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::{Plugin, Policies};
use gcaa_scenario::Scenario;

use crate::faulty::FaultyNetwork;
use crate::size::check_simulation;
use crate::warnings::{check_plugin, with_warnings};
use crate::world::{Simulator, World};
use crate::{Interrupt, lockstep};

pub trait Simulate {
    /// Flies the whole mission in virtual time, with its faults if it has any.
    fn simulate(&self) -> Result<Allocation, Error>;
}

impl Simulate for Scenario {
    fn simulate(&self) -> Result<Allocation, Error> {
        Ok(with_warnings(self, Simulation::checked(self)?.fly()?))
    }
}

pub(crate) fn failure_of(plugin: &dyn Plugin) -> Error {
    Error::new(format!("strategy {:?} failed", plugin.name()))
}

/// A tap is told of every packet that an agent sends, with its receivers.
pub type Tap<'a> = &'a mut dyn FnMut(AgentNo, &[AgentNo], &Packet);

pub struct Simulation {
    pub world: Simulator,
    /// There is none for an agent that has crashed, has yet to appear or has been removed.
    pub agents: Vec<Option<Agent>>,
    /// There is no network if messages arrive at once and without fail, as in lockstep.
    pub(crate) network: Option<FaultyNetwork>,
    /// The agents were last started and ended for this fleet.
    fleet: Option<Arc<Fleet>>,
    interrupt: Interrupt,
}

impl Simulation {
    pub fn new(scenario: &Scenario) -> Self {
        Self::of_mission(Arc::clone(&scenario.mission), scenario.strategy, scenario.plugin.clone())
    }

    /// Refuses a mission that its strategy cannot fly, or that would not fit in memory.
    pub fn checked(scenario: &Scenario) -> Result<Self, Error> {
        check_plugin(scenario, scenario.strategy)?;
        check_simulation(&scenario.mission, scenario.strategy, 1)?;
        Ok(Self::new(scenario))
    }

    pub(crate) fn of_mission(
        mut mission: Arc<Mission>,
        strategy: Strategy,
        plugin: Option<Arc<dyn Plugin>>,
    ) -> Self {
        // Nobody can add work here, so waiting for it would never end.
        if mission.world.open_ended {
            Arc::make_mut(&mut mission).world.open_ended = false;
        }
        let network = mission.faults.needs_clock().then(|| FaultyNetwork::new(&mission));
        let pace = if network.is_some() { Pace::RealTime { speed: 1.0 } } else { Pace::Lockstep };
        let ids = || mission.agents.iter().map(|spec| spec.id.clone()).collect();
        let policies = plugin.map(|plugin| Policies { plugin, fleet: ids() });
        let mut world = Simulator::new(mission, strategy, pace);
        world.policies = policies;
        let mut simulation = Self {
            world,
            agents: Vec::new(),
            network,
            fleet: None,
            interrupt: Interrupt::default(),
        };
        simulation.start_agents();
        simulation
    }

    /// Starts the agents that have appeared, and ends those that have been removed.
    pub(crate) fn follow_fleet(&mut self) {
        if self.world.fleet().map(Arc::as_ptr) != self.fleet.as_ref().map(Arc::as_ptr) {
            self.start_agents();
        }
    }

    fn start_agents(&mut self) {
        let old = std::mem::replace(&mut self.fleet, self.world.fleet().cloned());
        let known = self.agents.len();
        self.agents.resize_with(self.world.vehicles().len(), || None);
        for (no, agent) in self.agents.iter_mut().enumerate() {
            if !self.world.vehicles()[no].is_present() {
                *agent = None;
            } else if no >= known || old.as_ref().is_some_and(|old| old.is_absent(no)) {
                *agent = Some(Agent::new(self.world.handle_join(no)));
            }
        }
    }

    pub fn stopped_by(self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), ..self }
    }

    /// Flies the rest of the mission, unless it is interrupted or a user's strategy fails.
    pub fn fly(mut self) -> Result<Allocation, Error> {
        while !self.world.is_over() {
            self.step();
            self.check()?;
        }
        Ok(self.world.allocation())
    }

    #[cfg(test)]
    pub(crate) fn finish(self) -> Allocation {
        self.fly().unwrap()
    }

    /// Fails once it has been interrupted, or a user's strategy has failed.
    pub fn check(&self) -> Result<(), Error> {
        match &self.world.policies {
            _ if self.interrupt.is_raised() => Err(Error::new("it was interrupted")),
            Some(Policies { plugin, .. }) if plugin.has_failed() => Err(failure_of(&**plugin)),
            _ => Ok(()),
        }
    }

    pub fn step(&mut self) {
        self.decide();
        self.world.advance();
    }

    /// Lets the agents sense, talk and answer, up to the moment when the world next advances.
    pub fn decide(&mut self) {
        self.exchange(None);
    }

    /// Does the same as `decide`, and tells the tap of every packet.
    pub fn decide_tapped(&mut self, tap: Tap) {
        self.exchange(Some(tap));
    }

    fn exchange(&mut self, tap: Option<Tap>) {
        self.follow_fleet();
        let Self { world, agents, interrupt, .. } = self;
        match (&mut self.network, tap) {
            (Some(network), Some(tap)) => network.play_step(world, agents, tap, interrupt),
            (Some(network), None) => network.play_step(world, agents, &mut |_, _, _| {}, interrupt),
            (None, tap) => lockstep::play_step(world, agents, tap, interrupt),
        }
        self.world.explain();
    }
}
