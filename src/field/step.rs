//! One step aboard: move the setpoint, judge the work, update the flight, let the agent decide, and report.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::aircraft::{FlightStage, Limit};
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::events::{EventKind, MissionEvent};
use gcaa_core::mission::{AgentNo, AgentSpec, Duty, Home, State, Task, Vec3};
use gcaa_core::motion::{Course, Stop};
use gcaa_core::protocol::Tick;

use crate::accuracy::{LEAST_ERROR, PositionError};
use crate::envelope::{Envelope, Goals};
use crate::flight::{MissionStatus, Snapshot, Steering};
use crate::surroundings::{Peer, Surroundings};
use crate::vehicle::Vehicle;
use crate::{Onboard, readiness};

/// Users' log filters match this name.
pub(crate) const LOG_TARGET: &str = "gcaa::field::step";

/// Steps are this many host seconds apart before the launch, and never much more after it.
const LONGEST_STEP: f64 = 0.1;

/// A clock that jumps this many seconds has been set, and the course was not flown meanwhile.
const CLOCK_JUMP: f64 = 2.0;

/// The last setpoint before a silence is sent this many times, since nothing follows to make up for its loss.
const STOP_COPIES: usize = 3;

/// Avoidance plans to keep less than this many separations, besides both vehicles' errors.
const SPACING: f64 = 1.5;

impl Onboard {
    pub(crate) fn step(&mut self, vehicle: &mut impl Vehicle, now: HostTime) {
        let telemetry = vehicle.telemetry().clone();
        let step = self.member.briefing.rules.step;
        let is_flying = self.flight.stage() == FlightStage::Flying;
        self.member.clock.catch_up(is_flying.then_some(step), &telemetry.clock, now);
        let rate = telemetry.clock.rate();
        let clock = self.member.clock.at(&telemetry.clock, now);
        let number =
            (clock.unwrap_or(0.0) / step + 1e-6).floor().max((self.reference.time / step).round());
        let time = number * step;
        let elapsed = time - self.reference.time;
        let wait = clock.map_or(LONGEST_STEP, |clock| (time + step - clock) / rate);
        self.member.step_due = now + wait.clamp(1e-3, 1.5 * LONGEST_STEP);
        self.member.agent.handle_speed(rate);

        let snapshot =
            Snapshot::new(&telemetry, now, time, clock.map_or(0.0, |clock| clock - time));
        if self.limits.goals.is_none() {
            self.update_limits(&snapshot);
        }
        let course = self.member.agent.prepared_course().clone();
        let mut is_on_course = self.flight.steering(&snapshot) == Steering::Course
            && elapsed < CLOCK_JUMP * rate.max(1.0);
        if is_on_course {
            self.fly(&course, &snapshot);
        } else {
            self.reset_reference(&snapshot);
        }
        self.follow_passes(&course, is_on_course, &snapshot);

        self.look_for_station(&snapshot);
        self.hand_over_cargo();
        let surroundings = self.surroundings(&snapshot);
        let readiness = self.readiness(&snapshot, &surroundings);
        if let Some(order) = self.member.order_to_obey(clock.is_some()) {
            self.flight.obey(order, &readiness, &snapshot);
        }
        self.member.recall(&mut self.flight.log);
        let status = self.mission_status(&course, time, &surroundings);
        let is_prompt = is_on_course && !self.flight.has_stalled(now);
        if let Some(command) = self.flight.update(&snapshot, &status) {
            vehicle.command(command);
        }
        self.watch_for_call(&course, &status, time);
        // After a stall the setpoint is out of date, and one more would take PX4 out of its failsafe.
        if is_prompt && self.flight.stage() == FlightStage::Silent {
            self.send_stop(vehicle, now);
        }
        if is_on_course
            && let Some(state) = snapshot.state
            && let Some(speed) = self.limits.envelope.speed_to_keep_up(status.setpoint, state)
        {
            self.limits.sustained_speed = speed;
            is_on_course = false;
        }
        let has_new_goal = std::mem::take(&mut self.flight.must_replan);
        is_on_course &= !has_new_goal;
        self.update_limits(&snapshot);
        self.update_margin(&snapshot);
        self.read_gauges(&snapshot, elapsed);
        let steering = self.flight.steering(&snapshot);
        if steering != Steering::Course || !is_on_course {
            self.reset_reference(&snapshot);
        }
        if let Steering::Course | Steering::Point { is_sent: true, .. } = steering {
            vehicle.steer(self.reference.setpoint, now);
        }
        let tracking_error = self.reference.update_tracking_error(snapshot.state, elapsed);
        self.member
            .agent
            .handle_tracking_error(tracking_error + self.position_error(&snapshot).metres());

        let mut duty = self.flight.duty(&status);
        if duty == Duty::Work && !is_on_course {
            // A step on hold has the route timed afresh, from where the setpoint now is.
            duty = Duty::Hold;
        } else if duty == Duty::Return && has_new_goal {
            // Likewise, a step off that duty has the way home planned afresh.
            duty = Duty::Withdraw;
        }
        let tick = Tick { number: number as u64 + 1, time };
        self.member.decide(tick, duty, self.reference.setpoint.state, &mut self.flight.log, now);
        self.write_report(&snapshot, vehicle, clock.map(|_| time), readiness.err());
    }

    /// Moves the setpoint along the course, counts the cost, and judges whether the vehicle has done its task.
    fn fly(&mut self, course: &Course, snapshot: &Snapshot) {
        let rules = &self.member.briefing.rules;
        let step = self.reference.time..snapshot.time;
        let ground = self.flight.first_site().z;
        self.reference.advance(course, step.end, &self.limits.envelope, rules.idle_drag, ground);
        let is_working = course.duty == Duty::Work && !self.member.report.is_finished;
        let stop = if is_working { course.route.first() } else { None };
        let tasks = Arc::clone(self.member.agent.tasks());
        let task = stop.and_then(|stop| tasks.served_by(stop)).map(Arc::as_ref);
        let is_to_do = |(task, stop): &(&Task, &Stop)| {
            !task.is_done_by(self.member.briefing.no)
                && !stop.kind.is_pass()
                && (!stop.kind.is_pickup() || task.awaits_pickup())
        };
        let job = task.zip(stop).filter(is_to_do);
        let destination = job.map(|(task, stop)| task.destination_of(stop.kind));
        let current = destination.as_ref().zip(stop);
        self.flight.log.cost +=
            self.work.cost(current, self.reference.setpoint.acceleration, &step);

        let Some(state) = snapshot.state else { return };
        let setpoint = self.reference.setpoint.state;
        let error = state.position - setpoint.position;
        tracing::trace!(target: LOG_TARGET, { senses.time = snapshot.time, ?setpoint.position, ?setpoint.velocity, ?error }, "flew a step");
        let is_gated =
            |stop: &Stop| stop.kind.completes().is_some_and(|no| course.gated.contains(&no));
        let judged = current.filter(|(_, stop)| !is_gated(stop));
        let finished_at = self.work.judge(judged, state, step, rules);
        self.member.agent.handle_lag(state.error(setpoint) > rules.arrival_tolerance);
        let Some(((task, stop), destination)) = job.zip(destination).filter(|_| judged.is_some())
        else {
            return;
        };
        if let Some(end) = finished_at {
            self.member.finish_stop(task, stop.kind, end, &mut self.flight.log, snapshot.time);
        } else if course.evasion.is_none()
            && !task.terms.is_tied()
            && (setpoint.position - destination.position).norm() <= rules.arrival_tolerance
            && let Some(start) =
                self.work.later_start(&destination, stop, state, snapshot.time, rules)
        {
            self.member.agent.linger(&destination, start);
        }
    }

    /// Judges from telemetry what the vehicle has covered. One that its pilot has taken covers nothing.
    fn follow_passes(&mut self, course: &Course, is_on_course: bool, snapshot: &Snapshot) {
        let tasks = self.member.agent.known_tasks();
        let flown = match snapshot.state.filter(|_| is_on_course && course.duty == Duty::Work) {
            Some(state) => self.sweep.follow(
                self.member.briefing.no,
                &course.route,
                tasks,
                (snapshot.time, state.position),
            ),
            None => self.sweep.finish().into_iter().collect(),
        };
        for (task, stretch) in
            flown.into_iter().filter_map(|(no, stretch)| Some((tasks.get(no)?, stretch)))
        {
            let event = MissionEvent::in_field(task, EventKind::Covered(stretch));
            Arc::make_mut(&mut self.member.sources.own).add(&event, snapshot.time);
        }
    }

    pub(crate) fn send_stop(&self, vehicle: &mut impl Vehicle, now: HostTime) {
        for _ in 0..STOP_COPIES {
            vehicle.steer(self.reference.stop(&self.limits.envelope), now);
        }
    }

    pub(crate) fn position_error(&self, snapshot: &Snapshot) -> PositionError {
        let standing = snapshot
            .state
            .filter(|_| snapshot.telemetry.has_gps && self.flight.stage() == FlightStage::Grounded);
        let pad = standing.map_or(self.flight.first_site(), |state| state.position);
        let height_bias = pad.z - self.member.briefing.spec.start.position.z;
        PositionError { reported: snapshot.telemetry.accuracy, height_bias }
    }

    fn surroundings(&self, snapshot: &Snapshot) -> Surroundings {
        let separation = self.member.briefing.rules.separation.unwrap_or(0.0);
        let peer = |(no, [pad, position]): (AgentNo, [Vec3; 2])| {
            Some(Peer { id: self.member.fleet.get(no)?.clone(), position, pad })
        };
        Surroundings {
            airspace: Arc::clone(self.member.agent.airspace()),
            time: snapshot.time,
            ground: self.flight.site().z,
            peers: self.member.radio.neighbours.positions(snapshot.now).filter_map(peer).collect(),
            separation,
            // The other's error is taken to be like its own.
            spacing: SPACING * separation + 2.0 * self.position_error(snapshot).metres(),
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

    fn readiness(&self, snapshot: &Snapshot, surroundings: &Surroundings) -> Result<(), String> {
        self.member.dismissal.map_or(Ok(()), |it| Err(it.cause()))?;
        if !self.flight.stage().is_on_ground() {
            return Ok(());
        }
        // The tasks on the ground are the robots', if there are any.
        let no_tasks = Arc::default();
        let has_robots = self.member.radio.reports.has_robot();
        let tasks = if has_robots { &no_tasks } else { self.member.agent.tasks() };
        let station = self.station_pad().map(|pad| pad - Vec3::z() * self.settings.takeoff_height);
        readiness::check(
            snapshot,
            &self.member.briefing.spec,
            station,
            self.origin,
            tasks,
            surroundings,
            &self.flight,
        )
    }

    fn mission_status<'a>(
        &mut self,
        course: &Course,
        time: f64,
        surroundings: &'a Surroundings,
    ) -> MissionStatus<'a> {
        let home = self.limits.spec.home;
        let deadlines = [self.member.briefing.rules.end, home.and_then(|home| home.by)];
        let is_too_late = deadlines.into_iter().flatten().any(|end| time >= end);
        let is_work_to_come =
            self.member.is_more_to_come(time) && !is_too_late && !self.member.report.is_finished;
        let is_busy = !course.ahead(time).is_empty() || self.flight.stage() != FlightStage::Flying;
        let is_needed_as_spare = || !is_too_late && self.member.agent.has_profitable_task();
        let is_at_reserve =
            self.limits.spec.battery.is_some_and(|it| self.flight.log.charge <= it.reserve);
        MissionStatus {
            setpoint: self.reference.setpoint.state,
            surroundings,
            speed: self.limits.envelope.limits.speed,
            tolerance: self.member.briefing.rules.arrival_tolerance.max(LEAST_ERROR),
            range: self.range(),
            is_idle: !is_busy,
            home: self.limits.home,
            own_pad: self.limits.own_pad,
            is_done: self.idle.update(time, is_busy || is_work_to_come, is_needed_as_spare)
                || !is_busy && is_at_reserve,
            has_way_home: self.member.briefing.spec.home.is_some(),
        }
    }

    /// Keeps the agent planning within the vehicle's limits, and from where it took off.
    fn update_limits(&mut self, snapshot: &Snapshot) {
        let limits = &mut self.limits;
        if self.flight.stage().is_on_ground() {
            limits.sustained_speed = f64::INFINITY;
        } else if self.flight.is_limping {
            limits.sustained_speed = limits.envelope.slowest;
        }
        let envelope = Envelope::new(self.member.briefing.spec.limits, snapshot.telemetry.limits)
            .slowed_to(limits.sustained_speed);
        let is_new = std::mem::replace(&mut limits.envelope, envelope) != envelope;
        if snapshot.telemetry.are_limits_read
            && (is_new || self.member.report.aircraft.max_speed.is_none())
        {
            let describe = |Limit { value, source }, unit| {
                format!("{} {unit} ({})", figure(value), name_of(source))
            };
            let speed = describe(envelope.speed, "m/s");
            let acceleration = describe(envelope.acceleration, "m/s²");
            tracing::info!(target: LOG_TARGET, "planning within {speed} and {acceleration}");
            let fallback = snapshot.telemetry.fallback;
            let (seconds, metres) = (figure(fallback.setpoint_timeout), envelope.overrun(fallback));
            tracing::info!(target: LOG_TARGET, "if this agent dies, its autopilot follows the last setpoint for {seconds} s, and may fly {metres:.0} m further");
        }
        let goals = Goals {
            site: self.flight.first_site(),
            station: self.flight.log.station,
            diversion: self.flight.diversion(),
            is_final: self.flight.must_come_down(),
        };
        if limits.goals.replace(goals) != Some(goals) || is_new {
            let briefed = AgentSpec {
                battery: limits.battery,
                ..AgentSpec::clone(&self.member.briefing.spec)
            };
            let spec = envelope.spec(
                &briefed,
                &self.member.briefing.rules.stations,
                goals.site,
                &self.settings,
            );
            let station = goals.station.and_then(|no| spec.pads.get(no as usize).copied());
            limits.own_pad = spec.home.map_or(spec.start.position, |home| home.position);
            limits.home = station.unwrap_or(limits.own_pad);
            let instead = goals.diversion.or(station).map(|position| Home { position, by: None });
            let battery = spec.battery.filter(|_| !goals.is_final);
            limits.spec = Arc::new(AgentSpec { home: instead.or(spec.home), battery, ..spec });
            self.member.agent.handle_spec(Arc::clone(&limits.spec));
        }
    }

    /// Keeps the agent's paths clear of the zones wherever the vehicle truly is.
    fn update_margin(&mut self, snapshot: &Snapshot) {
        let extra = self.position_error(snapshot).extra_margin(self.limits.extra_margin);
        if std::mem::replace(&mut self.limits.extra_margin, extra) != extra {
            self.member
                .agent
                .handle_zone_margin(self.member.briefing.rules.airspace.margin() + extra);
            self.flight.must_replan = !self.member.agent.airspace().is_open();
        }
    }
}
