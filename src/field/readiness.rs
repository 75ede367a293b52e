//! Whether a vehicle on the ground may be launched, and if not, why.

use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Geodetic, Task, Vec3};
use gcaa_core::motion::TaskIndex;
use gcaa_core::vehicle_report::CLEARANCE;

use crate::flight::{Flight, Snapshot};
use crate::surroundings::Surroundings;

/// A height that is out by more than this many metres is on another datum, or of another place.
const HEIGHT_TOLERANCE: f64 = 10.0;

/// `spec` is the vehicle as the scenario describes it. It may also stand on the pad of a `station` at which it landed.
pub(super) fn check(
    snapshot: &Snapshot,
    spec: &AgentSpec,
    station: Option<Vec3>,
    origin: Geodetic,
    tasks: &TaskIndex,
    surroundings: &Surroundings,
    flight: &Flight,
) -> Result<(), String> {
    let (telemetry, settings) = (snapshot.telemetry, &flight.settings);
    if let Some(doubt) = &telemetry.identity_doubt {
        return Err(doubt.clone());
    }
    let Some(heartbeat) = snapshot.heartbeat() else {
        return Err(format!(
            "no heartbeat from the autopilot; {}",
            telemetry
                .ignored_heartbeat
                .as_deref()
                .unwrap_or("check --vehicle, and that it speaks MAVLink 2")
        ));
    };
    if heartbeat.mode.is_none() {
        return Err("its autopilot is not ArduPilot or PX4 on a multicopter".into());
    }
    let (Some(state), true) = (snapshot.state, telemetry.has_gps) else {
        return Err("it has no position yet".into());
    };
    match snapshot.can_arm() {
        Some(false) => {
            return Err(format!("it fails a pre-arm check{}", snapshot.warning_suffix()));
        }
        Some(true) if telemetry.are_limits_read => {}
        _ => return Err("its status and limits are still being read".into()),
    }
    if let Some(trouble) = flight.battery_trouble(snapshot).or_else(|| snapshot.failsafe()) {
        return Err(trouble);
    }

    let from_station = station.map(|pad| state.position - pad);
    let from_start = state.position - spec.start.position;
    let from_station = from_station.filter(|it| it.xy().norm() < from_start.xy().norm());
    let offset = from_station.unwrap_or(from_start);
    let Geodetic { lat, lon, alt } = origin.globalize(state.position);
    if offset.xy().norm() > settings.start_tolerance {
        let distance = figure(offset.xy().norm().round());
        let place = if from_station.is_some() {
            "its pad at the station"
        } else {
            "where the scenario puts it"
        };
        return Err(format!("it is {distance} m from {place}, at lat {lat:.7}, lon {lon:.7}"));
    }
    if from_station.is_none() && offset.z.abs() > HEIGHT_TOLERANCE {
        let side = if offset.z > 0.0 { "above" } else { "below" };
        return Err(format!(
            "it is {:.0} m {side} where the scenario puts it; its ground is at alt = {alt:.1}, above the ellipsoid",
            offset.z.abs()
        ));
    }
    let top = state.position + Vec3::z() * settings.takeoff_height;
    if let Some(zone) = surroundings.zone_below(top, Some(state.position.z)) {
        return Err(format!("its take-off, to {:.0} m, would break zone {:?}", top.z, zone.id));
    }
    let own = tasks.all().iter().filter(|task| spec.is_capable_of(task));
    let ground = if from_station.is_some() { flight.first_site().z } else { state.position.z };
    let lowest =
        |task: &Task| task.pickup.map_or(task.position.z, |it| it.position.z.min(task.position.z));
    let heights = own.map(|task| (task, lowest(task) - ground));
    match heights.min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((task, height)) if height < CLEARANCE => {
            let place = if height < 0.0 {
                format!("{:.1} m below", -height)
            } else {
                format!("only {height:.1} m above")
            };
            Err(format!(
                "task {:?} is {place} its ground, and must be {CLEARANCE} m above; raise or cancel it",
                task.id
            ))
        }
        _ => Ok(()),
    }
}
