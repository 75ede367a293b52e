//! A zone in a request, which is checked as one in a scenario is.

use gcaa_core::airspace::{Zone, ZoneKind};
use gcaa_core::{Error, proto};

use super::{CircleEntry, RingEntry, ZoneEntry};
use crate::AltReference;
use crate::place::{PlaceEntry, PointEntry};

fn local(proto::Vector3 { x, y, z }: proto::Vector3) -> Vec<f64> {
    if z == 0.0 { vec![x, y] } else { vec![x, y, z] }
}

pub(crate) fn ring_entry(
    proto::Ring { corners, geodetic }: proto::Ring,
) -> Result<RingEntry, Error> {
    if !corners.is_empty() && !geodetic.is_empty() {
        bail_at!("polygons", "give a ring either corners or geodetic");
    }
    let on_globe = geodetic.into_iter().map(|proto::Geodetic { lat, lon, alt }| {
        PlaceEntry::Point(PointEntry { lat: Some(lat), lon: Some(lon), alt })
    });
    Ok(corners.into_iter().map(local).map(PlaceEntry::Position).chain(on_globe).collect())
}

impl TryFrom<proto::Zone> for ZoneEntry {
    type Error = Error;

    fn try_from(zone: proto::Zone) -> Result<Self, Error> {
        let polygons =
            zone.polygons.into_iter().map(|it| it.rings.into_iter().map(ring_entry).collect());
        let polygons: Vec<_> = polygons.collect::<Result<_, Error>>()?;
        let [floor, ceiling] =
            zone.level.map_or([zone.floor, zone.ceiling], |it| [it.floor, it.ceiling]);
        Ok(Self {
            id: Some(zone.id),
            kind: Some(ZoneKind::from_wire(zone.kind).map_err(|error| Error::at("kind", error.0))?),
            polygons: Some(polygons).filter(|polygons| !polygons.is_empty()),
            circle: zone.circle.map(|circle| CircleEntry {
                position: circle.position.map(local),
                lat: circle.geodetic.map(|point| point.lat),
                lon: circle.geodetic.map(|point| point.lon),
                radius: Some(circle.radius),
            }),
            floor,
            ceiling,
            alt_reference: zone.level.map(|_| AltReference::Origin),
            earliest: zone.earliest,
            until: zone.until,
            ..Self::default()
        })
    }
}

/// The entry is in the local frame.
impl From<&Zone> for ZoneEntry {
    fn from(zone: &Zone) -> Self {
        let mut entry =
            Self::try_from(proto::Zone::from(zone)).expect("a zone's own wire form is valid");
        if let Some([rings]) = entry.polygons.as_deref()
            && let [outline] = &rings[..]
        {
            entry.polygon = Some(outline.clone());
            entry.polygons = None;
        }
        entry
    }
}
