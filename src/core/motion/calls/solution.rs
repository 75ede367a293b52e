//! The calls that the programme chose, and the times and costs that they give the route.

use super::Call;
use super::programme::{Ending, Terms, direct_leg, flight_by_way};
use super::supply::Supply;
use crate::mission::{State, StopKind};
use crate::motion::leg::Leg;
use crate::motion::{EnergyPlan, Itinerary, RouteStart, Site};

/// The current leg is kept if it arrives within this many seconds of what the calls need.
const SAME_ARRIVAL: f64 = 1e-3;

pub(super) struct Solution {
    pub visits: Vec<Visit>,
    /// When the vehicle leaves the last place at which it parks.
    pub last_left: f64,
    /// What it has above its reserve at the end.
    pub spare_charge: f64,
    pub terms: Terms,
}

#[derive(Clone, Copy)]
pub(super) struct Visit {
    /// The index of the slot that it comes before, and of its pad.
    pub before: usize,
    pub pad: usize,
    pub leg: Leg,
    pub flight: f64,
    /// When the vehicle left the place at which it parked before this.
    pub left: f64,
}

impl Solution {
    pub fn apply_to(&self, supply: &Supply, vehicle: &RouteStart, itinerary: &mut Itinerary) {
        let Terms { pace, is_fixed, ending, .. } = self.terms;
        let left = |visit: usize| self.visits.get(visit).map_or(self.last_left, |it| it.left);
        let is_priced = vehicle.objective.is_utility();
        let is_as_scheduled = self.visits.is_empty() && pace == 1.0 && left(0) == vehicle.now;
        let scheduled = itinerary.slots.first().map(|first| first.start);
        if ending == Ending::Station {
            itinerary.slots.truncate(itinerary.stops);
        }
        itinerary.calls.list.clear();
        itinerary.calls.detour = 0.0;
        let mut visits = self.visits.iter().enumerate().peekable();
        let mut free = left(0);
        let mut state = vehicle.state;
        let mut cost = 0.0;
        for index in 0..=itinerary.slots.len() {
            let mut pad: Option<&Site> = None;
            while let Some((at, visit)) = visits.next_if(|(_, visit)| visit.before == index) {
                let mut site = **pad.insert(supply.pads[visit.pad].site(vehicle));
                let priced_as = itinerary.slots.get(index).or(itinerary.slots.last());
                site.cost_weight = priced_as.map_or(0.0, |slot| slot.site.cost_weight);
                let start = free + visit.flight;
                let call = Call {
                    before: index,
                    station: supply.pads[visit.pad].no,
                    start,
                    end: start.max(left(at + 1)),
                    cost: if visit.flight > 0.0 {
                        vehicle.legs.cost(&state, &visit.leg, &site, visit.flight)
                    } else {
                        0.0
                    },
                };
                (free, state) = (call.end, State::at_rest(site.position));
                cost += call.cost;
                itinerary.calls.detour += visit.leg.distance;
                itinerary.calls.list.push(call);
            }
            let Some(slot) = itinerary.slots.get(index) else { break };
            let (leg, flight) = match pad.map(|pad| vehicle.legs.between(pad, &slot.site)) {
                Some(leg) => (leg, flight_by_way(vehicle, itinerary, index, &leg, pace)),
                None => (slot.leg, direct_leg(vehicle, itinerary, index, self.terms).0),
            };
            itinerary.calls.detour += leg.distance - slot.leg.distance;
            let slot = &mut itinerary.slots[index];
            if index > 0 || !is_fixed {
                slot.start = (free + flight).max(slot.site.opens);
                if is_priced && (pad.is_some() || flight != slot.flight) && flight > 0.0 {
                    slot.cost = vehicle.legs.cost(&state, &leg, &slot.site, flight);
                }
            }
            (free, state) = (slot.start + slot.site.dwell, slot.exit);
            cost += slot.cost;
        }

        let first_call = self.visits.first().filter(|visit| visit.before == 0);
        let kept_task = itinerary.keeps_leg;
        itinerary.keeps_leg = match (first_call, itinerary.slots.first()) {
            (Some(visit), _) => supply.current_call.is_some_and(|(no, leg)| {
                no == supply.pads[visit.pad].no && leg.least <= visit.flight + SAME_ARRIVAL
            }),
            (None, first) => {
                let shift = first.zip(scheduled).map(|(first, was)| (first.start - was).abs());
                kept_task && shift.is_some_and(|shift| shift <= SAME_ARRIVAL)
            }
        };
        if is_priced && !is_as_scheduled {
            let current = vehicle.current.as_ref().filter(|_| !itinerary.keeps_leg);
            itinerary.cost = cost + current.map_or(0.0, |current| current.switch_penalty);
        }
        let home = itinerary.slots.last().filter(|slot| slot.site.kind == StopKind::Home);
        let may_dawdle = is_priced && supply.battery.per_second > 0.0;
        itinerary.calls.plan = EnergyPlan {
            sets_out: if left(0) > vehicle.now { left(0) } else { 0.0 },
            home_by: home
                .filter(|_| may_dawdle)
                .map(|home| home.start + self.spare_charge.max(0.0) / supply.battery.per_second),
            stays_at_station: ending == Ending::Station,
        };
    }
}
