//! Whether a mission fits in memory, judged before any of it is taken.
//!
//! Every simulated agent keeps its own view of each neighbour, so memory grows with the square of a crowd.

use gcaa_core::Error;
use gcaa_core::mission::Mission;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::memory::fit;

use crate::world::{links_at_start, mean_degree_at_start};

/// Bytes for each agent and neighbour; more in real time, where each link has its packets; and more for keeping apart.
const NEIGHBOUR_BYTES: f64 = 480.0;
const RADIO_BYTES: f64 = 1400.0;
const INTENT_BYTES: f64 = 150.0;

/// Bytes for each entry in the world's list of links.
const LINK_BYTES: f64 = 12.0;

pub(super) const THIN_OUT: &str = "set a shorter range, with --range, or use fewer agents";

/// In a large group, an agent keeps records of at least this many others.
const LEAST_KNOWN_AGENTS: f64 = 256.0;

/// Checks that there is room for `at_once` such missions, each in its own thread.
pub fn check_simulation(
    mission: &Mission,
    strategy: Strategy,
    at_once: usize,
) -> Result<(), Error> {
    crate::check_strategy(mission, strategy)?;
    let agents = mission.agents.len() as f64;
    let degree = mean_degree_at_start(mission);
    let for_radio = if mission.faults.needs_clock() { RADIO_BYTES } else { 0.0 };
    let for_intents = mission.world.separation.map_or(0.0, |_| INTENT_BYTES);
    let for_links = agents * degree * (NEIGHBOUR_BYTES + for_radio + for_intents);
    let for_member = bytes_for_member(strategy);
    let what = || format!("under \"{strategy}\", simulating {}", crowd(mission, degree));
    let check = |bytes: f64| fit(at_once as f64 * bytes, what, THIN_OUT);
    check(for_links)?;
    let known = |size: f64| {
        size.min(
            LEAST_KNOWN_AGENTS.max(degree * f64::from(mission.auction.trade.relay_horizon).powi(2)),
        )
    };
    let groups = if for_member > 0.0 { links_at_start(mission).groups() } else { Vec::new() };
    let members: f64 =
        groups.iter().map(|group| group.len() as f64).map(|size| size * known(size)).sum();
    check(for_links + members * for_member)
}

/// Checks that there is room for a world or one auction, which keep only the list of links.
pub fn check_links(mission: &Mission) -> Result<(), Error> {
    let degree = mission.world.range.map_or(0.0, |_| mean_degree_at_start(mission));
    let what = || format!("linking {}", crowd(mission, degree));
    fit(mission.agents.len() as f64 * degree * LINK_BYTES, what, THIN_OUT)
}

fn crowd(mission: &Mission, degree: f64) -> String {
    format!(
        "{} agents, with {} tasks and about {degree:.0} neighbours each,",
        mission.agents.len(),
        mission.tasks.len()
    )
}

/// What each agent keeps for each other agent that it knows of.
fn bytes_for_member(strategy: Strategy) -> f64 {
    match strategy {
        Strategy::Trade => 380.0,
        Strategy::Tour => 1900.0,
        Strategy::Cbba => 200.0,
        _ => 0.0,
    }
}
