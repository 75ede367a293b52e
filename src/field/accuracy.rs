//! How far a vehicle may be from where it says that it is.

use crate::vehicle::Accuracy;

/// A fix is taken to be off by at least this many metres, which a scenario's `zone_margin` is meant to cover.
pub(crate) const LEAST_ERROR: f64 = 1.0;

/// A GPS that reports more metres than this has failed, which is for the autopilot to deal with.
const GREATEST_ERROR: f64 = 50.0;

/// The operator is told of an error of more than this many metres.
const NOTABLE_ERROR: f64 = 5.0;

/// The margin from zones is narrowed only by this many metres or more, since each change replans the route.
const NARROWING: f64 = 2.0;

#[derive(Clone, Copy)]
pub(crate) struct PositionError {
    pub reported: Accuracy,
    /// On its pad, the vehicle put itself this many metres above the scenario's ground. Either may be wrong, so the
    /// difference is allowed for, and not corrected. Sideways, it only shows where the vehicle was put down.
    pub height_bias: f64,
}

impl PositionError {
    pub fn metres(self) -> f64 {
        let vertical = self.reported.vertical.max(self.height_bias.abs());
        self.reported.horizontal.hypot(vertical).clamp(LEAST_ERROR, GREATEST_ERROR)
    }

    /// Returns the whole metres to add to the margin from zones, where `added` have been so far.
    pub fn extra_margin(self, added: f64) -> f64 {
        let wanted = (self.metres() - LEAST_ERROR).round();
        if wanted > added || wanted <= added - NARROWING { wanted } else { added }
    }

    pub fn warning(self) -> Option<String> {
        let Self { reported: Accuracy { horizontal, vertical }, height_bias } = self;
        let metres = Some(self.metres()).filter(|&metres| metres > NOTABLE_ERROR)?;
        let cause = if height_bias.abs() > horizontal.max(vertical) {
            let side = if height_bias > 0.0 { "above" } else { "below" };
            format!("on its pad it was {:.0} m {side} the scenario's ground", height_bias.abs())
        } else {
            format!(
                "its GPS reports errors of {horizontal:.1} m sideways and {vertical:.1} m in height"
            )
        };
        Some(format!(
            "its position may be {metres:.0} m off, as {cause}; it keeps that much further from zones and vehicles"
        ))
    }
}
