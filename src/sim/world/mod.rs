//! The simulated world, as a state machine with no sockets or clocks: physics, links, the tasks'
//! life cycle and the score. It carries no bids. In the field it keeps only the last two.

mod advice;
mod base;
mod clearances;
mod field;
mod findings;
mod history;
mod impossible;
mod ledger;
mod links;
mod orders;
mod places;
mod reach;
mod reasons;
mod referee;
mod rows;
mod saved;
mod snapshot;
mod vehicle;
mod warnings;
pub mod wire;
mod zones;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use base::Base;
pub use clearances::clearance_warnings;
#[cfg(test)]
pub use clearances::range_needed;
use field::Field;
pub use findings::cost_and_pay;
use gcaa_core::mission::{
    AgentNo, AgentSpec, Completion, Duty, Faults, Links, Mission, Task, TaskNo, reached,
};
use gcaa_core::motion::{Course, TaskIndex};
use gcaa_core::protocol::{Briefing, Command, Fix, Observation, Pace, Peers, Tick};
use gcaa_core::strategy::Strategy;
use history::History;
pub use impossible::impossibilities;
use ledger::Ledger;
pub use ledger::{TaskError, TaskRecord};
use links::Positions;
pub use links::{links_at_start, mean_degree_at_start};
pub use orders::OrderError;
pub use places::place_warnings;
use rayon::prelude::*;
pub use rows::{TaskRow, VehicleRow, ZoneRow};
use rustc_hash::FxHashMap;
pub use saved::{Header, Saved};
pub use snapshot::Snapshot;
pub use vehicle::Vehicle;
use zones::Zoning;
pub use zones::{ZoneError, ZoneRecord};

/// Fewer items than this are not worth handing to another core.
pub const PARALLEL_CHUNK: usize = 64;

/// Seconds without a command after which a vehicle's agent is gone, at real time or slower.
const AGENT_TIMEOUT: f64 = 1.0;

pub struct World {
    mission: Arc<Mission>,
    strategy: Strategy,
    pace: Pace,
    header: Header,
    vehicles: Vec<Vehicle>,
    ledger: Ledger,
    history: History,
    zoning: Zoning,
    base: Option<Base>,
    /// None if its vehicles are simulated.
    field: Option<Field>,
    positions: Positions,
    links: Links,
    /// The longest auction period that an agent has asked for.
    period_needed: Option<f64>,
    /// For each agent, those in its range that it says it cannot hear.
    unheard: Vec<Vec<AgentNo>>,
    /// When each agent last came back from being lost.
    back_at: Vec<f64>,
}

impl World {
    pub fn new(mission: Arc<Mission>, strategy: Strategy, pace: Pace) -> Self {
        let saved = Saved::at_start(&mission);
        Self::resume(mission, strategy, pace, saved)
    }

    /// `saved` must come from a world of the same mission.
    pub fn resume(mission: Arc<Mission>, strategy: Strategy, pace: Pace, saved: Saved) -> Self {
        let Saved { header, mut vehicles, tasks, zones } = saved;
        for vehicle in vehicles.iter_mut().filter(|vehicle| !vehicle.is_lost) {
            vehicle.course.anchor(vehicle.state, header.time);
        }
        let field = mission.field.map(|_| Field::new(header.time, &mut vehicles));
        let positions = Positions::of(&vehicles);
        let mut world = Self {
            field,
            links: positions.links(header.range),
            base: mission.base.map(|_| Base::new(&mission, &tasks, &vehicles, header.time)),
            ledger: Ledger::new(tasks, &mission),
            history: History::default(),
            zoning: Zoning::new(&mission, zones),
            period_needed: None,
            back_at: vec![f64::NEG_INFINITY; vehicles.len()],
            unheard: vec![Vec::new(); vehicles.len()],
            positions,
            vehicles,
            header,
            strategy,
            pace,
            mission,
        };
        world.announce_zones();
        world.settle();
        world
    }

    pub fn mission(&self) -> &Arc<Mission> {
        &self.mission
    }

    pub fn strategy(&self) -> Strategy {
        self.strategy
    }

    pub fn pace(&self) -> Pace {
        self.pace
    }

    /// Whether the agents are holding their first auction, which the clock waits for however long it takes.
    pub fn is_in_first_auction(&self) -> bool {
        self.header.tick == 0
    }

    pub fn tick(&self) -> u64 {
        self.header.tick
    }

    pub fn time(&self) -> f64 {
        self.header.time
    }

    pub fn is_over(&self) -> bool {
        self.header.is_over
    }

    pub fn links(&self) -> &Links {
        &self.links
    }

    pub fn vehicles(&self) -> &[Vehicle] {
        &self.vehicles
    }

    pub fn live_tasks(&self) -> &Arc<TaskIndex> {
        self.ledger.live()
    }

    /// Counts a new start of the agent, and tells it where its earlier self left off.
    pub fn handle_join(&mut self, no: AgentNo) -> Briefing {
        let vehicle = &mut self.vehicles[no];
        vehicle.incarnation += 1;
        if let Some(base) = &mut self.base {
            let tasks =
                vehicle.course.route.iter().filter_map(|it| self.ledger.flown().served_by(it));
            tasks.for_each(|task| base.remind(no, task, self.header.time));
            let obeyed = vehicle.order.filter(|order| order.number == vehicle.answer.number);
            obeyed.into_iter().for_each(|order| base.remind_of_order(order));
        }
        self.briefing(no)
    }

    fn briefing(&self, no: AgentNo) -> Briefing {
        let vehicle = &self.vehicles[no];
        Briefing {
            no,
            fleet_size: self.mission.agents.len(),
            spec: Arc::clone(&self.mission.agents[no]),
            rules: self.mission.rules(),
            strategy: self.strategy,
            pace: self.pace,

            incarnation: vehicle.incarnation,
            course: vehicle.course.clone(),
            field: None,
        }
    }

    pub fn observation(&self, no: AgentNo) -> Observation {
        let Faults { seed, noise, .. } = self.mission.faults;
        let links = if self.is_in_field() { &Links::All(self.vehicles.len()) } else { &self.links };
        Observation {
            tick: Tick { number: self.header.tick, time: self.header.time },
            fix: Fix {
                time: self.header.time,
                state: noise.sensed(seed, no, self.header.tick, self.vehicles[no].state),
                position_noise: noise.position,
                velocity_noise: noise.velocity,
            },
            peers: Peers { in_range: links.neighbours(no), unreachable: Vec::new() },
            tasks: Arc::clone(self.base.as_ref().map_or(self.ledger.live(), |base| &base.briefed)),
            feeds: self.feeds(no),
            order: self.vehicles[no].order.filter(|_| self.base.is_none()),
            is_finished: self.vehicles[no].is_finished,
            is_mission_over: self.header.is_over,
            is_launched: self.header.is_launched,
        }
    }

    pub fn handle_command(&mut self, no: AgentNo, command: Command) {
        // A real vehicle can be given orders, and bring news, at any time.
        if self.header.is_over && !self.is_in_field() {
            return;
        }
        command.reports.into_iter().for_each(|report| self.handle_report(no, report));
        self.period_needed =
            self.period_needed.into_iter().chain(command.period_needed).reduce(f64::max);
        self.unheard[no] = command.unheard;
        match self.is_in_field() {
            true => self.catch_up(&command.events),
            false => self.tell_base(&command.events),
        }
        let answer = &mut self.vehicles[no].answer;
        answer.number = answer.number.max(command.obeyed);
        if command.course.duty.takes_tasks() && !self.vehicles[no].course.duty.takes_tasks() {
            self.forget_absence();
        }
        if self.vehicles[no].is_lost {
            self.back_at[no] = self.header.time;
            self.forget_absence();
        }
        // A command may cross with the end of its task, or with the vehicle's own arrival.
        let (mut course, is_finished) = (command.course, self.vehicles[no].is_finished);
        course.retain_jobs(|task| !is_finished && self.ledger.flown().is_to_do(task, no));
        course.home.take_if(|_| self.mission.agents[no].home.is_none());
        let radius = |task| self.ledger.flown().get(task)?.loiter().map(|loiter| loiter.radius);
        course.place.take_if(|place| {
            let radius = place.stop.task().and_then(radius).unwrap_or(0.0);
            place.offset.norm() > self.mission.rules().farthest_place(radius, self.vehicles.len())
        });
        let has_nothing =
            course.route.is_empty() && course.home.is_none() && course.evasion.is_none();
        if has_nothing && course.duty == Duty::Work {
            course = Course::default();
        }
        self.vehicles[no].steer(course, self.header.time);
    }

    /// The number that the next task added must have.
    pub fn next_task_no(&self) -> TaskNo {
        self.header.next_task
    }

    /// Whether `request` has already added the task `id`. Another request for that id is an error.
    pub fn has_added(&self, id: &str, request: &str) -> Result<bool, TaskError> {
        self.ledger.has_added(id, request)
    }

    /// Adds all of the tasks or none. Each has a new id, its number from
    /// [`World::next_task_no`] on, and the text of the request that asked for it.
    pub fn add_tasks(&mut self, tasks: Vec<(Task, String)>) -> Result<(), TaskError> {
        if tasks.is_empty() {
            return Ok(());
        }
        if self.header.is_over {
            return Err(TaskError::MissionOver);
        }
        self.ledger.check_room(tasks.len(), self.header.next_task)?;
        for (task, request) in tasks {
            self.header.next_task = task.no + 1;
            self.ledger.add(task, request);
        }
        self.settle();
        Ok(())
    }

    /// False if the task was already cancelled.
    pub fn cancel_task(&mut self, id: &str) -> Result<bool, TaskError> {
        let is_news = self.ledger.cancel(id, &mut self.header)?;
        self.settle();
        Ok(is_news)
    }

    pub fn set_range(&mut self, range: Option<f64>) {
        self.header.range = range;
        self.links = self.positions.links(range);
    }

    /// Flies every vehicle to the next step.
    pub fn advance(&mut self) {
        if self.header.is_over {
            return;
        }
        self.explain();
        let next = (self.header.tick + 1) as f64 * self.mission.world.step;
        let span = self.header.time..self.end_time().map_or(next, |end| end.min(next));
        let (mission, ledger, timeout) = (&self.mission, &self.ledger, self.agent_timeout());
        let mut tracks = vec![Vec::new(); self.vehicles.len()];
        let is_refereed = self.is_refereed();
        let fly = |(no, (vehicle, track)): (AgentNo, (&mut Vehicle, _))| {
            vehicle.is_lost = reached(span.start, vehicle.heard_at + timeout);
            let Faults { seed, noise, .. } = mission.faults;
            let wind = noise.wind(seed, no, span.start.midpoint(span.end));
            let done = vehicle.fly(
                &mission.agents[no],
                ledger.flown(),
                &mission.world,
                wind,
                span.clone(),
                Some(track).filter(|_| is_refereed),
            );
            done.into_iter().map(move |(task, end)| (no, task, end))
        };
        let vehicles =
            self.vehicles.par_iter_mut().zip(&mut tracks).enumerate().with_min_len(PARALLEL_CHUNK);
        let done: Vec<(AgentNo, TaskNo, f64)> = vehicles.flat_map_iter(fly).collect();

        if is_refereed {
            self.referee(&tracks);
        }
        (self.header.tick, self.header.time) = (self.header.tick + 1, span.end);
        for (agent, task, end) in done {
            let success = self.mission.agents[agent].success.of(task);
            let done = Completion { agent, success, end };
            if let Some((base, task)) = self.base.as_mut().zip(self.ledger.flown().get(task)) {
                base.note_work(task, done, span.start);
            }
            self.ledger.credit(task, done, &mut self.header);
        }
        self.positions = Positions::of(&self.vehicles);
        self.links = self.positions.links(self.header.range);
        self.settle();
    }

    /// Opens and closes tasks as the clock and the vehicles require, and ends the mission.
    fn settle(&mut self) {
        let settings = &self.mission.world;
        let is_time_up = settings.duration.is_some_and(|end| reached(self.header.time, end));
        let holders = self.holders();
        let chances = |task: TaskNo| {
            let holders = holders.get(&task).map_or(&[][..], Vec::as_slice);
            holders.iter().map(|&no| self.mission.agents[no].success.of(task)).collect()
        };
        let was_held = |task| self.history.is_held(task);
        self.ledger.settle(chances, was_held, is_time_up, &mut self.header);
        for record in self.ledger.take_moved_on() {
            self.base.iter_mut().for_each(|base| base.announce(record, self.header.time));
        }
        for vehicle in &mut self.vehicles {
            vehicle.retain_jobs(|task| self.ledger.flown().get(task).is_some());
        }
        let waits_for_work = settings.open_ended || settings.duration.is_some();
        self.header.is_over = match self.is_in_field() {
            true => self.header.is_over || self.is_flight_over(),
            false => is_time_up || (!waits_for_work && self.last_event().is_none()),
        };
        if self.header.is_over {
            // What is left is for tasks that their agents never heard were over.
            self.vehicles.iter_mut().for_each(|vehicle| vehicle.retain_jobs(|_| false));
        }
        self.close_cases();
    }

    /// When the last task is due or the last vehicle is to be home, if either is still to come.
    fn last_event(&self) -> Option<f64> {
        let now = self.header.time;
        let back_at = |(spec, vehicle): (&Arc<AgentSpec>, &Vehicle)| match vehicle.course.duty {
            _ if vehicle.given_up_at.is_some_and(|time| now > time) => None,
            // An agent that is lost may be back before it was due home.
            Duty::Work => Some(vehicle.course.home.as_ref()?.end),
            Duty::Hold if spec.home.is_some() && vehicle.home_at.is_none() && !vehicle.is_lost => {
                Some(now + self.mission.world.step)
            }
            _ => Some(vehicle.course.detour.as_ref()?.end),
        };
        let returns = self.mission.agents.iter().zip(&self.vehicles).filter_map(back_at);
        returns
            .filter(|&end| !reached(now, end))
            .chain(self.ledger.last_deadline())
            .reduce(f64::max)
    }

    /// The agents that have each task on their route, in order.
    fn holders(&self) -> FxHashMap<TaskNo, Vec<AgentNo>> {
        let mut holders = FxHashMap::<TaskNo, Vec<AgentNo>>::default();
        for (no, vehicle) in self.vehicles.iter().enumerate() {
            vehicle.tasks().for_each(|task| holders.entry(task).or_default().push(no));
        }
        holders
    }

    fn end_time(&self) -> Option<f64> {
        let settings = &self.mission.world;
        let last = || self.last_event().or(Some(self.header.time));
        settings.duration.or_else(|| last().filter(|_| !settings.open_ended))
    }

    fn agent_timeout(&self) -> f64 {
        let step = self.mission.world.step;
        match self.pace {
            // Every live agent answers every step.
            Pace::Lockstep => step,
            Pace::RealTime { speed } => (AGENT_TIMEOUT * speed.max(1.0)).max(3.0 * step),
        }
    }
}
