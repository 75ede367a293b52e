//! One auction on NumPy's arrays.

use gcaa_scenario::Matrix;
use gcaa_sim::{Solve, solve_matrix_by};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::{guarded, json};
use crate::job;
use crate::plugin::Choice;

/// Each array is doubles in this machine's byte order, and the last two have a row for each of the `agents`. A cost of
/// infinity forbids the pair.
#[pyfunction]
pub(crate) fn solve_matrix(
    py: Python<'_>,
    arrays: [PyBackedBytes; 3],
    agents: usize,
    links: Option<String>,
    strategy: Choice,
) -> PyResult<String> {
    let (strategy, plugin) = guarded(|| strategy.resolve(py))?;
    job::run(py, plugin.clone(), None, move |_| {
        let [rewards, success, cost] = arrays;
        let rewards = row(&rewards, |reward| reward);
        let success = rows(&success, agents, |chance| chance);
        let cost = rows(&cost, agents, |cost| (cost != f64::INFINITY).then_some(cost));
        let mut matrix = Matrix::new(rewards, success, cost)?;
        if let Some(links) = links {
            let links: Vec<_> =
                gcaa_scenario::parse_json(&links).map_err(|error| error.under("links"))?;
            matrix = matrix.with_links(&links)?;
        }
        json(&match plugin {
            Some(plugin) => solve_matrix_by(&matrix, plugin)?,
            None => matrix.solve(strategy)?,
        })
    })
}

fn row<T>(bytes: &[u8], value: impl Fn(f64) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().map(|&bytes| value(f64::from_ne_bytes(bytes))).collect()
}

fn rows<T>(bytes: &[u8], count: usize, value: impl Fn(f64) -> T) -> Vec<Vec<T>> {
    let length = bytes.len().checked_div(count).unwrap_or(0);
    (0..count).map(|no| row(&bytes[no * length..][..length], &value)).collect()
}
