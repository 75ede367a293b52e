//! Checks `[faults]`.

use gcaa_core::Error;
use gcaa_core::mission::{Bursts, Faults, Noise, Outage, OutageKind, Partition};

use super::check::{self, Ids, non_negative, optional, probability};
use super::schema::{FaultsEntry, PartitionEntry, required};
use crate::errors::{Locate, each_item};

const MAX_EVENTS: usize = 1000;

/// Delayed messages wait in memory, so the wait is bounded.
const MAX_DELAY: f64 = 60.0;

pub(super) fn faults(entry: &FaultsEntry, agents: &Ids) -> Result<Faults, Error> {
    let mut outages = Vec::new();
    each("crashes", entry.crashes.as_deref(), |crash| {
        let span = span(("at", crash.at), ("restart_at", crash.restart_at))?;
        add_outage(&mut outages, OutageKind::Crash, crash.agent.as_deref(), span, agents)
    })?;
    each("pauses", entry.pauses.as_deref(), |pause| {
        let span = span(("from", pause.from), ("until", pause.until))?;
        add_outage(&mut outages, OutageKind::Pause, pause.agent.as_deref(), span, agents)
    })?;
    Ok(Faults {
        seed: entry.seed.unwrap_or(0),
        loss: probability("loss", entry.loss.unwrap_or(0.0))?,
        bursts: entry.bursts.map(bursts).transpose().under("bursts")?,
        delay: check::within("delay", entry.delay.unwrap_or(0.0), 0.0..=MAX_DELAY)?,
        jitter: check::within("jitter", entry.jitter.unwrap_or(0.0), 0.0..=MAX_DELAY)?,
        duplication: probability("duplication", entry.duplication.unwrap_or(0.0))?,
        partitions: each("partitions", entry.partitions.as_deref(), |entry| {
            partition(entry, agents)
        })?,
        outages,
        extra_drain: check::within("extra_drain", entry.extra_drain.unwrap_or(0.0), 0.0..=10.0)?,
        noise: Noise {
            position: non_negative("position_noise", entry.position_noise.unwrap_or(0.0))?,
            velocity: non_negative("velocity_noise", entry.velocity_noise.unwrap_or(0.0))?,
            disturbance: non_negative("disturbance", entry.disturbance.unwrap_or(0.0))?,
        },
    })
}

fn each<Entry, Valid>(
    key: &str,
    entries: Option<&[Entry]>,
    read: impl FnMut(&Entry) -> Result<Valid, Error>,
) -> Result<Vec<Valid>, Error> {
    let entries = entries.unwrap_or_default();
    check::at_most(key, entries.len(), MAX_EVENTS)?;
    each_item(entries, read).under(key)
}

fn bursts(given: Bursts) -> Result<Bursts, Error> {
    Ok(Bursts {
        share: probability("share", given.share)?,
        duration: check::positive("duration", given.duration)?,
    })
}

fn span(
    (from_key, from): (&str, Option<f64>),
    (until_key, until): (&str, Option<f64>),
) -> Result<(f64, f64), Error> {
    let from = check::time(from_key, required(from_key, from)?)?;
    let until = optional(until_key, until, check::time)?.unwrap_or(f64::INFINITY);
    if until <= from {
        bail_at!(until_key, "{until} is not after {from_key}, {from}");
    }
    Ok((from, until))
}

fn partition(entry: &PartitionEntry, agents: &Ids) -> Result<Partition, Error> {
    let (from, until) = span(("from", entry.from), ("until", entry.until))?;
    let side = required("agents", entry.agents.as_ref())?.iter().map(|id| agents.find(id));
    let agents = side.collect::<Result<_, _>>().under("agents")?;
    Ok(Partition { from, until, agents, one_way: entry.one_way.unwrap_or(false) })
}

fn add_outage(
    outages: &mut Vec<Outage>,
    kind: OutageKind,
    id: Option<&str>,
    (from, until): (f64, f64),
    agents: &Ids,
) -> Result<(), Error> {
    let id = required("agent", id)?;
    let agent = agents.find(id).under("agent")?;
    let overlaps =
        |other: &&Outage| other.agent == agent && other.from < until && from < other.until;
    if let Some(other) = outages.iter().find(overlaps) {
        bail!("it overlaps the crash or pause of {id:?} that begins at {}", other.from);
    }
    outages.push(Outage { agent, kind, from, until });
    Ok(())
}
