//! A mission's routes and coverage as GeoJSON, for a map.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gcaa_core::allocation::{AgentAllocation, Allocation, RouteStop, RouteStopKind};
use gcaa_core::mission::{Geodetic, Vec3};
use gcaa_core::survey_report::SurveyProgress;
use geo::orient::{Direction, Orient};
use geo::{Area, BooleanOps, LineString, MultiPolygon, Polygon};
use serde_json::{Value, json};

use super::surveys;
use crate::geojson::{collection, feature, position};

/// A piece of less than this share of a square swath is left by rounding.
const SLIVER: f64 = 1e-3;

/// Each stop is a point, or a line if it is a pass.
pub(super) fn write_routes(
    path: &Path,
    allocation: &Allocation,
    origin: Geodetic,
) -> Result<PathBuf> {
    let on_globe = |at: [f64; 3]| position(origin.globalize(at.into()));
    let stop_feature = |agent: &AgentAllocation, number: usize, stop: &RouteStop| {
        let task = || allocation.tasks.iter().find(|task| task.id == stop.task);
        let station = || allocation.stations.iter().find(|station| station.id == stop.id());
        let (kind, coordinates) = match stop.kind {
            RouteStopKind::Pass => ("LineString", json!([stop.from?, stop.to?].map(on_globe))),
            RouteStopKind::Pickup => ("Point", json!(on_globe(task()?.pickup?))),
            RouteStopKind::Station => {
                let place =
                    station().map(|it| it.position.into()).or(agent.home.map(|home| home.position));
                ("Point", json!(on_globe(place?)))
            }
            _ => ("Point", json!(on_globe(task()?.position?))),
        };
        let mut properties = json!(stop);
        properties.as_object_mut()?.retain(|key, _| key != "from" && key != "to");
        (properties["agent"], properties["stop"]) = (json!(agent.id), json!(number + 1));
        Some(feature(kind, coordinates, properties))
    };
    let stops = allocation
        .agents
        .iter()
        .flat_map(|agent| agent.route.iter().enumerate().map(move |it| (agent, it)));
    write(path, stops.filter_map(|(agent, (number, stop))| stop_feature(agent, number, stop)))
}

/// Each survey has a feature for what was covered and, if it is an area, one for what was not.
pub(super) fn write_coverage(
    path: &Path,
    allocation: &Allocation,
    origin: Geodetic,
) -> Result<PathBuf> {
    let ring = |ring: &LineString| {
        let corner = |at: &geo::Coord| position(origin.globalize(Vec3::new(at.x, at.y, 0.0)));
        Vec::from_iter(ring.coords().map(corner).map(|[lon, lat, _]| [lon, lat]))
    };
    let rings =
        |it: &Polygon| Vec::from_iter([it.exterior()].into_iter().chain(it.interiors()).map(ring));
    let features = |survey: &SurveyProgress| {
        let stops = allocation.agents.iter().flat_map(|agent| &agent.route);
        let covered = surveys::covered(survey, stops, allocation.time());
        let left = surveys::area(survey).difference(&covered);
        let part = |(area, is_covered): (MultiPolygon, bool)| {
            let area = area.orient(Direction::Default);
            let pieces =
                area.iter().filter(|it| it.unsigned_area() > SLIVER * survey.swath.powi(2));
            let coordinates =
                Some(Vec::from_iter(pieces.map(rings))).filter(|it| !it.is_empty())?;
            let share = if is_covered { survey.covered } else { 1.0 - survey.covered };
            Some(feature(
                "MultiPolygon",
                json!(coordinates),
                json!({ "survey": survey.id, "covered": is_covered, "share": share }),
            ))
        };
        [(covered, true), (left, false)].map(part)
    };
    write(path, allocation.surveys.iter().flat_map(features).flatten())
}

fn write(path: &Path, features: impl Iterator<Item = Value>) -> Result<PathBuf> {
    std::fs::write(path, collection(features) + "\n")
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path.into())
}
