//! The origin of the local frame, whose height may be above the ellipsoid or above the sea. The two differ by up to
//! 107 m, so a scenario that mixes them without saying which is which draws a warning.

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::Geodetic;
use serde::{Deserialize, Serialize};

use crate::geoid::Geoid;
use crate::{AltReference, ImportReport, ScenarioFile, check};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { lat = 55.9, lon = -2.3 }")]
pub struct OriginEntry {
    pub lat: f64,
    pub lon: f64,
    #[serde(default)]
    pub alt: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alt_reference: Option<AltReference>,
}

impl OriginEntry {
    pub(crate) fn of(file: &ScenarioFile) -> Option<Self> {
        file.world.as_ref()?.origin
    }

    pub(crate) fn geodetic(self) -> Result<Geodetic, Error> {
        let place = check::geodetic(Geodetic { lat: self.lat, lon: self.lon, alt: self.alt })?;
        match self.alt_reference {
            None | Some(AltReference::Ellipsoid) => Ok(place),
            Some(AltReference::Sea) => {
                Ok(Geodetic { alt: place.alt + Geoid::default().height(place), ..place })
            }
            Some(AltReference::Origin) => {
                bail_at!("alt_reference", "the origin's own alt is above \"sea\" or \"ellipsoid\"")
            }
        }
    }

    /// Returns the entry as an inlined scenario has it, in which every `alt` is above the ellipsoid.
    pub(crate) fn inlined(self, Geodetic { alt, .. }: Geodetic) -> Self {
        Self { alt, alt_reference: self.alt_reference.and(Some(AltReference::Ellipsoid)), ..self }
    }

    /// Returns a warning for heights above the sea, if this origin's height may not be what its writer meant. A writer
    /// who `is_aware` has named the sea, and so has only to be told of an origin with no height.
    pub(crate) fn doubt(self, is_aware: bool) -> Option<String> {
        if self.alt_reference.is_some() {
            return None;
        }
        if self.alt == 0.0 {
            return Some("it has heights above sea level, and the origin has no alt; give the origin the ground's height, such as alt = 210, alt_reference = \"sea\"".into());
        }
        let place = self.geodetic().ok().filter(|_| !is_aware)?;
        Some(format!(
            "it has heights above sea level, and the origin's alt of {} m is taken as above the ellipsoid, which is {} m above the sea; give the origin alt_reference = \"sea\" or \"ellipsoid\" to say which it is",
            place.alt,
            figure(place.alt - Geoid::default().height(place))
        ))
    }

    /// Returns a warning if a task list and this origin may measure from different levels.
    pub(crate) fn mismatch(self, report: &ImportReport) -> Option<String> {
        let doubt = if report.has_bare_heights && self.alt_reference == Some(AltReference::Sea) {
            "its heights are taken as above the ellipsoid, though the origin's is above the sea; give the list an alt_reference".into()
        } else {
            self.doubt(report.sea_heights? == SeaHeights::ByKey)?
        };
        Some(format!("{}: {doubt}", report.path))
    }
}

/// This says who stated that a task list's heights are above the sea.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SeaHeights {
    ByKey,
    ByFile,
}

/// Warns of an `alt` in the scenario itself, if the origin's is above the sea.
pub(crate) fn own_alt_warning(file: &ScenarioFile, origin: Geodetic) -> Option<String> {
    let entry = OriginEntry::of(file).filter(|it| it.alt_reference == Some(AltReference::Sea))?;
    let has_alt = file.agents.iter().flatten().any(|agent| agent.alt.is_some())
        || file.tasks.iter().flatten().any(|task| task.alt.is_some())
        || file.base.iter().any(|base| base.alt.is_some());
    has_alt.then(|| {
        format!(
            "the alt of an agent, a task or the base is above the ellipsoid, where the origin is at {} m, and not above the sea, where it is at {} m",
            figure(origin.alt),
            entry.alt
        )
    })
}
