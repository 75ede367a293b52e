//! Tasks as agents see them.

use crate::mission::{AgentNo, Completion, Destination, Goal, Loiter, StopKind, Task, Timing};
use crate::proto::{
    self, Malformed, non_negative, number, positive, probability, some_vector, vector,
};

/// The wire names a stop by a number and a kind. It keeps the largest number for the home, and leaves out the kind
/// of a task.
impl StopKind {
    pub fn to_wire(self) -> (u32, i32) {
        match self {
            Self::Task(no) => (no, 0),
            Self::Pickup(no) => (no, proto::StopKind::Pickup.into()),
            Self::Pass(no, false) => (no, proto::StopKind::Pass.into()),
            Self::Pass(no, true) => (no, proto::StopKind::ReversedPass.into()),
            Self::Station(no) => (no, proto::StopKind::Station.into()),
            Self::Home => (u32::MAX, 0),
        }
    }

    pub fn from_wire(number: u32, kind: i32) -> Result<Self, Malformed> {
        match proto::StopKind::try_from(kind) {
            Ok(proto::StopKind::Pickup) => Ok(Self::Pickup(number)),
            Ok(proto::StopKind::Pass) => Ok(Self::Pass(number, false)),
            Ok(proto::StopKind::ReversedPass) => Ok(Self::Pass(number, true)),
            Ok(proto::StopKind::Station) => Ok(Self::Station(number)),
            Ok(_) if number == u32::MAX => Ok(Self::Home),
            Ok(_) => Ok(Self::Task(number)),
            Err(_) => Err(Malformed(format!("{kind} is not a known StopKind"))),
        }
    }
}

impl From<&Completion> for proto::Completion {
    fn from(&Completion { agent, success, end }: &Completion) -> Self {
        Self { agent: agent as u32, success, end }
    }
}

impl TryFrom<&proto::Completion> for Completion {
    type Error = Malformed;

    fn try_from(
        &proto::Completion { agent, success, end }: &proto::Completion,
    ) -> Result<Self, Malformed> {
        let success = probability("success", success)?;
        let end = number("end", end)?;
        Ok(Self { agent: agent as AgentNo, success, end })
    }
}

impl From<&Task> for proto::Task {
    fn from(task: &Task) -> Self {
        Self {
            number: task.no,
            id: task.id.clone(),
            position: some_vector(task.position),
            velocity: if let Goal::Point { velocity } = task.goal {
                some_vector(velocity)
            } else {
                None
            },
            loiter: task.loiter().map(Into::into),
            appears_at: task.appears_at,
            deadline: task.deadline,
            timing: if task.timing == Timing::At { proto::Timing::At } else { proto::Timing::By }
                .into(),
            reward: task.reward,
            cost_weight: task.cost_weight,
            time_weight: task.time_weight(),
            commit_radius: task.commit_radius,
            commit_time: task.commit_time,
            requires: task.requires.clone(),
            max_agents: task.max_agents,
            earliest: task.earliest,
            service_time: task.service_time,
            done_by: task.done_by.iter().map(Into::into).collect(),
            load: task.load,
            pickup: task.pickup.map(Into::into),
            collected: task.collected.map(Into::into),
            priority: task.priority,
            terms: (!task.terms.is_plain()).then(|| (&task.terms).into()),
            log: (!task.log.is_empty()).then(|| (&task.log).into()),
        }
    }
}

impl TryFrom<proto::Task> for Task {
    type Error = Malformed;

    fn try_from(task: proto::Task) -> Result<Self, Malformed> {
        let mut destination = Destination {
            kind: StopKind::Task(task.number),
            earliest: number("earliest", task.earliest)?,
            service_time: non_negative("service_time", task.service_time)?,
            position: vector("position", task.position)?,
            goal: match task.loiter {
                Some(loiter) => Goal::Loiter(loiter.try_into()?),
                None => Goal::Point { velocity: vector("velocity", task.velocity)? },
            },
            deadline: number("deadline", task.deadline)?,
            timing: match task.timing() {
                proto::Timing::By => {
                    Timing::By { time_weight: non_negative("time_weight", task.time_weight)? }
                }
                proto::Timing::At | proto::Timing::Unspecified => Timing::At,
            },
            reward: non_negative("reward", task.reward)?,
            cost_weight: non_negative("cost_weight", task.cost_weight)?,
        };
        destination.earliest = destination.earliest.min(destination.arrival());
        Ok(Self {
            no: task.number,
            destination,
            appears_at: number("appears_at", task.appears_at)?,
            commit_radius: non_negative("commit_radius", task.commit_radius)?,
            commit_time: number("commit_time", task.commit_time)?.min(destination.arrival()),
            done_by: task.done_by.iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            priority: task.priority,
            load: non_negative("load", task.load)?,
            pickup: task.pickup.map(TryInto::try_into).transpose()?,
            collected: task.collected.map(TryInto::try_into).transpose()?,
            terms: task.terms.unwrap_or_default().try_into()?,
            log: task.log.unwrap_or_default().try_into()?,
            max_agents: task.max_agents,
            requires: task.requires,
            id: task.id,
        })
    }
}

impl From<Loiter> for proto::Loiter {
    fn from(Loiter { radius, duration }: Loiter) -> Self {
        Self { radius, duration }
    }
}

impl TryFrom<proto::Loiter> for Loiter {
    type Error = Malformed;

    fn try_from(proto::Loiter { radius, duration }: proto::Loiter) -> Result<Self, Malformed> {
        Ok(Self {
            radius: non_negative("radius", radius)?,
            duration: positive("duration", duration)?,
        })
    }
}
