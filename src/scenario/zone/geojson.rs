//! GeoJSON polygons (RFC 7946), and points with a radius.

use gcaa_core::Error;
use gcaa_core::airspace::{MAX_ZONES, ZoneKind};
use gcaa_core::error::Step;
use serde_json::Value;

use super::file::{Found, corner, each, pair};
use super::{CircleEntry, ZoneEntry};
use crate::check::at_most;
use crate::errors::Locate;
use crate::task_list::check_crs;

const ORDER: &str = "[longitude, latitude]";

pub(super) fn zones(root: &Value, defaults: &ZoneEntry) -> Result<Vec<Found>, Error> {
    check_crs(root)?;
    let found = match (root["type"].as_str(), root["features"].as_array()) {
        (Some("FeatureCollection"), Some(features)) => {
            at_most("features", features.len(), MAX_ZONES)?;
            let entries = each(&root["features"], |it| feature(it, defaults)).under("features")?;
            let place = |index| vec![Step::Key("features".into()), Step::Index(index)];
            let entries = entries.into_iter().enumerate();
            entries.map(|(index, entry)| Found { entry, place: place(index) }).collect()
        }
        (Some("Feature"), _) => vec![Found { entry: feature(root, defaults)?, place: Vec::new() }],
        _ => vec![Found {
            entry: ZoneEntry { kind: defaults.kind, ..shape(root, None)? },
            place: Vec::new(),
        }],
    };
    if found.is_empty() {
        bail!("it has no features");
    }
    Ok(joined(found))
}

/// A vehicle must be inside every keep-in zone, and the polygons of one file are meant as one area.
fn joined(found: Vec<Found>) -> Vec<Found> {
    let mut zones = Vec::<Found>::new();
    for new in found {
        let terms = |it: &ZoneEntry| (it.kind, it.floor, it.ceiling, it.polygons.is_some());
        let is_part = new.entry.kind == Some(ZoneKind::KeepIn) && new.entry.polygons.is_some();
        match zones.iter_mut().find(|old| is_part && terms(&old.entry) == terms(&new.entry)) {
            Some(Found { entry: ZoneEntry { polygons: Some(polygons), .. }, .. }) => {
                polygons.extend(new.entry.polygons.into_iter().flatten())
            }
            _ => zones.push(new),
        }
    }
    zones
}

fn feature(feature: &Value, defaults: &ZoneEntry) -> Result<ZoneEntry, Error> {
    let property = |name: &str| {
        let mut all = feature["properties"].as_object().into_iter().flatten();
        let is_given = |value: &Value| {
            !value.is_null() && value.as_str().is_none_or(|it| !it.trim().is_empty())
        };
        all.find(|(key, value)| key.trim().eq_ignore_ascii_case(name) && is_given(value))
            .map(|it| it.1)
    };
    let in_property = |name: &str, cause: String| Error::at(name, cause).under("properties");
    let number = |name: &str| {
        let read = |value: &Value| {
            let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
            number.ok_or_else(|| in_property(name, format!("{value} is not a number of metres")))
        };
        property(name).map(read).transpose()
    };
    let text =
        |value: &Value| value.as_str().map_or_else(|| value.to_string(), |text| text.trim().into());
    // Many files have a `kind` of their own, such as "building".
    let kind = match property("kind").map(|it| text(it).to_lowercase().replace(['-', ' '], "_")) {
        Some(kind) if kind == "keep_in" => Some(ZoneKind::KeepIn),
        Some(kind) if kind == "keep_out" => Some(ZoneKind::KeepOut),
        Some(kind) if kind.starts_with("keep") => {
            return Err(in_property(
                "kind",
                format!("{kind:?} is neither \"keep_out\" nor \"keep_in\""),
            ));
        }
        _ => defaults.kind,
    };
    Ok(ZoneEntry {
        id: property("id")
            .or(property("name"))
            .or(feature.get("id").filter(|id| !id.is_null()))
            .map(text),
        kind,
        floor: number("floor")?,
        ceiling: number("ceiling")?,
        ..shape(&feature["geometry"], number("radius")?).under("geometry")?
    })
}

fn shape(geometry: &Value, radius: Option<f64>) -> Result<ZoneEntry, Error> {
    let ring = |ring: &Value| each(ring, |it| pair(it, ORDER).map(|[lon, lat]| corner(lat, lon)));
    let polygon = |rings: &Value| each(rings, ring);
    let coordinates = &geometry["coordinates"];
    let of_polygons = |polygons| ZoneEntry { polygons: Some(polygons), ..ZoneEntry::default() };
    let shape = match (geometry["type"].as_str(), radius) {
        (Some("Polygon"), _) => polygon(coordinates).map(|it| of_polygons(vec![it])),
        (Some("MultiPolygon"), _) => each(coordinates, polygon).map(of_polygons),
        (Some("Point"), Some(_)) => pair(coordinates, ORDER).map(|[lon, lat]| {
            let circle = CircleEntry { position: None, lat: Some(lat), lon: Some(lon), radius };
            ZoneEntry { circle: Some(circle), ..ZoneEntry::default() }
        }),
        _ => {
            bail!(
                "its type is {}, and a zone must be a Polygon, a MultiPolygon, or a Point with a `radius` property",
                geometry["type"]
            );
        }
    };
    shape.under("coordinates")
}
