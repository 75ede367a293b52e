//! Rust's failures as Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gcaa_core::error::printable;
use pyo3::{PyErr, PyResult, import_exception};

import_exception!(gcaa_swarm.errors, Error);
import_exception!(gcaa_swarm.errors, InputError);
import_exception!(gcaa_swarm.errors, InternalError);
import_exception!(gcaa_swarm.errors, Unreachable);

/// Runs `work`, and turns its error or its panic into an exception that `except Exception` catches.
pub(crate) fn guarded<T>(work: impl FnOnce() -> anyhow::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(exception),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Err(InternalError::new_err(format!("this is a bug in gcaa: {cause}")))
        }
    }
}

fn exception(error: anyhow::Error) -> PyErr {
    let error = match error.downcast::<PyErr>() {
        Ok(raised) => return raised,
        Err(error) => error,
    };
    let message = printable(&format!("{error:#}"));
    if error.is::<gcaa_core::Error>() {
        InputError::new_err(message)
    } else if error.is::<gcaa::client::Unreachable>() {
        Unreachable::new_err(message)
    } else {
        Error::new_err(message)
    }
}

pub(crate) fn json(value: &impl serde::Serialize) -> anyhow::Result<String> {
    Ok(serde_json::to_string(value)?)
}
