//! `gcaa repair`.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::allocation::figure;

use super::output;
use crate::recording;

/// Copy a recording that a crash cut short, or that has no index, into one that any MCAP reader opens
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gcaa repair flight.mcap --out whole.mcap")]
pub(super) struct Args {
    /// The recording, which is left as it is
    #[arg(value_name = "FILE")]
    recording: PathBuf,
    /// The file to write, which must not exist [default: FILE-repaired.mcap]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(super) fn main(Args { recording, out }: Args) -> Result<()> {
    let stem = recording.file_stem().unwrap_or_default().to_string_lossy();
    let out = out.unwrap_or_else(|| recording.with_file_name(format!("{stem}-repaired.mcap")));
    if let Some((time, cause)) = recording::repair(&recording, &out)? {
        tracing::warn!(
            "{} is cut short after {} s, and is kept up to there ({cause})",
            recording.display(),
            figure(time)
        );
    }
    output::print_paths(&[out])
}
