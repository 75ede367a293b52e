//! Observations and commands.

use std::sync::Arc;

use crate::events::{EventStore, MissionEvent};
use crate::mission::{AgentNo, MAX_AGENTS, Order, State, Task, WorkRecord};
use crate::motion::TaskIndex;
use crate::proto::{self, Malformed, ensure, non_negative, positive, some_vector, vector};
use crate::protocol::{Command, EventFeeds, Fix, Observation, Peers, Tick};
use crate::vehicle_report::VehicleReport;

/// What one session has carried so far. Each end keeps its own.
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
    /// Those of `facts` that it lacks.
    fn encode(&mut self, facts: Option<&Arc<EventStore>>) -> Vec<proto::Fact> {
        let Some(facts) = facts.filter(|facts| !Arc::ptr_eq(facts, &self.0)) else {
            return Vec::new();
        };
        let known = std::mem::replace(&mut self.0, Arc::clone(facts));
        facts.iter().filter(|fact| !known.has(fact.key())).map(Into::into).collect()
    }

    fn decode(
        &mut self,
        new: Vec<proto::Fact>,
        now: f64,
        fleet_size: usize,
    ) -> Result<Arc<EventStore>, Malformed> {
        for fact in new {
            let facts = Arc::make_mut(&mut self.0);
            facts.expire(now);
            facts.add(&MissionEvent::decode(fact, fleet_size)?, now);
        }
        Ok(Arc::clone(&self.0))
    }
}

impl ObservationCodec {
    /// Carries only what is new to the session. Contacts are left to the caller.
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
            own_news: self.own.encode(observation.feeds.own.as_ref()),
            base_news: self.base.encode(observation.feeds.base.as_ref()),
            hears_base: observation.feeds.base.is_some(),
            order: observation
                .order
                .filter(|&it| self.order.replace(it) != Some(it))
                .map(Into::into),
            ..Default::default()
        };
        let index = &observation.tasks;
        let known = &std::mem::replace(&mut self.tasks, Arc::clone(index));
        if !Arc::ptr_eq(known, index) {
            let changed = index
                .all()
                .iter()
                .filter(|task| known.get(task.no).is_none_or(|old| !Arc::ptr_eq(old, task)));
            encoded.tasks = changed.map(|task| (&**task).into()).collect();
            encoded.ended_tasks = known
                .all()
                .iter()
                .map(|task| task.no)
                .filter(|&no| index.get(no).is_none())
                .collect();
            let new = index
                .last_work()
                .iter()
                .filter(|(agent, deed)| known.last_work().get(agent) != Some(deed));
            encoded.deeds = new
                .map(|(&agent, &WorkRecord { task, end })| proto::Deed {
                    agent: agent as u32,
                    task,
                    end,
                })
                .collect();
        }
        encoded
    }

    /// Adds it to what the session has self. `unreachable` is left to the caller.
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
            let mut tasks = wire
                .tasks
                .into_iter()
                .map(|task| Task::try_from(task).map(Arc::new))
                .collect::<Result<Vec<_>, _>>()?;
            wire.ended_tasks.sort_unstable();
            tasks.extend(
                known
                    .all()
                    .iter()
                    .filter(|task| wire.ended_tasks.binary_search(&task.no).is_err())
                    .cloned(),
            );
            // The sort is stable, so a changed task stands before its old wire.
            tasks.sort_by_key(|task| task.no);
            tasks.dedup_by_key(|task| task.no);
            let mut deeds = known.last_work().clone();
            for proto::Deed { agent, task, end } in wire.deeds {
                deeds.insert(
                    proto::agent(agent, fleet_size)?,
                    WorkRecord { task, end: non_negative("end", end)? },
                );
            }
            self.tasks = Arc::new(TaskIndex::new(tasks).with_last_work(deeds));
        }
        if let Some(order) = wire.order {
            self.order = Some(Order::decode(order, fleet_size)?);
        }
        let time = non_negative("time", wire.time)?;
        let feeds = EventFeeds {
            own: Some(self.own.decode(wire.own_news, time, fleet_size)?),
            base: Some(self.base.decode(wire.base_news, time, fleet_size)?)
                .filter(|_| wire.hears_base),
        };
        Ok(Observation {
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
    fn from(
        Command { tick, course, period_needed, unheard, events, obeyed, reports }: Command,
    ) -> Self {
        let unheard = unheard.into_iter().map(|no| no as u32).collect();
        let news = events.iter().map(Into::into).collect();
        Self {
            tick,
            course: Some((&course).into()),
            period_needed,
            unheard,
            news,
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
        let news = command.news.into_iter().map(|fact| MissionEvent::decode(fact, MAX_AGENTS));
        Ok(Self {
            tick: command.tick,
            obeyed: command.obeyed,
            reports: reports.collect::<Result<_, _>>()?,
            events: news.collect::<Result<_, _>>()?,
            unheard: command.unheard.into_iter().map(|no| no as AgentNo).collect(),
            course: command.course.unwrap_or_default().try_into()?,
            period_needed: command
                .period_needed
                .map(|period| positive("period_needed", period))
                .transpose()?,
        })
    }
}

/// The route of a session's last command. Most commands repeat it, which would fill a narrow radio.
#[derive(Default)]
pub struct RouteCodec(Vec<proto::Stop>, Option<proto::Stop>);

impl RouteCodec {
    pub fn compress(&mut self, command: &mut proto::Command) {
        let Some(course) = &mut command.course else { return };
        command.same_route = (&course.route, &course.home) == (&self.0, &self.1);
        match command.same_route {
            true => (course.route, course.home) = Default::default(),
            false => *self = Self(course.route.clone(), course.home.clone()),
        }
    }

    pub fn expand(&mut self, command: &mut proto::Command) {
        let course = command.course.get_or_insert_default();
        match std::mem::take(&mut command.same_route) {
            true => (course.route, course.home) = (self.0.clone(), self.1.clone()),
            false => *self = Self(course.route.clone(), course.home.clone()),
        }
    }
}
