//! Gives each vehicle a pad of its own at every station, if vehicles must keep apart.
//!
//! A station serves any number at once, so none has to wait in the air for another to leave.

use std::ops::Range;
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::{AgentNo, Mission, Station, StationNo, Vec3};

/// Pads are this many separations apart, besides the tolerance of each, so that a vehicle can fly between two.
const SPACING: f64 = 3.0;

/// The grid about a station has at least this many places for each vehicle, since zones and tasks take some.
const PLACES_EACH: usize = 8;

/// No mission has more pads than this.
const MAX_PADS: usize = 100_000;

/// Lays out pads for those of the `agents` that need them. The others keep theirs.
pub(super) fn lay_out(mission: &mut Mission, agents: Range<AgentNo>) -> Result<(), Error> {
    let users = Vec::from_iter(agents.clone().filter(|&no| mission.agents[no].has_stores()));
    let Some(separation) = mission.world.separation.filter(|_| mission.agents.len() > 1) else {
        return Ok(());
    };
    if users.len() * mission.stations.len() > MAX_PADS {
        bail_at!(
            "stations",
            "with a separation each vehicle has a pad at each station, and the limit is {MAX_PADS} pads"
        );
    }
    let spacing = SPACING * separation + 2.0 * mission.world.arrival_tolerance;
    let tasks = mission
        .tasks
        .iter()
        .flat_map(|task| [Some(task.position), task.pickup.map(|it| it.position)]);
    let grounds = mission
        .agents
        .iter()
        .flat_map(|it| [Some(it.start.position), it.home.map(|home| home.position)]);
    let mut taken = Vec::from_iter(tasks.chain(grounds).flatten());
    for other in mission.agents.iter().filter(|it| it.has_stores() && !agents.contains(&it.no)) {
        let stations = 0..mission.stations.len() as StationNo;
        taken.extend(stations.filter_map(|no| other.pad(no, &mission.stations)));
    }
    for station in Arc::clone(&mission.stations).iter() {
        let mut free =
            free_places(station, spacing, users.len(), &taken, mission).into_iter().peekable();
        // No vehicle will call there, and a warning says so.
        let is_barred = mission.airspace.lasting().forbidding(station.position).is_some();
        for &no in &users {
            let agent = Arc::make_mut(&mut mission.agents[no]);
            let from_station = |place: &Vec3| (place - station.position).norm();
            // A vehicle whose home is at the station needs no other pad there.
            let reach = free.peek().map_or(0.0, from_station) + spacing;
            let home = agent.home.map(|home| home.position).filter(|it| from_station(it) <= reach);
            let Some(pad) = home.or_else(|| free.next()).or(is_barred.then_some(station.position))
            else {
                bail_at!(
                    "stations",
                    "there is no room about station {:?} for a pad for each vehicle, {spacing} apart; move it, or lower separation",
                    station.id
                );
            };
            agent.pads.push(pad);
            taken.push(pad);
        }
    }
    Ok(())
}

/// The places on a grid about the station that are clear of the zones and of all that is `taken`, the nearest first.
fn free_places(
    station: &Station,
    spacing: f64,
    vehicles: usize,
    taken: &[Vec3],
    mission: &Mission,
) -> Vec<Vec3> {
    let users = mission.agents.iter().filter(|agent| agent.has_stores()).count();
    let half = ((PLACES_EACH * users) as f64).sqrt() as i32 / 2 + 2;
    let reach = 2.0 * spacing * f64::from(half + 1);
    let near = Vec::from_iter(taken.iter().filter(|it| (*it - station.position).norm() < reach));
    let mut cells =
        Vec::from_iter((-half..=half).flat_map(|x| (-half..=half).map(move |y| (x, y))));
    cells.sort_by_key(|&(x, y)| x * x + y * y);
    let place =
        |(x, y): (i32, i32)| station.position + spacing * Vec3::new(x.into(), y.into(), 0.0);
    let airspace = mission.airspace.lasting();
    let is_free = |place: &Vec3| {
        near.iter().all(|other| (*other - place).norm() >= 0.999 * spacing)
            && (airspace.is_open()
                || airspace.forbidding(*place).is_none()
                    && airspace.clearance([station.position; 2]).allows(station.position, *place))
    };
    cells.into_iter().map(place).filter(is_free).take(vehicles).collect()
}
