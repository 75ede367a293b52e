//! Following the route: when to commit to a stop, how to steer back onto its leg, and when to plan
//! that afresh or let it go.

use std::sync::Arc;

use super::avoidance::{Avoidance, NextStop};
use super::duty;
use super::estimator::Estimate;
use crate::mission::{
    Destination, Duty, Home, HomeTerms, Limits, State, StopKind, Task, TaskNo, Timing, Vec3,
    reached,
};
use crate::motion::{Course, Piece, Place, Planner, Stop, TaskIndex, Trajectory};

/// The shares of its limits that a disturbed vehicle plans with. The rest is for correcting.
const SPEED_SHARE: f64 = 0.98;
const ACCELERATION_SHARE: f64 = 0.9;

/// The reserve of acceleration also covers this many times the usual strength of the wind.
const GUSTS_COVERED: f64 = 2.5;

/// A leg that would need at most this much more than the limits may still end within tolerance.
const NEAR_MISS: f64 = 1.1;

/// An error is corrected over this many seconds far from a stop, and over no fewer steps than this.
const LONGEST_HORIZON: f64 = 20.0;
const FEWEST_STEPS: f64 = 5.0;

/// A deviation is real if it is this many times what noise and wind explain. After an evasion the
/// lower factor applies.
const REAL_DEVIATION: f64 = 10.0;
const DEVIATION_AFTER_EVASION: f64 = 3.0;

/// Legs are planned this many steps before they begin, in case a command is late.
const STEPS_AHEAD: f64 = 10.0;

/// A vehicle in flight stops to wait only if that saves this share of the reward.
const WORTH_WAITING: f64 = 0.005;

/// A vehicle with no limits could make up any delay. It spends at most this share of the reward on that.
const DEAREST_DASH: f64 = 0.1;

/// A vehicle is sure to be on the spot within this share of the tolerance. It cannot come nearer than this many times
/// its errors.
const SURE_SHARE: f64 = 0.6;
const NOISE_ALLOWED: f64 = 2.0;

/// The time that a vehicle can spare is judged from this many of its later stops.
const STOPS_AHEAD: usize = 8;

/// Returns the limits to plan with from now on. They change in steps, since each change may cost a
/// new leg.
pub(super) fn with_reserve(own: Limits, current: Limits, estimate: &Estimate) -> Limits {
    if estimate.is_calm() {
        return current;
    }
    let gust = GUSTS_COVERED * estimate.gustiness.max(estimate.wind.norm_squared() / 2.0).sqrt();
    let acceleration = (own.acceleration - gust)
        .clamp(own.acceleration / 2.0, ACCELERATION_SHARE * own.acceleration);
    let is_small_change = (0.95..1.2).contains(&(acceleration / current.acceleration));
    Limits {
        speed: SPEED_SHARE * own.speed,
        acceleration: if is_small_change { current.acceleration } else { acceleration },
    }
}

/// What has changed for the planner since the last tick.
pub(super) struct PlannerChanges {
    /// The limits to plan with are now lower.
    pub has_tightened: bool,
    pub have_zones_changed: bool,
    /// Others count on the stop of this task as it is planned.
    pub keeps_stop: Option<TaskNo>,
}

/// Brings the current stop up to date at a tick.
pub(super) fn follow(
    course: &mut Course,
    planner: &Planner,
    tasks: &TaskIndex,
    estimate: &Estimate,
    PlannerChanges { has_tightened, have_zones_changed, keeps_stop }: PlannerChanges,
) {
    let now = planner.now;
    let is_followed = is_followed(course, planner);
    course.retain_jobs(|task| tasks.get(task).is_some());
    course.drop_finished_stops(now);
    course.follow_parcels(planner.agent, tasks);
    let departing = &course.departing(planner);
    let is_free = |stop: &&Stop| keeps_stop.is_none_or(|task| stop.kind != StopKind::Task(task));
    while let Some(stop) = course.route.first().filter(is_free).cloned() {
        let Some(dest) = course.destination(&stop, planner, tasks) else {
            course.drop_job(0);
            continue;
        };
        let task = &course.at_place(&dest);
        let replan = |planner: &Planner, old: &Stop| {
            let planner = Planner { limits: planner.limits, ..*departing };
            if is_followed { planner.stop_by(task, old.start) } else { planner.replan(task, old) }
        };
        let is_bound = |task: &Arc<Task>| planner.is_bound_to(&stop, task);
        course.is_passive |= tasks.served_by(&stop).is_some_and(is_bound);
        // On the paper's terms an arrival is searched for at every step, and so made exact.
        let is_refined = task.timing != Timing::At
            && !is_followed
            && planner.limits == Limits::NONE
            && planner.rules.airspace.is_open()
            && estimate.is_calm();
        let fresh = if stop.kind.is_pass() {
            let is_barred = have_zones_changed && !planner.is_clear(&stop);
            follow_pass(&stop, task, is_barred, departing, planner, estimate)
        } else if have_zones_changed && !planner.is_clear(&stop) {
            let fresh = (!reached(now, stop.start)).then(|| replan(planner, &stop)).flatten();
            fresh.filter(|fresh| is_worth_it(fresh, &stop, task, planner))
        } else if have_zones_changed {
            // A zone that the leg went around may be gone.
            replanned(&stop, task, planner, replan).or(Some(stop.clone()))
        } else if is_grounded(&stop, planner) {
            Some(stop.clone())
        } else if is_refined || has_deviated(&stop, planner, estimate) {
            after_delay(&stop, task, planner, estimate)
                .or_else(|| replanned(&stop, task, planner, replan))
        } else {
            Some(stop.clone())
        };
        let Some(fresh) = fresh else {
            course.drop_job(0);
            continue;
        };
        let fresh = has_tightened
            .then(|| with_more_reserve(&fresh, planner, replan))
            .flatten()
            .unwrap_or(fresh);
        let fresh =
            postponed(&fresh, stop.departure() > now, task, planner, estimate).unwrap_or(fresh);
        if fresh != stop {
            Arc::make_mut(&mut course.route)[0] = fresh;
        }
        break;
    }
}

/// Keeps the leg of a pass, or plans a new one to what is left of it.
fn follow_pass(
    old: &Stop,
    dest: &Destination,
    is_barred: bool,
    departing: &Planner,
    planner: &Planner,
    estimate: &Estimate,
) -> Option<Stop> {
    let Planner { now, rules, state, .. } = *planner;
    let leeway = dest.run()?.leeway;
    let is_near = old.leg.at(now).is_some_and(|it| (it.position - state.position).norm() <= leeway);
    // No new leg could end exactly on the line so soon, and the old one is good enough.
    let is_entering =
        now < old.start && old.start - now < 2.0 * shortest_horizon(planner, estimate);
    let is_leaving = now + rules.step > old.end;
    let is_kept = is_near && is_leaving
        || old.flies(dest, now)
            && (is_near && is_entering
                || is_grounded(old, planner)
                || !has_deviated(old, planner, estimate));
    if is_kept && !is_barred {
        Some(old.clone())
    } else {
        departing.stop_by(dest, old.start.max(now))
    }
}

/// Plans the legs that will soon be flown, the way home, and the correction for this step.
pub(super) fn prepare(
    course: &mut Course,
    planner: &Planner,
    tasks: &TaskIndex,
    estimate: &Estimate,
) {
    let now = planner.now;
    course.plan_legs(planner, tasks, now + STEPS_AHEAD * planner.rules.step);
    if course.duty != Duty::Work {
        duty::divert_if_low(course, planner, tasks);
        course.detour = Some(duty::detour(course, planner, tasks, estimate));
    } else if let Some(home) =
        course.final_home(planner.spec).filter(|_| course.ahead(now).is_empty())
    {
        let home = course.placed_home(home);
        course.home = way_home(course.home.take(), &home, course.home_terms, planner, estimate);
    }
    let correction = course.in_flight(now).and_then(|stop| correction(stop, planner, estimate));
    course.correction = correction.unwrap_or_default();
}

/// The stop that a prepared course is flying to.
pub(super) fn goal(course: &Course, planner: &Planner, tasks: &TaskIndex) -> Option<NextStop> {
    let stop = course.in_flight(planner.now).filter(|stop| !stop.leg.is_empty())?.clone();
    let destination = match course.duty {
        Duty::Work if stop.kind == StopKind::Home => {
            course.final_home(planner.spec)?.destination(course.home_terms)
        }
        Duty::Work => course.destination(&stop, planner, tasks)?,
        _ if !duty::is_halt(&stop) => {
            duty::ordered_home(course, planner)?.destination(duty::terms(planner, tasks))
        }
        _ => return None,
    };
    Some(NextStop {
        destination: course.at_place(&destination),
        stop,
        is_followed: is_followed(course, planner),
        latest: latest_arrival(&destination, course, planner, tasks),
    })
}

/// Works back from the next few stops and the return, flying straight between them at the vehicle's limits.
fn latest_arrival(
    first: &Destination,
    course: &Course,
    planner: &Planner,
    tasks: &TaskIndex,
) -> f64 {
    let later = course.ahead(planner.now).iter().skip(1).take(STOPS_AHEAD);
    let later = later.filter_map(|stop| course.destination(stop, planner, tasks));
    let home = course.final_home(planner.spec).filter(|_| first.kind != StopKind::Home);
    let Limits { speed, acceleration } = planner.limits;
    let mut latest = planner.latest_arrival(first);
    let mut taken = 0.0;
    let mut before = *first;
    for next in later.chain(home.map(|home| home.destination(HomeTerms::default()))) {
        let distance = (next.position - before.exit().position).norm();
        let ramps = (speed / acceleration).min(2.0 * (distance / acceleration).sqrt());
        taken += before.dwell() + distance / speed + ramps;
        latest = latest.min(planner.latest_arrival(&next) - taken);
        before = next;
    }
    latest
}

/// Moves the goal by `offset`, to the holding point that `stop` leads to.
pub(super) fn take_place(course: &mut Course, offset: Vec3, stop: &Stop) {
    course.place = (offset != Vec3::zeros()).then_some(Place { stop: stop.kind, offset });
    take_leg(course, stop);
}

/// Replaces the leg to the goal.
pub(super) fn take_leg(course: &mut Course, stop: &Stop) {
    match course.route.iter().position(|old| old.kind == stop.kind) {
        Some(place) => Arc::make_mut(&mut course.route)[place] = stop.clone(),
        None if course.duty == Duty::Work => course.home = Some(stop.clone()),
        None => course.detour = Some(stop.clone()),
    }
}

/// Whether another leg follows the current stop.
fn is_followed(course: &Course, planner: &Planner) -> bool {
    course.route.len() > 1 || planner.spec.home.is_some()
}

/// Plans the way home for a vehicle with no stop left. An empty leg means that it has landed.
pub(super) fn way_home(
    old: Option<Stop>,
    home: &Home,
    terms: HomeTerms,
    planner: &Planner,
    estimate: &Estimate,
) -> Option<Stop> {
    let now = planner.now;
    let old = old.filter(|old| reached(now, old.departure()));
    let under_way = old.as_ref().filter(|old| !reached(now, old.end));
    let is_on_course = |old: &Stop| {
        now + planner.rules.step / 2.0 > old.start || !has_deviated(old, planner, estimate)
    };
    if old.as_ref().is_some_and(|old| old.leg.is_empty()) || under_way.is_some_and(is_on_course) {
        return old;
    }
    let tolerance = planner.rules.arrival_tolerance;
    let gust = estimate.gustiness.sqrt() * planner.rules.step.powi(2);
    let noise = NOISE_ALLOWED * estimate.position_error.max(estimate.velocity_error).max(gust);
    // Among zones or other vehicles it must be on its pad. Otherwise, under noise, it may never come nearer than this.
    let near_enough = if Avoidance::is_needed(planner.rules) && noise < tolerance {
        noise.max(SURE_SHARE * tolerance)
    } else {
        tolerance.max(expected_error(planner, estimate))
    };
    let has_landed = (under_way.is_none() || estimate.was_evading)
        && planner.state.error(State::at_rest(home.position)) <= near_enough;
    if has_landed {
        return Some(Stop::new(StopKind::Home, now, now, Trajectory::default()));
    }
    planner.homeward(&home.destination(terms), under_way.map(|way| way.start))
}

/// Whether the vehicle is parked, out of the wind, and its leg keeps it there for the whole of this step.
fn is_grounded(stop: &Stop, planner: &Planner) -> bool {
    let is_near =
        |piece: &&Piece| piece.end > planner.now && piece.start < planner.now + planner.rules.step;
    let is_here = |piece: &Piece| piece.is_hold() && planner.is_parked_at(piece.from.position);
    let starts_here =
        || stop.leg.pieces().first().is_some_and(|it| planner.is_parked_at(it.from.position));
    planner.stores.parked.is_some()
        && stop.leg.pieces().iter().filter(is_near).all(is_here)
        && (stop.leg.at(planner.now).is_some() || starts_here())
}

pub(super) fn has_deviated(stop: &Stop, planner: &Planner, estimate: &Estimate) -> bool {
    let Some(planned) = stop.leg.at(planner.now) else {
        return !(estimate.is_calm() && planner.leads_into(stop));
    };
    if estimate.is_calm() {
        return !planned.is_same(estimate.state);
    }
    let time = shortest_horizon(planner, estimate);
    let deviation = (planned.position - estimate.state.position).norm()
        + (planned.velocity - estimate.state.velocity).norm() * time;
    // A small error can be corrected on the way, unless the way is almost over.
    let is_ending = stop.start - planner.now < 2.0 * time && planner.now < stop.end;
    if estimate.was_evading && is_ending && is_off(planned, planner, estimate) {
        return true;
    }
    let factor = if estimate.was_evading { DEVIATION_AFTER_EVASION } else { REAL_DEVIATION };
    deviation > factor * expected_error(planner, estimate)
}

/// Whether the vehicle is so far from the planned state that it might not count as being there.
fn is_off(planned: State, planner: &Planner, estimate: &Estimate) -> bool {
    let allowed = SURE_SHARE * planner.rules.arrival_tolerance;
    planned.error(planner.state) > allowed.max(NOISE_ALLOWED * estimate.position_error)
}

/// How far off its leg noise and wind would put the vehicle.
fn expected_error(planner: &Planner, estimate: &Estimate) -> f64 {
    let time = shortest_horizon(planner, estimate);
    estimate.position_error + (estimate.velocity_error + estimate.wind.norm() * time) * time
}

/// Returns a later leg for a vehicle that has given way, if it would otherwise start its work off the spot, or dash to
/// be there when it had planned.
fn after_delay(
    old: &Stop,
    task: &Destination,
    planner: &Planner,
    estimate: &Estimate,
) -> Option<Stop> {
    let now = planner.now;
    if !estimate.was_evading || task.timing == Timing::At {
        return None;
    }
    if now + planner.rules.step / 2.0 > old.start {
        return old
            .leg
            .at(now)
            .is_none_or(|planned| is_off(planned, planner, estimate))
            .then(|| planner.direct(task))?;
    }
    let unhurried = planner.limits.acceleration.is_infinite().then(|| planner.direct(task))??;
    let dash = planner.stop_by(task, old.start)?.cost_from(now, task);
    (dash > unhurried.cost_from(now, task) + DEAREST_DASH * task.reward).then_some(unhurried)
}

/// Replans the stop of a vehicle that has left its leg. Returns `None` if it no longer pays.
fn replanned(
    old: &Stop,
    task: &Destination,
    planner: &Planner,
    replan: impl Fn(&Planner, &Stop) -> Option<Stop>,
) -> Option<Stop> {
    let now = planner.now;
    if reached(now, old.start)
        && let Some(turn) = old.turn()
    {
        let off_loop = ((planner.state.position - turn.centre).norm() - turn.radius).abs();
        return (turn.radius == 0.0 || off_loop <= turn.radius / 2.0).then(|| old.clone());
    }
    // The control that corrects an error grows as 1/T², so the last half step is flown as planned.
    if now + planner.rules.step / 2.0 > old.start && !old.leg.is_empty() {
        return Some(old.clone());
    }
    let Some(fresh) = replan(planner, old) else {
        let relaxed = Planner { limits: planner.spec.limits.scaled(NEAR_MISS), ..*planner };
        let is_near_miss = old.leg.at(now).is_some() && replan(&relaxed, old).is_some();
        return is_near_miss.then(|| old.clone());
    };
    is_worth_it(&fresh, old, task, planner).then_some(fresh)
}

fn is_worth_it(fresh: &Stop, old: &Stop, task: &Destination, planner: &Planner) -> bool {
    // A call at a station pays nothing, and is never given up for what it costs.
    let Some(no) = task.kind.task() else { return true };
    let pay = task.reward * planner.spec.success.of(no);
    let planned = old.cost_from(planner.now, task);
    fresh.cost_from(planner.now, task) <= planned + pay.max(1e-6 * (1.0 + planned))
}

/// Returns a leg with more in reserve, if the current one keeps less than the planner now does.
fn with_more_reserve(
    stop: &Stop,
    planner: &Planner,
    replan: impl Fn(&Planner, &Stop) -> Option<Stop>,
) -> Option<Stop> {
    let share_of_limits = |stop: &Stop| {
        let pieces = stop.leg.pieces().iter();
        let ahead = pieces.filter(|piece| piece.end > planner.now && piece.start < stop.start);
        let peaks = ahead.map(|piece| piece.peaks());
        peaks.fold(0.0, |most: f64, it| {
            most.max(it.speed / planner.limits.speed)
                .max(it.acceleration / planner.limits.acceleration)
        })
    };
    let current = Some(share_of_limits(stop)).filter(|&share| share > 1.0)?;
    replan(planner, stop).filter(|fresh| share_of_limits(fresh) < current)
}

/// Holding a leg against the wind costs effort for as long as it lasts. So a vehicle with time to
/// spare waits, if drag will keep it near where it is.
fn postponed(
    stop: &Stop,
    is_waiting: bool,
    task: &Destination,
    planner: &Planner,
    estimate: &Estimate,
) -> Option<Stop> {
    let holding = estimate.gustiness / 2.0;
    let now = planner.now;
    // Among zones or other vehicles it would hold its place, and so save nothing.
    if Avoidance::is_needed(planner.rules) {
        return None;
    }
    if planner.spec.battery.is_some() || !planner.rules.objective.is_utility() {
        return None;
    }
    if holding == 0.0 || task.time_weight() > 0.0 || planner.rules.idle_drag * LONGEST_HORIZON < 1.0
    {
        return None;
    }
    let later = planner.postponed(task, stop.start, holding, LONGEST_HORIZON)?;
    let saving = stop.cost_from(now, task) - later.cost_from(now, task)
        + task.cost(holding * (later.departure() - now), 0.0);
    (saving > if is_waiting { 0.0 } else { WORTH_WAITING * task.reward }).then_some(later)
}

/// Cancels the wind, and adds the first control of the paper's cubic back onto the leg.
pub(super) fn correction(stop: &Stop, planner: &Planner, estimate: &Estimate) -> Option<Vec3> {
    if estimate.is_calm() || is_grounded(stop, planner) {
        return None;
    }
    let planned = stop.leg.at(planner.now)?;
    let due_in = (stop.start - planner.now).min(planner.time_to_column(stop));
    let horizon = due_in.min(LONGEST_HORIZON).max(shortest_horizon(planner, estimate));
    let mean = (planned.position - estimate.state.position) / horizon;
    let velocity_error = planned.velocity - estimate.state.velocity;
    Some((6.0 * mean + 4.0 * velocity_error) / horizon - estimate.wind)
}

/// Correcting faster than the estimate settles would only chase its noise.
fn shortest_horizon(planner: &Planner, estimate: &Estimate) -> f64 {
    let settling = match estimate.position_error {
        0.0 => 0.0,
        error => (error / estimate.velocity_error).min(LONGEST_HORIZON / 4.0),
    };
    settling.max(FEWEST_STEPS * planner.rules.step)
}
