//! GeoJSON points (RFC 7946): longitude first, on WGS 84.

use serde_json::Value;

use super::{Columns, Field, Row};
use crate::Error;
use crate::input::check::at_most;
use crate::input::document::Document;
use crate::mission::MAX_TASKS;

pub(super) fn rows(text: &str, columns: &Columns, _has_origin: bool) -> Result<Vec<Row>, Error> {
    let document = Document::Json(text);
    let root: Value = document.parse()?;
    features(&root, columns).map_err(|error| document.locate(error))
}

pub(in crate::input) fn check_crs(root: &Value) -> Result<(), Error> {
    if let Some(name) = root["crs"]["properties"]["name"].as_str()
        && !["CRS84", "4326", "4979"].iter().any(|code| name.ends_with(code))
    {
        return Err(Error::at(
            "crs",
            format!("{name:?} is not WGS 84; export the file as EPSG:4326"),
        ));
    }
    Ok(())
}

fn features(root: &Value, columns: &Columns) -> Result<Vec<Row>, Error> {
    check_crs(root)?;
    let features = match (root["type"].as_str(), root["features"].as_array()) {
        (Some("FeatureCollection"), Some(features)) => features.as_slice(),
        (Some("Feature"), _) => std::slice::from_ref(root),
        _ => {
            return Err(Error::at(
                "type",
                format!("{} is not a GeoJSON FeatureCollection of points", root["type"]),
            ));
        }
    };
    at_most("features", features.len(), MAX_TASKS)?;
    let row = |(index, feature)| {
        let cells =
            cells(feature, columns).map_err(|error| error.in_item(index).under("features"))?;
        Ok(Row::of_feature(index, cells))
    };
    features.iter().enumerate().map(row).collect()
}

fn cells(feature: &Value, columns: &Columns) -> Result<Vec<(Field, String)>, Error> {
    let geometry = &feature["geometry"];
    let place =
        match (geometry["type"].as_str(), geometry["coordinates"].as_array().map(Vec::as_slice)) {
            (Some("Point"), Some(place @ [_, _, ..])) if place.iter().all(Value::is_number) => {
                place
            }
            (Some("Point"), _) => {
                let cause = format!("{} is not [longitude, latitude]", geometry["coordinates"]);
                return Err(Error::at("coordinates", cause).under("geometry"));
            }
            _ => {
                return Err(Error::at(
                    "geometry",
                    format!("its type is {}, and a task must be a Point", geometry["type"]),
                ));
            }
        };
    let is_place =
        |field: Field| matches!(field, Field::Lat | Field::Lon | Field::X | Field::Y | Field::Z);
    let properties: Vec<_> = feature["properties"].as_object().into_iter().flatten().collect();
    let names: Vec<&str> = properties.iter().map(|(name, _)| name.as_str()).collect();
    let found = columns.find(&names, true).map_err(|error| error.under("properties"))?;
    // The first cell for a field stands, and the geometry knows best.
    let from_geometry = [Field::Lon, Field::Lat, Field::Alt].into_iter().zip(place);
    let from_properties = found
        .into_iter()
        .filter(|(field, _)| !is_place(*field))
        .map(|(field, at)| (field, properties[at].1));
    let all = from_geometry.chain(from_properties).chain([(Field::Id, &feature["id"])]);
    Ok(all.map(|(field, value)| (field, text(value))).collect())
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.trim().into(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(";"),
        other => other.to_string(),
    }
}
