//! Checks on single values. Each names its key and the value when it refuses.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{FLAT_FRAME_RADIUS, FOR_EVER, Geodetic, Vec3};

/// No number may be larger, so that no product of a few of them overflows.
pub(super) const MAX_MAGNITUDE: f64 = 1e15;

/// This is about three years. Any Unix time since 1973 is larger.
const MAX_TIME: f64 = FOR_EVER;

const MAX_ID_BYTES: usize = 200;
const MAX_LABELS: usize = 256;

/// Formats the value as its writer would recognize it.
pub(super) fn shown(value: f64) -> String {
    if value.abs() >= 1e16 || (value != 0.0 && value.abs() < 1e-6) {
        format!("{value:e}")
    } else {
        format!("{value}")
    }
}

pub(super) fn finite(key: &str, value: f64) -> Result<f64, Error> {
    if !value.is_finite() {
        bail_at!(key, "{value} is not a finite number");
    }
    if value.abs() > MAX_MAGNITUDE {
        bail_at!(key, "{} is past the limit of ±{MAX_MAGNITUDE:e}", shown(value));
    }
    Ok(value)
}

pub fn non_negative(key: &str, value: f64) -> Result<f64, Error> {
    if finite(key, value)? < 0.0 {
        bail_at!(key, "{} is negative; it must be 0 or more", shown(value));
    }
    Ok(value)
}

pub(super) fn positive(key: &str, value: f64) -> Result<f64, Error> {
    if finite(key, value)? <= 0.0 {
        bail_at!(key, "{} must be more than 0", shown(value));
    }
    Ok(value)
}

pub(super) fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<f64, Error> {
    if !range.contains(&finite(key, value)?) {
        let (low, high) = (shown(*range.start()), shown(*range.end()));
        bail_at!(key, "{} is outside [{low}, {high}]", shown(value));
    }
    Ok(value)
}

pub(super) fn count(key: &str, value: u32, range: RangeInclusive<u32>) -> Result<u32, Error> {
    within(key, value.into(), f64::from(*range.start())..=f64::from(*range.end())).map(|_| value)
}

pub(super) fn probability(key: &str, value: f64) -> Result<f64, Error> {
    if !(0.0..=1.0).contains(&finite(key, value)?) {
        bail_at!(key, "{} is not a probability in [0, 1]", shown(value));
    }
    Ok(value)
}

/// Checks a moment of mission time, or a duration.
pub(super) fn time(key: &str, value: f64) -> Result<f64, Error> {
    if value.is_finite() && value > MAX_TIME {
        let unit = if value > 1e11 { "milliseconds" } else { "seconds" };
        let value = shown(value);
        bail_at!(
            key,
            "{value} looks like a Unix epoch time in {unit}; times are seconds since the mission \
                 began, up to {MAX_TIME:e}, and deadline_in gives a deadline from now"
        );
    }
    non_negative(key, value)
}

/// Checks a value that may be absent.
pub(super) fn optional(
    key: &str,
    value: Option<f64>,
    check: fn(&str, f64) -> Result<f64, Error>,
) -> Result<Option<f64>, Error> {
    value.map(|value| check(key, value)).transpose()
}

pub(super) fn vector(key: &str, numbers: &[f64]) -> Result<Vec3, Error> {
    match *numbers {
        [x, y] => vector(key, &[x, y, 0.0]),
        [x, y, z] => Ok(Vec3::new(finite(key, x)?, finite(key, y)?, finite(key, z)?)),
        _ => bail_at!(key, "{numbers:?} must have two or three numbers, not {}", numbers.len()),
    }
}

pub(super) fn velocity(numbers: Option<&[f64]>) -> Result<Vec3, Error> {
    numbers.map_or(Ok(Vec3::zeros()), |numbers| vector("velocity", numbers))
}

pub fn identifier(key: &str, id: &str) -> Result<String, Error> {
    let flaw = if id.trim().is_empty() {
        "is empty".into()
    } else if id.len() > MAX_ID_BYTES {
        format!("is longer than {MAX_ID_BYTES} bytes")
    } else if id.chars().any(char::is_control) {
        "has a control character".into()
    } else if id.trim() != id {
        "starts or ends with a space".into()
    } else {
        return Ok(id.into());
    };
    Err(Error::at(key, format!("{:?} {flaw}", id.chars().take(80).collect::<String>())))
}

pub(super) fn labels(key: &str, labels: Option<&[String]>) -> Result<Vec<String>, Error> {
    let labels = labels.unwrap_or_default();
    at_most(key, labels.len(), MAX_LABELS)?;
    labels.iter().map(|label| identifier(key, label)).collect()
}

pub(super) fn at_most(key: &str, count: usize, limit: usize) -> Result<(), Error> {
    if count > limit {
        bail_at!(key, "there are {count}, and the limit is {limit}");
    }
    Ok(())
}

pub(super) fn geodetic(point: Geodetic) -> Result<Geodetic, Error> {
    if finite("lat", point.lat)?.abs() > 90.0 {
        bail_at!("lat", "{} is outside [-90, 90]; are lat and lon swapped?", point.lat);
    }
    within("lon", point.lon, -180.0..=180.0)?;
    finite("alt", point.alt)?;
    Ok(point)
}

/// Checks a position that is given either as a vector or as latitude, longitude and altitude.
pub(super) fn position(
    local: Option<&[f64]>,
    [lat, lon, alt]: [Option<f64>; 3],
    origin: Option<Geodetic>,
) -> Result<Vec3, Error> {
    let (lat, lon) = match (local, lat, lon) {
        (Some(local), None, None) if alt.is_none() => return vector("position", local),
        (Some(_), ..) => bail_at!("position", "give either position, or lat, lon and alt"),
        (None, Some(lat), Some(lon)) => (lat, lon),
        (None, None, None) => bail!("missing key `position` (or `lat` and `lon`)"),
        (None, ..) => bail!("lat and lon must be given together"),
    };
    let origin = origin.ok_or_else(|| {
        Error::at("lat", format!("lat and lon need an origin, such as [world] origin = {{ lat = {lat}, lon = {lon} }}"))
    })?;
    let point = geodetic(Geodetic { lat, lon, alt: alt.unwrap_or(origin.alt) })?;
    let local = origin.localize(point);
    if local.norm() <= FLAT_FRAME_RADIUS {
        return Ok(local);
    }
    let is_swapped =
        origin.localize(Geodetic { lat: lon, lon: lat, ..point }).norm() <= FLAT_FRAME_RADIUS;
    let hint = if is_swapped {
        "latitude and longitude look swapped"
    } else {
        "check it, or move the origin"
    };
    let distance = figure(local.norm() / 1000.0);
    let limit = FLAT_FRAME_RADIUS / 1000.0;
    bail_at!(
        "lat",
        "lat {lat}, lon {lon} is {distance} km from the origin, and a flat frame reaches {limit} km; {hint}"
    )
}

/// The ids of a mission's agents, or of its tasks, with their numbers.
pub struct Ids {
    kind: &'static str,
    numbers: HashMap<String, usize>,
}

impl Ids {
    pub fn new(kind: &'static str) -> Self {
        Self { kind, numbers: HashMap::new() }
    }

    pub fn add(&mut self, id: &str) -> Result<(), Error> {
        let next = self.numbers.len();
        if self.numbers.insert(id.into(), next).is_some() {
            bail_at!("id", "duplicate id {id:?}: an earlier {} has it", self.kind);
        }
        Ok(())
    }

    /// Gives the id this number, whatever it had.
    pub(super) fn set(&mut self, id: &str, number: usize) {
        self.numbers.insert(id.into(), number);
    }

    pub fn find(&self, id: &str) -> Result<usize, Error> {
        self.numbers.get(id).copied().ok_or_else(|| {
            let hint = suggestion(id, self.numbers.keys().map(String::as_str)).unwrap_or_default();
            Error::new(format!("unknown {} id {id:?}{hint}", self.kind))
        })
    }
}

/// Returns `; did you mean "…"?`, if one of the names is near enough.
pub fn suggestion<'a>(given: &str, names: impl Iterator<Item = &'a str>) -> Option<String> {
    let given: String = given.chars().take(MAX_ID_BYTES).flat_map(char::to_lowercase).collect();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        strsim::jaro_winkler(&given, &name)
            .max(strsim::normalized_damerau_levenshtein(&given, &name))
    };
    let scored = names.map(|name| (likeness(name), name));
    let (score, nearest) = scored.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))?;
    (score >= 0.75).then(|| format!("; did you mean {nearest:?}?"))
}
