//! A route has at most `max_stops` tasks. That is one for the paper's agent.

use super::{Constraint, Leg, RouteStart, Site};

pub(in crate::motion) struct StopLimit;

impl Constraint for StopLimit {
    /// How many more stops there is room for.
    type Head = i32;
    /// How many stops the tail has.
    type Tail = i32;

    #[inline]
    fn head(vehicle: &RouteStart, before: Option<&i32>, _: &Leg, site: &Site) -> i32 {
        before.map_or(vehicle.max_stops as i32, |&room| room) - count(site)
    }

    #[inline]
    fn tail(site: &Site, after: Option<(&Leg, &i32)>) -> i32 {
        after.map_or(0, |(_, &stops)| stops) + count(site)
    }

    fn holds(&room: &i32, _: &Site) -> bool {
        room >= 0
    }

    fn joins(room: &i32, _: &Leg, stops: &i32) -> bool {
        room >= stops
    }

    fn is_full(vehicle: &RouteStart, last: Option<&i32>) -> bool {
        last.map_or(vehicle.max_stops == 0, |&room| room <= 0)
    }
}

fn count(site: &Site) -> i32 {
    i32::from(site.kind.completes().is_some())
}
