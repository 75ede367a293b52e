//! The world as the base station of real vehicles. It moves nothing, and knows only what it is told.

use gcaa_core::aircraft::FlightStage;
use gcaa_core::allocation::{OrderState, figure};
use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{AgentNo, Duty, Links, Mission, OrderKind, State, StopKind, Task};
use gcaa_core::motion::{Course, Stop, Trajectory};
use gcaa_core::protocol::{Briefing, FieldBriefing};
use gcaa_core::vehicle_report::{CLEARANCE, VehicleReport};

use super::{Positions, Vehicle, World};

/// Seconds of the clock without news, after which a vehicle is missing, and after which the mission
/// may end without it.
const MISSING_AFTER: f64 = 5.0;
const GIVEN_UP_AFTER: f64 = 20.0;

/// Seconds of the clock for which a report is good enough to judge a vehicle by.
const FRESH: f64 = 1.0;

#[derive(Default)]
pub(super) struct Field {
    /// The mission's time, by the last agent to say and the seconds since.
    clock: f64,
    /// Seconds since this base started.
    uptime: f64,
    /// It started afresh, and took up a mission that was in the air.
    has_adopted: bool,
    /// It has had to turn away a vehicle that is in the air.
    has_refused: bool,
    /// When the vehicles were last judged, and where each was then.
    judged: (f64, Vec<Option<State>>),
}

impl Field {
    /// What was stored of the vehicles is of unknown age.
    pub fn new(time: f64, vehicles: &mut [Vehicle]) -> Self {
        for vehicle in vehicles {
            vehicle.is_lost = true;
            if let Some(report) = &mut vehicle.report {
                report.aircraft.news_age = report.aircraft.news_age.max(MISSING_AFTER);
            }
        }
        Self { clock: time, ..Self::default() }
    }
}

impl World {
    pub fn is_in_field(&self) -> bool {
        self.field.is_some()
    }

    pub fn awaits_launch(&self) -> bool {
        self.is_in_field() && !self.header.is_launched
    }

    /// An agent that `is_briefed` for this run has outlived its last session, and is still the start that it says.
    pub fn handle_field_join(
        &mut self,
        no: AgentNo,
        incarnation: u32,
        is_briefed: bool,
    ) -> Briefing {
        let known = &mut self.vehicles[no].incarnation;
        *known = if is_briefed && incarnation >= *known {
            incarnation
        } else {
            incarnation.max(*known).saturating_add(1)
        };
        let Mission { world, tasks, field, .. } = &*self.mission;
        let terms = world.origin.zip(*field).map(|(origin, scenario)| FieldBriefing {
            origin,
            scenario_checksum: scenario,
            range: world.range,
            last_appearance: (!world.open_ended)
                .then(|| tasks.iter().map(|task| task.appears_at).fold(0.0, f64::max)),
            report: self.vehicles[no].report.clone(),
        });
        Briefing { field: terms, course: Course::default(), ..self.briefing(no) }
    }

    /// Takes up a mission that is in the air, if it is of this scenario and nothing has happened here yet.
    pub fn adopt(&mut self, scenario: u32) -> bool {
        let is_fresh = self.awaits_launch()
            && self.header.next_task as usize == self.mission.tasks.len()
            && self.zoning.facts.checksum() == 0;
        let Some(field) = &mut self.field else { return false };
        let may_adopt = is_fresh && !field.has_adopted && self.mission.field == Some(scenario);
        (field.has_adopted, field.has_refused) =
            (field.has_adopted || may_adopt, field.has_refused || !may_adopt);
        may_adopt
    }

    /// In place of [`World::advance`], after `elapsed` seconds of the clock.
    pub fn follow(&mut self, elapsed: f64) {
        let Some(field) = &mut self.field else { return };
        let speed = self.pace.speed().unwrap_or(1.0);
        field.uptime += elapsed;
        field.clock += if self.header.is_launched { speed * elapsed } else { 0.0 };
        self.header.tick += 1;
        if !self.header.is_over {
            self.header.time = self.header.time.max(field.clock);
        }
        for vehicle in &mut self.vehicles {
            let Some(VehicleReport { aircraft, time, .. }) = &mut vehicle.report else { continue };
            aircraft.news_age += elapsed;
            // Only the mission's clock tells how long the base was down.
            if let Some(time) =
                time.filter(|_| aircraft.news_age > field.uptime + MISSING_AFTER / 2.0)
            {
                aircraft.news_age = aircraft.news_age.max((field.clock - time) / speed);
            }
            vehicle.is_lost = aircraft.news_age >= MISSING_AFTER;
        }
        let heard =
            self.vehicles.iter().filter(|it| !it.is_lost).filter_map(|it| it.report.as_ref());
        let pairs = heard.flat_map(|report| {
            report.neighbours.iter().map(|&other| [report.version.agent, other])
        });
        let pairs: Vec<_> =
            pairs.filter(|&[no, other]| other != no && other < self.vehicles.len()).collect();
        self.links = Links::of_pairs(self.vehicles.len(), &pairs);
        self.positions = Positions::of(&self.vehicles);
        if self.is_refereed() {
            self.referee_reports();
        }
        self.settle();
        self.explain();
    }

    /// Each vehicle in the air is carried on from its last report, if that is fresh, and taken to have flown straight.
    fn referee_reports(&mut self) {
        let Some(field) = &mut self.field else { return };
        let now = field.clock;
        let state = |vehicle: &Vehicle| {
            let report = vehicle.report.as_ref().filter(|it| !it.aircraft.stage.is_on_ground())?;
            let (age, state) = (now - report.time?, report.state?);
            (report.aircraft.news_age < FRESH)
                .then(|| State::at_rest(state.position + state.velocity * age))
        };
        // Each agent's word sets the clock, which may put it back a little.
        if now > field.judged.0 {
            let states = Vec::from_iter(self.vehicles.iter().map(state));
            let (then, before) = std::mem::replace(&mut field.judged, (now, states.clone()));
            let track = |(old, new): (Option<State>, _)| Some(vec![(then, old?), (now, new?)]);
            self.referee(&Vec::from_iter(
                before.into_iter().zip(states).map(track).map(Option::unwrap_or_default),
            ));
        }
    }

    pub(super) fn handle_report(&mut self, sender: AgentNo, report: VehicleReport) {
        let no = report.version.agent;
        let Some((field, vehicle)) = self.field.as_mut().zip(self.vehicles.get_mut(no)) else {
            return;
        };
        if vehicle.report.as_ref().is_some_and(|old| old.version >= report.version) {
            return;
        }
        if let Some(time) = report.time.filter(|_| no == sender) {
            (field.clock, self.header.is_launched) = (time, true);
        }
        let is_back =
            vehicle.is_lost || !vehicle.course.duty.takes_tasks() && report.duty.takes_tasks();
        vehicle.take_report(report, no == sender);
        if is_back {
            self.forget_absence();
        }
    }

    /// Takes an agent's word for what has happened, however late and however often it comes.
    pub(super) fn catch_up(&mut self, news: &[MissionEvent]) {
        let has_adopted = self.field.as_ref().is_some_and(|field| field.has_adopted);
        for fact in news {
            let task = fact.subject.task().and_then(|no| self.ledger.task(no)).cloned();
            match (&fact.kind, task) {
                (EventKind::Done(done), Some(task))
                    if done.agent < self.vehicles.len() && !task.is_done_by(done.agent) =>
                {
                    self.ledger.credit(task.no, *done, &mut self.header);
                    self.vehicles[done.agent].last_completed = Some(task.id.clone());
                }
                _ if !has_adopted => {}
                (EventKind::Added(task), None)
                    if self.has_added(&task.id, "") == Ok(false)
                        && self.ledger.check_room(1, task.no).is_ok() =>
                {
                    self.header.next_task = self.header.next_task.max(task.no + 1);
                    self.ledger.add(Task::clone(task), String::new());
                }
                (EventKind::Done(_), None) => {
                    let next = fact.subject.task().map_or(0, |no| no.saturating_add(1));
                    self.header.next_task = self.header.next_task.max(next);
                }
                (EventKind::Cancelled, Some(task)) => {
                    _ = self.ledger.cancel(&task.id, &mut self.header)
                }
                (&EventKind::Ordered(order), _) => {
                    if let Some(Vehicle { order: own, .. }) = self.vehicles.get_mut(order.agent) {
                        *own = own.filter(|own| own.number > order.number).or(Some(order));
                    }
                }
                (event, _) => self.adopt_zone_change(event),
            }
            self.base.iter_mut().for_each(|base| base.repeat(fact, self.header.time));
        }
    }

    /// Whether every task is over, and every vehicle that is the mission's is down or long unheard.
    pub(super) fn is_flight_over(&self) -> bool {
        let uptime = self.field.as_ref().map_or(0.0, |field| field.uptime);
        let is_aloft = |vehicle: &Vehicle| {
            let launch = vehicle.order_status().filter(|order| order.kind == OrderKind::Launch);
            let is_launching = launch.is_some_and(|order| order.state == OrderState::Pending);
            vehicle.report.as_ref().is_some_and(|VehicleReport { aircraft, .. }| {
                let is_down =
                    aircraft.stage.is_on_ground() || aircraft.stage == FlightStage::Overridden;
                (is_launching || !is_down) && aircraft.news_age.min(uptime) < GIVEN_UP_AFTER
            })
        };
        let has_news = self.vehicles.iter().any(|vehicle| !vehicle.is_lost);
        let is_work_over = !self.mission.world.open_ended && self.ledger.last_deadline().is_none();
        self.header.is_launched && is_work_over && has_news && !self.vehicles.iter().any(is_aloft)
    }

    /// Why no vehicle will take the task, if it is too low for all that have taken off.
    pub(super) fn too_low(&self, task: &Task) -> Option<String> {
        let grounds =
            self.vehicles.iter().filter_map(|vehicle| Some(vehicle.report.as_ref()?.log.site?.z));
        let height = task.position.z - grounds.reduce(f64::min)?;
        (height < CLEARANCE).then(|| format!("it is {} m above the ground, and must be at least {CLEARANCE} m; add it again, higher", figure(height)))
    }

    pub(super) fn incidents(&self) -> impl Iterator<Item = String> {
        let stranger = self.field.as_ref().filter(|field| field.has_refused).map(|_| {
 "a vehicle that was in the air on another mission was turned away; to command it, start the base with that mission's --state-dir, or with its scenario and none".into()
});
        stranger.into_iter().chain(self.mission.agents.iter().zip(&self.vehicles).filter_map(
            |(spec, vehicle)| {
                let incident = vehicle.report.as_ref()?.aircraft.incident.as_ref()?;
                Some(format!("agent {:?}: {incident}", spec.id))
            },
        ))
    }
}

impl Vehicle {
    /// A report that `is_direct` comes with the whole course.
    fn take_report(&mut self, report: VehicleReport, is_direct: bool) {
        self.state = report.state.unwrap_or(self.state);
        self.incarnation = self.incarnation.max(report.version.incarnation);
        (self.answer, self.cost) = (report.log.answer.clone(), report.log.cost);
        self.home_at = report.log.home_at.or(report.log.site.is_none().then_some(0.0));
        (self.is_finished, self.is_lost) =
            (report.is_finished, report.aircraft.news_age >= MISSING_AFTER);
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

    /// What the base can tell of a launch without asking: nothing, if it is for the vehicle to say.
    pub(super) fn launch_outcome(&self) -> Option<Result<(), String>> {
        let VehicleReport { aircraft, log, .. } = self.report.as_ref()?;
        let is_at_work =
            log.standing.is_some_and(|kind| kind.duty() == Duty::Work) && !log.is_drained;
        match aircraft.stage {
            _ if self.is_lost => {
                Some(Err(format!("there has been no news of it for {:.0} s", aircraft.news_age)))
            }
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
    use gcaa_core::protocol::{Command, Pace};
    use serde_json::json;

    use super::*;
    use crate::tests::scenario;

    #[test]
    fn work_counts_once_however_late_and_often_the_news_comes() {
        let agents = ["a", "b"].map(|id| json!({ "id": id, "position": [0, 0], "success": 0.5 }));
        let task = json!({ "id": "t", "position": [0, 0, 9], "deadline": 10, "reward": 8 });
        let scenario = scenario(
            json!({ "world": { "origin": { "lat": 0, "lon": 0 } }, "agents": agents, "tasks": [task] }),
        );
        let mut world = World::new(
            scenario.in_field().unwrap(),
            scenario.strategy,
            Pace::RealTime { speed: 1.0 },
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
}
