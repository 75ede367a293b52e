//! Adapts a scenario to real vehicles. See docs/guides/field.md.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, MinHeight};
use gcaa_core::mission::{BaseSettings, Mission, Outcomes, Vec3};

use super::airspace::with_min_height;
use super::{Scenario, TaskContext, survey};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::input::field";

/// MAVLink has no more systems than this, and every agent sends beacons to every other.
pub(super) const MAX_VEHICLES: usize = 250;

/// Autopilots want ten setpoints a second.
const STEP: f64 = 0.1;

/// These are in seconds. The period must outlast the skew of the agents' clocks, and the timeout a fade of a real link.
const LEAST_PERIOD: f64 = 0.5;
const LEAST_SILENCE_TIMEOUT: f64 = 3.0;

/// A multicopter with nothing to do brakes, at its limit until it has nearly stopped.
const DRAG: f64 = 5.0;

/// These are in metres. A real vehicle cannot measure a tolerance below the first, so that is replaced by the second.
const LEAST_TOLERANCE: f64 = 0.1;
const USUAL_TOLERANCE: f64 = 2.0;

/// This is the default in a mission with no origin. Nav2 stops within half of it, unless it is told otherwise.
const ROBOTS_TOLERANCE: f64 = 0.5;

/// This is the default margin in metres, since a real vehicle may be nearly this far from its setpoint.
const LEAST_MARGIN: f64 = 6.0;

impl Scenario {
    pub fn in_field(&self) -> Result<Arc<Mission>, Error> {
        let mut mission = Mission::clone(&self.mission);
        let Mission { world, auction, base, agents, airspace, field, .. } = &mut mission;
        // Only robots can work with no place on the globe.
        let may_fly = world.origin.is_some();
        if world.outcomes == Outcomes::Drawn {
            bail!(
                "--field cannot draw outcomes, since real work has its own; remove outcomes from [world]"
            );
        }
        if agents.len() > MAX_VEHICLES {
            bail!("--field flies at most {MAX_VEHICLES} vehicles, and this has {}", agents.len());
        }
        for agent in agents.iter_mut().filter(|agent| agent.appears_at > 0.0) {
            tracing::info!(target: LOG_TARGET, "agent {:?} has appears_at, but a real vehicle appears when it is launched", agent.id);
            Arc::make_mut(agent).appears_at = 0.0;
        }
        auction.period = auction.period.max(world.step).max(LEAST_PERIOD);
        auction.silence_timeout = auction.silence_timeout.max(LEAST_SILENCE_TIMEOUT);
        world.step = STEP;
        world.idle_drag = DRAG;
        let given = self.file.world.as_ref().and_then(|world| world.arrival_tolerance);
        if world.arrival_tolerance < LEAST_TOLERANCE && (may_fly || given.is_none()) {
            let usual = if may_fly { USUAL_TOLERANCE } else { ROBOTS_TOLERANCE };
            tracing::info!(target: LOG_TARGET, "arrival_tolerance is too small for a real vehicle, so it is {usual} m");
            world.arrival_tolerance = usual;
        }
        let given = self.file.world.as_ref().and_then(|world| world.zone_margin);
        let least = if may_fly { LEAST_MARGIN } else { 0.0 };
        let margin = given.unwrap_or(airspace.margin().max(least));
        let tolerance = world.arrival_tolerance.max(USUAL_TOLERANCE);
        let min_height =
            airspace.min_height().map(|it| MinHeight { headroom: tolerance, tolerance, ..it });
        let zones = Airspace::new(airspace.zones().into(), margin, false);
        *airspace = Arc::new(with_min_height(zones, min_height)?);
        base.get_or_insert(BaseSettings { position: Vec3::zeros(), range: None });
        *field = Some(crc32fast::hash(self.to_json().as_bytes()));
        // The margin has changed.
        let context = TaskContext { end: None, ..TaskContext::of_running(&mission, Some(0.0)) };
        let entries = self.file.surveys.as_deref().unwrap_or_default();
        let surveys =
            survey::check_all(entries, &context, &mission, min_height.map(|it| it.height))?;
        survey::cut_all(surveys, &mut mission)?;
        Ok(Arc::new(mission))
    }
}
