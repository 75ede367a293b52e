//! Why a vehicle cannot fly a route, in words for the author of a strategy.

use std::sync::Arc;

use super::Situation;
use crate::allocation::figure;
use crate::mission::{AgentSpec, StopKind, Task, TaskNo};
use crate::motion::{Itinerary, MAX_STOPS, Planner};
use crate::strategy::routing::VehicleModel;

impl Situation {
    /// Refuses a route that names what is not there to be done, or names a task too often.
    pub(super) fn check_names(&self, route: &[TaskNo]) -> Result<(), String> {
        if route.len() > MAX_STOPS {
            return Err(format!("it has {} stops, and the limit is {MAX_STOPS}", route.len()));
        }
        for (at, &no) in route.iter().enumerate() {
            let task = self.open_task(no)?;
            let earlier = route[..at].iter().filter(|&&other| other == no).count();
            if earlier > usize::from(task.awaits_pickup()) {
                return Err(format!("task {:?} is on it more than once", task.id));
            }
        }
        Ok(())
    }

    pub(super) fn open_task(&self, no: TaskNo) -> Result<&Arc<Task>, String> {
        let task = self.tasks.get(no).ok_or("it names a task that is not open")?;
        let is_own = task.carrier() == Some(self.spec.no) || self.course.tasks().any(|it| it == no);
        if task.is_done_by(self.spec.no) {
            Err(format!("the agent has already done task {:?}", task.id))
        } else if task.is_closed(self.now) && !is_own {
            Err(format!("bids for task {:?} closed at {} s", task.id, figure(task.commit_time)))
        } else {
            Ok(task)
        }
    }

    /// Says why the vehicle cannot do the task even with nothing else to do.
    pub(super) fn why_not_alone(&self, task: &Task) -> String {
        let Self { spec, rules, .. } = self;
        let id = &task.id;
        let places = task.pickup.map(|it| it.position).into_iter().chain([task.position]);
        let zone = places.filter_map(|place| rules.airspace.lasting().forbidding(place)).next();
        if let Some(need) = task.requires.iter().find(|need| !spec.capabilities.contains(need)) {
            format!("task {id:?} requires {need:?}, which the agent lacks")
        } else if !spec.is_allowed(task) {
            format!("task {id:?} is only for other agents")
        } else if let Some(zone) = zone {
            format!("zone {:?} bars task {id:?}", zone.id)
        } else if !spec.is_capable_of(task) || self.planner().is_too_low(task) {
            format!("task {id:?} is lower than the vehicle may fly")
        } else if let Some(most) = spec.capacity.filter(|&most| task.load > most) {
            let [load, most] = [task.load, most].map(figure);
            format!("task {id:?} has a load of {load}, and the vehicle's capacity is {most}")
        } else if task.carrier().is_some_and(|carrier| carrier != spec.no) {
            format!("another agent has the parcel of task {id:?}")
        } else {
            self.too_late(task)
        }
    }

    /// `fitted` is what is left of the route's `stops` once those that do not fit are dropped.
    pub(super) fn why_not(
        &self,
        model: &VehicleModel,
        stops: &[StopKind],
        fitted: &Itinerary,
    ) -> String {
        let task_of = |kind: &StopKind| self.tasks.get(kind.task()?);
        let dropped = stops.iter().find(|&&kind| fitted.kinds().all(|it| it != kind));
        let bound = model.start.fixed().and_then(|no| self.tasks.get(no));
        let Some(task) = dropped.and_then(task_of) else {
            let id = bound.map_or("", |task| &task.id);
            return format!("the agent is committed to task {id:?}, which must come first");
        };
        let id = &task.id;
        if !self.duty().takes_tasks() {
            return "the vehicle is under orders to take no task".into();
        }
        if !self.rules.reuse_agents && (fitted.stops() > 0 || self.course.is_passive) {
            let first = fitted.kinds().find_map(|kind| task_of(&kind));
            let first = first.map_or("its task".into(), |task| format!("task {:?}", task.id));
            return format!(
                "the agent cannot do task {id:?} as well as {first}, since [world] reuse_agents is false"
            );
        }
        if model.job(task.no).is_none() {
            return self.why_not_alone(task);
        }
        let fits = |spec: AgentSpec| {
            let planner = Planner { spec: &spec, ..model.planner };
            let model = VehicleModel::new(spec.no, planner, &self.course, &self.tasks);
            model.fit(stops.iter().copied()).tasks().any(|no| no == task.no)
        };
        let spec = || AgentSpec::clone(&self.spec);
        if self.spec.battery.is_some() && fits(AgentSpec { battery: None, ..spec() }) {
            format!("with task {id:?}, the battery would fall below its reserve")
        } else if self.spec.has_stores()
            && fits(AgentSpec { battery: None, capacity: None, ..spec() })
        {
            format!("the vehicle would have no room or no stock for task {id:?}")
        } else {
            format!("after the stops before it, {}", self.too_late(task))
        }
    }

    fn too_late(&self, task: &Task) -> String {
        let pickup = task.pickup.filter(|it| task.awaits_pickup() && it.deadline < task.arrival());
        let collect =
            pickup.map(|it| format!("collect its parcel by {} s and ", figure(it.deadline)));
        let due = self.planner().latest_arrival(task) + task.dwell();
        let by = if task.has_deadline() || self.rules.end.is_some() {
            format!(" by {} s", figure(due))
        } else {
            String::new()
        };
        let home = self.spec.home.and_then(|home| home.by);
        let home = home.map(|by| format!(" and be home by {} s", figure(by))).unwrap_or_default();
        format!(
            "the vehicle cannot {}finish task {:?}{by}{home}",
            collect.unwrap_or_default(),
            task.id
        )
    }
}
