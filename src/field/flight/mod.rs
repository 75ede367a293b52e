//! A flight from launch to landing: when the agent may steer, and what it does when it may not.
//!
//! The pilot and the autopilot's failsafes always win. Setpoints go out only while the latest heartbeat
//! shows guided mode, and that mode is asked for only on an operator's order.

mod orders;
mod request;
mod snapshot;
mod stages;

#[cfg(test)]
mod tests;

use gcaa_core::HostTime;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::mission::{Duty, Order, OrderKind, State, Vec3};
use gcaa_core::vehicle_report::{FlightLog, VehicleReport};
use request::Request;
pub(crate) use snapshot::Snapshot;

use crate::FlightSettings;
use crate::vehicle::FlightMode;

/// A vehicle this many metres from its home, sideways, is there.
const NEAR_HOME: f64 = 15.0;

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
pub(crate) struct MissionStatus {
    pub setpoint: State,
    /// This point is above where the vehicle is to land.
    pub home: Vec3,
    /// Nothing is left for it to do or to stand by for.
    pub is_done: bool,
    /// Its own course brings it home when it has no task.
    pub has_way_home: bool,
}

pub(crate) struct Flight {
    settings: FlightSettings,
    incarnation: u32,
    /// The scenario puts the vehicle here.
    start: Vec3,
    home: Vec3,
    stage: Stage,
    pub log: FlightLog,
    pub incident: Option<String>,
    pub peak_tracking_error: f64,
    /// The pilot or a failsafe last took over at this time.
    overridden_at: HostTime,
    /// A launch or a take-over is answered when it has worked.
    unanswered: Option<Order>,
    /// These three are mission times.
    off_track_since: Option<f64>,
    low_since: Option<f64>,
    over_home_since: Option<f64>,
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
            stage,
            log: last.map(|report| report.log.clone()).unwrap_or_default(),
            incident: aircraft.incident,
            peak_tracking_error: aircraft.peak_tracking_error,
            overridden_at: HostTime::EPOCH,
            unanswered: None,
            off_track_since: None,
            low_since: None,
            over_home_since: None,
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

    pub fn duty(&self, status: &MissionStatus) -> Duty {
        let ordered = self.log.standing.map_or(Duty::Withdraw, OrderKind::duty);
        match self.stage {
            // It bids as it climbs, so that the fleet has a plan by the top.
            _ if self.is_launching() => Duty::Hold,
            Stage::Climbing { .. } if ordered.takes_tasks() => Duty::Hold,
            Stage::Flying if self.log.is_drained => Duty::Return,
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
            Stage::Flying | Stage::HandingOver(_) => Steering::Course,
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

    fn is_battery_low(&self, snapshot: &Snapshot) -> bool {
        snapshot.telemetry.battery.is_some_and(|share| share <= self.settings.low_battery)
    }

    fn is_near_home(&self, snapshot: &Snapshot) -> bool {
        snapshot.state.is_some_and(|state| (state.position - self.home).xy().norm() <= NEAR_HOME)
    }

    fn ground(&self) -> f64 {
        self.site().z
    }

    fn top(&self) -> Vec3 {
        self.site() + Vec3::z() * self.settings.takeoff_height
    }
}
