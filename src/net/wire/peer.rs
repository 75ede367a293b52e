//! Messages between agents.

use std::sync::Arc;

use prost::Message as _;

use super::{Malformed, ensure, non_negative, number, present, probability};
use crate::auction::{Claim, Entry};
use crate::mission::{AgentNo, TradeSettings};
use crate::net::proto::{self, peer_message};
use crate::protocol::{Body, Message, Quote, Record, Relayed};

pub(crate) fn encode_message(message: &Message) -> proto::PeerMessage {
    let body = match &message.body {
        Body::Bid(Entry { claim, bid, is_final }) => peer_message::Body::Bid(proto::Bid {
            claim: claim.map(Into::into),
            bid: *bid,
            r#final: *is_final,
        }),
        Body::Relay(rows) => peer_message::Body::Relay(proto::Relay {
            records: rows.iter().map(encode_record).collect(),
        }),
    };
    proto::PeerMessage { auction: message.auction, round: message.round, body: Some(body) }
}

fn encode_record(Relayed { record, hops, is_silent }: &Relayed) -> proto::Record {
    proto::Record {
        agent: record.agent as u32,
        incarnation: record.incarnation,
        auction: record.auction,
        lease: record.lease,
        claim: record.claim.map(Into::into),
        passive: record.is_passive,
        offer_tasks: record.quotes.iter().map(|quote| quote.claim.task).collect(),
        offer_successes: record.quotes.iter().map(|quote| quote.claim.success).collect(),
        offer_costs: record.quotes.iter().map(|quote| quote.cost).collect(),
        heard_by_all: record.is_heard_by_all,
        hops: *hops,
        silent: *is_silent,
    }
}

/// Decodes what the agent numbered `sender` sent, in a fleet of `fleet_size`.
pub(crate) fn decode_message(
    bytes: &[u8],
    sender: AgentNo,
    fleet_size: usize,
) -> Result<Message, Malformed> {
    let message =
        proto::PeerMessage::decode(bytes).map_err(|error| Malformed(error.to_string()))?;
    let body = match present("body", message.body)? {
        peer_message::Body::Bid(bid) => Body::Bid(Entry {
            claim: bid.claim.map(Claim::try_from).transpose()?,
            bid: number("bid", bid.bid)?,
            is_final: bid.r#final,
        }),
        peer_message::Body::Relay(proto::Relay { records }) => {
            ensure(records.len() <= fleet_size, || {
                format!("it has {} records for {fleet_size} agents", records.len())
            })?;
            let rows = records.into_iter().map(|record| decode_record(record, sender, fleet_size));
            Body::Relay(rows.collect::<Result<_, _>>()?)
        }
    };
    Ok(Message { auction: message.auction, round: message.round, body })
}

fn decode_record(
    record: proto::Record,
    sender: AgentNo,
    fleet_size: usize,
) -> Result<Relayed, Malformed> {
    let (agent, tasks) = (record.agent as AgentNo, &record.offer_tasks);
    ensure(agent < fleet_size, || {
        format!("it has a record of agent number {agent}, in a fleet of {fleet_size}")
    })?;
    ensure(record.hops > 0 || agent == sender, || {
        format!("it speaks as another: it gives agent number {agent}'s record as its own")
    })?;
    ensure(tasks.len() <= TradeSettings::MAX_OFFERS + 1, || {
        format!("a record has {} offers", tasks.len())
    })?;
    ensure(tasks.is_sorted_by(|a, b| a < b), || {
        "a record's offers are not in ascending order".into()
    })?;
    let lengths = [record.offer_successes.len(), record.offer_costs.len()];
    ensure(lengths == [tasks.len(); 2], || "a record's offer lists differ in length".into())?;
    let quotes = tasks.iter().zip(record.offer_successes).zip(record.offer_costs).map(
        |((&task, success), cost)| {
            Ok(Quote {
                claim: Claim { task, success: probability("success", success)? },
                cost: non_negative("cost", cost)?,
            })
        },
    );
    let decoded = Record {
        agent,
        incarnation: record.incarnation,
        auction: record.auction,
        lease: record.lease,
        claim: record.claim.map(Claim::try_from).transpose()?,
        quotes: quotes.collect::<Result<_, _>>()?,
        is_passive: record.passive,
        is_heard_by_all: record.heard_by_all,
    };
    Ok(Relayed { record: Arc::new(decoded), hops: record.hops, is_silent: record.silent })
}
