//! KML placemarks (OGC 07-147r2). Publishers draw a zone flat on the ground, as a polygon that is extruded down to it, or
//! as a solid of a roof, a floor and walls.

use gcaa_core::Error;
use geo::{
    BoundingRect, Coord, Distance, Geodesic, Haversine, InterpolatePoint, Line, LineString, Polygon,
};

use super::notes::Note;
use super::record::{Area, Part, Place, Property, Record, Sink, Source, are_two_places, degrees};
use crate::placemark;
use crate::xml::{self, Element};
use crate::zone::chart::{Chart, nearest_turn};
use crate::zone::limit::{Limit, Reference};

/// An edge that is off the ground is a geodesic. Pieces of this many metres keep within 2 cm of one, up to 75° of
/// latitude.
const PIECE: f64 = 500.0;

/// On the chart a geodesic bows by less than its length squared over this many metres.
const BOWING: f64 = 1e7;

/// A face is a polygon or a closed line.
struct Face {
    polygon: Polygon,
    /// These are its least and greatest heights, unless it is clamped to the ground.
    heights: Option<([f64; 2], Reference)>,
    is_extruded: bool,
    is_wall: bool,
}

/// Returns whether the file has a link to another.
pub(super) fn read(text: &str, chart: &Chart, sink: Sink) -> Result<bool, Error> {
    let mut has_link = false;
    let mut shared = None;
    xml::each(text, &["Placemark", "NetworkLink", "TimeSpan"], |element| {
        match &*element.name {
            "NetworkLink" => has_link = true,
            "TimeSpan" => {
                shared = Some(Property::new("TimeSpan", "of a folder", Source::Member("")))
            }
            _ => {
                let place = Place { steps: Vec::new(), line: Some(element.line) };
                let parts = parts(&element, chart)?;
                let properties = properties(&element).chain(shared.clone()).collect();
                sink(Record { place, properties, parts, ..Record::default() })?;
            }
        }
        Ok(())
    })?;
    Ok(has_link)
}

fn properties(placemark: &Element) -> impl Iterator<Item = Property> {
    let own = |(name, value)| Property::new(name, value, Source::Member(""));
    let name =
        placemark::name(placemark).map(|name| Property::new("name", &name, Source::Member("")));
    let description = placemark.child_text("description").map(|text| ("description", text));
    let data = placemark::data(placemark).chain(placemark::times(placemark)).chain(description);
    let described = placemark::described(placemark).into_iter();
    let described =
        described.map(|(name, value)| Property::new(&name, &value, Source::Description));
    name.into_iter().chain(data.map(own)).chain(described).filter(|it| !it.value.is_empty())
}

fn parts(placemark: &Element, chart: &Chart) -> Result<Vec<Part>, Error> {
    let mut faces = Vec::new();
    let mut others = Vec::new();
    let mut to_visit = Vec::from_iter(placemark.children.iter().rev());
    while let Some(element) = to_visit.pop() {
        match &*element.name {
            "MultiGeometry" => to_visit.extend(element.children.iter().rev()),
            "Polygon" => faces.push(polygon(element, chart)?),
            "Point" => others.extend(points(element)?.first().map(|it| Area::Point(it.0))),
            "LineString" | "LinearRing" => {
                let line = points(element)?;
                let is_closed = line.len() > 3 && line[0].0 == line[line.len() - 1].0;
                if is_closed || element.name == "LinearRing" {
                    faces.push(face(element, vec![line], chart));
                } else {
                    others.push(Area::Other(
                        "\"LineString\"".into(),
                        line.iter().map(|it| it.0).collect(),
                    ));
                }
            }
            _ => {}
        }
    }
    let mut parts = solids(&faces);
    if parts.is_empty() {
        let corners = faces.iter().flat_map(|face| face.polygon.exterior().0.clone());
        others.extend(faces.first().map(|_| Area::Other("a wall".into(), corners.collect())));
    }
    // Maps are full of pins and labels, so these are no cause to refuse one.
    parts.extend(others.into_iter().map(|area| Part { notes: vec![Note::NoArea], ..area.into() }));
    Ok(parts)
}

/// Returns a part for each face that has an area.
fn solids(faces: &[Face]) -> Vec<Part> {
    let walls = || faces.iter().filter(|face| face.is_wall).filter_map(|face| face.heights);
    let span = walls().reduce(|([low, high], reference), ([least, most], _)| {
        ([low.min(least), high.max(most)], reference)
    });
    let span = span.filter(|(_, reference)| walls().all(|wall| wall.1 == *reference));
    let mut parts = Vec::<Part>::new();
    for face in faces.iter().filter(|face| !face.is_wall) {
        let limit = |metres, reference| Some(Limit { metres, reference });
        let (solid, note) = match (face.heights, span) {
            (Some(([least, most], reference)), _)
                if face.is_extruded && most > 0.0 && least == most =>
            {
                ([None, limit(most, reference)], Some(Note::Extruded))
            }
            (Some(_), Some(([low, high], reference))) if low < high && !face.is_extruded => {
                ([limit(low, reference), limit(high, reference)], Some(Note::Extruded))
            }
            (heights, _) => {
                ([None; 2], heights.filter(|it| it.0 != [0.0; 2]).map(|_| Note::UnreadHeights))
            }
        };
        let is_repeat = |part: &Part| {
            part.solid == solid
                && matches!(&part.area, Area::Polygons(it) if it.0[0] == face.polygon)
        };
        if !parts.last().is_some_and(is_repeat) {
            let area = Area::Polygons(face.polygon.clone().into());
            parts.push(Part { solid, notes: note.into_iter().collect(), ..area.into() });
        }
    }
    parts
}

fn polygon(element: &Element, chart: &Chart) -> Result<Face, Error> {
    let rings = |name: &'static str| {
        let boundaries = element.children.iter().filter(move |it| it.name == name);
        boundaries.flat_map(|it| &it.children).filter(|it| it.name == "LinearRing")
    };
    if rings("outerBoundaryIs").count() != 1 {
        return Err(Error::new("a Polygon needs one outerBoundaryIs").on_line(Some(element.line)));
    }
    let rings = rings("outerBoundaryIs").chain(rings("innerBoundaryIs")).map(points);
    Ok(face(element, rings.collect::<Result<_, _>>()?, chart))
}

/// The first ring is the outline.
fn face(element: &Element, rings: Vec<Vec<(Coord, f64)>>, chart: &Chart) -> Face {
    let reference = match element.child_text("altitudeMode") {
        Some("absolute") => Some(Reference::Sea),
        Some(mode) if mode.starts_with("relative") => Some(Reference::Ground),
        _ => None,
    };
    let heights = rings[0].iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| {
        [low.min(it.1), high.max(it.1)]
    });
    let is_wall = are_two_places(rings[0].iter().map(|it| it.0)) && heights[0] < heights[1];
    let is_geodesic = (element.name != "Polygon" || reference.is_some()) && !is_wall;
    let mut rings = rings.iter().map(|ring| {
        let mut ring = LineString::from_iter(ring.iter().map(|it| it.0));
        ring.close();
        if is_geodesic { along_geodesics(&ring, chart) } else { ring }
    });
    Face {
        polygon: Polygon::new(
            rings.next().unwrap_or_else(|| LineString::new(Vec::new())),
            rings.collect(),
        ),
        heights: reference.map(|reference| (heights, reference)),
        is_extruded: matches!(element.child_text("extrude"), Some("1" | "true")),
        is_wall,
    }
}

fn along_geodesics(ring: &LineString, chart: &Chart) -> LineString {
    let mut corners = Vec::new();
    let mut edges = Vec::from_iter(ring.lines());
    edges.reverse();
    while let Some(edge) = edges.pop() {
        let (start, end) = edge.points();
        let length = Haversine.distance(start, end);
        if length > PIECE
            && edge.dx().abs() < 180.0
            && chart.shows(edge.bounding_rect(), length * length / BOWING)
        {
            let middle = Geodesic.point_at_ratio_between(start, end, 0.5);
            let middle = Coord { x: nearest_turn(middle.x(), start.x()), y: middle.y() };
            edges.extend([Line::new(middle, edge.end), Line::new(edge.start, middle)]);
        } else {
            corners.push(edge.start);
        }
    }
    LineString::new(corners)
}

/// Reads `longitude,latitude,height` for each point. Some programs put a space after each comma.
fn points(element: &Element) -> Result<Vec<(Coord, f64)>, Error> {
    let text = element.child_text("coordinates").unwrap_or_default();
    let text = Vec::from_iter(text.split(',').map(str::trim)).join(",");
    let point = |tuple: &str| {
        let numbers = tuple.split(',').map(|it| it.parse().ok().filter(|it: &f64| it.is_finite()));
        match numbers.collect::<Option<Vec<f64>>>().as_deref() {
            Some(&[lon, lat]) => Ok((degrees(lon, lat)?, 0.0)),
            Some(&[lon, lat, height]) => Ok((degrees(lon, lat)?, height)),
            _ => bail!("{tuple:?} is not longitude,latitude or longitude,latitude,height"),
        }
    };
    let points = text.split_whitespace().map(point).collect::<Result<_, Error>>();
    points.map_err(|error| error.under("coordinates").on_line(Some(element.line)))
}
