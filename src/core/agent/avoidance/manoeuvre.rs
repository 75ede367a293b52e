//! Manoeuvres resolve a conflict. From the least disturbing to the most, a vehicle passes beside or behind the other,
//! goes around all that are stationary, or steps aside to wait at an escape point.

use std::sync::Arc;

use super::conflict::{Conflict, ConflictDetector, Stationary};
use super::escape_point::{escape_points, is_aside};
use super::geometry::{right_of, segment_distance};
use super::situation::Situation;
use super::traffic::Obstacle;
use crate::airspace::{Airspace, Shape, Zone, ZoneKind, distance_to_segment, on_ground};
use crate::mission::{Destination, Goal, Home, HomeTerms, Rules, State, Timing, Vec3};
use crate::motion::{Piece, Planner, Stop};

/// A pass may be made at these offsets, in spacings: to the right of the path, and back along it.
const BESIDE: [f64; 7] = [0.0, 1.15, -1.15, 2.0, -2.0, 3.5, -3.5];
const BEHIND: [f64; 6] = [0.0, 0.7, 2.5, -2.5, 5.0, 10.0];

/// The cheapest of the first this many free passes is taken.
const PASSES_COMPARED: usize = 3;

/// Rather than make a detour of this many separations, a vehicle has the others move aside if they can.
const MAX_DETOUR: f64 = 8.0;

/// Legs are planned to at most this many escape points.
const MAX_ESCAPE_POINTS: usize = 8;
/// A vehicle will fly this far for each unit of distance that it gains from the others.
const DETOUR_PER_GAIN: f64 = 10.0;

/// These times to reach an escape point are tried in turn, as multiples of the time until the conflict.
const TIME_FACTORS: [f64; 7] = [1.0, 0.6, 0.35, 1.6, 2.5, 5.0, 15.0];

/// No manoeuvre takes fewer steps than this.
const FEWEST_STEPS: f64 = 5.0;

pub(super) struct Manoeuvre {
    kind: Kind,
    /// `stop.start` is when the manoeuvre ends. The leg goes on past that.
    pub stop: Stop,
}

#[derive(Clone)]
enum Kind {
    /// It flies through this state at this time, and on to the goal.
    Pass(State, f64),
    /// It flies to the goal, with the stationary vehicles as extra zones.
    Around(Arc<Airspace>),
    /// It reaches this escape point by this time, and stays.
    Wait(Vec3, f64),
    LeaveZone,
}

impl Manoeuvre {
    pub fn leave_zone(situation: &Situation) -> Option<Self> {
        Self::plan(Kind::LeaveZone, situation)
    }

    pub fn is_leaving_zone(&self) -> bool {
        matches!(self.kind, Kind::LeaveZone)
    }

    pub fn is_wait(&self) -> bool {
        matches!(self.kind, Kind::Wait(..))
    }

    pub fn is_over(&self, situation: &Situation) -> bool {
        match self.kind {
            Kind::Wait(..) => false,
            Kind::LeaveZone => situation.now() >= self.stop.start,
            Kind::Pass(..) | Kind::Around(_) => {
                situation.now() + situation.step() > self.stop.start
            }
        }
    }

    /// Plans the same manoeuvre again, for a vehicle that has deviated from it.
    pub fn replanned(&self, situation: &Situation) -> Option<Self> {
        let Kind::Wait(point, time) = self.kind else {
            return Self::plan(self.kind.clone(), situation);
        };
        let left = (time - situation.now()).max(FEWEST_STEPS * situation.step());
        let mut times =
            [1.0, 1.3, 2.0, 4.0, 16.0].into_iter().map(|it| situation.now() + it * left);
        times.find_map(|time| Self::plan(Kind::Wait(point, time), situation))
    }

    pub fn is_free(&self, detector: &ConflictDetector) -> bool {
        match self.kind {
            Kind::Wait(point, _) => is_aside(point, 1.0, detector),
            _ => self.conflict(detector).is_none(),
        }
    }

    /// Plans a path past the conflict on `pieces`, and on to the goal.
    pub fn past(conflict: Conflict, pieces: &[Piece], detector: &ConflictDetector) -> Option<Self> {
        let situation = detector.situation;
        let goal = situation.goal.as_ref()?;
        let now = situation.now();
        let time = now + conflict.nearest_in.max(FEWEST_STEPS * situation.step());
        let nearest = situation.state_on(pieces, time);
        let mean_speed = (nearest.position - situation.position()).norm() / (time - now);
        let speed = nearest.velocity.norm().max(mean_speed);
        let offsets = BEHIND.into_iter().flat_map(|behind| BESIDE.map(|beside| (beside, behind)));
        let mut offsets: Vec<_> = offsets
            .skip(1)
            .filter(|it| conflict.speed > 0.0 || (it.0 != 0.0 && it.1.abs() < 1.0))
            .collect();
        offsets.sort_by(|a, b| {
            (a.0.abs() + a.1.abs() / 2.0).total_cmp(&(b.0.abs() + b.1.abs() / 2.0))
        });
        let passes = offsets.into_iter().filter_map(|(beside, behind)| {
            let then = time - behind * conflict.spacing / speed;
            if !(now..goal.stop.start).contains(&then) {
                return None;
            }
            let mut via = situation.state_on(pieces, then);
            via.position += right_of(via.velocity) * (beside * conflict.spacing);
            Self::plan(Kind::Pass(via, time), situation)
        });
        let cost = |it: &Self| it.stop.cost_from(now, &goal.destination);
        let is_good = |pass: &Self| pass.is_affordable(situation) && pass.is_free(detector);
        let free = passes.filter(is_good).take(PASSES_COMPARED);
        free.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// Plans a path around all the stationary vehicles or, if that is too long, around those that will not move.
    pub fn around_stationary(detector: &ConflictDetector) -> Option<Self> {
        let situation = detector.situation;
        let plan =
            |only_fixed| Self::plan(Kind::Around(with_obstacles(detector, only_fixed)?), situation);
        if detector.stationary.iter().all(|it| it.obstacle.rank.is_fixed) {
            return plan(true);
        }
        let now = situation.now();
        let direct = &situation.goal.as_ref()?.stop;
        let longest = direct.leg.length_from(now) + MAX_DETOUR * situation.separation();
        plan(false).filter(|it| it.stop.leg.length_from(now) <= longest).or_else(|| plan(true))
    }

    /// Plans a path to the nearest escape point that has no conflict on the way or, failing that, the least.
    pub fn aside(conflict: Conflict, detector: &ConflictDetector) -> Option<Self> {
        let situation = detector.situation;
        let now = situation.now();
        let least = (FEWEST_STEPS * situation.step()).max(situation.stopping_time());
        let mut fallback = None::<(f64, Self)>;
        for (point, distance) in escape_points(conflict, detector).take(MAX_ESCAPE_POINTS) {
            let keeping_ahead = (point - situation.position()).norm() / (2.0 * conflict.speed);
            let time = conflict.begins_in.max(least).max(keeping_ahead.min(situation.horizon()));
            let waits = TIME_FACTORS
                .into_iter()
                .filter_map(|it| Self::plan(Kind::Wait(point, now + it * time), situation));
            for wait in waits.filter(|it| it.is_affordable(situation) && it.meets_no_one(detector))
            {
                let Some(left) = wait.conflict(detector) else { return Some(wait) };
                // The others will wait for it if they must, so a distant escape point is seldom worth its while.
                let merit = left.nearest - distance / DETOUR_PER_GAIN;
                let is_slow = wait.stop.start > now + time;
                fallback = fallback.filter(|best| best.0 >= merit).or(Some((merit, wait)));
                if is_slow {
                    break;
                }
            }
        }
        fallback.map(|(_, wait)| wait)
    }

    fn conflict(&self, detector: &ConflictDetector) -> Option<Conflict> {
        let pieces = self.stop.leg.pieces();
        let now = detector.situation.now();
        let beyond = if let Kind::Pass(_, time) = self.kind { time - now } else { 0.0 };
        detector.conflict(pieces, pieces.last()?.end, beyond)
    }

    fn is_affordable(&self, situation: &Situation) -> bool {
        let effort = |stop: &Stop| stop.leg.effort_from(situation.now());
        let direct = situation.goal.as_ref().filter(|_| !self.is_wait());
        effort(&self.stop) - direct.map_or(0.0, |goal| effort(&goal.stop)) <= situation.spare_effort
    }

    /// Returns whether the path keeps away from where the others are now. They will wait for it if they must.
    fn meets_no_one(&self, detector: &ConflictDetector) -> bool {
        let situation = detector.situation;
        let now = situation.now();
        let time = self.stop.start - now;
        let at = |part: u32| {
            situation.state_on(self.stop.leg.pieces(), now + time * f64::from(part) / 8.0).position
        };
        let points = Vec::from_iter((0..=8).map(at));
        let is_outranking =
            |agent| detector.moving.iter().any(|it| it.obstacle.rank.agent == agent);
        let has_priority = |it: &&Obstacle| it.rank.is_fixed || is_outranking(it.rank.agent);
        situation.obstacles.iter().filter(has_priority).all(|other| {
            let parked_on = other.parked_on.unwrap_or([other.observation.state.position; 2]);
            let present = segment_distance([situation.position(); 2], parked_on);
            let kept = situation.safe_spacing(other).min(present) * 0.97;
            points.windows(2).all(|line| segment_distance([line[0], line[1]], parked_on) >= kept)
        })
    }

    fn plan(kind: Kind, situation: &Situation) -> Option<Self> {
        let planner = &situation.planner;
        let stop = match &kind {
            &Kind::Pass(via, time) => {
                let first = planner.stop_at(&waypoint(via, time), time)?;
                let from_via = Planner { state: via, now: time, ..*planner };
                let onward = situation.goal.as_ref()?.leg_from(&from_via)?;
                let pieces = [first.leg.pieces(), onward.leg.pieces()].concat();
                Stop { leg: pieces.into_iter().collect(), ..first }
            }
            Kind::Around(airspace) => {
                let rules = Rules { airspace: Arc::clone(airspace), ..planner.rules.clone() };
                situation.goal.as_ref()?.leg_from(&Planner { rules: &rules, ..*planner })?
            }
            &Kind::Wait(point, time) => {
                planner.stop_at(&waypoint(State::at_rest(point), time), time)?.staying()?
            }
            Kind::LeaveZone => {
                let rest = situation.own.stopping_segment(0.0, situation.step())[1];
                planner.way_out(rest, situation.horizon())?.staying()?
            }
        };
        Some(Self { kind, stop })
    }
}

/// This destination asks only that the vehicle be in this state at this time, with the least effort.
fn waypoint(State { position, velocity }: State, time: f64) -> Destination {
    let task = Home { position, by: Some(time) }.destination(HomeTerms::default());
    Destination { goal: Goal::Point { velocity }, timing: Timing::At, cost_weight: 1.0, ..task }
}

/// Returns the airspace with keep-out circles added about the stationary vehicles nearby, or `None` if there are none.
fn with_obstacles(detector: &ConflictDetector, only_fixed: bool) -> Option<Arc<Airspace>> {
    let situation = detector.situation;
    let airspace = situation.airspace();
    let goal = situation.goal.as_ref()?;
    let reach = (goal.destination.position - situation.position()).norm();
    let margin = if airspace.lasting().zones().is_empty() && airspace.timetable().is_none() {
        situation.separation() / 10.0
    } else {
        airspace.margin()
    };
    let mut circles = Vec::new();
    for &Stationary { obstacle, extent: extent @ [from, to], spacing } in &detector.stationary {
        let distance = distance_to_segment(situation.position(), extent);
        if (only_fixed && !obstacle.rank.is_fixed) || distance > reach + 4.0 * spacing {
            continue;
        }
        let parts = (2.0 * (to - from).norm() / spacing).round().min(64.0);
        circles.extend((0..=parts as u32).map(|part| {
            let centre = from.lerp(&to, f64::from(part) / parts.max(1.0));
            // The margin is added to the radius. The circle shrinks if the vehicle is already nearer.
            let radius = (spacing - margin).max(spacing / 2.0).min(0.98 * distance);
            Arc::new(Zone {
                no: 0,
                id: String::new(),
                kind: ZoneKind::KeepOut,
                shape: Shape::Circle { centre: on_ground(centre), radius },
                floor: centre.z - radius,
                ceiling: centre.z + radius,
                level: Default::default(),
                earliest: 0.0,
                until: f64::INFINITY,
            })
        }));
    }
    (!circles.is_empty()).then(|| Arc::new(airspace.with_obstacles(&circles, margin)))
}
