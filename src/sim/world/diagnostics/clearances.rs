//! What can be seen, before a mission begins, to undermine its zones or its separation.

use std::sync::Arc;

use gcaa_core::airspace::distance_to_segment;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentNo, AgentSpec, Mission, Vec3};

use super::limits::limit_warnings;
use crate::world::links::Positions;
use crate::world::{Vehicle, WorldState};

/// Seconds from coming into range to acting on it, besides some steps and the links' delay: a
/// connection must be made, and packets may be lost.
const REACTION_TIME: f64 = 1.0;
const REACTION_STEPS: f64 = 3.0;

/// The share of its acceleration that a vehicle in wind or noise can count on for braking.
const BRAKING_SHARE: f64 = 0.8;

/// The separations that two vehicles plan to keep, and the deviations of noise that each allows for.
const PLANNED_SEPARATIONS: f64 = 1.5;
const DEVIATIONS: f64 = 3.0;

pub fn clearance_warnings(mission: &Mission) -> Vec<String> {
    let returns = mission.agents.iter().filter_map(|agent| barred_return(agent, mission)).next();
    let apart = mission.world.separation.into_iter().flat_map(|separation| {
        [
            crowded_start(mission, separation),
            shared_home(mission, separation),
            short_range(mission, separation),
        ]
    });
    apart.flatten().chain(returns).chain(limit_warnings(mission)).collect()
}

/// The least range at which the two vehicles that need most room can stop, when they meet head-on.
/// It is known only if every vehicle has a `max_speed`.
pub(crate) fn range_needed(mission: &Mission, separation: f64) -> Option<f64> {
    let reach = |agent: &Arc<AgentSpec>| {
        let speed = Some(agent.limits.speed).filter(|speed| speed.is_finite())?;
        Some(stopping_distance(mission, agent, speed))
    };
    let mut reaches: Vec<f64> = mission.agents.iter().map(reach).collect::<Option<_>>()?;
    reaches.sort_by(|a, b| b.total_cmp(a));
    Some(
        PLANNED_SEPARATIONS * separation
            + 2.0 * DEVIATIONS * mission.faults.noise.position
            + reaches.iter().take(2).sum::<f64>(),
    )
}

/// How far a vehicle at this speed goes from coming into another's range until it has stopped.
fn stopping_distance(mission: &Mission, agent: &AgentSpec, speed: f64) -> f64 {
    let faults = &mission.faults;
    let reaction =
        REACTION_TIME + REACTION_STEPS * mission.world.step + faults.delay + faults.jitter;
    let share = if faults.noise == Default::default() { 1.0 } else { BRAKING_SHARE };
    speed * (reaction + speed / (2.0 * share * agent.limits.acceleration))
}

/// Names the zone that is over an expected vehicle's start, or the vehicle that could not keep clear of it there.
pub(in crate::world) fn in_the_way_of_start(world: &WorldState, no: AgentNo) -> Option<String> {
    let mission = &world.mission;
    let start = mission.agents[no].start;
    if let Some(zone) = world.airspace().standing_at(world.time()).forbidding(start.position) {
        return Some(format!("zone {:?}", zone.id));
    }
    let room = mission.world.separation?
        + stopping_distance(mission, &mission.agents[no], start.velocity.norm());
    let mut fleet = mission.agents.iter().zip(&world.vehicles).filter(|(_, it)| it.is_present());
    let near = fleet.find(|(spec, Vehicle { state, .. })| {
        let reach = room + stopping_distance(mission, spec, state.velocity.norm());
        (state.position - start.position).norm() < reach
    });
    near.map(|(spec, _)| format!("agent {:?}", spec.id))
}

fn short_range(mission: &Mission, separation: f64) -> Option<String> {
    if mission.agents.len() < 2 {
        return None;
    }
    let range = mission.world.range?;
    let Some(needed) = range_needed(mission, separation) else {
        return Some(format!(
            "range {range} may be too short to keep a separation of {separation}, since some agents have no max_speed; give them one, or remove the range"
        ));
    };
    // The advice is rounded up to three figures.
    let unit = 10.0_f64.powf(needed.log10().floor() - 2.0);
    (range < needed).then(|| {
        format!(
            "range {range} is too short to keep a separation of {separation} at these speeds, since two vehicles that meet head-on would hear of it too late; a range of {} would do",
            figure((needed / unit).ceil() * unit)
        )
    })
}

fn crowded_start(mission: &Mission, separation: f64) -> Option<String> {
    // One that appears later waits for room.
    let first = Vec::from_iter(mission.agents.iter().filter(|agent| agent.appears_at == 0.0));
    let starts = Positions::at(first.iter().map(|agent| agent.start.position).collect());
    first.iter().enumerate().find_map(|(no, agent)| {
        let other = &first[starts.nearest(agent.start.position).find(|&other| other != no)?];
        let apart = other.start.position - agent.start.position;
        let parting = other.start.velocity - agent.start.velocity;
        let soon = apart + parting * (REACTION_STEPS * mission.world.step);
        let first = &agent.id;
        let second = &other.id;
        let distance = figure(apart.norm());
        match distance_to_segment(Vec3::zeros(), [apart, soon]) {
            least if least >= separation => None,
            _ if apart.norm() < separation => Some(format!(
                "agents {first:?} and {second:?} start {distance} apart, which is within the separation of {separation}; they will move apart, but it counts as a breach"
            )),
            _ => Some(format!(
                "agents {first:?} and {second:?} start {distance} apart and closing, too fast to be sure of a separation of {separation}"
            )),
        }
    })
}

fn shared_home(mission: &Mission, separation: f64) -> Option<String> {
    let homes =
        Vec::from_iter(mission.agents.iter().filter_map(|it| Some((&it.id, it.home?.position))));
    let places = Positions::at(homes.iter().map(|home| home.1).collect());
    homes.iter().enumerate().find_map(|(no, (first, home))| {
        let (second, other) = homes[places.nearest(*home).find(|&other| other != no)?];
        let apart = (other - home).norm();
        (apart + mission.world.arrival_tolerance < separation).then(|| format!(
            "agents {first:?} and {second:?} return to places {} apart, which is within the separation of {separation}, so only one can get home; give each its own return_to",
            figure(apart)
        ))
    })
}

fn barred_return(agent: &AgentSpec, Mission { airspace, .. }: &Mission) -> Option<String> {
    let airspace = Some(airspace.lasting()).filter(|it| !it.is_open())?;
    let start = agent.start.position;
    let home = agent.home?.position;
    let zone = airspace.forbidding(home).or_else(|| {
        airspace
            .shortest_path(start, home)
            .map_or_else(|| airspace.cutting_off(start, home), |_| None)
    })?;
    Some(format!(
        "agent {:?} cannot return, and so takes no task: zone {:?} bars its return_to",
        agent.id, zone.id
    ))
}
