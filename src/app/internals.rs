//! Entry points for this repository's benchmarks and fuzz targets. Not a stable API.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::motion::{Planner, TaskIndex};
use gcaa_core::strategy::{Body, Strategy};
use gcaa_core::wire;
use gcaa_core::wire::PeerFrame;
use gcaa_scenario::{Distribution, Scenario};
use gcaa_sim::Simulation;

/// Every agent's effort for every task.
pub fn effort_table(scenario: &crate::Scenario) -> Vec<f64> {
    let mission = &scenario.0.mission;
    let rules = mission.rules();
    let index = TaskIndex::new(mission.tasks.clone());
    let mut table = Vec::with_capacity(mission.agents.len() * mission.tasks.len());
    for spec in &mission.agents {
        index.fill_efforts(&Planner::new(spec, &rules, spec.start, 0.0), &mut table);
    }
    table
}

/// An endpoint on loopback with an agent's own QUIC and TLS settings, and none of its protocol.
#[cfg(feature = "programs")]
pub fn bare_endpoint(certificates: &std::path::Path) -> anyhow::Result<quinn::Endpoint> {
    use crate::net::mesh;
    use crate::net::tls::Credentials;

    let credentials = Credentials::load(certificates)?;
    let mut endpoint =
        mesh::bind(crate::net::address::loopback(0), &mesh::ResetKey::new("", Some(&credentials)))?;
    endpoint.set_server_config(Some(mesh::server_config(&credentials)?));
    endpoint.set_default_client_config(mesh::client_config(&credentials, mesh::PROTOCOL)?);
    Ok(endpoint)
}

/// Panics unless the bytes are refused, or mean a message that survives the wire and that a
/// flying agent can take.
pub fn check_peer_message(bytes: &[u8]) {
    let Ok(heard) = wire::decode_frame(bytes, 1, 3) else { return };
    let again = match &heard {
        PeerFrame::Packet(packet) => wire::encode_packet(packet),
        PeerFrame::Beacon(beacon) => wire::encode_beacon(beacon),
        PeerFrame::Members(members) => wire::encode_members(members.clone()),
        PeerFrame::Premature(size) => wire::encode_fleet_size(*size),
    };
    assert_eq!(wire::decode_frame(&again, 1, 3).as_ref(), Ok(&heard));
    let PeerFrame::Packet(packet) = heard else { return };
    let strategy = match packet.message.as_ref().map(|message| &message.body) {
        Some(Body::Gossip(_)) => Strategy::Tour,
        Some(Body::Consensus(_)) => Strategy::Cbba,
        _ => Strategy::Trade,
    };
    let small = Distribution { agents: 3, tasks: 3, range: None, ..Distribution::PAPER };
    let mut mission =
        small.scenario(0).and_then(|it| it.with_strategy(strategy)).expect("it is valid");
    Arc::make_mut(&mut mission.mission).auction.trade.search_budget = 200;
    // Only in real time are acks read.
    Arc::make_mut(&mut mission.mission).faults.delay =
        if packet.delivery.is_some() { 0.01 } else { 0.0 };
    let mut simulation = Simulation::new(&mission);
    simulation.step();
    simulation.agents[0].as_mut().expect("nothing crashes it").handle_packet(
        1,
        packet,
        HostTime::from_secs(0.0),
    );
    simulation.step();
    simulation.step();
    assert!(simulation.world.allocation().utility.is_finite());
}

/// Panics unless the bytes are refused in one line, or mean a scenario that reads back the same
/// and can be flown.
pub fn check_scenario(bytes: &[u8]) {
    match Scenario::from_bytes(bytes) {
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
        Ok(scenario) => {
            assert_eq!(
                scenario.to_json().parse::<Scenario>().map(|again| again.mission).as_ref(),
                Ok(&scenario.mission)
            );
            let mut simulation = Simulation::new(&scenario);
            for _ in 0..2 {
                if !simulation.world.is_over() {
                    simulation.step();
                }
            }
            assert!(simulation.world.allocation().utility.is_finite());
        }
    }
}

/// Panics unless the bytes are refused in one line, or mean tasks that each have an id and one kind of place.
pub fn check_task_list(bytes: &[u8]) {
    gcaa_scenario::check_task_list(bytes);
}

/// Panics unless the bytes are refused in one line, or mean zones that read back the same from a scenario.
pub fn check_zone_file(bytes: &[u8]) {
    gcaa_scenario::check_zone_file(bytes);
}
