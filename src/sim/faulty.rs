//! Real time, simulated: messages that are late, lost or doubled, and agents that stop.

use std::collections::{BTreeMap, BTreeSet};

use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::mission::{AgentNo, Faults, Mission, OutageKind};
use gcaa_core::protocol::{Packet, Transmit};

use super::{Interrupt, Radio, Tap};
use crate::world::{Simulator, World};

pub(super) struct FaultyNetwork {
    faults: Faults,
    radios: Vec<Radio>,
    /// Events are sorted by time and then by order of posting. The bits of a time that is not negative sort as it does.
    events: BTreeMap<(u64, u64), (AgentNo, Event)>,
    posted: u64,
    /// When each agent's timer is set for.
    timers: Vec<Option<f64>>,
    is_down: Vec<bool>,
    /// Seconds for which the mission's clock has stood still, and the agents that it is waiting for.
    pub lag: f64,
    awaited: BTreeSet<AgentNo>,
    /// A bug planted in every packet.
    #[cfg(test)]
    pub tamper: fn(&mut Packet),
}

enum Event {
    Arrival(AgentNo, Packet),
    Timer,
}

impl FaultyNetwork {
    pub fn new(mission: &Mission) -> Self {
        Self {
            faults: mission.faults.clone(),
            radios: Vec::new(),
            events: BTreeMap::new(),
            posted: 0,
            timers: Vec::new(),
            is_down: Vec::new(),
            lag: 0.0,
            awaited: BTreeSet::new(),
            #[cfg(test)]
            tamper: |_| {},
        }
    }

    /// From now on every message arrives at once, and every agent runs.
    #[cfg(test)]
    pub fn heal(&mut self) {
        self.faults = Faults::default();
    }

    pub fn play_step(
        &mut self,
        world: &mut Simulator,
        agents: &mut [Option<Agent>],
        tap: Tap,
        interrupt: &Interrupt,
    ) {
        let start = world.time();
        self.radios
            .extend((self.radios.len()..agents.len()).map(|no| Radio::new(&self.faults, no)));
        self.timers.resize(agents.len(), None);
        self.is_down = world.vehicles().iter().map(|vehicle| !vehicle.is_present()).collect();
        for outage in self.faults.outages.iter().filter(|outage| outage.covers(start)) {
            self.is_down[outage.agent] = true;
            if outage.kind == OutageKind::Crash {
                agents[outage.agent] = None;
            }
        }
        if world.is_in_first_auction() {
            self.awaited = (0..agents.len()).filter(|&no| !self.is_down[no]).collect();
        }
        let start = start + self.lag;
        for (no, agent) in agents.iter_mut().enumerate() {
            if !self.is_down[no] {
                let agent = agent.get_or_insert_with(|| Agent::new(world.handle_join(no)));
                agent.handle_observation(world.observation(no), HostTime::from_secs(start));
                self.collect(no, agent, world, start, tap);
            }
        }

        let end = (world.tick() + 1) as f64 * world.mission().world.step;
        while !interrupt.is_raised()
            && let Some(first) = self.events.first_entry().filter(|first| {
                !self.awaited.is_empty() || first.key().0 < (end + self.lag).to_bits()
            })
        {
            let ((time, _), (no, event)) = first.remove_entry();
            let now = f64::from_bits(time);
            if !self.awaited.is_empty() {
                self.lag = now;
            }
            let is_due = matches!(event, Event::Timer)
                && self.timers[no].take_if(|set| *set == now).is_some();
            if self.is_down[no] {
                continue;
            }
            let Some(agent) = &mut agents[no] else { continue };
            match event {
                Event::Arrival(sender, packet) => {
                    #[cfg(test)]
                    let packet = {
                        let mut packet = packet;
                        (self.tamper)(&mut packet);
                        packet
                    };
                    agent.handle_packet(sender, packet, HostTime::from_secs(now))
                }
                Event::Timer if is_due => agent.handle_timeout(HostTime::from_secs(now)),
                Event::Timer => continue,
            }
            self.collect(no, agent, world, now, tap);
        }
    }

    fn collect(
        &mut self,
        no: AgentNo,
        agent: &mut Agent,
        world: &mut Simulator,
        now: f64,
        tap: Tap,
    ) {
        while let Some(Transmit { to, packet }) = agent.poll_transmit() {
            tap(no, &to, &packet);
            for &receiver in to.iter() {
                for delay in self.radios[no].delays(&self.faults, receiver, now - self.lag) {
                    self.post(now + delay, receiver, Event::Arrival(no, packet.clone()));
                }
            }
        }
        if let Some(command) = agent.poll_command() {
            world.handle_command(no, command);
            self.awaited.remove(&no);
        }
        if let Some(due) = agent.poll_timeout().map(|due| due.as_secs().max(now))
            && self.timers[no].is_none_or(|set| due < set)
        {
            self.timers[no] = Some(due);
            self.post(due, no, Event::Timer);
        }
    }

    fn post(&mut self, time: f64, no: AgentNo, event: Event) {
        self.posted += 1;
        self.events.insert((time.to_bits(), self.posted), (no, event));
    }
}
