//! The work at each stop starts between its `opens` and `closes`. Home has a window too.

use super::{Constraint, Leg, RouteStart, Site};
use crate::mission::reached;

pub(in crate::motion) struct TimeWindows;

/// The soonest that the work at a stop could start and end.
#[derive(Clone, Copy, Default)]
pub(in crate::motion) struct Earliest {
    pub start: f64,
    pub end: f64,
}

impl Constraint for TimeWindows {
    type Head = Earliest;
    /// The latest start that keeps this window and all later ones.
    type Tail = f64;

    #[inline]
    fn head(vehicle: &RouteStart, before: Option<&Earliest>, leg: &Leg, site: &Site) -> Earliest {
        let mut start = site.opens.max(before.map_or(vehicle.now, |it| it.end) + leg.least);
        // The leg that is being flown may be quicker than the estimate of a new one.
        if let (None, Some(current)) = (before, &vehicle.current)
            && current.site.kind == site.kind
        {
            if current.is_fixed {
                start = current.start;
            } else if reached(current.start, site.opens) {
                start = start.min(current.start);
            }
        }
        Earliest { start, end: start + site.dwell }
    }

    #[inline]
    fn tail(site: &Site, after: Option<(&Leg, &f64)>) -> f64 {
        after.map_or(site.closes, |(leg, latest)| site.closes.min(latest - leg.least - site.dwell))
    }

    #[inline]
    fn holds(earliest: &Earliest, site: &Site) -> bool {
        reached(site.closes, earliest.start)
    }

    #[inline]
    fn joins(earliest: &Earliest, leg: &Leg, &latest: &f64) -> bool {
        reached(latest, earliest.end + leg.least)
    }

    fn must_follow(vehicle: &RouteStart, &latest: &f64, site: &Site) -> bool {
        site.opens > vehicle.now && latest < site.opens + site.dwell
    }

    fn must_precede(earliest: &Earliest, site: &Site) -> bool {
        earliest.end > site.closes
    }
}
