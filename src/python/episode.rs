//! One episode of the PettingZoo environment. `env.py` is the other side.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use gcaa::report::{Flight, write_report};
use gcaa_core::mission::TaskNo;
use gcaa_sim::world::WorldState;
use gcaa_sim::{episode, with_warnings};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::errors::{guarded, json};
use crate::job::{self, locked};
use crate::paths::{Arrays, Paths};
use crate::plugin::{Choice, PyPlugin};
use crate::scenario::{Drawing, Scenario};

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Episode {
    scenario: Arc<gcaa_scenario::Scenario>,
    plugin: Option<Arc<PyPlugin>>,
    state: Mutex<State>,
}

struct State {
    episode: episode::Episode,
    log: Log,
}

struct Log {
    paths: Paths,
    flight: Option<Flight>,
}

impl Log {
    fn note(&mut self, world: &WorldState) {
        self.paths.note(world);
        if let Some(flight) = &mut self.flight {
            flight.push(world.snapshot());
        }
    }
}

/// The task that an agent took, its reward, and why its choice was refused.
type Outcome = (Option<TaskNo>, f64, Option<String>);

#[pymethods]
impl Episode {
    #[new]
    fn new(
        py: Python<'_>,
        scenario: &Scenario,
        interval: f64,
        baseline: Option<Choice>,
        drawing: Option<Drawing>,
    ) -> PyResult<Self> {
        job::prepare_thread();
        guarded(|| {
            let flown = baseline.map(|strategy| scenario.flown_by(py, strategy)).transpose()?;
            let is_baseline = flown.is_some();
            let (scenario, plugin) = flown.unwrap_or((Arc::clone(&scenario.0), None));
            let episode = py.detach(|| episode::Episode::new(&scenario, interval, is_baseline))?;
            let log =
                Log { paths: Paths::default(), flight: drawing.map(Drawing::begin).transpose()? };
            Ok(Self { scenario, plugin, state: Mutex::new(State { episode, log }) })
        })
    }

    /// Every agent's features as floats, and its mask as bytes.
    fn observe<'py>(&self, py: Python<'py>) -> PyResult<Arrays<'py>> {
        let (features, masks) = self.with_state(py, |State { episode, .. }| {
            let (mut features, mut masks) = (Vec::new(), Vec::new());
            for no in 0..self.scenario.mission.agents.len() {
                episode.observe(no, &mut features, &mut masks);
            }
            Ok((Vec::from_iter(features.into_iter().flat_map(f32::to_ne_bytes)), masks))
        })?;
        Ok((PyByteArray::new(py, &features), PyByteArray::new(py, &masks)))
    }

    /// Action 0 is no task, and any other is one more than a task's number. An agent with none goes on as it was.
    /// Returns whether the mission is over too.
    fn step(&self, py: Python<'_>, actions: Vec<Option<TaskNo>>) -> PyResult<(Vec<Outcome>, bool)> {
        let stepped = self.with_state(py, |State { episode, log }| {
            let refusal = |(no, action): (usize, Option<TaskNo>)| {
                episode.choose(no, action?.checked_sub(1)).err()
            };
            let refusals = Vec::from_iter(actions.into_iter().enumerate().map(refusal));
            let outcomes = episode.step(|world| log.note(world))?.into_iter().zip(refusals);
            let is_over = episode.world().is_over();
            if is_over {
                log.note(episode.world());
            }
            Ok((
                outcomes.map(|((task, reward), refusal)| (task, reward, refusal)).collect(),
                is_over,
            ))
        });
        self.plugin.as_ref().and_then(|plugin| plugin.take_exception()).map_or(stepped, Err)
    }

    fn has_given_up(&self, py: Python<'_>) -> PyResult<bool> {
        self.with_state(py, |state| Ok(state.episode.world().has_given_up()))
    }

    fn result<'py>(&self, py: Python<'py>) -> PyResult<(String, Arrays<'py>)> {
        let (result, paths) = self.with_state(py, |State { episode, log }| {
            let allocation = with_warnings(&self.scenario, episode.world().allocation());
            Ok((json(&allocation)?, log.paths.clone()))
        })?;
        Ok((result, paths.arrays(py)))
    }

    /// Writes the report of an episode that was begun with a drawing.
    fn report(&self, py: Python<'_>, out: PathBuf) -> PyResult<Vec<PathBuf>> {
        self.with_state(py, |state| write_report(Vec::from_iter(state.log.flight.take()), &out))
    }
}

impl Episode {
    fn with_state<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut State) -> anyhow::Result<T> + Send,
    ) -> PyResult<T> {
        job::prepare_thread();
        py.detach(|| guarded(|| work(&mut locked(&self.state))))
    }
}
