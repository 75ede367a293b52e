//! Long calls, which release the GIL, report their progress and stop on Ctrl-C.
//!
//! Python handles signals only on its main thread, and only when asked. So the work goes to another thread, and the
//! caller waits for it. A user's strategy is the exception: it runs on the caller's thread, as the user's code expects.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use gcaa_scenario::memory::{MemoryLimit, NEARLY_FULL};
use gcaa_sim::Interrupt;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::errors::{InternalError, guarded};
use crate::plugin::PyPlugin;

/// Signals are looked for, and progress is reported, at this interval.
pub(crate) const POLL: Duration = Duration::from_millis(50);

/// This is the stack of a main thread on Linux.
const STACK_BYTES: usize = 8 << 20;

static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();

pub(crate) fn note_process() {
    FIRST_PROCESS.get_or_init(std::process::id);
}

/// A forked process has none of the threads of rayon's pool, and would wait for them for ever. It uses one thread.
fn is_forked() -> bool {
    FIRST_PROCESS.get() != Some(&std::process::id())
}

/// Call this before any work on a thread of Python's.
pub(crate) fn prepare_thread() {
    if is_forked() && rayon::current_thread_index().is_none() {
        // The thread stays in this pool for good.
        std::mem::forget(
            rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build(),
        );
    }
}

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the work and its caller know of each other.
pub(crate) struct Monitor {
    pub interrupt: Interrupt,
    /// It is called with the share of the work that is done.
    progress: Option<Py<PyAny>>,
    is_on_caller: bool,
    /// The latest share, and when it was reported.
    latest: Mutex<(f64, Instant)>,
    raised: Mutex<Option<PyErr>>,
}

impl Monitor {
    /// This share of a larger job was done before this part began.
    pub fn begin_at(&self, share: f64) {
        locked(&self.latest).0 = share;
    }

    /// Asks for the share only now and then, since it may be costly.
    pub fn report(&self, share: impl FnOnce() -> f64) {
        if self.progress.is_none() || locked(&self.latest).1.elapsed() < 4 * POLL {
            return;
        }
        *locked(&self.latest) = (share(), Instant::now());
        if self.is_on_caller
            && let Err(raised) = Python::attach(|py| self.poll(py))
        {
            *locked(&self.raised) = Some(raised);
            self.interrupt.raise();
        }
    }

    fn poll(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        let limit = MemoryLimit::get();
        if limit.used() >= NEARLY_FULL {
            return Err(PyMemoryError::new_err(limit.exceeded()));
        }
        let share = locked(&self.latest).0;
        self.progress.iter().try_for_each(|progress| progress.call1(py, (share,)).map(drop))
    }
}

/// The `plugin` is the user's strategy that the work calls, if there is one. Its exception takes the place of the result.
pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    plugin: Option<Arc<PyPlugin>>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Monitor) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let monitor = Arc::new(Monitor {
        interrupt: Interrupt::default(),
        progress,
        is_on_caller: plugin.is_some(),
        latest: Mutex::new((0.0, Instant::now())),
        raised: Mutex::default(),
    });
    if let Some(plugin) = plugin {
        prepare_thread();
        let result = py.detach(|| guarded(|| work(&monitor)));
        return plugin.take_exception().or(locked(&monitor.raised).take()).map_or(result, Err);
    }
    let (done, mut result) = mpsc::channel();
    let shared = Arc::clone(&monitor);
    guarded(|| spawn(move || drop(done.send(guarded(|| work(&shared))))))?;
    loop {
        let waiting = &mut result;
        match py.detach(move || waiting.recv_timeout(POLL)) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Timeout) => {
                monitor.poll(py).inspect_err(|_| monitor.interrupt.raise())?;
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(InternalError::new_err("this is a bug in gcaa: a thread was lost"));
            }
        }
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<()> {
    if is_forked() {
        rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(STACK_BYTES).build()?.spawn(work);
    } else {
        std::thread::Builder::new().name("gcaa".into()).stack_size(STACK_BYTES).spawn(work)?;
    }
    Ok(())
}

/// Lets the tests see what becomes of a panic.
#[pyfunction]
pub(crate) fn panic(py: Python<'_>) -> PyResult<()> {
    run(py, None, None, |_| panic!("it was asked for"))
}
