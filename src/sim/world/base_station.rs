//! The base station of real vehicles. It moves nothing, and knows only what it is told.

use std::ops::Deref;
use std::sync::Arc;

use gcaa_core::aircraft::FlightStage;
use gcaa_core::allocation::{OrderState, OrderStatus};
use gcaa_core::events::{EventKind, EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, Duty, Links, Mission, OrderKind, State, StopKind, Task, TaskNo};
use gcaa_core::motion::{Course, Stop, Trajectory};
use gcaa_core::proto::{self, Malformed};
use gcaa_core::protocol::{Briefing, Command, EventFeeds, FieldBriefing, Observation, Pace};
use gcaa_core::strategy::Strategy;
use gcaa_core::vehicle_report::VehicleReport;

use super::ledger::{OrderRecord, StopReading, TaskRecord};
use super::links::Positions;
use super::{OrderError, Saved, Vehicle, World, WorldState, diagnostics, referee};

/// A vehicle is missing after this many seconds of the host's clock without a report.
const MISSING_AFTER: f64 = 5.0;

/// The mission may end without a vehicle after this many.
const GIVEN_UP_AFTER: f64 = 20.0;

/// What a vehicle reports within this many seconds of the mission's clock after a stop is what it left with.
const READING_FRESH_FOR: f64 = 5.0;

/// The referee judges a vehicle only by a report that is younger than this many.
const FRESH_FOR: f64 = 1.0;

pub struct BaseStation {
    state: WorldState,
    /// The mission's time, as the last agent gave it, plus the time since.
    clock: f64,
    /// Seconds since this base started.
    uptime: f64,
    /// It started afresh, and took up a mission that was in the air.
    has_adopted: bool,
    /// When the referee last judged the vehicles, and where each was then.
    judged_at: f64,
    judged_states: Vec<Option<State>>,
    /// This stays empty, because a real vehicle keeps its own record of its work.
    onboard: Arc<EventStore>,
}

impl BaseStation {
    pub(super) fn resume(
        mission: Arc<Mission>,
        strategy: Strategy,
        pace: Pace,
        saved: Saved,
    ) -> Self {
        let mut state = WorldState::new(mission, strategy, pace, saved);
        // What was stored of the vehicles is of unknown age.
        for vehicle in &mut state.vehicles {
            vehicle.is_lost = true;
            if let Some(report) = &mut vehicle.report {
                report.aircraft.news_age = report.aircraft.news_age.max(MISSING_AFTER);
            }
        }
        let mut station = Self {
            clock: state.time(),
            state,
            uptime: 0.0,
            has_adopted: false,
            judged_at: 0.0,
            judged_states: Vec::new(),
            onboard: Arc::default(),
        };
        station.settle();
        station
    }

    /// An agent that `is_briefed` for this run has only reconnected, and so keeps its incarnation.
    pub fn handle_join(&mut self, no: AgentNo, incarnation: u32, is_briefed: bool) -> Briefing {
        let known = &mut self.state.vehicles[no].incarnation;
        *known = if is_briefed && incarnation >= *known {
            incarnation
        } else {
            incarnation.max(*known).saturating_add(1)
        };
        let Mission { world, tasks, field, .. } = &*self.mission;
        let terms = field.map(|scenario| FieldBriefing {
            origin: world.origin,
            scenario_checksum: scenario,
            range: world.range,
            last_appearance: (!world.open_ended)
                .then(|| tasks.iter().map(|task| task.appears_at).fold(0.0, f64::max)),
            report: self.vehicles[no].report.clone(),
        });
        Briefing { field: terms, course: Course::default(), ..self.briefing(no) }
    }

    /// Takes up a mission that is in the air, if it is of this scenario and nothing has happened here yet.
    pub fn adopt(&mut self, scenario_checksum: u32) -> bool {
        let is_fresh = self.awaits_launch()
            && self.next_task_no() as usize == self.mission.tasks.len()
            && self.ledger.zones.events.checksum() == 0
            && self.fleet.is_none();
        let may_adopt =
            is_fresh && !self.has_adopted && self.mission.field == Some(scenario_checksum);
        self.has_adopted |= may_adopt;
        self.state.diagnostics.has_refused_vehicle |= !may_adopt;
        may_adopt
    }

    /// Takes up a notice that an agent has carried, which this base or an earlier one of the mission signed.
    pub fn handle_member(&mut self, member: proto::Member) -> Result<(), Malformed> {
        self.state.adopt_member(member.try_into()?);
        Ok(())
    }

    /// Takes a step, `elapsed` seconds of the host's clock after the last.
    pub(super) fn follow(&mut self, elapsed: f64) {
        let speed = self.pace.speed().unwrap_or(1.0);
        let header = &mut self.state.ledger.header;
        self.uptime += elapsed;
        self.clock += if header.is_launched { speed * elapsed } else { 0.0 };
        header.tick += 1;
        if !header.is_over {
            header.time = header.time.max(self.clock);
        }
        for vehicle in &mut self.state.vehicles {
            let Some(VehicleReport { aircraft, time, .. }) = &mut vehicle.report else { continue };
            aircraft.news_age += elapsed;
            // Only the mission's clock tells how long the base was down.
            if let Some(time) = *time
                && aircraft.news_age > self.uptime + MISSING_AFTER / 2.0
            {
                aircraft.news_age = aircraft.news_age.max((self.clock - time) / speed);
            }
            vehicle.is_lost = aircraft.news_age >= MISSING_AFTER;
        }
        self.state.links = self.reported_links();
        self.state.positions = Positions::of(&self.vehicles);
        // Each agent's report sets the clock, which may put it back a little.
        if referee::is_needed(&self.mission, &self.ledger) && self.clock > self.judged_at {
            self.referee_reports();
        }
        self.settle();
        self.explain();
    }

    /// Extrapolates each airborne vehicle from its last report, and judges it as if it had flown straight.
    fn referee_reports(&mut self) {
        let now = self.clock;
        let extrapolated = |vehicle: &Vehicle| {
            // Zones and separation are a robot's own job.
            let report = vehicle.report.as_ref().filter(|it| !it.aircraft.robot);
            let report = report.filter(|it| !it.aircraft.stage.is_on_ground())?;
            let age = now - report.time?;
            let state = report.state?;
            (report.aircraft.news_age < FRESH_FOR)
                .then(|| State::at_rest(state.position + state.velocity * age))
        };
        let states = Vec::from_iter(self.vehicles.iter().map(extrapolated));
        let tracks =
            Vec::from_iter(self.judged_states.iter().zip(&states).map(|ends| match ends {
                (&Some(old), &Some(new)) => vec![(self.judged_at, old), (now, new)],
                _ => Vec::new(),
            }));
        referee::judge(&self.state.mission, &mut self.state.ledger, &self.state.vehicles, &tracks);
        self.judged_at = now;
        self.judged_states = states;
    }

    fn handle_report(&mut self, sender: AgentNo, report: VehicleReport) {
        let no = report.version.agent;
        let WorldState { vehicles, ledger, mission, .. } = &mut self.state;
        let Some(vehicle) = vehicles.get_mut(no) else { return };
        if vehicle.report.as_ref().is_some_and(|old| old.version >= report.version) {
            return;
        }
        let is_direct = no == sender;
        if is_direct && let Some(time) = report.time {
            self.clock = time;
            ledger.header.is_launched = true;
        }
        if vehicle.is_back_with(report.duty) {
            diagnostics::forget_absence(ledger);
        }
        ledger.orders[no].answer = report.log.answer.clone();
        let had = vehicle.aboard.parcels.clone();
        vehicle.aboard.take_report(&report, &mission.agents[no], &mission.stations);
        vehicle.take_report(VehicleReport { signed: None, ..report }, is_direct);
        for (task, _) in had {
            let is_set_down = |record: &&TaskRecord| {
                record.is_over()
                    && record.task.done_by.is_empty()
                    && record.task.carrier() == Some(no)
            };
            if !self.vehicles[no].aboard.has_parcel(task)
                && let Some(record) = self.ledger.record(task).filter(is_set_down)
            {
                let reason = diagnostics::set_down(self, record, no);
                self.state.ledger.set_reason(task, Some(reason));
            }
        }
    }

    /// Notes what the vehicle has aboard, as it left one of the task's stops, if that was only just now.
    fn note_reading(&mut self, task: TaskNo, agent: AgentNo, is_pickup: bool, end: f64) {
        let (spec, vehicle) = (&self.mission.agents[agent], &self.vehicles[agent]);
        let reported_at = vehicle.report.as_ref().and_then(|report| report.time);
        let is_fresh =
            reported_at.is_some_and(|time| (end..end + READING_FRESH_FOR).contains(&time));
        if is_fresh && (spec.has_stores() || self.ledger.has_cargo()) {
            let left_with = vehicle.aboard.reading(spec, vehicle.stops(), self.ledger.flyable());
            let time = self.ledger.task(task).and_then(|task| task.pass()).map(|_| end);
            self.state.ledger.note_reading(task, StopReading { agent, is_pickup, time, left_with });
        }
    }

    /// Takes an agent's word for what has happened, however late and however often it comes.
    fn handle_event(&mut self, event: &MissionEvent) {
        let WorldState { vehicles, ledger, .. } = &mut self.state;
        let task = event.subject.task().and_then(|no| ledger.task(no)).cloned();
        match (&event.kind, task) {
            (EventKind::Done(done), Some(task))
                if done.agent < vehicles.len() && !task.is_done_by(done.agent) =>
            {
                vehicles[done.agent].last_completed = Some(task.id.clone());
                self.state.credit(task.no, *done);
                self.note_reading(task.no, done.agent, false, done.end);
            }
            (&EventKind::Collected(collection), Some(task))
                if collection.agent < vehicles.len() && task.pickup.is_some() =>
            {
                if task.collected != Some(collection)
                    && ledger.collect(task.no, collection) == collection
                {
                    self.note_reading(task.no, collection.agent, true, collection.end);
                }
            }
            (EventKind::Attempted(attempt), Some(task)) if attempt.agent < vehicles.len() => {
                if self.state.add_attempt(task.no, attempt.clone()) && attempt.success.is_some() {
                    self.state.vehicles[attempt.agent].last_completed = Some(task.id.clone());
                    self.note_reading(task.no, attempt.agent, false, attempt.end);
                }
            }
            (&EventKind::Started(start), Some(task)) if start.agent < vehicles.len() => {
                ledger.add_to_log(task.no, |log| log.add_start(start));
            }
            (&EventKind::Covered(stretch), Some(task)) if stretch.agent < vehicles.len() => {
                if ledger.cover(task.no, stretch) {
                    self.note_reading(task.no, stretch.agent, false, stretch.end);
                }
            }
            (EventKind::Ready(_), _) => {}
            // Even where unsigned events are believed, a base knows which orders it has given.
            (EventKind::Ordered(_), _) if !self.has_adopted && event.signed.is_none() => return,
            (kind, _) if kind.worker().is_some_and(|agent| agent >= vehicles.len()) => return,
            (EventKind::Ordered(order), _) if order.agent >= vehicles.len() => return,
            // The other arms recover what an earlier base did.
            _ if !self.has_adopted => {}
            (EventKind::Added(task), None) if ledger.check_room(1, task.no).is_ok() => {
                ledger.header.next_task = ledger.header.next_task.max(task.no + 1);
                ledger.add(Task::clone(task), String::new());
            }
            (EventKind::Added(task), Some(_)) => ledger.adopt_revision(task),
            (kind, None) if kind.worker().is_some() => {
                let next = event.subject.task().map_or(0, |no| no.saturating_add(1));
                ledger.header.next_task = ledger.header.next_task.max(next);
            }
            (EventKind::Cancelled, Some(task)) => ledger.call_off(task.no),
            (&EventKind::Ordered(order), _) => ledger.orders[order.agent].adopt(order),
            (kind, _) => {
                let record = ledger.zones.adopt(kind);
                self.state.change_zones(record.into_iter().collect());
            }
        }
        if let Some(base) = &mut self.state.base {
            base.publish(event, self.state.ledger.header.time);
        }
    }

    fn order_one(&mut self, kind: OrderKind, no: AgentNo, is_named: bool) -> OrderStatus {
        if kind.duty() == Duty::Work
            && let Some(refusal) = self.refusal_of_absent(kind, no)
        {
            return refusal;
        }
        let vehicle = &self.vehicles[no];
        let outcome = match &vehicle.report {
            // Only its report tells which numbers an earlier base has used.
            None => Some(Err("its agent has not joined".into())),
            Some(_) if kind == OrderKind::Launch => vehicle.launch_outcome(),
            Some(_) => None,
        };
        if let Some(outcome) = outcome {
            let state = if outcome.is_ok() { OrderState::Obeyed } else { OrderState::Refused };
            return OrderStatus { kind, number: 0, state, refusal: outcome.err() };
        }
        self.state.ledger.header.is_launched |= kind == OrderKind::Launch;
        self.state.issue_order(kind, no, is_named)
    }

    /// Whether every task is over, and every vehicle that is the mission's is down or long unheard. One that has
    /// landed at a station has yet to fly home.
    fn is_flight_over(&self) -> bool {
        let is_aloft = |(vehicle, orders): (&Vehicle, &OrderRecord)| {
            let launch = orders.status().filter(|order| order.kind == OrderKind::Launch);
            let is_launching = launch.is_some_and(|order| order.state == OrderState::Pending);
            vehicle.report.as_ref().is_some_and(|VehicleReport { aircraft, log, .. }| {
                let is_down =
                    aircraft.stage.is_on_ground() || aircraft.stage == FlightStage::Overridden;
                let is_on_way_home =
                    log.station.is_some() && log.home_at.is_none() && aircraft.stage.is_on_ground();
                (is_launching || is_on_way_home || !is_down)
                    && aircraft.news_age.min(self.uptime) < GIVEN_UP_AFTER
            })
        };
        let is_any_heard = self.vehicles.iter().any(|vehicle| !vehicle.is_lost);
        let is_work_over = !self.mission.world.open_ended && self.ledger.last_deadline().is_none();
        self.header().is_launched
            && is_work_over
            && is_any_heard
            && !self.vehicles.iter().zip(&self.ledger.orders).any(is_aloft)
    }
}

impl Deref for BaseStation {
    type Target = WorldState;

    fn deref(&self) -> &WorldState {
        &self.state
    }
}

impl World for BaseStation {
    fn state_mut(&mut self) -> &mut WorldState {
        &mut self.state
    }

    /// Real radios decide who hears whom, so every agent is told of every peer and every event.
    fn observation(&self, no: AgentNo) -> Observation {
        let feeds = EventFeeds {
            own: Some(Arc::clone(&self.onboard)),
            base: self.base.as_ref().map(|base| Arc::clone(&base.events)),
        };
        self.observe(no, &Links::All(self.vehicles.len()), feeds)
    }

    fn handle_command(&mut self, no: AgentNo, mut command: Command) {
        for report in std::mem::take(&mut command.reports) {
            self.handle_report(no, report);
        }
        for event in &command.events {
            self.handle_event(event);
        }
        self.state.accept_command(no, command);
    }

    fn give_order(
        &mut self,
        kind: OrderKind,
        named: &[AgentNo],
    ) -> Result<Vec<(AgentNo, OrderStatus)>, OrderError> {
        // A real vehicle can always be brought down.
        if self.is_over() && kind == OrderKind::Launch {
            return Err(OrderError::MissionOver);
        }
        let mut orders = Vec::from_iter(self.addressees(named).into_iter().map(|no| (no, kind)));
        // A removed vehicle can be brought down with the rest, and goes home when they resume. Its answer is waited for
        // only if it is being heard.
        let removed = self.fleet.clone().filter(|_| named.is_empty() && kind != OrderKind::Launch);
        let kind = if kind == OrderKind::Resume { OrderKind::Return } else { kind };
        for &no in removed.iter().flat_map(|fleet| &fleet.absent) {
            let vehicle = &self.vehicles[no];
            if vehicle.is_heard_under_way() {
                orders.push((no, kind));
            } else if vehicle.report.as_ref().is_some_and(|it| !it.aircraft.stage.is_on_ground()) {
                self.order_one(kind, no, false);
            }
        }
        Ok(orders
            .into_iter()
            .map(|(no, kind)| (no, self.order_one(kind, no, !named.is_empty())))
            .collect())
    }

    fn explain(&mut self) {
        let mut reports = self.vehicles.iter().filter_map(|vehicle| vehicle.report.as_ref());
        if reports.any(|report| report.aircraft.stage == FlightStage::Flying) {
            // A vehicle that is not lost is in range.
            diagnostics::update_reasons(&mut self.state, |_, _| true);
        }
    }

    fn settle(&mut self) {
        self.state.settle_tasks();
        let is_over = self.is_over() || self.is_flight_over();
        self.state.set_over(is_over);
    }

    fn has_stopped(&self) -> bool {
        false
    }
}

impl Vehicle {
    /// A report that `is_direct` comes with a command, which has the whole course.
    fn take_report(&mut self, report: VehicleReport, is_direct: bool) {
        self.state = report.state.unwrap_or(self.state);
        self.incarnation = self.incarnation.max(report.version.incarnation);
        self.cost = report.log.cost;
        self.home_at = report.log.home_at.or(report.log.site.is_none().then_some(0.0));
        self.is_finished = report.is_finished;
        self.is_lost = report.aircraft.news_age >= MISSING_AFTER;
        if !is_direct {
            let way = report
                .home_arrival
                .map(|end| Stop::new(StopKind::Home, end, end, Trajectory::default()));
            let (home, detour) =
                if report.duty == Duty::Return { (None, way) } else { (way, None) };
            self.course = Course {
                duty: report.duty,
                home,
                detour,
                ..Course::new(report.route.clone(), 0.0)
            };
        }
        self.report = Some(report);
    }

    /// The outcome of a launch order, if the base can tell it without asking the vehicle.
    fn launch_outcome(&self) -> Option<Result<(), String>> {
        let VehicleReport { aircraft, log, .. } = self.report.as_ref()?;
        let is_at_work =
            log.standing.is_some_and(|kind| kind.duty() == Duty::Work) && !log.is_drained;
        match aircraft.stage {
            _ if self.is_lost => {
                Some(Err(format!("it has not been heard for {:.0} s", aircraft.news_age)))
            }
            _ if aircraft.robot => aircraft.not_ready.clone().map(Err),
            FlightStage::Grounded | FlightStage::Landed => aircraft.not_ready.clone().map(Err),
            FlightStage::TakingOff | FlightStage::Flying if is_at_work => Some(Ok(())),
            _ => Some(Err("it is not on the ground".into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use gcaa_core::allocation::TaskStatus;
    use gcaa_core::mission::Completion;
    use serde_json::json;

    use super::*;
    use crate::tests::scenario;

    #[test]
    fn work_counts_once_however_late_and_often_it_is_reported() {
        let agents = ["a", "b"].map(|id| json!({ "id": id, "position": [0, 0], "success": 0.5 }));
        let task = json!({ "id": "t", "position": [0, 0, 9], "deadline": 10, "reward": 8 });
        let scenario = scenario(
            json!({ "world": { "origin": { "lat": 0, "lon": 0 } }, "agents": agents, "tasks": [task] }),
        );
        let mission = scenario.in_field().unwrap();
        let mut world = BaseStation::resume(
            Arc::clone(&mission),
            scenario.strategy,
            Pace::RealTime { speed: 1.0 },
            Saved::at_start(&mission),
        );
        let report = VehicleReport { time: Some(5000.0), ..VehicleReport::default() };
        world.handle_command(
            0,
            Command { reports: vec![report], ..Command::new(0, Course::default()) },
        );
        world.follow(0.1);
        assert!(world.is_over() && world.allocation().tasks[0].status == TaskStatus::Expired);

        for (agent, earned) in [(1, 4.0), (1, 4.0), (0, 6.0), (1, 6.0), (0, 6.0)] {
            let done = MissionEvent::done_in_field(
                &scenario.mission.tasks[0],
                Completion { agent, success: 0.5, end: 10.0 },
            );
            world.handle_command(
                0,
                Command { events: vec![done], ..Command::new(0, Course::default()) },
            );
            world.follow(0.1);
            let result = world.allocation();
            assert_eq!((result.tasks[0].status, result.reward), (TaskStatus::Completed, earned));
        }
    }

    #[test]
    fn a_new_base_takes_up_a_task_that_was_cancelled_and_added_again_in_any_order() {
        let task = json!({ "id": "t", "position": [0, 0, 9], "deadline": 10, "reward": 8 });
        let agent = json!({ "id": "a", "position": [0, 0] });
        let world = json!({ "origin": { "lat": 0, "lon": 0 } });
        let scenario = scenario(json!({ "world": world, "agents": [agent], "tasks": [task] }));
        let mission = scenario.in_field().unwrap();
        let again = |no| Task { no, ..Task::clone(&mission.tasks[0]) };
        let cancelled = |no| MissionEvent::of(&again(no), EventKind::Cancelled);
        let mut events = vec![
            cancelled(0),
            MissionEvent::added(&again(1)),
            cancelled(1),
            MissionEvent::added(&again(2)),
        ];
        for _ in 0..events.len() {
            let saved = Saved::at_start(&mission);
            let pace = Pace::RealTime { speed: 1.0 };
            let mut base =
                BaseStation::resume(Arc::clone(&mission), scenario.strategy, pace, saved);
            assert!(base.adopt(mission.field.unwrap()));
            base.handle_command(
                0,
                Command { events: events.clone(), ..Command::new(0, Course::default()) },
            );
            base.follow(0.1);
            assert_eq!(Vec::from_iter(base.live_tasks().all().iter().map(|task| task.no)), [2]);
            assert_eq!(
                Vec::from_iter(base.allocation().tasks.iter().map(|it| it.status)),
                [TaskStatus::Open]
            );
            events.rotate_left(1);
        }
    }
}
