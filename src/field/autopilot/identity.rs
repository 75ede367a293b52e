//! Which of the autopilots on a link is this agent's.
//!
//! ArduPilot forwards other vehicles' messages to every port, and routes commands back to them. So the first autopilot
//! that is heard may be a neighbour, which would obey an order to arm.

use std::collections::BTreeSet;

use gcaa_core::HostTime;

use super::LOG_TARGET;

/// Heartbeats come once a second, so every autopilot on the link is heard within this many host seconds.
const LISTENING_TIME: f64 = 2.5;

/// A clock that goes back by `REWIND` seconds has rebooted. If it does so again within `TWIN_TIME` host seconds, it
/// is two clocks.
const REWIND: f64 = 2.0;
const TWIN_TIME: f64 = 5.0;

const NOT_OWN: &str = "--system-id chooses which autopilot is this agent's";

#[derive(Default)]
pub(super) struct Identity {
    /// This is the system that was given, or else the one that was launched, or else the first that was heard.
    pub system: Option<u8>,
    is_given: bool,
    /// None is ever forgotten, since the one that falls silent may be the agent's own.
    heard: BTreeSet<u8>,
    first_heard_at: Option<HostTime>,
    uptime: f64,
    rewound_at: Option<HostTime>,
    has_twin: bool,
}

impl Identity {
    pub fn new(system: Option<u8>) -> Self {
        Self { system, is_given: system.is_some(), ..Self::default() }
    }

    /// Takes a frame from an autopilot. Says why it must be ignored, if it must.
    pub fn admit(
        &mut self,
        system: u8,
        check_signature: impl FnOnce() -> Result<(), &'static str>,
        now: HostTime,
    ) -> Result<(), &'static str> {
        if self.is_given && self.system != Some(system) {
            return Err(NOT_OWN);
        }
        check_signature()?;
        self.heard.insert(system);
        self.first_heard_at.get_or_insert(now);
        let own = *self.system.get_or_insert_with(|| {
            tracing::info!(target: LOG_TARGET, "the autopilot is MAVLink system {system}");
            system
        });
        if own == system { Ok(()) } else { Err(NOT_OWN) }
    }

    /// Takes the system that the agent launched before it restarted. Returns whether that replaces another.
    pub fn recall(&mut self, launched: u8) -> bool {
        !self.is_given && self.system.replace(launched).is_some_and(|other| other != launched)
    }

    pub fn note_uptime(&mut self, uptime: f64, now: HostTime) {
        let has_just_rewound = self.rewound_at.is_some_and(|at| now - at < TWIN_TIME);
        self.has_twin &= has_just_rewound;
        if uptime < std::mem::replace(&mut self.uptime, uptime) - REWIND {
            self.has_twin = has_just_rewound;
            self.rewound_at = Some(now);
        }
    }

    /// Says why the agent cannot yet be sure of its autopilot.
    pub fn doubt(&self, now: HostTime) -> Option<String> {
        let is_listening =
            !self.is_given && self.first_heard_at.is_some_and(|at| now - at < LISTENING_TIME);
        let listening = || "it is still listening for other autopilots on its link".into();
        self.confusion().or_else(|| is_listening.then(listening))
    }

    /// Says which autopilots cannot be told apart.
    pub fn confusion(&self) -> Option<String> {
        if let Some(system) = self.system.filter(|_| self.has_twin) {
            return Some(format!(
                "two autopilots on its link are both MAVLink system {system}; give each its own number"
            ));
        }
        let mut systems = self.heard.iter().map(u8::to_string);
        let last = systems.next_back().filter(|_| self.heard.len() > 1)?;
        let others = Vec::from_iter(systems).join(", ");
        Some(format!(
            "give its agent --system-id, since its link carries the autopilots of MAVLink systems {others} and {last}"
        ))
    }
}
