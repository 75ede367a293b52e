//! The last word on each step's control: the vehicle must always be able to stop in time.
//!
//! Its *claim* is the line on which it would stop. That must stay a separation from every other
//! vehicle's, and out of every zone. In one step it may use only a share of the gap that is left,
//! since the other may be using its own share unheard. Braking never lengthens a claim.

use std::cell::LazyCell;

use super::geometry::{Segment, around, between};
use super::scene::Scene;
use super::traffic::Other;
use crate::airspace::distance_to_segment;
use crate::intent::Sighting;
use crate::mission::{FOR_EVER, State, StopKind, Vec3};
use crate::motion::{Piece, Stop};

/// The share of a gap that one step may close is the step, over the age of the news and this many steps.
const SHARING: f64 = 1.5;

/// Seconds in which a claim that is too near is drawn back.
const RECOVERY: f64 = 1.5;

/// The controls that are tried: so many directions, at these shares of the hardest.
const DIRECTIONS: u32 = 16;
const STRENGTHS: [f64; 3] = [1.0, 0.5, 0.2];
const REFINEMENTS: u32 = 7;

/// The first of them, to brake and to fly on, keep to its line.
const IN_LINE: usize = 2;

/// The moments at which two vehicles are compared, when their claims have already met.
const MOMENTS: u32 = 10;

/// Where no control is safe, falling short of a zone counts this many times over, since it will not move.
const ZONE_WEIGHT: f64 = 20.0;

/// A control that falls short by less than this share of the distance is safe.
const ROUNDING: f64 = 1e-4;

/// Something to keep the claim from, with the least gaps that the next step may leave.
struct Hazard<'a> {
    /// None for the zones.
    other: Option<(&'a Other<'a>, Segment)>,
    distance: f64,
    for_claim: f64,
    for_tip: f64,
    /// Only where the claims are too near already.
    for_vehicles: Option<f64>,
}

/// What to fly instead of a step that would end at the velocity `wanted`, if that is not safe: another step, and
/// then a halt. `is_planned` says that the vehicle is just where a way that is clear of the zones has it.
pub(super) fn guard(scene: &Scene, wanted: Vec3, is_planned: bool) -> Option<Stop> {
    let (own, step) = (scene.own, scene.step());
    let mut hazards =
        Vec::from_iter(scene.others.iter().filter_map(|other| vehicle(scene, other, wanted)));
    // A planned way may bend where its claim would not, and that matters only if it might have to brake.
    if !(is_planned && hazards.is_empty()) {
        hazards.extend(zones(scene, wanted));
    }
    let shortfall = |velocity: Vec3| {
        let next = after(&own, velocity, step);
        hazards
            .iter()
            .map(|it| (it.shortfall(scene, &next) - ROUNDING * it.distance).max(0.0).powi(2))
            .sum::<f64>()
    };
    if shortfall(wanted) == 0.0 {
        return None;
    }
    // Two whose claims have met might both swerve to one side. So the one with the right of way keeps its line,
    // as the other expects, unless a zone or a third vehicle forbids that.
    let troubles_no_third = |&velocity: &Vec3| {
        let next = after(&own, velocity, step);
        let is_safe = |it: &Hazard| it.shortfall(scene, &next) <= ROUNDING * it.distance;
        hazards.iter().all(|it| it.gives_way(scene) || is_safe(it))
    };
    let standing_on = LazyCell::new(|| {
        let in_line = velocities(scene, wanted).take(IN_LINE).filter(troubles_no_third);
        in_line.min_by(|&a, &b| shortfall(a).total_cmp(&shortfall(b)))
    });
    let is_close = |it: &Hazard| it.distance + it.for_claim < scene.separation();
    if hazards.iter().any(|it| it.gives_way(scene) && is_close(it))
        && let Some(velocity) = *standing_on
    {
        return Some(halt_after(scene, velocity));
    }
    let mut tried: Vec<_> =
        velocities(scene, wanted).map(|it| ((it - wanted).norm(), it)).collect();
    tried.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut least = (f64::INFINITY, wanted);
    for (_, velocity) in tried {
        match shortfall(velocity) {
            0.0 => {
                return Some(halt_after(
                    scene,
                    nearest(velocity, wanted, |it| shortfall(it) == 0.0),
                ));
            }
            short if short < least.0 => least = (short, velocity),
            _ => {}
        }
    }
    Some(halt_after(scene, standing_on.unwrap_or(least.1)))
}

/// None if it is too far to matter at this step.
fn vehicle<'a>(scene: &Scene, other: &'a Other<'a>, wanted: Vec3) -> Option<Hazard<'a>> {
    let (own, step) = (scene.own, scene.step());
    let age = (own.time - other.sighting.time).max(0.0);
    // One that is at work or held trusts the others to stop, until they plainly will not.
    let is_trusting = scene.rank.is_fixed && (!other.rank.is_fixed || other.stands.is_some());
    let (lag, distance) = match is_trusting {
        true => {
            // On a loop its claim swings about, unheard by the other for a step.
            let least = scene.separation() + own.doubt + other.sighting.doubt;
            (0.0, (least + wanted.norm() * step).min(least.midpoint(scene.guarded(other))))
        }
        false => (age + step, scene.guarded(other)),
    };
    let theirs =
        other.stands.filter(|_| other.intent.is_none()).unwrap_or(other.sighting.claim(lag, step));
    let (claim, next) = (own.claim(0.0, step), after(&own, wanted, step).claim(0.0, step));
    let gap = between(claim, theirs) - distance;
    let share = if is_trusting { 1.0 } else { step / (age.max(step) + SHARING * step) };
    let moved = (next[1] - claim[1]).norm() + (next[0] - claim[0]).norm();
    let (apart, recovered) = (own.state.position - theirs[0], (-step / RECOVERY).exp());
    (share * gap <= 2.0 * moved).then(|| Hazard {
        other: Some((other, theirs)),
        distance,
        for_claim: gap.min((1.0 - share) * gap),
        for_tip: ((distance_to_segment(claim[1], theirs) - distance) * recovered).min(0.0),
        for_vehicles: (gap < 0.0 && other.intent.is_some())
            .then(|| (apart.norm() - distance).min(0.0)),
    })
}

fn zones<'a>(scene: &Scene, wanted: Vec3) -> Option<Hazard<'a>> {
    let (own, step, airspace) = (scene.own, scene.step(), &scene.planner.rules.airspace);
    if airspace.is_open() || airspace.forbidding(scene.position()).is_some() {
        return None;
    }
    let distance = own.doubt.max(airspace.margin() / 4.0);
    let [claim, next] = [own, after(&own, wanted, step)].map(|it| it.claim(0.0, step));
    let hazard = Hazard { other: None, distance, for_claim: 0.0, for_tip: 0.0, for_vehicles: None };
    let is_far = scene.others.is_empty() && hazard.gaps(scene, next) == [0.0; 2];
    let [for_claim, for_tip] = (!is_far).then(|| hazard.gaps(scene, claim))?;
    // One that would enter has no time to draw back in.
    let is_entering = for_claim <= -distance;
    let recovered = if is_entering { 0.0 } else { (-step / RECOVERY).exp() };
    Some(Hazard { for_claim: for_claim.max(-distance), for_tip: for_tip * recovered, ..hazard })
}

impl Hazard<'_> {
    /// Whether it is a moving vehicle whose claim has met this one's, and that is to swerve.
    fn gives_way(&self, scene: &Scene) -> bool {
        let is_lower = |other: &Other| other.stands.is_none() && scene.rank.outranks(&other.rank);
        self.for_vehicles.is_some() && self.other.is_some_and(|(other, _)| is_lower(other))
    }

    fn shortfall(&self, scene: &Scene, next: &Sighting) -> f64 {
        let [of_claim, of_tip] = self.gaps(scene, next.claim(0.0, scene.step()));
        let of_vehicles = self.other.zip(self.for_vehicles).map_or(0.0, |((other, _), least)| {
            (least + self.distance - closest_approach(next, &other.sighting, scene.step())).max(0.0)
        });
        let short = (self.for_claim - of_claim).max(0.0) + (self.for_tip - of_tip).max(0.0);
        if self.other.is_some() { short + of_vehicles } else { ZONE_WEIGHT * short }
    }

    /// Of a claim, and of its tip. For the zones they are at most 0.
    fn gaps(&self, scene: &Scene, claim @ [from, tip]: Segment) -> [f64; 2] {
        let distances = match self.other {
            Some((_, theirs)) => [between(claim, theirs), distance_to_segment(tip, theirs)],
            None => {
                let airspace = &scene.planner.rules.airspace;
                let room = match airspace.forbidding(from) {
                    Some(_) => -(tip - from).norm() - (from - scene.position()).norm(),
                    None => airspace.room(from, tip, self.distance),
                };
                let is_decided = room <= 0.0 || room == self.distance;
                [room, if is_decided { room } else { airspace.room(tip, tip, self.distance) }]
            }
        };
        distances.map(|distance| distance - self.distance)
    }
}

/// If the one brakes, and the other either brakes too or does not.
fn closest_approach(own: &Sighting, other: &Sighting, step: f64) -> f64 {
    let braking = |it: &Sighting, elapsed: f64| {
        let time = it.stopping_time(step);
        let elapsed = elapsed.min(time);
        it.state.position + it.state.velocity * (elapsed - elapsed * elapsed / (2.0 * time))
    };
    let (age, velocity) = (own.time - other.time, other.state.velocity);
    let longest = own.stopping_time(step).max(other.stopping_time(step));
    let apart = |moment: u32| {
        let elapsed = longest * f64::from(moment) / f64::from(MOMENTS);
        let theirs = [braking(other, elapsed), other.state.position + velocity * elapsed];
        theirs.map(|position| position + velocity * age - braking(own, elapsed))
    };
    let stretches = (0..MOMENTS).flat_map(|moment| {
        let [early, late] = [moment, moment + 1].map(apart);
        [0, 1].map(|which| distance_to_segment(Vec3::zeros(), [early[which], late[which]]))
    });
    stretches.fold(f64::INFINITY, f64::min)
}

/// The velocities that it could have a step from now. All but braking are level, so a flat scenario stays flat.
fn velocities(scene: &Scene, wanted: Vec3) -> impl Iterator<Item = Vec3> {
    let (own, step, limits) = (scene.own, scene.step(), scene.planner.spec.limits);
    let velocity = own.state.velocity;
    let least = (scene.separation() + scene.planner.rules.airspace.margin()) / RECOVERY;
    let most =
        (limits.acceleration - scene.estimate.wind.norm()).max(limits.acceleration / 2.0) * step;
    let hardest = most.min(velocity.norm().max((wanted - velocity).norm()).max(least));
    let braked = velocity - velocity.cap_magnitude(most);
    // Two vehicles on one spot must not choose alike.
    let turned = scene.rank.agent as f64 * 0.382;
    let steered = around(DIRECTIONS, turned).flat_map(move |direction| {
        STRENGTHS.map(|strength| {
            let change = direction * (strength * hardest) + Vec3::z() * (braked.z - velocity.z);
            (velocity + change.cap_magnitude(hardest)).cap_magnitude(limits.speed)
        })
    });
    [braked, velocity].into_iter().chain(steered)
}

/// Bisects from a velocity that `is_safe` towards one that is not.
fn nearest(mut safe: Vec3, mut unsafe_one: Vec3, is_safe: impl Fn(Vec3) -> bool) -> Vec3 {
    for _ in 0..REFINEMENTS {
        match (safe + unsafe_one) / 2.0 {
            middle if is_safe(middle) => safe = middle,
            middle => unsafe_one = middle,
        }
    }
    safe
}

fn after(own: &Sighting, velocity: Vec3, step: f64) -> Sighting {
    let position = own.state.position + (own.state.velocity + velocity) * (step / 2.0);
    Sighting { time: own.time + step, state: State { position, velocity }, ..*own }
}

/// If no other command comes, this leaves the vehicle safely at rest.
pub(super) fn halt_after(scene: &Scene, velocity: Vec3) -> Stop {
    let (own, step) = (scene.own, scene.step());
    let next = after(&own, velocity, step);
    let (rest, end) = (next.claim(0.0, step)[1], next.time + next.stopping_time(step));
    let leg = [
        Piece::cubic(own.state, next.state, own.time, next.time),
        Piece::cubic(next.state, State::at_rest(rest), next.time, end),
        Piece::hold(rest, end, end + FOR_EVER),
    ];
    Stop::new(StopKind::Home, end, end, leg.into_iter().collect())
}
