//! Many seeded missions. Each depends only on its settings and seed, and results are gathered in
//! order, so the number of threads changes nothing.

mod differences;
mod paper;
mod request;
mod strategies;
mod sweep;
mod trial;

use anyhow::Result;
use indicatif::ProgressBar;
pub(crate) use paper::redraw_paper;
use rayon::prelude::*;
pub use request::{Entrant, Missions, Request};
pub(crate) use strategies::{Comparison, compare_strategies};
pub use sweep::{Batch, Sweep};

use super::chart::Point;

/// These are Student's t for a 95% interval, by degrees of freedom from 1.
const STUDENT: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

fn each_in_parallel<Job: Sync, Done: Send>(
    jobs: &[Job],
    bar: &ProgressBar,
    work: impl Fn(&Job) -> Result<Done> + Sync,
) -> Result<Vec<Done>> {
    bar.reset();
    bar.set_length(jobs.len() as u64);
    jobs.par_iter().map(|job| work(job).inspect(|_| bar.inc(1))).collect()
}

/// Returns the mean of the samples at `x`, and the margin of its 95% confidence interval. One sample has no margin.
fn estimate(x: f64, samples: &[f64]) -> Point {
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    if samples.len() < 2 {
        return Point { x, y: mean, margin: 0.0 };
    }
    let freedom = count - 1.0;
    let variance = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / freedom;
    // Past the table, the first terms of t's expansion about the normal are within 0.002.
    let t = STUDENT
        .get(samples.len() - 2)
        .copied()
        .unwrap_or(1.96 + 2.372 / freedom + 2.823 / (freedom * freedom));
    Point { x, y: mean, margin: t * (variance / count).sqrt() }
}

/// Returns the mean of the samples, and the ends of its 95% confidence interval if there are several.
fn mean_and_bounds(samples: &[f64]) -> (f64, [Option<f64>; 2]) {
    let Point { y: mean, margin, .. } = estimate(0.0, samples);
    (mean, [mean - margin, mean + margin].map(|bound| (samples.len() > 1).then_some(bound)))
}

#[cfg(test)]
mod tests {
    use super::estimate;

    #[test]
    fn the_interval_is_students() {
        let few = estimate(0.0, &[1.0, 2.0, 3.0]);
        assert_eq!(few.y, 2.0);
        assert!((few.margin - 4.303 / 3f64.sqrt()).abs() < 1e-9);
        // Thirty samples of ±1 have a standard error of 1/√29, and t is 2.045.
        let many = estimate(0.0, &[1.0, -1.0].repeat(15));
        assert!((many.margin - 2.045 / 29f64.sqrt()).abs() < 1e-3);
    }
}
