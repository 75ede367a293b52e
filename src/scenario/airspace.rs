//! Builds a scenario's airspace: chooses the margin, and checks that no vehicle starts in a forbidden place.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, MinHeight, Zone, ZoneKind};
use gcaa_core::mission::{AgentSpec, Goal, Mission, Noise, Vec3};

use crate::errors::Locate;

/// Unless the scenario gives one, the margin is at least this share of the mission's breadth, and this
/// many deviations of the noise in position.
const BREADTH_SHARE: f64 = 1e-3;
const DEVIATIONS: f64 = 3.0;

/// `written` has the ids of the zones that the scenario itself draws. The rest are from files.
pub(super) fn airspace(
    zones: Vec<Arc<Zone>>,
    written: &[String],
    margin: Option<f64>,
    min_height: Option<f64>,
    mission: &Mission,
) -> Result<Airspace, Error> {
    let homes = mission.agents.iter().filter_map(|agent| Some(agent.home?.position));
    let starts = mission.agents.iter().map(|agent| agent.start.position);
    let pickups = mission.tasks.iter().filter_map(|task| Some(task.pickup?.position));
    let places = starts.chain(homes).chain(mission.tasks.iter().map(|task| task.position));
    let places =
        places.chain(pickups).chain(mission.stations.iter().map(|station| station.position));
    let places = places.chain(mission.surveys.iter().flat_map(|survey| survey.bounds));
    let first = mission.agents[0].start.position;
    let (low, high) = places.fold((first, first), |(low, high), it| (low.inf(&it), high.sup(&it)));
    let default_margin = (BREADTH_SHARE * (high - low).max())
        .max(mission.world.arrival_tolerance)
        .max(DEVIATIONS * mission.faults.noise.position);

    let arrivals = mission.tasks.iter().map(|task| match task.goal {
        Goal::Point { velocity } => velocity,
        Goal::Loiter(_) | Goal::Pass(_) => Vec3::zeros(),
    });
    let mut velocities = mission.agents.iter().map(|agent| agent.start.velocity).chain(arrivals);
    // Places on the globe fall away from the origin's plane.
    let is_flat = high.z - low.z <= default_margin && velocities.all(|velocity| velocity.z == 0.0);
    let is_flat = is_flat && min_height.is_none_or(|height| height <= low.z);
    let airspace = Airspace::new(zones, margin.unwrap_or(default_margin), is_flat);
    let noise = mission.faults.noise;
    let tolerance = mission.world.arrival_tolerance.max(DEVIATIONS * noise.position);
    let is_exact = noise == Noise::default() && mission.world.separation.is_none();
    let headroom = if is_exact { 0.0 } else { tolerance };
    let min_height = min_height.map(|height| MinHeight { height, headroom, tolerance });
    let airspace = with_min_height(airspace, min_height)?;

    let at_start = airspace.standing_at(0.0);
    for (index, agent) in mission.agents.iter().enumerate() {
        // One that appears later waits for a zone that is over its start to end.
        let zones = if agent.appears_at > 0.0 { airspace.lasting() } else { &at_start };
        let is_from_file = |id: &String| !written.contains(id);
        check_start(agent, zones, is_from_file).in_item(index).under("agents")?;
    }
    Ok(airspace)
}

pub(super) fn check_start(
    agent: &AgentSpec,
    airspace: &Airspace,
    is_from_file: impl Fn(&String) -> bool,
) -> Result<(), Error> {
    let Some(Zone { id, kind, .. }) = airspace.forbidding(agent.start.position) else {
        return Ok(());
    };
    let cause = match kind {
        ZoneKind::KeepOut if is_from_file(id) => format!(
            "it starts inside the keep-out zone {id:?}; if you are authorized to fly there, name that zone in its file's `except`"
        ),
        ZoneKind::KeepOut => format!("it starts inside the keep-out zone {id:?}"),
        ZoneKind::KeepIn => {
            format!(
                "it starts outside the keep-in zone {id:?}, and a vehicle must be inside every one"
            )
        }
    };
    Err(Error::new(cause).about("agent", &agent.id))
}

pub(super) fn with_min_height(
    airspace: Airspace,
    min_height: Option<MinHeight>,
) -> Result<Airspace, Error> {
    let Some(min_height) = min_height else { return Ok(airspace) };
    match airspace.zones().iter().find_map(|zone| min_height.conflict_with(zone)) {
        Some(cause) => Err(Error::at("min_height", cause)).under("world"),
        None => Ok(airspace.with_min_height(Some(min_height))),
    }
}
