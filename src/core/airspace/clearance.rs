//! A clearance checks that a line or a curve keeps its distance from every zone.

use geo::Line;

use super::{
    Airspace, MinHeight, Vec3, Zone, ZoneKind, distance_to_segment, halves, last_share, on_ground,
    point_line,
};

/// A path may give up this share of the distance, so that one laid exactly at it is clear.
const TOLERANCE: f64 = 0.05;

/// A curve that is still undecided after being halved this often is not clear.
const MAX_HALVINGS: u32 = 14;

/// A clearance is the distance to keep from each zone. A path that starts or ends nearer need only come no nearer.
pub struct Clearance<'a> {
    airspace: &'a Airspace,
    nominal: f64,
    /// These are the smaller distances, by the index of the zone.
    reduced: Vec<(usize, f64)>,
    /// A path keeps to this too, except in the columns of its ends.
    min_height: Option<MinHeight>,
    ends: Option<[Vec3; 2]>,
}

impl Airspace {
    /// Keeps the margin, or less from zones that these ends are already nearer to.
    pub fn clearance(&self, ends: [Vec3; 2]) -> Clearance<'_> {
        let reduced = ends.into_iter().flat_map(|end| self.nearer_than(self.margin, end)).collect();
        Clearance { reduced, ends: Some(ends), ..self.full_clearance() }
    }

    /// Keeps the margin from every zone, and the minimum height, however near a path's ends are.
    pub(crate) fn full_clearance(&self) -> Clearance<'_> {
        Clearance { min_height: self.min_height, ..self.within(self.margin) }
    }

    /// Keeps this distance in place of the margin, and ignores the minimum height.
    pub fn within(&self, nominal: f64) -> Clearance<'_> {
        Clearance { airspace: self, nominal, reduced: Vec::new(), min_height: None, ends: None }
    }

    /// Suits a path from this point that goes around the zones beside it, whatever their heights.
    pub(super) fn clearance_beside(&self, point: Vec3) -> Clearance<'_> {
        let spot = point_line(point);
        let near = self.walls.near(spot, self.margin).map(|wall| (wall.zone, wall.distance(spot)));
        Clearance { reduced: near.collect(), ..self.full_clearance() }
    }

    /// Returns how far a line that starts outside the zones is from the nearest, up to `reach`. If the line enters one,
    /// returns minus the length that is left of it from there.
    pub(crate) fn signed_distance(&self, from: Vec3, to: Vec3, reach: f64) -> f64 {
        let allows = |nominal: f64, to| self.within(nominal).allows(from, to);
        match (allows(reach, to), allows(0.0, to)) {
            (true, _) => reach,
            (_, true) => reach * last_share(|share| allows(share * reach, to)),
            _ => {
                (to - from).norm() * (last_share(|share| allows(0.0, from.lerp(&to, share))) - 1.0)
            }
        }
    }

    /// Lists the zones that are nearer to the point than `reach`, some more than once, with their distances.
    fn nearer_than(&self, reach: f64, point: Vec3) -> impl Iterator<Item = (usize, f64)> {
        let spot = point_line(point);
        let beside = self.walls.near(spot, reach).map(move |wall| (wall.zone, wall.distance(spot)));
        let over = self.roofed().filter(move |(_, zone)| zone.shape.covers(spot.start));
        let distance = move |(index, across): (usize, f64)| {
            let zone = &self.zones[index];
            let height = zone.level.height(point);
            let above = (height - zone.ceiling).max(zone.floor - height);
            (index, across.max(if zone.kind == ZoneKind::KeepOut { above } else { 0.0 }))
        };
        let all = beside.chain(over.map(|(index, _)| (index, 0.0))).map(distance);
        all.filter(move |&(_, distance)| distance < reach)
    }

    /// Lists the keep-out zones that can be entered from above or below.
    fn roofed(&self) -> impl Iterator<Item = (usize, &Zone)> {
        let bounded = self.bounded.iter().map(|&index| (index, &*self.zones[index]));
        bounded.filter(|(_, zone)| zone.kind == ZoneKind::KeepOut)
    }
}

impl<'a> Clearance<'a> {
    /// The line must start outside the zones.
    pub fn allows(&self, from: Vec3, to: Vec3) -> bool {
        self.is_high_enough([from, from, to, to]) && self.obstacles(from, to, 0.0).next().is_none()
    }

    /// The curve is a cubic, given by its Bézier points.
    pub(crate) fn allows_curve(&self, points: [Vec3; 4]) -> bool {
        self.is_high_enough(points) && self.allows_part(points, MAX_HALVINGS)
    }

    /// Lists the zones that the line passes too near, some more than once.
    pub fn in_the_way(&self, from: Vec3, to: Vec3) -> impl Iterator<Item = &'a Zone> {
        self.obstacles(from, to, 0.0).map(|index| &*self.airspace.zones[index])
    }

    pub(super) fn distance_from(&self, zone: usize) -> f64 {
        let reduced = self.reduced.iter().filter(|(index, _)| *index == zone);
        (1.0 - TOLERANCE)
            * reduced.fold(self.nominal, |least, &(_, distance)| least.min(distance)).max(0.0)
    }

    pub(super) fn is_high_enough(&self, curve: [Vec3; 4]) -> bool {
        self.min_height.is_none_or(|it| it.allows(curve, self.ends.as_slice().as_flattened()))
    }

    /// The curve lies within the hull of its points, so a chord with that much room to spare decides it.
    fn allows_part(&self, [a, b, c, d]: [Vec3; 4], halvings: u32) -> bool {
        let bulge = distance_to_segment(b, [a, d]).max(distance_to_segment(c, [a, d]));
        if self.obstacles(a, d, bulge).next().is_none() {
            return true;
        }
        let [early, late @ [middle, ..]] = halves([a, b, c, d]);
        halvings > 0
            && bulge > TOLERANCE * TOLERANCE * self.nominal
            && self.allows(middle, middle)
            && self.allows_part(early, halvings - 1)
            && self.allows_part(late, halvings - 1)
    }

    fn obstacles(&self, from: Vec3, to: Vec3, extra: f64) -> impl Iterator<Item = usize> {
        let airspace = self.airspace;
        let line = Line::new(on_ground(from), on_ground(to));
        let beside = airspace.walls.near(line, self.nominal + extra).filter(move |wall| {
            let zone = &airspace.zones[wall.zone];
            let kept = self.distance_from(wall.zone) + extra;
            let is_near = |part| wall.distance(part) <= kept;
            if zone.kind == ZoneKind::KeepOut && zone.has_heights() {
                between_heights(zone, kept, from, to).any(is_near)
            } else {
                is_near(line)
            }
        });
        let by_height = airspace.bounded.iter().copied().filter(move |&index| {
            let zone = &airspace.zones[index];
            match zone.kind {
                ZoneKind::KeepOut => {
                    between_heights(zone, self.distance_from(index) + extra, from, to)
                        .any(|part| zone.shape.covers(part.start))
                }
                ZoneKind::KeepIn => !airspace.admits_line(zone, from, to),
            }
        });
        beside.map(|wall| wall.zone).chain(by_height)
    }
}

/// Lists the parts of the line that are between the zone's floor and ceiling, or within `tolerance` of them.
fn between_heights(
    zone: &Zone,
    tolerance: f64,
    from: Vec3,
    to: Vec3,
) -> impl Iterator<Item = Line> {
    let stretches =
        zone.level.stretches([from, to], zone.floor - tolerance, zone.ceiling + tolerance);
    let at = move |share: f64| on_ground(from.lerp(&to, share));
    stretches.into_iter().flatten().map(move |[early, late]| Line::new(at(early), at(late)))
}
