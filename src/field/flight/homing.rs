//! How a vehicle that the agent is steering comes to land, at home or elsewhere.

use gcaa_core::mission::{Duty, State};

use super::way_out::{Plight, Verdict};
use super::{Flight, MissionStatus, NEAR_GOAL, SETTLED, Snapshot, Stage, has_lasted};
use crate::surroundings::{across, landing_time};
use crate::vehicle::Command;

/// A vehicle that is this many metres from its setpoint, sideways or in height, for `OFF_TIME` seconds cannot follow.
const OFF_TRACK: f64 = 15.0;
const OFF_HEIGHT: f64 = 6.0;
const OFF_TIME: f64 = 3.0;

/// A vehicle may hover over its pad for this many seconds, to come down on the very spot.
const SETTLING_TIME: f64 = 10.0;

/// A setpoint that is slower than this many m/s has stopped.
const STOPPED: f64 = 0.05;

/// PX4 holds for at most this many seconds before a failsafe shows in its mode.
const FAILSAFE_DELAY: f64 = 25.0;

impl Flight {
    pub(super) fn fly(&mut self, state: State, snapshot: &Snapshot, status: &MissionStatus) {
        let error = state.position - status.setpoint.position;
        self.peak_tracking_error = self.peak_tracking_error.max(error.norm());
        self.highest = self.highest.max(state.position.z);
        // A command would replace the failsafe that is about to act.
        let is_acting = snapshot.is_failsafe_acting();
        if !has_lasted(&mut self.failsafe_since, is_acting, snapshot.time, FAILSAFE_DELAY)
            && is_acting
        {
            return;
        }
        if self.is_stopping {
            return self.leave(state, snapshot, status);
        }
        let is_off = error.xy().norm() > OFF_TRACK || error.z.abs() > OFF_HEIGHT;
        if has_lasted(&mut self.off_track_since, is_off, snapshot.time, OFF_TIME) {
            return self.give_up_course(state, error.norm(), snapshot, status);
        }
        let is_due = match self.duty(status) {
            Duty::Work => status.is_done,
            duty => duty == Duty::Return,
        };
        if self.is_ready_to_land(state, is_due, snapshot.time, status) {
            self.is_landing_at_home =
                self.way_out.goal().is_none_or(|it| across(it, self.home) == 0.0);
            return self.hand_to_autopilot(Command::Land, snapshot);
        }
        let return_height = snapshot.telemetry.fallback.return_height.unwrap_or(0.0);
        let landing_time = landing_time(state.position.z - self.ground(state.position));
        let plight = Plight {
            surroundings: status.surroundings,
            position: state.position,
            home: status.home,
            ground: status.home.z - self.settings.takeoff_height,
            start: self.top(),
            highest: self.highest.max(self.site().z + return_height),
            is_due,
            is_idle: status.is_idle && status.has_way_home && self.duty(status) == Duty::Work,
            is_settling: self.over_goal_since.is_some(),
            is_battery_low: self.log.is_drained,
            reach: self.endurance(snapshot).map(|seconds| (seconds - landing_time) * status.speed),
        };
        match self.way_out.review(&plight) {
            Some(Verdict::Divert(news)) => {
                news.into_iter().for_each(|news| self.note_incident(news));
                self.must_replan = true;
            }
            Some(Verdict::LandHere(cause)) => self.land_here(&cause, state, snapshot, status),
            None => {}
        }
    }

    fn is_ready_to_land(
        &mut self,
        state: State,
        is_due: bool,
        time: f64,
        status: &MissionStatus,
    ) -> bool {
        let MissionStatus { setpoint, surroundings, tolerance, .. } = *status;
        let goal = self.way_out.goal().unwrap_or(status.home);
        // The agent plans no leg to a home that is within the tolerance.
        let has_arrived = setpoint.error(State::at_rest(goal)) <= SETTLED
            || setpoint.velocity.norm() < STOPPED && (setpoint.position - goal).norm() <= tolerance;
        let is_over_goal = is_due
            && has_arrived
            && self.way_out.lands_at_goal()
            && across(state.position, goal) <= NEAR_GOAL;
        // A vehicle that is buffeted may never settle, and must land all the same.
        let has_waited = has_lasted(&mut self.over_goal_since, is_over_goal, time, SETTLING_TIME);
        let has_settled = is_over_goal
            && across(state.position, setpoint.position) <= SETTLED
            && state.velocity.norm() <= SETTLED;
        let ground = status.home.z - self.settings.takeoff_height;
        (has_waited || has_settled)
            && surroundings.zone_below(state.position, Some(ground)).is_none()
            && surroundings.peer_below(state.position).is_none()
    }

    /// The autopilot's own return is the surest way home, but it is straight. If that is barred, the agent tries once
    /// more itself.
    fn give_up_course(
        &mut self,
        state: State,
        error: f64,
        snapshot: &Snapshot,
        status: &MissionStatus,
    ) {
        let cause = format!("it cannot follow its trajectory, and was {error:.0} m off");
        self.off_track_since = None;
        let Some(bar) = self.bar_to_return(state, snapshot, status) else {
            self.note_incident(format!("{cause}; its autopilot is asked to bring it home"));
            return self.hand_to_autopilot(Command::Return, snapshot);
        };
        let cause = format!("{cause}; its autopilot's straight return would {bar}");
        if std::mem::replace(&mut self.is_limping, true) {
            self.land_here(&cause, state, snapshot, status);
        } else {
            self.note_incident(format!("{cause}, so it is steered home slowly"));
            self.must_replan = true;
        }
    }

    /// The agent is about to exit. It leaves the vehicle hovering, for its next start to fly on, only if that is safe.
    fn leave(&mut self, state: State, snapshot: &Snapshot, status: &MissionStatus) {
        let cause = "its agent was stopped";
        let must_come_down = self.must_come_down();
        let will_return = snapshot.telemetry.fallback.returns_when_silent;
        match self.bar_to_return(state, snapshot, status) {
            None if must_come_down => {
                self.note_incident(format!("{cause}, so its autopilot is asked to bring it home"));
                self.hand_to_autopilot(Command::Return, snapshot);
            }
            Some(bar)
                if (must_come_down || will_return) && status.setpoint.velocity.norm() < SETTLED =>
            {
                let cause = format!("{cause}, and its autopilot's straight return would {bar}");
                self.land_here(&cause, state, snapshot, status);
            }
            _ => self.note_incident(format!("{cause}, so it is halted and left to its autopilot")),
        }
    }

    /// Returns whether an agent that is stopping has done all that it can for its vehicle.
    pub fn may_exit(&self, setpoint: State) -> bool {
        match self.stage {
            Stage::Flying => setpoint.velocity.norm() < STOPPED,
            Stage::HandingOver(_) => false,
            _ => true,
        }
    }

    fn bar_to_return(
        &self,
        state: State,
        snapshot: &Snapshot,
        status: &MissionStatus,
    ) -> Option<String> {
        let distance = across(state.position, self.site());
        if status.range.is_some_and(|range| distance > range) {
            return Some("outlast its battery".into());
        }
        if self.log.station.is_some() && distance > across(state.position, self.home) + NEAR_GOAL {
            return Some("go further than the station at which it must land".into());
        }
        let height = snapshot.telemetry.fallback.return_height;
        status.surroundings.bar_to_return(state.position, self.site(), height)
    }

    fn land_here(
        &mut self,
        cause: &str,
        state: State,
        snapshot: &Snapshot,
        status: &MissionStatus,
    ) {
        let zone = status.surroundings.zone_below(state.position, None);
        let zone = zone.map(|zone| format!(", in zone {:?}", zone.id)).unwrap_or_default();
        let distance = across(state.position, self.home);
        self.note_incident(format!(
            "{cause}, so it lands where it is, {distance:.0} m from its pad{zone}"
        ));
        self.hand_to_autopilot(Command::Land, snapshot);
    }
}
