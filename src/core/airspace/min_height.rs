//! Below the minimum height a vehicle moves only in a *column*: straight up from where it is, or straight down to a
//! task or to its home.

use super::{Airspace, Bend, Vec3, Zone, ZoneKind, halves};
use crate::allocation::figure;

/// Heights that differ by less than this share of the tolerance differ by rounding.
const ROUNDING: f64 = 1e-3;

/// A curve that is still undecided after being halved this often is not allowed.
const MAX_HALVINGS: u32 = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MinHeight {
    pub height: f64,
    /// Paths are planned this far above it, to allow for noise and for giving way.
    pub headroom: f64,
    /// Two points that are this near, seen from above, are in one column.
    pub tolerance: f64,
}

impl MinHeight {
    /// A breach of it gives this in place of a zone's id.
    pub const NAME: &str = "min_height";

    /// Columns end at this height.
    pub fn cruise(&self) -> f64 {
        self.height + self.headroom
    }

    pub fn rounding(&self) -> f64 {
        ROUNDING * self.tolerance
    }

    /// Returns whether the point is below it.
    pub fn is_above(&self, point: Vec3) -> bool {
        point.z < self.height - self.rounding()
    }

    /// Returns whether a path from or to the point needs a column there.
    pub fn is_low(&self, point: Vec3) -> bool {
        self.is_above(point - Vec3::z() * (self.headroom / 2.0))
    }

    /// Returns the top of a low point's column, or else the point itself.
    pub fn lifted(&self, point: Vec3) -> Vec3 {
        if self.is_low(point) { Vec3::new(point.x, point.y, self.cruise()) } else { point }
    }

    /// Returns why no vehicle could keep to both this and the zone, if that is so.
    pub fn conflict_with(&self, Zone { id, kind, ceiling, .. }: &Zone) -> Option<String> {
        let headroom = match self.headroom {
            0.0 => String::new(),
            headroom => format!(" and the {} that vehicles keep above it", figure(headroom)),
        };
        (*kind == ZoneKind::KeepIn && *ceiling < self.cruise()).then(|| {
            format!(
                "the keep-in zone {id:?} has a ceiling of {}, which leaves no room for min_height {}{headroom}",
                figure(*ceiling),
                figure(self.height)
            )
        })
    }

    pub fn share_column(&self, a: Vec3, b: Vec3) -> bool {
        (a - b).xy().norm() <= self.tolerance
    }

    /// Returns whether the path between two points must go up or down a column, and across.
    pub fn separates(&self, from: Vec3, to: Vec3) -> bool {
        (self.is_low(from) || self.is_low(to)) && !self.share_column(from, to)
    }

    /// Returns whether a cubic, given by its Bézier points, is too low only in the columns of `ends`.
    pub(super) fn allows(&self, points: [Vec3; 4], ends: &[Vec3]) -> bool {
        self.allows_part(points, ends, MAX_HALVINGS)
    }

    /// The curve lies within the hull of its points, so it is allowed wherever they all are.
    fn allows_part(&self, points: [Vec3; 4], ends: &[Vec3], halvings: u32) -> bool {
        let are_allowed = |points: &[Vec3]| {
            points.iter().all(|&point| !self.is_above(point))
                || ends.iter().any(|&end| points.iter().all(|&it| self.share_column(it, end)))
        };
        are_allowed(&points)
            || halvings > 0
                && are_allowed(&points[..1])
                && are_allowed(&points[3..])
                && halves(points).iter().all(|&half| self.allows_part(half, ends, halvings - 1))
    }
}

impl Airspace {
    /// Returns the top of a low point's column, or else the point itself.
    pub fn lifted(&self, point: Vec3) -> Vec3 {
        self.min_height.map_or(point, |it| it.lifted(point))
    }

    /// Returns a zone that forbids the point, or that keeps a vehicle from climbing from it to the minimum height.
    pub fn in_column(&self, foot: Vec3) -> Option<&Zone> {
        let top = self.lifted(foot);
        let crossed = || self.clearance([foot, top]).in_the_way(foot, top).next();
        self.forbidding(foot).or_else(|| (top != foot).then(crossed)?)
    }

    /// Returns the tops of the two ends' columns, if the path between them needs either.
    pub(super) fn column_tops(&self, from: Vec3, to: Vec3) -> Option<[Vec3; 2]> {
        let min_height = self.min_height.filter(|it| it.separates(from, to))?;
        Some([from, to].map(|end| min_height.lifted(end)))
    }

    /// Extends a path between the tops of two columns down to their feet, unless a zone is in either.
    pub(super) fn with_columns(
        &self,
        from: Vec3,
        across: Vec<Bend>,
        to: Vec3,
    ) -> Option<Vec<Bend>> {
        let tops = [across.first()?.corner, across.last()?.corner];
        // A rounded corner would lean the column, so the vehicle stops at its top.
        let foot = |corner: Vec3, top: Vec3| (corner != top).then_some(Bend::sharp(corner));
        let path = foot(from, tops[0]).into_iter().chain(across).chain(foot(to, tops[1]));
        self.in_column(from).or(self.in_column(to)).is_none().then(|| path.collect())
    }
}
