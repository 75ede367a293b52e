//! What an agent in the field hears from its peers and its base, and the beacons that it sends.

use std::collections::{BTreeMap, VecDeque};

use gcaa_core::HostTime;
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::{Observation, Packet, Peers};
use gcaa_core::vehicle_report::Beacon;

use super::Member;
use super::neighbours::NeighbourTable;
use super::reports::{PeerAddress, ReportStore};
use crate::vehicle::VehicleClock;

/// Beacons are this many host seconds apart.
const BEACON_INTERVAL: f64 = 0.5;

pub(crate) struct Radio {
    pub neighbours: NeighbourTable,
    pub reports: ReportStore,
    has_heard_base_clock: bool,
    outbox: VecDeque<(AgentNo, Beacon)>,
    beacon_round: usize,
    beacons_due: HostTime,
}

impl Radio {
    pub fn new(range: Option<f64>, now: HostTime) -> Self {
        Self {
            neighbours: NeighbourTable::new(range),
            reports: ReportStore::default(),
            has_heard_base_clock: false,
            outbox: VecDeque::new(),
            beacon_round: 0,
            beacons_due: now,
        }
    }
}

impl Member {
    pub fn handle_base(&mut self, observation: &Observation, clock: &VehicleClock, now: HostTime) {
        // The base keeps time by the agents, so only an agent that has just started learns from its clock.
        if observation.is_launched && !self.radio.has_heard_base_clock {
            self.radio.has_heard_base_clock = true;
            self.clock.observe(observation.tick.time, clock, now);
        }
        self.sources.base.clone_from(&observation.feeds.base);
    }

    pub fn handle_base_lost(&mut self) {
        self.sources.base = None;
        self.radio.reports.forget_delivered();
    }

    pub fn handle_address(&mut self, peer: AgentNo, incarnation: u32, address: &str) {
        self.radio.reports.note_address(peer, incarnation, address);
    }

    pub fn addresses(&self) -> &BTreeMap<AgentNo, PeerAddress> {
        &self.radio.reports.addresses
    }

    pub fn handle_connection(&mut self, peer: AgentNo, now: HostTime) {
        // A newcomer dials an agent that has no address for it, and must be sent beacons all the same.
        let unknown = PeerAddress { incarnation: 0, address: String::new() };
        self.radio.reports.addresses.entry(peer).or_insert(unknown);
        self.note_heard(peer, now);
        self.agent.handle_connection(peer, now);
    }

    pub fn handle_packet(&mut self, sender: AgentNo, packet: Packet, now: HostTime) {
        self.note_heard(sender, now);
        self.agent.handle_packet(sender, packet, now);
    }

    pub fn handle_beacon(
        &mut self,
        sender: AgentNo,
        beacon: Beacon,
        clock: &VehicleClock,
        now: HostTime,
    ) {
        self.note_heard(sender, now);
        self.agent.handle_heartbeat(sender);
        let position = self.report.state.map(|state| state.position);
        self.radio.neighbours.note_beacon(sender, &beacon, position, now);
        if let Some(time) = beacon.time {
            self.clock.observe(time, clock, now);
        }
        for report in beacon.reports {
            if report.version.agent != self.briefing.no {
                self.radio.reports.insert(report, now);
            }
        }
        if !beacon.digest.is_empty() {
            let reports = self.radio.reports.missing_from(sender, &beacon.digest, now);
            if !reports.is_empty() {
                self.radio.outbox.push_back((sender, Beacon { reports, ..Beacon::default() }));
            }
        }
    }

    pub fn poll_beacon(&mut self) -> Option<(AgentNo, Beacon)> {
        self.radio.outbox.pop_front()
    }

    /// A beacon goes to every agent with an address, since any may have come into range. The peers that
    /// are heard take turns to be sent a digest of the reports.
    pub(crate) fn send_beacons(&mut self, clock: &VehicleClock, now: HostTime) {
        let radio = &mut self.radio;
        if now < radio.beacons_due {
            return;
        }
        radio.beacons_due = now + BEACON_INTERVAL;
        radio.beacon_round += 1;
        let own = self.briefing.no;
        let heard = radio.neighbours.heard(now);
        let partner = heard.get((own + radio.beacon_round) % heard.len().max(1));
        let beacon = Beacon {
            time: self.clock.at(clock, now),
            position: self.report.state.map(|state| state.position),
            heard: radio.neighbours.for_beacon(now),
            ..Beacon::default()
        };
        for &peer in radio.reports.addresses.keys().filter(|&&peer| peer != own) {
            let digest = if partner == Some(&peer) { radio.reports.digest() } else { Vec::new() };
            radio.outbox.push_back((peer, Beacon { digest, ..beacon.clone() }));
        }
    }

    pub(crate) fn update_neighbours(&mut self, now: HostTime) {
        let in_range = self.radio.neighbours.in_range(now);
        self.agent.handle_peers(Peers { in_range, unreachable: Vec::new() });
    }

    fn note_heard(&mut self, peer: AgentNo, now: HostTime) {
        if self.radio.neighbours.note_heard(peer, now) {
            self.update_neighbours(now);
        }
    }
}
