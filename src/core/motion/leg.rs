//! What each leg of a route should take and cost, without planning it.
//!
//! Between standstills these estimates are the planner's own figures. At an end that is in motion
//! the least time is one that the planner can always keep, though it may be able to do better.

use std::cell::RefCell;
use std::f64::consts::FRAC_1_SQRT_2;

use rustc_hash::FxHashMap;

use super::around::{Detour, Detours};
use super::cruise::{Transfer, usable};
use super::effort::{Target, entries};
use super::rest_to_rest::RestToRest;
use super::timed_sites::TimedSites;
use super::{Dynamics, Planner, Stop};
use crate::mission::{
    Destination, Heights, Home, Limits, Loiter, State, StopKind, Timing, Vec3, reached,
};

/// Where there is time, a leg gets this many seconds and this share more than its least, against rounding.
const SPARE_SECONDS: f64 = 1e-6;
const SPARE_SHARE: f64 = 1e-7;

/// Seconds that the shortest of legs takes.
const SHORTEST_LEG: f64 = 1e-3;

/// One pass leads straight into the next if their ends differ by less than this share of its length.
const SAME_PLACE: f64 = 1e-7;

/// One vehicle remembers at most this many turns.
const MAX_TURNS: usize = 100_000;

/// Estimates the legs of one vehicle.
#[derive(Clone)]
pub(super) struct LegModel {
    limits: Limits,
    dynamics: Dynamics,
    shortest_leg: f64,
    entry_points: Option<u32>,
    heights: Option<Heights>,
    /// This is None if there are no zones.
    detours: Option<Detours>,
    /// A turn onto or off a pass is slow to work out, and a search asks for the same ones millions of times.
    turns: RefCell<FxHashMap<(u64, u64), Leg>>,
}

/// A destination, as one vehicle sees it.
#[derive(Clone, Copy)]
pub struct Site {
    pub kind: StopKind,
    pub position: Vec3,
    /// A pass ends this far from where it begins, and at this speed.
    pub(super) along: Vec3,
    exit_speed: f64,
    /// The work must start between these.
    pub opens: f64,
    pub closes: f64,
    pub dwell: f64,
    /// The speed of the work, and how far from `position` the vehicle might stop after it.
    speed: f64,
    reach: f64,
    pub(super) cost_weight: f64,
    pub(super) time_weight: f64,
    /// The prices of a second that set the speed on the way here, and on the way home from here.
    pub(super) pace: f64,
    pub(super) pace_home: f64,
    pub priority: u32,
    /// What each second before its work starts counts for. It is 0 unless the task should not wait.
    pub(super) urgency: f64,
    pub(super) cargo: Cargo,
    /// The leg to it, if it is the first stop.
    pub(super) first: Leg,
    target: Target,
    loiter: Option<Loiter>,
}

/// What a stop does to the cargo aboard.
#[derive(Clone, Copy, Default)]
pub(super) struct Cargo {
    /// The load of the parcel that is collected there, or less that of the one that is delivered.
    pub parcel: f64,
    /// The load that is delivered from stock.
    pub stock: f64,
    /// It is a delivery, whose pickup must come before it on the route.
    pub needs_pickup: bool,
    /// It is the delivery of a parcel that is already aboard.
    pub is_aboard: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Leg {
    pub distance: f64,
    pub least: f64,
    /// `along` sums the parts of the two end velocities that lie along the leg. `across` sums the squares of the
    /// rest.
    pub along: f64,
    pub across: f64,
    /// Bends around zones add this share to the effort.
    pub bends: f64,
}

impl Leg {
    /// What is left of a leg that is being flown.
    pub fn left_of(stop: &Stop, now: f64) -> Option<Self> {
        let is_under_way = stop.leg.at(now).is_some() && !reached(now, stop.start);
        is_under_way.then(|| Self {
            distance: stop.leg.distance(now, stop.start),
            least: stop.start - now,
            ..Self::default()
        })
    }

    #[inline]
    pub fn is_in_motion(&self) -> bool {
        self.along != 0.0 || self.across > 0.0
    }

    #[inline]
    pub fn with_spare(&self) -> f64 {
        self.least * (1.0 + SPARE_SHARE) + SPARE_SECONDS
    }
}

impl Site {
    /// The stop before home sets its weights: see `as_home_after`.
    pub(super) fn of_home(home: Home) -> Self {
        Self {
            kind: StopKind::Home,
            position: home.position,
            along: Vec3::zeros(),
            exit_speed: 0.0,
            opens: 0.0,
            closes: home.deadline(),
            dwell: 0.0,
            speed: 0.0,
            reach: 0.0,
            cost_weight: 0.0,
            time_weight: 0.0,
            pace: 0.0,
            pace_home: 0.0,
            priority: 0,
            urgency: 0.0,
            cargo: Cargo::default(),
            first: Leg::default(),
            target: Target::at_rest(home.position),
            loiter: None,
        }
    }

    /// The way home costs effort at the λ of the last task.
    pub(super) fn as_home_after(&self, last: &Self) -> Self {
        Self { cost_weight: last.cost_weight, pace: last.pace_home, ..*self }
    }

    /// The same site, if its work must also start between these.
    pub fn within(&self, opens: f64, closes: f64) -> Self {
        Self { opens: self.opens.max(opens), closes: self.closes.min(closes), ..*self }
    }

    pub fn is_aboard(&self) -> bool {
        self.cargo.is_aboard
    }

    /// The distance that its work itself covers.
    pub(super) fn loop_length(&self) -> f64 {
        std::f64::consts::TAU * self.target.radius + self.along.norm()
    }

    /// Where the vehicle is when its work ends, unless that is a loop.
    #[inline]
    pub fn end(&self) -> Vec3 {
        self.position + self.along
    }

    fn exit(&self) -> State {
        let velocity = match self.kind {
            StopKind::Pass(..) => self.along.normalize() * self.exit_speed,
            _ => self.target.velocity.into(),
        };
        State { position: self.end(), velocity }
    }

    /// Whether a vehicle in this state is entering its pass.
    fn is_entered_by(&self, from: State) -> bool {
        let entry = State { position: self.position, velocity: self.target.velocity.into() };
        self.kind.is_pass() && from.error(entry) <= SAME_PLACE * self.along.norm()
    }

    pub(super) fn radius(&self) -> f64 {
        self.target.radius
    }

    /// Neither effort nor time has a price on the way to it.
    pub fn is_free(&self) -> bool {
        self.cost_weight == 0.0 && self.time_weight == 0.0
    }
}

impl LegModel {
    pub fn new(planner: &Planner) -> Self {
        let limits = usable(planner.limits);
        let rules = planner.rules;
        let shortest_leg = if limits == Limits::NONE { rules.step } else { SHORTEST_LEG };
        Self {
            limits,
            dynamics: planner.dynamics(),
            shortest_leg,
            entry_points: rules.auction.entry_points,
            heights: planner.spec.heights,
            detours: Detours::of(planner),
            turns: RefCell::default(),
        }
    }

    /// Describes the destination for a vehicle that is now at `from`.
    pub fn site(&self, from: State, dest: &Destination, closes: f64) -> Site {
        let target = Target::of(dest);
        let speed = dest.demands().speed;
        let mut site = Site {
            kind: dest.kind,
            position: dest.position,
            along: dest.run().map(|run| run.along).unwrap_or_default(),
            exit_speed: dest.run().map_or(0.0, |run| run.speeds[2]),
            opens: if dest.timing == Timing::At { dest.arrival() } else { dest.earliest },
            closes,
            dwell: dest.dwell(),
            speed,
            reach: target.radius.hypot(speed * speed / (2.0 * self.limits.acceleration)),
            cost_weight: dest.cost_weight,
            time_weight: dest.time_weight(),
            pace: dest.time_weight(),
            pace_home: 0.0,
            priority: 0,
            urgency: 0.0,
            cargo: Cargo::default(),
            first: Leg::default(),
            target,
            loiter: dest.loiter(),
        };
        site.first =
            match self.detours.as_ref().and_then(|it| it.of_first(from.position, &mut site)) {
                Some(detour) => detour.slows(self.leg_from(from, detour.way, &site), site.speed),
                None => self.leg_from(from, site.position - from.position, &site),
            };
        if site.is_entered_by(from) {
            site.first = Leg::default();
        }
        if let Some(timed) = self.timed() {
            timed.narrow(&mut site, dest);
        }
        site
    }

    pub fn speed(&self) -> f64 {
        self.limits.speed
    }

    /// This is None unless some zone stands only for a time.
    pub fn timed(&self) -> Option<&TimedSites> {
        self.detours.as_ref()?.timed.as_ref()
    }

    #[inline]
    pub fn between(&self, from: &Site, to: &Site) -> Leg {
        if from.kind.is_pass() || to.kind.is_pass() {
            self.turn(from, to)
        } else {
            self.work_out(from, to)
        }
    }

    fn turn(&self, from: &Site, to: &Site) -> Leg {
        let mut turns = self.turns.borrow_mut();
        if turns.len() == MAX_TURNS {
            turns.clear();
        }
        let key = |site: &Site| {
            let (number, kind) = site.kind.to_wire();
            u64::from(number) << 8 | kind as u64
        };
        *turns.entry((key(from), key(to))).or_insert_with(|| self.work_out(from, to))
    }

    #[inline]
    fn work_out(&self, from: &Site, to: &Site) -> Leg {
        match self.detours.as_ref().and_then(|detours| detours.between(from, to)) {
            Some(detour @ Detour { way, .. }) => {
                detour.slows(self.straight(from, way, to), from.speed + to.speed)
            }
            None => self.straight(from, to.position - from.end(), to),
        }
    }

    /// The leg, if the displacement between the two sites were `way`.
    #[inline]
    fn straight(&self, from: &Site, way: Vec3, to: &Site) -> Leg {
        if from.speed + to.speed > 0.0 {
            return self.leg_in_motion(from, way, to);
        }
        let distance = way.norm();
        let least = self.with_climb(self.at_rest(distance).least_time(), from.position, to);
        Leg {
            distance,
            least: if distance > 0.0 { least.max(self.shortest_leg) } else { 0.0 },
            ..Leg::default()
        }
    }

    /// The leg's best time if a second costs `time_price` more than the site says, and how fast that
    /// falls with the price's logarithm.
    #[inline]
    pub fn time(&self, leg: &Leg, to: &Site, time_price: f64) -> (f64, f64) {
        let price = (to.pace + time_price) / (to.cost_weight * (1.0 + leg.bends));
        if !price.is_finite() {
            return (leg.with_spare(), 0.0);
        }
        let rest = self.at_rest(leg.distance);
        let (time, fall) = rest.best_time(price);
        if !leg.is_in_motion() {
            return (time.max(leg.with_spare()), fall);
        }
        if price == 0.0 {
            return (f64::INFINITY, f64::INFINITY);
        }
        // The cubic's best time is exact for one end that moves along the leg, or for ends that move across it.
        let peak = (2.0 * price).sqrt();
        let sideways = leg.across / price;
        let straight =
            ((leg.along * leg.along + 6.0 * leg.distance * peak).sqrt() - leg.along) / peak;
        let cubic = (sideways + sideways.hypot(straight * straight)).sqrt();
        // Limits bind until a leg takes about half as long again as its least.
        let cruise = leg.with_spare() + (time - rest.least_time()).min(rest.least_time() / 2.0);
        if cubic > cruise { (cubic, cubic / 3.0) } else { (cruise, fall) }
    }

    /// What the leg and the work cost if the leg takes `time`.
    #[inline]
    pub fn cost(&self, from: &State, leg: &Leg, to: &Site, time: f64) -> f64 {
        let for_time = to.time_weight * (time + to.dwell);
        if to.cost_weight == 0.0 {
            return for_time;
        }
        let rest = self.at_rest(leg.distance);
        let at_rest = if self.limits.acceleration.is_finite() {
            rest.least_time() + (time - leg.least)
        } else {
            time
        };
        let mut effort = rest.effort(at_rest);
        if leg.bends > 0.0 {
            let moving =
                2.0 * (leg.along * leg.along + leg.across) - 6.0 * leg.along * leg.distance / time;
            effort += leg.bends * effort + moving / time;
        } else if leg.is_in_motion() {
            // The cubic's effort is exact, and limits add about what they would from rest.
            effort += to.target.effort(from, time) - rest.cubic_effort(at_rest);
        }
        to.cost_weight * effort.max(0.0) + for_time
    }

    /// The cost for a vehicle that has `wait` seconds to spare. It either drifts first, or flies for the whole time.
    #[inline]
    pub fn cost_with_wait(&self, from: &State, leg: &Leg, to: &Site, time: f64, wait: f64) -> f64 {
        if from.velocity == Vec3::zeros() || !leg.is_in_motion() || wait < self.shortest_leg {
            return self.cost(from, leg, to, time);
        }
        let drifted = self.dynamics.coast(*from, wait);
        self.cost(&drifted, leg, to, time).min(self.cost(from, leg, to, time + wait))
    }

    /// The vehicle's state when the work is over.
    #[inline]
    pub fn exit(&self, from: &State, to: &Site, time: f64) -> State {
        match to.loiter {
            Some(loiter) => entries(from, to.position, loiter, time, self.entry_points)[0].state,
            None => to.exit(),
        }
    }

    fn leg_in_motion(&self, from: &Site, way: Vec3, to: &Site) -> Leg {
        if from.loiter.is_none() {
            let exit = from.exit();
            return if to.is_entered_by(exit) {
                Leg::default()
            } else {
                self.leg_from(exit, way, to)
            };
        }
        // Where a loop is left depends on the legs before it, so this allows for the worst.
        let distance = way.norm();
        let leg = self.leg_from(State::at_rest(from.position), way, to);
        let least = match to.loiter {
            Some(_) if distance >= from.reach + 2.0 * to.reach => {
                self.stopping(distance + from.reach, from.speed)
            }
            _ => self.stopping(distance + from.reach + to.reach, from.speed + to.speed),
        };
        Leg {
            least: self.with_climb(least, from.position, to),
            across: leg.across + from.speed * from.speed,
            ..leg
        }
    }

    fn leg_from(&self, from: State, way: Vec3, to: &Site) -> Leg {
        let acceleration = self.limits.acceleration;
        let distance = way.norm();
        let heading = way.try_normalize(0.0).unwrap_or_default();
        let ends = [from.velocity, to.target.velocity.into()];
        let sum = |figure: &dyn Fn(Vec3) -> f64| figure(ends[0]) + figure(ends[1]);
        let speeds = sum(&|end| end.norm());
        let along = sum(&|end| end.dot(&heading));
        let across = sum(&|end| (end - heading * end.dot(&heading)).norm_squared());
        let braking = ends.map(|end| end * (end.norm() / (2.0 * acceleration)));
        let between = (way - braking[0] - braking[1]).norm();
        let ramps = braking[0].norm() + braking[1].norm();

        let least = if to.loiter.is_some() && between < 2.0 * to.reach {
            self.stopping(between + to.reach, speeds + to.speed)
        } else if to.loiter.is_some()
            || speeds == 0.0
            || ramps > distance
            || acceleration.is_infinite()
        {
            // From afar, a loop is entered no later than its centre could be reached.
            self.stopping(between, speeds)
        } else if along >= (1.0 - 1e-9) * speeds {
            // It is part of a longer leg between standstills.
            self.stopping(distance + ramps, -speeds)
        } else {
            let ends = [(Vec3::zeros(), ends[0]), (way, ends[1])];
            let [from, to] = ends.map(|(position, velocity)| State { position, velocity });
            let cruise = Transfer::new(from, to, self.limits).at_full_speed(0.0);
            cruise.map_or_else(|| self.stopping(between, speeds), |cruise| cruise.time)
        };
        let least = self.with_climb(least, from.position, to);
        let turning = if to.loiter.is_some() { to.speed * FRAC_1_SQRT_2 } else { 0.0 };
        Leg {
            distance,
            least,
            along: along + turning,
            across: across + turning * turning,
            bends: 0.0,
        }
    }

    /// The `least` time of a leg or, if that is more, the time of its climb or descent.
    #[inline]
    fn with_climb(&self, least: f64, from: Vec3, to: &Site) -> f64 {
        let Some(heights) = &self.heights else { return least };
        let ramps = heights.climb.max(heights.descent) / self.limits.acceleration;
        least.max(heights.least_time(to.position.z - from.z) + ramps)
    }

    /// The least time of a leg between standstills, and of losing and gaining these speeds.
    fn stopping(&self, distance: f64, speeds: f64) -> f64 {
        (self.at_rest(distance).least_time() + speeds / self.limits.acceleration)
            .max(self.shortest_leg)
    }

    #[inline]
    fn at_rest(&self, distance: f64) -> RestToRest {
        RestToRest { distance, limits: self.limits }
    }
}
