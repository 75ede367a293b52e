//! Following the route with a robot that finds its own way.
//!
//! Such a robot flies no leg. Its legs only predict when it will arrive, so they are planned afresh as it goes, and no
//! stop is made until the robot says that it is there.

use std::sync::Arc;

use super::{Agent, duty};
use crate::mission::{Destination, Duty, StationNo, StopKind, TaskNo, Timing, Vec3, reached};
use crate::motion::{Course, Piece, Planner, Stop, TaskIndex};

/// The route is timed afresh at this interval, in seconds.
const RETIMED_EVERY: f64 = 1.0;

/// A stop that the robot has yet to reach is kept this many steps ahead of the clock.
const STEPS_AHEAD: f64 = 3.0;

/// Where a robot is to go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub stop: StopKind,
    pub position: Vec3,
    pub heading: Option<f64>,
}

#[derive(Default)]
pub(super) struct RobotTracker {
    /// The robot has stood at this stop since this time.
    arrival: Option<(StopKind, f64)>,
    retimed_at: f64,
}

impl Agent {
    /// Says at which stop the robot stands, and since when.
    pub fn handle_arrival(&mut self, arrival: Option<(StopKind, f64)>) {
        self.robot.arrival = arrival;
    }

    /// Where the robot should be going, or standing. With none, it should stop where it is.
    pub fn waypoint(&mut self) -> Option<Waypoint> {
        self.prepared_course();
        let is_finished = self.is_finished;
        self.with_auctions(|_, own| waypoint(own.course, &own.planner, own.tasks, is_finished))?
    }

    /// The stops of its route, in order.
    pub fn waypoints(&self) -> impl Iterator<Item = Waypoint> {
        let ahead = self.course.route.iter().filter(|it| !self.is_finished || it.task().is_none());
        ahead.filter_map(|stop| {
            let position = match stop.kind.station() {
                Some(no) => self.briefing.spec.pad(no, &self.briefing.rules.stations)?,
                None => self.tasks.served_by(stop)?.destination_of(stop.kind).position,
            };
            Some(Waypoint::of(stop.kind, position, &self.tasks))
        })
    }

    /// The stop whose work standing there has done by `now`, and when it ended.
    pub fn finished_stop(&mut self, now: f64) -> Option<(StopKind, f64)> {
        let (kind, since) = self.robot.arrival.filter(|_| !self.is_finished)?;
        self.prepared_course();
        let Course { route, gated, duty, .. } = &self.course;
        let stop = route.first().filter(|stop| stop.kind == kind && *duty == Duty::Work)?;
        let task = self.tasks.served_by(stop)?;
        let is_gated = kind.completes().is_some_and(|no| gated.contains(&no));
        let dest = task.destination_of(kind);
        // Only tied work has a start that others count on.
        let is_tied = task.terms.is_tied() && !kind.is_pickup();
        let start = since.max(if is_tied { stop.start } else { opens(&dest) });
        let end = start + dest.service_time;
        (!is_gated && reached(now, end) && reached(dest.deadline, end)).then_some((kind, end))
    }
}

impl Waypoint {
    fn of(stop: StopKind, position: Vec3, tasks: &TaskIndex) -> Self {
        let heading = stop.completes().and_then(|no| tasks.get(no)?.terms.heading);
        Self { stop, position, heading }
    }
}

impl RobotTracker {
    pub fn is_at_current_stop(&self, course: &Course) -> bool {
        course.route.first().zip(self.arrival).is_some_and(|(stop, (kind, _))| stop.kind == kind)
    }

    /// Brings the route up to date at a tick. Others count on the stop of the task that it `keeps`, as it is planned.
    pub fn follow(
        &mut self,
        course: &mut Course,
        planner: &Planner,
        tasks: &TaskIndex,
        keeps: Option<TaskNo>,
    ) {
        let Planner { now, rules, spec, .. } = *planner;
        course.retain_jobs(|no| {
            tasks.get(no).is_some_and(|task| spec.is_capable_of(task) && !task.is_done_by(spec.no))
        });
        course.follow_parcels(planner.agent, tasks);
        if let Some(call) = course.route.first().filter(|stop| stop.kind.station().is_some())
            && self.is_at_current_stop(course)
            && is_standing(call)
            && reached(now, call.end)
        {
            course.drop_job(0);
        }
        let Some(stop) = course.route.first().cloned() else { return };
        let is_there = self.is_at_current_stop(course);
        let soonest = now + STEPS_AHEAD * rules.step;
        if is_there && (is_standing(&stop) || keeps.is_some_and(|it| stop.task() == Some(it))) {
            // Its work or its wait has begun.
        } else if is_there && stop.task().is_some() {
            stand(course, planner, tasks);
        } else if is_there || stop.start < soonest || now >= self.retimed_at + RETIMED_EVERY {
            self.retimed_at = now;
            course.retime(planner, tasks);
            if let Some(stop) = course.route.first().filter(|stop| stop.start < soonest)
                && !self.is_at_current_stop(course)
                && let Some(dest) = course.destination(stop, planner, tasks)
            {
                course.linger(&dest, soonest, now);
            }
        }
        let is_bound =
            |stop: &Stop| tasks.served_by(stop).is_some_and(|task| planner.is_bound_to(stop, task));
        course.is_passive |= course.route.first().is_some_and(is_bound);
    }
}

/// Replaces the way to the current stop with a wait there. The later stops are timed when it has left.
fn stand(course: &mut Course, planner: &Planner, tasks: &TaskIndex) {
    let Some(dest) = course.destination(&course.route[0], planner, tasks) else { return };
    let start = opens(&dest).max(planner.now + planner.rules.step);
    let wait = Piece::hold(dest.position, planner.now, start + dest.service_time);
    Arc::make_mut(&mut course.route)[0] =
        Stop::new(dest.kind, start, wait.end, [wait].into_iter().collect());
}

fn is_standing(stop: &Stop) -> bool {
    !stop.leg.is_empty() && stop.leg.pieces().iter().all(Piece::is_hold)
}

fn opens(dest: &Destination) -> f64 {
    if dest.timing == Timing::At { dest.arrival() } else { dest.earliest }
}

fn waypoint(
    course: &Course,
    planner: &Planner,
    tasks: &TaskIndex,
    is_finished: bool,
) -> Option<Waypoint> {
    let Planner { spec, rules, stores, now, .. } = *planner;
    let station_at = |position: Vec3| {
        let mut stations = 0..rules.stations.len() as StationNo;
        stations.find(|&no| spec.pad(no, &rules.stations) == Some(position))
    };
    let (stop, position) = if course.duty != Duty::Work {
        let position = duty::ordered_home(course, planner)?.position;
        (
            course.diverted_to.and_then(station_at).map_or(StopKind::Home, StopKind::Station),
            position,
        )
    } else if let Some(no) = stores.station().filter(|_| course.energy_plan.sets_out > now) {
        (StopKind::Station(no), spec.pad(no, &rules.stations)?)
    } else if let Some(stop) = course.route.iter().find(|it| !is_finished || it.task().is_none()) {
        (stop.kind, course.destination(stop, planner, tasks)?.position)
    } else if let Some(no) = last_resort(planner) {
        (StopKind::Station(no), spec.pad(no, &rules.stations)?)
    } else {
        (StopKind::Home, course.final_home(spec)?.position)
    };
    Some(Waypoint::of(stop, position, tasks))
}

/// The nearest charger, if even that cannot be reached above the reserve. No plan leads there then.
fn last_resort(&Planner { spec, rules, state, stores, limits, .. }: &Planner) -> Option<StationNo> {
    let battery = spec.battery?.draining(stores.drain);
    let chargers = (0..).zip(rules.stations.iter()).filter(|(_, it)| it.recharge.is_some());
    let distances = chargers.map(|(no, it)| (no, (it.position - state.position).norm()));
    let (no, distance) = distances.min_by(|a, b| a.1.total_cmp(&b.1))?;
    let left = stores.charge - battery.energy(distance / limits.speed, distance);
    (left < battery.reserve).then_some(no)
}
