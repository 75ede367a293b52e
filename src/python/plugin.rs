//! A user's strategy class, as a plugin of the agent. `_plugin.py` is the other side.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gcaa_core::Error;
use gcaa_core::mission::{AgentNo, TaskNo};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::{self, Content, Decision, Plugin, Policy};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyTuple;

use crate::job::locked;
use crate::turn::Turn;

/// What the package passes for a strategy.
#[derive(FromPyObject)]
pub(crate) enum Choice {
    Named(String),
    Own(Py<PyAny>),
}

impl Choice {
    pub fn resolve(self, py: Python<'_>) -> anyhow::Result<(Strategy, Option<Arc<PyPlugin>>)> {
        match self {
            Self::Named(name) => Ok((named(&name)?, None)),
            Self::Own(object) => {
                Ok((Strategy::Custom, Some(PyPlugin::new(object.bind(py), false)?)))
            }
        }
    }
}

pub(crate) fn named(name: &str) -> Result<Strategy, Error> {
    gcaa_scenario::parse_json(&serde_json::Value::from(name).to_string())
        .map_err(|error| error.under("strategy"))
}

pub(crate) struct PyPlugin {
    name: String,
    shared: Arc<Shared>,
}

struct Shared {
    object: Py<PyAny>,
    /// A command prints the traceback at once. A call from Python raises the exception when it returns.
    is_command: bool,
    has_failed: AtomicBool,
    exception: Mutex<Option<PyErr>>,
    fleet: Mutex<Option<Fleet>>,
}

/// The agents of a mission share one tuple of their ids.
struct Fleet(Arc<[String]>, Py<PyTuple>);

impl PyPlugin {
    pub fn new(object: &Bound<'_, PyAny>, is_command: bool) -> PyResult<Arc<Self>> {
        let shared = Shared {
            object: object.clone().unbind(),
            is_command,
            has_failed: AtomicBool::new(false),
            exception: Mutex::default(),
            fleet: Mutex::default(),
        };
        Ok(Arc::new(Self { name: object.getattr("name")?.extract()?, shared: shared.into() }))
    }

    pub fn erased(self: Arc<Self>) -> Arc<dyn Plugin> {
        self
    }

    pub fn take_exception(&self) -> Option<PyErr> {
        locked(&self.shared.exception).take()
    }
}

impl Plugin for PyPlugin {
    fn name(&self) -> &str {
        &self.name
    }

    fn policy(&self, agent: AgentNo, fleet: &Arc<[String]>) -> Box<dyn Policy> {
        Box::new(PyPolicy {
            shared: Arc::clone(&self.shared),
            agent,
            fleet: Arc::clone(fleet),
            seat: None,
            has_new_ids: false,
        })
    }

    fn has_failed(&self) -> bool {
        self.shared.has_failed.load(Ordering::Relaxed)
    }
}

struct PyPolicy {
    shared: Arc<Shared>,
    agent: AgentNo,
    fleet: Arc<[String]>,
    /// It is made at the first turn, so that an exception in the user's constructor takes the usual way.
    seat: Option<Py<PyAny>>,
    /// Agents have been added since its last turn.
    has_new_ids: bool,
}

/// Some bytes, and whether they are JSON.
type Encoded = (PyBackedBytes, bool);

/// The route, the bid, whether to go again, the broadcast, and the messages to single agents.
type Answer = (Option<Vec<TaskNo>>, f64, bool, Option<Encoded>, BTreeMap<AgentNo, Encoded>);

impl PyPolicy {
    fn ids(&self, py: Python<'_>) -> PyResult<Py<PyTuple>> {
        let known =
            locked(&self.shared.fleet).take().filter(|known| Arc::ptr_eq(&known.0, &self.fleet));
        let ids = match known {
            Some(Fleet(_, ids)) => ids,
            None => PyTuple::new(py, self.fleet.iter())?.unbind(),
        };
        *locked(&self.shared.fleet) = Some(Fleet(Arc::clone(&self.fleet), ids.clone_ref(py)));
        Ok(ids)
    }

    fn ask(&mut self, py: Python<'_>, turn: custom::Turn) -> PyResult<Decision> {
        let seat = match self.seat.take() {
            Some(seat) => seat,
            None => self.shared.object.call_method1(py, "seat", (self.agent, self.ids(py)?))?,
        };
        if std::mem::take(&mut self.has_new_ids) {
            seat.call_method1(py, "set_fleet", (self.ids(py)?,))?;
        }
        let answer = self.seat.insert(seat).call1(py, (Turn::from(turn),))?;
        let (route, bid, again, broadcast, direct): Answer = answer.extract(py)?;
        let content = |(data, is_json): Encoded| Content { data: data[..].into(), is_json };
        let direct = direct.into_iter().map(|(no, encoded)| (no, content(encoded))).collect();
        Ok(Decision { route, bid, again, broadcast: broadcast.map(content), direct })
    }
}

impl Policy for PyPolicy {
    fn handle_ids(&mut self, ids: &Arc<[String]>) {
        self.has_new_ids |= ids.len() != self.fleet.len();
        self.fleet = Arc::clone(ids);
    }

    fn decide(&mut self, turn: custom::Turn) -> Option<Decision> {
        if self.shared.has_failed.load(Ordering::Relaxed) {
            return None;
        }
        Python::attach(|py| {
            let exception = match self.ask(py, turn) {
                Ok(decision) => return Some(decision),
                Err(exception) => exception,
            };
            self.shared.has_failed.store(true, Ordering::Relaxed);
            if self.shared.is_command {
                exception.display(py);
                tracing::error!(
                    "the strategy of agent {:?} has failed, and takes no more tasks",
                    self.fleet[self.agent]
                );
            } else {
                *locked(&self.shared.exception) = Some(exception);
            }
            None
        })
    }
}
