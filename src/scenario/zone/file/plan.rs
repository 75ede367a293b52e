//! The `geoFence` of a QGroundControl `.plan`, in its versions 1 and 2. Latitude comes first there.

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;
use gcaa_core::error::Step;
use geo::{Coord, LineString, Polygon};
use serde_json::Value;

use super::json::{each, pair};
use super::record::{Area, Place, Record, Sink, degrees};
use crate::check;
use crate::errors::Locate;
use crate::schema::required;

pub(super) fn read(root: &Value, sink: Sink) -> Result<(), Error> {
    let fence = &root["geoFence"];
    let mut found = Vec::new();
    let key = |name: &str| Step::Key(name.into());
    // Version 1 has one polygon, to stay inside.
    if fence["polygon"].as_array().is_some_and(|corners| !corners.is_empty()) {
        let area = polygon(fence).under("geoFence")?;
        found.push((ZoneKind::KeepIn, area, vec![key("geoFence"), key("polygon")]));
    }
    for list in ["polygons", "circles"].into_iter().filter(|&list| !fence[list].is_null()) {
        let fences = each(&fence[list], |item| zone(item, list == "circles"));
        for (index, (kind, area)) in fences.under(list).under("geoFence")?.into_iter().enumerate() {
            found.push((kind, area, vec![key("geoFence"), key(list), Step::Index(index)]));
        }
    }
    if found.is_empty() {
        bail!("the plan has no fence; draw one on QGroundControl's Fence tab");
    }
    found.into_iter().try_for_each(|(kind, area, steps)| {
        let place = Place { steps, line: None };
        sink(Record { place, kind: Some(kind), parts: vec![area.into()], ..Record::default() })
    })
}

fn zone(item: &Value, is_circle: bool) -> Result<(ZoneKind, Area), Error> {
    let kind = match item["inclusion"].as_bool() {
        Some(true) => ZoneKind::KeepIn,
        Some(false) => ZoneKind::KeepOut,
        None => bail_at!("inclusion", "{} is neither true nor false", item["inclusion"]),
    };
    Ok((kind, if is_circle { circle(&item["circle"]).under("circle")? } else { polygon(item)? }))
}

fn circle(circle: &Value) -> Result<Area, Error> {
    let centre = point(&circle["center"]).under("center")?;
    let radius = check::positive("radius", required("radius", circle["radius"].as_f64())?)?;
    Ok(Area::Circle { centre, radius })
}

pub(super) fn polygon(item: &Value) -> Result<Area, Error> {
    let corners = each(&item["polygon"], point).under("polygon")?;
    Ok(Area::Polygons(Polygon::new(LineString::new(corners), Vec::new()).into()))
}

fn point(position: &Value) -> Result<Coord, Error> {
    pair(position, "[latitude, longitude]").and_then(|[lat, lon]| degrees(lon, lat))
}
