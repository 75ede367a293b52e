//! One autopilot, over MAVLink 2, as a state machine with no sockets or clocks. It decides nothing:
//! it reads bytes into [`Telemetry`], and writes commands and setpoints as bytes.

mod clock;
mod firmware;
mod frame;
mod requests;
mod signing;
mod telemetry;

#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};

pub use clock::VehicleClock;
pub use firmware::{Firmware, Mode, ModeKind};
use gcaa_core::mission::{Geodetic, Vec3};
use mavlink::dialects::common::{MavAutopilot, MavCmd, MavMessage};
use mavlink::{MAVLinkMessageRaw, MAVLinkV2MessageRaw, MavHeader, MavlinkReader, MavlinkVersion};
use requests::STREAMS;
pub use requests::{Command, Setpoint};
use signing::Signer;
pub use signing::SigningKey;
#[cfg(test)]
pub use telemetry::Fix;
use telemetry::RawHeartbeat;
pub use telemetry::{Heartbeat, Telemetry};

const AUTOPILOT_COMPONENT: u8 = 1;

/// The agent speaks as its vehicle's companion computer. Until it knows which vehicle that is, it speaks
/// as a system that is not the usual ground station's 255, whose silence can set off a failsafe.
const OWN_COMPONENT: u8 = 191;
const UNKNOWN_SYSTEM: u8 = 254;

/// Seconds of the host's between chores.
const CHORE_INTERVAL: f64 = 1.0;

pub struct Autopilot {
    pub telemetry: Telemetry,
    pub clock: VehicleClock,
    /// The one given, or else the first that was heard.
    system: Option<u8>,
    signer: Option<Signer>,
    frame: frame::Frame,
    /// Holds what has come of a frame on a stream.
    reader: MavlinkReader<VecDeque<u8>>,
    outbox: VecDeque<Vec<u8>>,
    sequence: u8,
    last_command: Option<MavCmd>,
    /// How many of each of the streams have come since the last chores.
    streamed: [u32; STREAMS.len()],
    chores: u32,
    /// The chores since it has had a position.
    waits: u32,
    chores_due: f64,
    /// Why an autopilot's heartbeat was last ignored, and every such cause, which is logged once.
    ignored: Option<String>,
    logged: BTreeSet<String>,
}

impl Autopilot {
    pub fn new(system: Option<u8>, key: Option<SigningKey>) -> Self {
        Self {
            telemetry: Telemetry::default(),
            clock: VehicleClock::default(),
            system,
            signer: key.map(Signer::new),
            frame: frame::Frame::default(),
            reader: MavlinkReader::new(VecDeque::new()),
            outbox: VecDeque::new(),
            sequence: 0,
            last_command: None,
            streamed: Default::default(),
            chores: 0,
            waits: 0,
            chores_due: 0.0,
            ignored: None,
            logged: BTreeSet::new(),
        }
    }

    /// Gives the mission's frame, where the scenario puts the vehicle, and what an earlier start knew.
    pub fn place(
        &mut self,
        origin: Geodetic,
        start: Vec3,
        undulation: Option<f64>,
        system: Option<u8>,
    ) {
        self.frame.place(origin, start, undulation);
        (self.system, self.telemetry.fix) = (self.system.or(system), None);
    }

    pub fn system(&self) -> Option<u8> {
        self.system
    }

    /// The height of sea level above the ellipsoid, and whether the GPS gave it.
    pub fn undulation(&self) -> Option<(f64, bool)> {
        self.frame.undulation.map(|height| (height, self.frame.is_datum_known))
    }

    pub fn ignored(&self) -> Option<&str> {
        self.ignored.as_deref()
    }

    /// Takes a datagram, or the next part of a stream. Returns whether any of it was the autopilot's.
    pub fn handle_bytes(&mut self, bytes: &[u8], is_datagram: bool, now: f64) -> bool {
        // Junk that looks like the start of a long frame must not swallow the next datagrams.
        if is_datagram {
            self.reader = MavlinkReader::with_capacity(bytes.len(), VecDeque::new());
        }
        self.reader.get_mut().extend(bytes);
        let mut is_own = false;
        while let Ok(MAVLinkMessageRaw::V2(frame)) =
            self.reader.read_raw_message::<MavMessage>(MavlinkVersion::V2)
        {
            if self.admits(&frame) {
                STREAMS
                    .iter()
                    .zip(&mut self.streamed)
                    .for_each(|(it, count)| *count += u32::from(it.0 == frame.message_id()));
                self.read(&frame, now);
                is_own = true;
            }
        }
        is_own
    }

    /// Call it several times a second.
    pub fn handle_timeout(&mut self, now: f64) {
        if now >= self.chores_due {
            self.chores_due = now + CHORE_INTERVAL;
            self.do_chores();
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.outbox.pop_front()
    }

    fn firmware(&self) -> Option<Firmware> {
        Some(self.telemetry.heartbeat.as_ref()?.firmware.as_ref()?.0)
    }

    /// A link may carry ground stations, cameras and other vehicles too.
    fn admits(&mut self, frame: &MAVLinkV2MessageRaw) -> bool {
        let Ok(system) = u8::try_from(frame.system_id()) else { return false };
        let heartbeat = RawHeartbeat::of(frame);
        let is_autopilot =
            heartbeat.as_ref().map(|it| it.autopilot != MavAutopilot::MAV_AUTOPILOT_INVALID as u8);
        if frame.component_id() != AUTOPILOT_COMPONENT
            || !is_autopilot.unwrap_or(self.system == Some(system))
        {
            return false;
        }
        let verdict = match self.system {
            Some(own) if own != system => {
                Err("--system-id chooses which autopilot is this agent's")
            }
            _ => self.signer.as_mut().map_or(Ok(()), |signer| signer.verify(frame)),
        };
        match verdict {
            Ok(()) if self.system.replace(system).is_none() => {
                tracing::info!("the autopilot is MAVLink system {system}")
            }
            Err(cause) if heartbeat.is_some() => {
                let cause = format!("ignoring a heartbeat from system {system}: {cause}");
                if self.logged.insert(cause.clone()) {
                    tracing::warn!("{cause}");
                }
                self.ignored = Some(cause);
            }
            _ => {}
        }
        verdict.is_ok()
    }

    fn send(&mut self, message: &MavMessage) {
        self.sequence = self.sequence.wrapping_add(1);
        let system_id = self.system.unwrap_or(UNKNOWN_SYSTEM).into();
        let header = MavHeader { system_id, component_id: OWN_COMPONENT, sequence: self.sequence };
        let mut frame = MAVLinkV2MessageRaw::new();
        match &mut self.signer {
            Some(signer) => {
                frame.serialize_message_for_signing(header, message);
                signer.sign(&mut frame);
            }
            None => frame.serialize_message(header, message),
        }
        self.outbox.push_back(frame.raw_bytes().into());
    }
}
