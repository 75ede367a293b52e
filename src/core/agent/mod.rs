//! One vehicle's decisions, as a state machine with no sockets, clocks or threads.
//!
//! Position fixes, peers and tasks arrive separately, and the agent acts on them at the next tick
//! of its mission clock. The `handle_*` methods take input, and the `poll_*` methods give output.

mod attendance;
mod auctions;
mod avoidance;
mod blocked_passes;
mod duty;
mod edits;
mod estimator;
mod event_replicator;
mod failure_detector;
mod intents;
mod kalman;
mod link;
mod link_quality;
mod links;
mod membership;
mod neighbours;
mod onboard;
mod robot;
mod set_aside;
mod stores_watch;
mod timed_zones;
mod timer;
mod tracker;
mod view;

use std::sync::Arc;

pub use attendance::{ActionResult, RunningAction};
use attendance::{Attendance, Scene};
use auctions::{Auctions, OwnVehicle};
use avoidance::Avoidance;
use blocked_passes::BlockedPasses;
use estimator::{Estimate, Estimator};
use event_replicator::EventReplicator;
use intents::IntentExchange;
use robot::RobotTracker;
pub use robot::Waypoint;
use set_aside::SetAside;
use stores_watch::StoresWatch;
pub use stores_watch::planned_drain;
use timed_zones::EarlyClosures;
pub use view::{Counters, RunningPass, View};

use crate::HostTime;
use crate::airspace::Airspace;
use crate::events::EventStore;
use crate::mission::{AgentNo, Duty, Fleet, Limits, Order, State, Stores, reached};
use crate::motion::{Course, Plan, Planner, TaskIndex};
use crate::protocol::{
    Briefing, Command, EventFeeds, Fix, Gauges, Observation, Pace, Packet, Peers, Tick, Transmit,
};
use crate::strategy::custom::Situation;

pub struct Agent {
    /// The airspace in its rules is kept up to date.
    briefing: Briefing,
    /// The scenario's zones, before any event changed them.
    briefed_zones: Arc<Airspace>,
    /// Without a base, the world sends the zone events directly.
    zone_events: Arc<EventStore>,
    /// The checksum of the events that were last applied to the airspace.
    zone_checksum: u64,
    early_closures: EarlyClosures,
    estimator: Estimator,
    stores_watch: StoresWatch,
    peers: Peers,
    /// There is none while the fleet is as the agent was briefed.
    fleet: Option<Arc<Fleet>>,
    known_tasks: Arc<TaskIndex>,
    set_aside: SetAside,
    blocked_passes: BlockedPasses,
    /// The known tasks that are not set aside.
    tasks: Arc<TaskIndex>,
    /// The vehicle has done the one task that it may do.
    is_finished: bool,
    /// The newest order that the agent has heard of.
    order: Option<Order>,
    /// On a real vehicle the flight logic interprets the orders, and sets this duty.
    imposed: Option<Duty>,
    /// The latest tick at which the agent knew its state, and that state.
    present: Option<(Tick, Estimate)>,
    /// The agent has taken in this tick's observation, and has yet to act on it.
    previewed: Option<Tick>,
    /// The limits to plan with. They keep a reserve once the vehicle has met noise or wind.
    limits: Limits,
    course: Course,
    auctions: Auctions,
    attendance: Attendance,
    robot: RobotTracker,
    avoidance: Avoidance,
    exchange: IntentExchange,
    /// The course as avoidance last left it during this tick.
    steered: Option<Course>,
    now: HostTime,
    /// A command is due even if no auction has ended since the last.
    owes_command: bool,
    auctions_answered: u64,
}

impl Agent {
    pub fn new(briefing: Briefing) -> Self {
        Self {
            estimator: Estimator::new(&briefing),
            stores_watch: StoresWatch::default(),
            peers: Peers::default(),
            fleet: None,
            known_tasks: Arc::default(),
            set_aside: SetAside::default(),
            blocked_passes: BlockedPasses::default(),
            tasks: Arc::default(),
            is_finished: false,
            order: None,
            imposed: None,
            present: None,
            previewed: None,
            limits: briefing.spec.limits,
            course: briefing.course.clone(),
            auctions: Auctions::new(&briefing),
            attendance: Attendance::default(),
            robot: RobotTracker::default(),
            avoidance: Avoidance::default(),
            exchange: IntentExchange::default(),
            steered: None,
            now: HostTime::EPOCH,
            briefed_zones: Arc::clone(&briefing.rules.airspace),
            zone_events: Arc::default(),
            zone_checksum: 0,
            early_closures: EarlyClosures::default(),
            owes_command: false,
            auctions_answered: 0,
            briefing,
        }
    }

    /// Carries on in the same mission after losing touch with the world, keeping its memory.
    pub fn handle_rejoin(&mut self, mut briefing: Briefing) {
        self.auctions.rejoin(&briefing);
        briefing.rules.airspace = Arc::clone(&self.briefing.rules.airspace);
        self.exchange = IntentExchange::default();
        if let Some(policies) = &briefing.policies {
            self.auctions.allocator.handle_ids(&policies.fleet);
        }
        self.fleet = None;
        self.briefing = briefing;
    }

    /// Takes all the inputs of one simulated step. A mission's last step starts no auction.
    pub fn handle_observation(&mut self, observation: Observation, now: HostTime) {
        let (tick, is_mission_over) = (observation.tick, observation.is_mission_over);
        if self.previewed.take() != Some(tick) {
            self.take_in(observation, now);
        }
        if !is_mission_over {
            self.hold_auction(tick, now);
        }
    }

    /// Shows what the agent will know when it next decides. [`Agent::handle_observation`] then goes on from there.
    pub fn preview(&mut self, observation: Observation, now: HostTime) -> Option<Situation> {
        self.previewed = Some(observation.tick);
        self.take_in(observation, now);
        let spec = Arc::clone(&self.briefing.spec);
        self.with_auctions(|auctions, own| {
            Situation::new(
                spec,
                &own.planner,
                own.tasks,
                own.course,
                auctions.allocator.standing_route(),
            )
        })
    }

    fn take_in(&mut self, observation: Observation, now: HostTime) {
        let Observation {
            tick,
            fix,
            gauges,
            peers,
            fleet,
            tasks,
            feeds,
            order,
            is_finished,
            is_mission_over,
            ..
        } = observation;
        self.handle_fix(fix);
        gauges.into_iter().for_each(|gauges| self.handle_gauges(gauges));
        self.handle_peers(peers);
        fleet.iter().for_each(|fleet| self.handle_fleet(fleet));
        self.handle_tasks(tasks, is_finished);
        self.handle_feeds(feeds);
        self.handle_order(order);
        if is_mission_over {
            self.review(tick);
            self.auctions.abandon();
        } else {
            self.begin_tick(tick, now);
        }
    }

    pub fn handle_fix(&mut self, fix: Fix) {
        self.estimator.update(fix);
    }

    pub fn handle_gauges(&mut self, gauges: Gauges) {
        self.stores_watch.read(gauges, &self.briefing);
    }

    pub fn handle_peers(&mut self, peers: Peers) {
        self.auctions.handle_peers(&peers);
        self.peers = peers;
    }

    /// Takes the live tasks. With a base these are the tasks of time 0, and events bring the rest.
    pub fn handle_tasks(&mut self, tasks: Arc<TaskIndex>, is_finished: bool) {
        self.is_finished = is_finished;
        match &mut self.auctions.replicator {
            Some(replicator) => replicator.handle_briefed(tasks),
            None => self.know(tasks),
        }
    }

    fn know(&mut self, tasks: Arc<TaskIndex>) {
        let old = std::mem::replace(&mut self.known_tasks, tasks);
        if old.terms_checksum() != self.known_tasks.terms_checksum() {
            let (spec, attended) = (&self.briefing.spec, self.attendance.task());
            edits::drop_outdated(&mut self.course, spec, [&old, &self.known_tasks], attended);
        }
    }

    /// Says that this vehicle runs its tasks' actions, each within `limit` seconds of mission time. Otherwise being at a
    /// task does it.
    pub fn handle_action_limit(&mut self, limit: f64) {
        self.attendance.action_limit = Some(limit);
    }

    /// The action that should be running now. Any other should be stopped.
    pub fn running_action(&self) -> Option<RunningAction> {
        self.attendance.running_action()
    }

    pub fn handle_action_result(&mut self, action: &RunningAction, result: ActionResult) {
        self.attendance.handle_result(action, result);
    }

    pub fn handle_feeds(&mut self, feeds: EventFeeds) {
        match &mut self.auctions.replicator {
            Some(replicator) => replicator.handle_feeds(feeds),
            None => self.zone_events = feeds.own.unwrap_or_else(|| Arc::clone(&self.zone_events)),
        }
    }

    fn handle_order(&mut self, order: Option<Order>) {
        self.order = self.order.into_iter().chain(order).max_by_key(|order| order.number);
    }

    /// Updates the course, and begins an auction if one is due. An agent with no fix yet waits.
    pub fn handle_tick(&mut self, tick: Tick, now: HostTime) {
        self.begin_tick(tick, now);
        self.hold_auction(tick, now);
    }

    fn begin_tick(&mut self, tick: Tick, now: HostTime) {
        // A world that lost power resumes a little in the past, where every record is from the future.
        if self.present.is_some_and(|(last, _)| tick.number < last.number) {
            let replicator = self.auctions.replicator.take().map(|old| old.restarted());
            self.auctions = Auctions::new(&self.briefing);
            self.auctions.replicator = replicator;
            self.auctions.handle_peers(&self.peers);
            self.course = self.briefing.course.clone();
            self.auctions_answered = 0;
            self.avoidance = Avoidance::default();
        }
        self.now = now;
        self.exchange.began = now;
        self.exchange.deadline = None;
        self.review(tick);
    }

    fn hold_auction(&mut self, tick: Tick, now: HostTime) {
        self.void_late_claims();
        let was_running = self.auctions.is_running();
        let has_begun =
            self.with_auctions(|auctions, own| auctions.handle_tick(own, tick.number == 0, now));
        // An auction that has just begun answers when it ends, unless the last never did.
        self.owes_command |= has_begun.is_some_and(|has_begun| was_running || !has_begun);
        // In real time, collision avoidance cannot wait for an auction. The first auction is the
        // exception, because the world's clock waits for it.
        let is_real_time = self.briefing.pace != Pace::Lockstep && tick.number > 0;
        self.owes_command |= is_real_time && Avoidance::is_needed(&self.briefing.rules);
    }

    /// Notes that the transport has opened a new connection to `peer`.
    pub fn handle_connection(&mut self, peer: AgentNo, now: HostTime) {
        self.auctions.links.reconnect(peer, now);
    }

    pub fn handle_packet(&mut self, sender: AgentNo, packet: Packet, now: HostTime) {
        self.now = now;
        if let Some(intent) = packet.intent {
            self.auctions.counters.messages_received += 1;
            return self.handle_intent(sender, intent);
        }
        self.auctions.handle_packet(sender, packet, now);
        if self.auctions.can_proceed() {
            self.with_auctions(|auctions, own| auctions.proceed(own, now));
        }
    }

    pub fn handle_timeout(&mut self, now: HostTime) {
        self.now = now;
        self.stop_awaiting_intents(now);
        self.with_auctions(|auctions, own| auctions.handle_timeout(own, now));
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        if self.briefing.rules.separation.is_some() && self.has_answer() {
            self.prepared_course();
        }
        self.auctions.poll_transmit()
    }

    pub fn poll_command(&mut self) -> Option<Command> {
        let (tick, _) = self.present?;
        if !self.has_answer() {
            return None;
        }
        self.prepared_course();
        if self.awaits_intents() {
            return None;
        }
        self.owes_command = false;
        self.auctions_answered = self.auctions.counters.auctions;
        let needs_time = self.briefing.strategy.needs_whole_auctions();
        let period_needed = if needs_time { self.auctions.timer.period_needed() } else { None };
        let until = tick.time + self.briefing.rules.step;
        let stop = self.course.steered(tick.time);
        let plan =
            stop.and_then(|stop| Plan::for_step(stop, self.course.correction, tick.time, until));
        let route = if self.is_finished {
            self.course.route.iter().filter(|stop| stop.task().is_none()).cloned().collect()
        } else {
            self.course.route.clone()
        };
        let course = Course { plan, route, ..self.course.clone() };
        self.estimator.commanded.clone_from(&course);
        let unheard = self.auctions.neighbours.unheard(self.briefing.rules.silence_timeout());
        let events =
            self.auctions.replicator.as_ref().map(EventReplicator::for_base).unwrap_or_default();
        let obeyed = self.order.map_or(0, |order| order.number);
        Some(Command {
            period_needed,
            unheard,
            events,
            obeyed,
            own_work: self.attendance.unsent().into(),
            ..Command::new(tick.number, course)
        })
    }

    /// When to call [`Agent::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<HostTime> {
        self.auctions.poll_timeout().into_iter().chain(self.exchange.deadline).reduce(HostTime::min)
    }

    fn has_answer(&self) -> bool {
        self.owes_command || self.auctions_answered != self.auctions.counters.auctions
    }

    /// Applies the zone events to the airspace, and returns whether it has changed.
    fn update_zones(&mut self) -> bool {
        let events =
            self.auctions.replicator.as_ref().map_or(&*self.zone_events, EventReplicator::events);
        if std::mem::replace(&mut self.zone_checksum, events.checksum()) == events.checksum() {
            return false;
        }
        let airspace = events.airspace(&self.briefed_zones);
        let has_changed =
            airspace.known_checksum() != self.briefing.rules.airspace.known_checksum();
        if has_changed {
            self.briefing.rules.airspace = airspace;
            self.avoidance.forget_manoeuvre();
        }
        has_changed
    }

    fn review(&mut self, tick: Tick) {
        if let Some(replicator) = &mut self.auctions.replicator {
            let tasks = replicator.review(tick.time);
            let order = replicator.events().order(self.briefing.no);
            self.know(tasks);
            self.handle_order(order);
        }
        if let Some(task) = self.avoidance.take_hopeless_task() {
            let Briefing { no, spec, .. } = &self.briefing;
            self.set_aside.add(task, &self.tasks, *no, spec, tick.time);
        }
        if let Some(task) = self.attendance.take_given_up().and_then(|no| self.known_tasks.get(no))
        {
            self.set_aside.put_off(task, tick.time);
        }
        let plans_ties = self.briefing.strategy.plans_ties();
        self.tasks = self.set_aside.rest_of(&self.known_tasks, plans_ties, tick.time);
        let was_evading = self.course.evasion.take().is_some();
        self.present =
            self.estimator.at(tick.time).map(|it| (tick, Estimate { was_evading, ..it }));
        let Some((_, estimate)) = self.present else { return };
        let have_zones_changed = self.update_zones() | self.follow_timetable(tick.time, &estimate);
        let (standing, airspace) = (&self.avoidance.standing.rooms, &self.briefing.rules.airspace);
        let (tasks, limits) = (Arc::clone(&self.tasks), self.briefing.spec.limits);
        self.tasks = self.blocked_passes.view_of(tasks, standing, airspace, limits);
        self.steered = None;
        if was_evading {
            // The evasion may have moved a vehicle that was already home.
            self.course.home.take_if(|way| way.leg.is_empty());
        }
        if have_zones_changed {
            self.with_auctions(|_, own| own.course.forget_later_legs(&own.planner, own.tasks));
        }
        let limits = tracker::with_reserve(self.briefing.spec.limits, self.limits, &estimate);
        let has_tightened = !std::mem::replace(&mut self.limits, limits).is_within(limits);
        let duty =
            self.imposed.or(self.order.map(|order| order.kind.duty())).unwrap_or(self.course.duty);
        let duty =
            if self.stores_watch.is_flat(&self.briefing.spec) { Duty::Withdraw } else { duty };
        if !estimate.is_calm()
            || self.briefing.rules.separation.is_some()
            || self.briefing.field.is_some()
        {
            self.stores_watch.note_disturbance();
        }
        let is_finished = self.is_finished;
        self.with_auctions(|_, own| {
            duty::apply(duty, own.course, &own.planner, own.tasks, is_finished)
        });
        self.course.is_passive |= is_finished;
        // A stop at which the vehicle is waiting must not pass for one that it has made.
        if self.attendance.task().is_some() {
            self.attend();
        }
        if duty != Duty::Work || is_finished && self.briefing.spec.battery.is_none() {
            return;
        }
        // A vehicle that has finished keeps its claim, and may still have to call at stations on its way home.
        let claim = self.course.first_work().filter(|_| is_finished).cloned();
        if is_finished {
            self.course.route =
                self.course.route.iter().filter(|it| it.task().is_none()).cloned().collect();
        }
        // A course that came as a bare `Plan` is complete only if it ends in a loiter.
        let is_loitering = |plan: Plan| plan.turn.is_some() && reached(tick.time, plan.arrival);
        if self.course.plan.is_some_and(is_loitering) {
            self.course.anchor(estimate.state, tick.time);
        }
        let is_disturbed = was_evading || have_zones_changed;
        let keeps_stop = self.attendance.task().filter(|_| {
            self.attendance.is_acting() || self.attendance.is_committed() && !is_disturbed
        });
        let Self { briefing, course, tasks, .. } = self;
        let stores = self.stores_watch.stores(&briefing.spec);
        let planner = planner(briefing, self.limits, stores, estimate.state, tick.time);
        if briefing.spec.robot.is_some() {
            self.robot.follow(course, &planner, tasks, keeps_stop);
        } else {
            let changes = tracker::PlannerChanges { has_tightened, have_zones_changed, keeps_stop };
            tracker::follow(course, &planner, tasks, &estimate, changes);
        }
        self.review_calls(tick, &estimate);
        self.attend();
        if is_finished {
            self.course.route =
                claim.into_iter().chain(self.course.route.iter().cloned()).collect();
            self.course.is_passive = true;
        }
    }

    fn attend(&mut self) {
        let Some((tick, estimate)) = self.present else { return };
        if self.is_finished {
            return self.attendance.finish();
        }
        let briefing = &self.briefing;
        if briefing.spec.robot.is_some() {
            self.attendance.is_off_setpoint = !self.robot.is_at_current_stop(&self.course);
        }
        let stores = self.stores_watch.stores(&briefing.spec);
        let planner = planner(briefing, self.limits, stores, estimate.state, tick.time);
        let scene =
            Scene { briefing, planner: &planner, estimate: &estimate, tasks: &self.known_tasks };
        self.attendance.attend(&mut self.course, scene);
    }

    fn review_calls(&mut self, tick: Tick, estimate: &Estimate) {
        if !self.briefing.spec.has_stores() {
            return;
        }
        let stores = self.stores_watch.stores(&self.briefing.spec);
        let planner = planner(&self.briefing, self.limits, stores, estimate.state, tick.time);
        if self.stores_watch.is_review_due(&self.course, &planner) {
            self.course.resupply(&planner, &self.tasks);
            self.stores_watch.note_review(&self.course, stores);
        }
    }

    fn with_auctions<T>(
        &mut self,
        act: impl FnOnce(&mut Auctions, &mut OwnVehicle) -> T,
    ) -> Option<T> {
        let (tick, estimate) = self.present?;
        let briefing = &self.briefing;
        let stores = self.stores_watch.stores(&briefing.spec);
        let planner = planner(briefing, self.limits, stores, estimate.state, tick.time);
        let mut own =
            OwnVehicle { briefing, planner, tasks: &self.tasks, course: &mut self.course };
        Some(act(&mut self.auctions, &mut own))
    }
}

fn planner(
    briefing: &Briefing,
    limits: Limits,
    stores: Stores,
    state: State,
    now: f64,
) -> Planner<'_> {
    let plain = Planner::new(&briefing.spec, &briefing.rules, state, now);
    Planner { limits, stores, agent: Some(briefing.no), ..plain }
}
