//! Level ground curves down from the origin's plane, by 2 m at 5 km and by 196 m at 50 km. A floor or a ceiling on the
//! globe follows it.

use geo::{Coord, Rect};

use super::{Vec3, on_ground};
use crate::mission::Geodetic;

/// These define the ellipsoid WGS 84.
const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// A place this many metres past a curved limit is on it, since its coordinates are rounded.
const ON_LIMIT: f64 = 0.01;

/// A surface through the origin, from which heights are measured. On the globe it is a paraboloid, which is within
/// 3 cm of the ellipsoid for 50 km.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Level {
    /// These are the reciprocals of its radii, towards the east and the north.
    pub curvature: [f64; 2],
}

impl Level {
    /// Heights above this are plain z.
    pub const FLAT: Self = Self { curvature: [0.0; 2] };

    pub fn through(origin: Geodetic) -> Self {
        let squashing = 1.0 - ECCENTRICITY_SQUARED * origin.lat.to_radians().sin().powi(2);
        let east = EQUATORIAL_RADIUS / squashing.sqrt();
        let north = east * (1.0 - ECCENTRICITY_SQUARED) / squashing;
        Self { curvature: [east, north].map(|radius| 1.0 / (radius + origin.alt)) }
    }

    pub fn is_flat(self) -> bool {
        self == Self::FLAT
    }

    pub(super) fn slack(self) -> f64 {
        if self.is_flat() { 0.0 } else { ON_LIMIT }
    }

    /// Returns how far it lies below the origin's plane there.
    pub fn depth(self, at: Coord) -> f64 {
        (self.curvature[0] * at.x * at.x + self.curvature[1] * at.y * at.y) / 2.0
    }

    /// Returns the least and the greatest depth in an area.
    pub fn depths(self, area: Rect) -> [f64; 2] {
        let (low, high) = (area.min(), area.max());
        let nearest = Coord { x: 0_f64.max(low.x).min(high.x), y: 0_f64.max(low.y).min(high.y) };
        let farthest = Coord { x: high.x.max(-low.x), y: high.y.max(-low.y) };
        [nearest, farthest].map(|at| self.depth(at))
    }

    pub fn height(self, point: Vec3) -> f64 {
        point.z + self.depth(on_ground(point))
    }

    pub fn point(self, at: Coord, height: f64) -> Vec3 {
        Vec3::new(at.x, at.y, height - self.depth(at))
    }

    /// Returns the least height on a straight line, which sags between its ends.
    pub(super) fn lowest(self, from: Vec3, to: Vec3) -> f64 {
        if self.is_flat() {
            return from.z.min(to.z);
        }
        let [square, slope, start] = self.profile(from, to);
        let share = if square > 0.0 { (-slope / (2.0 * square)).clamp(0.0, 1.0) } else { 0.0 };
        (start + share * (slope + share * square)).min(self.height(to))
    }

    /// Returns the shares of a line, from 0 to 1, that are between two heights. A line that sags through the lower one
    /// has two such stretches.
    pub(super) fn stretches(
        self,
        [from, to]: [Vec3; 2],
        low: f64,
        high: f64,
    ) -> [Option<[f64; 2]>; 2] {
        let stretch = |early: f64, late: f64| {
            Some([early.max(0.0), late.min(1.0)]).filter(|[early, late]| early <= late)
        };
        let [square, slope, start] = self.profile(from, to);
        if square == 0.0 {
            if slope == 0.0 {
                return [(low..=high).contains(&start).then_some([0.0, 1.0]), None];
            }
            let [low, high] = [low, high].map(|height| (height - start) / slope);
            return [stretch(low.min(high), low.max(high)), None];
        }
        let below = |height: f64| {
            if height == f64::INFINITY {
                return Some([0.0, 1.0]);
            }
            let discriminant = slope * slope - 4.0 * square * (start - height);
            // This form of the roots keeps its digits when the line is short.
            let half = -(slope + discriminant.sqrt().copysign(slope)) / 2.0;
            let (one, other) = (half / square, (start - height) / half);
            (discriminant >= 0.0).then(|| [one.min(other), one.max(other)])
        };
        match (below(high), below(low)) {
            (None, _) => [None, None],
            (Some([early, late]), None) => [stretch(early, late), None],
            (Some([early, late]), Some([under, back])) => {
                [stretch(early, under), stretch(back, late)]
            }
        }
    }

    /// Adds points to a path, so that no line of it sags by more than `sag`.
    pub(super) fn followed(self, path: Vec<Vec3>, sag: f64) -> Vec<Vec3> {
        if self.is_flat() {
            return path;
        }
        let mut points = vec![path[0]];
        for line in path.windows(2) {
            let (from, to) = (line[0], line[1]);
            let parts = (self.depth(on_ground(to - from)) / (4.0 * sag)).sqrt().ceil();
            let (start, rise) = (self.height(from), self.height(to) - self.height(from));
            let shares = (1..parts as u32).map(|part| f64::from(part) / parts);
            points.extend(
                shares.map(|it| self.point(on_ground(from.lerp(&to, it)), start + rise * it)),
            );
            points.push(to);
        }
        points
    }

    /// Returns the coefficients of the height along a line, as a polynomial in the share of it.
    fn profile(self, from: Vec3, to: Vec3) -> [f64; 3] {
        let (square, start) = (self.depth(on_ground(to - from)), self.height(from));
        [square, self.height(to) - start - square, start]
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use gcaa_testing::seeded;
    use proptest::prelude::*;

    use super::*;
    use crate::airspace::{Airspace, Shape, Zone, ZoneKind};
    use crate::proto;

    const ORIGIN: Geodetic = Geodetic { lat: 53.1, lon: 8.1, alt: 45.0 };

    fn height_on_globe(point: Vec3) -> f64 {
        ORIGIN.globalize(point).alt - ORIGIN.alt
    }

    /// It is 80 km across.
    fn wide(kind: ZoneKind, floor: f64, ceiling: f64) -> Zone {
        let area = Rect::new((-4e4, -4e4), (4e4, 4e4)).to_polygon();
        let (shape, level) = (Shape::Polygons(area.into()), Level::through(ORIGIN));
        let (earliest, until) = (0.0, f64::INFINITY);
        Zone { no: 0, id: "wide".into(), kind, shape, floor, ceiling, level, earliest, until }
    }

    fn above(x: f64, y: f64, height: f64) -> Vec3 {
        Level::through(ORIGIN).point(Coord { x, y }, height)
    }

    #[test]
    fn a_long_path_follows_the_ground_where_a_straight_one_would_sag_into_a_zone() {
        let zones = [wide(ZoneKind::KeepOut, -1e3, 60.0), wide(ZoneKind::KeepIn, 60.0, 70.0)];
        for zone in zones {
            let airspace = Airspace::new(vec![Arc::new(zone)], 2.0, false);
            let ends = [above(-3e4, 1e3, 65.0), above(3e4, 2e3, 68.0)];
            assert!(!airspace.clearance(ends).allows(ends[0], ends[1]));
            let path = airspace.shortest_path(ends[0], ends[1]).unwrap();
            for line in path.windows(2) {
                let height = height_on_globe(line[0].lerp(&line[1], 0.5));
                assert!((61.9..68.1).contains(&height), "{height}");
            }
        }
    }

    #[test]
    fn a_release_that_knows_only_z_is_told_of_a_zone_that_forbids_no_less() {
        for kind in [ZoneKind::KeepOut, ZoneKind::KeepIn] {
            let zone = wide(kind, 60.0, 400.0);
            let wire = proto::Zone::from(&zone);
            assert_eq!(Zone::try_from(wire.clone()).unwrap(), zone);
            let older = Zone::try_from(proto::Zone { level: None, ..wire }).unwrap();
            for (far, height) in [0.0, 39e3]
                .into_iter()
                .flat_map(|far| [59.0, 61.0, 399.0, 401.0].map(|it| (far, it)))
            {
                let point = above(far, far, height);
                assert!(older.forbids(point) || !zone.forbids(point), "{kind:?} at {point}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn heights_are_those_above_the_ellipsoid(lat in -89.0..89.0, bearing in 0.0..7.0_f64, z in -200.0..500.0) {
            let origin = Geodetic { lat, lon: 8.0, alt: 900.0 };
            let point = Vec3::new(5e4 * bearing.sin(), 5e4 * bearing.cos(), z);
            let error = Level::through(origin).height(point) - (origin.globalize(point).alt - origin.alt);
            prop_assert!(error.abs() < 0.03, "{error}");
        }

        #[test]
        fn the_stretches_of_a_line_are_where_it_is_between_the_heights(
            ends in [[-4e4..4e4, -4e4..4e4, 0.0..150.0], [-4e4..4e4, -4e4..4e4, 0.0..150.0]],
            low in prop_oneof![Just(f64::NEG_INFINITY), 0.0..60.0],
            high in prop_oneof![Just(f64::INFINITY), 60.0..120.0],
        ) {
            let (level, ends) = (Level::through(ORIGIN), ends.map(|[x, y, height]| above(x, y, height)));
            let stretches = level.stretches(ends, low, high);
            for share in (0..=20).map(|part| f64::from(part) / 20.0) {
                let height = level.height(ends[0].lerp(&ends[1], share));
                let is_within = stretches.iter().flatten().any(|it| (it[0]..=it[1]).contains(&share));
                prop_assert_eq!(is_within, (low..=high).contains(&height));
                prop_assert!(level.lowest(ends[0], ends[1]) <= height + 1e-9);
            }
        }
    }
}
