//! GeoJSON points (RFC 7946): longitude first, on WGS 84.

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;
use serde_json::Value;

use super::features::Feature;
use super::row::Source;
use crate::check::at_most;
use crate::errors::Locate;
use crate::lookalike::Likeness;

/// RFC 7946 gives a feature these members.
const MEMBERS: [&str; 5] = ["type", "id", "bbox", "geometry", "properties"];

pub(crate) fn check_crs(root: &Value) -> Result<(), Error> {
    if let Some(name) = root["crs"]["properties"]["name"].as_str()
        && !["CRS84", "4326", "4979"].iter().any(|code| name.ends_with(code))
    {
        bail_at!("crs", "{name:?} is not WGS 84; export the file as EPSG:4326");
    }
    Ok(())
}

pub(super) fn features(root: &Value) -> Result<Vec<Feature>, Error> {
    check_crs(root)?;
    let features = match (root["type"].as_str(), root["features"].as_array()) {
        (Some("FeatureCollection"), Some(features)) => features.as_slice(),
        (Some("Feature"), _) => std::slice::from_ref(root),
        _ => {
            bail_at!("type", "{} is not a GeoJSON FeatureCollection of points", root["type"]);
        }
    };
    at_most("features", features.len(), MAX_TASKS)?;
    let feature = |(index, feature): (usize, &Value)| {
        let source = Source::Feature(index);
        let properties = feature["properties"].as_object().into_iter().flatten();
        let own = properties.clone().map(|(name, value)| (name.clone(), text(value)));
        // A height or a time may also be inside a property, or beside the properties.
        let inner = properties.flat_map(|(outer, value)| {
            let members = value.as_object().into_iter().flatten();
            members.map(move |(name, value)| (format!("{outer}.{name}"), text(value)))
        });
        let beside = feature
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(name, _)| !MEMBERS.contains(&name.as_str()));
        let beside = beside.map(|(name, value)| (format!("feature.{name}"), text(value)));
        let others = inner.chain(beside).filter(|(name, _)| Likeness::of(name).is_some());
        let points = match feature.get("geometry") {
            Some(geometry) => points(geometry).under("geometry"),
            None => Err(Error::new("it has no geometry, and so is not a Feature")),
        };
        Ok(Feature {
            source,
            id: Some(text(&feature["id"])).filter(|id| !id.is_empty()),
            properties: own.chain(others).collect(),
            points: points.map_err(|error| source.locate(error))?,
        })
    };
    features.iter().enumerate().map(feature).collect()
}

fn points(geometry: &Value) -> Result<Vec<[String; 3]>, Error> {
    let point = |place: &Value| match place.as_array().map(Vec::as_slice) {
        Some([lon, lat, rest @ ..])
            if lon.is_number()
                && lat.is_number()
                && rest.iter().all(|it| it.is_number() || it.is_null()) =>
        {
            Ok([lon, lat, &place[2]].map(text))
        }
        _ => Err(Error::at("coordinates", format!("{place} is not [longitude, latitude]"))),
    };
    let coordinates = &geometry["coordinates"];
    match (geometry["type"].as_str(), coordinates.as_array(), geometry["geometries"].as_array()) {
        _ if geometry.is_null() => Ok(Vec::new()),
        (Some("Point"), Some(place), _) if place.is_empty() => Ok(Vec::new()),
        (Some("MultiPoint"), Some(places), _) => places.iter().map(point).collect(),
        (Some("Point" | "MultiPoint"), ..) => Ok(vec![point(coordinates)?]),
        (Some("GeometryCollection"), _, Some(parts)) => {
            Ok(parts.iter().map(points).collect::<Result<Vec<_>, _>>()?.concat())
        }
        _ => {
            Err(Error::new(format!("its type is {}, and a task must be a Point", geometry["type"])))
        }
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.trim().into(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(";"),
        other => other.to_string(),
    }
}
