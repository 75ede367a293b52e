//! Likely mistakes in a scenario or a network, as the mission shows them.

use std::collections::BTreeSet;

use gcaa_core::allocation::{and_more, figure};
use gcaa_core::mission::{AgentNo, Mission, Noise, reached};
use gcaa_core::motion::ARRIVAL_WINDOW;
use gcaa_core::safety::MAX_BREACHES;

use super::advice::{cost_weight_warning, strategy_warning};
use super::hold_ups::in_the_way_home;
use super::parcels::place;
use super::{clearance_warnings, place_warnings};
use crate::world::WorldState;
use crate::world::ledger::TaskStage;

const PAIRS_LISTED: usize = 5;

const REFUSED_VEHICLE: &str = "a vehicle that was in the air on another mission was turned away; to command it, start the base with that mission's --state-dir, or with its scenario and none";

pub(in crate::world) fn warnings(world: &WorldState) -> Vec<String> {
    let all = [
        flat_warning(world),
        strategy_warning(world),
        cost_weight_warning(world),
        period_warning(world),
        noise_warning(world),
        return_warning(world),
        start_warning(world),
        radio_warning(world),
        breach_warning(world),
    ];
    let mut warnings = Vec::from_iter(all.into_iter().flatten());
    // Real vehicles are not where the scenario says, and a task that is too low for them has its reason.
    if world.mission.field.is_none() {
        let records = world.ledger.listed().filter(|record| record.stage != TaskStage::Cancelled);
        warnings.extend(place_warnings(&world.mission, records.map(|record| &*record.task)));
    }
    if world.diagnostics.has_refused_vehicle {
        warnings.push(REFUSED_VEHICLE.into());
    }
    for (spec, vehicle) in world.mission.agents.iter().zip(&world.vehicles) {
        let Some(aircraft) = vehicle.report.as_ref().map(|it| &it.aircraft) else { continue };
        let said = aircraft.incident.iter().chain(&aircraft.warnings);
        warnings.extend(said.map(|text| format!("agent {:?}: {text}", spec.id)));
    }
    warnings
}

/// An agent that the world hears from is running, so its silence is the radio's doing.
fn radio_warning(world: &WorldState) -> Option<String> {
    // One that has just come back has yet to be heard.
    let settled_by = world.time() - 2.0 * world.agent_timeout();
    let is_running = |no: AgentNo| {
        world
            .vehicles
            .get(no)
            .is_some_and(|it| !it.is_lost && world.diagnostics.back_at[no] <= settled_by)
    };
    let reports = world.diagnostics.unheard.iter().enumerate().filter(|&(no, _)| is_running(no));
    let pairs = reports.flat_map(|(no, unheard)| {
        unheard
            .iter()
            .filter(|&&other| is_running(other))
            .map(move |&other| (no.min(other), no.max(other)))
    });
    let pairs: BTreeSet<_> = pairs.collect();
    let id = |no: AgentNo| &world.mission.agents[no].id;
    let listed =
        pairs.iter().take(PAIRS_LISTED).map(|&(a, b)| format!("{:?} and {:?}", id(a), id(b)));
    let more = if pairs.len() > PAIRS_LISTED { ", and more" } else { "" };
    (!pairs.is_empty()).then(|| {
        format!(
            "agents are in range but cannot reach each other: {}{more}; check that UDP gets through both ways, and each agent's --advertise",
            listed.collect::<Vec<_>>().join(", ")
        )
    })
}

fn breach_warning(world: &WorldState) -> Option<String> {
    let breaches = &world.header().safety.breaches;
    let first = breaches.iter().find(|breach| !breach.caught)?;
    let what = match (&first.zone, first.distance) {
        (Some(zone), _) => format!("agent {:?} broke zone {zone:?}", first.agents[0]),
        (None, distance) => {
            let distance = figure(distance.unwrap_or(0.0));
            format!("agents {:?} and {:?} came within {distance}", first.agents[0], first.agents[1])
        }
    };
    let more = match breaches.iter().filter(|breach| !breach.caught).count() - 1 {
        _ if breaches.len() == MAX_BREACHES => {
            format!(", and more than the {MAX_BREACHES} that are listed")
        }
        0 => String::new(),
        count => format!(", and {count} more"),
    };
    let has_cause = || !clearance_warnings(&world.mission).is_empty();
    let is_foreseen = *world.diagnostics.has_clearance_warning.get_or_init(has_cause);
    let advice = if is_foreseen { "; `gcaa check` may say why" } else { "" };
    Some(format!("there has been a breach: {what} at {} s{more}{advice}", figure(first.start)))
}

fn flat_warning(world: &WorldState) -> Option<String> {
    let fleet = world.mission.agents.iter().zip(&world.vehicles);
    let mut flat =
        fleet.filter_map(|(spec, vehicle)| Some((spec, vehicle, vehicle.aboard.flat_at?)));
    let (spec, vehicle, time) = flat.next()?;
    let others = match flat.count() {
        0 => String::new(),
        count => format!(", and so did {count} more"),
    };
    let at = place(world, vehicle.state.position);
    Some(format!(
        "the battery of agent {:?} ran flat at {} s, at {at}{others}",
        spec.id,
        figure(time)
    ))
}

fn start_warning(world: &WorldState) -> Option<String> {
    let mut due = world.fleet()?.absent.iter().filter(|&&no| world.is_due(no));
    due.find_map(|&no| {
        let id = &world.mission.agents[no].id;
        let obstacle = super::in_the_way_of_start(world, no)?;
        Some(format!("agent {id:?} cannot appear while {obstacle} is in the way of its start"))
    })
}

fn return_warning(world: &WorldState) -> Option<String> {
    let now = world.time();
    let is_late = |&no: &AgentNo| {
        let vehicle = &world.vehicles[no];
        let home = world.mission.agents[no].home.filter(|_| vehicle.is_present());
        let Some(home) = home else { return false };
        if vehicle.course.energy_plan.stays_at_station && world.mission.world.expects_tasks {
            return false;
        }
        let is_beside = vehicle.is_beside(home.position, world.mission.world.arrival_tolerance);
        match vehicle.home_at {
            Some(arrival) => is_beside || arrival > home.deadline() + ARRIVAL_WINDOW,
            None => {
                reached(now, home.deadline() + ARRIVAL_WINDOW) || (world.is_over() && now > 0.0)
            }
        }
    };
    let mut late = (0..world.vehicles.len()).filter(is_late);
    let first = late.next()?;
    let others = and_more(late.count());
    let vehicle = &world.vehicles[first];
    let is_stranded = vehicle.course.energy_plan.stays_at_station;
    let cause =
        is_stranded.then(|| "its battery cannot take it there, even by way of the stations".into());
    let cause = cause
        .or_else(|| in_the_way_home(world, first))
        .map_or(String::new(), |it| format!(": {it}"));
    Some(format!(
        "agent {:?}{others} did not get home in time{cause}",
        world.mission.agents[first].id
    ))
}

/// How far off its plan the mission's noise may put a vehicle.
pub(super) fn noise_error(mission: &Mission) -> f64 {
    let Noise { position, velocity, disturbance } = mission.faults.noise;
    // The last term is how far a gust that changes between steps can push a vehicle.
    position.max(velocity).max(disturbance * mission.world.step.powi(3))
}

fn noise_warning(world: &WorldState) -> Option<String> {
    let settings = &world.mission.world;
    let error = noise_error(&world.mission);
    (settings.arrival_tolerance < error).then(|| {
        format!(
            "vehicles may well not arrive within arrival_tolerance, {}, under this noise; raise it under [world] to about {}",
            figure(settings.arrival_tolerance),
            figure(3.0 * error)
        )
    })
}

fn period_warning(world: &WorldState) -> Option<String> {
    let needed = world.diagnostics.period_needed?;
    let period = world.mission.rules().period();
    Some(format!(
        "auctions do not finish in time on these links; raise [auction] period from {} to about {}, or use strategy \"trade\"",
        figure(period),
        figure((needed / world.mission.world.step).ceil() * world.mission.world.step)
    ))
}
