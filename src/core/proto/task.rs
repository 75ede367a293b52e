//! Tasks as agents see them.

use crate::mission::{AgentNo, Completion, Goal, Loiter, Task, Timing};
use crate::proto::{
    self, Malformed, non_negative, number, positive, probability, some_vector, vector,
};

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
        let (success, end) = (probability("success", success)?, number("end", end)?);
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
        }
    }
}

impl TryFrom<proto::Task> for Task {
    type Error = Malformed;

    fn try_from(task: proto::Task) -> Result<Self, Malformed> {
        let decoded = Self {
            earliest: number("earliest", task.earliest)?,
            service_time: non_negative("service_time", task.service_time)?,
            done_by: task.done_by.iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            no: task.number,
            position: vector("position", task.position)?,
            goal: match task.loiter {
                Some(loiter) => Goal::Loiter(loiter.try_into()?),
                None => Goal::Point { velocity: vector("velocity", task.velocity)? },
            },
            appears_at: number("appears_at", task.appears_at)?,
            deadline: number("deadline", task.deadline)?,
            timing: match task.timing() {
                proto::Timing::By => {
                    Timing::By { time_weight: non_negative("time_weight", task.time_weight)? }
                }
                proto::Timing::At | proto::Timing::Unspecified => Timing::At,
            },
            reward: non_negative("reward", task.reward)?,
            cost_weight: non_negative("cost_weight", task.cost_weight)?,
            commit_radius: non_negative("commit_radius", task.commit_radius)?,
            commit_time: number("commit_time", task.commit_time)?,
            max_agents: task.max_agents,
            requires: task.requires,
            id: task.id,
        };
        let [commit_time, earliest] =
            [decoded.commit_time, decoded.earliest].map(|time| time.min(decoded.arrival()));
        Ok(Self { commit_time, earliest, ..decoded })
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
