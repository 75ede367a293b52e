//! Results, as clients and recordings get them.

use crate::allocation::{
    AgentAllocation, AgentStatus, Allocation, OrderState, OrderStatus, Phase, Progress, Return,
    RouteStop, RouteStopKind, TaskAllocation, TaskStatus,
};
use crate::mission::{Loiter, Objective, OrderKind};
use crate::proto::{self, Malformed, number, some_vector, vector};
use crate::strategy::Strategy;
use crate::survey_report::SurveyProgress;
use crate::work_report::{TaskAttempt, parsed_data};

impl Allocation {
    #[doc(hidden)]
    pub fn to_wire(&self) -> proto::Allocation {
        let progress = self.progress.clone().unwrap_or_default();
        proto::Allocation {
            strategy: self.strategy.to_wire(),
            utility: self.utility,
            reward: self.reward,
            cost: self.cost,
            agents: self.agents.iter().map(AgentAllocation::to_wire).collect(),
            tasks: self.tasks.iter().map(TaskAllocation::to_wire).collect(),
            surveys: self.surveys.iter().map(SurveyProgress::to_wire).collect(),
            phase: progress.phase.to_wire(),
            time: progress.time,
            end_time: progress.end_time,
            range: progress.range,
            earned: progress.earned,
            spent: progress.spent,
            missing: progress.missing,
            warnings: self.warnings.clone(),
            safety: self.safety.clone().map(Into::into),
            makespan: self.makespan.unwrap_or_default(),
            distance: self.distance.unwrap_or_default(),
            objective: self.objective.to_wire(),
            stations: self.stations.iter().map(Into::into).collect(),
        }
    }

    #[doc(hidden)]
    pub fn from_wire(wire: proto::Allocation) -> Result<Self, Malformed> {
        let agents = wire.agents.into_iter().map(AgentAllocation::from_wire);
        let tasks = wire.tasks.into_iter().map(TaskAllocation::from_wire);
        Ok(Self {
            strategy: Strategy::from_wire(wire.strategy)?,
            utility: number("utility", wire.utility)?,
            reward: number("reward", wire.reward)?,
            cost: number("cost", wire.cost)?,
            objective: Objective::from_wire(wire.objective)?,
            makespan: Some(number("makespan", wire.makespan)?),
            distance: Some(number("distance", wire.distance)?),
            stations: wire.stations.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            rounds: None,
            progress: Some(Progress {
                phase: Phase::from_wire(wire.phase)?,
                time: number("time", wire.time)?,
                end_time: wire.end_time,
                range: wire.range,
                earned: wire.earned,
                spent: wire.spent,
                missing: wire.missing,
            }),
            agents: agents.collect::<Result<_, _>>()?,
            tasks: tasks.collect::<Result<_, _>>()?,
            surveys: wire
                .surveys
                .into_iter()
                .map(SurveyProgress::from_wire)
                .collect::<Result<_, _>>()?,
            warnings: wire.warnings,
            safety: wire.safety.map(TryInto::try_into).transpose()?,
        })
    }
}

impl AgentAllocation {
    fn to_wire(&self) -> proto::AgentAllocation {
        proto::AgentAllocation {
            id: self.id.clone(),
            task: self.task.clone(),
            status: self.status.to_wire(),
            bid: self.bid,
            position: self.position.and_then(some_vector),
            velocity: self.velocity.and_then(some_vector),
            geodetic: self.geodetic.map(Into::into),
            distance: self.distance.unwrap_or_default(),
            battery: self.battery,
            battery_capacity: self.battery_capacity,
            battery_reserve: self.battery_reserve,
            load: self.load,
            capacity: self.capacity,
            station: self.station.clone(),
            url: self.url.clone(),
            vehicle: self.vehicle.clone().map(Into::into),
            order: self.order.clone().map(Into::into),
            route: self.route.iter().cloned().map(Into::into).collect(),
            home: self.home.map(|Return { position, by, arrival }| proto::Home {
                position: some_vector(position),
                by,
                arrival,
            }),
        }
    }

    fn from_wire(wire: proto::AgentAllocation) -> Result<Self, Malformed> {
        let home = |proto::Home { position, by, arrival }| {
            let arrival = arrival.map(|arrival| number("arrival", arrival)).transpose()?;
            Ok(Return { position: vector("position", position)?.into(), by, arrival })
        };
        Ok(Self {
            id: wire.id,
            task: wire.task,
            status: AgentStatus::from_wire(wire.status)?,
            bid: wire.bid,
            position: Some(vector("position", wire.position)?.into()),
            velocity: Some(vector("velocity", wire.velocity)?.into()),
            geodetic: wire.geodetic.map(Into::into),
            distance: Some(number("distance", wire.distance)?),
            battery: optional("battery", wire.battery)?,
            battery_capacity: optional("battery_capacity", wire.battery_capacity)?,
            battery_reserve: optional("battery_reserve", wire.battery_reserve)?,
            load: optional("load", wire.load)?,
            capacity: optional("capacity", wire.capacity)?,
            station: wire.station,
            url: wire.url,
            vehicle: wire.vehicle.map(TryInto::try_into).transpose()?,
            order: wire.order.map(TryInto::try_into).transpose()?,
            route: wire
                .route
                .into_iter()
                .map(RouteStop::from_wire)
                .collect::<Result<_, Malformed>>()?,
            home: wire.home.map(home).transpose()?,
        })
    }
}

impl From<OrderStatus> for proto::OrderStatus {
    fn from(OrderStatus { kind, number, state, refusal }: OrderStatus) -> Self {
        Self { kind: kind.to_wire(), number, state: state.to_wire(), refusal }
    }
}

impl TryFrom<proto::OrderStatus> for OrderStatus {
    type Error = Malformed;

    fn try_from(wire: proto::OrderStatus) -> Result<Self, Malformed> {
        let kind = OrderKind::from_wire(wire.kind)?;
        let state = OrderState::from_wire(wire.state)?;
        Ok(Self { kind, number: wire.number, state, refusal: wire.refusal })
    }
}

impl From<RouteStop> for proto::RouteStop {
    fn from(
        RouteStop { kind, task, station, survey, from, to, start, end, battery, load, failed }: RouteStop,
    ) -> Self {
        let kind = match kind {
            RouteStopKind::Task => proto::StopKind::Task,
            RouteStopKind::Pickup => proto::StopKind::Pickup,
            RouteStopKind::Station => proto::StopKind::Station,
            RouteStopKind::Pass => proto::StopKind::Pass,
        };
        let [from, to] = [from, to].map(|end| end.and_then(some_vector));
        Self {
            kind: kind.into(),
            task,
            station,
            survey,
            from,
            to,
            start,
            end,
            battery,
            load,
            failed,
        }
    }
}

impl RouteStop {
    fn from_wire(wire: proto::RouteStop) -> Result<Self, Malformed> {
        Ok(Self {
            kind: match wire.kind() {
                proto::StopKind::Unspecified | proto::StopKind::Task => RouteStopKind::Task,
                proto::StopKind::Pickup => RouteStopKind::Pickup,
                proto::StopKind::Station => RouteStopKind::Station,
                proto::StopKind::Pass | proto::StopKind::ReversedPass => RouteStopKind::Pass,
            },
            from: optional_place("from", wire.from)?,
            to: optional_place("to", wire.to)?,
            survey: wire.survey,
            start: number("start", wire.start)?,
            end: number("end", wire.end)?,
            battery: optional("battery", wire.battery)?,
            load: optional("load", wire.load)?,
            task: wire.task,
            failed: wire.failed,
            station: wire.station,
        })
    }
}

fn optional(field: &str, value: Option<f64>) -> Result<Option<f64>, Malformed> {
    value.map(|value| number(field, value)).transpose()
}

fn optional_place(
    field: &str,
    value: Option<proto::Vector3>,
) -> Result<Option<[f64; 3]>, Malformed> {
    value.map(|at| vector(field, Some(at)).map(Into::into)).transpose()
}

impl TaskAllocation {
    #[doc(hidden)]
    pub fn to_wire(&self) -> proto::TaskAllocation {
        proto::TaskAllocation {
            id: self.id.clone(),
            agents: self.agents.clone(),
            status: self.status.to_wire(),
            reason: self.reason.clone().map(Into::into),
            reward: self.reward,
            deadline: self.deadline.unwrap_or_default(),
            earliest: self.earliest,
            service_time: self.service_time,
            position: self.position.and_then(some_vector),
            geodetic: self.geodetic.map(Into::into),
            loiter: self.loiter.map(Into::into),
            priority: self.priority.unwrap_or_default(),
            load: self.load,
            pickup: self.pickup.and_then(some_vector),
            aboard: self.aboard.clone(),
            attempts: self.attempts.iter().map(TaskAttempt::to_wire).collect(),
            action: self.action.clone(),
            data: self.data.as_ref().map(ToString::to_string),
            max_attempts: self.max_attempts,
            min_agents: self.min_agents,
            heading: self.heading,
            allowed_agents: self.allowed_agents.clone(),
            after: self.after.iter().cloned().map(Into::into).collect(),
            starts_with: self.starts_with.clone().map(Into::into),
        }
    }

    #[doc(hidden)]
    pub fn from_wire(wire: proto::TaskAllocation) -> Result<Self, Malformed> {
        let attempts = wire.attempts.into_iter().map(TaskAttempt::from_wire);
        Ok(Self {
            id: wire.id,
            agents: wire.agents,
            status: TaskStatus::from_wire(wire.status)?,
            reason: wire.reason.map(TryInto::try_into).transpose()?,
            reward: wire.reward,
            deadline: Some(wire.deadline).filter(|&deadline| deadline != 0.0),
            earliest: wire.earliest,
            service_time: wire.service_time,
            position: Some(vector("position", wire.position)?.into()),
            geodetic: wire.geodetic.map(Into::into),
            loiter: wire.loiter.map(Loiter::try_from).transpose()?,
            priority: Some(wire.priority).filter(|&priority| priority > 0),
            load: optional("load", wire.load)?,
            pickup: optional_place("pickup", wire.pickup)?,
            aboard: wire.aboard,
            attempts: attempts.collect::<Result<_, _>>()?,
            action: wire.action,
            data: parsed_data(wire.data.as_deref()),
            max_attempts: wire.max_attempts,
            min_agents: wire.min_agents,
            heading: optional("heading", wire.heading)?,
            allowed_agents: wire.allowed_agents,
            after: wire.after.into_iter().map(Into::into).collect(),
            starts_with: wire.starts_with.map(Into::into),
        })
    }
}
