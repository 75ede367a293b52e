//! The safety filter has the last word on each step's control: the vehicle must always be able to stop in time.
//!
//! A vehicle's *stopping segment* is the line on which it would brake to rest. That must stay a separation from every
//! other vehicle's, and out of every zone. One step may use only a share of the gap that is left, since the other
//! vehicle may be using its own share unheard. Braking never lengthens the segment.

use std::cell::LazyCell;

use super::geometry::{Segment, directions, segment_distance};
use super::min_height;
use super::situation::{Posture, Situation};
use super::traffic::Obstacle;
use crate::airspace::distance_to_segment;
use crate::intent::Observation;
use crate::mission::{AgentNo, FOR_EVER, State, StopKind, Vec3};
use crate::motion::{Piece, Stop};

/// One step may close this share of a gap: step / (age of the observation + `SHARING` steps). That is two fifths, and
/// less on old data.
const SHARING: f64 = 1.5;

/// A stopping segment that is too near is drawn back with this time constant, in seconds.
const RECOVERY: f64 = 1.5;

/// Controls are tried in this many directions, at these shares of the strongest.
const DIRECTIONS: u32 = 16;
const STRENGTHS: [f64; 3] = [1.0, 0.5, 0.2];
const REFINEMENTS: u32 = 7;

/// The first two controls, braking and flying on, keep the vehicle on its line.
const IN_LINE: usize = 2;

/// Two vehicles whose stopping segments have already met are compared at this many moments.
const MOMENTS: u32 = 10;

/// Where no control is safe, falling short of a zone counts this many times over, since it will not move.
const ZONE_WEIGHT: f64 = 20.0;

/// In wind or noise a vehicle keeps this share of the margin from zones, besides its uncertainty.
const GUST_SHARE: f64 = 0.5;

/// A control that falls short by less than this share of the distance is safe.
const ROUNDING: f64 = 1e-4;

/// A hazard is something to keep the stopping segment from, with the least gaps that the next step may leave.
struct Hazard<'a> {
    /// This is `None` when the hazard is the zones.
    other: Option<(&'a Obstacle<'a>, Segment)>,
    distance: f64,
    segment_gap: f64,
    tip_gap: f64,
    /// The gap between the vehicles themselves counts only if their segments are too near already.
    vehicle_gap: Option<f64>,
}

/// If a step that ends at the velocity `wanted` is unsafe, returns another step followed by a halt. `is_planned` says
/// that the vehicle is exactly on a path that is clear of the zones.
pub(super) fn correct(situation: &Situation, wanted: Vec3, is_planned: bool) -> Option<Stop> {
    let own = situation.own;
    let step = situation.step();
    let mut hazards = Vec::from_iter(
        situation.obstacles.iter().filter_map(|other| vehicle_hazard(situation, other, wanted)),
    );
    // A planned path may curve where the stopping segment does not, which matters only if it might have to brake.
    let may_brake = !(is_planned && hazards.is_empty());
    if may_brake {
        hazards.extend(zone_hazard(situation, wanted));
    }
    let shortfall = |velocity: Vec3| {
        let next = after(&own, velocity, step);
        let too_low = if may_brake { min_height::shortfall(situation, &next) } else { 0.0 };
        (ZONE_WEIGHT * too_low).powi(2)
            + hazards
                .iter()
                .map(|it| {
                    (it.shortfall(situation, &next) - ROUNDING * it.distance).max(0.0).powi(2)
                })
                .sum::<f64>()
    };
    if shortfall(wanted) == 0.0 {
        return None;
    }
    // Two vehicles whose segments have met might both swerve to one side. So the one with the right of way keeps its
    // line, as the other expects, unless a zone or a third vehicle forbids that.
    let is_safe_for_the_rest = |&velocity: &Vec3| {
        let next = after(&own, velocity, step);
        let is_safe = |it: &Hazard| it.shortfall(situation, &next) <= ROUNDING * it.distance;
        hazards.iter().all(|it| it.gives_way(situation) || is_safe(it))
    };
    let in_line_velocity = LazyCell::new(|| {
        let in_line = velocities(situation, wanted).take(IN_LINE).filter(is_safe_for_the_rest);
        in_line.min_by(|&a, &b| shortfall(a).total_cmp(&shortfall(b)))
    });
    let is_close = |it: &Hazard| it.distance + it.segment_gap < situation.separation();
    if hazards.iter().any(|it| it.gives_way(situation) && is_close(it))
        && let Some(velocity) = *in_line_velocity
    {
        return Some(halt_after(situation, velocity));
    }
    let mut tried: Vec<_> =
        velocities(situation, wanted).map(|it| ((it - wanted).norm(), it)).collect();
    tried.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut least = (f64::INFINITY, wanted);
    for (_, velocity) in tried {
        let short = shortfall(velocity);
        if short == 0.0 {
            let refined = bisect(velocity, wanted, |it| shortfall(it) == 0.0);
            return Some(halt_after(situation, refined));
        }
        if short < least.0 {
            least = (short, velocity);
        }
    }
    Some(halt_after(situation, in_line_velocity.unwrap_or(least.1)))
}

/// Returns the vehicle that does most to make a step that ends at the velocity `wanted` unsafe.
pub(super) fn blocker(situation: &Situation, wanted: Vec3) -> Option<AgentNo> {
    let next = after(&situation.own, wanted, situation.step());
    let shortfalls = situation.obstacles.iter().filter_map(|other| {
        let hazard = vehicle_hazard(situation, other, wanted)?;
        let shortfall = hazard.shortfall(situation, &next) - ROUNDING * hazard.distance;
        (shortfall > 0.0).then_some((shortfall, other.rank.agent))
    });
    shortfalls.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, agent)| agent)
}

/// Returns `None` if the other vehicle is too far away to matter at this step.
fn vehicle_hazard<'a>(
    situation: &Situation,
    other: &'a Obstacle<'a>,
    wanted: Vec3,
) -> Option<Hazard<'a>> {
    let own = situation.own;
    let step = situation.step();
    let age = (own.time - other.observation.time).max(0.0);
    // Noise in the fixes is no reason to leave the ground.
    let is_apart = |it| distance_to_segment(own.state.position, it) >= situation.separation();
    if situation.posture == Posture::Landed
        && (other.parked_on.is_some() || situation.is_neighbour(other))
        && is_apart(other.parked_on.unwrap_or(other.observation.stopping_segment(0.0, step)))
    {
        return None;
    }
    // One that is at work, held or resting trusts the others to stop, until they plainly will not.
    let is_trusting = (situation.rank.is_fixed || situation.posture != Posture::Flying)
        && (!other.rank.is_fixed || other.parked_on.is_some());
    let (lag, distance) = if is_trusting {
        // On a loop its stopping segment swings about, unheard by the other for a step.
        let least = situation.separation() + own.uncertainty + other.observation.uncertainty;
        (0.0, (least + wanted.norm() * step).min(least.midpoint(situation.safe_spacing(other))))
    } else {
        (age + step, situation.safe_spacing(other))
    };
    let theirs = match (other.parked_on, other.intent) {
        (Some(parked_on), None) => parked_on,
        _ => other.observation.stopping_segment(lag, step),
    };
    let [segment, next] = [own, after(&own, wanted, step)].map(|it| it.stopping_segment(0.0, step));
    let gap = segment_distance(segment, theirs) - distance;
    let share = match step / (age.max(step) + SHARING * step) {
        _ if is_trusting => 1.0,
        // Nothing is left in reserve for the other's setting out unheard.
        usual if distance < situation.nominal_spacing(other) => usual / 2.0,
        usual => usual,
    };
    let moved = (next[1] - segment[1]).norm() + (next[0] - segment[0]).norm();
    let apart = own.state.position - theirs[0];
    // In a column there is no drawing back, so it need only come no nearer.
    let recovered =
        if min_height::is_in_column(situation) { 1.0 } else { (-step / RECOVERY).exp() };
    (share * gap <= 2.0 * moved).then(|| Hazard {
        other: Some((other, theirs)),
        distance,
        segment_gap: gap.min((1.0 - share) * gap),
        tip_gap: ((distance_to_segment(segment[1], theirs) - distance) * recovered).min(0.0),
        vehicle_gap: (gap < 0.0 && other.intent.is_some())
            .then(|| (apart.norm() - distance).min(0.0)),
    })
}

fn zone_hazard<'a>(situation: &Situation, wanted: Vec3) -> Option<Hazard<'a>> {
    let own = situation.own;
    let step = situation.step();
    let airspace = situation.airspace();
    if airspace.is_open() || airspace.forbidding(situation.position()).is_some() {
        return None;
    }
    // An estimate lags behind a gust, by more than its own error allows for.
    let spare = if situation.estimate.is_calm() { 0.0 } else { GUST_SHARE * airspace.margin() };
    let distance = (own.uncertainty + spare).max(airspace.margin() / 4.0);
    let [segment, next] = [own, after(&own, wanted, step)].map(|it| it.stopping_segment(0.0, step));
    let hazard =
        Hazard { other: None, distance, segment_gap: 0.0, tip_gap: 0.0, vehicle_gap: None };
    let is_far = situation.obstacles.is_empty() && hazard.gaps(situation, next) == [0.0; 2];
    if is_far {
        return None;
    }
    let [segment_gap, tip_gap] = hazard.gaps(situation, segment);
    // One that would enter has no time to draw back in.
    let is_entering = segment_gap <= -distance;
    let recovered = if is_entering { 0.0 } else { (-step / RECOVERY).exp() };
    Some(Hazard { segment_gap: segment_gap.max(-distance), tip_gap: tip_gap * recovered, ..hazard })
}

impl Hazard<'_> {
    /// Returns whether this is a moving vehicle that is too near, and that is the one to swerve.
    fn gives_way(&self, situation: &Situation) -> bool {
        let is_lower =
            |other: &Obstacle| other.parked_on.is_none() && situation.rank.outranks(&other.rank);
        self.vehicle_gap.is_some() && self.other.is_some_and(|(other, _)| is_lower(other))
    }

    fn shortfall(&self, situation: &Situation, next: &Observation) -> f64 {
        let step = situation.step();
        let [segment_gap, tip_gap] = self.gaps(situation, next.stopping_segment(0.0, step));
        let short = (self.segment_gap - segment_gap).max(0.0) + (self.tip_gap - tip_gap).max(0.0);
        let Some((other, _)) = self.other else { return ZONE_WEIGHT * short };
        let of_vehicles = |least: f64| {
            (least + self.distance - closest_approach(next, &other.observation, step)).max(0.0)
        };
        short + self.vehicle_gap.map_or(0.0, of_vehicles)
    }

    /// Returns the gaps left by a stopping segment and by its tip. For the zones they are at most 0.
    fn gaps(&self, situation: &Situation, segment @ [from, tip]: Segment) -> [f64; 2] {
        let distances = match self.other {
            Some((_, theirs)) => {
                [segment_distance(segment, theirs), distance_to_segment(tip, theirs)]
            }
            None => {
                let airspace = situation.airspace();
                let clear = match airspace.forbidding(from) {
                    Some(_) => -(tip - from).norm() - (from - situation.position()).norm(),
                    None => airspace.signed_distance(from, tip, self.distance),
                };
                let is_decided = clear <= 0.0 || clear == self.distance;
                let of_tip = || airspace.signed_distance(tip, tip, self.distance);
                [clear, if is_decided { clear } else { of_tip() }]
            }
        };
        distances.map(|distance| distance - self.distance)
    }
}

/// Returns the least distance if this vehicle brakes, whether or not the other does.
fn closest_approach(own: &Observation, other: &Observation, step: f64) -> f64 {
    let braked_position = |it: &Observation, elapsed: f64| {
        let time = it.stopping_time(step);
        let elapsed = elapsed.min(time);
        it.state.position + it.state.velocity * (elapsed - elapsed * elapsed / (2.0 * time))
    };
    let age = own.time - other.time;
    let velocity = other.state.velocity;
    let longest = own.stopping_time(step).max(other.stopping_time(step));
    let apart = |moment: u32| {
        let elapsed = longest * f64::from(moment) / f64::from(MOMENTS);
        let theirs = [braked_position(other, elapsed), other.state.position + velocity * elapsed];
        theirs.map(|position| position + velocity * age - braked_position(own, elapsed))
    };
    let stretches = (0..MOMENTS).flat_map(|moment| {
        let [early, late] = [moment, moment + 1].map(apart);
        [0, 1].map(|which| distance_to_segment(Vec3::zeros(), [early[which], late[which]]))
    });
    stretches.fold(f64::INFINITY, f64::min)
}

/// Lists the velocities to try for the next step. All but braking are level, so a flat scenario stays flat.
fn velocities(situation: &Situation, wanted: Vec3) -> impl Iterator<Item = Vec3> {
    let own = situation.own;
    let step = situation.step();
    let limits = situation.planner.spec.limits;
    let velocity = own.state.velocity;
    let least = (situation.separation() + situation.airspace().margin()) / RECOVERY;
    let spare = limits.acceleration - situation.estimate.wind.norm();
    let most = spare.max(limits.acceleration / 2.0) * step;
    let hardest = most.min(velocity.norm().max((wanted - velocity).norm()).max(least));
    let braked = velocity - velocity.cap_magnitude(most);
    // Two vehicles on one spot must not choose alike.
    let turned = situation.rank.agent as f64 * 0.382;
    let steered = directions(DIRECTIONS, turned).flat_map(move |direction| {
        STRENGTHS.map(|strength| {
            let change = direction * (strength * hardest) + Vec3::z() * (braked.z - velocity.z);
            (velocity + change.cap_magnitude(hardest)).cap_magnitude(limits.speed)
        })
    });
    let may_swerve = !min_height::is_in_column(situation);
    [braked, velocity].into_iter().chain(steered.filter(move |_| may_swerve))
}

/// Bisects from a velocity that `is_safe` towards one that is not.
fn bisect(mut safe: Vec3, mut unsafe_one: Vec3, is_safe: impl Fn(Vec3) -> bool) -> Vec3 {
    for _ in 0..REFINEMENTS {
        match (safe + unsafe_one) / 2.0 {
            middle if is_safe(middle) => safe = middle,
            middle => unsafe_one = middle,
        }
    }
    safe
}

fn after(own: &Observation, velocity: Vec3, step: f64) -> Observation {
    let position = own.state.position + (own.state.velocity + velocity) * (step / 2.0);
    Observation { time: own.time + step, state: State { position, velocity }, ..*own }
}

/// If no other command comes, this leaves the vehicle safely at rest.
pub(super) fn halt_after(situation: &Situation, velocity: Vec3) -> Stop {
    let own = situation.own;
    let step = situation.step();
    let next = after(&own, velocity, step);
    let rest = next.stopping_segment(0.0, step)[1];
    let end = next.time + next.stopping_time(step);
    let leg = [
        Piece::cubic(own.state, next.state, own.time, next.time),
        Piece::cubic(next.state, State::at_rest(rest), next.time, end),
        Piece::hold(rest, end, end + FOR_EVER),
    ];
    Stop::new(StopKind::Home, end, end, leg.into_iter().collect())
}
