//! Catches columns named x and y that are not lengths from the origin. GIS programs give those names to any
//! coordinates. It also moves a task by a list's offset.

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{FLAT_FRAME_RADIUS, Geodetic, Vec3};

use crate::TaskEntry;

/// A site is smaller than this, in degrees.
const SITE_DEGREES: f64 = 0.5;

/// Places that look like degrees are this far from zero, and this many times as far as from each other.
const FAR_FROM_ZERO: f64 = 3.0;
const CLUSTER_RATIO: f64 = 20.0;

pub(super) fn check(entry: &TaskEntry, origin: Option<Geodetic>) -> Result<(), Error> {
    let (Some(origin), Some(&[x, y, ..])) = (origin, entry.position.as_deref()) else {
        return Ok(());
    };
    if let Some(mapping) = degree_order([x, y], origin) {
        bail!(
            "x = {x} and y = {y} look like degrees, not metres; if they are, map the columns as {mapping}"
        );
    }
    if x.hypot(y) > FLAT_FRAME_RADIUS {
        let [distance, limit] = [x.hypot(y), FLAT_FRAME_RADIUS].map(|it| figure(it / 1000.0));
        bail!(
            "x = {x} and y = {y} are {distance} km from the origin, and a flat frame reaches {limit} km; they look like a map grid such as UTM, so export lat and lon (EPSG:4326) instead"
        );
    }
    Ok(())
}

/// The offset is east, north and up as seen from the task itself.
pub(super) fn shift(
    entry: &mut TaskEntry,
    offset: Vec3,
    origin: Option<Geodetic>,
) -> Result<(), Error> {
    for (coordinate, by) in entry.position.iter_mut().flatten().zip(&offset) {
        *coordinate += by;
    }
    if let (Some(lat), Some(lon), Some(origin)) = (entry.lat, entry.lon, origin) {
        let place =
            crate::check::geodetic(Geodetic { lat, lon, alt: entry.alt.unwrap_or(origin.alt) })?;
        let moved = place.globalize(offset);
        entry.lat = Some(moved.lat);
        entry.lon = Some(moved.lon);
        entry.alt = Some(place.alt + offset.z);
    }
    Ok(())
}

/// Warns of x and y that look like degrees, where there is no origin to settle it.
pub(super) fn degrees_warning(entries: &[TaskEntry]) -> Option<String> {
    let places = Vec::from_iter(entries.iter().filter_map(|entry| entry.position.as_deref()));
    let &[x, y, ..] = *places.first()? else { return None };
    look_like_degrees(&places, None).then(|| {
        format!(
            "x = {x} and y = {y} look like degrees, and are read as lengths; if they are degrees, give [world] an origin, and map the columns as lon = \"x\" and lat = \"y\""
        )
    })
}

/// Returns whether these pairs are the origin's own degrees or, with no origin, those of some site.
pub(crate) fn look_like_degrees(places: &[&[f64]], origin: Option<Geodetic>) -> bool {
    let Some(&&[x, y, ..]) = places.first() else { return false };
    if let Some(origin) = origin {
        return places.iter().any(|it| degree_order([it[0], it[1]], origin).is_some())
            && places.iter().all(|it| (it[0] - x).hypot(it[1] - y) < 4.0 * SITE_DEGREES);
    }
    let spread = places.iter().map(|it| (it[0] - x).hypot(it[1] - y)).fold(0.0, f64::max);
    let is_fine = |value: &f64| (value * 10.0 - (value * 10.0).round()).abs() > 1e-6;
    let are_angles = x.abs().max(y.abs()) <= 180.0 && x.abs().min(y.abs()) <= 90.0;
    let is_clustered =
        spread < 2.0 * SITE_DEGREES && x.hypot(y) > FAR_FROM_ZERO.max(CLUSTER_RATIO * spread);
    are_angles && is_clustered && places.iter().any(|it| it[..2].iter().all(is_fine))
}

/// Returns the mapping that would make these the degrees of a place near the origin.
fn degree_order([x, y]: [f64; 2], origin: Geodetic) -> Option<&'static str> {
    let is_far_from_null_island = origin.lat.abs().max(origin.lon.abs()) > 1.0;
    let is_near = |(lon, lat, _): &(f64, f64, &str)| {
        (lon - origin.lon).abs().max((lat - origin.lat).abs()) < SITE_DEGREES
    };
    let orders = [(x, y, r#"lon = "x" and lat = "y""#), (y, x, r#"lat = "x" and lon = "y""#)];
    let (.., mapping) = orders.into_iter().find(is_near)?;
    (is_far_from_null_island && (x.fract(), y.fract()) != (0.0, 0.0)).then_some(mapping)
}
