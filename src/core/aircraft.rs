//! The state of a real vehicle, as it is shown to people and programs.

use serde::Serialize;

use crate::allocation::name_of;
use crate::error::printable;
use crate::mission::Limits;
use crate::proto::{self, Malformed, non_negative, number, positive, probability, twin_enums};

/// The most characters in any text that an agent reports.
const MAX_TEXT: usize = 300;
const MAX_WARNINGS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Aircraft {
    pub stage: FlightStage,
    /// The autopilot's flight mode, once the autopilot has been heard, or what a robot is doing.
    pub mode: Option<String>,
    pub armed: bool,
    /// The share of the charge that is left.
    pub battery: Option<f64>,
    /// Why it could not be launched now.
    pub not_ready: Option<String>,
    /// Why it last handed its tasks back unasked.
    pub incident: Option<String>,
    pub max_speed: Option<Limit>,
    pub max_acceleration: Option<Limit>,
    /// The farthest that it has been from its setpoint since take-off.
    pub peak_tracking_error: f64,
    /// The age of this report, in seconds of the host's clock.
    pub news_age: f64,
    /// What its operator should know, though it does not stop the flight.
    pub warnings: Vec<String>,
    /// How far from its reported position it may be.
    pub position_error: Option<f64>,
    /// How far it would fly on if its agent died at full speed.
    pub overrun: Option<f64>,
    /// It is a robot that finds its own way.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub robot: bool,
    /// The way that a robot faces, in radians counter-clockwise from the x axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heading: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FlightStage {
    #[default]
    Grounded,
    TakingOff,
    Flying,
    /// Its telemetry is stale.
    Silent,
    /// Its autopilot is landing it, or bringing it home, as its agent asked.
    Landing,
    /// The pilot or a failsafe has it.
    Overridden,
    Landed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Limit {
    pub value: f64,
    pub source: LimitSource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LimitSource {
    Scenario,
    Autopilot,
    Default,
    /// It has fallen behind at a higher speed.
    Vehicle,
}

twin_enums! {
    FlightStage { Grounded, TakingOff, Flying, Silent, Landing, Overridden, Landed }
    LimitSource { Scenario, Autopilot, Default, Vehicle }
}

impl FlightStage {
    pub fn is_on_ground(self) -> bool {
        matches!(self, Self::Grounded | Self::Landed)
    }
}

impl Aircraft {
    /// Its stage, in words that suit its kind.
    pub fn stage_name(&self) -> String {
        match self.stage {
            FlightStage::Grounded if self.robot => "waiting".into(),
            FlightStage::Flying if self.robot => "launched".into(),
            FlightStage::Silent if self.robot => "stopped".into(),
            FlightStage::Landed if self.robot => "parked".into(),
            stage => name_of(stage).replace('_', " "),
        }
    }

    pub fn limits(&self) -> Limits {
        Limits::new(self.max_speed.map(|it| it.value), self.max_acceleration.map(|it| it.value))
    }
}

impl From<Aircraft> for proto::Aircraft {
    fn from(aircraft: Aircraft) -> Self {
        let Aircraft {
            stage,
            mode,
            armed,
            battery,
            not_ready,
            incident,
            peak_tracking_error,
            news_age,
            warnings,
            position_error,
            overrun,
            robot,
            heading,
            ..
        } = aircraft;
        let limit = |Limit { value, source }| proto::Limit { value, source: source.to_wire() };
        let max_speed = aircraft.max_speed.map(limit);
        let max_acceleration = aircraft.max_acceleration.map(limit);
        Self {
            stage: stage.to_wire(),
            mode,
            armed,
            battery,
            not_ready,
            incident,
            max_speed,
            max_acceleration,
            peak_tracking_error,
            news_age,
            warnings,
            position_error,
            overrun,
            robot,
            heading,
        }
    }
}

impl TryFrom<proto::Aircraft> for Aircraft {
    type Error = Malformed;

    fn try_from(wire: proto::Aircraft) -> Result<Self, Malformed> {
        let limit = |proto::Limit { value, source }| {
            Ok::<_, Malformed>(Limit {
                value: positive("limit", value)?,
                source: LimitSource::from_wire(source)?,
            })
        };
        let length = |name, value: Option<f64>| value.map(|it| non_negative(name, it)).transpose();
        Ok(Self {
            stage: FlightStage::from_wire(wire.stage)?,
            mode: wire.mode.as_deref().map(reported_text),
            armed: wire.armed,
            battery: wire.battery.map(|share| probability("battery", share)).transpose()?,
            not_ready: wire.not_ready.as_deref().map(reported_text),
            incident: wire.incident.as_deref().map(reported_text),
            max_speed: wire.max_speed.map(limit).transpose()?,
            max_acceleration: wire.max_acceleration.map(limit).transpose()?,
            peak_tracking_error: non_negative("peak_tracking_error", wire.peak_tracking_error)?,
            news_age: non_negative("news_age", wire.news_age)?,
            warnings: wire.warnings.iter().take(MAX_WARNINGS).map(|it| reported_text(it)).collect(),
            position_error: length("position_error", wire.position_error)?,
            overrun: length("overrun", wire.overrun)?,
            robot: wire.robot,
            heading: wire.heading.map(|it| number("heading", it)).transpose()?,
        })
    }
}

pub fn reported_text(text: &str) -> String {
    printable(text).chars().take(MAX_TEXT).collect()
}
