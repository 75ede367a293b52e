//! What a survey covers: an area, which is written as a zone's is, or lines.

use gcaa_core::Error;
use gcaa_core::airspace::MAX_CORNERS;
use gcaa_core::mission::{Geodetic, Outline, Vec3};
use geo::{Area, CoordsIter, LineString, MultiPolygon, Polygon};

use super::{Points, SurveyEntry};
use crate::ZoneEntry;
use crate::errors::{Locate, each_item};
use crate::place::{PlaceEntry, PointEntry};
use crate::zone::area_of;

pub(super) enum Ground {
    Area(MultiPolygon),
    Lines(Vec<Vec<Vec3>>),
}

impl Ground {
    /// Returns it with what may have been misread.
    pub fn of(
        entry: &SurveyEntry,
        height: f64,
        origin: Option<Geodetic>,
    ) -> Result<(Self, Vec<String>), Error> {
        let SurveyEntry { polygon, polygons, circle, line, lines, .. } = entry;
        let corners = polygon.iter().chain(polygons.iter().flatten().flatten()).flatten();
        let points = line.iter().chain(lines.iter().flatten()).flatten();
        let count = corners.clone().count() + points.clone().count();
        if count > MAX_CORNERS {
            bail!("it has {count} corners, and the limit is {MAX_CORNERS}; simplify it");
        }
        let is_raised = |at: &PlaceEntry| {
            has_height(at) && !matches!(at, PlaceEntry::Position(it) if it[2] == 0.0)
        };
        if corners.clone().any(is_raised) {
            bail!("its outline has no height; give the survey a `height`");
        }
        if entry.height.is_some() && points.clone().any(is_raised) {
            bail_at!("height", "its line has heights of its own; remove those, or this");
        }
        let as_zone = ZoneEntry {
            polygon: polygon.clone(),
            polygons: polygons.clone(),
            circle: circle.clone(),
            ..ZoneEntry::default()
        };
        let read = |points: &Points| followed(points, height, entry.height.is_some(), origin);
        let ground = match (line, lines) {
            (Some(line), _) => vec![read(line).under("line")?],
            (_, Some(lines)) if lines.is_empty() => bail_at!("lines", "there is none"),
            (_, Some(lines)) => each_item(lines, read).under("lines")?,
            (None, None) => {
                return area_of(&as_zone, origin).map(|(area, doubts)| (Self::Area(area), doubts));
            }
        };
        let as_outline =
            ZoneEntry { polygon: Some(points.cloned().collect()), ..ZoneEntry::default() };
        Ok((
            Self::Lines(ground),
            crate::zone::degrees_doubt(&as_outline, origin).into_iter().collect(),
        ))
    }

    pub fn bounds(&self, height: f64) -> [Vec3; 2] {
        let points = match self {
            Self::Area(area) => {
                area.coords_iter().map(|at| Vec3::new(at.x, at.y, height)).collect()
            }
            Self::Lines(lines) => lines.concat(),
        };
        let empty = [f64::INFINITY, f64::NEG_INFINITY].map(Vec3::repeat);
        points.iter().fold(empty, |[low, high], at| [low.inf(at), high.sup(at)])
    }

    /// About the length of all its passes, if they are this far apart.
    pub fn length(&self, spacing: f64) -> f64 {
        match self {
            Self::Area(area) => area.unsigned_area() / spacing,
            Self::Lines(lines) => {
                lines.iter().flat_map(|it| it.windows(2)).map(|it| (it[1] - it[0]).norm()).sum()
            }
        }
    }

    /// Returns its polygons and its lines, as seen from above.
    pub fn outlines(&self) -> (Vec<Vec<Outline>>, Vec<Outline>) {
        let ring =
            |ring: &LineString| ring.lines().map(|edge| [edge.start.x, edge.start.y]).collect();
        let rings =
            |it: &Polygon| [it.exterior()].into_iter().chain(it.interiors()).map(ring).collect();
        let flat = |line: &Vec<Vec3>| line.iter().map(|at| [at.x, at.y]).collect();
        match self {
            Self::Area(area) => (area.iter().map(rings).collect(), Vec::new()),
            Self::Lines(lines) => (Vec::new(), lines.iter().map(flat).collect()),
        }
    }
}

fn has_height(point: &PlaceEntry) -> bool {
    match point {
        PlaceEntry::Position(numbers) => numbers.len() == 3,
        PlaceEntry::Point(PointEntry { alt, .. }) => alt.is_some(),
    }
}

/// A point with no height of its own is at the survey's.
fn followed(
    points: &Points,
    height: f64,
    is_height_given: bool,
    origin: Option<Geodetic>,
) -> Result<Vec<Vec3>, Error> {
    let mut line = each_item(points, |point| {
        let at = point.position(origin)?;
        let is_own = has_height(point) && !is_height_given;
        Ok(Vec3::new(at.x, at.y, if is_own { at.z } else { height }))
    })?;
    line.dedup_by(|a, b| !(*a - *b).norm_squared().is_normal());
    if line.len() < 2 {
        bail!("it needs at least two different points");
    }
    Ok(line)
}
