//! Every picture shares these colours, fonts and axes.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gcaa_core::allocation::figure;
use plotters::coord::Shift;
use plotters::prelude::*;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub(super) const GRID: RGBColor = RGBColor(232, 232, 232);
pub(super) const FAINT: RGBColor = RGBColor(165, 165, 165);

pub(super) fn colour(no: usize) -> RGBColor {
    let [red, green, blue] = crate::palette::numbered(no);
    RGBColor(red, green, blue)
}

pub(super) fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into()
}

/// Writes an SVG of `rows` × `columns` panels, each of `size`, drawn in reading order.
pub(super) fn picture(
    path: &Path,
    (rows, columns): (usize, usize),
    size: (u32, u32),
    mut draw: impl FnMut(usize, &Area) -> Result<()>,
) -> Result<PathBuf> {
    let mut svg = String::new();
    {
        let root =
            SVGBackend::with_string(&mut svg, (size.0 * columns as u32, size.1 * rows as u32))
                .into_drawing_area();
        root.fill(&WHITE)?;
        for (no, panel) in root.split_evenly((rows, columns)).iter().enumerate() {
            draw(no, panel)?;
        }
        root.present()?;
    }
    // XML has no way to write these characters, and an id may hold them.
    svg.retain(|c| (c == '\n' || !c.is_control()) && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    std::fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path.into())
}

/// Labels the ticks of an axis. They are found by adding steps, so the one at 0 may be just off it.
pub(super) fn tick_label(axis: &Range<f64>) -> impl Fn(&f64) -> String + use<> {
    let rounding = 1e-9 * (axis.end - axis.start);
    move |&tick| figure(if tick.abs() < rounding { 0.0 } else { tick })
}

/// Returns an axis that holds every value, with `margin` of its length to spare at each end.
pub(super) fn axis(values: impl IntoIterator<Item = f64>, margin: f64) -> Range<f64> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (low, high) = finite
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or_default();
    let is_flat = high - low <= 1e-6 * high.abs().max(low.abs()).max(1e-6);
    let spare = if is_flat { 0.05 * high.abs().max(1.0) } else { margin * (high - low) };
    low - spare..high + spare
}
