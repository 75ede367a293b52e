//! The interpreter that the commands run in, if they came with the Python package.

use std::ffi::OsString;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use gcaa_core::strategy::custom::Plugin;

static HOST: OnceLock<Host> = OnceLock::new();

pub struct Host {
    /// These words start `gcaa` again, in another process.
    pub command: Vec<OsString>,
    /// Loads the class that `--strategy` names.
    pub load_strategy: fn(&str) -> Result<Arc<dyn Plugin>>,
}

impl Host {
    /// Only the first host of a process counts.
    pub fn install(self) {
        HOST.set(self).ok();
    }
}

pub(super) fn get() -> Option<&'static Host> {
    HOST.get()
}

/// The words that start `gcaa` again.
pub(super) fn command() -> Result<Vec<OsString>> {
    if let Some(host) = get() {
        return Ok(host.command.clone());
    }
    let program = std::env::current_exe().context("cannot find this program, to start it again")?;
    Ok(vec![program.into()])
}
