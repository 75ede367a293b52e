//! Reads a recording from its start, so that one with no end can be read too.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::mission::Geodetic;
use gcaa_sim::world::{Snapshot, wire};
use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use prost::Message;

use super::{ASSIGNMENTS, LINKS, PROFILE, SCENARIO, STATES, ZONES};
use crate::proto;

/// No step of a real mission is this large, so a record that claims to be is damaged.
const MAX_RECORD_BYTES: usize = 1 << 30;

/// Passes each step of a recording to `visit`, in order. Returns why it stopped early, if the file
/// is cut short or damaged after its first step.
pub(crate) fn read(path: &Path, mut visit: impl FnMut(Snapshot)) -> Result<Option<String>, Error> {
    let mut topics = BTreeMap::new();
    let mut steps = 0;
    let mut origin = None;
    let (mut vehicles, mut links, mut airspace) = Default::default();
    let ended = each_record(open(path)?, |record| {
        match record {
            Record::Channel(channel) => drop(topics.insert(channel.id, channel.topic)),
            Record::Message { header, data } => {
                match topics.get(&header.channel_id).map(String::as_str) {
                    Some(topic) if topic == STATES.0 => vehicles = proto::Vehicles::decode(&*data)?,
                    Some(topic) if topic == LINKS.0 => links = proto::Links::decode(&*data)?,
                    Some(topic) if topic == ZONES.0 => {
                        airspace = Arc::new(proto::Airspace::decode(&*data)?.try_into()?);
                    }
                    Some(topic) if topic == SCENARIO.0 => {
                        origin = origin_of(&proto::Scenario::decode(&*data)?.json)
                    }
                    Some(topic) if topic == ASSIGNMENTS.0 => {
                        let allocation = proto::Allocation::decode(&*data)?;
                        let airspace = Arc::clone(&airspace);
                        visit(wire::snapshot(allocation, &vehicles, &links, airspace, origin)?);
                        steps += 1;
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(())
    });
    truncation(path, steps, ended)
}

pub(super) fn open(path: &Path) -> Result<File, Error> {
    File::open(path).map_err(|error| {
        Error::new(format!("cannot read it: {error}")).in_file(path.display(), None)
    })
}

/// Returns why reading stopped early, if it did. That is an error only if nothing was `found` before it.
pub(super) fn truncation(
    path: &Path,
    found: usize,
    ended: Result<()>,
) -> Result<Option<String>, Error> {
    let refuse = |cause: String| Err(Error::new(cause).in_file(path.display(), None));
    match ended {
        Ok(()) if found == 0 => refuse("it holds no step of a mission".into()),
        Err(error) if found == 0 => {
            refuse(format!("it is not a readable gcaa recording: {error:#}"))
        }
        ended => Ok(ended.err().map(|error| format!("{error:#}"))),
    }
}

pub(super) fn each_record(file: File, mut visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
    let options = LinearReaderOptions::default()
        .with_prevalidate_chunk_crcs(true)
        .with_record_length_limit(MAX_RECORD_BYTES);
    let mut file = BufReader::new(file);
    let mut reader = LinearReader::new_with_options(options);
    while let Some(event) = reader.next_event() {
        let record = match event? {
            LinearReadEvent::ReadRequest(wanted) => {
                let count = file.read(reader.insert(wanted.min(1 << 20)))?;
                reader.notify_read(count);
                continue;
            }
            LinearReadEvent::Record { opcode, data } => mcap::parse_record(opcode, data)?,
        };
        // A tool that copies the messages may leave the profile out.
        if let Record::Header(header) = &record {
            let profile = &header.profile;
            anyhow::ensure!(
                profile == PROFILE || profile.is_empty(),
                "its profile is {profile:?}, and this release reads {PROFILE:?}"
            );
        }
        visit(record)?;
    }
    Ok(())
}

/// A recorded scenario has its origin's height above the ellipsoid.
fn origin_of(scenario: &str) -> Option<Geodetic> {
    let scenario: serde_json::Value = serde_json::from_str(scenario).ok()?;
    let number = |key: &str| scenario["world"]["origin"][key].as_f64();
    Some(Geodetic { lat: number("lat")?, lon: number("lon")?, alt: number("alt").unwrap_or(0.0) })
}
