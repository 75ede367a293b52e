//! The reports that an agent carries for its peers, and where those peers can be dialled.

use std::collections::BTreeMap;

use gcaa_core::mission::AgentNo;
use gcaa_core::vehicle_report::{ReportVersion, VehicleReport};

#[derive(Default)]
pub(super) struct Reports {
    /// Each agent's latest, with when it was written by this host's clock.
    held: BTreeMap<AgentNo, (VehicleReport, f64)>,
    /// Those that the base has been given in this session.
    delivered: BTreeMap<AgentNo, ReportVersion>,
    /// Each with the start of the agent that it is from.
    pub addresses: BTreeMap<AgentNo, (u32, String)>,
}

impl Reports {
    pub fn keep(&mut self, report: VehicleReport, now: f64) {
        let ReportVersion { agent, incarnation, .. } = report.version;
        if self.held.get(&agent).is_none_or(|(old, _)| old.version < report.version) {
            self.note_address(agent, incarnation, &report.peer_address);
            let written = now - report.aircraft.news_age;
            self.held.insert(agent, (report, written));
        }
    }

    pub fn note_address(&mut self, agent: AgentNo, incarnation: u32, address: &str) {
        if self.addresses.get(&agent).is_none_or(|old| old.0 <= incarnation) {
            self.addresses.insert(agent, (incarnation, address.into()));
        }
    }

    pub fn digest(&self) -> Vec<ReportVersion> {
        self.held.values().map(|(report, _)| report.version).collect()
    }

    /// What a peer with this digest should have. Of an agent that reaches the base by itself, one report
    /// from each start is enough, for its address.
    pub fn lacked(&self, peer: AgentNo, digest: &[ReportVersion], now: f64) -> Vec<VehicleReport> {
        let is_lacked = |(report, _): &&(VehicleReport, f64)| {
            let own = report.version;
            let theirs =
                digest.binary_search_by_key(&own.agent, |it| it.agent).map(|at| digest[at]);
            own.agent != peer
                && theirs.ok().is_none_or(|it| {
                    it.incarnation < own.incarnation || it < own && !report.hears_base
                })
        };
        self.held.values().filter(is_lacked).map(|held| aged(held, now)).collect()
    }

    /// Those that the base has not had from this agent.
    pub fn take_for_base(&mut self, now: f64) -> Vec<VehicleReport> {
        let is_new = |(report, _): &&(VehicleReport, f64)| {
            self.delivered.insert(report.version.agent, report.version) != Some(report.version)
        };
        self.held.values().filter(is_new).map(|held| aged(held, now)).collect()
    }

    pub fn forget_delivered(&mut self) {
        self.delivered.clear();
    }
}

fn aged((report, written): &(VehicleReport, f64), now: f64) -> VehicleReport {
    let mut report = report.clone();
    report.aircraft.news_age = (now - written).max(0.0);
    report
}
