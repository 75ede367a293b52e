//! What an agent tells its neighbours in a round.

use crate::mission::AgentNo;
use crate::motion::Claim;
use crate::proto::{self, Malformed, number};
use crate::strategy::Payload;

/// The paper calls these three fields z, y and c.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bid {
    pub claim: Option<Claim>,
    pub value: f64,
    pub is_final: bool,
}

impl Payload for Bid {
    type Wire = proto::Bid;

    const PHASE: u8 = 1;

    fn is_last(&self) -> bool {
        self.is_final
    }

    fn encode(&self) -> proto::Bid {
        proto::Bid { claim: self.claim.map(Into::into), bid: self.value, r#final: self.is_final }
    }

    fn decode(wire: proto::Bid, _: AgentNo, _: usize) -> Result<Self, Malformed> {
        Ok(Self {
            claim: wire.claim.map(Claim::try_from).transpose()?,
            value: number("bid", wire.bid)?,
            is_final: wire.r#final,
        })
    }
}
