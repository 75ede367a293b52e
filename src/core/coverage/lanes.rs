//! Parallel lanes over one polygon, in the direction that needs the fewest turns.

use geo::{ConvexHull, Polygon};

use super::{Frame, Segment, TooManyPasses, Vec2, check_count, crossing, inside, length, spread};

/// The directions of this many of the longest edges are tried, and this many that are evenly spread.
const EDGES_TRIED: usize = 24;
const ANGLES_TRIED: u32 = 36;

/// Widths and lengths that differ by less than this share differ by rounding, or by the projection of a map.
const ROUNDING: f64 = 1e-4;

pub(super) struct Layout {
    pub frame: Frame,
    /// The polygon lies between these values of the frame's y.
    pub span: [f64; 2],
    pub rows: usize,
    /// A row has several lanes where it crosses a bay or a hole.
    pub lanes: Vec<Segment>,
}

/// The rows of one direction, before their lanes are worked out.
struct Rows {
    frame: Frame,
    edges: Vec<Segment>,
    span: [f64; 2],
    count: f64,
    first: f64,
    gap: f64,
}

impl Layout {
    pub fn best(polygon: &Polygon, swath: f64, spacing: f64) -> Result<Self, TooManyPasses> {
        let frames = directions(polygon).into_iter().map(|along| Frame { along });
        let tried = Vec::from_iter(frames.map(|frame| Rows::new(polygon, frame, swath, spacing)));
        let fewest = tried.iter().map(Rows::about_lanes).fold(f64::INFINITY, f64::min);
        check_count(fewest)?;
        let hopeful = tried.iter().filter(|rows| rows.about_lanes() <= 2.0 * fewest + 4.0);
        let flown = |layout: &Self| layout.lanes.iter().copied().map(length).sum::<f64>();
        let better = |best: Self, new: Self| {
            let is_shorter = flown(&new) < (1.0 - ROUNDING) * flown(&best);
            let order = new.lanes.len().cmp(&best.lanes.len());
            if order.is_lt() || order.is_eq() && is_shorter { new } else { best }
        };
        hopeful.map(Rows::layout).reduce(better).ok_or(TooManyPasses(fewest))
    }
}

impl Rows {
    /// The outer rows just reach the polygon's sides, and the rest are spread evenly between them.
    fn new(polygon: &Polygon, frame: Frame, swath: f64, spacing: f64) -> Self {
        let edges = frame.edges(polygon);
        let ys = edges.iter().map(|edge| edge[0].y);
        let span = [ys.clone().fold(f64::INFINITY, f64::min), ys.fold(f64::NEG_INFINITY, f64::max)];
        let between = (span[1] - span[0] - swath).max(0.0);
        let gaps = ((between - ROUNDING * swath).max(0.0) / spacing).ceil();
        let (first, gap) = if gaps > 0.0 {
            (span[0] + swath / 2.0, between / gaps)
        } else {
            (span[0].midpoint(span[1]), swath)
        };
        Self { frame, edges, span, count: gaps + 1.0, first, gap }
    }

    /// Each lane crosses the boundary twice.
    fn about_lanes(&self) -> f64 {
        let across: f64 = self.edges.iter().map(|[a, b]| (b.y - a.y).abs()).sum();
        self.count * (across / (2.0 * (self.span[1] - self.span[0]))).max(1.0)
    }

    /// A row is flown wherever its own strip meets the polygon, and so past where its middle leaves a slanting edge.
    fn layout(&self) -> Layout {
        let rows = self.count as usize;
        let middle = |row: usize| self.first + self.gap * row as f64;
        let row_of =
            |y: f64| (((y - self.first) / self.gap).round().max(0.0) as usize).min(rows - 1);
        let rounding = ROUNDING * self.gap;
        let mut crossings = vec![Vec::new(); rows];
        let mut spans = vec![Vec::new(); rows];
        for &edge @ [a, b] in &self.edges {
            for row in row_of(a.y.min(b.y))..=row_of(a.y.max(b.y)) {
                crossings[row].extend(crossing(edge, middle(row)));
                let low = if row == 0 { self.span[0] } else { middle(row) - self.gap / 2.0 };
                let high =
                    if row + 1 == rows { self.span[1] } else { middle(row) + self.gap / 2.0 };
                spans[row].extend(shadow(edge, [low + rounding, high - rounding]));
            }
        }
        let mut lanes = Vec::new();
        for (row, (crossings, mut spans)) in crossings.into_iter().zip(spans).enumerate() {
            spans.extend(inside(crossings));
            let joined = joined(spans, rounding).into_iter().filter(|[from, to]| to > from);
            lanes.extend(joined.map(|span| span.map(|x| self.frame.outward(x, middle(row)))));
        }
        Layout { frame: self.frame, span: self.span, rows, lanes }
    }
}

/// The narrowest width of a polygon is across an edge of its hull.
fn directions(polygon: &Polygon) -> Vec<Vec2> {
    let longest = |polygon: &Polygon| {
        let mut edges =
            Vec::from_iter(Frame { along: Vec2::x() }.edges(polygon).iter().map(|[a, b]| b - a));
        edges.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        edges.into_iter().take(EDGES_TRIED).filter_map(|edge| edge.try_normalize(0.0))
    };
    longest(polygon).chain(longest(&polygon.convex_hull())).chain(spread(ANGLES_TRIED)).collect()
}

/// Returns the span of x over which an edge is within these values of y.
fn shadow([a, b]: Segment, [low, high]: [f64; 2]) -> Option<[f64; 2]> {
    (a.y.max(b.y) >= low && a.y.min(b.y) <= high).then_some(())?;
    let [one, other] = [a, b].map(|end| match end.y.clamp(low, high.max(low)) {
        y if y == end.y => end.x,
        y => a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y),
    });
    Some([one.min(other), one.max(other)])
}

fn joined(mut spans: Vec<[f64; 2]>, rounding: f64) -> Vec<[f64; 2]> {
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    spans.dedup_by(|next, last| {
        let touches = next[0] <= last[1] + rounding;
        last[1] = if touches { last[1].max(next[1]) } else { last[1] };
        touches
    });
    spans
}
