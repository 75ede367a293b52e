//! Every format of zone file is read into records: areas in degrees, with named properties.

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;
use gcaa_core::error::Step;
use gcaa_core::mission::Geodetic;
use geo::{BoundingRect, Coord, MultiPoint, MultiPolygon, Rect};

use super::notes::Note;
use crate::check;
use crate::zone::limit::Limit;

/// A reader passes each record to one of these, so that a national file is never all in memory as a tree.
pub(super) type Sink<'a> = &'a mut dyn FnMut(Record) -> Result<(), Error>;

#[derive(Default)]
pub(super) struct Record {
    pub place: Place,
    /// This is the feature's own id, and not one of its properties.
    pub id: Option<String>,
    /// A plan states the kind of each fence, and each must be obeyed by itself.
    pub kind: Option<ZoneKind>,
    pub properties: Vec<Property>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Default)]
pub(super) struct Place {
    pub steps: Vec<Step>,
    pub line: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Property {
    /// A nested name has dots in it.
    pub name: String,
    pub value: String,
    pub source: Source,
    /// The file has it as a number, and not as text.
    pub is_number: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// The property is in this member of its feature, or is a member itself if that is empty.
    Member(&'static str),
    /// It was picked out of prose, so it may be no field at all.
    Description,
}

pub(super) struct Part {
    pub area: Area,
    /// These properties are the part's own, as an ED-318 layer is.
    pub layer: Vec<Property>,
    /// The heights of a solid are its floor and its ceiling, unless a property says otherwise.
    pub solid: [Option<Limit>; 2],
    pub notes: Vec<Note>,
}

/// Each point is a longitude and a latitude.
pub(super) enum Area {
    Polygons(MultiPolygon),
    Circle {
        centre: Coord,
        radius: f64,
    },
    /// A property may give it a radius.
    Point(Coord),
    /// This is a geometry that encloses nothing, with the name of its type.
    Other(String, Vec<Coord>),
}

impl Place {
    /// Adds this place to an error about something within it.
    pub fn locate(&self, error: Error) -> Error {
        let steps = [&self.steps, error.place()].concat();
        error.moved_to(steps).on_line(self.line)
    }
}

impl Property {
    pub fn new(name: &str, value: &str, source: Source) -> Self {
        Self { name: name.trim().into(), value: value.trim().into(), source, is_number: false }
    }

    pub fn refuse(&self, cause: String) -> Error {
        let error = Error::at(&self.name, cause);
        match self.source {
            Source::Member(member) if !member.is_empty() => error.under(member),
            _ => error,
        }
    }
}

impl Record {
    pub fn get(&self, name: &str) -> Option<&Property> {
        self.properties
            .iter()
            .find(|it| it.name.eq_ignore_ascii_case(name) && it.source != Source::Description)
    }
}

impl From<Area> for Part {
    fn from(area: Area) -> Self {
        Self { area, layer: Vec::new(), solid: [None; 2], notes: Vec::new() }
    }
}

impl Area {
    pub fn bounds(&self) -> Option<Rect> {
        match self {
            Self::Polygons(polygons) => polygons.bounding_rect(),
            &Self::Circle { centre, .. } | &Self::Point(centre) => Some(Rect::new(centre, centre)),
            Self::Other(_, points) => MultiPoint::from(points.clone()).bounding_rect(),
        }
    }
}

/// Checks a longitude and a latitude.
pub(super) fn degrees(lon: f64, lat: f64) -> Result<Coord, Error> {
    if lon.abs().max(lat.abs()) > 360.0 {
        bail!(
            "{lon}, {lat} is not in degrees, and looks like a map grid; export the file as EPSG:4326"
        );
    }
    // Some files count east all the way round, or past the antimeridian.
    let checked = check::geodetic(Geodetic { lat, lon: lon % 180.0, alt: 0.0 });
    checked.map(|_| Coord { x: lon, y: lat }).map_err(|error| error.moved_to(Vec::new()))
}

/// Returns whether these are at most two places, as the corners of a wall are from above.
pub(super) fn are_two_places(corners: impl Iterator<Item = Coord>) -> bool {
    let mut places = Vec::new();
    for corner in corners {
        if places.len() < 3 && !places.contains(&corner) {
            places.push(corner);
        }
    }
    places.len() < 3
}
