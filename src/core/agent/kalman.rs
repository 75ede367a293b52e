//! Kalman filters for position, velocity and wind.
//!
//! A sensor reports its own noise, but nobody tells an agent how gusty it is. So there is a filter
//! for each of several strengths of gust, and each axis follows the one that has lately been
//! predicting its fixes best.

use nalgebra::{Matrix3, RowVector3};

use super::estimator::Estimate;
use crate::mission::{State, Vec3};
use crate::protocol::Fix;

/// The strengths of gust, as multiples of what the sensors could notice in about a second.
const GUSTS: [f64; 8] = [0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 300.0];

/// Seconds for which a gust is assumed to last, and for which a filter's likelihood counts.
const GUST_TIME: f64 = 20.0;
const MEMORY: f64 = 60.0;

pub(super) struct FilterBank([Filter; GUSTS.len()]);

struct Filter {
    gust: f64,
    /// The rows are position, velocity and wind, and the columns are the axes.
    mean: Matrix3<f64>,
    /// Every axis has the same covariance.
    covariance: Matrix3<f64>,
    /// The log-likelihood of the recent fixes, for each axis.
    likelihood: Vec3,
}

impl FilterBank {
    pub fn new(fix: Fix) -> Self {
        let noticeable = fix.velocity_noise.max(fix.position_noise / 10.0);
        Self(GUSTS.map(|multiple| {
            let gust = multiple * noticeable;
            let spread = Vec3::new(fix.position_noise, fix.velocity_noise, gust);
            Filter {
                gust,
                mean: stacked(fix.state, Vec3::zeros()),
                covariance: Matrix3::from_diagonal(&spread.component_mul(&spread)),
                likelihood: Vec3::zeros(),
            }
        }))
    }

    /// `predicted` is where the control and the wind would have taken the `last` estimate.
    pub fn update(&mut self, last: Estimate, predicted: State, fix: Fix) -> Estimate {
        let time = fix.time - last.time;
        let decay = (-time / GUST_TIME).exp();
        let transition =
            Matrix3::new(1.0, time, time * time / 2.0, 0.0, 1.0, time, 0.0, 0.0, decay);
        let gust_effect = Vec3::new(time * time / 6.0, time / 2.0, 1.0);
        let before = stacked(last.state, last.wind);
        let after = stacked(predicted, decay * last.wind);
        for filter in &mut self.0 {
            filter.mean = after + transition * (filter.mean - before);
            filter.covariance = transition * filter.covariance * transition.transpose()
                + gust_effect
                    * gust_effect.transpose()
                    * filter.gust.powi(2)
                    * (1.0 - decay * decay);
            filter.likelihood *= (-time / MEMORY).exp();
            filter.measure(0, fix.state.position, fix.position_noise);
            filter.measure(1, fix.state.velocity, fix.velocity_noise);
        }
        self.estimate(fix.time)
    }

    pub fn estimate(&self, time: f64) -> Estimate {
        let best = [0, 1, 2].map(|axis| {
            // `max_by` takes the last of equals, so in reverse it takes the calmest.
            let by_likelihood =
                |a: &&Filter, b: &&Filter| a.likelihood[axis].total_cmp(&b.likelihood[axis]);
            self.0.iter().rev().max_by(by_likelihood).expect("the bank is not empty")
        });
        let row = |row: usize| Vec3::from_fn(|axis, _| best[axis].mean[(row, axis)]);
        let error =
            |row: usize| best.iter().map(|it| it.covariance[(row, row)]).fold(0.0, f64::max).sqrt();
        Estimate {
            wind: row(2),
            position_error: error(0),
            velocity_error: error(1),
            ..Estimate::exact(State { position: row(0), velocity: row(1) }, time)
        }
    }
}

impl Filter {
    fn measure(&mut self, row: usize, measured: Vec3, noise: f64) {
        let variance = self.covariance[(row, row)] + noise * noise;
        if variance <= 0.0 {
            return;
        }
        let innovation: RowVector3<f64> = measured.transpose() - self.mean.row(row);
        let gain = self.covariance.column(row) / variance;
        self.mean += gain * innovation;
        self.covariance -= gain * gain.transpose() * variance;
        self.likelihood -=
            innovation.transpose().map(|miss| (miss * miss / variance + variance.ln()) / 2.0);
    }
}

fn stacked(state: State, wind: Vec3) -> Matrix3<f64> {
    Matrix3::from_columns(&[state.position, state.velocity, wind]).transpose()
}
