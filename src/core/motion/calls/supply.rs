//! What one vehicle has aboard, and the pads at which it can get more.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;

use super::programme::{Ending, Programme, Terms};
use super::ways::Way;
use crate::mission::{
    Battery, Booking, Destination, Home, HomeTerms, Recharge, StationNo, StopKind, Stores, Vec3,
};
use crate::motion::leg::{Leg, LegModel};
use crate::motion::{Itinerary, Planner, RouteStart, Site, Stop};

/// The tries at a route, in order: the share of its spare time that each leg keeps, and whether it may call at stations.
/// Under `utility` legs have spare time, and hurrying is better than a call. Only a vehicle that is in the air goes
/// flat out to avoid one.
const TRIES: [(f64, bool); 2] = [(1.0, false), (1.0, true)];
const TRIES_FOR_UTILITY: [(f64, bool); 8] = [
    (1.0, false),
    (0.5, false),
    (0.2, false),
    FLAT_OUT,
    (1.0, true),
    (0.5, true),
    (0.2, true),
    (0.0, true),
];
const FLAT_OUT: (f64, bool) = (0.0, false);

/// A vehicle that cannot be sure of its drain or its timing sets out with this share of its battery in hand, which it may then use.
/// Otherwise the first gust would send it back to the pad that it had just left.
const SHARE_IN_HAND: f64 = 0.03;

/// Work that has begun is finished, unless that takes more than this share of the reserve.
const SHARE_TO_FINISH: f64 = 0.5;

/// The nearest pads that are tried as a last resort. Zones may put the nearest in a straight line out of reach.
const HAVENS_TRIED: usize = 4;

#[derive(Clone)]
pub(in crate::motion) struct Supply {
    /// The rates are those that the agent has learned, and the reserve includes `in_hand`. A vehicle with no battery has
    /// one that never drains.
    pub(super) battery: Battery,
    in_hand: f64,
    /// The seconds until a zone closes the place where the vehicle is.
    pub(super) may_stay: f64,
    pub(super) stores: Stores,
    pub(super) has_capacity: bool,
    /// The time that a unit of distance takes at full speed.
    pub(super) seconds_a_length: f64,
    pub(super) pads: Vec<Pad>,
    /// The vehicle waits for work at a station, and does not go home.
    pub ends_at_station: bool,
    /// The station that it is flying to, and what is left of that leg.
    pub(super) current_call: Option<(StationNo, Leg)>,
    /// A search asks for the same ways many times. A gap with no first stop begins at the vehicle.
    pub(super) ways: RefCell<FxHashMap<[Option<StopKind>; 2], Vec<Way>>>,
    floors: [OnceCell<f64>; 2],
    /// The other vehicles' stays at the stations that have slots.
    pub bookings: Vec<Booking>,
}

/// A place where the vehicle can park on its way: a station, or its home.
#[derive(Clone)]
pub(super) struct Pad {
    pub no: StationNo,
    pub position: Vec3,
    pub recharge: Option<Recharge>,
    pub has_supplies: bool,
    slots: Option<u32>,
    is_home: bool,
    /// The vehicle is parked there now.
    pub is_here: bool,
    /// A zone would have the vehicle leave it by this time.
    pub closes: f64,
    terms: HomeTerms,
    site: OnceCell<Box<Site>>,
}

impl Pad {
    pub fn site(&self, vehicle: &RouteStart) -> &Site {
        self.site.get_or_init(|| {
            let dest = call_at(self.no, self.position, 0.0, self.terms);
            let mut site = vehicle.legs.site(vehicle.state, &dest, f64::INFINITY);
            site.time_weight = 0.0;
            // Waiting for a zone on the way drains the battery as flying does.
            site.first.least = site.first.least.max(site.opens - vehicle.now);
            if self.is_here {
                site.first = Leg::default();
            }
            Box::new(site)
        })
    }
}

/// A call at a station is flown to as the home is.
fn call_at(no: StationNo, position: Vec3, stay: f64, terms: HomeTerms) -> Destination {
    let way = Home { position, by: None }.destination(terms);
    Destination { kind: StopKind::Station(no), service_time: stay, ..way }
}

impl Planner<'_> {
    pub(in crate::motion) fn call_at(
        &self,
        no: StationNo,
        stay: f64,
        terms: HomeTerms,
    ) -> Option<Destination> {
        Some(call_at(no, self.spec.pad(no, &self.rules.stations)?, stay, terms))
    }

    /// Whether the vehicle is parked at this pad.
    pub(crate) fn is_parked_at(&self, pad: Vec3) -> bool {
        self.stores.parked.is_some()
            && (pad - self.state.position).norm() <= 2.0 * self.rules.arrival_tolerance
    }
}

impl Supply {
    pub fn new(planner: &Planner, legs: &LegModel, terms: HomeTerms) -> Self {
        let Planner { spec, rules, stores, .. } = *planner;
        let endless = Battery {
            capacity: 1.0,
            charge: 1.0,
            reserve: 0.0,
            per_second: 0.0,
            per_distance: 0.0,
        };
        let closes = |place: Vec3, stay: f64| {
            let closures =
                legs.timed().into_iter().flat_map(|timed| timed.closures_of(place, stay));
            closures.map(|closed| closed.start).fold(f64::INFINITY, f64::min)
        };
        let pad = |no: StationNo| {
            let station = rules.stations.get(no as usize);
            let position = spec.pad(no, &rules.stations)?;
            let recharge = spec.battery.and(station).and_then(|station| station.recharge);
            let has_supplies = spec.capacity.and(station).is_some_and(|it| it.has_supplies);
            let is_here = match station {
                Some(_) => stores.station() == Some(no),
                None => planner.is_parked_at(position),
            };
            let is_useful = recharge.is_some() || has_supplies || spec.battery.is_some();
            // A zone that comes and goes could keep the vehicle waiting there with nothing left.
            let stay = recharge
                .zip(spec.battery)
                .map_or(0.0, |(recharge, battery)| recharge.time_to_fill(&battery));
            let is_open = rules.airspace.lasting().forbidding(position).is_none()
                && closes(position, stay) > if is_here { planner.now + stay } else { f64::MAX };
            let (is_home, site) = (station.is_none(), OnceCell::new());
            (is_useful && is_open).then_some(Pad {
                no,
                position,
                recharge,
                has_supplies,
                slots: station.and_then(|station| station.slots),
                is_home,
                is_here,
                closes: closes(position, f64::INFINITY),
                terms,
                site,
            })
        };
        let pads = Vec::from_iter((0..=rules.stations.len() as StationNo).filter_map(pad));
        let battery = spec.battery.map_or(endless, |battery| battery.draining(stores.drain));
        let in_hand =
            if stores.drain > 1.0 || rules.objective.is_utility() && battery.per_second > 0.0 {
                SHARE_IN_HAND * (battery.capacity - battery.reserve)
            } else {
                0.0
            };
        Self {
            battery: Battery { reserve: battery.reserve + in_hand, ..battery },
            in_hand,
            may_stay: (closes(planner.state.position, f64::INFINITY) - planner.now).max(0.0),
            stores: Stores { charge: spec.battery.map_or(1.0, |_| stores.charge), ..stores },
            has_capacity: spec.capacity.is_some(),
            seconds_a_length: 1.0 / planner.limits.speed,
            ends_at_station: rules.is_open_ended
                && spec.home.is_none_or(|home| home.by.is_none())
                && pads.iter().any(|pad| pad.recharge.is_some()),
            pads,
            current_call: None,
            ways: RefCell::default(),
            floors: Default::default(),
            bookings: Vec::new(),
        }
    }

    /// The seconds for which a vehicle that lands on the pad at `arrival` would wait for its turn.
    #[inline]
    pub(super) fn queue_at(&self, pad: &Pad, arrival: f64) -> f64 {
        let Some(slots) = pad.slots else { return 0.0 };
        let is_ahead =
            |it: &&Booking| it.station == pad.no && it.start < arrival && arrival < it.end;
        let mut ends = Vec::from_iter(self.bookings.iter().filter(is_ahead).map(|it| it.end));
        ends.sort_by(|a, b| b.total_cmp(a));
        ends.get(slots as usize - 1).map_or(0.0, |end| end - arrival)
    }

    /// Takes note of the stop that the vehicle is flying to. That leg may be quicker than the estimate of a new one.
    pub fn follow(&mut self, stop: &Stop, now: f64) {
        self.current_call = stop.kind.station().and_then(|no| Some((no, Leg::left_of(stop, now)?)));
    }

    /// Adds the calls to a scheduled itinerary, and times it afresh. Fails with the index of the first slot that the
    /// charge or the stock does not last to. An itinerary with no stops never fails.
    pub fn add_calls(&self, vehicle: &RouteStart, itinerary: &mut Itinerary) -> Result<(), usize> {
        let current =
            vehicle.current.as_ref().filter(|it| itinerary.kinds().next() == Some(it.site.kind));
        let is_fixed = current.is_some_and(|current| current.is_fixed);
        let terms = Terms {
            pace: 1.0,
            may_call: false,
            is_fixed,
            flies_on: false,
            floor: self.floor(vehicle, is_fixed),
            ending: if self.ends_at_station { Ending::Station } else { Ending::Home },
        };
        let tries = if vehicle.objective.is_utility() { &TRIES_FOR_UTILITY[..] } else { &TRIES };
        let can_hurry = self.battery.per_second > 0.0;
        let mut programme = Programme::new(self, vehicle, itinerary);
        let mut best = Err(0);
        // A vehicle turns back to a station only if it must. Estimates differ a little, and would have it dither.
        let is_under_way = current.is_some() && !is_fixed && self.stores.parked.is_none();
        for flies_on in [true, false].into_iter().skip(usize::from(!is_under_way)) {
            for &(pace, may_call) in tries {
                let is_allowed = (pace, may_call) != FLAT_OUT || self.stores.parked.is_none();
                let is_new = may_call || flies_on == is_under_way && (can_hurry || pace == 1.0);
                if best.is_err() && is_allowed && is_new {
                    best = programme.solve(Terms { pace, may_call, flies_on, ..terms });
                }
            }
        }
        // A vehicle must end up somewhere.
        for ending in [Ending::LateHome, Ending::Station] {
            if best.is_err() && itinerary.stops() == 0 {
                best = programme.solve(Terms { pace: 0.0, may_call: true, ending, ..terms });
            }
        }
        let steps = programme.steps;
        match &best {
            Ok(solution) => solution.apply_to(self, vehicle, itinerary),
            Err(_) => {
                itinerary.calls = Default::default();
                itinerary.calls.plan.stays_at_station = self.stores.parked.is_some();
            }
        }
        itinerary.calls.steps = steps;
        best.err().filter(|_| itinerary.stops() > 0).map_or(Ok(()), Err)
    }

    /// The least charge that the vehicle may have before it next charges. That is its reserve, unless it is already too
    /// late to reach any pad with so much.
    fn floor(&self, vehicle: &RouteStart, after_current: bool) -> f64 {
        let is_parked = self.stores.parked.is_some() && !after_current;
        let reserve = self.battery.reserve - if is_parked { 0.0 } else { self.in_hand };
        *self.floors[usize::from(after_current)].get_or_init(|| {
            let Some(current) = vehicle.current.as_ref().filter(|_| after_current) else {
                // One that is on the ground has no need to take such a risk.
                let least = if is_parked {
                    self.stores.charge.min(SHARE_TO_FINISH * reserve)
                } else {
                    f64::MIN
                };
                return self
                    .haven(vehicle)
                    .map_or(reserve, |(_, left)| left.min(reserve))
                    .max(least);
            };
            let end = current.start + current.site.dwell;
            let aloft = end - self.stores.parked.map_or(vehicle.now, |_| current.departure);
            let work =
                self.battery.energy(aloft.max(0.0), current.distance + current.site.loop_length());
            let leg = |pad: &Pad| vehicle.legs.between(&current.site, pad.site(vehicle));
            let left = self.best_haven(current.site.end(), leg).map_or(reserve, |it| it.1 - work);
            left.min(reserve).max(SHARE_TO_FINISH * reserve)
        })
    }

    /// The charger or the home that the vehicle would reach with most charge, and that charge.
    pub fn haven(&self, vehicle: &RouteStart) -> Option<(Vec3, f64)> {
        self.best_haven(vehicle.state.position, |pad| self.first_leg(vehicle, pad))
    }

    pub(super) fn first_leg(&self, vehicle: &RouteStart, pad: &Pad) -> Leg {
        let fresh = pad.site(vehicle).first;
        match self.current_call {
            Some((no, leg)) if no == pad.no && leg.least <= fresh.least + vehicle.step => leg,
            _ => fresh,
        }
    }

    fn best_haven(&self, from: Vec3, leg: impl Fn(&Pad) -> Leg) -> Option<(Vec3, f64)> {
        let home = self.pads.last().filter(|pad| pad.is_home);
        let left = |pad: &Pad| {
            let Leg { least, distance, .. } = leg(pad);
            (pad.position, self.stores.charge - self.battery.energy(least, distance))
        };
        let most = |a: &(Vec3, f64), b: &(Vec3, f64)| a.1.total_cmp(&b.1);
        let chargers = self.nearest(HAVENS_TRIED, |pad| {
            pad.recharge.map(|_| (pad.position - from).norm_squared())
        });
        let charger = chargers.into_iter().map(|at| left(&self.pads[at]));
        let charger = charger.filter(|it| it.1.is_finite()).max_by(most);
        // At a home with no charger the vehicle is safe, and of no more use.
        let is_reached = |it: &(Vec3, f64)| it.1 >= SHARE_TO_FINISH * self.battery.reserve;
        let home = || home.map(left).filter(|it| it.1.is_finite());
        charger.filter(is_reached).or_else(|| charger.into_iter().chain(home()).max_by(most))
    }

    /// The indices of the `count` pads of least `rank`, among those that have one.
    pub(super) fn nearest(&self, count: usize, rank: impl Fn(&Pad) -> Option<f64>) -> Vec<usize> {
        let ranked = self.pads.iter().enumerate().filter_map(|(at, pad)| Some((rank(pad)?, at)));
        let mut ranked = Vec::from_iter(ranked);
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().take(count).map(|(_, at)| at).collect()
    }
}
