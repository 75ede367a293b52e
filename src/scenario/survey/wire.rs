//! A survey in a request, which is checked as one in a scenario is.

use gcaa_core::{Error, proto};

use super::{Points, SurveyEntry};
use crate::errors::Locate;
use crate::place::{PlaceEntry, PointEntry};
use crate::zone::ring_entry;
use crate::{ZoneEntry, check};

impl TryFrom<proto::NewSurvey> for SurveyEntry {
    type Error = Error;

    fn try_from(wire: proto::NewSurvey) -> Result<Self, Error> {
        let area =
            proto::Zone { polygons: wire.polygons, circle: wire.circle, ..Default::default() };
        let ZoneEntry { polygons, circle, .. } = area.try_into()?;
        let lines = wire.lines.into_iter().map(ring_entry).collect::<Result<Vec<_>, _>>()?;
        let data = wire.data.map(|text| text.parse().map_err(|cause| Error::at("data", cause)));
        Ok(Self {
            id: Some(wire.id),
            polygons,
            circle,
            lines: Some(lines).filter(|lines| !lines.is_empty()),
            swath: wire.swath,
            overlap: wire.overlap,
            height: wire.height,
            speed: wire.speed,
            reward: wire.reward,
            earliest: wire.earliest,
            deadline: wire.deadline,
            deadline_in: wire.deadline_in,
            appears_at: wire.appears_at,
            requires: Some(wire.requires).filter(|requires| !requires.is_empty()),
            action: wire.action,
            data: data.transpose()?,
            ..Self::default()
        })
    }
}

/// The entry names no file.
impl TryFrom<SurveyEntry> for proto::NewSurvey {
    type Error = Error;

    fn try_from(entry: SurveyEntry) -> Result<Self, Error> {
        let rings = |rings: &[Points]| rings.iter().map(ring).collect::<Result<Vec<_>, _>>();
        let polygons =
            entry.polygons.into_iter().flatten().chain(entry.polygon.map(|outline| vec![outline]));
        let polygons = polygons.map(|it| rings(&it).map(|rings| proto::Polygon { rings }));
        let lines = Vec::from_iter(entry.lines.into_iter().flatten().chain(entry.line));
        let circle = entry.circle.map(|circle| {
            let position = circle.position.map(|at| check::vector("circle", &at)).transpose()?;
            Ok(proto::Circle {
                position: position.and_then(proto::some_vector),
                geodetic: circle.lat.zip(circle.lon).map(|(lat, lon)| proto::Geodetic {
                    lat,
                    lon,
                    alt: None,
                }),
                radius: circle.radius.unwrap_or_default(),
            })
        });
        Ok(Self {
            id: entry.id.unwrap_or_default(),
            polygons: polygons.collect::<Result<_, _>>().under("polygon")?,
            circle: circle.transpose()?,
            lines: rings(&lines).under("line")?,
            swath: entry.swath,
            overlap: entry.overlap,
            height: entry.height,
            speed: entry.speed,
            reward: entry.reward,
            earliest: entry.earliest,
            deadline: entry.deadline,
            deadline_in: entry.deadline_in,
            appears_at: entry.appears_at,
            requires: entry.requires.unwrap_or_default(),
            action: entry.action,
            data: entry.data.map(|data| data.0.to_string()),
        })
    }
}

fn ring(points: &Points) -> Result<proto::Ring, Error> {
    let mut ring = proto::Ring::default();
    for point in points {
        match *point {
            PlaceEntry::Position(ref at) => {
                ring.corners.extend(proto::some_vector(check::vector("", at)?))
            }
            PlaceEntry::Point(PointEntry { lat: Some(lat), lon: Some(lon), alt }) => {
                ring.geodetic.push(proto::Geodetic { lat, lon, alt })
            }
            PlaceEntry::Point(_) => bail!("each point needs lat and lon"),
        }
    }
    Ok(ring)
}
