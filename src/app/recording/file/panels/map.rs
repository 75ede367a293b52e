//! The map panel's messages, in latitude and longitude.

use foxglove::messages::{GeoJson, LocationFix, Timestamp};
use gcaa_core::airspace::{Airspace, Shape, Zone};
use gcaa_core::allocation::{AgentAllocation, TaskAllocation};
use gcaa_core::mission::{Geodetic, Station, Vec3};
use geo::{Coord, LineString};
use serde_json::{Value, json};

use super::{color, task_colour, zone_colour};
use crate::geojson::{collection, feature, position};
use crate::palette::{self, Rgb};

/// A map places positions about the mission's origin.
pub(super) struct Map(pub Geodetic);

impl Map {
    pub fn routes(&self, agents: &[AgentAllocation], paths: &[Vec<Vec3>]) -> GeoJson {
        let ahead = paths.iter().enumerate().filter(|(_, path)| path.len() > 1);
        message(ahead.map(|(no, path)| {
            let properties =
                json!({ "name": agents[no].id, "style": style(palette::numbered(no)) });
            feature("LineString", path.iter().map(|&at| self.place(at)).collect(), properties)
        }))
    }

    pub fn tasks(&self, tasks: &[TaskAllocation]) -> GeoJson {
        message(tasks.iter().map(|TaskAllocation { id, agents, status, position, .. }| {
            let style = style(task_colour(*status));
            let properties =
                json!({ "name": id, "status": status, "agents": agents, "style": style });
            feature("Point", self.place(position.unwrap_or_default().into()), properties)
        }))
    }

    pub fn stations(&self, stations: &[Station]) -> GeoJson {
        message(stations.iter().map(|Station { id, position, .. }| {
            feature(
                "Point",
                self.place(*position),
                json!({ "name": id, "style": style(palette::GREY) }),
            )
        }))
    }

    pub fn zones(&self, airspace: &Airspace) -> GeoJson {
        message(airspace.zones().iter().map(|zone| {
            let Zone { id, kind, floor, ceiling, .. } = &**zone;
            let style = style(zone_colour(*kind));
            let properties =
                json!({ "name": id, "kind": kind, "floor": floor, "ceiling": ceiling, "style": style });
            feature("MultiPolygon", self.polygons(zone), properties)
        }))
    }

    fn polygons(&self, zone: &Zone) -> Value {
        let corner = |at: &Coord| self.place(Vec3::new(at.x, at.y, 0.0));
        let ring = |ring: &LineString| Value::from_iter(ring.coords().map(corner));
        let polygon = |it: &geo::Polygon| {
            Value::from_iter([it.exterior()].into_iter().chain(it.interiors()).map(ring))
        };
        match &zone.shape {
            Shape::Polygons(polygons) => polygons.iter().map(polygon).collect(),
            Shape::Circle { .. } => {
                json!([polygon(&geo::Polygon::new(zone.outline().concat().into(), Vec::new()))])
            }
        }
    }

    pub fn fix(&self, now: Timestamp, no: usize, agent: &AgentAllocation) -> LocationFix {
        let Geodetic { lat, lon, alt } = self.globalize(agent.position.unwrap_or_default().into());
        LocationFix {
            timestamp: Some(now),
            frame_id: format!("vehicles/{}", agent.id),
            latitude: lat,
            longitude: lon,
            altitude: alt,
            position_covariance: vec![0.0; 9],
            color: color(palette::numbered(no), 1.0),
            ..Default::default()
        }
    }

    fn place(&self, at: Vec3) -> Value {
        json!(position(self.globalize(at)))
    }

    fn globalize(&self, at: Vec3) -> Geodetic {
        let mut place = self.0.globalize(at);
        // What wrapped at the antimeridian would be drawn at the map's other end.
        place.lon -= 360.0 * ((place.lon - self.0.lon) / 360.0).round();
        place
    }
}

fn style(colour: Rgb) -> Value {
    json!({ "color": palette::css(colour), "weight": 2 })
}

fn message(features: impl Iterator<Item = Value>) -> GeoJson {
    GeoJson { geojson: collection(features) }
}
