//! An agent's metrics.

use std::sync::atomic::Ordering::Relaxed;

use gcaa_core::agent::Counters;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::view;
use crate::daemon::metrics::{Gauge, register, seconds_histogram};
use crate::net::mesh::Traffic;
use crate::proto;

type Reading = fn(&proto::Counters) -> u64;

const COUNTERS: [(&str, &str, Reading); 9] = [
    ("auctions", "Auctions held", |counted| counted.auctions),
    ("unfinished_auctions", "Auctions that the end of their period cut short", |counted| {
        counted.unfinished_auctions
    }),
    ("rounds", "Rounds held", |counted| counted.rounds),
    ("round_timeouts", "Rounds that ended without some neighbour", |counted| {
        counted.round_timeouts
    }),
    ("messages_sent", "Messages sent, one for each receiver", |counted| counted.messages_sent),
    ("messages_received", "Messages received", |counted| counted.messages_received),
    (
        "messages_dropped",
        "Messages dropped by a full queue, an imitated fault, or as out of range",
        |counted| counted.messages_dropped,
    ),
    ("sent_bytes", "Bytes of messages sent", |counted| counted.bytes_sent),
    ("received_bytes", "Bytes of messages received", |counted| counted.bytes_received),
];

pub(super) struct AgentMetrics {
    counters: [Counter; 9],
    peers_refused: Counter,
    auction_seconds: Histogram,
    auction_rounds: Histogram,
    peers: Gauge,
    peers_connected: Gauge,
    bid: Gauge,
    /// The counters stood at these values when the last auction ended.
    last: Counters,
}

impl AgentMetrics {
    pub fn new() -> (Self, Registry) {
        let mut registry = Registry::with_prefix("gcaa_agent");
        let into = &mut registry;
        let metrics = Self {
            counters: COUNTERS
                .map(|(name, help, _)| register(into, name, help, Counter::default())),
            peers_refused: register(
                into,
                "peers_refused",
                "Connections refused or closed for cause",
                Counter::default(),
            ),
            auction_seconds: register(
                into,
                "auction_seconds",
                "Time that an auction took",
                seconds_histogram(),
            ),
            auction_rounds: register(
                into,
                "auction_rounds",
                "Rounds in an auction",
                Histogram::new(exponential_buckets(1.0, 2.0, 8)),
            ),
            peers: register(into, "peers", "Agents in range", Gauge::default()),
            peers_connected: register(
                into,
                "peers_connected",
                "Agents in range with a connection",
                Gauge::default(),
            ),
            bid: register(into, "bid", "The marginal utility of the task held", Gauge::default()),
            last: Counters::default(),
        };
        (metrics, registry)
    }

    pub fn count(&mut self, own: Counters, traffic: &Traffic) {
        let counted = view::counters(own, traffic);
        // A new mission starts them from zero, which Prometheus takes for a restart.
        for (counter, (.., reading)) in self.counters.iter().zip(COUNTERS) {
            counter.inner().store(reading(&counted), Relaxed);
        }
        self.peers_refused.inner().store(traffic.refused.load(Relaxed), Relaxed);
        if own.auctions != self.last.auctions {
            self.auction_seconds.observe(own.last_auction_seconds);
            self.auction_rounds.observe(own.rounds.saturating_sub(self.last.rounds) as f64);
            self.last = own;
        }
    }

    pub fn show(&self, view: &proto::AgentView) {
        self.peers.set(view.peers.len() as f64);
        self.peers_connected.set(view.peers.iter().filter(|peer| peer.connected).count() as f64);
        self.bid
            .set(view.agents.iter().find(|belief| belief.id == view.id).map_or(0.0, |own| own.bid));
    }
}
