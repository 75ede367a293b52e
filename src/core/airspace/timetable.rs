//! The zones that stand only for a time. Each set of them that a path must avoid has an airspace of its own.

use std::sync::Arc;

use super::cache::Cache;
use super::{Airspace, Zone};

/// The sets of zones that are cached have about this many corners between them, at most. Each is taken to have those
/// of the lasting zones, and this many more.
const CORNERS_CACHED: usize = 500_000;
const CORNERS_OF_TIMED: usize = 250;

/// The airspaces that it gives out take no notice of time. It names its zones by their places in [`Self::zones`].
pub struct Timetable {
    lasting: Arc<Airspace>,
    timed: Vec<Arc<Zone>>,
    alone: Vec<Airspace>,
    sets: Cache<Vec<usize>, Arc<Airspace>>,
}

impl Timetable {
    /// Returns `None` if none of the zones is timed. `terms` gives the margin and the minimum height.
    pub(super) fn of(zones: &[Arc<Zone>], terms: &Airspace) -> Option<Self> {
        let (timed, lasting): (Vec<_>, Vec<_>) =
            zones.iter().cloned().partition(|zone| zone.is_timed());
        let alone = |zone: &Arc<Zone>| Airspace {
            min_height: None,
            ..terms.timeless(vec![Arc::clone(zone)])
        };
        let corners =
            |zones: &[Arc<Zone>]| zones.iter().map(|it| it.shape.corners()).sum::<usize>();
        (!timed.is_empty()).then(|| Self {
            sets: Cache::new(CORNERS_CACHED / (corners(&lasting) + CORNERS_OF_TIMED)),
            lasting: Arc::new(terms.timeless(lasting)),
            alone: timed.iter().map(alone).collect(),
            timed,
        })
    }

    pub fn zones(&self) -> &[Arc<Zone>] {
        &self.timed
    }

    /// Returns the airspace of the zones that always stand.
    pub fn lasting(&self) -> &Airspace {
        &self.lasting
    }

    /// Returns the airspace of one timed zone, and of nothing else.
    pub fn alone(&self, zone: usize) -> &Airspace {
        &self.alone[zone]
    }

    /// Returns the airspace of these timed zones and of those that always stand.
    pub fn with(&self, zones: &[usize]) -> Arc<Airspace> {
        if zones.is_empty() {
            return Arc::clone(&self.lasting);
        }
        let mut set = zones.to_vec();
        set.sort_unstable();
        set.dedup();
        self.sets.get(set.clone(), || {
            let timed = set.iter().map(|&zone| &self.timed[zone]);
            let mut zones = Vec::from_iter(self.lasting.zones().iter().chain(timed).cloned());
            zones.sort_by_key(|zone| zone.no);
            Arc::new(self.lasting.timeless(zones))
        })
    }
}

impl Airspace {
    #[inline]
    pub fn timetable(&self) -> Option<&Arc<Timetable>> {
        self.timetable.as_ref()
    }

    /// Returns the airspace of the zones that always stand.
    #[inline]
    pub fn lasting(&self) -> &Self {
        self.timetable.as_ref().map_or(self, |timetable| &timetable.lasting)
    }

    /// Returns the same airspace with only these of its timed zones in force.
    pub(crate) fn in_force(&self, timed: &[usize]) -> Self {
        let Some(timetable) = &self.timetable else { return self.clone() };
        Self { timetable: Some(Arc::clone(timetable)), ..Self::clone(&timetable.with(timed)) }
    }

    /// Returns the same airspace with only the zones that stand at `time` in force.
    pub fn standing_at(&self, time: f64) -> Self {
        let timed = self.timetable.iter().flat_map(|timetable| timetable.timed.iter().enumerate());
        self.in_force(&Vec::from_iter(timed.filter(|it| it.1.stands_at(time)).map(|it| it.0)))
    }

    /// Lists every zone, whether or not it is in force.
    pub(super) fn known_zones(&self) -> Vec<Arc<Zone>> {
        let timed = self.timetable.iter().flat_map(|timetable| &timetable.timed);
        let mut zones = Vec::from_iter(self.lasting().zones.iter().chain(timed).cloned());
        zones.sort_by_key(|zone| zone.no);
        zones
    }
}
