//! The rules that every route must keep, one to a file.
//!
//! Each stop carries two small summaries for each constraint: the *head*, of the route up to and
//! including that stop, and the *tail*, of the route from that stop on. A route is feasible if each head
//! joins the tail after it, so testing a new stop takes constant time.
//!
//! To add a constraint, implement [`Constraint`] in a new file and add it to [`Constraints`].

mod capacity;
mod stop_limit;
mod time_windows;

use capacity::Capacity;
pub(super) use capacity::Hold;
use stop_limit::StopLimit;
use time_windows::TimeWindows;

use super::leg::Leg;
use super::{RouteStart, Site};

/// All of them, as nested pairs. The battery is no such rule, since a route can call at stations: see `calls`.
pub(super) type Constraints = (TimeWindows, (StopLimit, Capacity));
pub(super) type Head = <Constraints as Constraint>::Head;
pub(super) type Tail = <Constraints as Constraint>::Tail;

pub(super) trait Constraint {
    type Head: Copy + Default;
    type Tail: Copy + Default;

    /// Extends the head `before` by a leg and the site that it leads to. The first stop has no `before`.
    fn head(
        vehicle: &RouteStart,
        before: Option<&Self::Head>,
        leg: &Leg,
        site: &Site,
    ) -> Self::Head;

    /// Puts a site in front of `after`: the next leg, and the tail that it leads to.
    fn tail(site: &Site, after: Option<(&Leg, &Self::Tail)>) -> Self::Tail;

    /// Whether the rule holds at `site`, which is the last stop of the head.
    fn holds(head: &Self::Head, site: &Site) -> bool;

    /// Whether the tail can be flown after the head, with this leg between them. If it cannot with a
    /// leg of no length, it cannot with any.
    fn joins(head: &Self::Head, leg: &Leg, tail: &Self::Tail) -> bool;

    // The rest only save the search from trying places that cannot work.

    /// Whether no stop can be added anywhere on a route that ends with this head.
    fn is_full(_vehicle: &RouteStart, _last: Option<&Self::Head>) -> bool {
        false
    }

    /// Whether the site cannot come before this tail, nor before any longer one.
    fn must_follow(_vehicle: &RouteStart, _tail: &Self::Tail, _site: &Site) -> bool {
        false
    }

    /// Whether the site cannot come after this head, nor after any longer one.
    fn must_precede(_head: &Self::Head, _site: &Site) -> bool {
        false
    }
}

impl<A: Constraint, B: Constraint> Constraint for (A, B) {
    type Head = (A::Head, B::Head);
    type Tail = (A::Tail, B::Tail);

    #[inline]
    fn head(
        vehicle: &RouteStart,
        before: Option<&Self::Head>,
        leg: &Leg,
        site: &Site,
    ) -> Self::Head {
        let (a, b) = before.map(|(a, b)| (a, b)).unzip();
        (A::head(vehicle, a, leg, site), B::head(vehicle, b, leg, site))
    }

    #[inline]
    fn tail(site: &Site, after: Option<(&Leg, &Self::Tail)>) -> Self::Tail {
        let (a, b) = after.map(|(leg, (a, b))| ((leg, a), (leg, b))).unzip();
        (A::tail(site, a), B::tail(site, b))
    }

    #[inline]
    fn holds((a, b): &Self::Head, site: &Site) -> bool {
        A::holds(a, site) && B::holds(b, site)
    }

    #[inline]
    fn joins(head: &Self::Head, leg: &Leg, tail: &Self::Tail) -> bool {
        A::joins(&head.0, leg, &tail.0) && B::joins(&head.1, leg, &tail.1)
    }

    fn is_full(vehicle: &RouteStart, last: Option<&Self::Head>) -> bool {
        A::is_full(vehicle, last.map(|it| &it.0)) || B::is_full(vehicle, last.map(|it| &it.1))
    }

    fn must_follow(vehicle: &RouteStart, (a, b): &Self::Tail, site: &Site) -> bool {
        A::must_follow(vehicle, a, site) || B::must_follow(vehicle, b, site)
    }

    fn must_precede((a, b): &Self::Head, site: &Site) -> bool {
        A::must_precede(a, site) || B::must_precede(b, site)
    }
}
