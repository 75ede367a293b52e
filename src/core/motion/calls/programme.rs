//! The dynamic programme that carries labels along a route.

use super::label::{Label, NO_CALL, Stay};
use super::solution::{Solution, Visit};
use super::supply::{Pad, Supply};
use super::ways::Way;
use crate::mission::{Objective, Recharge, StopKind, reached};
use crate::motion::itinerary::Slot;
use crate::motion::leg::Leg;
use crate::motion::{Itinerary, MAX_STOPS, RouteStart};

/// At most this many labels go on from a stop. Any more differ little.
const MAX_LABELS: usize = 10;

/// The steps of search that it takes to carry a label to a stop: directly, and by way of a station.
const STEPS_TO_SERVE: u64 = 4;
const STEPS_TO_CALL: u64 = 6;

#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// The share of its scheduled spare time that each leg keeps.
    pub pace: f64,
    pub may_call: bool,
    /// The first stop is the current one, and nothing may come before it.
    pub is_fixed: bool,
    /// The vehicle flies on to its first stop, with no call before it.
    pub flies_on: bool,
    /// The least charge until the vehicle next charges.
    pub floor: f64,
    pub ending: Ending,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// The route ends at the vehicle's home, if it has one.
    Home,
    LateHome,
    Station,
}

pub(super) struct Programme<'a> {
    supply: &'a Supply,
    vehicle: &'a RouteStart,
    itinerary: &'a Itinerary,
    has_pickups: bool,
    needs_stock: bool,
    /// The seconds of all the route's flying and work.
    busy: f64,
    /// Each call that some label has made, with the index of that label's call before it.
    trail: Vec<(Visit, u32)>,
    pub steps: u64,
}

impl<'a> Programme<'a> {
    pub fn new(supply: &'a Supply, vehicle: &'a RouteStart, itinerary: &'a Itinerary) -> Self {
        let sites = || itinerary.sites().filter(|_| supply.has_capacity);
        Self {
            has_pickups: sites().any(|site| site.cargo.parcel > 0.0),
            needs_stock: sites().any(|site| site.cargo.stock > 0.0),
            busy: itinerary.slots.iter().map(|slot| slot.leg.least + slot.site.dwell).sum(),
            trail: Vec::new(),
            steps: 0,
            supply,
            vehicle,
            itinerary,
        }
    }

    /// Fails with the index of the first slot that no label reaches.
    pub fn solve(&mut self, terms: Terms) -> Result<Solution, usize> {
        let Self { supply, vehicle, itinerary, .. } = *self;
        let slots = match terms.ending {
            Ending::Station => &itinerary.slots[..itinerary.stops],
            _ => &itinerary.slots[..],
        };
        self.trail.clear();
        let mut labels = vec![self.first_label(terms)];
        let mut next = Vec::new();
        let mut known = supply.ways.borrow_mut();
        for index in 0..slots.len() + usize::from(terms.ending == Ending::Station) {
            let from = index.checked_sub(1).map(|before| &slots[before].site);
            let to = slots.get(index);
            let is_fixed = index == 0 && terms.is_fixed;
            if let Some(slot) = to {
                let leg = direct_leg(vehicle, itinerary, index, terms);
                let reached = labels
                    .iter()
                    .filter_map(|&label| self.serve(label, leg, slot, is_fixed, terms));
                reached.for_each(|label| _ = keep(&mut next, label, self.has_pickups));
            }
            if to.is_none() || terms.may_call && !is_fixed && !(index == 0 && terms.flies_on) {
                let gap = [from.map(|site| site.kind), to.map(|slot| slot.site.kind)];
                let find = || supply.find_ways(vehicle, from, to.map(|slot| &slot.site));
                for way in known.entry(gap).or_insert_with(find).iter() {
                    self.go_by(way, &labels, index, to, terms, &mut next);
                }
            }
            self.steps += STEPS_TO_SERVE * labels.len() as u64;
            if next.is_empty() {
                return Err(index);
            }
            self.thin(&mut next);
            std::mem::swap(&mut labels, &mut next);
            next.clear();
        }
        let best = labels.into_iter().min_by(|a, b| self.order(a, b)).expect("a label is left");
        Some(self.solution(best, terms))
            .filter(|it| it.visits.len() <= 2 * MAX_STOPS)
            .ok_or(slots.len())
    }

    fn first_label(&self, terms: Terms) -> Label {
        let Self { supply: Supply { stores, .. }, vehicle, .. } = self;
        let can_load = stores.parked.is_some_and(|parked| parked.can_load);
        let mut label = Label {
            time: vehicle.now,
            length: 0.0,
            lateness: 0.0,
            charge: stores.charge,
            floor: terms.floor,
            stay: Stay {
                slack: stores.parked.map_or(0.0, |_| self.supply.may_stay),
                ..Stay::until(vehicle.now)
            },
            stock: stores.stock,
            is_loaded: true,
            last_call: NO_CALL,
        };
        if can_load || !self.supply.has_capacity {
            label.stock = vehicle.hold.room;
            label.is_loaded = false;
        }
        label
    }

    /// Flies `(seconds, distance)` to a stop, and does its work.
    #[inline]
    fn serve(
        &self,
        mut label: Label,
        (seconds, distance): (f64, f64),
        slot: &Slot,
        is_fixed: bool,
        terms: Terms,
    ) -> Option<Label> {
        let Self { supply: Supply { battery, .. }, vehicle, .. } = self;
        let site = &slot.site;
        let is_home = site.kind == StopKind::Home;
        if is_fixed {
            let departure = vehicle.current.as_ref().map_or(label.time, |it| it.departure);
            label.stay_longer((departure - label.time).clamp(0.0, label.stay.slack));
            label.stay.slack = 0.0;
        }
        let arrival = if is_fixed { slot.start } else { label.time + seconds };
        let aloft = (arrival + site.dwell - label.time).max(0.0);
        label.time = arrival;
        label.length += distance;
        label.spend(battery.energy(aloft, distance + site.loop_length()), battery)?;
        if label.time < site.opens && !is_fixed {
            self.wait(&mut label, site.opens, terms)?;
        }
        let is_in_time = is_fixed || is_home && terms.ending == Ending::LateHome;
        (is_in_time || reached(slot.latest(), label.time)).then_some(())?;
        label.lateness += site.urgency * (label.time - vehicle.now);
        label.start_work(site.closes, site.urgency);
        label.time += site.dwell;
        if self.supply.has_capacity {
            let rounding = 1e-9 * vehicle.hold.room;
            label.stock -= site.cargo.stock;
            let is_overloaded =
                site.cargo.parcel > 0.0 && label.is_loaded && label.stock > slot.room();
            (label.stock >= -rounding && !is_overloaded).then_some(())?;
            if !label.is_loaded {
                label.stock = label.stock.min(slot.room());
            }
        }
        Some(label)
    }

    /// Waits for a stop to open: at the last pad if that saves or gains any charge, and otherwise in the air.
    #[inline]
    fn wait(&self, label: &mut Label, opens: f64, terms: Terms) -> Option<()> {
        let battery = &self.supply.battery;
        let Stay { slack, stops, headroom, rate, .. } = label.stay;
        let useful = match battery.per_second {
            _ if stops > 0.0 && !terms.may_call => 0.0,
            0.0 if rate > 0.0 => headroom / rate,
            0.0 => 0.0,
            _ => f64::INFINITY,
        };
        let parked = (opens - label.time).min(slack).min(useful);
        // Tasks that could be done now should not be put off for a far-off booking.
        if parked > self.busy && self.vehicle.objective == Objective::Time {
            label.lateness += stops;
        }
        label.stay_longer(parked);
        let aloft = opens - label.time;
        if !reached(label.time, opens) {
            label.stay.slack = 0.0;
        }
        label.time = opens;
        label.spend(battery.per_second * aloft, battery)
    }

    /// Takes each label along a way by stations to the slot `to`, or to the end of the route.
    fn go_by(
        &mut self,
        way: &Way,
        labels: &[Label],
        index: usize,
        to: Option<&Slot>,
        terms: Terms,
        next: &mut Vec<Label>,
    ) {
        let Self { supply, vehicle, itinerary, has_pickups, .. } = *self;
        let is_needed = way.recharges || way.restocks && (self.needs_stock || has_pickups);
        let room = index.checked_sub(1).map_or(vehicle.hold.room, |at| itinerary.slots[at].room());
        let flight = |leg: &Leg| flight_by_way(vehicle, itinerary, index, leg, terms.pace);
        let onward = (flight(&way.onward), way.onward.distance);
        let least = way.calls.iter().map(|(_, leg)| leg.least).sum::<f64>() + way.onward.least;
        // A call that is only for supplies need not wait for a swap.
        let may_hurry = way.restocks && way.recharges && self.needs_stock && to.is_some();
        for &label in labels {
            let arrival = label.time + least;
            let is_useful = to.is_none_or(|to| {
                (is_needed || arrival < to.site.opens)
                    && (terms.ending == Ending::LateHome || reached(to.latest(), arrival))
            });
            for swaps in
                [true, false].into_iter().take(usize::from(is_useful) << u8::from(may_hurry))
            {
                self.steps += STEPS_TO_CALL;
                let trail = self.trail.len();
                let parked = way.calls.iter().try_fold(label, |label, (at, leg)| {
                    let visit = Visit {
                        before: index,
                        pad: *at,
                        leg: *leg,
                        flight: flight(leg),
                        left: 0.0,
                    };
                    let is_last =
                        to.is_none() && way.calls.last().is_some_and(|last| last.0 == *at);
                    self.call(label, &supply.pads[*at], visit, swaps && !is_last, room)
                });
                let there = parked.and_then(|label| match to {
                    Some(slot) => self.serve(label, onward, slot, false, terms),
                    None => Some(label),
                });
                if !there.is_some_and(|label| keep(next, label, has_pickups)) {
                    self.trail.truncate(trail);
                }
            }
        }
    }

    #[inline]
    fn call(
        &mut self,
        mut label: Label,
        pad: &Pad,
        visit: Visit,
        may_swap: bool,
        room: f64,
    ) -> Option<Label> {
        let Supply { battery, stores, .. } = self.supply;
        let stayed = match stores.parked {
            Some(parked) if pad.is_here && label.length == 0.0 && label.stay.stops == 0.0 => {
                self.vehicle.now - parked.since
            }
            _ => 0.0,
        };
        label.time += visit.flight;
        label.length += visit.leg.distance;
        label.spend(battery.energy(visit.flight, visit.leg.distance), battery)?;
        self.trail.push((Visit { left: label.stay.end, ..visit }, label.last_call));
        label.last_call = self.trail.len() as u32 - 1;
        label.stay = Stay::until(label.time);
        label.stay.slack = pad.closes - label.time;
        let is_served =
            matches!(pad.recharge, Some(Recharge::Rate(_))) || may_swap && pad.recharge.is_some();
        let queue = self.supply.queue_at(pad, label.time);
        // A vehicle's time at a station counts from its turn, so one that has had any is being served.
        if queue > 0.0 && is_served && stayed == 0.0 && label.charge < battery.capacity {
            label.stay_longer(queue);
        }
        match pad.recharge {
            Some(Recharge::Rate(rate)) => {
                label.stay.rate = rate;
                label.stay.headroom = battery.capacity - label.charge;
                label.floor = battery.reserve;
            }
            Some(Recharge::Swap(time)) if may_swap => {
                label.stay_longer((time - stayed).max(0.0));
                label.charge = battery.capacity;
                label.floor = battery.reserve;
            }
            _ => {}
        }
        if pad.has_supplies {
            label.stock = room;
            label.is_loaded = false;
        }
        (label.stay.slack >= 0.0).then_some(label)
    }

    /// The better label comes first.
    fn order(&self, a: &Label, b: &Label) -> std::cmp::Ordering {
        let keys = |label: &Label| match self.vehicle.objective {
            Objective::Time => [label.lateness, label.time, label.length],
            _ => [label.lateness, label.length, label.time],
        };
        let differs = |(a, b): &(f64, f64)| (a - b).abs() > 1e-9 * a.abs();
        let first = keys(a).into_iter().zip(keys(b)).find(differs);
        first.map_or(std::cmp::Ordering::Equal, |(a, b)| a.total_cmp(&b))
    }

    /// Keeps the shortest label, the soonest, the one with the most stock, and an even spread of charges.
    fn thin(&self, labels: &mut Vec<Label>) {
        if labels.len() <= MAX_LABELS {
            return;
        }
        labels.sort_by(|a, b| b.potential().total_cmp(&a.potential()));
        let least = |figure: fn(&Label) -> f64| {
            (0..labels.len()).min_by(|&a, &b| figure(&labels[a]).total_cmp(&figure(&labels[b])))
        };
        let figures: [fn(&Label) -> f64; 4] =
            [|it| it.length, |it| it.time, |it| it.lateness, |it| -it.stock];
        let best = figures.map(least);
        let every = labels.len().div_ceil(MAX_LABELS - best.len());
        let mut index = 0..;
        labels
            .retain(|_| index.next().is_some_and(|at| at % every == 0 || best.contains(&Some(at))));
    }

    fn solution(&self, best: Label, terms: Terms) -> Solution {
        let at = |index: u32| self.trail.get(index as usize);
        let calls = std::iter::successors(at(best.last_call), |(_, before)| at(*before));
        let mut visits = Vec::from_iter(calls.map(|(visit, _)| *visit));
        visits.reverse();
        Solution { visits, last_left: best.stay.end, spare_charge: best.charge - best.floor, terms }
    }
}

/// Adds a label unless another beats it. Returns whether it was added.
#[inline]
fn keep(labels: &mut Vec<Label>, new: Label, has_pickups: bool) -> bool {
    if labels.iter().any(|label| label.dominates(&new, has_pickups)) {
        return false;
    }
    labels.retain(|label| !new.dominates(label, has_pickups));
    labels.push(new);
    true
}

/// The seconds and the distance of the leg straight to the slot at `index`.
#[inline]
pub(super) fn direct_leg(
    vehicle: &RouteStart,
    itinerary: &Itinerary,
    index: usize,
    terms: Terms,
) -> (f64, f64) {
    let Slot { leg, flight, .. } = &itinerary.slots[index];
    let least = leg.least.min(*flight);
    let current = vehicle.current.as_ref().filter(|_| index == 0 && itinerary.keeps_leg);
    (least + terms.pace * (flight - least), current.map_or(leg.distance, |it| it.distance))
}

/// The seconds of a leg to or from a pad, on the way to the slot at `index`.
#[inline]
pub(super) fn flight_by_way(
    vehicle: &RouteStart,
    itinerary: &Itinerary,
    index: usize,
    leg: &Leg,
    pace: f64,
) -> f64 {
    let slots = &itinerary.slots;
    let slot = slots.get(index).or(slots.last());
    let Some(slot) = slot.filter(|_| vehicle.objective.is_utility() && leg.least > 0.0) else {
        return leg.least;
    };
    let cheapest = vehicle.legs.time(leg, &slot.site, slot.time_price).0;
    let unhurried = if cheapest.is_finite() { cheapest } else { slot.flight.max(leg.least) };
    leg.least + pace * (unhurried - leg.least)
}
