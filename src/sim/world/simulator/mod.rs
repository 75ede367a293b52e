//! Simulated vehicles: their physics, their radio range and their noise.

mod attempts;
mod flight;
mod meetings;
mod slots;
mod work;

use std::ops::Deref;
use std::sync::Arc;

use flight::{Surroundings, Work};
use gcaa_core::allocation::OrderStatus;
use gcaa_core::events::{EventKind, EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, Faults, Mission, OrderKind, reached};
use gcaa_core::protocol::{Briefing, Command, EventFeeds, Observation, Pace};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::Policies;
use rayon::prelude::*;

use super::base_feed::add_event;
use super::links::Positions;
use super::referee::{self, Track};
use super::{OrderError, PARALLEL_CHUNK, Saved, Vehicle, World, WorldState, diagnostics};

pub struct Simulator {
    state: WorldState,
    /// What each vehicle knows without being told. It is used only in a mission with a base.
    onboard: Vec<Arc<EventStore>>,
    /// Agents in the same process get a user's own strategy with their briefing.
    pub(crate) policies: Option<Policies>,
}

impl Simulator {
    pub fn new(mission: Arc<Mission>, strategy: Strategy, pace: Pace) -> Self {
        let saved = Saved::at_start(&mission);
        Self::resume(mission, strategy, pace, saved)
    }

    pub(super) fn resume(
        mission: Arc<Mission>,
        strategy: Strategy,
        pace: Pace,
        saved: Saved,
    ) -> Self {
        let state = WorldState::new(mission, strategy, pace, saved);
        let mut onboard = vec![Arc::default(); state.vehicles.len()];
        if state.base.is_some() {
            for record in state.ledger.records() {
                for work in EventKind::work_at(&record.task) {
                    let agent = work.worker().expect("all work has its agent");
                    add_event(
                        &mut onboard[agent],
                        &MissionEvent::of(&record.task, work),
                        state.time(),
                    );
                }
            }
        }
        let mut simulator = Self { state, onboard, policies: None };
        simulator.settle();
        simulator
    }

    /// Counts a new start of the agent, and tells it where its earlier self left off.
    pub fn handle_join(&mut self, no: AgentNo) -> Briefing {
        self.state.vehicles[no].incarnation += 1;
        let state = &self.state;
        // A vehicle keeps its route's tasks and its last order across a restart of its agent.
        if let Some(base) = &state.base {
            let Vehicle { course, aboard, .. } = &state.vehicles[no];
            let kept = course.tasks().chain(aboard.parcels.iter().map(|&(task, _)| task));
            for task in kept.filter_map(|task| state.ledger.flyable().get(task)) {
                if base.briefed.get(task.no).is_none() {
                    add_event(&mut self.onboard[no], &MissionEvent::added(task), state.time());
                }
            }
            if let Some(order) = state.ledger.orders[no].answered() {
                add_event(&mut self.onboard[no], &MissionEvent::ordered(order), 0.0);
            }
        }
        Briefing { policies: self.policies.clone(), ..state.briefing(no) }
    }

    pub fn set_range(&mut self, range: Option<f64>) {
        self.state.ledger.header.range = range;
        self.state.links = self.state.positions.links(range);
    }

    /// Flies every vehicle to the next step.
    pub fn advance(&mut self) {
        if self.is_over() {
            return;
        }
        self.explain();
        let next = (self.tick() + 1) as f64 * self.mission.world.step;
        let span = self.time()..self.end_time().map_or(next, |end| end.min(next));
        let timeout = self.agent_timeout();
        self.gate_the_short_handed(&span);
        self.give_turns(&span);
        let WorldState { mission, ledger, vehicles, positions, links, .. } = &mut self.state;
        let is_refereed = referee::is_needed(mission, ledger);
        let mut tracks = vec![Track::new(); vehicles.len()];
        let fly = |(no, (vehicle, track)): (AgentNo, (&mut Vehicle, _))| {
            vehicle.is_lost = reached(span.start, vehicle.heard_at + timeout);
            let Faults { seed, noise, .. } = mission.faults;
            let wind = noise.wind(seed, no, span.start.midpoint(span.end));
            let (spec, tasks) = (&*mission.agents[no], ledger.flyable());
            let around = Surroundings { spec, mission, tasks, demand: ledger.demand(), wind };
            let done = vehicle.fly(around, span.clone(), is_refereed.then_some(track));
            done.into_iter().map(move |work| (no, work))
        };
        let fleet = vehicles.par_iter_mut().zip(&mut tracks).enumerate();
        let present = fleet.with_min_len(PARALLEL_CHUNK).filter(|(_, (it, _))| it.is_present());
        let done: Vec<(AgentNo, Work)> = present.flat_map_iter(fly).collect();

        if is_refereed {
            referee::judge(mission, ledger, vehicles, &tracks);
        }
        ledger.header.tick += 1;
        ledger.header.time = span.end;
        *positions = Positions::of(vehicles);
        *links = positions.links(ledger.header.range);
        self.record_work(done, span.start);
        self.set_down_parcels();
        self.settle();
    }

    /// The simulated base knows of work only when an agent tells it, although the ledger has it at once.
    fn tell_base(&mut self, events: &[MissionEvent]) {
        let WorldState { base: Some(base), ledger, vehicles, .. } = &mut self.state else { return };
        for event in events {
            if event.kind.worker().is_some_and(|agent| agent < vehicles.len())
                && let Some(task) = event.subject.task().and_then(|no| ledger.task(no))
            {
                base.publish(&MissionEvent::of(task, event.kind.clone()), ledger.header.time);
            }
        }
    }
}

impl Deref for Simulator {
    type Target = WorldState;

    fn deref(&self) -> &WorldState {
        &self.state
    }
}

impl World for Simulator {
    fn state_mut(&mut self) -> &mut WorldState {
        &mut self.state
    }

    fn observation(&self, no: AgentNo) -> Observation {
        let zones = &self.ledger.zones;
        let feeds = match &self.base {
            Some(base) => EventFeeds {
                own: Some(Arc::clone(&self.onboard[no])),
                base: is_in_range_of_base(self, no).then(|| Arc::clone(&base.events)),
            },
            None => EventFeeds {
                own: zones.has_had_any().then(|| Arc::clone(&zones.events)),
                base: None,
            },
        };
        self.observe(no, &self.links, feeds)
    }

    fn handle_command(&mut self, no: AgentNo, mut command: Command) {
        if !self.is_over() && self.vehicles[no].is_present() {
            self.tell_base(&command.events);
            let own_work = std::mem::take(&mut command.own_work);
            own_work.into_iter().for_each(|event| self.record_own_work(no, event));
            self.state.accept_command(no, command);
        }
    }

    fn give_order(
        &mut self,
        kind: OrderKind,
        named: &[AgentNo],
    ) -> Result<Vec<(AgentNo, OrderStatus)>, OrderError> {
        if matches!(kind, OrderKind::Launch | OrderKind::Land) {
            return Err(OrderError::NotInField(kind));
        }
        if self.is_over() {
            return Err(OrderError::MissionOver);
        }
        let agents = self.addressees(named).into_iter();
        let order = |no| {
            let refusal = self.refusal_of_absent(kind, no);
            (no, refusal.unwrap_or_else(|| self.state.issue_order(kind, no, !named.is_empty())))
        };
        Ok(agents.map(order).collect())
    }

    fn explain(&mut self) {
        diagnostics::update_reasons(&mut self.state, is_in_range_of_base);
    }

    fn settle(&mut self) {
        self.onboard.resize(self.vehicles.len(), Arc::default());
        self.state.admit_due();
        self.state.settle_tasks();
        let settings = &self.mission.world;
        let waits_for_work = settings.open_ended || settings.duration.is_some();
        let is_over = self.is_time_up() || (!waits_for_work && self.last_due_time().is_none());
        self.state.set_over(is_over);
    }

    fn has_stopped(&self) -> bool {
        self.is_over()
    }
}

fn is_in_range_of_base(world: &WorldState, no: AgentNo) -> bool {
    world.mission.base.is_some_and(|base| {
        let distance = (world.vehicles[no].state.position - base.position).norm();
        base.range.or(world.header().range).is_none_or(|range| distance < range)
    })
}
