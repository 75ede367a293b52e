//! One step in the field: fly on, judge the work, see to the flight, let the agent decide, and report.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::aircraft::{Aircraft, FlightStage, Limit};
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::events::MissionEvent;
use gcaa_core::mission::{Completion, Duty, OrderKind, State, StopKind};
use gcaa_core::motion::{Course, Stop, Trajectory};
use gcaa_core::protocol::{EventFeeds, Tick};
use gcaa_core::vehicle_report::{REPORTED_STOPS, ReportVersion, VehicleReport};

use super::envelope::Envelope;
use super::flight::{Senses, Situation, Steering};
use super::reference::Reference;
use super::{LONGEST_STEP, Onboard, readiness};
use crate::autopilot::Autopilot;

/// A vehicle is done when it has had nothing to do or to stand by for during this many seconds. That is
/// looked into once a second.
const IDLE_TIME: f64 = 3.0;

/// A clock that jumps this many seconds has been set, and the course was not flown meanwhile.
const JUMP: f64 = 2.0;

/// Metres by which a vehicle's own fix is taken to be off, and seconds in which the memory of its
/// distance from its setpoint fades. Others keep that much further from it.
const GPS_ERROR: f64 = 1.0;
const DOUBT_FADES: f64 = 5.0;

impl Onboard {
    pub(super) fn step(&mut self, autopilot: &mut Autopilot, now: f64) {
        let is_flying = self.flight.stage() == FlightStage::Flying;
        self.clock.catch_up(is_flying.then_some(self.briefing.rules.step), &autopilot.clock, now);
        let (step, speed, clock) = (
            self.briefing.rules.step,
            autopilot.clock.rate(),
            self.clock.at(&autopilot.clock, now),
        );
        let number =
            (clock.unwrap_or(0.0) / step + 1e-6).floor().max((self.reference.time / step).round());
        let (time, before) = (number * step, self.reference.time);
        let next = clock.map_or(LONGEST_STEP, |clock| (time + step - clock) / speed);
        self.step_due = now + next.clamp(1e-3, 1.5 * LONGEST_STEP);

        self.agent.handle_speed(speed);

        let telemetry = autopilot.telemetry.clone();
        let senses = Senses::new(
            &telemetry,
            &autopilot.clock,
            now,
            time,
            clock.map_or(0.0, |clock| clock - time),
        );
        let course = self.agent.prepared_course().clone();
        let mut is_flown = self.flight.steering(&senses) == Steering::Course
            && time - before < JUMP * speed.max(1.0);
        if is_flown {
            self.fly(&course, &senses);
        } else {
            self.follow_vehicle(&senses);
        }

        let readiness = match self.flight.stage().is_on_ground() {
            true => readiness::check(
                &senses,
                autopilot.ignored(),
                &self.briefing.spec,
                self.terms.origin,
                self.agent.tasks(),
                &self.settings,
            ),
            false => Ok(()),
        };
        // The base or a peer will soon give the time, without which it cannot fly.
        if let Some(order) =
            self.agent.order().filter(|order| clock.is_some() || order.kind != OrderKind::Launch)
        {
            self.flight.obey(order, &readiness, &senses);
        }
        let situation = self.situation(&course, time);
        if let Some(command) = self.flight.update(&senses, &situation) {
            autopilot.command(command);
        }
        let slower = senses
            .state
            .filter(|_| is_flown)
            .and_then(|it| self.envelope.speed_to_keep_up(situation.setpoint, it));
        if let Some(speed) = slower {
            (self.speed_kept, is_flown) = (speed, false);
        }
        self.review_envelope(&senses);
        let steering = self.flight.steering(&senses);
        if steering != Steering::Course || !is_flown {
            self.follow_vehicle(&senses);
        }
        if let Steering::Course | Steering::Point { is_sent: true, .. } = steering {
            autopilot.steer(self.reference.setpoint, now);
        }

        let error =
            senses.state.map(|it| (it.position - self.reference.setpoint.state.position).norm());
        self.doubt = error.unwrap_or(0.0).max(self.doubt * (-(time - before) / DOUBT_FADES).exp());
        self.agent.handle_tracking_error(self.doubt + GPS_ERROR);

        let duty = self.flight.duty(&situation);
        // A step on hold has the route timed afresh, from where the setpoint now is.
        self.decide(
            Tick { number: number as u64 + 1, time },
            if is_flown || duty != Duty::Work { duty } else { Duty::Hold },
            now,
        );
        self.write_report(&senses, autopilot, clock.map(|_| time), readiness.err());
    }

    /// Moves the setpoint along the course, and sees what the vehicle has made of it.
    fn fly(&mut self, course: &Course, senses: &Senses) {
        let (rules, step) = (self.briefing.rules.clone(), self.reference.time..senses.time);
        self.reference.advance(
            course,
            step.end,
            &self.envelope,
            rules.idle_drag,
            self.flight.site().z,
        );
        let stop =
            course.route.first().filter(|_| course.duty == Duty::Work && !self.report.is_finished);
        let tasks = Arc::clone(self.agent.tasks());
        let held = stop.and_then(|stop| Some((course.placed(tasks.served_by(stop)?), stop)));
        let held = held
            .as_ref()
            .map(|(task, stop)| (&**task, *stop))
            .filter(|(task, _)| !task.is_done_by(self.briefing.no));

        let elapsed = step.end - step.start;
        self.cost_weight = held.map_or(self.cost_weight, |(task, _)| task.cost_weight);
        let under_way = held
            .filter(|(_, stop)| stop.departure() < step.end)
            .map_or(0.0, |(task, _)| task.time_weight());
        self.flight.log.cost +=
            (self.cost_weight * self.reference.setpoint.acceleration.norm_squared() / 2.0
                + under_way)
                * elapsed;

        let Some(state) = senses.state else { return };
        let (setpoint, error) = (
            self.reference.setpoint.state,
            state.position - self.reference.setpoint.state.position,
        );
        tracing::trace!(senses.time, ?setpoint.position, ?setpoint.velocity, ?error, "flew a step");
        match (self.work.judge(held, state, step, &rules), held) {
            (Some(end), Some((task, _))) => {
                tracing::info!(task = ?task.id, "did a task");
                let done = Completion {
                    agent: self.briefing.no,
                    success: self.spec.success.of(task.no),
                    end,
                };
                Arc::make_mut(&mut self.own)
                    .add(&MissionEvent::done_in_field(task, done), senses.time);
                self.report.is_finished = !rules.reuse_agents;
            }
            (_, Some((task, stop))) => {
                if let Some(start) = self.work.later_start(task, stop, state, senses.time, &rules) {
                    self.agent.linger(task, start);
                }
            }
            _ => {}
        }
    }

    fn follow_vehicle(&mut self, senses: &Senses) {
        let state = match (self.flight.steering(senses), senses.state) {
            (Steering::Point { point: Some(point), .. }, _) => State::at_rest(point),
            (_, Some(state)) => State {
                velocity: state.velocity.cap_magnitude(self.envelope.limits.speed),
                ..state
            },
            (_, None) => State::at_rest(self.reference.setpoint.state.position),
        };
        self.reference = Reference::at(state, senses.time);
    }

    fn situation(&mut self, course: &Course, time: f64) -> Situation {
        let (rules, home) = (&self.briefing.rules, self.spec.home);
        let is_too_late =
            rules.end.into_iter().chain(home.and_then(|home| home.by)).any(|end| time >= end);
        let is_work_to_come = self.terms.last_appearance.is_none_or(|last| time < last)
            && !is_too_late
            && !self.report.is_finished;
        let is_time_to_look = time >= self.looked_at + 1.0;
        if is_time_to_look {
            self.looked_at = time;
        }
        let is_busy = !course.ahead(time).is_empty() || self.flight.stage() != FlightStage::Flying;
        if is_busy
            || is_work_to_come
            || is_time_to_look && !is_too_late && self.agent.has_profitable_task()
        {
            self.useful_at = time;
        }
        Situation {
            setpoint: self.reference.setpoint.state,
            home: home.map_or(self.spec.start.position, |home| home.position)
                + course.offset(StopKind::Home),
            is_done: time >= self.useful_at + IDLE_TIME,
            has_way_home: home.is_some(),
        }
    }

    /// Keeps what it is planned for in line with its limits, and with where it took off.
    fn review_envelope(&mut self, senses: &Senses) {
        if self.flight.stage().is_on_ground() {
            self.speed_kept = f64::INFINITY;
        }
        let envelope = Envelope::new(self.briefing.spec.limits, senses.telemetry.limits)
            .slowed_to(self.speed_kept);
        let site = self.flight.site();
        let is_new = std::mem::replace(&mut self.envelope, envelope) != envelope;
        if senses.telemetry.are_limits_read && (is_new || self.report.aircraft.max_speed.is_none())
        {
            let said = |Limit { value, source }, unit| {
                format!("{} {unit} ({})", figure(value), name_of(source))
            };
            tracing::info!(
                "planning within {} and {}",
                said(envelope.speed, "m/s"),
                said(envelope.acceleration, "m/s²")
            );
        }
        if self.site.replace(site) != Some(site) || is_new {
            self.spec = Arc::new(envelope.spec(&self.briefing.spec, site, &self.settings));
            self.agent.handle_spec(Arc::clone(&self.spec));
        }
    }

    fn decide(&mut self, tick: Tick, duty: Duty, now: f64) {
        self.report.is_finished |= !self.briefing.rules.reuse_agents
            && self.agent.tasks().last_work().contains_key(&self.briefing.no);
        self.review_neighbours(now);
        self.agent.handle_tasks(Arc::clone(&self.briefed), self.report.is_finished);
        self.agent
            .handle_feeds(EventFeeds { own: Some(Arc::clone(&self.own)), base: self.base.clone() });
        self.agent.handle_reference(self.reference.setpoint.state, tick.time);
        self.agent.handle_duty(duty);
        self.agent.handle_tick(tick, HostTime::from_secs(now));
    }

    fn write_report(
        &mut self,
        senses: &Senses,
        autopilot: &Autopilot,
        time: Option<f64>,
        not_ready: Option<String>,
    ) {
        let (telemetry, stage, tasks) =
            (senses.telemetry, self.flight.stage(), Arc::clone(self.agent.tasks()));
        let is_new = stage != self.report.aircraft.stage;
        if is_new {
            tracing::info!("its stage is now \"{}\"", name_of(stage));
        }
        if let Some((height, false)) =
            autopilot.undulation().filter(|_| is_new && stage == FlightStage::TakingOff)
        {
            tracing::warn!(
                "its GPS gives no height above the ellipsoid, so it is taken to stand at the scenario's, with sea level at {height:.1} m"
            );
        }
        (self.flight.log.undulation, self.flight.log.system) =
            (autopilot.undulation().map(|it| it.0), autopilot.system());
        let course = self.agent.prepared_course();
        let outline = |stop: &Stop| {
            let estimate = stop.cost_from(senses.time, tasks.served_by(stop)?);
            Some(Stop { leg: Trajectory::default(), estimate, ..*stop })
        };
        let way_home = course.in_flight(senses.time).filter(|way| {
            way.kind == StopKind::Home && matches!(course.duty, Duty::Work | Duty::Return)
        });
        let last = std::mem::take(&mut self.report);
        self.report = VehicleReport {
            version: ReportVersion {
                uptime: (last.version.uptime + 1).max((1e3 * senses.now).ceil() as u64),
                ..last.version
            },
            time,
            hears_base: self.base.is_some(),
            neighbours: self.earshot.heard(senses.now),
            aircraft: Aircraft {
                stage,
                mode: senses.mode().map(|mode| mode.name.clone()),
                armed: telemetry.heartbeat.as_ref().is_some_and(|it| it.is_armed),
                battery: telemetry.battery,
                not_ready: not_ready.filter(|_| stage.is_on_ground()),
                incident: self.flight.incident.clone(),
                max_speed: telemetry.are_limits_read.then_some(self.envelope.speed),
                max_acceleration: telemetry.are_limits_read.then_some(self.envelope.acceleration),
                peak_tracking_error: self.flight.peak_tracking_error,
                news_age: 0.0,
            },
            state: senses.state.or(last.state),
            duty: course.duty,
            route: course
                .ahead(senses.time)
                .iter()
                .take(REPORTED_STOPS)
                .filter_map(outline)
                .collect(),
            home_arrival: way_home.map(|way| way.end),
            log: self.flight.log.clone(),
            ..last
        };
        self.uptime = autopilot.clock.uptime(senses.now);
        self.reports.keep(self.report.clone(), senses.now);
    }
}
