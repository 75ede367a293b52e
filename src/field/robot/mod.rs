//! An agent on a robot that finds its own way. It gives the robot one goal at a time, through a [`Port`].

mod orders;
mod pace;
mod port;
mod report;
mod setbacks;
mod stores;
mod trip;
mod zones;

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::agent::Waypoint;
use gcaa_core::mission::{AgentSpec, Duty, Home, Limits, OrderKind, Robot, State, StopKind, Vec3};
use gcaa_core::proto::robot_command::Kind;
use gcaa_core::protocol::Tick;
use gcaa_core::vehicle_report::FlightLog;
use pace::Pace;
use port::Progress;
pub use port::{Port, SILENCE};
use setbacks::{Failure, Setbacks};
use stores::Charging;
use trip::{Allowance, Trip, Verdict};
use zones::BarredPlaces;

use crate::vehicle::VehicleClock;
use crate::{Member, StartState};

const LOG_TARGET: &str = "gcaa::field::robot";

/// Steps are at most this many host seconds apart.
const LONGEST_STEP: f64 = 0.1;

/// A robot that is this many times the tolerance from a place has left it.
const LEFT: f64 = 2.0;

/// A robot that has come this many times as far as its pace allows has been carried, or has found that it was lost.
const LEAP: f64 = 5.0;

/// A robot waits this many auctions for another task before it sets out for home.
const AUCTIONS_IDLE: f64 = 6.0;

/// The program is shown the plan at most this often, in seconds of the host's clock.
const PLAN_INTERVAL: f64 = 0.5;

/// The velocity in reports is a mean over about this many seconds.
const VELOCITY_SMOOTHING: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub struct RobotSettings {
    /// A robot that covers no new ground for this many seconds has failed to reach its goal.
    pub stuck_after: f64,
    /// The robot goes home, or to a station, when this share of its battery is left.
    pub low_battery: f64,
    /// The robot may stand this many metres from where the scenario puts it.
    pub start_tolerance: f64,
}

pub struct OnRobot {
    pub member: Member,
    /// It runs at the mission's speed, which is 1 unless the robots are simulated.
    pub clock: VehicleClock,
    settings: RobotSettings,
    log: FlightLog,
    /// The robot as the agent now plans for it.
    spec: Arc<AgentSpec>,
    /// These three are as of the last step. The robot was last seen to move at `moved_at`.
    time: f64,
    position: Vec3,
    velocity: Vec3,
    moved_at: f64,
    /// Where the agent would have the robot be.
    wanted: Option<Waypoint>,
    /// There is a trip or an arrival, or neither.
    trip: Option<Trip>,
    arrival: Option<Arrival>,
    /// When it last had a stop to make, or was off work.
    busy_at: f64,
    pace: Pace,
    setbacks: Setbacks,
    barred: BarredPlaces,
    charging: Charging,
    plan_due: HostTime,
    is_stopping: bool,
}

#[derive(Clone, Copy)]
struct Arrival {
    waypoint: Waypoint,
    since: f64,
}

impl OnRobot {
    pub fn new(start: StartState, settings: RobotSettings, now: HostTime) -> Self {
        let clock = VehicleClock::running_at(start.briefing.pace.speed().unwrap_or(1.0));
        let member = Member::new(start, &clock, now);
        let (spec, last) = (Arc::clone(&member.briefing.spec), &member.report);
        let mut pace = Pace::new(spec.limits.speed);
        last.aircraft.max_speed.into_iter().for_each(|learned| pace.resume(learned));
        let time = last.time.unwrap_or(0.0);
        Self {
            log: last.log.clone(),
            position: last.state.unwrap_or(spec.start).position,
            velocity: Vec3::zeros(),
            moved_at: time,
            wanted: None,
            trip: None,
            arrival: None,
            busy_at: time,
            setbacks: Setbacks::new(settings.stuck_after, &last.log.unreached),
            barred: BarredPlaces::default(),
            charging: Charging::new(last.log.meter.distance),
            plan_due: now,
            is_stopping: false,
            member,
            clock,
            settings,
            spec,
            time,
            pace,
        }
    }

    pub fn handle_timeout(&mut self, port: &mut Port, now: HostTime) {
        if now >= self.member.step_due {
            self.step(port, now);
        }
        self.member.agent.handle_timeout(now);
        self.member.send_beacons(&self.clock, now);
    }

    /// Call it after every input, so that the robot hears of a new plan at once.
    pub fn follow_plan(&mut self, port: &mut Port, now: HostTime) {
        let has_ended = |trip: &Trip| matches!(port.progress(trip.command), Progress::Ended(_));
        let has_outcome = self.trip.as_mut().is_some_and(|trip| has_ended(trip) && trip.is_news());
        // An auction may have given it a task whose end it has heard of since the last step.
        if has_outcome || self.is_launched() && self.member.agent.waypoint() != self.wanted {
            self.step(port, now);
        } else {
            self.steer(port);
        }
    }

    /// Gives the robot the goal that the agent wants, or stops it.
    fn steer(&mut self, port: &mut Port) {
        let may_move = self.is_launched() && !self.is_stopping && port.readiness().is_ok();
        self.wanted = self.member.agent.waypoint().filter(|_| self.is_launched());
        let rules = &self.member.briefing.rules;
        let is_at_work = self.duty(port) == Duty::Work;
        if !is_at_work || self.wanted.is_some_and(|it| it.stop != StopKind::Home) {
            self.busy_at = self.time;
        }
        if let Some(arrival) = self.arrival.as_mut().filter(|it| it.waypoint.stop.task().is_some())
            && !is_at_work
        {
            // A robot that is held does no work.
            arrival.since = self.time;
        }
        let awaits_work = is_at_work && self.time < self.busy_at + AUCTIONS_IDLE * rules.period();
        let is_under_way = |waypoint| self.trip.as_ref().is_some_and(|it| it.waypoint == waypoint);
        let goal = self.wanted.filter(|&it| may_move && self.is_open(it) && !self.is_at(it));
        let goal = goal.filter(|&it| it.stop != StopKind::Home || !awaits_work || is_under_way(it));
        if goal.is_none_or(|goal| !is_under_way(goal)) {
            let left = self.trip.take();
            left.iter().for_each(|trip| self.pace.learn(trip.run(self.position, self.time)));
            if let Some(goal) = goal {
                self.set_out(goal, port);
            } else if left.is_some() || !may_move && port.is_busy() {
                port.stop();
            }
        }
        if !may_move {
            self.arrival = None;
        }
    }

    /// Stops the robot and hands its tasks back, because the agent is about to exit.
    pub fn handle_stop(&mut self) {
        self.is_stopping = true;
    }

    fn set_out(&mut self, goal: Waypoint, port: &mut Port) {
        tracing::info!(target: LOG_TARGET, "sending the robot to {}", self.name_of(goal.stop));
        let command = port.send(Kind::GoTo(self.goal(goal)));
        let from = (self.position, self.time);
        self.trip = Some(Trip::new(goal, command, from, self.pace.planned.value));
        self.arrival = None;
    }

    fn step(&mut self, port: &mut Port, now: HostTime) {
        let (step, rate) = (self.member.briefing.rules.step, self.clock.rate());
        self.member.clock.catch_up(None, &self.clock, now);
        let clock = self.member.clock.at(&self.clock, now);
        let number = (clock.unwrap_or(0.0) / step + 1e-6).floor().max((self.time / step).round());
        let elapsed = (number * step - self.time).max(0.0);
        self.time = number * step;
        // After a restart the clock jumps over the time in which the agent was away.
        if elapsed > self.member.briefing.rules.period() {
            self.busy_at = self.time;
        }
        let wait = clock.map_or(LONGEST_STEP, |clock| (self.time + step - clock) / rate);
        self.member.step_due = now + wait.clamp(1e-3, LONGEST_STEP);
        self.member.agent.handle_speed(rate);

        let moved = self.follow_pose(port, elapsed);
        self.follow_trip(port);
        self.judge_work(elapsed);
        if let Some(order) = self.member.order_to_obey(clock.is_some()) {
            self.obey(order, port, now);
        }
        self.member.recall(&mut self.log);
        self.update_spec();
        self.read_gauges(port, elapsed, moved);

        let position = self.arrival.map_or(self.position, |it| it.waypoint.position);
        let (tick, duty) = (Tick { number: number as u64 + 1, time: self.time }, self.duty(port));
        self.member.decide(tick, duty, State::at_rest(position), &mut self.log, now);
        // A zone or a task that has just come must be known before a goal is sent.
        let agent = &self.member.agent;
        self.barred.update(agent.airspace(), agent.known_tasks(), self.time);
        self.setbacks.follow(agent.known_tasks());
        self.steer(port);
        self.write_report(port, clock.map(|_| self.time), now);
        if now >= self.plan_due {
            self.plan_due = now + PLAN_INTERVAL;
            port.show(self.plan());
        }
    }

    /// Returns how far the robot has driven since the last step.
    fn follow_pose(&mut self, port: &Port, elapsed: f64) -> f64 {
        let Some(pose) = port.pose() else { return 0.0 };
        let position = Vec3::new(pose.x, pose.y, self.spec.start.position.z);
        let mut shift = position - std::mem::replace(&mut self.position, position);
        // A program may report far less often than the agent steps.
        let unseen = (self.time - self.moved_at).min(SILENCE * self.clock.rate());
        let is_carried = shift.norm() > self.leeway() + LEAP * self.pace.planned.value * unseen;
        if shift != Vec3::zeros() {
            self.moved_at = self.time;
        }
        if is_carried {
            shift = Vec3::zeros();
            self.trip.iter_mut().for_each(|trip| trip.restart(position, self.time));
        }
        let is_freed = self.setbacks.stuck_until(self.time).is_some()
            && self.setbacks.has_left_spot(position, self.leeway());
        if is_freed {
            self.setbacks.forget();
        }
        self.velocity += (shift - self.velocity * elapsed) / VELOCITY_SMOOTHING.max(elapsed);
        shift.norm()
    }

    fn follow_trip(&mut self, port: &mut Port) {
        let (position, time, leeway) = (self.position, self.time, self.leeway());
        // An action may move the robot.
        let is_acting = self.member.agent.running_action().is_some();
        self.arrival
            .take_if(|it| !is_acting && (it.waypoint.position - position).xy().norm() > leeway);
        let allowance = Allowance {
            tolerance: self.member.briefing.rules.arrival_tolerance,
            stuck_after: self.settings.stuck_after,
        };
        if let Some(mut trip) = self.trip.take() {
            let Waypoint { stop, .. } = trip.waypoint;
            match trip.judge(port.progress(trip.command), position, time, allowance) {
                Verdict::UnderWay => self.trip = Some(trip),
                Verdict::Dropped => {}
                Verdict::Arrived => {
                    self.pace.learn(trip.run(position, time));
                    self.setbacks.note_arrival(stop);
                    self.arrival = Some(Arrival { waypoint: trip.waypoint, since: time });
                }
                Verdict::Failed(cause) => {
                    port.stop();
                    let failure = Failure { stop, cause, position, time_lost: time - trip.began };
                    self.setbacks.note(failure, leeway, time);
                }
            }
        }
        self.pace.update(self.trip.as_ref().map(|it| it.run(position, time)).unwrap_or_default());
        // An edit may have moved the task since.
        let arrival = self.arrival.filter(|it| {
            self.wanted
                .is_none_or(|wanted| wanted.stop != it.waypoint.stop || wanted == it.waypoint)
        });
        self.member.agent.handle_arrival(arrival.map(|it| (it.waypoint.stop, it.since)));
    }

    /// Counts the cost of the time, and finishes the current stop if standing there has done it.
    fn judge_work(&mut self, elapsed: f64) {
        let tasks = Arc::clone(self.member.agent.tasks());
        if let Some(task) = self.wanted.and_then(|it| tasks.get(it.stop.task()?)) {
            self.log.cost += task.time_weight() * elapsed;
        }
        if let Some((stop, end)) = self.member.agent.finished_stop(self.time)
            && let Some(task) = stop.task().and_then(|no| tasks.get(no))
        {
            self.member.finish_stop(task, stop, end, &mut self.log, self.time);
        }
    }

    /// Keeps the agent, and so its peers, planning for the robot as it has proved to be.
    fn update_spec(&mut self) {
        let briefed = &self.member.briefing.spec;
        let mut excluded = Vec::from_iter(self.setbacks.barred_tasks(self.time));
        excluded.extend(&self.barred.tasks);
        excluded.sort_unstable();
        excluded.dedup();
        let robot = Some(Robot { ground: briefed.start.position.z, excluded });
        let limits = Limits::new(Some(self.pace.planned.value), None);
        let start = self.log.site.map_or(briefed.start, State::at_rest);
        if (&robot, limits, start) == (&self.spec.robot, self.spec.limits, self.spec.start) {
            return;
        }
        // A home at its start is wherever the robot really stood.
        let home = briefed.home.map(|home| match home.position == briefed.start.position {
            true => Home { position: start.position, ..home },
            false => home,
        });
        // A robot docks at the station itself.
        let (battery, pads) = (self.planned_battery(), Vec::new());
        self.spec = Arc::new(AgentSpec {
            robot,
            limits,
            start,
            home,
            battery,
            pads,
            ..(**briefed).clone()
        });
        self.member.agent.handle_spec(Arc::clone(&self.spec));
    }

    fn duty(&self, port: &Port) -> Duty {
        let is_unable = self.is_stopping
            || port.readiness().is_err()
            || self.setbacks.stuck_until(self.time).is_some();
        let is_uncharged = self.setbacks.lacks_station(self.time) || self.dead_station().is_some();
        match self.log.standing.map(OrderKind::duty) {
            _ if is_unable => Duty::Withdraw,
            Some(Duty::Work) if self.log.is_drained => Duty::Return,
            Some(Duty::Work) if is_uncharged => Duty::Withdraw,
            duty => duty.unwrap_or(Duty::Withdraw),
        }
    }

    /// Whether the robot may be sent there now.
    fn is_open(&self, waypoint: Waypoint) -> bool {
        self.barred.zone_at(waypoint.position).is_none()
            && !self.setbacks.bars(waypoint.stop, self.time)
    }

    /// A robot that has not left its home need not be sent there.
    fn is_at(&self, waypoint: Waypoint) -> bool {
        let is_home = waypoint.stop == StopKind::Home && self.trip.is_none();
        self.arrival.is_some_and(|it| it.waypoint == waypoint)
            || is_home && self.is_near(waypoint.position)
    }

    fn is_near(&self, place: Vec3) -> bool {
        (place - self.position).xy().norm() <= self.member.briefing.rules.arrival_tolerance
    }

    fn leeway(&self) -> f64 {
        LEFT * self.member.briefing.rules.arrival_tolerance
    }
}

impl AsRef<Member> for OnRobot {
    fn as_ref(&self) -> &Member {
        &self.member
    }
}

impl AsMut<Member> for OnRobot {
    fn as_mut(&mut self) -> &mut Member {
        &mut self.member
    }
}
