//! What happens to the route, and what the vehicle flies, when an order takes it off work.

use super::estimator::Estimate;
use super::tracker::{has_deviated, way_home};
use crate::mission::{Duty, FOR_EVER, Home, HomeTerms, State, StopKind, Vec3};
use crate::motion::{Course, Piece, Planner, Route, Stop, TaskIndex};

/// A vehicle takes at least this many steps to stop, so that one with no limits spends little on it.
const STEPS_TO_HALT: f64 = 10.0;

/// Seconds after which the route of a vehicle that is held is timed afresh.
const RETIMED_EVERY: f64 = 1.0;

/// A vehicle with no limits goes home this many times as urgently when it is ordered to.
const ORDERED_PACE: f64 = 10.0;

/// A vehicle that hovers leaves for a pad this many steps before it must.
const STEPS_TO_DIVERT: f64 = 2.0;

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
        course.diverted_to = None;
        course.home.take_if(|way| !way.leg.is_empty());
    }
    match (old, duty) {
        _ if is_finished && duty == Duty::Work => {}
        _ if is_finished => course.route = course.first_work().cloned().into_iter().collect(),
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
        && course.tasks().all(|task| tasks.get(task).is_some())
}

/// No order lets a battery run flat. A vehicle that is to stand still leaves for a pad before it would use its reserve,
/// and one that is to return calls at the stations that it needs on the way.
pub(super) fn divert_if_low(course: &mut Course, planner: &Planner, tasks: &TaskIndex) {
    let Some(battery) = planner.spec.battery else { return };
    let is_parked = planner.stores.parked.is_some();
    let pad = match course.diverted_to {
        Some(pad) if !planner.is_parked_at(pad) => Some(pad),
        _ if course.duty == Duty::Return => course.first_call_home(planner, tasks),
        _ if is_parked => course.diverted_to,
        _ => {
            let hover = battery.draining(planner.stores.drain).per_second * planner.rules.step;
            let is_low =
                |&(_, left): &(Vec3, f64)| left < battery.reserve + STEPS_TO_DIVERT * hover;
            course.haven(planner, tasks).filter(is_low).map(|(pad, _)| pad)
        }
    };
    if std::mem::replace(&mut course.diverted_to, pad) != pad {
        course.detour = None;
    }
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
    let way = ordered_home(course, planner).and_then(|home| {
        let old = old.filter(|old| !is_halt(old));
        way_home(old, &course.placed_home(home), terms(planner, tasks), planner, estimate)
    });
    way.filter(|way| !way.leg.is_empty()).unwrap_or_else(|| halt(planner))
}

pub(super) fn is_halt(stop: &Stop) -> bool {
    stop.leg.at(stop.end + 1.0).is_some()
}

/// Where a vehicle that is off work goes, unless it stays where it is.
pub(super) fn ordered_home(course: &Course, Planner { spec, .. }: &Planner) -> Option<Home> {
    let home = spec.home.map_or(spec.start.position, |home| home.position);
    let position = course.diverted_to.or((course.duty == Duty::Return).then_some(home))?;
    Some(Home { position, by: None })
}

/// The terms of an ordered return. A vehicle with limits simply flies at them.
pub(super) fn terms(planner: &Planner, tasks: &TaskIndex) -> HomeTerms {
    let HomeTerms { cost_weight, pace } = match tasks.all().first() {
        Some(task)
            if planner.limits.acceleration.is_infinite() && planner.spec.battery.is_none() =>
        {
            HomeTerms::after(task)
        }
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
