//! A mission on disk, as MCAP with protobuf schemas.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, BufWriter, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use mcap::records::{MessageHeader, Record};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use prost::Message;

use crate::net::wire;
use crate::proto;
use crate::sim::Simulation;
use crate::world::{Snapshot, World};
use crate::{Allocation, Error, Scenario};

/// The header's profile carries the format's version.
const PROFILE: &str = "gcaa-recording/1";

/// No step of a real mission is this large, so a record that claims to be is damaged.
const MAX_RECORD_BYTES: usize = 1 << 30;

/// Each topic, with the type of its messages.
const SCENARIO: (&str, &str) = ("/scenario", "gcaa.v1.Scenario");
const STATES: (&str, &str) = ("/states", "gcaa.v1.Vehicles");
const LINKS: (&str, &str) = ("/links", "gcaa.v1.Links");
const ASSIGNMENTS: (&str, &str) = ("/assignments", "gcaa.v1.Allocation");
const ZONES: (&str, &str) = ("/zones", "gcaa.v1.Airspace");
const SCORE: (&str, &str) = ("/score", "gcaa.v1.Score");

pub(crate) struct Recorder {
    path: PathBuf,
    writer: mcap::Writer<BufWriter<File>>,
    channels: BTreeMap<&'static str, u16>,
    steps: u32,
    /// The checksum of the zones last written.
    zones: u64,
}

impl Recorder {
    pub fn create(path: &Path, scenario: &Scenario) -> Result<Self> {
        refuse_other_file(path)?;
        let file = File::create(path).map_err(|error| {
            Error::new(format!("cannot record to it: {error}")).in_file(path.display(), None)
        })?;
        // A chunk is written whole, so a file cut anywhere is good up to its last chunk.
        let options = mcap::WriteOptions::new()
            .profile(PROFILE)
            .library(concat!("gcaa ", env!("CARGO_PKG_VERSION")));
        let writer = options.disable_seeking(true).create(BufWriter::new(file))?;
        let mut recorder =
            Self { path: path.into(), writer, channels: BTreeMap::new(), steps: 0, zones: 0 };
        recorder.write(SCENARIO, 0.0, &proto::Scenario { json: scenario.to_json() })?;
        recorder.writer.flush().with_context(|| recorder.failure())?;
        Ok(recorder)
    }

    /// Writes one step, and hands it to the operating system, so that a crash does not lose it.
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
        self.steps = self.steps.wrapping_add(1);
        self.writer.flush().with_context(|| self.failure())
    }

    pub fn finish_with(mut self, last: &Snapshot) -> Result<()> {
        self.record(last)?;
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.finish().map(drop).with_context(|| self.failure())
    }

    fn write(
        &mut self,
        (topic, kind): (&'static str, &str),
        time: f64,
        message: &impl Message,
    ) -> Result<()> {
        let mut write = || {
            if !self.channels.contains_key(topic) {
                let schema = self.writer.add_schema(kind, "protobuf", proto::BARE_DESCRIPTORS)?;
                self.channels.insert(
                    topic,
                    self.writer.add_channel(schema, topic, "protobuf", &BTreeMap::new())?,
                );
            }
            let nanoseconds = (time * 1e9).round() as u64;
            let header = MessageHeader {
                channel_id: self.channels[topic],
                sequence: self.steps,
                log_time: nanoseconds,
                publish_time: nanoseconds,
            };
            self.writer.write_to_known_channel(&header, &message.encode_to_vec())
        };
        write().with_context(|| self.failure())
    }

    fn failure(&self) -> String {
        format!("cannot write the recording {}", self.path.display())
    }
}

/// Flies a simulation to its end, recording it if asked, and shows each step to `visit`.
pub(crate) fn fly(
    mut simulation: Simulation,
    mut recorder: Option<Recorder>,
    mut visit: impl FnMut(&World),
) -> Result<Allocation> {
    while !simulation.world.is_over() {
        simulation.decide(&mut |_, _, _| {});
        recorder
            .iter_mut()
            .try_for_each(|recorder| recorder.record(&simulation.world.snapshot()))?;
        visit(&simulation.world);
        simulation.world.advance();
    }
    recorder.map_or(Ok(()), |recorder| recorder.finish_with(&simulation.world.snapshot()))?;
    Ok(simulation.world.allocation())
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

/// Passes each step of a recording to `visit`, in order. Returns why it stopped early, if the file
/// is cut short or damaged after its first step.
pub(crate) fn read(path: &Path, mut visit: impl FnMut(Snapshot)) -> Result<Option<String>, Error> {
    let refuse = |cause: String| Error::new(cause).in_file(path.display(), None);
    let file = File::open(path).map_err(|error| refuse(format!("cannot read it: {error}")))?;
    let mut steps = 0;
    let ended = read_steps(BufReader::new(file), &mut |snapshot| {
        steps += 1;
        visit(snapshot);
    });
    match ended {
        Ok(()) if steps == 0 => Err(refuse("it holds no step of a mission".into())),
        Err(error) if steps == 0 => {
            Err(refuse(format!("it is not a readable gcaa recording: {error:#}")))
        }
        ended => Ok(ended.err().map(|error| format!("{error:#}"))),
    }
}

fn read_steps(mut file: impl Read, visit: &mut dyn FnMut(Snapshot)) -> Result<()> {
    let options = LinearReaderOptions::default()
        .with_prevalidate_chunk_crcs(true)
        .with_record_length_limit(MAX_RECORD_BYTES);
    let mut reader = LinearReader::new_with_options(options);
    let mut topics = BTreeMap::new();
    let (mut vehicles, mut links, mut airspace) = Default::default();
    while let Some(event) = reader.next_event() {
        let record = match event? {
            LinearReadEvent::ReadRequest(wanted) => {
                let count = file.read(reader.insert(wanted.min(1 << 20)))?;
                reader.notify_read(count);
                continue;
            }
            LinearReadEvent::Record { opcode, data } => mcap::parse_record(opcode, data)?,
        };
        match record {
            Record::Header(header) => {
                anyhow::ensure!(
                    header.profile == PROFILE,
                    "its profile is {:?}, and this release reads {PROFILE:?}",
                    header.profile
                );
            }
            Record::Channel(channel) => drop(topics.insert(channel.id, channel.topic)),
            Record::Message { header, data } => match topics
                .get(&header.channel_id)
                .map(String::as_str)
            {
                Some(topic) if topic == STATES.0 => vehicles = proto::Vehicles::decode(&*data)?,
                Some(topic) if topic == LINKS.0 => links = proto::Links::decode(&*data)?,
                Some(topic) if topic == ZONES.0 => {
                    airspace = Arc::new(proto::Airspace::decode(&*data)?.try_into()?);
                }
                Some(topic) if topic == ASSIGNMENTS.0 => {
                    let allocation = proto::Allocation::decode(&*data)?;
                    visit(wire::snapshot(allocation, &vehicles, &links, Arc::clone(&airspace))?);
                }
                _ => {}
            },
            _ => {}
        }
    }
    Ok(())
}
