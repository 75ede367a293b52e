//! Writes a deployment's files, and never over a user's own.

use std::collections::HashSet;
use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gcaa_core::Error;

use crate::net::tls::secret_file;

/// A file that starts with this may be overwritten.
const MARK: &str = "# Written by `gcaa deploy`";

pub(super) struct File {
    pub name: String,
    pub text: String,
    /// Only its owner may read it.
    pub is_secret: bool,
}

impl File {
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        let text = format!("{MARK}, which overwrites any change.\n{text}");
        Self { name: name.into(), text, is_secret: false }
    }

    /// It needs no mark, since other text would have another name.
    pub fn named_by_content(name: String, text: &str) -> Self {
        Self { name, text: text.into(), is_secret: false }
    }

    fn write(&self, path: &Path) -> std::io::Result<()> {
        let mut options = if self.is_secret {
            // The mode applies only to a new file.
            std::fs::remove_file(path).ok();
            secret_file()
        } else {
            OpenOptions::new()
        };
        options.write(true).create(true).truncate(true).open(path)?.write_all(self.text.as_bytes())
    }
}

/// Writes none of them if one would replace a user's.
pub(super) fn write_all(folder: &Path, files: &[File]) -> Result<Vec<PathBuf>> {
    let paths = Vec::from_iter(files.iter().map(|file| folder.join(&file.name)));
    for (path, file) in paths.iter().zip(files) {
        let is_ours =
            |text: &[u8]| text.starts_with(MARK.as_bytes()) || text == file.text.as_bytes();
        if std::fs::read(path).is_ok_and(|text| !is_ours(&text)) {
            let cause = "`gcaa deploy` did not write it, and so does not overwrite it; move it, or choose another --out";
            return Err(Error::new(cause).in_file(path.display(), None).into());
        }
    }
    for (path, file) in paths.iter().zip(files) {
        file.write(path).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(paths)
}

/// Removes the files of some kind that were written for an earlier scenario, and are not among `files`.
pub(super) fn remove_stale(
    folder: &Path,
    files: &[File],
    is_of_kind: fn(&str) -> bool,
) -> Result<()> {
    let current = HashSet::<&str>::from_iter(files.iter().map(|file| &*file.name));
    for entry in std::fs::read_dir(folder)?.flatten() {
        let path = entry.path();
        let name = entry.file_name();
        if name.to_str().is_some_and(|name| is_of_kind(name) && !current.contains(name))
            && std::fs::read(&path).is_ok_and(|text| text.starts_with(MARK.as_bytes()))
        {
            std::fs::remove_file(&path)
                .with_context(|| format!("cannot remove {}", path.display()))?;
        }
    }
    Ok(())
}
