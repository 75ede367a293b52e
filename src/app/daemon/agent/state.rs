//! What an agent in the field keeps on disk, so that it can start again with no base.
//!
//! The file is a line with its version, a CRC-32, and an `AgentState`. It is replaced whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gcaa_core::Error;
use prost::Message;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use crate::daemon::state_dir;
use crate::net::tls::secret_file;
use crate::proto::AgentState;

const FILE_NAME: &str = "agent.state";
const NAME: &[u8] = b"gcaa-agent-state/";
const VERSION: &[u8] = b"1\n";

pub(super) struct StateFile {
    path: PathBuf,
    /// Each state comes with its number, counted from 1.
    latest: watch::Sender<(u64, AgentState)>,
    /// The number of the last state that was written, or could not be.
    written: watch::Receiver<u64>,
    _writing: AbortOnDropHandle<()>,
    _lock: File,
}

impl StateFile {
    pub fn open(folder: &Path) -> Result<Self> {
        let lock = state_dir::lock(folder, "agent.lock", "agent")?;
        let path = folder.join(FILE_NAME);
        let latest = watch::Sender::default();
        let (done, written) = watch::channel(0);
        let writing = AbortOnDropHandle::new(tokio::spawn(keep_writing(
            path.clone(),
            latest.subscribe(),
            done,
        )));
        Ok(Self { path, latest, written, _writing: writing, _lock: lock })
    }

    /// Returns nothing if no agent has been briefed here.
    pub fn read(&self) -> Result<Option<AgentState>> {
        let bytes = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read?,
        };
        let rest = bytes.strip_prefix(NAME).context("it is not an agent's state")?;
        let rest = rest
            .strip_prefix(VERSION)
            .context("it is of a version that this release does not read")?;
        let (checksum, message) = rest.split_first_chunk().context("it is cut short")?;
        ensure!(u32::from_be_bytes(*checksum) == crc32fast::hash(message), "it fails its checksum");
        Ok(Some(AgentState::decode(message)?))
    }

    pub fn unusable(&self, cause: &anyhow::Error) -> Error {
        Error::new(format!(
            "{cause:#}. It is left as it is; to be briefed afresh, choose another --state-dir"
        ))
        .in_file(self.path.display(), None)
    }

    /// Returns once it is on disk.
    pub fn write_now(&self, state: &AgentState) -> Result<()> {
        write(&self.path, state).with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Writes in the background, since a slow card must not hold up the setpoints.
    pub fn write_soon(&self, state: AgentState) {
        self.latest.send_modify(|latest| *latest = (latest.0 + 1, state));
    }

    pub fn latest_write(&self) -> u64 {
        self.latest.borrow().0
    }

    pub fn has_written(&self, number: u64) -> bool {
        *self.written.borrow() >= number
    }
}

/// A full disk is no reason to stop flying.
async fn keep_writing(
    path: PathBuf,
    mut latest: watch::Receiver<(u64, AgentState)>,
    done: watch::Sender<u64>,
) {
    let mut is_failing = false;
    while latest.changed().await.is_ok() {
        let target = path.clone();
        let (number, state) = latest.borrow_and_update().clone();
        let Ok(written) = tokio::task::spawn_blocking(move || write(&target, &state)).await else {
            return;
        };
        if !is_failing && let Err(error) = &written {
            tracing::warn!(
                "cannot write {}: {error}; a restart would carry on from older state",
                path.display()
            );
        }
        is_failing = written.is_err();
        done.send_replace(number);
    }
}

fn write(path: &Path, state: &AgentState) -> io::Result<()> {
    let draft = path.with_extension("new");
    let message = state.encode_to_vec();
    // The state may hold a private key.
    let mut file = secret_file().write(true).create(true).truncate(true).open(&draft)?;
    file.write_all(&[NAME, VERSION, &crc32fast::hash(&message).to_be_bytes(), &message].concat())?;
    file.sync_all()?;
    fs::rename(draft, path)
}
