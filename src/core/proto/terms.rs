//! A task's terms, and what has happened at it.

use crate::mission::{
    AgentNo, Attempt, MAX_AGENTS, MAX_ATTEMPTS, MAX_DATA_BYTES, MAX_MIN_AGENTS, MAX_TIES, Partner,
    Prerequisite, Readiness, Terms, WorkLog, WorkStart,
};
use crate::proto::{self, Malformed, ensure, non_negative, number, probability};

/// An event's key has room for this many.
const MAX_REVISION: u32 = 1 << 28;

impl From<&Terms> for proto::TaskTerms {
    fn from(terms: &Terms) -> Self {
        let prerequisite = |&Prerequisite { task, min_gap, max_gap, ended }: &Prerequisite| {
            proto::Prerequisite { task, min_gap, max_gap, ended }
        };
        let partner = |it: &Partner| proto::Partner {
            task: it.task,
            min_offset: it.min_offset,
            max_offset: it.max_offset,
            meeting: it.is_meeting,
            declared: it.is_declared,
        };
        Self {
            action: terms.action.clone(),
            data: terms.data.clone(),
            max_attempts: terms.max_attempts,
            drawn: terms.is_drawn,
            agents: terms.agents.iter().map(|&agent| agent as u32).collect(),
            min_agents: terms.min_agents,
            after: terms.after.iter().map(prerequisite).collect(),
            partners: terms.partners.iter().map(partner).collect(),
            revision: terms.revision,
            retry_of: terms.retry_of,
            kept_until: terms.kept_until,
            pass: terms.pass.clone().map(|pass| (*pass).into()),
            heading: terms.heading,
        }
    }
}

impl TryFrom<proto::TaskTerms> for Terms {
    type Error = Malformed;

    fn try_from(wire: proto::TaskTerms) -> Result<Self, Malformed> {
        let is_valid = wire.max_attempts <= MAX_ATTEMPTS
            && wire.min_agents <= MAX_MIN_AGENTS
            && wire.after.len().max(wire.partners.len()) <= MAX_TIES
            && wire.revision < MAX_REVISION;
        ensure(is_valid, || "its task's terms are past their limits".into())?;
        let prerequisite = |it: proto::Prerequisite| {
            Ok(Prerequisite {
                task: it.task,
                min_gap: non_negative("min_gap", it.min_gap)?,
                max_gap: it.max_gap.map(|gap| non_negative("max_gap", gap)).transpose()?,
                ended: it.ended.map(|end| number("ended", end)).transpose()?,
            })
        };
        let partner = |it: proto::Partner| {
            let min_offset = number("min_offset", it.min_offset)?;
            Ok(Partner {
                task: it.task,
                min_offset,
                max_offset: number("max_offset", it.max_offset)?.max(min_offset),
                is_meeting: it.meeting,
                is_declared: it.declared,
            })
        };
        Ok(Self {
            action: bounded("action", wire.action)?,
            data: bounded("data", wire.data)?,
            max_attempts: wire.max_attempts.max(1),
            is_drawn: wire.drawn,
            agents: proto::agents(&wire.agents, MAX_AGENTS)?,
            min_agents: wire.min_agents.max(1),
            after: wire.after.into_iter().map(prerequisite).collect::<Result<_, Malformed>>()?,
            partners: wire.partners.into_iter().map(partner).collect::<Result<_, Malformed>>()?,
            revision: wire.revision,
            retry_of: wire.retry_of,
            kept_until: non_negative("kept_until", wire.kept_until)?,
            pass: wire.pass.map(|pass| pass.try_into().map(Box::new)).transpose()?,
            heading: wire.heading.map(|it| number("heading", it)).transpose()?,
        })
    }
}

fn bounded(field: &str, text: Option<String>) -> Result<Option<String>, Malformed> {
    let bytes = text.as_ref().map_or(0, String::len);
    ensure(bytes <= MAX_DATA_BYTES, || format!("its {field} has {bytes} bytes")).map(|()| text)
}

impl From<&WorkLog> for proto::TaskLog {
    fn from(log: &WorkLog) -> Self {
        Self {
            attempts: log.attempts.iter().map(Into::into).collect(),
            starts: log.starts.iter().copied().map(Into::into).collect(),
            readiness: log.readiness.iter().copied().map(Into::into).collect(),
            under_way: log.is_under_way,
            stretches: log.stretches.iter().copied().map(Into::into).collect(),
        }
    }
}

impl TryFrom<proto::TaskLog> for WorkLog {
    type Error = Malformed;

    fn try_from(wire: proto::TaskLog) -> Result<Self, Malformed> {
        Ok(Self {
            attempts: wire.attempts.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            starts: wire.starts.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            readiness: wire
                .readiness
                .into_iter()
                .map(TryInto::try_into)
                .collect::<Result<_, _>>()?,
            is_under_way: wire.under_way,
            stretches: wire
                .stretches
                .into_iter()
                .map(TryInto::try_into)
                .collect::<Result<_, _>>()?,
            blocked: Vec::new(),
        })
    }
}

impl From<&Attempt> for proto::Attempt {
    fn from(attempt: &Attempt) -> Self {
        let Attempt { agent, start, end, success, result } = attempt.clone();
        Self { agent: agent as u32, start, end, success, result }
    }
}

impl TryFrom<proto::Attempt> for Attempt {
    type Error = Malformed;

    fn try_from(wire: proto::Attempt) -> Result<Self, Malformed> {
        let start = number("start", wire.start)?;
        Ok(Self {
            agent: wire.agent as AgentNo,
            start,
            end: number("end", wire.end)?.max(start),
            success: wire.success.map(|chance| probability("success", chance)).transpose()?,
            result: bounded("result", wire.result)?,
        })
    }
}

impl From<WorkStart> for proto::WorkStart {
    fn from(WorkStart { agent, time, until }: WorkStart) -> Self {
        Self { agent: agent as u32, time, until }
    }
}

impl TryFrom<proto::WorkStart> for WorkStart {
    type Error = Malformed;

    fn try_from(wire: proto::WorkStart) -> Result<Self, Malformed> {
        let (time, until) = (number("time", wire.time)?, number("until", wire.until)?);
        Ok(Self { agent: wire.agent as AgentNo, time, until })
    }
}

impl From<Readiness> for proto::Readiness {
    fn from(Readiness { agent, from, until }: Readiness) -> Self {
        Self { agent: agent as u32, from, until }
    }
}

impl TryFrom<proto::Readiness> for Readiness {
    type Error = Malformed;

    fn try_from(wire: proto::Readiness) -> Result<Self, Malformed> {
        let (from, until) = (number("from", wire.from)?, number("until", wire.until)?);
        Ok(Self { agent: wire.agent as AgentNo, from, until })
    }
}
