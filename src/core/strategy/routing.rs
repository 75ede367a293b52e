//! What the strategies that plan routes share.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Context, Message};
use crate::mission::{AgentNo, Rules, StopKind, TaskNo};
use crate::motion::{Course, Itinerary, Job, Planner, RouteStart, TaskIndex};

/// These shares of `search_budget` go to one round of the first auction, and to a whole later auction. A later
/// auction is also limited by the length of the period, so that it never holds up a step.
const SHARE_AT_FIRST: f64 = 0.5;
const SHARE_IN_FLIGHT: f64 = 0.05;
const SHARE_PER_SECOND: f64 = 0.25;

/// At most this many late messages are kept for the next round. Dropping one is safe, since digests repair the gap.
const MAX_LATE: usize = 256;

/// The steps of search that one round of the first auction, or one later auction, may take.
pub(super) fn budget(auction: u64, rules: &Rules) -> u64 {
    let share = if auction == 0 {
        SHARE_AT_FIRST
    } else {
        SHARE_IN_FLIGHT.min(SHARE_PER_SECOND * rules.period())
    };
    (share * rules.auction.trade.search_budget as f64).ceil() as u64
}

/// A vehicle whose route is being planned, by its own agent or another.
pub(super) struct VehicleModel<'a> {
    pub planner: Planner<'a>,
    pub start: RouteStart,
    pub tasks: &'a TaskIndex,
    agent: AgentNo,
    course: &'a Course,
}

impl<'a> VehicleModel<'a> {
    pub fn new(
        agent: AgentNo,
        planner: Planner<'a>,
        course: &'a Course,
        tasks: &'a TaskIndex,
    ) -> Self {
        Self { start: RouteStart::of(&planner, course, tasks), planner, tasks, agent, course }
    }

    /// Returns None unless the vehicle may take the task. A task that is closed to bids is only for those who hold
    /// it.
    pub fn job(&self, no: TaskNo) -> Option<Job> {
        let task = self.tasks.get(no).filter(|task| !task.is_done_by(self.agent))?;
        let is_held =
            || task.carrier() == Some(self.agent) || self.course.tasks().any(|task| task == no);
        (!task.is_closed(self.planner.now) || is_held())
            .then(|| self.start.job(&self.planner, task))?
    }

    /// As much of the route as it could fly.
    pub fn fit(&self, route: impl IntoIterator<Item = StopKind>) -> Itinerary {
        Itinerary::new(&self.start, self.start.sites(route, |task| self.job(task)).iter())
    }
}

/// Notices zones that come and go, and the tasks that a robot cannot reach.
#[derive(Default)]
pub(super) struct ZoneWatch(Option<u64>);

impl ZoneWatch {
    /// Whether the zones have changed since the last call.
    pub fn has_changed(&mut self, context: &Context) -> bool {
        let checksum = context.barriers_checksum();
        self.0.replace(checksum).is_some_and(|old| old != checksum)
    }
}

/// Keeps the agent's course on the route that its strategy wants.
#[derive(Default)]
pub(super) struct RouteFollower {
    /// The stops that it last put on the course.
    given: Vec<StopKind>,
    zone_watch: ZoneWatch,
}

impl RouteFollower {
    /// Has the route timed afresh when it is next followed.
    pub fn forget(&mut self) {
        self.given.clear();
    }

    /// Times are worked out again only when the route or a zone changes or a stop is made, so that they do not drift.
    pub fn follow(&mut self, agent: AgentNo, route: &[StopKind], context: &mut Context) {
        let is_rezoned = self.zone_watch.has_changed(context);
        if !is_rezoned && self.given == route && stops_ahead(context).eq(route.iter().copied()) {
            return;
        }
        let model = VehicleModel::new(agent, context.planner, context.course, context.tasks);
        let itinerary = model.fit(route.iter().copied());
        if itinerary.stops() > 0 || stops_ahead(context).next().is_some() {
            itinerary.apply_to(context.course);
        }
        self.given = route.into();
    }
}

/// The stops of tasks still to come on the agent's course. Calls at stations are no part of a plan.
pub(super) fn stops_ahead<'a>(context: &'a Context) -> impl Iterator<Item = StopKind> + 'a {
    let ahead = context.course.ahead(context.planner.now).iter();
    ahead.map(|stop| stop.kind).filter(|kind| kind.task().is_some())
}

/// Messages wait for the end of a round, so that a lockstep run does not depend on timing.
#[derive(Default)]
pub(super) struct RoundBuffer {
    late: VecDeque<(AgentNo, Arc<Message>)>,
}

impl RoundBuffer {
    pub fn keep(&mut self, sender: AgentNo, message: &Message) {
        if self.late.len() == MAX_LATE {
            self.late.pop_front();
        }
        self.late.push_back((sender, Arc::new(message.clone())));
    }

    /// Returns the late messages, and then those of the rounds up to this one.
    pub fn drain(&mut self, round: u32, context: &Context) -> Vec<(AgentNo, Arc<Message>)> {
        let due = context.heard(round).map(|(sender, message)| (sender, Arc::clone(message)));
        self.late.drain(..).chain(due).collect()
    }
}
