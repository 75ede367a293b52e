//! Where a job could go on an itinerary, as far as the constraints can tell.

use super::constraints::{Constraint, Constraints, Head, Tail};
use super::leg::Leg;
use super::{Itinerary, Job, RouteStart, Site};

/// A place for a job. The battery may still rule it out, which only inserting the job will show.
#[derive(Clone, Copy)]
pub struct Opening {
    /// The job's first stop goes before the stop at this index, and its last before the one at `delivery`.
    pub(super) index: usize,
    pub(super) delivery: usize,
    /// It is for the job's `reversed` site.
    pub(super) is_reversed: bool,
    /// The distance that the job would add there.
    pub detour: f64,
    /// The soonest that its work could start.
    pub(super) start: f64,
    /// The seconds by which it would put off what follows it, and the stop after its pickup.
    pub(super) push: f64,
    pub(super) pickup_push: f64,
}

impl Opening {
    /// Whether the job would come first, and so displace the current leg.
    pub fn is_first(self) -> bool {
        self.index == 0
    }
}

impl Itinerary {
    /// Calls `found` with each opening for the job. It answers with the longest detour that it still wants to hear of,
    /// which starts as `longest`. Returns how many places it looked at.
    #[inline]
    pub fn openings(
        &self,
        vehicle: &RouteStart,
        job: &Job,
        mut longest: f64,
        mut found: impl FnMut(Opening) -> f64,
    ) -> usize {
        let site = job.pickup.as_deref().unwrap_or(&job.site);
        let looked = self.openings_at(vehicle, job, site, &mut longest, &mut found);
        let reversed = job.reversed.as_deref();
        looked
            + reversed
                .map_or(0, |site| self.openings_at(vehicle, job, site, &mut longest, &mut found))
    }

    /// The openings of a job whose first stop is at `site`.
    #[inline]
    fn openings_at(
        &self,
        vehicle: &RouteStart,
        job: &Job,
        site: &Site,
        longest: &mut f64,
        found: &mut impl FnMut(Opening) -> f64,
    ) -> usize {
        let is_reversed = site.kind.is_pass() && site.kind != job.site.kind;
        // A pass may itself carry the vehicle back towards its route.
        let length = if site.kind.is_pass() { site.loop_length() } else { 0.0 };
        let stops = &self.slots[..self.stops];
        if Constraints::is_full(vehicle, stops.last().map(|last| &last.head)) {
            return 0;
        }
        let too_soon =
            stops.partition_point(|it| Constraints::must_follow(vehicle, &it.tail, site));
        let first = too_soon.max(usize::from(vehicle.fixed().is_some()));
        let mut looked = 0;
        // A leg between standstills is the same both ways, so the way out of one place leads into the next.
        let mut known = None;
        for index in first..=stops.len() {
            let before = index.checked_sub(1).map(|before| &stops[before]);
            if before.is_some_and(|before| Constraints::must_precede(&before.head, site)) {
                break;
            }
            looked += 1;
            if before
                .is_some_and(|before| self.is_too_far(&before.site, site, index, *longest + length))
            {
                known = None;
                continue;
            }
            let way_in = before.map_or(site.first, |before| {
                known.take().unwrap_or_else(|| vehicle.legs.between(&before.site, site))
            });
            let head = Constraints::head(vehicle, before.map(|it| &it.head), &way_in, site);
            if !Constraints::holds(&head, site) {
                continue;
            }
            let detour = way_in.distance;
            let start = head.0.start;
            let opening = Opening {
                index,
                delivery: index,
                is_reversed,
                detour,
                start,
                push: 0.0,
                pickup_push: 0.0,
            };
            if job.pickup.is_some() {
                let pickup = (site, head);
                looked += self.deliveries(vehicle, pickup, &job.site, opening, longest, found);
            } else if let Some(opening) = self.rejoined(vehicle, site, &head, opening, &mut known)
                && opening.detour <= *longest
            {
                *longest = found(opening);
            }
        }
        looked
    }

    /// Tries the delivery at each place after a pickup. Returns how many places it looked at.
    fn deliveries<'a>(
        &'a self,
        vehicle: &RouteStart,
        (mut last, mut head): (&'a Site, Head),
        site: &Site,
        mut opening: Opening,
        longest: &mut f64,
        found: &mut impl FnMut(Opening) -> f64,
    ) -> usize {
        let index = opening.index;
        let mut known = None;
        for delivery in index..=self.stops {
            opening.delivery = delivery;
            let next = self.slots[..self.stops].get(delivery);
            let way_in = known.take();
            if next.is_none_or(|next| !Constraints::must_follow(vehicle, &next.tail, site))
                && (delivery == index
                    || !self.is_too_far(last, site, delivery, *longest - opening.detour))
            {
                let way_in = way_in.unwrap_or_else(|| vehicle.legs.between(last, site));
                let there = Constraints::head(vehicle, Some(&head), &way_in, site);
                let detour = opening.detour + way_in.distance;
                let tried = Opening { detour, start: there.0.start, ..opening };
                if Constraints::holds(&there, site)
                    && let Some(tried) = self.rejoined(vehicle, site, &there, tried, &mut known)
                    && tried.detour <= *longest
                {
                    *longest = found(tried);
                }
            }
            let Some(next) = next else { break };
            let leg =
                if delivery == index { vehicle.legs.between(last, &next.site) } else { next.leg };
            head = Constraints::head(vehicle, Some(&head), &leg, &next.site);
            if delivery == index {
                opening.detour += leg.distance - next.leg.distance;
                opening.pickup_push = (head.0.start - next.earliest()).max(0.0);
            }
            let is_hopeless = head.0.start > next.latest()
                || !Constraints::holds(&head, &next.site)
                || Constraints::must_precede(&head, site)
                || opening.detour > *longest;
            if is_hopeless {
                break;
            }
            last = &next.site;
        }
        2 * (opening.delivery - index + 1)
    }

    /// Whether going from one site to another, in place of the leg to the slot at `index`, must add more than
    /// `longest`. Most places are ruled out by this, which needs no leg.
    #[inline(always)]
    fn is_too_far(&self, from: &Site, to: &Site, index: usize, longest: f64) -> bool {
        let reach = self.slots.get(index).map_or(longest, |next| next.leg.distance + longest / 2.0);
        (to.position - from.end()).norm_squared() > reach * reach
    }

    /// Completes an opening whose last stop is at `site`, if the rest of the route can follow that.
    #[inline(always)]
    fn rejoined(
        &self,
        vehicle: &RouteStart,
        site: &Site,
        head: &Head,
        opening: Opening,
        known: &mut Option<Leg>,
    ) -> Option<Opening> {
        let Some((next, tail, replaced)) = self.following(vehicle, opening.delivery) else {
            let free = self.slots.last().map_or(vehicle.now, |last| last.head.0.end);
            return Some(Opening { push: head.0.end - free, ..opening });
        };
        // Working out a leg is the slow part, so first see whether any leg could do.
        Constraints::joins(head, &Leg::default(), &tail).then_some(())?;
        let way_out = vehicle.legs.between(site, next);
        *known = (!way_out.is_in_motion() && !site.kind.is_pass() && !next.kind.is_pass())
            .then_some(way_out);
        let was = self.slots.get(opening.delivery).map_or(vehicle.now, |next| next.earliest());
        Constraints::joins(head, &way_out, &tail).then(|| Opening {
            detour: opening.detour + way_out.distance - replaced,
            push: (head.0.end + way_out.least - was).max(0.0),
            ..opening
        })
    }

    /// The site that would come after a new stop at `index`, its tail, and the present length of its leg.
    #[inline]
    pub(super) fn following<'a>(
        &'a self,
        vehicle: &'a RouteStart,
        index: usize,
    ) -> Option<(&'a Site, Tail, f64)> {
        match self.slots.get(index) {
            Some(next) => Some((&next.site, next.tail, next.leg.distance)),
            None => vehicle.home.as_ref().map(|home| (home, Constraints::tail(home, None), 0.0)),
        }
    }
}
