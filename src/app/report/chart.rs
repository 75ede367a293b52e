//! Line charts, with confidence bands.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::allocation::figure;
use plotters::prelude::*;

use super::style::{self, Area, GRID, axis, colour, font};

const WIDTH: u32 = 640;
const PLOT_HEIGHT: u32 = 420;
const LEGEND_ROW: u32 = 20;

/// A line with no more points than this shows each of them.
const MARKED_POINTS: usize = 30;

pub(super) struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub lines: Vec<Line>,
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
    /// This is half the height of the confidence band.
    pub margin: f64,
}

/// Draws the charts side by side.
pub(super) fn draw(path: &Path, charts: &[Chart]) -> Result<PathBuf> {
    let legend_rows =
        charts.iter().map(|chart| chart.lines.len().div_ceil(2)).max().unwrap_or(0) as u32;
    let size = (WIDTH, PLOT_HEIGHT + LEGEND_ROW * legend_rows + 10);
    style::picture(path, (1, charts.len()), size, |no, panel| {
        let (plot, legend) = panel.split_vertically(PLOT_HEIGHT);
        charts[no].draw_plot(&plot)?;
        charts[no].draw_legend(&legend)
    })
}

impl Chart {
    fn draw_plot(&self, area: &Area) -> Result<()> {
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let finite = axis(points().map(|point| point.x), 0.0);
        let unlimited = finite.end + 0.25 * (finite.end - finite.start);
        let place = |point: &Point| if point.x.is_finite() { point.x } else { unlimited };
        let heights =
            points().flat_map(|point| [point.y - point.margin, point.y + point.margin, 0.0]);
        let (width, height) = (axis(points().map(place), 0.03), axis(heights, 0.04));

        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, font(20))
            .margin(14)
            .margin_right(30)
            .x_label_area_size(46)
            .y_label_area_size(66)
            .build_cartesian_2d(width, height.clone())?;
        let has_unlimited = points().any(|point| !point.x.is_finite());
        let x_label = |&x: &f64| {
            if has_unlimited && x > finite.end + 1e-9 { String::new() } else { figure(x) }
        };
        chart
            .configure_mesh()
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_label_formatter(&x_label)
            .y_label_formatter(&|&y| figure(y))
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

        for line in &self.lines {
            let ink = colour(line.colour);
            let edge = |sign: f64| {
                line.points.iter().map(move |point| (place(point), point.y + sign * point.margin))
            };
            if line.points.iter().any(|point| point.margin > 0.0) {
                let band = Vec::from_iter(edge(1.0).chain(edge(-1.0).rev()));
                chart.draw_series([Polygon::new(band, ink.mix(0.15))])?;
            }
            if line.is_dashed {
                let points = Vec::from_iter(edge(0.0));
                chart.draw_series(DashedLineSeries::new(points, 7, 5, ink.stroke_width(2)))?;
            } else {
                chart.draw_series(LineSeries::new(edge(0.0), ink.stroke_width(2)))?;
            }
            if line.points.len() <= MARKED_POINTS {
                chart.draw_series(edge(0.0).map(|at| Circle::new(at, 3, ink.filled())))?;
                let bars = edge(-1.0).zip(edge(1.0)).filter(|(low, high)| low != high);
                chart.draw_series(bars.map(|(low, high)| PathElement::new([low, high], ink)))?;
            }
        }
        Ok(())
    }

    /// The legend goes under the plot, where it can hide no data.
    fn draw_legend(&self, area: &Area) -> Result<()> {
        for (no, line) in self.lines.iter().enumerate() {
            let (x, y) = (80 + 270 * (no % 2) as i32, 8 + (LEGEND_ROW as usize * (no / 2)) as i32);
            let strokes: &[(i32, i32)] =
                if line.is_dashed { &[(0, 7), (12, 19), (24, 31)] } else { &[(0, 31)] };
            for (from, to) in strokes {
                let style = colour(line.colour).stroke_width(2);
                area.draw(&PathElement::new([(x + from, y), (x + to, y)], style))?;
            }
            area.draw(&Text::new(line.label.as_str(), (x + 38, y - 6), font(15)))?;
        }
        Ok(())
    }
}
