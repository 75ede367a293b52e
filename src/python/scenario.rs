//! Reading, solving and simulating a scenario.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use gcaa::recording::{Recorder, fly};
use gcaa::report::{Flight, write_report};
use gcaa_core::Error;
use gcaa_core::allocation::{Allocation, TaskStatus};
use gcaa_scenario::{Deliveries, Distribution, Family, Tours};
use gcaa_sim::{Simulation, with_warnings};
use pyo3::prelude::*;

use crate::errors::{guarded, json};
use crate::job;
use crate::paths::{Arrays, Paths};
use crate::plugin::{Choice, PyPlugin, named};

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Scenario(pub Arc<gcaa_scenario::Scenario>);

/// A report's title, the times of its maps, and when its mission ends.
#[derive(FromPyObject)]
pub(crate) struct Drawing(String, Vec<f64>, f64);

impl Drawing {
    pub fn begin(self) -> Result<Flight, Error> {
        Flight::new(self.0, &self.1, [0.0, self.2])
    }
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Paper,
    Tours,
    Deliveries,
}

#[derive(serde::Deserialize)]
struct Random {
    kind: Kind,
    agents: u32,
    tasks: u32,
    seed: u64,
    width: Option<f64>,
    loiter_share: Option<f64>,
    late_share: Option<f64>,
    stations: Option<u32>,
    interval: Option<f64>,
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Self::made(py, move || gcaa_scenario::Scenario::load(path))
    }

    /// Text that `is_made` from Python's values has no lines worth naming.
    #[staticmethod]
    fn parse(py: Python<'_>, text: String, folder: PathBuf, is_made: bool) -> PyResult<Self> {
        Self::made(py, move || {
            let parsed = gcaa_scenario::Scenario::parse(&text, Some(&folder));
            parsed.map_err(
                |error| if is_made && !error.has_file() { error.on_line(None) } else { error },
            )
        })
    }

    #[staticmethod]
    fn paper() -> Self {
        Self(gcaa_scenario::Scenario::paper().into())
    }

    #[staticmethod]
    fn generate(py: Python<'_>, keys: String) -> PyResult<Self> {
        Self::made(py, move || {
            let Random {
                kind,
                agents,
                tasks,
                seed,
                width,
                loiter_share,
                late_share,
                stations,
                interval,
            } = gcaa_scenario::parse_json(&keys)?;
            let (agents, tasks) = (agents as usize, tasks as usize);
            let (family, usual_share) = match kind {
                Kind::Paper => (Family::Paper, Distribution::PAPER.loiter_share),
                Kind::Tours => {
                    (Family::Tours(Tours { late_share: late_share.unwrap_or(0.0) }), 0.0)
                }
                Kind::Deliveries => {
                    (Family::Deliveries(Deliveries::for_fleet(agents, stations, interval)), 0.0)
                }
            };
            let width = width.unwrap_or(Distribution::usual_width(agents, tasks, family));
            let loiter_share = loiter_share.unwrap_or(usual_share);
            Distribution { agents, tasks, range: None, loiter_share, width, family }.scenario(seed)
        })
    }

    fn with_range(&self, range: Option<f64>) -> PyResult<Self> {
        guarded(|| Ok(Self(self.copy().with_range(range)?.into())))
    }

    fn with_strategy(&self, name: &str) -> PyResult<Self> {
        guarded(|| Ok(Self(self.copy().with_strategy(named(name)?)?.into())))
    }

    fn with_seed(&self, seed: u64) -> Self {
        Self(self.copy().with_seed(seed).into())
    }

    fn strategy(&self) -> &'static str {
        self.0.strategy.name()
    }

    fn agents(&self) -> Vec<&str> {
        self.0.mission.agents.iter().map(|agent| &*agent.id).collect()
    }

    fn tasks(&self) -> Vec<&str> {
        self.0.mission.listed_tasks().map(|task| &*task.id).collect()
    }

    /// What may have been misread in it.
    fn doubts(&self) -> Vec<String> {
        self.0.warnings().collect()
    }

    fn to_json(&self) -> PyResult<String> {
        guarded(|| Ok(self.0.to_json()))
    }

    fn to_toml(&self) -> PyResult<String> {
        guarded(|| Ok(self.0.to_toml()))
    }

    fn check(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let scenario = Arc::clone(&self.0);
        job::run(py, None, None, move |_| Ok(gcaa_sim::check(&scenario)?))
    }

    fn solve(
        &self,
        py: Python<'_>,
        strategy: Choice,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<String> {
        let (strategy, plugin) = guarded(|| strategy.resolve(py))?;
        let scenario = self.with_plugin(plugin.clone());
        job::run(py, plugin, progress, move |monitor| {
            json(&gcaa_sim::solve(&scenario, strategy, &monitor.interrupt)?)
        })
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        strategy: Choice,
        progress: Option<Py<PyAny>>,
        record: Option<PathBuf>,
    ) -> PyResult<(String, Arrays<'py>)> {
        let (scenario, plugin) = guarded(|| self.flown_by(py, strategy))?;
        let (result, paths) = job::run(py, plugin, progress, move |monitor| {
            let simulation = Simulation::checked(&scenario)?.stopped_by(&monitor.interrupt);
            let recorder = record.map(|path| Recorder::create(&path, &scenario)).transpose()?;
            let mut paths = Paths::default();
            let allocation = fly(simulation, recorder, |world| {
                paths.note(world);
                monitor.report(|| share_done(&world.allocation()));
            })?;
            Ok((json(&with_warnings(&scenario, allocation))?, paths))
        })?;
        Ok((result, paths.arrays(py)))
    }

    /// Flies the mission, and writes what `gcaa report` would make of its recording.
    fn report(
        &self,
        py: Python<'_>,
        strategy: Choice,
        progress: Option<Py<PyAny>>,
        drawing: Drawing,
        out: PathBuf,
    ) -> PyResult<Vec<PathBuf>> {
        let (scenario, plugin) = guarded(|| self.flown_by(py, strategy))?;
        job::run(py, plugin, progress, move |monitor| {
            let mut flight = drawing.begin()?;
            fly(Simulation::checked(&scenario)?.stopped_by(&monitor.interrupt), None, |world| {
                let snapshot = world.snapshot();
                monitor.report(|| share_done(&snapshot.allocation));
                flight.push(snapshot);
            })?;
            write_report(vec![flight], &out)
        })
    }
}

impl Scenario {
    fn made(
        py: Python<'_>,
        make: impl FnOnce() -> Result<gcaa_scenario::Scenario, Error> + Send + 'static,
    ) -> PyResult<Self> {
        job::run(py, None, None, |_| Ok(Self(make()?.into())))
    }

    pub fn copy(&self) -> gcaa_scenario::Scenario {
        gcaa_scenario::Scenario::clone(&self.0)
    }

    fn with_plugin(&self, plugin: Option<Arc<PyPlugin>>) -> Arc<gcaa_scenario::Scenario> {
        plugin.map_or(Arc::clone(&self.0), |plugin| self.copy().with_plugin(plugin).into())
    }

    pub fn flown_by(
        &self,
        py: Python<'_>,
        strategy: Choice,
    ) -> Result<(Arc<gcaa_scenario::Scenario>, Option<Arc<PyPlugin>>)> {
        let (strategy, plugin) = strategy.resolve(py)?;
        if plugin.is_some() || strategy == self.0.strategy {
            return Ok((self.with_plugin(plugin.clone()), plugin));
        }
        Ok((self.copy().with_strategy(strategy)?.into(), None))
    }
}

/// A mission goes by its clock or by its tasks, whichever is further on.
fn share_done(allocation: &Allocation) -> f64 {
    let end = allocation.progress.as_ref().and_then(|progress| progress.end_time);
    let is_live =
        |status| matches!(status, TaskStatus::Open | TaskStatus::Assigned | TaskStatus::Committed);
    let tasks = allocation.tasks.iter().map(|task| f64::from(!is_live(task.status)));
    let done: f64 = tasks.chain(allocation.surveys.iter().map(|survey| survey.covered)).sum();
    let all = (allocation.tasks.len() + allocation.surveys.len()).max(1) as f64;
    end.map_or(0.0, |end| allocation.time() / end).max(done / all).min(1.0)
}
