//! Extra passes for what the lanes leave beside a zone.
//!
//! What is left is sampled as weighted points. Each patch is the pass through the first point that covers most for its
//! length, and only those that matter are kept.

use super::raster::Raster;
use super::{Cutter, Frame, Segment, Vec2, length, portion, spread};

/// This share of a polygon may be left although it could be covered, since it would take ever smaller passes.
pub(super) const NEGLIGIBLE: f64 = 1e-3;

/// A later round covers the slivers that sampling has hidden from the first.
pub(super) const ROUNDS: usize = 2;

/// These are in swaths: how far apart the points are, how far a patch may reach, the longest part of it that may cover
/// nothing, and what its turns are taken to cost.
const CELL: f64 = 1.0 / 16.0;
const REACH: f64 = 16.0;
const LONGEST_IDLE: f64 = 1.5;
const TURNS: f64 = 2.0;

/// A patch is tried in this many directions besides those of the nearest walls, each at this many offsets to either side.
const ANGLES: u32 = 12;
const WALLS: usize = 3;
const OFFSETS: i32 = 5;

/// One round looks at no more than this many points, and this many first points.
const MAX_POINTS: usize = 400_000;
const MAX_SEEDS: usize = 3000;

/// A point, and the area that it stands for.
type Sample = (Vec2, f64);

impl Cutter<'_> {
    /// Returns the patches that leave no more than an area of `negligible`, as far as the zones allow.
    pub(super) fn patches(&self, raster: &Raster, negligible: f64) -> Vec<Segment> {
        let mut points = self.samples(raster);
        if points.iter().map(|(_, area)| area).sum::<f64>() <= negligible {
            return Vec::new();
        }
        let walls = self.walls();
        let mut patches = Vec::new();
        for _ in 0..MAX_SEEDS {
            let Some(&(seed, _)) = points.first() else { break };
            let is_near = |(point, _): &&Sample| (point - seed).norm() <= REACH * self.swath;
            let near =
                Vec::from_iter(points.iter().filter(is_near).map(|&(at, area)| (at - seed, area)));
            let tried =
                self.headings(seed, &walls).flat_map(|along| self.tries(seed, along, &near));
            let Some((_, patch)) = tried.max_by(|a, b| a.0.total_cmp(&b.0)) else {
                points.retain(|(point, _)| (point - seed).norm() > CELL * self.swath);
                continue;
            };
            let frame = Frame { along: (patch[1] - patch[0]).normalize() };
            let is_covered = |&mut (point, _): &mut Sample| {
                let at = frame.inward(point - patch[0]);
                point == seed
                    || (0.0..=length(patch)).contains(&at.x) && at.y.abs() <= self.swath / 2.0
            };
            patches.push((
                points.extract_if(.., is_covered).map(|(_, area)| area).sum::<f64>(),
                patch,
            ));
        }
        patches.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut dropped = 0.0;
        let kept = patches.into_iter().skip_while(|(area, _)| {
            dropped += area;
            dropped <= negligible
        });
        Vec::from_iter(kept).into_iter().rev().map(|(_, patch)| patch).collect()
    }

    /// Samples what is left, and is not in a zone.
    fn samples(&self, raster: &Raster) -> Vec<Sample> {
        let sampled = |span: Segment| {
            let count = (length(span) / (CELL * self.swath)).ceil().max(1.0);
            let area = length(span) / count * raster.width;
            (0..count as u32)
                .map(move |at| (portion(span, [(f64::from(at) + 0.5) / count; 2])[0], area))
        };
        let open = raster.spans().flat_map(|span| self.free_parts(span, 0.0));
        open.flat_map(sampled).take(MAX_POINTS).collect()
    }

    fn walls(&self) -> Vec<Segment> {
        let rings = self.airspace.lasting().zones().iter().flat_map(|zone| zone.shape.rings());
        let edges = |ring: Vec<geo::Coord>| {
            let corner = |at: usize| Vec2::new(ring[at % ring.len()].x, ring[at % ring.len()].y);
            Vec::from_iter((0..ring.len()).map(|at| [corner(at), corner(at + 1)]))
        };
        rings.flat_map(edges).filter(|&wall| length(wall) > 0.0).collect()
    }

    fn headings(&self, seed: Vec2, walls: &[Segment]) -> impl Iterator<Item = Vec2> {
        let distance = |wall: Segment| {
            crate::airspace::distance_to_segment(
                self.lifted(seed),
                wall.map(|end| self.lifted(end)),
            )
        };
        let mut walls = Vec::from_iter(walls.iter().map(|&wall| (distance(wall), wall)));
        walls.sort_by(|a, b| a.0.total_cmp(&b.0));
        spread(ANGLES)
            .chain(walls.into_iter().take(WALLS).map(|(_, [from, to])| (to - from).normalize()))
    }

    /// Lists the patches in one direction that cover the seed, each with its merit. `near` is measured from the seed.
    fn tries(&self, seed: Vec2, along: Vec2, near: &[Sample]) -> Vec<(f64, Segment)> {
        let frame = Frame { along };
        let beside = near.iter().map(|&(point, area)| (frame.inward(point), area));
        let mut beside = Vec::from_iter(beside.filter(|(at, _)| at.y.abs() <= self.swath));
        beside.sort_unstable_by(|a, b| a.0.x.total_cmp(&b.0.x));
        let at_offset = |step: i32| {
            let y = (0.5 - CELL / 2.0) * self.swath * f64::from(step) / f64::from(OFFSETS);
            let strip = Vec::from_iter(
                beside.iter().filter(|(at, _)| (at.y - y).abs() <= self.swath / 2.0),
            );
            let mut groups = strip.chunk_by(|a, b| b.0.x - a.0.x <= LONGEST_IDLE * self.swath);
            let group = groups.find(|group| group[group.len() - 1].0.x >= 0.0)?;
            let ends =
                [group[0].0.x - CELL * self.swath, group[group.len() - 1].0.x + CELL * self.swath];
            let wanted = ends.map(|x| seed + frame.outward(x, y));
            let span = |part: &Segment| part.map(|end| frame.inward(end - seed).x);
            let mut free = self.free_parts(wanted, self.standoff()).into_iter();
            let patch = free.find(|part| span(part)[0] <= 0.0 && 0.0 <= span(part)[1])?;
            let [from, to] = span(&patch);
            let area: f64 =
                group.iter().filter(|it| (from..=to).contains(&it.0.x)).map(|it| it.1).sum();
            Some((area / (to - from + TURNS * self.swath), patch))
        };
        (-OFFSETS..=OFFSETS).filter_map(at_offset).collect()
    }
}
