//! A refuge is where a vehicle waits its turn, off the whole way of each vehicle that it waits for.
//!
//! The nearest one lies on the edge of the space that those need. So a search along that edge finds a bay in a lane, or
//! the lane's end, however narrow they are.

use std::f64::consts::TAU;

use super::geometry::{directions, right_of, segment_distance};
use super::situation::{NextStop, Situation};
use super::traffic::Obstacle;
use crate::agent::tracker;
use crate::airspace::{distance_to_segment, length_of};
use crate::intent::{HoldingPoint, Rank, Way};
use crate::mission::{AgentNo, Destination, Home, HomeTerms, Timing, Vec3};

/// A refuge is sought this many path spacings from a way or, where there is less room, this many safe spacings.
const ROOMY: f64 = 1.1;
const TIGHT: f64 = 1.04;

/// A refuge is kept down to this share of the safe spacing.
const KEPT_SHARE: f64 = 0.97;

/// Points are tried this share of a separation apart, and further apart if there would be more than this many on a side.
const PITCH: f64 = 0.125;
const MAX_POINTS: f64 = 1000.0;

/// Failing those, points are tried this many path spacings from this many corners of zones.
const FROM_CORNER: f64 = 1.5;
const MAX_CORNERS: usize = 64;

/// A path that turns off by less than this many radians stays in the lane.
const IN_LINE: f64 = 0.8;

/// Paths are planned to at most this many points.
const MAX_PATHS: usize = 24;

/// The others may have to wait while the vehicle flies to its refuge, so that distance counts this many times. So does,
/// with the second weight, the distance by which it would make one of them back up.
const WAY_THERE_WEIGHT: f64 = 2.0;
const PUSH_WEIGHT: f64 = 3.0;

/// These are the prices, in separations of flight, of a tight refuge and of one that an idle vehicle must leave.
const TIGHT_PRICE: f64 = 3.0;
const OCCUPIED_PRICE: f64 = 10.0;

/// A vehicle flies to its refuge with this share of its acceleration. One that has much more uses a
/// separation a second squared, or what it needs to stop within this many separations.
const BRISKNESS: f64 = 0.5;
const STOPPING_SEPARATIONS: f64 = 2.0;

pub(super) struct Refuge {
    /// The leg goes on past its end, by staying there.
    pub goal: NextStop,
    /// It is clear of the others' ways only as far as their next stops.
    is_provisional: bool,
}

/// The space that another vehicle needs.
pub(super) struct Claim<'a> {
    pub other: &'a Obstacle<'a>,
    pub way: Way,
    site: Option<HoldingPoint>,
}

pub(super) struct Search<'a> {
    situation: &'a Situation<'a>,
    claims: &'a [Claim<'a>],
    /// These will not move aside for the vehicle.
    immovable: &'a [AgentNo],
    /// Another vehicle cannot get by it where it is.
    is_pressed: bool,
    looks_far: bool,
}

impl Refuge {
    pub fn is_reached(&self, now: f64) -> bool {
        now >= self.goal.stop.start
    }

    /// Plans the leg again if the vehicle has left it.
    pub fn followed(self, situation: &Situation) -> Option<Self> {
        if !tracker::has_deviated(&self.goal.stop, &situation.planner, situation.estimate) {
            return Some(self);
        }
        Some(Self { goal: stand_at(self.goal.destination.position, situation)?, ..self })
    }

    /// `rank` is the vehicle's own while it waits.
    pub fn is_valid<'a>(
        &self,
        situation: &Situation,
        mut claims: impl Iterator<Item = &'a Claim<'a>>,
        rank: Rank,
    ) -> bool {
        let point = self.goal.destination.position;
        let is_off = |claim: &Claim| {
            let cut = self.is_provisional.then(|| claim.to_next_stop());
            cut.as_ref().unwrap_or(claim).distance_to(point)
                >= KEPT_SHARE * situation.safe_spacing(claim.other)
        };
        claims.all(is_off)
            && (self.is_reached(situation.now()) || !is_taken(point, situation, rank))
    }
}

impl<'a> Claim<'a> {
    pub fn of(other: &'a Obstacle<'a>) -> Self {
        let unheard = || Way(vec![(other.observation.time, other.observation.state.position)]);
        let way = other.intent.map_or_else(unheard, |intent| intent.outline().into_owned());
        // One that is making room will need its own site only later.
        Self { other, way, site: other.holding_point().filter(|_| !other.is_making_room()) }
    }

    fn to_next_stop(&self) -> Self {
        let way = self.site.map_or_else(|| self.way.clone(), |site| self.way.until(site.until));
        Self { way, ..*self }
    }

    fn distance_to(&self, point: Vec3) -> f64 {
        let to_site = |site: HoldingPoint| (point - site.centre).norm() - site.radius;
        self.way.distance_to(point).min(self.site.map_or(f64::INFINITY, to_site))
    }

    /// Lists points at `distance` from the way's lines and corners, and from the site.
    fn edge(&self, distance: f64, pitch: f64) -> impl Iterator<Item = Vec3> {
        let pitch = pitch.max(self.way.lines().map(|it| length_of(&it)).sum::<f64>() / MAX_POINTS);
        let sides = self.way.lines().flat_map(move |[from, to]| {
            let parts = ((to - from).norm() / pitch).ceil() as u32;
            let aside = right_of(to - from) * distance;
            let along = (1..parts).map(move |it| from.lerp(&to, f64::from(it) / f64::from(parts)));
            along.flat_map(move |point| [point + aside, point - aside])
        });
        let corners = self.way.0.iter().map(move |point| (point.1, distance));
        let circles = corners.chain(self.site.map(|it| (it.centre, it.radius + distance)));
        sides.chain(circles.flat_map(move |(centre, radius)| {
            let count = (TAU * radius / pitch).clamp(16.0, MAX_POINTS) as u32;
            directions(count, 0.0).map(move |it| centre + it * radius)
        }))
    }
}

impl<'a> Search<'a> {
    pub fn new(
        situation: &'a Situation<'a>,
        claims: &'a [Claim<'a>],
        immovable: &'a [AgentNo],
        is_pressed: bool,
    ) -> Self {
        Self { situation, claims, immovable, is_pressed, looks_far: false }
    }

    /// Failing a refuge from the others' whole ways, one from the ways to their next stops will do for now.
    pub fn best(&self) -> Option<Refuge> {
        if let Some(goal) = self.cheapest().or_else(|| Self { looks_far: true, ..*self }.cheapest())
        {
            return Some(Refuge { goal, is_provisional: false });
        }
        let claims = Vec::from_iter(self.claims.iter().map(Claim::to_next_stop));
        let goal = Search { claims: &claims, ..*self }.cheapest()?;
        Some(Refuge { goal, is_provisional: true })
    }

    fn cheapest(&self) -> Option<NextStop> {
        let situation = self.situation;
        let separation = situation.separation();
        let airspace = situation.airspace();
        let rest = airspace.lifted(rest_point(situation));
        let target = situation.goal.as_ref().map(|goal| goal.destination.position);
        let mut candidates = Vec::from_iter(self.candidates(rest).map(|(point, price)| {
            let onward = target.map_or(0.0, |it| (it - point).norm());
            (price + WAY_THERE_WEIGHT * (point - rest).norm() + onward, point, price)
        }));
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));

        let mut tried = Vec::<(Vec3, f64)>::new();
        let mut best = None::<(f64, NextStop)>;
        for (least, point, price) in candidates {
            if tried.len() == MAX_PATHS || best.as_ref().is_some_and(|best| best.0 <= least) {
                break;
            }
            // Points that are close together fare alike, and the more so the more have failed.
            let alike = separation * (0.5 + 0.25 * tried.len() as f64);
            let is_new = |&(old, old_price): &(Vec3, f64)| {
                (old - point).norm() > alike
                    || (old_price != price && best.is_some())
                    || !airspace.within(0.0).allows(old, point)
            };
            if !self.is_clear_at(point, point == rest) || !tried.iter().all(is_new) {
                continue;
            }
            tried.push((point, price));
            let Some(cost) = self.cost(point, rest, target).map(|it| it + price) else { continue };
            if best.as_ref().is_none_or(|best| cost < best.0) {
                best = stand_at(point, situation).map(|goal| (cost, goal)).or(best);
            }
        }
        best.map(|(_, goal)| goal)
    }

    /// Lists points at the vehicle's height, each with the price of how tight it is.
    fn candidates(&self, rest: Vec3) -> impl Iterator<Item = (Vec3, f64)> {
        let situation = self.situation;
        let separation = situation.separation();
        let edges = self.claims.iter().flat_map(move |claim| {
            let roomy = ROOMY * situation.path_spacing(claim.other);
            let tight = TIGHT * situation.safe_spacing(claim.other);
            [roomy, tight].into_iter().flat_map(move |it| claim.edge(it, PITCH * separation))
        });
        let price = move |point: Vec3| {
            let mut price = 0.0;
            for claim in self.claims {
                let distance = claim.distance_to(point);
                if distance < situation.safe_spacing(claim.other) {
                    return None;
                }
                if distance < situation.path_spacing(claim.other) {
                    price = TIGHT_PRICE * separation;
                }
            }
            Some((point, price))
        };
        let points = edges
            .chain(self.about_corners())
            .map(move |it| Vec3::new(it.x, it.y, rest.z))
            .chain([rest]);
        let is_elsewhere = move |it: &Vec3| (it - situation.position()).norm() > separation / 4.0;
        points.filter(move |it| !self.is_pressed || is_elsewhere(it)).filter_map(price)
    }

    /// Lists points about the nearest corners of zones. A lane ends at corners, and if the other vehicle is already in
    /// it, that end is not on its way.
    fn about_corners(&self) -> impl Iterator<Item = Vec3> {
        let situation = self.situation;
        let spacing =
            self.claims.iter().map(|it| situation.path_spacing(it.other)).fold(0.0, f64::max);
        let zones = situation.airspace().zones().iter().filter(|_| self.looks_far);
        let corners = zones.flat_map(|zone| zone.shape.rings().concat());
        let mut corners = Vec::from_iter(corners.map(|it| Vec3::new(it.x, it.y, 0.0)));
        let distance = |it: &Vec3| (it - situation.position()).norm_squared();
        corners.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        corners.dedup_by(|a, b| (*a - *b).norm() < spacing / 4.0);
        let ring = move |corner: Vec3| {
            directions(12, 0.0).map(move |it| corner + it * (FROM_CORNER * spacing))
        };
        corners.into_iter().take(MAX_CORNERS).flat_map(ring)
    }

    /// The vehicle may stop within the zones' margin, but does not go there to wait.
    fn is_clear_at(&self, point: Vec3, is_where_it_stops: bool) -> bool {
        let situation = self.situation;
        let airspace = situation.airspace();
        airspace.forbidding(point).is_none()
            && (is_where_it_stops || airspace.full_clearance().allows(point, point))
            && !is_taken(point, situation, situation.rank)
    }

    /// Returns `None` if there is no path, or a vehicle that will not move is on it.
    fn cost(&self, point: Vec3, rest: Vec3, target: Option<Vec3>) -> Option<f64> {
        let situation = self.situation;
        let airspace = situation.airspace();
        let path = airspace.shortest_path(rest, point)?;
        let onward = |target: Vec3| {
            let path = airspace.shortest_path(point, target);
            path.map_or((target - point).norm(), |it| length_of(&it))
        };
        let mut cost = WAY_THERE_WEIGHT * length_of(&path) + target.map_or(0.0, onward);
        for other in &situation.obstacles {
            let step = situation.step();
            let theirs = other.parked_on.unwrap_or(other.observation.stopping_segment(step, step));
            let spacing = situation.safe_spacing(other);
            let near = KEPT_SHARE * spacing.min(distance_to_segment(rest, theirs));
            let passes = |it: &[Vec3]| segment_distance([it[0], it[1]], theirs) < near;
            let Some(line) = path.windows(2).position(passes) else { continue };
            let is_claimed = self.claims.iter().any(|it| it.other.rank.agent == other.rank.agent);
            if other.rank.is_fixed
                || self.immovable.contains(&other.rank.agent)
                || (is_claimed && other.is_making_room())
            {
                return None;
            }
            // Pushing another along a lane gets neither past the other.
            let heading = point - path[path.len() - 2];
            let is_through = |it: &[Vec3]| segment_distance([it[0], it[1]], theirs) < spacing / 4.0;
            let is_in_line =
                heading.angle(&(theirs[0] - rest)) < IN_LINE || path.windows(2).any(is_through);
            if is_claimed && is_in_line && situation.is_narrow(point, heading, spacing) {
                return None;
            }
            let pushed = (path[line + 1] - theirs[0]).norm() + length_of(&path[line + 1..]);
            cost += (pushed + spacing) * if is_claimed { PUSH_WEIGHT } else { 1.0 };
            if other.parked_on.is_some() && distance_to_segment(point, theirs) < spacing {
                cost += OCCUPIED_PRICE * situation.separation();
            }
        }
        Some(cost)
    }
}

/// Returns whether another vehicle will stay too near the point, or has the better right to it as a refuge.
fn is_taken(point: Vec3, situation: &Situation, rank: Rank) -> bool {
    situation.obstacles.iter().any(|other| {
        let outranks = other.rank.outranks(&rank);
        let resting_on = match other.intent {
            Some(intent) if intent.is_making_room => {
                outranks.then(|| [intent.outline().end().1; 2])
            }
            Some(intent) if !outranks && intent.waits_for.is_none() => None,
            _ => other.parked_on,
        };
        let spacing = KEPT_SHARE * situation.nominal_spacing(other);
        resting_on.is_some_and(|it| distance_to_segment(point, it) < spacing)
    })
}

/// Returns where the vehicle comes to rest if it brakes briskly, or as hard as it can if a zone is ahead.
pub(super) fn rest_point(situation: &Situation) -> Vec3 {
    let from = situation.position();
    let velocity = situation.own.state.velocity;
    let gently = from + velocity * (velocity.norm() / (1.5 * brisk_acceleration(situation)));
    let [_, sharply] = situation.own.stopping_segment(0.0, situation.step());
    let clearance = situation.airspace().clearance([from; 2]);
    [gently, sharply].into_iter().find(|&to| clearance.allows(from, to)).unwrap_or(from)
}

fn brisk_acceleration(situation: &Situation) -> f64 {
    let scale = situation.separation().max(situation.airspace().margin());
    let to_stop =
        situation.own.state.velocity.norm_squared() / (2.0 * STOPPING_SEPARATIONS * scale);
    (BRISKNESS * situation.own.deceleration).min(scale.max(to_stop))
}

/// Plans a brisk leg to the point, and stays there.
pub(super) fn stand_at(point: Vec3, situation: &Situation) -> Option<NextStop> {
    // The cheapest cubic peaks at the acceleration √(2 · time_weight / cost_weight).
    let time_weight = brisk_acceleration(situation).powi(2) / 2.0;
    let home = Home { position: point, by: None }.destination(HomeTerms::default());
    let destination = Destination { timing: Timing::By { time_weight }, cost_weight: 1.0, ..home };
    let stop = situation.planner.direct(&destination)?.staying()?;
    Some(NextStop { destination, stop, is_followed: false, latest: destination.arrival() })
}
