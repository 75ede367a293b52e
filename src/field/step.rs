//! One step aboard: move the setpoint, judge the work, update the flight, let the agent decide, and report.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::aircraft::{Aircraft, FlightStage, Limit};
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::events::MissionEvent;
use gcaa_core::mission::{AgentSpec, Completion, Duty, OrderKind, State, StopKind};
use gcaa_core::motion::{Course, Stop, Trajectory};
use gcaa_core::protocol::{EventFeeds, Tick};
use gcaa_core::vehicle_report::{REPORTED_STOPS, ReportVersion, VehicleReport};

use crate::envelope::Envelope;
use crate::flight::{MissionStatus, Snapshot, Steering};
use crate::vehicle::{Undulation, Vehicle};
use crate::{Onboard, TaskSources, readiness};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::field::step";

/// Steps are this many host seconds apart before the launch, and never much more after it.
const LONGEST_STEP: f64 = 0.1;

/// A clock that jumps this many seconds has been set, and the course was not flown meanwhile.
const CLOCK_JUMP: f64 = 2.0;

/// A vehicle's own fix is assumed to be off by this many metres. Others keep that much further from it.
const GPS_ERROR: f64 = 1.0;

impl Onboard {
    pub(crate) fn step(&mut self, vehicle: &mut impl Vehicle, now: HostTime) {
        let telemetry = vehicle.telemetry().clone();
        let step = self.briefing.rules.step;
        let is_flying = self.flight.stage() == FlightStage::Flying;
        self.clock.catch_up(is_flying.then_some(step), &telemetry.clock, now);
        let rate = telemetry.clock.rate();
        let clock = self.clock.at(&telemetry.clock, now);
        let number =
            (clock.unwrap_or(0.0) / step + 1e-6).floor().max((self.reference.time / step).round());
        let time = number * step;
        let elapsed = time - self.reference.time;
        let wait = clock.map_or(LONGEST_STEP, |clock| (time + step - clock) / rate);
        self.step_due = now + wait.clamp(1e-3, 1.5 * LONGEST_STEP);
        self.agent.handle_speed(rate);

        let snapshot =
            Snapshot::new(&telemetry, now, time, clock.map_or(0.0, |clock| clock - time));
        let course = self.agent.prepared_course().clone();
        let mut is_on_course = self.flight.steering(&snapshot) == Steering::Course
            && elapsed < CLOCK_JUMP * rate.max(1.0);
        if is_on_course {
            self.fly(&course, &snapshot);
        } else {
            self.reset_reference(&snapshot);
        }

        let readiness = self.readiness(&snapshot);
        // A launch waits for the mission's time, which the base or a peer will soon give.
        if let Some(order) = self.agent.order()
            && (clock.is_some() || order.kind != OrderKind::Launch)
        {
            self.flight.obey(order, &readiness, &snapshot);
        }
        let status = self.mission_status(&course, time);
        if let Some(command) = self.flight.update(&snapshot, &status) {
            vehicle.command(command);
        }
        if is_on_course
            && let Some(state) = snapshot.state
            && let Some(speed) = self.limits.envelope.speed_to_keep_up(status.setpoint, state)
        {
            self.limits.sustained_speed = speed;
            is_on_course = false;
        }
        self.update_limits(&snapshot);
        let steering = self.flight.steering(&snapshot);
        if steering != Steering::Course || !is_on_course {
            self.reset_reference(&snapshot);
        }
        if let Steering::Course | Steering::Point { is_sent: true, .. } = steering {
            vehicle.steer(self.reference.setpoint, now);
        }
        let tracking_error = self.reference.update_tracking_error(snapshot.state, elapsed);
        self.agent.handle_tracking_error(tracking_error + GPS_ERROR);

        let mut duty = self.flight.duty(&status);
        if duty == Duty::Work && !is_on_course {
            // A step on hold has the route timed afresh, from where the setpoint now is.
            duty = Duty::Hold;
        }
        self.decide(Tick { number: number as u64 + 1, time }, duty, now);
        self.write_report(&snapshot, vehicle, clock.map(|_| time), readiness.err());
    }

    /// Moves the setpoint along the course, counts the cost, and judges whether the vehicle has done its task.
    fn fly(&mut self, course: &Course, snapshot: &Snapshot) {
        let rules = &self.briefing.rules;
        let step = self.reference.time..snapshot.time;
        let ground = self.flight.site().z;
        self.reference.advance(course, step.end, &self.limits.envelope, rules.idle_drag, ground);
        let is_working = course.duty == Duty::Work && !self.report.is_finished;
        let stop = if is_working { course.route.first() } else { None };
        let tasks = Arc::clone(self.agent.tasks());
        let task = stop.and_then(|stop| tasks.served_by(stop)).map(|task| course.placed(task));
        let current = task.as_deref().filter(|task| !task.is_done_by(self.briefing.no)).zip(stop);
        self.flight.log.cost +=
            self.work.cost(current, self.reference.setpoint.acceleration, &step);

        let Some(state) = snapshot.state else { return };
        let setpoint = self.reference.setpoint.state;
        let error = state.position - setpoint.position;
        tracing::trace!(target: LOG_TARGET, { senses.time = snapshot.time, ?setpoint.position, ?setpoint.velocity, ?error }, "flew a step");
        let finished_at = self.work.judge(current, state, step, rules);
        let Some((task, stop)) = current else { return };
        if let Some(end) = finished_at {
            tracing::info!(target: LOG_TARGET, task = ?task.id, "did a task");
            let success = self.limits.spec.success.of(task.no);
            let done = Completion { agent: self.briefing.no, success, end };
            Arc::make_mut(&mut self.sources.own)
                .add(&MissionEvent::done_in_field(task, done), snapshot.time);
            self.report.is_finished = !rules.reuse_agents;
        } else if let Some(start) = self.work.later_start(task, stop, state, snapshot.time, rules) {
            self.agent.linger(task, start);
        }
    }

    /// Puts the setpoint at the point that the flight holds, or else where the vehicle is.
    fn reset_reference(&mut self, snapshot: &Snapshot) {
        let state = match (self.flight.steering(snapshot), snapshot.state) {
            (Steering::Point { point: Some(point), .. }, _) => State::at_rest(point),
            (_, Some(state)) => State {
                velocity: state.velocity.cap_magnitude(self.limits.envelope.limits.speed),
                ..state
            },
            (_, None) => State::at_rest(self.reference.setpoint.state.position),
        };
        self.reference.reset(state, snapshot.time);
    }

    fn readiness(&self, snapshot: &Snapshot) -> Result<(), String> {
        if !self.flight.stage().is_on_ground() {
            return Ok(());
        }
        let tasks = self.agent.tasks();
        readiness::check(snapshot, &self.briefing.spec, self.terms.origin, tasks, &self.settings)
    }

    fn mission_status(&mut self, course: &Course, time: f64) -> MissionStatus {
        let AgentSpec { home, start, .. } = *self.limits.spec;
        let deadlines = [self.briefing.rules.end, home.and_then(|home| home.by)];
        let is_too_late = deadlines.into_iter().flatten().any(|end| time >= end);
        let is_work_to_come = self.terms.last_appearance.is_none_or(|last| time < last)
            && !is_too_late
            && !self.report.is_finished;
        let is_busy = !course.ahead(time).is_empty() || self.flight.stage() != FlightStage::Flying;
        let is_needed_as_spare = || !is_too_late && self.agent.has_profitable_task();
        MissionStatus {
            setpoint: self.reference.setpoint.state,
            home: home.map_or(start.position, |home| home.position) + course.offset(StopKind::Home),
            is_done: self.idle.update(time, is_busy || is_work_to_come, is_needed_as_spare),
            has_way_home: home.is_some(),
        }
    }

    /// Keeps the agent planning within the vehicle's limits, and from where it took off.
    fn update_limits(&mut self, snapshot: &Snapshot) {
        let limits = &mut self.limits;
        if self.flight.stage().is_on_ground() {
            limits.sustained_speed = f64::INFINITY;
        }
        let envelope = Envelope::new(self.briefing.spec.limits, snapshot.telemetry.limits)
            .slowed_to(limits.sustained_speed);
        let is_new = std::mem::replace(&mut limits.envelope, envelope) != envelope;
        if snapshot.telemetry.are_limits_read
            && (is_new || self.report.aircraft.max_speed.is_none())
        {
            let describe = |Limit { value, source }, unit| {
                format!("{} {unit} ({})", figure(value), name_of(source))
            };
            let speed = describe(envelope.speed, "m/s");
            let acceleration = describe(envelope.acceleration, "m/s²");
            tracing::info!(target: LOG_TARGET, "planning within {speed} and {acceleration}");
        }
        let site = self.flight.site();
        if limits.site.replace(site) != Some(site) || is_new {
            limits.spec = Arc::new(envelope.spec(&self.briefing.spec, site, &self.settings));
            self.agent.handle_spec(Arc::clone(&limits.spec));
        }
    }

    fn decide(&mut self, tick: Tick, duty: Duty, now: HostTime) {
        self.report.is_finished |= !self.briefing.rules.reuse_agents
            && self.agent.tasks().last_work().contains_key(&self.briefing.no);
        self.update_neighbours(now);
        let TaskSources { initial, own, base } = &self.sources;
        self.agent.handle_tasks(Arc::clone(initial), self.report.is_finished);
        self.agent.handle_feeds(EventFeeds { own: Some(Arc::clone(own)), base: base.clone() });
        self.agent.handle_reference(self.reference.setpoint.state, tick.time);
        self.agent.handle_duty(duty);
        self.agent.handle_tick(tick, now);
    }

    fn write_report(
        &mut self,
        snapshot: &Snapshot,
        vehicle: &impl Vehicle,
        time: Option<f64>,
        not_ready: Option<String>,
    ) {
        let Snapshot { telemetry, now, .. } = *snapshot;
        let stage = self.flight.stage();
        if stage != self.report.aircraft.stage {
            tracing::info!(target: LOG_TARGET, "its stage is now \"{}\"", name_of(stage));
            if stage == FlightStage::TakingOff
                && let Some(Undulation { height, is_measured: false }) = vehicle.undulation()
            {
                tracing::warn!(target: LOG_TARGET, "its GPS gives no height above the ellipsoid, so it is taken to stand at the scenario's, with sea level at {height:.1} m"
                );
            }
        }
        self.flight.log.undulation = vehicle.undulation().map(|it| it.height);
        self.flight.log.system = vehicle.system_id();
        let tasks = Arc::clone(self.agent.tasks());
        let course = self.agent.prepared_course();
        let without_leg = |stop: &Stop| {
            let estimate = stop.cost_from(snapshot.time, tasks.served_by(stop)?);
            Some(Stop { leg: Trajectory::default(), estimate, ..*stop })
        };
        let next_stops = course.ahead(snapshot.time).iter().take(REPORTED_STOPS);
        let way_home = course.in_flight(snapshot.time).filter(|way| {
            way.kind == StopKind::Home && matches!(course.duty, Duty::Work | Duty::Return)
        });
        let envelope = &self.limits.envelope;
        let last = std::mem::take(&mut self.report);
        let uptime = (last.version.uptime + 1).max((1e3 * now.as_secs()).ceil() as u64);
        self.report = VehicleReport {
            version: ReportVersion { uptime, ..last.version },
            time,
            hears_base: self.sources.base.is_some(),
            neighbours: self.radio.neighbours.heard(now),
            aircraft: Aircraft {
                stage,
                mode: snapshot.mode().map(|mode| mode.name.clone()),
                armed: telemetry.heartbeat.as_ref().is_some_and(|it| it.is_armed),
                battery: telemetry.battery,
                not_ready: if stage.is_on_ground() { not_ready } else { None },
                incident: self.flight.incident.clone(),
                max_speed: telemetry.are_limits_read.then_some(envelope.speed),
                max_acceleration: telemetry.are_limits_read.then_some(envelope.acceleration),
                peak_tracking_error: self.flight.peak_tracking_error,
                news_age: 0.0,
            },
            state: snapshot.state.or(last.state),
            duty: course.duty,
            route: next_stops.filter_map(without_leg).collect(),
            home_arrival: way_home.map(|way| way.end),
            log: self.flight.log.clone(),
            ..last
        };
        self.vehicle_uptime = telemetry.clock.uptime(now);
        self.radio.reports.insert(self.report.clone(), now);
    }
}
