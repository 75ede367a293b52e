//! The parts of a level line along which a vehicle may fly.

use geo::Line;

use super::{Airspace, Vec3, on_ground};

/// A part whose ends and middle are all too near a zone is given up, once it is no longer than this many precisions.
const HOPELESS: f64 = 32.0;

impl Airspace {
    /// Lists the parts that keep `standoff` from the zones in force, as shares of the line. Their ends are found to within
    /// `precision`, on the safe side.
    pub fn free_parts(
        &self,
        [from, to]: [Vec3; 2],
        standoff: f64,
        precision: f64,
    ) -> Vec<[f64; 2]> {
        let clearance = self.within(standoff);
        let is_free = |a: Vec3, b: Vec3| self.forbidding(a).is_none() && clearance.allows(a, b);
        let mut parts: Vec<[f64; 2]> = Vec::new();
        let mut pending = vec![[0.0, 1.0]];
        while let Some([early, late]) = pending.pop() {
            let middle = f64::midpoint(early, late);
            let points @ [a, _, b] = [early, middle, late].map(|share| from.lerp(&to, share));
            let length = (b - a).norm();
            if is_free(a, b) {
                match parts.last_mut().filter(|last| last[1] == early) {
                    Some(last) => last[1] = late,
                    None => parts.push([early, late]),
                }
            } else if length > precision
                && !self.is_all_forbidden(a, b)
                && (length > HOPELESS * precision || points.iter().any(|&it| is_free(it, it)))
            {
                pending.extend([[middle, late], [early, middle]]);
            }
        }
        parts
    }

    fn is_all_forbidden(&self, from: Vec3, to: Vec3) -> bool {
        let line = Line::new(on_ground(from), on_ground(to));
        self.forbidding(from).is_some()
            && self.forbidding(to).is_some()
            && self.walls.near(line, 0.0).all(|wall| wall.distance(line) > 0.0)
    }
}
