//! What the simulator and the base station have in common: the ledger, and what is known of the fleet.

use std::sync::Arc;

use gcaa_core::airspace::Airspace;
use gcaa_core::allocation::{OrderState, OrderStatus, ReasonKind};
use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{
    AgentNo, AgentSpec, Attempt, Completion, Duty, Faults, Fleet, Links, Mission, Order, OrderKind,
    Presence, Rules, StopKind, Stores, SurveyNo, Task, TaskNo, reached,
};
use gcaa_core::motion::{Course, TaskIndex};
use gcaa_core::protocol::{
    Briefing, Command, EventFeeds, Fix, Gauges, Observation, Pace, Peers, Tick,
};
use gcaa_core::strategy::Strategy;
use rustc_hash::FxHashMap;

use super::aboard::Aboard;
use super::base_feed::BaseFeed;
use super::diagnostics::{self, Diagnostics};
use super::ending::Patience;
use super::ledger::{Header, Ledger, SurveyError, TaskError, ZoneRecord};
use super::links::Positions;
use super::members::{self, MemberRecord};
use super::{Saved, Vehicle};

/// Seconds without a command after which a vehicle's agent is gone, at real time or slower.
const AGENT_TIMEOUT: f64 = 1.0;

pub struct WorldState {
    pub(super) mission: Arc<Mission>,
    pub(super) strategy: Strategy,
    pub(super) pace: Pace,
    pub(super) ledger: Ledger,
    pub(super) vehicles: Vec<Vehicle>,
    pub(super) fleet: Option<Arc<Fleet>>,
    pub(super) has_unsaved_members: bool,
    pub(super) positions: Positions,
    pub(super) links: Links,
    /// With no base, every agent learns of every change at once.
    pub(super) base: Option<BaseFeed>,
    pub(super) diagnostics: Diagnostics,
    pub(super) patience: Patience,
    /// A learner chooses only this many seconds apart, so its idle fleet is waited for longer.
    pub(crate) choice_period: f64,
}

impl WorldState {
    /// The caller must settle the world before it is used.
    pub(super) fn new(
        mut mission: Arc<Mission>,
        strategy: Strategy,
        pace: Pace,
        saved: Saved,
    ) -> Self {
        let Saved { header, mut vehicles, members, orders, tasks, surveys, zones, keeps_journal } =
            saved;
        for MemberRecord { no, membership, spec } in members {
            vehicles[no].membership = membership;
            spec.into_iter().for_each(|spec| Arc::make_mut(&mut mission).enrol(spec));
        }
        for vehicle in vehicles.iter_mut().filter(|vehicle| !vehicle.is_lost) {
            vehicle.course.anchor(vehicle.state, header.time);
        }
        let positions = Positions::of(&vehicles);
        let mut state = Self {
            links: positions.links(header.range),
            base: mission.base.map(|_| BaseFeed::new(&mission)),
            ledger: Ledger::new(&mission, header, tasks, surveys, zones, orders, keeps_journal),
            diagnostics: Diagnostics::new(&mission),
            patience: Patience::default(),
            choice_period: 0.0,
            fleet: members::fleet_of(&mission, &vehicles),
            has_unsaved_members: true,
            positions,
            vehicles,
            strategy,
            pace,
            mission,
        };
        state.announce_ledger();
        state.announce_zones();
        state
    }

    pub fn mission(&self) -> &Arc<Mission> {
        &self.mission
    }

    pub fn strategy(&self) -> Strategy {
        self.strategy
    }

    pub fn header(&self) -> &Header {
        &self.ledger.header
    }

    /// Whether the agents are holding their first auction, which the clock waits for however long it takes.
    pub fn is_in_first_auction(&self) -> bool {
        self.tick() == 0
    }

    pub fn tick(&self) -> u64 {
        self.ledger.header.tick
    }

    pub fn time(&self) -> f64 {
        self.ledger.header.time
    }

    pub fn is_over(&self) -> bool {
        self.ledger.header.is_over
    }

    /// Whether the clock is waiting for the first real vehicle to be launched.
    pub fn awaits_launch(&self) -> bool {
        self.mission.field.is_some() && !self.ledger.header.is_launched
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

    /// The zones that are in force.
    pub fn airspace(&self) -> &Arc<Airspace> {
        &self.ledger.zones.airspace
    }

    /// The mission's rules, with the zones that are in force.
    pub(super) fn rules(&self) -> Rules {
        Rules { airspace: Arc::clone(self.airspace()), ..self.mission.rules() }
    }

    /// The number that the next task added must have.
    pub fn next_task_no(&self) -> TaskNo {
        self.ledger.header.next_task
    }

    /// Whether `request` has already added the task `id`. Another request for that id is an error. A task that
    /// was cancelled is to be added afresh.
    pub fn has_added(&self, id: &str, request: &str) -> Result<bool, TaskError> {
        self.ledger.has_added(id, request)
    }

    /// The number that the next survey added must have.
    pub fn next_survey_no(&self) -> SurveyNo {
        self.ledger.next_survey_no()
    }

    /// Whether `request` has already added the survey `id`. Another request for that id is an error.
    pub fn has_added_survey(&self, id: &str, request: &str) -> Result<bool, SurveyError> {
        self.ledger.has_added_survey(id, request)
    }

    /// The tasks that users see, each with its status if it is over.
    pub fn listed_tasks(&self) -> impl Iterator<Item = (&Arc<Task>, Option<&'static str>)> + Clone {
        self.ledger.listed().map(|record| (&record.task, record.stage.ending()))
    }

    /// The task of this id, with its status if it is over.
    pub fn task_named(&self, id: &str) -> Result<(&Arc<Task>, Option<&'static str>), TaskError> {
        self.ledger.named(id).map(|record| (&record.task, record.stage.ending()))
    }

    /// The task if it is over, with those that a retry of it opens too.
    pub fn retried_with(&self, no: TaskNo) -> Vec<Arc<Task>> {
        self.ledger
            .retried_with(no)
            .into_iter()
            .filter_map(|no| self.ledger.task(no).cloned())
            .collect()
    }

    pub(super) fn briefing(&self, no: AgentNo) -> Briefing {
        let vehicle = &self.vehicles[no];
        Briefing {
            no,
            fleet_size: self.mission.agents.len(),
            spec: Arc::clone(&self.mission.agents[no]),
            rules: self.mission.rules(),
            strategy: self.strategy,
            policies: None,
            pace: self.pace,
            incarnation: vehicle.incarnation,
            course: vehicle.course.clone(),
            field: None,
        }
    }

    pub(super) fn observe(&self, no: AgentNo, links: &Links, feeds: EventFeeds) -> Observation {
        let Faults { seed, noise, .. } = self.mission.faults;
        let Header { tick, time, is_over, is_launched, .. } = self.ledger.header;
        let mut in_range = links.neighbours(no);
        // A real vehicle that has been removed is still in the air, and on the radio.
        if self.fleet.is_some() && self.mission.field.is_none() {
            in_range.retain(|&other| self.vehicles[other].is_present());
        }
        Observation {
            tick: Tick { number: tick, time },
            fix: Fix {
                time,
                state: noise.sensed(seed, no, tick, self.vehicles[no].state),
                position_noise: noise.position,
                velocity_noise: noise.velocity,
            },
            gauges: self.mission.agents[no]
                .has_stores()
                .then(|| Gauges { stores: self.stores(no), meter: self.vehicles[no].aboard.meter }),
            peers: Peers { in_range, unreachable: Vec::new() },
            fleet: self.fleet.clone(),
            tasks: Arc::clone(self.base.as_ref().map_or(self.ledger.live(), |base| &base.briefed)),
            feeds,
            // With a base, an order travels as an event.
            order: if self.base.is_some() { None } else { self.ledger.orders[no].latest },
            is_finished: self.vehicles[no].is_finished,
            is_mission_over: is_over,
            is_launched,
        }
    }

    /// What the vehicle has aboard, as its own instruments show it.
    pub(super) fn stores(&self, no: AgentNo) -> Stores {
        let vehicle = &self.vehicles[no];
        let Aboard { charge, stock, parked, parcels, .. } = &vehicle.aboard;
        let stranded = parcels.iter().filter(|(task, _)| self.ledger.live().get(*task).is_none());
        Stores {
            // An empty battery tells the agent that it is flat.
            charge: if vehicle.is_flat() { 0.0 } else { charge.max(f64::MIN_POSITIVE) },
            drain: 1.0,
            stock: *stock,
            stranded: stranded.fold(0.0, |sum, (_, load)| sum + load),
            parked: *parked,
        }
    }

    /// Takes in an agent's course and its answer to orders. The caller handles its events and reports.
    pub(super) fn accept_command(&mut self, no: AgentNo, command: Command) {
        let now = self.time();
        self.diagnostics.note_answer(no, now);
        self.diagnostics.note_radio_trouble(no, command.unheard, command.period_needed);
        let answer = &mut self.ledger.orders[no].answer;
        answer.number = answer.number.max(command.obeyed);
        let vehicle = &self.vehicles[no];
        if vehicle.is_lost {
            self.diagnostics.note_return(no, now);
        }
        if vehicle.is_back_with(command.course.duty) {
            diagnostics::forget_absence(&mut self.ledger);
        }

        // A command may cross with the end of its task, or with the vehicle's own arrival.
        let mut course = command.course;
        let tasks = self.ledger.flyable();
        // Its agent may not have heard of the others' parts of a pass that it has completed.
        let is_pass = |task| tasks.get(task).is_some_and(|it| it.pass().is_some());
        course.retain_jobs(|task| {
            !vehicle.is_finished && (tasks.is_to_do(task, no) || is_pass(task))
        });
        for &(task, _) in &vehicle.aboard.parcels {
            course.drop_stop(StopKind::Pickup(task));
        }
        let spec = &self.mission.agents[no];
        let is_unknown = |kind: &StopKind| {
            kind.station().is_some_and(|it| spec.pad(it, &self.mission.stations).is_none())
        };
        for kind in Vec::from_iter(course.route.iter().map(|stop| stop.kind).filter(is_unknown)) {
            course.drop_stop(kind);
        }
        if spec.home.is_none() {
            course.home = None;
        }
        let farthest = || self.mission.rules().farthest_place(self.vehicles.len());
        course.place.take_if(|place| place.offset.norm() > farthest());
        course.held_up_by.take_if(|other| *other == no || *other >= self.vehicles.len());
        let has_nothing =
            course.route.is_empty() && course.home.is_none() && course.evasion.is_none();
        if has_nothing && course.duty == Duty::Work {
            course = Course { energy_plan: course.energy_plan, ..Course::default() };
        }
        // At full speed, little is left to correct for the wind with.
        let may_overshoot = self.mission.faults.noise.disturbance > 0.0
            && !self.mission.world.objective.is_utility();
        self.vehicles[no].steer(course, now, may_overshoot);
    }

    /// Enters an agent's work on a task.
    pub(super) fn credit(&mut self, task: TaskNo, done: Completion) {
        self.ledger.credit(task, done);
        if let Some(reason) = diagnostics::delivered_unheard(self, task, done.agent, done.end) {
            self.ledger.set_reason(task, Some(reason));
        }
    }

    /// Enters an attempt, and credits it if it succeeded. Returns false if it was known, or was one too many.
    pub(super) fn add_attempt(&mut self, task: TaskNo, attempt: Attempt) -> bool {
        let Some(completions) = self.ledger.add_attempt(task, attempt) else { return false };
        completions.into_iter().for_each(|done| self.credit(task, done));
        true
    }

    /// Records an order for one agent, and announces it.
    pub(super) fn issue_order(
        &mut self,
        kind: OrderKind,
        no: AgentNo,
        is_named: bool,
    ) -> OrderStatus {
        let report = self.vehicles[no].report.as_ref();
        let version = report.map(|report| report.version).unwrap_or_default();
        let standing = report.and_then(|report| report.log.standing);
        let record = &mut self.ledger.orders[no];
        let (kind, number) = record.next(kind, standing);
        let order = Order {
            agent: no,
            number,
            kind,
            incarnation: version.incarnation,
            uptime: version.uptime,
            is_named,
        };
        record.latest = Some(order);
        if let Some(base) = &mut self.base {
            base.announce_order(order);
        }
        OrderStatus { kind, number, state: OrderState::Pending, refusal: None }
    }

    /// The agents that an order is for: those `named`, or else all that are present.
    pub(super) fn addressees(&self, named: &[AgentNo]) -> Vec<AgentNo> {
        let present = (0..self.vehicles.len()).filter(|&no| self.vehicles[no].is_present());
        if named.is_empty() { present.collect() } else { named.to_vec() }
    }

    /// The answer for an agent that takes no such order, since it is not in the mission.
    pub(super) fn refusal_of_absent(&self, kind: OrderKind, no: AgentNo) -> Option<OrderStatus> {
        let cause = match self.vehicles[no].membership.presence {
            Presence::Present => return None,
            Presence::Expected => "it has yet to appear",
            Presence::Removed => "it has been removed; `gcaa fleet add` brings it back",
        };
        let refusal = Some(cause.into());
        Some(OrderStatus { kind, number: 0, state: OrderState::Refused, refusal })
    }

    /// The links that the real vehicles have lately reported.
    pub(super) fn reported_links(&self) -> Links {
        let heard =
            self.vehicles.iter().filter(|it| !it.is_lost).filter_map(|it| it.report.as_ref());
        let pairs = heard.flat_map(|report| {
            report.neighbours.iter().map(|&other| [report.version.agent, other])
        });
        let pairs = pairs.filter(|&[no, other]| other != no && other < self.vehicles.len());
        Links::of_pairs(self.vehicles.len(), &Vec::from_iter(pairs))
    }

    pub(super) fn change_zones(&mut self, records: Vec<ZoneRecord>) {
        if !records.is_empty() {
            self.ledger.zones.apply(records);
            self.announce_zones();
            self.diagnostics.note_zone_change(&self.mission);
            diagnostics::forget_zone_reasons(&mut self.ledger, self.vehicles[0].state.position);
        }
    }

    fn announce_zones(&mut self) {
        let Some(base) = &mut self.base else { return };
        for event in self.ledger.zones.events.iter() {
            base.publish(event, self.ledger.header.time);
        }
    }

    /// Rebuilds the base's feed, which is not stored.
    fn announce_ledger(&mut self) {
        let now = self.time();
        let Some(base) = &mut self.base else { return };
        for order in self.ledger.orders.iter().filter_map(|record| record.latest) {
            base.announce_order(order);
        }
        for record in self.ledger.records() {
            // A real base was told of all the work in its ledger. A simulated one may not have been.
            if self.mission.field.is_some() {
                for work in EventKind::work_at(&record.task) {
                    base.publish(&MissionEvent::in_field(&record.task, work), now);
                }
            }
            let was_unheard =
                record.reason.as_ref().is_some_and(|it| it.kind == ReasonKind::NotHeardOf);
            if base.announce_task(record, now) && was_unheard {
                self.diagnostics.coverage.note_announced(record.task.no, now);
            }
        }
    }

    pub(super) fn is_time_up(&self) -> bool {
        self.mission.world.duration.is_some_and(|end| reached(self.time(), end))
    }

    /// Opens and closes tasks as the clock and the vehicles require.
    pub(super) fn settle_tasks(&mut self) {
        let now = self.time();
        let is_given_up = self.has_lost_patience();
        if is_given_up {
            diagnostics::explain_given_up(self);
        }
        let is_time_up = self.is_time_up() || is_given_up;
        let holders = self.holders();
        let chances = |task: &Task| {
            let holders = holders.get(&task.no).map_or(&[][..], Vec::as_slice);
            holders.iter().map(|&no| self.mission.agents[no].success_at(task)).collect()
        };
        let why_expired = |task: &Task| {
            let holder = holders.get(&task.no).map(|holders| holders[0]);
            diagnostics::expiry_reason(&self.mission, &self.diagnostics, task, holder, now)
        };
        self.ledger.settle(chances, why_expired, is_time_up);
        diagnostics::explain_expired(self);
        diagnostics::explain_ended(self);
        for record in self.ledger.take_transitions() {
            if self.base.as_mut().is_some_and(|base| base.announce_task(record, now)) {
                self.diagnostics.coverage.note_announced(record.task.no, now);
            }
        }
        for vehicle in &mut self.vehicles {
            vehicle.retain_jobs(|task| self.ledger.flyable().get(task).is_some());
        }
        self.diagnostics.history.close_cases(&self.ledger);
    }

    pub(super) fn set_over(&mut self, is_over: bool) {
        self.ledger.header.is_over = is_over;
        if is_over {
            // Any stops that are left are for tasks that their agents never heard were over.
            for vehicle in &mut self.vehicles {
                vehicle.retain_jobs(|_| false);
            }
        }
    }

    /// When the last task is due or the last vehicle is to be home, if either is still to come.
    pub(super) fn last_due_time(&self) -> Option<f64> {
        let now = self.time();
        let back_at = |(spec, vehicle): (&Arc<AgentSpec>, &Vehicle)| match vehicle.course.duty {
            _ if vehicle.is_given_up(now, &self.ledger.zones) => None,
            Duty::Work if vehicle.course.home.is_none() && !vehicle.course.route.is_empty() => {
                vehicle
                    .course
                    .route
                    .iter()
                    .rfind(|stop| stop.kind.station().is_some())
                    .map(|stop| stop.end)
            }
            // One that has had to evade may be delayed again, or lack a way for a moment.
            Duty::Work if spec.home.is_some() && vehicle.is_kept_from_home() => {
                let planned = vehicle.course.home.as_ref().map_or(now, |way| way.end);
                Some(planned.max(now + self.mission.world.step))
            }
            // An agent that is lost may be back before it was due home.
            Duty::Work => Some(vehicle.course.home.as_ref()?.end),
            // It is charging on its way home.
            Duty::Return if vehicle.course.diverted_to.is_some() && !vehicle.is_lost => {
                Some(now + self.mission.world.step)
            }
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
    pub(super) fn holders(&self) -> FxHashMap<TaskNo, Vec<AgentNo>> {
        let mut holders = FxHashMap::<TaskNo, Vec<AgentNo>>::default();
        for (no, vehicle) in self.vehicles.iter().enumerate() {
            for task in vehicle.tasks() {
                holders.entry(task).or_default().push(no);
            }
        }
        holders
    }

    pub(super) fn end_time(&self) -> Option<f64> {
        let settings = &self.mission.world;
        if settings.duration.is_some() || settings.open_ended {
            return settings.duration;
        }
        if self.ledger.has_undated() {
            return None;
        }
        self.last_due_time().or(Some(self.time()))
    }

    pub(super) fn agent_timeout(&self) -> f64 {
        let step = self.mission.world.step;
        match self.pace {
            // Every live agent answers every step.
            Pace::Lockstep => step,
            Pace::RealTime { speed } => (AGENT_TIMEOUT * speed.max(1.0)).max(3.0 * step),
        }
    }
}
