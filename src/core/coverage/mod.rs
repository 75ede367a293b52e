//! Cutting an area or a line into the straight passes that cover it.
//!
//! An area is first given parallel lanes. The zones cut pieces out of those, and short extra passes then cover what that
//! has left beside them. Last, long passes are cut up so that vehicles can share them.

mod lanes;
mod patches;
mod raster;

use std::collections::BTreeSet;

use geo::{Area, MultiPolygon, Polygon};
use lanes::Layout;
use nalgebra::{SVector, Vector2};
use raster::Raster;

use crate::airspace::Airspace;
use crate::mission::{MAX_PASSES, Vec3};

type Vec2 = Vector2<f64>;

/// A line on the ground, from its first point to its second.
type Segment = [Vec2; 2];

/// Passes keep this many margins from the zones, so that a vehicle which is a little off its line is still clear.
pub(crate) const STANDOFF: f64 = 1.2;

/// Their ends are found to within this share of the swath, and none is shorter than the second share.
pub(crate) const PRECISION: f64 = 1.0 / 128.0;
const SHORTEST: f64 = 1.0 / 16.0;

/// How one survey is to be cut.
pub struct Cutter<'a> {
    pub airspace: &'a Airspace,
    /// Passes keep this distance from the zones, besides the margin.
    pub extra_standoff: f64,
    pub height: f64,
    pub swath: f64,
    pub overlap: f64,
    /// No pass is longer than this.
    pub longest: f64,
}

/// One pass, with the share of the survey that it adds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub ends: [Vec3; 2],
    pub share: f64,
}

#[derive(Default)]
pub struct Coverage {
    pub cuts: Vec<Cut>,
    /// These are the ids of the zones that keep the passes from some of it.
    pub barred_by: BTreeSet<String>,
}

/// A survey would need about this many passes, which is past the limit.
pub struct TooManyPasses(pub f64);

impl Cutter<'_> {
    pub fn area(&self, area: &MultiPolygon) -> Result<Coverage, TooManyPasses> {
        let whole = area.unsigned_area();
        let mut coverage = Coverage::default();
        for polygon in area {
            self.add_polygon(polygon, whole, &mut coverage)?;
        }
        Ok(coverage)
    }

    /// A line has its own heights.
    pub fn lines(&self, lines: &[Vec<Vec3>]) -> Result<Coverage, TooManyPasses> {
        let segments = lines.iter().flat_map(|line| line.windows(2)).map(|pair| [pair[0], pair[1]]);
        let segments = Vec::from_iter(segments.filter(|&it| length(it) > 0.0));
        let whole: f64 = segments.iter().copied().map(length).sum();
        check_count(whole / self.longest)?;
        let mut coverage = Coverage::default();
        for segment in segments {
            for pass in self.passes_along(segment, &mut coverage.barred_by) {
                coverage.cuts.push(Cut { ends: pass, share: length(pass) / whole });
            }
            check_count(coverage.cuts.len() as f64)?;
        }
        Ok(coverage)
    }

    /// Lists the shares of a line at which any zone begins or ceases to bar it, with 0 and 1.
    fn edges_of_zones(&self, ends: [Vec3; 2]) -> Vec<f64> {
        let parts = self.airspace.free_parts(ends, self.standoff(), PRECISION * self.swath);
        let least = SHORTEST * self.swath / (ends[1] - ends[0]).norm();
        let mut edges = vec![0.0];
        for edge in parts.into_iter().flatten() {
            if edges.last().is_some_and(|last| edge - last > least) && 1.0 - edge > least {
                edges.push(edge);
            }
        }
        edges.push(1.0);
        edges
    }

    fn add_polygon(
        &self,
        polygon: &Polygon,
        whole: f64,
        coverage: &mut Coverage,
    ) -> Result<(), TooManyPasses> {
        let layout = Layout::best(polygon, self.swath, self.swath * (1.0 - self.overlap))?;
        check_count(layout.lanes.iter().map(|&lane| (length(lane) / self.longest).ceil()).sum())?;
        let mut raster = Raster::of(polygon, &layout);
        let scale = polygon.unsigned_area() / whole / raster.area();
        let mut add = |segment: Segment, raster: &mut Raster| {
            for ends in
                self.passes_along(segment.map(|end| self.lifted(end)), &mut coverage.barred_by)
            {
                let share = (scale * raster.take(ends.map(|end| end.xy()), self.swath)).min(1.0);
                coverage.cuts.extend((share > 0.0).then_some(Cut { ends, share }));
            }
        };
        layout.lanes.iter().for_each(|&lane| add(lane, &mut raster));
        if !self.airspace.lasting().zones().is_empty() {
            let negligible = patches::NEGLIGIBLE * polygon.unsigned_area();
            for _ in 0..patches::ROUNDS {
                self.patches(&raster, negligible).into_iter().for_each(|it| add(it, &mut raster));
            }
        }
        check_count(coverage.cuts.len() as f64)
    }

    /// Leaves out what the lasting zones bar, and cuts up the rest. A timed zone then holds up only what is in it.
    fn passes_along(
        &self,
        line @ [from, to]: [Vec3; 2],
        barred_by: &mut BTreeSet<String>,
    ) -> Vec<[Vec3; 2]> {
        let lasting = self.airspace.lasting();
        let near = lasting.within(self.standoff());
        let zones = near.in_the_way(from, to).chain(lasting.all_forbidding(from));
        barred_by.extend(zones.map(|zone| zone.id.clone()));
        let free = lasting.free_parts(line, self.standoff(), PRECISION * self.swath);
        let free = free.into_iter().map(|shares| portion(line, shares));
        let is_useful = |&part: &[Vec3; 2]| part == line || length(part) >= SHORTEST * self.swath;
        let by_time = |part: [Vec3; 2]| {
            let edges = self.edges_of_zones(part);
            Vec::from_iter(edges.windows(2).map(|pair| portion(part, [pair[0], pair[1]])))
        };
        let by_length = |part: [Vec3; 2]| {
            let count = (length(part) / self.longest).ceil().max(1.0);
            (0..count as u32)
                .map(move |at| portion(part, [at, at + 1].map(|it| f64::from(it) / count)))
        };
        free.filter(is_useful).flat_map(by_time).flat_map(by_length).collect()
    }

    fn free_parts(&self, segment: Segment, standoff: f64) -> Vec<Segment> {
        let ends = segment.map(|end| self.lifted(end));
        let parts = self.airspace.lasting().free_parts(ends, standoff, PRECISION * self.swath);
        parts.into_iter().map(|shares| portion(segment, shares)).collect()
    }

    fn standoff(&self) -> f64 {
        STANDOFF * self.airspace.margin() + self.extra_standoff
    }

    fn lifted(&self, point: Vec2) -> Vec3 {
        Vec3::new(point.x, point.y, self.height)
    }
}

fn length<const D: usize>([from, to]: [SVector<f64, D>; 2]) -> f64 {
    (to - from).norm()
}

/// The shares 0 and 1 give the segment's own ends exactly.
fn portion<const D: usize>(
    [from, to]: [SVector<f64, D>; 2],
    shares: [f64; 2],
) -> [SVector<f64, D>; 2] {
    shares.map(|share| if share == 1.0 { to } else { from + (to - from) * share })
}

/// Lists this many directions, evenly spread over half a turn.
fn spread(count: u32) -> impl Iterator<Item = Vec2> {
    let angles = (0..count).map(move |at| std::f64::consts::PI * f64::from(at) / f64::from(count));
    angles.map(|angle| Vec2::new(angle.cos(), angle.sin()))
}

fn check_count(passes: f64) -> Result<(), TooManyPasses> {
    if passes <= MAX_PASSES as f64 { Ok(()) } else { Err(TooManyPasses(passes)) }
}

/// Axes of which x runs along the lanes.
#[derive(Clone, Copy)]
struct Frame {
    along: Vec2,
}

impl Frame {
    fn inward(self, point: Vec2) -> Vec2 {
        Vec2::new(self.along.dot(&point), self.along.perp(&point))
    }

    fn outward(self, x: f64, y: f64) -> Vec2 {
        self.along * x + Vec2::new(-self.along.y, self.along.x) * y
    }

    /// Lists the edges of the outline and of the holes.
    fn edges(self, polygon: &Polygon) -> Vec<Segment> {
        let rings = [polygon.exterior()].into_iter().chain(polygon.interiors());
        let edge =
            |line: geo::Line| [line.start, line.end].map(|it| self.inward(Vec2::new(it.x, it.y)));
        rings.flat_map(|ring| ring.lines()).map(edge).collect()
    }
}

/// Returns the x at which an edge crosses this y. A corner on it belongs to the edge that goes on upwards.
fn crossing([a, b]: Segment, y: f64) -> Option<f64> {
    ((a.y <= y) != (b.y <= y)).then(|| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y))
}

/// Pairs the crossings of one line into the spans that are inside.
fn inside(mut crossings: Vec<f64>) -> Vec<[f64; 2]> {
    crossings.sort_by(f64::total_cmp);
    crossings.chunks_exact(2).map(|pair| [pair[0], pair[1]]).collect()
}
