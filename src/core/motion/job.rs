//! How jobs join and leave routes. A job is all the stops that one task needs, and they move as one.

use super::constraints::{Constraint, Constraints, Tail};
use super::itinerary::{Slot, approach};
use super::leg::Leg;
use super::{Course, Itinerary, RouteStart, Site, Stop};
use crate::mission::{TaskNo, reached};

/// A task, as one vehicle would do it.
#[derive(Clone, Copy)]
pub struct Job {
    pub task: TaskNo,
    pub site: Site,
}

/// A feasible place for a job on an itinerary.
#[derive(Clone, Copy)]
pub struct Opening {
    pub(super) index: usize,
    /// The distance that the job would add there.
    pub detour: f64,
}

impl Opening {
    /// Whether the job would come first, and so displace the current leg.
    pub fn is_first(self) -> bool {
        self.index == 0
    }
}

impl Itinerary {
    pub fn new(vehicle: &RouteStart, jobs: impl IntoIterator<Item = Job>) -> Self {
        let mut itinerary = Self::default();
        itinerary.fill(vehicle, jobs);
        itinerary
    }

    /// Replaces its jobs with these, and drops any that does not fit after those before it. If the
    /// current stop is fixed, that comes first whether or not it is among them.
    pub fn fill(&mut self, vehicle: &RouteStart, jobs: impl IntoIterator<Item = Job>) {
        self.slots.clear();
        if let Some(current) = vehicle.current.as_ref().filter(|it| it.is_fixed) {
            let (leg, head) = approach(vehicle, None, &current.site);
            self.slots.push(Slot::new(current.site, leg, head));
        }
        let fixed = vehicle.fixed();
        for Job { site, .. } in jobs.into_iter().filter(|job| Some(job.task) != fixed) {
            let (leg, head) = approach(vehicle, self.slots.last(), &site);
            let gets_home = vehicle.home.as_ref().is_none_or(|home| {
                let way = vehicle.legs.between(&site, home);
                Constraints::joins(&head, &way, &Constraints::tail(home, None))
            });
            if Constraints::holds(&head, &site) && gets_home {
                self.slots.push(Slot::new(site, leg, head));
            }
        }
        self.complete(vehicle);
    }

    /// Calls `found` with each opening for the job. Returns how many places it looked at.
    #[inline]
    pub fn openings(
        &self,
        vehicle: &RouteStart,
        job: &Job,
        mut found: impl FnMut(Opening),
    ) -> usize {
        let site = &job.site;
        let stops = &self.slots[..self.stops];
        if Constraints::is_full(vehicle, stops.last().map(|last| &last.head)) {
            return 0;
        }
        let too_soon =
            stops.partition_point(|it| Constraints::must_follow(vehicle, &it.tail, site));
        let first = too_soon.max(usize::from(vehicle.fixed().is_some()));
        // A leg between standstills is the same both ways, so the way out of one place leads into the next.
        let mut known = None;
        for index in first..=stops.len() {
            let before = index.checked_sub(1).map(|before| &stops[before]);
            if before.is_some_and(|before| Constraints::must_precede(&before.head, site)) {
                return index - first;
            }
            let way_in = before.map_or(site.first, |before| {
                known.take().unwrap_or_else(|| vehicle.legs.between(&before.site, site))
            });
            let head = Constraints::head(vehicle, before.map(|it| &it.head), &way_in, site);
            if !Constraints::holds(&head, site) {
                continue;
            }
            let Some((next, tail, replaced)) = self.following(vehicle, index) else {
                found(Opening { index, detour: way_in.distance });
                continue;
            };
            // Working out a leg is the slow part, so first see whether any leg could do.
            if Constraints::joins(&head, &Leg::default(), &tail) {
                let way_out = vehicle.legs.between(site, next);
                known = (!way_out.is_in_motion()).then_some(way_out);
                if Constraints::joins(&head, &way_out, &tail) {
                    found(Opening { index, detour: way_in.distance + way_out.distance - replaced });
                }
            }
        }
        stops.len() + 1 - first
    }

    pub fn insert(&mut self, vehicle: &RouteStart, job: &Job, Opening { index, .. }: Opening) {
        self.slots.truncate(self.stops);
        self.slots.insert(index, Slot::new(job.site, job.site.first, Default::default()));
        for at in index..self.slots.len() {
            let (earlier, [slot, ..]) = self.slots.split_at_mut(at) else { continue };
            let before = earlier.last();
            if let Some(before) = before.filter(|_| at <= index + 1) {
                slot.leg = vehicle.legs.between(&before.site, &slot.site);
            }
            slot.head =
                Constraints::head(vehicle, before.map(|it| &it.head), &slot.leg, &slot.site);
        }
        self.complete(vehicle);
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

impl Course {
    /// Drops the jobs of the other tasks.
    pub fn retain_jobs(&mut self, keep: impl Fn(TaskNo) -> bool) {
        self.retain_stops(|_, stop| stop.task().is_none_or(&keep));
    }

    /// Drops the stop at `index`, and the other stops of its task.
    pub fn drop_job(&mut self, index: usize) {
        match self.route[index].task() {
            Some(task) => self.retain_jobs(|other| other != task),
            None => self.retain_stops(|at, _| at != index),
        }
    }

    pub fn drop_finished_stops(&mut self, now: f64) {
        self.retain_stops(|_, stop| stop.leg.is_empty() || !reached(now, stop.end));
    }

    /// The bid, the commitment and the correction belong to the current stop, and go if it does.
    fn retain_stops(&mut self, keep: impl Fn(usize, &Stop) -> bool) {
        let kept = self.route.iter().enumerate().filter(|(at, stop)| keep(*at, stop));
        if kept.clone().count() == self.route.len() {
            return;
        }
        let route = kept.map(|(_, stop)| stop.clone()).collect();
        if keep(0, &self.route[0]) { self.route = route } else { self.replace(route, 0.0) }
    }
}
