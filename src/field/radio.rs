//! What an agent in the field hears from its peers and its base, and the beacons that it sends.

use std::collections::BTreeMap;

use gcaa_core::HostTime;
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::{Observation, Packet, Peers};
use gcaa_core::vehicle_report::Beacon;

use super::Onboard;
use crate::autopilot::Autopilot;

/// Seconds of the host's.
const BEACON_INTERVAL: f64 = 0.5;

impl Onboard {
    pub fn handle_base(&mut self, observation: &Observation, autopilot: &Autopilot, now: f64) {
        // The base keeps time by the agents, so its clock is news only to one that has just started.
        if observation.is_launched && !std::mem::replace(&mut self.has_heard_base, true) {
            self.clock.hear(observation.tick.time, &autopilot.clock, now);
        }
        self.base.clone_from(&observation.feeds.base);
    }

    pub fn handle_base_lost(&mut self) {
        self.base = None;
        self.reports.forget_delivered();
    }

    /// From the start of that agent's that has this number.
    pub fn handle_address(&mut self, peer: AgentNo, incarnation: u32, address: &str) {
        self.reports.note_address(peer, incarnation, address);
    }

    /// Each agent's start and address, as far as they are known.
    pub fn addresses(&self) -> &BTreeMap<AgentNo, (u32, String)> {
        &self.reports.addresses
    }

    pub fn handle_connection(&mut self, peer: AgentNo, now: f64) {
        self.note_heard(peer, now);
        self.agent.handle_connection(peer, HostTime::from_secs(now));
    }

    pub fn handle_packet(&mut self, sender: AgentNo, packet: Packet, now: f64) {
        self.note_heard(sender, now);
        self.agent.handle_packet(sender, packet, HostTime::from_secs(now));
    }

    pub fn handle_beacon(
        &mut self,
        sender: AgentNo,
        beacon: Beacon,
        autopilot: &Autopilot,
        now: f64,
    ) {
        self.note_heard(sender, now);
        self.agent.handle_heartbeat(sender);
        self.earshot.note_beacon(
            sender,
            &beacon,
            self.report.state.map(|state| state.position),
            now,
        );
        if let Some(time) = beacon.time {
            self.clock.hear(time, &autopilot.clock, now);
        }
        let others =
            beacon.reports.into_iter().filter(|report| report.version.agent != self.briefing.no);
        others.for_each(|report| self.reports.keep(report, now));
        if !beacon.digest.is_empty() {
            let reports = self.reports.lacked(sender, &beacon.digest, now);
            self.beacons.extend(
                (!reports.is_empty()).then(|| (sender, Beacon { reports, ..Beacon::default() })),
            );
        }
    }

    pub fn poll_beacon(&mut self) -> Option<(AgentNo, Beacon)> {
        self.beacons.pop_front()
    }

    /// To every agent that could be dialled, since any may have come into range. One of those that are
    /// heard is shown a digest, each in turn.
    pub(super) fn send_beacons(&mut self, autopilot: &Autopilot, now: f64) {
        if now < self.beacons_due {
            return;
        }
        (self.beacons_due, self.beacon_rounds) = (now + BEACON_INTERVAL, self.beacon_rounds + 1);
        let (own, heard) = (self.briefing.no, self.earshot.heard(now));
        let partner = heard.get((own + self.beacon_rounds) % heard.len().max(1));
        let beacon = Beacon {
            time: self.clock.at(&autopilot.clock, now),
            position: self.report.state.map(|state| state.position),
            heard: self.earshot.just_heard(now),
            ..Beacon::default()
        };
        for &peer in self.reports.addresses.keys().filter(|&&peer| peer != own) {
            let digest = if partner == Some(&peer) { self.reports.digest() } else { Vec::new() };
            self.beacons.push_back((peer, Beacon { digest, ..beacon.clone() }));
        }
    }

    pub(super) fn review_neighbours(&mut self, now: f64) {
        self.agent.handle_peers(Peers {
            in_range: self.earshot.neighbours(now),
            unreachable: Vec::new(),
        });
    }

    fn note_heard(&mut self, peer: AgentNo, now: f64) {
        if self.earshot.note_heard(peer, now) {
            self.review_neighbours(now);
        }
    }
}
