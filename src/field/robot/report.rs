//! What the agent says of its robot: to the operator, and to the robot's own program.

use gcaa_core::HostTime;
use gcaa_core::agent::Waypoint;
use gcaa_core::aircraft::{Aircraft, FlightStage};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{Duty, OrderKind, State, StopKind};
use gcaa_core::proto::{GoTo, GoalKind, RobotPlan};

use super::setbacks::Setback;
use super::{OnRobot, Port};

/// The warnings list this many of the latest places that it could not reach.
const SETBACKS_LISTED: usize = 5;

/// A plan lists at most this many stops, and as many tasks.
const PLACES_SHOWN: usize = 1000;

impl OnRobot {
    pub(super) fn write_report(&mut self, port: &Port, time: Option<f64>, now: HostTime) {
        let stage = self.stage(port);
        let is_home = self.spec.home.is_some_and(|home| self.is_near(home.position));
        let goes_home = self.wanted.is_some_and(|it| it.stop == StopKind::Home);
        let has_ended = stage == FlightStage::Landed && !goes_home;
        let is_back = self.log.site.is_some()
            && self.trip.is_none()
            && (is_home || has_ended && self.is_launched());
        self.log.home_at = self.log.home_at.or(time).filter(|_| is_back);
        self.log.unreached = self.setbacks.unreached();
        let aircraft = Aircraft {
            stage,
            robot: true,
            mode: Some(self.activity(port).into()),
            heading: port.pose().map(|pose| pose.heading),
            armed: self.is_launched(),
            battery: port.battery(),
            not_ready: self.readiness(port).err(),
            incident: self.incident(port).filter(|_| self.is_launched()),
            max_speed: Some(self.pace.planned),
            warnings: self.warnings(),
            ..Aircraft::default()
        };
        let state = port.pose().map(|_| State { position: self.position, velocity: self.velocity });
        self.member.write_report(aircraft, state, &self.log, time, now);
    }

    pub(super) fn plan(&self) -> RobotPlan {
        let agent = &self.member.agent;
        let tasks = agent.known_tasks().all().iter().filter(|task| task.pass().is_none());
        let tasks = tasks.map(|task| Waypoint {
            stop: StopKind::Task(task.no),
            position: task.position,
            heading: task.terms.heading,
        });
        let home = self.wanted.filter(|it| it.stop == StopKind::Home);
        let route = agent.waypoints().chain(home);
        RobotPlan {
            route: route.take(PLACES_SHOWN).map(|it| self.goal(it)).collect(),
            tasks: tasks.take(PLACES_SHOWN).map(|it| self.goal(it)).collect(),
        }
    }

    pub(super) fn goal(&self, Waypoint { stop, position, heading }: Waypoint) -> GoTo {
        let rules = &self.member.briefing.rules;
        let station = stop.station().and_then(|no| rules.stations.get(no as usize));
        let task = stop.task().and_then(|no| self.member.agent.known_tasks().get(no));
        let kind = match stop {
            StopKind::Pickup(_) => GoalKind::Pickup,
            StopKind::Task(_) | StopKind::Pass(..) => GoalKind::Task,
            _ if station.is_some() => GoalKind::Station,
            _ => GoalKind::Home,
        };
        let name = task.map(|task| &task.id).or(station.map(|station| &station.id));
        GoTo {
            x: position.x,
            y: position.y,
            heading,
            kind: kind.into(),
            name: name.cloned().unwrap_or_default(),
            tolerance: rules.arrival_tolerance,
        }
    }

    /// Names the place for people.
    pub(super) fn name_of(&self, stop: StopKind) -> String {
        let goal = self.goal(Waypoint { stop, position: self.position, heading: None });
        match goal.kind() {
            GoalKind::Task => format!("task {:?}", goal.name),
            GoalKind::Pickup => format!("the pickup of task {:?}", goal.name),
            GoalKind::Station => format!("station {:?}", goal.name),
            GoalKind::Home | GoalKind::Unspecified => "its home".into(),
        }
    }

    fn activity(&self, port: &Port) -> &'static str {
        match self.log.standing {
            _ if self.trip.is_some() => "driving",
            _ if port.is_busy() => "acting",
            Some(OrderKind::Hold) => "held",
            Some(OrderKind::Withdraw) => "withdrawn",
            _ if self.log.station.is_some() => "at a station",
            _ => "standing",
        }
    }

    /// A robot counts as parked only once nothing can set it going but an order or a new task.
    fn stage(&self, port: &Port) -> FlightStage {
        let has_work = !self.member.report.is_finished
            && self.log.standing.is_some_and(|kind| kind.duty() != Duty::Return)
            && !self.member.agent.known_tasks().all().is_empty();
        let is_on_way = port.readiness().is_ok()
            && self.wanted.is_some_and(|it| !self.is_at(it) && self.is_open(it));
        match self.log.site {
            None => FlightStage::Grounded,
            _ if !self.is_launched() || !has_work && !is_on_way => FlightStage::Landed,
            _ if port.readiness().is_err() => FlightStage::Silent,
            _ => FlightStage::Flying,
        }
    }

    /// Why it takes no tasks, though no order says so.
    fn incident(&self, port: &Port) -> Option<String> {
        let stuck = self.setbacks.stuck_until(self.time).map(|until| {
            format!("it is stuck, and takes no task until {until:.0} s or until it is moved")
        });
        let uncharged = self.dead_station().map(|station| {
            format!(
                "it gains no charge at station {:?}, and takes no task until it does",
                station.id
            )
        });
        let drained = self
            .log
            .is_drained
            .then(|| "its battery is low, so it waits at home until it is charged to 90%".into());
        port.readiness().err().or(stuck).or(uncharged).or(drained)
    }

    fn warnings(&self) -> Vec<String> {
        let setback = |Setback { stop, cause, until, .. }: &Setback| {
            let next = match until {
                until if until.is_finite() => {
                    format!("it may try again from {} s", figure(until.ceil()))
                }
                _ => "it will try again only after `gcaa fleet resume`".into(),
            };
            format!("it could not reach {}: {cause}; {next}", self.name_of(*stop))
        };
        let barred = self.wanted.and_then(|it| {
            let zone = self.barred.zone_at(it.position)?;
            Some(format!(
                "zone {:?} bars {}, so it stays where it is",
                zone.id,
                self.name_of(it.stop)
            ))
        });
        let setbacks = self.setbacks.places.iter().rev().take(SETBACKS_LISTED);
        barred.into_iter().chain(setbacks.map(setback)).collect()
    }
}
