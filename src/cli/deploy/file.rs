//! Writing a deployment's files, and never over a user's own.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::Error;

/// Starts a file, and marks it as one that may be written over.
const MARK: &str = "# Written by `gcaa deploy`";

pub(super) struct File {
    pub name: String,
    pub text: String,
    /// Only its owner may read it.
    pub is_secret: bool,
}

impl File {
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        Self::named_by_content(
            name.into(),
            &format!("{MARK}, which overwrites any change.\n{text}"),
        )
    }

    /// It needs no mark, since other text would have another name.
    pub fn named_by_content(name: String, text: &str) -> Self {
        Self { name, text: text.into(), is_secret: false }
    }

    fn write(&self, path: &Path) -> std::io::Result<()> {
        let mut options = OpenOptions::new();
        if self.is_secret {
            // The mode applies only to a new file.
            std::fs::remove_file(path).ok();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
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
