//! One agent's knowledge at one moment, with the planner's price for any route.
//!
//! A route is a list of tasks. A parcel that is named twice is collected at the first place and
//! delivered at the second, and one that is named once is delivered straight after its pickup.

use std::sync::Arc;

use crate::mission::{AgentSpec, Duty, Limits, Rules, State, StopKind, Stores, Task, TaskNo};
use crate::motion::{Course, Itinerary, Offer, Planner, Stop, TaskIndex};
use crate::strategy::routing::VehicleModel;

/// It owns its data, so that a user's code may keep it.
pub struct Situation {
    pub spec: Arc<AgentSpec>,
    pub rules: Rules,
    pub state: State,
    pub now: f64,
    pub stores: Stores,
    pub tasks: Arc<TaskIndex>,
    limits: Limits,
    pub(super) course: Course,
    route: Vec<TaskNo>,
}

/// The planner's estimate for a route, with the calls at stations that it needs and the way home.
pub struct Price {
    /// It is in the rewards' units, and is 0 unless the objective is utility.
    pub cost: f64,
    /// What its tasks would pay if no other agent came.
    pub reward: f64,
    pub distance: f64,
    /// When the vehicle has finished and is home.
    pub end: f64,
    pub stops: Vec<Stop>,
}

impl Situation {
    pub(crate) fn new(
        spec: Arc<AgentSpec>,
        planner: &Planner,
        tasks: &Arc<TaskIndex>,
        course: &Course,
        standing: &[(StopKind, f64)],
    ) -> Self {
        let Planner { rules, state, now, stores, limits, .. } = *planner;
        let (rules, tasks, course) = (rules.clone(), Arc::clone(tasks), course.clone());
        let mut situation =
            Self { spec, rules, state, now, stores, tasks, limits, course, route: Vec::new() };
        situation.route =
            situation.restored(standing).into_iter().filter_map(StopKind::task).collect();
        situation
    }

    pub fn duty(&self) -> Duty {
        self.course.duty
    }

    /// The bid for the route that it is flying.
    pub fn bid(&self) -> f64 {
        self.course.bid
    }

    /// The route that it is flying.
    pub fn route(&self) -> Vec<TaskNo> {
        self.route.clone()
    }

    /// The planner drops a stop for which it finds no leg, though it may find one a step later. Such a stop stays on
    /// the route for as long as the estimate allows it, as under the built-in strategies.
    fn restored(&self, standing: &[(StopKind, f64)]) -> Vec<StopKind> {
        let ahead = self.course.ahead(self.now).iter().map(|stop| stop.kind);
        let flown = Vec::from_iter(ahead.filter(|kind| kind.task().is_some()));
        let is_wanted = |&&(kind, start): &&(StopKind, f64)| {
            flown.contains(&kind)
                || start > self.now && self.tasks.is_stop_to_make(kind, self.spec.no)
        };
        let wanted = standing.iter().filter(is_wanted).map(|&(kind, _)| kind);
        if wanted.clone().count() <= flown.len() {
            return flown;
        }
        let fitted = Vec::from_iter(self.model().fit(wanted).kinds());
        if flown.iter().all(|kind| fitted.contains(kind)) { fitted } else { flown }
    }

    /// The offer for the task that it keeps for good. An agent that may do only one keeps it when it is done.
    pub fn committed(&self) -> Option<Offer> {
        let stop = self.course.first_work().filter(|_| self.course.is_passive)?;
        let task = self.tasks.served_by(stop)?;
        Some(Offer::new(task, self.spec.chance_at(task), stop.cost_from(self.now, task)))
    }

    /// Its offer for each task that it could do next and that would pay, and for the one that it is flying to.
    pub fn offers(&self) -> Vec<Offer> {
        let held = self.route().first().copied();
        let mut offers = if self.course.is_passive {
            Vec::from_iter(self.committed().filter(|offer| Some(offer.task) == held))
        } else if self.is_lone(&[]) {
            let all = self.tasks.all().len();
            let offers = self.course.offers(&self.planner(), &self.tasks, all, Offer::alone);
            let is_possible =
                |offer: &Offer| self.is_lone(&[offer.task]) || self.offer(offer.task).is_some();
            offers.into_iter().filter(is_possible).collect()
        } else {
            let model = self.model();
            let all = self.tasks.all().iter().filter_map(|task| self.offer_by(&model, task));
            all.filter(|offer| offer.alone() > 0.0 || Some(offer.task) == held).collect()
        };
        offers.sort_unstable_by_key(|offer| offer.task);
        offers
    }

    /// Its offer for one task, whether or not that would pay.
    pub fn offer(&self, no: TaskNo) -> Option<Offer> {
        let task = self.tasks.get(no)?;
        if self.is_lone(&[no]) {
            Some(Offer::new(task, self.spec.chance_at(task), self.lone_cost(&[no]).ok()?))
        } else {
            self.offer_by(&self.model(), task)
        }
    }

    /// Says why the vehicle cannot be given the route. It can always keep to the one that it has, or
    /// to the start of that.
    pub fn check(&self, route: &[TaskNo]) -> Result<(), String> {
        let own = self.stops(&self.route());
        let stops = self.stops(route);
        let is_kept = own.starts_with(&stops) && stops.len() >= route.len()
            || self.committed().is_some_and(|offer| route == [offer.task])
            || route.len() == 1 && route.first() == self.route().first();
        if is_kept || !self.duty().takes_tasks() {
            Ok(())
        } else if self.is_lone(route) {
            self.lone_cost(route).map(drop)
        } else {
            self.fitted(&self.model(), route).map(drop)
        }
    }

    pub fn price(&self, route: &[TaskNo]) -> Result<Price, String> {
        let lone_cost = self.is_lone(route).then(|| self.lone_cost(route)).transpose()?;
        let model = self.model();
        let (cost, distance, end, stops) = match (self.fitted(&model, route), lone_cost) {
            (Ok(itinerary), _) => {
                let cost = lone_cost.unwrap_or_else(|| itinerary.flying_cost(&model.start));
                (cost, itinerary.length(), itinerary.end(&model.start), itinerary.route())
            }
            // The planner itself can fly some legs that a route's estimate cannot.
            (Err(cause), cost) => {
                let task = route.first().and_then(|&no| self.tasks.get(no));
                let stop = cost.and(task).and_then(|task| self.planner().stop(task));
                let (cost, stop) = cost.zip(stop).ok_or(cause)?;
                (cost, stop.leg.distance(self.now, stop.end), stop.end, vec![stop])
            }
        };
        let done = stops.iter().filter_map(|stop| self.tasks.get(stop.kind.completes()?));
        let reward = done.fold(0.0, |sum, task| {
            sum + task.reward_with([self.spec.chance_at(task)]) - task.reward_with([])
        });
        Ok(Price { cost, reward, distance, end, stops })
    }

    /// Whether both this route and the present one are of the paper's kind: one plain task at most. Those are
    /// priced and flown exactly as `gcaa` does it.
    pub(super) fn is_lone(&self, route: &[TaskNo]) -> bool {
        let is_plain = |route: &[TaskNo]| match route {
            [] => true,
            [no] => self.tasks.get(*no).is_none_or(|task| task.pickup.is_none()),
            _ => false,
        };
        let is_free =
            !self.course.is_passive || route.iter().all(|&no| Some(no) == self.course.task());
        self.rules.objective.is_utility()
            && !self.spec.has_stores()
            && is_free
            && is_plain(route)
            && is_plain(&self.route())
    }

    /// The stops that the route stands for.
    pub(super) fn stops(&self, route: &[TaskNo]) -> Vec<StopKind> {
        let mut stops = Vec::with_capacity(route.len());
        for (at, &no) in route.iter().enumerate() {
            let awaits_pickup = self.tasks.get(no).is_some_and(|task| self.awaits_pickup(task));
            let collects = awaits_pickup && !route[..at].contains(&no);
            stops.extend(collects.then_some(StopKind::Pickup(no)));
            if !(collects && route[at + 1..].contains(&no)) {
                stops.push(StopKind::Task(no));
            }
        }
        stops
    }

    /// A vehicle knows that it has collected a parcel before the news comes back to it.
    fn awaits_pickup(&self, task: &Task) -> bool {
        let ahead = self.course.ahead(self.now);
        let has = |kind| ahead.iter().any(|stop| stop.kind == kind);
        task.awaits_pickup() && (has(StopKind::Pickup(task.no)) || !has(task.kind))
    }

    pub(super) fn planner(&self) -> Planner<'_> {
        let plain = Planner::new(&self.spec, &self.rules, self.state, self.now);
        Planner { limits: self.limits, stores: self.stores, agent: Some(self.spec.no), ..plain }
    }

    fn model(&self) -> VehicleModel<'_> {
        VehicleModel::new(self.spec.no, self.planner(), &self.course, &self.tasks)
    }

    fn offer_by(&self, model: &VehicleModel, task: &Task) -> Option<Offer> {
        let cost = match self.fitted(model, &[task.no]) {
            Ok(itinerary) => itinerary.flying_cost(&model.start),
            Err(_) => {
                let held = self.course.first_work().filter(|stop| stop.task() == Some(task.no));
                held?.cost_from(self.now, task)
            }
        };
        Some(Offer::new(task, self.spec.chance_at(task), cost))
    }

    fn lone_cost(&self, route: &[TaskNo]) -> Result<f64, String> {
        let Some(&no) = route.first() else {
            return Ok(self.committed().map_or(0.0, |offer| offer.cost));
        };
        let task = self.open_task(no)?;
        let kept = self.course.kept_offer(&self.planner(), &self.tasks).filter(|it| it.task == no);
        let offer = kept.or_else(|| self.planner().offer(task));
        offer.map(|offer| offer.cost).ok_or_else(|| self.why_not_alone(task))
    }

    /// The itinerary that has all of the route's stops. A stop that the vehicle is bound to comes first.
    fn fitted(&self, model: &VehicleModel, route: &[TaskNo]) -> Result<Itinerary, String> {
        self.check_names(route)?;
        let stops = self.stops(route);
        let itinerary = model.fit(stops.iter().copied());
        let unnamed = model.start.fixed().filter(|no| !route.contains(no));
        if itinerary.kinds().filter(|kind| kind.task() != unnamed).eq(stops.iter().copied()) {
            Ok(itinerary)
        } else {
            Err(self.why_not(model, &stops, &itinerary))
        }
    }
}
