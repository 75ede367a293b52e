//! Whether a vehicle on the ground may be launched, and if not, why.

use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Geodetic, Vec3};
use gcaa_core::motion::TaskIndex;
use gcaa_core::vehicle_report::CLEARANCE;

use crate::flight::{Flight, Snapshot};
use crate::surroundings::Surroundings;

/// A height that is out by more than this many metres is on another datum, or of another place.
const HEIGHT_TOLERANCE: f64 = 10.0;

/// `spec` is the vehicle as the scenario describes it.
pub(super) fn check(
    snapshot: &Snapshot,
    spec: &AgentSpec,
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

    let offset = state.position - spec.start.position;
    let Geodetic { lat, lon, alt } = origin.globalize(state.position);
    if offset.xy().norm() > settings.start_tolerance {
        let distance = figure(offset.xy().norm().round());
        return Err(format!(
            "it is {distance} m from where the scenario puts it, at lat {lat:.7}, lon {lon:.7}"
        ));
    }
    if offset.z.abs() > HEIGHT_TOLERANCE {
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
    let heights = own.map(|task| (task, task.position.z - state.position.z));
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
