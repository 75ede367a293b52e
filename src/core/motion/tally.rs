//! The figures by which the objectives `time` and `distance` judge a route, and how a new job would change them.

use super::{Itinerary, Job, Opening, RouteStart, Site};

/// A stop is kept behind a far-off booking if it waits this many times as long as all the route's flying and work.
const FAR_OFF: f64 = 2.0;

#[derive(Default)]
pub(super) struct Tally {
    pub length: f64,
    /// The seconds from now until the vehicle has finished and is home.
    duration: f64,
    /// The seconds until each task starts, weighted by its urgency.
    lateness: f64,
    stalled: u32,
    aboard: u32,
    /// For each slot: the seconds of waiting after it, and the urgency of it and those after it.
    rest: Vec<(f64, f64)>,
}

/// What a job would add to a route's duration and to its lateness.
#[derive(Clone, Copy, Default)]
pub struct Delay {
    pub duration: f64,
    pub lateness: f64,
}

impl Tally {
    pub fn copy_from(&mut self, source: &Self) {
        self.rest.clone_from(&source.rest);
        *self = Self { rest: std::mem::take(&mut self.rest), ..*source };
    }
}

impl Itinerary {
    /// The seconds until the vehicle has finished and is home. This and the next two are 0 under `utility`.
    #[inline]
    pub fn duration(&self) -> f64 {
        self.tally.duration
    }

    /// The seconds until each task starts, weighted by its urgency.
    #[inline]
    pub fn lateness(&self) -> f64 {
        self.tally.lateness
    }

    /// Counts the tasks that could be done now, and are kept behind a far-off booking.
    pub fn stalled(&self) -> u32 {
        self.tally.stalled
    }

    /// Counts the parcels aboard that it delivers.
    #[inline]
    pub fn aboard(&self) -> u32 {
        self.tally.aboard
    }

    /// The site and the start of each task's own work.
    pub fn starts(&self) -> impl Iterator<Item = (&Site, f64)> {
        let work = self.slots.iter().filter(|slot| slot.site.kind.completes().is_some());
        work.map(|slot| (&slot.site, slot.start))
    }

    /// An estimate, which leaves out the calls at stations.
    #[inline]
    pub fn delay(&self, vehicle: &RouteStart, job: &Job, opening: Opening) -> Delay {
        let Opening { index, delivery, start, push, pickup_push, .. } = opening;
        let rest = |index: usize| self.tally.rest.get(index).copied().unwrap_or_default();
        let (waiting, urgency) = rest(delivery);
        Delay {
            duration: (push - waiting).max(0.0),
            lateness: job.site.urgency * (start - vehicle.now)
                + urgency * push
                + (rest(index).1 - urgency) * pickup_push,
        }
    }

    pub(super) fn add_up(&mut self, vehicle: &RouteStart) {
        let end = self.end(vehicle);
        let Self { slots, calls, tally, .. } = self;
        tally.length = slots.iter().map(|slot| slot.leg.distance).sum::<f64>() + calls.detour;
        let searched = if vehicle.carried.is_empty() { &[] } else { &slots[..] };
        tally.aboard = searched.iter().filter(|slot| slot.site.is_aboard()).count() as u32;
        if vehicle.objective.is_utility() {
            return;
        }
        let now = vehicle.now;
        tally.duration = end - now;
        tally.lateness = 0.0;
        tally.rest.resize(slots.len(), (0.0, 0.0));
        let (mut waiting, mut urgency, mut busy, mut last_opens) = (0.0, 0.0, 0.0, now);
        for (index, slot) in slots.iter().enumerate().rev() {
            urgency += slot.site.urgency;
            tally.rest[index] = (waiting, urgency);
            tally.lateness += slot.site.urgency * (slot.start - now);
            let free = index.checked_sub(1).map_or(now, |before| slots[before].head.0.end);
            waiting += (slot.earliest() - free - slot.leg.least).max(0.0);
            busy += slot.leg.least + slot.site.dwell;
            last_opens = last_opens.max(slot.site.opens);
        }
        let patience = FAR_OFF * busy;
        tally.stalled = 0;
        if last_opens > now + patience {
            let waits = slots[..self.stops].iter().map(|it| it.start - it.site.opens.max(now));
            tally.stalled = waits.filter(|&wait| wait > patience).count() as u32;
        }
    }
}
