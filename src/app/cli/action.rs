//! The flags that choose a program for the tasks' actions.

use std::path::{Path, PathBuf};
use std::time::Duration;

use gcaa_core::Error;

use super::options;
use crate::daemon::agent::ActionSettings;

#[derive(clap::Args)]
pub(super) struct ActionChoice {
    /// Run this at each task that has an action, with the task as JSON on standard input. Status 0 is success, and what
    /// it prints is the result
    #[arg(long, value_name = "PROGRAM")]
    on_action: Option<PathBuf>,
    /// Stop an action that takes longer than this, and count it as failed
    #[arg(long, default_value_t = 60.0, value_name = "SECONDS", value_parser = options::within(0.01..=3600.0))]
    action_timeout: f64,
}

impl ActionChoice {
    /// A program that cannot be run should be known of now, and not at the first task.
    pub fn settings(&self) -> Result<ActionSettings, Error> {
        let program = self.on_action.as_deref().map(found).transpose()?;
        Ok(ActionSettings { program, timeout: Duration::from_secs_f64(self.action_timeout) })
    }
}

/// A bare name is looked for in the current folder, and then on the PATH.
fn found(program: &Path) -> Result<PathBuf, Error> {
    let search =
        std::env::var_os("PATH").filter(|_| program.components().count() == 1).unwrap_or_default();
    let mut places = std::iter::once(Path::new(".").join(program))
        .chain(std::env::split_paths(&search).map(|it| it.join(program)));
    let cause = match places.find(|path| path.is_file()) {
        Some(path) if is_executable(&path) => return Ok(path),
        Some(_) => {
            "it is not executable; give it a first line such as #!/usr/bin/env python3, and run chmod +x on it"
        }
        None => {
            "there is no such program; it is run with no shell and no arguments, so put any in a script"
        }
    };
    Err(Error::new(format!("--on-action: {cause}")).in_file(program.display(), None))
}

#[cfg(unix)]
fn is_executable(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

#[cfg(not(unix))]
fn is_executable(_: &Path) -> bool {
    true
}
