//! How a flight moves from one stage to the next.

use gcaa_core::HostTime;
use gcaa_core::mission::OrderKind;
use gcaa_core::vehicle_report::CLEARANCE;

use super::request::Request;
use super::{Flight, MissionStatus, NEAR_GOAL, SETTLED, Snapshot, Stage, has_lasted};
use crate::surroundings::across;
use crate::vehicle::{Command, FlightMode};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::field::flight::stages";

/// A take-off is over when the vehicle has settled within this many metres of its height.
const AT_HEIGHT: f64 = 1.0;

/// A take-off has failed if it averages less than this speed, after this many seconds to spool up.
const SLOWEST_CLIMB: f64 = 0.3;
const SPOOLING_TIME: f64 = 20.0;

/// An agent that was stopped for this many of the host's seconds knows nothing of what happened meanwhile.
const STALL_TIME: f64 = 1.5;

/// A position that is missing for this many of the host's seconds is lost, and not just yet to be asked for.
const BLIND_TIME: f64 = 4.0;

/// Heartbeats that come this soon after a silence may have waited in a buffer through it.
const BUFFER_DELAY: f64 = 0.3;

impl Flight {
    /// Moves on by one step. Returns a command for the autopilot.
    pub fn update(&mut self, snapshot: &Snapshot, status: &MissionStatus) -> Option<Command> {
        self.home = status.home;
        self.own_pad = status.own_pad;
        if let Some(state) = snapshot.state {
            self.is_over_pad = across(state.position, self.home) <= status.tolerance;
        }
        let has_stalled = self.has_stalled(snapshot.now);
        self.updated_at = snapshot.now;
        self.watch_battery(snapshot);
        self.release_if_lost(snapshot, has_stalled);
        self.advance_stage(snapshot, status);
        match &mut self.stage {
            Stage::EnteringGuided { request, .. }
            | Stage::Arming(request)
            | Stage::HandingOver(request)
            | Stage::Climbing { request: Some(request), .. } => request.poll(snapshot),
            _ => None,
        }
    }

    pub fn has_stalled(&self, now: HostTime) -> bool {
        now - self.updated_at > STALL_TIME
    }

    /// Lets go if the vehicle is no longer the agent's to steer.
    fn release_if_lost(&mut self, snapshot: &Snapshot, has_stalled: bool) {
        let is_steering =
            matches!(self.stage, Stage::Climbing { .. } | Stage::Flying | Stage::HandingOver(_));
        let is_armed = snapshot.heartbeat().map(|it| it.is_armed);
        let is_stale = has_stalled || snapshot.state.is_none() || snapshot.mode().is_none();
        let mode = snapshot.mode().filter(|mode| mode.kind != FlightMode::Guided);
        let is_blind =
            snapshot.state.is_none() && snapshot.is_in(FlightMode::Guided) && !has_stalled;
        let is_long_blind =
            has_lasted(&mut self.blind_since, is_blind, snapshot.now.as_secs(), BLIND_TIME);
        let failsafe = self.check_failsafes(snapshot).err();
        match (&self.stage, mode) {
            (Stage::Grounded, _) if is_armed == Some(true) => {
                self.hand_to_pilot("it was armed, but not by `launch`".into(), snapshot)
            }
            (Stage::Grounded, _) => {}
            (Stage::EnteringGuided { .. } | Stage::Arming(_), _) if is_stale => {
                self.fail("its telemetry is stale".into())
            }
            (Stage::EnteringGuided { .. } | Stage::Arming(_), _) if self.is_stopping => {
                self.fail("its agent was stopped".into())
            }
            (Stage::EnteringGuided { .. }, Some(_)) if failsafe.is_some() => {
                self.fail(failsafe.unwrap_or_default())
            }
            (Stage::EnteringGuided { from, .. }, Some(mode)) if mode.kind != *from => {
                self.fail(format!("its mode was changed to {}", mode.name))
            }
            (Stage::Arming(_), Some(mode)) => {
                self.fail(format!("its mode was changed to {}", mode.name))
            }
            _ if self.is_launching() => {}
            _ if is_armed == Some(false) => self.touch_down(snapshot),
            (Stage::HandingOver(_), Some(mode)) if mode.kind.is_return_or_land() => {
                self.stage = Stage::Landing
            }
            (Stage::Landing, _)
                if snapshot.mode().is_some_and(|it| !it.kind.is_return_or_land()) =>
            {
                self.hand_to_pilot("the pilot took over its landing".into(), snapshot)
            }
            (_, Some(mode)) if is_steering || matches!(self.stage, Stage::Silent { .. }) => {
                self.hand_to_pilot(
                    format!("the pilot or a failsafe changed its mode to {}", mode.name),
                    snapshot,
                );
            }
            // A landing needs no position.
            (Stage::HandingOver(request), _) if is_blind && request.command == Command::Land => {}
            (Stage::Silent { .. }, _)
                if is_long_blind && self.log.is_drained && !snapshot.is_failsafe_acting() =>
            {
                self.note_incident("its position is unknown, so it lands where it is".into());
                self.hand_to_autopilot(Command::Land, snapshot);
            }
            _ if is_stale && is_steering => {
                self.note_incident("its telemetry is stale, so it is left to its autopilot".into());
                self.stage = Stage::Silent { since: snapshot.now };
            }
            (Stage::Silent { .. }, _) if is_stale => {
                self.stage = Stage::Silent { since: snapshot.now }
            }
            _ => {}
        }
    }

    fn advance_stage(&mut self, snapshot: &Snapshot, status: &MissionStatus) {
        let (Some(heartbeat), Some(state)) = (snapshot.heartbeat(), snapshot.state) else { return };
        match self.stage {
            Stage::EnteringGuided { is_launch: true, .. } if snapshot.is_in(FlightMode::Guided) => {
                self.stage = Stage::Arming(Request::new(Command::Arm, snapshot.now));
            }
            Stage::EnteringGuided { .. } if snapshot.is_in(FlightMode::Guided) => {
                self.stage = Stage::Flying;
                self.incident = None;
                self.answer(Ok(()));
            }
            Stage::EnteringGuided { request, .. } if request.has_timed_out(snapshot) => {
                self.fail(format!(
                    "its autopilot would not follow setpoints{}",
                    snapshot.warning_suffix()
                ));
            }
            Stage::Arming(_) if heartbeat.is_armed => {
                let command = Command::TakeOff(self.settings.takeoff_height);
                let request = (!snapshot.needs_setpoints_first())
                    .then(|| Request::new(command, snapshot.now));
                self.stage = Stage::Climbing { request, since: snapshot.time };
                self.incident = None;
                self.log.station = None;
                self.peak_tracking_error = 0.0;
                self.answer(Ok(()));
            }
            Stage::Arming(request) if request.has_timed_out(snapshot) => {
                self.fail(format!("its autopilot would not arm{}", snapshot.warning_suffix()))
            }
            Stage::Climbing { .. } | Stage::Flying
                if self.log.standing == Some(OrderKind::Land) =>
            {
                self.hand_to_autopilot(Command::Land, snapshot)
            }
            Stage::Climbing { since, .. } => {
                if state.position.z > self.top().z - AT_HEIGHT && state.velocity.z.abs() < SETTLED {
                    self.stage = Stage::Flying;
                    self.flying_since = snapshot.time;
                } else if snapshot.time
                    > since + SPOOLING_TIME + self.settings.takeoff_height / SLOWEST_CLIMB
                {
                    self.note_incident(format!(
                        "it did not reach its take-off height{}",
                        snapshot.warning_suffix()
                    ));
                    self.hand_to_autopilot(Command::Land, snapshot);
                }
            }
            Stage::Flying => self.fly(state, snapshot, status),
            Stage::HandingOver(request) if request.has_timed_out(snapshot) => {
                self.note_incident(format!(
                    "its autopilot would not land or return{}",
                    snapshot.warning_suffix()
                ));
                match request.command {
                    Command::Return => self.hand_to_autopilot(Command::Land, snapshot),
                    _ => self.stage = Stage::Flying,
                }
            }
            Stage::Silent { since }
                if heartbeat.received_at > since + BUFFER_DELAY
                    && state.position.z < self.ground(state.position) + CLEARANCE / 2.0 =>
            {
                self.note_incident("its take-off was broken off".into());
                self.hand_to_autopilot(Command::Land, snapshot);
            }
            Stage::Silent { since } if heartbeat.received_at > since + BUFFER_DELAY => {
                tracing::info!(target: LOG_TARGET, "it is still in the mode that follows setpoints, so it flies on");
                if !self.log.is_drained {
                    self.incident = None;
                }
                self.stage = Stage::Flying;
                self.off_track_since = None;
            }
            _ => {}
        }
    }

    pub(super) fn hand_to_autopilot(&mut self, command: Command, snapshot: &Snapshot) {
        self.stage = Stage::HandingOver(Request::new(command, snapshot.now));
        self.off_track_since = None;
        self.over_goal_since = None;
    }

    fn hand_to_pilot(&mut self, cause: String, snapshot: &Snapshot) {
        self.note_incident(cause);
        self.stage = Stage::Overridden;
        self.overridden_at = snapshot.now;
        self.forget_way_out();
        self.off_track_since = None;
    }

    /// Ends a launch or a take-over that did not work.
    pub(super) fn fail(&mut self, cause: String) {
        if self.is_launching() {
            self.stage = Stage::Grounded;
            self.log.site.take_if(|_| self.log.station.is_none());
        } else {
            self.stage = Stage::Overridden;
        }
        self.answer(Err(cause));
    }

    fn touch_down(&mut self, snapshot: &Snapshot) {
        if matches!(self.stage, Stage::Climbing { .. } | Stage::Flying) {
            self.note_incident(format!("it was disarmed{}", snapshot.warning_suffix()));
        }
        if let Some(state) = snapshot.state.filter(|_| self.is_landing_at_home && !self.is_over_pad)
        {
            let distance = across(state.position, self.home);
            self.note_incident(format!("it came down {distance:.1} m from its pad"));
        }
        self.answer(Err("it is on the ground".into()));
        let is_at_home = self.is_over_pad && across(self.home, self.own_pad) <= SETTLED;
        self.log.home_at = is_at_home.then_some(snapshot.time);
        if snapshot.state.is_some_and(|state| across(state.position, self.home) > NEAR_GOAL) {
            self.log.station = None;
        }
        self.forget_way_out();
        self.stage = Stage::Grounded;
        self.log.is_drained = false;
    }

    pub(super) fn note_incident(&mut self, incident: String) {
        let battery = if self.log.is_drained { "its battery is low; " } else { "" };
        let incident = format!("{battery}{incident}");
        if self.incident.as_ref() != Some(&incident) {
            tracing::warn!(target: LOG_TARGET, "handing its tasks back: {incident}");
        }
        self.incident = Some(incident);
    }
}
