//! What agents publish and pass on under `trade`.

use std::sync::Arc;

use crate::mission::{AgentNo, TaskNo, TradeSettings};
use crate::motion::Claim;
use crate::proto::{self, Malformed, ensure, non_negative, probability};
use crate::strategy::Payload;
use crate::strategy::replication::Version;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Relay {
    /// The records that may be new to the receiver.
    pub rows: Vec<Relayed>,
    /// The sender reaches these agents itself, so the receiver need not. They are sorted.
    pub(super) recipients: Arc<[AgentNo]>,
    /// The digest is usually empty. The receiver answers one with the rows that the sender lacks.
    pub(super) digest: Digest,
}

/// The version of each record in a table, sorted by agent.
pub(super) type Digest = Arc<[(AgentNo, Version)]>;

/// What an agent publishes about itself. Only its owner makes a new version.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub agent: AgentNo,
    /// Which start of the agent wrote it.
    pub incarnation: u32,
    /// The auction in which it was written.
    pub auction: u64,
    /// The auctions for which others may trade on it.
    pub lease: u32,
    /// The owner's estimate of the auctions that a record takes to cross its group.
    pub spread: Option<u32>,
    pub claim: Option<Claim>,
    /// When the claimed work should be over.
    pub claim_ends: Option<f64>,
    /// Each claim that it could make, with its cost. Every agent knows the tasks' own figures.
    pub offers: Vec<(Claim, f64)>,
    pub is_passive: bool,
    /// The whole fleet hears the owner directly, so nobody need pass this on.
    pub is_heard_by_all: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Relayed {
    pub record: Arc<Record>,
    /// The links that it had crossed when the sender got it: 0 for the sender's own.
    pub hops: u32,
    /// Someone in range of the owner has stopped hearing it, so this version's claim is void.
    pub is_silent: bool,
}

impl Record {
    pub fn task(&self) -> Option<TaskNo> {
        self.claim.map(|claim| claim.task)
    }

    pub fn cost(&self, task: TaskNo) -> Option<f64> {
        self.offers.iter().find(|(claim, _)| claim.task == task).map(|&(_, cost)| cost)
    }
}

impl Relayed {
    pub(super) fn version(&self) -> Version {
        let Record { incarnation, auction, .. } = *self.record;
        Version { incarnation, auction, is_silent: self.is_silent }
    }
}

impl Payload for Relay {
    type Wire = proto::Relay;

    const PHASE: u8 = 2;

    fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.digest.is_empty()
    }

    fn encode(&self) -> proto::Relay {
        let versions = || self.digest.iter().map(|(_, version)| version);
        let digest = (!self.digest.is_empty()).then(|| proto::Versions {
            agents: self.digest.iter().map(|&(agent, _)| agent as u32).collect(),
            incarnations: versions().map(|version| version.incarnation).collect(),
            auctions: versions().map(|version| version.auction).collect(),
            silent: versions().map(|version| version.is_silent).collect(),
        });
        proto::Relay {
            records: self.rows.iter().map(encode_record).collect(),
            told: self.recipients.iter().map(|&agent| agent as u32).collect(),
            digest,
        }
    }

    fn decode(wire: proto::Relay, sender: AgentNo, fleet_size: usize) -> Result<Self, Malformed> {
        let proto::Relay { records, told, digest } = wire;
        ensure(records.len() <= fleet_size, || {
            format!("it has {} records for {fleet_size} agents", records.len())
        })?;
        let rows = records.into_iter().map(|record| decode_record(record, sender, fleet_size));
        Ok(Self {
            rows: rows.collect::<Result<_, _>>()?,
            recipients: proto::agents(&told, fleet_size)?.into(),
            digest: decode_digest(digest.unwrap_or_default(), fleet_size)?,
        })
    }
}

fn decode_digest(wire: proto::Versions, fleet_size: usize) -> Result<Digest, Malformed> {
    let proto::Versions { agents, incarnations, auctions, silent } = wire;
    ensure([incarnations.len(), auctions.len(), silent.len()] == [agents.len(); 3], || {
        "its digest's lists differ in length".into()
    })?;
    let versions = incarnations.into_iter().zip(auctions).zip(silent);
    let versions = versions.map(|((incarnation, auction), is_silent)| Version {
        incarnation,
        auction,
        is_silent,
    });
    Ok(proto::agents(&agents, fleet_size)?.into_iter().zip(versions).collect())
}

fn encode_record(Relayed { record, hops, is_silent }: &Relayed) -> proto::Record {
    proto::Record {
        agent: record.agent as u32,
        incarnation: record.incarnation,
        auction: record.auction,
        lease: record.lease,
        spread: record.spread,
        claim: record.claim.map(Into::into),
        claim_ends: record.claim_ends,
        passive: record.is_passive,
        offer_tasks: record.offers.iter().map(|(claim, _)| claim.task).collect(),
        offer_successes: record.offers.iter().map(|(claim, _)| claim.success).collect(),
        offer_costs: record.offers.iter().map(|&(_, cost)| cost).collect(),
        heard_by_all: record.is_heard_by_all,
        hops: *hops,
        silent: *is_silent,
    }
}

fn decode_record(
    record: proto::Record,
    sender: AgentNo,
    fleet_size: usize,
) -> Result<Relayed, Malformed> {
    let agent = proto::relayed_agent(record.agent, record.hops, sender, fleet_size)?;
    let tasks = &record.offer_tasks;
    ensure(tasks.len() <= TradeSettings::MAX_OFFERS + 1, || {
        format!("a record has {} offers", tasks.len())
    })?;
    ensure(tasks.is_sorted_by(|a, b| a < b), || {
        "a record's offers are not in ascending order".into()
    })?;
    let lengths = [record.offer_successes.len(), record.offer_costs.len()];
    ensure(lengths == [tasks.len(); 2], || "a record's offer lists differ in length".into())?;
    let columns = tasks.iter().zip(record.offer_successes).zip(record.offer_costs);
    let offers = columns.map(|((&task, success), cost)| {
        let claim = Claim { task, success: probability("success", success)? };
        Ok((claim, non_negative("cost", cost)?))
    });
    let decoded = Record {
        agent,
        incarnation: record.incarnation,
        auction: record.auction,
        lease: record.lease,
        spread: record.spread,
        claim: record.claim.map(Claim::try_from).transpose()?,
        claim_ends: record.claim_ends.map(|end| non_negative("claim_ends", end)).transpose()?,
        offers: offers.collect::<Result<_, _>>()?,
        is_passive: record.passive,
        is_heard_by_all: record.heard_by_all,
    };
    Ok(Relayed { record: Arc::new(decoded), hops: record.hops, is_silent: record.silent })
}
