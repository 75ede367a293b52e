//! A survey's passes, and what has been flown of them.

use crate::mission::{AgentNo, Pass, Stretch};
use crate::proto::{
    self, Malformed, ensure, non_negative, number, positive, probability, some_vector, vector,
};

impl From<Pass> for proto::Pass {
    fn from(pass: Pass) -> Self {
        Self {
            survey: pass.survey,
            survey_id: pass.survey_id,
            from: some_vector(pass.from),
            to: some_vector(pass.to),
            swath: pass.swath,
            overlap: pass.overlap,
            speed: pass.speed,
            share: pass.share,
            tolerance: pass.tolerance,
            action: pass.action,
        }
    }
}

impl TryFrom<proto::Pass> for Pass {
    type Error = Malformed;

    fn try_from(wire: proto::Pass) -> Result<Self, Malformed> {
        let (from, to) = (vector("from", wire.from)?, vector("to", wire.to)?);
        ensure((to - from).norm_squared().is_normal(), || "its pass has no length".into())?;
        Ok(Self {
            survey: wire.survey,
            survey_id: wire.survey_id,
            from,
            to,
            swath: positive("swath", wire.swath)?,
            overlap: probability("overlap", wire.overlap)?,
            speed: wire.speed.map(|speed| positive("speed", speed)).transpose()?,
            share: probability("share", wire.share)?,
            tolerance: non_negative("tolerance", wire.tolerance)?,
            action: wire.action,
        })
    }
}

impl From<Stretch> for proto::Stretch {
    fn from(Stretch { agent, start, end, from, to }: Stretch) -> Self {
        Self { agent: agent as u32, start, end, from, to }
    }
}

impl TryFrom<proto::Stretch> for Stretch {
    type Error = Malformed;

    fn try_from(wire: proto::Stretch) -> Result<Self, Malformed> {
        let start = number("start", wire.start)?;
        Ok(Self {
            agent: wire.agent as AgentNo,
            start,
            end: number("end", wire.end)?.max(start),
            from: non_negative("from", wire.from)?,
            to: non_negative("to", wire.to)?,
        })
    }
}
