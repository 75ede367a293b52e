//! Whether a line or a curve keeps its distance from every zone.

use geo::Line;

use super::{Airspace, Vec3, Zone, ZoneKind, distance_to_segment, last_share, on_ground};

/// The share of the distance that a path may give up, so that one laid exactly at it is clear.
const GIVE: f64 = 0.05;

/// A curve that is still undecided after being halved this often is not clear.
const MAX_HALVINGS: u32 = 14;

/// The distance to keep from each zone. A path that starts or ends nearer need come no nearer than that.
pub struct Clearance<'a> {
    airspace: &'a Airspace,
    usual: f64,
    /// By each zone's place in the airspace.
    eased: Vec<(usize, f64)>,
}

impl Airspace {
    /// At the margin, for a path between these ends.
    pub fn clearance(&self, ends: [Vec3; 2]) -> Clearance<'_> {
        let eased = ends.into_iter().flat_map(|end| self.nearer_than(self.margin, end)).collect();
        Clearance { eased, ..self.full_clearance() }
    }

    /// At the margin from every zone, however near a path's ends are.
    pub fn full_clearance(&self) -> Clearance<'_> {
        self.within(self.margin)
    }

    /// At another distance.
    pub fn within(&self, usual: f64) -> Clearance<'_> {
        Clearance { airspace: self, usual, eased: Vec::new() }
    }

    /// For a path from this point that goes around the zones beside it, whatever their heights.
    pub(super) fn clearance_beside(&self, point: Vec3) -> Clearance<'_> {
        let spot = Line::new(on_ground(point), on_ground(point));
        let near = self.walls.near(spot, self.margin).map(|wall| (wall.zone, wall.distance(spot)));
        Clearance { eased: near.collect(), ..self.full_clearance() }
    }

    /// How far a line that starts outside the zones is from the nearest, up to `reach`. For one that
    /// enters, it is negative: the length that is left of it then.
    pub fn room(&self, from: Vec3, to: Vec3, reach: f64) -> f64 {
        let allows = |usual: f64, to| self.within(usual).allows(from, to);
        match (allows(reach, to), allows(0.0, to)) {
            (true, _) => reach,
            (_, true) => reach * last_share(|share| allows(share * reach, to)),
            _ => {
                (to - from).norm() * (last_share(|share| allows(0.0, from.lerp(&to, share))) - 1.0)
            }
        }
    }

    /// The zones that are nearer to the point than `reach`, some more than once, and how near.
    fn nearer_than(&self, reach: f64, point: Vec3) -> impl Iterator<Item = (usize, f64)> {
        let spot = Line::new(on_ground(point), on_ground(point));
        let beside = self.walls.near(spot, reach).map(move |wall| (wall.zone, wall.distance(spot)));
        let over = self.roofed().filter(move |(_, zone)| zone.shape.covers(spot.start));
        let distance = move |(place, across): (usize, f64)| {
            let zone = &self.zones[place];
            let above = (point.z - zone.ceiling).max(zone.floor - point.z);
            (place, across.max(if zone.kind == ZoneKind::KeepOut { above } else { 0.0 }))
        };
        let all = beside.chain(over.map(|(place, _)| (place, 0.0))).map(distance);
        all.filter(move |&(_, distance)| distance < reach)
    }

    /// The keep-out zones that can be entered from above or below.
    fn roofed(&self) -> impl Iterator<Item = (usize, &Zone)> {
        let bounded = self.bounded.iter().map(|&place| (place, &*self.zones[place]));
        bounded.filter(|(_, zone)| zone.kind == ZoneKind::KeepOut)
    }
}

impl<'a> Clearance<'a> {
    /// The line must start outside the zones.
    pub fn allows(&self, from: Vec3, to: Vec3) -> bool {
        self.obstacles(from, to, 0.0).next().is_none()
    }

    /// A cubic, by its Bézier points.
    pub fn allows_curve(&self, points: [Vec3; 4]) -> bool {
        self.allows_part(points, MAX_HALVINGS)
    }

    /// The zones that the line passes too near, some more than once.
    pub fn in_the_way(&self, from: Vec3, to: Vec3) -> impl Iterator<Item = &'a Zone> {
        self.obstacles(from, to, 0.0).map(|place| &*self.airspace.zones[place])
    }

    pub(super) fn kept_from(&self, zone: usize) -> f64 {
        let eased = self.eased.iter().filter(|(place, _)| *place == zone);
        (1.0 - GIVE) * eased.fold(self.usual, |least, &(_, distance)| least.min(distance)).max(0.0)
    }

    /// The curve lies within the hull of its points, so a chord with that much room to spare decides it.
    fn allows_part(&self, [a, b, c, d]: [Vec3; 4], halvings: u32) -> bool {
        let bulge = distance_to_segment(b, [a, d]).max(distance_to_segment(c, [a, d]));
        if self.obstacles(a, d, bulge).next().is_none() {
            return true;
        }
        let [ab, bc, cd] = [(a + b) / 2.0, (b + c) / 2.0, (c + d) / 2.0];
        let (early, late) = ((ab + bc) / 2.0, (bc + cd) / 2.0);
        let middle = (early + late) / 2.0;
        halvings > 0
            && bulge > GIVE * GIVE * self.usual
            && self.allows(middle, middle)
            && self.allows_part([a, ab, early, middle], halvings - 1)
            && self.allows_part([middle, late, cd, d], halvings - 1)
    }

    fn obstacles(&self, from: Vec3, to: Vec3, extra: f64) -> impl Iterator<Item = usize> {
        let (airspace, line) = (self.airspace, Line::new(on_ground(from), on_ground(to)));
        let beside = airspace.walls.near(line, self.usual + extra).filter(move |wall| {
            let (zone, kept) = (&airspace.zones[wall.zone], self.kept_from(wall.zone) + extra);
            let part = match zone.kind {
                ZoneKind::KeepOut => between_heights(zone, kept, from, to),
                ZoneKind::KeepIn => Some(line),
            };
            part.is_some_and(|part| wall.distance(part) <= kept)
        });
        let by_height = airspace.bounded.iter().copied().filter(move |&place| {
            let zone = &airspace.zones[place];
            match zone.kind {
                ZoneKind::KeepOut => between_heights(zone, self.kept_from(place) + extra, from, to)
                    .is_some_and(|part| zone.shape.covers(part.start)),
                ZoneKind::KeepIn => ![from, to].iter().all(|end| airspace.admits(zone, end.z)),
            }
        });
        beside.map(|wall| wall.zone).chain(by_height)
    }
}

/// The part of the line that is between the zone's floor and ceiling, or within `give` of them.
fn between_heights(zone: &Zone, give: f64, from: Vec3, to: Vec3) -> Option<Line> {
    let (mut early, mut late) = (0.0, 1.0);
    if from.z == to.z || !zone.has_heights() {
        zone.spans(from.z, give).then_some(())?;
    } else {
        let [floor, ceiling] =
            [zone.floor - give, zone.ceiling + give].map(|z| (z - from.z) / (to.z - from.z));
        (early, late) = (floor.min(ceiling).max(0.0), floor.max(ceiling).min(1.0));
    }
    let at = |share: f64| on_ground(from.lerp(&to, share));
    (early <= late).then(|| Line::new(at(early), at(late)))
}
