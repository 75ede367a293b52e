//! Where the vehicle is and what is pushing it, from its fixes and the control that it was given.

use super::avoidance::Avoidance;
use super::kalman::FilterBank;
use crate::mission::{Limits, ROUNDING, Rules, State, Vec3, reached};
use crate::motion::{Course, Dynamics};
use crate::protocol::{Briefing, Fix};

/// Seconds without a fix after which the vehicle may have been left to drift, unless steps are longer.
const LONGEST_GAP: f64 = 1.0;

const GUSTINESS_TIME: f64 = 60.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub time: f64,
    pub state: State,
    /// The acceleration that the control does not account for.
    pub wind: Vec3,
    /// The mean square of the wind, over the last minute or so.
    pub gustiness: f64,
    /// The errors are standard deviations on one axis.
    pub position_error: f64,
    pub velocity_error: f64,
    /// The last step was not on the vehicle's own leg.
    pub was_evading: bool,
}

impl Estimate {
    pub fn exact(state: State, time: f64) -> Self {
        Self {
            time,
            state,
            wind: Vec3::zeros(),
            gustiness: 0.0,
            position_error: 0.0,
            velocity_error: 0.0,
            was_evading: false,
        }
    }

    /// Nothing is known to disturb the vehicle or its sensors.
    pub fn is_calm(&self) -> bool {
        self.position_error == 0.0 && self.velocity_error == 0.0 && self.wind == Vec3::zeros()
    }
}

pub(super) struct Estimator {
    limits: Limits,
    rules: Rules,
    /// What the vehicle has been told to fly.
    pub commanded: Course,
    latest: Option<Estimate>,
    /// The filters are used only if the sensors report noise.
    filters: Option<FilterBank>,
    /// With exact sensors, the acceleration that the last fix showed.
    unexplained: Vec3,
    /// The seconds that the gustiness is a mean over.
    observed: f64,
}

impl Estimator {
    pub fn new(briefing: &Briefing) -> Self {
        Self {
            limits: briefing.spec.limits,
            rules: briefing.rules.clone(),
            commanded: briefing.course.clone(),
            latest: None,
            filters: None,
            unexplained: Vec3::zeros(),
            observed: 0.0,
        }
    }

    pub fn update(&mut self, fix: Fix) {
        let longest_gap = LONGEST_GAP.max(3.0 * self.rules.step);
        let is_recent =
            |last: &Estimate| !reached(last.time, fix.time) && fix.time - last.time <= longest_gap;
        let last = self.latest.filter(is_recent);
        let mut estimate = if fix.position_noise == 0.0 && fix.velocity_noise == 0.0 {
            Estimate { wind: self.exact_wind(last, fix), ..Estimate::exact(fix.state, fix.time) }
        } else {
            let predicted = last.map(|last| (last, self.predict(last, fix.time)));
            match (&mut self.filters, predicted) {
                (Some(filters), Some((last, predicted))) => filters.update(last, predicted, fix),
                _ => self.filters.insert(FilterBank::new(fix)).estimate(fix.time),
            }
        };
        estimate.state.velocity = estimate.state.velocity.cap_magnitude(self.limits.speed);
        if let Some(before) = self.latest {
            let elapsed = (fix.time - before.time).max(0.0);
            self.observed = (self.observed + elapsed).min(GUSTINESS_TIME);
            let share = (elapsed / self.observed.max(GUSTINESS_TIME / 10.0)).min(1.0);
            estimate.gustiness =
                before.gustiness + share * (estimate.wind.norm_squared() - before.gustiness);
        }
        self.latest = Some(estimate);
    }

    pub fn set(&mut self, state: State, time: f64) {
        self.latest = Some(Estimate::exact(state, time));
    }

    /// Extrapolates the estimate to `time`. There is none before the first fix.
    pub fn at(&self, time: f64) -> Option<Estimate> {
        self.latest.map(|latest| Estimate { time, state: self.predict(latest, time), ..latest })
    }

    fn predict(&self, from: Estimate, time: f64) -> State {
        if time == from.time {
            return from.state;
        }
        let dynamics =
            Dynamics { limits: self.limits, drag: self.rules.idle_drag, wind: from.wind };
        let Course { correction, .. } = self.commanded;
        dynamics.fly(from.state, self.commanded.pieces(), correction, from.time..time).state
    }

    /// Estimates the wind from exact fixes. A late command looks like an acceleration too, but only
    /// once, so two fixes in a row must agree.
    fn exact_wind(&mut self, last: Option<Estimate>, fix: Fix) -> Vec3 {
        let planned = |time| self.commanded.legs().find_map(|leg| leg.at(time));
        // A prediction costs as much as a simulated step, so an undisturbed vehicle skips it.
        let is_undisturbed = |last: &Estimate| {
            // One with no leg to fly must notice the wind too, if it could drift into something.
            let adrift = || {
                let still_air = Dynamics {
                    limits: self.limits,
                    drag: self.rules.idle_drag,
                    wind: Vec3::zeros(),
                };
                Avoidance::is_needed(&self.rules)
                    .then(|| still_air.coast(last.state, fix.time - last.time))
            };
            last.gustiness == 0.0
                && planned(fix.time)
                    .or_else(adrift)
                    .is_none_or(|planned| planned.is_same(fix.state))
        };
        let unexplained = match last.filter(|last| !is_undisturbed(last)) {
            Some(last) => {
                let missed = fix.state.velocity - self.predict(last, fix.time).velocity;
                let is_rounding = missed.norm() <= ROUNDING * fix.state.velocity.norm();
                last.wind
                    + if is_rounding { Vec3::zeros() } else { missed / (fix.time - last.time) }
            }
            None => Vec3::zeros(),
        };
        let before = std::mem::replace(&mut self.unexplained, unexplained);
        let is_steady = (unexplained - before).norm() < unexplained.norm() / 2.0;
        if is_steady { unexplained } else { Vec3::zeros() }
    }
}
