//! A path's corners are rounded into bends, so that a vehicle need not stop at them.
//!
//! A bend that cut its corner would enter the margin. So the corner is first moved outwards, by as
//! much as the bend will cut, and the bend is made smaller until all of that is clear.

use super::{Clearance, Vec3};

/// A bend takes at most this share of the line to the next corner, and this of the line to an end.
const SHARE: f64 = 0.45;
const SHARE_OF_END: f64 = 0.3;

/// A bend may lengthen the path by at most this share of the shorter line beside it.
const LENGTHENING: f64 = 0.02;

/// Each try is this much smaller, and the last has no bend.
const SHRINKING: f64 = 0.4;
const TRIES: i32 = 5;

/// A bend is a rounded corner. The path leaves the straight lines `reach` before and after the corner.
#[derive(Clone, Copy, Debug)]
pub struct Bend {
    pub corner: Vec3,
    pub reach: f64,
}

impl Bend {
    pub(super) fn sharp(corner: Vec3) -> Self {
        Self { corner, reach: 0.0 }
    }
}

impl Clearance<'_> {
    /// Returns a bend for each point of a clear path. Those at its ends have no reach.
    pub(super) fn bends(&self, path: &[Vec3]) -> Vec<Bend> {
        let mut tries = vec![0; path.len()];
        loop {
            let bends =
                Vec::from_iter((0..path.len()).map(|index| bend(path, index, tries[index])));
            let Some(blocked) =
                (1..path.len()).find(|&index| !self.allows_into(&bends, index, &tries))
            else {
                return bends;
            };
            for tries in tries.iter_mut().take(blocked + 2).skip(blocked - 1) {
                *tries += 1;
            }
        }
    }

    /// Returns whether the line to a bend, and the bend itself, are clear.
    fn allows_into(&self, bends: &[Bend], index: usize, tries: &[i32]) -> bool {
        let before = bends[index - 1];
        let Bend { corner, reach } = bends[index];
        let towards = |other: &Bend| (other.corner - corner).try_normalize(0.0).unwrap_or_default();
        let entry = corner + towards(&before) * reach;
        let after = bends.get(index + 1);
        let is_plain = tries.iter().take(index + 2).skip(index - 1).all(|&tries| tries >= TRIES);
        let is_bend_clear = |after: &Bend| {
            let exit = corner + towards(after) * reach;
            let inner = |end: Vec3| end.lerp(&corner, 2.0 / 3.0);
            before.reach + reach <= 2.0 * SHARE * (before.corner - corner).norm() * 1.1
                && reach + after.reach <= 2.0 * SHARE * (after.corner - corner).norm() * 1.1
                && self.allows_curve([entry, inner(entry), inner(exit), exit])
        };
        is_plain
            || self.allows(before.corner - towards(&before) * before.reach, entry)
                && after.is_none_or(is_bend_clear)
    }
}

fn bend(path: &[Vec3], index: usize, tries: i32) -> Bend {
    let corner = path[index];
    let last = path.len() - 1;
    if index == 0 || index == last || tries >= TRIES {
        return Bend::sharp(corner);
    }
    let [(back, before, first_share), (on, after, second_share)] =
        [index - 1, index + 1].map(|other| {
            let share = if other == 0 || other == last { SHARE_OF_END } else { SHARE };
            let line = path[other] - corner;
            (line.try_normalize(0.0).unwrap_or_default(), line.norm(), share)
        });
    // Its length is twice the sine of half the turn.
    let inward = back + on;
    // A parabola that turns by θ adds about reach · θ² / 12 to the path.
    let affordable = 12.0 * LENGTHENING * before.min(after) / inward.norm_squared();
    let reach =
        (before * first_share).min(after * second_share).min(affordable) * SHRINKING.powi(tries);
    // Moving the corner sharpens it, which deepens the cut.
    let push = reach / 4.0 * (1.0 + reach / before.min(after));
    Bend { corner: corner - inward * push, reach }
}
