//! Line charts, with confidence intervals.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::allocation::figure;
use plotters::prelude::*;

use super::style::{self, Area, FAINT, GRID, axis, colour, font, tick_label};

const WIDTH: u32 = 640;
const PLOT_HEIGHT: u32 = 420;
const LEGEND_ROW: u32 = 20;
const SAMPLE_LENGTH: i32 = 31;

/// A line with no more points than this shows each of them.
const MARKED_POINTS: usize = 30;

/// Lines that are compared stand this share of the plot's width apart, or less if their points are close.
const DODGE: f64 = 0.016;

/// Lines that are compared may still coincide, so each has its own lengths of dash and gap. The first is solid.
const DASHES: [(i32, i32); 3] = [(14, 6), (7, 6), (2, 5)];

pub(super) struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub lines: Vec<Line>,
    /// The lines share their values of x, and are drawn side by side so that none hides another.
    pub is_comparison: bool,
}

pub(super) struct Line {
    pub label: String,
    pub colour: usize,
    pub is_dashed: bool,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    /// Infinity is drawn past the last finite value, as "unlimited".
    pub x: f64,
    pub y: f64,
    /// This is half the height of the confidence interval.
    pub margin: f64,
}

/// Draws the charts side by side.
pub(super) fn draw(path: &Path, charts: &[Chart]) -> Result<PathBuf> {
    let legend_rows =
        charts.iter().map(|chart| chart.legend_entries().div_ceil(2)).max().unwrap_or(0) as u32;
    let size = (WIDTH, PLOT_HEIGHT + LEGEND_ROW * legend_rows + 10);
    style::picture(path, (1, charts.len()), size, |no, panel| {
        let (plot, legend) = panel.split_vertically(PLOT_HEIGHT);
        charts[no].draw_plot(&plot)?;
        charts[no].draw_legend(&legend)
    })
}

impl Chart {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.lines.iter().flat_map(|line| &line.points)
    }

    /// A comparison at one value of x is drawn as one column for each line, under its name.
    fn has_columns(&self) -> bool {
        self.is_comparison && self.lines.iter().all(|line| line.points.len() == 1)
    }

    fn dashes(&self, no: usize) -> Option<(i32, i32)> {
        if self.is_comparison {
            Some(DASHES[no.checked_sub(1)? % DASHES.len()])
        } else {
            self.lines[no].is_dashed.then_some((7, 5))
        }
    }

    /// How far apart the lines are drawn, given the places of one line's points.
    fn dodge(&self, mut places: Vec<f64>) -> f64 {
        places.sort_by(f64::total_cmp);
        let least_gap = places.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min);
        least_gap.filter(|_| self.is_comparison).map_or(0.0, |gap| {
            let width = places[places.len() - 1] - places[0];
            (DODGE * width).min(gap / (self.lines.len() + 1) as f64)
        })
    }

    fn draw_plot(&self, area: &Area) -> Result<()> {
        let finite = axis(self.points().map(|point| point.x), 0.0);
        let unlimited = finite.end + 0.25 * (finite.end - finite.start);
        let along = |point: &Point| if point.x.is_finite() { point.x } else { unlimited };
        let dodge =
            self.dodge(self.lines.iter().take(1).flat_map(|it| &it.points).map(along).collect());
        let count = self.lines.len() as f64;
        let has_columns = self.has_columns();
        let place = |no: usize, point: &Point| {
            if has_columns {
                no as f64
            } else {
                along(point) + dodge * (no as f64 - (count - 1.0) / 2.0)
            }
        };
        let places = self.lines.iter().enumerate();
        let places = places.flat_map(|(no, line)| line.points.iter().map(move |it| place(no, it)));
        let width = if has_columns { -0.5..count - 0.5 } else { axis(places, 0.03) };
        let heights =
            self.points().flat_map(|point| [point.y - point.margin, point.y + point.margin, 0.0]);
        let height = axis(heights, 0.04);

        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, font(20))
            .margin(14)
            .margin_right(30)
            .x_label_area_size(46)
            .y_label_area_size(if self.is_comparison { 82 } else { 66 })
            .build_cartesian_2d(width, height.clone())?;
        let has_unlimited = !has_columns && self.points().any(|point| !point.x.is_finite());
        let x_label = |&x: &f64| {
            if has_columns {
                let line =
                    self.lines.get(x.round() as usize).filter(|_| (x - x.round()).abs() < 1e-6);
                line.map_or(String::new(), |line| line.label.clone())
            } else if has_unlimited && x > finite.end + 1e-9 {
                String::new()
            } else {
                figure(x)
            }
        };
        let x_desc = match self.points().next().filter(|_| has_columns) {
            Some(point) if point.x.is_finite() => format!("{}: {}", self.x_label, figure(point.x)),
            Some(_) => format!("{}: unlimited", self.x_label),
            None => self.x_label.into(),
        };
        let y_label = tick_label(&height);
        let mut mesh = chart.configure_mesh();
        if has_columns {
            mesh.disable_x_mesh().x_labels(self.lines.len() + 1);
        }
        mesh.x_desc(x_desc)
            .y_desc(self.y_label)
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(font(15))
            .axis_desc_style(font(17))
            .draw()?;
        if has_unlimited {
            let label = EmptyElement::at((unlimited, height.start))
                + Text::new("unlimited", (-26, 10), font(15));
            chart.plotting_area().draw(&label)?;
        }
        if self.is_comparison {
            let Range { start, end } = chart.x_range();
            chart.draw_series([PathElement::new([(start, 0.0), (end, 0.0)], FAINT)])?;
        }

        for (no, line) in self.lines.iter().enumerate() {
            let ink = colour(line.colour);
            let edge = |sign: f64| {
                line.points.iter().map(move |it| (place(no, it), it.y + sign * it.margin))
            };
            let is_marked = line.points.len() <= MARKED_POINTS;
            if line.points.iter().any(|point| point.margin > 0.0)
                && !(self.is_comparison && is_marked)
            {
                let band = Vec::from_iter(edge(1.0).chain(edge(-1.0).rev()));
                chart.draw_series([Polygon::new(band, ink.mix(0.15))])?;
            }
            if let Some((dash, gap)) = self.dashes(no) {
                let points = Vec::from_iter(edge(0.0));
                chart.draw_series(DashedLineSeries::new(points, dash, gap, ink.stroke_width(2)))?;
            } else {
                chart.draw_series(LineSeries::new(edge(0.0), ink.stroke_width(2)))?;
            }
            if is_marked {
                let (radius, stroke) = if self.is_comparison { (4, 2) } else { (3, 1) };
                chart.draw_series(edge(0.0).map(|at| Circle::new(at, radius, ink.filled())))?;
                let bars = edge(-1.0).zip(edge(1.0)).filter(|(low, high)| low != high);
                let bar = |(low, high)| PathElement::new([low, high], ink.stroke_width(stroke));
                chart.draw_series(bars.map(bar))?;
            }
        }
        Ok(())
    }

    /// The legend goes under the plot, where it can hide no data.
    fn draw_legend(&self, area: &Area) -> Result<()> {
        for (no, line) in self.lines.iter().enumerate().take(self.legend_entries()) {
            let (x, y) = (80 + 270 * (no % 2) as i32, 8 + (LEGEND_ROW as usize * (no / 2)) as i32);
            let (dash, gap) = self.dashes(no).unwrap_or((SAMPLE_LENGTH, 0));
            for from in (0..SAMPLE_LENGTH).step_by((dash + gap) as usize) {
                let ends = [from, SAMPLE_LENGTH.min(from + dash)].map(|end| (x + end, y));
                area.draw(&PathElement::new(ends, colour(line.colour).stroke_width(2)))?;
            }
            area.draw(&Text::new(line.label.as_str(), (x + 38, y - 6), font(15)))?;
        }
        Ok(())
    }

    fn legend_entries(&self) -> usize {
        if self.has_columns() { 0 } else { self.lines.len() }
    }
}
