//! What a policy tells a neighbour in one round.

use std::sync::Arc;

use super::Received;
use crate::mission::AgentNo;
use crate::proto::{self, Malformed, ensure};
use crate::strategy::Payload;

pub const MAX_CONTENT_BYTES: usize = 256 << 10;

#[derive(Clone, Debug, PartialEq)]
pub struct Opaque {
    pub(super) contents: Vec<Content>,
    pub(super) is_last: bool,
}

/// One message of a policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Content {
    pub data: Arc<[u8]>,
    pub is_json: bool,
}

impl Opaque {
    pub(super) fn received(
        &self,
        sender: AgentNo,
        auction: u64,
        round: u32,
    ) -> impl Iterator<Item = Received> {
        self.contents.iter().map(move |it| Received { sender, auction, round, content: it.clone() })
    }
}

impl Payload for Opaque {
    type Wire = proto::Opaque;

    const PHASE: u8 = 1;

    fn is_last(&self) -> bool {
        self.is_last
    }

    fn encode(&self) -> proto::Opaque {
        let content = |it: &Content| proto::Content { data: it.data.to_vec(), json: it.is_json };
        proto::Opaque { contents: self.contents.iter().map(content).collect(), last: self.is_last }
    }

    fn decode(wire: proto::Opaque, _: AgentNo, _: usize) -> Result<Self, Malformed> {
        ensure(wire.contents.len() <= 2, || "it has more than two contents".into())?;
        let content = |proto::Content { data, json }| {
            ensure(data.len() <= MAX_CONTENT_BYTES, || {
                format!("it has {} bytes, and the limit is {MAX_CONTENT_BYTES}", data.len())
            })?;
            Ok(Content { data: data.into(), is_json: json })
        };
        let contents = wire.contents.into_iter().map(content).collect::<Result<_, Malformed>>()?;
        Ok(Self { contents, is_last: wire.last })
    }
}
