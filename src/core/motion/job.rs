//! How jobs join and leave routes. A job is all the stops that one task needs, and they move as one.

use std::sync::Arc;

use super::constraints::{Constraint, Constraints};
use super::itinerary::{Slot, approach};
use super::{Course, Itinerary, Opening, RouteStart, Site, Stop, TaskIndex};
use crate::mission::{AgentNo, StopKind, TaskNo, reached};

/// A task, as one vehicle would do it.
#[derive(Clone)]
pub struct Job {
    pub task: TaskNo,
    pub site: Site,
    /// It comes first, if there is a parcel to collect.
    pub pickup: Option<Box<Site>>,
    /// A pass may be flown this way instead.
    pub reversed: Option<Box<Site>>,
}

impl Job {
    pub fn sites(&self) -> impl Iterator<Item = &Site> + Clone {
        self.pickup.as_deref().into_iter().chain([&self.site])
    }

    #[inline]
    pub fn site_of(&self, kind: StopKind) -> Option<&Site> {
        match kind {
            _ if kind == self.site.kind => Some(&self.site),
            StopKind::Pass(..) => self.reversed.as_deref().or(Some(&self.site)),
            _ => self.pickup.as_deref(),
        }
    }

    /// The site of its work, if it takes this opening.
    #[inline]
    pub(super) fn site_at(&self, opening: Opening) -> &Site {
        self.reversed.as_deref().filter(|_| opening.is_reversed).unwrap_or(&self.site)
    }
}

/// What becomes of a current stop that is fixed.
#[derive(Clone, Copy, PartialEq)]
enum Fixed {
    First,
    /// It is a pickup, and its delivery must come next to fit at all.
    WithDelivery,
    /// The vehicle cannot make it and stay safe.
    GivenUp,
}

impl Itinerary {
    pub fn new<'a>(vehicle: &RouteStart, sites: impl Iterator<Item = &'a Site> + Clone) -> Self {
        let mut itinerary = Self::default();
        itinerary.fill(vehicle, sites);
        itinerary
    }

    /// The route of a vehicle that does only this job, if it can.
    pub fn of_job(vehicle: &RouteStart, job: &Job) -> Option<Self> {
        let has_it = |itinerary: &Self| itinerary.tasks().any(|task| task == job.task);
        let other_way = || Some(Self::new(vehicle, [job.reversed.as_deref()?].into_iter()));
        Some(Self::new(vehicle, job.sites())).filter(has_it).or_else(|| other_way().filter(has_it))
    }

    /// Replaces its stops with these, and drops any job that does not fit after those before it. If the
    /// current stop is fixed, that comes first whether or not it is among them.
    pub fn fill<'a>(
        &mut self,
        vehicle: &RouteStart,
        sites: impl Iterator<Item = &'a Site> + Clone,
    ) {
        let mut dropped = Vec::new();
        let mut fixed = Fixed::First;
        loop {
            let is_kept = |site: &&Site| site.kind.task().is_none_or(|no| !dropped.contains(&no));
            let laid = self.lay(vehicle, sites.clone().filter(is_kept), fixed);
            let outcome = laid.and_then(|()| {
                self.complete(vehicle).map_err(|index| self.least_missed(vehicle, index))
            });
            let Err(task) = outcome else { return };
            if Some(task) != vehicle.fixed() {
                dropped.push(task);
            } else if fixed == Fixed::First {
                fixed = Fixed::WithDelivery;
            } else {
                fixed = Fixed::GivenUp;
                dropped.push(task);
            }
        }
    }

    /// Returns false if the charge or the stock would not last, and the itinerary is then of no further use.
    #[must_use]
    pub fn insert(&mut self, vehicle: &RouteStart, job: &Job, opening: Opening) -> bool {
        let slot = |site: &Site| Slot::new(*site, site.first, Default::default());
        let Opening { index, mut delivery, .. } = opening;
        self.slots.truncate(self.stops);
        self.slots.insert(delivery, slot(job.site_at(opening)));
        if let Some(pickup) = &job.pickup {
            self.slots.insert(index, slot(pickup));
            delivery += 1;
        }
        for at in index..self.slots.len() {
            let (earlier, [slot, ..]) = self.slots.split_at_mut(at) else { continue };
            let before = earlier.last();
            let is_new_leg = at <= index + 1 || (delivery..=delivery + 1).contains(&at);
            if let Some(before) = before.filter(|_| is_new_leg) {
                slot.leg = vehicle.legs.between(&before.site, &slot.site);
            }
            slot.head =
                Constraints::head(vehicle, before.map(|it| &it.head), &slot.leg, &slot.site);
        }
        self.complete(vehicle).is_ok()
    }

    /// Lays out the stops that keep the constraints. Fails with a task whose pickup is left without its delivery.
    fn lay<'a>(
        &mut self,
        vehicle: &RouteStart,
        sites: impl Iterator<Item = &'a Site>,
        fixed: Fixed,
    ) -> Result<(), TaskNo> {
        self.slots.clear();
        let mut collected = Vec::new();
        let current = vehicle.current.as_ref().filter(|it| it.is_fixed && fixed != Fixed::GivenUp);
        let mut delivery = None;
        if let Some(current) = current {
            let (leg, head) = approach(vehicle, None, &current.site);
            self.slots.push(Slot::new(current.site, leg, head));
            if let StopKind::Pickup(task) = current.site.kind {
                collected.push(task);
                delivery = current.delivery.as_deref().filter(|_| fixed == Fixed::WithDelivery);
            }
        }
        if let Some(delivery) = delivery {
            self.push(vehicle, delivery, &mut collected)?;
        }
        let laid = [current.map(|it| it.site.kind), delivery.map(|it| it.kind)];
        for site in sites.filter(|site| !laid.contains(&Some(site.kind))) {
            self.push(vehicle, site, &mut collected)?;
        }
        collected.first().map_or(Ok(()), |&task| Err(task))
    }

    /// Adds a stop at the end if it fits. `collected` has the parcels that the route has yet to deliver.
    #[inline]
    fn push(
        &mut self,
        vehicle: &RouteStart,
        site: &Site,
        collected: &mut Vec<TaskNo>,
    ) -> Result<(), TaskNo> {
        let parcel = collected.iter().position(|&task| site.kind == StopKind::Task(task));
        if site.cargo.needs_pickup && parcel.is_none() {
            return Ok(());
        }
        let (leg, head) = approach(vehicle, self.slots.last(), site);
        let gets_home = vehicle.home.as_ref().is_none_or(|home| {
            let way = vehicle.legs.between(site, home);
            Constraints::joins(&head, &way, &Constraints::tail(home, None))
        });
        let delivered = parcel.map(|at| collected.swap_remove(at));
        if !(Constraints::holds(&head, site) && gets_home) {
            return delivered.map_or(Ok(()), Err);
        }
        self.slots.push(Slot::new(*site, leg, head));
        if let StopKind::Pickup(task) = site.kind {
            collected.push(task);
        }
        Ok(())
    }

    /// The task to drop from a route whose charge or stock does not last to the slot at `index`.
    fn least_missed(&self, vehicle: &RouteStart, index: usize) -> TaskNo {
        let sites = self.sites().take(index + 1).rev();
        let rank = |site: &&Site| {
            (site.kind.task() == vehicle.fixed(), site.cargo.is_aboard, site.priority)
        };
        let site = sites.min_by_key(rank);
        site.and_then(|site| site.kind.task()).expect("a route with no stops always has its calls")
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

    /// Drops the jobs whose parcels the agent has missed or another has taken, and the pickups that are made.
    pub fn follow_parcels(&mut self, agent: Option<AgentNo>, tasks: &TaskIndex) {
        let route = Arc::clone(&self.route);
        self.retain_stops(|_, stop| {
            let task = tasks.served_by(stop).filter(|task| task.pickup.is_some());
            task.is_none_or(|task| match task.carrier() {
                Some(carrier) => Some(carrier) == agent && stop.kind == task.kind,
                None => route.iter().any(|other| other.kind == StopKind::Pickup(task.no)),
            })
        });
    }

    /// Drops the first stop of this kind, and no other stop of its task.
    pub fn drop_stop(&mut self, kind: StopKind) {
        let index = self.route.iter().position(|stop| stop.kind == kind);
        self.retain_stops(|at, _| Some(at) != index);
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
