//! Keeping apart from other vehicles, and out of zones, at the end of the agent's pipeline.
//!
//! It lets a task go only if there is no room for its loop. It may move the place at which a vehicle works, and give
//! it an *evasion* to fly for now, while the tracker keeps a leg ready from wherever that leads.
//! Conflicts are foreseen and planned around by whoever must give way; the guard then checks each step.

mod conflict;
mod geometry;
mod guard;
mod holding_point;
mod manoeuvre;
mod precedence;
mod refuge;
mod scene;
mod traffic;

use std::sync::Arc;

use conflict::{Conflict, Outlook};
use holding_point::Placing;
use manoeuvre::Manoeuvre;
use precedence::Precedence;
pub(super) use scene::Goal;
use scene::Scene;
use traffic::Traffic;

use super::auctions::OwnVehicle;
use super::estimator::Estimate;
use super::tracker;
use crate::intent::{HoldingPoint, Intent, Sighting, path_time};
use crate::mission::{AgentNo, Duty, FOR_EVER, Rules, StopKind, Timing, Vec3, reached};
use crate::motion::{Course, Piece};

/// A vehicle is within this many standard deviations of its estimate.
const DEVIATIONS: f64 = 3.5;

/// Seconds between searches for a way out of a conflict that goes on, or this many steps.
const THINKING: f64 = 0.7;
const THINKING_STEPS: f64 = 2.0;

/// A vehicle steps aside when the conflict is this share of the horizon away, besides the time that it needs to stop.
const URGENT: f64 = 0.3;

/// A conflict that takes less than this share of the room is left to the guard, if it cannot be passed.
const SLIGHT: f64 = 0.12;

const ARRIVING_STEPS: f64 = 6.0;

/// An agent that has just started gains no speed until it has heard its neighbours, for at most this
/// many seconds or steps.
const WARY: f64 = 1.0;
const WARY_STEPS: f64 = 3.0;

#[derive(Default)]
pub(super) struct Avoidance {
    traffic: Traffic,
    precedence: Precedence,
    /// With the task that it is on the way to, if any.
    manoeuvre: Option<(Manoeuvre, Option<StopKind>)>,
    next_thought: f64,
    /// It has nothing to do, and nowhere to make room in. Until then it says that it will stay.
    cornered_until: f64,
    wary_until: Option<f64>,
    /// The task at which there is no room for it. There it goes on giving way, so that those with room get their work done.
    crowded_out: Option<StopKind>,
    /// How far a real vehicle is from the setpoint that the agent plans from.
    pub tracking_error: f64,
}

/// What the agent knows besides its own course.
pub(super) struct Surroundings<'a> {
    pub estimate: &'a Estimate,
    pub in_range: &'a [AgentNo],
    /// What was written from then on is left for the next step.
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

    /// Those of the neighbours that are to be told at this step, and whether each could soon be near.
    pub fn audience(
        &mut self,
        intent: &Intent,
        neighbours: &[AgentNo],
        rules: &Rules,
    ) -> Vec<(AgentNo, bool)> {
        self.traffic.audience(&intent.sighting, neighbours, rules)
    }

    /// What it had in mind may not be clear of the new zones.
    pub fn forget_manoeuvre(&mut self) {
        (self.manoeuvre, self.next_thought) = (None, 0.0);
    }

    /// Sets the course's place, its evasion and the correction for that. Returns what to tell the neighbours.
    pub fn steer(
        &mut self,
        own: &mut OwnVehicle,
        Surroundings { estimate, in_range, heard_until }: Surroundings,
    ) -> Intent {
        let (planner, agent, now) = (own.planner, own.briefing.no, own.planner.now);
        let doubt = DEVIATIONS * estimate.position_error + self.tracking_error;
        let sighting = Sighting {
            time: now,
            state: planner.state,
            doubt,
            braking: planner.limits.acceleration,
        };
        let goal = tracker::goal(own.course, &planner, own.tasks);
        let is_at_work = goal.as_ref().is_some_and(|goal| {
            self.crowded_out != Some(goal.destination.kind)
                && is_at_work(goal, &sighting, planner.rules)
        });
        let is_fixed = is_at_work
            || matches!(own.course.duty, Duty::Hold | Duty::Withdraw)
            || (goal.is_none() && now < self.cornered_until);
        let is_home = is_home(own.course, goal.as_ref(), now);
        self.precedence.has_landed =
            (self.precedence.has_landed || is_home) && own.course.ahead(now).is_empty();

        let mut traffic = std::mem::take(&mut self.traffic);
        traffic.review(heard_until, now, in_range, planner.rules);
        let rank = self.precedence.rank(agent, goal.as_ref(), is_fixed, self.manoeuvre.is_some());
        let others = traffic.others(&sighting, in_range, estimate.gustiness.sqrt(), planner.rules);
        let mut scene = Scene { planner, estimate, own: sighting, rank, others, goal };
        let offset = scene
            .goal
            .as_ref()
            .map(|goal| own.course.offset(goal.destination.kind))
            .unwrap_or_default();
        let placing = holding_point::review(&scene, offset, own.briefing.fleet_size);
        self.crowded_out = scene
            .goal
            .as_ref()
            .map(|goal| goal.destination.kind)
            .filter(|_| matches!(placing, Placing::CrowdedOut));
        let has_changed = match (placing, &scene.goal) {
            (Placing::Moved(offset, goal), _) => {
                tracker::take_place(own.course, offset, &goal.stop);
                true
            }
            (Placing::CrowdedOut, Some(Goal { destination: task, stop, .. }))
                if task.loiter().is_some() && reached(now, stop.start) =>
            {
                own.course.retain_jobs(|other| Some(other) != task.kind.task());
                true
            }
            _ => false,
        };
        if has_changed {
            tracker::prepare(own.course, &planner, own.tasks, estimate);
            scene.goal = tracker::goal(own.course, &planner, own.tasks);
            self.forget_manoeuvre();
        }

        let own_way = Vec::from_iter(own.course.pieces().copied());
        self.choose_manoeuvre(&scene, &own_way);
        let manoeuvre = self.manoeuvre.as_ref().map(|(manoeuvre, _)| &manoeuvre.stop);
        let way = manoeuvre.map_or(&own_way[..], |stop| stop.leg.pieces());
        let intent = Intent {
            sighting,
            horizon: scene.horizon(),
            path: std::array::from_fn(|point| {
                let then = scene.state_on(way, now + path_time(scene.horizon(), point + 1));
                (then.position - scene.position()).map(|it| it as f32).into()
            }),
            rank,
            berth: scene
                .goal
                .as_ref()
                .filter(|_| self.crowded_out.is_none())
                .map(|goal| holding_point::berth(&scene, goal))
                .or(is_home.then(|| at_home(&scene))),
            silent: traffic.silent_near(scene.position()),
        };
        if let Some(stop) = manoeuvre {
            own.course.correction =
                tracker::correction(stop, &planner, estimate).unwrap_or_default();
        }
        let wary_until = *self.wary_until.get_or_insert(now + WARY.max(WARY_STEPS * scene.step()));
        let is_wary = scene.separation() > 0.0 && now < wary_until && !traffic.knows_all(in_range);
        let wanted = match is_home && manoeuvre.is_none() {
            // It has landed, out of the wind.
            true => Vec3::zeros(),
            false => next_velocity(&scene, way, own.course.correction),
        };
        let is_planned = is_steered(&scene, way) && estimate.is_calm() && scene.goal.is_some();
        let halt = match wanted.cap_magnitude(planner.state.velocity.norm()) {
            slower if is_wary && slower != wanted => {
                guard::guard(&scene, slower, false).or(Some(guard::halt_after(&scene, slower)))
            }
            _ => guard::guard(&scene, wanted, is_planned),
        };
        if halt.is_some() {
            own.course.correction = -estimate.wind;
        }
        own.course.evasion = halt.or_else(|| manoeuvre.cloned());
        let is_hindered = own.course.evasion.is_some();
        self.precedence.review(agent, scene.goal.as_ref(), &planner, is_hindered, scene.horizon());
        self.traffic = traffic;
        intent
    }

    fn choose_manoeuvre(&mut self, scene: &Scene, own_way: &[Piece]) {
        let (now, task) = (scene.own.time, scene.goal.as_ref().map(|goal| goal.destination.kind));
        let old = self
            .manoeuvre
            .take()
            .filter(|(old, was_for)| !old.is_over(scene) && (*was_for == task || old.is_refuge()));
        let old = old.and_then(|(old, _)| {
            match tracker::has_deviated(&old.stop, &scene.planner, scene.estimate) {
                true => old.mended(scene),
                false => Some(old),
            }
        });
        let new = match scene.planner.rules.airspace.forbidding(scene.position()) {
            Some(_) => old.filter(Manoeuvre::is_escape).or_else(|| Manoeuvre::escape(scene)),
            // One with nowhere to go would only drift back in.
            None if old.as_ref().is_some_and(Manoeuvre::is_escape) && task.is_none() => old,
            None if scene.rank.is_fixed => None,
            None => self.give_way(scene, own_way, old.filter(|old| !old.is_escape())),
        };
        self.next_thought =
            self.next_thought.min(now + THINKING.max(THINKING_STEPS * scene.step()));
        self.manoeuvre = new.map(|manoeuvre| (manoeuvre, task));
    }

    /// None if the vehicle's own way is free, or is the best that there is.
    fn give_way(
        &mut self,
        scene: &Scene,
        own_way: &[Piece],
        old: Option<Manoeuvre>,
    ) -> Option<Manoeuvre> {
        let (now, outlook) = (scene.own.time, Outlook::of(scene));
        let until = scene
            .goal
            .as_ref()
            .filter(|goal| goal.destination.kind != StopKind::Home)
            .map_or(FOR_EVER, |goal| goal.stop.end);
        let Some(conflict) = outlook.conflict(own_way, until, 0.0) else {
            // With no leg to go back to, it would drift on.
            return old.filter(|old| scene.goal.is_none() && now < old.stop.start);
        };
        let is_free = old.as_ref().is_some_and(|old| old.is_free(scene, &outlook));
        let is_waiting = old.as_ref().is_some_and(Manoeuvre::is_refuge);
        if (is_free && !is_waiting) || !reached(now, self.next_thought) {
            return old;
        }
        self.next_thought = f64::INFINITY;
        if let Some(pass) = Manoeuvre::past(conflict, own_way, scene, &outlook) {
            return Some(pass);
        }
        let is_any_standing = outlook.standing_only().conflict(own_way, until, 0.0).is_some();
        let around = is_any_standing.then(|| Manoeuvre::around_standing(scene, &outlook)).flatten();
        // Those that stand are dealt with as well as they can be. What is left is with those that move.
        let moving = outlook.moving_only();
        let way = around.as_ref().map_or(own_way, |around| around.stop.leg.pieces());
        let Some(conflict) = moving.conflict(way, until, 0.0) else { return around };
        let is_urgent =
            conflict.begins_in < URGENT * scene.horizon() + scene.own.stopping_time(scene.step());
        // Stopping would miss an appointment, and where only the claims meet, the guard's slowing will do.
        let is_slight = scene.goal.as_ref().is_some_and(|goal| {
            conflict.depth <= SLIGHT
                || (goal.destination.timing == Timing::At && conflict.nearest >= conflict.room)
        });
        match is_waiting || (is_urgent && !is_slight) {
            true if is_free => old,
            true => Manoeuvre::aside(conflict, scene, &outlook)
                .or(around)
                .or_else(|| self.cornered(conflict, scene, &outlook)),
            false => around,
        }
    }

    /// It says that it will stay. If it is idle, and another has run out of patience with that, it claims the
    /// right of way and makes for open space.
    fn cornered(
        &mut self,
        conflict: Conflict,
        scene: &Scene,
        outlook: &Outlook,
    ) -> Option<Manoeuvre> {
        (conflict.begins_in == 0.0).then_some(())?;
        let is_in_the_way =
            scene.goal.is_none() && outlook.moving.iter().any(|it| it.0.rank.urged_at > 0.0);
        let way_out = is_in_the_way.then(|| Manoeuvre::into_the_open(conflict, scene)).flatten();
        match way_out {
            Some(_) => self.precedence.urge(scene.own.time),
            None => self.cornered_until = scene.own.time + scene.horizon(),
        }
        way_out
    }
}

/// A step from now, if it flies the way.
fn next_velocity(scene: &Scene, way: &[Piece], correction: Vec3) -> Vec3 {
    let (now, step, limits) = (scene.own.time, scene.step(), scene.planner.spec.limits);
    let [early, late] = [now, now + step].map(|time| scene.state_on(way, time).velocity);
    let push = (late - early
        + if is_steered(scene, way) { correction * step } else { Vec3::zeros() })
    .cap_magnitude(limits.acceleration * step);
    (scene.own.state.velocity + push + scene.estimate.wind * step).cap_magnitude(limits.speed)
}

fn is_steered(scene: &Scene, way: &[Piece]) -> bool {
    way.iter()
        .any(|piece| piece.start < scene.own.time + scene.step() && piece.end > scene.own.time)
}

/// Or so nearly there, at an appointment, that it could not make up for giving way.
fn is_at_work(Goal { destination: task, stop, .. }: &Goal, own: &Sighting, rules: &Rules) -> bool {
    let [from, tip] = own.claim(rules.step, rules.step);
    let is_arriving = task.timing == Timing::At
        && own.time + ARRIVING_STEPS * rules.step > stop.start
        && (tip - from).norm() < 2.0 * rules.separation.unwrap_or(0.0);
    is_arriving || (task.dwell() > 0.0 && reached(own.time, stop.start))
}

fn is_home(course: &Course, goal: Option<&Goal>, now: f64) -> bool {
    let has_landed =
        course.home.as_ref().is_some_and(|way| way.leg.is_empty()) && course.ahead(now).is_empty();
    goal.is_none() && (course.duty == Duty::Return || (course.duty == Duty::Work && has_landed))
}

fn at_home(scene: &Scene) -> HoldingPoint {
    HoldingPoint {
        stop: StopKind::Home,
        centre: scene.position(),
        radius: 0.0,
        from: 0.0,
        until: FOR_EVER,
    }
}
