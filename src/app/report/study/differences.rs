//! Paired differences between strategies.
//!
//! Missions differ from each other far more than strategies do. So two strategies' own intervals may overlap although
//! one wins on every mission, which only the differences on the same missions show.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use super::mean_and_bounds;
use super::sweep::{Batch, Sweep};
use crate::report::table;

/// Utilities that differ by less than this share are a tie.
const ROUNDING: f64 = 1e-9;

/// One strategy's utility less the baseline's, over the seeds of one setting.
#[derive(Serialize)]
struct Difference {
    baseline: String,
    seeds: usize,
    difference_mean: f64,
    difference_ci95_low: Option<f64>,
    difference_ci95_high: Option<f64>,
    wins: usize,
    losses: usize,
}

/// Writes a row for each setting and pair of strategies. The baseline is the one that was listed first.
pub(super) fn write_differences(path: &Path, sweep: &Sweep, batches: &[Batch]) -> Result<PathBuf> {
    // The strategy varies slowest, so each has a block of the same settings in the same order.
    let blocks = Vec::from_iter(batches.chunk_by(|a, b| a.entrant == b.entrant));
    let pairs =
        (0..blocks.len()).flat_map(|first| (first + 1..blocks.len()).map(move |it| (it, first)));
    let rows = pairs.flat_map(|(own, baseline)| blocks[own].iter().zip(blocks[baseline]));
    table::write(
        path,
        rows.map(|(own, baseline)| (sweep.label(own), difference(sweep, own, baseline))),
    )
}

fn difference(sweep: &Sweep, own: &Batch, baseline: &Batch) -> Difference {
    let pairs = || own.trials.iter().zip(&baseline.trials).map(|(a, b)| (a.utility, b.utility));
    let differences = Vec::from_iter(pairs().map(|(own, baseline)| own - baseline));
    let (difference_mean, [difference_ci95_low, difference_ci95_high]) =
        mean_and_bounds(&differences);
    let beats = |a: f64, b: f64| a - b > ROUNDING * a.abs().max(b.abs());
    Difference {
        baseline: table::text(sweep.entrants()[baseline.entrant].name()),
        seeds: differences.len(),
        difference_mean,
        difference_ci95_low,
        difference_ci95_high,
        wins: pairs().filter(|&(own, baseline)| beats(own, baseline)).count(),
        losses: pairs().filter(|&(own, baseline)| beats(baseline, own)).count(),
    }
}
