//! Attempts, ties and task events, as clients get them.

use crate::allocation::{Reason, ReasonKind};
use crate::proto::{self, Malformed, number};
use crate::work_report::{After, StartsWith, TaskAttempt, TaskEvent, TaskEventKind, parsed_data};

impl From<After> for proto::After {
    fn from(After { task, min_gap, max_gap }: After) -> Self {
        Self { task, min_gap, max_gap }
    }
}

impl From<proto::After> for After {
    fn from(proto::After { task, min_gap, max_gap }: proto::After) -> Self {
        Self { task, min_gap, max_gap }
    }
}

impl From<StartsWith> for proto::StartsWith {
    fn from(StartsWith { task, min_offset, max_offset }: StartsWith) -> Self {
        Self { task, min_offset, max_offset }
    }
}

impl From<proto::StartsWith> for StartsWith {
    fn from(proto::StartsWith { task, min_offset, max_offset }: proto::StartsWith) -> Self {
        Self { task, min_offset, max_offset }
    }
}

impl TaskAttempt {
    pub(super) fn to_wire(&self) -> proto::TaskAttempt {
        let Self { agent, start, end, success, result } = self.clone();
        proto::TaskAttempt { agent, start, end, success, result }
    }

    pub(super) fn from_wire(wire: proto::TaskAttempt) -> Result<Self, Malformed> {
        let proto::TaskAttempt { agent, start, end, success, result } = wire;
        Ok(Self {
            agent,
            start: number("start", start)?,
            end: number("end", end)?,
            success,
            result,
        })
    }
}

impl From<Reason> for proto::Reason {
    fn from(Reason { kind, text }: Reason) -> Self {
        Self { kind: kind.to_wire(), text }
    }
}

impl TryFrom<proto::Reason> for Reason {
    type Error = Malformed;

    fn try_from(proto::Reason { kind, text }: proto::Reason) -> Result<Self, Malformed> {
        Ok(Self { kind: ReasonKind::from_wire(kind)?, text })
    }
}

impl From<&TaskEvent> for proto::TaskEvent {
    fn from(event: &TaskEvent) -> Self {
        Self {
            sequence: event.sequence,
            time: event.time,
            kind: event.kind.to_wire(),
            task: event.task.clone(),
            data: event.data.as_ref().map(ToString::to_string),
            attempt: event.attempt.as_ref().map(TaskAttempt::to_wire),
            reason: event.reason.clone().map(Into::into),
        }
    }
}

impl TryFrom<proto::TaskEvent> for TaskEvent {
    type Error = Malformed;

    fn try_from(wire: proto::TaskEvent) -> Result<Self, Malformed> {
        Ok(Self {
            sequence: wire.sequence,
            time: number("time", wire.time)?,
            kind: TaskEventKind::from_wire(wire.kind)?,
            task: wire.task,
            data: parsed_data(wire.data.as_deref()),
            attempt: wire.attempt.map(TaskAttempt::from_wire).transpose()?,
            reason: wire.reason.map(TryInto::try_into).transpose()?,
        })
    }
}
