//! The reports that an agent carries for its peers, and where those peers can be dialled.

use std::collections::BTreeMap;

use gcaa_core::HostTime;
use gcaa_core::mission::AgentNo;
use gcaa_core::vehicle_report::{ReportVersion, VehicleReport};

#[derive(Clone, PartialEq)]
pub struct PeerAddress {
    /// The peer listened there in this start. A later start's address replaces it.
    pub incarnation: u32,
    pub address: String,
}

#[derive(Default)]
pub(crate) struct ReportStore {
    /// Each agent's latest report is kept with the time at which it was written.
    latest: BTreeMap<AgentNo, (VehicleReport, HostTime)>,
    /// The base has been given these in this session.
    delivered: BTreeMap<AgentNo, ReportVersion>,
    pub addresses: BTreeMap<AgentNo, PeerAddress>,
}

impl ReportStore {
    pub fn insert(&mut self, report: VehicleReport, now: HostTime) {
        let ReportVersion { agent, incarnation, .. } = report.version;
        if self.latest.get(&agent).is_none_or(|(old, _)| old.version < report.version) {
            self.note_address(agent, incarnation, &report.peer_address);
            let written = now - report.aircraft.news_age;
            self.latest.insert(agent, (report, written));
        }
    }

    pub fn note_address(&mut self, agent: AgentNo, incarnation: u32, address: &str) {
        if self.addresses.get(&agent).is_none_or(|old| old.incarnation <= incarnation) {
            self.addresses.insert(agent, PeerAddress { incarnation, address: address.into() });
        }
    }

    pub fn has_robot(&self) -> bool {
        self.latest.values().any(|(report, _)| report.aircraft.robot)
    }

    pub fn digest(&self) -> Vec<ReportVersion> {
        self.latest.values().map(|(report, _)| report.version).collect()
    }

    /// Returns the reports that a peer with this digest lacks. Of an agent that reaches the base by itself,
    /// one report from each start is enough, for its address.
    pub fn missing_from(
        &self,
        peer: AgentNo,
        digest: &[ReportVersion],
        now: HostTime,
    ) -> Vec<VehicleReport> {
        let is_missing = |(report, _): &&(VehicleReport, HostTime)| {
            let own = report.version;
            let theirs =
                digest.binary_search_by_key(&own.agent, |it| it.agent).map(|at| digest[at]);
            own.agent != peer
                && theirs.ok().is_none_or(|it| {
                    it.incarnation < own.incarnation || it < own && !report.hears_base
                })
        };
        self.latest.values().filter(is_missing).map(|latest| with_age(latest, now)).collect()
    }

    /// Returns the reports that the base has not yet had from this agent.
    pub fn take_for_base(&mut self, now: HostTime) -> Vec<VehicleReport> {
        let is_new = |(report, _): &&(VehicleReport, HostTime)| {
            self.delivered.insert(report.version.agent, report.version) != Some(report.version)
        };
        self.latest.values().filter(is_new).map(|latest| with_age(latest, now)).collect()
    }

    pub fn forget_delivered(&mut self) {
        self.delivered.clear();
    }
}

fn with_age((report, written): &(VehicleReport, HostTime), now: HostTime) -> VehicleReport {
    let mut report = report.clone();
    report.aircraft.news_age = (now - *written).max(0.0);
    report
}
