//! A survey's area or lines, from any file that zones are read from. A QGroundControl plan gives its survey items.

use std::collections::BTreeSet;
use std::path::Path;

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;
use gcaa_core::mission::Geodetic;
use geo::{Coord, LineString, Polygon};
use serde_json::Value;

use super::notes::Note;
use super::record::{Area, Record};
use super::{MAX_FILE_MIB, is_json, json, plan, properties, records};
use crate::document::Document;
use crate::errors::Locate;
use crate::lookalike::{Likeness, listed};
use crate::task_list::is_plan;
use crate::zone::chart::{Chart, nearest_turn};
use crate::zone::globe;
use crate::{PlaceEntry, PointEntry, SurveyEntry, ZoneEntry, text};

#[derive(Default)]
struct Found {
    areas: Vec<Polygon>,
    lines: Vec<Vec<Coord>>,
    /// Counts the points, and whatever else can be neither covered nor followed.
    others: usize,
    /// These properties look like heights or times.
    unread: BTreeSet<String>,
    warnings: Vec<String>,
}

/// Gives the entry the file's shape, and whatever else a plan says that the entry does not. Returns the warnings.
pub(crate) fn read_survey_file(path: &Path, entry: &mut SurveyEntry) -> Result<Vec<String>, Error> {
    let text = text::read_unpacked(path, MAX_FILE_MIB)?;
    parse(&text, entry).map_err(|error| {
        let error = if is_json(&text) { Document::Json(&text).locate(error) } else { error };
        error.in_file(path.display(), None)
    })
}

fn parse(text: &str, entry: &mut SurveyEntry) -> Result<Vec<String>, Error> {
    let mut found = Found::default();
    let head = is_json(text).then(|| json::head(text)).transpose()?;
    if let Some((plan, _)) = head.filter(|(head, _)| is_plan(head)) {
        found.add_patterns(&plan["mission"]["items"], entry).under("items").under("mission")?;
        if found.areas.is_empty() {
            let fence = plan::read(&plan, &mut |record| found.add(record));
            if fence.is_err() || found.areas.is_empty() {
                bail!("the plan has no survey; draw one with QGroundControl's Pattern tool");
            }
            found.warnings.push("it has no survey, so the area inside its fence is covered".into());
        }
    } else {
        let anywhere = Chart::new(Geodetic { lat: 0.0, lon: 0.0, alt: 0.0 });
        let warnings = records(text, &anywhere, &mut |record| found.add(record))?;
        found.warnings.extend(warnings);
    }
    found.fill(entry)
}

impl Found {
    fn add(&mut self, record: Record) -> Result<(), Error> {
        let defaults = ZoneEntry::default();
        let radius = || properties::Reader::new(&defaults)?.scope(&record.properties).radius();
        let circle = |centre, radius| globe::circle_as_polygon(centre, radius, ZoneKind::KeepOut);
        for part in &record.parts {
            match &part.area {
                _ if record.kind == Some(ZoneKind::KeepOut) => self.others += 1,
                Area::Polygons(polygons) => self.areas.extend(polygons.iter().cloned()),
                &Area::Circle { centre, radius } => self.areas.push(circle(centre, radius)?),
                &Area::Point(centre) => {
                    match radius().map_err(|error| record.place.locate(error))? {
                        Some(radius) => self.areas.push(circle(centre, radius)?),
                        None => self.others += 1,
                    }
                }
                Area::Other(kind, line) if kind.contains("LineString") => {
                    self.lines.push(line.clone())
                }
                Area::Other(..) => self.others += 1,
            }
            let properties = record.properties.iter().chain(&part.layer).map(|it| &it.name);
            self.unread.extend(properties.filter(|name| Likeness::of(name).is_some()).cloned());
            if part.solid.iter().any(Option::is_some) || part.notes.contains(&Note::UnreadHeights) {
                self.unread.insert("coordinates".into());
            }
        }
        Ok(())
    }

    /// Adds a plan's survey items. The camera's settings stand in for keys that the entry lacks.
    fn add_patterns(&mut self, items: &Value, entry: &mut SurveyEntry) -> Result<(), Error> {
        let mut settings = Vec::new();
        for (index, item) in items.as_array().into_iter().flatten().enumerate() {
            match item["complexItemType"].as_str() {
                Some("survey") => {
                    if let Area::Polygons(area) = plan::polygon(item).in_item(index)? {
                        self.areas.extend(area);
                    }
                    settings.push(camera_settings(&item["TransectStyleComplexItem"]["CameraCalc"]));
                }
                Some(other) => self.warnings.push(format!(
                    "its pattern {} is left out, since it is no survey",
                    listed([other])
                )),
                None => {}
            }
        }
        let agreed = |at: usize| {
            settings.iter().map(|it| it[at]).reduce(|a, b| a.filter(|_| a == b)).flatten()
        };
        if entry.swath.is_none() {
            (entry.swath, entry.overlap) = (agreed(0), entry.overlap.or(agreed(1)));
        }
        if entry.height.is_none() && !settings.is_empty() {
            let cause = "its surveys do not agree on one height above the take-off; give the survey a `height`";
            entry.height = Some(agreed(2).ok_or_else(|| Error::new(cause))?);
        }
        Ok(())
    }

    fn fill(mut self, entry: &mut SurveyEntry) -> Result<Vec<String>, Error> {
        let point = |at: &Coord| {
            PlaceEntry::Point(PointEntry {
                lat: Some(at.y),
                lon: Some(nearest_turn(at.x, 0.0)),
                alt: None,
            })
        };
        let ring = |ring: &LineString| ring.coords().map(point).collect();
        let rings =
            |it: &Polygon| [it.exterior()].into_iter().chain(it.interiors()).map(ring).collect();
        if !self.areas.is_empty() {
            entry.polygons = Some(self.areas.iter().map(rings).collect());
            self.others += self.lines.len();
        } else if !self.lines.is_empty() {
            entry.lines =
                Some(self.lines.iter().map(|line| line.iter().map(point).collect()).collect());
        } else {
            bail!("it has no polygon to cover, and no line to follow");
        }
        if self.others > 0 {
            let what = if self.areas.is_empty() { "lines" } else { "areas to cover" };
            self.warnings.push(format!(
                "only its {what} are read, which leaves out {} of its shapes",
                self.others
            ));
        }
        if !self.unread.is_empty() {
            let names = listed(self.unread.iter().map(String::as_str));
            self.warnings.push(format!("any height or time in {names} is not read; a survey has its own height, earliest and deadline"));
        }
        Ok(self.warnings)
    }
}

/// Returns the swath, the overlap, and the height if that is above the take-off.
fn camera_settings(camera: &Value) -> [Option<f64>; 3] {
    let overlap = camera["SideOverlap"].as_f64().map_or(0.0, |percent| percent / 100.0);
    let swath = camera["AdjustedFootprintSide"].as_f64().map(|spacing| spacing / (1.0 - overlap));
    let is_relative = camera["DistanceToSurfaceRelative"] == true || camera["DistanceMode"] == 1;
    [swath, Some(overlap), camera["DistanceToSurface"].as_f64().filter(|_| is_relative)]
}
