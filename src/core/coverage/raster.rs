//! What is left to cover of one polygon, as spans on thin rows that run along its lanes.

use geo::Polygon;

use super::lanes::Layout;
use super::{Frame, Segment, crossing, inside, length};

/// Each row of lanes has this many thin rows, within these bounds for the whole polygon.
const ROWS_A_LANE: usize = 16;
const ROWS: (usize, usize) = (480, 80_000);

/// A pass covers this share of the swath more than it should, so that rounding leaves nothing between two.
const ROUNDING: f64 = 2e-4;

pub(super) struct Raster {
    frame: Frame,
    low: f64,
    /// The width of each row.
    pub width: f64,
    rows: Vec<Vec<[f64; 2]>>,
}

impl Raster {
    pub fn of(polygon: &Polygon, &Layout { frame, span: [low, high], rows, .. }: &Layout) -> Self {
        let count = (ROWS_A_LANE * rows).clamp(ROWS.0, ROWS.1).next_multiple_of(rows);
        let mut raster =
            Self { frame, low, width: (high - low) / count as f64, rows: vec![Vec::new(); count] };
        let mut crossings = vec![Vec::new(); count];
        for edge @ [a, b] in frame.edges(polygon) {
            for row in raster.rows_between(a.y.min(b.y), a.y.max(b.y)) {
                crossings[row].extend(crossing(edge, raster.middle(row)));
            }
        }
        raster.rows = crossings.into_iter().map(inside).collect();
        raster
    }

    pub fn area(&self) -> f64 {
        self.width * self.rows.iter().flatten().map(|[from, to]| to - from).sum::<f64>()
    }

    /// Lists the spans that are left, on the ground.
    pub fn spans(&self) -> impl Iterator<Item = Segment> {
        self.rows.iter().enumerate().flat_map(move |(row, spans)| {
            spans.iter().map(move |span| span.map(|x| self.frame.outward(x, self.middle(row))))
        })
    }

    /// Takes out what a pass covers, and returns the area of that.
    pub fn take(&mut self, pass: Segment, swath: f64) -> f64 {
        let [a, b] = pass.map(|end| self.frame.inward(end));
        let (centre, heading) = ((a + b) / 2.0, (b - a).normalize());
        let [along, across] = [length(pass), swath].map(|size| size / 2.0 + ROUNDING * swath);
        let mut taken = 0.0;
        for row in self.rows_between(a.y.min(b.y) - across, a.y.max(b.y) + across) {
            let y = self.middle(row) - centre.y;
            let [ahead, beside] =
                [slab(heading.x, heading.y * y, along), slab(-heading.y, heading.x * y, across)];
            let (from, to) =
                (centre.x + ahead[0].max(beside[0]), centre.x + ahead[1].min(beside[1]));
            if from >= to {
                continue;
            }
            let spans = &mut self.rows[row];
            taken += spans.iter().map(|it| (it[1].min(to) - it[0].max(from)).max(0.0)).sum::<f64>();
            let rest =
                spans.iter().flat_map(|it| [[it[0], it[1].min(from)], [it[0].max(to), it[1]]]);
            *spans = rest.filter(|[from, to]| from < to).collect();
        }
        taken * self.width
    }

    fn middle(&self, row: usize) -> f64 {
        self.low + (row as f64 + 0.5) * self.width
    }

    fn rows_between(&self, low: f64, high: f64) -> std::ops::Range<usize> {
        let row = |y: f64| ((y - self.low) / self.width).max(0.0) as usize;
        row(low)..row(high).saturating_add(1).min(self.rows.len())
    }
}

/// Returns the span of x in which |slope · x + offset| is at most `half`.
fn slab(slope: f64, offset: f64, half: f64) -> [f64; 2] {
    if slope.abs() < 1e-12 {
        let reach = if offset.abs() <= half { f64::INFINITY } else { f64::NEG_INFINITY };
        return [-reach, reach];
    }
    let [one, other] = [-half, half].map(|edge| (edge - offset) / slope);
    [one.min(other), one.max(other)]
}
