//! Calls to a live world. Entries and answers cross as JSON, with the keys of scenarios and of `--json`.

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use gcaa::client::{self, Server};
use gcaa_scenario::{ZoneEntry, parse_json};
use gcaa_sim::Interrupt;
use pyo3::prelude::*;
use tokio::runtime::{Builder, Runtime};

use crate::errors::{Error, guarded, json};
use crate::job::{POLL, locked};
use crate::scenario::Scenario;

/// What a client shares with its streams.
pub(crate) struct Connection {
    pub runtime: Runtime,
    pub closed: Interrupt,
    process: u32,
}

impl Connection {
    pub fn new() -> Result<Self> {
        // Its thread answers the daemon's pings while Python does other things.
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        Ok(Self { runtime, closed: Interrupt::default(), process: std::process::id() })
    }

    /// Waits without the GIL, and gives up on Ctrl-C. Returns `None` once the client is closed.
    pub fn wait<T: Send>(
        &self,
        py: Python<'_>,
        call: impl Future<Output = Result<T>> + Send,
    ) -> PyResult<Option<T>> {
        if self.process != std::process::id() {
            return Err(Error::new_err(
                "a client does not survive a fork; connect again in this process",
            ));
        }
        let mut call = pin!(call);
        while !self.closed.is_raised() {
            let slice = async { tokio::time::timeout(POLL, &mut call).await.ok().transpose() };
            if let Some(answer) = py.detach(|| guarded(|| self.runtime.block_on(slice)))? {
                return Ok(Some(answer));
            }
            py.check_signals()?;
        }
        Ok(None)
    }
}

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Client {
    server: Server,
    connection: Arc<Connection>,
    warnings: Arc<Mutex<Vec<String>>>,
}

#[pymethods]
impl Client {
    #[new]
    fn new(address: &str, tls: Option<PathBuf>) -> PyResult<Self> {
        guarded(|| {
            let connection = Connection::new()?;
            let warnings = Arc::<Mutex<Vec<String>>>::default();
            let sink = Arc::clone(&warnings);
            let warn = move |warning: &str| locked(&sink).push(warning.into());
            let server = connection
                .runtime
                .block_on(async { Server::of_world(address, tls.as_deref(), warn) })?;
            Ok(Self { server, connection: connection.into(), warnings })
        })
    }

    fn close(&self) {
        self.connection.closed.raise();
    }

    fn is_closed(&self) -> bool {
        self.connection.closed.is_raised()
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut locked(&self.warnings))
    }

    fn status(&self, py: Python<'_>) -> PyResult<String> {
        self.call(py, async { json(&self.server.allocation().await?) })
    }

    fn scenario(&self, py: Python<'_>) -> PyResult<Scenario> {
        self.call(py, async { Ok(Scenario(self.server.scenario().await?.into())) })
    }

    fn tasks(&self, py: Python<'_>) -> PyResult<String> {
        self.call(py, async { json(&self.server.tasks().await?.1) })
    }

    fn add_tasks(&self, py: Python<'_>, entries: &str) -> PyResult<Vec<String>> {
        let entries = parse_json(entries).map_err(|error| error.under("tasks"));
        self.call(py, async { Ok(self.server.add_tasks(entries?).await?.added) })
    }

    fn edit_task(&self, py: Python<'_>, entry: &str, clear: Vec<String>) -> PyResult<bool> {
        self.call(py, async { self.server.edit_task(parse_json(entry)?, clear).await })
    }

    fn retry_task(&self, py: Python<'_>, entry: &str, clear: Vec<String>) -> PyResult<Vec<String>> {
        self.call(py, async { self.server.retry_task(parse_json(entry)?, clear).await })
    }

    fn cancel_task(&self, py: Python<'_>, id: String) -> PyResult<bool> {
        self.call(py, self.server.cancel_task(id))
    }

    fn surveys(&self, py: Python<'_>) -> PyResult<String> {
        self.call(py, async { json(&self.server.surveys().await?) })
    }

    fn add_survey(&self, py: Python<'_>, entry: &str) -> PyResult<String> {
        self.call(py, async { json(&self.server.add_survey(parse_json(entry)?).await?.0) })
    }

    fn cancel_survey(&self, py: Python<'_>, id: String) -> PyResult<bool> {
        self.call(py, self.server.cancel_survey(id))
    }

    fn zones(&self, py: Python<'_>) -> PyResult<String> {
        self.call(py, async {
            let airspace = self.server.airspace().await?;
            json(&Vec::from_iter(airspace.zones().iter().map(|zone| ZoneEntry::from(&**zone))))
        })
    }

    fn add_zones(&self, py: Python<'_>, entries: &str) -> PyResult<Vec<String>> {
        self.call(py, async {
            let entries: Vec<ZoneEntry> =
                parse_json(entries).map_err(|error| error.under("zones"))?;
            let added = self
                .server
                .add_zones(|zones| zones.add_all(&entries, Some(Path::new(""))).map(drop));
            Ok(added.await?.added)
        })
    }

    fn remove_zone(&self, py: Python<'_>, id: String) -> PyResult<bool> {
        self.call(py, self.server.remove_zone(id))
    }

    fn order(
        &self,
        py: Python<'_>,
        kind: &str,
        agents: Vec<String>,
        wait: Duration,
    ) -> PyResult<String> {
        let kind = parse_json(kind).map_err(|error| error.under("kind"));
        self.call(py, async { json(&self.server.order(kind?, agents, wait).await?) })
    }

    fn add_agent(&self, py: Python<'_>, entry: &str) -> PyResult<bool> {
        self.call(py, async { self.server.add_agent(parse_json(entry)?).await })
    }

    fn remove_agent(&self, py: Python<'_>, id: String) -> PyResult<bool> {
        self.call(py, self.server.remove_agent(id))
    }

    fn set_range(&self, py: Python<'_>, range: Option<f64>) -> PyResult<()> {
        self.call(py, self.server.set_range(range))
    }

    fn set_paused(&self, py: Python<'_>, is_paused: bool) -> PyResult<()> {
        self.call(py, self.server.set_paused(is_paused))
    }

    fn watch(&self, py: Python<'_>, min_interval: f64) -> PyResult<Allocations> {
        let stream = self.call(py, self.server.watch(min_interval))?;
        Ok(Allocations(stream.into(), Arc::clone(&self.connection)))
    }

    fn events(&self, after: u64, mission: Option<u64>, patience: Duration) -> Events {
        Events(
            self.server.events(after, mission, patience).of_known_world().into(),
            Arc::clone(&self.connection),
        )
    }
}

impl Client {
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        call: impl Future<Output = Result<T>> + Send,
    ) -> PyResult<T> {
        self.connection.wait(py, call)?.ok_or_else(|| Error::new_err("the client is closed"))
    }
}

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Allocations(tokio::sync::Mutex<client::Allocations>, Arc<Connection>);

#[pymethods]
impl Allocations {
    fn next(&self, py: Python<'_>) -> PyResult<Option<String>> {
        let next = async { self.0.lock().await.next().await?.as_ref().map(json).transpose() };
        Ok(self.1.wait(py, next)?.flatten())
    }
}

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Events(tokio::sync::Mutex<client::Events>, Arc<Connection>);

#[pymethods]
impl Events {
    /// The event, with the number of its mission's run.
    fn next(&self, py: Python<'_>) -> PyResult<Option<String>> {
        let next = async { self.0.lock().await.next().await?.as_ref().map(json).transpose() };
        Ok(self.1.wait(py, next)?.flatten())
    }
}
