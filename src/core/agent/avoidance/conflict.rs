//! Conflict detection predicts whether a path would bring the vehicle too near another that will not give way to it.

use super::geometry::{Segment, segment_distance};
use super::situation::{Posture, Situation};
use super::traffic::Obstacle;
use crate::airspace::distance_to_segment;
use crate::intent::{Intent, Observation, PATH_POINTS, path_time};
use crate::mission::{AgentNo, Vec3};
use crate::motion::Piece;

/// The safety filter, in effect, lengthens a stopping segment by this many steps.
const LAG_STEPS: f64 = 2.5;

/// A path may come nearer than it should, or than it is already, by this share of the spacing.
const TOLERANCE: f64 = 0.03;

#[derive(Clone, Copy, Debug)]
pub(super) struct Conflict {
    /// These are the seconds until the conflict begins, and until the vehicles are nearest.
    pub begins_in: f64,
    pub nearest_in: f64,
    /// This is the distance at the closest approach.
    pub nearest: f64,
    /// The stopping segments should keep `spacing` apart. They would lose this share of it.
    pub depth: f64,
    pub spacing: f64,
    /// This is the greatest speed of the other vehicles in the conflict, and 0 if they are all stationary.
    pub speed: f64,
    /// The conflict begins with this agent's vehicle.
    pub with: AgentNo,
}

/// The detector holds the vehicles that this one must plan around, each with the spacing to keep from it.
#[derive(Clone)]
pub(super) struct ConflictDetector<'a> {
    pub situation: &'a Situation<'a>,
    pub stationary: Vec<Stationary<'a>>,
    pub moving: Vec<Moving<'a>>,
}

#[derive(Clone, Copy)]
pub(super) struct Stationary<'a> {
    pub obstacle: &'a Obstacle<'a>,
    pub extent: Segment,
    pub spacing: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Moving<'a> {
    pub obstacle: &'a Obstacle<'a>,
    pub intent: &'a Intent,
    pub spacing: f64,
}

/// A sweep is the space that a vehicle uses in a span of time, which is in seconds from now.
#[derive(Clone, Copy)]
struct Sweep {
    span: [f64; 2],
    flown: Segment,
    /// This also covers its stopping distance, taking it to brake along its path.
    reserved: Segment,
}

impl<'a> ConflictDetector<'a> {
    pub fn of(situation: &'a Situation<'a>) -> Self {
        let mut stationary = Vec::new();
        let mut moving = Vec::new();
        for other in &situation.obstacles {
            let spacing = situation.path_spacing(other);
            match (other.parked_on, other.intent, &situation.goal) {
                // One that stands on the goal will make room, or this vehicle must wait for it to.
                (Some(parked_on), _, Some(goal)) => {
                    let radius = goal.destination.loop_radius();
                    let left = distance_to_segment(goal.destination.position, parked_on) - radius;
                    let safe = situation.safe_spacing(other);
                    if left > safe || situation.room_beside(other).is_some() {
                        stationary.push(Stationary {
                            obstacle: other,
                            extent: parked_on,
                            spacing: spacing.min(left.midpoint(safe)),
                        });
                    }
                }
                _ if situation.awaited.contains(&other.rank.agent) => {}
                // It is getting out of the way, so slowing for it is enough.
                _ if other.is_making_room_for(situation.rank.agent) => {}
                (None, Some(intent), _) if other.rank.outranks(&situation.rank) => {
                    let stays =
                        situation.posture != Posture::Flying && !situation.is_on_site_of(other);
                    let spacing = if stays { situation.resting_spacing() } else { spacing };
                    moving.push(Moving { obstacle: other, intent, spacing })
                }
                _ => {}
            }
        }
        Self { situation, stationary, moving }
    }

    pub fn stationary_only(&self) -> Self {
        Self { moving: Vec::new(), ..self.clone() }
    }

    pub fn moving_only(&self) -> Self {
        Self { stationary: Vec::new(), ..self.clone() }
    }

    /// Finds the first conflict on a path that is flown until `until`. Stationary vehicles are checked for `beyond`
    /// seconds past the horizon, so that putting a conflict off is not taken for avoiding it.
    pub fn conflict(&self, path: &[Piece], until: f64, beyond: f64) -> Option<Conflict> {
        let situation = self.situation;
        let at = |time| situation.state_on(path, time).position;
        let sweeps = |is_needed: bool, horizon: f64| {
            if !is_needed {
                return Vec::new();
            }
            let time = |point| path_time(horizon, point).min(until - situation.now());
            let spans = (0..PATH_POINTS).map(|it| [time(it), time(it + 1)]);
            let spans = spans.filter(|[early, late]| early < late);
            Vec::from_iter(spans.map(|span| self.sweep(&situation.own, at, span)))
        };
        let own = sweeps(!self.stationary.is_empty(), situation.horizon() + beyond);
        let with_stationary = self.stationary.iter().filter_map(
            |&Stationary { obstacle, extent: parked_on, spacing }| {
                let still = Sweep {
                    span: [0.0; 2],
                    flown: [(parked_on[0] + parked_on[1]) / 2.0; 2],
                    reserved: parked_on,
                };
                let pairs = own.iter().map(|&own| (Sweep { reserved: own.flown, ..own }, still));
                let present = distance_to_segment(situation.position(), parked_on);
                first_conflict(pairs, spacing, present, obstacle.rank.agent)
            },
        );
        let own = sweeps(!self.moving.is_empty(), situation.horizon());
        let reach =
            own.iter().map(|it| (it.reserved[1] - situation.position()).norm()).fold(0.0, f64::max);
        let with_moving =
            self.moving.iter().filter_map(|&Moving { obstacle: other, intent, spacing }| {
                intent.segments().find(|&line| {
                    distance_to_segment(situation.position(), line) < reach + spacing
                })?;
                let theirs = |own: &Sweep| {
                    self.sweep(&other.observation, |time| intent.position(time), own.span)
                };
                let present = (intent.position(situation.now()) - situation.position()).norm();
                let pairs = own.iter().map(|own| (*own, theirs(own)));
                first_conflict(pairs, spacing, present, other.rank.agent)
            });
        with_stationary.chain(with_moving).reduce(|a, b| Conflict {
            nearest: a.nearest.min(b.nearest),
            depth: a.depth.max(b.depth),
            speed: a.speed.max(b.speed),
            ..if a.begins_in <= b.begins_in { a } else { b }
        })
    }

    /// Returns whether the point is clear of the stationary vehicles that will not move for this one.
    pub fn is_clear_at(&self, point: Vec3) -> bool {
        let situation = self.situation;
        let mut staying =
            situation.obstacles.iter().filter(|other| other.rank.outranks(&situation.rank));
        staying.all(|other| {
            other
                .parked_on
                .is_none_or(|it| distance_to_segment(point, it) >= situation.safe_spacing(other))
        })
    }

    fn sweep(&self, vehicle: &Observation, at: impl Fn(f64) -> Vec3, span: [f64; 2]) -> Sweep {
        let now = self.situation.now();
        let step = self.situation.step();
        let flown @ [from, to] = span.map(|time| at(now + time));
        let stopping = (to - from).norm() / (span[1] - span[0]) / vehicle.deceleration;
        Sweep {
            span,
            flown,
            reserved: [from, at(now + span[1] + LAG_STEPS * step + stopping / 2.0)],
        }
    }
}

/// Two vehicles that are `present` apart, and so already within their spacing, need only come no nearer.
fn first_conflict(
    sweeps: impl Iterator<Item = (Sweep, Sweep)>,
    spacing: f64,
    present: f64,
    with: AgentNo,
) -> Option<Conflict> {
    let kept = spacing.min(present) - TOLERANCE * spacing;
    let mut found = None;
    for (own, theirs) in sweeps {
        let lost = kept - segment_distance(own.reserved, theirs.reserved);
        if lost <= 0.0 {
            continue;
        }
        let [early, late] = own.span;
        let nearest = f64::INFINITY;
        let first = Conflict {
            begins_in: early,
            nearest_in: early,
            nearest,
            depth: 0.0,
            spacing,
            speed: 0.0,
            with,
        };
        let conflict = found.get_or_insert(first);
        conflict.depth = conflict.depth.max(lost / spacing);
        conflict.speed =
            conflict.speed.max((theirs.flown[1] - theirs.flown[0]).norm() / (late - early));
        let [from, to] = [0, 1].map(|end| theirs.flown[end] - own.flown[end]);
        let share = (-from.dot(&(to - from)) / (to - from).norm_squared().max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0);
        let distance = from.lerp(&to, share).norm();
        if distance < conflict.nearest {
            conflict.nearest = distance;
            conflict.nearest_in = early + share * (late - early);
        }
    }
    found
}
