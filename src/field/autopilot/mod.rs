//! One autopilot, over MAVLink 2, as a state machine with no sockets or clocks. It decides nothing:
//! it reads bytes into [`Telemetry`], and writes commands and setpoints as bytes.

mod battery;
mod firmware;
mod frame;
mod identity;
mod parameters;
mod payload;
mod requests;
mod signing;
mod telemetry;

#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};

use firmware::Firmware;
use gcaa_core::HostTime;
use gcaa_core::mission::{Geodetic, Vec3};
use gcaa_core::vehicle_report::FlightLog;
use identity::Identity;
use mavlink::dialects::common::{MavAutopilot, MavCmd, MavMessage};
use mavlink::{MAVLinkMessageRaw, MAVLinkV2MessageRaw, MavHeader, MavlinkReader, MavlinkVersion};
use parameters::Parameters;
use requests::STREAMS;
use signing::Signer;
pub use signing::SigningKey;
use telemetry::RawHeartbeat;

use crate::vehicle::{Command, Setpoint, Telemetry, Vehicle};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::autopilot";

const AUTOPILOT_COMPONENT: u8 = 1;

/// The agent speaks as its vehicle's companion computer. Until it knows which vehicle that is, it speaks
/// as a system that is not the usual ground station's 255, whose silence can set off a failsafe.
const OWN_COMPONENT: u8 = 191;
const UNKNOWN_SYSTEM: u8 = 254;

/// The agent sends its heartbeat, and asks for what is missing, at this interval in host seconds.
const POLL_INTERVAL: f64 = 1.0;

pub struct Autopilot {
    telemetry: Telemetry,
    /// The last heartbeat named this firmware, if it is one that can be flown.
    firmware: Option<Firmware>,
    identity: Identity,
    parameters: Parameters,
    /// The battery's voltage.
    volts: Option<f64>,
    signer: Option<Signer>,
    frame: frame::FrameTransform,
    /// On a stream, the reader holds what has come of a frame so far.
    reader: MavlinkReader<VecDeque<u8>>,
    outbox: VecDeque<Vec<u8>>,
    sequence: u8,
    last_command: Option<MavCmd>,
    payload: Option<payload::PayloadCommand>,
    /// This many messages of each of the `STREAMS` have come since the last poll.
    stream_counts: [u32; STREAMS.len()],
    polls: u32,
    polls_with_fix: u32,
    poll_due: HostTime,
    /// Each cause for ignoring a heartbeat is logged only once.
    logged: BTreeSet<String>,
}

impl Vehicle for Autopilot {
    fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    fn command(&mut self, command: Command) {
        self.request(command);
    }

    fn steer(&mut self, setpoint: Setpoint, now: HostTime) {
        self.send_setpoint(setpoint, now);
    }

    fn set_frame(&mut self, origin: Geodetic, start: Vec3, log: &FlightLog) {
        // A neighbour may have been heard first, and nothing that it said must be kept.
        if log.system.is_some_and(|launched| self.identity.recall(launched)) {
            let identity = std::mem::take(&mut self.identity);
            *self = Self { identity, signer: self.signer.take(), ..Self::new(None, None) };
        }
        self.frame.set_origin(origin, start, log.undulation);
        self.telemetry.fix = None;
    }

    fn system_id(&self) -> Option<u8> {
        self.identity.system
    }

    fn undulation(&self) -> Option<f64> {
        self.frame.undulation
    }

    fn warnings(&self) -> Vec<String> {
        let limits = self.firmware.filter(|_| self.telemetry.are_limits_read);
        let limits = limits.and_then(|firmware| self.parameters.unknown_limits(firmware));
        [self.identity.confusion(), limits, self.battery_warning()].into_iter().flatten().collect()
    }
}

impl Autopilot {
    pub fn new(system: Option<u8>, key: Option<SigningKey>) -> Self {
        Self {
            telemetry: Telemetry::default(),
            firmware: None,
            identity: Identity::new(system),
            parameters: Parameters::default(),
            volts: None,
            signer: key.map(Signer::new),
            frame: frame::FrameTransform::default(),
            reader: MavlinkReader::new(VecDeque::new()),
            outbox: VecDeque::new(),
            sequence: 0,
            last_command: None,
            payload: None,
            stream_counts: Default::default(),
            polls: 0,
            polls_with_fix: 0,
            poll_due: HostTime::EPOCH,
            logged: BTreeSet::new(),
        }
    }

    /// Takes a datagram, or the next part of a stream. Returns whether any of it was the autopilot's.
    pub fn handle_bytes(&mut self, bytes: &[u8], is_datagram: bool, now: HostTime) -> bool {
        // Junk that looks like the start of a long frame must not swallow the next datagrams.
        if is_datagram {
            self.reader = MavlinkReader::with_capacity(bytes.len(), VecDeque::new());
        }
        self.reader.get_mut().extend(bytes);
        let mut is_own = false;
        while let Ok(MAVLinkMessageRaw::V2(frame)) =
            self.reader.read_raw_message::<MavMessage>(MavlinkVersion::V2)
        {
            if self.admits(&frame, now) {
                if let Some(stream) = STREAMS.iter().position(|it| it.0 == frame.message_id()) {
                    self.stream_counts[stream] += 1;
                }
                self.read(&frame, now);
                is_own = true;
            }
        }
        self.telemetry.identity_doubt = self.identity.doubt(now);
        is_own
    }

    /// Call it several times a second.
    pub fn handle_timeout(&mut self, now: HostTime) {
        self.repeat_payload_command(now);
        if now >= self.poll_due {
            self.poll_due = now + POLL_INTERVAL;
            self.poll();
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.outbox.pop_front()
    }

    /// A link may carry ground stations, cameras and other vehicles too.
    fn admits(&mut self, frame: &MAVLinkV2MessageRaw, now: HostTime) -> bool {
        let Ok(system) = u8::try_from(frame.system_id()) else { return false };
        let heartbeat = RawHeartbeat::of(frame);
        let is_autopilot =
            heartbeat.as_ref().map(|it| it.autopilot != MavAutopilot::MAV_AUTOPILOT_INVALID as u8);
        if frame.component_id() != AUTOPILOT_COMPONENT
            || !is_autopilot.unwrap_or(self.identity.system == Some(system))
        {
            return false;
        }
        let signature = || self.signer.as_mut().map_or(Ok(()), |signer| signer.verify(frame));
        let verdict = self.identity.admit(system, signature, now);
        if let (Err(cause), Some(_)) = (verdict, heartbeat) {
            let cause = format!("ignoring a heartbeat from system {system}: {cause}");
            if self.logged.insert(cause.clone()) {
                tracing::warn!(target: LOG_TARGET, "{cause}");
            }
            self.telemetry.ignored_heartbeat = Some(cause);
        }
        verdict.is_ok()
    }

    fn is_disarmed(&self) -> bool {
        self.telemetry.heartbeat.as_ref().is_some_and(|it| !it.is_armed)
    }

    fn send(&mut self, message: &MavMessage) {
        self.sequence = self.sequence.wrapping_add(1);
        let system_id = self.identity.system.unwrap_or(UNKNOWN_SYSTEM).into();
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
