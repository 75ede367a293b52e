//! What a vehicle may be asked to do: the lower of its scenario's limits and its autopilot's.

use gcaa_core::aircraft::{Limit, LimitSource};
use gcaa_core::mission::{AgentSpec, Heights, Home, Limits, State, Vec3};
use gcaa_core::vehicle_report::CLEARANCE;

use super::Settings;

/// The share of an autopilot's limits that is planned with. It needs the rest to catch up.
const SHARE: f64 = 0.9;

/// Speed, acceleration, climb and descent, where neither says. Any multicopter can do these.
const CAUTIOUS: [f64; 4] = [5.0, 1.5, 1.5, 1.0];

/// A vehicle this many metres behind its setpoint is given a lower speed: no less than this share of the
/// last at one time, and of the first in all. One that is slower still cannot follow.
const LAG: f64 = 4.0;
const SLOWING: f64 = 0.8;
const SLOWEST: f64 = 0.4;

/// Autopilots come down the last metres this slowly, and take this long to disarm.
const LANDING_SPEED: f64 = 0.5;
const DISARMING_TIME: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Envelope {
    pub speed: Limit,
    pub acceleration: Limit,
    /// A little within those.
    pub limits: Limits,
    pub climb: f64,
    pub descent: f64,
    slowest: f64,
}

impl Envelope {
    /// The autopilot's limits are as in its telemetry.
    pub fn new(scenario: Limits, autopilot: [Option<f64>; 4]) -> Self {
        let lower = |scenario: f64, at: usize| {
            let (value, source) = match autopilot[at] {
                Some(own) if own < scenario => (own, LimitSource::Autopilot),
                _ if scenario.is_finite() => (scenario, LimitSource::Scenario),
                _ => (CAUTIOUS[at], LimitSource::Default),
            };
            (Limit { value, source }, autopilot[at].map_or(value, |own| value.min(SHARE * own)))
        };
        let [speed, acceleration] = [lower(scenario.speed, 0), lower(scenario.acceleration, 1)];
        let [climb, descent] = [2, 3].map(|at| lower(f64::INFINITY, at).1);
        Self {
            speed: speed.0,
            acceleration: acceleration.0,
            limits: Limits { speed: speed.1, acceleration: acceleration.1 },
            climb,
            descent,
            slowest: SLOWEST * speed.1,
        }
    }

    /// The speed to fly on at, if drag or a headwind is keeping the vehicle from its setpoint.
    pub fn speed_to_keep_up(&self, setpoint: State, vehicle: State) -> Option<f64> {
        let ahead = setpoint.velocity.try_normalize(self.slowest)?;
        let (lag, made_good) =
            ((setpoint.position - vehicle.position).dot(&ahead), vehicle.velocity.dot(&ahead));
        let speed =
            (SHARE * made_good).clamp(SLOWING * self.limits.speed, SHARE * self.limits.speed);
        (lag > LAG && made_good.min(speed) >= self.slowest).then_some(speed)
    }

    pub fn slowed_to(mut self, speed: f64) -> Self {
        if speed < self.limits.speed {
            (self.speed, self.limits.speed) =
                (Limit { value: speed, source: LimitSource::Vehicle }, speed);
        }
        self
    }

    /// The vehicle as it is planned for, once it has taken off from `site`. Its way home ends above the
    /// ground, in time to land.
    pub fn spec(&self, briefed: &AgentSpec, site: Vec3, settings: &Settings) -> AgentSpec {
        let above = |place: Vec3| {
            Vec3::new(place.x, place.y, place.z.max(site.z) + settings.takeoff_height)
        };
        let home = |Home { position, by }| Home {
            position: above(if position == briefed.start.position { site } else { position }),
            by: by
                .map(|by| (by - settings.takeoff_height / LANDING_SPEED - DISARMING_TIME).max(0.0)),
        };
        AgentSpec {
            start: State::at_rest(above(site)),
            limits: self.limits,
            home: briefed.home.map(home),
            heights: Some(Heights {
                floor: site.z + CLEARANCE,
                climb: self.climb,
                descent: self.descent,
            }),
            ..briefed.clone()
        }
    }
}
