//! Gives a recording the summary and the index that other readers start from.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result};
use gcaa_core::Error;
use mcap::records::{Channel, Record};

use super::read::{each_record, open, truncation};
use super::write_options;

/// Long chunks compress well. This is their size before compression.
const CHUNK_BYTES: u64 = 16 << 20;

/// Returns the time of the last message and the cause, if the recording was cut short.
pub(crate) fn repair(path: &Path, out: &Path) -> Result<Option<(f64, String)>> {
    let source = open(path)?;
    let file = File::create_new(out).map_err(|error| {
        Error::new(format!("cannot create it: {error}; choose another file with --out"))
            .in_file(out.display(), None)
    })?;
    let copied =
        copy(path, source, file).with_context(|| format!("cannot write {}", out.display()));
    if !matches!(copied, Ok(Ok(_))) {
        std::fs::remove_file(out).ok();
    }
    Ok(copied??)
}

/// The outer error is in writing, and the inner in reading.
fn copy(path: &Path, source: File, file: File) -> Result<Result<Option<(f64, String)>, Error>> {
    let mut writer = write_options().chunk_size(Some(CHUNK_BYTES)).create(BufWriter::new(file))?;
    let mut messages = 0;
    let mut nanoseconds = 0;
    let mut write_error = None;
    let ended = each_record(source, |record| {
        let written = match record {
            Record::Schema { header, data } => writer
                .add_schema_with_id(header.id, &header.name, &header.encoding, &data)
                .map(drop),
            Record::Channel(Channel { id, schema_id, topic, message_encoding, metadata }) => writer
                .add_channel_with_id(id, schema_id, &topic, &message_encoding, &metadata)
                .map(drop),
            Record::Message { header, data } => {
                messages += 1;
                nanoseconds = header.log_time;
                writer.write_to_known_channel(&header, &data)
            }
            _ => Ok(()),
        };
        if let Err(mcap::McapError::Io(error)) = written {
            write_error = Some(error);
            anyhow::bail!("the copy failed");
        }
        Ok(written?)
    });
    write_error.map_or(Ok(()), Err)?;
    writer.finish()?;
    writer.into_inner().into_inner()?.sync_all()?;
    Ok(truncation(path, messages, ended)
        .map(|cut| cut.map(|cause| (nanoseconds as f64 / 1e9, cause))))
}
