//! Writes a file's zones as the entries of a scenario, which then needs no other file.

use gcaa_core::airspace::{Shape, ZoneKind};
use gcaa_core::mission::{FLAT_FRAME_RADIUS, Geodetic};
use geo::{Coord, CoordsIter, LineString, MultiPolygon, Polygon, Rect};

use super::fit::Placed;
use super::record::Area;
use crate::zone::chart::{POLAR, nearest_turn};
use crate::zone::site::Site;
use crate::zone::{CircleEntry, RingEntry, ZoneEntry};
use crate::{AltReference, PlaceEntry, PointEntry};

/// Returns the zone in degrees, as the file has it. One that was cut or coarsened to make `shape`, or that has more than
/// `room` corners as it is written, is in the local frame.
pub(super) fn of(zone: &Placed, shape: &Shape, room: usize, site: &Site) -> ZoneEntry {
    let ([floor, ceiling], terms) = (zone.limits, &zone.volume.terms);
    let (earliest, until) = (terms.earliest, terms.until);
    let entry = ZoneEntry {
        kind: Some(terms.kind),
        floor,
        ceiling,
        earliest,
        until,
        ..ZoneEntry::default()
    };
    let is_in_frame = |Coord { x: lon, y: lat }| {
        site.origin.localize(Geodetic { lat, lon, ..site.origin }).norm() <= FLAT_FRAME_RADIUS
    };
    let in_degrees =
        |at: Coord| PointEntry { lat: Some(at.y), lon: Some(nearest_turn(at.x, 0.0)), alt: None };
    let is_whole = *shape == zone.shape && site.origin.lat.abs() < POLAR;
    match (&zone.volume.area, shape) {
        (&Area::Circle { centre, radius }, Shape::Circle { .. }) if is_in_frame(centre) => {
            let PointEntry { lat, lon, .. } = in_degrees(centre);
            ZoneEntry {
                circle: Some(CircleEntry { position: None, lat, lon, radius: Some(radius) }),
                ..entry
            }
        }
        (Area::Polygons(area), _)
            if is_whole && area.coords_count() <= room && area.coords_iter().all(is_in_frame) =>
        {
            let ring = |ring: &LineString| {
                ring.coords().map(|&it| PlaceEntry::Point(in_degrees(it))).collect()
            };
            ZoneEntry { polygons: Some(polygons(area, ring)), ..entry }
        }
        (_, &Shape::Circle { centre, radius }) => {
            let circle = CircleEntry {
                position: Some(vec![centre.x, centre.y]),
                radius: Some(radius),
                ..CircleEntry::default()
            };
            ZoneEntry { circle: Some(circle), alt_reference: Some(AltReference::Origin), ..entry }
        }
        (_, Shape::Polygons(area)) => ZoneEntry {
            polygons: Some(polygons(area, local)),
            alt_reference: Some(AltReference::Origin),
            ..entry
        },
    }
}

pub(super) fn fence(id: String, area: Rect) -> ZoneEntry {
    let polygon = Some(local(area.to_polygon().exterior()));
    ZoneEntry { id: Some(id), kind: Some(ZoneKind::KeepIn), polygon, ..ZoneEntry::default() }
}

fn polygons(area: &MultiPolygon, ring: impl Fn(&LineString) -> RingEntry) -> Vec<Vec<RingEntry>> {
    let rings = |polygon: &Polygon| {
        [polygon.exterior()].into_iter().chain(polygon.interiors()).map(&ring).collect()
    };
    area.iter().map(rings).collect()
}

fn local(ring: &LineString) -> RingEntry {
    ring.lines().map(|edge| PlaceEntry::Position(vec![edge.start.x, edge.start.y])).collect()
}
