//! Warnings of keys that are valid, and can have no effect in this mission or leave a battery no way out.

use std::sync::Arc;

use gcaa_core::airspace::Zone;
use gcaa_core::allocation::name_of;
use gcaa_core::mission::{AgentSpec, Mission, Task};

use super::schema::ScenarioFile;

pub(super) fn warnings(file: &ScenarioFile, mission: &Mission) -> Vec<String> {
    let Mission { world, agents, stations, .. } = mission;
    let objective = name_of(world.objective);
    let mut warnings = Vec::new();
    let mut tasks = file.tasks.iter().flatten().filter(|_| !world.objective.is_utility());
    if let Some(task) =
        tasks.find(|task| task.cost_weight.or(task.time_weight).is_some_and(|it| it > 0.0))
    {
        warnings.push(format!(
            "under objective \"{objective}\", cost_weight and time_weight have no effect; task {:?} has one",
            task.id.as_deref().unwrap_or_default()
        ));
    }
    let unlimited = agents.iter().find(|agent| agent.limits.speed.is_infinite());
    if let Some(agent) = unlimited.filter(|_| !world.objective.is_utility()) {
        warnings.push(format!(
            "under objective \"{objective}\" vehicles fly as fast as they can, and agent {:?} has no max_speed; give it one",
            agent.id
        ));
    }
    let is_too_late = |at: f64| at > 0.0 && world.duration.is_some_and(|end| end <= at);
    if let Some(agent) = agents.iter().find(|agent| is_too_late(agent.appears_at)) {
        warnings.push(format!(
            "agent {:?} appears at {} s, when the mission is over; raise [world] duration",
            agent.id, agent.appears_at
        ));
    }
    let batteries = || agents.iter().filter_map(|agent| Some((&agent.id, agent.battery?)));
    if let Some((id, _)) = batteries().find(|(_, it)| it.per_second + it.per_distance == 0.0) {
        warnings.push(format!(
            "the battery of agent {id:?} never drains in a simulation; give it per_second or per_distance"
        ));
    }
    if let Some(station) = stations.iter().find(|it| it.recharge.is_none() && !it.has_supplies) {
        warnings.push(format!(
            "station {:?} is only a place to park; give it charge_rate, swap_time or supplies",
            station.id
        ));
    }
    if let Some(station) = stations.iter().find(|it| it.recharge.is_none() && it.slots.is_some()) {
        warnings.push(format!(
            "the slots of station {:?} have no effect, since only charging and swapping take time",
            station.id
        ));
    }
    let may_fail = |task: &Task| task.terms.is_drawn || task.terms.action.is_some();
    if let Some(task) = mission.tasks.iter().find(|it| it.terms.max_attempts > 1 && !may_fail(it)) {
        warnings.push(format!(
            "task {:?} has max_attempts, and cannot fail; give it an action, or set outcomes = \"drawn\" under [world]",
            task.id
        ));
    }
    if !stations.is_empty() && !agents.iter().any(|agent| agent.has_stores()) {
        warnings.push(
            "no agent will call at a station, since none has a battery, an endurance or a capacity"
                .into(),
        );
    }
    let airspace = mission.airspace.lasting();
    let barred = stations.iter().find_map(|it| Some((&it.id, airspace.forbidding(it.position)?)));
    if let Some((id, zone)) = barred {
        warnings.push(format!(
            "no agent will call at station {id:?}, since zone {:?} forbids its place",
            zone.id
        ));
    }
    let is_over_home = |zone: &&Arc<Zone>, agent: &AgentSpec| {
        let Some((home, battery)) = agent.home.zip(agent.battery) else { return false };
        zone.is_timed()
            && (zone.until - zone.earliest) * battery.per_second
                > battery.capacity - battery.reserve
            && mission
                .airspace
                .standing_at(zone.earliest)
                .forbidding(home.position)
                .is_some_and(|it| it.no == zone.no)
    };
    let mut turned_out = agents.iter().filter(|_| stations.is_empty()).filter_map(|agent| {
        Some((&agent.id, mission.airspace.zones().iter().find(|zone| is_over_home(zone, agent))?))
    });
    if let Some((id, zone)) = turned_out.next() {
        warnings.push(format!(
            "zone {:?} closes the home of agent {id:?} for longer than its battery lasts; add a station outside it to wait at",
            zone.id
        ));
    }
    warnings
}
