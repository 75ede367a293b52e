//! Keeping a course's calls at stations in line with what the vehicle really has aboard.

use super::{Course, Itinerary, Planner, RouteStart, Stop, TaskIndex};
use crate::mission::{Rules, Task, Vec3};

/// Times that differ by less than this many seconds are not worth new legs.
const SAME_TIME: f64 = 1e-3;

/// A stay that is too short by more than this many seconds would leave the battery short too.
const SAME_STAY: f64 = 1e-8;

/// As many of these stops as the vehicle can make, in the same order, with the calls that they need.
pub(super) fn refitted(
    stops: &[Stop],
    vehicle: &RouteStart,
    planner: &Planner,
    tasks: &TaskIndex,
) -> Itinerary {
    let job = |no| vehicle.job(planner, tasks.get(no)?);
    Itinerary::new(vehicle, vehicle.sites(stops.iter().map(|stop| stop.kind), job).iter())
}

impl Course {
    /// Plans the calls afresh, and drops the tasks that the charge or the stock no longer allows.
    pub fn resupply(&mut self, planner: &Planner, tasks: &TaskIndex) {
        let vehicle = RouteStart::of(planner, self, tasks);
        let itinerary = refitted(self.ahead(planner.now), &vehicle, planner, tasks);
        let is_same = |(new, old): (&Stop, &Stop)| {
            let has_begun = old.start <= planner.now && new.start <= planner.now;
            new.kind == old.kind
                && (new.end - old.end).abs() <= SAME_TIME
                && (new.kind.station().is_none()
                    || new.end - new.start.max(planner.now)
                        <= old.end - old.start.max(planner.now) + SAME_STAY)
                && (has_begun || (new.start - old.start).abs() <= SAME_TIME)
        };
        let (new, old) = (itinerary.route(), self.ahead(planner.now));
        let plan = itinerary.calls.plan;
        if new.len() == old.len()
            && new.iter().zip(old).all(is_same)
            && plan.stays_at_station == self.energy_plan.stays_at_station
        {
            self.energy_plan = plan;
        } else {
            let (held, bid) = (self.task(), self.bid);
            itinerary.apply_to(self);
            self.plan_legs(planner, tasks, planner.now);
            if held.is_some() && self.task() == held {
                self.bid = bid;
            }
        }
        self.home.take_if(|way| plan.home_by.is_some_and(|by| way.end > by + SAME_TIME));
    }

    /// Takes one task or none, with the calls that the vehicle needs before and after it.
    pub(super) fn adopt_with_calls(
        &mut self,
        task: Option<&Task>,
        bid: f64,
        planner: &Planner,
        tasks: &TaskIndex,
    ) {
        if task.is_none() && self.task().is_none() {
            return;
        }
        let vehicle = RouteStart::free(planner, self, tasks);
        let job = task.and_then(|task| vehicle.job(planner, task));
        Itinerary::new(&vehicle, job.iter().flat_map(|job| job.sites())).apply_to(self);
        self.plan_legs(planner, tasks, planner.now);
        self.bid = if self.task().is_some() { bid } else { 0.0 };
    }

    /// The charger or the home that the vehicle would reach with most charge, and that charge.
    pub(crate) fn haven(&self, planner: &Planner, tasks: &TaskIndex) -> Option<(Vec3, f64)> {
        let vehicle = RouteStart::free(planner, self, tasks);
        vehicle.supply.as_ref()?.haven(&vehicle)
    }

    /// The pad at which the vehicle must call first, if it is to get home above its reserve.
    pub(crate) fn first_call_home(&self, planner: &Planner, tasks: &TaskIndex) -> Option<Vec3> {
        let rules = Rules { is_open_ended: false, ..planner.rules.clone() };
        let planner = Planner { rules: &rules, ..*planner };
        let vehicle = RouteStart::free(&planner, self, tasks);
        let itinerary = Itinerary::new(&vehicle, [].iter());
        planner.spec.pad(itinerary.calls.list.first()?.station, &rules.stations)
    }
}
