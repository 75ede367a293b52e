//! Writes the flown paths as GeoJSON.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gcaa_core::mission::Geodetic;
use serde_json::{Value, json};

use crate::geojson::{collection, feature, position};
use crate::palette;

/// Where a vehicle was on the globe, and when.
#[derive(Clone, Default)]
pub(super) struct FlownPath(Vec<Sample>);

#[derive(Clone, Copy)]
struct Sample {
    time: f64,
    at: [f64; 3],
}

impl FlownPath {
    /// While the vehicle stands still, only the first step and the last are kept.
    pub fn push(&mut self, time: f64, place: Geodetic) {
        let at = position(place);
        if matches!(self.0[..], [.., before, last] if before.at == at && last.at == at) {
            self.0.pop();
        }
        self.0.push(Sample { time, at });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn feature(&self, no: usize, id: &str) -> Value {
        let parts = self.cut_at_antimeridian();
        let places = |part: &[Sample]| json!(Vec::from_iter(part.iter().map(|sample| sample.at)));
        let times = |part: &[Sample]| Value::from_iter(part.iter().map(|sample| sample.time));
        let (kind, places, times) = match &parts[..] {
            [part] if part.iter().all(|sample| sample.at == part[0].at) => {
                ("Point", json!(part[0].at), times(&part[..1]))
            }
            [part] => ("LineString", places(part), times(part)),
            parts => (
                "MultiLineString",
                parts.iter().map(|part| places(part)).collect(),
                parts.iter().map(|part| times(part)).collect(),
            ),
        };
        let stroke = palette::css(palette::numbered(no));
        feature(kind, places, json!({ "name": id, "stroke": stroke, "mission_times": times }))
    }

    fn cut_at_antimeridian(&self) -> Vec<Vec<Sample>> {
        let mut parts = Vec::new();
        let mut part = Vec::<Sample>::new();
        for &next in &self.0 {
            if let Some(&last) = part.last().filter(|last| (next.at[0] - last.at[0]).abs() > 180.0)
            {
                let edge = 180f64.copysign(last.at[0]);
                let across = next.at[0] + 2.0 * edge - last.at[0];
                let share = if across == 0.0 { 0.0 } else { (edge - last.at[0]) / across };
                let between = |from: f64, to: f64| from + share * (to - from);
                let crossing = |lon: f64| Sample {
                    time: between(last.time, next.time),
                    at: [lon, between(last.at[1], next.at[1]), between(last.at[2], next.at[2])],
                };
                part.push(crossing(edge));
                parts.push(std::mem::replace(&mut part, vec![crossing(-edge)]));
            }
            part.push(next);
        }
        parts.push(part);
        parts
    }
}

pub(super) fn write<'a>(
    path: &Path,
    flown: impl Iterator<Item = (&'a str, &'a FlownPath)>,
) -> Result<PathBuf> {
    let known = flown.enumerate().filter(|(_, (_, path))| !path.is_empty());
    let text = collection(known.map(|(no, (id, path))| path.feature(no, id)));
    std::fs::write(path, text + "\n")
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feature_of(longitudes: &[f64]) -> (Value, Value) {
        let mut path = FlownPath::default();
        for (step, &lon) in longitudes.iter().enumerate() {
            path.push(step as f64, Geodetic { lat: step.min(1) as f64, lon, alt: 0.0 });
        }
        let feature = path.feature(0, "a");
        (feature["geometry"].clone(), feature["properties"]["mission_times"].clone())
    }

    #[test]
    fn a_standstill_keeps_its_ends_and_the_antimeridian_cuts_a_line() {
        assert_eq!(
            feature_of(&[5.0]).0,
            json!({ "type": "Point", "coordinates": [5.0, 0.0, 0.0] })
        );
        assert_eq!(feature_of(&[1.0, 2.0, 2.0, 2.0, 2.0, 3.0]).1, json!([0.0, 1.0, 4.0, 5.0]));
        let (geometry, times) = feature_of(&[179.75, -179.25]);
        let east = [[179.75, 0.0, 0.0], [180.0, 0.25, 0.0]];
        let west = [[-180.0, 0.25, 0.0], [-179.25, 1.0, 0.0]];
        assert_eq!(geometry, json!({ "type": "MultiLineString", "coordinates": [east, west] }));
        assert_eq!(times, json!([[0.0, 0.25], [0.25, 1.0]]));
    }
}
