//! How a flight moves from one stage to the next.

use gcaa_core::mission::{Duty, OrderKind, State};
use gcaa_core::vehicle_report::CLEARANCE;

use super::request::Request;
use super::{Flight, MissionStatus, Snapshot, Stage};
use crate::vehicle::{Command, FlightMode};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::field::flight::stages";

/// A take-off is over when the vehicle has settled within this many metres of its height.
const AT_HEIGHT: f64 = 1.0;

/// A vehicle has settled when it is within this many metres, or slower than this many m/s.
const SETTLED: f64 = 0.5;

/// A take-off has failed if it averages less than this speed, after this many seconds to spool up.
const SLOWEST_CLIMB: f64 = 0.3;
const SPOOLING_TIME: f64 = 20.0;

/// A vehicle this many metres from its setpoint, sideways or in height, cannot follow.
const OFF_TRACK: f64 = 15.0;
const OFF_HEIGHT: f64 = 6.0;

/// Being off track, or a low battery, must last this many seconds to count.
const DEBOUNCE_TIME: f64 = 3.0;

/// A vehicle may hover over its home for this many seconds, to come down on the very spot.
const SETTLING_TIME: f64 = 10.0;

/// An agent that was stopped for this many of the host's seconds knows nothing of what happened meanwhile.
const STALL_TIME: f64 = 1.5;

/// Heartbeats that come this soon after a silence may have waited in a buffer through it.
const BUFFER_DELAY: f64 = 0.3;

impl Flight {
    /// Moves on by one step. Returns a command for the autopilot.
    pub fn update(&mut self, snapshot: &Snapshot, status: &MissionStatus) -> Option<Command> {
        self.home = status.home;
        let has_stalled =
            snapshot.now - std::mem::replace(&mut self.updated_at, snapshot.now) > STALL_TIME;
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

    /// Lets go if the vehicle is no longer the agent's to steer.
    fn release_if_lost(&mut self, snapshot: &Snapshot, has_stalled: bool) {
        let is_steering =
            matches!(self.stage, Stage::Climbing { .. } | Stage::Flying | Stage::HandingOver(_));
        let is_armed = snapshot.heartbeat().map(|it| it.is_armed);
        let is_stale = has_stalled || snapshot.state.is_none() || snapshot.mode().is_none();
        let mode = snapshot.mode().filter(|mode| mode.kind != FlightMode::Guided);
        match (&self.stage, mode) {
            (Stage::Grounded, _) if is_armed == Some(true) => {
                self.hand_to_pilot("it was armed, but not by `launch`".into(), snapshot)
            }
            (Stage::Grounded, _) => {}
            (Stage::EnteringGuided { .. } | Stage::Arming(_), _) if is_stale => {
                self.fail("its telemetry is stale".into())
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
                    && state.position.z < self.ground() + CLEARANCE / 2.0 =>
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

    fn fly(&mut self, state: State, snapshot: &Snapshot, status: &MissionStatus) {
        let error = state.position - status.setpoint.position;
        self.peak_tracking_error = self.peak_tracking_error.max(error.norm());
        let is_off = error.xy().norm() > OFF_TRACK || error.z.abs() > OFF_HEIGHT;
        if has_lasted(&mut self.off_track_since, is_off, snapshot.time, DEBOUNCE_TIME) {
            self.note_incident(format!("it cannot follow its trajectory, and was {:.0} m off; its autopilot is asked to bring it home", error.norm()));
            return self.hand_to_autopilot(Command::Return, snapshot);
        }
        let is_due = match self.duty(status) {
            Duty::Work => status.is_done,
            duty => duty == Duty::Return,
        };
        let is_over_home = is_due
            && status.setpoint.error(State::at_rest(status.home)) <= SETTLED
            && self.is_near_home(snapshot);
        // A vehicle that is buffeted may never settle, and must land all the same.
        let has_waited =
            has_lasted(&mut self.over_home_since, is_over_home, snapshot.time, SETTLING_TIME);
        if has_waited
            || is_over_home && error.xy().norm() <= SETTLED && state.velocity.norm() <= SETTLED
        {
            self.hand_to_autopilot(Command::Land, snapshot);
        }
    }

    fn watch_battery(&mut self, snapshot: &Snapshot) {
        let is_low = self.is_battery_low(snapshot) && self.stage != Stage::Grounded;
        if has_lasted(&mut self.low_since, is_low, snapshot.time, DEBOUNCE_TIME)
            && !std::mem::replace(&mut self.log.is_drained, true)
        {
            self.note_incident(format!(
                "its battery is low, at {:.0}%",
                100.0 * snapshot.telemetry.battery.unwrap_or(0.0)
            ));
        }
    }

    fn hand_to_autopilot(&mut self, command: Command, snapshot: &Snapshot) {
        self.stage = Stage::HandingOver(Request::new(command, snapshot.now));
        self.off_track_since = None;
        self.over_home_since = None;
    }

    fn hand_to_pilot(&mut self, cause: String, snapshot: &Snapshot) {
        self.note_incident(cause);
        self.stage = Stage::Overridden;
        self.overridden_at = snapshot.now;
        self.off_track_since = None;
    }

    /// Ends a launch or a take-over that did not work.
    pub(super) fn fail(&mut self, cause: String) {
        if self.is_launching() {
            self.stage = Stage::Grounded;
            self.log.site = None;
        } else {
            self.stage = Stage::Overridden;
        }
        self.answer(Err(cause));
    }

    fn touch_down(&mut self, snapshot: &Snapshot) {
        if matches!(self.stage, Stage::Climbing { .. } | Stage::Flying) {
            self.note_incident(format!("it was disarmed{}", snapshot.warning_suffix()));
        }
        self.answer(Err("it is on the ground".into()));
        self.log.home_at = self.is_near_home(snapshot).then_some(snapshot.time);
        self.stage = Stage::Grounded;
        self.log.is_drained = false;
    }

    fn note_incident(&mut self, incident: String) {
        if self.incident.as_ref() != Some(&incident) {
            tracing::warn!(target: LOG_TARGET, "handing its tasks back: {incident}");
        }
        self.incident = Some(incident);
    }
}

fn has_lasted(since: &mut Option<f64>, condition: bool, time: f64, seconds: f64) -> bool {
    *since = if condition { since.or(Some(time)) } else { None };
    since.is_some_and(|since| time - since >= seconds)
}
