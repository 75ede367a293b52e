//! GeoJSON (RFC 7946), and the two EUROCAE formats for UAS zones. ED-318 is GeoJSON whose geometries have a `layer` of
//! heights, and whose points may have a circular `extent`. In ED-269 a feature's properties are its own members, and its
//! geometry is a list of volumes, each with limits and a `horizontalProjection`.

use gcaa_core::Error;
use gcaa_core::error::Step;
use geo::{Coord, LineString, MultiPolygon, Polygon};
use serde_json::Value;

use super::json::{self, each, pair};
use super::notes::Note;
use super::record::{Area, Part, Place, Property, Record, Sink, Source, are_two_places, degrees};
use super::{hints, times};
use crate::check;
use crate::errors::Locate;
use crate::lookalike::{Likeness, is_among};
use crate::task_list::{check_crs, whole};
use crate::zone::limit::{FOOT, Stated, Unit};

/// These members are the shape of a feature, and no properties of it.
const STRUCTURE: &str = "bbox crs coordinates geometries center extent horizontalProjection";

/// Each feature gets a copy of what the file says of all, so that is limited.
const MAX_SHARED: usize = 100;

pub(super) fn read(text: &str, head: &Value, has_list: bool, sink: Sink) -> Result<(), Error> {
    check_crs(head)?;
    if [head, &head["properties"]].iter().any(|it| it["exceededTransferLimit"] == true) {
        bail!(
            "the server that sent it left some zones out (exceededTransferLimit); ask it for a smaller area"
        );
    }
    if !has_list {
        let is_feature = head["type"] == "Feature" || head.get("geometry").is_some();
        let record = if is_feature {
            feature(head)?
        } else {
            Record { parts: parts(head, &[])?, ..Record::default() }
        };
        return sink(record);
    }
    // A unit, a limit or an end that is given for the whole file holds for each feature.
    let mut shared = flattened(head, Source::Member(""), &[]);
    shared.retain(|it| match Likeness::of(&it.name) {
        Some(Likeness::Time) => it.name.ends_with("validTo") || times::is_other_unit(it),
        _ if it.name.ends_with("otherGeoid") => false,
        _ if hints::in_value(it).or(hints::in_prose(it)) != Stated::default() => true,
        likeness => likeness.is_some() || is_among(&it.name, "reference alt_reference"),
    });
    check::at_most("limits for the whole file", shared.len(), MAX_SHARED)?;
    json::each_feature(text, &mut |value, steps: Vec<Step>| {
        let place = Place { steps, line: None };
        let mut record = feature(value).map_err(|error| place.locate(error))?;
        record.properties.extend(shared.iter().cloned());
        sink(Record { place, ..record })
    })
}

fn feature(feature: &Value) -> Result<Record, Error> {
    let mut properties = flattened(&feature["properties"], Source::Member("properties"), &[]);
    properties.extend(flattened(
        feature,
        Source::Member(""),
        &["type", "id", "properties", "geometry"],
    ));
    let parts = parts(&feature["geometry"], &[]).under("geometry")?;
    Ok(Record { id: text(&feature["id"]), properties, parts, ..Record::default() })
}

/// `inherited` is the layer of the collection or the volume that the geometry is in.
fn parts(geometry: &Value, inherited: &[Property]) -> Result<Vec<Part>, Error> {
    if geometry.is_array() {
        return Ok(each(geometry, |volume| parts(volume, inherited))?
            .into_iter()
            .flatten()
            .collect());
    }
    let mut layer = flattened(geometry, Source::Member("geometry"), &["type", "radius"]);
    if geometry["layer"].is_object()
        && !layer
            .iter()
            .any(|it| it.name.to_lowercase().contains("uom") || it.name.contains("unit"))
    {
        layer.push(Property::new("layer.uom", "m", Source::Member("geometry")));
    }
    let layer =
        if layer.iter().any(|it| Likeness::of(&it.name).is_some()) { &layer } else { inherited };
    if let Some(projection) = geometry.get("horizontalProjection") {
        return parts(projection, layer).under("horizontalProjection");
    }
    if geometry["type"] == "GeometryCollection" {
        let all =
            each(&geometry["geometries"], |member| parts(member, layer)).under("geometries")?;
        return Ok(all.into_iter().flatten().collect());
    }
    let coordinates = &geometry["coordinates"];
    let mut notes = Vec::new();
    let areas = match geometry["type"].as_str() {
        Some("Polygon") => vec![Area::Polygons(polygon(coordinates).under("coordinates")?.into())],
        Some("MultiPolygon") => {
            vec![Area::Polygons(multipolygon(coordinates).under("coordinates")?)]
        }
        Some("Circle") => vec![circle(geometry, layer, &mut notes)?],
        Some("Point") => {
            let centre = point(coordinates).under("coordinates")?;
            vec![match [&geometry["extent"], geometry]
                .into_iter()
                .find(|it| it.get("radius").is_some())
            {
                Some(extent) => Area::Circle { centre, radius: radius(extent).under("extent")? },
                None => Area::Point(centre),
            }]
        }
        Some("MultiPoint") => {
            each(coordinates, |it| point(it).map(Area::Point)).under("coordinates")?
        }
        kind => {
            let several = coordinates
                .as_array()
                .filter(|it| kind == Some("MultiLineString") && !it.is_empty());
            let points = |line: &Value| positions(line).into_iter().flat_map(point).collect();
            let lines = several.map_or(std::slice::from_ref(coordinates), Vec::as_slice);
            lines
                .iter()
                .map(|line| Area::Other(geometry["type"].to_string(), points(line)))
                .collect()
        }
    };
    if positions(coordinates).iter().any(|it| it[2].as_f64().is_some_and(|height| height != 0.0)) {
        notes.push(Note::UnreadHeights);
    }
    Ok(areas
        .into_iter()
        .map(|area| Part { layer: layer.into(), notes: notes.clone(), ..area.into() })
        .collect())
}

/// ED-269 gives a radius in the unit of the limits. ED-318 always gives it in metres.
fn circle(geometry: &Value, layer: &[Property], notes: &mut Vec<Note>) -> Result<Area, Error> {
    let key = if geometry.get("center").is_some() { "center" } else { "coordinates" };
    let centre = point(&geometry[key]).under(key)?;
    let unit = layer
        .iter()
        .find(|it| it.name == "uomDimensions")
        .and_then(|it| Stated::parse(&it.value)?.unit);
    notes.extend((unit == Some(Unit::Metres(FOOT))).then_some(Note::RadiusInFeet));
    Ok(Area::Circle { centre, radius: radius(geometry)? * unit.map_or(1.0, Unit::metres) })
}

fn radius(circle: &Value) -> Result<f64, Error> {
    let value = &circle["radius"];
    match value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()) {
        Some(radius) => check::positive("radius", radius),
        None => bail_at!("radius", "{value} is not a number"),
    }
}

/// A solid that was converted from KML still has its walls, which enclose nothing.
fn multipolygon(polygons: &Value) -> Result<MultiPolygon, Error> {
    let (walls, areas): (Vec<_>, Vec<_>) = each(polygons, polygon)?
        .into_iter()
        .partition(|it| are_two_places(it.exterior().coords().copied()));
    Ok(MultiPolygon::new(if areas.is_empty() { walls } else { areas }))
}

fn polygon(rings: &Value) -> Result<Polygon, Error> {
    let mut rings = each(rings, |ring| each(ring, point).map(LineString::new))?.into_iter();
    let outline = rings.next().ok_or_else(|| Error::new("it has no outline"))?;
    Ok(Polygon::new(outline, rings.collect()))
}

fn point(position: &Value) -> Result<Coord, Error> {
    pair(position, "[longitude, latitude]").and_then(|[lon, lat]| degrees(lon, lat))
}

/// Lists the positions at any depth.
fn positions(coordinates: &Value) -> Vec<&Value> {
    match coordinates.as_array().map(Vec::as_slice) {
        Some([Value::Number(_), ..]) => vec![coordinates],
        items => items.into_iter().flatten().flat_map(positions).collect(),
    }
}

/// Lists the values in an object at any depth, but for those under some keys.
fn flattened(object: &Value, source: Source, skipped: &[&str]) -> Vec<Property> {
    fn visit(name: &str, value: &Value, source: Source, found: &mut Vec<Property>) {
        match (text(value), value) {
            (Some(text), _) => found.push(Property {
                is_number: value.is_number(),
                ..Property::new(name, &text, source)
            }),
            (None, Value::Array(items)) => {
                items.iter().for_each(|item| visit(name, item, source, found))
            }
            (None, Value::Object(members)) => {
                for (key, member) in members.iter().filter(|(key, _)| !is_among(key, STRUCTURE)) {
                    visit(&format!("{name}.{key}"), member, source, found);
                }
            }
            _ => {}
        }
    }
    let mut found = Vec::new();
    for (key, value) in object.as_object().into_iter().flatten() {
        if !skipped.contains(&key.as_str()) && !is_among(key, STRUCTURE) {
            visit(key, value, source, &mut found);
        }
    }
    found
}

/// Returns a value as text, if it is one thing and is not empty.
fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.trim().into()).filter(|text: &String| !text.is_empty()),
        // ED-318 gives a text in several languages.
        Value::Array(texts) => {
            let english =
                texts.iter().find(|it| it["lang"].as_str().is_some_and(|it| it.starts_with("en")));
            text(&english.or(texts.first())?["text"])
        }
        // openAIP numbers its units and its references.
        Value::Object(_) => {
            let unit =
                *["m", "ft", "?", "?", "?", "?", "FL"].get(whole(&value["unit"])? as usize)?;
            let reference =
                *["AGL", "AMSL", "STD"].get(whole(&value["referenceDatum"])? as usize)?;
            (unit != "?").then(|| format!("{} {unit} {reference}", value["value"]))
        }
        other => Some(other.to_string()),
    }
}
