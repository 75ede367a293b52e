//! A flight from launch to landing: when the agent may steer, and what it does when it may not.
//!
//! The pilot and the autopilot's failsafes always win. Setpoints go out only while the latest heartbeat
//! shows the mode that follows them, and that mode is asked for only on an operator's order.

mod asking;
mod orders;
mod senses;
mod stages;

#[cfg(test)]
mod tests;

use asking::Asking;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::mission::{Duty, Order, OrderKind, State, Vec3};
use gcaa_core::vehicle_report::{FlightLog, VehicleReport};
pub(super) use senses::Senses;

use super::Settings;
use crate::autopilot::Mode;

/// A vehicle this many metres from its home, sideways, is there.
const NEAR_HOME: f64 = 15.0;

#[derive(Clone, Debug, PartialEq)]
enum Stage {
    Grounded,
    /// Asking for the mode that follows setpoints, on an order.
    Engaging {
        asking: Asking,
        from: Mode,
        is_launch: bool,
    },
    Arming(Asking),
    Climbing {
        asking: Option<Asking>,
        since: f64,
    },
    Flying,
    /// The telemetry is stale.
    Silent {
        since: f64,
    },
    /// Asking the autopilot to land or return, which it then does.
    Ceding(Asking),
    Landing,
    Overridden,
}

/// Where the setpoints come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Steering {
    /// The agent's course.
    Course,
    /// A fixed point or, with none, where the vehicle is. They are sent only if `is_sent`.
    Point { point: Option<Vec3>, is_sent: bool },
}

/// What the mission has to say about the flight, at one step.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    pub setpoint: State,
    /// Above where it is to land.
    pub home: Vec3,
    /// Nothing is left for it to do or to stand by for.
    pub is_done: bool,
    /// Its own course brings it home when it has no task.
    pub has_way_home: bool,
}

pub(super) struct Flight {
    settings: Settings,
    incarnation: u32,
    /// Where the scenario puts it.
    start: Vec3,
    home: Vec3,
    stage: Stage,
    pub log: FlightLog,
    pub incident: Option<String>,
    pub peak_tracking_error: f64,
    /// When the pilot or a failsafe last took it over, by the host's clock.
    overridden_at: f64,
    /// A launch or a take-over is answered when it has worked.
    unanswered: Option<Order>,
    off_track_since: Option<f64>,
    low_since: Option<f64>,
    over_home_since: Option<f64>,
    updated_at: f64,
}

impl Flight {
    /// `last` is the agent's own report from before it restarted.
    pub fn new(
        settings: Settings,
        incarnation: u32,
        start: Vec3,
        last: Option<&VehicleReport>,
        now: f64,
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
            overridden_at: 0.0,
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
            Stage::Engaging { is_launch: true, .. } | Stage::Arming(_) | Stage::Climbing { .. } => {
                FlightStage::TakingOff
            }
            Stage::Flying | Stage::Ceding(_) => FlightStage::Flying,
            Stage::Silent { .. } => FlightStage::Silent,
            Stage::Landing => FlightStage::Landing,
            Stage::Engaging { .. } | Stage::Overridden => FlightStage::Overridden,
        }
    }

    /// Where it took off from or, if it never has, where it is expected to.
    pub fn site(&self) -> Vec3 {
        self.log.site.unwrap_or(self.start)
    }

    pub fn duty(&self, situation: &Situation) -> Duty {
        let ordered = self.log.standing.map_or(Duty::Withdraw, OrderKind::duty);
        match self.stage {
            // It bids as it climbs, so that the fleet has a plan by the top.
            _ if self.is_launching() => Duty::Hold,
            Stage::Climbing { .. } if ordered.takes_tasks() => Duty::Hold,
            Stage::Flying if self.log.is_drained => Duty::Return,
            Stage::Flying
                if ordered == Duty::Work && situation.is_done && !situation.has_way_home =>
            {
                Duty::Return
            }
            Stage::Flying => ordered,
            _ => Duty::Withdraw,
        }
    }

    pub fn steering(&self, senses: &Senses) -> Steering {
        let is_sent = senses.needs_setpoints_first();
        match self.stage {
            Stage::Flying | Stage::Ceding(_) => Steering::Course,
            Stage::Engaging { is_launch: false, .. } => Steering::Point { point: None, is_sent },
            // A launch that is called off must leave no setpoint in the air.
            Stage::Engaging { .. } | Stage::Arming(_) => {
                Steering::Point { point: Some(self.site() - Vec3::z()), is_sent }
            }
            Stage::Climbing { .. } => Steering::Point { point: Some(self.top()), is_sent },
            _ => Steering::Point { point: None, is_sent: false },
        }
    }

    fn is_battery_low(&self, senses: &Senses) -> bool {
        senses.telemetry.battery.is_some_and(|share| share <= self.settings.low_battery)
    }

    fn is_near_home(&self, senses: &Senses) -> bool {
        senses.state.is_some_and(|state| (state.position - self.home).xy().norm() <= NEAR_HOME)
    }

    fn ground(&self) -> f64 {
        self.site().z
    }

    fn top(&self) -> Vec3 {
        self.site() + Vec3::z() * self.settings.takeoff_height
    }
}
