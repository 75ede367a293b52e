//! Following the route: when to commit to a stop, how to steer back onto its leg, and when to plan
//! that afresh or let it go.

use std::sync::Arc;

use super::duty;
use super::estimator::Estimate;
use crate::mission::{Duty, FOR_EVER, Home, HomeTerms, Limits, State, Task, Timing, Vec3, reached};
use crate::motion::{Course, Planner, Stop, TaskIndex, Trajectory};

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

/// A deviation is real if it is this many times what noise and wind explain.
const REAL_DEVIATION: f64 = 10.0;

/// Legs are planned this many steps before they begin, in case a command is late.
const STEPS_AHEAD: f64 = 10.0;

/// A vehicle that cannot be home in time puts this many times the usual price on a second.
const LATE_PACE: f64 = 100.0;

/// A vehicle in flight stops to wait only if that saves this share of the reward.
const WORTH_WAITING: f64 = 0.005;

/// The limits to plan with from now on, given those so far. They change in steps, since each
/// change may cost a new leg.
pub(super) fn with_reserve(own: Limits, so_far: Limits, estimate: &Estimate) -> Limits {
    if estimate.is_calm() {
        return so_far;
    }
    let gust = GUSTS_COVERED * estimate.gustiness.max(estimate.wind.norm_squared() / 2.0).sqrt();
    let acceleration = (own.acceleration - gust)
        .clamp(own.acceleration / 2.0, ACCELERATION_SHARE * own.acceleration);
    let is_small_change = (0.95..1.2).contains(&(acceleration / so_far.acceleration));
    Limits {
        speed: SPEED_SHARE * own.speed,
        acceleration: if is_small_change { so_far.acceleration } else { acceleration },
    }
}

/// Brings the stop in hand up to date at a tick. `has_tightened` says that the planner's limits have.
pub(super) fn follow(
    course: &mut Course,
    planner: &Planner,
    tasks: &TaskIndex,
    estimate: &Estimate,
    has_tightened: bool,
) {
    let now = planner.now;
    let is_followed = course.route.len() > 1 || planner.spec.home.is_some();
    course.retain(|stop| {
        tasks.get(stop.task).is_some() && (stop.leg.is_empty() || !reached(now, stop.end))
    });
    while let Some(stop) = course.route.first().cloned() {
        let task = tasks.get(stop.task).expect("the other stops were dropped");
        let replan = |planner: &Planner, old: &Stop| match is_followed {
            true => planner.stop_by(task, old.start),
            false => planner.replan(task, old),
        };
        course.is_passive |= planner.is_bound_to(&stop, task);
        // On the paper's terms an arrival is searched for at every step, and so made exact.
        let is_refined = task.timing != Timing::At
            && !is_followed
            && planner.limits == Limits::NONE
            && estimate.is_calm();
        let must_replan = is_refined || has_deviated(&stop, planner, estimate);
        let Some(fresh) =
            (if must_replan { mended(&stop, task, planner, replan) } else { Some(stop.clone()) })
        else {
            course.retain(|other| other.task != stop.task);
            continue;
        };
        let fresh =
            has_tightened.then(|| eased(&fresh, planner, replan)).flatten().unwrap_or(fresh);
        let fresh =
            postponed(&fresh, stop.departure() > now, task, planner, estimate).unwrap_or(fresh);
        if fresh != stop {
            Arc::make_mut(&mut course.route)[0] = fresh;
        }
        break;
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
        course.detour = Some(duty::detour(course, planner, tasks, estimate));
    } else if let Some(home) = planner.spec.home.filter(|_| course.ahead(now).is_empty()) {
        course.home = way_home(course.home.take(), &home, course.home_terms, planner, estimate);
    }
    let correction = course.in_flight(now).and_then(|stop| correction(stop, planner, estimate));
    course.correction = correction.unwrap_or_default();
}

/// For a vehicle with no stop left. Once it has got there, it has landed.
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
    // Under noise it may never come nearer than this.
    let near_enough = planner.rules.arrival_tolerance.max(explained(planner, estimate));
    if under_way.is_none() && planner.state.error(State::at_rest(home.position)) <= near_enough {
        return Some(Stop::new(Home::NO, now, now, Trajectory::default()));
    }
    let task = home.as_task(terms);
    let in_time = planner.stop(&task).or_else(|| planner.stop_at(&task, under_way?.start));
    in_time.or_else(|| planner.hurried(&task, LATE_PACE * task.time_weight(), now + FOR_EVER))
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
    deviation > REAL_DEVIATION * explained(planner, estimate)
}

/// How far off its leg noise and wind would put the vehicle.
fn explained(planner: &Planner, estimate: &Estimate) -> f64 {
    let time = shortest_horizon(planner, estimate);
    estimate.position_error + (estimate.velocity_error + estimate.wind.norm() * time) * time
}

/// The stop for a vehicle that has left its leg, or `None` if it is no longer worth making.
fn mended(
    old: &Stop,
    task: &Task,
    planner: &Planner,
    replan: impl Fn(&Planner, &Stop) -> Option<Stop>,
) -> Option<Stop> {
    let (now, limits) = (planner.now, planner.spec.limits);
    if let Some(turn) = old.turn().filter(|_| reached(now, old.start)) {
        let off_loop = ((planner.state.position - turn.centre).norm() - turn.radius).abs();
        return (turn.radius == 0.0 || off_loop <= turn.radius / 2.0).then(|| old.clone());
    }
    // The control that corrects an error grows as 1/T², so the last half step is flown as planned.
    if now + planner.rules.step / 2.0 > old.start && !old.leg.is_empty() {
        return Some(old.clone());
    }
    let within = |limits| replan(&Planner { limits, ..*planner }, old);
    let Some(fresh) = replan(planner, old) else {
        let is_near_miss = old.leg.at(now).is_some() && within(limits.scaled(NEAR_MISS)).is_some();
        return is_near_miss.then(|| old.clone());
    };
    let (pay, planned) = (task.reward * planner.spec.success.of(task.no), old.cost_from(now, task));
    let is_worth_it = fresh.cost_from(now, task) <= planned + pay.max(1e-6 * (1.0 + planned));
    is_worth_it.then_some(fresh)
}

/// A leg with more in reserve, if the one in hand has less than the planner now keeps.
fn eased(
    stop: &Stop,
    planner: &Planner,
    replan: impl Fn(&Planner, &Stop) -> Option<Stop>,
) -> Option<Stop> {
    let needs = |stop: &Stop| {
        let ahead = stop
            .leg
            .pieces()
            .iter()
            .filter(|piece| piece.end > planner.now && piece.start < stop.start);
        let peaks = ahead.map(|piece| piece.peaks());
        peaks.fold(0.0, |most: f64, it| {
            most.max(it.speed / planner.limits.speed)
                .max(it.acceleration / planner.limits.acceleration)
        })
    };
    let so_far = Some(needs(stop)).filter(|&share| share > 1.0)?;
    replan(planner, stop).filter(|fresh| needs(fresh) < so_far)
}

/// Holding a leg against the wind costs effort for as long as it lasts. So a vehicle with time to
/// spare waits, if drag will keep it near where it is.
fn postponed(
    stop: &Stop,
    is_waiting: bool,
    task: &Task,
    planner: &Planner,
    estimate: &Estimate,
) -> Option<Stop> {
    let (holding, now) = (estimate.gustiness / 2.0, planner.now);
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
fn correction(stop: &Stop, planner: &Planner, estimate: &Estimate) -> Option<Vec3> {
    let planned = (!estimate.is_calm()).then(|| stop.leg.at(planner.now))??;
    let horizon =
        (stop.start - planner.now).min(LONGEST_HORIZON).max(shortest_horizon(planner, estimate));
    let mean = (planned.position - estimate.state.position) / horizon;
    Some(
        (6.0 * mean + 4.0 * (planned.velocity - estimate.state.velocity)) / horizon - estimate.wind,
    )
}

/// Correcting faster than the estimate settles would only chase its noise.
fn shortest_horizon(planner: &Planner, estimate: &Estimate) -> f64 {
    let settling = match estimate.position_error {
        0.0 => 0.0,
        error => (error / estimate.velocity_error).min(LONGEST_HORIZON / 4.0),
    };
    settling.max(FEWEST_STEPS * planner.rules.step)
}
