//! Whether a smaller `zone_margin` would open a way that the present one closes.

use std::sync::OnceLock;

use gcaa_core::airspace::Airspace;
use gcaa_core::mission::Mission;

use super::remedies::round_up;

/// These shares of the margin are tried, the largest first.
const SHARES: [f64; 3] = [0.5, 0.1, 0.01];

/// A margin of fewer deviations of the noise in position would not be safe to advise.
const DEVIATIONS: f64 = 3.0;

/// The airspace at smaller margins. Each is built once, since it has roadmaps of its own.
pub(in crate::world) struct SmallerMargins {
    least: f64,
    airspaces: OnceLock<Vec<Airspace>>,
}

impl SmallerMargins {
    pub fn new(mission: &Mission) -> Self {
        Self { least: DEVIATIONS * mission.faults.noise.position, airspaces: OnceLock::new() }
    }

    /// The largest of the smaller margins at which `has_way` holds.
    pub(super) fn that_opens(
        &self,
        airspace: &Airspace,
        has_way: impl Fn(&Airspace) -> bool,
    ) -> Option<f64> {
        let airspaces = self.airspaces.get_or_init(|| {
            let margins = SHARES.map(|share| round_up((share * airspace.margin()).max(self.least)));
            let smaller = margins.into_iter().filter(|&margin| margin < airspace.margin());
            smaller.map(|margin| airspace.with_margin(margin)).collect()
        });
        // Most ways that are closed stay so, which the smallest margin alone shows.
        airspaces.last().filter(|&smallest| has_way(smallest))?;
        airspaces.iter().find(|&smaller| has_way(smaller)).map(Airspace::margin)
    }
}
