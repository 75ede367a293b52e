//! How a flight moves from one stage to the next.

use gcaa_core::mission::{Duty, OrderKind, State};
use gcaa_core::vehicle_report::CLEARANCE;

use super::asking::Asking;
use super::{Flight, Senses, Situation, Stage};
use crate::autopilot::{Command, ModeKind};

/// A take-off is over this near its height and this slow. It has failed if it averages less than this
/// speed, after this many seconds.
const AT_HEIGHT: f64 = 1.0;
const SETTLED: f64 = 0.5;
const SLOWEST_CLIMB: f64 = 0.3;
const SPOOLING_TIME: f64 = 20.0;

/// A vehicle this many metres from its setpoint, sideways or in height, cannot follow.
const OFF_TRACK: f64 = 15.0;
const OFF_HEIGHT: f64 = 6.0;

/// Seconds for which that, or a low battery, must last.
const LASTING: f64 = 3.0;

/// Seconds for which it may hover over its home, to come down on the very spot.
const SETTLING_TIME: f64 = 10.0;

/// An agent that was stopped for this many of the host's seconds knows nothing of what happened meanwhile.
const STALL: f64 = 1.5;

/// Heartbeats that come this soon after a silence may have waited in a buffer through it.
const BUFFERED: f64 = 0.3;

impl Flight {
    /// Moves on by one step. Returns a command for the autopilot.
    pub fn update(&mut self, senses: &Senses, situation: &Situation) -> Option<Command> {
        self.home = situation.home;
        let has_stalled = senses.now - std::mem::replace(&mut self.updated_at, senses.now) > STALL;
        self.watch_battery(senses);
        self.give_way(senses, has_stalled);
        self.proceed(senses, situation);
        match &mut self.stage {
            Stage::Engaging { asking, .. }
            | Stage::Arming(asking)
            | Stage::Ceding(asking)
            | Stage::Climbing { asking: Some(asking), .. } => asking.poll(senses),
            _ => None,
        }
    }

    /// Lets go if the vehicle is no longer the agent's to steer.
    fn give_way(&mut self, senses: &Senses, has_stalled: bool) {
        let is_steering =
            matches!(self.stage, Stage::Climbing { .. } | Stage::Flying | Stage::Ceding(_));
        let is_armed = senses.heartbeat().map(|it| it.is_armed);
        let is_stale = has_stalled || senses.state.is_none() || senses.mode().is_none();
        let mode = senses.mode().filter(|mode| mode.kind != ModeKind::Steered);
        match (&self.stage, mode) {
            (Stage::Grounded, _) if is_armed == Some(true) => {
                self.hand_over("it was armed, but not by `launch`".into(), senses)
            }
            (Stage::Grounded, _) => {}
            (Stage::Engaging { .. } | Stage::Arming(_), _) if is_stale => {
                self.fail("its telemetry is stale".into())
            }
            (Stage::Engaging { from, .. }, Some(mode)) if mode != from => {
                self.fail(format!("its mode was changed to {}", mode.name))
            }
            (Stage::Arming(_), Some(mode)) => {
                self.fail(format!("its mode was changed to {}", mode.name))
            }
            _ if self.is_launching() => {}
            _ if is_armed == Some(false) => self.touch_down(senses),
            (Stage::Ceding(_), Some(mode)) if mode.kind == ModeKind::Homing => {
                self.stage = Stage::Landing
            }
            (Stage::Landing, _) if senses.mode().is_some() && !senses.is_in(ModeKind::Homing) => {
                self.hand_over("the pilot took over its landing".into(), senses)
            }
            (_, Some(mode)) if is_steering || matches!(self.stage, Stage::Silent { .. }) => {
                self.hand_over(
                    format!("the pilot or a failsafe changed its mode to {}", mode.name),
                    senses,
                );
            }
            _ if is_stale && is_steering => {
                self.note("its telemetry is stale, so it is left to its autopilot".into());
                self.stage = Stage::Silent { since: senses.now };
            }
            (Stage::Silent { .. }, _) if is_stale => {
                self.stage = Stage::Silent { since: senses.now }
            }
            _ => {}
        }
    }

    fn proceed(&mut self, senses: &Senses, situation: &Situation) {
        let (Some(heartbeat), Some(state)) = (senses.heartbeat(), senses.state) else { return };
        match self.stage {
            Stage::Engaging { is_launch: true, .. } if senses.is_in(ModeKind::Steered) => {
                self.stage = Stage::Arming(Asking::new(Command::Arm, senses.now));
            }
            Stage::Engaging { .. } if senses.is_in(ModeKind::Steered) => {
                (self.stage, self.incident) = (Stage::Flying, None);
                self.answer(Ok(()));
            }
            Stage::Engaging { asking, .. } if asking.has_run_out(senses) => {
                self.fail(format!(
                    "its autopilot would not follow setpoints{}",
                    senses.complaint()
                ));
            }
            Stage::Arming(_) if heartbeat.is_armed => {
                let command = Command::TakeOff(self.settings.takeoff_height);
                let asking =
                    (!senses.needs_setpoints_first()).then(|| Asking::new(command, senses.now));
                (self.stage, self.incident, self.peak_tracking_error) =
                    (Stage::Climbing { asking, since: senses.time }, None, 0.0);
                self.answer(Ok(()));
            }
            Stage::Arming(asking) if asking.has_run_out(senses) => {
                self.fail(format!("its autopilot would not arm{}", senses.complaint()))
            }
            Stage::Climbing { .. } | Stage::Flying
                if self.log.standing == Some(OrderKind::Land) =>
            {
                self.cede(Command::Land, senses)
            }
            Stage::Climbing { since, .. } => {
                if state.position.z > self.top().z - AT_HEIGHT && state.velocity.z.abs() < SETTLED {
                    self.stage = Stage::Flying;
                } else if senses.time
                    > since + SPOOLING_TIME + self.settings.takeoff_height / SLOWEST_CLIMB
                {
                    self.note(format!(
                        "it did not reach its take-off height{}",
                        senses.complaint()
                    ));
                    self.cede(Command::Land, senses);
                }
            }
            Stage::Flying => self.fly(state, senses, situation),
            Stage::Ceding(asking) if asking.has_run_out(senses) => {
                self.note(format!("its autopilot would not land or return{}", senses.complaint()));
                match asking.command {
                    Command::Return => self.cede(Command::Land, senses),
                    _ => self.stage = Stage::Flying,
                }
            }
            Stage::Silent { since }
                if heartbeat.at > since + BUFFERED
                    && state.position.z < self.ground() + CLEARANCE / 2.0 =>
            {
                self.note("its take-off was broken off".into());
                self.cede(Command::Land, senses);
            }
            Stage::Silent { since } if heartbeat.at > since + BUFFERED => {
                tracing::info!("it is still in the mode that follows setpoints, so it flies on");
                self.incident.take_if(|_| !self.log.is_drained);
                (self.stage, self.off_track_since) = (Stage::Flying, None);
            }
            _ => {}
        }
    }

    fn fly(&mut self, state: State, senses: &Senses, situation: &Situation) {
        let error = state.position - situation.setpoint.position;
        self.peak_tracking_error = self.peak_tracking_error.max(error.norm());
        let is_off = error.xy().norm() > OFF_TRACK || error.z.abs() > OFF_HEIGHT;
        if has_lasted(&mut self.off_track_since, is_off, senses.time, LASTING) {
            self.note(format!("it cannot follow its trajectory, and was {:.0} m off; its autopilot is asked to bring it home", error.norm()));
            return self.cede(Command::Return, senses);
        }
        let is_due = match self.duty(situation) {
            Duty::Work => situation.is_done,
            duty => duty == Duty::Return,
        };
        let is_over_home = is_due
            && situation.setpoint.error(State::at_rest(situation.home)) <= SETTLED
            && self.is_near_home(senses);
        // A vehicle that is buffeted may never settle, and must land all the same.
        let has_waited =
            has_lasted(&mut self.over_home_since, is_over_home, senses.time, SETTLING_TIME);
        if has_waited
            || is_over_home && error.xy().norm() <= SETTLED && state.velocity.norm() <= SETTLED
        {
            self.cede(Command::Land, senses);
        }
    }

    fn watch_battery(&mut self, senses: &Senses) {
        let is_low = self.is_battery_low(senses) && self.stage != Stage::Grounded;
        if has_lasted(&mut self.low_since, is_low, senses.time, LASTING)
            && !std::mem::replace(&mut self.log.is_drained, true)
        {
            self.note(format!(
                "its battery is low, at {:.0}%",
                100.0 * senses.telemetry.battery.unwrap_or(0.0)
            ));
        }
    }

    fn cede(&mut self, command: Command, senses: &Senses) {
        self.stage = Stage::Ceding(Asking::new(command, senses.now));
        (self.off_track_since, self.over_home_since) = (None, None);
    }

    fn hand_over(&mut self, cause: String, senses: &Senses) {
        self.note(cause);
        (self.stage, self.overridden_at, self.off_track_since) =
            (Stage::Overridden, senses.now, None);
    }

    /// Ends a launch or a take-over that did not work.
    pub(super) fn fail(&mut self, cause: String) {
        match self.is_launching() {
            true => (self.stage, self.log.site) = (Stage::Grounded, None),
            false => self.stage = Stage::Overridden,
        }
        self.answer(Err(cause));
    }

    fn touch_down(&mut self, senses: &Senses) {
        if matches!(self.stage, Stage::Climbing { .. } | Stage::Flying) {
            self.note(format!("it was disarmed{}", senses.complaint()));
        }
        self.answer(Err("it is on the ground".into()));
        self.log.home_at = self.is_near_home(senses).then_some(senses.time);
        (self.stage, self.log.is_drained) = (Stage::Grounded, false);
    }

    fn note(&mut self, incident: String) {
        if self.incident.as_ref() != Some(&incident) {
            tracing::warn!("handing its tasks back: {incident}");
        }
        self.incident = Some(incident);
    }
}

fn has_lasted(since: &mut Option<f64>, is_so: bool, time: f64, seconds: f64) -> bool {
    *since = since.or(Some(time)).filter(|_| is_so);
    since.is_some_and(|since| time - since >= seconds)
}
