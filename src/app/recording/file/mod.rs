//! Writes a recording as MCAP, with protobuf schemas.

mod chunking;
mod panels;
mod read;
mod repair;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Read};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use chunking::Chunking;
use foxglove::Schema;
use gcaa_core::Error;
use gcaa_scenario::Scenario;
use gcaa_sim::world::{Snapshot, wire};
use mcap::records::MessageHeader;
use panels::{Panels, Update};
use prost::Message;
#[cfg(feature = "plots")]
pub(crate) use read::read;
pub(crate) use repair::repair;

use crate::proto;

/// The header's profile carries the format's version.
const PROFILE: &str = "gcaa-recording/1";

/// At lower levels, zstd loses sight of the last step when steps are large.
const COMPRESSION_LEVEL: u32 = 9;

/// Each constant is a topic, with the type of its messages.
const SCENARIO: (&str, &str) = ("/scenario", "gcaa.v1.Scenario");
const STATES: (&str, &str) = ("/states", "gcaa.v1.Vehicles");
const LINKS: (&str, &str) = ("/links", "gcaa.v1.Links");
const ASSIGNMENTS: (&str, &str) = ("/assignments", "gcaa.v1.Allocation");
const ZONES: (&str, &str) = ("/zones", "gcaa.v1.Airspace");
const SCORE: (&str, &str) = ("/score", "gcaa.v1.Score");

pub struct Recorder {
    path: PathBuf,
    writer: mcap::Writer<BufWriter<File>>,
    channels: BTreeMap<String, u16>,
    steps: u32,
    chunking: Chunking,
    /// This is the checksum of the zones that were last written.
    zones: u64,
    panels: Panels,
}

impl Recorder {
    pub fn create(path: &Path, scenario: &Scenario) -> Result<Self> {
        refuse_other_file(path)?;
        let file = File::create(path).map_err(|error| {
            Error::new(format!("cannot record to it: {error}")).in_file(path.display(), None)
        })?;
        // A chunk is written whole, so a file cut anywhere is good up to its last chunk.
        let options = write_options().chunk_size(None).disable_seeking(true);
        let mut recorder = Self {
            path: path.into(),
            writer: options.create(BufWriter::new(file))?,
            channels: BTreeMap::new(),
            steps: 0,
            chunking: Chunking::default(),
            zones: 0,
            panels: Panels::new(&scenario.mission),
        };
        recorder.write(SCENARIO, 0.0, &proto::Scenario { json: scenario.to_json() })?;
        recorder.flush()?;
        Ok(recorder)
    }

    /// Adds one step. It reaches the file when its chunk is full, or at the next `flush`.
    pub fn record(&mut self, snapshot: &Snapshot) -> Result<()> {
        let allocation = snapshot.allocation.to_wire();
        let proto::Allocation { time, utility, reward, cost, earned, spent, .. } = allocation;
        if std::mem::replace(&mut self.zones, snapshot.airspace.checksum()) != self.zones {
            self.write(ZONES, time, &proto::Airspace::from(&*snapshot.airspace))?;
        }
        self.write(STATES, time, &wire::vehicles(snapshot))?;
        self.write(LINKS, time, &wire::links(snapshot))?;
        self.write(ASSIGNMENTS, time, &allocation)?;
        self.write(SCORE, time, &proto::Score { time, utility, reward, cost, earned, spent })?;
        for Update { topic, schema, data } in self.panels.draw(snapshot) {
            let schema = || schema().expect("each of Foxglove's messages has one");
            self.write_bytes(&topic, schema, time, &data)?;
        }
        self.steps = self.steps.wrapping_add(1);
        self.chunking.add_step();
        if self.chunking.is_full() { self.flush() } else { Ok(()) }
    }

    /// When a live world should next call `flush`, so that a crash loses little.
    pub(crate) fn flush_time(&self) -> Option<Instant> {
        self.chunking.due()
    }

    /// Ends the chunk, and hands it to the operating system.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.chunking.close();
        self.writer.flush().with_context(|| self.failure())
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.finish().map(drop).with_context(|| self.failure())
    }

    fn write(
        &mut self,
        (topic, kind): (&str, &str),
        time: f64,
        message: &impl Message,
    ) -> Result<()> {
        let schema = || Schema::new(kind, "protobuf", proto::BARE_DESCRIPTORS);
        self.write_bytes(topic, schema, time, &message.encode_to_vec())
    }

    fn write_bytes(
        &mut self,
        topic: &str,
        schema: impl Fn() -> Schema,
        time: f64,
        message: &[u8],
    ) -> Result<()> {
        self.chunking.add_bytes(message.len());
        let mut write = || {
            if !self.channels.contains_key(topic) {
                let Schema { name, encoding, data, .. } = schema();
                let schema = self.writer.add_schema(&name, &encoding, &data)?;
                let id = self.writer.add_channel(schema, topic, "protobuf", &BTreeMap::new())?;
                self.channels.insert(topic.into(), id);
            }
            let nanoseconds = (time * 1e9).round() as u64;
            let header = MessageHeader {
                channel_id: self.channels[topic],
                sequence: self.steps,
                log_time: nanoseconds,
                publish_time: nanoseconds,
            };
            self.writer.write_to_known_channel(&header, message)
        };
        write().with_context(|| self.failure())
    }

    fn failure(&self) -> String {
        format!("cannot write the recording {}", self.path.display())
    }
}

fn write_options() -> mcap::WriteOptions {
    let library = concat!("gcaa ", env!("CARGO_PKG_VERSION"));
    mcap::WriteOptions::new()
        .profile(PROFILE)
        .library(library)
        .compression(Some(mcap::Compression::Zstd))
        .compression_level(COMPRESSION_LEVEL)
        .compression_threads(0)
}

/// `--record mission.toml` is a slip of the hand, and must not cost the user the scenario.
fn refuse_other_file(path: &Path) -> Result<(), Error> {
    let mut start = Vec::new();
    if path.is_file()
        && File::open(path)
            .and_then(|file| file.take(mcap::MAGIC.len() as u64).read_to_end(&mut start))
            .is_ok()
        && !mcap::MAGIC.starts_with(&start)
    {
        return Err(Error::new("it exists and is not a recording, so it is not overwritten")
            .in_file(path.display(), None));
    }
    Ok(())
}
