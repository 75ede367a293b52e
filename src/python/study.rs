//! `gcaa study`, with the user's own strategies beside the others.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use gcaa::report::study::{Entrant, Missions, Request, Sweep};
use pyo3::prelude::*;

use crate::errors::guarded;
use crate::job;
use crate::plugin::Choice;
use crate::scenario::{Kind, Scenario};

#[derive(serde::Deserialize)]
struct Keys {
    missions: Kind,
    /// An unlimited range is null.
    range: Vec<Option<f64>>,
    agents: Vec<u32>,
    tasks: Vec<u32>,
    loiter_share: Vec<f64>,
    loss: Vec<f64>,
    late_share: Vec<f64>,
    stations: Vec<u32>,
    seeds: Option<u64>,
    drawn: bool,
}

/// Returns the files that it wrote, and any warning.
#[pyfunction]
pub(crate) fn study(
    py: Python<'_>,
    scenario: Option<&Scenario>,
    keys: &str,
    strategies: Vec<Choice>,
    progress: Option<Py<PyAny>>,
    out: PathBuf,
) -> PyResult<(Vec<PathBuf>, Option<&'static str>)> {
    let mut plugins = Vec::new();
    let request = guarded(|| {
        let Keys {
            missions,
            range,
            agents,
            tasks,
            loiter_share,
            loss,
            late_share,
            stations,
            seeds,
            drawn,
        } = gcaa_scenario::parse_json(keys)?;
        let missions = match (scenario, missions) {
            (Some(scenario), _) => Missions::Own(scenario.copy().into()),
            (None, Kind::Paper) => Missions::Paper,
            (None, Kind::Tours) => Missions::Tours,
            (None, Kind::Deliveries) => Missions::Deliveries,
        };
        let mut entrants = Vec::new();
        for choice in strategies {
            let (strategy, plugin) = choice.resolve(py)?;
            entrants.push(plugin.clone().map_or(strategy.into(), |it| Entrant::from(it.erased())));
            plugins.push(plugin);
        }
        let range = range.into_iter().map(|range| range.unwrap_or(f64::INFINITY)).collect();
        Ok(Request {
            missions,
            range,
            agents,
            tasks,
            loiter_share,
            loss,
            late_share,
            stations,
            entrants,
            seeds,
            draws: drawn,
        })
    })?;
    let sweep = Arc::new(job::run(py, None, None, |_| Ok(Sweep::new(request)?))?);
    let flown = Arc::new(AtomicU64::new(0));
    let mut batches = Vec::new();
    for entrant in 0..sweep.entrants().len() {
        let (sweep, flown) = (Arc::clone(&sweep), Arc::clone(&flown));
        let plugin = plugins.get(entrant).cloned().flatten();
        let progress = progress.as_ref().map(|progress| progress.clone_ref(py));
        batches.extend(job::run(py, plugin, progress, move |monitor| {
            let share = |count: u64| count as f64 / sweep.missions() as f64;
            monitor.begin_at(share(flown.load(Ordering::Relaxed)));
            sweep.fly(entrant, &monitor.interrupt, || {
                let count = flown.fetch_add(1, Ordering::Relaxed) + 1;
                monitor.report(|| share(count));
            })
        })?);
    }
    job::run(py, None, None, move |_| Ok((sweep.write(&batches, &out)?, sweep.warning())))
}
