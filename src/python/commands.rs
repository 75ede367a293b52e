//! `gcaa`, `gcaa-world` and `gcaa-agent`, within the interpreter, so that they can load a user's strategy.

use std::ffi::OsString;
use std::sync::Arc;

use anyhow::Result;
use gcaa::cli::{self, Host};
use gcaa_core::Error;
use gcaa_core::strategy::custom::Plugin;
use pyo3::prelude::*;

use crate::errors::{InputError, guarded};
use crate::plugin::PyPlugin;

/// `command` starts `gcaa` again. Returns the exit status.
#[pyfunction]
pub(crate) fn run_program(
    py: Python<'_>,
    name: &str,
    words: Vec<OsString>,
    command: Vec<OsString>,
) -> PyResult<u8> {
    Host { command, load_strategy }.install();
    py.detach(|| guarded(|| Ok(cli::run_program(name, words))))
}

fn load_strategy(class: &str) -> Result<Arc<dyn Plugin>> {
    Python::attach(|py| {
        let load = || {
            PyPlugin::new(&py.import("gcaa_swarm._loading")?.call_method1("load", (class,))?, true)
        };
        load().map(PyPlugin::erased).map_err(|exception| {
            let cause = if exception.is_instance_of::<InputError>(py) {
                exception.value(py).to_string()
            } else {
                exception.display(py);
                "it raised the exception above".into()
            };
            Error::new(format!("--strategy {class}: {cause}")).into()
        })
    })
}
