//! Writes GeoJSON (RFC 7946).

use gcaa_core::mission::Geodetic;
use serde_json::{Value, json};

/// The position is rounded to about a centimetre.
pub(crate) fn position(Geodetic { lat, lon, alt }: Geodetic) -> [f64; 3] {
    let rounded = |value: f64, parts: f64| (value * parts).round() / parts + 0.0;
    [rounded(lon, 1e7), rounded(lat, 1e7), rounded(alt, 1e2)]
}

pub(crate) fn feature(kind: &str, coordinates: Value, properties: Value) -> Value {
    let geometry = json!({ "type": kind, "coordinates": coordinates });
    json!({ "type": "Feature", "properties": properties, "geometry": geometry })
}

pub(crate) fn collection(features: impl IntoIterator<Item = Value>) -> String {
    json!({ "type": "FeatureCollection", "features": Vec::from_iter(features) }).to_string()
}
