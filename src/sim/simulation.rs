//! The world and the agents in one process and in virtual time: the same state machines that the
//! daemons drive.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{AgentNo, Mission};
use gcaa_core::protocol::{Pace, Packet, Transmit};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::{Plugin, Policies};
use gcaa_scenario::Scenario;
use rayon::prelude::*;

use crate::Interrupt;
use crate::faulty::FaultyNetwork;
use crate::size::check_simulation;
use crate::warnings::{check_plugin, with_warnings};
use crate::world::{PARALLEL_CHUNK, Simulator, World};

/// Agents that may be searching are worth handing to another core in smaller numbers.
const SEARCHING_CHUNK: usize = 4;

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
    /// An agent is absent while it is crashed.
    pub agents: Vec<Option<Agent>>,
    /// There is no network if messages arrive at once and without fail, as in lockstep.
    pub(crate) network: Option<FaultyNetwork>,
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
        let fleet = 0..mission.agents.len();
        let ids = || mission.agents.iter().map(|spec| spec.id.clone()).collect();
        let policies = plugin.map(|plugin| Policies { plugin, fleet: ids() });
        let mut world = Simulator::new(mission, strategy, pace);
        world.policies = policies;
        let agents = fleet.map(|no| Some(Agent::new(world.handle_join(no)))).collect();
        Self { world, agents, network, interrupt: Interrupt::default() }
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
        self.decide(&mut |_, _, _| {});
        self.world.advance();
    }

    /// Lets the agents sense, talk and answer, up to the moment when the world next advances.
    pub fn decide(&mut self, tap: Tap) {
        match &mut self.network {
            Some(network) => {
                network.play_step(&mut self.world, &mut self.agents, tap, &self.interrupt)
            }
            None => self.decide_in_lockstep(tap),
        }
        self.world.explain();
    }

    /// Plays waves of messages until none is left. In a wave each agent only reads what the others
    /// sent in the last, so the agents can run on any number of threads.
    fn decide_in_lockstep(&mut self, tap: Tap) {
        let world = &self.world;
        let now = self.world.time();
        let mut sent: Vec<Vec<Transmit>> = vec![Vec::new(); self.agents.len()];
        let mut inboxes: Vec<Vec<(AgentNo, usize)>> = vec![Vec::new(); self.agents.len()];
        let mut previous = sent.clone();
        let chunk = if world.policies.is_some() {
            // A user's code runs on the caller's thread, in the agents' order.
            usize::MAX
        } else if !world.strategy().plans_routes() {
            PARALLEL_CHUNK
        } else if world.is_in_first_auction() {
            1
        } else {
            SEARCHING_CHUNK
        };
        for wave in 0.. {
            let everyone = self.agents.par_iter_mut().zip(&mut sent).zip(&mut inboxes).enumerate();
            everyone.with_min_len(chunk).for_each(|(no, ((agent, sent), inbox))| {
                sent.clear();
                let Some(agent) = agent else { return };
                if wave > 0 && inbox.is_empty() {
                    return;
                }
                if wave == 0 {
                    agent.handle_observation(world.observation(no), HostTime::from_secs(now));
                }
                for (sender, at) in inbox.drain(..) {
                    agent.handle_packet(
                        sender,
                        previous[sender][at].packet.clone(),
                        HostTime::from_secs(now),
                    );
                }
                sent.extend(std::iter::from_fn(|| agent.poll_transmit()));
            });
            if self.interrupt.is_raised() {
                return;
            }
            if sent.iter().all(Vec::is_empty) {
                break;
            }
            for (sender, transmits) in sent.iter().enumerate() {
                for (at, Transmit { to, packet }) in transmits.iter().enumerate() {
                    tap(sender, to, packet);
                    for &receiver in to.iter() {
                        inboxes[receiver].push((sender, at));
                    }
                }
            }
            std::mem::swap(&mut sent, &mut previous);
        }
        for (no, agent) in self.agents.iter_mut().enumerate() {
            let command = agent.as_mut().and_then(Agent::poll_command);
            self.world.handle_command(no, command.expect("with no faults, every auction ends"));
        }
    }
}
