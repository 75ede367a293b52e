//! What a vehicle may be asked to do: the lower of its scenario's limits and its autopilot's.

use std::sync::Arc;

use gcaa_core::aircraft::{Limit, LimitSource};
use gcaa_core::mission::{
    AgentSpec, Battery, Heights, Home, Limits, State, Station, StationNo, Vec3,
};
use gcaa_core::vehicle_report::CLEARANCE;

use crate::FlightSettings;
use crate::vehicle::{Fallback, VehicleLimits};

/// Plans use this share of an autopilot's limits, since it needs the rest to catch up.
const PLANNED_SHARE: f64 = 0.9;

/// Any multicopter can do these, so they apply where neither the scenario nor the autopilot gives a limit.
const DEFAULT_SPEED: f64 = 5.0;
const DEFAULT_ACCELERATION: f64 = 1.5;
const DEFAULT_CLIMB: f64 = 1.5;
const DEFAULT_DESCENT: f64 = 1.0;

/// A vehicle `MAX_LAG` metres behind its setpoint is slowed, but to no less than `SLOWDOWN_STEP` of its
/// last speed, nor `SLOWEST_SHARE` of its first. One that is slower still cannot follow.
const MAX_LAG: f64 = 4.0;
const SLOWDOWN_STEP: f64 = 0.8;
const SLOWEST_SHARE: f64 = 0.4;

/// Autopilots come down the last metres this slowly, and take this long to disarm.
const LANDING_SPEED: f64 = 0.5;
const DISARMING_TIME: f64 = 10.0;

/// A battery whose drain the scenario does not state is first taken to last this many seconds.
const UNSTATED_ENDURANCE: f64 = 3600.0;

/// Plans keep this share of a battery above `--low-battery`, and count on this much less than a full one. A battery
/// that is as good as full must not send the vehicle back for another.
pub(crate) const BATTERY_MARGIN: f64 = 0.03;

/// The vehicle as the agent now plans for it.
pub(crate) struct PlanningLimits {
    pub envelope: Envelope,
    /// The vehicle has been found to keep up no more than this speed in this flight.
    pub sustained_speed: f64,
    /// The spec follows from the envelope and the `goals`.
    pub spec: Arc<AgentSpec>,
    pub goals: Option<Goals>,
    /// This is the scenario's battery, with a rate of drain to start from.
    pub battery: Option<Battery>,
    /// This point is above the pad on which the vehicle is to land, whatever the diversion.
    pub home: Vec3,
    /// This point is above its own home.
    pub own_pad: Vec3,
    /// The vehicle keeps this many metres further from zones than the scenario asks.
    pub extra_margin: f64,
}

/// Where the vehicle is to come down.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Goals {
    /// It first took off from here.
    pub site: Vec3,
    pub station: Option<StationNo>,
    pub diversion: Option<Vec3>,
    /// It is on its way down, so it plans no more calls.
    pub is_final: bool,
}

impl PlanningLimits {
    pub fn new(spec: &Arc<AgentSpec>) -> Self {
        let envelope = Envelope::new(spec.limits, VehicleLimits::default());
        Self {
            envelope,
            sustained_speed: f64::INFINITY,
            spec: Arc::clone(spec),
            goals: None,
            battery: spec.battery.map(with_drain),
            home: spec.start.position,
            own_pad: spec.start.position,
            extra_margin: 0.0,
        }
    }
}

/// Gives a battery a rate of drain to start from, if the scenario has not.
pub(crate) fn with_drain(battery: Battery) -> Battery {
    let is_stated = battery.energy(1.0, 1.0) > 0.0;
    let guess = Battery { per_second: battery.capacity / UNSTATED_ENDURANCE, ..battery };
    if is_stated { battery } else { guess }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Envelope {
    pub speed: Limit,
    pub acceleration: Limit,
    /// Plans keep to these, which are a little within the two above.
    pub limits: Limits,
    pub climb: f64,
    pub descent: f64,
    pub slowest: f64,
}

impl Envelope {
    pub fn new(scenario: Limits, vehicle: VehicleLimits) -> Self {
        // This gives the limit to report, and the value to plan with.
        let lower = |scenario: f64, vehicle: Option<f64>, default: f64| {
            let (value, source) = match vehicle {
                Some(own) if own < scenario => (own, LimitSource::Autopilot),
                _ if scenario.is_finite() => (scenario, LimitSource::Scenario),
                _ => (default, LimitSource::Default),
            };
            (Limit { value, source }, vehicle.map_or(value, |own| value.min(PLANNED_SHARE * own)))
        };
        let (speed, planned_speed) = lower(scenario.speed, vehicle.speed, DEFAULT_SPEED);
        let (acceleration, planned_acceleration) =
            lower(scenario.acceleration, vehicle.acceleration, DEFAULT_ACCELERATION);
        Self {
            speed,
            acceleration,
            limits: Limits { speed: planned_speed, acceleration: planned_acceleration },
            climb: lower(f64::INFINITY, vehicle.climb, DEFAULT_CLIMB).1,
            descent: lower(f64::INFINITY, vehicle.descent, DEFAULT_DESCENT).1,
            slowest: SLOWEST_SHARE * planned_speed,
        }
    }

    /// Returns a lower speed, if drag or a headwind is keeping the vehicle from its setpoint.
    pub fn speed_to_keep_up(&self, setpoint: State, vehicle: State) -> Option<f64> {
        let ahead = setpoint.velocity.try_normalize(self.slowest)?;
        let lag = (setpoint.position - vehicle.position).dot(&ahead);
        let made_good = vehicle.velocity.dot(&ahead);
        let speed = (PLANNED_SHARE * made_good)
            .clamp(SLOWDOWN_STEP * self.limits.speed, PLANNED_SHARE * self.limits.speed);
        (lag > MAX_LAG && made_good.min(speed) >= self.slowest).then_some(speed)
    }

    /// Returns how far the vehicle would fly if its setpoints stopped at full speed.
    pub fn overrun(&self, fallback: Fallback) -> f64 {
        let Limits { speed, acceleration } = self.limits;
        speed * fallback.setpoint_timeout + speed * speed / (2.0 * acceleration)
    }

    pub fn slowed_to(mut self, speed: f64) -> Self {
        if speed < self.limits.speed {
            self.speed = Limit { value: speed, source: LimitSource::Vehicle };
            self.limits.speed = speed;
        }
        self
    }

    /// Returns the vehicle as it is planned for, once it has taken off from `site`. Its way home ends
    /// above the ground, with the time and the charge to land.
    pub fn spec(
        &self,
        briefed: &AgentSpec,
        stations: &[Station],
        site: Vec3,
        settings: &FlightSettings,
    ) -> AgentSpec {
        let landing_time = settings.takeoff_height / LANDING_SPEED;
        let battery = |battery: Battery| {
            let margin = BATTERY_MARGIN * battery.capacity;
            let least = battery.reserve.max(settings.low_battery * battery.capacity + margin);
            let climb =
                battery.energy(settings.takeoff_height / self.climb, settings.takeoff_height);
            let capacity = (battery.capacity - margin - climb).max(margin);
            let reserve = least + battery.energy(landing_time, settings.takeoff_height);
            Battery {
                capacity,
                charge: battery.charge.min(capacity),
                reserve: reserve.min(capacity),
                ..battery
            }
        };
        let above = |place: Vec3| {
            Vec3::new(place.x, place.y, place.z.max(site.z) + settings.takeoff_height)
        };
        let home = |Home { position, by }| Home {
            position: above(if position == briefed.start.position { site } else { position }),
            by: by.map(|by| (by - landing_time - DISARMING_TIME).max(0.0)),
        };
        // A station at its start is wherever the vehicle really stood.
        let pad = |no| {
            briefed.pad(no, stations).map(|position| home(Home { position, by: None }).position)
        };
        let pads =
            (0..stations.len() as StationNo).filter(|_| briefed.has_stores()).filter_map(pad);
        AgentSpec {
            start: State::at_rest(above(site)),
            limits: self.limits,
            home: briefed.home.map(home),
            battery: briefed.battery.map(battery),
            pads: pads.collect(),
            heights: Some(Heights {
                floor: site.z + CLEARANCE,
                climb: self.climb,
                descent: self.descent,
            }),
            ..briefed.clone()
        }
    }
}
