//! Looking ahead: whether a way would bring the vehicle too near another that will not give way to it.

use super::geometry::{Segment, between};
use super::scene::Scene;
use super::traffic::Other;
use crate::airspace::distance_to_segment;
use crate::intent::{Intent, PATH_POINTS, Sighting, path_time};
use crate::mission::Vec3;
use crate::motion::Piece;

/// The steps by which the guard's rule, in effect, lengthens a claim.
const LAG_STEPS: f64 = 2.5;

/// A way may come this share of the room nearer than it should, or than it is already.
const GRAZE: f64 = 0.03;

#[derive(Clone, Copy, Debug)]
pub(super) struct Conflict {
    /// Seconds until it begins, and until the vehicles are nearest.
    pub begins_in: f64,
    pub nearest_in: f64,
    /// How near the vehicles come.
    pub nearest: f64,
    /// The *room* is the distance that their claims should keep. This share of it would be lost.
    pub depth: f64,
    pub room: f64,
    /// The greatest speed of those that it is with. 0 if they all stand still.
    pub speed: f64,
}

/// The vehicles that this one must plan around, each with its room.
#[derive(Clone)]
pub(super) struct Outlook<'a> {
    scene: &'a Scene<'a>,
    pub standing: Vec<(&'a Other<'a>, Segment, f64)>,
    pub moving: Vec<(&'a Other<'a>, &'a Intent, f64)>,
}

/// What a vehicle does in a span of time, which is in seconds from now.
#[derive(Clone, Copy)]
struct Sweep {
    span: [f64; 2],
    flown: Segment,
    /// All that it claims meanwhile, taking it to brake along its way.
    claimed: Segment,
}

impl<'a> Outlook<'a> {
    pub fn of(scene: &'a Scene<'a>) -> Self {
        let (mut standing, mut moving) = (Vec::new(), Vec::new());
        for other in &scene.others {
            let room = scene.planned(other);
            match (other.stands, other.intent, &scene.goal) {
                // One that stands on the goal will make room, or this vehicle must wait for it to.
                (Some(stands), _, Some(goal)) => {
                    let radius = goal.destination.loop_radius();
                    let left = distance_to_segment(goal.destination.position, stands) - radius;
                    standing.extend(
                        (left > scene.guarded(other)).then(|| (other, stands, room.min(left))),
                    );
                }
                (None, Some(intent), _) if other.rank.outranks(&scene.rank) => {
                    moving.push((other, intent, room))
                }
                _ => {}
            }
        }
        Self { scene, standing, moving }
    }

    pub fn standing_only(&self) -> Self {
        Self { moving: Vec::new(), ..self.clone() }
    }

    pub fn moving_only(&self) -> Self {
        Self { standing: Vec::new(), ..self.clone() }
    }

    /// The first on a way that is flown until `until`. For those that stand, it is looked along for `beyond`
    /// seconds past the horizon, so that putting a conflict off is not taken for avoiding it.
    pub fn conflict(&self, way: &[Piece], until: f64, beyond: f64) -> Option<Conflict> {
        let (scene, at) = (self.scene, |time| self.scene.state_on(way, time).position);
        let sweeps = |is_needed: bool, horizon: f64| {
            let time = |point| path_time(horizon, point).min(until - scene.own.time);
            let spans = (0..PATH_POINTS).filter(|_| is_needed).map(|it| [time(it), time(it + 1)]);
            let spans = spans.filter(|[early, late]| early < late);
            Vec::from_iter(spans.map(|span| self.sweep(&scene.own, at, span)))
        };
        let own = sweeps(!self.standing.is_empty(), scene.horizon() + beyond);
        let with_standing = self.standing.iter().filter_map(|&(_, stands, room)| {
            let still = Sweep {
                span: [0.0; 2],
                flown: [(stands[0] + stands[1]) / 2.0; 2],
                claimed: stands,
            };
            let pairs = own.iter().map(|&own| (Sweep { claimed: own.flown, ..own }, still));
            first_conflict(pairs, room, distance_to_segment(scene.position(), stands))
        });
        let own = sweeps(!self.moving.is_empty(), scene.horizon());
        let reach =
            own.iter().map(|it| (it.claimed[1] - scene.position()).norm()).fold(0.0, f64::max);
        let with_moving = self.moving.iter().filter_map(|&(other, intent, room)| {
            let lines =
                (0..PATH_POINTS).map(|point| [intent.point(point), intent.point(point + 1)]);
            lines
                .into_iter()
                .find(|&line| distance_to_segment(scene.position(), line) < reach + room)?;
            let theirs =
                |own: &Sweep| self.sweep(&other.sighting, |time| intent.position(time), own.span);
            let present = (intent.position(scene.own.time) - scene.position()).norm();
            first_conflict(own.iter().map(|own| (*own, theirs(own))), room, present)
        });
        with_standing.chain(with_moving).reduce(|a, b| Conflict {
            nearest: a.nearest.min(b.nearest),
            depth: a.depth.max(b.depth),
            speed: a.speed.max(b.speed),
            ..if a.begins_in <= b.begins_in { a } else { b }
        })
    }

    /// Whether it could stand at the point, beside those that stand and will not make room for it.
    pub fn has_room_at(&self, point: Vec3) -> bool {
        let scene = self.scene;
        let mut staying = scene.others.iter().filter(|other| other.rank.outranks(&scene.rank));
        staying.all(|other| {
            other.stands.is_none_or(|it| distance_to_segment(point, it) >= scene.guarded(other))
        })
    }

    fn sweep(&self, vehicle: &Sighting, at: impl Fn(f64) -> Vec3, span: [f64; 2]) -> Sweep {
        let (now, step) = (self.scene.own.time, self.scene.step());
        let flown @ [from, to] = span.map(|time| at(now + time));
        let stopping = (to - from).norm() / (span[1] - span[0]) / vehicle.braking;
        Sweep {
            span,
            flown,
            claimed: [from, at(now + span[1] + LAG_STEPS * step + stopping / 2.0)],
        }
    }
}

/// Two that are `present` apart, and so already within their room, need only come no nearer.
fn first_conflict(
    sweeps: impl Iterator<Item = (Sweep, Sweep)>,
    room: f64,
    present: f64,
) -> Option<Conflict> {
    let (kept, mut found) = (room.min(present) - GRAZE * room, None);
    for (own, theirs) in sweeps {
        let lost = kept - between(own.claimed, theirs.claimed);
        if lost <= 0.0 {
            continue;
        }
        let ([early, late], nearest) = (own.span, f64::INFINITY);
        let first =
            Conflict { begins_in: early, nearest_in: early, nearest, depth: 0.0, room, speed: 0.0 };
        let conflict = found.get_or_insert(first);
        conflict.depth = conflict.depth.max(lost / room);
        conflict.speed =
            conflict.speed.max((theirs.flown[1] - theirs.flown[0]).norm() / (late - early));
        let [from, to] = [0, 1].map(|end| theirs.flown[end] - own.flown[end]);
        let share = (-from.dot(&(to - from)) / (to - from).norm_squared().max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0);
        if from.lerp(&to, share).norm() < conflict.nearest {
            (conflict.nearest, conflict.nearest_in) =
                (from.lerp(&to, share).norm(), early + share * (late - early));
        }
    }
    found
}
