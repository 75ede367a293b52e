//! Collision avoidance keeps a vehicle apart from others, and out of zones. It runs last in each step.
//!
//! Avoidance drops a task only if its loiter does not fit. Otherwise it may move the point at which a vehicle works,
//! and give the vehicle an evasion to fly for now, while the tracker keeps a leg ready from wherever that leads. The
//! vehicle that must give way predicts each conflict and plans around it. The safety filter then checks each step. See
//! docs/explanation/algorithm.md.

mod conflict;
mod escape_point;
mod geometry;
mod holding_point;
mod manoeuvre;
mod min_height;
mod right_of_way;
mod safety_filter;
mod situation;
mod traffic;

use std::sync::Arc;

use conflict::{Conflict, ConflictDetector};
use holding_point::Placement;
use manoeuvre::Manoeuvre;
use right_of_way::RightOfWay;
pub(super) use situation::NextStop;
use situation::Situation;
use traffic::Traffic;

use super::auctions::OwnVehicle;
use super::estimator::Estimate;
use super::tracker;
use crate::intent::{HoldingPoint, Intent, Observation, path_time};
use crate::mission::{AgentNo, Duty, FOR_EVER, Rules, StopKind, Timing, Vec3, reached};
use crate::motion::{Course, Piece};

/// A vehicle is within this many standard deviations of its estimate.
const DEVIATIONS: f64 = 3.5;

/// While a conflict lasts, a vehicle replans after this many seconds or this many steps, whichever is longer.
const REPLAN_SECONDS: f64 = 0.7;
const REPLAN_STEPS: f64 = 2.0;

/// A vehicle steps aside when the conflict is this share of the horizon away, besides the time that it needs to stop.
const URGENT_SHARE: f64 = 0.3;

/// A conflict that takes less than this share of the spacing is left to the safety filter, if it cannot be passed.
const SLIGHT_SHARE: f64 = 0.12;

/// This many steps before an appointment, a slow vehicle stops giving way.
const ARRIVING_STEPS: f64 = 6.0;

/// An agent that has just started gains no speed until it has heard its neighbours. It waits for at most this many
/// seconds or this many steps, whichever is longer.
const LISTEN_SECONDS: f64 = 1.0;
const LISTEN_STEPS: f64 = 3.0;

#[derive(Default)]
pub(super) struct Avoidance {
    traffic: Traffic,
    right_of_way: RightOfWay,
    /// This is the manoeuvre being flown, with the stop that it was planned for.
    manoeuvre: Option<(Manoeuvre, Option<StopKind>)>,
    next_replan: f64,
    /// An idle vehicle that cannot get out of the way tells the others, until this time, that it will stay.
    cornered_until: f64,
    listen_until: Option<f64>,
    /// No holding point is free at this stop. The vehicle goes on giving way there, so that the others can work.
    crowded_out: Option<StopKind>,
    /// This is the distance of a real vehicle from the setpoint that the agent plans from.
    pub tracking_error: f64,
}

/// What the agent knows besides its own course.
pub(super) struct Surroundings<'a> {
    pub estimate: &'a Estimate,
    pub in_range: &'a [AgentNo],
    /// Intents that were sent at or after this time are left for the next step.
    pub heard_until: f64,
}

impl Avoidance {
    pub fn is_needed(rules: &Rules) -> bool {
        rules.separation.is_some() || !rules.airspace.is_open()
    }

    pub fn hear(&mut self, intent: Arc<Intent>) {
        self.traffic.hear(intent);
    }

    pub fn has_heard(&self, agent: AgentNo, time: f64) -> bool {
        self.traffic.has_heard(agent, time)
    }

    /// Returns the neighbours to send the intent to at this step, and whether each could soon be near.
    pub fn audience(
        &mut self,
        intent: &Intent,
        neighbours: &[AgentNo],
        rules: &Rules,
    ) -> Vec<(AgentNo, bool)> {
        self.traffic.audience(&intent.observation, neighbours, rules)
    }

    /// Call this when the zones change, since the manoeuvre may not be clear of the new ones.
    pub fn forget_manoeuvre(&mut self) {
        self.manoeuvre = None;
        self.next_replan = 0.0;
    }

    /// Sets the course's holding point, evasion and correction. Returns the intent to send to the neighbours.
    pub fn steer(
        &mut self,
        own: &mut OwnVehicle,
        Surroundings { estimate, in_range, heard_until }: Surroundings,
    ) -> Intent {
        let planner = own.planner;
        let agent = own.briefing.no;
        let now = planner.now;
        let uncertainty = DEVIATIONS * estimate.position_error + self.tracking_error;
        let observation = Observation {
            time: now,
            state: planner.state,
            uncertainty,
            deceleration: planner.limits.acceleration,
        };
        let goal = tracker::goal(own.course, &planner, own.tasks);
        let is_at_work = goal.as_ref().is_some_and(|goal| {
            self.crowded_out != Some(goal.destination.kind)
                && is_at_work(goal, &observation, planner.rules)
        });
        let is_fixed = is_at_work
            || matches!(own.course.duty, Duty::Hold | Duty::Withdraw)
            || (goal.is_none() && now < self.cornered_until);
        let is_home = is_home(own.course, goal.as_ref(), now);
        self.right_of_way.has_landed =
            (self.right_of_way.has_landed || is_home) && own.course.ahead(now).is_empty();

        let mut traffic = std::mem::take(&mut self.traffic);
        traffic.review(heard_until, now, in_range, planner.rules);
        let rank = self.right_of_way.rank(agent, goal.as_ref(), is_fixed, self.manoeuvre.is_some());
        let obstacles =
            traffic.obstacles(&observation, in_range, estimate.gustiness.sqrt(), planner.rules);
        let mut situation =
            Situation { planner, estimate, own: observation, rank, obstacles, goal };
        self.choose_holding_point(own, &mut situation);

        let own_path = Vec::from_iter(own.course.pieces().copied());
        self.choose_manoeuvre(&situation, &own_path);
        let manoeuvre = self.manoeuvre.as_ref().map(|(manoeuvre, _)| &manoeuvre.stop);
        let path = manoeuvre.map_or(&own_path[..], |stop| stop.leg.pieces());
        let intent = Intent {
            observation,
            horizon: situation.horizon(),
            path: std::array::from_fn(|point| {
                let then =
                    situation.state_on(path, now + path_time(situation.horizon(), point + 1));
                (then.position - situation.position()).map(|it| it as f32).into()
            }),
            rank,
            holding_point: match &situation.goal {
                Some(goal) if self.crowded_out.is_none() => {
                    Some(holding_point::at_goal(&situation, goal))
                }
                _ => is_home.then(|| HoldingPoint::permanent(situation.position(), 0.0)),
            },
            silent: traffic.silent_near(situation.position()),
        };
        if let Some(stop) = manoeuvre {
            own.course.correction =
                tracker::correction(stop, &planner, estimate).unwrap_or_default();
        }
        let listen_time = LISTEN_SECONDS.max(LISTEN_STEPS * situation.step());
        let listen_until = *self.listen_until.get_or_insert(now + listen_time);
        let is_listening =
            situation.separation() > 0.0 && now < listen_until && !traffic.knows_all(in_range);
        let wanted = if is_home && manoeuvre.is_none() {
            // It has landed, out of the wind.
            Vec3::zeros()
        } else {
            next_velocity(&situation, path, own.course.correction)
        };
        let is_planned =
            is_steered(&situation, path) && estimate.is_calm() && situation.goal.is_some();
        let slower = wanted.cap_magnitude(planner.state.velocity.norm());
        let halt = if is_listening && slower != wanted {
            safety_filter::correct(&situation, slower, false)
                .or(Some(safety_filter::halt_after(&situation, slower)))
        } else {
            safety_filter::correct(&situation, wanted, is_planned)
        };
        if halt.is_some() {
            own.course.correction = -estimate.wind;
        }
        own.course.evasion = halt.or_else(|| manoeuvre.cloned());
        self.right_of_way.review(&situation, own.course.evasion.is_some());
        self.traffic = traffic;
        intent
    }

    /// Moves the vehicle's work to another point if it must. A loiter that fits nowhere is dropped once it is due.
    fn choose_holding_point(&mut self, own: &mut OwnVehicle, situation: &mut Situation) {
        let stop_kind = situation.goal.as_ref().map(|goal| goal.destination.kind);
        let offset = stop_kind.map(|kind| own.course.offset(kind)).unwrap_or_default();
        let placement = holding_point::review(situation, offset, own.briefing.fleet_size);
        self.crowded_out =
            if matches!(placement, Placement::CrowdedOut) { stop_kind } else { None };
        match (placement, &situation.goal) {
            (Placement::Moved(offset, goal), _) => {
                tracker::take_place(own.course, offset, &goal.stop)
            }
            (Placement::CrowdedOut, Some(NextStop { destination: task, stop, .. }))
                if task.loiter().is_some() && reached(situation.now(), stop.start) =>
            {
                own.course.retain_jobs(|other| Some(other) != task.kind.task());
            }
            _ => return,
        }
        tracker::prepare(own.course, &situation.planner, own.tasks, situation.estimate);
        situation.goal = tracker::goal(own.course, &situation.planner, own.tasks);
        self.forget_manoeuvre();
    }

    fn choose_manoeuvre(&mut self, situation: &Situation, own_path: &[Piece]) {
        let task = situation.goal.as_ref().map(|goal| goal.destination.kind);
        let old = self.manoeuvre.take().filter(|(old, was_for)| {
            !old.is_over(situation) && (*was_for == task || old.is_wait())
        });
        let old = old.and_then(|(old, _)| {
            let has_deviated =
                tracker::has_deviated(&old.stop, &situation.planner, situation.estimate);
            if has_deviated { old.replanned(situation) } else { Some(old) }
        });
        let new = match situation.airspace().forbidding(situation.position()) {
            Some(_) => {
                old.filter(Manoeuvre::is_leaving_zone).or_else(|| Manoeuvre::leave_zone(situation))
            }
            // One with nowhere to go would only drift back in.
            None if old.as_ref().is_some_and(Manoeuvre::is_leaving_zone) && task.is_none() => old,
            None if situation.rank.is_fixed => None,
            None if min_height::must_climb(situation) => {
                old.filter(Manoeuvre::is_leaving_zone).or_else(|| Manoeuvre::leave_zone(situation))
            }
            None => self.give_way(situation, own_path, old.filter(|old| !old.is_leaving_zone())),
        };
        let interval = REPLAN_SECONDS.max(REPLAN_STEPS * situation.step());
        self.next_replan = self.next_replan.min(situation.now() + interval);
        self.manoeuvre = new.map(|manoeuvre| (manoeuvre, task));
    }

    /// Returns `None` if the vehicle's own path is free, or is the best that there is.
    fn give_way(
        &mut self,
        situation: &Situation,
        own_path: &[Piece],
        old: Option<Manoeuvre>,
    ) -> Option<Manoeuvre> {
        let now = situation.now();
        let detector = ConflictDetector::of(situation);
        let until = match &situation.goal {
            Some(goal) if goal.destination.kind != StopKind::Home => goal.stop.end,
            _ => FOR_EVER,
        };
        let Some(conflict) = detector.conflict(own_path, until, 0.0) else {
            // With no leg to go back to, it would drift on.
            return old.filter(|old| situation.goal.is_none() && now < old.stop.start);
        };
        let is_free = old.as_ref().is_some_and(|old| old.is_free(&detector));
        let is_waiting = old.as_ref().is_some_and(Manoeuvre::is_wait);
        if (is_free && !is_waiting) || !reached(now, self.next_replan) {
            return old;
        }
        self.next_replan = f64::INFINITY;
        if let Some(pass) = Manoeuvre::past(conflict, own_path, &detector) {
            return Some(pass);
        }
        let is_blocked = detector.stationary_only().conflict(own_path, until, 0.0).is_some();
        let around = is_blocked.then(|| Manoeuvre::around_stationary(&detector)).flatten();
        // Stationary vehicles are now avoided as well as they can be, so only the moving ones are left.
        let moving = detector.moving_only();
        let path = around.as_ref().map_or(own_path, |around| around.stop.leg.pieces());
        let Some(conflict) = moving.conflict(path, until, 0.0) else { return around };
        let is_urgent =
            conflict.begins_in < URGENT_SHARE * situation.horizon() + situation.stopping_time();
        // Stopping would miss an appointment. If only the stopping segments meet, the safety filter is enough.
        let is_slight = situation.goal.as_ref().is_some_and(|goal| {
            conflict.depth <= SLIGHT_SHARE
                || (goal.destination.timing == Timing::At && conflict.nearest >= conflict.spacing)
        });
        if !is_waiting && (!is_urgent || is_slight) {
            return around;
        }
        if is_free {
            return old;
        }
        Manoeuvre::aside(conflict, &detector)
            .or(around)
            .or_else(|| self.cornered(conflict, &detector))
    }

    /// A cornered vehicle tells the others that it will stay. But if it is idle and blocks one that has escalated, it
    /// escalates too and makes for open space.
    fn cornered(&mut self, conflict: Conflict, detector: &ConflictDetector) -> Option<Manoeuvre> {
        let situation = detector.situation;
        if conflict.begins_in != 0.0 {
            return None;
        }
        let is_in_the_way = situation.goal.is_none()
            && detector.moving.iter().any(|it| it.obstacle.rank.escalated_at > 0.0);
        let way_out =
            is_in_the_way.then(|| Manoeuvre::into_the_open(conflict, situation)).flatten();
        match way_out {
            Some(_) => self.right_of_way.escalate(situation.now()),
            None => self.cornered_until = situation.now() + situation.horizon(),
        }
        way_out
    }
}

/// Returns the velocity that the vehicle will have one step from now, if it flies the path.
fn next_velocity(situation: &Situation, path: &[Piece], correction: Vec3) -> Vec3 {
    let now = situation.now();
    let step = situation.step();
    let limits = situation.planner.spec.limits;
    let [early, late] = [now, now + step].map(|time| situation.state_on(path, time).velocity);
    let steering = if is_steered(situation, path) { correction * step } else { Vec3::zeros() };
    let push = (late - early + steering).cap_magnitude(limits.acceleration * step);
    (situation.own.state.velocity + push + situation.estimate.wind * step)
        .cap_magnitude(limits.speed)
}

fn is_steered(situation: &Situation, path: &[Piece]) -> bool {
    let now = situation.now();
    path.iter().any(|piece| piece.start < now + situation.step() && piece.end > now)
}

/// A vehicle also counts as at work when it is so near an appointment that it could not make up for giving way.
fn is_at_work(goal: &NextStop, own: &Observation, rules: &Rules) -> bool {
    let NextStop { destination: task, stop, .. } = goal;
    let [from, tip] = own.stopping_segment(rules.step, rules.step);
    let is_arriving = task.timing == Timing::At
        && own.time + ARRIVING_STEPS * rules.step > stop.start
        && (tip - from).norm() < 2.0 * rules.separation.unwrap_or(0.0);
    is_arriving || (task.dwell() > 0.0 && reached(own.time, stop.start))
}

fn is_home(course: &Course, goal: Option<&NextStop>, now: f64) -> bool {
    let has_landed = course.home.as_ref().is_some_and(|home| home.leg.is_empty())
        && course.ahead(now).is_empty();
    goal.is_none() && (course.duty == Duty::Return || (course.duty == Duty::Work && has_landed))
}
