//! The `geoFence` of a QGroundControl `.plan`, in its versions 1 and 2. Latitude comes first there.

use gcaa_core::Error;
use gcaa_core::airspace::{MAX_ZONES, ZoneKind};
use gcaa_core::error::Step;
use serde_json::Value;

use super::file::{Found, corner, each, pair};
use super::{CircleEntry, RingEntry, ZoneEntry};
use crate::check::at_most;
use crate::errors::Locate;

const ORDER: &str = "[latitude, longitude]";

pub(super) fn zones(root: &Value, defaults: &ZoneEntry) -> Result<Vec<Found>, Error> {
    if defaults.kind.is_some() {
        bail!("a plan says of each fence whether it is to keep in or out, so give no kind");
    }
    let fence = &root["geoFence"];
    let mut found = Vec::new();
    let key = |name: &str| Step::Key(name.into());
    // Version 1 has one polygon, to stay inside.
    if fence["polygon"].as_array().is_some_and(|corners| !corners.is_empty()) {
        let polygon = Some(ring(fence).under("geoFence")?);
        let entry = ZoneEntry { polygon, kind: Some(ZoneKind::KeepIn), ..ZoneEntry::default() };
        found.push(Found { entry, place: vec![key("geoFence"), key("polygon")] });
    }
    for list in ["polygons", "circles"].into_iter().filter(|&list| !fence[list].is_null()) {
        at_most(list, fence[list].as_array().map_or(0, Vec::len), MAX_ZONES)?;
        let entries = each(&fence[list], |item| zone(item, list == "circles"));
        let entries = entries.under(list).under("geoFence")?.into_iter().enumerate();
        found.extend(entries.map(|(index, entry)| Found {
            entry,
            place: vec![key("geoFence"), key(list), Step::Index(index)],
        }));
    }
    if found.is_empty() {
        bail!("the plan has no fence; draw one on QGroundControl's Fence tab");
    }
    Ok(found)
}

fn zone(item: &Value, is_circle: bool) -> Result<ZoneEntry, Error> {
    let kind = match item["inclusion"].as_bool() {
        Some(true) => ZoneKind::KeepIn,
        Some(false) => ZoneKind::KeepOut,
        None => {
            bail_at!("inclusion", "{} is neither true nor false", item["inclusion"]);
        }
    };
    let entry = ZoneEntry { kind: Some(kind), ..ZoneEntry::default() };
    if !is_circle {
        return Ok(ZoneEntry { polygon: Some(ring(item)?), ..entry });
    }
    let circle = &item["circle"];
    let [lat, lon] = pair(&circle["center"], ORDER).under("center").under("circle")?;
    let radius = circle["radius"].as_f64();
    let circle = CircleEntry { position: None, lat: Some(lat), lon: Some(lon), radius };
    Ok(ZoneEntry { circle: Some(circle), ..entry })
}

fn ring(item: &Value) -> Result<RingEntry, Error> {
    let corners = each(&item["polygon"], |it| pair(it, ORDER).map(|[lat, lon]| corner(lat, lon)));
    corners.under("polygon")
}
