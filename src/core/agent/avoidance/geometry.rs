//! Distances in three dimensions, which `geo` does not measure.

use std::f64::consts::TAU;

use crate::airspace::distance_to_segment;
use crate::mission::Vec3;

pub(super) type Segment = [Vec3; 2];

pub(super) fn segment_distance(first @ [a, b]: Segment, second @ [c, d]: Segment) -> f64 {
    let at_ends = [(a, second), (b, second), (c, first), (d, first)];
    let at_ends = at_ends.into_iter().map(|(end, other)| distance_to_segment(end, other));
    // Otherwise it is where the lines pass each other, if that is within both.
    let along = b - a;
    let across = d - c;
    let offset = c - a;
    let normal = along.cross(&across);
    let shares =
        [across, along].map(|line| offset.cross(&line).dot(&normal) / normal.norm_squared());
    let is_within = shares.iter().all(|share| (0.0..=1.0).contains(share));
    let passing = is_within.then(|| (offset + across * shares[1] - along * shares[0]).norm());
    at_ends.chain(passing).fold(f64::INFINITY, f64::min)
}

/// Returns the horizontal direction to the right of a motion. For a vertical motion it is arbitrary.
pub(super) fn right_of(motion: Vec3) -> Vec3 {
    motion.cross(&Vec3::z()).try_normalize(0.0).unwrap_or(Vec3::x())
}

/// Returns evenly spread horizontal directions. The first is `turned` by that share of a circle.
pub(super) fn directions(count: u32, turned: f64) -> impl Iterator<Item = Vec3> + Clone {
    (0..count).map(move |index| {
        let (sin, cos) = (TAU * (turned + f64::from(index) / f64::from(count))).sin_cos();
        Vec3::new(cos, sin, 0.0)
    })
}

#[cfg(test)]
mod tests {
    use gcaa_testing::seeded;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_distance_between_segments_is_the_least_along_them(ends: [[i8; 3]; 4], is_flat: bool) {
            let point = |[x, y, z]: [i8; 3]| Vec3::new(x.into(), y.into(), if is_flat { 0.0 } else { z.into() });
            let [a, b, c, d] = ends.map(point);
            let along = (0..=1000).map(|share| distance_to_segment(a.lerp(&b, f64::from(share) / 1000.0), [c, d]));
            let (sampled, exact) = (along.fold(f64::INFINITY, f64::min), segment_distance([a, b], [c, d]));
            prop_assert!(exact <= sampled + 1e-9 && sampled <= exact + (b - a).norm() / 1000.0);
        }
    }
}
