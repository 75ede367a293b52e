//! What happens to the route, and what the vehicle flies, when an order takes it off work.

use super::estimator::Estimate;
use super::tracker::{has_deviated, way_home};
use crate::mission::{Duty, FOR_EVER, Home, HomeTerms, State, StopKind};
use crate::motion::{Course, Piece, Planner, Route, Stop, TaskIndex};

/// A vehicle takes at least this many steps to stop, so that one with no limits spends little on it.
const STEPS_TO_HALT: f64 = 10.0;

/// Seconds after which the route of a vehicle that is held is timed afresh.
const RETIMED_EVERY: f64 = 1.0;

/// A vehicle with no limits goes home this many times as urgently when it is ordered to.
const ORDERED_PACE: f64 = 10.0;

/// Applies `duty` to the course at a tick. A vehicle that has finished keeps its claim.
pub(super) fn apply(
    duty: Duty,
    course: &mut Course,
    planner: &Planner,
    tasks: &TaskIndex,
    is_finished: bool,
) {
    let old = std::mem::replace(&mut course.duty, duty);
    if duty == Duty::Work || (duty == Duty::Return) != (old == Duty::Return) {
        course.detour = None;
    }
    if duty != old {
        course.home.take_if(|way| !way.leg.is_empty());
    }
    match (old, duty) {
        _ if is_finished => {}
        (Duty::Work, Duty::Work) => {}
        (Duty::Hold, Duty::Hold) if has_fresh_times(course, planner.now, tasks) => {}
        (Duty::Work | Duty::Hold, Duty::Work | Duty::Hold) => course.retime(planner, tasks),
        _ => course.replace(Route::default(), 0.0),
    }
}

fn has_fresh_times(course: &Course, now: f64, tasks: &TaskIndex) -> bool {
    let is_fresh =
        |stop: &Stop| now < stop.departure() + RETIMED_EVERY && now + RETIMED_EVERY < stop.start;
    course.route.first().is_none_or(is_fresh)
        && course.route.iter().all(|stop| tasks.served_by(stop).is_some())
}

/// Plans the way to a standstill, either where the vehicle is or at home.
pub(super) fn detour(
    course: &Course,
    planner: &Planner,
    tasks: &TaskIndex,
    estimate: &Estimate,
) -> Stop {
    let old = course.detour.clone();
    if let Some(old) =
        old.as_ref().filter(|old| is_halt(old) && !has_deviated(old, planner, estimate))
    {
        return old.clone();
    }
    let way = (course.duty == Duty::Return).then(|| {
        let old = old.filter(|old| !is_halt(old));
        let home = course.placed_home(ordered_home(planner));
        way_home(old, &home, terms(planner, tasks), planner, estimate)
    });
    way.flatten().filter(|way| !way.leg.is_empty()).unwrap_or_else(|| halt(planner))
}

pub(super) fn is_halt(stop: &Stop) -> bool {
    stop.leg.at(stop.end + 1.0).is_some()
}

/// Where the vehicle goes when it is ordered to return.
pub(super) fn ordered_home(Planner { spec, .. }: &Planner) -> Home {
    Home { position: spec.home.map_or(spec.start.position, |home| home.position), by: None }
}

/// The terms of an ordered return. A vehicle with limits simply flies at them.
pub(super) fn terms(planner: &Planner, tasks: &TaskIndex) -> HomeTerms {
    let HomeTerms { cost_weight, pace } = match tasks.all().first() {
        Some(task) if planner.limits.acceleration.is_infinite() => HomeTerms::after(task),
        _ => HomeTerms::default(),
    };
    HomeTerms { cost_weight, pace: ORDERED_PACE * pace }
}

fn halt(&Planner { state, now, limits, rules, .. }: &Planner) -> Stop {
    let time = (state.velocity.norm() / limits.acceleration).max(STEPS_TO_HALT * rules.step);
    let place = state.position + state.velocity * (time / 2.0);
    let end = now + time;
    let leg = [
        Piece::cubic(state, State::at_rest(place), now, end),
        Piece::hold(place, end, end + FOR_EVER),
    ];
    Stop::new(StopKind::Home, end, end, leg.into_iter().collect())
}
