//! Observations and commands.

use std::sync::Arc;

use crate::events::{EventStore, MissionEvent};
use crate::mission::{AgentNo, MAX_AGENTS, Order, State, Task, WorkRecord};
use crate::motion::TaskIndex;
use crate::proto::{self, Malformed, ensure, non_negative, positive, some_vector, vector};
use crate::protocol::{Command, EventFeeds, Fix, Gauges, Observation, Peers, Tick};
use crate::vehicle_report::VehicleReport;

/// Sends each observation as a delta on the session's earlier ones. Each end keeps its own codec.
#[derive(Default)]
pub struct ObservationCodec {
    tasks: Arc<TaskIndex>,
    own: EventCodec,
    base: EventCodec,
    order: Option<Order>,
}

#[derive(Default)]
struct EventCodec(Arc<EventStore>);

impl EventCodec {
    /// Encodes the events that the other end lacks.
    fn encode(&mut self, events: Option<&Arc<EventStore>>) -> Vec<proto::Fact> {
        let Some(events) = events.filter(|events| !Arc::ptr_eq(events, &self.0)) else {
            return Vec::new();
        };
        let known = std::mem::replace(&mut self.0, Arc::clone(events));
        events.iter().filter(|event| !known.has(event.key())).map(Into::into).collect()
    }

    fn decode(
        &mut self,
        new: Vec<proto::Fact>,
        now: f64,
        fleet_size: usize,
    ) -> Result<Arc<EventStore>, Malformed> {
        for event in new {
            let events = Arc::make_mut(&mut self.0);
            events.expire(now);
            events.add(&MissionEvent::decode(event, fleet_size)?, now);
        }
        Ok(Arc::clone(&self.0))
    }
}

impl ObservationCodec {
    /// Encodes only what is new to the session. The caller adds the contacts.
    pub fn encode(&mut self, observation: &Observation) -> proto::Observation {
        let mut encoded = proto::Observation {
            tick: observation.tick.number,
            time: observation.tick.time,
            position: some_vector(observation.fix.state.position),
            velocity: some_vector(observation.fix.state.velocity),
            neighbours: observation.peers.in_range.iter().map(|&no| no as u32).collect(),
            position_noise: observation.fix.position_noise,
            velocity_noise: observation.fix.velocity_noise,
            finished: observation.is_finished,
            mission_over: observation.is_mission_over,
            launched: observation.is_launched,
            stores: observation.gauges.map(|gauges| gauges.stores.into()),
            meter: observation.gauges.map(|gauges| gauges.meter.into()),
            own_news: self.own.encode(observation.feeds.own.as_ref()),
            base_news: self.base.encode(observation.feeds.base.as_ref()),
            hears_base: observation.feeds.base.is_some(),
            order: observation
                .order
                .filter(|&it| self.order.replace(it) != Some(it))
                .map(Into::into),
            ..Default::default()
        };
        let tasks = &observation.tasks;
        let known = &std::mem::replace(&mut self.tasks, Arc::clone(tasks));
        if Arc::ptr_eq(known, tasks) {
            return encoded;
        }
        for task in tasks.all() {
            if known.get(task.no).is_none_or(|old| !Arc::ptr_eq(old, task)) {
                encoded.tasks.push((&**task).into());
            }
        }
        let numbers = known.all().iter().map(|task| task.no);
        encoded.ended_tasks = numbers.filter(|&no| tasks.get(no).is_none()).collect();
        for (agent, work @ &WorkRecord { task, end }) in tasks.last_work() {
            if known.last_work().get(agent) != Some(work) {
                encoded.deeds.push(proto::Deed { agent: *agent as u32, task, end });
            }
        }
        encoded
    }

    /// Applies the delta to what the session has seen. The caller fills in `unreachable` and `fleet`.
    pub fn decode(
        &mut self,
        mut wire: proto::Observation,
        own: AgentNo,
        fleet_size: usize,
    ) -> Result<Observation, Malformed> {
        let neighbours: Vec<AgentNo> = wire.neighbours.iter().map(|&no| no as AgentNo).collect();
        let is_valid = neighbours.is_sorted_by(|a, b| a < b)
            && neighbours.iter().all(|&no| no < fleet_size && no != own);
        ensure(is_valid, || "its neighbours are not other agents' numbers, ascending".into())?;
        let known = &self.tasks;
        if !(wire.tasks.is_empty() && wire.ended_tasks.is_empty() && wire.deeds.is_empty()) {
            let changed = wire.tasks.into_iter().map(|task| Task::try_from(task).map(Arc::new));
            let mut tasks = changed.collect::<Result<Vec<_>, _>>()?;
            wire.ended_tasks.sort_unstable();
            let is_live = |task: &&Arc<Task>| wire.ended_tasks.binary_search(&task.no).is_err();
            tasks.extend(known.all().iter().filter(is_live).cloned());
            // The sort is stable, so a changed task comes before its old version.
            tasks.sort_by_key(|task| task.no);
            tasks.dedup_by_key(|task| task.no);
            let mut last_work = known.last_work().clone();
            for proto::Deed { agent, task, end } in wire.deeds {
                let agent = proto::agent(agent, fleet_size)?;
                last_work.insert(agent, WorkRecord { task, end: non_negative("end", end)? });
            }
            self.tasks = Arc::new(TaskIndex::new(tasks).with_last_work(last_work));
        }
        if let Some(order) = wire.order {
            self.order = Some(Order::decode(order, fleet_size)?);
        }
        let time = non_negative("time", wire.time)?;
        let own = self.own.decode(wire.own_news, time, fleet_size)?;
        let base = self.base.decode(wire.base_news, time, fleet_size)?;
        let feeds = EventFeeds { own: Some(own), base: wire.hears_base.then_some(base) };
        let gauges = |stores: proto::Stores| {
            let meter = wire.meter.unwrap_or_default().try_into()?;
            Ok(Gauges { stores: stores.try_into()?, meter })
        };
        Ok(Observation {
            gauges: wire.stores.map(gauges).transpose()?,
            tick: Tick { number: wire.tick, time },
            fix: Fix {
                time,
                state: State {
                    position: vector("position", wire.position)?,
                    velocity: vector("velocity", wire.velocity)?,
                },
                position_noise: non_negative("position_noise", wire.position_noise)?,
                velocity_noise: non_negative("velocity_noise", wire.velocity_noise)?,
            },
            peers: Peers { in_range: neighbours, unreachable: Vec::new() },
            fleet: None,
            tasks: Arc::clone(&self.tasks),
            order: self.order,
            feeds,
            is_finished: wire.finished,
            is_mission_over: wire.mission_over,
            is_launched: wire.launched,
        })
    }
}

impl From<Command> for proto::Command {
    fn from(command: Command) -> Self {
        let Command { tick, course, period_needed, unheard, events, obeyed, reports, own_work } =
            command;
        Self {
            tick,
            course: Some((&course).into()),
            period_needed,
            unheard: unheard.into_iter().map(|no| no as u32).collect(),
            news: events.iter().map(Into::into).collect(),
            own_work: own_work.iter().map(Into::into).collect(),
            same_route: false,
            reports: reports.iter().map(Into::into).collect(),
            obeyed,
        }
    }
}

impl TryFrom<proto::Command> for Command {
    type Error = Malformed;

    fn try_from(command: proto::Command) -> Result<Self, Malformed> {
        let reports = command.reports.into_iter().map(|it| VehicleReport::decode(it, MAX_AGENTS));
        let events = |facts: Vec<proto::Fact>| -> Result<Vec<_>, _> {
            facts.into_iter().map(|event| MissionEvent::decode(event, MAX_AGENTS)).collect()
        };
        Ok(Self {
            tick: command.tick,
            obeyed: command.obeyed,
            reports: reports.collect::<Result<_, _>>()?,
            events: events(command.news)?,
            own_work: events(command.own_work)?,
            unheard: command.unheard.into_iter().map(|no| no as AgentNo).collect(),
            course: command.course.unwrap_or_default().try_into()?,
            period_needed: command
                .period_needed
                .map(|period| positive("period_needed", period))
                .transpose()?,
        })
    }
}

/// Leaves a command's route out if it repeats the last one. Most do, and would fill a narrow radio.
#[derive(Default)]
pub struct RouteCodec {
    route: Vec<proto::Stop>,
    home: Option<proto::Stop>,
}

impl RouteCodec {
    pub fn compress(&mut self, command: &mut proto::Command) {
        let Some(course) = &mut command.course else { return };
        command.same_route = course.route == self.route && course.home == self.home;
        if command.same_route {
            course.route.clear();
            course.home = None;
        } else {
            *self = Self { route: course.route.clone(), home: course.home.clone() };
        }
    }

    pub fn expand(&mut self, command: &mut proto::Command) {
        let course = command.course.get_or_insert_default();
        if std::mem::take(&mut command.same_route) {
            course.route = self.route.clone();
            course.home = self.home.clone();
        } else {
            *self = Self { route: course.route.clone(), home: course.home.clone() };
        }
    }
}
