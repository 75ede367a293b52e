//! The planner's leg between two standstills, in closed form, for searches that weigh millions.
//!
//! It has four shapes: the paper's cubic, a cruise at full speed, and each of those with its control
//! cut off at the limit. `docs/explanation/tours.md` has the formulas.

use crate::mission::Limits;

#[derive(Clone, Copy)]
pub struct RestToRest {
    pub distance: f64,
    /// These must have been through `cruise::usable`.
    pub limits: Limits,
}

impl RestToRest {
    #[inline]
    pub fn least_time(&self) -> f64 {
        let d = self.distance;
        let Limits { speed, acceleration } = self.limits;
        if d * acceleration > speed * speed {
            d / speed + speed / acceleration
        } else {
            2.0 * (d / acceleration).sqrt()
        }
    }

    /// The best time if a second is worth `price` in effort, and how fast that falls with the
    /// price's logarithm. The price must be finite.
    #[inline]
    pub fn best_time(&self, price: f64) -> (f64, f64) {
        let d = self.distance;
        let Limits { speed, acceleration } = self.limits;
        if d == 0.0 {
            return (0.0, 0.0);
        }
        let peak = (2.0 * price).sqrt();
        if peak <= acceleration {
            let cubic = (6.0 * d / peak).sqrt();
            if 1.5 * d <= speed * cubic {
                return (cubic, cubic / 4.0);
            }
            let lag = 4.0 * speed / (3.0 * peak);
            return (d / speed + lag, lag / 2.0);
        }
        let softness = acceleration * acceleration / price;
        // The share of the time for which the control tapers, in each half.
        let taper = softness / (2.0 + softness);
        let reach = 0.25 - taper * taper / 3.0;
        let time = (d / (acceleration * reach)).sqrt();
        if acceleration * time * (1.0 - taper) <= 2.0 * speed {
            return (time, time * taper * taper * (1.0 - taper) / (3.0 * reach));
        }
        let lag = speed * softness * softness / (12.0 * acceleration);
        (d / speed + speed / acceleration + lag, 2.0 * lag)
    }

    /// The time must be no less than the least.
    #[inline]
    pub fn effort(&self, time: f64) -> f64 {
        let d = self.distance;
        let Limits { speed, acceleration } = self.limits;
        let cruises = 1.5 * d > speed * time;
        if d == 0.0 || (!cruises && 6.0 * d <= acceleration * time * time) {
            return self.cubic_effort(time);
        }
        let lag = time - d / speed;
        if cruises && 3.0 * lag * acceleration >= 4.0 * speed {
            return 8.0 * speed * speed / (9.0 * lag);
        }
        let taper = (3.0 * (time * time / 4.0 - d / acceleration)).max(0.0).sqrt();
        if 2.0 * taper <= time && acceleration * (time - taper) <= 2.0 * speed {
            return acceleration * acceleration * (time / 2.0 - 2.0 * taper / 3.0);
        }
        let taper = (12.0 * speed * (lag - speed / acceleration) / acceleration).max(0.0).sqrt();
        acceleration * (speed - acceleration * taper / 6.0)
    }

    /// The effort if there were no limits.
    #[inline]
    pub fn cubic_effort(&self, time: f64) -> f64 {
        if self.distance == 0.0 { 0.0 } else { 6.0 * self.distance * self.distance / time.powi(3) }
    }
}
