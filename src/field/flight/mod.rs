//! A flight from launch to landing: when the agent may steer, and what it does when it may not.
//!
//! The pilot and the autopilot's failsafes always win. Setpoints go out only while the latest heartbeat
//! shows guided mode, and that mode is asked for only on an operator's order.

mod battery;
mod homing;
mod orders;
mod request;
mod snapshot;
mod stages;
mod way_out;

#[cfg(test)]
mod tests;

use gcaa_core::HostTime;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::mission::{Duty, Order, OrderKind, State, StationNo, Vec3};
use gcaa_core::vehicle_report::{FlightLog, VehicleReport};
use request::Request;
pub(crate) use snapshot::Snapshot;

use way_out::WayOut;

use crate::FlightSettings;
use crate::surroundings::{Surroundings, across};
use crate::vehicle::FlightMode;

/// A vehicle that cannot settle lands all the same, if it is within this many metres of where it should.
const NEAR_GOAL: f64 = 15.0;

/// A vehicle has settled when it is within this many metres, or slower than this many m/s.
const SETTLED: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
enum Stage {
    Grounded,
    /// The agent asks for guided mode, on an order.
    EnteringGuided {
        request: Request,
        from: FlightMode,
        is_launch: bool,
    },
    Arming(Request),
    Climbing {
        request: Option<Request>,
        /// The climb began at this mission time.
        since: f64,
    },
    Flying,
    /// The telemetry is stale.
    Silent {
        since: HostTime,
    },
    /// The agent asks the autopilot to land or return by itself.
    HandingOver(Request),
    Landing,
    /// The pilot or a failsafe has the vehicle.
    Overridden,
}

/// Where the setpoints come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Steering {
    /// The setpoints follow the agent's course.
    Course,
    /// The setpoints stay at a point or, with none, follow the vehicle. They are sent only if `is_sent`.
    Point { point: Option<Vec3>, is_sent: bool },
}

/// What the mission has to say about the flight, at one step.
#[derive(Clone, Copy)]
pub(crate) struct MissionStatus<'a> {
    pub setpoint: State,
    pub surroundings: &'a Surroundings,
    /// It plans to fly at this speed.
    pub speed: f64,
    /// It is at a place when it is within this many metres.
    pub tolerance: f64,
    /// Its battery would last for this many metres, if the scenario gives it one.
    pub range: Option<f64>,
    /// It has no task at the moment.
    pub is_idle: bool,
    /// This point is above where the vehicle is to land.
    pub home: Vec3,
    /// This point is above its own home, even while it is landing at a station.
    pub own_pad: Vec3,
    /// Nothing is left for it to do or to stand by for.
    pub is_done: bool,
    /// Its own course brings it home when it has no task.
    pub has_way_home: bool,
}

pub(crate) struct Flight {
    pub settings: FlightSettings,
    incarnation: u32,
    /// The scenario puts the vehicle here.
    start: Vec3,
    home: Vec3,
    own_pad: Vec3,
    /// It was within the tolerance of its pad, sideways, when it was last heard.
    is_over_pad: bool,
    stage: Stage,
    way_out: WayOut,
    /// It could not follow its course, and is being steered home at its slowest.
    pub is_limping: bool,
    /// Its goal has changed, so its course must be planned afresh from where it is.
    pub must_replan: bool,
    /// The agent is about to exit.
    pub is_stopping: bool,
    /// The landing that is under way was meant to be on the pad.
    is_landing_at_home: bool,
    /// It has flown at this height, so it may again.
    highest: f64,
    /// This holds the mission's time and the charge when the battery was found low.
    first_low_reading: Option<(f64, f64)>,
    pub log: FlightLog,
    pub incident: Option<String>,
    pub peak_tracking_error: f64,
    /// The pilot or a failsafe last took over at this time.
    overridden_at: HostTime,
    /// A launch or a take-over is answered when it has worked.
    unanswered: Option<Order>,
    /// These five are mission times.
    flying_since: f64,
    failsafe_since: Option<f64>,
    off_track_since: Option<f64>,
    low_since: Option<f64>,
    over_goal_since: Option<f64>,
    /// The autopilot has been heard without a position since this many seconds of the host's clock.
    blind_since: Option<f64>,
    updated_at: HostTime,
}

impl Flight {
    /// `last` is the agent's own report from before it restarted.
    pub fn new(
        settings: FlightSettings,
        incarnation: u32,
        start: Vec3,
        last: Option<&VehicleReport>,
        now: HostTime,
    ) -> Self {
        let aircraft = last.map(|report| report.aircraft.clone()).unwrap_or_default();
        let stage = match aircraft.stage {
            FlightStage::Grounded | FlightStage::Landed => Stage::Grounded,
            FlightStage::TakingOff | FlightStage::Flying | FlightStage::Silent => {
                Stage::Silent { since: now }
            }
            FlightStage::Landing => Stage::Landing,
            FlightStage::Overridden => Stage::Overridden,
        };
        Self {
            settings,
            incarnation,
            start,
            home: start,
            own_pad: start,
            is_over_pad: false,
            stage,
            way_out: WayOut::default(),
            is_limping: false,
            must_replan: false,
            is_stopping: false,
            is_landing_at_home: false,
            highest: f64::NEG_INFINITY,
            first_low_reading: None,
            log: last.map(|report| report.log.clone()).unwrap_or_default(),
            incident: aircraft.incident,
            peak_tracking_error: aircraft.peak_tracking_error,
            overridden_at: HostTime::EPOCH,
            unanswered: None,
            flying_since: 0.0,
            failsafe_since: None,
            off_track_since: None,
            low_since: None,
            over_goal_since: None,
            blind_since: None,
            updated_at: now,
        }
    }

    pub fn stage(&self) -> FlightStage {
        match self.stage {
            Stage::Grounded if self.log.site.is_some() => FlightStage::Landed,
            Stage::Grounded => FlightStage::Grounded,
            Stage::EnteringGuided { is_launch: true, .. }
            | Stage::Arming(_)
            | Stage::Climbing { .. } => FlightStage::TakingOff,
            Stage::Flying | Stage::HandingOver(_) => FlightStage::Flying,
            Stage::Silent { .. } => FlightStage::Silent,
            Stage::Landing => FlightStage::Landing,
            Stage::EnteringGuided { .. } | Stage::Overridden => FlightStage::Overridden,
        }
    }

    /// Returns where the vehicle took off or, if it never has, where it is expected to.
    pub fn site(&self) -> Vec3 {
        self.log.site.unwrap_or(self.start)
    }

    /// Returns where the vehicle took off before any call at a station.
    pub fn first_site(&self) -> Vec3 {
        self.log.first_site.unwrap_or(self.site())
    }

    /// Has the vehicle hand its tasks back, and land at a station.
    pub fn land_at(&mut self, station: StationNo) {
        self.log.station = Some(station);
        self.forget_way_out();
        self.must_replan = true;
    }

    pub fn has_flown_for(&self, seconds: f64, time: f64) -> bool {
        time >= self.flying_since + seconds
    }

    pub fn duty(&self, status: &MissionStatus) -> Duty {
        let ordered = self.log.standing.map_or(Duty::Withdraw, OrderKind::duty);
        match self.stage {
            // It bids as it climbs, so that the fleet has a plan by the top.
            _ if self.is_launching() => Duty::Hold,
            _ if self.is_stopping => Duty::Withdraw,
            Stage::Climbing { .. } if ordered.takes_tasks() => Duty::Hold,
            Stage::Flying if self.must_come_down() => Duty::Return,
            Stage::Flying if ordered == Duty::Work && status.is_done && !status.has_way_home => {
                Duty::Return
            }
            Stage::Flying => ordered,
            _ => Duty::Withdraw,
        }
    }

    pub fn steering(&self, snapshot: &Snapshot) -> Steering {
        let is_sent = snapshot.needs_setpoints_first();
        match self.stage {
            Stage::Flying => Steering::Course,
            Stage::HandingOver(_) if snapshot.state.is_some() => Steering::Course,
            Stage::EnteringGuided { is_launch: false, .. } => {
                Steering::Point { point: None, is_sent }
            }
            // A launch that is called off must leave no setpoint in the air.
            Stage::EnteringGuided { .. } | Stage::Arming(_) => {
                Steering::Point { point: Some(self.site() - Vec3::z()), is_sent }
            }
            Stage::Climbing { .. } => Steering::Point { point: Some(self.top()), is_sent },
            _ => Steering::Point { point: None, is_sent: false },
        }
    }

    /// Returns where the vehicle is flying in place of home.
    pub fn diversion(&self) -> Option<Vec3> {
        self.way_out.goal()
    }

    pub fn way_home_warning(&self) -> Option<String> {
        self.way_out.warning.clone()
    }

    pub fn must_come_down(&self) -> bool {
        self.log.is_drained
            || self.is_limping
            || self.diversion().is_some()
            || self.log.station.is_some()
    }

    /// Has the vehicle try for its own pad again.
    fn forget_way_out(&mut self) {
        self.must_replan |= self.diversion().is_some();
        self.way_out = WayOut::default();
        self.is_limping = false;
        self.is_landing_at_home = false;
    }

    /// Returns the height of the ground, if the vehicle is over its take-off. Elsewhere it is the lowest that is known.
    fn ground(&self, position: Vec3) -> f64 {
        let is_over_site = across(position, self.site()) <= NEAR_GOAL;
        if is_over_site { self.site().z } else { self.site().z.min(self.first_site().z) }
    }

    fn top(&self) -> Vec3 {
        self.site() + Vec3::z() * self.settings.takeoff_height
    }
}

fn has_lasted(since: &mut Option<f64>, condition: bool, time: f64, seconds: f64) -> bool {
    *since = if condition { since.or(Some(time)) } else { None };
    since.is_some_and(|since| time - since >= seconds)
}
