//! Rounding a way's corners, so that a vehicle need not stop at them.
//!
//! A bend that cut its corner would enter the margin. So the corner is first moved outwards, by as
//! much as the bend will cut, and the bend is made smaller until all of that is clear.

use super::{Clearance, Vec3};

/// A bend takes at most this share of the line to the next corner, and this of the line to an end.
const SHARE: f64 = 0.45;
const SHARE_OF_END: f64 = 0.3;

/// The most that a bend may lengthen the way, as a share of the shorter line beside it.
const LENGTHENING: f64 = 0.02;

/// Each try is this much smaller, and the last has no bend.
const SHRINKING: f64 = 0.4;
const TRIES: i32 = 5;

/// A corner, and how far before and after it the way leaves the straight lines.
#[derive(Clone, Copy, Debug)]
pub struct Bend {
    pub corner: Vec3,
    pub reach: f64,
}

impl Clearance<'_> {
    /// A bend for each point of a way that is clear. Those at its ends have no reach.
    pub fn bends(&self, way: &[Vec3]) -> Vec<Bend> {
        let mut tries = vec![0; way.len()];
        loop {
            let bends = Vec::from_iter((0..way.len()).map(|place| bend(way, place, tries[place])));
            let Some(blocked) =
                (1..way.len()).find(|&place| !self.allows_into(&bends, place, &tries))
            else {
                return bends;
            };
            for tries in tries.iter_mut().take(blocked + 2).skip(blocked - 1) {
                *tries += 1;
            }
        }
    }

    /// The line to a bend, and the bend.
    fn allows_into(&self, bends: &[Bend], place: usize, tries: &[i32]) -> bool {
        let (before, Bend { corner, reach }) = (bends[place - 1], bends[place]);
        let towards = |other: &Bend| (other.corner - corner).try_normalize(0.0).unwrap_or_default();
        let (entry, after) = (corner + towards(&before) * reach, bends.get(place + 1));
        let is_plain = tries.iter().take(place + 2).skip(place - 1).all(|&tries| tries >= TRIES);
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

fn bend(way: &[Vec3], place: usize, tries: i32) -> Bend {
    let (corner, last) = (way[place], way.len() - 1);
    if place == 0 || place == last || tries >= TRIES {
        return Bend { corner, reach: 0.0 };
    }
    let lines = [place - 1, place + 1].map(|other| {
        let share = if other == 0 || other == last { SHARE_OF_END } else { SHARE };
        (
            (way[other] - corner).try_normalize(0.0).unwrap_or_default(),
            (way[other] - corner).norm(),
            share,
        )
    });
    let [(back, before, first_share), (on, after, second_share)] = lines;
    // Its length is twice the sine of half the turn.
    let inward = back + on;
    // A parabola that turns by θ adds about reach · θ² / 12 to the way.
    let affordable = 12.0 * LENGTHENING * before.min(after) / inward.norm_squared();
    let reach =
        (before * first_share).min(after * second_share).min(affordable) * SHRINKING.powi(tries);
    // Moving the corner sharpens it, which deepens the cut.
    let push = reach / 4.0 * (1.0 + reach / before.min(after));
    Bend { corner: corner - inward * push, reach }
}
