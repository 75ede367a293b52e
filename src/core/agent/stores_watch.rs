//! Watching the charge and the cargo: how fast the battery really drains, and when to plan the calls afresh.

use crate::mission::{AgentSpec, Battery, Meter, StopKind, Stores};
use crate::motion::{Course, Planner};
use crate::protocol::{Briefing, Gauges};

/// The drain is a mean over about this share of a battery.
const MEMORY: f64 = 0.5;

/// The stated drain counts as if it had been seen over this share of a battery.
const TRUST: f64 = 1e-4;

/// An autopilot reports whole percents. This share of a battery may be its rounding, and the stated drain counts as if
/// it had been seen for this many seconds.
const ROUNDING_IN_FIELD: f64 = 0.015;
const TRUSTED_SECONDS: f64 = 10.0;

/// A drain within this share of the stated one is taken to be that. Otherwise it is rounded up to a multiple of
/// `DRAIN_STEP`, since each change makes the fleet plan again.
const SAME_DRAIN: f64 = 1e-4;
const DRAIN_STEP: f64 = 0.02;

/// A vehicle that wind or other vehicles may delay plans for this much more drain than it has seen.
const CAUTION: f64 = 1.05;

/// The calls are planned afresh each time that the charge has changed by this share of the battery.
const REVIEWED_EVERY: f64 = 0.005;

#[derive(Default)]
pub(super) struct StoresWatch {
    gauges: Option<Gauges>,
    /// The energy that the vehicle has lately used, and what it should have by its battery's stated rates.
    used: f64,
    stated: f64,
    drain: f64,
    has_been_disturbed: bool,
    /// The stores and the stops when the calls were last planned.
    reviewed: Option<(Stores, Vec<StopKind>)>,
}

impl StoresWatch {
    /// An agent that has just started learns from the meter's whole history.
    pub fn read(&mut self, gauges: Gauges, Briefing { spec, field, .. }: &Briefing) {
        let last = self.gauges.replace(gauges).map(|it| it.meter).unwrap_or_default();
        let Some(battery) = spec.battery else { return };
        let Meter { energy, flight_time, distance } = gauges.meter;
        let used = (energy - last.energy).max(0.0);
        let stated = battery.energy(flight_time - last.flight_time, distance - last.distance);
        let kept = (-used / (MEMORY * battery.capacity)).exp();
        self.used = kept * self.used + used;
        self.stated = kept * self.stated + stated.max(0.0);
        let (trust, rounding) = match field {
            Some(_) => (
                TRUSTED_SECONDS * battery.energy(1.0, spec.limits.speed),
                ROUNDING_IN_FIELD * battery.capacity,
            ),
            None => (TRUST * battery.capacity, 0.0),
        };
        let seen = (self.used - rounding + trust) / (self.stated + trust);
        if seen <= 1.0 + SAME_DRAIN {
            self.drain = 1.0;
        } else if !(self.drain - 2.0 * DRAIN_STEP..=self.drain).contains(&seen) {
            self.drain = rounded_up(seen);
        }
    }

    pub fn note_disturbance(&mut self) {
        self.has_been_disturbed = true;
    }

    pub fn stores(&self, spec: &AgentSpec) -> Stores {
        let Some(Gauges { stores, .. }) = self.gauges else { return Stores::of(spec) };
        let caution = if self.has_been_disturbed { CAUTION } else { 1.0 };
        Stores { drain: spec.battery.map_or(1.0, |_| self.drain.max(1.0) * caution), ..stores }
    }

    /// Whether the battery has run out in the air.
    pub fn is_flat(&self, spec: &AgentSpec) -> bool {
        let is_empty = |it: Gauges| it.stores.charge <= 0.0 && it.stores.parked.is_none();
        spec.battery.is_some() && self.gauges.is_some_and(is_empty)
    }

    /// Whether anything that the calls depend on has changed since they were planned.
    pub fn is_review_due(&self, course: &Course, planner: &Planner) -> bool {
        let Some((then, stops)) = &self.reviewed else { return true };
        let Planner { stores, now, rules, spec, .. } = *planner;
        let has_changed = |Battery { capacity, .. }| {
            (stores.charge - then.charge).abs() > REVIEWED_EVERY * capacity
        };
        // Once it has left a station, it is too late to find that it should have stayed.
        let is_leaving = course.ahead(now).first().is_some_and(|stop| {
            stop.kind.station().is_some() && stop.start <= now && stop.end < now + rules.step
        });
        is_leaving
            || spec.battery.is_some_and(has_changed)
            || *then != (Stores { charge: then.charge, ..stores })
            || !course.route.iter().map(|stop| stop.kind).eq(stops.iter().copied())
    }

    pub fn note_review(&mut self, course: &Course, stores: Stores) {
        self.reviewed = Some((stores, course.route.iter().map(|stop| stop.kind).collect()));
    }
}

/// About the drain that an agent with this meter plans for, as a multiple of the stated one.
pub fn planned_drain(battery: &Battery, meter: Meter, is_disturbed: bool) -> f64 {
    let seen = meter.energy / battery.energy(meter.flight_time, meter.distance);
    let learned = if seen > 1.0 + SAME_DRAIN && seen.is_finite() { rounded_up(seen) } else { 1.0 };
    learned * if is_disturbed { CAUTION } else { 1.0 }
}

fn rounded_up(drain: f64) -> f64 {
    (drain / DRAIN_STEP).ceil() * DRAIN_STEP
}
