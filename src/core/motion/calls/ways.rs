//! The few ways by stations that are worth trying between two stops.

use super::supply::{Pad, Supply};
use crate::mission::Vec3;
use crate::motion::leg::Leg;
use crate::motion::{RouteStart, Site};

/// This many of the chargers that are least out of the way are tried, and this many of the stations with supplies.
const CHARGERS_TRIED: usize = 3;
const SUPPLIES_TRIED: usize = 2;

/// A gap that takes more than this share of a battery may need several stations in a row. They are sought among this
/// many, from this many first ones.
const LONG_GAP: f64 = 0.5;
const CHAIN_STATIONS: usize = 64;
const CHAIN_ENTRIES: usize = 3;

#[derive(Clone)]
pub(super) struct Way {
    /// The index of each pad, and the leg to it.
    pub calls: Vec<(usize, Leg)>,
    /// The leg from the last pad to the next stop.
    pub onward: Leg,
    pub recharges: bool,
    pub restocks: bool,
}

impl Supply {
    /// The ways from a stop or the vehicle, to the next stop or to the end of a route that stays at a station.
    pub(super) fn find_ways(
        &self,
        vehicle: &RouteStart,
        from: Option<&Site>,
        to: Option<&Site>,
    ) -> Vec<Way> {
        let start = from.map_or(vehicle.state.position, Site::end);
        let end = to.map_or(start, |site| site.position);
        let mut chains = self.chains(start, end);
        if to.is_none() {
            chains.retain(|chain| chain.last().is_some_and(|&at| self.pads[at].recharge.is_some()));
        }
        let flown = self.current_call.filter(|_| from.is_none()).map(|(no, _)| no);
        let is_at_hand = |pad: &Pad| from.is_none() && (pad.is_here || Some(pad.no) == flown);
        let at_hand = self.pads.iter().enumerate().filter(|(_, pad)| is_at_hand(pad));
        let at_hand = at_hand.filter(|(_, pad)| to.is_some() || pad.recharge.is_some());
        chains.extend(at_hand.map(|(at, _)| vec![at]));
        chains.sort();
        chains.dedup();
        let way = |chain: Vec<usize>| {
            let mut last = from;
            let mut calls = Vec::with_capacity(chain.len());
            for &at in &chain {
                let site = self.pads[at].site(vehicle);
                let first = || self.first_leg(vehicle, &self.pads[at]);
                calls.push((at, last.map_or_else(first, |last| vehicle.legs.between(last, site))));
                last = Some(site);
            }
            let onward = to.map_or(Leg::default(), |to| {
                vehicle.legs.between(last.expect("a way has a pad"), to)
            });
            let is_open = calls.iter().all(|it| it.1.least.is_finite()) && onward.least.is_finite();
            let pads = || chain.iter().map(|&at| &self.pads[at]);
            is_open.then(|| Way {
                recharges: pads().any(|pad| pad.recharge.is_some()),
                restocks: pads().any(|pad| pad.has_supplies),
                calls,
                onward,
            })
        };
        chains.into_iter().filter_map(way).collect()
    }

    /// Lists of pads, chosen by straight lines.
    fn chains(&self, start: Vec3, end: Vec3) -> Vec<Vec<usize>> {
        let from_start = |pad: &Pad| (pad.position - start).norm();
        let from_end = |pad: &Pad| (pad.position - end).norm();
        let detour = |pad: &Pad| from_start(pad) + from_end(pad);
        let chargers = |count, rank: &dyn Fn(&Pad) -> f64| {
            self.nearest(count, |pad| pad.recharge.map(|_| rank(pad)))
        };
        let on_the_way = chargers(CHARGERS_TRIED, &detour);
        let (entries, exit) = (chargers(CHAIN_ENTRIES, &from_start), chargers(1, &from_end));
        let supplies = self.nearest(SUPPLIES_TRIED, |pad| pad.has_supplies.then(|| detour(pad)));
        let parking = self.nearest(1, |pad| (self.battery.per_second > 0.0).then(|| detour(pad)));
        let singles =
            [&on_the_way[..], &entries[..entries.len().min(1)], &exit, &supplies, &parking];
        let mut chains = Vec::from_iter(singles.concat().into_iter().map(|at| vec![at]));

        if let Some(&depot) = supplies.first().filter(|&&at| self.pads[at].recharge.is_none()) {
            let at = self.pads[depot].position;
            let before = chargers(1, &|pad| from_start(pad) + (pad.position - at).norm());
            let after = chargers(1, &|pad| from_end(pad) + (pad.position - at).norm());
            chains.extend(before.iter().map(|&charger| vec![charger, depot]));
            chains.extend(after.iter().map(|&charger| vec![depot, charger]));
        }
        if let Some(&exit) = exit.first().filter(|_| (end - start).norm() > LONG_GAP * self.range())
        {
            let mut among = chargers(CHAIN_STATIONS, &detour);
            among.extend(entries.iter().chain([&exit]));
            let next = self.steps_towards(exit, &among);
            let chain = |&entry: &usize| {
                let step = |at: &usize| next[*at].filter(|_| *at != exit);
                next[entry].map(|_| std::iter::successors(Some(entry), step).collect())
            };
            chains.extend(entries.iter().filter_map(chain));
        }
        chains
    }

    /// About how far a full battery goes.
    fn range(&self) -> f64 {
        (self.battery.capacity - self.battery.reserve)
            / self.battery.energy(self.seconds_a_length, 1.0)
    }

    /// For each pad, the next on the shortest way to `goal` that a battery can fly, by Dijkstra's search.
    fn steps_towards(&self, goal: usize, among: &[usize]) -> Vec<Option<usize>> {
        let range = self.range();
        let mut next = vec![None; self.pads.len()];
        let mut open = Vec::from_iter(among.iter().map(|&at| (f64::INFINITY, at)));
        let mut reached = Some((0.0, goal));
        next[goal] = Some(goal);
        while let Some((length, from)) = reached.filter(|it| it.0 < f64::INFINITY) {
            open.retain(|&(_, at)| at != from);
            for (best, at) in &mut open {
                let leg = (self.pads[*at].position - self.pads[from].position).norm();
                if leg <= range && length + leg < *best {
                    *best = length + leg;
                    next[*at] = Some(from);
                }
            }
            reached = open.iter().copied().min_by(|a, b| a.0.total_cmp(&b.0));
        }
        next
    }
}
