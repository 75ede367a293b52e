//! Collision avoidance keeps a vehicle apart from others, and out of zones. It runs last in each step.
//!
//! Avoidance never drops a task. It gives the vehicle an evasion to fly for now, while the tracker keeps a leg ready
//! from wherever that leads. It decides in three stages, each of which looks less far ahead than the last:
//!
//! 1. `turns` decides whether the vehicle goes to its stop now, or waits at a refuge for a site or a lane.
//! 2. `giving_way` predicts each conflict on the way there, and plans around it.
//! 3. `safety_filter` checks the next step.
//!
//! See docs/explanation/separation.md.

mod conflict;
mod escape_point;
mod geometry;
mod giving_way;
mod holding_point;
mod hurry;
mod manoeuvre;
mod min_height;
mod refuge;
mod right_of_way;
mod safety_filter;
mod site;
mod situation;
mod standing;
mod station_keeping;
mod traffic;
mod turns;

use std::sync::Arc;

use giving_way::GivingWay;
use hurry::Hurry;
use right_of_way::{ESCAPING, Hindrance, RightOfWay};
pub(super) use situation::NextStop;
use situation::{Posture, Situation, spare_effort};
pub(super) use standing::Standing;
use standing::StandingVehicles;
use station_keeping::StationKeeping;
use traffic::{Obstacle, Traffic};
use turns::{LastStep, Outcome, Turns};

use super::auctions::OwnVehicle;
use super::estimator::Estimate;
use super::tracker;
use crate::intent::{HoldingPoint, Intent, MAX_SILENT, Observation, Rank, Way, path_time};
use crate::mission::{AgentNo, Duty, FOR_EVER, Rules, StopKind, TaskNo, Timing, Vec3, reached};
use crate::motion::{Course, Piece, Stop};

/// A vehicle is within this many standard deviations of its estimate.
const DEVIATIONS: f64 = 3.5;

/// This many steps before an appointment, a slow vehicle stops giving way.
const ARRIVING_STEPS: f64 = 6.0;

/// An agent that has just started gains no speed until it has heard its neighbours. It waits for at most this many
/// seconds or this many steps, whichever is longer.
const LISTEN_SECONDS: f64 = 5.0;
const LISTEN_STEPS: f64 = 3.0;

/// A vehicle says that it is blocked once the safety filter has held it for this many seconds and this many steps.
const BLOCKED_SECONDS: f64 = 1.5;
const BLOCKED_STEPS: f64 = 3.0;

/// A vehicle is all but still if it would cover less than this many separations within its horizon.
const STILL_SEPARATIONS: f64 = 1.5;

#[derive(Default)]
pub(super) struct Avoidance {
    traffic: Traffic,
    right_of_way: RightOfWay,
    turns: Turns,
    hurry: Hurry,
    giving_way: GivingWay,
    station_keeping: StationKeeping,
    /// An idle vehicle that cannot get out of the way tells the others, until this time, that it will stay.
    cornered_until: f64,
    listen_until: Option<f64>,
    /// The safety filter has all but stopped the vehicle since this time, most recently for this agent's.
    blocked: Option<(f64, AgentNo)>,
    was_parked: bool,
    /// This is the distance of a real vehicle from the setpoint that the agent plans from.
    pub tracking_error: f64,
    pub standing: StandingVehicles,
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

    /// Returns the task that the vehicle is flying to, if it has tried all it can to get past the others, and failed.
    pub fn take_hopeless_task(&mut self) -> Option<TaskNo> {
        self.right_of_way.take_hopeless_task()
    }

    /// Call this when the zones change, since what it has planned may not be clear of the new ones.
    pub fn forget_manoeuvre(&mut self) {
        self.giving_way = GivingWay::default();
        self.turns = Turns::default();
        self.station_keeping = StationKeeping::default();
    }

    /// Sets the course's holding point, evasion and correction. Returns the intent to send to the neighbours.
    pub fn steer(&mut self, own: &mut OwnVehicle, around: Surroundings) -> Intent {
        let mut traffic = std::mem::take(&mut self.traffic);
        traffic.review(around.heard_until, own.planner.now, around.in_range, own.planner.rules);
        let mut situation = self.situation(own, &around, &traffic);
        if own.tasks.has_passes() || !self.standing.rooms.is_empty() {
            self.standing.review(&situation);
        }
        self.review_stop(own, &mut situation);
        let is_home = is_home(own.course, situation.goal.as_ref(), situation.now());
        let holding_point = match &situation.goal {
            Some(goal) => Some(holding_point::at_goal(&situation, goal)),
            None => is_home.then(|| HoldingPoint {
                is_beside: situation.is_beside_home,
                ..HoldingPoint::permanent(situation.position(), 0.0)
            }),
        };

        let course_path = Vec::from_iter(own.course.pieces().copied());
        let real_goal = self.take_turn(&mut situation, &course_path);
        let refuge = self.turns.wait.as_ref().map(|wait| wait.refuge.goal.stop.clone());
        let own_path = refuge.as_ref().map_or(&course_path[..], |stop| stop.leg.pieces());
        situation.posture = self.posture(&situation, is_home);
        self.giving_way.review(&situation, own_path);
        situation.posture = self.posture(&situation, is_home);
        let manoeuvre = self.giving_way.manoeuvre().map(|it| it.stop.clone()).or(refuge.clone());
        let path = manoeuvre.as_ref().map_or(own_path, |stop| stop.leg.pieces());
        let silent = traffic.silent_near(situation.position());
        let intent = Intent {
            observation: situation.own,
            horizon: situation.horizon(),
            path: std::array::from_fn(|point| {
                let time = situation.now() + path_time(situation.horizon(), point + 1);
                let then = situation.state_on(path, time);
                (then.position - situation.position()).map(|it| it as f32).into()
            }),
            rank: situation.rank,
            holding_point,
            // With that many, the datagram has no room for a way.
            way: if silent.len() < MAX_SILENT && situation.separation() > 0.0 {
                self.way(&situation, &course_path, holding_point).as_sent(&situation.own)
            } else {
                situation.way_along(&[], FOR_EVER)
            },
            silent,
            waits_for: self.turns.waits_for,
            blocked_by: self.blocked_by(&situation),
            is_making_room: self.turns.wait.as_ref().is_some_and(|it| it.is_making_room()),
        };
        self.was_parked = intent.is_stationary(situation.separation());

        let is_listening = self.is_listening(&situation, traffic.knows_all(around.in_range));
        self.control(own.course, &situation, &course_path, manoeuvre, is_listening);
        let hindrance = match &self.turns.wait {
            Some(wait) if wait.will_end(&situation) => Hindrance::Waiting,
            _ if own.course.evasion.is_some() && is_due_out(&situation, &course_path) => {
                Hindrance::Blocked
            }
            _ => Hindrance::None,
        };
        situation.goal = real_goal.unwrap_or(situation.goal);
        self.right_of_way.review(&situation, hindrance);
        self.traffic = traffic;
        intent
    }

    fn situation<'a>(
        &mut self,
        own: &OwnVehicle<'a>,
        &Surroundings { estimate, in_range, .. }: &Surroundings<'a>,
        traffic: &'a Traffic,
    ) -> Situation<'a> {
        let planner = own.planner;
        let now = planner.now;
        let observation = Observation {
            time: now,
            state: planner.state,
            uncertainty: DEVIATIONS * estimate.position_error + self.tracking_error,
            deceleration: planner.limits.acceleration,
        };
        let goal = tracker::goal(own.course, &planner, own.tasks);
        let is_waiting = self.turns.wait.is_some();
        let obstacles =
            traffic.obstacles(&observation, in_range, estimate.gustiness.sqrt(), planner.rules);
        // Work can be done again, so it is broken off for one that must leave a zone.
        let is_trapping = |other: &Obstacle| {
            other.rank.escalated_at >= ESCAPING
                && other.intent.is_some_and(|it| it.blocked_by == Some(own.briefing.no))
        };
        let task = goal.as_ref().and_then(|goal| own.tasks.get(goal.destination.kind.task()?));
        let awaits_news = task.is_some_and(|task| !task.terms.after.is_empty());
        let may_work = !is_waiting && !awaits_news && !obstacles.iter().any(is_trapping);
        let is_at_work = |goal| may_work && is_at_work(goal, &observation, planner.rules);
        let is_fixed = goal.as_ref().is_some_and(is_at_work)
            || (matches!(own.course.duty, Duty::Hold | Duty::Withdraw) && goal.is_none())
            || (goal.is_none() && now < self.cornered_until);
        self.right_of_way.has_landed = (self.right_of_way.has_landed
            || is_home(own.course, goal.as_ref(), now))
            && own.course.ahead(now).is_empty();
        let is_moving_aside = is_waiting || self.giving_way.manoeuvre().is_some();
        let mut situation = Situation {
            planner,
            estimate,
            own: observation,
            rank: Rank { is_fixed, escalated_at: 0.0, due: 0.0, agent: own.briefing.no },
            obstacles,
            spare_effort: spare_effort(goal.as_ref(), observation.deceleration, planner.rules),
            goal,
            awaited: Vec::new(),
            is_beside_home: own.course.offset(StopKind::Home) != Vec3::zeros(),
            awaits_news,
            posture: Posture::Flying,
        };
        situation.rank = self.right_of_way.rank(&situation, is_moving_aside);
        situation
    }

    /// Moves the vehicle's stop to another holding point if it must, and has it hurry there if it keeps another waiting.
    fn review_stop(&mut self, own: &mut OwnVehicle, situation: &mut Situation) {
        let kind = situation.goal.as_ref().map_or(StopKind::Home, |goal| goal.destination.kind);
        let offset = own.course.offset(kind);
        let is_parked_beside = situation.is_beside_home
            && is_home(own.course, situation.goal.as_ref(), situation.now());
        let is_stuck = self.right_of_way.is_at_a_loss();
        if is_parked_beside
            && holding_point::is_pad_free(situation, situation.position() - offset, false)
        {
            own.course.place = None;
            own.course.home = None;
            own.course.detour = None;
            self.follow_course(own, situation);
        } else if let Some((offset, goal)) =
            holding_point::review(situation, offset, own.briefing.fleet_size, is_stuck)
        {
            tracker::take_place(own.course, offset, &goal.stop);
            self.follow_course(own, situation);
        }
        if let Some(stop) = self.hurry.review(situation, self.turns.wait.is_some()) {
            tracker::take_leg(own.course, &stop);
            tracker::prepare(own.course, &situation.planner, own.tasks, situation.estimate);
            situation.goal = tracker::goal(own.course, &situation.planner, own.tasks);
        }
    }

    /// Takes up a course whose stop has moved.
    fn follow_course(&mut self, own: &mut OwnVehicle, situation: &mut Situation) {
        tracker::prepare(own.course, &situation.planner, own.tasks, situation.estimate);
        situation.goal = tracker::goal(own.course, &situation.planner, own.tasks);
        situation.is_beside_home = own.course.offset(StopKind::Home) != Vec3::zeros();
        self.giving_way = GivingWay::default();
    }

    /// If the vehicle must wait its turn, makes its refuge the situation's goal, and returns the goal that it had.
    fn take_turn(&mut self, situation: &mut Situation, path: &[Piece]) -> Option<Option<NextStop>> {
        let now = situation.now();
        let last = LastStep { was_parked: self.was_parked, blocked_by: self.blocked_by(situation) };
        match self.turns.review(situation, path, last) {
            Outcome::Unchanged => {}
            Outcome::Redirected => self.giving_way.redirect(),
            Outcome::Cornered if situation.goal.is_some() => self.right_of_way.escalate(now),
            Outcome::Cornered => self.cornered_until = now + situation.horizon(),
        }
        let wait = self.turns.wait.as_ref()?;
        situation.rank = wait.rank(situation.rank);
        situation.awaited = wait.awaited().collect();
        Some(situation.goal.replace(wait.refuge.goal.clone()))
    }

    fn posture(&self, situation: &Situation, is_home: bool) -> Posture {
        let is_resting = situation.goal.is_none()
            && self.giving_way.manoeuvre().is_none()
            && is_still(situation);
        match (is_resting, is_home) {
            (true, true) => Posture::Landed,
            (true, false) => Posture::Resting,
            (false, _) => Posture::Flying,
        }
    }

    /// Returns the way to announce. Stepping aside for a moment does not change it.
    fn way(&self, situation: &Situation, course_path: &[Piece], at: Option<HoldingPoint>) -> Way {
        let along = |pieces| Way::along(situation.now(), situation.position(), pieces, FOR_EVER);
        let detour =
            self.giving_way.manoeuvre().filter(|it| !it.is_wait() || situation.goal.is_none());
        let detour = detour.map(|it| it.stop.leg.pieces());
        let way = match &self.turns.wait {
            Some(wait) => {
                let to_refuge = along(detour.unwrap_or(wait.refuge.goal.stop.leg.pieces()));
                wait.way(to_refuge, &along(course_path), at.map_or(0.0, |it| it.from))
            }
            None => along(detour.unwrap_or(course_path)),
        };
        situation.outlined(&way)
    }

    fn blocked_by(&self, situation: &Situation) -> Option<AgentNo> {
        let (since, agent) = self.blocked?;
        // Creeping in beside a parked vehicle is slow, and that one need not move.
        let is_beside = |other: &Obstacle| {
            other.rank.agent == agent
                && situation
                    .room_beside(other)
                    .is_some_and(|room| room < situation.path_spacing(other))
        };
        let patience = if situation.obstacles.iter().any(is_beside) {
            situation.horizon()
        } else {
            BLOCKED_SECONDS.max(BLOCKED_STEPS * situation.step())
        };
        reached(situation.now(), since + patience).then_some(agent)
    }

    fn is_listening(&mut self, situation: &Situation, has_heard_all: bool) -> bool {
        if has_heard_all {
            self.listen_until = Some(0.0);
        }
        let listen_time = LISTEN_SECONDS.max(LISTEN_STEPS * situation.step());
        let until = *self.listen_until.get_or_insert(situation.now() + listen_time);
        situation.separation() > 0.0 && situation.now() < until
    }

    /// Sets what the vehicle flies at this step, once the safety filter has checked it.
    fn control(
        &mut self,
        course: &mut Course,
        situation: &Situation,
        course_path: &[Piece],
        manoeuvre: Option<Stop>,
        is_listening: bool,
    ) {
        let Situation { planner, estimate, .. } = situation;
        let is_adrift = manoeuvre.is_none() && !is_steered(situation, course_path);
        let hold = is_adrift.then(|| self.station_keeping.review(situation)).flatten();
        let evasion = manoeuvre.or(hold);
        let path = evasion.as_ref().map_or(course_path, |stop| stop.leg.pieces());
        if let Some(stop) = &evasion {
            course.correction = tracker::correction(stop, planner, estimate).unwrap_or_default();
        }
        let has_landed = situation.posture == Posture::Landed;
        // On the ground it is out of the wind.
        let wanted = if has_landed && evasion.is_none() {
            Vec3::zeros()
        } else {
            next_velocity(situation, path, course.correction)
        };
        let is_planned =
            is_steered(situation, path) && estimate.is_calm() && situation.goal.is_some();
        let slower = wanted.cap_magnitude(planner.state.velocity.norm());
        let halt = if is_listening && slower != wanted {
            safety_filter::correct(situation, slower, false)
                .or(Some(safety_filter::halt_after(situation, slower)))
        } else {
            safety_filter::correct(situation, wanted, is_planned)
        };
        if halt.is_some() {
            course.correction = -estimate.wind;
        }
        // One that had only thought itself home flies there again, and does not hover.
        if !is_adrift || halt.is_some() || (has_landed && evasion.is_some()) {
            self.station_keeping = StationKeeping::default();
        }
        let blocker = halt.as_ref().and_then(|_| safety_filter::blocker(situation, wanted));
        let since = self.blocked.map_or(situation.now(), |(since, _)| since);
        let is_blocked = !is_adrift && is_still(situation);
        self.blocked = blocker.filter(|_| is_blocked).map(|agent| (since, agent));
        let awaited = self.turns.wait.as_ref().and_then(|wait| wait.awaited().next());
        course.held_up_by = awaited.or(self.giving_way.waits_for()).or(blocker);
        course.evasion = halt.or(evasion);
    }
}

fn is_still(situation: &Situation) -> bool {
    let reach = situation.own.state.velocity.norm() * situation.horizon();
    reach <= STILL_SEPARATIONS * situation.separation()
}

/// Returns whether the vehicle should be flying by now, and is not merely early.
fn is_due_out(situation: &Situation, course_path: &[Piece]) -> bool {
    situation.goal.is_none() || is_steered(situation, course_path)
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
    // A vehicle on a pass gives way, and comes back for what it has missed.
    is_arriving || (task.dwell() > 0.0 && reached(own.time, stop.start) && !task.kind.is_pass())
}

fn is_home(course: &Course, goal: Option<&NextStop>, now: f64) -> bool {
    let has_landed = course.home.as_ref().is_some_and(|home| home.leg.is_empty())
        && course.ahead(now).is_empty();
    goal.is_none() && (course.duty == Duty::Return || (course.duty == Duty::Work && has_landed))
}
