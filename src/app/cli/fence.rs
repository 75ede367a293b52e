//! `gcaa fence`.
//!
//! An autopilot's fence has no heights and no times, and the vehicle must be inside every inclusion and outside every
//! exclusion. It must bar nothing that the agents think open, since ArduCopter ignores a setpoint beyond it.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, Level, Shape, Zone, ZoneKind};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{Geodetic, Mission, Vec3};
use gcaa_core::vehicle_report::CLEARANCE;
use gcaa_scenario::Scenario;
use geo::{Coord, LineString};
use serde_json::{Value, json};

use super::options::WorldChoice;
use super::{output, process};
use crate::proto;

/// Vehicles climb this many metres at take-off, unless their agents are told otherwise.
const TAKEOFF_HEIGHT: f64 = 10.0;

/// ArduPilot stores about this many points of a fence on most boards.
const USUAL_ROOM: usize = 70;

/// Print the zones as a QGroundControl plan, to load into the autopilots as their own fence
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa fence mission.toml > fence.plan
  gcaa fence --world base.example:7400 > fence.plan

A fence has no heights or times. A warning names each zone that is left out for that.")]
pub(super) struct Args {
    /// A scenario file [default: the running world's mission, with the zones that it has now]
    scenario: Option<PathBuf>,
    /// Fence off every keep-out zone at all heights and times, even where the agents may fly over or through it
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    world: WorldChoice,
}

pub(super) fn main(Args { scenario, all, world }: Args) -> Result<()> {
    let (scenario, live) = match scenario {
        Some(path) => (Scenario::load(&path)?, None),
        None => process::block_on(async {
            let server = world.connect()?;
            let listed =
                server.reply(server.world().list_zones(proto::ListZonesRequest {}).await)?;
            let airspace = Airspace::try_from(listed.airspace.unwrap_or_default())?;
            Ok((server.scenario().await?, Some(airspace)))
        })?,
    };
    let mission = &scenario.mission;
    let origin = mission.world.origin.ok_or_else(|| {
        Error::new("a fence needs a place on the globe: give [world] an origin = { lat, lon, alt }")
    })?;
    let mut fence = Fence { origin, polygons: Vec::new(), circles: Vec::new(), points: 0 };
    let [flat, curved] = [Level::FLAT, Level::through(origin)].map(|it| heights_flown(mission, it));
    for zone in live.as_ref().unwrap_or(&mission.airspace).zones() {
        let heights = if zone.level.is_flat() { flat } else { curved };
        let warning = match misfit(zone, heights).filter(|_| !all || zone.kind == ZoneKind::KeepIn)
        {
            Some(cause) if zone.kind == ZoneKind::KeepIn => {
                Some(format!("is left out, since {cause}"))
            }
            Some(cause) => {
                Some(format!("is left out, since {cause}; --all fences it off regardless"))
            }
            None => {
                fence.add(zone);
                lost_heights(zone)
            }
        };
        output::warn(warning.map(|warning| format!("zone {:?} {warning}", zone.id)));
    }
    if fence.points == 0 {
        return Err(Error::new("the mission has no zone that a fence can hold").into());
    }
    output::warn((fence.points > USUAL_ROOM).then(|| {
        format!(
            "the fence has {} points, and many ArduPilot boards store only about {USUAL_ROOM}; check that the upload succeeds",
            fence.points
        )
    }));
    output::print_json(&fence.into_plan())
}

/// Returns the least and the greatest height above a level at which the scenario has a vehicle fly.
fn heights_flown(mission: &Mission, level: Level) -> [f64; 2] {
    let starts = mission.agents.iter().map(|agent| level.height(agent.start.position));
    let homes = mission.agents.iter().filter_map(|agent| Some(level.height(agent.home?.position)));
    let pads = starts.chain(homes).flat_map(|z| [z + CLEARANCE, z + TAKEOFF_HEIGHT]);
    let cruise = mission.airspace.min_height().map(|it| it.height + CLEARANCE);
    let heights =
        pads.chain(cruise).chain(mission.tasks.iter().map(|task| level.height(task.position)));
    heights.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], z| [low.min(z), high.max(z)])
}

/// Says why a fence of this zone would bar a flight that the zone allows.
fn misfit(zone: &Zone, [lowest, highest]: [f64; 2]) -> Option<String> {
    let parts = match &zone.shape {
        Shape::Polygons(polygons) => &polygons.0[..],
        Shape::Circle { .. } => &[],
    };
    let cause = match zone.kind {
        _ if zone.is_timed() => "it stands only for a time",
        ZoneKind::KeepIn if parts.len() > 1 => "a fence cannot offer a choice of areas to stay in",
        ZoneKind::KeepIn => return None,
        ZoneKind::KeepOut if zone.ceiling < highest => "vehicles may fly over it",
        ZoneKind::KeepOut if zone.floor > lowest => "vehicles may fly under it",
        ZoneKind::KeepOut if parts.iter().any(|part| !part.interiors().is_empty()) => {
            "vehicles may fly in its hole"
        }
        ZoneKind::KeepOut => return None,
    };
    Some(cause.into())
}

/// A keep-out zone only grows by losing its heights, and a keep-in zone stops holding the vehicle.
fn lost_heights(zone: &Zone) -> Option<String> {
    (zone.kind == ZoneKind::KeepIn && zone.ceiling.is_finite()).then(|| {
        format!(
            "has a ceiling {} m above the origin, which a plan cannot carry; set FENCE_ALT_MAX or GF_MAX_VER_DIST to its height above each pad",
            figure(zone.ceiling)
        )
    })
}

struct Fence {
    origin: Geodetic,
    polygons: Vec<Value>,
    circles: Vec<Value>,
    points: usize,
}

impl Fence {
    fn add(&mut self, zone: &Zone) {
        let is_inclusion = zone.kind == ZoneKind::KeepIn;
        match &zone.shape {
            Shape::Circle { centre, radius } => {
                let circle = json!({ "center": self.on_globe(*centre), "radius": radius });
                self.circles
                    .push(json!({ "circle": circle, "inclusion": is_inclusion, "version": 1 }));
                self.points += 1;
            }
            Shape::Polygons(polygons) => {
                for polygon in polygons {
                    self.add_ring(polygon.exterior(), is_inclusion);
                    for hole in polygon.interiors().iter().filter(|_| is_inclusion) {
                        self.add_ring(hole, false);
                    }
                }
            }
        }
    }

    /// QGroundControl winds its polygons clockwise, and does not repeat the first corner.
    fn add_ring(&mut self, ring: &LineString, is_inclusion: bool) {
        let corners = geo::Winding::points_cw(ring).skip(1).map(|corner| self.on_globe(corner.0));
        let corners = Vec::from_iter(corners);
        self.points += corners.len();
        self.polygons.push(json!({ "polygon": corners, "inclusion": is_inclusion, "version": 1 }));
    }

    fn on_globe(&self, point: Coord) -> [f64; 2] {
        let Geodetic { lat, lon, .. } = self.origin.globalize(Vec3::new(point.x, point.y, 0.0));
        [lat, lon]
    }

    /// The mission is empty, and is for any firmware on a quadcopter.
    fn into_plan(self) -> Value {
        let Geodetic { lat, lon, alt } = self.origin;
        let home = [lat, lon, alt - self.origin.geoid_height()];
        json!({
            "fileType": "Plan",
            "version": 1,
            "groundStation": "gcaa",
            "geoFence": { "version": 2, "polygons": self.polygons, "circles": self.circles },
            "mission": { "version": 2, "firmwareType": 0, "vehicleType": 2, "items": [], "plannedHomePosition": home },
            "rallyPoints": { "version": 2, "points": [] },
        })
    }
}
