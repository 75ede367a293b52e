//! A daemon's `--state-dir`, which it has to itself.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// Makes the folder. It is the daemon's for as long as the file that is returned stays open.
pub(super) fn lock(folder: &Path, file_name: &str, daemon: &str) -> Result<File> {
    let made = fs::create_dir_all(folder).and_then(|()| File::create(folder.join(file_name)));
    let lock = made.with_context(|| unwritable(folder))?;
    ensure!(
        lock.try_lock().is_ok(),
        "another {daemon} is using {}; stop it, or choose another --state-dir",
        folder.display()
    );
    Ok(lock)
}

pub(super) fn unwritable(folder: &Path) -> String {
    format!("cannot keep state in {}", folder.display())
}
