//! The planner, which makes every leg and prices every bid.

use std::sync::{Arc, LazyLock};

use super::draft::{REFINEMENTS, cheapest_of};
use super::effort::Target;
use super::search::minimize;
use super::{Dynamics, Itinerary, Offer, Piece, RouteStart, Stop};
use crate::airspace::Airspace;
use crate::mission::{
    AgentNo, AgentSpec, Destination, FOR_EVER, Goal, Heights, Limits, Rules, State, Stores, Task,
    Timing, Vec3, reached,
};

/// A vehicle within this share of the tolerance is already at a task, and needs no leg.
const STANDSTILL: f64 = 1e-3;

/// A vehicle that cannot be home in time puts this many times the usual price on a second.
const LATE_PACE: f64 = 100.0;

/// Plans for one vehicle, from its state at one moment.
#[derive(Clone, Copy)]
pub struct Planner<'a> {
    pub spec: &'a AgentSpec,
    pub rules: &'a Rules,
    pub state: State,
    pub now: f64,
    /// The limits to plan with. They are below the vehicle's own if it keeps a reserve against wind.
    pub limits: Limits,
    /// A search has no use for a leg that costs more than this. One that does so even in a straight line is not
    /// checked against the zones.
    pub cost_cutoff: f64,
    pub stores: Stores,
    /// The tasks name the agent that has each parcel. A planner for no agent has none.
    pub agent: Option<AgentNo>,
}

impl<'a> Planner<'a> {
    pub fn new(spec: &'a AgentSpec, rules: &'a Rules, state: State, now: f64) -> Self {
        Self {
            spec,
            rules,
            state,
            now,
            limits: spec.limits,
            cost_cutoff: f64::INFINITY,
            stores: Stores::of(spec),
            agent: None,
        }
    }

    /// The vehicle at the start of its mission.
    pub fn at_start(spec: &'a AgentSpec, rules: &'a Rules) -> Self {
        Self { stores: Stores::at_start(spec, rules), ..Self::new(spec, rules, spec.start, 0.0) }
    }

    /// The same vehicle, once it has made `stop`.
    pub fn after(&self, stop: &Stop) -> Self {
        let state = stop.leg.at(stop.end).unwrap_or(self.state);
        Self { state, now: stop.end, stores: Stores { parked: None, ..self.stores }, ..*self }
    }

    /// The same vehicle, once it has been left to drift until `time`.
    pub fn waiting_until(&self, time: f64) -> Self {
        Self { state: self.dynamics().coast(self.state, time - self.now), now: time, ..*self }
    }

    /// The zones that its legs go around. A robot finds its own way, so it has none.
    #[inline]
    pub(super) fn airspace(&self) -> &'a Arc<Airspace> {
        static OPEN: LazyLock<Arc<Airspace>> = LazyLock::new(Arc::default);
        if self.spec.robot.is_some() { &OPEN } else { &self.rules.airspace }
    }

    /// The planner assumes still air.
    pub(super) fn dynamics(&self) -> Dynamics {
        Dynamics { limits: self.spec.limits, drag: self.rules.idle_drag, wind: Vec3::zeros() }
    }

    /// Whether the stop's leg sets out from where the vehicle will be.
    pub fn leads_into(&self, stop: &Stop) -> bool {
        stop.leg.pieces().first().is_some_and(|first| {
            first.start >= self.now && first.from.is_same(self.waiting_until(first.start).state)
        })
    }

    /// Whether the vehicle must now keep the stop for good.
    pub fn is_bound_to(&self, stop: &Stop, task: &Task) -> bool {
        let dest = task.destination_of(stop.kind);
        // Under "by" timing the agent's own arrival may come long before the task closes.
        let is_arriving =
            dest.timing != Timing::At && reached(self.now + self.rules.period(), stop.start);
        let is_near = (dest.position - self.state.position).norm() < task.commit_radius;
        // One that waits for others must be free to give up on them.
        (task.is_closed(self.now) || is_arriving || is_near)
            && !task.terms.is_tied()
            && !stop.kind.is_pass()
    }

    /// The vehicle's offer, if it is capable of the task, and can fly it and then get home.
    #[inline]
    pub fn offer(&self, task: &Task) -> Option<Offer> {
        let is_too_steep = |it: Heights| {
            it.least_time(task.position.z - self.state.position.z) > task.arrival() - self.now
        };
        let is_barred = task.loiter().is_none()
            && task.pass().is_none()
            && self.airspace().lasting().forbidding(task.position).is_some();
        if !self.spec.is_capable_of(task)
            || self.spec.heights.is_some_and(is_too_steep)
            || is_barred
        {
            return None;
        }
        if self.spec.has_stores() || task.pickup.is_some() || task.pass().is_some() {
            let vehicle = RouteStart::new(self);
            let cost = Itinerary::of_job(&vehicle, &vehicle.job(self, task)?)?.cost();
            return Some(Offer::new(task, self.spec.chance_at(task), cost));
        }
        let is_unbound = self.limits == Limits::NONE
            && self.rules.auction.entry_points.is_none()
            && self.spec.home.is_none()
            && self.airspace().is_open();
        let cost = if is_unbound && task.timing == Timing::At && !reached(self.now, task.arrival())
        {
            task.cost_weight
                * Target::of(task).effort(&self.state, task.arrival() - self.now).max(0.0)
        } else {
            let (latest, way_home) = self.round_trip(task)?;
            self.cheapest(task, latest)?.cost + way_home
        };
        Some(Offer::new(task, self.spec.chance_at(task), cost))
    }

    /// The cheapest way to do the task within the vehicle's limits, the task's times and its own return.
    pub fn stop(&self, task: &Task) -> Option<Stop> {
        self.cheapest(task, self.round_trip(task)?.0).map(|draft| self.build(task, draft))
    }

    /// The cheapest way to a destination that nothing follows, within the vehicle's limits and its times.
    pub fn direct(&self, dest: &Destination) -> Option<Stop> {
        self.cheapest(dest, self.latest_arrival(dest)).map(|draft| self.build(dest, draft))
    }

    /// The cheapest way to do it that arrives at `arrival`.
    pub fn stop_at(&self, dest: &Destination, arrival: f64) -> Option<Stop> {
        self.timed(dest, arrival).map(|draft| self.build(dest, draft))
    }

    /// The way to a stop that others follow: no later than `arrival` or, failing that, soon after.
    pub fn stop_by(&self, dest: &Destination, arrival: f64) -> Option<Stop> {
        let latest = self.latest_arrival(dest);
        let opens = if dest.timing == Timing::At { latest } else { dest.earliest };
        let arrival = arrival.max(opens).min(latest);
        let at_once = self.now.max(opens);
        let is_there = self.state.error(State::at_rest(dest.position))
            <= STANDSTILL * self.rules.arrival_tolerance
            || dest.kind.station().is_some() && self.is_parked_at(dest.position);
        if is_there
            && dest.goal == (Goal::Point { velocity: Vec3::zeros() })
            && reached(arrival, at_once)
            && (dest.kind.station().is_some() || self.is_always_allowed(dest.position))
        {
            let work = Piece::hold(dest.position, at_once, at_once + dest.service_time);
            return Some(Stop::new(dest.kind, work.start, work.end, [work].into_iter().collect()));
        }
        let draft = self.cheapest(dest, arrival).or_else(|| self.timed(dest, arrival));
        // Taking twice as long is counted as losing the task.
        let urgency = dest.reward / (arrival - self.now).max(self.rules.step);
        draft.map(|draft| self.build(dest, draft)).or_else(|| self.hurried(dest, urgency, latest))
    }

    /// The way to a "by" task if a second costs `urgency` more than it says, arriving by `latest`.
    pub fn hurried(&self, dest: &Destination, urgency: f64, latest: f64) -> Option<Stop> {
        let time_weight = (dest.timing != Timing::At).then(|| dest.time_weight() + urgency)?;
        let urgent = Destination { timing: Timing::By { time_weight }, ..*dest };
        self.cheapest(&urgent, latest).map(|draft| self.build(dest, draft))
    }

    /// The way home: in time, or at the `old` arrival, or else soon.
    pub fn homeward(&self, home: &Destination, old: Option<f64>) -> Option<Stop> {
        let in_time = self.direct(home).or_else(|| self.stop_at(home, old?));
        in_time.or_else(|| self.hurried(home, LATE_PACE * home.time_weight(), self.now + FOR_EVER))
    }

    /// A new leg for a lone stop. Its old arrival may be the only one left, which no search would find.
    pub fn replan(&self, dest: &Destination, old: &Stop) -> Option<Stop> {
        let latest = self.latest_arrival(dest);
        let may_keep = dest.timing != Timing::At && old.start <= latest;
        let kept = may_keep.then(|| self.timed(dest, old.start)).flatten();
        cheapest_of(kept.into_iter().chain(self.cheapest(dest, latest)))
            .map(|draft| self.build(dest, draft))
    }

    /// A leg with the same arrival that sets out later, if that is best when each second of flight
    /// costs `holding` effort. The vehicle drifts until then, and flies for at least `shortest`.
    pub fn postponed(
        &self,
        dest: &Destination,
        arrival: f64,
        holding: f64,
        shortest: f64,
    ) -> Option<Stop> {
        let longest = arrival - self.now;
        let target = Target::of(dest);
        let setting_out = |time: f64| self.waiting_until(arrival - time);
        let effort = |time: f64| target.effort(&setting_out(time).state, time) + holding * time;
        let middle = (longest > shortest).then(|| shortest.midpoint(longest))?;
        let time =
            minimize((shortest, longest), (middle, effort(middle)), REFINEMENTS, |time, _| {
                Some(effort(time))
            });
        let later = setting_out(time);
        (later.now >= self.now + self.rules.step).then(|| later.stop_at(dest, arrival))?
    }

    /// For a "by" task, the mission's end is a deadline too.
    pub fn latest_arrival(&self, dest: &Destination) -> f64 {
        let end = self.rules.end.filter(|_| dest.timing != Timing::At);
        end.map_or(dest.deadline, |end| end.min(dest.deadline)) - dest.dwell()
    }

    /// The latest arrival that leaves the way home its share of the time, and what that way costs.
    fn round_trip(&self, task: &Task) -> Option<(f64, f64)> {
        let latest = self.latest_arrival(task);
        if self.spec.home.is_none() {
            return Some((latest, 0.0));
        }
        let vehicle = RouteStart::new(self);
        let job = vehicle.job(self, task)?;
        let (latest_start, cost) = Itinerary::new(&vehicle, job.sites()).way_home()?;
        let latest =
            if vehicle.legs.timed().is_some() { latest.min(job.site.closes) } else { latest };
        Some((
            if task.timing == Timing::At { task.arrival() } else { latest.min(latest_start) },
            cost,
        ))
    }
}
